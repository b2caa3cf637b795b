"""Wald's test that some functions of the fitted counts are all 0.

For values f with the covariance C the statistic is ``f' C^- f``, and its df are the
rank of C: the number of the values' combinations that the model leaves free.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from skthreeway._common import Array, warn
from skthreeway.association._fit import AssociationFit
from skthreeway.loglinear import Estimand
from skthreeway.stats import second_order_test

# Among values of unit variance, a combination with an error below this is redundant.
_REDUNDANT = 1e-6
# Such a combination must then be 0. It may be this far from it, for each unit of the
# values' own distance.
_CONSISTENT = 1e-4


class FreeCombinations(NamedTuple):
    """The values' free combinations, uncorrelated and of variance 1 in the model."""

    #: Shape (df,).
    values: Array
    #: Their covariance under the table's design, or None if it has none. Its
    #: eigenvalues are the design effects.
    under_design: Array | None
    #: Whether the other combinations, which the model fixes, are 0.
    is_consistent: bool


def free_combinations(
    fit: AssociationFit, estimand: Estimand, values: Array
) -> FreeCombinations | None:
    """Reduce finite values to their free combinations; None if all are fixed."""
    covariance = fit.loglinear.counts_covariance
    root = covariance.model_root(estimand)
    errors = np.linalg.norm(root, axis=1)
    free = errors > 0
    if not free.any():
        return None
    scaled = values[free] / errors[free]
    axes, sizes, _ = np.linalg.svd(root[free] / errors[free, None], full_matrices=False)
    axes, sizes = axes[:, sizes > _REDUNDANT], sizes[sizes > _REDUNDANT]
    along = scaled @ axes

    off_the_axes = np.linalg.norm(scaled - axes @ along)
    fixed_values = np.abs(values[~free]).max(initial=0) / errors.max()
    limit = _CONSISTENT * (1 + np.linalg.norm(scaled))
    under_design = None
    if fit.table.sample is not None:
        own = (axes / sizes).T @ (covariance.root(estimand)[free] / errors[free, None])
        under_design = own @ own.T
    is_consistent = bool(max(off_the_axes, fixed_values) <= limit)
    return FreeCombinations(along / sizes, under_design, is_consistent)


def wald_result(found: FreeCombinations, design_df: int | None) -> dict[str, float]:
    """Refer Wald's statistic W on q df to chi-square, or to F under a design.

    With d the design's df, ``W (d - q + 1) / (d q)`` is F on q and ``d - q + 1`` df
    (Korn and Graubard 1990, *Simultaneous testing of regression coefficients with
    complex survey data*). Few clusters can leave the covariance singular, and then
    there is no statistic.
    """
    df = len(found.values)
    if found.under_design is None or design_df is None:
        statistic = float(found.values @ found.values)
        pvalue = float(stats.chi2.sf(statistic, df))
        return {"statistic": statistic, "df": float(df), "pvalue": pvalue}

    effects, turn = np.linalg.eigh(found.under_design)
    if df > design_df or effects.min() <= 1e-10 * effects.max():
        warn(
            f"The design, with {design_df} df, cannot estimate the covariance of {df} "
            "values, so the test is NaN. Test fewer values, or use compare_models."
        )
        statistic = np.nan
    else:
        statistic = float(np.sum((found.values @ turn) ** 2 / effects))
    ddf = max(design_df - df + 1.0, 0.0)
    F = statistic * ddf / (design_df * df)
    pvalue = float(stats.f.sf(F, df, ddf))
    return {
        "statistic": statistic,
        "df": df * 1.0,
        "F": F,
        "ddf": ddf,
        "pvalue": pvalue,
    }


def rao_scott_pvalue(found: FreeCombinations, df: int, design_df: int | None) -> float:
    """Refer the model's Wald statistic to ``df``, which is no less than its rank.

    Under a design this is Rao and Scott's second-order test. It inverts no covariance,
    and so serves with few clusters too.
    """
    statistic = float(found.values @ found.values)
    if found.under_design is None or design_df is None:
        return float(stats.chi2.sf(statistic, df))
    # Any further df are taken to have design effects like these.
    share = len(found.values) / df
    trace = float(np.trace(found.under_design)) / share
    square = float(np.sum(found.under_design**2)) / share
    return second_order_test(statistic, df, trace, square, design_df).pvalue
