"""A specification's named arrays, laid out in one vector of parameters."""

import math
from collections import Counter, defaultdict

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._specification import (
    Linear,
    Multiplicative,
    Specification,
    Values,
)

# A linear term with more parameters than this is solved for in closed form.
_ELIMINATE_ABOVE = 120


class ParameterLayout:
    """Where each named array of a specification sits in the vector of parameters.

    Indices past ``size`` point at constants: 0, 1, -1 and the known numbers.
    """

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
            own = [
                f.scores
                for f in product.factors
                if uses[f.scores.name] == 1
                and f.scores.scalable
                and (f.scores.rank,) == product.shape
            ]
            # One set of free scores that carries the lambdas enters linearly.
            wide = [scores for scores in own if not scores.proportional]
            if own:
                self.carrier[product.name] = (wide if len(wide) == 1 else own)[0].name
            free[product.name] = np.full(
                product.shape, product.free_lambdas and not own
            )
            if product.mirrored:
                first, second = np.indices(product.shape)[list(product.mirrored)]
                free[product.name] &= first <= second
        linear = sorted(spec.linear, key=lambda term: term.identified.sum())
        free.update((term.name, term.identified) for term in linear)

        self.size = sum(int(mask.sum()) for mask in free.values())
        last = int(linear[-1].identified.sum())
        #: The parameters before the largest linear term, if that is eliminated.
        self.dense = self.size - last * (last > _ELIMINATE_ABOVE)
        self.zero, self.one, self.minus_one = range(self.size, self.size + 3)
        self.index: dict[str, Array] = {}
        start, lambdas = 0, {product.name for product in spec.products}
        for name, mask in free.items():
            self.index[name] = np.full(
                mask.shape, self.one if name in lambdas else self.zero
            )
            self.index[name][mask] = start + np.arange(mask.sum())
            start += int(mask.sum())
        for product in (product for product in spec.products if product.mirrored):
            index = self.index[product.name]
            self.index[product.name] = np.minimum(
                index, index.swapaxes(*product.mirrored)
            )
        constants = [0.0, 1.0, -1.0]
        for scores in spec.scores.values():
            if scores.fixed is not None:
                place = self.size + len(constants) + np.arange(scores.fixed.size)
                self.index[scores.name] = place.reshape(scores.fixed.shape)
                constants += scores.fixed.ravel().tolist()
        self._multiples = {}
        for product in spec.products:
            if product.multiple != 1:
                self._multiples[product.name] = self.size + len(constants)
                constants.append(product.multiple)
        self.constants = np.array(constants)
        logs = [self.index[s.name].ravel() for s in spec.scores.values() if s.log]
        #: The parameters whose exponentials are multiplied.
        self.logs = np.setdiff1d(np.concatenate([[self.zero], *logs]), [self.zero])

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

    def is_linear(self, product: Multiplicative) -> bool:
        """Tell whether a product is linear in its parameters."""
        free = product.free_scores
        lambdas = product.free_lambdas and product.name not in self.carrier
        return len(free) + lambdas <= 1 and not any(s.log or s.orthogonal for s in free)

    def _in_slots(self) -> list[list[Multiplicative]]:
        """Group the products of one term's layers, which have no cell in common."""
        groups = defaultdict(list)
        for product in self.spec.products:
            groups[product.layer[0] if product.layer else product.name].append(product)
        return list(groups.values())

    def slots(self) -> int:
        """Count the factors in one cell's monomials."""
        sizes = (
            math.prod(p.shape) * (len(p.factors) + 1) for p, *_ in self._in_slots()
        )
        return len(self.spec.linear) + sum(sizes)

    def cell_monomials(self) -> list[list[Array]]:
        """Return the monomials of all parts, at the cells in the model."""
        where = self.spec.included
        result = [m for part in self.spec.linear for m in self.monomials(part, where)]
        for first, *rest in self._in_slots():
            merged = self.monomials(first, where)
            for product in rest:
                own = np.broadcast_to(product.factors[0].entry >= 0, where.shape)[where]
                merged = list(
                    map(list, np.where(own, self.monomials(product, where), merged))
                )
            result += merged
        return result

    def monomials(
        self, part: Linear | Multiplicative, where: Array
    ) -> list[list[Array]]:
        """Return a part's monomials at some cells, each as its factors' indices."""

        def at(grid: Array) -> Array:
            return np.asarray(np.broadcast_to(grid, where.shape)[where])

        def pick(name: str, entry: Array) -> Array:
            index = self.index[name]
            padded = np.concatenate([index, np.full((1, *index.shape[1:]), self.zero)])
            return np.asarray(padded[at(entry)])

        if isinstance(part, Linear):
            return [[pick(part.name, part.entry)]]
        columns, constants = [], []
        for factor in part.factors:
            column = pick(factor.scores.name, factor.entry)
            if factor.scores.log:  # exp(0)
                column = np.where(column == self.zero, self.one, column)
            columns.append(column)
            if factor.entries.sign is not None:
                constants.append(
                    at(np.where(factor.entries.sign < 0, self.minus_one, self.one))
                )
        if part.name in self._multiples:
            constants.append(at(np.array(self._multiples[part.name])))
        result = []
        for element, index in np.ndenumerate(self.index[part.name]):
            dimensions = element if part.tucker else element * len(columns)
            monomial = [
                c[:, d % c.shape[1]] for c, d in zip(columns, dimensions, strict=True)
            ]
            if index != self.one:
                monomial.append(at(np.array(index)))
            result.append(monomial + constants)
        return result
