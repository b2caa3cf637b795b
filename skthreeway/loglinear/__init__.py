"""The engine: compiles terms, maximises, identifies and gives covariances.

It knows no preset. The names below are its interface to the other packages, and
none is public.
"""

from skthreeway.loglinear._align import align
from skthreeway.loglinear._coefficients import Coefficients
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._entries import Entries
from skthreeway.loglinear._fit import Effort, maximise, prepare
from skthreeway.loglinear._identification import doubtful_diagonals, idle_terms
from skthreeway.loglinear._information import (
    Information,
    Report,
    count_parameters,
    quasi_variances,
)
from skthreeway.loglinear._layers import (
    association_sizes,
    find_layer,
    layer_strengths,
    log_expected,
)
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._model import (
    Model,
    category_weights,
    make_model,
    model_counts,
)
from skthreeway.loglinear._nesting import Nesting, nesting
from skthreeway.loglinear._search import is_log_linear
from skthreeway.loglinear._specification import (
    Linear,
    Specification,
    Values,
    entry_sums,
    on_grid,
)

__all__ = [
    "Coefficients",
    "Effort",
    "Entries",
    "Information",
    "Linear",
    "Model",
    "Nesting",
    "ParameterLayout",
    "Report",
    "Specification",
    "Values",
    "align",
    "association_sizes",
    "category_weights",
    "compile_model",
    "count_parameters",
    "doubtful_diagonals",
    "entry_sums",
    "find_layer",
    "idle_terms",
    "is_log_linear",
    "layer_strengths",
    "log_expected",
    "make_model",
    "maximise",
    "model_counts",
    "nesting",
    "on_grid",
    "prepare",
    "quasi_variances",
]
