"""Learning the ranks: dimensions that the data do not need die, and full terms grow."""

from functools import partial

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes, others
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear.matrix_free._factors import (
    Factors,
    Sums,
    flatten,
    unflatten,
)
from skthreeway.loglinear.matrix_free._lbfgs import Descent
from skthreeway.loglinear.matrix_free._posterior import GRACE, Posterior
from skthreeway.loglinear.matrix_free._rounds import Rounds, Run

#: The dimensions that a term starts with, by its order.
FIRST_RANK = {2: 8, 3: 12}
# A dimension is judged at this age. Below one signal it is dead, and above the other
# it is strong. A term grows if this share of the dimensions it was given is strong.
_MATURE, _DEAD, _STRONG, _FULL = 4, 0.02, 0.3, 0.7


class _Ranks:
    """Drops and adds a posterior's dimensions."""

    def __init__(
        self, posterior: Posterior, caps: dict[Modes, int], rng: np.random.Generator
    ) -> None:
        self._posterior, self._caps, self._rng = posterior, caps, rng
        self._given = {t: min(cap, FIRST_RANK[len(t)]) for t, cap in caps.items()}
        for term, rank in self._given.items():
            posterior.add(term, rank, rng)

    @property
    def mature(self) -> bool:
        """Whether every dimension is old enough to have been judged."""
        return all((ages >= _MATURE).all() for ages in self._posterior.ages.values())

    def revise(self) -> bool:
        """Demote, drop and add dimensions, and tell whether any changed."""
        posterior, ages, changed = self._posterior, self._posterior.ages, False
        for mode in TRIPLE:
            pair = others(mode)
            room = self._caps[pair] - len(ages[pair]) if pair in ages else 0
            changed |= posterior.demote(mode, ages[TRIPLE] > _MATURE, room)
        for term, cap in self._caps.items():
            dead = (ages[term] > GRACE) & (posterior.signal(term) < _DEAD)
            posterior.keep(term, ~dead)
            rank, given = len(ages[term]), self._given[term]
            full = np.sum(posterior.signal(term) > _STRONG) >= _FULL * given
            grows = full and max(rank, given) < cap and (ages[term] >= _MATURE).all()
            if grows:
                self._given[term] = min(cap, 2 * rank)
                posterior.add(term, self._given[term] - rank, self._rng)
            changed |= bool(grows or dead.any())
        return changed


def _penalty(ridge: Array, x: Array) -> tuple[float, Array]:
    slope = ridge * x
    return float(slope @ x) / 2, slope


def learn(
    cells: Sums,
    mains: Factors,
    caps: dict[Modes, int],
    options: SolverOptions,
) -> Run:
    """Alternate the posterior's updates with steps on its means, until both settle."""
    posterior = Posterior(mains, list(caps), cells.shape)
    ranks, rounds = _Ranks(posterior, caps, options.rng), Rounds(options)
    # The gain a round and parameter at which to stop: looser on large tables.
    tolerance = float(np.clip(cells.size / 2e8, 3e-4, 2.5e-2))
    looseness = options.tol / 1e-8
    descent, gains, converged = None, [np.inf], False
    for _ in rounds:
        h0, ridges = posterior.update(cells)
        descent = descent or Descent(cells, posterior.means)
        ridge = flatten(ridges, cells.dtype)
        scale = 1 / (flatten(h0, cells.dtype) + ridge + 1e-12)
        gains.append(descent.run(partial(_penalty, ridge), partial(np.multiply, scale)))
        posterior.means = unflatten(descent.point.x, posterior.means)
        value = descent.point.value
        if ranks.revise():
            descent = None
        rounds.show(posterior.means, gains[-1])
        least = looseness * (tolerance * len(ridge) + 0.02)
        converged = ranks.mature and sum(gains[-2:]) / 2 <= least
        if converged:
            break
    return Run(
        posterior.means, value + posterior.complexity(), rounds.count, bool(converged)
    )
