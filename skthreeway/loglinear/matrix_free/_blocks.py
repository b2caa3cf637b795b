"""The Poisson likelihood's sums over all cells, a block at a time.

With n the counts and m the fitted counts, the objective is ``sum(m - n log m)``. Its
derivative by one score is the sum, over that category's cells, of ``m - n`` times the
term's other scores. Its curvature is the same sum of m times their squares
(Mooijaart and van der Heijden's eqs. 7a and 7b).

Inside, the variables are i (the longest, cut into blocks), j and k (the shortest). A
block is laid out as (i, k, j), so that the three-way term is one matrix product.
"""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import tensorly as tl

from skthreeway._common import TERMS, TRIPLE, Array, Modes, flat_index
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import compiled, from_backend, to_backend

# A block and its exponential stay in a core's cache.
_BLOCK_BYTES = 2**20


class _Block(NamedTuple):
    rows: slice
    #: The non-empty cells' places in the block, and their counts.
    places: Any
    counts: Any
    #: The counts again, but 0 where a place is only repeated as padding.
    once: Any
    #: What is added to log m: an offset, and minus infinity for an excluded cell.
    offset: Any


def _outer_rows(first: Any, second: Any) -> Any:
    """Return the Khatri-Rao product; tensorly's checks cost more than it does here."""
    rows = first[:, None, :] * second[None, :, :]
    return tl.reshape(rows, (first.shape[0] * second.shape[0], first.shape[1]))


@compiled
def _block_sums(
    own: Any, shared: Any, weights: Any, cells: Any, *, residual: bool
) -> tuple[Any, ...]:
    """Sum one block's m, or its m - n, against the weights. See ``BlockSums``."""
    (pair_i, triple_i, term_ik), (pair_j, triple_j, triple_k, term_kj) = own, shared
    places, counts, once, offset = cells
    shape = (term_ik.shape[0], *term_kj.shape)
    # The term of i and k rides in the product, against a column of ones.
    rows = _outer_rows(triple_i, triple_k)
    logs = tl.concatenate([rows, tl.reshape(term_ik, (-1, 1))], axis=1) @ tl.transpose(
        triple_j
    )
    logs = tl.reshape(logs, shape)
    logs += term_kj
    if pair_i.shape[1]:
        logs += (pair_i @ tl.transpose(pair_j))[:, None, :]
    flat = tl.reshape(logs, (-1,))
    observed = flat[places] * once
    flat = tl.exp(flat if offset is None else flat + offset)
    if residual:
        flat = tl.index_update(flat, tl.index[places], flat[places] - counts)
    else:
        pair_i, triple_i, pair_j, triple_j, triple_k = weights
        rows = _outer_rows(triple_i, triple_k)
    cube, matrix = tl.reshape(flat, shape), tl.reshape(flat, (-1, shape[2]))
    # A product with ones is thrice as fast as a sum along this axis.
    margin_ij = (tl.ones((1, shape[1]), **tl.context(cube)) @ cube)[:, 0]
    over_j = tl.reshape(matrix @ triple_j, (*shape[:2], triple_j.shape[1]))
    return (
        observed,
        margin_ij @ pair_j,
        tl.einsum("iks,ks->is", over_j[:, :, :-1], triple_k),
        over_j[:, :, -1],
        tl.transpose(margin_ij) @ pair_i,
        tl.transpose(matrix) @ rows,
        tl.einsum("iks,is->ks", over_j[:, :, :-1], triple_i),
        tl.sum(cube, axis=0),
    )


class BlockSums:
    """The sums over every cell of one table, on the active tensorly backend."""

    def __init__(
        self,
        table: CodedTable,
        counts: Array,
        excluded: Array,
        offset: Array | None,
        dtype: Any,
        pool: Executor | None,
    ) -> None:
        self.dtype, self._pool, self.total = dtype, pool, float(counts.sum())
        self.shape, self.size = table.shape, math.prod(table.shape)
        self._k, self._j, self._i = map(int, np.argsort(table.shape, kind="stable"))
        order = [self._i, self._k, self._j]
        shape = [table.shape[mode] for mode in order]
        width = shape[1] * shape[2]
        height = max(1, _BLOCK_BYTES // np.dtype(dtype).itemsize // width)
        height = math.ceil(shape[0] / math.ceil(shape[0] / height))
        places = flat_index(table.codes[order], shape)
        ranked = np.argsort(places, kind="stable")
        places, counts = places[ranked], counts[ranked]
        closed = np.sort(flat_index(excluded[order], shape))
        self._blocks = []
        for start in range(0, shape[0], height):
            rows = slice(start, min(start + height, shape[0]))
            ends = np.array([rows.start, rows.stop]) * width
            inside, shut = (slice(*np.searchsorted(x, ends)) for x in (places, closed))
            extra = None
            if offset is not None or len(closed[shut]):
                extra = np.zeros(ends[1] - ends[0])
                if offset is not None:
                    extra += offset.transpose(order)[rows].ravel()
                extra[closed[shut] - ends[0]] = -np.inf
            self._blocks.append(
                self._block(rows, places[inside] - ends[0], counts[inside], extra)
            )

    def _block(self, rows: slice, places: Array, counts: Array, offset: Any) -> _Block:
        once = counts
        if tl.get_backend() == "jax" and len(places):  # it compiles for each length
            pad = 0, 4 ** math.ceil(math.log(len(places), 4) + 1e-9) - len(places)
            once = np.pad(counts, pad)
            places, counts = (np.pad(x, pad, mode="edge") for x in (places, counts))
        return _Block(
            rows,
            to_backend(places, np.int64),
            *(None if x is None else self._put(x) for x in (counts, once, offset)),
        )

    def _put(self, array: Array) -> Any:
        return to_backend(array, self.dtype)

    def _pick(self, factors: Factors, *modes: int) -> list[Array]:
        """Return a term's matrices in the order of ``modes``."""
        term = tuple(sorted(modes))
        return [np.asarray(factors[term][term.index(m)], self.dtype) for m in modes]

    def _operands(self, factors: Factors) -> tuple[list[Array], list[Any]]:
        """Return the matrices of i, to be cut into blocks, and those of j and k."""
        pair_i, pair_j = self._pick(factors, self._i, self._j)
        triple_i, triple_j, triple_k = self._pick(factors, self._i, self._j, self._k)
        triple_j = np.column_stack([triple_j, np.ones(len(triple_j), self.dtype)])
        return [pair_i, triple_i], [self._put(x) for x in (pair_j, triple_j, triple_k)]

    def margin(self, factors: Factors, mode: int) -> Array:
        """Return one variable's fitted totals. A term that is left out is 0."""
        empty = {t: [np.empty((self.shape[m], 0)) for m in t] for t in TERMS}
        factors = empty | factors
        return self.sums(factors, factors)[1][(mode,)][0][:, 0].astype(float)

    def sums(self, factors: Factors, weights: Factors | None) -> tuple[float, Factors]:
        """Return the objective and its gradient; or, with weights, the sums of m.

        Those have, for each column of a term's weights and each category, the sum
        over its cells of m times the weights of the term's other variables.
        """
        i, j, k = self._i, self._j, self._k
        main_i, main_j, main_k = (self._pick(factors, m)[0] for m in (i, j, k))
        (ik_i, ik_k), (kj_k, kj_j) = (self._pick(factors, *x) for x in ((i, k), (k, j)))
        term_ik = ik_i @ ik_k.T + main_i
        own, shared = self._operands(factors)
        shared.append(self._put(kj_k @ kj_j.T + main_k + main_j.T))
        against = weights or factors
        own_weights, shared_weights = self._operands(against)

        def one(block: _Block) -> list[Array]:
            def cut(matrices: Iterable[Array]) -> list[Any]:
                return [self._put(matrix[block.rows]) for matrix in matrices]

            with np.errstate(over="ignore", invalid="ignore"):  # the step is refused
                found = _block_sums(
                    cut([*own, term_ik]),
                    shared,
                    weights and [*cut(own_weights), *shared_weights],
                    block[1:],
                    residual=weights is None,
                )
            return [from_backend(part) for part in found]

        observed, stacks = 0.0, []
        totals: list[Any] = [0.0] * 4
        with np.errstate(over="ignore", invalid="ignore"):
            # Blocks add up in their order, so threads change no digit.
            for found in (self._pool.map if self._pool else map)(one, self._blocks):
                observed += float(found[0].sum(dtype=float))
                stacks.append(found[1:4])
                totals = [a + b for a, b in zip(totals, found[4:], strict=True)]
            pair_i, triple_i, margin_ik = map(np.vstack, zip(*stacks, strict=True))
            pair_j, triple_j, triple_k, margin_kj = map(np.asarray, totals)
            (ik_i, ik_k), (kj_k, kj_j) = (
                self._pick(against, *x) for x in ((i, k), (k, j))
            )
            found_by_term: dict[Modes, list[Array]] = {
                (i,): [margin_ik.sum(axis=1, keepdims=True)],
                (j,): [margin_kj.sum(axis=0)[:, None]],
                (k,): [margin_kj.sum(axis=1, keepdims=True)],
                (i, j): [pair_i, pair_j],
                (i, k): [margin_ik @ ik_k, margin_ik.T @ ik_i],
                (k, j): [margin_kj @ kj_j, margin_kj.T @ kj_k],
                (i, j, k): [triple_i, triple_j, triple_k],
            }
            value = float(margin_ik.sum(dtype=float)) + self.total - observed
        by_mode = {
            tuple(sorted(modes)): [found[modes.index(m)] for m in TRIPLE if m in modes]
            for modes, found in found_by_term.items()
        }
        return value, {term: by_mode[term] for term in factors}
