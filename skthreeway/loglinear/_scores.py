"""From the factors that use a set of scores to its rows, weights and constraints."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from skthreeway._common import Array
from skthreeway.loglinear._entries import Entries, Variable, combinations_of
from skthreeway.loglinear._specification import (
    Scores,
    Specification,
    entry_sums,
    on_grid,
)
from skthreeway.terms import Diagonal, Known


class Use(NamedTuple):
    """A factor, before it has its scores."""

    #: The name of the scores; and, for one layer's, the name that all layers' share.
    name: str
    family: str
    source: Any
    entries: Entries
    rank: int
    #: The variables that pick the layer, if the scores are one layer's.
    layer: Sequence[str] = ()


def _options(use: Use) -> list[Any]:
    names = ("covariates", "values", "log", "centered", "orthogonal", "skew")
    return [use.rank, *(getattr(use.source, name, None) or None for name in names)]


def _rows(uses: Sequence[Use]) -> tuple[list[Array], dict[int, Any]]:
    """Match the uses' entries by label. Returns each use's rows, and their labels."""
    first = uses[0].entries
    rows = [np.arange(len(first))]
    if len(uses) > 1:
        keys = [use.entries.labels(keys=True) for use in uses]
        if not all(set(keys[0]).intersection(other) for other in keys):
            raise ValueError("it has no label in common with the other of that name")
        row: dict[Any, int] = {}
        rows = [np.array([row.setdefault(key, len(row)) for key in k]) for k in keys]
    labels: dict[int, Any] = {}
    for use, own in zip(uses, rows, strict=True):
        names = use.entries.labels()
        for entry in use.entries.shown_order():
            labels.setdefault(int(own[entry]), names[entry])
    return rows, labels


def _means(use: Use) -> list[list[Variable]]:
    """List the margins within which a factor could have mean 0."""
    variables = use.entries.variables
    if isinstance(use.source, Diagonal | Known) or not variables:
        return []
    if use.entries.groups is not None:
        return [[]]
    over = [v for v in variables if v.axis.name not in use.layer]
    return [[other for other in variables if other is not v] for v in over]


def stack_constraints(*rows: Array) -> Array:
    """Return an orthonormal basis of the rows."""
    stacked = np.vstack(rows)
    if len(stacked) > 1:
        return np.asarray(linalg.orth(stacked.T, rcond=1e-10).T)
    return np.asarray(stacked / (np.linalg.norm(stacked) or 1))


def make_scores(spec: Specification, uses: Sequence[Use]) -> tuple[Scores, list[Array]]:
    """Build the scores that some factors share. Returns each factor's grid of rows."""
    first, source = uses[0], uses[0].source
    if any(_options(use) != _options(first) for use in uses):
        raise ValueError(
            f"the factors named {source.name!r} must have one rank and the same options"
        )
    rows, labels = _rows(uses)
    size = len(labels)
    grids = [
        np.append(own, -1)[u.entries.entry] for u, own in zip(uses, rows, strict=True)
    ]
    identified = sum(entry_sums(grid, spec.included, size) for grid in grids) > 0
    if not np.any(identified):
        raise ValueError("it has no cell in the model. Drop it, or exclude fewer cells")
    masses = [spec.grid_weights(use.entries.modes) for use in uses]
    weights = np.mean(
        [entry_sums(g, m, size) for g, m in zip(grids, masses, strict=True)], 0
    )
    weights = weights * identified / (weights.sum() if first.layer else 1)
    scores = Scores(first.name, first.rank, weights, np.empty((0, size)), labels=labels)
    scores.log = getattr(source, "log", False)
    scores.orthogonal = getattr(source, "orthogonal", False)

    def known(values: Any, what: str) -> Array:
        parts = [use.entries.arrange(values, what) for use in uses]
        array = np.empty((size, parts[0].shape[1]))
        for own, part in zip(rows, parts, strict=True):
            array[own] = part
        return array

    if isinstance(source, Known):
        fixed = known(source.values, "values")
        if fixed.shape[1] not in (1, first.rank):
            raise ValueError(f"values needs 1 or {first.rank} numbers a label")
        scores.fixed = np.array(np.broadcast_to(fixed, (size, first.rank)))
        return scores, grids
    held = [scores.constraints]
    if getattr(source, "covariates", None):
        scores.covariates = np.hstack(
            [
                np.ones((size, 1)) if isinstance(x, str) else known(x, "A covariate")
                for x in source.covariates
            ]
        )
        spans = scores.covariates[identified]
        outside = linalg.null_space(
            (spans / np.maximum(abs(spans).max(0), 1e-300)).T, 1e-10
        )
        held.append(outside.T @ np.eye(size)[identified])
    for number, margin in enumerate(_means(first)):
        key = first.family, number
        means = _mean_rows(margin, first.entries, grids[0], masses[0], weights)
        if getattr(source, "centered", False) or key in (spec.model.centred or ()):
            held.append(means)
        else:
            scores.centrings[key] = means
    if len(first.entries.variables) > 1 and first.entries.sign is None:
        overall = first.family, -1  # as for a strength in each sex and period
        if overall in (spec.model.centred or ()):
            held.append(weights[None])
        elif scores.centrings and not first.layer:
            scores.centrings[overall] = weights[None]
    scores.constraints = stack_constraints(*held)
    if scores.freedom < (first.rank if scores.orthogonal else 1):
        raise ValueError(
            f"the cells in the model leave no association for a factor of rank "
            f"{first.rank} under its constraints. Lower the rank, set alpha above 0, "
            "or exclude fewer cells"
        )
    return scores, grids


def _mean_rows(
    margin: list[Variable], entries: Entries, grid: Array, mass: Array, weights: Array
) -> Array:
    """Return the rows that give a factor's weighted mean in each cell of a margin."""
    if not margin:
        return weights[None]
    mass = (
        mass
        * on_grid(weights > 0, grid)
        * (1 if entries.sign is None else entries.sign)
    )
    codes, group = combinations_of(margin)
    place = np.where(grid >= 0, group * len(weights) + grid, -1)
    rows = entry_sums(place, mass, codes.shape[1] * len(weights)).reshape(
        -1, len(weights)
    )
    sizes = np.abs(rows).sum(axis=1, keepdims=True)
    return np.asarray((rows / np.maximum(sizes, 1e-300))[sizes[:, 0] > 0])
