"""The Poisson likelihood's sums over all cells, a block at a time.

With n the counts and m the fitted counts, the objective is ``sum(m - n log m)``. Its
derivative by one score is the sum, over that category's cells, of ``m - n`` times the
term's other scores. Its curvature is the same sum of m times their squares
(Mooijaart and van der Heijden's eqs. 7a and 7b).

Inside, the variables are i (the longest, cut into blocks), j and k (the shortest). A
block is laid out as (i, k, j), so that the three-way term is one matrix product. Below,
I is the number of a block's rows, J and K are the numbers of categories, P is the rank
of the term of i and j, and S that of the three-way term.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import tensorly as tl

from skthreeway._common import TERMS, Array, Modes, flat_index
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import compiled, from_backend, to_backend

# A block and its exponential stay in a core's cache.
_BLOCK_BYTES = 2**20


class _Cells(NamedTuple):
    """One block's data, as the backend's tensors."""

    #: The non-empty cells' places in the flattened block, and their counts.
    places: Any
    counts: Any
    #: The counts again, but 0 where a place is only repeated as padding.
    once: Any
    #: What is added to the flattened log m: an offset, and minus infinity for an
    #: excluded cell. None if there is neither.
    offset: Any


class _Scores(NamedTuple):
    """The matrices of the two terms that vary over both i and j."""

    #: Shapes (I, P) and (J, P).
    pair_i: Any
    pair_j: Any
    #: Shapes (I, S), (J, S + 1) and (K, S). The last column for j is all ones.
    triple_i: Any
    triple_j: Any
    triple_k: Any


def _khatri_rao(first: Any, second: Any) -> Any:
    """Multiply each row by each row. tensorly's checks cost more than this does.

    Parameters
    ----------
    first, second : tensors of shapes (I, S) and (K, S)
        The matrices, whose product has the shape (I * K, S).
    """
    rows = first[:, None, :] * second[None, :, :]
    return tl.reshape(rows, (first.shape[0] * second.shape[0], first.shape[1]))


def _block_logs(scores: _Scores, rows: Any, term_ik: Any, term_kj: Any) -> Any:
    """Return a block's log fitted counts, of shape (I * K * J,), without any offset.

    Parameters
    ----------
    scores : _Scores
        The block's parameters.
    rows : tensor of shape (I * K, S)
        The Khatri-Rao product of the three-way scores of i and k.
    term_ik, term_kj : tensors of shapes (I, K) and (K, J)
        The other two-way terms, with the main effects.
    """
    # The term of i and k rides in the product, against the column of ones.
    rows = tl.concatenate([rows, tl.reshape(term_ik, (-1, 1))], axis=1)
    logs = rows @ scores.triple_j.T
    logs = tl.reshape(logs, (term_ik.shape[0], *term_kj.shape))
    logs += term_kj
    if scores.pair_i.shape[1]:
        logs += (scores.pair_i @ scores.pair_j.T)[:, None, :]
    return tl.reshape(logs, (-1,))


def _exp(logs: Any, offset: Any) -> Any:
    """Return a block's fitted counts.

    Parameters
    ----------
    logs, offset : tensors of shape (I * K * J,)
        The logarithms, and what is added to them, or None.
    """
    return tl.exp(logs if offset is None else logs + offset)


@compiled
def _block_fitted(scores: _Scores, term_ik: Any, term_kj: Any, offset: Any) -> Any:
    """Return a block's fitted counts, of shape (I * K * J,).

    Parameters
    ----------
    scores, term_ik, term_kj
        As in ``_block_logs``.
    offset : tensor of shape (I * K * J,) or None
        What is added to the logarithms.
    """
    rows = _khatri_rao(scores.triple_i, scores.triple_k)
    return _exp(_block_logs(scores, rows, term_ik, term_kj), offset)


@compiled
def _block_sums(
    scores: _Scores, term_ik: Any, term_kj: Any, cells: _Cells, weights: _Scores | None
) -> tuple[Any, ...]:
    """Sum one block's m - n against its scores, or its m against some weights.

    Parameters
    ----------
    scores, term_ik, term_kj
        As in ``_block_logs``.
    cells : _Cells
        The block's data.
    weights : _Scores or None
        The weights, with any P and S.

    Returns
    -------
    tuple of tensors
        ``n log m`` of the non-empty cells; the block's own sums, of shapes (I, P),
        (I, S) and (I, K); and its share of the sums of shapes (J, P), (J, S), (K, S)
        and (K, J).
    """
    shape = (term_ik.shape[0], *term_kj.shape)
    rows = _khatri_rao(scores.triple_i, scores.triple_k)
    logs = _block_logs(scores, rows, term_ik, term_kj)
    observed = logs[cells.places] * cells.once
    summed = _exp(logs, cells.offset)
    if weights is None:
        weights = scores
        residuals = summed[cells.places] - cells.counts
        summed = tl.index_update(summed, tl.index[cells.places], residuals)
    else:
        rows = _khatri_rao(weights.triple_i, weights.triple_k)
    cube, matrix = tl.reshape(summed, shape), tl.reshape(summed, (-1, shape[2]))
    # A product with ones is thrice as fast as a sum along this axis.
    margin_ij = (tl.ones((1, shape[1]), **tl.context(cube)) @ cube)[:, 0]
    # One product over j serves the scores of i and of k, and the margin of both.
    over_j = matrix @ weights.triple_j
    over_j = tl.reshape(over_j, (*shape[:2], weights.triple_j.shape[1]))
    return (
        observed,
        margin_ij @ weights.pair_j,
        tl.einsum("iks,ks->is", over_j[:, :, :-1], weights.triple_k),
        over_j[:, :, -1],
        margin_ij.T @ weights.pair_i,
        matrix.T @ rows,
        tl.einsum("iks,is->ks", over_j[:, :, :-1], weights.triple_i),
        tl.sum(cube, axis=0),
    )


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
    pool : Executor or None
        Threads for the blocks.
    """

    def __init__(
        self,
        table: CodedTable,
        counts: Array,
        excluded: Array,
        offset: Array | None,
        dtype: Any,
        pool: Executor | None,
    ) -> None:
        self.dtype, self._pool = dtype, pool
        self.shape, self.size = table.shape, math.prod(table.shape)
        self.codes, self.counts, self.total = table.codes, counts, float(counts.sum())
        k, j, i = map(int, np.argsort(table.shape, kind="stable"))
        self.line_modes: Modes = (i, j, k)
        order = [i, k, j]
        shape = [table.shape[mode] for mode in order]
        # Cut i into blocks of one height, as high as the cache allows.
        width = shape[1] * shape[2]
        height = max(1, _BLOCK_BYTES // np.dtype(dtype).itemsize // width)
        height = math.ceil(shape[0] / math.ceil(shape[0] / height))
        places = flat_index(table.codes[order], shape)
        ranked = np.argsort(places, kind="stable")
        places, counts = places[ranked], counts[ranked]
        closed = np.sort(flat_index(excluded[order], shape))
        self._blocks: list[tuple[slice, _Cells]] = []
        for first in range(0, shape[0], height):
            rows = slice(first, min(first + height, shape[0]))
            start, stop = rows.start * width, rows.stop * width
            own_closed = closed[_between(closed, start, stop)] - start
            added = None
            if offset is not None or len(own_closed):
                added = np.zeros(stop - start)
                if offset is not None:
                    added += offset.transpose(order)[rows].ravel()
                added[own_closed] = -np.inf
            inside = _between(places, start, stop)
            cells = self._cells(places[inside] - start, counts[inside], added)
            self._blocks.append((rows, cells))

    def _cells(self, places: Array, counts: Array, offset: Array | None) -> _Cells:
        """Hand one block's data to the backend.

        Parameters
        ----------
        places, counts : ndarray of shape (non-empty cells,)
            The cells' places in the flattened block, and their counts.
        offset : ndarray of shape (I * K * J,) or None
            What is added to log m.
        """
        once = counts
        if tl.get_backend() == "jax" and len(places):
            # jax compiles for each length, so pad to a power of 4.
            pad = 0, 4 ** math.ceil(math.log(len(places), 4) + 1e-9) - len(places)
            once = np.pad(counts, pad)
            places = np.pad(places, pad, mode="edge")
            counts = np.pad(counts, pad, mode="edge")
        return _Cells(
            to_backend(places, np.int64),
            to_backend(counts, self.dtype),
            to_backend(once, self.dtype),
            None if offset is None else to_backend(offset, self.dtype),
        )

    def _matrices(self, factors: Factors, *modes: int) -> list[Array]:
        """Return one term's matrices.

        Parameters
        ----------
        factors : Factors
            All matrices.
        *modes : int
            The term's variables, in the wanted order.
        """
        term = tuple(sorted(modes))
        return [np.asarray(factors[term][term.index(m)], self.dtype) for m in modes]

    def _scores(self, factors: Factors) -> _Scores:
        """Return the scores of all blocks. Those of i are still numpy's.

        Parameters
        ----------
        factors : Factors
            The model's parameters, or weights like them.
        """
        i, j, k = self.line_modes
        pair_i, pair_j = self._matrices(factors, i, j)
        triple_i, triple_j, triple_k = self._matrices(factors, i, j, k)
        with_ones = np.column_stack([triple_j, np.ones(len(triple_j), self.dtype)])
        return _Scores(
            pair_i,
            to_backend(pair_j, self.dtype),
            triple_i,
            to_backend(with_ones, self.dtype),
            to_backend(triple_k, self.dtype),
        )

    def _cut(self, scores: _Scores, rows: slice) -> _Scores:
        """Return the scores of one block.

        Parameters
        ----------
        scores : _Scores
            Those of all blocks.
        rows : slice
            The block's categories of i.
        """
        return _Scores(
            to_backend(scores.pair_i[rows], self.dtype),
            scores.pair_j,
            to_backend(scores.triple_i[rows], self.dtype),
            scores.triple_j,
            scores.triple_k,
        )

    def _terms_of_k(self, factors: Factors) -> tuple[Array, Any]:
        """Multiply out the two-way terms of k, and add the main effects to them.

        Parameters
        ----------
        factors : Factors
            The model's parameters.

        Returns
        -------
        term_ik : ndarray of shape (categories of i, K)
        term_kj : tensor of shape (K, J)
        """
        i, j, k = self.line_modes
        main_i, main_j, main_k = (self._matrices(factors, m)[0] for m in (i, j, k))
        ik_i, ik_k = self._matrices(factors, i, k)
        kj_k, kj_j = self._matrices(factors, k, j)
        term_kj = kj_k @ kj_j.T + main_k + main_j.T
        return ik_i @ ik_k.T + main_i, to_backend(term_kj, self.dtype)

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
        i, j, k = self.line_modes
        scores = self._scores(factors)
        term_ik, term_kj = self._terms_of_k(factors)
        against = None if weights is None else self._scores(weights)

        def sum_block(block: tuple[slice, _Cells]) -> list[Array]:
            rows, cells = block
            # A step that overflows is refused. Each thread has its own error state.
            with np.errstate(over="ignore", invalid="ignore"):
                found = _block_sums(
                    self._cut(scores, rows),
                    to_backend(term_ik[rows], self.dtype),
                    term_kj,
                    cells,
                    None if against is None else self._cut(against, rows),
                )
            return [from_backend(part) for part in found]

        map_blocks = map if self._pool is None else self._pool.map
        observed, stacks = 0.0, []
        totals: list[Any] = [0.0] * 4
        with np.errstate(over="ignore", invalid="ignore"):
            # Blocks add up in their order, so threads change no digit.
            for found in map_blocks(sum_block, self._blocks):
                observed += float(found[0].sum(dtype=float))
                stacks.append(found[1:4])
                totals = [a + b for a, b in zip(totals, found[4:], strict=True)]
            pair_i, triple_i, margin_ik = map(np.concatenate, zip(*stacks, strict=True))
            pair_j, triple_j, triple_k, margin_kj = totals
            # The other terms' sums follow from the two margins.
            ik_i, ik_k = self._matrices(weights or factors, i, k)
            kj_k, kj_j = self._matrices(weights or factors, k, j)
            by_variable = [
                {i: margin_ik.sum(axis=1, keepdims=True)},
                {j: margin_kj.sum(axis=0)[:, None]},
                {k: margin_kj.sum(axis=1, keepdims=True)},
                {i: pair_i, j: pair_j},
                {i: margin_ik @ ik_k, k: margin_ik.T @ ik_i},
                {k: margin_kj @ kj_j, j: margin_kj.T @ kj_k},
                {i: triple_i, j: triple_j, k: triple_k},
            ]
            # The margin is that of m - n, so the total makes it that of m.
            value = float(margin_ik.sum(dtype=float)) + self.total - observed
        by_term = {tuple(sorted(matrices)): matrices for matrices in by_variable}
        return value, {term: [by_term[term][m] for m in term] for term in factors}

    def lines(self, factors: Factors) -> Iterator[tuple[Array, Array]]:
        """Yield each block's fitted and observed counts, of shape (I, K, J).

        Parameters
        ----------
        factors : Factors
            The model's parameters.
        """
        scores = self._scores(factors)
        term_ik, term_kj = self._terms_of_k(factors)
        for rows, cells in self._blocks:
            own_ik = to_backend(term_ik[rows], self.dtype)
            fitted = from_backend(
                _block_fitted(self._cut(scores, rows), own_ik, term_kj, cells.offset)
            )
            counts = np.zeros_like(fitted)
            counts[from_backend(cells.places)] = from_backend(cells.counts)
            shape = (-1, *term_kj.shape)
            yield fitted.reshape(shape), counts.reshape(shape)

    def by_line(self, blocks: list[Array]) -> Array:
        """Arrange a number for each line as a matrix of i by j.

        Parameters
        ----------
        blocks : list of ndarray of shape (I, J)
            The numbers for each block.
        """
        return np.concatenate(blocks)
