"""One worker's share of a table: some blocks in a row, and a pass over them.

The names i, j and k, and the shapes, are those of ``_kernel``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
import tensorly as tl

from skthreeway._common import Array, Modes
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.loglinear.matrix_free._kernel import (
    Cells,
    Partners,
    RowScores,
    Scores,
    Totals,
    block_fitted,
    block_sums,
)
from skthreeway.loglinear.matrix_free._tree import add_held
from skthreeway.tensor import from_backend, to_backend

T = TypeVar("T")


class Block(NamedTuple):
    """One block's data, as numpy arrays."""

    #: Its categories of i.
    rows: range
    #: The non-empty cells' places in the flattened block, and their counts.
    places: Array
    counts: Array
    #: The excluded cells' places.
    excluded: Array
    #: What is added to log m, of shape (I, K, J), or None.
    offset: Array | None


@dataclass(frozen=True)
class Slab:
    """Some blocks in a row, with all that a worker must know to visit them."""

    blocks: list[Block]
    #: Their numbers, and those of all the table's blocks.
    held: range
    whole: range
    #: The table's shape, and the positions of i, j and k in it.
    shape: Modes
    modes: Modes
    #: The type in which to compute, tensorly's backend, and pytorch's device.
    dtype: Any
    backend: str
    device: str | None

    @property
    def rows(self) -> slice:
        """Its categories of i."""
        return slice(self.blocks[0].rows.start, self.blocks[-1].rows.stop)

    def split(self, parts: int) -> list["Slab"]:
        """Cut it into slabs whose numbers of blocks differ by at most one.

        Parameters
        ----------
        parts : int
            How many. There are fewer, if there are fewer blocks.
        """
        parts = min(parts, len(self.blocks))
        ends = [len(self.blocks) * part // parts for part in range(parts + 1)]
        return [
            replace(self, blocks=self.blocks[start:stop], held=self.held[start:stop])
            for start, stop in pairwise(ends)
        ]

    def own(self, factors: Factors) -> Factors:
        """Return the factors, with only its own rows of the matrices of i.

        Parameters
        ----------
        factors : Factors
            The model's parameters, or weights like them.
        """
        i, rows = self.modes[0], self.rows
        # One layout in memory gives one result, whether or not they travel.
        return {
            term: [
                np.ascontiguousarray(matrix[rows] if mode == i else matrix, self.dtype)
                for mode, matrix in zip(term, matrices, strict=True)
            ]
            for term, matrices in factors.items()
        }


def matrices_of(factors: Factors, *modes: int) -> list[Array]:
    """Return one term's matrices.

    Parameters
    ----------
    factors : Factors
        All matrices.
    *modes : int
        The term's variables, in the wanted order.
    """
    term = tuple(sorted(modes))
    return [factors[term][term.index(mode)] for mode in modes]


class Share:
    """A slab on its backend and device. Use it with that backend active.

    A pass sends the factors to the device once, and fetches the sums once. It changes
    nothing here, so it can be repeated.

    Parameters
    ----------
    slab : Slab
        The blocks.
    """

    def __init__(self, slab: Slab) -> None:
        self.slab = slab
        # jax compiles for each shape that it slices or joins, so numpy does that.
        self._is_jax = slab.backend == "jax"
        first = slab.rows.start
        #: By its number, each block's rows among the slab's, and its data.
        self._blocks: dict[int, tuple[slice, Cells]] = {}
        for number, block in zip(slab.held, slab.blocks, strict=True):
            rows = slice(block.rows.start - first, block.rows.stop - first)
            self._blocks[number] = rows, self._cells(block)

    def _send(self, array: Array) -> Any:
        return to_backend(array, self.slab.dtype, self.slab.device)

    def _cells(self, block: Block) -> Cells:
        """Hand one block's data to the backend.

        Parameters
        ----------
        block : Block
            The data.
        """
        places, counts, offset = block.places, block.counts, None
        if block.offset is not None or len(block.excluded):
            _, j, k = self.slab.modes
            shape = len(block.rows), self.slab.shape[k], self.slab.shape[j]
            added = np.zeros(shape, self.slab.dtype)
            if block.offset is not None:
                added[:] = block.offset
            added.flat[block.excluded] = -np.inf
            offset = self._send(added.ravel())
        if self._is_jax and len(places):
            # jax compiles for each length, so pad to a power of 4.
            pad = 0, 4 ** math.ceil(math.log(len(places), 4) + 1e-9) - len(places)
            once = self._send(np.pad(counts, pad))
            places = np.pad(places, pad, mode="edge")
            counts = self._send(np.pad(counts, pad, mode="edge"))
        else:
            counts = once = self._send(counts)
        places = to_backend(places, np.int64, self.slab.device)
        return Cells(places, counts, once, offset)

    def _scores(self, factors: Factors) -> Scores:
        """Hand the matrices of the terms of i to the backend.

        Parameters
        ----------
        factors : Factors
            The slab's own parameters, or weights like them.
        """
        i, j, k = self.slab.modes
        with_j, pair_j = matrices_of(factors, i, j)
        with_k, pair_k = matrices_of(factors, i, k)
        triple, triple_j, triple_k = matrices_of(factors, i, j, k)
        ones = np.ones((len(triple_j), 1), self.slab.dtype)
        partners = pair_j, pair_k, np.concatenate([triple_j, ones], axis=1), triple_k
        rows = RowScores(factors[(i,)][0], with_j, with_k, triple)
        if not self._is_jax:
            rows = RowScores(*map(self._send, rows))
        return Scores(rows, Partners(*map(self._send, partners)))

    def _term_kj(self, factors: Factors) -> Any:
        """Multiply out the term of k and j, and add their main effects to it.

        Parameters
        ----------
        factors : Factors
            The slab's own parameters.
        """
        _, j, k = self.slab.modes
        of_k, of_j = matrices_of(factors, k, j)
        return self._send(of_k @ of_j.T + factors[(k,)][0] + factors[(j,)][0].T)

    def sums(
        self, factors: Factors, weights: Factors | None
    ) -> tuple[RowScores, dict[range, Totals]]:
        """Pass over the blocks once.

        Parameters
        ----------
        factors, weights
            As in ``Sums.sums``, but the slab's own.

        Returns
        -------
        own : RowScores
            The sums of the slab's rows, as numpy arrays.
        branches : dict
            The other sums, for each branch of ``_tree`` that the slab holds whole.
        """
        own: list[RowScores] = []
        room = None
        if self.slab.backend == "numpy":
            _, j, k = self.slab.modes
            height = len(self.slab.blocks[0].rows)  # no later block is higher
            width = self.slab.shape[k] * self.slab.shape[j]
            room = np.empty(height * width, self.slab.dtype)

        def visit(number: int) -> Totals:
            rows, cells = self._blocks[number]
            block_weights = None if against is None else against.of_rows(rows)
            of_rows, totals = block_sums(
                scores.of_rows(rows), term_kj, cells, block_weights, room
            )
            if self._is_jax:
                of_rows = RowScores(*map(from_backend, of_rows))
                totals = Totals(*map(from_backend, totals))
            own.append(of_rows)
            return totals

        # A step that overflows is refused. Each thread has its own error state.
        with np.errstate(over="ignore", invalid="ignore"):
            scores, term_kj = self._scores(factors), self._term_kj(factors)
            against = None if weights is None else self._scores(weights)
            branches = add_held(self.slab.whole, self.slab.held, visit, Totals.plus)
        join = np.concatenate if self._is_jax else tl.concatenate
        stacks = [from_backend(join(parts)) for parts in zip(*own, strict=True)]
        return RowScores(*stacks), {
            branch: Totals(*map(from_backend, totals))
            for branch, totals in branches.items()
        }

    def over_lines(
        self, measure: Callable[..., T], add: Callable[[T, T], T], fits: list[Factors]
    ) -> dict[range, T]:
        """Measure each block, and add up each branch that the slab holds whole.

        Parameters
        ----------
        measure, add, fits
            As in ``Sums.over_lines``, but the slab's own.
        """
        models = [(self._scores(factors), self._term_kj(factors)) for factors in fits]

        def visit(number: int) -> T:
            rows, cells = self._blocks[number]
            fitted = []
            for scores, term_kj in models:
                flat = block_fitted(scores.of_rows(rows), term_kj, cells.offset)
                fitted.append(from_backend(flat).reshape(-1, *term_kj.shape))
            block = self.slab.blocks[number - self.slab.held.start]
            counts = np.zeros(fitted[0].size, self.slab.dtype)
            counts[block.places] = block.counts
            return measure(counts.reshape(fitted[0].shape), *fitted)

        return add_held(self.slab.whole, self.slab.held, visit, add)
