"""Three ways to form ``J'J`` and ``J'r``, for tables of different sizes.

A row of J has one slope per slot: a factor of a monomial. ``columns`` gives the
parameter of each slot and row; constants share the spare column ``size``.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from skthreeway._common import Array, Modes

# A Jacobian of up to this many numbers is formed whole.
_DENSE_JACOBIAN = 60_000


class Gram(Protocol):
    """Multiplies out the Jacobians of one model."""

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]:
        """Return ``J'J``, of shape (size, size), and ``J'r``, of shape (size,).

        Parameters
        ----------
        slopes : ndarray of shape (slots, rows)
            The elements of J.
        residuals : ndarray of shape (rows,)
            The vector r.
        """


def choose_gram(
    columns: Array, size: int, eliminated: bool, grid: Modes | None
) -> Gram:
    """Pick the fastest way.

    Parameters
    ----------
    columns : ndarray of shape (slots, rows)
        The parameter of each slot and row.
    size : int
        The number of parameters.
    eliminated : bool
        Whether a linear term is eliminated, which needs a sparse result.
    grid : tuple of int or None
        The table's shape, if the rows are all its cells.
    """
    if not eliminated and columns.shape[1] * size <= _DENSE_JACOBIAN:
        return DenseGram(columns, size)
    if not eliminated and grid:
        return GridGram(columns, size, grid)
    return SparseGram(columns, size)


class DenseGram:
    """A ``Gram`` from the whole Jacobian.

    Parameters
    ----------
    columns : ndarray of shape (slots, rows)
        The parameter of each slot and row.
    size : int
        The number of parameters.
    """

    def __init__(self, columns: Array, size: int) -> None:
        self._shape = columns.shape[1], size + 1
        self._places = (columns + np.arange(columns.shape[1]) * (size + 1)).ravel()

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]:
        flat = np.bincount(self._places, slopes.ravel(), math.prod(self._shape))
        jacobian = flat.reshape(self._shape)[:, :-1]
        return jacobian.T @ jacobian, residuals @ jacobian


class SparseGram:
    """A ``Gram`` from a sparse Jacobian; its ``J'J`` is sparse too.

    Parameters
    ----------
    columns : ndarray of shape (slots, rows)
        The parameter of each slot and row.
    size : int
        The number of parameters.
    """

    def __init__(self, columns: Array, size: int) -> None:
        slots, rows = columns.shape
        self._shape = rows, size + 1
        self._columns = np.ascontiguousarray(columns.T, dtype=np.int32).ravel()
        self._starts = np.arange(rows + 1, dtype=np.int32) * np.int32(slots)

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]:
        data = slopes.T.ravel(), self._columns, self._starts
        jacobian = sparse.csr_array(data, self._shape)[:, :-1]
        return jacobian.T @ jacobian, jacobian.T @ residuals


class GridGram:
    """A ``Gram`` from margins of a complete table.

    A slot's parameter depends on few variables. The block of two groups of slots
    is then a sum over the other variables: a stack of small matrix products.

    Parameters
    ----------
    columns : ndarray of shape (slots, rows)
        The parameter of each slot and row.
    size : int
        The number of parameters.
    shape : tuple of int
        The table's shape.
    """

    def __init__(self, columns: Array, size: int, shape: Modes) -> None:
        self._columns, self._size, self._shape = columns.ravel(), size, shape
        grid = columns.reshape(-1, *shape)
        # Group the slots by the variables that their parameters depend on.
        groups: dict[Modes, list[int]] = {}
        for slot, index in enumerate(grid):
            modes = tuple(m for m in range(len(shape)) if np.diff(index, axis=m).any())
            groups.setdefault(modes, []).append(slot)
        # Find where each element of each block lies in the flattened J'J.
        self._blocks, places = [], []
        for first, second in combinations_with_replacement(groups, 2):
            kept = tuple(sorted({*first, *second}))
            self._blocks.append((groups[first], groups[second], kept))
            rows, cols = (
                self._stack(grid[groups[g]], kept)[..., :1] for g in (first, second)
            )
            places.append((rows * (size + 1) + cols.swapaxes(1, 2)).ravel())
        self._places = np.concatenate(places)

    def _stack(self, slots: Array, kept: Modes) -> Array:
        """Arrange as (combinations of ``kept``, slots, combinations of the others).

        Parameters
        ----------
        slots : ndarray of shape (slots, *table's shape)
            A number for each slot and cell.
        kept : tuple of int
            The variables that are not summed over.
        """
        summed = [mode for mode in range(len(self._shape)) if mode not in kept]
        turned = slots.transpose(*(m + 1 for m in kept), 0, *(m + 1 for m in summed))
        return turned.reshape(math.prod(self._shape[m] for m in kept), len(slots), -1)

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]:
        grid, side, parts = slopes.reshape(-1, *self._shape), self._size + 1, []
        for first, second, kept in self._blocks:
            left, right = (self._stack(grid[slots], kept) for slots in (first, second))
            block = left @ np.ascontiguousarray(right.swapaxes(1, 2))
            if first is second:  # the transpose that is added below repeats it
                block /= 2
            parts.append(block.ravel())
        half = np.bincount(self._places, np.concatenate(parts), side * side)
        half = half.reshape(side, side)[:-1, :-1]
        gradient = np.bincount(self._columns, (slopes * residuals).ravel(), side)
        return half + half.T, gradient[:-1]
