"""Several starts, and what to tell the user about the best."""

from dataclasses import dataclass

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._solver import Likelihood, SolverState
from skthreeway.loglinear._specification import Specification
from skthreeway.loglinear._starts import (
    complete,
    decomposed_values,
    is_decomposable,
    linear_values,
    random_values,
)

# With n_init="auto": the starts made, and the most while one alone has the best.
_STARTS, _MOST_STARTS = 10, 30
# Every start gets this many steps; only the few nearest the best get more.
_FIRST_STEPS, _FINALISTS = 60, 3
# Above this many parameters a start takes seconds.
_EXPENSIVE = 1000


@dataclass
class Outcome:
    """The best start, and how the others fared."""

    best: SolverState
    #: Each start's objective, the best first.
    objectives: Array
    hits: int


def is_log_linear(spec: Specification) -> bool:
    """Tell whether log m is linear in the parameters, and so has one maximum."""
    return all(map(ParameterLayout(spec).is_linear, spec.products))


def _finish(
    likelihood: Likelihood, run: SolverState, max_iter: int, tol: float
) -> SolverState:
    """Go on, unless only the fitted counts that run to zero still move."""
    while run.gradient > tol and run.n_iter < max_iter:
        before = run
        run = likelihood.maximise(
            before, min(max_iter, before.n_iter + _FIRST_STEPS), tol
        )
        vanished = likelihood.fitted(run.x).min() < 1e-30 * likelihood.total
        flat = before.objective - run.objective < 1e-2 * run.objective
        if run.n_iter == before.n_iter or (
            vanished and flat and not likelihood.spec.model.alpha
        ):
            break
    return run


def _is_hopeless(likelihood: Likelihood, run: SolverState) -> bool:
    """Tell whether an expensive start has shown that no maximum exists."""
    if likelihood.layout.dense <= _EXPENSIVE or likelihood.spec.model.alpha:
        return False
    return bool(likelihood.fitted(run.x).min() < 1e-30 * likelihood.total)


def search(likelihood: Likelihood, options: SolverOptions) -> Outcome:
    """Maximise from several starts, the first from the weighted decompositions."""
    n_init, max_iter, tol = options.n_init, options.max_iter, options.tol
    rng, verbose = options.rng, options.verbose
    spec = likelihood.spec
    wanted = 1 if is_log_linear(spec) else n_init or _STARTS
    runs: list[SolverState] = []
    linear = linear_values(likelihood)
    finished: set[int] = set()
    while True:
        while len(runs) < wanted:
            first = not runs and is_decomposable(spec)
            draw = decomposed_values if first else random_values
            # Every other start has the linear products as they fit alone.
            values = draw(spec, rng) | (linear if len(runs) % 2 else {})
            start = SolverState(complete(likelihood, values))
            runs.append(likelihood.maximise(start, min(max_iter, _FIRST_STEPS), tol))
            if n_init is None and len(runs) == 1 and _is_hopeless(likelihood, runs[0]):
                wanted = 1
                finished.add(0)
        order = np.argsort([run.objective for run in runs])
        reach = 1.02 * runs[order[0]].objective + 10
        for i in order[:_FINALISTS]:
            if i not in finished and runs[i].objective < reach:
                runs[i] = _finish(likelihood, runs[i], max_iter, tol)
                finished.add(i)
        objectives = np.array([run.objective for run in runs])
        margin = 1e-9 * likelihood.total + 1e-7 * objectives.min()
        near = np.flatnonzero(objectives <= objectives.min() + margin)
        # Of equal fits take the earliest that converged, whatever rounding says.
        best = runs[min(near, key=lambda i: (runs[i].gradient > tol, i))]
        alone = len(near) == 1 and best.gradient <= tol
        if not (alone and n_init is None and 1 < wanted < _MOST_STARTS):
            break
        wanted += 5
    if verbose:
        for number, run in enumerate(runs):
            print(
                f"Start {number}: objective {run.objective:.6f}, gradient "
                f"{run.gradient:.1e}, {run.n_iter} steps"
            )
    return Outcome(best, np.sort(objectives), len(near))
