"""The part of a fitted model that one variable's categories have to themselves.

With all other parameters held, a category's log counts are linear in its own::

    log m[category, cell] = main effect + base[cell] + design[cell] @ own[category]

Here a *cell* is a combination of the other variables' categories, and a *slice* is one
category's values in all cells. A grid of cells has length 1 along the variable.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from skthreeway._common import Array, Modes
from skthreeway.loglinear._interactions import depends_on
from skthreeway.loglinear._ridge import counted_pairs
from skthreeway.loglinear._specification import (
    Factor,
    Linear,
    Multiplicative,
    Specification,
    Values,
    on_grid,
)

Part: TypeAlias = Linear | Multiplicative


@dataclass(frozen=True, eq=False)
class Block:
    """A category's parameters in one term, or in several that share scores."""

    parts: list[Part]
    #: Shape (n_categories, n_parameters): those of the fitted categories.
    fitted: Array
    #: A grid of cells, with the parameters on a last axis.
    design: Array
    #: Shape (n_parameters, n_parameters): the ridge's Hessian, for an alpha of 1 and a
    #: category of weight 1.
    ridge: Array
    #: The name of the scores that the parameters are, if they are a set of scores.
    scores: str | None = None


def cell_shape(spec: Specification, mode: int) -> Modes:
    """Return the shape of a whole grid of cells."""
    return tuple(1 if m == mode else size for m, size in enumerate(spec.shape))


def base_logs(spec: Specification, values: Values, mode: int) -> Array:
    """Return the grid of the parts without the variable; -inf in an impossible cell."""
    logs = np.zeros(cell_shape(spec, mode))
    for part in spec.parts:
        if mode not in depends_on(part):
            logs = logs + part.at(values)
    excluded = np.unique(spec.model.excluded, axis=1)
    excluded[mode] = 0
    n_excluded = np.zeros(logs.shape, dtype=int)
    np.add.at(n_excluded, tuple(excluded), 1)
    is_possible = spec.included.any(axis=mode, keepdims=True)
    return np.where(is_possible & (n_excluded < spec.shape[mode]), logs, -np.inf)


def scores_by_category(factor: Factor, values: Values) -> Array:
    """Return the scores of a factor of one variable: categories by dimensions."""
    return on_grid(values[factor.scores.name], factor.entry.ravel())


def own_blocks(spec: Specification, values: Values, mode: int) -> list[Block]:
    """Return the blocks of a variable's interactions."""
    blocks = []
    for parts in _joined_by_scores(spec, mode):
        products = [part for part in parts if _is_linear_in_scores(part, mode)]
        if len(products) == len(parts):
            blocks.append(_block_of_scores(spec, values, mode, parts))
        else:
            blocks.append(_block_of_slices(spec, values, mode, parts))
    return blocks


def _own_factors(part: Part, mode: int) -> list[Factor]:
    if isinstance(part, Linear):
        return []
    return [factor for factor in part.factors if mode in factor.modes]


def _is_linear_in_scores(part: Part, mode: int) -> bool:
    """Tell whether the variable enters a part as just one factor of plain scores."""
    own = _own_factors(part, mode)
    return len(own) == 1 and own[0].modes == (mode,) and not own[0].scores.log


def _is_own_diagonal(part: Part, mode: int) -> bool:
    """Tell whether a part is a diagonal of this variable, and not just by its layers.

    A new category meets no such cell among the fitted categories.
    """
    if not isinstance(part, Linear) or not part.traits.diagonal:
        return False
    return bool((part.entry >= 0).sum(axis=mode).max() == 1)


def _joined_by_scores(spec: Specification, mode: int) -> list[list[Part]]:
    """Group the variable's interactions that have some of its scores in common."""
    groups: list[tuple[set[str], list[Part]]] = []
    for part in spec.parts:
        if mode not in depends_on(part) or len(depends_on(part)) == 1:
            continue
        if _is_own_diagonal(part, mode):
            continue
        names, parts = {f.scores.name for f in _own_factors(part, mode)}, [part]
        for group in [group for group in groups if group[0] & names]:
            groups.remove(group)
            names, parts = names | group[0], group[1] + parts
        groups.append((names, parts))
    return [parts for _, parts in groups]


def _gram(spec: Specification, design: Array, part: Part, mode: int) -> Array:
    """Return the weighted products of a design's columns, over a part's cells."""
    weights = spec.grid_weights(tuple(depends_on(part) - {mode}))
    rows = (design * np.sqrt(weights)[..., None]).reshape(-1, design.shape[-1])
    return np.asarray(rows.T @ rows)


def check_design_size(spec: Specification, mode: int, n_parameters: int) -> None:
    """Refuse a design that is too large to hold."""
    size = math.prod(cell_shape(spec, mode)) * n_parameters
    what = f"A new category of {spec.table.variables[mode]!r}"
    spec.table.check_size(size, what, "Fit again with its rows")


def _block_of_scores(
    spec: Specification, values: Values, mode: int, parts: list[Part]
) -> Block:
    """Take a set of scores for the parameters, and its products' slopes for design."""
    first = _own_factors(parts[0], mode)[0]
    rank = first.scores.rank
    check_design_size(spec, mode, rank)
    designs, ridge = [], np.zeros((rank, rank))
    for product in parts:
        assert isinstance(product, Multiplicative)
        grids = [factor.at(values) for factor in product.factors]
        position = product.factors.index(_own_factors(product, mode)[0])
        slopes = []
        for unit in np.eye(rank):
            grids[position] = unit
            slopes.append(product.combine(values[product.name], grids))
        designs.append(np.stack(slopes, axis=-1))
        principal = product.tucker or bool(product.rotatable)
        ridge += _gram(spec, designs[-1], product, mode) * counted_pairs(
            rank, principal
        )
    design = sum(designs[1:], start=designs[0])
    fitted = scores_by_category(first, values)
    return Block(parts, fitted, design, ridge, first.scores.name)


def _block_of_slices(
    spec: Specification, values: Values, mode: int, parts: list[Part]
) -> Block:
    """Take the principal axes of the fitted categories' slices for the design.

    This serves any term. A free two-way term gets the axes that it is reported on.
    """
    grid = sum((part.at(values) for part in parts[1:]), start=parts[0].at(values))
    slices = np.moveaxis(grid, mode, 0)
    left, sizes, right = np.linalg.svd(
        slices.reshape(len(slices), -1), full_matrices=False
    )
    kept = sizes > 1e-10 * sizes[0]
    shape = [1 if m == mode else size for m, size in enumerate(grid.shape)]
    design = right[kept].T.reshape(*shape, int(kept.sum()))
    widest = max(parts, key=lambda part: len(depends_on(part)))
    ridge = np.zeros((kept.sum(), kept.sum()))
    if kept.any() and widest.modes:  # a diagonal has no ridge
        ridge = _gram(spec, design, widest, mode)
    return Block(parts, left[:, kept] * sizes[kept], design, ridge)
