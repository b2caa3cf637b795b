"""Centring and orthogonality of the scores, imposed during the fit."""

from itertools import combinations

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._specification import Scores


def _stays_at_start(scores: Scores, layout: ParameterLayout) -> bool:
    """Tell whether some scores have only a size to find, which lambdas can take.

    If each factor of a product has one free direction, the product is that of some
    numbers. A step shrinks all of them by the same share, so it would come to rest at 0
    where it should change its sign. With all but one held, that one passes through 0.

    Parameters
    ----------
    scores : Scores
        A free set of scores.
    layout : ParameterLayout
        The model.
    """
    if not scores.proportional or scores.name in layout.carrier.values():
        return False
    users = [
        [factor.scores.name for factor in product.factors if factor.scores.scalable]
        for product in layout.spec.products
    ]
    only_numbers = False
    for product, names in zip(layout.spec.products, users, strict=True):
        if scores.name in names:
            if product.tucker or not product.free_lambdas:
                return False
            if all(layout.spec.scores[name].proportional for name in names):
                only_numbers = True
    return only_numbers


class Constraints:
    """Equations ``c(x) = 0``: bilinear for orthogonality, and otherwise linear.

    Parameters
    ----------
    layout : ParameterLayout
        The model.
    """

    def __init__(self, layout: ParameterLayout) -> None:
        self._sets = [s for s in layout.spec.scores.values() if s.fixed is None]
        self._index = {s.name: layout.index[s.name][s.weights > 0] for s in self._sets}
        self._orthogonal = [s for s in self._sets if s.orthogonal and s.rank > 1]
        #: Per bilinear equation: the weights, and the two columns' indices.
        self._products = [
            (scores.weights[scores.weights > 0], first, second)
            for scores in self._orthogonal
            for first, second in combinations(self._index[scores.name].T, 2)
        ]
        linear = []
        for scores in self._sets:
            normals = scores.constraints[:, scores.weights > 0]
            if _stays_at_start(scores, layout):
                normals = np.eye(normals.shape[1])
            for column in self._index[scores.name].T:
                rows = np.zeros((len(normals), layout.dense))
                rows[:, column] = normals
                linear.append(rows)
        self._jacobian = np.vstack(
            [np.zeros((len(self._products), layout.dense)), *linear]
        )

    def __len__(self) -> int:
        return len(self._jacobian)

    def jacobian(self, x: Array) -> Array:
        """Return the derivatives, of shape (equations, dense): the bilinear first.

        The array is overwritten by the next call.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            The parameters.
        """
        for row, (weights, first, second) in zip(
            self._jacobian, self._products, strict=False
        ):
            row[first], row[second] = weights * x[second], weights * x[first]
        return self._jacobian

    def add_constraint_curvature(
        self, hessian: Array, x: Array, gradient: Array
    ) -> None:
        """Turn the objective's Hessian into the Lagrangian's, in place.

        Parameters
        ----------
        hessian : ndarray of shape (dense, dense)
            The objective's Hessian.
        x : ndarray of shape (parameters,)
            The parameters.
        gradient : ndarray of shape (dense,)
            The objective's gradient.
        """
        if self._products:
            # The least-squares multipliers (Nocedal and Wright 2006, section 18.3).
            multipliers = np.linalg.lstsq(self.jacobian(x).T, gradient, rcond=None)[0]
            for value, (weights, first, second) in zip(
                multipliers, self._products, strict=False
            ):
                hessian[first, second] -= value * weights
                hessian[second, first] -= value * weights

    def orthogonalise(self, x: Array) -> Array:
        """Restore orthogonality after a step along the constraints, in place.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            The parameters after the step.
        """
        for scores in self._orthogonal:
            index = self._index[scores.name]
            root = np.sqrt(scores.weights[scores.weights > 0])[:, None]
            # Gram and Schmidt under the weights, but without scaling the columns.
            basis, triangle = np.linalg.qr(x[index] * root)
            x[index] = basis * np.diagonal(triangle) / root
        return x

    def enforce(self, x: Array) -> Array:
        """Return a point near ``x`` that meets every equation.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            Any parameters.
        """
        x = x.copy()
        for scores in self._sets:
            identified = scores.weights > 0
            index, rows = self._index[scores.name], scores.constraints[:, identified]
            # The least move under the weights. For a mean it is a constant.
            shifts = rows.T / scores.weights[identified, None]
            x[index] -= shifts @ np.linalg.solve(rows @ shifts, rows @ x[index])
        return self.orthogonalise(x)
