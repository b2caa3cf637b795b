"""The products that a fit's residuals suggest, for each pair of columns.

Products that start from random scores often shrink to nothing before they have found
their direction, and the more often the more columns there are. So they start from the
residuals.

A pair's residuals form an array of categories by categories by outputs. It is scaled so
that its noise has about variance 1, and power iteration finds its leading rank-one
parts. Noise alone gives parts of a size near the sum of the roots of the array's
lengths (for a matrix, the edge of Marchenko and Pastur's law). A part near or above
that is worth trying.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.supervised._columns import FLOAT, Column, Rows
from skthreeway.supervised._likelihoods import Likelihood

# Each category is scaled as if it had this many more observations, so that a few rare
# ones cannot make a part of their own.
_PSEUDO_COUNT = 100.0
# The largest size of noise varies by about 1. A part is suggested from this far below
# it, and starts at no less than this share of its estimate.
_MARGIN, _LEAST_SHARE = 1.0, 0.3
# Past this many rows, a part that is not this far above noise would gain each row next
# to nothing, and is not worth its sweeps.
_MANY_ROWS, _CLEAR = 200_000, 2.0
# The most parts of one pair. Above this many cells, one part is tried first.
_MOST_PARTS, _MANY_CELLS = 6, 5000


class Suggestion(NamedTuple):
    """One product of two columns."""

    #: The two columns' scores, by their positions. Their mean squares are near 1.
    scores: dict[int, Array]
    #: The product's loadings, of shape (n_outputs,).
    loading: Array
    #: Its size, less that of noise.
    excess: float


def _unit(matrix: Array) -> Array:
    """Scale each row to length 1."""
    return np.asarray(matrix / (np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-30))


def _added_up(
    first: Column, second: Column, residuals: Array, variances: Array
) -> tuple[Column, Column, Array, Array]:
    """Add the rows up by the two columns, if that at least halves their number."""
    n_cells = first.size * second.size
    if 2 * n_cells > len(variances):
        return first, second, residuals, variances
    cells = Column(first.codes * second.size + second.codes, n_cells, first.rows)
    residuals = np.array([cells.sums(own) for own in residuals], FLOAT)
    variances = cells.sums(variances).astype(FLOAT)
    codes = np.divmod(np.arange(n_cells), second.size)
    first, second = Rows(variances).columns(codes, [first.size, second.size])
    return first, second, residuals, variances


class _PairResiduals:
    """The scaled residuals of two columns, of which the first has more categories.

    Parameters
    ----------
    pair : dict
        The columns, by their positions.
    residuals : ndarray of shape (n_outputs, n_rows)
    variances : ndarray of shape (n_rows,)
        Those of a row's residuals.
    """

    def __init__(
        self, pair: dict[int, Column], residuals: Array, variances: Array
    ) -> None:
        self._positions = list(pair)
        first, second = pair.values()
        first, second, residuals, variances = _added_up(
            first, second, residuals, variances
        )
        self._first, self._second = first, second
        self._total = float(variances.sum(dtype=float))
        #: For each column, what turns a unit vector into scores of mean square 1.
        self._spreads = [
            np.sqrt(self._total / (column.sums(variances) + _PSEUDO_COUNT))
            for column in (first, second)
        ]
        scale = first.by_row(self._spreads[0]) * second.by_row(self._spreads[1])
        scale /= FLOAT(np.sqrt(self._total))
        self._residuals, self._variances = residuals * scale, variances * scale**2

        # A length counts by the variance in one of its slices, so empty cells add none.
        slices = [second.sums(self._variances), first.sums(self._variances)]
        lengths = [own @ own / own.sum() for own in slices] + [len(residuals) - 1]
        self._noise = float(np.sum(np.sqrt(lengths)))

    def suggestions(self, rng: np.random.Generator) -> list[Suggestion]:
        """Return the parts that noise does not explain."""
        n_directions = (self._second.size - 1) * max(len(self._residuals) - 1, 1)
        n_parts = min(_MOST_PARTS, n_directions, self._first.size)
        if len(self._variances) > _MANY_CELLS:
            leading = self._parts(1, rng)
            if not leading or n_parts == 1:
                return leading
        return self._parts(n_parts, rng)

    def _parts(self, n_parts: int, rng: np.random.Generator) -> list[Suggestion]:
        """Iterate from random starts, with the first column's vectors orthogonal."""
        first, second, residuals = self._first, self._second, self._residuals
        on_second = [second.by_row(x) for x in rng.normal(size=(n_parts, second.size))]
        loadings = rng.normal(size=(n_parts, len(residuals)))
        for _ in range(6 if len(self._variances) > _MANY_CELLS else 15):
            along = np.dot(_unit(loadings).astype(FLOAT), residuals)
            sums = [first.sums(x * y) for x, y in zip(along, on_second, strict=True)]
            left = np.linalg.qr(np.transpose(sums))[0].T
            on_first = [first.by_row(own) for own in left]
            sums = [second.sums(x * y) for x, y in zip(along, on_first, strict=True)]
            right = _unit(np.array(sums))
            on_second = [second.by_row(own) for own in right]
            products = [x * y for x, y in zip(on_first, on_second, strict=True)]
            loadings = np.array([residuals @ own for own in products], dtype=float)

        found = []
        for part, loading in enumerate(loadings):
            size = float(np.linalg.norm(loading))
            if size <= max(self._noise - _MARGIN, 0.9 * self._noise):
                continue
            share = max(1 - (self._noise / size) ** 2, _LEAST_SHARE)
            # This is above 1 where the two columns' large scores occur together.
            variance = max(1.0, float(self._variances @ products[part] ** 2))
            scores = left[part] * self._spreads[0], right[part] * self._spreads[1]
            found.append(
                Suggestion(
                    dict(zip(self._positions, scores, strict=True)),
                    loading * share / variance / np.sqrt(self._total),
                    size - self._noise,
                )
            )
        return found


def suggestions(
    columns: list[Column], likelihood: Likelihood, rng: np.random.Generator
) -> list[Suggestion]:
    """Return the products that are worth trying, the most promising first."""
    residuals, variances, scales = likelihood.standardised_residuals()
    usable = [j for j, column in enumerate(columns) if column.is_informative]
    longest_first = sorted(usable, key=lambda j: -columns[j].size)
    found = []
    for first, second in combinations(longest_first, 2):
        # A product of a column with one that it determines is its own effect.
        if not columns[first].determines(columns[second]):
            pair = {first: columns[first], second: columns[second]}
            found += _PairResiduals(pair, residuals, variances).suggestions(rng)
    if len(variances) > _MANY_ROWS:
        found = [own for own in found if own.excess > _CLEAR]
    found.sort(key=lambda own: -own.excess)
    return [own._replace(loading=own.loading / scales) for own in found]
