"""Whether the best start is a maximum, and if not, why."""

import numpy as np

from skthreeway._common import TRIPLE, Array, divide
from skthreeway.loglinear._search import Outcome
from skthreeway.loglinear._solver import Likelihood, SolverState
from skthreeway.loglinear._specification import Specification, Values, on_grid
from skthreeway.tensor import is_degenerate, worst_congruence

# Strengths whose logarithms lie this far apart are on their way to a ratio of zero.
_LOG_RANGE = 12


def vanishing_cells(likelihood: Likelihood, run: SolverState, tol: float) -> Array:
    """Return the cells in the model whose fitted counts run to zero.

    The gradient fades with them, so its test alone would pass. They are pushed
    further, and count as vanishing if the other cells then leave some direction
    free: a small fitted count at a true maximum leaves none.
    """
    empty, total = likelihood.predictor.counts == 0, likelihood.total
    small = empty & (likelihood.fitted(run.x) < 1e-5 * total)
    if not small.any():
        return np.flatnonzero(small)
    if run.gradient > tol:
        return np.flatnonzero(empty & (likelihood.fitted(run.x) < 1e-9 * total))
    x = likelihood.maximise(run, run.n_iter + 25, 1e-13).x
    small = empty & (likelihood.fitted(x) < 1e-10 * total)
    if small.any():
        held = likelihood.spec.model.alpha > 0
        ranks = [
            likelihood.system(x, w, held).rank()
            for w in (1.0 * ~small, np.ones(len(small)))
        ]
        small &= ranks[0] < ranks[1]
    return np.flatnonzero(small)


def cancellation(spec: Specification, values: Values) -> float:
    """Return the lowest cosine between two rank-one terms of the model."""
    columns: list[list[Array]] = [[], [], []]
    lambdas = []
    for product in spec.products:
        factors = product.factors
        apart = all(len(factor.modes) == 1 for factor in factors)
        free = len(product.free_scores)
        if product.tucker or not (apart and product.free_lambdas and free > 1):
            continue
        sizes = values[product.name] * product.multiple
        for mode in TRIPLE:
            column = np.sqrt(spec.weights[mode])[:, None] * np.ones(product.shape)
            for factor in (factor for factor in factors if factor.modes == (mode,)):
                column = column * factor.at(values).reshape(len(column), -1)
            norms = np.linalg.norm(column, axis=0)
            columns[mode].append(divide(column, norms))
            sizes = sizes * norms
        lambdas.append(sizes)
    if not lambdas:
        return 1.0
    return worst_congruence([np.hstack(c) for c in columns], np.concatenate(lambdas))[0]


def _vanishing_factor(spec: Specification, values: Values) -> list[str]:
    """Say so if an effect with ``log=True`` runs to zero somewhere."""
    for factor in (f for p in spec.products for f in p.factors if f.scores.log):
        logs = on_grid(values[factor.scores.name], factor.entry)
        if np.ptp(logs) > _LOG_RANGE or logs.max() < -2 * _LOG_RANGE:
            return [
                f"The maximum likelihood estimate does not exist: {factor.source!r} "
                "runs to zero for some category, where the association is absent or "
                "reversed. Without log=True it can change its sign."
            ]
    return []


def diagnose(
    likelihood: Likelihood,
    outcome: Outcome,
    values: Values,
    tol: float,
) -> tuple[bool, list[str]]:
    """Return whether a maximum was reached, and each fault with its remedy."""
    best, spec, table = outcome.best, likelihood.spec, likelihood.spec.table
    converged = best.gradient <= tol
    vanishing = vanishing_cells(likelihood, best, tol)
    if len(vanishing) and not (spec.model.alpha and not converged):
        cell = table.cell_name(np.argwhere(spec.included)[vanishing[0]])
        return False, [
            f"The maximum likelihood estimate does not exist: the fitted counts of "
            f"{len(vanishing)} empty cell(s), such as {cell}, run to zero while some "
            "parameters grow without bound. Do not report the scores. Set alpha above "
            '0 or alpha="auto", lower a rank, or pool rare categories.'
        ]
    if notes := _vanishing_factor(spec, values):
        return False, notes
    cosine = cancellation(spec, values)
    if is_degenerate(cosine, converged):
        return converged, [
            f"The solution is {'nearly ' * converged}degenerate: two terms cancel each "
            f"other (congruence {cosine:.3f}), so neither can be read alone. Set alpha "
            'above 0 or alpha="auto", make a variable orthogonal=, keep centered=True, '
            "or lower a rank."
        ]
    if not converged:
        return False, [
            f"The fit did not converge in {best.n_iter} steps: the gradient is "
            f"{best.gradient:.1e}, and tol={tol:g}. Raise max_iter. If that fails the "
            'maximum may not exist: set alpha above 0 or alpha="auto", or lower a rank.'
        ]
    if outcome.hits == 1 and len(outcome.objectives) > 1:
        first, second = outcome.objectives[:2]
        return True, [
            f"Only one of {len(outcome.objectives)} starts reached the best value "
            f"({first:.4f}; the next is {second:.4f}), so it may be a local maximum. "
            "Raise n_init."
        ]
    return True, []
