"""A specification's named arrays, laid out in one vector of parameters.

A *monomial* is one product in the sum that gives log m: a linear term's parameter, or
one dimension of a product. It is written as the indices of its factors.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._contained import contained_terms, moved_to_hosts
from skthreeway.loglinear._specification import (
    Multiplicative,
    Specification,
    Values,
)

# A linear term with more parameters than this is solved for in closed form.
_ELIMINATE_ABOVE = 120


def _carriers(spec: Specification) -> dict[str, str]:
    """Name the scores that absorb each product's lambdas, where it has some to itself.

    Parameters
    ----------
    spec : Specification
        The model.
    """
    uses = Counter(factor.scores.name for factor in spec.factors)
    carriers = {}
    for product in spec.products:
        own = [
            factor.scores
            for factor in product.factors
            if uses[factor.scores.name] == 1
            and factor.scores.scalable
            and (factor.scores.rank,) == product.shape
        ]
        # One set of free scores that carries the lambdas enters linearly.
        wide = [scores for scores in own if not scores.proportional]
        if len(wide) == 1:
            carriers[product.name] = wide[0].name
        elif own:
            carriers[product.name] = own[0].name
    return carriers


def _estimated(spec: Specification, carriers: dict[str, str]) -> dict[str, Array]:
    """Mark the elements of each named array that are parameters, in the vector's order.

    The scores come first, then the lambdas, and then the linear terms by size.

    Parameters
    ----------
    spec : Specification
        The model.
    carriers : dict
        The result of ``_carriers``.
    """
    masks = {}
    for scores in spec.scores.values():
        if scores.fixed is None:
            masks[scores.name] = np.repeat(scores.weights[:, None] > 0, scores.rank, 1)
    for product in spec.products:
        free = product.free_lambdas and product.name not in carriers
        masks[product.name] = np.full(product.shape, free)
        if product.mirrored:
            first, second = np.indices(product.shape)[list(product.mirrored)]
            masks[product.name] &= first <= second
    for part in sorted(spec.linear, key=lambda part: part.identified.sum()):
        masks[part.name] = part.identified
    return masks


def _at(grid: Array, where: Array) -> Array:
    """Return a grid's values at some cells, of shape (cells,).

    Parameters
    ----------
    grid : ndarray
        It broadcasts to ``where``.
    where : ndarray of bool
        Marks the cells.
    """
    whole = np.empty(where.shape, grid.dtype)
    whole[...] = grid
    return np.asarray(whole[where])


class ParameterLayout:
    """Where each named array of a specification sits in the vector of parameters.

    Parameters
    ----------
    spec : Specification
        The model.

    Attributes
    ----------
    size : int
        The number of parameters. Later indices point at the constants.
    in_products : int
        The number of scores and lambdas, which come first.
    dense : int
        The number before the largest linear term, if that is eliminated; or else all.
    constants : ndarray of shape (constants,)
        0, 1, -1 and the known numbers.
    zero, one, minus_one : int
        The indices of the first three.
    index : dict of ndarray
        For each named array, the indices of its elements, in its shape.
    carrier : dict
        For a product, the name of the scores that absorb its lambdas.
    linear : list of Linear
        The linear parts that have parameters.
    contained : dict
        The others, which are held at 0, each with the part that contains it.
    logs : ndarray of shape (logarithms,)
        The parameters whose exponentials are multiplied.
    """

    def __init__(self, spec: Specification) -> None:
        self.spec, self.carrier = spec, _carriers(spec)
        self.contained = contained_terms(spec)
        self.linear = [part for part in spec.linear if part not in self.contained]
        masks = _estimated(spec, self.carrier)
        for part in self.contained:
            masks[part.name] = np.zeros_like(part.identified)
        sizes = {name: int(mask.sum()) for name, mask in masks.items()}
        linear = [sizes[part.name] for part in spec.linear]
        self.size = self.dense = sum(sizes.values())
        self.in_products = self.size - sum(linear)
        if max(linear) > _ELIMINATE_ABOVE:
            self.dense -= max(linear)
        self.zero, self.one, self.minus_one = range(self.size, self.size + 3)

        # A lambda that is no parameter is 1. Any other such element is 0.
        self.index: dict[str, Array] = {}
        start, lambdas = 0, {product.name for product in spec.products}
        for name, mask in masks.items():
            constant = self.one if name in lambdas else self.zero
            self.index[name] = np.full(mask.shape, constant)
            self.index[name][mask] = start + np.arange(sizes[name])
            start += sizes[name]
        for product in spec.products:
            if product.mirrored:  # one half of the core repeats the other
                index = self.index[product.name]
                mirror = index.swapaxes(*product.mirrored)
                self.index[product.name] = np.minimum(index, mirror)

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
        is_log = np.zeros(self.size + len(constants), dtype=bool)
        for scores in spec.scores.values():
            if scores.log:
                is_log[self.index[scores.name]] = True
        is_log[self.zero] = False
        self.logs = np.flatnonzero(is_log)

    def pack(self, values: Values) -> Array:
        """Return the vector of parameters, of shape (size,).

        Parameters
        ----------
        values : dict of ndarray
            The named arrays. Those that are not given are zero.
        """
        values = moved_to_hosts(self.contained, values)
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
        """Return the named arrays.

        Parameters
        ----------
        x : ndarray of shape (size,)
            The parameters.
        """
        extended = np.concatenate([x, self.constants])
        return {name: extended[index] for name, index in self.index.items()}

    def extend(self, x: Array) -> Array:
        """Return the factors that indices point at, of shape (size + constants,).

        Parameters
        ----------
        x : ndarray of shape (size,)
            The parameters. Logarithms are replaced by their exponentials.
        """
        extended = np.concatenate([x, self.constants])
        if len(self.logs):
            extended[self.logs] = np.exp(np.clip(x[self.logs], -100, 100))
        return extended

    def is_linear(self, product: Multiplicative) -> bool:
        """Tell whether a product is linear in its parameters.

        Parameters
        ----------
        product : Multiplicative
            One of the model's products.
        """
        free = product.free_scores
        if any(scores.log or scores.orthogonal for scores in free):
            return False
        if product.free_lambdas and product.name not in self.carrier:
            return not free
        return len(free) <= 1

    @property
    def is_log_linear(self) -> bool:
        """Whether log m is linear in the parameters, and so has one maximum."""
        return all(map(self.is_linear, self.spec.products))

    def _layers(self) -> list[list[Multiplicative]]:
        """Group the products of one term's layers, which have no cell in common."""
        groups = defaultdict(list)
        for product in self.spec.products:
            groups[product.layer[0] if product.layer else product.name].append(product)
        return list(groups.values())

    def slots(self) -> int:
        """Count the factors in one cell's monomials."""
        sizes = (math.prod(p.shape) * (len(p.factors) + 1) for p, *_ in self._layers())
        return len(self.linear) + sum(sizes)

    def _pick(self, name: str, entry: Array, where: Array) -> Array:
        """Return the indices of some cells' rows of a named array, a row per cell.

        Parameters
        ----------
        name : str
            The array.
        entry : ndarray
            The grid of each cell's row; -1 where its value is 0.
        where : ndarray of bool
            Marks the cells.
        """
        index = self.index[name]
        padded = np.concatenate([index, np.full((1, *index.shape[1:]), self.zero)])
        return np.asarray(padded[_at(entry, where)])

    def factor_index(
        self, product: Multiplicative, position: int, where: Array
    ) -> Array:
        """Return one factor's indices in each of a product's monomials.

        Parameters
        ----------
        product : Multiplicative
            The product, which has a monomial for each lambda.
        position : int
            The factor's position in it.
        where : ndarray of bool
            Marks the cells.

        Returns
        -------
        ndarray of shape (cells, monomials)
        """
        factor = product.factors[position]
        index = self._pick(factor.scores.name, factor.entry, where)
        if factor.scores.log:  # exp(0)
            index = np.where(index == self.zero, self.one, index)
        axis = position if product.tucker else 0
        dimensions = np.indices(product.shape)[axis].ravel()
        return index[:, dimensions % index.shape[1]]  # a rank of 1 serves in all

    def _monomials(self, product: Multiplicative, where: Array) -> list[list[Array]]:
        """Return a product's monomials: for each factor, indices of shape (cells,).

        Parameters
        ----------
        product : Multiplicative
            The product.
        where : ndarray of bool
            Marks the cells.
        """
        positions = range(len(product.factors))
        factors = [self.factor_index(product, p, where) for p in positions]
        cells = np.count_nonzero(where)
        constants = [
            _at(np.where(factor.entries.sign < 0, self.minus_one, self.one), where)
            for factor in product.factors
            if factor.entries.sign is not None
        ]
        if product.name in self._multiples:
            constants.append(np.full(cells, self._multiples[product.name]))
        monomials = []
        for number, index in enumerate(self.index[product.name].flat):
            monomial = [factor[:, number] for factor in factors]
            if index != self.one:
                monomial.append(np.full(cells, index))
            monomials.append(monomial + constants)
        return monomials

    def cell_monomials(self) -> list[list[Array]]:
        """Return the monomials of all parts, as indices for each cell in the model."""
        where = self.spec.included
        result = [[self._pick(p.name, p.entry, where)] for p in self.linear]
        for first, *rest in self._layers():
            # A term's layers take turns in the same monomials.
            merged = self._monomials(first, where)
            for product in rest:
                own = _at(product.factors[0].entry >= 0, where)
                chosen = np.where(own, self._monomials(product, where), merged)
                merged = list(map(list, chosen))
            result += merged
        return result
