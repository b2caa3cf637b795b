"""Signs that a fit shows something other than the association."""

import math
from collections.abc import Sequence

import numpy as np

from skthreeway._common import PAIRS, Array, others
from skthreeway.stats._cells import Cells
from skthreeway.table._table import ContingencyTable
from skthreeway.tensor._parafac import is_degenerate, worst_congruence


def dominance(
    table: ContingencyTable,
    margins: Sequence[Array],
    weights: Sequence[Array],
    inertia: float,
) -> list[str]:
    """Name a rare cell, or an empty pair, that holds much of the inertia."""
    if inertia == 0:
        return []
    notes, total = [], table.total
    # A cell holds at most p^2 / w or q^2 / w, which rules most tables out at once.
    bound = min(0.005, table._counts.max() / total) ** 2
    possible = bound > 0.25 * inertia * math.prod(w.min() for w in weights)
    rare = np.flatnonzero(possible and table._counts < 0.005 * total)
    if len(rare):
        codes = table._codes[:, rare]
        expected, weight = (
            math.prod(v[c] for v, c in zip(vectors, codes, strict=True))
            for vectors in (margins, weights)
        )
        held = (table._counts[rare] / total - expected) ** 2 / weight / inertia
        top = int(np.argmax(held))
        if held[top] > 0.25 and np.asarray(expected)[top] * total < 1:
            notes.append(
                f"The rare cell {table._cell_name(codes[:, top])}, with a count of "
                f"{table._counts[rare[top]]:g}, holds {held[top]:.0%} of the inertia, "
                "and the analysis will mostly show it. Pool rare categories with "
                "min_frequency=."
            )
    pull = [m**2 / w for m, w in zip(margins, weights, strict=True)]
    cells = Cells(table._codes, table.shape)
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
                f"The pair {table._cell_name((first, second), pair)} is empty where "
                f"{count:.0f} are expected, and holds {held[first, second]:.0%} of the "
                "inertia. If it could not occur, drop or merge one of its categories, "
                "or use LogTrilinearAssociation with exclude=."
            )
    return notes


def degeneracy(factors: Sequence[Array], core: Array, converged: bool) -> list[str]:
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
