"""The ridge of a compiled model, with its derivatives by the vector of parameters.

A linear term's ridge is a weighted sum of its squared parameters. A product's is that
of ``_ridge``, for the matrices of its *groups*: factors that have a variable in common
are multiplied into one matrix, of which they are the *members*. The lambdas are a group
with one row.

All products lie side by side in arrays of shape (members, groups, rows, dimensions).
What a product lacks is filled with ones, or with rows of no weight.
"""

import math
from functools import reduce
from itertools import permutations
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._ridge import Ridge, counted_pairs
from skthreeway.loglinear._specification import Multiplicative, entry_sums

# A Tucker core has very many pairs of elements, so only so many are taken at a time.
_MOST_PAIRS = 256


class _Group(NamedTuple):
    """One matrix of one product."""

    #: Shape (members, rows, dimensions): where its members' values are.
    places: Array
    #: Shape (rows,).
    weights: Array


class _Pairs(NamedTuple):
    """Some pairs (d, e) of dimensions that count, with each pair's (e, d)."""

    #: Shape (pairs,): the two dimensions, and the position of the reversed pair.
    d: Array
    e: Array
    reversed: Array
    #: Shape (groups, rows, pairs): the rows' weights.
    weights: Array
    #: Shape (members, members, groups, rows, pairs): the place, in the flattened
    #: Hessian, of one member's parameter in d with another's in e.
    in_hessian: Array
    #: Shape (members, groups, rows, pairs): the place of a member's parameter in d, in
    #: a flattened array of shape (groups, pairs, parameters).
    in_slopes: Array


def _overlapping(product: Multiplicative) -> list[tuple[set[int], list[int]]]:
    """Group a product's factors: each group's variables, and its factors' positions.

    Parameters
    ----------
    product : Multiplicative
        The product.
    """
    groups: list[tuple[set[int], list[int]]] = []
    for position, factor in enumerate(product.factors):
        modes, members = set(factor.modes), [position]
        for other in [group for group in groups if group[0] & modes]:
            groups.remove(other)
            modes, members = modes | other[0], members + other[1]
        groups.append((modes, members))
    return groups


def _groups(layout: ParameterLayout, product: Multiplicative) -> list[_Group]:
    """Lay out a product's matrices. Signs are left out, as the squares lose them.

    Parameters
    ----------
    layout : ParameterLayout
        The model.
    product : Multiplicative
        One of its products.
    """
    groups = []
    for modes, members in _overlapping(product):
        weights = layout.spec.grid_weights(tuple(sorted(modes)))
        rows = np.ones(weights.shape, dtype=bool)
        index = np.stack([layout.factor_index(product, m, rows) for m in members])
        not_zero = (index != layout.zero).all(axis=0).any(axis=1)
        groups.append(_Group(index[:, not_zero], weights.ravel()[not_zero]))
    lambdas = layout.index[product.name].reshape(1, 1, -1)
    if (lambdas != layout.one).any() or product.multiple != 1:
        groups.append(_Group(lambdas, np.array([product.multiple**2])))
    return groups


class Penalty:
    """``alpha / 2`` times the sum of the squared lambdas of all interactions.

    Parameters
    ----------
    layout : ParameterLayout
        The model, whose alpha is above 0.

    Attributes
    ----------
    diagonal : ndarray of shape (parameters,)
        The Hessian of the linear terms' ridge, which is diagonal.
    """

    def __init__(self, layout: ParameterLayout) -> None:
        spec, self.layout = layout.spec, layout
        self.alpha: float = spec.model.alpha
        diagonal = np.zeros(layout.size + len(layout.constants))
        for part in spec.linear:
            if len(part.modes) > 1:
                weights = spec.grid_weights(part.modes)
                sums = entry_sums(part.entry, weights, len(part.entries))
                diagonal[layout.index[part.name]] = self.alpha * sums
        self.diagonal = diagonal[: layout.size]

        products = [product for product in spec.products if len(product.modes) > 1]
        groups = [_groups(layout, product) for product in products]
        shapes = [group.places.shape for own in groups for group in own]
        members, rows, _ = np.max([(1, 1, 1), *shapes], axis=0)
        width = sum(own[0].places.shape[2] for own in groups)
        shape = (max(map(len, groups), default=1), rows, width)
        #: Where the members' values are, and the rows' weights.
        self.index = np.full((members, *shape), layout.one)
        self.weights = np.zeros(shape)
        #: Shape (dimensions, dimensions): the pairs of dimensions that count.
        self.pairs = np.zeros((width, width))
        start = 0
        for product, own in zip(products, groups, strict=True):
            rank = own[0].places.shape[2]
            block = slice(start, start + rank)
            principal = product.tucker or bool(product.rotatable)
            self.pairs[block, block] = counted_pairs(rank, principal)
            self.weights[len(own) :, 0, block] = 1
            for number, (index, weights) in enumerate(own):
                self.index[: len(index), number, : len(weights), block] = index
                self.weights[number, : len(weights), block] = weights[:, None]
            start += rank
        #: The parameters of ``index``. Constants share one spare place after them.
        self.columns = np.minimum(self.index, layout.in_products)
        #: Where those are the logarithms of the members' values.
        self.logs = np.isin(self.index, layout.logs)
        #: The side of the products' Hessian, with the spare place.
        self.side = layout.in_products + 1
        first, second = np.nonzero(np.triu(self.pairs))
        self.batches = [
            self._batch(first[at : at + _MOST_PAIRS], second[at : at + _MOST_PAIRS])
            for at in range(0, len(first), _MOST_PAIRS)
        ]

    def _batch(self, first: Array, second: Array) -> _Pairs:
        """Find where the derivatives for some pairs of dimensions belong.

        Parameters
        ----------
        first, second : ndarray of shape (unordered pairs,)
            The two dimensions of each.
        """
        unequal = np.flatnonzero(first != second)
        d, e = np.append(first, second[unequal]), np.append(second, first[unequal])
        reverse = np.append(np.arange(len(first)), unequal)
        reverse[unequal] = np.arange(len(first), len(d))
        in_d, in_e = self.columns.take(d, axis=-1), self.columns.take(e, axis=-1)
        starts = np.arange(len(self.weights) * len(d)).reshape(-1, 1, len(d))
        return _Pairs(
            d,
            e,
            reverse,
            self.weights.take(d, axis=-1),
            in_hessian=in_d[:, None] * self.side + in_e,
            in_slopes=starts * self.side + in_d,
        )

    def at(self, x: Array) -> "PenaltyAt":
        """Evaluate the penalty.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            The parameters.
        """
        return PenaltyAt(self, x)


class PenaltyAt:
    """The penalty at one point.

    Parameters
    ----------
    penalty : Penalty
        The layout of its matrices.
    x : ndarray of shape (parameters,)
        The point.

    Attributes
    ----------
    value : float
        The penalty.
    """

    def __init__(self, penalty: Penalty, x: Array) -> None:
        self._penalty, self._x = penalty, x
        self._values = penalty.layout.extend(x).take(penalty.index)
        self._ridge = Ridge(self._values.prod(axis=0), penalty.weights, penalty.pairs)
        linear = float(penalty.diagonal @ x**2) / 2
        self.value = linear + penalty.alpha * self._ridge.value

    def _derivative(self, *members: int) -> Array:
        """Differentiate the matrices once by each of some members' parameters.

        Parameters
        ----------
        *members : int
            The members.

        Returns
        -------
        ndarray of shape (groups, rows, dimensions)
        """
        factors = []
        for member, values in enumerate(self._values):
            if member in members:  # exp is its own derivative
                values = np.where(self._penalty.logs[member], values, 1)
            factors.append(values)
        return np.asarray(reduce(np.multiply, factors))

    def derivatives(self) -> tuple[Array, Array, Array]:
        """Return the gradient, and the two parts of the products' Hessian.

        For a product t the penalty is ``sum(w t^2) / 2``. With J the Jacobian of t, its
        Hessian is ``J' diag(w) J``, plus the sum of ``w t`` times t's own Hessian.

        Returns
        -------
        gradient : ndarray of shape (parameters,)
            That of the whole penalty.
        information, curvature : ndarray of shape (k, k)
            The two parts, for the k parameters of the products. The second lacks the
            diagonal that comes of ``log=True``, which equals the gradient.
        """
        penalty, ridge = self._penalty, self._ridge
        columns, side = penalty.columns, penalty.side
        slopes = np.array([self._derivative(m) for m in range(len(columns))])
        weighted, by_matrix = np.array(ridge.weighted), np.array(ridge.slopes())

        # The chain rule, from the matrices to their members' parameters.
        sums = _add_up(columns, slopes * by_matrix, (side,))
        gradient = penalty.diagonal * self._x
        gradient[: side - 1] += penalty.alpha * sums[:-1]
        information, curvature = parts = np.zeros((2, side, side))
        for a, b in permutations(range(len(columns)), 2):
            values = self._derivative(a, b) * by_matrix
            curvature += _add_up(columns[a] * side + columns[b], values, (side, side))

        for pairs in penalty.batches:
            own, cross = ridge.second_derivatives(pairs.d, pairs.e)
            in_d, in_e = slopes.take(pairs.d, axis=-1), slopes.take(pairs.e, axis=-1)
            # Two parameters of one group meet where they are in the same row.
            values = (in_d * pairs.weights * own[:, None])[:, None] * in_e
            information += _add_up(pairs.in_hessian, values, (side, side))
            # Those of two groups meet through the Gram matrices. Differentiate each
            # element (d, e) of these through its column d alone.
            values = in_d * weighted.take(pairs.e, axis=-1)
            through_d = _add_up(pairs.in_slopes, values, (*own.shape, side))
            through_e = through_d.take(pairs.reversed, axis=1)
            mixed = np.einsum("ghp,gpk->hpk", cross, through_d).reshape(-1, side).T
            # They are in different dimensions in J'J, and in one in t's own Hessian.
            information += mixed @ through_e.reshape(-1, side)
            curvature += mixed @ through_d.reshape(-1, side)
        parts *= penalty.alpha
        return gradient, information[:-1, :-1], curvature[:-1, :-1]


def _add_up(places: Array, values: Array, shape: tuple[int, ...]) -> Array:
    """Add up values in a new array.

    Parameters
    ----------
    places, values : ndarray
        Each value, and its place in the flattened array. They have one shape.
    shape : tuple of int
        The array's shape.
    """
    return np.bincount(places.ravel(), values.ravel(), math.prod(shape)).reshape(shape)
