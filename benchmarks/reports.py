"""Time the reports of a fit, and ``compare_models``, against default fits.

Usage: python -m benchmarks.reports [reports] [compare]
"""

import pickle
import sys
import time
import warnings

import numpy as np

from benchmarks.workloads import timed
from skthreeway import LogTrilinearAssociation
from skthreeway.inference import compare_models

REPORTS = ["coefficients", "intrinsic_association", "layer_effects", "summary"]
UNIDIFF = {"model": "unidiff", "layer": "x2"}
EIGHT = {
    "independence": {"P": 0, "Q": 0, "R": 0, "S": 0},
    "ranks 1": {"P": 1, "Q": 1, "R": 1, "S": 0},
    "ranks 2": {"P": 2, "Q": 2, "R": 2, "S": 0},
    "ranks 1, three-way": {"P": 1, "Q": 1, "R": 1, "S": 1},
    "all pairs": {"S": 0},
    "UNIDIFF": UNIDIFF,
    "PARAFAC 1": {"S": 1},
    "PARAFAC 2": {"S": 2},
}


def well_filled(shape):
    """Draw a table of some 35 observations a cell, with each interaction of rank 1."""
    rng = np.random.default_rng(0)
    a, b, c = (0.5 * rng.normal(size=(4, size)) for size in shape)
    logs = 3.5 + np.einsum("i,j,k", a[3], b[3], c[3])
    logs += np.outer(a[0], b[0])[:, :, None] + np.outer(a[1], c[1])[:, None]
    return rng.poisson(np.exp(logs + np.outer(b[2], c[2])))


def fitted(counts, **params):
    """Return the CPU seconds of a fit, and the model."""
    model = LogTrilinearAssociation(**params)
    return timed(lambda: model.fit(counts), 1, time.process_time)[0], model


def first_call(held, call, runs=3):
    """Return the least CPU seconds of a call on a copy that has computed nothing."""
    copies = [pickle.loads(pickle.dumps(held)) for _ in range(runs)]
    return min(timed(lambda c=c: call(c), 1, time.process_time)[0] for c in copies)


def reports():
    largest, _ = fitted(well_filled((130, 130, 120)))
    print(f"The default fit of 130 x 130 x 120 takes {largest:.2f} s.\n")
    print("| Model | Report | Seconds | Over its fit | Over the large fit |")
    print("|---" * 5 + "|")
    for name, params in [("Default", {}), ("UNIDIFF", UNIDIFF)]:
        own, model = fitted(well_filled((20, 20, 10)), **params)
        for report in REPORTS:
            if report != "layer_effects" or "layer" in params:
                seconds = first_call(model, lambda m, r=report: getattr(m, r)())
                ratios = f"{seconds / own:.2f} | {seconds / largest:.2f}"
                print(f"| {name} | `{report}` | {seconds:.2f} | {ratios} |")


def compare():
    counts = well_filled((14, 10, 8))
    fits = {name: fitted(counts, **params) for name, params in EIGHT.items()}
    models = {name: model for name, (_, model) in fits.items()}
    seconds, table = timed(lambda: compare_models(models), 1, time.process_time)
    table = table[["against", "lr_regular"]]
    print(table.assign(fit_seconds=[round(own, 2) for own, _ in fits.values()]))
    print(f"compare_models takes {seconds:.2f} s.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (reports, compare):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
