"""Whether a point of no slope is a maximum, or lies on the way to infinity.

Where no maximum exists, the fitted counts of some empty cells run to zero. The
gradient fades with them, so its test passes. Two other signs remain.

Newton's step does not fade: for ``m = exp(x)`` and a count of 0, it lowers x by 1
wherever it starts. At a maximum it is nearly 0. If it changes log m by d in a
log-linear model, the table ``m (1 + d)`` has the observed margins. With every d above
-1 that table is positive, and then the maximum exists (Haberman 1974, The Analysis of
Frequency Data).

Counts that have run too far for that step to be computed leave a direction that moves
them, and on which the table has no information.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array, divide
from skthreeway.loglinear.matrix_free._directions import Directions
from skthreeway.loglinear.matrix_free._factors import Factors, each, flatten, unflatten
from skthreeway.loglinear.matrix_free._form import Form
from skthreeway.loglinear.matrix_free._rounds import Run
from skthreeway.loglinear.matrix_free._sums import Sums

# A fitted count runs to zero if so many Newton steps in a row lower its log this much.
_NEWTON_STEPS, _FALL = 4, 0.5
# Conjugate gradients stop after so many passes, or at this share of the residual.
_MOST_PASSES, _RESIDUAL = 200, 1e-4
# The times that they are run to clear a direction of all that the table informs.
_REFINEMENTS = 4
# The largest change of a parameter, in a finite difference.
_DIFFERENCE = 1e-6


class _Effect(NamedTuple):
    """What a step does to log m, to first order. Call that change d."""

    #: The largest -d, and the largest size of d, in an empty cell.
    fall: float
    in_empty: float
    #: The largest size of d in any cell.
    largest: float
    #: ``sum(m d^2)``.
    information: float


def _joint_effect(first: _Effect, second: _Effect) -> _Effect:
    """Return a step's effect on two sets of cells together.

    Parameters
    ----------
    first, second : _Effect
        Its effect on each.
    """
    return _Effect(
        max(first.fall, second.fall),
        max(first.in_empty, second.in_empty),
        max(first.largest, second.largest),
        first.information + second.information,
    )


class _Expansion:
    """The likelihood about one point, to second order.

    Parameters
    ----------
    cells : Sums
        The likelihood.
    factors : Factors
        The point.
    directions : Directions
        The constraints.

    Attributes
    ----------
    x, gradient : ndarray of shape (parameters,)
        The flattened point, and the gradient there.
    """

    def __init__(self, cells: Sums, factors: Factors, directions: Directions) -> None:
        self._cells, self._factors, self.directions = cells, factors, directions
        self.x = flatten(factors)
        self.gradient = flatten(cells.sums(factors, None)[1])

    def _nearby(self, step: Array) -> tuple[Factors, float]:
        """Return the point a little way along a step, and the share that was taken.

        Parameters
        ----------
        step : ndarray of shape (parameters,)
            The step.
        """
        share = _DIFFERENCE / (np.abs(step).max() or 1)
        return unflatten(self.x + share * step, self._factors), share

    def times(self, step: Array) -> Array:
        """Multiply by the Hessian, as a difference of gradients.

        See Nocedal and Wright (2006), section 7.1.

        Parameters
        ----------
        step : ndarray of shape (parameters,)
            The vector.
        """
        nearby, share = self._nearby(step)
        return (flatten(self._cells.sums(nearby, None)[1]) - self.gradient) / share

    def solve(self, residual: Array, floor: float) -> Array:
        """Solve by preconditioned conjugate gradients (their algorithm 5.3).

        Parameters
        ----------
        residual : ndarray of shape (parameters,)
            What the Hessian times the result should be.
        floor : float
            Added to each parameter's curvature. One with much less hardly moves.
        """
        squares = each(np.square, self._factors)
        curvature = flatten(self._cells.sums(self._factors, squares)[1])
        scale = self.directions.movable / (curvature + floor)
        precondition = partial(self.directions.solve, scale)
        step, direction = np.zeros_like(self.x), precondition(residual)
        first = size = float(residual @ direction)
        for _ in range(_MOST_PASSES):
            if size <= _RESIDUAL**2 * first:
                break
            change = self.times(direction)
            along = float(direction @ change)
            if not along > 0:
                break
            step += size / along * direction
            residual = residual - size / along * change
            scaled, previous = precondition(residual), size
            size = float(residual @ scaled)
            direction = scaled + size / previous * direction
        return step

    def effect(self, step: Array) -> _Effect:
        """Measure what a step does to the fitted counts.

        Parameters
        ----------
        step : ndarray of shape (parameters,)
            The step.
        """
        nearby, share = self._nearby(step)

        def measure(counts: Array, before: Array, after: Array) -> _Effect:
            changes = divide(after - before, before) / share
            empty = changes[counts == 0]
            fall, rise = -empty.min(initial=0), empty.max(initial=0)
            information = np.sum(before * changes**2)
            return _Effect(fall, max(fall, rise), np.abs(changes).max(), information)

        return self._cells.over_lines(measure, _joint_effect, [self._factors, nearby])

    def least_empty(self) -> float:
        """Return the least fitted count of an empty cell that is not excluded."""

        def measure(counts: Array, fitted: Array) -> float:
            return float(fitted[(counts == 0) & (fitted > 0)].min(initial=np.inf))

        return self._cells.over_lines(measure, min, [self._factors])


def _has_free_direction(point: _Expansion, negligible: float) -> bool:
    """Tell whether an empty cell's log m can move by 1 at no cost in likelihood.

    Parameters
    ----------
    point : _Expansion
        Where the fit ended.
    negligible : float
        The information that counts as none.
    """
    if point.least_empty() > negligible:
        return False
    # Conjugate gradients recover a random step from its product with the Hessian, but
    # for its part in such directions.
    draws = np.random.default_rng(0).normal(size=len(point.x))
    rest = point.directions.project(draws * point.directions.movable)
    for _ in range(_REFINEMENTS):
        rest = rest - point.solve(point.times(rest), floor=1e4 * negligible)
        effect = point.effect(rest)
        if effect.in_empty < 1e-3:
            return False
        if effect.information <= negligible * effect.in_empty**2:
            return True
    return False


def _runs_to_zero(cells: Sums, factors: Factors, directions: Directions) -> bool:
    """Tell whether some fitted count is on its way to zero.

    Parameters
    ----------
    cells : Sums
        The likelihood.
    factors : Factors
        Where the gradient test has passed.
    directions : Directions
        The constraints.
    """
    if np.count_nonzero(cells.counts) == cells.size:
        return False
    point = _Expansion(cells, factors, directions)
    negligible = 1e-4 + 1e-9 * cells.total
    # The slope towards infinity is the sum of such counts, which bounds each of them.
    if point.least_empty() > negligible + 10 * np.abs(point.gradient).sum():
        return False
    for _ in range(_NEWTON_STEPS):
        step = point.solve(-point.gradient, floor=1e-200)
        effect = point.effect(step)
        if effect.fall < _FALL:
            return _has_free_direction(point, negligible)
        # The count may only have been some way above its estimate, so go on.
        moved = unflatten(point.x + step / max(1, effect.largest), factors)
        point = _Expansion(cells, moved, directions)
    return True


def check_maximum(cells: Sums, run: Run, form: Form, weights: list[Array]) -> Run:
    """Return a run, marked as diverged if it has only seemed to converge.

    Parameters
    ----------
    cells : Sums
        The likelihood, in 64 bits.
    run : Run
        Where a fit without a ridge ended.
    form : Form
        The model.
    weights : list of ndarray of shape (categories,)
        Each variable's weights.
    """
    directions = Directions(run.factors, form, weights)
    if run.converged and _runs_to_zero(cells, run.factors, directions):
        return run._replace(converged=False, diverged=True)
    return run
