"""The clearest difference between two percentages in a table's two-way margins.

A *gap* compares two categories of a grouping variable in the share of one category of
a response. It is tested as a 2 x 2 table, by the pooled z-test of two proportions. Its
p-value is multiplied by the number of gaps that were tried (Bonferroni), which holds
however sparse the rest of the table is.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array, divide
from skthreeway.stats._tails import two_sided
from skthreeway.table.interface import CodedTable

# Only this many of each variable's categories are tried: the most frequent.
_MOST_CATEGORIES = 30
# A gap is tried if its 2 x 2 table expects this count in every cell.
_LEAST_EXPECTED = 5


class Gap(NamedTuple):
    """A category of the response that is more common in one group than in another."""

    #: The modes of the response and of the grouping variable.
    response: int
    by: int
    #: The codes of the response's category, and of the two groups.
    category: int
    high: int
    low: int
    #: The category's share in each of the two groups.
    high_share: float
    low_share: float
    #: The difference over its standard error in a simple random sample.
    z: float


def most_frequent(table: CodedTable, mode: int, limit: int) -> Array:
    """Return the codes of a variable's largest categories, the largest first."""
    return np.argsort(-table.margin(mode).round(12), kind="stable")[:limit]


def _margin(table: CodedTable, response: int, by: int) -> tuple[Array, Array, Array]:
    """Return the counts of the frequent groups by categories, and the codes of both."""
    kept, places = [], []
    for mode in (by, response):
        codes = most_frequent(table, mode, _MOST_CATEGORIES)
        place = np.full(table.shape[mode], len(codes))  # all others come last
        place[codes] = np.arange(len(codes))
        kept.append(codes)
        places.append(place[table.codes[mode]])
    shape = (len(kept[0]) + 1, len(kept[1]) + 1)
    cells = np.ravel_multi_index(places, shape)
    counts = np.bincount(cells, table.counts, shape[0] * shape[1]).reshape(shape)
    return counts[:-1, :-1], kept[0], kept[1]


def _clearest_of_pair(
    table: CodedTable, response: int, by: int
) -> tuple[Gap | None, int]:
    """Return the gap with the largest z, and the number of gaps that were tried."""
    counts, groups, categories = _margin(table, response, by)
    sizes = (table.margin(by)[groups] * table.total)[:, None]
    first, second = np.triu_indices(len(groups), 1)
    shares = divide(counts, sizes)
    pooled = divide(counts[first] + counts[second], sizes[first] + sizes[second])
    smaller = np.minimum(sizes[first], sizes[second])
    is_tried = smaller * np.minimum(pooled, 1 - pooled) >= _LEAST_EXPECTED
    if table.shape[response] == 2:  # the two categories give the same test
        is_tried[:, 0] = False
    if not is_tried.any():
        return None, 0

    variances = pooled * (1 - pooled) * (1 / sizes[first] + 1 / sizes[second])
    z = divide(shares[first] - shares[second], np.sqrt(np.abs(variances)))
    best = np.argmax(np.where(is_tried, np.abs(z).round(9), -1))
    pair, category = np.unravel_index(best, z.shape)
    high, low = first[pair], second[pair]
    if z[pair, category] < 0:
        high, low = low, high
    gap = Gap(
        response,
        by,
        int(categories[category]),
        int(groups[high]),
        int(groups[low]),
        float(shares[high, category]),
        float(shares[low, category]),
        float(abs(z[pair, category])),
    )
    return gap, int(is_tried.sum())


def _pvalue(table: CodedTable, gap: Gap) -> float:
    """Test one gap. Under a design its variance is linearised."""
    if table.sample is None:
        return float(two_sided(np.array(gap.z), None))
    shares = table.counts / table.total
    has_category = table.codes[gap.response] == gap.category
    slopes = np.zeros(len(shares))
    for sign, group in ((1, gap.high), (-1, gap.low)):
        inside = table.codes[gap.by] == group
        size = shares[inside].sum()
        share = shares[inside & has_category].sum() / size
        slopes += sign * inside * (has_category - share) / size
    variance = slopes @ table.sample.totals(shares).times(slopes[:, None])[:, 0]
    if not variance > 0:  # as in a census
        return np.nan
    z = (gap.high_share - gap.low_share) / np.sqrt(variance)
    return float(two_sided(z, table.sample.df))


def clearest_gap(
    table: CodedTable, pairs: Iterable[tuple[int, int]]
) -> tuple[Gap | None, float]:
    """Return the gap with the largest z, and its p-value, allowing for all tried.

    Parameters
    ----------
    table : CodedTable
    pairs : iterable of (int, int)
        The modes of each response and grouping variable to try.

    Returns
    -------
    gap : Gap or None
        None if no gap has counts enough.
    pvalue : float
    """
    found = [_clearest_of_pair(table, response, by) for response, by in pairs]
    gaps = [gap for gap, _ in found if gap is not None]
    if not gaps:
        return None, np.nan
    best = max(gaps, key=lambda gap: gap.z)
    n_tried = sum(count for _, count in found)
    return best, float(np.minimum(n_tried * _pvalue(table, best), 1))
