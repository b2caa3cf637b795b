"""Poisson maximum likelihood by Levenberg-Marquardt steps.

With n the counts, m = exp(eta) the fitted counts and x the parameters, minimise::

    f(x) = sum(m - n eta) + alpha / 2 * sum(lambda ** 2)

This is Mooijaart and van der Heijden's eq. 5 with its sign turned, plus a ridge.
With J the Jacobian of eta, the gradient is ``J' (m - n)`` (their eq. 7a) and the
expected information ``J' diag(m) J`` (whose diagonal is their eq. 7b). They update
one parameter at a time (eqs. 8 and 9). Here a step solves for all at once::

    (H + damping * diag(J' diag(m) J)) step = -gradient

H is the expected information in the first steps, and then the exact Hessian.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

from skthreeway._common import Array
from skthreeway.loglinear._constraints import Constraints
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._predictor import Predictor
from skthreeway.loglinear._system import NewtonSystem

# Far from a maximum the expected information is the safer guide.
FISHER_STEPS = 5
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e14


@dataclass
class SolverState:
    """Parameters, objective and damping of one Levenberg-Marquardt run."""

    x: Array
    #: The deviance, plus twice the penalty.
    objective: float = np.inf
    #: The largest score statistic of one parameter, per root of N.
    gradient: float = np.inf
    n_iter: int = 0
    damping: float = 1e-2


class Likelihood:
    """One model's penalised likelihood for one table, and its maximisation."""

    def __init__(self, layout: ParameterLayout) -> None:
        self.layout, self.spec = layout, layout.spec
        self.predictor, self.constraints = Predictor(layout), Constraints(layout)
        self.total = float(self.predictor.counts.sum())

    def fitted(self, x: Array) -> Array:
        """Return the fitted counts of the cells in the model."""
        eta = self.predictor.predict(self.predictor.factors(x))
        return np.asarray(np.exp(np.clip(eta[: self.predictor.cells], -700, 300)))

    def system(
        self,
        x: Array,
        weights: Array,
        penalised: bool = False,
        scale: Array | None = None,
    ) -> NewtonSystem:
        """Return the information at ``x`` when the cells have these weights."""
        predictor = self.predictor
        weights = np.concatenate([weights, predictor.ridge * penalised])
        products = predictor.information(predictor.factors(x), weights, 0 * weights)
        return NewtonSystem(
            *products, self.layout.dense, self.constraints.jacobian(x), scale
        )

    def maximise(self, start: SolverState, max_iter: int, tol: float) -> SolverState:
        """Step until the gradient test holds, or ``max_iter`` steps are made in all."""
        predictor, constraints = self.predictor, self.constraints
        cells, counts, ridge = predictor.cells, predictor.counts, predictor.ridge
        dense = self.layout.dense
        x, n_iter, damping = start.x, start.n_iter, start.damping
        factors = predictor.factors(x)
        eta = predictor.predict(factors)
        while True:
            fitted = np.exp(np.clip(eta[:cells], -700, 300))
            residuals = np.concatenate([fitted - counts, ridge * eta[cells:]])
            weights = np.concatenate([np.maximum(fitted, 1e-12 * counts), ridge])
            products = predictor.information(factors, weights, residuals)
            system = NewtonSystem(*products, dense, constraints.jacobian(x))
            gradient = float(np.abs(system.gradient).max()) / self.total**0.5
            if gradient <= tol or n_iter >= max_iter:
                break
            if n_iter >= FISHER_STEPS:
                hessian, slope = system.hessian, system.raw_gradient[:dense]
                predictor.add_curvature(hessian, x, factors, residuals, slope)
                constraints.add_constraint_curvature(hessian, x, slope)
            noise = 1e-15 * float(np.abs(residuals) @ (1 + np.abs(eta)))
            growth = 2.0
            while damping < _MOST_DAMPING:
                solved = system.solve(damping)
                if solved is not None:
                    trial = constraints.orthogonalise(x + solved[0])
                    trial_factors = predictor.factors(trial)
                    trial_eta = predictor.predict(trial_factors)
                    change = self._change(eta, trial_eta, fitted, residuals)
                    if change <= noise:
                        break
                growth *= 2
                damping *= growth
            else:
                damping = 1.0
                break  # no step gains anything more
            # Trust the quadratic model more, the better it foretold the change.
            gain = min(change / solved[1], 1.0) if solved[1] < -noise else 1.0
            damping = max(damping * max(0.1, 1 - (2 * gain - 1) ** 3), _LEAST_DAMPING)
            x, factors, eta, n_iter = trial, trial_factors, trial_eta, n_iter + 1
        objective = 2 * kl_div(counts, fitted).sum() + ridge @ eta[cells:] ** 2
        return SolverState(x, float(objective), gradient, n_iter, damping)

    def _change(self, eta: Array, new: Array, fitted: Array, residuals: Array) -> float:
        """Return the change in the objective, without the rounding of a difference."""
        shift, cells = new - eta, self.predictor.cells
        if not np.abs(shift).max() < 1e100 or new[:cells].max() > 300:
            return np.inf
        up = shift[:cells]
        if up.max() < 30:
            second = fitted @ (np.expm1(up) - up)
        else:
            second = np.sum(np.exp(new[:cells]) - fitted * (1 + up))
        return float(
            residuals @ shift + second + 0.5 * self.predictor.ridge @ shift[cells:] ** 2
        )
