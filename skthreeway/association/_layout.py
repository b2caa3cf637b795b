"""A specification's named arrays, laid out in one vector of parameters."""

import math
from collections import Counter

import numpy as np

from skthreeway._common import Array
from skthreeway.association._specification import Linear, Product, Specification, Values

# A linear term with more parameters than this is solved for in closed form.
_ELIMINATE_ABOVE = 120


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
