"""Time and memory of each estimator at a usual size, and at ten times that.

Usage: python -m benchmarks.growth. The longest variable and the rows grow together.
"""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

import skthreeway

MODELS = {
    "Partition": skthreeway.OrderedChiSquarePartition(2),
    "Tucker (4, 4, 2)": skthreeway.ThreeWayCorrespondenceAnalysis(4, 4, 2),
    "PARAFAC, S = 3": skthreeway.ThreeWayCorrespondenceAnalysis(S=3, model="parafac"),
    "Log-trilinear, ranks 2": skthreeway.LogTrilinearAssociation(
        2, 2, 2, 1, alpha=100.0, n_init=1
    ),
    "Log-trilinear, learned": skthreeway.LogTrilinearAssociation(
        S="auto", alpha="auto"
    ),
    "Classifier": skthreeway.LogTrilinearClassifier(variables=["a", "b"]),
}


def rows(length):
    """Draw 300 rows for each category of the longest variable, from four classes."""
    rng = np.random.default_rng(0)
    kind = rng.choice(4, 300 * length, p=[0.4, 0.3, 0.2, 0.1])
    return pd.DataFrame(
        {
            name: np.where(
                rng.random(len(kind)) < 0.5,
                rng.integers(size // 4, size=len(kind)) * 4 + kind,
                rng.integers(size, size=len(kind)),
            )
            for name, size in zip("abc", (length, 100, 12), strict=True)
        }
    )


def cost(model, X):
    started = time.perf_counter()
    clone(model).fit(X, X["c"])
    seconds = time.perf_counter() - started
    tracemalloc.start()
    clone(model).fit(X, X["c"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(
        "| Estimator | Time | At ten times | Memory | At ten times |\n"
        + "|---" * 5
        + "|"
    )
    for name, model in MODELS.items():
        (seconds, peak), (longer, higher) = (cost(model, rows(n)) for n in (400, 4000))
        print(
            f"| {name} | {seconds:.2f} s | {longer / seconds:.1f}x "
            f"| {peak:.0f} MB | {higher / peak:.1f}x |",
            flush=True,
        )
