"""The facts and notes that the estimators' summaries share."""

from typing import Any

import numpy as np

from skthreeway.table.interface import CodedTable, reading_facts, reading_notes


def table_facts(table: CodedTable, layout: dict[str, Any]) -> dict[str, Any]:
    """Describe the table that was fitted."""
    return reading_facts(table, layout["count_name"])


def count_notes(table: CodedTable) -> list[str]:
    """Say what is in doubt about the counts."""
    return [*reading_notes(table), *_weight_notes(table)]


def _weight_notes(table: CodedTable) -> list[str]:
    """Say when the total is not a number of independent observations."""
    if table.scale is not None:
        return [
            "The counts are rescaled to sample_size. The p-values take that for a "
            "simple random sample, and ignore any design effect."
        ]
    if np.allclose(table.counts, np.round(table.counts), rtol=0, atol=1e-9):
        return []
    return [
        "The counts are fractional. If they are survey weights or percentages, their "
        "sum is no sample size and the p-values are wrong: set sample_size=."
    ]


def sparseness_notes(small: int, smallest: float, cells: int, cure: str) -> list[str]:
    """Apply Cochran's rule: no expected count below 1, at most a fifth below 5."""
    if smallest >= 1 and 5 * small <= cells:
        return []
    return [
        f"{small:,} of {cells:,} expected counts are below 5, and the smallest is "
        f"{smallest:.2g}: too small for the chi-square reference. {cure}."
    ]


def independence_notes(table: CodedTable) -> list[str]:
    """Apply Cochran's rule to the counts expected under independence."""
    a, b, c = sorted((table.margin(mode) for mode in range(3)), key=len)
    longest = np.sort(c) * table.total
    small = sum(int(np.searchsorted(longest, (5 - 1e-9) / (x * b)).sum()) for x in a)
    smallest = float(a.min() * b.min() * longest[0]) * (1 + 1e-12)
    cure = "Set n_resamples= and read resampled_pvalue, or pool with min_frequency="
    return sparseness_notes(small, smallest, len(a) * len(b) * len(c), cure)
