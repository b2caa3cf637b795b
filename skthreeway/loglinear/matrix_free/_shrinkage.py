"""Learning the ranks: dimensions that the data do not need die, and full terms grow.

Once the fit has settled, its residuals are searched for a three-way dimension that
the random starts have missed. If there is one, the fit goes on with it.
"""

from functools import partial

import numpy as np

from skthreeway._common import Array, Modes
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear.matrix_free._blocks import BlockSums
from skthreeway.loglinear.matrix_free._factors import Factors, flatten, unflatten
from skthreeway.loglinear.matrix_free._lbfgs import Descent
from skthreeway.loglinear.matrix_free._posterior import GRACE, Posterior
from skthreeway.loglinear.matrix_free._residual_dimension import (
    noise_level,
    residual_dimension,
)
from skthreeway.loglinear.matrix_free._rounds import Rounds, Run

#: The dimensions that a term starts with, by its order.
FIRST_RANK = {2: 8, 3: 12}
# A dimension is judged at this age. Below one signal it is dead, and above the other
# it is strong. A term grows if this share of the dimensions it was given is strong.
_MATURE, _DEAD, _STRONG, _FULL = 4, 0.02, 0.3, 0.7
# Twice the log evidence that a revival must gain, to be kept.
_WORTHWHILE = 2.0


class _Ranks:
    """Drops and adds a posterior's dimensions, and gives it its first ones.

    Parameters
    ----------
    posterior : Posterior
        The fit, which has no dimensions yet.
    caps : dict
        The highest rank of each interaction.
    rng : Generator
        Draws new scores.
    """

    def __init__(
        self, posterior: Posterior, caps: dict[Modes, int], rng: np.random.Generator
    ) -> None:
        self._posterior, self._caps, self._rng = posterior, caps, rng
        #: The term of all variables.
        self._highest = max(caps, key=len)
        #: The rank to which each term was last filled.
        self._given = {t: min(cap, FIRST_RANK[len(t)]) for t, cap in caps.items()}
        for term, rank in self._given.items():
            posterior.add_random(term, rank, rng)

    @property
    def mature(self) -> bool:
        """Whether every dimension is old enough to have been judged."""
        return all((ages >= _MATURE).all() for ages in self._posterior.ages.values())

    def revise(self) -> bool:
        """Demote, drop and add dimensions, and tell whether any changed."""
        changed = self._demote()
        for term in self._caps:
            changed |= self._prune(term)
            changed |= self._grow(term)
        return changed

    def _demote(self) -> bool:
        """Make two-way the three-way dimensions that are, and tell whether any were."""
        term, ages, changed = self._highest, self._posterior.ages, False
        for mode in term:
            lower = tuple(other for other in term if other != mode)
            if lower in ages and len(ages[term]):
                room = self._caps[lower] - len(ages[lower])
                mature = ages[term] > _MATURE
                changed |= self._posterior.demote(term, mode, mature, room)
        return changed

    def _prune(self, term: Modes) -> bool:
        """Drop the dimensions that have shrunk to nothing, and tell whether any had.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        """
        posterior = self._posterior
        dead = (posterior.ages[term] > GRACE) & (posterior.signal(term) < _DEAD)
        posterior.keep(term, ~dead)
        return bool(dead.any())

    def _grow(self, term: Modes) -> bool:
        """Double the rank if most dimensions are strong, and tell whether they are.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        """
        posterior, given, cap = self._posterior, self._given[term], self._caps[term]
        rank = len(posterior.ages[term])
        if max(rank, given) >= cap or (posterior.ages[term] < _MATURE).any():
            return False
        if np.sum(posterior.signal(term) > _STRONG) < _FULL * given:
            return False
        self._given[term] = min(cap, 2 * rank)
        posterior.add_random(term, self._given[term] - rank, self._rng)
        return True

    def revive(self, cells: BlockSums) -> bool:
        """Add the residuals' leading dimension if it stands out, and tell if it does.

        In a term at its cap it must also beat the weakest, whose place it takes.

        Parameters
        ----------
        cells : BlockSums
            The likelihood.
        """
        posterior, term = self._posterior, self._highest
        if not self._caps[term]:
            return False
        found = residual_dimension(cells, posterior.means)
        if found.chi_square <= noise_level(cells.shape):
            return False
        held = posterior.chi_squares(term)
        if len(held) == self._caps[term]:
            if found.chi_square <= held.min():
                return False
            posterior.keep(term, np.arange(len(held)) != held.argmin())
        posterior.add_estimated(term, found.scores)
        return True


def _penalty(ridge: Array, x: Array) -> tuple[float, Array]:
    """Return ``sum(ridge x^2) / 2`` and its gradient.

    Parameters
    ----------
    ridge, x : ndarray of shape (parameters,)
        Each mean's penalty, and the means.
    """
    slope = ridge * x
    return float(slope @ x) / 2, slope


def learn(
    cells: BlockSums,
    mains: Factors,
    caps: dict[Modes, int],
    options: SolverOptions,
) -> Run:
    """Alternate the posterior's updates with steps on its means, until both settle.

    Parameters
    ----------
    cells : BlockSums
        The likelihood.
    mains : Factors
        The main effects to start from.
    caps : dict
        The highest rank of each interaction.
    options : SolverOptions
        The generator, the most rounds and the tolerance.

    Returns
    -------
    Run
        Its objective is minus twice the log evidence, but for a constant.
    """
    posterior = Posterior(mains, list(caps), cells.shape)
    ranks, rounds = _Ranks(posterior, caps, options.rng), Rounds(options)
    # The gain a round and parameter at which to stop: looser on large tables.
    tolerance = float(np.clip(cells.size / 2e8, 3e-4, 2.5e-2))
    looseness = options.tol / 1e-8
    descent, last_gain = None, np.inf
    best: Run | None = None
    for _ in rounds:
        # The variances and the priors, given the means.
        h0, ridges = posterior.update(cells)
        # The means, given those. Their curvatures are the first Hessian.
        if descent is None:
            descent = Descent(cells, posterior.means)
        ridge = flatten(ridges, cells.dtype)
        scale = 1 / (flatten(h0, cells.dtype) + ridge + 1e-12)
        gain = descent.run(partial(_penalty, ridge), partial(np.multiply, scale))
        posterior.means = unflatten(descent.point.x, posterior.means)
        value = descent.point.value
        # The ranks. The steps' history is of no use to other parameters.
        if ranks.revise():
            descent = None
        rounds.show(posterior.means, gain)
        least = looseness * (tolerance * len(ridge) + 0.02)
        settled = ranks.mature and (last_gain + gain) / 2 <= least
        last_gain = gain
        if not settled:
            continue
        # A revival is kept only if the evidence has risen.
        objective = 2 * (value + posterior.complexity())
        if best is not None and objective > best.objective - _WORTHWHILE:
            return best._replace(rounds=rounds.count)
        best = Run(dict(posterior.means), objective, rounds.count, converged=True)
        if not ranks.revive(cells):
            return best
        descent = None
    objective = 2 * (value + posterior.complexity())
    return Run(posterior.means, objective, rounds.count, converged=False)
