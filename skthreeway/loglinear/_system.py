"""Newton's equations at one point: scaled, reduced and held to the constraints."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from skthreeway._common import Array

#: Eigenvalues of the scaled information below this count as zero.
NULL = 1e-10
# From this size a factorisation uses threads. scipy has its own BLAS, whose threads
# would fight numpy's, so it gets only the smaller ones, where it is the faster.
_THREADED = 64


class Bordered(NamedTuple):
    """A symmetric matrix that is diagonal but for its first rows and columns."""

    #: Shape (dense, parameters): those rows.
    rows: Array
    #: Shape (parameters,).
    diagonal: Array


class CovarianceRoot(NamedTuple):
    """A root ``L = [dense, spare]`` of the parameters' covariance ``L L'``.

    Its columns are the *directions* in which the estimate varies independently.
    """

    #: Shape (parameters, directions).
    dense: Array
    #: Shape (parameters, further directions). Each moves one eliminated parameter.
    spare: sparse.csr_array

    def whole(self) -> Array:
        """Return L as one array."""
        return np.hstack([self.dense, self.spare.toarray()])


class NewtonSystem:
    """``J'J step = -gradient``, for steps along the constraints.

    Parameters are scaled to unit information, which makes the damping and the
    gradient test free of their units (Marquardt 1963).

    Parameters
    ----------
    gram : ndarray or sparse array of shape (parameters, parameters), or Bordered
        ``J'J``, which is overwritten. It is no ndarray if parameters are eliminated.
    gradient : ndarray of shape (parameters,)
        The objective's gradient.
    dense : int
        Parameters past this many belong to one linear term. Their information is
        diagonal, and they are eliminated.
    normals : ndarray of shape (constraints, dense)
        The constraints' Jacobian.
    scale : ndarray of shape (parameters,), default=None
        Replaces the scaling of the parameters that are not eliminated.
    ridge : tuple of two ndarray, default=None
        What a ridge adds to ``gram``: a diagonal of shape (parameters,), and a square
        block for the first parameters.

    Attributes
    ----------
    scale : ndarray of shape (parameters,)
        What a scaled step is multiplied by.
    raw_gradient, gradient : ndarray of shape (parameters,)
        The gradient as given; and scaled and projected on the constraints.
    hessian : ndarray of shape (dense, dense)
        Not yet scaled. Add second derivatives to it before the first solve.
    """

    def __init__(
        self,
        gram: Any,
        gradient: Array,
        dense: int,
        normals: Array,
        scale: Array | None = None,
        ridge: tuple[Array, Array] | None = None,
    ) -> None:
        coupling = None
        if isinstance(gram, Bordered):
            diagonal, coupling = gram.diagonal, gram.rows[:, dense:]
            gram = gram.rows[:, :dense].copy()
        else:
            diagonal = np.array(gram.diagonal())
        if sparse.issparse(gram):
            gram = gram.tocsr()
            if dense < len(diagonal):
                coupling = gram[:dense, dense:]
            gram = gram[:dense, :dense].toarray()
        if ridge is not None:
            added, block = ridge
            gram[: len(block), : len(block)] += block
            gram.flat[:: dense + 1] += added[:dense]
            diagonal += added
            diagonal[: len(block)] += block.diagonal()
        self.hessian: Array = gram
        self.dense, self._informed = dense, diagonal[dense:] > 0

        self.scale = unit_scale(diagonal)
        if scale is not None:
            self.scale[:dense] = scale[:dense]
        self.raw_gradient, self.gradient = gradient, gradient * self.scale
        #: Shape (dense, eliminated): the scaled information between the two kinds.
        self._coupling: Any = None
        if coupling is not None:
            coupling = coupling * self.scale[dense:] * self.scale[:dense, None]
            if sparse.issparse(coupling):
                coupling = sparse.csr_array(coupling)
            self._coupling = coupling
        #: Shape (dense, constraints): an orthonormal basis of the scaled normals.
        self._normals = None
        if len(normals):
            self._normals = orthonormal(normals.T * self.scale[:dense, None])
            self.gradient[:dense] = self._along(self.gradient[:dense])
        self._schur: Array | None = None
        self._ready = False
        #: The last damping, and its Cholesky factor, for further right-hand sides.
        self._factored: tuple[float, Array | None] | None = None

    def _along(self, vectors: Array) -> Array:
        """Project on the constraints.

        Parameters
        ----------
        vectors : ndarray of shape (dense,) or (dense, columns)
            Scaled vectors.
        """
        if self._normals is None:
            return vectors
        return np.asarray(vectors - self._normals @ (self._normals.T @ vectors))

    def _restrict(self, matrix: Array) -> Array:
        """Project a matrix on the constraints from both sides, in place.

        With N the normals, ``(I - NN') A (I - NN') = A - BN' - NB'`` for
        ``B = AN - N N'AN / 2``.

        Parameters
        ----------
        matrix : ndarray of shape (dense, dense)
            The symmetric matrix A.
        """
        if self._normals is not None:
            normals = self._normals
            half = matrix @ normals
            half -= 0.5 * normals @ (normals.T @ half)
            update = half @ normals.T
            matrix -= update
            matrix -= update.T
        return matrix

    def _prepare(self) -> None:
        """Scale and project the Hessian, on the first call."""
        if self._ready:
            return
        scale = self.scale[: self.dense]
        self.hessian *= scale
        self.hessian *= scale[:, None]
        self._restrict(self.hessian)
        if self._coupling is not None:
            self._schur = self._restrict(_dense(self._coupling @ self._coupling.T))
        self._ready = True

    def _reduced(self, damping: float) -> Array:
        """Return the damped matrix, of shape (dense, dense), after the elimination.

        The eliminated block is ``(1 + damping) I``. So with C the coupling, Schur's
        complement is ``H + damping I - C C' / (1 + damping)``.

        Parameters
        ----------
        damping : float
            What is added to the scaled diagonal.
        """
        self._prepare()
        if self._schur is None:
            matrix = self.hessian.copy()
        else:
            matrix = self._schur * (-1 / (1 + damping))
            matrix += self.hessian
        matrix.flat[:: self.dense + 1] += damping
        return matrix

    def solve(self, damping: float) -> tuple[Array, float] | None:
        """Solve the damped equations.

        Parameters
        ----------
        damping : float
            What is added to the scaled diagonal.

        Returns
        -------
        tuple or None
            The step, of shape (parameters,), and the change in the objective that it
            predicts. None if the damped matrix is not positive definite.
        """
        head, tail = self.gradient[: self.dense], self.gradient[self.dense :]
        if self._coupling is not None:
            head = head - self._along(self._coupling @ tail) / (1 + damping)
        step = np.empty(0)
        if self.dense:  # the eliminated term may be the whole model
            if self._factored is None or self._factored[0] != damping:
                self._factored = None  # which frees its memory first
                self._factored = damping, _cholesky(self._reduced(damping))
            factor = self._factored[1]
            if factor is None:
                return None
            step = self._along(lapack.dpotrs(factor, -head)[0])
        if self._coupling is not None:  # substitute back
            eliminated = -(tail + step @ self._coupling) / (1 + damping)
            step = np.concatenate([step, eliminated])
        # The gain ratio's denominator, in Madsen, Nielsen and Tingleff's section 3.2.
        predicted = 0.5 * float(step @ (self.gradient - damping * step))
        return step * self.scale, predicted

    def rank(self, tol: float = NULL) -> int:
        """Count the directions along the constraints that have information.

        Parameters
        ----------
        tol : float
            The least pivot that counts, in Cholesky's method with pivoting.
        """
        rank = int(self._informed.sum())
        if self.dense:
            matrix = self._reduced(0.0)
            rank += int(lapack.dpstrf(matrix.T, tol=tol, overwrite_a=True)[2])
        return rank

    def covariance_root(self) -> CovarianceRoot:
        """Return a root of a generalised inverse of the information.

        With C the coupling, S Schur's complement and ``R R'`` a generalised inverse of
        S, it is ``[[R, 0], [-C'R, I]]``. R is the inverse of S's Cholesky factor, with
        pivoting, over the pivots that count.
        """
        head = np.zeros((self.dense, 0))
        if self.dense:
            matrix = self._reduced(0.0)
            factor, order, rank, _ = lapack.dpstrf(matrix.T, tol=NULL, overwrite_a=True)
            head = np.zeros((self.dense, rank))
            if rank:
                head[order[:rank] - 1] = np.triu(lapack.dtrtri(factor[:rank, :rank])[0])
            head = self._along(head)
        tail = np.zeros((len(self._informed), head.shape[1]))
        if self._coupling is not None:
            tail = -(self._coupling.T @ head)
        rows = self.dense + np.flatnonzero(self._informed)
        spare = sparse.csr_array(
            (self.scale[rows], (rows, np.arange(len(rows)))),
            shape=(len(self.scale), len(rows)),
        )
        return CovarianceRoot(np.vstack([head, tail]) * self.scale[:, None], spare)

    def directions(self) -> tuple[Array, Array]:
        """Split the directions along the constraints by their information.

        Returns
        -------
        root : ndarray of shape (parameters, informed directions)
            L, with ``L L'`` the covariance.
        free : ndarray of shape (parameters, other directions)
            The directions with no information.
        """
        self._prepare()
        matrix = np.eye(len(self.scale))
        matrix[: self.dense, : self.dense] = self.hessian
        if self._normals is not None:  # an eigenvalue of -1 sets these apart
            matrix[: self.dense, : self.dense] -= self._normals @ self._normals.T
        if self._coupling is not None:  # eigh reads the lower triangle
            matrix[self.dense :, : self.dense] = self._along(_dense(self._coupling)).T
        values, vectors = np.linalg.eigh(matrix)
        vectors *= self.scale[:, None]
        informed, free = values > NULL, np.abs(values) <= NULL
        return vectors[:, informed] / np.sqrt(values[informed]), vectors[:, free]


def unit_scale(diagonal: Array) -> Array:
    """Return what scales each parameter to unit information; 1 if it has none.

    Parameters
    ----------
    diagonal : ndarray of shape (parameters,)
        The information's diagonal.
    """
    return np.asarray(1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1)))


def _dense(matrix: Any) -> Array:
    """Return a matrix as an array.

    Parameters
    ----------
    matrix : ndarray or sparse array
        The matrix.
    """
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _cholesky(matrix: Array) -> Array | None:
    """Return the upper Cholesky factor, or None if there is none.

    Parameters
    ----------
    matrix : ndarray of shape (dense, dense)
        A symmetric matrix, which may be overwritten.
    """
    if len(matrix) < _THREADED:
        factor, failed = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
        return None if failed else factor
    try:
        return np.linalg.cholesky(matrix).T
    except np.linalg.LinAlgError:
        return None


def orthonormal(columns: Array) -> Array:
    """Return Q of the QR decomposition, in the shape of the matrix.

    Parameters
    ----------
    columns : ndarray of shape (dense, constraints)
        Independent vectors.
    """
    reflectors, scales, _, _ = lapack.dgeqrf(columns)
    return np.asarray(lapack.dorgqr(reflectors, scales)[0])
