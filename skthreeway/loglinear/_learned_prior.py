"""The shrinkage of a learned fit, found again from its scores.

A fit keeps only the posterior means. The rules of ``matrix_free._posterior`` give back
the variances and the priors' precisions, here with the observed counts in place of the
fitted, so that the cost follows the non-empty cells.
"""

import math

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._own_terms import scores_by_category
from skthreeway.loglinear._specification import Multiplicative, Specification, Values

# The passes over the cells, and the updates of the precisions in each.
_PASSES, _UPDATES = 5, 10


class LearnedPrior:
    """How one product shrinks a category of one of its variables.

    Attributes
    ----------
    precisions : ndarray of shape (rank,)
        Each dimension's tau, for that variable.
    """

    def __init__(
        self, spec: Specification, values: Values, product: Multiplicative, mode: int
    ) -> None:
        table = self._table = spec.table
        self._mode, self._lambdas = mode, values[product.name]
        self._squares = {
            factor.modes[0]: scores_by_category(factor, values) ** 2
            for factor in product.factors
        }
        self._moments = dict(self._squares)
        taus: dict[int, Array] = {}
        for _ in range(_PASSES):
            for own, squares in self._squares.items():
                by_cell = self._curvatures(
                    self._moments, own, table.codes, table.counts
                )
                h = np.column_stack(
                    [np.bincount(table.codes[own], x, len(squares)) for x in by_cell.T]
                )
                sizes = squares.sum(axis=0) + 1e-30
                tau = taus.get(own, len(squares) / sizes)
                for _ in range(_UPDATES):
                    # With less than one score's worth, the rule has no fixed point.
                    tau = np.maximum(np.sum(h / (h + tau), axis=0), 1) / sizes
                taus[own], self._moments[own] = tau, squares + 1 / (h + tau)
        self.precisions: Array = taus[mode]

    def _curvatures(
        self, squares: dict[int, Array], own: int, codes: Array, counts: Array
    ) -> Array:
        """Return what each cell adds to a score's curvature: cells by dimensions."""
        # An unknown label has the code -1, and so picks the mean.
        others = (
            np.vstack([x, self._table.margin(mode) @ x])[codes[mode]]
            for mode, x in squares.items()
            if mode != own
        )
        return np.asarray(math.prod(others, start=counts[:, None] * self._lambdas**2))

    def further_ridge(self, codes: Array, counts: Array) -> Array:
        """Return ``h - h0`` of the category with these cells, of shape (rank,).

        It is what the other variables' uncertain scores add to the prior's precision.
        """
        h = self._curvatures(self._moments, self._mode, codes, counts)
        h0 = self._curvatures(self._squares, self._mode, codes, counts)
        return np.asarray(np.sum(h - h0, axis=0))
