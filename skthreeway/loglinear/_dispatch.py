"""Which solver fits a model: Newton's if it can, and otherwise the matrix-free."""

from dataclasses import replace

from skthreeway._common import TooLargeError
from skthreeway._limits import DEFAULTS, limits
from skthreeway.loglinear._cost import USUAL_STARTS
from skthreeway.loglinear._model import LEARNED, Model, suits_matrix_free
from skthreeway.loglinear._newton import fit_by_newton, model_parameters, prepare
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._solution import FactorSolution, NewtonSolution, Solution
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear.matrix_free._fit import fit_matrix_free
from skthreeway.loglinear.matrix_free._form import Form, form_of
from skthreeway.loglinear.matrix_free._spelling import plain_terms
from skthreeway.table.interface import CodedTable


def solve(model: Model, table: CodedTable, options: SolverOptions) -> Solution:
    """Maximise a model's likelihood from fresh starts."""
    if model.alpha == LEARNED:
        return fit_matrix_free(model, _trilinear_form(model, table), table, options)
    problem = _newton_or_form(model, table, options.n_init or USUAL_STARTS)
    if isinstance(problem, Form):
        return fit_matrix_free(model, problem, table, options)
    return fit_by_newton(problem, options)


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
    return model_parameters(problem)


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
