"""Keeping design-based tests, which are slow: beside a fit, and in its record."""

from collections.abc import Callable, Sequence

import numpy as np

from skthreeway._portable import Record
from skthreeway.stats._rao_scott import DesignTest


class DesignTestCache:
    """The design-based tests of one fit, which run when they are first read."""

    def __init__(self, known: Sequence[DesignTest] | None = None) -> None:
        self._known = known

    def get(self, run: Callable[[], Sequence[DesignTest]]) -> Sequence[DesignTest]:
        """Return the tests, from ``run`` unless they are known."""
        if self._known is not None:
            return self._known
        tests = run()
        # A test that was left out as NaN may run later, under a higher limit.
        if np.isfinite(tests).all():
            self._known = tests
        return tests


def write_tests(tests: Sequence[Sequence[float]] | None) -> list[Record] | None:
    """Return the records of some tests, or of the plain tuples that format 2 holds."""
    if tests is None:
        return None
    return [
        {
            "design_effect": float(design_effect),
            "F": float(F),
            "ndf": float(ndf),
            "ddf": float(ddf),
            "pvalue": float(pvalue),
        }
        for design_effect, F, ndf, ddf, pvalue in tests
    ]


def read_tests(records: Sequence[Record] | None) -> tuple[DesignTest, ...] | None:
    """Return the tests that ``write_tests`` was given."""
    if records is None:
        return None
    return tuple(
        DesignTest(x["design_effect"], x["F"], x["ndf"], x["ddf"], x["pvalue"])
        for x in records
    )
