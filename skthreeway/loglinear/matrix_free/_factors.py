"""A trilinear model's parameters, as a factor matrix for each variable of each term.

``log m[i, j, k]`` is the sum, over terms and their dimensions d, of the product of
the term's ``factor[category, d]``. A main effect is a term of one variable and rank 1.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes

Factors: TypeAlias = dict[Modes, list[Array]]
MAINS: tuple[Modes, ...] = tuple((mode,) for mode in TRIPLE)

#: The cells that are evaluated at a time.
CHUNK = 2**14


class Sums(Protocol):
    """A likelihood's sums over the cells that it visits."""

    dtype: Any
    shape: Modes
    #: The number of cells in a pass, and the sum of the counts.
    size: int
    total: float

    def sums(self, factors: Factors, weights: Factors | None) -> tuple[float, Factors]:
        """Return the objective and its gradient; or, with weights, the sums of m."""


def each(function: Callable[..., Any], *several: Factors) -> Factors:
    """Apply a function to the matching matrices of several sets of factors."""
    return {
        term: list(map(function, *(factors[term] for factors in several)))
        for term in several[0]
    }


def flatten(factors: Factors, dtype: Any = float) -> Array:
    """Lay all matrices out in one vector."""
    return np.concatenate(
        [x.ravel() for xs in factors.values() for x in xs], dtype=dtype
    )


def unflatten(vector: Array, like: Factors) -> Factors:
    """Return views of a vector, in the shapes of ``like``."""
    start = 0

    def take(matrix: Array) -> Array:
        nonlocal start
        start += matrix.size
        return vector[start - matrix.size : start].reshape(matrix.shape)

    return each(take, like)


def ranks_of(factors: Factors) -> dict[Modes, int]:
    """Return each interaction's number of dimensions."""
    return {term: xs[0].shape[1] for term, xs in factors.items() if len(term) > 1}


def log_at(factors: Factors, codes: Array) -> Array:
    """Return the log fitted counts of the cells with these codes, shape (3, cells)."""
    logs = np.zeros(codes.shape[1])
    for start in range(0, len(logs), CHUNK):
        part = codes[:, start : start + CHUNK]
        for term, matrices in factors.items():
            rows = (x[part[mode]] for mode, x in zip(term, matrices, strict=True))
            logs[start : start + CHUNK] += np.sum(math.prod(rows), axis=1)
    return logs


def log_along(factors: Factors, codes: Array, mode: int) -> Array:
    """Return the log fitted counts of every category of one variable: rows by those.

    ``codes`` give the other two variables. A negative code has no effect.
    """
    logs = np.zeros((codes.shape[1], len(factors[(mode,)][0])))
    for term, matrices in factors.items():
        rows = np.ones((codes.shape[1], matrices[0].shape[1]))
        for other, matrix in zip(term, matrices, strict=True):
            if other != mode:
                known = codes[other] >= 0
                rows *= matrix[codes[other] * known] * known[:, None]
        if mode in term:
            logs += rows @ matrices[term.index(mode)].T
        else:
            logs += rows.sum(axis=1, keepdims=True)
    return logs


def centre_pairs(factors: Factors, weights: list[Array]) -> Factors:
    """Move the means of the two-way terms' scores to the main effects."""
    factors = each(lambda matrix: np.array(matrix, dtype=float), factors)
    for term in (term for term in factors if len(term) == 2):
        for own, other in ((0, 1), (1, 0)):
            means = weights[term[own]] @ factors[term][own]
            factors[term][own] -= means
            factors[(term[other],)][0] += factors[term][other] @ means[:, None]
    return factors
