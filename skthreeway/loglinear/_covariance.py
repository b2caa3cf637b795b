"""The covariance of any function of the fitted counts.

With m the fitted counts, J the Jacobian of log m in the parameters, and D that of some
function f in log m, the delta method gives f the covariance ``(D J L) (D J L)'``. L is
a root of the parameters' covariance:

- Under the Poisson model, ``L L'`` is a generalised inverse of the information. No
  function of m depends on which, so none depends on how the model was stated.
- Under a design it is the sandwich ``H^- J'VJ H^-``, with H the observed information
  and V the covariance of the counts (Binder 1983, *On the variances of asymptotically
  normal estimators from complex surveys*).

With replicate weights, f is instead applied to each replicate's fitted counts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from skthreeway._common import Array, flat_index
from skthreeway.loglinear._information import Information
from skthreeway.loglinear._refits import Refits
from skthreeway.loglinear._system import CovarianceRoot
from skthreeway.table.interface import CodedTable

# The numbers in one block of work.
_BLOCK = 2**20
# The largest change of a log count, in a numerical derivative.
_STEP = 1e-5
# An error below this share of what it would be without any cancelling is rounding.
# The model then fixes the value, as independence fixes an odds ratio at 1.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Estimand:
    """A function of the fitted counts, with a vector of values.

    Both functions take the fitted counts, in the table's shape.
    """

    #: Returns the values, of shape (n_values,).
    values: Callable[[Array], Array]
    #: Returns sparse matrices whose product, of shape (n_values, n_cells), holds the
    #: values' derivatives in the logarithms of the fitted counts. The row of a value
    #: that is not finite is ignored. Without this, differences are taken.
    slopes: Callable[[Array], list[sparse.csr_array]] | None = None


class CountsCovariance(ABC):
    """Gives an ``Estimand`` its covariance.

    Parameters
    ----------
    information : Information
        That of the fit.
    fitted : ndarray in the table's shape
        Its fitted counts, with 0 in the cells that run to 0.
    """

    def __init__(self, information: Information, fitted: Array) -> None:
        self._information, self._fitted = information, fitted

    @abstractmethod
    def _rows(self, estimand: Estimand) -> Iterator[Array]:
        """Yield the rows of a root in blocks, each with only the columns it needs."""

    @abstractmethod
    def _root(self, estimand: Estimand) -> Array:
        """Return a whole root, of shape (n_values, n_directions)."""

    @abstractmethod
    def residual_variances(self) -> Array:
        """Return the variance of each count less its fitted count, as a table."""

    def errors(self, estimand: Estimand) -> Array:
        """Return the standard errors, of shape (n_values,).

        They are NaN for a value that is not finite, and 0 for one that the model fixes.
        """
        with np.errstate(all="ignore"):
            norms = [np.linalg.norm(rows, axis=1) for rows in self._rows(estimand)]
            errors = np.concatenate(norms)
            errors[errors <= self._rounding(estimand)] = 0
            errors[~np.isfinite(errors + estimand.values(self._fitted))] = np.nan
        return errors

    def root(self, estimand: Estimand) -> Array:
        """Return R, with ``R R'`` the covariance of values that are all finite."""
        return self._without_rounding(self._root(estimand), estimand)

    def model_root(self, estimand: Estimand) -> Array:
        """Return ``root`` as the Poisson model has it, whatever the design.

        Its rank is the number of the values' combinations that the model leaves free.
        """
        root = self._delta_root(estimand, self._information.root)
        return self._without_rounding(root, estimand)

    def _without_rounding(self, root: Array, estimand: Estimand) -> Array:
        root[np.linalg.norm(root, axis=1) <= self._rounding(estimand)] = 0
        return root

    def _rounding(self, estimand: Estimand) -> Array:
        """Return the size up to which each value's error is only rounding."""
        fitted = self._fitted
        if estimand.slopes is not None:
            sizes = np.ones(fitted.size)
            for matrix in reversed(estimand.slopes(fitted)):
                sizes = abs(matrix) @ sizes
            return np.asarray(_ROUNDING * sizes / np.sqrt(fitted.sum()))
        # Noise that is independent from cell to cell does not cancel.
        noise = np.random.default_rng(0).normal(size=(3, *fitted.shape))
        sizes = np.abs([self._difference(estimand, own) for own in noise]).max(axis=0)
        typical_count = np.median(fitted[fitted > 0])
        return np.asarray(_ROUNDING * sizes / np.sqrt(typical_count))

    def _difference(self, estimand: Estimand, tangent: Array) -> Array:
        """Return the values' derivative as the log fitted counts move along a grid."""
        step = _STEP / max(np.abs(tangent).max(), 1e-300)
        up = estimand.values(self._fitted * np.exp(step * tangent))
        down = estimand.values(self._fitted * np.exp(-step * tangent))
        return np.asarray((up - down) / (2 * step))

    def _gradients(self, estimand: Estimand) -> sparse.csr_array:
        """Return ``D J``, of shape (n_values, n_parameters)."""
        assert estimand.slopes is not None
        product = self._information.jacobian
        for matrix in reversed(estimand.slopes(self._fitted)):
            product = matrix @ product
        return sparse.csr_array(product)

    def _delta_root(self, estimand: Estimand, root: CovarianceRoot) -> Array:
        """Return ``D J L``, for a root L of the parameters' covariance."""
        if estimand.slopes is not None:
            return _times(self._gradients(estimand), root)
        jacobian, positive = self._information.jacobian, self._fitted > 0
        # A census has no direction, and keeps this column of zeros.
        columns = [np.zeros(len(estimand.values(self._fitted)))]
        for direction in _directions(root):
            tangent = (jacobian @ direction).reshape(positive.shape)
            columns.append(self._difference(estimand, np.where(positive, tangent, 0)))
        return np.column_stack(columns)

    def _delta_rows(self, estimand: Estimand, root: CovarianceRoot) -> Iterator[Array]:
        """Yield ``D J L`` in blocks of rows."""
        if estimand.slopes is None:
            yield self._delta_root(estimand, root)
        else:
            yield from _times_in_blocks(self._gradients(estimand), root)


def _directions(root: CovarianceRoot) -> Iterator[Array]:
    """Yield the columns of a root."""
    yield from root.dense.T
    spare = root.spare.tocoo()
    for row, size in zip(spare.row, spare.data, strict=True):
        direction = np.zeros(len(root.dense))
        direction[row] = size
        yield direction


def _dense_product(gradients: sparse.csr_array, matrix: Array) -> Array:
    """Multiply by an array. BLAS is the faster where the gradients are well filled."""
    n_values, n_parameters = gradients.shape
    if gradients.nnz > 0.05 * n_values * n_parameters:
        return np.asarray(gradients.toarray() @ matrix)
    return np.asarray(gradients @ matrix)


def _times(gradients: sparse.csr_array, root: CovarianceRoot) -> Array:
    """Multiply by a root, and leave out its spare columns that give only zeros."""
    spare = gradients @ root.spare
    used = np.unique(spare.indices)
    return np.hstack([_dense_product(gradients, root.dense), spare[:, used].toarray()])


def _times_in_blocks(
    gradients: sparse.csr_array, root: CovarianceRoot
) -> Iterator[Array]:
    """Yield blocks of rows that have the norms of the rows of ``_times``."""
    step = max(1, _BLOCK // max(root.dense.shape[1], 64))
    for start in range(0, gradients.shape[0], step):
        block = gradients[start : start + step]
        spare = block @ root.spare
        spare_norms = np.sqrt(spare.multiply(spare).sum(axis=1))
        yield np.column_stack([_dense_product(block, root.dense), spare_norms])


class ModelBased(CountsCovariance):
    """For independent Poisson counts, or a simple random sample."""

    def _rows(self, estimand: Estimand) -> Iterator[Array]:
        return self._delta_rows(estimand, self._information.root)

    def _root(self, estimand: Estimand) -> Array:
        return self._delta_root(estimand, self._information.root)

    def residual_variances(self) -> Array:
        """Return ``m (1 - h)``, with the leverage ``h = m var(log m)`` (Haberman)."""
        blocks = _times_in_blocks(self._information.jacobian, self._information.root)
        of_logs = np.concatenate([np.sum(rows**2, axis=1) for rows in blocks])
        leverages = self._fitted * of_logs.reshape(self._fitted.shape)
        return np.asarray(self._fitted * (1 - leverages))


class Linearised(CountsCovariance):
    """For a design of weights, strata and clusters.

    Parameters
    ----------
    information, fitted
        As for ``CountsCovariance``.
    table : CodedTable
        It has the design.
    """

    def __init__(
        self, information: Information, fitted: Array, table: CodedTable
    ) -> None:
        super().__init__(information, fitted)
        assert table.sample is not None
        self._table = table
        #: The covariance of the non-empty cells' shares.
        self._totals = table.sample.totals(table.counts / table.total)

    @cached_property
    def _influence(self) -> Array:
        """``J H^-`` over the non-empty cells, along the directions of the information.

        It tells how far one more observation in a cell moves the estimate.
        """
        tangents = self._information.tangents(self._table.codes)
        return np.asarray(np.linalg.solve(self._information.observed(), tangents.T).T)

    @cached_property
    def _sandwich(self) -> CovarianceRoot:
        rows = self._totals.root_of(self._influence) * self._table.total
        root = self._information.root.whole() @ rows.T
        return CovarianceRoot(root, sparse.csr_array((len(root), 0)))

    def _rows(self, estimand: Estimand) -> Iterator[Array]:
        return self._delta_rows(estimand, self._sandwich)

    def _root(self, estimand: Estimand) -> Array:
        return self._delta_root(estimand, self._sandwich)

    def residual_variances(self) -> Array:
        """Return ``var(n) - 2 cov(n, m) + var(m)``; NaN in the empty cells."""
        codes, total = self._table.codes, self._table.total
        slopes = self._fitted[tuple(codes)][:, None] * self._information.tangents(codes)
        with_estimate = self._totals.times(self._influence)
        of_estimate = self._influence.T @ with_estimate
        covariances = np.sum(with_estimate * slopes, axis=1)
        of_fitted = np.sum((slopes @ of_estimate) * slopes, axis=1)
        of_shares = self._totals.variances() - 2 * covariances + of_fitted
        variances = np.full(self._fitted.shape, np.nan)
        variances[tuple(codes)] = of_shares * total**2
        return variances


class Replicated(CountsCovariance):
    """For a design with replicate weights.

    Parameters
    ----------
    information, fitted
        As for ``CountsCovariance``.
    refits : Refits
        Refits the model to the replicates.
    """

    def __init__(self, information: Information, fitted: Array, refits: Refits) -> None:
        super().__init__(information, fitted)
        self._refits = refits

    @cached_property
    def _replicates(self) -> tuple[Array, Array]:
        """Each replicate's counts in the non-empty cells, and all its fitted counts."""
        counts, fitted = self._refits.replicate_counts()
        fitted[:, self._fitted == 0] = 0
        return counts, fitted

    def _rows(self, estimand: Estimand) -> Iterator[Array]:
        yield self._root(estimand)

    def _root(self, estimand: Estimand) -> Array:
        results = np.array([estimand.values(own) for own in self._replicates[1]])
        return self._refits.replicate_root(results, estimand.values(self._fitted))

    def residual_variances(self) -> Array:
        """Return the variance of the replicates' residuals; NaN in the empty cells."""
        table, (counts, fitted) = self._refits.table, self._replicates
        cells = flat_index(table.codes, table.shape)
        residuals = counts - fitted.reshape(len(fitted), -1)[:, cells]
        estimate = table.counts - self._fitted.ravel()[cells]
        root = self._refits.replicate_root(residuals, estimate)
        variances = np.full(table.shape, np.nan)
        variances[tuple(table.codes)] = np.sum(root**2, axis=1)
        return variances
