"""Check that any text, given as a formula, ends in terms or in a clear error.

Usage: python -m benchmarks.fuzz_formulas [SECONDS]. An error is clear if it is a
ValueError with a caret under the formula.
"""

import random
import sys
import time
import warnings
from collections import Counter

from tests.test_formula_properties import outcome, random_text


def main(seconds: float) -> int:
    """Try texts for so long, and return the number of faults."""
    warnings.simplefilter("ignore")
    tally: Counter[str] = Counter()
    slowest, stop, seed = 0.0, time.perf_counter() + seconds, 0
    while time.perf_counter() < stop:
        text, started = random_text(random.Random(seed)), time.perf_counter()
        try:
            tally[outcome(text)] += 1
        except Exception as error:
            tally["fault"] += 1
            print(f"Seed {seed}: {text!r} gives {error!r}")
        slowest = max(slowest, time.perf_counter() - started)
        seed += 1
    print(f"{seed:,} texts: {dict(tally)}. The slowest took {slowest:.2f} s.")
    return tally["fault"]


if __name__ == "__main__":
    sys.exit(1 if main(float(sys.argv[1]) if sys.argv[1:] else 60) else 0)
