"""The split of a fitted dependence into margins and interactions (eqs. 18 to 21)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from skthreeway._common import TERMS, TRIPLE, Array, Modes, others
from skthreeway.stats import (
    Cells,
    helmert,
    polynomials,
    statistic_scale,
    variable_weights,
)
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import Residuals, expand

#: The eight terms of eq. 18.
ALL_TERMS: tuple[Modes, ...] = ((), (0,), (1,), (2,), *TERMS)


def mean(factor: Array, weights: Array) -> Array:
    """Return the weighted mean of each component."""
    return np.asarray(weights @ factor / weights.sum())


def term_factors(
    factors: Sequence[Array], weights: Sequence[Array], term: Modes
) -> list[Array]:
    """Centre the factors of the term's variables, and average the others (eq. 19)."""
    means = [mean(f, w) for f, w in zip(factors, weights, strict=True)]
    return [
        f - means[m] if m in term else np.broadcast_to(means[m], f.shape)
        for m, f in enumerate(factors)
    ]


def without_terms(
    factors: Sequence[Array], weights: Sequence[Array], removed: Sequence[Modes]
) -> list[Array]:
    """Remove two-way terms by centring the third variable (eqs. 20 and 21)."""
    centred = {others(*term)[0] for term in removed}
    return [
        f - mean(f, weights[m]) if m in centred else f for m, f in enumerate(factors)
    ]


def split_fit(
    residuals: Residuals,
    factors: Sequence[Array],
    core: Array,
    weights: Sequence[Array],
) -> tuple[Array, Array]:
    """Return each of the eight terms' fitted inertia, and its product with the data.

    ``residuals`` are the data, standardised by ``weights``. Both results have the
    shape (8,), in the order of ``ALL_TERMS``.
    """
    roots = [np.sqrt(weight)[:, None] for weight in weights]
    averaged, centred = (
        [x * root for x, root in zip(parts, roots, strict=True)]
        for parts in (term_factors(factors, weights, term) for term in ((), TRIPLE))
    )
    # An averaged factor has rank one, so one product with the data serves all terms.
    # On each axis of that product the constant comes first, then the centred columns.
    units = [np.sqrt(w / w.sum())[:, None] for w in weights]
    data = residuals.core([np.hstack([units[m], centred[m]]) for m in TRIPLE])
    fitted, shared = [], []
    for term in ALL_TERMS:
        grams, maps = [], []
        for mode in TRIPLE:
            identity = np.eye(core.shape[mode] + 1)
            if mode in term:
                part = centred[mode]
                maps.append(identity[:, 1:])
            else:
                part = averaged[mode]
                maps.append(identity[:, :1] @ (units[mode].T @ part))
            grams.append(part.T @ part)
        fitted.append(np.vdot(core, expand(core, grams)))
        shared.append(np.vdot(data, expand(core, maps)))
    return np.maximum(fitted, 0), np.array(shared)


def core_inertias(
    factors: Sequence[Array], core: Array, weights: Sequence[Array]
) -> Array:
    """Return each core element's part of the fit's weighted sum of squares."""
    grams = [(f.T * w) @ f for f, w in zip(factors, weights, strict=True)]
    return np.asarray(core * expand(core, grams))


def dependence_at(factors: Sequence[Array], core: Array, codes: Array) -> Array:
    """Return the fitted dependence of some cells."""
    values = np.empty(codes.shape[1])
    step = max(1, 2**21 // core[0].size)
    for start in range(0, len(values), step):
        a, b, c = (
            f[i[start : start + step]] for f, i in zip(factors, codes, strict=True)
        )
        slices = (a @ core.reshape(len(core), -1)).reshape(-1, *core.shape[1:])
        values[start : start + step] = np.einsum("nqr,nq,nr->n", slices, b, c)
    return values


def degree_inertias(
    cells: Cells,
    shares: Array,
    margins: Sequence[Array],
    weights: Sequence[Array],
    mode: int,
    basis: Array,
) -> dict[Modes, Array]:
    """Split the three terms that involve ``mode`` by the columns of ``basis``."""
    level = margins[mode] @ basis

    def inertia(rest: Modes) -> Array:
        codes, group = cells.groups(rest)
        shape = codes.shape[1], len(basis)
        observed = (
            sparse.csr_array((shares, (group, cells.codes[mode])), shape=shape) @ basis
        )
        mass, weight = (
            np.prod([vectors[m][c] for m, c in zip(rest, codes, strict=True)], axis=0)
            for vectors in (margins, weights)
        )
        filled = (1 / weight) @ (observed - np.outer(mass, level)) ** 2
        everywhere = np.prod([np.sum(margins[m] ** 2 / weights[m]) for m in rest])
        parts = filled + max(everywhere - np.sum(mass**2 / weight), 0) * level**2
        summed = np.prod([weights[m].sum() for m in others(mode, *rest)])
        return np.asarray(parts / summed)

    parts = {tuple(sorted((mode, other))): inertia((other,)) for other in others(mode)}
    parts[TRIPLE] = np.maximum(inertia(others(mode)) - sum(parts.values()), 0)
    return parts


def degree_roots(
    table: CodedTable, ordered: Sequence[int], response: int | None
) -> list[Array]:
    """Return arrays whose sums of squares are the polynomial partition's statistics."""
    shares = table.dense("The polynomial tests", "Use partition_", 10**7) / table.total
    margins = [table.margin(mode) for mode in TRIPLE]
    weights = variable_weights(margins, response)
    scale = statistic_scale(
        table.total, None if response is None else margins[response]
    )
    units = [np.sqrt(w / w.sum())[None] for w in weights]
    contrasts = [helmert(w).T * np.sqrt(w) for w in weights]
    residuals = shares - np.einsum("i,j,k", *margins)
    residuals *= np.sqrt(scale / np.einsum("i,j,k", *weights))
    roots = []
    for mode in ordered:
        basis = polynomials(table.axes[mode].scale(), weights[mode], table.shape[mode])
        for term in (term for term in TERMS if mode in term):
            maps = [contrasts[m] if m in term else units[m] for m in TRIPLE]
            maps[mode] = basis[:, 1:].T * np.sqrt(weights[mode])
            roots += list(np.moveaxis(expand(residuals, maps), mode, 0))
    return roots
