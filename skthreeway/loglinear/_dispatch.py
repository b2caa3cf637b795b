"""Which solver fits a model: Newton's if it can, and otherwise the matrix-free."""

from dataclasses import replace

import numpy as np

from skthreeway._common import TooLargeError
from skthreeway._limits import DEFAULTS, limits
from skthreeway.loglinear._information import count_parameters
from skthreeway.loglinear._model import LEARNED, Model, suits_matrix_free
from skthreeway.loglinear._newton import fit_by_newton, prepare
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._solution import FactorSolution, NewtonSolution, Solution
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear.matrix_free._fit import fit_matrix_free
from skthreeway.loglinear.matrix_free._form import Form, form_of
from skthreeway.loglinear.matrix_free._spelling import plain_terms
from skthreeway.table.interface import CodedTable

# With more derivatives than this, a start of Newton's takes about a second.
_EXPENSIVE = 2 * 10**6
# The number of starts that n_init="auto" begins with.
_USUAL_STARTS = 10
# The most rounds of a matrix-free start that Newton's solver will finish.
_ROUGH_ROUNDS = 30


def solve(model: Model, table: CodedTable, options: SolverOptions) -> Solution:
    """Maximise a model's likelihood from fresh starts."""
    if model.alpha == LEARNED:
        return fit_matrix_free(model, _trilinear_form(model, table), table, options)
    problem = _newton_or_form(model, table, options.n_init or _USUAL_STARTS)
    if isinstance(problem, Form):
        return fit_matrix_free(model, problem, table, options)
    solution = _from_cheap_starts(problem, options)
    if solution is None:
        solution = fit_by_newton(problem, options)
    return solution


def solve_from(
    start: Solution, model: Model, table: CodedTable, options: SolverOptions
) -> Solution:
    """Maximise from the solution for other counts, with the solver that found that.

    Learned ranks are learned again, from fresh starts.
    """
    if model.alpha == LEARNED:
        return solve(model, table, options)
    model = replace(model, centred=start.spec.model.centred)
    if isinstance(start, FactorSolution):
        form = _trilinear_form(model, table)
        return fit_matrix_free(model, form, table, options, start.factors)
    assert isinstance(start, NewtonSolution)
    likelihood = prepare(model, table)
    return fit_by_newton(likelihood, options, start.parameters, start.n_parameters)


def model_size(model: Model, table: CodedTable) -> int:
    """Count a model's parameters: at most so many, if it is large or learned."""
    if model.alpha == LEARNED:
        return _trilinear_form(model, table).parameters(table.shape)
    problem = _newton_or_form(model, table, 1)
    if isinstance(problem, Form):
        return problem.parameters(table.shape)
    return count_parameters(problem)


def _trilinear_form(model: Model, table: CodedTable) -> Form:
    """Return the model as the matrix-free solver takes it, or refuse a term."""
    if len(table.shape) != 3:
        raise ValueError(
            f'alpha="auto" needs three variables, and this table has '
            f"{len(table.shape)}. Give alpha a number."
        )
    if not model.has_all_main_effects:
        raise ValueError(
            'alpha="auto" needs the main effect of every variable. Put them in the '
            "model, or give alpha a number."
        )
    form = form_of(plain_terms(model, table), table)
    if not isinstance(form, Form):
        raise ValueError(
            'alpha="auto" learns one plain term for each interaction, such as '
            "Effect(a, b) or Product(Effect(a), Effect(b), Effect(c), rank=5), and "
            f"cannot take {form!r}. Leave that out, or give alpha a number."
        )
    return form


def _newton_or_form(model: Model, table: CodedTable, starts: int) -> Likelihood | Form:
    """Prepare Newton's solver, or give a trilinear model that is too large its form.

    A raised limit on memory lets in the models that only Newton's solver can fit.
    """
    if not suits_matrix_free(model, table):
        return prepare(model, table, starts)
    try:
        with limits(gigabytes=DEFAULTS["gigabytes"]):
            return prepare(model, table, starts)
    except TooLargeError:
        form = form_of(plain_terms(model, table), table)
    if isinstance(form, Form):
        return form
    return prepare(model, table, starts)


def _from_cheap_starts(
    likelihood: Likelihood, options: SolverOptions
) -> Solution | None:
    """Search an expensive model matrix-free, and leave the last steps to Newton.

    Returns None if that would save nothing, or the matrix-free solver cannot do it.
    """
    spec = likelihood.spec
    if not suits_matrix_free(spec.model, spec.table):
        return None
    derivatives = likelihood.predictor.cells * likelihood.layout.slots()
    if derivatives <= _EXPENSIVE or likelihood.layout.is_log_linear:
        return None
    if not np.array_equal(spec.included, spec.observed):
        return None
    form = form_of(spec.model.terms, spec.table)
    if not isinstance(form, Form):
        return None
    brief = replace(
        options,
        n_init=options.n_init or _USUAL_STARTS,
        max_iter=min(options.max_iter, _ROUGH_ROUNDS),
    )
    rough = fit_matrix_free(spec.model, form, spec.table, brief)
    found = fit_by_newton(likelihood, options, rough.values)
    gaps = rough.objectives - rough.objectives[0]
    return replace(found, objectives=found.objectives[0] + gaps, hits=rough.hits)
