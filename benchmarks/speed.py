"""Print each speed ratio against its baseline, with both fits and the peak memory.

Usage: python -m benchmarks.speed [WORD ...], where words pick rows by name.
"""

import math
import resource
import sys
import warnings

from benchmarks.processes import apart
from benchmarks.workloads import WORK


def measure(work, *arguments):
    warnings.simplefilter("ignore")
    result = work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result and (*result, peak / (1e6 if sys.platform == "darwin" else 1e3))


def row(name):
    ours, baseline, least, most, better = WORK[name]
    seconds, fit, peak = apart(measure, ours)
    met = math.isfinite(fit) and peak < (most or float("inf"))
    goals = ([f"{least:.2g}x"] if least else []) + ([f"{most} MB"] if most else [])
    other = ["none", "", ""]
    if baseline:
        found = apart(measure, baseline, fit)
        if found is None:
            return [
                name,
                f"{seconds:.3g} s",
                "skipped: needs R with gnm",
                "",
                f"{fit:.8g}",
                "",
                f"{peak:.0f}",
                "",
                "",
            ]
        met &= found[0] / seconds >= least
        met &= better * (fit - found[1]) >= -1e-7 * abs(fit)
        other = [f"{found[0]:.3g} s", f"{found[0] / seconds:.3g}x", f"{found[1]:.8g}"]
    return [
        name,
        f"{seconds:.3g} s",
        *other[:2],
        f"{fit:.8g}",
        other[2],
        f"{peak:.0f}",
        ", ".join(goals),
        "yes" if met else "NO",
    ]


def main(words):
    header = [
        "Work",
        "Ours",
        "Baseline",
        "Ratio",
        "Our fit",
        "Its fit",
        "Peak MB",
        "Target",
        "Met",
    ]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in WORK:
        if not words or any(word.lower() in name.lower() for word in words):
            print(f"| {' | '.join(row(name))} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
