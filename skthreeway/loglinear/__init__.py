"""The engine: terms and a table in, a ``LogLinearFit`` out.

``fit_model`` chooses the solver, and no other package can tell which ran. The engine
knows no preset. The names below are its interface to the other packages, and none is
public.
"""

from skthreeway.loglinear._classes import fit_classes
from skthreeway.loglinear._coefficients import Coefficients
from skthreeway.loglinear._covariance import Estimand
from skthreeway.loglinear._dispatch import model_size
from skthreeway.loglinear._distribution import conditional_shares, draw_cells
from skthreeway.loglinear._entries import Entries
from skthreeway.loglinear._find_layers import find_layer
from skthreeway.loglinear._fit import FitSettings, LogLinearFit, fit_model
from skthreeway.loglinear._identification import doubtful_diagonals, idle_terms
from skthreeway.loglinear._infinite import empty_combinations, infinite_layers
from skthreeway.loglinear._information import parameters_over, quasi_variances
from skthreeway.loglinear._interactions import (
    implied_interactions,
    interactions,
    modifiers,
)
from skthreeway.loglinear._layers import (
    association_sizes,
    by_layer,
    double_centred,
    layer_strengths,
    scaled_associations,
)
from skthreeway.loglinear._model import (
    LEARNED,
    Model,
    category_weights,
    make_model,
    model_margins,
    tied_groups,
)
from skthreeway.loglinear._nesting import Nesting, nesting
from skthreeway.loglinear._own_terms import scores_by_category
from skthreeway.loglinear._placing import place_scores
from skthreeway.loglinear._ranks import rank_caps, read_ranks
from skthreeway.loglinear._record import (
    compile_stored,
    loglinear_from_format_2,
    read_factors,
    read_loglinear,
    write_factors,
    write_loglinear,
)
from skthreeway.loglinear._specification import (
    Factor,
    Linear,
    Multiplicative,
    Specification,
    Values,
    entry_sums,
    on_grid,
)

__all__ = [
    "LEARNED",
    "Coefficients",
    "Entries",
    "Estimand",
    "Factor",
    "FitSettings",
    "Linear",
    "LogLinearFit",
    "Model",
    "Multiplicative",
    "Nesting",
    "Specification",
    "Values",
    "association_sizes",
    "by_layer",
    "category_weights",
    "compile_stored",
    "conditional_shares",
    "double_centred",
    "doubtful_diagonals",
    "draw_cells",
    "empty_combinations",
    "entry_sums",
    "find_layer",
    "fit_classes",
    "fit_model",
    "idle_terms",
    "implied_interactions",
    "infinite_layers",
    "interactions",
    "layer_strengths",
    "loglinear_from_format_2",
    "make_model",
    "model_margins",
    "model_size",
    "modifiers",
    "nesting",
    "on_grid",
    "parameters_over",
    "place_scores",
    "quasi_variances",
    "rank_caps",
    "read_factors",
    "read_loglinear",
    "read_ranks",
    "scaled_associations",
    "scores_by_category",
    "tied_groups",
    "write_factors",
    "write_loglinear",
]
