"""Ways to form ``J'J`` and ``J'r``, for tables of different sizes.

A row of J has one slope per slot: a factor of a monomial. ``columns`` gives the
parameter of each slot and row; constants share the spare column ``size``.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from skthreeway._common import Array, Modes, flat_index
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._system import Bordered

# A Jacobian of up to this many numbers is formed whole.
_DENSE_JACOBIAN = 60_000
# Beside an eliminated term, this many numbers are summed faster than sparse ones.
_SMALL_BORDER = 500_000
# The most numbers in a table with all of its margins.
_MOST_MARGINS = 10**7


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


def choose_gram(columns: Array, layout: ParameterLayout) -> Gram:
    """Pick the fastest way.

    Parameters
    ----------
    columns : ndarray of shape (slots, rows)
        The parameter of each slot and row.
    layout : ParameterLayout
        The model.
    """
    size, shape, rows = layout.size, layout.spec.shape, columns.shape[1]
    if layout.dense < size:  # a term is eliminated
        if max(layout.dense * size, columns.size * len(columns)) <= _SMALL_BORDER:
            return BorderedGram(columns, size, layout.dense)
        return SparseGram(columns, size)
    if rows * size <= _DENSE_JACOBIAN:
        return DenseGram(columns, size)
    n_margins = math.prod(length + 1 for length in shape)
    is_small = n_margins <= min(_MOST_MARGINS, columns.size * len(columns))
    if is_small and size**2 <= _MOST_MARGINS and _has_only_margins(layout):
        return MarginGram(layout)
    # With more variables the slots fall into too many groups.
    if rows == math.prod(shape) and len(shape) <= 3:
        return GridGram(columns, size, shape)
    return SparseGram(columns, size)


def _has_only_margins(layout: ParameterLayout) -> bool:
    """Tell whether each parameter is that of one cell of a margin of the table.

    Parameters
    ----------
    layout : ParameterLayout
        The model.
    """
    return not layout.spec.products and all(p.is_margin for p in layout.linear)


class MarginGram:
    """A ``Gram`` of a model whose parameters are those of margins.

    J then holds indicators, so an element of ``J' diag(w) J`` is the sum of w over the
    cells that two parameters share. That is a cell of another margin. All margins are
    found at once, by giving each variable a further category for its total.

    Parameters
    ----------
    layout : ParameterLayout
        The model.
    """

    def __init__(self, layout: ParameterLayout) -> None:
        self._included, shape = layout.spec.included, layout.spec.shape
        # Each parameter's categories, from 1; 0 for a variable that it sums over.
        codes = np.zeros((len(shape), layout.size + 1), dtype=np.int32)
        for part in layout.linear:
            parameters = layout.index[part.name][part.entry]
            grids = np.indices(part.entry.shape, sparse=True)
            for mode in part.entries.modes:
                codes[mode, parameters] = grids[mode] + 1
        codes = codes[:, :-1]
        self._own = flat_index(codes, [length + 1 for length in shape])
        self._shared = np.zeros((layout.size, layout.size), dtype=np.int32)
        self._disjoint = np.zeros(self._shared.shape, dtype=bool)
        for length, own in zip(shape, codes, strict=True):
            low, high = np.minimum.outer(own, own), np.maximum.outer(own, own)
            self._shared = self._shared * (length + 1) + high
            self._disjoint |= (low > 0) & (low < high)

    def _margins(self, values: Array) -> Array:
        """Return the flattened table with all of its totals.

        Parameters
        ----------
        values : ndarray of shape (rows,)
            A number for each cell in the model.
        """
        table = np.zeros(self._included.shape)
        table[self._included] = values
        for mode in reversed(range(table.ndim)):
            table = np.concatenate([table.sum(mode, keepdims=True), table], axis=mode)
        return table.ravel()

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]:
        root = slopes[0]  # the weights' root, which is the slope of every slot
        gram = self._margins(root**2).take(self._shared)
        gram[self._disjoint] = 0
        return gram, self._margins(root * residuals)[self._own]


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


class BorderedGram:
    """A ``Gram`` without the block of an eliminated term, which is diagonal.

    Parameters
    ----------
    columns : ndarray of shape (slots, rows)
        The parameter of each slot and row.
    size : int
        The number of parameters.
    dense : int
        The number of those that are not eliminated.
    """

    def __init__(self, columns: Array, size: int, dense: int) -> None:
        self._columns, self._shape = columns.ravel(), (dense + 1, size + 1)
        # Where the product of each two slots belongs. The last row is a spare.
        places = np.minimum(columns, dense)[:, None] * (size + 1) + columns
        self._places = places.ravel()

    def __call__(self, slopes: Array, residuals: Array) -> tuple[Any, Array]:
        products, side = (slopes[:, None] * slopes).ravel(), self._shape[1]
        flat = np.bincount(self._places, products, math.prod(self._shape))
        rows = flat.reshape(self._shape)[:-1, :-1]
        diagonal = np.bincount(self._columns, (slopes**2).ravel(), side)[:-1]
        diagonal[: len(rows)] = rows.diagonal()  # two slots can have one parameter
        gradient = np.bincount(self._columns, (slopes * residuals).ravel(), side)
        return Bordered(rows, diagonal), gradient[:-1]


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
