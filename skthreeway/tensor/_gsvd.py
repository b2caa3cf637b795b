"""The generalised singular value decomposition, and the rule that fixes signs."""

from collections.abc import Sequence

import numpy as np

from skthreeway._common import Array


def gsvd(
    matrix: Array, row_weights: Array, column_weights: Array
) -> tuple[Array, Array, Array]:
    """Split ``matrix`` as ``U diag(s) V'``, with U and V orthonormal under weights."""
    rows, columns = np.sqrt(row_weights)[:, None], np.sqrt(column_weights)[:, None]
    left, values, right = np.linalg.svd(rows * matrix * columns.T, full_matrices=False)
    signs = column_signs(left)
    return left * signs / rows, values, right.T * signs / columns


def column_signs(columns: Array) -> Array:
    """Return the signs that make each column's largest entry positive.

    Of entries that tie, the first decides. Rows are sorted by label, so the rule
    does not depend on the order in which the categories came.
    """
    size = np.abs(columns)
    first = np.argmax(size >= (1 - 1e-6) * size.max(axis=0), axis=0)
    return np.where(columns[first, np.arange(columns.shape[1])] < 0, -1.0, 1.0)


def orthonormalise(columns: Array) -> Array:
    """Apply Gram-Schmidt to a matrix, or to each of a stack."""
    basis, triangle = np.linalg.qr(columns)
    diagonal = np.diagonal(triangle, axis1=-2, axis2=-1)
    return basis * np.where(diagonal < 0, -1.0, 1.0)[..., None, :]


def unfold(core: Array, mode: int) -> Array:
    """Return the matrix that has one row per index of ``mode``."""
    return np.moveaxis(core, mode, 0).reshape(core.shape[mode], -1)


def multiply(core: Array, matrix: Array, mode: int) -> Array:
    """Multiply one mode of a three-way array by a matrix."""
    if mode == 0:
        return (matrix @ core.swapaxes(0, 1)).swapaxes(0, 1)
    return matrix @ core if mode == 1 else core @ matrix.T


def expand(core: Array, factors: Sequence[Array]) -> Array:
    """Multiply every mode of an array by its matrix."""
    for mode, factor in enumerate(factors):
        core = multiply(core, factor, mode)
    return core


def superdiagonal(weights: Array) -> Array:
    """Return the core that has ``weights`` where all indices are equal."""
    core = np.zeros((len(weights),) * 3)
    np.fill_diagonal(core, weights)
    return core
