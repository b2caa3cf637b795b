"""The user's own functions of the fitted counts: their estimates and their test."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, UnavailableError, listing, warn
from skthreeway.association._fit import AssociationFit
from skthreeway.association._intervals import (
    all_fitted_counts,
    design_df,
    wald_frame,
    warn_if_unfinished,
)
from skthreeway.association._wald import free_combinations, wald_result
from skthreeway.loglinear import Estimand

Function = Callable[[pd.Series], Any]


def _as_series(result: Any) -> pd.Series:
    """Return what a function gave as labelled numbers."""
    if isinstance(result, pd.DataFrame):
        result = result.stack(list(range(result.columns.nlevels)), future_stack=True)
    try:
        if isinstance(result, pd.Series | Mapping):
            values = pd.Series(result, dtype=float)
        else:
            values = pd.Series(np.ravel(np.asarray(result, dtype=float)))
    except (TypeError, ValueError):
        values = pd.Series(dtype=float)
    if result is None or values.empty:
        raise ValueError(
            "function must return a number, or some numbers as an array, dict, Series "
            f"or frame; got {result!r:.200}."
        )
    return values


def _estimand(fit: AssociationFit, function: Function) -> tuple[Estimand, pd.Series]:
    """Make an estimand of a function of labelled counts, and return its values too."""
    if not callable(function):
        raise TypeError(
            "function must take the fitted counts, as a Series like expected_, and "
            f"return numbers, as lambda m: m.iloc[0] / m.sum() does; got {function!r}."
        )
    cells = fit.table.grid()
    labels = fit.table.index(cells)

    def evaluate(fitted: Array) -> pd.Series:
        return _as_series(function(pd.Series(fitted[cells], labels, name="expected")))

    found = evaluate(all_fitted_counts(fit))

    def values(fitted: Array) -> Array:
        moved = evaluate(fitted)
        if not moved.index.equals(found.index):
            raise ValueError(
                "function returns other values, or the same in another order, when the "
                "fitted counts change slightly. Do not sort or select by their size."
            )
        return moved.to_numpy()

    return Estimand(values), found


def estimate(fit: AssociationFit, function: Function, level: float) -> pd.DataFrame:
    """Return a function's values, with errors and intervals on the same scale."""
    estimand, found = _estimand(fit, function)
    frame = wald_frame(fit, estimand, found.index, level)
    not_finite = found.index[~np.isfinite(found.to_numpy())]
    if len(not_finite):
        warn(
            f"The function's values {listing(not_finite, 3)} are not finite, and have "
            "no standard error. Excluded cells, and those fitted with 0, hold 0."
        )
    return frame


def wald_test(fit: AssociationFit, function: Function) -> pd.Series:
    """Test that all of a function's values are 0."""
    estimand, found = _estimand(fit, function)
    not_finite = found.index[~np.isfinite(found.to_numpy())]
    if len(not_finite):
        raise ValueError(
            f"The function's values {listing(not_finite, 3)} are not finite, so they "
            "have no Wald test. Leave them out, or use compare_models."
        )
    try:
        fit.loglinear.check_information("A Wald test")
        combinations = free_combinations(fit, estimand, found.to_numpy())
    except UnavailableError as error:
        warn(f"The test is left out as NaN. {error}")
        of_design = [] if fit.table.sample is None else ["F", "ddf"]
        names = ["statistic", "df", *of_design, "pvalue"]
        return pd.Series(np.nan, names, name="wald_test")
    if combinations is None:
        raise ValueError(
            "The model fixes all of the function's values, so there is nothing to "
            "test. Fit a model with the terms that would let them vary."
        )
    if not combinations.is_consistent:
        warn(
            "The model ties some of the function's values together, in a way that does "
            "not let all be 0 nearby. The test covers only the combinations that can "
            "vary. Leave out the values that follow from the others."
        )
    warn_if_unfinished(fit.loglinear)
    return pd.Series(wald_result(combinations, design_df(fit)), name="wald_test")
