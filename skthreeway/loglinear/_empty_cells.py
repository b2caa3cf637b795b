"""The cells that leave a model because no observation has one of its parameters.

If all the cells of a free parameter are empty, the likelihood rises as it falls, and
its estimate is minus infinity. In the limit these cells are fitted with 0. They and
the parameter then drop out of the fit and of its df.

This module finds such cells before the fit. ``_existence`` checks them after it, and
finds the patterns of zeros that no single parameter shows.
"""

from collections import defaultdict

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._drafts import ProductDraft, Use, blaming
from skthreeway.loglinear._scores import shared_rows
from skthreeway.loglinear._specification import cells_of, entry_sums


def in_empty_entries(grids: list[Array], counts: Array) -> Array:
    """Mark the cells of the parameters that have no observation in any of their uses.

    Parameters
    ----------
    grids : list of ndarray
        For each use of one set of parameters, the grid of each cell's entry.
    counts : ndarray of the table's shape
    """
    size = max(grid.max() for grid in grids) + 1
    totals = np.sum([entry_sums(grid, counts, size) for grid in grids], axis=0)
    marked = np.zeros(counts.shape, dtype=bool)
    if (totals == 0).any():
        for grid in grids:
            marked |= cells_of(totals == 0, grid)
    return marked


def empty_cells(
    counts: Array, linear: list[Use], products: list[ProductDraft], ridge: bool
) -> Array:
    """Mark the cells that a model fits with 0, in the table's shape.

    Those of a linear term's empty entries are certain. Those of a product's are only
    proposed, as they depend on the signs of the factors beside it. A ``ridge`` keeps
    the parameters of all interactions finite, but does not reach diagonal terms.
    """
    empty = np.zeros(counts.shape, dtype=bool)
    for use in linear:
        is_interaction = len(use.entries.modes) > 1 and not use.traits.diagonal
        if not (ridge and is_interaction):
            empty |= in_empty_entries([use.entries.entry], counts)
    if ridge:
        return empty

    sharing: dict[str, list[tuple[ProductDraft, Use]]] = defaultdict(list)
    for product in products:
        for use in product.uses:
            sharing[use.name].append((product, use))
    for pairs in sharing.values():
        if all(_can_fall_alone(use, product) for product, use in pairs):
            with blaming(pairs[-1][0].source):
                _, grids = shared_rows([use for _, use in pairs])
            empty |= in_empty_entries(grids, counts)
    return empty


def _can_fall_alone(use: Use, product: ProductDraft) -> bool:
    """Tell whether each entry of a factor is one free number, and enters linearly."""
    traits = use.traits
    if traits.known or traits.covariates or traits.log or traits.skew:
        return False
    n_uses = sum(other.name == use.name for other in product.uses)
    return product.shape == (1,) and n_uses == 1
