"""Whether one fitted model lies inside another, and whether their test is regular."""

from typing import NamedTuple

import numpy as np

from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._fit import LogLinearFit
from skthreeway.loglinear._information import generic_system
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._newton import solver_values
from skthreeway.loglinear._normalise import normalise_parameters
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._search import is_log_linear, search
from skthreeway.loglinear._solver import Likelihood

# A direction counts as lost if its information is below this share of the usual.
_LOST = 1e-8
# A fit counts as exact if its deviance per observation is below this.
_EXACT = 1e-9


class Nesting(NamedTuple):
    """How a simpler model stands to a larger one."""

    #: The larger model can fit the simpler one's expected counts exactly.
    nested: bool
    #: All its parameters are still identified there, so the chi-square reference
    #: holds. A raised rank's new scores are not.
    regular: bool


def nesting(simpler: LogLinearFit, larger: LogLinearFit) -> Nesting:
    """Fit the larger model to the simpler one's expected counts.

    Penalised fits are not maximum likelihood estimates, and never count as nested.
    """
    if simpler.model.alpha or larger.model.alpha:
        return Nesting(nested=False, regular=False)
    expected = simpler.fitted.block([np.arange(size) for size in simpler.table.shape])
    spec = compile_model(larger.model, larger.table, expected)
    layout = ParameterLayout(spec)
    likelihood = Likelihood(layout)
    options = SolverOptions(np.random.default_rng(0), n_init=5, max_iter=100, tol=1e-8)
    best = search(likelihood, options).best
    if best.objective >= _EXACT * likelihood.total:
        return Nesting(nested=False, regular=False)
    if is_log_linear(spec):
        return Nesting(nested=True, regular=True)

    # Go on to the exact fit, where a dimension that is not needed has a lambda of 0.
    raw = layout.unpack(likelihood.maximise(best, best.n_iter + 50, 1e-13).x)
    x = layout.pack(solver_values(spec, raw, normalise_parameters(spec, raw)))
    # The test is regular if the Jacobian has the same rank there as at a random point.
    generic = generic_system(likelihood)
    unit_weights = np.ones(likelihood.predictor.cells)
    there = likelihood.system(x, unit_weights, scale=generic.scale)
    return Nesting(nested=True, regular=there.rank(_LOST) == generic.rank())
