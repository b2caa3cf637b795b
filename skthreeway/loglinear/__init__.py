"""The engine: compiles terms, maximises, identifies and gives covariances.

It knows no preset. The names below are its interface to the other packages, and
none is public.
"""

from skthreeway.loglinear._align import align
from skthreeway.loglinear._coefficients import Coefficients
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._counts import FittedCounts
from skthreeway.loglinear._dispatch import (
    fit_model,
    is_matrix_free,
    model_size,
    recompile,
)
from skthreeway.loglinear._entries import Entries
from skthreeway.loglinear._identification import doubtful_diagonals, idle_terms
from skthreeway.loglinear._information import (
    Information,
    Report,
    parameters_over,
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
    LEARNED,
    Model,
    category_weights,
    make_model,
    model_cells,
    model_margins,
)
from skthreeway.loglinear._nesting import Nesting, nesting
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._refits import Refits, Reporter
from skthreeway.loglinear._search import is_log_linear
from skthreeway.loglinear._specification import (
    Linear,
    Specification,
    Values,
    entry_sums,
    on_grid,
)
from skthreeway.loglinear.matrix_free._conditional import fit_conditional
from skthreeway.loglinear.matrix_free._factors import Factors, log_along, ranks_of
from skthreeway.loglinear.matrix_free._fit import notes_on

__all__ = [
    "LEARNED",
    "Coefficients",
    "Entries",
    "Factors",
    "FittedCounts",
    "Information",
    "Linear",
    "Model",
    "Nesting",
    "ParameterLayout",
    "Refits",
    "Report",
    "Reporter",
    "SolverOptions",
    "Specification",
    "Values",
    "align",
    "association_sizes",
    "category_weights",
    "compile_model",
    "doubtful_diagonals",
    "entry_sums",
    "find_layer",
    "fit_conditional",
    "fit_model",
    "idle_terms",
    "is_log_linear",
    "is_matrix_free",
    "layer_strengths",
    "log_along",
    "log_expected",
    "make_model",
    "model_cells",
    "model_margins",
    "model_size",
    "nesting",
    "notes_on",
    "on_grid",
    "parameters_over",
    "quasi_variances",
    "ranks_of",
    "recompile",
]
