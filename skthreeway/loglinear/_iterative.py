"""Newton's equations at one point, solved without forming their matrix."""

import numpy as np
from scipy import sparse

from skthreeway._common import Array
from skthreeway.loglinear._system import orthonormal, unit_scale

# A solve ends when its residual has fallen to this share of the gradient.
_RESIDUAL = 1e-5
# Or to this share of the root of the weights' sum, which is the gradient's rounding.
_ROUNDING = 1e-15


class SlowSolveError(Exception):
    """Conjugate gradients have cost as much as a factorisation, and are not done."""


class IterativeSystem:
    """The equations of a ``NewtonSystem``, with its scaling and damping.

    Conjugate gradients need only products with the Hessian (Nocedal and Wright 2006,
    algorithm 5.2 and section 7.1), which cost two passes over the Jacobian J. After
    the scaling, the eigenvalues of a well-filled table lie in a few clusters, so some
    twenty products are enough for any number of parameters. scipy's ``cg`` does not
    report negative curvature, which is the sign to raise the damping.

    Parameters
    ----------
    jacobian : sparse array of shape (cells, parameters)
        J.
    weights : ndarray of shape (cells,)
        The information is ``J' diag(weights) J``.
    gradient : ndarray of shape (parameters,)
        The objective's gradient.
    normals : ndarray of shape (constraints, dense)
        The constraints' Jacobian, for the first parameters.
    curved : int
        The number of the first parameters, which have second derivatives.
    ridge : tuple of two ndarray, or None
        As in ``NewtonSystem``.
    most_products : int
        If all solves together need more, the last raises ``SlowSolveError``.

    Attributes
    ----------
    raw_gradient, gradient : ndarray of shape (parameters,)
        The gradient as given; and scaled and projected on the constraints.
    hessian : ndarray of shape (curved, curved)
        What the Hessian has beyond the information. Add second derivatives to it.
    """

    def __init__(
        self,
        jacobian: sparse.csr_array,
        weights: Array,
        gradient: Array,
        normals: Array,
        curved: int,
        ridge: tuple[Array, Array] | None,
        most_products: int,
    ) -> None:
        jacobian.sum_duplicates()  # two slots can have one parameter
        self._jacobian, self._transpose = jacobian, jacobian.T
        self._weights, self._products_left = weights, most_products
        self.dense = normals.shape[1]
        self.hessian = np.zeros((curved, curved))
        self._ridge = np.zeros(len(gradient))
        diagonal = self._transpose.power(2) @ weights
        if ridge is not None:
            self._ridge, block = ridge
            self.hessian[: len(block), : len(block)] += block
            diagonal += self._ridge
            diagonal[: len(block)] += block.diagonal()
        self._scale = unit_scale(diagonal)
        self._normals = np.zeros((len(gradient), len(normals)))
        if len(normals):
            scaled = normals.T * self._scale[: self.dense, None]
            self._normals[: self.dense] = orthonormal(scaled)
        self.raw_gradient, self.gradient = gradient, self._along(gradient * self._scale)

    def _along(self, vector: Array) -> Array:
        """Project on the constraints.

        Parameters
        ----------
        vector : ndarray of shape (parameters,)
            A scaled vector.
        """
        return np.asarray(vector - self._normals @ (vector @ self._normals))

    def _times(self, vector: Array) -> Array:
        """Multiply by the scaled Hessian.

        Parameters
        ----------
        vector : ndarray of shape (parameters,)
            A scaled vector along the constraints.
        """
        step, curved = vector * self._scale, len(self.hessian)
        product = self._transpose @ (self._weights * (self._jacobian @ step))
        product += self._ridge * step
        product[:curved] += self.hessian @ step[:curved]
        return np.asarray(product * self._scale)

    def solve(self, damping: float) -> tuple[Array, float] | None:
        """Solve the damped equations, and return what ``NewtonSystem.solve`` does.

        Parameters
        ----------
        damping : float
            What is added to the scaled diagonal.
        """
        # A second projection removes the rounding that the first has left.
        direction = residual = self._along(-self.gradient)
        step, size = np.zeros_like(residual), float(residual @ residual)
        goal = max(_RESIDUAL**2 * size, _ROUNDING**2 * self._weights.sum())
        while self._products_left:
            self._products_left -= 1
            change = self._times(direction) + damping * direction
            curvature = float(direction @ change)
            if not curvature > 0:
                return None
            step += size / curvature * direction
            residual = self._along(residual - size / curvature * change)
            size, previous = float(residual @ residual), size
            if size <= goal:
                # The residual is orthogonal to the step, so the exact formula holds.
                predicted = 0.5 * float(step @ (self.gradient - damping * step))
                return step * self._scale, predicted
            direction = residual + size / previous * direction
        raise SlowSolveError
