"""Newton's starting values, taken most of the way by the matrix-free solver."""

from dataclasses import replace

import numpy as np

from skthreeway.loglinear._model import suits_matrix_free
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._solver import Likelihood, SolverState
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.loglinear.matrix_free._fit import fit_matrix_free
from skthreeway.loglinear.matrix_free._form import Form, form_of

# The most rounds of a start that Newton's solver will finish.
_ROUGH_ROUNDS = 30


def leading_form(spec: Specification) -> Form | None:
    """Return a model as the matrix-free solver takes it; None if that cannot fit it.

    Parameters
    ----------
    spec : Specification
        The model and the table.
    """
    if not suits_matrix_free(spec.model, spec.table):
        return None
    if not np.array_equal(spec.included, spec.observed):
        return None
    form = form_of(spec.model.terms, spec.table)
    return form if isinstance(form, Form) else None


def _factors(spec: Specification, form: Form, values: Values) -> Factors:
    """Write named arrays as factor matrices.

    Parameters
    ----------
    spec : Specification
        The model.
    form : Form
        The same model, from ``leading_form``.
    values : dict of ndarray
        Its parameters.
    """
    factors: Factors = {(m,): [np.zeros((n, 1))] for m, n in enumerate(spec.shape)}
    for term in form.ranks:
        factors[term] = [np.zeros((spec.shape[mode], 0)) for mode in term]
    for part in spec.linear:
        matrix = part.at(values).reshape(spec.shape[part.modes[0]], -1)
        rows, columns = matrix.shape
        if len(part.modes) == 1:
            factors[part.modes][0] += matrix
        elif rows <= columns:  # the shorter variable has a fixed identity
            factors[part.modes] = [np.eye(rows), matrix.T]
        else:
            factors[part.modes] = [matrix, np.eye(columns)]
    for product in spec.products:
        by_mode = {f.modes[0]: values[f.scores.name] for f in product.factors}
        first, *rest = (by_mode[mode] for mode in product.modes)
        factors[product.modes] = [first * values[product.name], *rest]
    return factors


def lead(
    likelihood: Likelihood, form: Form, start: SolverState, options: SolverOptions
) -> SolverState:
    """Take a start's first steps matrix-free.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the table.
    form : Form
        The model, from ``leading_form``.
    start : SolverState
        Where to start.
    options : SolverOptions
        When to stop.

    Returns
    -------
    SolverState
        Where it ended: ``near`` a maximum, if it passed the matrix-free solver's
        test. Newton's stricter one is still to be made.
    """
    spec, layout = likelihood.spec, likelihood.layout
    factors = _factors(spec, form, layout.unpack(start.x))
    brief = replace(options, max_iter=min(options.max_iter, _ROUGH_ROUNDS))
    rough = fit_matrix_free(spec.model, form, spec.table, brief, factors, rough=True)
    x = likelihood.constraints.enforce(layout.pack(rough.values))
    # Near a maximum the first steps may be bold.
    return SolverState(x, likelihood.objective(x), damping=1e-4, near=rough.converged)
