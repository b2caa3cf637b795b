"""A specification compiled to a sum of monomials in one vector of parameters.

Its rows are the cells in the model and, under a ridge, one row for each squared
value that the penalty sums. Indices point into the parameters followed by the
constants 0, 1 and the fixed scores.
"""

import math
from collections import Counter
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from skthreeway._common import Array, Modes
from skthreeway.association._specification import (
    Linear,
    Product,
    Specification,
    Values,
)

# A linear term with more parameters than this is solved for in closed form.
_ELIMINATE_ABOVE = 120
# A Jacobian with more numbers than this is held sparse.
_DENSE_JACOBIAN = 60_000


class Layout:
    """Where each named array of a specification sits in the vector."""

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        uses = Counter(f.scores.name for p in spec.products for f in p.factors)
        #: The scores that absorb a product's lambdas, where it has some to itself.
        self.carrier: dict[str, str] = {}
        free: dict[str, Array] = {}
        for scores in spec.scores.values():
            if scores.fixed is None:
                free[scores.name] = np.repeat(
                    scores.weights[:, None] > 0, scores.rank, 1
                )
        for product in spec.products:
            own = [f.scores.name for f in product.factors if uses[f.scores.name] == 1]
            own = [name for name in own if name in free and not product.tucker]
            if own:
                self.carrier[product.name] = own[0]
            free[product.name] = np.full(product.shape, not own)
        linear = sorted(spec.linear, key=lambda term: term.live.sum())
        free.update((term.name, term.live) for term in linear)

        self.size = sum(int(mask.sum()) for mask in free.values())
        last = int(linear[-1].live.sum())
        #: The parameters before the largest linear term, if that is eliminated.
        self.dense = self.size - last * (last > _ELIMINATE_ABOVE)
        self.zero, self.one = self.size, self.size + 1
        self.index: dict[str, Array] = {}
        start = 0
        for name, mask in free.items():
            self.index[name] = np.full(
                mask.shape, self.one if name in self.carrier else self.zero
            )
            self.index[name][mask] = start + np.arange(mask.sum())
            start += int(mask.sum())
        constants = [0.0, 1.0]
        for scores in spec.scores.values():
            if scores.fixed is not None:
                place = self.size + len(constants) + np.arange(scores.fixed.size)
                self.index[scores.name] = place.reshape(scores.fixed.shape)
                constants += scores.fixed.ravel().tolist()
        self.constants = np.array(constants)

    def pack(self, values: Values) -> Array:
        """Return the vector for named values; those not given are zero."""
        values = dict(values)
        for product, scores in self.carrier.items():
            # Scores scaled to zero would have no gradient to leave zero by.
            lambdas = np.where(values[product] == 0, 1e-12, values[product])
            values[scores] = values[scores] * lambdas
        extended = np.zeros(self.size + len(self.constants))
        for name, index in self.index.items():
            if name in values and values[name].shape == index.shape:
                extended[index] = values[name]
        return extended[: self.size]

    def unpack(self, x: Array) -> Values:
        """Return the named values of a vector."""
        extended = np.concatenate([x, self.constants])
        return {name: extended[index] for name, index in self.index.items()}

    def slots(self) -> int:
        """Count the factors in one cell's monomials."""
        spec = self.spec
        per_product = (math.prod(p.shape) * (len(p.factors) + 1) for p in spec.products)
        return len(spec.linear) + sum(per_product)

    def monomials(self, term: Linear | Product, where: Array) -> list[list[Array]]:
        """Return a term's monomials at some cells, each as its factors' indices."""

        def pick(name: str, entry: Array) -> Array:
            index = self.index[name]
            padded = np.concatenate([index, np.full((1, *index.shape[1:]), self.zero)])
            return np.asarray(padded[np.broadcast_to(entry, where.shape)[where]])

        if isinstance(term, Linear):
            return [[pick(term.name, term.entry)]]
        columns = [pick(f.scores.name, f.entry) for f in term.factors]
        result = []
        for element, index in np.ndenumerate(self.index[term.name]):
            dimensions = element if term.tucker else element * len(columns)
            monomial = [c[:, d] for c, d in zip(columns, dimensions, strict=True)]
            if term.name not in self.carrier:
                monomial.append(np.full(len(columns[0]), index))
            result.append(monomial)
        return result


class Predictor:
    """The linear predictor of every row, and its first two derivatives."""

    def __init__(self, layout: Layout) -> None:
        spec, self.layout = layout.spec, layout
        terms: list[Linear | Product] = [*spec.linear, *spec.products]
        blocks = [[m for term in terms for m in layout.monomials(term, spec.included)]]
        ridge = [np.empty(0)]
        for term in terms if spec.options.alpha else ():
            if len(term.term) > 1:
                for block, weights in self._penalty_rows(term, term.term):
                    blocks.append(block)
                    ridge.append(spec.options.alpha * weights)
        self.counts, self.ridge = spec.counts[spec.included], np.concatenate(ridge)
        self.cells, self.rows = len(self.counts), len(self.counts) + len(self.ridge)
        offset = spec.options.offset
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
        self, term: Linear | Product, modes: Modes
    ) -> list[tuple[Any, Array]]:
        """Penalise the weighted squares of a term, which sum to its squared lambdas."""
        weights = self.layout.spec.grid_weights(modes)
        monomials = self.layout.monomials(term, np.ones(weights.shape, dtype=bool))
        whole = isinstance(term, Linear) or term.rotatable
        blocks = [monomials] if whole else [[monomial] for monomial in monomials]
        return [(block, weights.ravel()) for block in blocks]

    def _index_derivatives(self) -> None:
        size, dense = self.layout.size, self.layout.dense
        columns = np.concatenate([g.reshape(-1, self.rows) for g in self.groups])
        columns = np.minimum(columns, size)  # constants share one spare column
        self._slopes = np.ones(columns.shape)
        self.is_sparse = dense < size or self.rows * size > _DENSE_JACOBIAN
        if self.is_sparse:
            self._columns = np.ascontiguousarray(columns.T, dtype=np.int32).ravel()
            self._row_starts = np.arange(self.rows + 1, dtype=np.int32) * np.int32(
                len(columns)
            )
        else:
            self._columns = (columns + np.arange(self.rows) * (size + 1)).ravel()
        pairs = [
            (np.minimum(first, dense) * (dense + 1) + np.minimum(second, dense)).ravel()
            for group in self.groups
            for first, second in combinations(group, 2)
        ]
        self._pairs = np.concatenate(pairs) if pairs else None

    def factors(self, x: Array) -> list[Array]:
        """Return the value of every factor of every monomial."""
        extended = np.concatenate([x, self.layout.constants])
        return [extended.take(group) for group in self.groups]

    def predict(self, factors: list[Array]) -> Array:
        """Return the linear predictor."""
        eta = self.offset.copy()
        for group in factors:
            eta += _product(list(group)).sum(axis=0)
        return eta

    def jacobian(self, factors: list[Array], scale: Array) -> Any:
        """Return the derivatives of the rows, each times its ``scale``."""
        start = 0
        for group in factors:
            for position in range(len(group)):
                stop = start + group.shape[1]
                if len(group) > 1:
                    rest = [*group[:position], *group[position + 1 :]]
                    self._slopes[start:stop] = _product(rest)
                start = stop
        size = self.layout.size
        if not self.is_sparse:
            flat = np.bincount(
                self._columns, (self._slopes * scale).ravel(), self.rows * (size + 1)
            )
            return flat.reshape(self.rows, size + 1)[:, :size]
        data = np.multiply(self._slopes.T, scale[:, None], order="C").ravel()
        matrix = sparse.csr_array(
            (data, self._columns, self._row_starts), (self.rows, size + 1)
        )
        return matrix[:, :size]

    def curvature(self, factors: list[Array], residuals: Array) -> Array | None:
        """Return the rows' second derivatives, weighted by ``residuals`` and summed."""
        if self._pairs is None:
            return None
        parts = []
        for group in factors:
            for pair in combinations(range(len(group)), 2):
                rest = [values for i, values in enumerate(group) if i not in pair]
                parts.append(
                    np.broadcast_to(_product([*rest, residuals]), group.shape[1:])
                )
        side = self.layout.dense + 1
        half = np.bincount(self._pairs, np.concatenate(parts).ravel(), side * side)
        half = half.reshape(side, side)[:-1, :-1]
        return half + half.T


def _product(arrays: list[Array]) -> Array:
    result = arrays[0]
    for array in arrays[1:]:
        result = result * array
    return result
