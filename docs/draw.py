"""Redraw the manual's pictures from its code.

Usage: python docs/draw.py [PAGE ...]

Each picture under _static is the figure that the code before it has left open.
"""

import doctest
import os
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
PART = re.compile(
    r"(?P<exempt><!-- not run.*\n)?```(?P<language>python|pycon)\n(?P<code>(?s:.*?))```"
    r"|\]\((?P<picture>_static/\w+\.png)\)"
)

if __name__ == "__main__":
    plt.switch_backend("Agg")
    os.chdir(DOCS)  # the pages read files from their own folder
    for page in [DOCS / name for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        names = {}
        for part in PART.finditer(page.read_text("utf-8")):
            if part["picture"] and plt.get_fignums():
                plt.savefig(DOCS / part["picture"], dpi=100)
                plt.close("all")
            elif part["language"] == "pycon":
                for example in doctest.DocTestParser().get_examples(part["code"]):
                    exec(example.source, names)
            elif part["language"] and not part["exempt"]:
                exec(part["code"], names)
        plt.close("all")
