"""Newton's equations at one point: scaled, reduced and held to the constraints."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from skthreeway._common import Array

#: Eigenvalues of the scaled information below this count as zero.
NULL = 1e-10
# From this size a factorisation uses threads. scipy has its own BLAS, whose threads
# would fight numpy's, so it gets only the smaller ones, where it is the faster.
_THREADED = 64


class NewtonSystem:
    """``J'J step = -gradient``, for steps along the constraints.

    Parameters are scaled to unit information, which makes the damping and the
    gradient test free of their units. Those past ``dense`` belong to one linear
    term, whose information is diagonal, and are eliminated. ``scale`` replaces the
    scaling of the others.
    """

    def __init__(
        self,
        gram: Any,
        gradient: Array,
        dense: int,
        normals: Array,
        scale: Array | None = None,
    ) -> None:
        diagonal = gram.diagonal()
        self.scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1))
        if scale is not None:
            self.scale[:dense] = scale[:dense]
        self.raw_gradient = gradient
        self.gradient = self.raw_gradient * self.scale
        self.dense, self._informed = dense, diagonal[dense:] > 0
        self._coupling: Any = None
        self._schur: Array | None = None
        if sparse.issparse(gram):
            gram = gram.tocsr()
            if dense < len(diagonal):
                coupling = gram[:dense, dense:] * self.scale[dense:]
                self._coupling = sparse.csr_array(coupling * self.scale[:dense, None])
            gram = gram[:dense, :dense].toarray()
        #: Not yet scaled; add second derivatives to it before the first solve.
        self.hessian: Array = gram
        self._normals = None
        if len(normals):
            self._normals = _orthonormal(normals.T * self.scale[:dense, None])
            self.gradient[:dense] = self._along(self.gradient[:dense])
        self._ready = False

    def _along(self, vectors: Array) -> Array:
        if self._normals is None:
            return vectors
        return np.asarray(vectors - self._normals @ (self._normals.T @ vectors))

    def _restrict(self, matrix: Array) -> Array:
        """Project a symmetric matrix on the constraints from both sides, in place."""
        if self._normals is not None:
            normals = self._normals
            half = matrix @ normals
            half -= 0.5 * normals @ (normals.T @ half)
            update = half @ normals.T
            matrix -= update
            matrix -= update.T
        return matrix

    def _reduced(self, damping: float) -> Array:
        if not self._ready:
            scale = self.scale[: self.dense]
            self.hessian *= scale
            self.hessian *= scale[:, None]
            self._restrict(self.hessian)
            if self._coupling is not None:
                self._schur = self._restrict(
                    (self._coupling @ self._coupling.T).toarray()
                )
            self._ready = True
        if self._schur is None:
            matrix = self.hessian.copy()
        else:
            matrix = self._schur * (-1 / (1 + damping))
            matrix += self.hessian
        matrix.flat[:: self.dense + 1] += damping
        return matrix

    def solve(self, damping: float) -> tuple[Array, float] | None:
        """Return the damped step and the change it predicts; None if it has none."""
        head, tail = self.gradient[: self.dense], self.gradient[self.dense :]
        if self._coupling is not None:
            head = head - self._along(self._coupling @ tail) / (1 + damping)
        factor = _cholesky(self._reduced(damping))
        if factor is None:
            return None
        step = self._along(lapack.dpotrs(factor, -head)[0])
        if self._coupling is not None:
            step = np.concatenate(
                [step, -(tail + step @ self._coupling) / (1 + damping)]
            )
        return step * self.scale, 0.5 * float(step @ (self.gradient - damping * step))

    def rank(self, tol: float = NULL) -> int:
        """Count the directions along the constraints that the rows inform."""
        matrix = self._reduced(0.0)
        rank = lapack.dpstrf(matrix.T, tol=tol, overwrite_a=True)[2]
        return int(rank * (matrix.size > 0) + self._informed.sum())

    def directions(self) -> tuple[Array, Array]:
        """Return a root of the covariance, and the directions with no information."""
        self._reduced(0.0)
        matrix = np.eye(len(self.scale))
        matrix[: self.dense, : self.dense] = self.hessian
        if self._normals is not None:  # mark these apart from the true null space
            matrix[: self.dense, : self.dense] -= self._normals @ self._normals.T
        if self._coupling is not None:
            matrix[self.dense :, : self.dense] = self._along(self._coupling.toarray()).T
        values, vectors = np.linalg.eigh(matrix)
        vectors *= self.scale[:, None]
        informed = values > NULL
        return vectors[:, informed] / np.sqrt(values[informed]), vectors[
            :, np.abs(values) <= NULL
        ]


def _cholesky(matrix: Array) -> Array | None:
    """Return the upper factor, or None if there is none; may overwrite the matrix."""
    if len(matrix) < _THREADED:
        factor, failed = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
        return None if failed else factor
    try:
        return np.linalg.cholesky(matrix).T
    except np.linalg.LinAlgError:
        return None


def _orthonormal(columns: Array) -> Array:
    reflectors, scales, _, _ = lapack.dgeqrf(columns)
    return np.asarray(lapack.dorgqr(reflectors, scales)[0])
