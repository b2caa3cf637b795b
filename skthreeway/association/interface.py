"""What inference and the plots use of the log-linear fits. None is public."""

from skthreeway.association._base import LogLinearEstimator
from skthreeway.association._cells import layer_block, residuals
from skthreeway.association._comparison import (
    common_df,
    design_test_between,
    design_test_on,
    nesting_between,
    same_cells,
)
from skthreeway.association._estimates import find_interaction
from skthreeway.association._fit import AssociationFit
from skthreeway.association._grouping import find_roles
from skthreeway.association._layer_names import (
    find_layers,
    find_reference,
    layer_labels,
)
from skthreeway.association._statistics import (
    aic,
    bic,
    deviance,
    deviance_pvalue,
    dissimilarity,
)

__all__ = [
    "AssociationFit",
    "LogLinearEstimator",
    "aic",
    "bic",
    "common_df",
    "design_test_between",
    "design_test_on",
    "deviance",
    "deviance_pvalue",
    "dissimilarity",
    "find_interaction",
    "find_layers",
    "find_reference",
    "find_roles",
    "layer_block",
    "layer_labels",
    "nesting_between",
    "residuals",
    "same_cells",
]
