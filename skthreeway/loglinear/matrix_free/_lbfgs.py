"""Limited-memory BFGS with a given first inverse Hessian (Nocedal and Wright, 7.2).

scipy's cannot take one, and here the curvatures differ a millionfold between rare and
common categories. Nor can it keep its history while the penalty changes.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear.matrix_free._factors import Factors, Sums, flatten, unflatten

#: The steps of one round.
STEPS = 10
_HISTORY = 6
# A rare category has almost no curvature, so no parameter moves further in one step.
_LONGEST_STEP = 1.0

Function = Callable[[Array], tuple[float, Array]]


class Point(NamedTuple):
    """Parameters, with the likelihood's value and gradient there."""

    x: Array
    value: float
    gradient: Array


class Descent:
    """Minimises a costly likelihood plus a cheap penalty, which may change."""

    def __init__(self, cells: Sums, factors: Factors) -> None:
        self._cells, self._like = cells, factors
        self.point = self._at(flatten(factors, cells.dtype))
        #: Each step, the change in the gradient, and their product.
        self._history: deque[tuple[Array, Array, float]] = deque(maxlen=_HISTORY)

    def _at(self, x: Array) -> Point:
        value, gradient = self._cells.sums(unflatten(x, self._like), None)
        return Point(x, value, flatten(gradient, x.dtype))

    def _direction(self, gradient: Array, solve: Callable[[Array], Array]) -> Array:
        direction, shares = gradient.copy(), []
        for step, change, product in reversed(self._history):
            shares.append(float(step @ direction) / product)
            direction -= shares[-1] * change
        size = 0.25  # seven terms move at once, each as if it were alone
        if self._history:
            _, change, product = self._history[-1]
            size = product / float(change @ solve(change))
        direction = solve(direction) * size
        for step, change, product in self._history:
            direction += (shares.pop() - float(change @ direction) / product) * step
        return direction

    def run(
        self,
        penalty: Function,
        solve: Callable[[Array], Array],
        limit: Callable[[Array], Array] | None = None,
    ) -> float:
        """Take a round of steps, and return what they gained.

        ``solve`` applies the first inverse Hessian. ``limit`` puts a step that had to
        be cut back on the constraints.
        """
        extra, slope = penalty(self.point.x)
        first = value = self.point.value + extra
        gradient = self.point.gradient + slope
        for _ in range(STEPS):
            direction = self._direction(gradient, solve)
            np.clip(direction, -_LONGEST_STEP, _LONGEST_STEP, out=direction)
            direction = limit(direction) if limit else direction
            for halvings in range(8 if self._history else 16):
                x = self.point.x - direction * 0.5**halvings
                trial, (extra, slope) = self._at(x), penalty(x)
                if trial.value + extra < value:
                    break
            else:
                if not self._history:
                    break  # not even the scaled gradient gains anything
                self._history.clear()
                continue
            step, change = x - self.point.x, trial.gradient + slope - gradient
            if (product := float(step @ change)) > 0:
                self._history.append((step, change, product))
            self.point, value, gradient = trial, trial.value + extra, gradient + change
        return first - value
