"""The starts of Newton's solver."""

from typing import TypeAlias

from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._multistart import Best, Starts, best_of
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
_FIRST_STEPS = 60
# Above this many parameters a start takes seconds.
_EXPENSIVE = 1000

Outcome: TypeAlias = Best[SolverState]


def is_log_linear(spec: Specification) -> bool:
    """Tell whether log m is linear in the parameters, and so has one maximum.

    Parameters
    ----------
    spec : Specification
        The model.
    """
    return ParameterLayout(spec).is_log_linear


class _NewtonStarts(Starts[SolverState]):
    """Starts that are cut short: the first from decompositions, the rest at random.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the table.
    options : SolverOptions
        The generator, and when a start stops.
    """

    def __init__(self, likelihood: Likelihood, options: SolverOptions) -> None:
        self._likelihood, self._options = likelihood, options
        self._linear = linear_values(likelihood)

    def run(self, number: int) -> SolverState:
        """Make a start, and take its first steps.

        Parameters
        ----------
        number : int
            How many were made before.
        """
        likelihood, options = self._likelihood, self._options
        if number == 0 and is_decomposable(likelihood.spec):
            values = decomposed_values(likelihood.spec, options.rng)
        else:
            values = random_values(likelihood.spec, options.rng)
        if number % 2 == 1:  # it has the linear products as they fit alone
            values |= self._linear
        start = SolverState(complete(likelihood, values))
        steps = min(options.max_iter, _FIRST_STEPS)
        return likelihood.maximise(start, steps, options.tol)

    def has_converged(self, run: SolverState) -> bool:
        """Tell whether a start has passed the gradient test.

        Parameters
        ----------
        run : SolverState
            Where it ended.
        """
        return run.gradient <= self._options.tol

    def _has_vanished(self, run: SolverState) -> bool:
        """Tell whether a fitted count has run to zero, with no ridge to stop it.

        Parameters
        ----------
        run : SolverState
            Where a start has got to.
        """
        likelihood = self._likelihood
        if likelihood.spec.model.alpha:
            return False
        return bool(likelihood.fitted(run.x).min() < 1e-30 * likelihood.total)

    def finish(self, run: SolverState) -> SolverState:
        """Go on, unless only the fitted counts that run to zero still move.

        Parameters
        ----------
        run : SolverState
            Where a start was stopped.
        """
        max_iter, tol = self._options.max_iter, self._options.tol
        while run.gradient > tol and run.n_iter < max_iter:
            before, steps = run, min(max_iter, run.n_iter + _FIRST_STEPS)
            run = self._likelihood.maximise(before, steps, tol)
            flat = before.objective - run.objective < 1e-2 * run.objective
            if run.n_iter == before.n_iter or (flat and self._has_vanished(run)):
                break
        return run

    def is_hopeless(self, first: SolverState) -> bool:
        """Tell whether an expensive start has shown that no maximum exists.

        A user who has asked for a number of starts gets them.

        Parameters
        ----------
        first : SolverState
            Where the first start was stopped.
        """
        expensive = self._likelihood.layout.dense > _EXPENSIVE
        return expensive and self._options.n_init is None and self._has_vanished(first)

    def rounding(self, objective: float) -> float:
        """Return the difference between two objectives that rounding can cause.

        Parameters
        ----------
        objective : float
            The lowest objective.
        """
        return 1e-9 * self._likelihood.total + 1e-7 * objective


def search(likelihood: Likelihood, options: SolverOptions) -> Outcome:
    """Maximise from several starts; a log-linear model, from one.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the table.
    options : SolverOptions
        The starts, and when each stops.
    """
    starts = _NewtonStarts(likelihood, options)
    if likelihood.layout.is_log_linear:
        outcome = best_of(starts, 1)
    elif options.n_init is None:
        outcome = best_of(starts, _STARTS, _MOST_STARTS)
    else:
        outcome = best_of(starts, options.n_init)
    if options.verbose:
        for number, run in enumerate(outcome.runs):
            print(
                f"Start {number}: objective {run.objective:.6f}, gradient "
                f"{run.gradient:.1e}, {run.n_iter} steps"
            )
    return outcome
