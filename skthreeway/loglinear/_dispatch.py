"""Which solver fits a model: Newton's if it can, and otherwise the matrix-free."""

from dataclasses import replace
from typing import Any

from skthreeway._common import TooLargeError
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._effort import Effort
from skthreeway.loglinear._fit import maximise, prepare
from skthreeway.loglinear._information import count_parameters
from skthreeway.loglinear._model import LEARNED, Model
from skthreeway.loglinear._specification import Specification
from skthreeway.loglinear.matrix_free._fit import compile_large, fit_matrix_free
from skthreeway.loglinear.matrix_free._form import Form, form_of
from skthreeway.table.interface import CodedTable


def _learnable(model: Model, table: CodedTable) -> Form:
    form = form_of(model.terms, table)
    if not isinstance(form, Form):
        raise ValueError(
            'alpha="auto" learns one plain term for each interaction, such as '
            "Effect(a, b) or Product(Effect(a), Effect(b), Effect(c), rank=5), and "
            f"cannot take {form!r}. Leave that out, or give alpha a number."
        )
    return form


def fit_model(
    model: Model, table: CodedTable, effort: Effort, start: dict[str, Any] | None
) -> tuple[dict[str, Any], Specification]:
    """Fit a model; from the results ``start``, if given."""
    if model.alpha == LEARNED:
        return fit_matrix_free(model, _learnable(model, table), table, effort)
    if start:
        model = replace(model, centred=start["model"]["centred"])
    try:
        likelihood = prepare(model, table)
    except TooLargeError:
        if not isinstance(form := form_of(model.terms, table), Form):
            raise
    else:
        if not (start and is_matrix_free(start)):
            return maximise(likelihood, effort, start), likelihood.spec
        form = _learnable(model, table)
    return fit_matrix_free(model, form, table, effort, start)


def is_matrix_free(results: dict[str, Any]) -> bool:
    """Tell whether a fit holds factor matrices in place of a table."""
    return "factors" in results


def recompile(results: dict[str, Any], table: CodedTable) -> Specification:
    """Return the specification of stored results."""
    compiler: Any = compile_large if is_matrix_free(results) else compile_model
    return compiler(Model(**results["model"]), table)


def model_size(model: Model, table: CodedTable) -> int:
    """Count a model's parameters: at most so many, if it is large or learned."""
    if model.alpha != LEARNED:
        try:
            return count_parameters(prepare(model, table))
        except TooLargeError:
            if not isinstance(form_of(model.terms, table), Form):
                raise
    return _learnable(model, table).parameters(table.shape)
