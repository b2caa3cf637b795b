"""The model's distribution of one variable, where no one was observed.

A *line* is all cells of that variable at given categories of the others. A logit model
fits a line with 0 if nobody has that combination of its predictors. Yet its other terms
may well determine the shares along the line, as a regression's prediction is. They are
the limit of the fitted shares as the line's total goes to 0. So such a line is put back
with a trace of a count, and every function of the fitted counts can use it.
"""

from dataclasses import replace

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._information import Information
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._solution import NewtonSolution
from skthreeway.loglinear._solver import Likelihood

# The offset that makes a line's counts a trace.
_TRACE = -100.0
# A logit that moves by less than this, along a direction without information, stays.
_STAYS = 1e-6


def _with_cells(solution: NewtonSolution, cells: Array) -> NewtonSolution:
    """Put some cells back into the model, with a trace of a count."""
    spec = solution.spec
    offset = np.where(cells, _TRACE, 0.0)
    if spec.model.offset is not None:
        offset = offset + spec.model.offset
    model = replace(spec.model, offset=offset)
    wider = compile_model(model, spec.table, included=spec.included | cells)
    likelihood = Likelihood(ParameterLayout(wider))
    expected = np.zeros(spec.shape)
    expected[wider.included] = likelihood.fitted(
        likelihood.layout.pack(solution.parameters)
    )
    return replace(solution, spec=wider, expected=expected)


def with_empty_lines(solution: NewtonSolution, mode: int) -> NewtonSolution:
    """Put back a variable's empty lines, as far as the data determine their shares."""
    spec = solution.spec
    empty = spec.observed & ~spec.included.any(axis=mode, keepdims=True)
    if not empty.any():
        return solution
    wider = _with_cells(solution, empty)
    if not np.allclose(wider.expected, solution.expected, rtol=1e-8, atol=1e-20):
        return solution  # over more cells, these parameters mean another fit

    information = Information(wider.spec, wider.parameters, wider.values)
    moves = information.uninformed_tangents().reshape(*spec.shape, -1)
    highest = np.max(moves, axis=mode, where=empty[..., None], initial=-np.inf)
    lowest = np.min(moves, axis=mode, where=empty[..., None], initial=np.inf)
    stays = np.expand_dims((highest - lowest < _STAYS).all(axis=-1), mode)
    if stays.all():
        return wider
    return _with_cells(solution, empty & stays)
