"""The conditional likelihood of the third variable, given the other two.

The term of the two predictors cancels, so only the pairs that occur are visited. With
n a pair's counts and p its softmax probabilities, the objective is ``-sum(n log p)``,
and the fitted counts are ``m = sum(n) p``. Below, D is the number of dimensions of
all terms together.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
import tensorly as tl
from scipy import sparse
from scipy.special import softmax

from skthreeway._common import Array, Modes, group_rows
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.tensor import compiled, from_backend, to_backend

T = TypeVar("T")

_BLOCK_CELLS = 2**16


class _Block(NamedTuple):
    """Some of the pairs that occur."""

    #: Their categories, of shape (2, pairs).
    pairs: Array
    #: Their counts: sparse, of shape (classes, pairs).
    counts: Any
    #: For each predictor, the sparse matrix of shape (categories, pairs) that adds
    #: the pairs' rows up by category.
    adders: list[Any]


@compiled
def _pair_sums(rows: Any, classes: Any, counts: Any, weights: Any) -> Any:
    """Sum one block's m - n against its scores, or its m against some weights.

    Parameters
    ----------
    rows : tensor of shape (D, pairs)
        The products of the two predictors' scores.
    classes : tensor of shape (classes, D)
        The classes' scores.
    counts : tensor of shape (classes, pairs)
        The observed counts.
    weights : two tensors, or None
        Weights like ``rows`` and ``classes``, with any D.

    Returns
    -------
    tuple of tensors
        The objective, and the sums of shapes (D, pairs) and (classes, D).
    """
    logits = classes @ rows
    logits -= tl.max(logits, axis=0)  # so that exp cannot overflow
    odds, totals = tl.exp(logits), tl.sum(counts, axis=0)
    sums = tl.sum(odds, axis=0)
    value = tl.sum(totals * tl.log(sums)) - tl.sum(counts * logits)
    summed = odds * (totals / sums)
    if weights is None:
        summed = summed - counts
    else:
        rows, classes = weights
    return value, classes.T @ summed, summed @ rows.T


def _predictors(columns: list[Array], pairs: Array) -> tuple[Array, Array]:
    """Return each predictor's scores at some pairs, of shape (pairs, D).

    Parameters
    ----------
    columns : list of ndarray of shape (categories, D)
        Each variable's scores.
    pairs : ndarray of shape (2, pairs)
        The pairs' categories.
    """
    return columns[0].take(pairs[0], axis=0), columns[1].take(pairs[1], axis=0)


class PairSums:
    """The ``Sums`` over the pairs that occur. A line is one pair's classes.

    Parameters
    ----------
    codes : ndarray of shape (3, non-empty cells)
        The cells' categories: the two predictors', and the class.
    counts : ndarray of shape (non-empty cells,)
        Their counts.
    shape : tuple of int
        The numbers of categories.
    """

    dtype = np.float64

    def __init__(self, codes: Array, counts: Array, shape: Modes) -> None:
        self._pairs, pair = group_rows(list(codes[:2]), shape[:2])
        n_pairs = self._pairs.shape[1]
        self.shape, self.size = shape, n_pairs * shape[2]
        self.codes, self.counts, self.total = codes, counts, float(counts.sum())
        table = sparse.csc_array((counts, (codes[2], pair)), (shape[2], n_pairs))
        step = max(1, _BLOCK_CELLS // max(shape[2], 16))
        self._blocks = []
        for start in range(0, n_pairs, step):
            pairs = self._pairs[:, start : start + step]
            width = pairs.shape[1]
            ones, starts = np.ones(width), np.arange(width + 1)
            adders = [
                sparse.csc_array((ones, pairs[mode], starts), (shape[mode], width))
                for mode in (0, 1)
            ]
            self._blocks.append(_Block(pairs, table[:, start : start + step], adders))

    def work(self, columns: int) -> float:
        """Estimate the nanoseconds that one core takes for a pass.

        Parameters
        ----------
        columns : int
            The number of dimensions of all interactions.
        """
        return self.size * (8 + 0.2 * columns) + 15 * columns * self._pairs.shape[1]

    def _columns(self, factors: Factors) -> list[Array]:
        """Put all terms side by side: a matrix (categories, D) for each variable.

        Parameters
        ----------
        factors : Factors
            The terms. A variable that one lacks gets ones.
        """
        columns = []
        for mode, size in enumerate(self.shape):
            parts = []
            for term, matrices in factors.items():
                if mode in term:
                    parts.append(matrices[term.index(mode)])
                else:
                    parts.append(np.ones((size, matrices[0].shape[1])))
            columns.append(np.concatenate(parts, axis=1))
        return columns

    def sums(self, factors: Factors, weights: Factors | None) -> tuple[float, Factors]:
        """Return the objective and its gradient; or, with weights, the sums of m.

        Parameters
        ----------
        factors, weights
            As in ``Sums.sums``.
        """
        columns = self._columns(factors)
        against = columns if weights is None else self._columns(weights)
        value, totals = 0.0, [np.zeros_like(matrix) for matrix in against]
        for block in self._blocks:
            first, second = _predictors(columns, block.pairs)
            rows, block_weights = first * second, None
            if weights is not None:
                first, second = _predictors(against, block.pairs)
                block_weights = to_backend((first * second).T), to_backend(against[2])
            found = _pair_sums(
                to_backend(rows.T),
                to_backend(columns[2]),
                to_backend(block.counts.toarray(order="C")),
                block_weights,
            )
            part, by_pair, by_class = map(from_backend, found)
            value += float(part)
            totals[0] += block.adders[0] @ (second * by_pair.T)
            totals[1] += block.adders[1] @ (first * by_pair.T)
            totals[2] += by_class
        # Take the terms apart again.
        result, start = {}, 0
        for term, matrices in (weights or factors).items():
            stop = start + matrices[0].shape[1]
            result[term] = [totals[mode][:, start:stop] for mode in term]
            start = stop
        return value, result

    def over_lines(
        self, measure: Callable[..., T], add: Callable[[T, T], T], fits: list[Factors]
    ) -> T:
        """Measure each block of shape (1, classes, pairs), and add the results up.

        Parameters
        ----------
        measure, add, fits
            As in ``Sums.over_lines``.
        """
        models = [self._columns(factors) for factors in fits]

        def visit(block: _Block) -> T:
            counts = block.counts.toarray(order="C").astype(float, copy=False)
            fitted = []
            for columns in models:
                first, second = _predictors(columns, block.pairs)
                shares = softmax(columns[2] @ (first * second).T, axis=0)
                fitted.append((shares * counts.sum(axis=0))[None])
            return measure(counts[None], *fitted)

        return reduce(add, map(visit, self._blocks))
