"""What keeps a new category with few rows from landing far from all fitted ones."""

import numpy as np

from skthreeway._common import Array

# A category is outside if it passes the fitted ones by this share of their range.
_SLACK = 0.1
# One row in a rare cell can lie very far out, so the variances alone shrink too little.
_LEAST_PSEUDO_COUNT = 20


def is_outside(new: Array, fitted: Array) -> Array:
    """Tell which new categories lie beyond the fitted ones, in some dimension.

    Both arrays are categories by dimensions.
    """
    low, high = fitted.min(axis=0), fitted.max(axis=0)
    slack = _SLACK * (high - low) + 1e-9  # a constant dimension has rounding errors
    return np.asarray(((new < low - slack) | (new > high + slack)).any(axis=-1))


def shrink_outsiders(
    new: Array, totals: Array, fitted: Array, margin: Array, row_variance: float
) -> Array:
    """Shrink the new categories that are outside towards the fitted ones' centroid.

    A principal coordinate is a mean over n rows. If a row has the variance s, and the
    categories the variance v, its best linear predictor keeps the share
    ``n / (n + s / v)`` of it.

    Parameters
    ----------
    new : ndarray of shape (n_new, n_dimensions)
        Principal coordinates.
    totals : ndarray of shape (n_new,)
        The counts n.
    fitted : ndarray of shape (n_fitted, n_dimensions)
        The fitted categories' principal coordinates.
    margin : ndarray of shape (n_fitted,)
        Their shares.
    row_variance : float
        s, which is 1 in a symmetric correspondence analysis.
    """
    centroid = margin @ fitted
    variances = np.maximum(margin @ (fitted - centroid) ** 2, 1e-30)
    pseudo_counts = np.maximum(row_variance / variances, _LEAST_PSEUDO_COUNT)
    kept = totals[:, None] / (totals[:, None] + pseudo_counts)
    shrunk = centroid + kept * (new - centroid)
    # Pseudo-counts shrink towards the origin, which need not lie among the fitted.
    outside = is_outside(new, np.vstack([fitted, np.zeros_like(centroid)]))
    return np.where(outside[:, None], shrunk, new)
