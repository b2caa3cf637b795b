"""The array to decompose, dense or as sparse counts minus a rank-one term.

Solvers see it only through products with factors. A factor is a stack of shape
(starts, categories, rank), so that all starts advance in one product.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import tensorly as tl
from scipy import sparse

from skthreeway._common import Array, flat_index, group_rows, others
from skthreeway.tensor._backend import compiled, flip, from_backend, to_backend

#: A table is held sparse if it has more cells than this, and is this empty.
SPARSE_SIZE, SPARSE_DENSITY = 50_000, 0.1

# The most numbers in a temporary array of a sparse product.
_BLOCK = 2**23

# A loop over the categories, with a matrix product for each, beats the outer products
# of all pairs if those have more columns than this, and this many terms a category.
_NARROW, _WORTH_A_LOOP = 64, 10_000

# Below this the sum of squares is rounding error: the table is independent.
_NO_INERTIA = 1e-27


class Residuals(ABC):
    """A three-way array that can be multiplied by factors."""

    shape: tuple[int, ...]
    #: The sum of squares.
    inertia: float
    #: The numbers that a product reads; a measure of its cost.
    work: int

    def __init__(self, shape: Sequence[int]) -> None:
        self.shape = tuple(shape)
        self.long, self.middle, self.short = (
            int(mode) for mode in np.argsort(np.negative(shape), kind="stable")
        )
        #: Updating the long mode first lets the other two share one product.
        self.sweep_order = (self.long, self.middle, self.short)
        self._cached: tuple[Any, Any] = (None, None)

    @abstractmethod
    def project(self, factors: Sequence[Any], mode: int) -> Any:
        """Multiply by the other two factors: (starts, categories, rank x rank)."""

    @abstractmethod
    def match(self, factors: Sequence[Any], mode: int) -> Any:
        """Do the same for equal columns only: (starts, categories, rank)."""

    @abstractmethod
    def _contract_long(self, factor: Any) -> Any: ...

    def _without_long(self, factor: Any) -> Any:
        if self._cached[0] is not factor:
            self._cached = (factor, self._contract_long(factor))
        return self._cached[1]

    def core(self, factors: Sequence[Array]) -> Array:
        """Multiply by three numpy matrices."""
        stacks = [to_backend(factor[None]) for factor in factors]
        mode = self.short
        slices = factors[mode].T @ from_backend(self.project(stacks, mode))[0]
        ranks = [factors[m].shape[1] for m in (mode, *others(mode))]
        return np.moveaxis(slices.reshape(ranks), 0, mode)


class DenseResiduals(Residuals):
    """The array held whole."""

    def __init__(self, array: Array) -> None:
        super().__init__(array.shape)
        array = np.ascontiguousarray(
            array.transpose(self.long, self.short, self.middle)
        )
        self.inertia, self.work = float(np.vdot(array, array)), array.size
        self._array = to_backend(array)

    def _contract_long(self, factor: Any) -> Any:
        return _contract_first(self._array, factor)

    def _product(self, factors: Sequence[Any], mode: int, matched: bool) -> Any:
        if mode == self.long:
            half = _contract_last(self._array, factors[self.middle])
            done, left = self.middle, self.short
        else:
            half = self._without_long(factors[self.long])
            done, left = self.long, others(self.long, mode)[0]
        return _contract_rest(
            half,
            factors[left],
            swap=mode == self.middle,
            matched=matched,
            done_first=done < left,
        )

    def project(self, factors: Sequence[Any], mode: int) -> Any:
        return self._product(factors, mode, matched=False)

    def match(self, factors: Sequence[Any], mode: int) -> Any:
        return self._product(factors, mode, matched=True)


@compiled
def _contract_first(array: Any, factor: Any) -> Any:
    """Multiply the first axis: (starts, rank, second axis, third axis)."""
    starts, size, rank = factor.shape
    rows = tl.reshape(flip(factor), (starts * rank, size))
    product = rows @ tl.reshape(array, (size, -1))
    return tl.reshape(product, (starts, rank, *array.shape[1:]))


@compiled
def _contract_last(array: Any, factor: Any) -> Any:
    """Multiply the third axis: (starts, rank, first axis, second axis)."""
    starts, size, rank = factor.shape
    rows = tl.reshape(flip(factor), (starts * rank, size))
    product = rows @ tl.transpose(tl.reshape(array, (-1, size)))
    return tl.reshape(product, (starts, rank, *array.shape[:2]))


@compiled
def _contract_rest(
    half: Any, factor: Any, *, swap: bool, matched: bool, done_first: bool
) -> Any:
    """Multiply the last axis of such a half product; with ``swap``, the one before."""
    if swap:
        half = tl.transpose(half, (0, 1, 3, 2))
    if matched:
        return flip((half @ flip(factor)[..., None])[..., 0])
    axes = (0, 2, 1, 3) if done_first else (0, 2, 3, 1)
    product = tl.transpose(half @ factor[:, None], axes)
    return tl.reshape(product, (*product.shape[:2], -1))


def _outer(first: Array, second: Array) -> Array:
    product = np.einsum("...p,...q->...pq", first, second)
    return product.reshape(*product.shape[:-2], -1)


class SparseResiduals(Residuals):
    """Sparse values minus the outer product of three vectors.

    The values are a matrix of the long mode by the non-empty pairs of the other
    two. scipy multiplies it, as no sparse type is common to the backends.
    """

    def __init__(self, codes: Array, values: Array, vectors: Sequence[Array]) -> None:
        super().__init__([len(vector) for vector in vectors])
        self._vectors, self.work = vectors, 4 * len(values)
        rest = others(self.long)
        pairs, group = group_rows(
            [codes[m] for m in rest], [self.shape[m] for m in rest]
        )
        count = pairs.shape[1]
        self._pairs = dict(zip(rest, pairs, strict=True))
        self._matrix = sparse.csr_array(
            (values, (codes[self.long], group)), shape=(self.shape[self.long], count)
        )
        # Run along the longer side, so that the random reads hit the shorter.
        if count > self.shape[self.long]:
            self._matrix = self._matrix.tocsc()
        self._sums = {
            mode: sparse.csr_array(
                (np.ones(count), (self._pairs[mode], np.arange(count))),
                shape=(self.shape[mode], count),
            )
            for mode in rest
        }
        product = math.prod(v[c] for v, c in zip(vectors, codes, strict=True))
        in_empty = math.prod(v @ v for v in vectors) - np.vdot(product, product)
        if len(values) == math.prod(self.shape):
            in_empty = 0.0
        self.inertia = float(np.sum((values - product) ** 2) + max(in_empty, 0.0))

    @staticmethod
    def _by_category(factor: Any) -> Array:
        return np.ascontiguousarray(from_backend(factor).transpose(1, 0, 2))

    @staticmethod
    def _apply(matrix: Any, rows: Array) -> Array:
        product = matrix @ rows.reshape(len(rows), -1)
        return product.reshape(-1, *rows.shape[1:])

    def _contract_long(self, factor: Any) -> Any:
        return self._apply(self._matrix.T, self._by_category(factor))

    def _product(
        self, factors: Sequence[Any], mode: int, join: Callable[[Array, Array], Array]
    ) -> Any:
        per_pair = [
            self._without_long(factors[m])
            if m == self.long
            else self._by_category(factors[m]).take(self._pairs[m], axis=0)
            for m in others(mode)
        ]
        matrix = self._matrix if mode == self.long else self._sums[mode]
        first, second = per_pair
        # Joining a few columns at a time bounds the temporary array.
        width = first.shape[2] if join is np.multiply else max(1, _BLOCK // second.size)
        product = np.concatenate(
            [
                self._apply(matrix, join(first[:, :, column : column + width], second))
                for column in range(0, first.shape[2], width)
            ],
            axis=2,
        )
        means = [self._vectors[m] @ from_backend(factors[m]) for m in others(mode)]
        product -= self._vectors[mode][:, None, None] * join(*means)
        return to_backend(product.transpose(1, 0, 2))

    def project(self, factors: Sequence[Any], mode: int) -> Any:
        width = math.prod(factors[m].shape[2] for m in others(mode))
        terms = self._matrix.nnz if mode == self.long else self._matrix.shape[1]
        if width > _NARROW and terms * width >= _WORTH_A_LOOP * self.shape[mode]:
            return self._project_by_category(factors, mode)
        return self._product(factors, mode, _outer)

    @cached_property
    def _long_fibres(self) -> tuple[Any, Array, Array]:
        """The values as a matrix of (long, short) pairs by the middle mode.

        With it come each row's category of the short mode, and the rows' bounds: those
        of the long mode's category i run from ``bounds[i]`` to ``bounds[i + 1]``.
        """
        cells = self._matrix.tocoo()
        short, middle = (self._pairs[m][cells.col] for m in (self.short, self.middle))
        n_long, n_short = self.shape[self.long], self.shape[self.short]
        pairs, row = group_rows([cells.row, short], [n_long, n_short])
        matrix = sparse.csr_array(
            (cells.data, (row, middle)), shape=(pairs.shape[1], self.shape[self.middle])
        )
        return matrix, pairs[1], np.searchsorted(pairs[0], np.arange(n_long + 1))

    def _project_by_category(self, factors: Sequence[Any], mode: int) -> Any:
        """Project with a sparse product, and then a dense one for each category.

        No pair's outer product is formed, which at high ranks is most of the work.
        """
        # Each has a row for each non-empty pair of ``mode`` and ``left``.
        if mode == self.long:
            done, left = self.middle, self.short
            matrix, left_codes, bounds = self._long_fibres
            half = self._apply(matrix, self._by_category(factors[done]))
        else:
            done, left = self.long, others(self.long, mode)[0]
            order, bounds = self._sums[mode].indices, self._sums[mode].indptr
            left_codes = self._pairs[left][order]
            half = self._without_long(factors[done])[order]
        rest = self._by_category(factors[left])[left_codes]
        first, second = (half, rest) if done < left else (rest, half)
        first, second = first.transpose(1, 2, 0), second.transpose(1, 0, 2)

        # The product starts as the rank-one term. A category's row of it is a matrix.
        means = [self._vectors[m] @ from_backend(factors[m]) for m in others(mode)]
        product = -self._vectors[mode][:, None] * _outer(*means)[:, None]
        slices = product.reshape(*product.shape[:2], first.shape[1], -1)
        for category, (start, end) in enumerate(pairwise(bounds.tolist())):
            slices[:, category] += first[:, :, start:end] @ second[:, start:end]
        return to_backend(slices.reshape(product.shape))

    def match(self, factors: Sequence[Any], mode: int) -> Any:
        return self._product(factors, mode, np.multiply)


def is_sparse(shape: Sequence[int], filled: int) -> bool:
    """Tell whether a table with so many non-empty cells is held sparse."""
    size = math.prod(shape)
    return size > SPARSE_SIZE and filled < SPARSE_DENSITY * size


def standardised_residuals(
    codes: Array, shares: Array, margins: Sequence[Array], weights: Sequence[Array]
) -> Residuals:
    """Return ``(p - a b c) / sqrt(w)``, in the form that suits the table."""
    shape = [len(margin) for margin in margins]
    roots = [np.sqrt(weight) for weight in weights]
    vectors = [margin / root for margin, root in zip(margins, roots, strict=True)]
    size = math.prod(shape)
    residuals: Residuals
    if is_sparse(shape, len(shares)):
        scale = math.prod(root[c] for root, c in zip(roots, codes, strict=True))
        residuals = SparseResiduals(codes, shares / scale, vectors)
    else:
        if len(shares) == size:
            array = shares.reshape(shape).copy()
        else:
            array = np.bincount(flat_index(list(codes), shape), shares, size)
            array = array.reshape(shape)
        array /= roots[0][:, None, None]
        array /= np.outer(roots[1], roots[2])
        array -= vectors[0][:, None, None] * np.outer(vectors[1], vectors[2])
        residuals = DenseResiduals(array)
    if residuals.inertia < _NO_INERTIA:
        residuals.inertia = 0.0
    return residuals
