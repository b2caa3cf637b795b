"""Maximum likelihood at given ranks.

It minimises ``sum(m - n log m) + alpha / 2 * sum(lambda ** 2)``, as Newton's solver
does.
"""

import math
from functools import partial

import numpy as np

from skthreeway._common import Array, Modes
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._ridge import Ridge, counted_pairs
from skthreeway.loglinear.matrix_free._directions import Directions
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
    """Draw small scores. A free term is a matrix of zeros beside a fixed identity.

    Parameters
    ----------
    form : Form
        The model.
    mains : Factors
        The main effects to start from.
    rng : Generator
        Draws the scores.
    """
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


class _Penalty:
    """Alpha times the ridge of each interaction, as a function of one vector.

    Parameters
    ----------
    like : Factors
        Matrices of the model's shapes.
    form : Form
        The model.
    weights : list of ndarray of shape (categories,)
        Each variable's weights.
    alpha : float
        The ridge's strength.
    """

    def __init__(
        self, like: Factors, form: Form, weights: list[Array], alpha: float
    ) -> None:
        self._like, self._alpha = like, alpha
        self._weights = [weight[:, None] for weight in weights]
        # A centred binary variable has the same scores in every dimension, which
        # leaves a matrix product of the other two.
        binary = any(len(weights[mode]) == 2 for mode in form.centred)
        self._pairs = {
            term: counted_pairs(rank, principal=len(term) == 2 or binary)
            for term, rank in form.ranks.items()
            if rank and alpha
        }

    def _ridges(self, x: Array) -> dict[Modes, Ridge]:
        """Return the ridge of each penalised term.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            The flattened factors.
        """
        factors = unflatten(x, self._like)
        return {
            term: Ridge(factors[term], [self._weights[mode] for mode in term], pairs)
            for term, pairs in self._pairs.items()
        }

    def _flatten(self, matrices: Factors) -> Array:
        """Return alpha times some terms' matrices, of shape (parameters,).

        Parameters
        ----------
        matrices : Factors
            The derivatives of the penalised terms. The others' are 0.
        """
        return self._alpha * flatten(each(np.zeros_like, self._like) | matrices)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the penalty and its gradient.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            The flattened factors.
        """
        if not self._pairs:
            return 0.0, np.zeros_like(x)
        ridges = self._ridges(x)
        value = self._alpha * sum(ridge.value for ridge in ridges.values())
        return value, self._flatten({t: ridge.slopes() for t, ridge in ridges.items()})

    def curvature(self, x: Array) -> Array:
        """Return the diagonal of the penalty's Hessian.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            The flattened factors.
        """
        ridges = self._ridges(x)
        return self._flatten({t: ridge.curvatures() for t, ridge in ridges.items()})


def _is_unbounded(factors: Factors, form: Form, weights: list[Array]) -> bool:
    """Tell whether some dimension has grown past all that data could support.

    Parameters
    ----------
    factors : Factors
        The parameters.
    form : Form
        The model.
    weights : list of ndarray of shape (categories,)
        Each variable's weights.
    """
    for term, matrices in centre_pairs(factors, weights).items():
        if len(term) > 1 and term not in form.free:
            largest = math.prod(np.abs(matrix).max(axis=0) for matrix in matrices)
            if np.any(largest > _UNBOUNDED):
                return True
    return False


def fit_at_ranks(
    cells: Sums,
    factors: Factors,
    form: Form,
    weights: list[Array],
    alpha: float,
    options: SolverOptions,
) -> Run:
    """Take rounds of L-BFGS steps, each scaled by the curvature where it starts.

    Parameters
    ----------
    cells : Sums
        The likelihood.
    factors : Factors
        Where to start.
    form : Form
        The model.
    weights : list of ndarray of shape (categories,)
        Each variable's weights, for the centring and the ridge.
    alpha : float
        The ridge's strength.
    options : SolverOptions
        The most rounds, and the tolerance.
    """
    directions = Directions(factors, form, weights)
    penalty = _Penalty(factors, form, weights, alpha)
    factors = unflatten(directions.project(flatten(factors)), factors)
    descent, rounds = Descent(cells, factors), Rounds(options)
    least_score = max(LEAST_SCORE, options.tol * cells.total**0.5)
    converged = diverged = False
    for _ in rounds:
        # The first Hessian is diagonal: Mooijaart and van der Heijden's eq. 7b.
        curvature = flatten(cells.sums(factors, each(np.square, factors))[1])
        curvature += penalty.curvature(descent.point.x)
        scale = directions.movable / (curvature + 1e-12)
        solve = partial(directions.solve, scale)
        gain = descent.run(penalty, solve, directions.project)
        factors = unflatten(descent.point.x, factors)
        rounds.show(factors, gain)
        # Each parameter's score statistic is its step over its standard error.
        extra, slope = penalty(descent.point.x)
        step = solve(descent.point.gradient + slope)
        score = np.max(np.abs(step) / np.sqrt(np.where(scale > 0, scale, 1)))
        if not alpha and rounds.count > 3:
            diverged = _is_unbounded(factors, form, weights)
        converged = bool(score <= least_score) and not diverged
        if converged or diverged or gain <= 0:
            break
    objective = 2 * (descent.point.value + extra)
    return Run(factors, objective, rounds.count, converged, diverged)
