"""Time models that are stated as terms against gnm, start for start, in CPU seconds.

Usage: python -m benchmarks.published FOLDER. Its ``models.json`` lists each model's
``table`` (a CSV file there), ``variables``, ``terms``, ``exclude``, ``gnm`` formula and
``gnm_setup``.
"""

import json
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.workloads import run_gnm, timed
from skthreeway import LogMultiplicativeModel, terms

STARTS = 10


def compare(entry, cells):
    """Return our seconds a start and our deviance, and gnm's."""
    model = LogMultiplicativeModel(
        eval(entry["terms"], dict(vars(terms))),
        variables=[v if isinstance(v, str) else tuple(v) for v in entry["variables"]],
        exclude=entry.get("exclude"),
        n_init=STARTS,
    )
    seconds, model = timed(partial(model.fit, cells), clock=time.process_time)
    starts = int(model.summary().facts["Starts at the best"].split()[-1])
    labels = cells.iloc[:, :-1].itertuples(index=False)
    excluded = [list(cell) in entry.get("exclude", []) for cell in labels]
    cells = cells.assign(count=cells["count"].mask(excluded, -1))
    theirs = run_gnm(cells, entry["gnm"], STARTS, entry.get("gnm_setup", ""), cpu=True)
    if theirs is None:
        raise SystemExit("This needs Rscript with gnm on the path.")
    return seconds / starts, model.deviance_, *theirs, starts > 1


def main(folder):
    warnings.simplefilter("ignore")
    print("| Model | Ours | gnm | Ratio | Our deviance | gnm's |\n" + "|---" * 6 + "|")
    ratios = {True: [], False: []}
    for entry in json.loads((folder / "models.json").read_text())["models"]:
        cells = pd.read_csv(folder / f"{entry['table']}.csv")
        ours, deviance, theirs, best, searched = compare(entry, cells)
        ratios[searched].append(theirs / ours)
        print(
            f"| {entry['name']} | {ours:.3g} s | {theirs:.3g} s | {theirs / ours:.3g}x "
            f"| {deviance:.4f} | {best:.4f} |",
            flush=True,
        )
    for searched, kind in [(True, "multiplicative"), (False, "log-linear")]:
        low, middle, high = np.quantile(ratios[searched], [0, 0.5, 1])
        count = len(ratios[searched])
        print(f"{count} {kind}: median {middle:.3g}x, from {low:.3g}x to {high:.3g}x")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
