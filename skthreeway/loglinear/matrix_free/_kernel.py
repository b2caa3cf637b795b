"""The Poisson likelihood's sums over one block of cells.

With n the counts and m the fitted counts, the objective is ``sum(m - n log m)``. Its
derivative by one score is the sum, over that category's cells, of ``m - n`` times the
term's other scores. Its curvature is the same sum of m times their squares
(Mooijaart and van der Heijden's eqs. 7a and 7b).

Inside, the variables are i (the longest, cut into blocks), j and k (the shortest). A
block is laid out as (i, k, j), so that the three-way term is one matrix product. Below,
I is the number of a block's rows, and J and K are the numbers of categories. P is the
rank of the term of i and j, Q that of i and k, and S that of the three-way term.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorly as tl

from skthreeway.tensor import compiled, sum_in_64_bits


class Cells(NamedTuple):
    """One block's data, as the backend's tensors."""

    #: The non-empty cells' places in the flattened block, and their counts.
    places: Any
    counts: Any
    #: The counts again, but 0 where a place is only repeated as padding.
    once: Any
    #: What is added to the flattened log m: an offset, and minus infinity for an
    #: excluded cell. None if there is neither.
    offset: Any


class RowScores(NamedTuple):
    """The matrices of i in its four terms, or sums of the same shapes."""

    #: Shapes (I, 1), (I, P), (I, Q) and (I, S).
    main: Any
    with_j: Any
    with_k: Any
    triple: Any


class Partners(NamedTuple):
    """The matrices that those of i are multiplied by."""

    #: Shapes (J, P) and (K, Q).
    pair_j: Any
    pair_k: Any
    #: Shapes (J, S + 1) and (K, S). The last column for j is all ones.
    triple_j: Any
    triple_k: Any


class Scores(NamedTuple):
    """The matrices of the terms that vary over i."""

    rows: RowScores
    partners: Partners

    def of_rows(self, rows: slice) -> "Scores":
        """Return those of some rows.

        Parameters
        ----------
        rows : slice
            The rows.
        """
        return Scores(RowScores(*[x[rows] for x in self.rows]), self.partners)


class Totals(NamedTuple):
    """The sums to which every block adds."""

    #: ``sum(m - n - n log m)``, in 64 bits.
    value: Any
    #: Shapes (J, P), (K, Q), (J, S), (K, S) and (K, J).
    pair_j: Any
    pair_k: Any
    triple_j: Any
    triple_k: Any
    margin_kj: Any

    def plus(self, other: "Totals") -> "Totals":
        """Return the sums of two sets of blocks together.

        Parameters
        ----------
        other : Totals
            Those of the second set.
        """
        return Totals(*[a + b for a, b in zip(self, other, strict=True)])


def _khatri_rao(first: Any, second: Any) -> Any:
    """Multiply each row by each row. tensorly's checks cost more than this does.

    Parameters
    ----------
    first, second : tensors of shapes (I, S) and (K, S)
        The matrices, whose product has the shape (I * K, S).
    """
    rows = first[:, None, :] * second[None, :, :]
    return tl.reshape(rows, (first.shape[0] * second.shape[0], first.shape[1]))


def _block_logs(scores: Scores, products: Any, term_kj: Any, room: Any = None) -> Any:
    """Return a block's log fitted counts, of shape (I * K * J,), without any offset.

    Parameters
    ----------
    scores : Scores
        The block's parameters.
    products : tensor of shape (I * K, S)
        The Khatri-Rao product of the three-way scores of i and k.
    term_kj : tensor of shape (K, J)
        The term of k and j, with their main effects.
    room : ndarray of at least I * K * J numbers, default=None
        Under numpy, memory for the result. Dask makes its workers give freed memory
        back at once, and a new array for each block doubles the time of their pass.
    """
    rows, partners = scores
    # The term of i and k rides in the product, against the column of ones.
    term_ik = rows.with_k @ partners.pair_k.T + rows.main
    products = tl.concatenate([products, tl.reshape(term_ik, (-1, 1))], axis=1)
    if room is None:
        logs = products @ partners.triple_j.T
    else:
        out = room[: len(products) * term_kj.shape[1]].reshape(len(products), -1)
        logs = np.matmul(products, partners.triple_j.T, out=out)
    logs = tl.reshape(logs, (term_ik.shape[0], *term_kj.shape))
    logs += term_kj
    if rows.with_j.shape[1]:
        logs += (rows.with_j @ partners.pair_j.T)[:, None, :]
    return tl.reshape(logs, (-1,))


def _exp(logs: Any, offset: Any) -> Any:
    """Return a block's fitted counts; under numpy, in the place of the logarithms.

    Parameters
    ----------
    logs, offset : tensors of shape (I * K * J,)
        The logarithms, and what is added to them, or None.
    """
    if offset is not None:
        logs += offset
    return np.exp(logs, out=logs) if isinstance(logs, np.ndarray) else tl.exp(logs)


@compiled
def block_fitted(scores: Scores, term_kj: Any, offset: Any) -> Any:
    """Return a block's fitted counts, of shape (I * K * J,).

    Parameters
    ----------
    scores, term_kj
        As in ``_block_logs``.
    offset : tensor of shape (I * K * J,) or None
        What is added to the logarithms.
    """
    products = _khatri_rao(scores.rows.triple, scores.partners.triple_k)
    return _exp(_block_logs(scores, products, term_kj), offset)


@compiled
def block_sums(
    scores: Scores, term_kj: Any, cells: Cells, weights: Scores | None, room: Any
) -> tuple[RowScores, Totals]:
    """Sum one block's m - n against its scores, or its m against some weights.

    Parameters
    ----------
    scores, term_kj, room
        As in ``_block_logs``.
    cells : Cells
        The block's data.
    weights : Scores or None
        The weights, with any P, Q and S.

    Returns
    -------
    own : RowScores
        The sums of the block's own rows.
    totals : Totals
        Its part of the other sums.
    """
    shape = (scores.rows.main.shape[0], *term_kj.shape)
    products = _khatri_rao(scores.rows.triple, scores.partners.triple_k)
    logs = _block_logs(scores, products, term_kj, room)
    observed = logs[cells.places] * cells.once
    summed = _exp(logs, cells.offset)
    if weights is None:
        rows, partners = scores
        residuals = summed[cells.places] - cells.counts
        summed = tl.index_update(summed, tl.index[cells.places], residuals)
    else:
        rows, partners = weights
        products = _khatri_rao(rows.triple, partners.triple_k)
    cube, matrix = tl.reshape(summed, shape), tl.reshape(summed, (-1, shape[2]))
    # A product with ones is thrice as fast as a sum along this axis.
    margin_ij = (tl.ones((1, shape[1]), **tl.context(cube)) @ cube)[:, 0]
    # One product over j serves the scores of i and of k, and the margin of both.
    over_j = matrix @ partners.triple_j
    over_j = tl.reshape(over_j, (*shape[:2], partners.triple_j.shape[1]))
    over_j, margin_ik = over_j[:, :, :-1], over_j[:, :, -1]
    own = RowScores(
        main=margin_ik.sum(1)[:, None],
        with_j=margin_ij @ partners.pair_j,
        with_k=margin_ik @ partners.pair_k,
        triple=tl.einsum("iks,ks->is", over_j, partners.triple_k),
    )
    return own, Totals(
        value=sum_in_64_bits(margin_ik) - sum_in_64_bits(observed),
        pair_j=margin_ij.T @ rows.with_j,
        pair_k=margin_ik.T @ rows.with_k,
        triple_j=matrix.T @ products,
        triple_k=tl.einsum("iks,is->ks", over_j, rows.triple),
        margin_kj=cube.sum(0),
    )
