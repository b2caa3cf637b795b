"""The facts and notes that the estimators' summaries share."""

import itertools
import math
from typing import Any

import numpy as np

from skthreeway._common import warn
from skthreeway.table.interface import CodedTable, reading_facts, reading_notes


def table_facts(table: CodedTable, layout: dict[str, Any]) -> dict[str, Any]:
    """Describe the table that was fitted."""
    return reading_facts(table, layout["count_name"])


def count_notes(table: CodedTable) -> list[str]:
    """Say what is in doubt about the counts."""
    return [*reading_notes(table), *weight_notes(table)]


def weight_notes(table: CodedTable) -> list[str]:
    """Say what the tests take the counts for, if they are weighted."""
    if table.sample is not None:
        return [_design_note(table, table.sample.df)]
    remedy = "For a survey, give design=SurveyDesign(weights=, strata=, clusters=)."
    if table.scale is not None:
        return [
            "The counts are rescaled to sample_size. The p-values take that for a "
            f"simple random sample, and ignore any design effect. {remedy}"
        ]
    if not np.allclose(table.counts, np.round(table.counts), rtol=0, atol=1e-9):
        found = "The counts are fractional"
    elif table.squares is not None and _are_weighted_people(table):
        found = "The rows have weights"
    else:
        return []
    return [
        f"{found}. If they are survey weights or percentages, their sum is no sample "
        f"size and the p-values are wrong: set sample_size=. {remedy}"
    ]


def _design_note(table: CodedTable, design_df: int) -> str:
    note = (
        "Each p-value is Rao and Scott's second-order F test, and errors and "
        "intervals follow the design. The statistics and df are those of the "
        "weighted table of N respondents."
    )
    most_df = max(design_df // 6, 1)
    independence_df = math.prod(table.shape) - sum(table.shape) + len(table.shape) - 1
    if independence_df > most_df:
        note += (
            f" With {design_df} design df, a test of more than about {most_df} df "
            "rejects too seldom."
        )
    return note


def _are_weighted_people(table: CodedTable) -> bool:
    """Tell whether the rows outnumber the cells, and their weights do not average 1."""
    assert table.squares is not None
    n_rows = table.squares[0].sum()
    return bool(n_rows > table.reading["cells"] and n_rows != table.total)


def sparseness_notes(small: int, smallest: float, cells: int, remedy: str) -> list[str]:
    """Apply Cochran's rule: no expected count below 1, at most a fifth below 5."""
    if smallest >= 1 and 5 * small <= cells:
        return []
    return [
        f"{small:,} of {cells:,} expected counts are below 5, and the smallest is "
        f"{smallest:.2g}: too small for the chi-square reference. {remedy}."
    ]


def independence_notes(table: CodedTable) -> list[str]:
    """Apply Cochran's rule to the counts expected under independence."""
    margins = [table.margin(mode) for mode in range(len(table.axes))]
    *shorter, second, longest = sorted(margins, key=len)
    # A cell expects N times the product of its margins. The table may be too large to
    # form, so each fibre along the longest variable is counted by bisection.
    totals = np.sort(longest) * table.total
    small = 0
    for shares in itertools.product(*shorter):
        fibres = math.prod(shares) * second
        small += int(np.searchsorted(totals, (5 - 1e-9) / fibres).sum())
    smallest = math.prod(margin.min() for margin in (*shorter, second)) * totals[0]
    smallest = float(smallest) * (1 + 1e-12)  # an exact 1 must not round to less
    remedy = "Set n_resamples= and read resampled_pvalue, or pool with min_frequency="
    if table.sample is not None:
        remedy = "Pool with min_frequency="
    return sparseness_notes(small, smallest, math.prod(table.shape), remedy)


def warn_of_ignored_design() -> None:
    """Say that learned shrinkage takes no account of a survey's clusters."""
    warn(
        'alpha="auto" uses the weights of the design, but learns the shrinkage as if '
        "the rows were independent, so it may keep too many dimensions. Choose the "
        "ranks on folds of whole clusters instead."
    )
