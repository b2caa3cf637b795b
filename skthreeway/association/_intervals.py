"""From a function of the fitted counts to a frame of estimates with intervals."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from skthreeway._common import Array, UnavailableError, is_number, listing, warn
from skthreeway.association._fit import AssociationFit
from skthreeway.loglinear import Estimand, LogLinearFit
from skthreeway.stats import critical_value, two_sided

# What a cell takes while an estimate is made of it, in numbers of 8 bytes.
_NUMBERS_A_CELL = 8
# A logarithm that the model fixes, and that is nearer 0 than this, is 0.
_ZERO = 1e-9


def check_level(level: Any) -> None:
    """Refuse what is no confidence level."""
    if not is_number(level) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, as in 0.95; got {level!r}.")


def design_df(fit: AssociationFit) -> int | None:
    """Return the df of the fit's design; None if it has none."""
    return None if fit.table.sample is None else fit.table.sample.df


def all_fitted_counts(fit: AssociationFit) -> Array:
    """Return the fitted counts in the table's shape, unless they are too many."""
    fit.table.check_size(
        _NUMBERS_A_CELL * math.prod(fit.table.shape),
        "An estimate from all fitted counts",
        "Use conditional_probabilities for the rows you need",
    )
    return fit.loglinear.limit()


def warn_if_unfinished(fit: LogLinearFit) -> None:
    """Warn if the fitted counts are not those of greatest likelihood."""
    if not fit.has_limit:
        warn("The fit reached no maximum, so its standard errors mean little.")


def standard_errors_of(fit: LogLinearFit, estimand: Estimand, size: int) -> Array:
    """Return the errors of ``size`` values; NaN where the fit has no covariance."""
    if fit.is_learned:
        return np.full(size, np.nan)
    try:
        fit.check_information("A standard error")
        errors = fit.counts_covariance.errors(estimand)
    except UnavailableError as error:
        warn(f"The standard errors are left out as NaN. {error}")
        return np.full(size, np.nan)
    warn_if_unfinished(fit)
    return errors


def wald_frame(
    fit: AssociationFit, estimand: Estimand, index: pd.Index, level: float
) -> pd.DataFrame:
    """Return the values with their errors, Wald intervals, and tests against 0."""
    check_level(level)
    values = estimand.values(all_fitted_counts(fit))
    errors = standard_errors_of(fit.loglinear, estimand, len(values))
    half_width = critical_value(level, design_df(fit)) * errors
    statistics = values / np.where(errors > 0, errors, np.nan)
    columns = {
        "estimate": values,
        "standard_error": errors,
        "lower": values - half_width,
        "upper": values + half_width,
        "pvalue": two_sided(statistics, design_df(fit)),
    }
    return pd.DataFrame(columns, index=index)


def from_logarithms(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn a ``wald_frame`` of logarithms into ratios. The errors stay as they are."""
    bounds = frame[["estimate", "lower", "upper"]].to_numpy(copy=True)
    is_fixed = frame["standard_error"].to_numpy() == 0
    bounds[is_fixed & (np.abs(bounds[:, 0]) < _ZERO)] = 0
    with np.errstate(over="ignore"):
        estimate, lower, upper = np.exp(bounds).T
    return frame.assign(estimate=estimate, lower=lower, upper=upper)


def from_logits(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn a ``wald_frame`` of logits into probabilities, and their errors to match."""
    logits = frame["estimate"].to_numpy()
    columns = {
        "estimate": expit(logits),
        "standard_error": frame["standard_error"] * expit(logits) * expit(-logits),
        "lower": expit(frame["lower"]),
        "upper": expit(frame["upper"]),
    }
    return pd.DataFrame(columns, index=frame.index)


def name_rows(index: pd.Index) -> str:
    """Name the first few rows of a result, for a warning."""
    if index.nlevels == 1:
        return f"{index.name} {listing(index, 3)}"
    return f"({', '.join(map(str, index.names))}) {listing(index, 3)}"


def warn_of_extremes(
    frame: pd.DataFrame, *, subject: str, extreme: str, why_undefined: str
) -> None:
    """Warn of the values in a ``wald_frame`` that are infinite or undefined.

    ``subject`` names one value, and ``extreme`` what it is if its row is infinite.
    """
    values = frame["estimate"].to_numpy()
    if np.isinf(values).any():
        warn(
            f"The {subject} is {extreme} for {name_rows(frame.index[np.isinf(values)])}"
            ", as some cells are fitted with 0. It has no standard error or interval "
            "there. For finite estimates set alpha above 0, or pool rare categories."
        )
    if np.isnan(values).any():
        warn(
            f"The {subject} is NaN for {name_rows(frame.index[np.isnan(values)])}: "
            f"{why_undefined}."
        )
