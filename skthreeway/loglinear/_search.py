"""The starts of Newton's solver."""

from collections.abc import Sequence
from typing import TypeAlias

from skthreeway.loglinear._cost import (
    ENOUGH_HITS,
    MOST_STARTS,
    USUAL_STARTS,
    NewtonCost,
    fewest_starts,
    matrix_free_seconds,
)
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._led_starts import lead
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
from skthreeway.loglinear.matrix_free._form import Form
from skthreeway.loglinear.matrix_free._rounds import FactorStarts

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
    seconds : float
        The estimated cost of a start.
    """

    def __init__(
        self, likelihood: Likelihood, options: SolverOptions, seconds: float
    ) -> None:
        self._likelihood, self._options = likelihood, options
        self._linear = linear_values(likelihood)
        self._fewest = fewest_starts(seconds)

    def _draw(self, number: int) -> SolverState:
        """Return where a start begins.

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
        return SolverState(complete(likelihood, values))

    def _first_steps(self, start: SolverState) -> SolverState:
        """Take the steps that every start gets.

        Parameters
        ----------
        start : SolverState
            Where it begins.
        """
        steps = min(self._options.max_iter, _FIRST_STEPS)
        return self._likelihood.maximise(start, steps, self._options.tol)

    def run(self, number: int) -> SolverState:
        """Make a start, and take its first steps.

        Parameters
        ----------
        number : int
            How many were made before.
        """
        return self._first_steps(self._draw(number))

    def are_enough(self, runs: Sequence[SolverState], hits: int) -> bool:
        """Tell whether the starts have cost enough, and agree often enough, to stop.

        A user who has asked for a number of starts gets them.

        Parameters
        ----------
        runs : sequence of SolverState
            Where the starts so far were stopped.
        hits : int
            How many of them have reached the best value.
        """
        is_auto = self._options.n_init is None
        return is_auto and len(runs) >= self._fewest and hits >= ENOUGH_HITS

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


class _LedStarts(_NewtonStarts):
    """The same starts, whose first steps the matrix-free solver takes.

    Parameters
    ----------
    likelihood, options, seconds
        As in ``_NewtonStarts``.
    form : Form
        The model, as the matrix-free solver takes it.
    """

    precision = FactorStarts.precision

    def __init__(
        self, likelihood: Likelihood, options: SolverOptions, seconds: float, form: Form
    ) -> None:
        super().__init__(likelihood, options, seconds)
        self._form = form
        #: The maxima that starts have been finished at.
        self._maxima: list[SolverState] = []

    def run(self, number: int) -> SolverState:
        """Make a start, and take its first steps.

        Parameters
        ----------
        number : int
            How many were made before.
        """
        run = lead(self._likelihood, self._form, self._draw(number), self._options)
        if number == 0 and not run.near:
            return self._first_steps(run)  # they show whether the search is hopeless
        return run

    def finish(self, run: SolverState) -> SolverState:
        """Take Newton's steps, unless they have already led to this maximum.

        Parameters
        ----------
        run : SolverState
            Where a start was stopped.
        """
        for maximum in self._maxima:
            gap = run.objective - maximum.objective
            if run.near and 0 <= gap <= self.precision:
                return maximum
        run = super().finish(run)
        if self.has_converged(run):
            self._maxima.append(run)
        return run


def _cheapest_starts(
    likelihood: Likelihood, options: SolverOptions, form: Form | None
) -> _NewtonStarts:
    """Choose the solver that takes the starts' first steps.

    Parameters
    ----------
    likelihood, options, form
        As in ``search``.
    """
    layout, table = likelihood.layout, likelihood.spec.table
    seconds, n_filled = NewtonCost.of(layout).start, len(table.counts)
    # The matrix-free tests are in standard errors, and too loose for a table of shares.
    if form is not None and not layout.is_log_linear and table.total >= n_filled:
        led = matrix_free_seconds(form.work(table.shape), n_filled)
        if led < seconds:
            return _LedStarts(likelihood, options, led, form)
    return _NewtonStarts(likelihood, options, seconds)


def search(
    likelihood: Likelihood, options: SolverOptions, form: Form | None = None
) -> Outcome:
    """Maximise from several starts; a log-linear model, from one.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the table.
    options : SolverOptions
        The starts, and when each stops.
    form : Form, default=None
        The model as the matrix-free solver takes it, which lets that solver lead the
        starts. The likelihood's counts must then be those of its table.
    """
    starts = _cheapest_starts(likelihood, options, form)
    if likelihood.layout.is_log_linear:
        outcome = best_of(starts, 1)
    elif options.n_init is None:
        outcome = best_of(starts, USUAL_STARTS, MOST_STARTS)
    else:
        outcome = best_of(starts, options.n_init)
    if options.verbose:
        for number, run in enumerate(outcome.runs):
            print(
                f"Start {number}: objective {run.objective:.6f}, gradient "
                f"{run.gradient:.1e}, {run.n_iter} steps"
            )
    return outcome
