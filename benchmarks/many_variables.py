"""Time models of many variables against gnm and statsmodels, in CPU seconds.

Usage: python -m benchmarks.many_variables FILE, where FILE is a CSV file of the General
Social Survey's counts by education, party, decade, race, sex and age.
"""

import sys
import time
import warnings
from itertools import combinations, product

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

from benchmarks.workloads import run_gnm, timed
from skthreeway import LogMultiplicativeModel
from skthreeway.terms import Effect

STARTS = 10
CONTROLS = ["decade", "race", "sex", "age"]


def unidiff(cells):
    """Return our seconds a start and our deviance, and gnm's with ``eliminate``."""
    given = ["education", *CONTROLS]
    terms = [Effect(*names) for n in (2, 3, 4, 5) for names in combinations(given, n)]
    terms += [Effect("party", name) for name in CONTROLS]
    terms.append(Effect("decade", log=True) * Effect("education", "party"))
    model = LogMultiplicativeModel(terms, variables=[*given, "party"], n_init=STARTS)
    seconds, _ = timed(lambda: model.fit(cells), clock=time.process_time)
    # gnm fails if a level of the eliminated factor has no count.
    filled = cells[cells.groupby(given)["count"].transform("sum") > 0]
    theirs = run_gnm(
        filled,
        f"count ~ party*({' + '.join(CONTROLS)}) + Mult(Exp(decade), education:party)",
        STARTS,
        f"eliminated <- interaction({', '.join(given)}, drop = TRUE)",
        cpu=True,
    )
    if theirs is None:
        raise SystemExit("This needs Rscript with gnm on the path.")
    return seconds / STARTS, model.deviance_, *theirs


def all_pairs():
    """Return our seconds and deviance, and those of a GLM of a ready design matrix."""
    names, rng = list("abcdefgh"), np.random.default_rng(0)
    cells = pd.DataFrame(product(range(3), repeat=len(names)), columns=names)
    dummies = {name: np.eye(3)[cells[name], 1:] for name in names}
    pairs = [
        dummies[first][:, [column]] * dummies[second]
        for first, second in combinations(names, 2)
        for column in range(2)
    ]
    design = np.hstack([np.ones((len(cells), 1)), *dummies.values(), *pairs])
    means = np.exp(design @ rng.normal(0, 0.2, design.shape[1]))
    cells["count"] = rng.poisson(100_000 * means / means.sum())

    terms = [Effect(*pair) for pair in combinations(names, 2)]
    model = LogMultiplicativeModel(terms, variables=names)
    ours, _ = timed(lambda: model.fit(cells), 7, time.process_time)
    counts, family = cells["count"].to_numpy(), sm.families.Poisson()
    theirs, peer = timed(
        lambda: sm.GLM(counts, design, family).fit(), 7, time.process_time
    )
    return ours, model.deviance_, theirs, peer.deviance


def main(file):
    warnings.simplefilter("ignore")
    print("| Model | Ours | Peer | Ratio | Our deviance | Its |\n" + "|---" * 6 + "|")
    with threadpool_limits(1):
        rows = {
            "Six-way UNIDIFF, per start": unidiff(pd.read_csv(file)),
            "All pairs of eight variables": all_pairs(),
        }
    for name, (ours, deviance, theirs, best) in rows.items():
        print(
            f"| {name} | {ours:.3g} s | {theirs:.3g} s | {theirs / ours:.3g}x "
            f"| {deviance:.4f} | {best:.4f} |"
        )


if __name__ == "__main__":
    main(sys.argv[1])
