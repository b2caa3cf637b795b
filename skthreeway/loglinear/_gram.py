"""Three ways to form ``J'J`` and ``J'r``, for tables of different sizes.

A row of J has one slope per slot: a factor of a monomial. ``columns`` gives the
parameter of each slot and row; constants share the spare column ``size``.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from skthreeway._common import TRIPLE, Array, Modes, others

# A Jacobian of up to this many numbers is formed whole.
_DENSE_JACOBIAN = 60_000


class Gram(Protocol):
    """Takes slopes of shape (slots, rows), and a residual per row."""

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]: ...


def choose_gram(
    columns: Array, size: int, eliminated: bool, grid: Modes | None
) -> Gram:
    """Pick the fastest way; ``grid`` is the table's shape if the rows are its cells."""
    if not eliminated and columns.shape[1] * size <= _DENSE_JACOBIAN:
        return DenseGram(columns, size)
    if not eliminated and grid:
        return GridGram(columns, size, grid)
    return SparseGram(columns, size)


class DenseGram:
    """From the whole Jacobian."""

    def __init__(self, columns: Array, size: int) -> None:
        self._shape = columns.shape[1], size + 1
        self._places = (columns + np.arange(columns.shape[1]) * (size + 1)).ravel()

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]:
        flat = np.bincount(self._places, slopes.ravel(), math.prod(self._shape))
        jacobian = flat.reshape(self._shape)[:, :-1]
        return jacobian.T @ jacobian, residuals @ jacobian


class SparseGram:
    """From a sparse Jacobian; the result is sparse too."""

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
    """From margins of a complete table.

    A slot's parameter depends on few variables. The block of two groups of slots
    is then a sum over the other variables: a stack of small matrix products.
    """

    def __init__(self, columns: Array, size: int, shape: Modes) -> None:
        self._columns, self._size, self._shape = columns.ravel(), size, shape
        grid = columns.reshape(-1, *shape)
        groups: dict[Modes, list[int]] = {}
        for slot, index in enumerate(grid):
            modes = tuple(m for m in TRIPLE if np.diff(index, axis=m).any())
            groups.setdefault(modes, []).append(slot)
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
        """Arrange as (categories of ``kept``, slots, categories of the others)."""
        turned = slots.transpose(
            *(m + 1 for m in kept), 0, *(m + 1 for m in others(*kept))
        )
        return turned.reshape(math.prod(self._shape[m] for m in kept), len(slots), -1)

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]:
        grid, side, parts = slopes.reshape(-1, *self._shape), self._size + 1, []
        for first, second, kept in self._blocks:
            left, right = (self._stack(grid[slots], kept) for slots in (first, second))
            block = left @ np.ascontiguousarray(right.swapaxes(1, 2))
            parts.append(block.ravel() / (2 if first is second else 1))
        half = np.bincount(self._places, np.concatenate(parts), side * side)
        half = half.reshape(side, side)[:-1, :-1]
        gradient = np.bincount(self._columns, (slopes * residuals).ravel(), side)
        return half + half.T, gradient[:-1]
