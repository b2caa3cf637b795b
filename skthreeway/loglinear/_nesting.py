"""Whether one fitted model lies inside another, and whether their test is regular."""

from typing import NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._information import generic_system
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._newton import solver_values
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._search import is_log_linear, search
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear._specification import Specification

# A direction counts as lost if its information is below this share of the usual.
_LOST = 1e-8


class Nesting(NamedTuple):
    """How a simpler model stands to a larger one."""

    #: The larger model can fit the simpler one's expected counts exactly.
    nested: bool
    #: All its parameters are still identified there, so the chi-square reference
    #: holds. A raised rank's new scores are not.
    regular: bool


def nesting(simpler: Specification, expected: Array, larger: Specification) -> Nesting:
    """Fit the larger model to the simpler one's expected counts."""
    if simpler.model.alpha or larger.model.alpha:
        return Nesting(False, False)
    spec = compile_model(larger.model, larger.table, expected)
    layout = ParameterLayout(spec)
    likelihood = Likelihood(layout)
    options = SolverOptions(np.random.default_rng(0), n_init=5, max_iter=100, tol=1e-8)
    best = search(likelihood, options).best
    if best.objective >= 1e-9 * likelihood.total:
        return Nesting(False, False)
    if is_log_linear(spec):
        return Nesting(True, True)
    raw = layout.unpack(likelihood.maximise(best, best.n_iter + 50, 1e-13).x)
    x = layout.pack(solver_values(spec, raw, normalise(spec, raw)))
    generic = generic_system(likelihood)
    there = likelihood.system(
        x, np.ones(likelihood.predictor.cells), scale=generic.scale
    )
    return Nesting(True, there.rank(_LOST) == generic.rank())
