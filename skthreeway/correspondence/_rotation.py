"""Varimax rotation of a Tucker3 model, which leaves its fit as it is.

With U the components times the roots of their weights, so that ``U**2`` holds the
contributions, and G the core at unit norm, the orthogonal rotations maximise::

    sum over the variables of sum(U**4) / rank  +  weight * sum(G**4)

U's columns have unit norm, so its part is the varimax criterion. Rotating the
components and the core together is due to Kiers (1998).
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from skthreeway._common import Array
from skthreeway.tensor import column_signs, expand, unfold

#: The core's weight: the first under which no variable's components get less simple.
_CORE_WEIGHTS = (1.0, 0.5, 0.25, 0.0)
_STARTS, _MAX_ITER = 6, 2000


class Varimax:
    """The rotations of some variables' components, past the first ``skip`` of each."""

    def __init__(
        self,
        factors: Sequence[Array],
        core: Array,
        weights: Sequence[Array],
        modes: Sequence[int],
        skip: int,
    ) -> None:
        self.units = [
            f * np.sqrt(w)[:, None] for f, w in zip(factors, weights, strict=True)
        ]
        self.core = core / (np.linalg.norm(core) or 1)
        self.modes = modes
        self.free = slice(skip, None)

    def _simplicity(self, turns: Sequence[Array]) -> Array:
        """Return the criterion of each variable's components, and of the core."""
        parts = [
            np.sum((u @ t) ** 4) / len(t)
            for u, t in zip(self.units, turns, strict=True)
        ]
        return np.array([*parts, np.sum(expand(self.core, [t.T for t in turns]) ** 4)])

    def _maximise(self, turns: list[Array], weight: float) -> list[Array]:
        """Turn each variable by the polar factor of the gradient, which never loses."""
        free = self.free
        for _ in range(_MAX_ITER):
            moved = 0.0
            for m in self.modes:
                unit = (self.units[m] @ turns[m])[:, free]
                slices = unfold(expand(self.core, [t.T for t in turns]), m)[free].T
                gradient = (
                    unit.T @ unit**3 / len(turns[m]) + weight * slices.T @ slices**3
                )
                step = linalg.polar(gradient)[0]
                turns[m][:, free] = turns[m][:, free] @ step
                moved = max(moved, np.abs(step - np.eye(len(step))).max())
            if moved < 1e-10:
                break
        return turns

    def _start(self, blocks: dict[int, Array]) -> list[Array]:
        """Return the rotations nearest to some modes' blocks; the rest stay still."""
        turns = [np.eye(size) for size in self.core.shape]
        for mode, block in blocks.items():
            turns[mode][self.free, self.free] = linalg.polar(block)[0]
        return turns

    def _best_of_starts(self, weight: float) -> list[Array]:
        """Maximise from no rotation and from random ones. A tie goes to the earlier."""
        rng = np.random.default_rng(0)
        found = [self._maximise(self._start({}), weight)]
        for _ in range(_STARTS - 1):
            blocks = {}
            for mode in self.modes:
                rank = self.units[mode][:, self.free].shape[1]
                blocks[mode] = rng.normal(size=(rank, rank))
            found.append(self._maximise(self._start(blocks), weight))

        def criterion(turns: list[Array]) -> float:
            parts = self._simplicity(turns)
            return round(float(parts[:-1].sum() + weight * parts[-1]), 9)

        return max(found, key=criterion)

    def best(self) -> tuple[list[Array], float]:
        """Return the rotations from several starts, and the weight of the core."""
        before = self._simplicity(self._start({}))
        for weight in _CORE_WEIGHTS:
            turns = self._best_of_starts(weight)
            no_worse = self._simplicity(turns) >= before - 1e-9
            if no_worse[:-1].all():  # the core itself may get less simple
                break
        return self._ordered(turns), weight

    def near(
        self, factors: Sequence[Array], weights: Sequence[Array], weight: float
    ) -> list[Array]:
        """Return the rotations at the maximum next to another fit's components."""
        blocks = {
            m: (self.units[m].T @ (factors[m] * np.sqrt(weights[m])[:, None]))[
                self.free, self.free
            ]
            for m in self.modes
        }
        return self._maximise(self._start(blocks), weight)

    def _ordered(self, turns: list[Array]) -> list[Array]:
        """Sort the dimensions by their inertia, and fix their signs."""
        core = expand(self.core, [t.T for t in turns])
        for m in self.modes:
            sizes = np.linalg.norm(unfold(core, m)[self.free], axis=1)
            turn = turns[m][:, self.free][
                :, np.argsort(-sizes.round(12), kind="stable")
            ]
            turns[m][:, self.free] = turn * column_signs(self.units[m] @ turn)
        return turns
