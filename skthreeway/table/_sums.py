"""Categories that are the sum of others, found by arithmetic and not by name.

A *line* is one column's counts at given labels of all other columns. A total equals
the sum of its parts in every line, up to rounding; it may exceed it where a part is
withheld. That is a coincidence unless the gaps are far smaller than chance would
leave them, over lines in which the parts stand in different proportions.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtr

from skthreeway._common import Array, group_rows

# The lines that are compared; and the most categories, from the largest, that are
# tried as a total at all, and against scattered parts.
_LINES, _TRIED, _SCATTERED = 128, 30, 12
# The lines in which a subset must add up before it is tested in all.
_PROBES = 11
# Up to this many possible parts, every subset is tried.
_EXHAUSTIVE = 10
# How often a table may be taken for one with a total by chance.
_CHANCE = 2e-4


def rounding_unit(counts: Array) -> float:
    """Return what all counts are multiples of; 0 if they are not rounded."""
    for unit in (1000, 100, 50, 10, 5, 3, 1, 0.1, 0.01, 0.001):
        units = counts / unit
        if (
            abs(units[0] - round(units[0])) < 1e-6
            and np.abs(units - units.round()).max() < 1e-6
        ):
            return unit
    return 0.0


def lines_of(
    codes: Sequence[Array], target: int, counts: Array, merged: Array
) -> tuple[Array, Array, Array]:
    """Return a column's codes, and its fullest lines' counts and numbers of rows.

    Codes start at -1. The two matrices have a row for each code.
    """
    rest = [column for i, column in enumerate(codes) if i != target]
    rows: Array | slice = slice(None)
    if len(counts) > 20_000:  # the lines of some common labels will do
        step, most = len(counts) // 5000, math.ceil(_LINES ** (1 / len(rest)))
        rows = np.arange(0)
        for place, column in enumerate(rest):
            times = np.bincount(
                np.maximum(column[::step], 0), minlength=column.max() + 2
            )
            common = np.zeros(len(times), dtype=bool)
            common[np.argsort(-times, kind="stable")[:most]] = True
            rows = (
                rows[common[column[rows]]] if place else np.flatnonzero(common[column])
            )
    rest = [column[rows].astype(np.int64) + 1 for column in rest]
    if not len(rest[0]):
        return np.empty(0, dtype=int), np.empty((0, 0)), np.empty((0, 0))
    line = group_rows(rest, [int(column.max()) + 1 for column in rest])[1]
    present, category = np.unique(codes[target][rows], return_inverse=True)
    kept = np.argsort(-np.bincount(line), kind="stable")[
        : min(_LINES, 16 + 30_000 // len(present))
    ]
    place_of = np.full(line.max() + 1, len(kept))
    place_of[kept] = np.arange(len(kept))
    flat, size = (
        category * (len(kept) + 1) + place_of[line],
        len(present) * (len(kept) + 1),
    )
    first, second = (
        np.bincount(flat, values[rows], size).reshape(len(present), -1)[:, :-1]
        for values in (counts, merged)
    )
    return present, first, second


@cache
def _subsets(size: int) -> Array:
    marks = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    return marks[marks.sum(axis=1) > 1].astype(float)


class _Search:
    def __init__(self, counts: Array, merged: Array) -> None:
        # Many rows to a cell are batches of records, and no rounded figures.
        self.counts, self.merged = counts, np.minimum(merged, 4)
        self.most = float(self.merged.max())
        self.unit = rounding_unit(counts[counts > 0])

    def _slack(self, rows: Array | float, size: Array | float) -> Array:
        """Bound the rounding in a sum of rows; to 3 and 5 it may be at random."""
        each = 0.8 if self.unit in (3, 5) else 0.5
        return np.asarray(
            each * self.unit * np.minimum(rows, 3 * np.sqrt(rows)) + 1e-6 * size
        )

    def _variance(self, both: Array) -> Array:
        """By chance two counts differ by Poisson noise, and by some 2% at least."""
        return np.asarray(both * min(self.unit, 1) + (0.02 * both) ** 2)

    def suspects(self) -> Array:
        """Mark the rows that any mix of the others comes near; all, if lines are few.

        One inverse gives every row's residual sum of squares, and clears most tables.
        """
        counts = self.counts[:, self.counts.all(axis=0)]
        df = counts.shape[1] - len(counts)
        if df < 8:
            return np.ones(len(counts), dtype=bool)
        root = np.sqrt(counts.sum(axis=0))
        gram = (counts / root) @ (counts / root).T
        gram += 1e-12 * np.trace(gram) * np.eye(len(gram))
        slack = self._slack(self.most * len(counts), counts.max(axis=0)) / root
        residuals = 1 / np.diagonal(np.linalg.inv(gram))
        return np.asarray(residuals <= slack @ slack / 4 + 1e-9 * np.trace(gram))

    def is_sum(self, total: int, parts: Array, tries: float) -> bool:
        """Test one relation, which is one of so many that could have been found."""
        shown = self.counts[total] > 0
        whole, counts = self.counts[total, shown], self.counts[parts][:, shown]
        rows = np.maximum(self.merged[parts][:, shown], 1).sum(axis=0)
        sums = counts.sum(axis=0)
        gaps, slack = whole - sums, self._slack(rows + self.merged[total, shown], whole)
        equal, withheld = np.abs(gaps) <= slack, (gaps > 0) & (counts == 0).any(axis=0)
        if not (equal | withheld).all() or 2 * equal.sum() < len(equal):
            return False
        telling = np.flatnonzero(equal & ((counts > 0).sum(axis=0) > 1))
        shares = (counts[:, telling] / sums[telling]).round(6)
        telling = telling[np.unique(shares, axis=1, return_index=True)[1]]
        variance = self._variance((whole + sums)[telling])
        statistic = np.sum((gaps[telling] ** 2 + self.unit**2 / 4) / variance)
        return len(telling) > 2 and bool(
            chdtr(len(telling), statistic) * tries < _CHANCE
        )

    def proposals(
        self, total: int, pool: Array, scattered: bool
    ) -> Iterator[tuple[Array, float]]:
        """Yield the subsets of ``pool`` that add up in a few lines, and their tries."""
        size, shown = len(pool), np.flatnonzero(self.counts[total])
        whole, counts = self.counts[total, shown], self.counts[pool][:, shown]
        probe = np.argsort(-(counts > 0).sum(axis=0), kind="stable")[:_PROBES]
        slack = self._slack(self.most * (size + 1), whole[probe])
        slack = np.minimum(slack, 0.5 * np.sqrt(self._variance(2 * whole[probe])))

        def near(sums: Array) -> Array:
            hits = (np.abs(sums - whole[probe]) <= slack).sum(axis=1)
            return np.argsort(-hits)[: min(5, np.sum(2 * hits > len(probe)))]

        if len(near(counts[:, probe].sum(axis=0, keepdims=True))):
            yield pool, len(self.counts) - size
        if size <= _EXHAUSTIVE:
            for marks in _subsets(size)[near(_subsets(size) @ counts[:, probe])]:
                yield pool[marks > 0], 2**size
            return
        running = np.cumsum(np.vstack([0 * probe, counts[:, probe]]), axis=0)
        steps = running.sum(axis=1)
        ends = np.searchsorted(steps, steps + whole[probe].sum())
        for stops in (np.minimum(ends, size), ends - 1):
            for start in near(running[stops] - running):
                yield pool[start : stops[start]], size**2
        if scattered and size <= len(shown):
            with suppress(RuntimeError):  # it did not converge
                yield pool[nnls(counts.T, whole)[0] > 0.5], 2.0**size


def find_sums(counts: Array, merged: Array) -> Iterator[tuple[int, Array]]:
    """Yield each row of ``counts`` that is a total, with its parts."""
    if len(counts) < 3 or counts.shape[1] < 3 or not 0 < counts.max() < 1e100:
        return
    search, sizes = _Search(counts, merged), counts.sum(axis=1)
    plain = sizes > 0
    ranked = np.argsort(-sizes, kind="stable")[:_TRIED]
    for rank in np.flatnonzero(search.suspects()[ranked])[::-1]:  # subtotals first
        total = int(ranked[rank])
        ceiling = np.where(
            counts[total] > 0, counts[total] + search.unit * search.most, np.inf
        )
        pool = np.flatnonzero(plain & (counts <= ceiling).all(axis=1))
        pool = pool[pool != total]
        # These are the fullest lines, so a total has a count in most.
        if len(pool) < 2 or np.count_nonzero(counts[total]) < max(3, len(ceiling) / 2):
            continue
        for parts, tries in search.proposals(total, pool, bool(rank < _SCATTERED)):
            if len(parts) > 1 and search.is_sum(total, parts, tries):
                plain[total] = False
                yield total, parts
                break
