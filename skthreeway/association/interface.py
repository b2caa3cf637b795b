"""What inference and the plots use of a log-linear estimator. None is public."""

from skthreeway.association._fitting import (
    LogLinearEstimator,
    common_df,
    design_test_of,
    layer_counts,
    layer_of,
    layer_residuals,
    nesting_of,
    same_cells,
)

__all__ = [
    "LogLinearEstimator",
    "common_df",
    "design_test_of",
    "layer_counts",
    "layer_of",
    "layer_residuals",
    "nesting_of",
    "same_cells",
]
