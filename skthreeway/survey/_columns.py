"""A design's columns of numbers, checked: the weights and the domain."""

import numpy as np
import pandas as pd

from skthreeway._common import Array, listing

# A weight below this share of the largest cannot change their sum.
_NEGLIGIBLE = np.finfo(float).eps


def check_rows(column: pd.Series, bad: Array, fault: str, remedy: str) -> None:
    """Raise if any row is marked as ``bad``, and name the first few."""
    if bad.any():
        raise ValueError(
            f"The design's column {column.name!r} {fault} in the row(s) "
            f"{listing(column.index[bad], 5)}. {remedy}."
        )


def to_numbers(column: pd.Series) -> Array:
    """Return a column as floats, with NaN for what is no number."""
    numbers = pd.to_numeric(column, errors="coerce")
    return np.asarray(numbers.to_numpy(dtype=float, na_value=np.nan))


def read_weights(
    column: pd.Series, needed: Array | bool = True, *, signed: bool = False
) -> Array:
    """Read sampling or replicate weights.

    Parameters
    ----------
    column : Series of length n_rows
        The weights.
    needed : boolean ndarray of shape (n_rows,), or bool, default=True
        The rows that must have a weight. A missing one elsewhere stays NaN.
    signed : bool, default=False
        Whether a weight may be negative, as a replicate's may.

    Returns
    -------
    ndarray of shape (n_rows,)
    """
    weights = to_numbers(column)
    if len(weights) == 0:
        return weights
    # The extremes show any fault, also a NaN, and spare good weights the search.
    least, most = weights.min(), weights.max()
    if np.isfinite([least, most]).all() and (signed or least >= 0):
        return weights
    remedy = "Correct it; a weight of 0 leaves a row out"
    missing = column.isna().to_numpy()
    outside = "Correct it, or leave such rows out with domain="
    check_rows(column, missing & needed, "has a missing weight", outside)
    no_number = np.isnan(weights) & ~missing
    check_rows(column, no_number, "has a weight that is no number", remedy)
    if not signed:
        check_rows(column, weights < 0, "has a negative weight", remedy)
    check_rows(column, np.isinf(weights), "has an infinite weight", remedy)
    return weights


def without_negligible(weights: Array) -> Array:
    """Put 0 for weights that are missing, or negligible beside the largest.

    pandas reads the 0 of a SAS transport file as 5.4e-79.
    """
    if weights.size and weights.min() > _NEGLIGIBLE * weights.max() > 0:
        return weights
    sizes = np.abs(weights)
    largest = np.fmax.reduce(sizes, axis=None, initial=0.0)
    return np.where(sizes > _NEGLIGIBLE * largest, weights, 0.0)


def read_domain(column: pd.Series) -> Array:
    """Read which rows are analysed, as booleans of shape (n_rows,)."""
    if column.dtype == bool:
        return np.asarray(column)
    missing = column.isna().to_numpy()
    check_rows(column, missing, "lacks a domain mark", "Use .fillna(False)")
    values = column.to_numpy(dtype=object)
    inside = np.asarray(values == 1)
    check_rows(
        column,
        ~inside & (values != 0),
        "marks the domain by neither True nor False",
        "Make a boolean column, as in X['age'] >= 18",
    )
    return inside
