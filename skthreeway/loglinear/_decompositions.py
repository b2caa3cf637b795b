"""The decompositions of the normalisation, for plain arrays and for ``Dual`` ones.

Let ``M = U diag(d) V'``, and let S and K be the symmetric and the skew part of
``U' dM V``. Then d moves by the diagonal of S, and::

    dU = U (S / (d_j - d_i) + K / (d_j + d_i)) + (I - UU') dM V / d_j
    dV = V (S / (d_j - d_i) - K / (d_j + d_i)) + (I - VV') dM'U / d_j

with zeros on the diagonals of the quotients. It follows from differentiating M and
``U'U = V'V = I``. For the eigenvectors of a symmetric matrix K is 0, and d has signs.

Axes whose values tie, or are 0, are not determined. They are given a *drift*: a slope
in every direction, which changes no product. So whatever depends on the choice among
them is found to be not identified.
"""

from typing import Any

import numpy as np

from skthreeway._common import Array, divide
from skthreeway.loglinear._dual import Dual, value_of

# Values tie if they are nearer than this share of the largest.
_TIE = 1e-6
# For a derivative they are set this share apart, which loses half of the digits.
_APART = 1e-8
# A difference of log counts below this is rounding.
_ROUNDING = 1e-12
# The size of a drift.
_DRIFT = 1e-2


def decompose(matrix: Array, symmetric: bool) -> tuple[Array, Array, Array]:
    """Return U, d and V of ``U diag(d) V'``, with the largest ``abs(d)`` first."""
    left, values, right = _plain_decomposition(value_of(matrix), symmetric)
    if not isinstance(matrix, Dual):
        return left, values, right
    return _with_slopes(left, values, right, matrix @ right, matrix.T @ left, symmetric)


def decompose_product(
    first: Array, lambdas: Array, second: Array, symmetric: bool
) -> tuple[Array, Array, Array]:
    """Do ``decompose`` for ``A diag(lambda) B'``, without forming that matrix.

    With ``A = Q R`` and ``B = P T``, only ``R diag(lambda) T'`` needs decomposing.
    """
    first_basis, first_triangle = np.linalg.qr(value_of(first))
    second_basis, second_triangle = np.linalg.qr(value_of(second))
    small = (first_triangle * value_of(lambdas)) @ second_triangle.T
    left, values, right = _plain_decomposition(small, symmetric)
    left, right = first_basis @ left, second_basis @ right
    if not isinstance(first, Dual):
        return left, values, right
    times_right = (first * lambdas) @ (second.T @ right)
    times_left = (second * lambdas) @ (first.T @ left)
    return _with_slopes(left, values, right, times_right, times_left, symmetric)


def left_axes(matrix: Array) -> Array:
    """Return all left singular vectors of a matrix, in a square matrix."""
    n_rows, n_columns = matrix.shape
    if n_columns < n_rows:
        matrix = matrix @ np.eye(n_columns, n_rows)
    return decompose(matrix, symmetric=False)[0]


def orthonormal_basis(columns: Array) -> tuple[Any, Any]:
    """Return Q with orthonormal columns and R, such that ``Q R`` is ``columns``.

    Q moves only out of its own span, so R does not stay triangular as it moves.
    """
    basis, back = np.linalg.qr(value_of(columns))
    if not isinstance(columns, Dual):
        return basis, back
    left, sizes, right = _plain_decomposition(back, symmetric=False)
    is_zero = sizes <= _APART * sizes[0]
    moves = columns @ divide(right, np.where(is_zero, 0, sizes))
    slopes = _outside(basis, moves.slopes, is_zero)
    return Dual(basis, left @ slopes), Dual(back, (basis.T @ columns).slopes)


def drifting_if_tied(axes: Array, values: Array) -> Any:
    """Make every element drift, in those of some centred axes that are not determined.

    A turn of the axes misses an element that is as large as it can be. This drift does
    change their product, so it is for axes that are only reported.
    """
    if not isinstance(axes, Dual):
        return axes
    every = np.zeros(len(axes) - 1)  # the axes that are left out have values of 0
    every[: len(values)] = value_of(values)
    near = max(_TIE * np.abs(every).max(initial=0), _ROUNDING)
    is_tied = np.sum(np.abs(every - value_of(values)[:, None]) <= near, axis=1) > 1
    drift = _drift(np.broadcast_to(is_tied, axes.shape))
    return Dual(axes.value, axes.slopes + drift[..., None])


def _plain_decomposition(matrix: Array, symmetric: bool) -> tuple[Array, Array, Array]:
    if symmetric:
        values, vectors = np.linalg.eigh(matrix)
        order = np.argsort(-np.abs(values), kind="stable")
        return vectors[:, order], values[order], vectors[:, order]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left, values, right.T


def _with_slopes(
    left: Array,
    values: Array,
    right: Array,
    times_right: Dual,
    times_left: Dual,
    symmetric: bool,
) -> tuple[Any, Any, Any]:
    """Give U, d and V their slopes, from those of ``M V`` and ``M'U``.

    In these two products U and V are held still.
    """
    largest = np.abs(values[0]) or 1.0
    is_zero = np.abs(values) <= _TIE * largest
    ties = np.abs(values - values[:, None]) <= _TIE * largest
    values = _set_apart(values, _APART * largest)

    inner = np.tensordot(left.T, times_right.slopes, 1)
    mirror = inner.swapaxes(0, 1)
    together = (inner + mirror) * divide(0.5, values - values[:, None])[..., None]
    together += _drift(np.triu(ties, 1), skew=True)[..., None]
    opposed = 0.0
    if not symmetric:
        opposed = (inner - mirror) * (0.5 / (values + values[:, None]))[..., None]

    def moving(axes: Array, turn: Array, product: Dual) -> Dual:
        slopes = np.tensordot(axes, turn, 1)
        if len(axes) > len(values):
            slopes += _outside(axes, product.slopes / values[:, None], is_zero)
        return Dual(axes, slopes)

    return (
        moving(left, together + opposed, times_right),
        Dual(values, np.diagonal(inner).T),
        moving(right, together - opposed, times_left),
    )


def _set_apart(values: Array, gap: float) -> Array:
    """Move values away from 0, until each is ``gap`` from it and from the others."""
    sizes = np.abs(values)
    below = 0.0
    for position in reversed(range(len(sizes))):
        below = sizes[position] = max(sizes[position], below + gap)
    return np.where(values < 0, -sizes, sizes)


def _drift(where: Array, skew: bool = False) -> Array:
    """Return a matrix that has arbitrary slopes in the marked places, and else 0."""
    if not where.any():
        return np.zeros(where.shape)
    drift = where * np.random.default_rng(0).uniform(_DRIFT, 2 * _DRIFT, where.shape)
    return np.asarray(drift - drift.T if skew else drift)


def _outside(axes: Array, slopes: Array, is_zero: Array) -> Array:
    """Return the part of some slopes that leaves the span of orthonormal columns.

    ``slopes`` has shape (n_rows, n_columns, n_directions). The columns that
    ``is_zero`` marks drift as well.
    """
    slopes = slopes + _drift(np.broadcast_to(is_zero, slopes.shape[:2]))[..., None]
    return np.asarray(slopes - np.tensordot(axes, np.tensordot(axes.T, slopes, 1), 1))
