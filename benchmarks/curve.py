"""Time and peak memory of the default log-trilinear fit, from 100 to 2 million cells.

Usage: python -m benchmarks.curve [--shapes NAME ...] [--baseline FOLDER] [--up-to N].
Set OPENBLAS_NUM_THREADS=1. FOLDER holds another version of the package, which is run
on the tables of up to N cells.
"""

import argparse
import math
import resource
import sys
import time
import warnings

import numpy as np

from benchmarks.processes import apart

#: Each family's shapes, by their cells.
SHAPES = {
    "cubes": [
        (5, 5, 4),
        (8, 8, 5),
        (12, 12, 8),
        (16, 16, 12),
        (24, 24, 16),
        (40, 40, 20),
        (47, 46, 45),
        (50, 50, 44),
        (64, 64, 60),
        (82, 82, 75),
        (100, 100, 100),
        (130, 130, 120),
    ],
    "flat": [(size, size, 4) for size in (5, 10, 20, 40, 80, 160, 240, 400, 700)],
    "long": [(size, 10, 5) for size in (2, 8, 30, 120, 500, 2200, 10_000, 40_000)],
}
#: Tables of up to so many cells must take at most half the time of the largest cube.
MODERATE = 110_000


def planted(shape):
    """Draw some 20 counts a cell, with one dimension in each of the four terms."""
    rng = np.random.default_rng(0)

    def product(*modes):
        scores = [
            rng.normal(size=size) if mode in modes else np.ones(size)
            for mode, size in enumerate(shape)
        ]
        return np.einsum("i,j,k->ijk", *scores)

    logs = 0.3 * (product(0) + product(1) + product(2))
    logs += 0.2 * (product(0, 1) + product(0, 2) + product(1, 2))
    return rng.poisson(20 * np.exp(logs + 0.15 * product(0, 1, 2)))


def measure(shape, folder=None):
    """Return the CPU seconds, the peak MB, the deviance and ``converged_``."""
    if folder is not None:
        sys.path.insert(0, folder)
    from skthreeway import LogTrilinearAssociation

    warnings.simplefilter("ignore")
    LogTrilinearAssociation(n_init=1).fit(planted((4, 4, 3)))  # for the late imports
    counts, times = planted(shape), []
    while len(times) < 3 and sum(times) < 1:
        started = time.process_time()
        model = LogTrilinearAssociation().fit(counts)
        times.append(time.process_time() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return min(times), peak, model.deviance_, model.converged_


def largest_step_down(values):
    """Return the largest ratio of a value to any later one."""
    return float(np.max(np.maximum.accumulate(values) / values))


def main(families, baseline, up_to):
    print("| Table | Cells | Seconds | Peak MB | Deviance | Maximum | Baseline |")
    print("|---" * 7 + "|")
    found = {}
    for family in families:
        for shape in SHAPES[family]:
            seconds, peak, deviance, converged = found[shape] = apart(measure, shape)
            theirs = ""
            if baseline and math.prod(shape) <= up_to:
                theirs = "{:.2f} s, {:.0f} MB, {:.3f}".format(
                    *apart(measure, shape, baseline)
                )
            print(
                f"| {' x '.join(map(str, shape))} | {math.prod(shape):,} "
                f"| {seconds:.2f} | {peak:.0f} | {deviance:.3f} "
                f"| {'yes' if converged else 'no'} | {theirs} |",
                flush=True,
            )
    for family in families:
        seconds, peaks = np.array([found[shape][:2] for shape in SHAPES[family]]).T
        print(
            f"{family}: the largest step down is {largest_step_down(seconds):.2f}x in "
            f"time and {largest_step_down(peaks):.2f}x in memory (target 1.5x)"
        )
    print(f"Most memory: {max(row[1] for row in found.values()):.0f} MB (target 600)")
    if "cubes" in families:
        slowest = max(found[s][0] for s in found if math.prod(s) <= MODERATE)
        share = slowest / found[SHAPES["cubes"][-1]][0]
        print(f"Up to {MODERATE:,} cells: {share:.2f} of the largest cube (target 0.5)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--baseline", help="a folder with another skthreeway")
    parser.add_argument("--up-to", type=int, default=10_000, help="its most cells")
    given = parser.parse_args()
    main(given.shapes, given.baseline, given.up_to)
