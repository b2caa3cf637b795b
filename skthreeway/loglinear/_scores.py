"""From the factors that use a set of scores to its rows, weights and constraints."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from skthreeway._common import Array
from skthreeway.loglinear._covariates import outside_span
from skthreeway.loglinear._drafts import Use
from skthreeway.loglinear._entries import Entries, Variable, combinations_of
from skthreeway.loglinear._specification import (
    Scores,
    Specification,
    cells_of,
    entry_sums,
)

# Among a factor's means, the number of the one over all of its variables at once.
_OVERALL = -1


def make_scores(spec: Specification, uses: Sequence[Use]) -> tuple[Scores, list[Array]]:
    """Build the scores that some factors share.

    Returns
    -------
    scores : Scores
    grids : list of ndarray
        For each use, the grid of each cell's row of the scores.
    """
    first, traits = uses[0], uses[0].traits
    for use in uses[1:]:
        if use.rank != first.rank or use.traits.restrictions != traits.restrictions:
            raise ValueError(
                f"the factors named {traits.name!r} must have one rank and the same "
                "options"
            )
    rows, grids = shared_rows(uses)
    labels = _labels(uses, rows)
    weights = _weights(spec, uses, grids, len(labels))
    scores = Scores(
        first.name,
        first.rank,
        weights,
        constraints=np.empty((0, len(weights))),
        orthogonal=traits.orthogonal,
        log=traits.log,
        labels=labels,
    )

    if traits.known is not None:
        known = _arrange(traits.known, "values", uses, rows)
        if known.shape[1] not in (1, first.rank):
            raise ValueError(f"values needs 1 or {first.rank} numbers a label")
        fixed = np.array(np.broadcast_to(known, (len(weights), first.rank)))
        return replace(scores, fixed=fixed), grids

    held, covariates = [scores.constraints], None
    if traits.covariates is not None:
        covariates = _covariates(traits.covariates, uses, rows, len(weights))
        held.append(outside_span(covariates, weights > 0))
    centrings: dict[tuple[str, int], Array] = {}
    for number, means in _means(spec, first, grids[0], weights).items():
        key = first.family, number
        asked_for = traits.centered and number != _OVERALL
        if asked_for or key in (spec.model.centred or ()):
            held.append(means)
        elif number != _OVERALL or (centrings and not first.layer):
            centrings[key] = means
    scores = replace(
        scores,
        constraints=stack_constraints(*held),
        covariates=covariates,
        centrings=centrings,
    )
    if not has_room(scores):
        raise ValueError(
            f"the cells in the model leave no association for a factor of rank "
            f"{first.rank} under its constraints. Lower the rank, set alpha above 0, "
            "or exclude fewer cells"
        )
    return scores, grids


def has_room(scores: Scores) -> bool:
    """Tell whether the constraints leave a direction for every column."""
    return scores.freedom >= (scores.rank if scores.orthogonal else 1)


def stack_constraints(*rows: Array) -> Array:
    """Return an orthonormal basis of some rows, each of shape (n_rows, n_entries)."""
    stacked = np.vstack(rows)
    if len(stacked) > 1:
        return np.asarray(linalg.orth(stacked.T, rcond=1e-10).T)
    return np.asarray(stacked / (np.linalg.norm(stacked) or 1))


def shared_rows(uses: Sequence[Use]) -> tuple[list[Array], list[Array]]:
    """Match by label the entries of factors that share their scores.

    Returns
    -------
    rows : list of ndarray of shape (n_entries,)
        For each use, the row of the scores that each of its entries has.
    grids : list of ndarray
        For each use, the grid of each cell's row.
    """
    if len(uses) == 1:
        entries = uses[0].entries
        return [np.arange(len(entries))], [entries.entry]
    keys = [use.entries.labels(keys=True) for use in uses]
    if not all(set(keys[0]).intersection(other) for other in keys):
        raise ValueError("it has no label in common with the other of that name")
    row_of: dict[Any, int] = {}
    rows, grids = [], []
    for use, own_keys in zip(uses, keys, strict=True):
        own = np.array([row_of.setdefault(key, len(row_of)) for key in own_keys])
        rows.append(own)
        grids.append(np.append(own, -1)[use.entries.entry])
    return rows, grids


def _labels(uses: Sequence[Use], rows: list[Array]) -> dict[int, Any]:
    """Return each row's label, in the order to show."""
    labels: dict[int, Any] = {}
    for use, own in zip(uses, rows, strict=True):
        names = use.entries.labels()
        for entry in use.entries.shown_order():
            labels.setdefault(int(own[entry]), names[entry])
    return labels


def _weights(
    spec: Specification, uses: Sequence[Use], grids: list[Array], size: int
) -> Array:
    """Return each row's weight: the mean over the uses; 0 if no cell has the row."""
    n_cells = np.sum([entry_sums(grid, spec.included, size) for grid in grids], axis=0)
    if not n_cells.any():
        raise ValueError("it has no cell in the model. Drop it, or exclude fewer cells")
    by_use = [
        entry_sums(grid, spec.grid_weights(use.entries.modes), size)
        for use, grid in zip(uses, grids, strict=True)
    ]
    weights = np.mean(by_use, axis=0)
    if uses[0].layer:
        weights = weights / weights.sum()
    return np.where(n_cells > 0, weights, 0.0)


def _arrange(
    values: Mapping[Any, Any], what: str, uses: Sequence[Use], rows: list[Array]
) -> Array:
    """Arrange numbers that are keyed by label, in shape (n_rows, n_columns)."""
    parts = [use.entries.arrange(values, what) for use in uses]
    array = np.empty((max(own.max() for own in rows) + 1, parts[0].shape[1]))
    for own, part in zip(rows, parts, strict=True):
        array[own] = part
    return array


def _covariates(
    given: Sequence[Any], uses: Sequence[Use], rows: list[Array], size: int
) -> Array:
    """Arrange a factor's covariates, in shape (n_rows, n_covariates)."""
    columns = []
    for covariate in given:
        if isinstance(covariate, str):  # "constant"
            columns.append(np.ones((size, 1)))
        else:
            columns.append(_arrange(covariate, "A covariate", uses, rows))
    return np.hstack(columns)


def _means(
    spec: Specification, use: Use, grid: Array, weights: Array
) -> dict[int, Array]:
    """Number the weighted means of a factor that could be held at 0.

    There is one over each of its variables, within the combinations of the others.
    Each comes as rows of shape (n_combinations, n_rows), to multiply the scores by.
    """
    entries, variables = use.entries, use.entries.variables
    means = {}
    if entries.groups is not None:
        means[0] = weights[None]
    elif not use.traits.diagonal:
        mass = spec.grid_weights(entries.modes)
        over = [v for v in variables if v.axis.name not in use.layer]
        for number, variable in enumerate(over):
            margin = [other for other in variables if other is not variable]
            means[number] = _mean_rows(margin, entries, grid, mass, weights)
    if len(variables) > 1 and entries.sign is None:
        means[_OVERALL] = weights[None]  # as for a strength in each sex and period
    return means


def _mean_rows(
    margin: list[Variable], entries: Entries, grid: Array, mass: Array, weights: Array
) -> Array:
    """Return the rows that give a factor's weighted mean in each cell of a margin.

    Parameters
    ----------
    margin : list of Variable
        The variables that the mean is not taken over.
    entries : Entries
        The factor's entries.
    grid, mass : ndarray
        The grids of each cell's row of the scores, and of its weight.
    weights : ndarray of shape (n_rows,)
        The weights of the scores.
    """
    if not margin:
        return weights[None]
    mass = np.where(cells_of(weights > 0, grid), mass, 0.0)
    if entries.sign is not None:
        mass = mass * entries.sign
    codes, combination = combinations_of(margin, grid.ndim)
    shape = codes.shape[1], len(weights)
    place = np.where(grid >= 0, combination * len(weights) + grid, -1)
    rows = entry_sums(place, mass, shape[0] * shape[1]).reshape(shape)
    sizes = np.abs(rows).sum(axis=1)
    return np.asarray(rows[sizes > 0] / sizes[sizes > 0, None])
