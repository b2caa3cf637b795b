"""Constrained correspondence analysis of some of the terms."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, svds

from skthreeway._common import Array
from skthreeway.partition._layout import Layout
from skthreeway.tensor import column_signs

# Up to this many numbers the projected table is formed and decomposed whole.
_DENSE_LIMIT = 500_000
_REFUSAL = "the correspondence analysis", "Lower n_components"


def most_components(layout: Layout, kept: Sequence[int]) -> int:
    """Return the number of dimensions that the terms at these positions have."""
    return int(min(layout.ranks[list(kept)].sum(), len(layout.margin) - 1))


def constrained_analysis(
    layout: Layout, kept: Sequence[int], weights: Array, count: int
) -> tuple[Array, Array, Array]:
    """Decompose the kept terms' fit to ``(p(a | b, c) - a) / weights``.

    Parameters
    ----------
    layout : Layout
        The table as two-way, and its terms.
    kept : sequence of int
        The positions of the terms to analyse.
    weights : ndarray of shape (n_responses,)
        The response's weights.
    count : int
        The number of dimensions.

    Returns
    -------
    pair_scores : ndarray of shape (n_pairs, count)
        Standard coordinates of the pairs.
    singular_values : ndarray of shape (count,)
    response_scores : ndarray of shape (n_responses, count)
        Standard coordinates of the response.
    """
    mass, margin, matrix = layout.mass[:, None], layout.margin[:, None], layout.matrix
    rows, columns = np.sqrt(mass), np.sqrt(weights)[:, None]
    # A term is the projection on its space, less that on the space before. A space
    # cancels between two kept terms, which spares its projection.
    signs = np.zeros(len(layout.spaces), dtype=int)
    for term in kept:
        signs[term + 1] += 1
        signs[term] -= 1

    def project(sums: Array) -> Array:
        parts = (
            sign * space.project(sums)
            for sign, space in zip(signs, layout.spaces, strict=True)
            if sign != 0
        )
        return np.asarray(sum(parts))

    def forward(vectors: Array) -> Array:
        return rows * project(matrix @ (vectors.reshape(len(margin), -1) / columns))

    def backward(vectors: Array) -> Array:
        return np.asarray(
            matrix.T @ project(rows * vectors.reshape(len(mass), -1)) / columns
        )

    shape = len(mass), len(margin)
    if not count or not layout.inertias(weights)[list(kept)].any():
        return np.zeros((shape[0], count)), np.zeros(count), np.zeros((shape[1], count))
    if shape[0] * shape[1] <= _DENSE_LIMIT or count >= min(shape) - 1:
        size = shape[0] * shape[1]
        layout.table.check_cost(*_REFUSAL, 48 * size, 4e-10 * size * min(shape))
        dense = rows * project(matrix.toarray()) / columns.T
        left, values, right = np.linalg.svd(dense, full_matrices=False)
    else:
        size = max(shape) * count
        layout.table.check_cost(*_REFUSAL, 64 * size, 2e-9 * size * count)
        operator = LinearOperator(shape, forward, backward, forward, float, backward)
        start = np.random.default_rng(0).standard_normal(min(shape))
        left, values, right = svds(operator, count, v0=start)
    order = np.argsort(-values, kind="stable")[:count]
    left, right = left[:, order], right[order].T
    flips = column_signs(right)
    return left * flips / rows, values[order], right * flips / columns
