"""Centring the linear terms, as the u-terms of a log-linear model are.

This is Mooijaart and van der Heijden's eq. 1. A term's weighted means move to the
terms below it, so no fitted count changes.
"""

from itertools import combinations
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._dual import magnitude
from skthreeway.loglinear._entries import combinations_of
from skthreeway.loglinear._specification import (
    Linear,
    Specification,
    Values,
    cells_of,
    determines,
    entry_values,
)

# One pass over the margins is exact, unless entries are missing.
_MOST_PASSES = 2000


class _Margin(NamedTuple):
    """Some of a term's variables, within whose combinations it has mean 0."""

    #: The grid of each cell's combination.
    entry: Array
    #: The lower term that takes the means over.
    host: Linear


class _Step(NamedTuple):
    """How one term is centred."""

    term: Linear
    margins: list[_Margin]
    #: The diagonal term of the cells that the term skips, which must not move.
    diagonal: Linear | None


# Each report centres the terms of one specification several times.
_PLANS: WeakKeyDictionary[Specification, list[_Step]] = WeakKeyDictionary()


def centre_linear_terms(spec: Specification, values: Values) -> None:
    """Centre each linear term over its identified entries, in place."""
    if spec not in _PLANS:
        _PLANS[spec] = _plan(spec)
    for term, margins, diagonal in _PLANS[spec]:
        identified = cells_of(term.identified, term.entry)
        weights = np.where(identified, spec.grid_weights(term.entries.modes), 0.0)
        centred, means = _sweep(term.at(values), weights, margins)
        entry = np.broadcast_to(term.entry, weights.shape)
        values[term.name][entry[weights > 0]] = centred[weights > 0]
        for margin, mean in zip(margins, means, strict=True):
            _add(values, margin.host, mean[margin.entry])
            if diagonal is not None:
                _add(values, diagonal, -mean[margin.entry])


def _add(values: Values, term: Linear, grid: Array) -> None:
    """Add a grid to a term, within each of whose entries it is constant."""
    added = entry_values(term.entry, grid, len(term.entries))
    values[term.name] = values[term.name] + added


def _sweep(
    grid: Array, weights: Array, margins: list[_Margin]
) -> tuple[Array, list[Array]]:
    """Take a grid's weighted means out of it, margin by margin, until none is left.

    Returns
    -------
    grid : ndarray
        What is left.
    means : list of ndarray of shape (n_combinations,)
        All that was taken out, for each margin.
    """
    shape, weights = weights.shape, weights.ravel()
    flat = np.broadcast_to(grid, shape).ravel()
    entries = [(entry + np.zeros(shape, dtype=int)).ravel() for entry, _ in margins]
    masses = [np.bincount(entry, weights) for entry in entries]
    masses = [np.where(mass == 0, np.inf, mass) for mass in masses]
    means = [np.zeros(len(mass)) for mass in masses]
    rounding = 1e-14 * max(1.0, magnitude(flat))
    for _ in range(_MOST_PASSES):
        largest = 0.0
        for number, (entry, mass) in enumerate(zip(entries, masses, strict=True)):
            mean = np.bincount(entry, flat * weights) / mass
            flat = flat - mean[entry]
            means[number] = means[number] + mean
            largest = max(largest, magnitude(mean))
        if largest < rounding:
            break
    return flat.reshape(shape), means


def _plan(spec: Specification) -> list[_Step]:
    """List the terms to centre, those of most variables first."""
    terms = [
        term
        for term in spec.linear
        if term not in spec.unlisted and not term.traits.diagonal
    ]
    terms.sort(key=lambda term: -len(term.entries.variables))
    whole = [part for part in spec.linear if (part.entry >= 0).all()]
    whole.sort(key=lambda part: len(part.entries))
    steps = []
    for term in terms:
        margins = _margins(spec, term, whole)
        skipped = term.entry < 0
        if skipped.any():
            skipped = skipped & spec.included
        if not skipped.any():
            steps.append(_Step(term, margins, None))
            continue
        # The means would also reach the cells that the term skips. It can be centred
        # only if a diagonal term has just these cells, and takes the means out again.
        for other in spec.linear:
            if other.traits.diagonal and _can_undo(other, skipped, margins, spec):
                steps.append(_Step(term, margins, other))
                break
    return steps


def _can_undo(
    diagonal: Linear, skipped: Array, margins: list[_Margin], spec: Specification
) -> bool:
    same_cells = np.array_equal((diagonal.entry >= 0) & spec.included, skipped)
    return same_cells and all(determines(diagonal.entry, m.entry) for m in margins)


def _margins(spec: Specification, term: Linear, whole: list[Linear]) -> list[_Margin]:
    """Find the largest margins of a term that a lower term can take over.

    ``whole`` lists the linear parts that skip no cell, the smallest first.
    """
    variables = term.entries.variables
    hosts = [
        host
        for host in whole
        if len(host.entries.variables) < len(variables) or host in spec.unlisted
    ]

    # Groups cut across the categories, so they have only the overall mean.
    largest = len(variables) - 1 if term.entries.groups is None else 0
    found: dict[frozenset[int], _Margin] = {}
    for size in range(largest, -1, -1):
        hosted = {}
        for subset in map(frozenset, combinations(range(len(variables)), size)):
            if any(subset < larger for larger in found):
                continue
            kept = [variables[i] for i in sorted(subset)]
            _, entry = combinations_of(kept, len(spec.shape))
            varying = {variable.mode for variable in kept if len(variable.axis) > 1}
            for host in hosts:
                if varying <= set(host.entries.modes) and determines(host.entry, entry):
                    hosted[subset] = _Margin(entry, host)
                    break
        for subset, margin in hosted.items():
            # A symmetric term can shed the means of its rows only with its columns'.
            mirror = frozenset({0: 1, 1: 0}.get(i, i) for i in subset)
            stays_symmetric = mirror in hosted and not {0, 1} <= subset
            if stays_symmetric or not term.entries.mirrored:
                found[subset] = margin
    return list(found.values())
