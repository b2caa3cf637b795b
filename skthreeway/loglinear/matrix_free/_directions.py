"""The directions in which a fit at given ranks may move."""

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear.matrix_free._factors import Factors, each, flatten, unflatten
from skthreeway.loglinear.matrix_free._form import Form


class Directions:
    """Holds each free term's identity matrix fixed, and centred scores centred.

    Parameters
    ----------
    like : Factors
        Matrices of the model's shapes.
    form : Form
        The model.
    weights : list of ndarray of shape (categories,)
        Each variable's weights.

    Attributes
    ----------
    movable : ndarray of shape (parameters,)
        1 for a parameter, and 0 for an element of an identity matrix.
    """

    def __init__(self, like: Factors, form: Form, weights: list[Array]) -> None:
        self._like, self._centred, self._weights = like, form.centred, weights
        self._highest = max(like, key=len)
        movable = each(np.ones_like, like)
        for term in form.free:
            min(movable[term], key=len).fill(0)
        self.movable = flatten(movable)

    def _centre(self, vector: Array, metric: Array) -> Array:
        """Project a vector, in place, on three-way scores of weighted mean 0.

        Parameters
        ----------
        vector : ndarray of shape (parameters,)
            Parameters, or a step.
        metric : ndarray of shape (parameters,)
            How readily each parameter moves.
        """
        if not self._centred:
            return vector
        scores = unflatten(vector, self._like)[self._highest]
        along = unflatten(metric, self._like)[self._highest]
        for mode in self._centred:
            weights = self._weights[mode]
            shift = along[mode] * weights[:, None]
            scores[mode] -= shift * (weights @ scores[mode]) / (weights @ shift)
        return vector

    def project(self, vector: Array) -> Array:
        """Centre the scores that must be, in place and by the shortest move.

        Parameters
        ----------
        vector : ndarray of shape (parameters,)
            Parameters, or a step.
        """
        return self._centre(vector, self.movable)

    def solve(self, scale: Array, gradient: Array) -> Array:
        """Return Newton's step along the constraints, for a diagonal Hessian.

        Parameters
        ----------
        scale : ndarray of shape (parameters,)
            ``movable`` over that diagonal.
        gradient : ndarray of shape (parameters,)
            The objective's gradient.
        """
        return self._centre(scale * gradient, scale)
