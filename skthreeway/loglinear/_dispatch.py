"""Which solver fits a model: Newton's if it can, and otherwise the matrix-free."""

from dataclasses import replace
from typing import Any

import numpy as np

from skthreeway._common import TooLargeError
from skthreeway._limits import DEFAULTS, limits
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._information import count_parameters
from skthreeway.loglinear._model import LEARNED, Model
from skthreeway.loglinear._newton import fit_by_newton, prepare
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._search import is_log_linear
from skthreeway.loglinear._solution import Solution
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear._specification import Specification
from skthreeway.loglinear.matrix_free._fit import compile_large, fit_matrix_free
from skthreeway.loglinear.matrix_free._form import Form, form_of
from skthreeway.table.interface import CodedTable

# With more derivatives than this, a start of Newton's takes about a second.
_EXPENSIVE = 2 * 10**6


def _learnable(model: Model, table: CodedTable) -> Form:
    form = form_of(model.terms, table)
    if not isinstance(form, Form):
        raise ValueError(
            'alpha="auto" learns one plain term for each interaction, such as '
            "Effect(a, b) or Product(Effect(a), Effect(b), Effect(c), rank=5), and "
            f"cannot take {form!r}. Leave that out, or give alpha a number."
        )
    return form


def _from_cheap_starts(
    likelihood: Likelihood, options: SolverOptions
) -> Solution | None:
    """Search an expensive model matrix-free, and leave the last steps to Newton."""
    spec = likelihood.spec
    expensive = likelihood.predictor.cells * likelihood.layout.slots() > _EXPENSIVE
    if (
        not expensive
        or is_log_linear(spec)
        or not np.array_equal(spec.included, spec.observed)
    ):
        return None
    if not isinstance(form := form_of(spec.model.terms, spec.table), Form):
        return None
    brief = replace(
        options, n_init=options.n_init or 10, max_iter=min(options.max_iter, 30)
    )
    rough = fit_matrix_free(spec.model, form, spec.table, brief)
    found = fit_by_newton(likelihood, options, rough.values)
    gaps = rough.objectives - rough.objectives[0]
    return replace(found, objectives=found.objectives[0] + gaps, hits=rough.hits)


def _newton_or_form(model: Model, table: CodedTable, starts: int) -> Likelihood | Form:
    """Prepare Newton's solver, or give a trilinear model that is too large its form.

    A raised limit on memory lets in the models that only Newton's solver can fit.
    """
    try:
        with limits(gigabytes=DEFAULTS["gigabytes"]):
            return prepare(model, table, starts)
    except TooLargeError:
        form = form_of(model.terms, table)
    return form if isinstance(form, Form) else prepare(model, table, starts)


def _solve(
    model: Model,
    table: CodedTable,
    options: SolverOptions,
    start: dict[str, Any] | None,
) -> Solution:
    """Fit a model; from the results ``start``, if given."""
    if model.alpha == LEARNED:
        return fit_matrix_free(model, _learnable(model, table), table, options)
    if start:
        model = replace(model, centred=start["model"]["centred"])
    found = _newton_or_form(model, table, 1 if start else options.n_init or 10)
    if start and is_matrix_free(start):
        found = _learnable(model, table)
    if isinstance(found, Form):
        return fit_matrix_free(model, found, table, options, start and start["factors"])
    if start:
        return fit_by_newton(found, options, start["parameters"], start["n_parameters"])
    return _from_cheap_starts(found, options) or fit_by_newton(found, options)


def fit_model(
    model: Model,
    table: CodedTable,
    options: SolverOptions,
    start: dict[str, Any] | None,
) -> tuple[dict[str, Any], Specification]:
    """Fit a model; from the results ``start``, if given."""
    results = dict(vars(_solve(model, table, options, start)))
    spec = results.pop("spec")
    return results | {
        "model": dict(vars(spec.model)),
        "notes": list(results["notes"]),
    }, spec


def is_matrix_free(results: dict[str, Any]) -> bool:
    """Tell whether a fit holds factor matrices in place of a table."""
    return "factors" in results


def recompile(results: dict[str, Any], table: CodedTable) -> Specification:
    """Return the specification of stored results."""
    compiler: Any = compile_large if is_matrix_free(results) else compile_model
    return compiler(Model(**results["model"]), table)


def model_size(model: Model, table: CodedTable) -> int:
    """Count a model's parameters: at most so many, if it is large or learned."""
    found = (
        _learnable(model, table)
        if model.alpha == LEARNED
        else _newton_or_form(model, table, 1)
    )
    return (
        found.parameters(table.shape)
        if isinstance(found, Form)
        else count_parameters(found)
    )
