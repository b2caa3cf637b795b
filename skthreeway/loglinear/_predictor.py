"""A specification compiled to a sum of monomials in one vector of parameters.

Its rows are the cells in the model and, under a ridge, one row for each squared
value that the penalty sums. Indices point into the parameters followed by the
constants. A parameter of an effect with ``log=True`` enters by its exponential.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np

from skthreeway._common import Array, Modes
from skthreeway.loglinear._gram import choose_gram
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._specification import (
    Linear,
    Multiplicative,
)


class Predictor:
    """The linear predictor of every row, and its first two derivatives."""

    def __init__(self, layout: ParameterLayout) -> None:
        spec, self.layout = layout.spec, layout
        blocks = [layout.cell_monomials()]
        ridge = [np.empty(0)]
        for term in spec.parts if spec.model.alpha else ():
            if len(term.modes) > 1:
                for block, weights in self._penalty_rows(term, term.modes):
                    blocks.append(block)
                    ridge.append(spec.model.alpha * weights)
        self.counts, self.ridge = spec.counts[spec.included], np.concatenate(ridge)
        self.cells, self.rows = len(self.counts), len(self.counts) + len(self.ridge)
        offset = spec.model.offset
        self.offset = np.zeros(self.rows)
        if offset is not None:
            self.offset[: self.cells] = offset[spec.included]

        #: Per degree, the indices of shape (degree, monomials, rows).
        self.groups = []
        for degree in sorted({len(monomial) for monomial in blocks[0]}):
            parts = [[m for m in block if len(m) == degree] for block in blocks]
            group = np.full((degree, len(parts[0]), self.rows), layout.zero)
            start = 0
            for part, block in zip(parts, blocks, strict=True):
                stop = start + len(block[0][0])
                for place, monomial in enumerate(part):
                    group[:, place, start:stop] = monomial
                start = stop
            self.groups.append(group)
        self._index_derivatives()

    def _penalty_rows(
        self, term: Linear | Multiplicative, modes: Modes
    ) -> list[tuple[Any, Array]]:
        """Penalise the weighted squares of a term, which sum to its squared lambdas."""
        weights = self.layout.spec.grid_weights(modes)
        monomials = self.layout.monomials(term, np.ones(weights.shape, dtype=bool))
        whole = isinstance(term, Linear) or term.tucker or term.rotatable
        blocks = [monomials] if whole else [[monomial] for monomial in monomials]
        return [(block, weights.ravel()) for block in blocks]

    def _index_derivatives(self) -> None:
        size, dense = self.layout.size, self.layout.dense
        columns = np.concatenate([g.reshape(-1, self.rows) for g in self.groups])
        columns = np.minimum(columns, size)  # constants share one spare column
        self._slopes = np.ones(columns.shape)
        self._logs = (
            np.isin(columns, self.layout.logs) if len(self.layout.logs) else None
        )
        spec = self.layout.spec
        complete = self.rows == self.cells == math.prod(spec.shape)
        grid = spec.shape if complete else None
        self._gram = choose_gram(columns, size, dense < size, grid)
        pairs = [
            (np.minimum(first, dense) * (dense + 1) + np.minimum(second, dense)).ravel()
            for group in self.groups
            for first, second in combinations(group, 2)
        ]
        self._pairs = np.concatenate(pairs) if pairs else None

    def factors(self, x: Array) -> list[Array]:
        """Return the value of every factor of every monomial."""
        extended, logs = np.concatenate([x, self.layout.constants]), self.layout.logs
        if len(logs):
            extended[logs] = np.exp(np.clip(x[logs], -100, 100))
        return [extended.take(group) for group in self.groups]

    def predict(self, factors: list[Array]) -> Array:
        """Return the linear predictor."""
        eta = self.offset.copy()
        for group in factors:
            eta += _product(list(group)).sum(axis=0)
        return eta

    def information(
        self, factors: list[Array], weights: Array, residuals: Array
    ) -> tuple[Any, Array]:
        """Return ``J' diag(weights) J`` and ``J' residuals``, J being the Jacobian."""
        scale = np.sqrt(weights)
        start = 0
        for group in factors:
            for position in range(len(group)):
                stop = start + group.shape[1]
                if len(group) > 1:
                    rest = [*group[:position], *group[position + 1 :]]
                    self._slopes[start:stop] = _product(rest)
                start = stop
        slopes = self._slopes * scale
        if self._logs is not None:  # d exp(x) = exp(x) dx
            values = np.concatenate([group.reshape(-1, self.rows) for group in factors])
            slopes *= np.where(self._logs, values, 1)
        return self._gram(slopes, residuals / np.where(scale, scale, 1))

    def add_curvature(
        self,
        hessian: Array,
        x: Array,
        factors: list[Array],
        residuals: Array,
        gradient: Array,
    ) -> None:
        """Turn the expected information into the objective's Hessian, in place.

        What it lacks is the sum of the rows' second derivatives times their residuals.
        """
        logs = self.layout.logs
        hessian[logs, logs] += gradient[logs]  # exp is its own second derivative
        if self._pairs is None:
            return
        parts = []
        for group in factors:
            for pair in combinations(range(len(group)), 2):
                rest = [values for i, values in enumerate(group) if i not in pair]
                parts.append(
                    _product([*(rest or [np.ones(group.shape[1:])]), residuals])
                )
        side = self.layout.dense + 1
        half = np.bincount(self._pairs, np.concatenate(parts).ravel(), side * side)
        half = half.reshape(side, side)[:-1, :-1]
        if len(logs):
            slopes = np.exp(np.clip(x[logs], -100, 100))
            half[logs] *= slopes[:, None]
            half[:, logs] *= slopes
        hessian += half + half.T


def _product(arrays: list[Array]) -> Array:
    result = arrays[0]
    for array in arrays[1:]:
        result = result * array
    return result
