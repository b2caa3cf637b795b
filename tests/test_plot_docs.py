"""The manual's code runs, and prints what the manual says."""

import doctest
import importlib
import json
import re
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot as plt

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation
from tests.data import gnm_models

matplotlib.use("Agg")

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"(<!-- not run.*\n)? *```(python|pycon)\n((?s:.*?)) *```")
PAGES = [*sorted(DOCS.glob("*.md")), DOCS.parent / "README.md"]
PAGES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, monkeypatch):
    monkeypatch.chdir(page.parent)  # a page reads files from its own folder
    text, names, report = page.read_text("utf-8"), {}, []
    runner = doctest.DocTestRunner(False, False, doctest.NORMALIZE_WHITESPACE)
    with pd.option_context("display.width", 200, "display.max_columns", 20):
        for block in BLOCK.finditer(text):
            exempt, language, code = block.groups()
            line = text.count("\n", 0, block.start(3))
            if language == "pycon":
                test = doctest.DocTestParser().get_doctest(
                    code, names, page.name, str(page), line
                )
                runner.run(test, out=report.append, clear_globs=False)
                names = test.globs
            else:
                program = compile("\n" * line + code, page, "exec")
                if not exempt:
                    exec(program, names)
    plt.close("all")
    assert not report, "".join(report)


def test_table_of_deviances(education):
    text = (DOCS / "papers.md").read_text("utf-8")
    rows = re.findall(r"^\| M\d.*? \| `(.*?)` \| (\S+) \| (\d+) \|", text, re.MULTILINE)
    assert len(rows) == 8
    for parameters, deviance, df in rows:
        options = eval(f"dict({parameters})", {"pair": ("intelligence", "education")})
        model = LogTrilinearAssociation(**options).fit(education)
        assert (f"{model.deviance_:.2f}", model.df_resid_) == (deviance, int(df))


@pytest.mark.parametrize(
    "package", ["", ".datasets", ".inference", ".model_selection", ".plot", ".terms"]
)
def test_api_page_lists_every_public_name(package):
    listed = set((DOCS / "api.md").read_text("utf-8").split())
    assert set(importlib.import_module(f"skthreeway{package}").__all__) <= listed


def test_table_of_well_known_models():
    text, names = (DOCS / "terms.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(from itertools.*?)```", text, re.DOTALL)[1], names)
    stored = json.loads((gnm_models.HERE / "gnm.json").read_text())
    gnm = {
        f: stored[f"{t}: {n}"] for t, n, f, _ in gnm_models.models() if t == "mobility"
    }
    table = text[text.index("| Model | Terms") : text.index("The tests hold")]
    rows = re.findall(r"\| `(.*?)` \| `(.*?)` \|", table)
    assert len(rows) == 18
    for terms, formula in rows:
        model = LogMultiplicativeModel([*gnm_models.LAYERS, *eval(f"[{terms}]", names)])
        model, expected = (
            model.fit(gnm_models.cells("mobility")),
            gnm[f"L*A + L*B + {formula}"],
        )
        assert model.deviance_ == pytest.approx(expected["deviance"], abs=1e-5), terms
        assert model.df_resid_ == expected["df"], terms


def test_the_index_of_equations_names_real_code():
    text = (DOCS / "architecture.md").read_text("utf-8")
    for module, name in re.findall(r"`((?:\w+\.)?_\w+)\.(\w+)` \|", text):
        module = module if "." in module else f"loglinear.{module}"
        assert hasattr(importlib.import_module(f"skthreeway.{module}"), name)
