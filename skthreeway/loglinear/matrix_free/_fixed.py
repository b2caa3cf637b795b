"""Maximum likelihood at given ranks, with the ridge that Newton's solver has.

It minimises ``sum(m - n log m) + alpha / 2 * sum(lambda ** 2)``. A two-way term's
squared lambdas sum to its weighted sum of squares, and a three-way dimension's lambda
is the product of its scores' weighted norms.
"""

import math
from functools import partial

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear.matrix_free._factors import (
    Factors,
    centre_pairs,
    each,
    flatten,
    unflatten,
)
from skthreeway.loglinear.matrix_free._form import Form
from skthreeway.loglinear.matrix_free._lbfgs import Descent
from skthreeway.loglinear.matrix_free._rounds import Rounds, Run
from skthreeway.loglinear.matrix_free._sums import Sums

#: The score statistic that counts as zero: a thousandth of a standard error.
LEAST_SCORE = 1e-3
# A dimension that multiplies some count by more than exp of this has no bound.
_UNBOUNDED = 30


def first_factors(form: Form, mains: Factors, rng: np.random.Generator) -> Factors:
    """Draw small scores. A free term is a matrix beside a fixed identity."""
    factors = dict(mains)
    for term, rank in form.ranks.items():
        sizes = [len(mains[(mode,)][0]) for mode in term]
        if term in form.free:
            factors[term] = [np.zeros((size, min(sizes))) for size in sizes]
            factors[term][int(np.argmin(sizes))] = np.eye(min(sizes))
        else:
            spread = 0.1 * (len(term) - 1)
            factors[term] = [rng.normal(0, spread, (size, rank)) for size in sizes]
    return factors


def _ridge(factors: Factors, weights: list[Array]) -> tuple[float, Factors, Factors]:
    """Return half the sum of the squared lambdas, its gradient and its curvature."""
    value, slopes, curvatures = (
        0.0,
        each(np.zeros_like, factors),
        each(np.zeros_like, factors),
    )
    for term in (term for term in factors if len(term) > 1):
        weighted = [
            weights[m][:, None] * x for m, x in zip(term, factors[term], strict=True)
        ]
        grams = [x.T @ wx for x, wx in zip(factors[term], weighted, strict=True)]
        if term == TRIPLE:
            grams = [np.diag(np.diagonal(gram)) for gram in grams]
        value += float(np.sum(math.prod(grams))) / 2
        for place, mode in enumerate(term):
            rest = np.prod(grams[:place] + grams[place + 1 :], axis=0)
            slopes[term][place] = weighted[place] @ rest
            curvatures[term][place] = np.outer(weights[mode], np.diagonal(rest))
    return value, slopes, curvatures


def _is_unbounded(factors: Factors, form: Form, weights: list[Array]) -> bool:
    return any(
        np.max(math.prod(np.abs(x).max(axis=0) for x in matrices), initial=0)
        > _UNBOUNDED
        for term, matrices in centre_pairs(factors, weights).items()
        if len(term) > 1 and term not in form.free
    )


def _centre(
    like: Factors, modes: Modes, weights: list[Array], metric: Array, x: Array
) -> Array:
    """Project on three-way scores of weighted mean 0, in place and along ``metric``."""
    scores, along = (unflatten(vector, like)[TRIPLE] for vector in (x, metric))
    for mode in modes:
        shift = along[mode] * weights[mode][:, None]
        scores[mode] -= shift * (weights[mode] @ scores[mode]) / (weights[mode] @ shift)
    return x


def fit_at_ranks(
    cells: Sums,
    factors: Factors,
    form: Form,
    weights: list[Array],
    alpha: float,
    options: SolverOptions,
) -> Run:
    """Take rounds of L-BFGS steps, each scaled by the curvature where it starts."""
    movable = each(np.ones_like, factors)
    for term in form.free:
        movable[term][int(np.argmin([len(x) for x in factors[term]]))] *= 0
    centre = partial(_centre, factors, form.centred, weights)
    mask = flatten(movable)

    def penalty(x: Array) -> tuple[float, Array]:
        if not alpha:
            return 0.0, 0 * x
        value, slopes, _ = _ridge(unflatten(x, factors), weights)
        return alpha * value, alpha * flatten(slopes)

    descent = Descent(cells, unflatten(centre(mask, flatten(factors)), factors))
    rounds, converged, diverged = Rounds(options), False, False
    for _ in rounds:
        factors = unflatten(descent.point.x, factors)
        curvature = flatten(cells.sums(factors, each(np.square, factors))[1])
        scale = mask / (
            curvature + alpha * flatten(_ridge(factors, weights)[2]) + 1e-12
        )

        def solve(gradient: Array, scale: Array = scale) -> Array:
            return centre(scale, scale * gradient)

        gain = descent.run(penalty, solve, partial(centre, mask))
        x = descent.point.x
        factors, (extra, slope) = unflatten(x, factors), penalty(x)
        step = solve(descent.point.gradient + slope)
        score = np.max(np.abs(step) / np.sqrt(np.where(scale, scale, 1)))
        rounds.show(factors, gain)
        converged = bool(score <= max(LEAST_SCORE, options.tol * cells.total**0.5))
        diverged = (
            not alpha and rounds.count > 3 and _is_unbounded(factors, form, weights)
        )
        if converged or diverged or gain <= 0:
            break
    return Run(
        factors,
        2 * (descent.point.value + extra),
        rounds.count,
        converged and not diverged,
        diverged,
    )
