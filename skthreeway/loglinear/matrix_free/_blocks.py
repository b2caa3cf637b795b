"""The Poisson likelihood's sums over all cells, a block at a time.

The table is cut into blocks here, and their sums are put together. ``Workers`` visit
them. The names i, j and k, and the shapes, are those of ``_kernel``.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
import tensorly as tl

from skthreeway._common import TERMS, Array, Modes, flat_index
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.loglinear.matrix_free._kernel import RowScores, Totals
from skthreeway.loglinear.matrix_free._share import Block, Share, Slab, matrices_of
from skthreeway.loglinear.matrix_free._tree import add_branches
from skthreeway.loglinear.matrix_free._workers import Task, Workers
from skthreeway.table.interface import CodedTable

T = TypeVar("T")

# A block and its exponential stay in a core's cache.
_BLOCK_BYTES = 2**20
# A GPU pays for each operation that it starts, so it gets few and large blocks.
_DEVICE_BLOCK_BYTES = 2**27


def _between(places: Array, start: int, stop: int) -> slice:
    """Find the places from ``start`` up to ``stop``.

    Parameters
    ----------
    places : ndarray of shape (cells,)
        Places in the flattened table, in order.
    start, stop : int
        The ends of a block.
    """
    return slice(*np.searchsorted(places, [start, stop]))


class BlockSums:
    """The ``Sums`` over every cell of one table, on the active tensorly backend.

    Parameters
    ----------
    table : CodedTable
        Gives the shape and the non-empty cells.
    counts : ndarray of shape (non-empty cells,)
        Their counts, with 0 in the excluded.
    excluded : ndarray of shape (variables, excluded cells)
        The categories of the cells that are left out.
    offset : ndarray of the table's shape, or None
        What is added to log m.
    dtype : dtype
        The type in which to compute.
    workers : Workers
        Who holds the blocks, and visits them.
    device : str, default=None
        Where pytorch computes.
    """

    def __init__(
        self,
        table: CodedTable,
        counts: Array,
        excluded: Array,
        offset: Array | None,
        dtype: Any,
        workers: Workers,
        device: str | None = None,
    ) -> None:
        self.dtype = dtype
        self.shape, self.size = table.shape, math.prod(table.shape)
        self.codes, self.counts, self.total = table.codes, counts, float(counts.sum())
        k, j, i = map(int, np.argsort(table.shape, kind="stable"))
        #: The variables of the rows and columns of ``by_line``, and that along a line.
        self.line_modes: Modes = (i, j, k)
        on_cpu = device is None or device.partition(":")[0] == "cpu"
        room = _BLOCK_BYTES if on_cpu else _DEVICE_BLOCK_BYTES
        blocks = list(self._cut(excluded, offset, room // np.dtype(dtype).itemsize))
        self._numbers = range(len(blocks))
        slab = Slab(
            blocks=blocks,
            held=self._numbers,
            whole=self._numbers,
            shape=self.shape,
            modes=self.line_modes,
            dtype=dtype,
            backend=tl.get_backend(),
            device=device,
        )
        self._run = workers.hold(slab)

    def _cut(self, excluded: Array, offset: Array | None, room: int) -> Iterator[Block]:
        """Cut i into blocks of one height, as high as there is room for.

        Parameters
        ----------
        excluded, offset
            As for the class.
        room : int
            The most cells of a block, unless one row has more.
        """
        i, j, k = self.line_modes
        order = [i, k, j]
        shape = [self.shape[mode] for mode in order]
        width = shape[1] * shape[2]
        height = max(1, room // width)
        height = math.ceil(shape[0] / math.ceil(shape[0] / height))
        places = flat_index(self.codes[order], shape)
        ranked = np.argsort(places, kind="stable")
        places, counts = places[ranked], self.counts[ranked].astype(self.dtype)
        closed = np.sort(flat_index(excluded[order], shape))
        for first in range(0, shape[0], height):
            last = min(first + height, shape[0])
            start, stop = first * width, last * width
            inside = _between(places, start, stop)
            yield Block(
                rows=range(first, last),
                places=places[inside] - start,
                counts=counts[inside],
                excluded=closed[_between(closed, start, stop)] - start,
                offset=None if offset is None else offset.transpose(order)[first:last],
            )

    def margin(self, factors: Factors, mode: int) -> Array:
        """Return one variable's fitted totals, of shape (categories,).

        Parameters
        ----------
        factors : Factors
            The model's parameters. An interaction that is left out is 0.
        mode : int
            The variable.
        """
        empty = {t: [np.empty((self.shape[m], 0)) for m in t] for t in TERMS}
        factors = empty | factors
        return self.sums(factors, factors)[1][(mode,)][0][:, 0].astype(float)

    def sums(self, factors: Factors, weights: Factors | None) -> tuple[float, Factors]:
        """Return the objective and its gradient; or, with weights, the sums of m.

        Parameters
        ----------
        factors, weights
            As in ``Sums.sums``.
        """

        def task(slab: Slab) -> Task:
            own_weights = None if weights is None else slab.own(weights)
            return partial(Share.sums, factors=slab.own(factors), weights=own_weights)

        i, j, k = self.line_modes
        stacks, branches = [], {}
        # A step that overflows is refused.
        with np.errstate(over="ignore", invalid="ignore"):
            for of_rows, of_branches in self._run(task):
                stacks.append(of_rows)
                branches.update(of_branches)
            rows = RowScores(*map(np.concatenate, zip(*stacks, strict=True)))
            totals = add_branches(self._numbers, branches, Totals.plus)
            # The sums of the terms without i follow from their margin.
            margin = totals.margin_kj
            of_k, of_j = (
                np.asarray(matrix, self.dtype)
                for matrix in matrices_of(weights or factors, k, j)
            )
            by_variable = [
                {i: rows.main},
                {j: margin.sum(axis=0)[:, None]},
                {k: margin.sum(axis=1, keepdims=True)},
                {i: rows.with_j, j: totals.pair_j},
                {i: rows.with_k, k: totals.pair_k},
                {k: margin @ of_j, j: margin.T @ of_k},
                {i: rows.triple, j: totals.triple_j, k: totals.triple_k},
            ]
        by_term = {tuple(sorted(matrices)): matrices for matrices in by_variable}
        # The blocks have summed m - n, so the total makes that the sum of m.
        value = float(totals.value) + self.total
        return value, {term: [by_term[term][m] for m in term] for term in factors}

    def over_lines(
        self, measure: Callable[..., T], add: Callable[[T, T], T], fits: list[Factors]
    ) -> T:
        """Measure each block of shape (I, K, J) where it lies, and add the results up.

        Parameters
        ----------
        measure, add, fits
            As in ``Sums.over_lines``.
        """

        def task(slab: Slab) -> Task:
            own = [slab.own(factors) for factors in fits]
            return partial(Share.over_lines, measure=measure, add=add, fits=own)

        branches: dict[range, T] = {}
        for of_branches in self._run(task):
            branches.update(of_branches)
        return add_branches(self._numbers, branches, add)

    def by_line(self, blocks: list[Array]) -> Array:
        """Arrange a number for each line as a matrix of i by j.

        Parameters
        ----------
        blocks : list of ndarray of shape (I, J)
            The numbers for each block.
        """
        return np.concatenate(blocks)
