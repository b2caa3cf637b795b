"""The training rows, with those of equal labels added up.

Their order is that of the codes. So a fit depends neither on the order of the rows, nor
on whether they are repeated or weighted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skthreeway._common import Array, group_rows
from skthreeway.supervised._likelihoods import Binomial, Likelihood, Multinomial, Normal


@dataclass(frozen=True, eq=False)
class Observations:
    """The distinct rows of labels, and what was observed of the target in each."""

    #: For each column, the rows' codes, of shape (n_rows,), and its categories' number.
    codes: Sequence[Array]
    sizes: Sequence[int]
    #: Shape (n_classes, n_rows). For a continuous target its one row is the weights.
    counts: Array
    #: For a continuous target: each row's weighted sum, and the sum of all squares.
    sums: Array | None = None
    squares: float = 0.0

    @property
    def weights(self) -> Array:
        """The observations in each row."""
        return np.asarray(self.counts.sum(axis=0))

    def shares(self) -> list[Array]:
        """Return each column's distribution over its categories."""
        weights = self.weights / self.weights.sum()
        pairs = zip(self.codes, self.sizes, strict=True)
        return [np.bincount(codes, weights, size) for codes, size in pairs]

    def likelihood(self) -> Likelihood:
        """Return the likelihood, at a predictor that is only an intercept."""
        if self.sums is not None:
            return Normal(self.counts[0], self.sums, self.squares)
        if len(self.counts) == 2:
            return Binomial(self.counts)
        return Multinomial(self.counts)


class DistinctRows:
    """Finds the distinct rows once, and adds up any part of them.

    Parameters
    ----------
    codes : sequence of ndarray of shape (n_samples,)
        For each column.
    sizes : sequence of int
        The columns' numbers of categories.
    """

    def __init__(self, codes: Sequence[Array], sizes: Sequence[int]) -> None:
        self._sizes = sizes
        # A sample with an unseen label has no weight, and may join any row.
        distinct, self._row = group_rows([np.maximum(own, 0) for own in codes], sizes)
        self._codes = distinct.astype(np.int32)

    def _sum(self, values: Array) -> Array:
        return np.bincount(self._row, values, len(self._codes[0]))

    def of_classes(
        self, classes: Array, n_classes: int, weights: Array
    ) -> Observations:
        """Count the classes' codes. Samples of weight 0 are left out."""
        n_rows = len(self._codes[0])
        counts = np.bincount(classes * n_rows + self._row, weights, n_classes * n_rows)
        counts = counts.reshape(n_classes, n_rows)
        kept = np.flatnonzero(counts.any(axis=0))
        codes = [own[kept] for own in self._codes]
        return Observations(codes, self._sizes, counts[:, kept])

    def of_values(self, values: Array, weights: Array) -> Observations:
        """Add up a standardised target. Samples of weight 0 are left out."""
        counts = self._sum(weights)
        kept = np.flatnonzero(counts)
        codes, sums = [own[kept] for own in self._codes], self._sum(weights * values)
        squares = float(weights @ values**2)
        return Observations(codes, self._sizes, counts[None, kept], sums[kept], squares)
