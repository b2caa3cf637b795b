"""Which empty cells a model's structure forces to 0, checked after the fit.

The maximum does not exist if the parameters have a direction that lowers the fitted
counts of some empty cells and moves no other. The likelihood rises along it for ever.
In the limit those cells are 0, and the others are fitted as if they were not there.
That is the *extended* estimate, whose df count only the other cells and the parameters
that these identify (Fienberg and Rinaldo, 2012).
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize, sparse

from skthreeway._common import Array
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._empty_cells import in_empty_entries
from skthreeway.loglinear._identification import count_with
from skthreeway.loglinear._information import count_parameters
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear._specification import (
    Scores,
    Specification,
    Values,
    cells_of,
    entry_sums,
)

# The search for directions takes a full eigendecomposition, and a dense programme.
_MOST_PARAMETERS, _MOST_SLOPES = 3000, 10**7


def wrongly_removed(spec: Specification, values: Values) -> Array:
    """Mark the cells that left the model for a product's sake, but do not go to 0.

    An empty entry of a product's factor can take all of its cells to 0 only if its
    slope has one sign in all of them, and no constraint ties it to the other entries.
    """
    removed = spec.observed & ~spec.included
    if removed.any():
        for part in spec.linear:
            if not (spec.model.alpha and len(part.modes) > 1):
                removed &= ~in_empty_entries([part.entry], spec.counts)
    if not removed.any():
        return removed
    unexplained = removed.copy()
    for scores in spec.scores.values():
        falling = _cells_that_fall(spec, values, scores, removed)
        if falling.any() and not _is_tied(spec, scores, removed):
            unexplained &= ~falling
    return unexplained


def _cells_that_fall(
    spec: Specification, values: Values, scores: Scores, removed: Array
) -> Array:
    """Mark the removed cells that one entry of some scores can take to 0."""
    falling = np.zeros(spec.shape, dtype=bool)
    if scores.rank > 1 or not scores.scalable or scores.covariates is not None:
        return falling
    uses = [factor for factor in spec.factors if factor.scores is scores]
    users = [p for p in spec.products if scores in p.free_scores]
    if len(uses) > len(users):
        return falling

    # Count the signs of each entry's slopes, summed over its uses. Only the removed
    # cells count: a linear term takes the entry's other cells to 0 in any case.
    size = len(scores.weights)
    n_rising, n_sinking = np.zeros(size), np.zeros(size)
    at_one = values | {scores.name: np.ones((size, 1))}
    slopes = [product.at(at_one) for product in users]
    for factor in uses:
        slope = np.zeros(spec.shape)
        for other, own_slope in zip(uses, slopes, strict=True):
            slope += np.where(other.entry == factor.entry, own_slope, 0.0)
        n_rising += entry_sums(factor.entry, removed & (slope >= 0), size)
        n_sinking += entry_sums(factor.entry, removed & (slope <= 0), size)
    one_sign = (scores.weights == 0) & ((n_rising == 0) | (n_sinking == 0))
    for factor in uses:
        falling |= removed & cells_of(one_sign, factor.entry)
    return falling


def _is_tied(spec: Specification, scores: Scores, removed: Array) -> bool:
    """Tell whether ``centered=True`` restricts the model, with all of its cells."""
    if not any(f.traits.centered for f in spec.factors if f.scores is scores):
        return False
    model = replace(spec.model, centred=())
    whole = compile_model(model, spec.table, spec.counts, spec.included | removed)
    likelihood = Likelihood(ParameterLayout(whole))
    centred = whole.scores[scores.name]
    free = replace(centred, constraints=centred.constraints[:0])
    return count_with(likelihood, [free]) > count_parameters(likelihood)


def _linear_part(spec: Specification) -> Specification:
    """Keep the parts whose parameters enter log m linearly wherever they are used."""
    layout = ParameterLayout(spec)
    kept = [product for product in spec.products if layout.is_linear(product)]
    while True:
        dropped = [product for product in spec.products if product not in kept]
        entangled = {scores for product in dropped for scores in product.free_scores}
        apart = [p for p in kept if entangled.isdisjoint(p.free_scores)]
        if len(apart) == len(kept):
            break
        kept = apart
    scores = {f.scores.name: f.scores for product in kept for f in product.factors}
    return replace(spec, products=kept, scores=scores, axes=[])


def forced_zeros(spec: Specification, suspects: Array) -> Array:
    """Find the empty cells that the linear part of a model takes to 0.

    Parameters
    ----------
    spec : Specification
    suspects : ndarray of bool, of shape (n_included,)
        The empty cells whose fitted counts are near 0. All others must stay put.

    Returns
    -------
    ndarray of bool, of shape (n_included,)
        None is marked if the model is too large to search.
    """
    forced = np.zeros(len(suspects), dtype=bool)
    layout = ParameterLayout(_linear_part(spec))
    if layout.size > _MOST_PARAMETERS:
        return forced
    likelihood, origin = Likelihood(layout), np.zeros(layout.size)
    of_all = likelihood.system(origin, np.ones(len(suspects)), penalised=True)
    of_others = likelihood.system(origin, np.where(suspects, 0.0, 1.0), penalised=True)
    n_directions = of_all.rank() - of_others.rank()
    if n_directions <= 0 or n_directions * suspects.sum() > _MOST_SLOPES:
        return forced

    # The directions that move no other cell. Most only trade one parameter for another,
    # and random mixes of them all span what is left.
    _, unmoved = of_others.directions()
    mixes = np.random.default_rng(0).normal(size=(unmoved.shape[1], n_directions + 3))
    predictor = likelihood.predictor
    at_origin = predictor.predict(predictor.factors(origin))
    slopes = np.empty((suspects.sum(), mixes.shape[1]))
    for number, direction in enumerate((unmoved @ mixes).T):
        change = predictor.predict(predictor.factors(direction)) - at_origin
        slopes[:, number] = change[suspects]
    basis = linalg.svd(slopes, full_matrices=False)[0][:, :n_directions]
    moving = np.abs(basis).max(axis=1) > 1e-8
    forced[np.flatnonzero(suspects)[moving]] = _can_sink(basis[moving])
    return forced


def _can_sink(slopes: Array) -> Array:
    """Find the most rows that one direction makes negative, while none is positive.

    With B the slopes, of shape (n_cells, n_directions), this is Fienberg and Rinaldo's
    linear programme: maximise ``sum(t)`` where ``B z + t <= 0`` and ``0 <= t <= 1``.
    As z can be scaled up, t is 1 in every row that can be negative, and 0 in the rest.
    """
    n_cells, n_directions = slopes.shape
    slopes = np.where(np.abs(slopes) > 1e-10, slopes, 0.0)
    found = optimize.linprog(
        c=np.concatenate([np.zeros(n_directions), -np.ones(n_cells)]),
        A_ub=sparse.hstack([sparse.csr_array(slopes), sparse.identity(n_cells)]),
        b_ub=np.zeros(n_cells),
        bounds=[(-1e6, 1e6)] * n_directions + [(0, 1)] * n_cells,
    )
    if not found.success:
        return np.zeros(n_cells, dtype=bool)
    return np.asarray(found.x[n_directions:] > 0.5)
