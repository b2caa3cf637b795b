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


def constrained_analysis(
    layout: Layout, kept: Sequence[int], weights: Array, count: int
) -> tuple[Array, Array, Array]:
    """Decompose the kept terms' fit to ``(p(a | b, c) - a) / weights``.

    Returns standard coordinates of the pairs, the singular values, and standard
    coordinates of the response.
    """
    mass, margin, matrix = layout.mass[:, None], layout.margin[:, None], layout.matrix
    rows, columns = np.sqrt(mass), np.sqrt(weights)[:, None]
    # A space cancels between two kept terms, which spares its projection.
    chosen = np.isin(np.arange(-1, len(layout.spaces)), kept) * 1
    signs = chosen[:-1] - chosen[1:]

    def project(sums: Array) -> Array:
        parts = (
            sign * space.project(sums)
            for sign, space in zip(signs, layout.spaces, strict=True)
            if sign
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
