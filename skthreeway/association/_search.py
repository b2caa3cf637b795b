"""Several starts, and what to tell the user about the best."""

from dataclasses import dataclass

import numpy as np

from skthreeway._common import Array
from skthreeway.association._solver import Climb, Problem
from skthreeway.association._specification import Specification
from skthreeway.association._starts import complete, decomposed_values, random_values

# With n_init="auto": the starts made, and the most while one alone has the best.
_STARTS, _MOST_STARTS = 10, 30
# Every start gets this many steps; only the few nearest the best get more.
_FIRST_STEPS, _FINALISTS = 60, 3


@dataclass
class Outcome:
    """The best start, and how the others fared."""

    best: Climb
    #: Each start's objective, the best first.
    objectives: Array
    hits: int


def is_log_linear(spec: Specification) -> bool:
    """Tell whether the likelihood is concave in some parameters, so has one maximum."""
    names = [
        f.scores.name
        for p in spec.products
        for f in p.factors
        if f.scores.fixed is None
    ]
    free = [sum(f.scores.fixed is None for f in p.factors) for p in spec.products]
    plain = not any(
        p.tucker and count for p, count in zip(spec.products, free, strict=True)
    )
    loose = not any(s.orthogonal and s.fixed is None for s in spec.scores.values())
    return (
        max(free, default=0) <= 1 and len(set(names)) == len(names) and plain and loose
    )


def _finish(problem: Problem, climb: Climb, max_iter: int, tol: float) -> Climb:
    """Go on climbing, unless only the fitted counts that run to zero still move."""
    while climb.gradient > tol and climb.n_iter < max_iter:
        before = climb
        climb = problem.climb(before, min(max_iter, before.n_iter + _FIRST_STEPS), tol)
        vanished = problem.fitted(climb.x).min() < 1e-30 * problem.total
        flat = before.objective - climb.objective < 1e-2 * climb.objective
        if climb.n_iter == before.n_iter or (
            vanished and flat and not problem.spec.options.alpha
        ):
            break
    return climb


def search(
    problem: Problem,
    n_init: int | None,
    max_iter: int,
    tol: float,
    rng: np.random.Generator,
    verbose: int = 0,
) -> Outcome:
    """Climb from several starts, the first from the weighted decompositions."""
    spec = problem.spec
    wanted = 1 if is_log_linear(spec) else n_init or _STARTS
    climbs: list[Climb] = []
    finished: set[int] = set()
    while True:
        while len(climbs) < wanted:
            draw = random_values if climbs or not spec.products else decomposed_values
            start = Climb(complete(problem, draw(spec, rng)))
            climbs.append(problem.climb(start, min(max_iter, _FIRST_STEPS), tol))
        order = np.argsort([climb.objective for climb in climbs])
        reach = 1.02 * climbs[order[0]].objective + 10
        for i in order[:_FINALISTS]:
            if i not in finished and climbs[i].objective < reach:
                climbs[i] = _finish(problem, climbs[i], max_iter, tol)
                finished.add(i)
        objectives = np.array([climb.objective for climb in climbs])
        margin = 1e-9 * problem.total + 1e-7 * objectives.min()
        near = np.flatnonzero(objectives <= objectives.min() + margin)
        # Of equal fits take the earliest that converged, whatever rounding says.
        best = climbs[min(near, key=lambda i: (climbs[i].gradient > tol, i))]
        alone = len(near) == 1 and best.gradient <= tol
        if not (alone and n_init is None and 1 < wanted < _MOST_STARTS):
            break
        wanted += 5
    if verbose:
        for number, climb in enumerate(climbs):
            print(
                f"Start {number}: objective {climb.objective:.6f}, gradient "
                f"{climb.gradient:.1e}, {climb.n_iter} steps"
            )
    return Outcome(best, np.sort(objectives), len(near))
