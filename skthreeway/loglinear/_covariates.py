"""The span of a factor's covariates, and their coefficients, in any unit.

Covariates far from 0, such as years beside a constant, are almost parallel. So each is
split into its mean and the rest before anything is solved for.
"""

import numpy as np
from scipy import linalg

from skthreeway._common import Array

# A direction below this share of the largest counts as spanned by the others.
_RANK_TOLERANCE = 1e-10


def _well_conditioned(covariates: Array) -> tuple[Array, Array]:
    """Return covariates of the same span that are far from parallel.

    Parameters
    ----------
    covariates : ndarray of shape (n_entries, n_covariates)

    Returns
    -------
    basis : ndarray of shape (n_entries, n_covariates)
    change : ndarray of shape (n_covariates, n_covariates)
        ``basis`` is ``covariates @ change``.
    """
    means = covariates.mean(axis=0)
    deviations = covariates - means
    sizes = np.abs(covariates).max(axis=0)
    sizes[sizes == 0] = 1

    # One step of Gaussian elimination on the means: the most nearly constant column
    # keeps its mean, and takes those of the others away.
    change = np.eye(len(means))
    pivot = int(np.argmax(np.abs(means) / sizes))
    if np.abs(means[pivot]) > 0.5 * sizes[pivot]:
        change[pivot] = -means / means[pivot]
        change[pivot, pivot] = 1
        basis = deviations @ change
        basis[:, pivot] = covariates[:, pivot]
    else:
        basis = covariates.copy()

    # What is left of a multiple of the pivot is rounding, which must not be scaled up.
    left = np.abs(basis).max(axis=0)
    is_rounding = left <= 1e-14 * sizes
    basis[:, is_rounding] = 0
    scale = np.where(is_rounding, sizes, left)
    return basis / scale, change / scale


def outside_span(covariates: Array, identified: Array) -> Array:
    """Return the directions that no combination of the covariates has.

    Parameters
    ----------
    covariates : ndarray of shape (n_entries, n_covariates)
    identified : ndarray of bool, of shape (n_entries,)
        The entries that count.

    Returns
    -------
    ndarray of shape (n_directions, n_entries)
        Orthonormal rows.
    """
    basis, _ = _well_conditioned(covariates[identified])
    outside = linalg.null_space(basis.T, _RANK_TOLERANCE).T
    rows = np.zeros((len(outside), len(covariates)))
    rows[:, identified] = outside
    return rows


def coefficient_reader(covariates: Array) -> Array:
    """Return the matrix that turns a combination of covariates into its coefficients.

    Parameters
    ----------
    covariates : ndarray of shape (n_entries, n_covariates)

    Returns
    -------
    ndarray of shape (n_covariates, n_entries)
        A row is NaN if the other covariates span that one, as its coefficient is
        then not identified.
    """
    basis, change = _well_conditioned(covariates)
    reader = change @ np.linalg.pinv(basis, _RANK_TOLERANCE)
    rank = np.linalg.matrix_rank(basis, _RANK_TOLERANCE)
    if rank < basis.shape[1]:
        for number in range(basis.shape[1]):
            if span_size(np.delete(covariates, number, axis=1)) == rank:
                reader[number] = np.nan
    return np.asarray(reader)


def span_size(covariates: Array) -> int:
    """Count the independent columns of an array of shape (n_entries, n_covariates)."""
    if not covariates.size:
        return 0
    basis, _ = _well_conditioned(covariates)
    return int(np.linalg.matrix_rank(basis, _RANK_TOLERANCE))
