"""The ridge of both solvers: half the sum of a term's squared lambdas.

Let a term be ``t = sum_d prod_g F_g[., d]``, with one matrix F for each group g of
variables, and let a cell's weight be the product of the groups' weights W. Then its
weighted sum of squares needs no pass over the cells. With the Gram matrices
``G_g = F_g' W_g F_g`` it is::

    sum(w t^2) = sum over d and e of prod_g G_g[d, e]

as for the norm of any PARAFAC model (Kolda and Bader 2009, Tensor decompositions and
applications). A term that is reported on its principal axes has this for its sum of
squared lambdas. In any other, each dimension has its own lambda, and only the elements
with d = e count.
"""

from collections.abc import Iterable

import numpy as np

from skthreeway._common import Array


def counted_pairs(dimensions: int, principal: bool) -> Array:
    """Return 1 for the pairs of a term's dimensions that count, and 0 for the others.

    Parameters
    ----------
    dimensions : int
        The number of dimensions; of a Tucker term, that of its core's elements.
    principal : bool
        Whether the term is reported on its principal axes.
    """
    if principal:
        return np.ones((dimensions, dimensions))
    return np.eye(dimensions)


class Ridge:
    """Half the sum of the squared lambdas, and its derivatives by the matrices.

    Parameters
    ----------
    matrices : iterable of ndarray of shape (rows, dimensions)
        F, for each group.
    weights : iterable of ndarray
        W, for each group, in a shape that broadcasts to its matrix.
    pairs : ndarray of shape (dimensions, dimensions)
        The result of ``counted_pairs``. Several terms can lie side by side, with a
        block for each.

    Attributes
    ----------
    weighted : list of ndarray of shape (rows, dimensions)
        ``W F``, for each group.
    value : float
        The penalty for an alpha of 1.
    """

    def __init__(
        self, matrices: Iterable[Array], weights: Iterable[Array], pairs: Array
    ) -> None:
        self._weights, self._pairs = list(weights), pairs
        self.weighted, self._grams = [], []
        for matrix, weight in zip(matrices, self._weights, strict=True):
            self.weighted.append(weight * matrix)
            self._grams.append(matrix.T @ self.weighted[-1])
        self.value = float(self._without().sum()) / 2

    def _without(self, left_out: int | None = None) -> Array:
        """Multiply the Gram matrices, elementwise and at the pairs that count.

        Parameters
        ----------
        left_out : int, default=None
            A group whose matrix is not multiplied.
        """
        product = self._pairs
        for group, gram in enumerate(self._grams):
            if group != left_out:
                product = product * gram
        return product

    def slopes(self) -> list[Array]:
        """Return the gradient: for each group, a matrix (rows, dimensions)."""
        return [
            weighted @ self._without(group)
            for group, weighted in enumerate(self.weighted)
        ]

    def curvatures(self) -> list[Array]:
        """Return the Hessian's diagonal, in the shapes of the gradient."""
        return [
            weight * np.diagonal(self._without(group))
            for group, weight in enumerate(self._weights)
        ]

    def second_derivatives(self, d: Array, e: Array) -> tuple[Array, Array]:
        """Return the products of Gram matrices of which the Hessian is made.

        Parameters
        ----------
        d, e : ndarray of shape (pairs,)
            Pairs of dimensions that count.

        Returns
        -------
        own : ndarray of shape (groups, pairs)
            For each group, the product of the other groups' ``G[d, e]``.
        cross : ndarray of shape (groups, groups, pairs)
            The same for each two groups; 0 for a group with itself.
        """
        elements = np.array(self._grams)[:, d, e]
        same = np.eye(len(elements), dtype=bool)
        left_out = same[:, None] | same
        cross = np.where(left_out[..., None], 1.0, elements).prod(axis=2)
        own = cross[same]
        cross[same] = 0
        return own, cross
