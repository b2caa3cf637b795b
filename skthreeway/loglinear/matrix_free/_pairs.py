"""The conditional likelihood of the third variable, given the other two.

The term of the two predictors cancels, so only the pairs that occur are visited. With
n a pair's counts and p its softmax probabilities, the objective is ``-sum(n log p)``,
and the fitted counts are ``m = sum(n) p``.
"""

from typing import Any

import numpy as np
import tensorly as tl
from scipy import sparse

from skthreeway._common import TRIPLE, Array, Modes, group_rows
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.tensor import compiled, from_backend, to_backend

_BLOCK_CELLS = 2**16


@compiled
def _pair_sums(
    rows: Any, classes: Any, against: Any, counts: Any, *, residual: bool
) -> Any:
    """Return a block's objective, and its sums of m - n, or of m, by pair and class."""
    logits = classes @ rows
    logits -= tl.max(logits, axis=0)
    odds, totals = tl.exp(logits), tl.sum(counts, axis=0)
    sums = tl.sum(odds, axis=0)
    value = tl.sum(totals * tl.log(sums)) - tl.sum(counts * logits)
    fitted = odds * (totals / sums)
    rows, classes = (rows, classes) if residual else against
    fitted = fitted - counts if residual else fitted
    return value, tl.transpose(classes) @ fitted, fitted @ tl.transpose(rows)


class PairSums:
    """The sums over the pairs that occur, as ``BlockSums`` has them over all cells."""

    dtype = np.float64

    def __init__(self, codes: Array, counts: Array, shape: Modes) -> None:
        pairs, pair = group_rows(list(codes[:2]), shape[:2])
        self.shape, self.total = shape, float(counts.sum())
        self.size = pairs.shape[1] * shape[2]
        table = sparse.csc_array((counts, (codes[2], pair)), (shape[2], pairs.shape[1]))
        step = max(1, _BLOCK_CELLS // max(shape[2], 16))
        self._blocks = []
        for start in range(0, pairs.shape[1], step):
            own, block = pairs[:, start : start + step], table[:, start : start + step]
            spread = (np.ones(own.shape[1]), np.arange(own.shape[1] + 1))
            # These add the pairs' rows up by category.
            adders = [
                sparse.csc_array(
                    (spread[0], own[m], spread[1]), (shape[m], own.shape[1])
                )
                for m in (0, 1)
            ]
            self._blocks.append((own, block, adders))

    def work(self, columns: int) -> float:
        """Estimate the nanoseconds that one core takes for a pass."""
        return (
            self.size * (8 + 0.2 * columns) + 15 * columns * self.size / self.shape[2]
        )

    def _columns(self, factors: Factors) -> list[Array]:
        """Put all terms side by side, with ones for a variable that a term lacks."""
        return [
            np.hstack(
                [
                    xs[term.index(m)]
                    if m in term
                    else np.ones((self.shape[m], xs[0].shape[1]))
                    for term, xs in factors.items()
                ]
            )
            for m in TRIPLE
        ]

    def sums(self, factors: Factors, weights: Factors | None) -> tuple[float, Factors]:
        """Return the objective and its gradient; or, with weights, the sums of m."""
        columns, against = self._columns(factors), self._columns(weights or factors)
        value, totals = 0.0, [np.zeros_like(matrix) for matrix in against]
        for pairs, counts, adders in self._blocks:
            first, second = (against[m].take(pairs[m], axis=0) for m in (0, 1))
            rows = weighted = first * second
            if weights:
                rows = columns[0].take(pairs[0], axis=0) * columns[1].take(
                    pairs[1], axis=0
                )
            found = _pair_sums(
                to_backend(rows.T),
                to_backend(columns[2]),
                weights and [to_backend(weighted.T), to_backend(against[2])],
                to_backend(counts.toarray(order="C")),
                residual=weights is None,
            )
            part, by_pair, by_class = map(from_backend, found)
            value += float(part)
            totals[0] += adders[0] @ (second * by_pair.T)
            totals[1] += adders[1] @ (first * by_pair.T)
            totals[2] += by_class
        result, start = {}, 0
        for term, matrices in (weights or factors).items():
            stop = start + matrices[0].shape[1]
            result[term], start = [totals[m][:, start:stop] for m in term], stop
        return value, result
