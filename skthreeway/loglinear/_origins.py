"""Known values and covariates in any unit, and from any origin.

Years make a poor regressor. ``2001 * 2002`` differs from a sum of main effects only in
its seventh digit, and the solver squares that. So the solver sees known values less
their weighted mean, their *level*, and in a unit near their spread::

    lambda (a' + m) (b' + n)  =  lambda a' b'  +  lambda (m b' + n a' + m n)

The model stays the same if other terms can take the *pieces* in the last bracket, as
the main effects can here. Where none can, the model depends on the origin, and the
values stay as they are. ``as_stated`` turns the solver's estimates back into those of
the values that the user gave.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._covariates import outside_span, span_size
from skthreeway.loglinear._specification import (
    Factor,
    Linear,
    Multiplicative,
    Origin,
    Piece,
    Scores,
    Specification,
    Values,
    determines,
    entry_values,
)

# A level below this share of the spread is rounding.
_NO_LEVEL = 1e-12
# Values are far from 0 if their level is this many times their range.
_FAR = 10
# Known values of about this size, or its inverse, need no other unit.
_USUAL_SIZE = 16


def with_working_origins(spec: Specification) -> Specification:
    """Measure known values and covariates as suits the solver, in the same model."""
    candidates = [scores for scores in spec.scores.values() if _has_level(scores, spec)]
    shifted, pieces = _absorbed(spec, {s for s in candidates if not s.log})
    changed, origins = [], {}
    for scores in spec.scores.values():
        if scores.fixed is not None:
            origin = _known_origin(scores, scores in shifted, spec)
            if scores in shifted or origin.unit != 1:
                fixed = (scores.fixed - origin.level) / origin.unit
                changed.append(replace(scores, fixed=fixed))
                origins[scores.name] = origin
        elif scores in shifted:
            changed.append(_measured_from(scores, _level(scores)))
            origins[scores.name] = Origin(level=_level_reader(scores))
        elif scores in candidates and scores.log and _is_rescalable(scores, spec):
            changed.append(_from_lowest(scores))
    if not changed:
        return spec
    return replace(spec.with_scores(changed), origins=origins, pieces=pieces)


def with_moderate_origins(spec: Specification) -> tuple[Specification, list[Factor]]:
    """Move the values that are still far from 0 to a few times their range from it.

    That is another model, but one with as many parameters, all easy to tell apart.
    Returns it, and the factors that were moved.
    """
    moved = []
    for scores in spec.scores.values():
        is_stated = scores.name not in spec.origins or scores.fixed is not None
        if is_stated and _has_level(scores, spec) and not scores.log:
            level, width = _level(scores), np.ptp(_stated(scores), axis=0)
            is_far = np.abs(level) > _FAR * width
            if is_far.any():
                origin = np.where(is_far, level - np.e * width, 0)
                moved.append(_measured_from(scores, origin))
    if not moved:
        return spec, []
    names = {scores.name for scores in moved}
    return spec.with_scores(moved), [f for f in spec.factors if f.scores.name in names]


def as_stated(spec: Specification, parameters: Values) -> Values:
    """Turn the solver's parameters into those of the stated values. No cell changes."""
    values = dict(parameters)
    levels, deviations = {}, {}
    for name, origin in spec.origins.items():
        deviations[name] = parameters[name] * origin.unit
        if origin.stated is not None:
            levels[name], values[name] = origin.level, origin.stated
        else:
            levels[name] = origin.level @ parameters[name]
            identified = spec.scores[name].weights[:, None] > 0
            values[name] = np.where(identified, parameters[name] + levels[name], 0.0)
    products = {product.name: product for product in spec.products}
    for product in spec.products:
        for factor in product.factors:
            if factor.scores.name in spec.origins:
                unit = spec.origins[factor.scores.name].unit
                values[product.name] = values[product.name] / unit

    # The pieces of the longest products come first, so a twin has its final lambdas
    # before its own pieces are taken.
    for piece in spec.pieces:
        product = products[piece.product]
        names = [factor.scores.name for factor in product.factors]
        if piece.twin is not None:
            level = math.prod(levels[names[position]] for position in piece.at)
            taken = values[product.name] * product.multiple * level
            twin = products[piece.twin]
            values[twin.name] = values[twin.name] - taken / twin.multiple
            continue
        grids = []
        for position, factor in enumerate(product.factors):
            name = names[position]
            scores = deviations.get(name, parameters[name])
            if position in piece.at:
                scores = np.broadcast_to(levels[name], scores.shape)
            grids.append(factor.spread(scores))
        grid = product.combine(values[product.name], grids)
        for host in piece.hosts:
            taken = entry_values(host.entry, grid, len(host.entries))
            values[host.name] = values[host.name] - np.where(host.identified, taken, 0)
    return values


# Levels and units.


def _stated(scores: Scores) -> Array:
    """Return the known values or covariates of the identified entries, in columns."""
    given = scores.covariates if scores.fixed is None else scores.fixed
    assert given is not None
    return np.asarray(given[scores.weights > 0])


def _level(scores: Scores) -> Array:
    """Return the weighted mean of each column of known values or covariates."""
    weights = scores.weights[scores.weights > 0, None]
    return np.asarray((_stated(scores) * weights).sum(axis=0) / weights.sum())


def _has_level(scores: Scores, spec: Specification) -> bool:
    """Tell whether a set of scores has a level that is tied to its variation."""
    if scores.fixed is None and scores.covariates is None:
        return False
    stated = _stated(scores)
    width = np.ptp(stated, axis=0)
    if (np.abs(_level(scores)) <= _NO_LEVEL * width).all():
        return False
    if scores.fixed is not None:
        return bool(width.all())
    centered = any(f.traits.centered for f in spec.factors if f.scores is scores)
    if centered or scores.orthogonal:
        return False
    # Several covariates can cancel each other's levels, which ``choose_centring`` may
    # use to identify them. They are moved only if rounding or a ridge asks for it.
    is_far = (np.abs(_level(scores)) > _FAR * width).any()
    if stated.shape[1] > 1 and not (is_far or spec.model.alpha):
        return False
    with_constant = np.column_stack([np.ones(len(stated)), stated])
    return span_size(with_constant) > span_size(stated)


def _known_origin(scores: Scores, is_shifted: bool, spec: Specification) -> Origin:
    """Choose the level and the unit of some known values."""
    assert scores.fixed is not None
    if is_shifted:
        level, size = _level(scores), np.ptp(scores.fixed, axis=0).max()
    else:
        level, size = np.zeros(scores.rank), np.abs(scores.fixed).max()
    users = [p for p in spec.products if any(f.scores is scores for f in p.factors)]
    is_usual = size == 0 or 1 / _USUAL_SIZE <= size <= _USUAL_SIZE
    if is_usual or not all(product.free_lambdas for product in users):
        return Origin(level, stated=scores.fixed)
    unit = 2.0 ** np.round(np.log2(size))  # a power of 2 loses no digit
    return Origin(level, unit, stated=scores.fixed)


def _measured_from(scores: Scores, origin: Array) -> Scores:
    """Return scores whose known values or covariates are less ``origin``."""
    if scores.fixed is not None:
        return replace(scores, fixed=scores.fixed - origin)
    assert scores.covariates is not None
    constraints = outside_span(scores.covariates - origin, scores.weights > 0)
    return replace(scores, constraints=constraints, centrings={})


def _level_reader(scores: Scores) -> Array:
    """Return the row that turns a combination of centred covariates into its level."""
    level = _level(scores)
    centred = _stated(scores) - level
    sizes = np.abs(centred).max(axis=0)
    sizes[sizes == 0] = 1
    reader = np.zeros(len(scores.weights))
    reader[scores.weights > 0] = level / sizes @ np.linalg.pinv(centred / sizes, 1e-10)
    return reader


def _is_rescalable(scores: Scores, spec: Specification) -> bool:
    """Tell whether each product with some scores could undo a multiple of them."""
    for product in spec.products:
        own = [factor for factor in product.factors if factor.scores is scores]
        if any((factor.entry < 0).any() for factor in own):
            return False
        if own and not product.free_lambdas:
            rest = [p for p in spec.products if p is not product]
            elsewhere = {other for p in rest for other in p.free_scores}
            if not any(
                other.scalable and other.rank >= scores.rank and other not in elsewhere
                for other in product.free_scores
            ):
                return False
    return True


def _from_lowest(scores: Scores) -> Scores:
    """Measure the far covariates of a log effect from their lowest values, for good.

    Their level only multiplies the product. As stated it would be ``exp(2018 beta)``,
    which a float may not hold.
    """
    assert scores.covariates is not None
    width = np.ptp(scores.covariates, axis=0)
    is_far = np.abs(scores.covariates).min(axis=0) > _FAR * width
    if not is_far.any():
        return scores
    origin = np.where(is_far, scores.covariates.min(axis=0), 0)
    moved = _measured_from(scores, origin)
    return replace(moved, covariates=scores.covariates - origin)


# The terms that take the pieces.


def _absorbed(
    spec: Specification, shifted: set[Scores]
) -> tuple[set[Scores], list[Piece]]:
    """Keep those of some sets of scores whose levels other terms can take over."""
    pieces = []
    for product in sorted(spec.products, key=lambda product: -len(product.factors)):
        positions = [i for i, f in enumerate(product.factors) if f.scores in shifted]
        for size in range(1, len(positions) + 1):
            for at in combinations(positions, size):
                piece = _piece(spec, product, at, shifted)
                if piece is None:
                    stuck = {product.factors[i].scores for i in at}
                    return _absorbed(spec, shifted - stuck)
                pieces.append(piece)
    return shifted, pieces


def _piece(
    spec: Specification,
    product: Multiplicative,
    at: tuple[int, ...],
    shifted: set[Scores],
) -> Piece | None:
    """Find who takes a product in which the factors ``at`` are only their levels."""
    varying = [f for i, f in enumerate(product.factors) if i not in at]
    constant = [product.factors[i] for i in at]
    hosts = _linear_hosts(spec, varying, constant)
    if hosts is not None:
        return Piece(product.name, at, hosts=hosts)
    if product.tucker or any((factor.entry < 0).any() for factor in constant):
        return None
    for other in spec.products:
        can_take = other.free_lambdas and other.shape == product.shape
        if can_take and _same_factors(varying, other.factors, shifted):
            return Piece(product.name, at, twin=other.name)
    return None


def _linear_hosts(
    spec: Specification, varying: list[Factor], constant: list[Factor]
) -> list[Linear] | None:
    """Find linear terms that share out a piece's cells, with one value an entry."""
    grids = [factor.entry for factor in varying]
    grids += [f.entries.sign for f in varying if f.entries.sign is not None]
    grids += [factor.entry >= 0 for factor in constant if factor.entry.min() < 0]
    # Those that cover most come first; of equal ones, the simplest.
    parts = sorted(spec.linear, key=lambda p: (-_share_of_cells(p), len(p.entries)))

    hosts, covered = [], np.zeros(1, dtype=bool)
    for part in parts:
        is_able = all(determines(part.entry, grid) for grid in grids)
        if is_able and not (covered & (part.entry >= 0)).any():
            hosts.append(part)
            covered = covered | (part.entry >= 0)
            if covered.all():
                return hosts
    uncovered = spec.included & ~covered
    for factor in [*varying, *constant]:
        if not factor.scores.log:
            uncovered = uncovered & (factor.entry >= 0)
    return None if uncovered.any() else hosts


def _share_of_cells(part: Linear) -> float:
    """Return the share of the table's cells that have an entry of a linear part."""
    return float(np.count_nonzero(part.entry >= 0) / part.entry.size)


def _same_factors(
    first: list[Factor], second: list[Factor], shifted: set[Scores]
) -> bool:
    """Tell whether two lists of factors have one product, in any order."""
    unmatched = list(second)
    for factor in first:
        matches = [other for other in unmatched if _is_same(factor, other, shifted)]
        if not matches:
            return False
        unmatched.remove(matches[0])
    return not unmatched


def _is_same(first: Factor, second: Factor, shifted: set[Scores]) -> bool:
    if not np.array_equal(first.entry, second.entry):
        return False
    if first.scores.fixed is None or second.scores.fixed is None:
        if first.scores is not second.scores:
            return False
        signs = first.entries.sign
        return signs is None or bool((signs == second.entries.sign).all())
    both_or_neither = (first.scores in shifted) == (second.scores in shifted)
    return both_or_neither and np.array_equal(first.scores.fixed, second.scores.fixed)
