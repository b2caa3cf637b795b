"""The ridge of a compiled model, with its derivatives by the vector of parameters.

A linear term's ridge is a weighted sum of its squared parameters. A product's is that
of ``_ridge``, for the matrices of its *groups*: factors that have a variable in common
are multiplied into one matrix, of which they are the *members*. The lambdas are a group
with one row.

All products lie side by side in arrays of shape (members, groups, rows, dimensions).
What a product lacks is filled with ones, or with rows of no weight.
"""

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._ridge import Ridge, counted_pairs
from skthreeway.loglinear._specification import Multiplicative, entry_sums

# A Tucker core has very many pairs of elements, so only so many are taken at a time.
_MOST_PAIRS = 512


class _Group(NamedTuple):
    """One matrix of one product."""

    #: Shape (members, rows, dimensions): where its members' values are.
    places: Array
    #: Shape (rows,).
    weights: Array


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
        factors = self._values.copy()
        for member in members:  # exp is its own derivative
            factors[member][~self._penalty.logs[member]] = 1
        return np.asarray(factors.prod(axis=0))

    def _scatter(self, rows: Array, columns: Array, values: Array) -> Array:
        """Add up values in a square matrix of the products' parameters.

        Parameters
        ----------
        rows, columns, values : ndarray
            Each value with its two parameters, which broadcast to its shape.
        """
        side = self._penalty.layout.in_products + 1
        sums = np.bincount((rows * side + columns).ravel(), values.ravel(), side * side)
        return sums.reshape(side, side)[:-1, :-1]

    def _gram_slopes(self, slopes: Array, own: Array, other: Array) -> Array:
        """Differentiate ``G[d, e] = F[:, d]' W F[:, e]`` through its column d alone.

        Parameters
        ----------
        slopes : ndarray of shape (members, groups, rows, dimensions)
            The derivative of F by each member's parameter.
        own, other : ndarray of shape (pairs,)
            The dimensions d and e of some pairs.

        Returns
        -------
        ndarray of shape (groups, pairs, parameters of the products)
        """
        side = self._penalty.layout.in_products + 1
        shape = (slopes.shape[1], len(own), side)
        size = shape[0] * shape[1] * side
        starts = np.arange(0, size, side).reshape(shape[0], 1, shape[1])
        places = self._penalty.columns[..., own] + starts
        values = slopes[..., own] * np.array(self._ridge.weighted)[..., other]
        return np.bincount(places.ravel(), values.ravel(), size).reshape(shape)[
            ..., :-1
        ]

    def _pairs(self) -> Iterator[tuple[Array, Array]]:
        """Yield the two dimensions of the pairs that count, some pairs at a time."""
        first, second = np.nonzero(self._penalty.pairs)
        for start in range(0, len(first), _MOST_PAIRS):
            stop = start + _MOST_PAIRS
            yield first[start:stop], second[start:stop]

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
        columns, size = penalty.columns, penalty.layout.in_products
        members, groups = range(len(columns)), range(len(penalty.weights))
        slopes = np.array([self._derivative(member) for member in members])
        by_matrix = np.array(ridge.slopes())

        # The chain rule, from the matrices to their members' parameters.
        sums = np.bincount(columns.ravel(), (slopes * by_matrix).ravel(), size + 1)
        gradient = penalty.diagonal * self._x
        gradient[:size] += penalty.alpha * sums[:-1]
        information, curvature = np.zeros((2, size, size))
        for a, b in permutations(members, 2):
            values = self._derivative(a, b) * by_matrix
            curvature += self._scatter(columns[a], columns[b], values)

        without_one = np.array([ridge.without(group) for group in groups])
        without_two = np.zeros((len(groups), *without_one.shape))
        for g, h in combinations(groups, 2):
            without_two[g, h] = without_two[h, g] = ridge.without(g, h)
        for d, e in self._pairs():
            # Two parameters of one group meet where they are in the same row.
            weights = penalty.weights[..., d] * without_one[:, None, d, e]
            values = (slopes[..., d] * weights)[:, None] * slopes[..., e]
            information += self._scatter(
                columns[:, None][..., d], columns[..., e], values
            )
            # Those of two groups meet through the groups' Gram matrices: in different
            # dimensions in J'J, and in the same one in t's own Hessian.
            through_d = self._gram_slopes(slopes, d, e)
            through_e = self._gram_slopes(slopes, e, d)
            mixed = np.einsum("ghp,gpk->hpk", without_two[..., d, e], through_d)
            flat = (len(groups) * len(d), size)
            information += mixed.reshape(flat).T @ through_e.reshape(flat)
            curvature += mixed.reshape(flat).T @ through_d.reshape(flat)
        return gradient, penalty.alpha * information, penalty.alpha * curvature
