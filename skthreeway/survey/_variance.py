"""The covariance of the cells' shares, held as totals and never as a matrix.

With t_i the cell totals of cluster i, p the shares, and ``z_i = t_i - p sum(t_i)``
over the grand total::

    V = Z'Z,  row i of Z = sqrt(factor_i) (z_i - the mean of z in its stratum)

The factor is ``(1 - n_h / N_h) n_h / (n_h - 1)``, as in R's survey. This is the
Taylor linearisation of a ratio (Wolter 2007, *Introduction to Variance Estimation*,
chapter 6).

Replicates take the same form: t_i holds a replicate's shares, and its scale is the
factor. So a *unit* is a cluster or a replicate, and Z has the shape (n_units, n_cells).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from skthreeway._common import Array

#: Multiplies columns over the cells by a symmetric matrix M.
Form = Callable[[Array], Array]

# The numbers in one block of work.
_BLOCK = 2**21
# Traces are exact up to this many clusters or cells. Past both they are estimated
# from random probes, with a twentieth of the statistic's own noise.
_EXACT = 3000
_PROBES = 400


def _blocks(n_columns: int, height: int) -> Iterator[slice]:
    """Cut columns into blocks of work, where each needs ``height`` numbers."""
    step = max(8, _BLOCK // 8 // height)
    for start in range(0, n_columns, step):
        yield slice(start, min(start + step, n_columns))


@dataclass
class Totals:
    """Each unit's totals, and its part in the variance.

    Attributes
    ----------
    matrix : sparse array of shape (n_units, n_cells)
        The totals t_i, as shares of the full sample's total.
    shares : ndarray of shape (n_cells,)
        The full sample's shares p.
    factor : ndarray of shape (n_units,)
        The factor on each unit's squared deviation.
    stratum : ndarray of shape (n_units,)
        The units that are centred together; -1 for one that is not centred.
    """

    matrix: sparse.csr_array
    shares: Array
    factor: Array
    stratum: Array

    def summed(self, group: Array, size: int) -> "Totals":
        """Add the cells up, as for a margin; ``group`` is each one's of ``size``."""
        n_cells = len(group)
        cells_to_groups = sparse.csr_array(
            (np.ones(n_cells), (np.arange(n_cells), group)), shape=(n_cells, size)
        )
        return replace(
            self,
            matrix=self.matrix @ cells_to_groups,
            shares=self.shares @ cells_to_groups,
        )

    @cached_property
    def _membership(self) -> sparse.csr_array:
        """The strata's indicators, of shape (n_units, n_strata)."""
        units = np.flatnonzero(self.stratum >= 0)
        n_strata = max(self.stratum.max() + 1, 1)
        return sparse.csr_array(
            (np.ones(len(units)), (units, self.stratum[units])),
            shape=(len(self.stratum), n_strata),
        )

    @cached_property
    def _stratum_sizes(self) -> Array:
        """The number of units in each stratum, and at least 1."""
        return np.asarray(np.maximum(self._membership.sum(axis=0), 1))

    def centred(self, values: Array) -> Array:
        """Take its stratum's mean from each row of values, of shape (n_units, k)."""
        means = self._membership.T @ values / self._stratum_sizes[:, None]
        return np.asarray(values - self._membership @ means)

    def _z_times(self, vectors: Array) -> Array:
        """Return ``Z vectors``, for vectors of shape (n_cells, k)."""
        totals = self.matrix @ (vectors - self.shares @ vectors)
        return np.asarray(np.sqrt(self.factor)[:, None] * self.centred(totals))

    def _z_transposed_times(self, values: Array) -> Array:
        """Return ``Z' values``, for values of shape (n_units, k)."""
        sums = self.matrix.T @ self.centred(np.sqrt(self.factor)[:, None] * values)
        return np.asarray(sums - np.outer(self.shares, sums.sum(axis=0)))

    def times(self, vectors: Array) -> Array:
        """Return ``V vectors``, for vectors of shape (n_cells, k)."""
        products = [
            self._z_transposed_times(self._z_times(vectors[:, block]))
            for block in _blocks(vectors.shape[1], max(self.matrix.shape))
        ]
        return np.hstack(products)

    @cached_property
    def _dense_z(self) -> Array | None:
        """Z itself, if it is small or well filled; else None."""
        size = self.matrix.shape[0] * self.matrix.shape[1]
        small = size <= _BLOCK
        well_filled = size <= 50 * self.matrix.nnz and size <= 12 * _BLOCK
        if not (small or well_filled):
            return None
        totals = self.matrix.toarray()
        totals -= np.outer(totals.sum(axis=1), self.shares)
        return np.asarray(np.sqrt(self.factor)[:, None] * self.centred(totals))

    @cached_property
    def _covariance(self) -> Array:
        """V itself, of shape (n_cells, n_cells), for when there are few cells."""
        if self._dense_z is not None:
            return np.asarray(self._dense_z.T @ self._dense_z)
        # Only clusters are this sparse, and they have one factor in each stratum. So
        # the covariance of the totals is their sum of squares less the strata's.
        scaled = sparse.diags_array(np.sqrt(self.factor)) @ self.matrix
        stratum_sums = self._membership.T @ scaled
        between = sparse.diags_array(self._stratum_sizes**-0.5) @ stratum_sums
        covariance = (scaled.T @ scaled - between.T @ between).toarray()
        # From totals to shares: multiply by I - p 1' on each side.
        covariance -= np.outer(self.shares, covariance.sum(axis=0))
        return np.asarray(covariance - np.outer(covariance.sum(axis=1), self.shares))

    def root(self) -> Array:
        """Return rows R with ``R'R = V``: no more than there are units, or cells."""
        n_units, n_cells = self.matrix.shape
        if n_units <= n_cells:
            return self._z_transposed_times(np.eye(n_units)).T
        eigenvalues, eigenvectors = np.linalg.eigh(self._covariance)
        rows = (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))).T
        return np.asarray(rows[eigenvalues > 1e-15 * eigenvalues.max()])

    def root_of(self, vectors: Array) -> Array:
        """Return rows R with ``R'R = vectors' V vectors``, and no more than needed.

        ``vectors`` has shape (n_cells, k).
        """
        if self.matrix.shape[0] <= vectors.shape[1]:
            return self._z_times(vectors)
        eigenvalues, eigenvectors = np.linalg.eigh(vectors.T @ self.times(vectors))
        rows = (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))).T
        return np.asarray(rows[eigenvalues > 1e-14 * eigenvalues.max()])

    def variances(self) -> Array:
        """Return the diagonal of V, of shape (n_cells,)."""
        n_units, n_cells = self.matrix.shape
        parts = []
        for block in _blocks(n_cells, max(n_units, n_cells)):
            unit_vectors = np.eye(n_cells, block.stop - block.start, -block.start)
            parts.append(np.sum(self._z_times(unit_vectors) ** 2, axis=0))
        return np.concatenate(parts)

    @property
    def columns(self) -> int:
        """The number of columns that ``traces`` passes through a form."""
        fewest = int(min(self.matrix.shape))
        return fewest if fewest <= _EXACT else _PROBES

    def traces(self, form: Form, width: int = 0) -> tuple[float, float]:
        """Return ``tr(MV)`` and ``tr(MVMV)``, as Rao and Scott's tests need them.

        Parameters
        ----------
        form : callable
            Multiplies an array of shape (n_cells, k) by M.
        width : int, default=0
            The numbers that it holds for each column, which bound the blocks.
        """
        n_units, n_cells = self.matrix.shape
        if n_cells <= min(n_units, _EXACT):
            return self._traces_over_cells(form, width)
        # They are also the traces of K = Z M Z' and of its square.
        blocks = _blocks(self.columns, max(n_units, n_cells, width))
        if n_units <= _EXACT and self._dense_z is not None:
            return _traces_of_dense(self._dense_z, form, blocks)
        return self._traces_by_probes(form, blocks)

    def _traces_over_cells(self, form: Form, width: int) -> tuple[float, float]:
        """Form MV, of shape (n_cells, n_cells), and take its traces."""
        n_cells = self.matrix.shape[1]
        blocks = _blocks(n_cells, max(n_cells, width))
        product = np.hstack([form(self._covariance[:, block]) for block in blocks])
        return float(np.trace(product)), float(np.sum(product * product.T))

    def _traces_by_probes(
        self, form: Form, blocks: Iterator[slice]
    ) -> tuple[float, float]:
        """Sum ``u'Ku`` and ``|Ku|^2`` over probes u, a block of them at a time.

        With few units the probes are the unit vectors, and the sums are exact. With
        many they are random signs, which is Hutchinson's estimator of a trace.
        """
        n_units = self.matrix.shape[0]
        rng = np.random.default_rng(0)
        trace, trace_of_square = 0.0, 0.0
        for block in blocks:
            n_probes = block.stop - block.start
            if n_units <= _EXACT:
                probes = np.eye(n_units, n_probes, -block.start)
            else:
                probes = rng.choice([-1.0, 1.0], (n_units, n_probes)) / _PROBES**0.5
            images = self._z_times(form(self._z_transposed_times(probes)))
            trace += float(np.vdot(probes, images))
            trace_of_square += float(np.vdot(images, images))
        return trace, trace_of_square


def _traces_of_dense(
    z: Array, form: Form, blocks: Iterator[slice]
) -> tuple[float, float]:
    """Return the traces of ``K = Z M Z'`` and of its square, by blocks of columns.

    K is symmetric, so only the rows from each block's first on are computed.
    """
    trace, trace_of_square = 0.0, 0.0
    for block in blocks:
        lower = z[block.start :] @ form(z[block].T.copy())
        on_diagonal = lower[: block.stop - block.start]
        trace += float(np.trace(on_diagonal))
        trace_of_square += float(
            2 * np.vdot(lower, lower) - np.vdot(on_diagonal, on_diagonal)
        )
    return trace, trace_of_square
