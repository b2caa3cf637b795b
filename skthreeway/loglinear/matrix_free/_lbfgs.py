"""Limited-memory BFGS with a given first inverse Hessian.

This is Nocedal and Wright (2006), Numerical Optimization, section 7.2. scipy's cannot
take a first inverse Hessian, and here the curvatures differ a millionfold between rare
and common categories. Nor can it keep its history while the penalty changes.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear.matrix_free._factors import Factors, flatten, unflatten
from skthreeway.loglinear.matrix_free._sums import Sums

#: The steps of one round.
STEPS = 10
_HISTORY = 6
# A rare category has almost no curvature, so no parameter moves further in one step.
_LONGEST_STEP = 1.0
# All terms move at once, each as if it were alone, so a first step is cut to this.
_FIRST_SIZE = 0.25

#: Takes the parameters, and returns a value and its gradient.
Penalty: TypeAlias = Callable[[Array], tuple[float, Array]]
#: Takes and returns a vector of shape (parameters,).
LinearMap: TypeAlias = Callable[[Array], Array]


class Point(NamedTuple):
    """Parameters, with the likelihood's value and gradient there."""

    x: Array
    value: float
    gradient: Array


class _Secant(NamedTuple):
    """What one step showed of the curvature: Nocedal and Wright's s, y and s'y."""

    step: Array
    change: Array
    product: float


class Descent:
    """Minimises a costly likelihood plus a cheap penalty, which may change.

    Parameters
    ----------
    cells : Sums
        The likelihood.
    factors : Factors
        Where to start.
    """

    def __init__(self, cells: Sums, factors: Factors) -> None:
        self._cells, self._like = cells, factors
        self.point = self._at(flatten(factors, cells.dtype))
        self._history: deque[_Secant] = deque(maxlen=_HISTORY)

    def _at(self, x: Array) -> Point:
        """Evaluate the likelihood.

        Parameters
        ----------
        x : ndarray of shape (parameters,)
            The flattened factors.
        """
        value, gradient = self._cells.sums(unflatten(x, self._like), None)
        return Point(x, value, flatten(gradient, x.dtype))

    def _direction(self, gradient: Array, solve: LinearMap) -> Array:
        """Apply the inverse Hessian by the two-loop recursion (their algorithm 7.4).

        Parameters
        ----------
        gradient : ndarray of shape (parameters,)
            That of the likelihood plus the penalty.
        solve : callable
            Applies the first inverse Hessian.
        """
        direction, shares = gradient.copy(), []
        for step, change, product in reversed(self._history):
            shares.append(float(step @ direction) / product)
            direction -= shares[-1] * change
        # Scale the first inverse Hessian to the last step's curvature (their 7.20).
        size = _FIRST_SIZE
        if self._history:
            last = self._history[-1]
            size = last.product / float(last.change @ solve(last.change))
        direction = solve(direction) * size
        for step, change, product in self._history:
            direction += (shares.pop() - float(change @ direction) / product) * step
        return direction

    def _backtrack(
        self, direction: Array, penalty: Penalty, value: float
    ) -> tuple[Point, float, Array] | None:
        """Halve a step until it lowers the objective.

        Parameters
        ----------
        direction : ndarray of shape (parameters,)
            The whole step, which is subtracted.
        penalty : callable
            What is added to the likelihood.
        value : float
            The objective before the step.

        Returns
        -------
        tuple or None
            The new point, and the objective and the penalty's gradient there. None if
            no length gains anything.
        """
        for halvings in range(8 if self._history else 16):
            trial = self._at(self.point.x - direction * 0.5**halvings)
            extra, slope = penalty(trial.x)
            if trial.value + extra < value:
                return trial, trial.value + extra, slope
        return None

    def run(
        self, penalty: Penalty, solve: LinearMap, project: LinearMap | None = None
    ) -> float:
        """Take a round of steps, and return what they gained.

        Parameters
        ----------
        penalty : callable
            What is added to the likelihood.
        solve : callable
            Applies the first inverse Hessian.
        project : callable, default=None
            Puts a step that had to be cut back on the constraints.
        """
        extra, slope = penalty(self.point.x)
        first = value = self.point.value + extra
        gradient = self.point.gradient + slope
        for _ in range(STEPS):
            direction = self._direction(gradient, solve)
            np.clip(direction, -_LONGEST_STEP, _LONGEST_STEP, out=direction)
            if project is not None:
                direction = project(direction)
            found = self._backtrack(direction, penalty, value)
            if found is None:
                if not self._history:
                    break  # not even the scaled gradient gains anything
                self._history.clear()
                continue
            trial, value, slope = found
            step, change = trial.x - self.point.x, trial.gradient + slope - gradient
            product = float(step @ change)
            # Only positive curvature keeps the update positive definite (their 6.7).
            if product > 0:
                self._history.append(_Secant(step, change, product))
            self.point, gradient = trial, gradient + change
        return first - value
