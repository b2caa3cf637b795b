"""The whole fit by Newton's solver: from a model and a table to its estimates."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._compile import compile_model, outline_model, with_axes
from skthreeway.loglinear._cost import NewtonCost
from skthreeway.loglinear._diagnosis import (
    diagnose,
    note_on_empty_entries,
    small_cells,
    vanishing_cells,
)
from skthreeway.loglinear._existence import forced_zeros, wrongly_removed
from skthreeway.loglinear._identification import check_origins, choose_centring
from skthreeway.loglinear._information import count_parameters
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._led_starts import leading_form
from skthreeway.loglinear._model import Model, suits_matrix_free
from skthreeway.loglinear._normalise import normalise, normalise_parameters
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._search import Outcome, search
from skthreeway.loglinear._solution import NewtonSolution
from skthreeway.loglinear._solver import Likelihood, SolverState
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.table.interface import CodedTable

#: The most cells of a table that is held whole.
CELL_LIMIT = 2 * 10**6
#: The most parameters outside the largest linear term, and the most derivatives.
PARAMETER_LIMIT, JACOBIAN_LIMIT = 6000, 5 * 10**7

_USE_MATRIX_FREE = 'Use a plain trilinear model with alpha="auto"'


def _remedy(model: Model, table: CodedTable) -> str:
    """Say what to do about a model with too many parameters."""
    if suits_matrix_free(model, table):
        return f"{_USE_MATRIX_FREE}, or give the ranks small numbers"
    return "Use fewer or smaller terms"


def _check_cells(model: Model, table: CodedTable) -> None:
    """Refuse a table that is too large to lay a model over."""
    if suits_matrix_free(model, table):
        for_cells = _USE_MATRIX_FREE
    else:
        for_cells = "Leave a variable out" if len(table.shape) > 2 else "Merge labels"
    what = "This model, which needs every cell at once,"
    n_cells = math.prod(table.shape)
    table.check_size(n_cells, what, for_cells, CELL_LIMIT)
    if len(table.shape) > 3:
        # Here terms can be so many that even laying them over the table takes long.
        size = n_cells * len(model.terms)
        table.check_size(size, what, _remedy(model, table), JACOBIAN_LIMIT)


def _likelihood(spec: Specification, starts: int) -> Likelihood:
    """Set the solver up, unless that many starts would take too much memory or time."""
    model, table, layout = spec.model, spec.table, ParameterLayout(spec)
    remedy = _remedy(model, table)
    table.check_size(
        layout.dense**2, "The information matrix", remedy, PARAMETER_LIMIT**2
    )
    cost = NewtonCost.of(layout)
    rows = cost.cells
    if model.alpha:
        # The ridge has no rows. But this allowance for it decides which solver fits a
        # large model, and so that model's estimates.
        n_full_terms = sum(len(p.modes) == len(table.shape) for p in spec.products)
        rows += 2 * math.prod(table.shape) * n_full_terms
    table.check_size(rows * layout.slots(), "The Jacobian", remedy, JACOBIAN_LIMIT)

    # The limit is on the worst case, to which any route can fall back.
    seconds = replace(cost, cells=rows).slow_start
    if not layout.is_log_linear:
        seconds, remedy = seconds * starts, f"{remedy}, lower n_init"
    table.check_cost("Newton's solver", remedy, seconds=seconds)
    return Likelihood(layout, cost.most_products)


def prepare(
    model: Model, table: CodedTable, starts: int = 1, included: Array | None = None
) -> Likelihood:
    """Compile a model, with its scores centred wherever that changes no fit.

    ``starts`` is for the estimate of the time. ``included`` is ``compile_model``'s.
    The specification has no principal axes yet, as the solver needs none.
    """
    _check_cells(model, table)
    outline = outline_model(model, table, None, included)
    likelihood = _likelihood(outline.finish(model.centred or ()), starts)
    if model.centred is not None:
        return likelihood
    check_origins(likelihood)
    centred = choose_centring(likelihood)
    if not centred:
        return likelihood
    return _likelihood(outline.finish(centred), starts)


def model_parameters(likelihood: Likelihood) -> int:
    """Count the identified parameters, as the rank of the Jacobian.

    That takes a factorisation. Where the steps do without one, so does the count, if
    the formula for a trilinear model of a complete table is sure to give the same.
    """
    spec = likelihood.spec
    if likelihood.most_products and spec.included.all():
        form = leading_form(spec)
        if form is not None and form.is_countable(spec.shape):
            return form.parameters(spec.shape)
    return count_parameters(likelihood)


def solver_values(spec: Specification, raw: Values, normalised: Values) -> Values:
    """Return the values to restart from: the normalised, if the model can hold them.

    ``normalised`` is what ``normalise_parameters`` makes of ``raw``.
    """
    return normalised if all(product.free_lambdas for product in spec.products) else raw


class _Estimates:
    """The solver's parameters, which are normalised when they are first asked for."""

    def __init__(self, spec: Specification, raw: Values) -> None:
        self._spec, self._raw = spec, raw

    @cached_property
    def normalised(self) -> Values:
        """The normalised parameters, for known values as the solver sees them."""
        return normalise_parameters(self._spec, self._raw)

    def reported(self) -> Values:
        """Return them for known values as they were stated."""
        if self._spec.origins:
            return normalise(self._spec, self._raw)
        return self.normalised

    def for_restart(self) -> Values:
        """Return them in the form that the solver restarts from."""
        return solver_values(self._spec, self._raw, self.normalised)


def _maximise(
    likelihood: Likelihood, options: SolverOptions, start: Values | None
) -> Outcome:
    if not start:
        return search(likelihood, options, leading_form(likelihood.spec))
    x = likelihood.constraints.enforce(likelihood.layout.pack(start))
    near = SolverState(x, damping=1e-4)  # so the first steps may be bold
    best = likelihood.maximise(near, options.max_iter, options.tol)
    return Outcome(best, np.array([best.objective]), 1)


def fit_by_newton(
    likelihood: Likelihood,
    options: SolverOptions,
    start: Values | None = None,
    n_parameters: int | None = None,
) -> NewtonSolution:
    """Fit a model, and find out whether its maximum exists.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the table, from ``prepare``.
    options : SolverOptions
    start : dict of ndarray, default=None
        The parameters to start from. None makes several starts.
    n_parameters : int, default=None
        Saves a refit from counting them again.
    """
    spec = with_axes(likelihood.spec)
    outcome = _maximise(likelihood, options, start)
    raw = likelihood.layout.unpack(outcome.best.x)

    # The empty cells of a product's entry were left out before its signs were known.
    # Where the signs keep them from going to 0, the model is fitted again with them.
    restored = wrongly_removed(spec, raw)
    if restored.any():
        model = replace(spec.model, centred=None)
        wider = prepare(model, spec.table, included=spec.included | restored)
        return fit_by_newton(wider, options, start)

    vanishing = vanishing_cells(likelihood, outcome.best, options.tol)
    forced = np.zeros_like(vanishing)
    if vanishing.any():
        forced = forced_zeros(spec, small_cells(likelihood, outcome.best, options.tol))
    estimates = _Estimates(spec, raw)
    # Only the scores of a multiplicative model can vanish or cancel.
    scores = None if likelihood.layout.is_log_linear else estimates.normalised
    verdict = diagnose(spec, outcome, scores, options.tol, vanishing, forced)
    notes = (*verdict.notes, *note_on_empty_entries(spec))

    expected: Array = np.zeros(spec.shape)
    expected[spec.included] = np.where(forced, 0.0, likelihood.fitted(outcome.best.x))
    if forced.any():
        included = spec.included.copy()
        included[spec.included] = ~forced
        remaining = ParameterLayout(replace(spec, included=included))
        n_parameters = count_parameters(Likelihood(remaining))
        spec = compile_model(spec.model, spec.table, included=included)
    elif n_parameters is None:
        n_parameters = model_parameters(likelihood)

    return NewtonSolution(
        spec=spec,
        values=estimates.reported,
        n_cells=int(spec.included.sum()),
        n_parameters=n_parameters,
        objectives=outcome.objectives,
        hits=outcome.hits,
        n_iter=outcome.best.n_iter,
        converged=verdict.converged,
        notes=notes,
        parameters=estimates.for_restart,
        expected=expected,
    )
