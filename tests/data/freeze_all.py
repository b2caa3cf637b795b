"""Freeze today's format as test data, for later releases to open::

    python -m tests.data.freeze_all

Run it once, when a format is released. It refuses to rewrite a file.
"""

import gzip
import pickle
import sys
import warnings
from pathlib import Path

from skthreeway._common import PICKLE_FORMAT
from tests.data import freeze, freeze_labels, freeze_more, freeze_supervised

#: By the suffix of its file, the function that makes each part.
PARTS = {
    "": freeze.stored,
    "_more": freeze_more.stored,
    "_labels": freeze_labels.stored,
    "_supervised": freeze_supervised.stored,
}


def freeze_all(folder):
    paths = {part: folder / f"format_{PICKLE_FORMAT}{part}.pkl.gz" for part in PARTS}
    for path in paths.values():
        if path.exists():
            raise FileExistsError(f"{path} exists. It is never rewritten.")
    contents = {part: pickle.dumps(make()) for part, make in PARTS.items()}
    for part, path in paths.items():
        path.write_bytes(gzip.compress(contents[part], mtime=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    freeze_all(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
