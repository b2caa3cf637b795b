"""Alternating least squares from several starts, with Anderson acceleration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.tensor._backend import from_backend, to_backend
from skthreeway.tensor._residuals import Residuals

#: One pass over the modes. From any factors it returns feasible ones and, per
#: start, the share of the inertia they explain and, for each mode's update, the
#: squared distance by which it moved the fit.
Sweep = Callable[[list[Any]], tuple[list[Any], Any, list[Any]]]

#: Each update leans this little on the factor it replaces. That moves no fixed
#: point, and holds still the components that the data leave undetermined.
ANCHOR = 1e-7

_MEMORY = 10
# A sweep over fewer numbers than this takes as long for one start as for many.
_SMALL = 50_000


@dataclass(frozen=True)
class Settings:
    """How hard to search."""

    rng: np.random.Generator
    #: None chooses by the size of the table.
    n_init: int | None = None
    max_iter: int = 2000
    tol: float = 1e-10
    verbose: int = 0
    #: A PARAFAC fit that is degenerate after this many sweeps stops. None lets it run.
    degenerate_sweeps: int | None = None

    def starts(self, residuals: Residuals) -> int:
        """Return the number of starts for this table."""
        if self.max_iter == 1:  # no sweep is left to compare starts, so the first wins
            return 1
        return self.n_init or (32 if residuals.work <= _SMALL else 9)


class Decomposition(NamedTuple):
    """Factors of unit norm, and their three-way core."""

    factors: list[Array]
    core: Array
    n_iter: int
    converged: bool


class Run(NamedTuple):
    """Where a batch of starts has got to."""

    factors: list[Array]
    fit: Array
    step: Array
    n_iter: int


def search(
    sweep: Sweep, residuals: Residuals, starts: list[Array], settings: Settings
) -> tuple[list[Array], int, bool]:
    """Run all starts briefly, the best of them longer, and the very best to the end.

    Returns its factors, its number of sweeps and whether it converged.
    """
    if residuals.inertia == 0:
        return [factor[0] for factor in starts], 1, True
    small = residuals.work <= _SMALL
    stages = [(12, 1e-3), (60, 1e-5)] if small else [(6, 1e-2), (16, 1e-3)]
    used = 0
    for sweeps, tol in stages:
        count = len(starts[0])
        sweeps = min(sweeps, settings.max_iter - used - 1)
        if count == 1 or sweeps < 1:
            break
        batch = max(1, 5 * 10**6 // residuals.work)  # bounds the temporary arrays
        runs = [
            iterate(sweep, [f[i : i + batch] for f in starts], sweeps, tol)
            for i in range(0, count, batch)
        ]
        used += max(run.n_iter for run in runs)
        fit = np.concatenate([run.fit for run in runs])
        if settings.verbose:
            print(f"{count} starts explain {fit.min():.6f} to {fit.max():.6f}")
        best = np.argsort(-fit.round(12), kind="stable")[: -(-count // 3)]
        if np.ptp(fit[best]) < 1e-7 and max(run.step.max() for run in runs) < 1e-2:
            best = best[:1]  # they have all found the same optimum
        starts = [np.concatenate([r.factors[m] for r in runs])[best] for m in range(3)]
    run = iterate(
        sweep, [f[:1] for f in starts], settings.max_iter - used, settings.tol
    )
    used += run.n_iter
    if settings.verbose:
        print(f"The best explains {run.fit[0]:.10f} after {used} sweeps")
    return (
        [factor[0] for factor in run.factors],
        used,
        bool(run.step[0] <= settings.tol),
    )


def iterate(sweep: Sweep, starts: Sequence[Array], sweeps: int, tol: float) -> Run:
    """Sweep until each start moves by ``tol`` or less.

    Each sweep begins at a point extrapolated from the last few. One that loses
    fit is undone, so the fit never falls. Only the sweep runs on the backend: the
    history is small, and changes its shape as it fills.
    """
    shapes = [factor.shape for factor in starts]
    count = shapes[0][0]
    ends = np.cumsum([0] + [shape[1] * shape[2] for shape in shapes]).tolist()

    def join(factors: Sequence[Array]) -> Array:
        return np.concatenate([f.reshape(count, -1) for f in factors], axis=1)

    def split(flat: Array) -> list[Array]:
        return [flat[:, ends[m] : ends[m + 1]].reshape(shapes[m]) for m in range(3)]

    point = best = join(starts)
    best_fit, best_step = np.full(count, -np.inf), np.full(count, np.inf)
    history = _AndersonHistory(*point.shape)
    n_iter = 0
    while n_iter < sweeps and (best_step > tol).any():
        n_iter += 1
        factors, fit, moves = sweep([to_backend(f) for f in split(point)])
        fit, image = from_backend(fit), join([from_backend(f) for f in factors])
        step = np.abs(sum(map(from_backend, moves))) ** 0.5
        good = (fit >= best_fit - 1e-14) | ~history.extrapolated
        history.add(image, image - point, good)
        best = image if good.all() else best + good[:, None] * (image - best)
        best_fit = np.where(good, fit, best_fit)
        best_step = np.where(good, step, best_step)
        point = best + history.anderson_step()
    return Run(split(best), best_fit, best_step, n_iter)


class _AndersonHistory:
    """How each start's last few sweeps differ: in where they end, and in their move.

    The differences lie in a ring, of shape (starts, _MEMORY, numbers), so a sweep
    overwrites one row and adds one row to their inner products.
    """

    def __init__(self, count: int, size: int) -> None:
        self.image = self.move = np.zeros((count, size))
        self.image_changes = np.zeros((count, _MEMORY, size))
        self.move_changes = np.zeros((count, _MEMORY, size))
        self.gram = np.zeros((count, _MEMORY, _MEMORY))
        self.newest = 0
        #: For each start, the sweeps since one was undone.
        self.depth = np.zeros(count, dtype=int)
        self.extrapolated = np.zeros(count, dtype=bool)

    def add(self, image: Array, move: Array, good: Array) -> None:
        """Record a sweep; a start whose sweep is undone forgets its past."""
        row = self.newest = (self.newest + 1) % _MEMORY
        self.image_changes[:, row] = image - self.image
        self.move_changes[:, row] = move - self.move
        products = self.move_changes @ self.move_changes[:, row, :, None]
        self.gram[:, row] = self.gram[:, :, row] = products[..., 0]
        self.image, self.move = image, move
        self.depth = np.where(good, self.depth + 1, 0)

    def anderson_step(self) -> Any:
        """Extrapolate from the last iterates by Anderson acceleration.

        The step leads to the mix of past iterates whose mixed move is shortest.
        """
        self.extrapolated = self.depth > 2
        if not self.extrapolated.any():
            return 0.0
        ages = (self.newest - np.arange(_MEMORY)) % _MEMORY
        usable = ages < self.depth[:, None] - 1
        gram = self.gram * usable[:, None] * usable[..., None]
        target = self.move_changes @ self.move[..., None] * usable[..., None]
        ridge = 1e-12 * np.einsum("nii->ni", gram) + 1e-100
        mix = -np.linalg.solve(gram + ridge[:, None] * np.eye(_MEMORY), target)
        step = (mix.swapaxes(1, 2) @ self.image_changes)[:, 0]
        # A step against the sweep's direction heads for a saddle point. To get
        # away from that, repeat the last step instead.
        forward = np.sum(step * self.move, axis=1, keepdims=True) > 0
        last_step = self.image_changes[:, self.newest]
        return np.where(forward, step, last_step) * self.extrapolated[:, None]
