"""Time models that are stated as terms against gnm, start for start, in CPU seconds.

Usage: python -m benchmarks.published FOLDER [--kind KIND] [--name TEXT]. The folder's
``models.json`` lists each model's ``name``, ``table`` (a CSV file there),
``variables``, ``terms``, ``exclude``, ``gnm`` formula and ``gnm_setup``.
"""

import argparse
import json
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.workloads import run_gnm, timed
from skthreeway import LogMultiplicativeModel, terms

STARTS = 10
KINDS = ("multiplicative", "log-linear")


def make_model(entry):
    return LogMultiplicativeModel(
        eval(entry["terms"], dict(vars(terms))),
        variables=[v if isinstance(v, str) else tuple(v) for v in entry["variables"]],
        exclude=entry.get("exclude"),
        n_init=STARTS,
    )


def kind_of(entry, cells):
    """Tell a model's kind from a fit of one step: a log-linear one makes one start."""
    model = make_model(entry).set_params(n_init=2, max_iter=1).fit(cells)
    starts = int(model.summary().facts["Starts at the best"].split()[-1])
    return "log-linear" if starts == 1 else "multiplicative"


def compare(entry, cells, kind):
    """Return our seconds a start and our deviance, and gnm's."""
    fit = partial(make_model(entry).fit, cells)
    seconds, model = timed(fit, clock=time.process_time)
    if kind == "multiplicative":
        seconds /= STARTS
    labels = cells.iloc[:, :-1].itertuples(index=False)
    excluded = [list(cell) in entry.get("exclude", []) for cell in labels]
    cells = cells.assign(count=cells["count"].mask(excluded, -1))
    theirs = run_gnm(cells, entry["gnm"], STARTS, entry.get("gnm_setup", ""), cpu=True)
    if theirs is None:
        raise SystemExit("This needs Rscript with gnm on the path.")
    return seconds, model.deviance_, *theirs


def main(folder, kinds, name):
    warnings.simplefilter("ignore")
    print("| Model | Ours | gnm | Ratio | Our deviance | gnm's |\n" + "|---" * 6 + "|")
    ratios = {}
    for entry in json.loads((folder / "models.json").read_text())["models"]:
        if name not in entry["name"]:
            continue
        cells = pd.read_csv(folder / f"{entry['table']}.csv")
        kind = kind_of(entry, cells)
        if kind not in kinds:
            continue
        ours, deviance, theirs, best = compare(entry, cells, kind)
        ratios.setdefault(kind, []).append(theirs / ours)
        print(
            f"| {entry['name']} | {ours:.3g} s | {theirs:.3g} s | {theirs / ours:.3g}x "
            f"| {deviance:.4f} | {best:.4f} |",
            flush=True,
        )
    for kind, own in ratios.items():
        low, middle, high = np.quantile(own, [0, 0.5, 1])
        print(
            f"{len(own)} {kind}: median {middle:.3g}x, from {low:.3g}x to {high:.3g}x"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kind", choices=KINDS, help="only the models of this kind")
    parser.add_argument("--name", default="", help="only the names with this text")
    given = parser.parse_args()
    main(given.folder, [given.kind] if given.kind else KINDS, given.name)
