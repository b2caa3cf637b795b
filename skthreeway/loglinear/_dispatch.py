"""Which solver fits a model: Newton's if it can, and otherwise the matrix-free."""

from dataclasses import replace
from typing import Any

import numpy as np

from skthreeway._common import TooLargeError
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._effort import Effort
from skthreeway.loglinear._fit import maximise, prepare
from skthreeway.loglinear._information import count_parameters
from skthreeway.loglinear._model import LEARNED, Model
from skthreeway.loglinear._search import is_log_linear
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear._specification import Specification
from skthreeway.loglinear.matrix_free._fit import compile_large, fit_matrix_free
from skthreeway.loglinear.matrix_free._form import Form, form_of
from skthreeway.table.interface import CodedTable

# With more derivatives than this, a start of Newton's takes about a second.
_DEAR = 2 * 10**6


def _learnable(model: Model, table: CodedTable) -> Form:
    form = form_of(model.terms, table)
    if not isinstance(form, Form):
        raise ValueError(
            'alpha="auto" learns one plain term for each interaction, such as '
            "Effect(a, b) or Product(Effect(a), Effect(b), Effect(c), rank=5), and "
            f"cannot take {form!r}. Leave that out, or give alpha a number."
        )
    return form


def _from_cheap_starts(likelihood: Likelihood, effort: Effort) -> dict[str, Any] | None:
    """Search a dear model matrix-free, and leave only the last steps to Newton."""
    spec = likelihood.spec
    dear = likelihood.predictor.cells * likelihood.layout.slots() > _DEAR
    if (
        not dear
        or is_log_linear(spec)
        or not np.array_equal(spec.included, spec.observed)
    ):
        return None
    if not isinstance(form := form_of(spec.model.terms, spec.table), Form):
        return None
    brief = replace(
        effort, n_init=effort.n_init or 10, max_iter=min(effort.max_iter, 30)
    )
    rough = fit_matrix_free(spec.model, form, spec.table, brief)[0]
    start = {
        "parameters": rough["values"],
        "n_parameters": count_parameters(likelihood),
    }
    found = maximise(likelihood, effort, start)
    gaps = rough["objectives"] - rough["objectives"][0]
    return found | {"objectives": found["objectives"][0] + gaps, "hits": rough["hits"]}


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
        if not start and (found := _from_cheap_starts(likelihood, effort)):
            return found, likelihood.spec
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
