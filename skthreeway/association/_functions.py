"""The user's own functions of the fitted counts: their estimates and their test."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skthreeway._common import Array, UnavailableError, listing, warn
from skthreeway.association._fit import AssociationFit
from skthreeway.association._intervals import (
    all_fitted_counts,
    design_df,
    wald_frame,
    warn_if_unfinished,
)
from skthreeway.loglinear import Estimand

Function = Callable[[pd.Series], Any]

# Among values of unit variance, a combination with an error below this is redundant.
_REDUNDANT = 1e-6
# Such a combination must then be 0. It may be this far from it, for each unit of the
# values' own distance.
_CONSISTENT = 1e-4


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
        statistic, df = wald_statistic(fit, estimand, found.to_numpy())
    except UnavailableError as error:
        warn(f"The test is left out as NaN. {error}")
        statistic, df = np.nan, np.nan
    else:
        warn_if_unfinished(fit.loglinear)
    return pd.Series(wald_reference(statistic, df, design_df(fit)), name="wald_test")


def wald_statistic(
    fit: AssociationFit, estimand: Estimand, values: Array
) -> tuple[float, float]:
    """Return ``f' C^- f`` for values f with the covariance C, and the rank of C.

    The rank is the model's. A design's covariance may have a lower one, from having
    few clusters, and then there is no statistic.
    """
    covariance = fit.loglinear.counts_covariance
    root = covariance.model_root(estimand)
    errors = np.linalg.norm(root, axis=1)
    free = errors > 0
    if not free.any():
        raise ValueError(
            "The model fixes all of the function's values, so there is nothing to "
            "test. Fit a model with the terms that would let them vary."
        )
    scaled = values[free] / errors[free]
    axes, sizes, _ = np.linalg.svd(root[free] / errors[free, None], full_matrices=False)
    axes, sizes = axes[:, sizes > _REDUNDANT], sizes[sizes > _REDUNDANT]
    along = scaled @ axes

    off_the_axes = np.linalg.norm(scaled - axes @ along)
    fixed_values = np.abs(values[~free]).max(initial=0) / errors.max()
    if max(off_the_axes, fixed_values) > _CONSISTENT * (1 + np.linalg.norm(scaled)):
        warn(
            "The model ties some of the function's values together, in a way that does "
            "not let all be 0 nearby. The test covers only the combinations that can "
            "vary. Leave out the values that follow from the others."
        )
    if fit.table.sample is None:
        return float(np.sum((along / sizes) ** 2)), len(sizes)

    # In these units the model's covariance is the identity, and the design's has the
    # design effects for its eigenvalues.
    own = (axes / sizes).T @ (covariance.root(estimand)[free] / errors[free, None])
    effects, turn = np.linalg.eigh(own @ own.T)
    if len(sizes) > fit.table.sample.df or effects.min() <= 1e-10 * effects.max():
        warn(
            f"The design, with {fit.table.sample.df} df, cannot estimate the "
            f"covariance of {len(sizes)} values, so the test is NaN. Test fewer "
            "values, or use compare_models."
        )
        return np.nan, len(sizes)
    return float(np.sum((along / sizes @ turn) ** 2 / effects)), len(sizes)


def wald_reference(
    statistic: float, df: float, of_design: int | None
) -> dict[str, float]:
    """Refer a Wald statistic W on q df to chi-square, or to F under a design.

    With d the design's df, ``W (d - q + 1) / (d q)`` is F on q and ``d - q + 1`` df
    (Korn and Graubard 1990, *Simultaneous testing of regression coefficients with
    complex survey data*).
    """
    result = {"statistic": statistic, "df": float(df)}
    if of_design is None:
        return {**result, "pvalue": float(stats.chi2.sf(statistic, df))}
    ddf = max(of_design - df + 1.0, 0.0)
    F = statistic * ddf / (of_design * df)
    return {**result, "F": F, "ddf": ddf, "pvalue": float(stats.f.sf(F, df, ddf))}
