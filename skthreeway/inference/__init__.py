"""Standard errors and intervals by resampling, and the comparison of models."""

from skthreeway._common import publish
from skthreeway.inference._compare import compare_models
from skthreeway.inference._resample import bootstrap, jackknife
from skthreeway.inference._result import ResamplingResult

__all__ = ["ResamplingResult", "bootstrap", "compare_models", "jackknife"]
publish(globals())
