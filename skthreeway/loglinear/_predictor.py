"""The log fitted counts as a sum of monomials in one vector of parameters.

Indices point into the parameters followed by the constants. A parameter of an effect
with ``log=True`` enters by its exponential. A *slot* is one factor of one monomial.
"""

from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from skthreeway._common import Array
from skthreeway.loglinear._gram import choose_gram
from skthreeway.loglinear._layout import ParameterLayout


class Predictor:
    """The linear predictor eta of each cell in the model, and its derivatives.

    Parameters
    ----------
    layout : ParameterLayout
        The model.

    Attributes
    ----------
    cells : int
        The number of cells in the model.
    counts, offset : ndarray of shape (cells,)
        Their counts and offsets.
    groups : list of ndarray of shape (degree, monomials, cells)
        For each degree, the indices of the monomials' factors. Those of the linear
        terms lead the first.
    """

    def __init__(self, layout: ParameterLayout) -> None:
        spec, self.layout = layout.spec, layout
        self.counts = spec.counts[spec.included]
        self.cells = len(self.counts)
        self.offset = np.zeros(self.cells)
        if spec.model.offset is not None:
            self.offset = spec.model.offset[spec.included]
        monomials = layout.cell_monomials()
        self.groups = [
            np.stack([m for m in monomials if len(m) == degree], axis=1)
            for degree in sorted(set(map(len, monomials)))
        ]

        # Each slot's column in the Jacobian. Constants share one spare column.
        size, last = layout.size, layout.in_products
        columns = np.concatenate([g.reshape(-1, self.cells) for g in self.groups])
        self._columns = columns = np.minimum(columns, size)
        self._slopes = np.ones(columns.shape)
        self._logs = np.isin(columns, layout.logs) if len(layout.logs) else None
        self._gram = choose_gram(columns, layout)

        # The place of each two slots of one monomial, in the products' flat Hessian.
        pairs = [
            (np.minimum(first, last) * (last + 1) + np.minimum(second, last)).ravel()
            for group in self.groups
            for first, second in combinations(group, 2)
        ]
        self._pairs = np.concatenate(pairs) if pairs else None

    def factors(self, x: Array) -> list[Array]:
        """Return the value of every slot, in the shapes of ``groups``.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            The parameters.
        """
        extended = self.layout.extend(x)
        return [extended.take(group) for group in self.groups]

    def predict(self, factors: list[Array]) -> Array:
        """Return eta, of shape (cells,).

        Parameters
        ----------
        factors : list of ndarray of shape (degree, monomials, cells)
            The slots' values.
        """
        eta = self.offset.copy()
        for group in factors:
            eta += _product(list(group)).sum(axis=0)
        return eta

    def information(
        self, factors: list[Array], weights: Array, residuals: Array
    ) -> tuple[Any, Array]:
        """Multiply out the Jacobian J of eta.

        Parameters
        ----------
        factors : list of ndarray of shape (degree, monomials, cells)
            The slots' values.
        weights, residuals : ndarray of shape (cells,)
            Each cell's weight and residual. The residual is 0 where the weight is.

        Returns
        -------
        information : ndarray or sparse array of shape (parameters, parameters)
            ``J' diag(weights) J``.
        gradient : ndarray of shape (parameters,)
            ``J' residuals``.
        """
        root = np.sqrt(weights)
        slopes = self._slot_slopes(factors) * root
        return self._gram(slopes, residuals / np.where(root > 0, root, 1))

    def jacobian(self, factors: list[Array]) -> sparse.csr_array:
        """Return the Jacobian of eta, of shape (cells, parameters).

        Parameters
        ----------
        factors : list of ndarray of shape (degree, monomials, cells)
            The slots' values.
        """
        slopes, size = self._slot_slopes(factors), self.layout.size
        starts = np.arange(self.cells + 1) * len(slopes)
        matrix = sparse.csr_array(
            (slopes.T.ravel(), self._columns.T.ravel(), starts), (self.cells, size + 1)
        )
        return matrix[:, :size]  # the last column is the constants'

    def _slot_slopes(self, factors: list[Array]) -> Array:
        """Return eta's derivative by each slot's parameter, of shape (slots, cells).

        It is the product of the monomial's other factors (Mooijaart and van der
        Heijden's eq. 7). The next call may overwrite the result.

        Parameters
        ----------
        factors : list of ndarray of shape (degree, monomials, cells)
            The slots' values.
        """
        start = 0
        for group in factors:
            for position in range(len(group)):
                stop = start + group.shape[1]
                if len(group) > 1:
                    rest = [*group[:position], *group[position + 1 :]]
                    self._slopes[start:stop] = _product(rest)
                start = stop
        if self._logs is None:
            return self._slopes
        values = np.concatenate([g.reshape(-1, self.cells) for g in factors])
        return self._slopes * np.where(self._logs, values, 1)  # d exp(x) = exp(x) dx

    def add_curvature(
        self,
        hessian: Array,
        x: Array,
        factors: list[Array],
        residuals: Array,
        gradient: Array,
    ) -> None:
        """Turn the expected information into the objective's Hessian, in place.

        What it lacks is the sum of each cell's residual times its eta's Hessian.

        Parameters
        ----------
        hessian : ndarray of shape (k, k)
            The expected information of the first parameters: at least the products'.
        x : ndarray of shape (parameters,)
            The parameters.
        factors : list of ndarray of shape (degree, monomials, cells)
            The slots' values there.
        residuals : ndarray of shape (cells,)
            The fitted less the observed counts.
        gradient : ndarray of shape (dense,)
            The objective's gradient.
        """
        logs = self.layout.logs
        hessian[logs, logs] += gradient[logs]  # exp is its own second derivative
        if self._pairs is None:
            return
        # The derivative by two slots is the product of the monomial's other factors.
        parts = []
        for group in factors:
            for pair in combinations(range(len(group)), 2):
                rest = [values for i, values in enumerate(group) if i not in pair]
                if not rest:
                    rest = [np.ones(group.shape[1:])]
                parts.append(_product([*rest, residuals]))
        side = self.layout.in_products + 1
        half = np.bincount(self._pairs, np.concatenate(parts).ravel(), side * side)
        half = half.reshape(side, side)[:-1, :-1]
        if len(logs):
            slopes = self.layout.extend(x)[logs]
            half[logs] *= slopes[:, None]
            half[:, logs] *= slopes
        hessian[: len(half), : len(half)] += half + half.T


def _product(arrays: list[Array]) -> Array:
    """Multiply some arrays, without the copy that ``math.prod`` makes of the first.

    Parameters
    ----------
    arrays : list of ndarray
        At least one. They broadcast together.
    """
    result = arrays[0]
    for array in arrays[1:]:
        result = result * array
    return result
