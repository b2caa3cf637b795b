"""Signs that a fit shows something other than the association."""

import math
from collections.abc import Sequence

import numpy as np

from skthreeway._common import PAIRS, TRIPLE, Array, listing, others
from skthreeway.correspondence._models import CorrespondenceModel
from skthreeway.correspondence._problem import WeightedTable
from skthreeway.correspondence._terms import core_inertias
from skthreeway.stats import Cells
from skthreeway.tensor import Decomposition, is_degenerate, unfold, worst_congruence

# Rare is at most this count, pseudo-counts included, and at most these shares of N.
_RARE_COUNT, _RARE_CATEGORY, _RARE_CELL = 20, 0.01, 0.005
# A few is at most this many. They hold a dimension if they have over half of it.
_FEW = 5
# A dimension with less than this share of the fit is not worth a warning.
_FAINT = 0.01


def rare_influence(
    problem: WeightedTable, components: Sequence[Array], core: Array
) -> list[str]:
    """Name the rare cells and categories that shape the fit."""
    if problem.residuals.inertia == 0:
        return []
    found = _dominant_cell(problem) + _held_dimensions(problem, components, core)
    hint = f"above {problem.alpha:g}" if problem.alpha else "20, or select_ranks"
    remedy = f"Shrink them with alpha= (try {hint}), or pool them with min_frequency=."
    return [" ".join([*found, remedy])] if found else []


def _at_cells(vectors: Sequence[Array], codes: Array) -> Array:
    return np.asarray(math.prod(v[c] for v, c in zip(vectors, codes, strict=True)))


def _rare_cells(
    problem: WeightedTable, most_share: float, least_inertia: float
) -> tuple[Array, Array]:
    """Find the cells with a small share, an expected count below 1 and much inertia.

    Returns their positions and their inertias, the largest first.
    """
    table, shares = problem.table, problem.shares
    # Such a cell holds at most p^2 / w or q^2 / w, which rules most tables out at once.
    bound = min(most_share, shares.max()) ** 2
    if bound <= least_inertia * math.prod(w.min() for w in problem.weights):
        return np.empty(0, dtype=np.intp), np.empty(0)
    rare = np.flatnonzero(shares <= most_share)
    codes = table.codes[:, rare]
    expected = _at_cells(problem.margins, codes)
    inertias = (shares[rare] - expected) ** 2 / _at_cells(problem.weights, codes)
    kept = np.flatnonzero((inertias > least_inertia) & (expected * table.total < 1))
    kept = kept[np.argsort(-inertias[kept], kind="stable")]
    return rare[kept], inertias[kept]


def _dominant_cell(problem: WeightedTable) -> list[str]:
    table, inertia = problem.table, problem.residuals.inertia
    cells, inertias = _rare_cells(problem, _RARE_CELL, 0.25 * inertia)
    if len(cells) == 0:
        return []
    return [
        f"The rare cell {table.cell_name(table.codes[:, cells[0]])}, with a count of "
        f"{table.counts[cells[0]]:g}, holds {inertias[0] / inertia:.0%} of the "
        "inertia, and the analysis will mostly show it."
    ]


def _holders(parts: Array) -> Array:
    """Return the fewest of a dimension's parts that pass a half, if a few do."""
    largest = np.argsort(-parts, kind="stable")[:_FEW]
    enough = np.flatnonzero(np.cumsum(parts[largest]) > 0.5)
    if len(enough) == 0:
        return enough
    return largest[: enough[0] + 1]


def _held_dimensions(
    problem: WeightedTable, components: Sequence[Array], core: Array
) -> list[str]:
    """Say which dimensions a few rare categories hold or, failing that, a few cells.

    A category's part of a dimension is its contribution, ``w x**2``. A cell's part
    is ``p - q`` times the dimension's fitted dependence, over its inertia.
    """
    table, skip = problem.table, problem.model.constant
    inertias = core_inertias(components, core, problem.weights)
    faint = _FAINT * inertias.sum()
    rare_share = min(_RARE_CATEGORY, _RARE_COUNT / table.total) * (1 + 1e-9)
    # A cell has a tenth of a dimension only if it has a hundredth of its inertia.
    cells = _rare_cells(problem, min(rare_share, _RARE_CELL), 0.01 * faint)[0][:200]
    codes = table.codes[:, cells]
    gaps = problem.shares[cells] - _at_cells(problem.margins, codes)
    rows = [x[c] for x, c in zip(components, codes, strict=True)]
    found, held_cells = [], set()
    for mode in TRIPLE:
        axis, sizes = table.axes[mode], inertias.sum(others(mode))
        counts = problem.margins[mode] * table.total
        rare = counts + problem.alpha <= rare_share * table.total
        if mode in problem.model.ordered or not (rare.any() or len(cells)):
            continue
        rare_weights = np.where(rare, problem.weights[mode], 0.0)
        of_category = rare_weights[:, None] * components[mode] ** 2
        first, second = (rows[m] for m in others(mode))
        pairs = (first[:, :, None] * second[:, None]).reshape(
            -1, core.size // len(sizes)
        )
        of_cell = gaps[:, None] * rows[mode] * (pairs @ unfold(core, mode).T)
        dimensions, categories = [], {}
        for column in skip + np.flatnonzero(sizes[skip:] > faint):
            holders = _holders(of_category[:, column])
            if len(holders):
                dimensions.append(int(column) - skip)
                categories.update(dict.fromkeys(holders))
                continue
            holders = cells[_holders(of_cell[:, column] / sizes[column])]
            if table.counts[holders].sum() + problem.alpha <= _RARE_COUNT:
                held_cells.update(holders.tolist())
        if dimensions:
            found.append(
                f"Rare categories hold most of dimension {listing(dimensions)} of "
                f"{axis.name!r}: {listing(axis.labels[c] for c in categories)}, with a "
                f"count of {counts[list(categories)].sum():.6g} in all."
            )
    if held_cells and not found:
        named = [cell for cell in cells if cell in held_cells]
        names = "; ".join(table.cell_name(table.codes[:, c]) for c in named[:_FEW])
        if len(named) > _FEW:
            names += " and others"
        found.append(
            f"Rare cells, with a count of {table.counts[named].sum():.6g} in all, "
            f"hold most of a dimension: {names}."
        )
    return found


def empty_pairs(problem: WeightedTable) -> list[str]:
    """Name a pair of categories that is empty in an otherwise well-filled table."""
    table, margins, weights = problem.table, problem.margins, problem.weights
    notes, total, inertia = [], table.total, problem.residuals.inertia
    if inertia == 0:
        return []
    pull = [m**2 / w for m, w in zip(margins, weights, strict=True)]
    cells = Cells(table.codes, table.shape)
    for pair in PAIRS:
        size = math.prod(table.shape[mode] for mode in pair)
        third = pull[others(*pair)[0]].sum() / inertia
        most = math.prod(pull[mode].max() for mode in pair) * third
        if most <= 0.1 or size > 2 * len(cells):
            continue
        filled = cells.groups(pair).codes
        if not 0 < size - filled.shape[1] <= max(1, size // 5):
            continue
        held = np.outer(*(pull[m] for m in pair)) * third
        held[tuple(filled)] = 0
        first, second = np.unravel_index(np.argmax(held), held.shape)
        count = total * margins[pair[0]][first] * margins[pair[1]][second]
        if held[first, second] > 0.1 and count >= 10:
            notes.append(
                f"The pair {table.cell_name((first, second), pair)} is empty where "
                f"{count:.0f} are expected, and holds {held[first, second]:.0%} of the "
                "inertia. If it could not occur, drop or merge one of its categories, "
                "or use LogTrilinearAssociation with exclude=."
            )
    return notes


def convergence_notes(model: CorrespondenceModel, found: Decomposition) -> list[str]:
    """Say so if the solution is degenerate or, failing that, has not converged."""
    notes = []
    if model.name == "parafac":
        notes = _degeneracy(found.factors, found.core, found.converged)
    if not notes and not found.converged:
        notes = [
            f"The fit did not converge in {found.n_iter} sweeps. Raise max_iter, "
            "or lower the ranks."
        ]
    return notes


def _degeneracy(factors: Sequence[Array], core: Array, converged: bool) -> list[str]:
    """Say so if two PARAFAC components cancel each other."""
    cosine, pair = worst_congruence(factors, np.einsum("sss->s", core))
    if not is_degenerate(cosine, converged):
        return []
    how = "nearly degenerate" if converged else "degenerate"
    return [
        f"The PARAFAC solution is {how}: components {pair[0]} and {pair[1]} cancel "
        f"each other (congruence {cosine:.3f}), so neither can be read alone. Make a "
        "variable orthogonal=, lower S, or use model='tucker'."
    ]
