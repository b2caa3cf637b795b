"""A trilinear model's parameters, as a factor matrix for each variable of each term.

``log m[i, j, k]`` is the sum, over terms and their dimensions d, of the product of
the term's ``factor[category, d]``. A main effect is a term of one variable and rank 1.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from skthreeway._common import Array, Modes

#: For each term, a matrix of shape (categories, rank) for each of its variables.
Factors: TypeAlias = dict[Modes, list[Array]]

#: The cells that are evaluated at a time.
CHUNK = 2**14


def each(function: Callable[..., Any], *several: Factors) -> Factors:
    """Apply a function to the matching matrices of several sets of factors.

    Parameters
    ----------
    function : callable
        Takes one matrix from each set.
    *several : Factors
        Sets that have all the terms of the first.
    """
    return {
        term: list(map(function, *(factors[term] for factors in several)))
        for term in several[0]
    }


def flatten(factors: Factors, dtype: Any = float) -> Array:
    """Lay all matrices out in one vector, of shape (parameters,).

    Parameters
    ----------
    factors : Factors
        The matrices.
    dtype : dtype
        The vector's type.
    """
    parts = [matrix.ravel() for matrices in factors.values() for matrix in matrices]
    return np.concatenate(parts, dtype=dtype)


def unflatten(vector: Array, like: Factors) -> Factors:
    """Return views of a vector as factor matrices.

    Parameters
    ----------
    vector : ndarray of shape (parameters,)
        Numbers in the order of ``flatten``.
    like : Factors
        Matrices of the wanted shapes.
    """
    factors: Factors = {}
    start = 0
    for term, matrices in like.items():
        factors[term] = []
        for matrix in matrices:
            stop = start + matrix.size
            factors[term].append(vector[start:stop].reshape(matrix.shape))
            start = stop
    return factors


def ranks_of(factors: Factors) -> dict[Modes, int]:
    """Return each interaction's number of dimensions.

    Parameters
    ----------
    factors : Factors
        The model's parameters.
    """
    return {
        term: matrices[0].shape[1]
        for term, matrices in factors.items()
        if len(term) > 1
    }


def log_at(factors: Factors, codes: Array) -> Array:
    """Return some cells' log fitted counts, of shape (cells,), without any offset.

    Parameters
    ----------
    factors : Factors
        The model's parameters.
    codes : ndarray of shape (variables, cells)
        Each cell's categories.
    """
    logs = np.zeros(codes.shape[1])
    for start in range(0, len(logs), CHUNK):
        part = codes[:, start : start + CHUNK]
        for term, matrices in factors.items():
            rows = (x[part[mode]] for mode, x in zip(term, matrices, strict=True))
            logs[start : start + CHUNK] += np.sum(math.prod(rows), axis=1)
    return logs


def log_along(factors: Factors, codes: Array, mode: int) -> Array:
    """Return the log fitted counts of every category of one variable.

    Parameters
    ----------
    factors : Factors
        The model's parameters.
    codes : ndarray of shape (variables, rows)
        The categories of the other variables. A negative code has no effect.
    mode : int
        The variable, whose own codes are not read.

    Returns
    -------
    ndarray of shape (rows, categories)
        The logarithms, without any offset.
    """
    logs = np.zeros((codes.shape[1], len(factors[(mode,)][0])))
    for term, matrices in factors.items():
        rows = np.ones((codes.shape[1], matrices[0].shape[1]))
        for other, matrix in zip(term, matrices, strict=True):
            if other != mode:
                rows *= matrix[np.maximum(codes[other], 0)]
                rows[codes[other] < 0] = 0
        if mode in term:
            logs += rows @ matrices[term.index(mode)].T
        else:
            logs += rows.sum(axis=1, keepdims=True)
    return logs


def centre_pairs(factors: Factors, weights: list[Array]) -> Factors:
    """Return the same model, with the two-way scores' means in the main effects.

    Parameters
    ----------
    factors : Factors
        The model's parameters.
    weights : list of ndarray of shape (categories,)
        Each variable's weights, which sum to 1.
    """
    factors = each(lambda matrix: np.array(matrix, dtype=float), factors)
    for term in factors:
        if len(term) != 2:
            continue
        for own, other in ((0, 1), (1, 0)):
            means = weights[term[own]] @ factors[term][own]
            factors[term][own] -= means
            factors[(term[other],)][0] += factors[term][other] @ means[:, None]
    return factors
