"""Whether the best start is a maximum, and if not, why."""

import numpy as np

from skthreeway._common import TRIPLE, Array
from skthreeway.association._search import Outcome
from skthreeway.association._solver import Climb, Problem
from skthreeway.association._specification import Specification, Values
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import is_degenerate, worst_congruence


def vanishing_cells(problem: Problem, climb: Climb, tol: float) -> Array:
    """Return the cells in the model whose fitted counts run to zero.

    The gradient fades with them, so its test alone would pass. They are pushed
    further, and count as vanishing if the other cells then leave some direction
    free: a small fitted count at a true maximum leaves none.
    """
    empty, total = problem.predictor.counts == 0, problem.total
    small = empty & (problem.fitted(climb.x) < 1e-5 * total)
    if not small.any():
        return np.flatnonzero(small)
    if climb.gradient > tol:
        return np.flatnonzero(empty & (problem.fitted(climb.x) < 1e-9 * total))
    x = problem.climb(climb, climb.n_iter + 25, 1e-13).x
    small = empty & (problem.fitted(x) < 1e-10 * total)
    if small.any():
        held = problem.spec.options.alpha > 0
        ranks = [
            problem.system(x, w, held).rank()
            for w in (1.0 * ~small, np.ones(len(small)))
        ]
        small &= ranks[0] < ranks[1]
    return np.flatnonzero(small)


def cancellation(spec: Specification, values: Values) -> float:
    """Return the lowest cosine between two rank-one terms of the model."""
    columns: list[list[Array]] = [[], [], []]
    lambdas = []
    for product in spec.products:
        scores = {f.modes: values[f.scores.name] for f in product.factors}
        if product.tucker or any(len(modes) > 1 for modes in scores):
            continue
        lambdas.append(values[product.name])
        for mode in TRIPLE:
            root = np.sqrt(spec.weights[mode])[:, None]
            columns[mode].append(scores.get((mode,), np.ones(product.shape)) * root)
    if not lambdas:
        return 1.0
    return worst_congruence([np.hstack(c) for c in columns], np.concatenate(lambdas))[0]


def diagnose(
    problem: Problem,
    outcome: Outcome,
    values: Values,
    tol: float,
    table: CodedTable,
) -> tuple[bool, list[str]]:
    """Return whether a maximum was reached, and each fault with its cure."""
    best, spec = outcome.best, problem.spec
    converged = best.gradient <= tol
    vanishing = vanishing_cells(problem, best, tol)
    if len(vanishing) and not (spec.options.alpha and not converged):
        cell = table.cell_name(np.argwhere(spec.included)[vanishing[0]])
        return False, [
            f"The maximum likelihood estimate does not exist: the fitted counts of "
            f"{len(vanishing)} empty cell(s), such as {cell}, run to zero while some "
            "parameters grow without bound. Do not report the scores. Set alpha above "
            "0, lower a rank, or pool rare categories."
        ]
    cosine = cancellation(spec, values)
    if is_degenerate(cosine, converged):
        return converged, [
            f"The solution is {'nearly ' * converged}degenerate: two terms cancel each "
            f"other (congruence {cosine:.3f}), so neither can be read alone. Set alpha "
            "above 0, make a variable orthogonal=, keep centered=True, or lower a rank."
        ]
    if not converged:
        return False, [
            f"The fit did not converge in {best.n_iter} steps: the gradient is "
            f"{best.gradient:.1e}, and tol={tol:g}. Raise max_iter. If that fails the "
            "maximum may not exist: set alpha above 0, or lower a rank."
        ]
    if outcome.hits == 1 and len(outcome.objectives) > 1:
        first, second = outcome.objectives[:2]
        return True, [
            f"Only one of {len(outcome.objectives)} starts reached the best value "
            f"({first:.4f}; the next is {second:.4f}), so it may be a local maximum. "
            "Raise n_init."
        ]
    return True, []
