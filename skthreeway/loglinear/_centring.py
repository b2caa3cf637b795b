"""Centring the linear terms, as the u-terms of a log-linear model are (eq. 1).

A term's weighted means move to the terms below it, so no fitted count changes.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array, divide
from skthreeway.loglinear._entries import combinations_of
from skthreeway.loglinear._specification import (
    Linear,
    Specification,
    Values,
    determines,
    entry_sums,
    on_grid,
)
from skthreeway.terms import Diagonal


class _Step(NamedTuple):
    """How one term is centred."""

    term: Linear
    #: The grid of each margin whose means are removed, and the term that takes them.
    margins: list[tuple[Array, Linear]]
    #: The diagonal term of the cells that the term skips, which must not move.
    diagonal: Linear | None


def _margins(spec: Specification, term: Linear) -> list[tuple[Array, Linear]]:
    """Find the largest margins of a term that a lower term can take over."""
    entries, variables = term.entries, term.entries.variables
    lower = [
        other
        for number, other in enumerate(spec.linear)
        if (other.entry >= 0).all()
        and (number < 3 or len(other.entries.variables) < len(variables))
    ]
    lower.sort(key=lambda other: len(other.entries))
    found: dict[frozenset[int], tuple[Array, Linear]] = {}
    for size in range(len(variables) - 1 if entries.groups is None else 0, -1, -1):
        level = {}
        for subset in map(frozenset, combinations(range(len(variables)), size)):
            if any(subset < other for other in found):
                continue
            grid = combinations_of([variables[i] for i in sorted(subset)])[1]
            host = next(
                (other for other in lower if determines(other.entry, grid)), None
            )
            level.update({} if host is None else {subset: (grid, host)})
        for subset, margin in level.items():
            # A symmetric term can shed the means of its rows only with its columns'.
            mirror = frozenset({0: 1, 1: 0}.get(i, i) for i in subset)
            if not entries.mirrored or (mirror in level and not {0, 1} <= subset):
                found[subset] = margin
    return list(found.values())


def _plan(spec: Specification) -> list[_Step]:
    diagonals = [term for term in spec.linear if isinstance(term.source, Diagonal)]
    steps = []
    for term in sorted(spec.linear[3:], key=lambda term: -len(term.entries.variables)):
        if term in diagonals:
            continue
        skipped, margins, diagonal = (
            (term.entry < 0) & spec.included,
            _margins(spec, term),
            None,
        )
        if skipped.any():
            fitting = (
                other
                for other in diagonals
                if np.array_equal((other.entry >= 0) & spec.included, skipped)
                and all(determines(other.entry, grid) for grid, _ in margins)
            )
            if (diagonal := next(fitting, None)) is None:
                continue
        steps.append(_Step(term, margins, diagonal))
    return steps


def _add(values: Values, term: Linear, grid: Array) -> None:
    """Add a grid to a term, within each of whose entries it is constant."""
    entry, grid = np.broadcast_arrays(term.entry, grid)
    shift = np.zeros(len(term.entries))
    shift[entry[entry >= 0]] = grid[entry >= 0]
    values[term.name] += shift


def centre_linear_terms(spec: Specification, values: Values) -> None:
    """Centre each linear term over its identified entries, in place."""
    if spec.centring_plan is None:
        spec.centring_plan = _plan(spec)
    for term, margins, diagonal in spec.centring_plan:
        weights = spec.grid_weights(term.entries.modes) * on_grid(
            term.identified, term.entry
        )
        grid = term.at(values)
        masses = [
            entry_sums(margin, weights, margin.max() + 1) for margin, _ in margins
        ]
        means = [np.zeros(len(mass)) for mass in masses]
        for _ in range(2000):  # one pass is exact unless entries are missing
            largest = 0.0
            for (margin, _), mass, total in zip(margins, masses, means, strict=True):
                mean = divide(entry_sums(margin, grid * weights, len(mass)), mass)
                grid = grid - mean[margin]
                total += mean
                largest = max(largest, np.abs(mean).max())
            if largest < 1e-14:
                break
        entry = np.broadcast_to(term.entry, weights.shape)
        values[term.name][entry[weights > 0]] = grid[weights > 0]
        for (margin, host), mean in zip(margins, means, strict=True):
            _add(values, host, mean[margin])
            if diagonal is not None:
                _add(values, diagonal, -mean[margin])
