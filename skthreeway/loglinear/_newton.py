"""The whole fit by Newton's solver: from a model and a table to its estimates."""

import math
from dataclasses import replace

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._diagnosis import diagnose
from skthreeway.loglinear._identification import choose_centring
from skthreeway.loglinear._information import count_parameters
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._model import Model
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._search import Outcome, is_log_linear, search
from skthreeway.loglinear._solution import NewtonSolution
from skthreeway.loglinear._solver import Likelihood, SolverState
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.table.interface import CodedTable

#: The most cells of a table that is held whole.
CELL_LIMIT = 2 * 10**6
#: The most parameters outside the largest linear term, and the most derivatives.
PARAMETER_LIMIT, JACOBIAN_LIMIT = 6000, 5 * 10**7


def _likelihood(model: Model, table: CodedTable, starts: int) -> Likelihood:
    remedy = 'Use a plain trilinear model with alpha="auto"'
    what = "This model, which needs every cell at once,"
    table.check_size(math.prod(table.shape), what, remedy, CELL_LIMIT)
    spec = compile_model(model, table)
    layout, remedy = ParameterLayout(spec), f"{remedy}, or give the ranks small numbers"
    table.check_size(
        layout.dense**2, "The information matrix", remedy, PARAMETER_LIMIT**2
    )
    rows = int(spec.included.sum())
    if model.alpha:
        rows += (
            2 * math.prod(table.shape) * sum(len(p.modes) == 3 for p in spec.products)
        )
    table.check_size(rows * layout.slots(), "The Jacobian", remedy, JACOBIAN_LIMIT)
    # A start takes some 25 steps, each of which forms and solves Newton's equations.
    step = 4e-9 * rows * layout.slots() ** 2 + 5e-11 * layout.dense**2 * layout.size
    seconds = 25 * step * (1 if is_log_linear(spec) else starts)
    table.check_cost("Newton's solver", f"{remedy}, lower n_init", seconds=seconds)
    return Likelihood(layout)


def prepare(model: Model, table: CodedTable, starts: int = 1) -> Likelihood:
    """Compile a model, with its scores centred wherever that changes no fit."""
    if model.centred is not None:
        return _likelihood(model, table, starts)
    likelihood = _likelihood(replace(model, centred=()), table, starts)
    centred = choose_centring(likelihood)
    if centred:
        likelihood = _likelihood(replace(model, centred=centred), table, starts)
    return likelihood


def solver_values(spec: Specification, raw: Values, normalised: Values) -> Values:
    """Return the values to restart from: the normalised, if the model can hold them."""
    return normalised if all(product.free_lambdas for product in spec.products) else raw


def fit_by_newton(
    likelihood: Likelihood,
    options: SolverOptions,
    start: Values | None = None,
    n_parameters: int | None = None,
) -> NewtonSolution:
    """Fit a model: from the parameters ``start``, or else from several starts.

    ``n_parameters`` saves a refit from counting them again.
    """
    layout, spec = likelihood.layout, likelihood.spec
    if start:
        x = likelihood.constraints.enforce(layout.pack(start))
        best = likelihood.maximise(
            SolverState(x, damping=1e-4), options.max_iter, options.tol
        )
        outcome = Outcome(best, np.array([best.objective]), 1)
    else:
        outcome = search(likelihood, options)
    raw = layout.unpack(outcome.best.x)
    values = normalise(spec, raw)
    converged, notes = diagnose(likelihood, outcome, values, options.tol)
    expected: Array = np.zeros(spec.shape)
    expected[spec.included] = likelihood.fitted(outcome.best.x)
    if n_parameters is None:
        n_parameters = count_parameters(likelihood)
    return NewtonSolution(
        spec=spec,
        values=values,
        n_cells=likelihood.predictor.cells,
        n_parameters=n_parameters,
        objectives=outcome.objectives,
        hits=outcome.hits,
        n_iter=outcome.best.n_iter,
        converged=converged,
        notes=tuple(notes),
        parameters=solver_values(spec, raw, values),
        expected=expected,
    )
