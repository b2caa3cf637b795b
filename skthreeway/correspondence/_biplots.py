"""Joint and interactive biplots (eqs. 24 and 25), from the small core alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array, others
from skthreeway.tensor import column_signs, expand, unfold


class Biplot(NamedTuple):
    """A weighted singular value decomposition."""

    rows: Array
    values: Array
    columns: Array

    def markers(self, row_power: float) -> tuple[Array, Array]:
        """Share the singular values out: 1 is row-isometric, 0 column-isometric."""
        return (
            self.rows * self.values**row_power,
            self.columns * self.values ** (1 - row_power),
        )


def _orthonormal(factor: Array, weights: Array) -> tuple[Array, Array]:
    root = np.sqrt(weights)[:, None]
    basis, triangle = np.linalg.qr(factor * root)
    return basis / root, triangle


def joint_biplot(
    factors: Sequence[Array],
    core: Array,
    weights: Sequence[Array],
    reference: int,
    component: int,
) -> Biplot:
    """Decompose ``D_r = A G_r B'``, the model's slice for one reference component."""
    first, second = others(reference)
    slab = np.take(core, component, axis=reference)
    rows, left = _orthonormal(factors[first], weights[first])
    columns, right = _orthonormal(factors[second], weights[second])
    u, values, vt = np.linalg.svd(left @ slab @ right.T, full_matrices=False)
    count = max(1, min(slab.any(axis=0).sum(), slab.any(axis=1).sum()))
    rows, columns = rows @ u[:, :count], columns @ vt[:count].T
    signs = column_signs(rows * np.sqrt(weights[first])[:, None])
    return Biplot(rows * signs, values[:count], columns * signs)


def interactive_biplot(
    factors: Sequence[Array], core: Array, weights: Sequence[Array], reference: int
) -> Biplot:
    """Decompose the model with a row per pair, and a column per reference category."""
    first, second = others(reference)
    bases, triangles = zip(*map(_orthonormal, factors, weights), strict=True)
    small = expand(core, triangles)
    u, values, vt = np.linalg.svd(unfold(small, reference), full_matrices=False)
    columns = bases[reference] @ u
    signs = column_signs(columns * np.sqrt(weights[reference])[:, None])
    slabs = vt.reshape(len(values), small.shape[first], small.shape[second])
    pairs = np.moveaxis(bases[first] @ slabs @ bases[second].T, 0, -1)
    return Biplot(pairs * signs, values, columns * signs)
