"""The estimates' standard errors, intervals and p-values."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skthreeway._common import Array
from skthreeway.association._estimates import (
    label_association,
    label_diagonal,
    label_interaction,
    label_scores,
)
from skthreeway.association._fit import AssociationFit
from skthreeway.association._intervals import check_level, design_df
from skthreeway.association._preset_fit import PresetFit
from skthreeway.association._stacking import stack, unstack
from skthreeway.loglinear import (
    Coefficients,
    Specification,
    Values,
    empty_combinations,
    interactions,
)
from skthreeway.stats import critical_value, two_sided

# An error below this share of its estimate is rounding: the normalisation fixes it.
_FIXED = 1e-8


def coefficients(fit: AssociationFit, level: float) -> pd.DataFrame:
    """Return every estimate, with its standard error, Wald interval and p-value."""
    check_level(level)
    root = fit.loglinear.covariance_root(Coefficients)
    report = Coefficients(fit.spec)
    identified = ~np.isnan(root).any(axis=1)
    estimates = np.where(identified, report(fit.loglinear.values), np.nan)
    errors = np.linalg.norm(root, axis=1)
    errors[errors < _FIXED * np.abs(estimates)] = 0
    rows = pd.DataFrame(report.rows)
    is_zero = _zero_by_construction(rows, estimates, errors)
    estimates[is_zero] = errors[is_zero] = 0

    df = design_df(fit)
    half_width = critical_value(level, df) * errors
    statistics = estimates / np.where(errors > 0, errors, np.nan)
    return rows.assign(
        estimate=estimates,
        standard_error=errors,
        lower=estimates - half_width,
        upper=estimates + half_width,
        pvalue=two_sided(statistics, df),
        identified=identified,
    )


def _zero_by_construction(rows: pd.DataFrame, estimates: Array, errors: Array) -> Array:
    """Mark the lambdas that are 0 on principal axes, as some of a Tucker core's are.

    Their estimates and errors are both rounding, so the ratio of the two is no test.
    """
    is_lambda = (rows["factor"] == "lambda").to_numpy()
    sizes = pd.Series(np.where(is_lambda, np.abs(estimates), 0))
    largest = sizes.groupby(rows["term"]).transform("max").to_numpy()
    return np.asarray(is_lambda & (np.abs(estimates) + errors < _FIXED * largest))


def _reported_names(spec: Specification) -> list[str]:
    """Name the values that the attributes show: lambdas, scores and diagonals."""
    names = {part.name for part in spec.linear if not part.modes}
    for term in interactions(spec):
        for product in spec.reported(term):
            names.add(product.name)
            names.update(factor.scores.name for factor in product.factors)
    return sorted(names)


def standard_errors(fit: AssociationFit) -> Bunch:
    """Return the errors of the scores, lambdas, two-way terms and any diagonal."""
    names = _reported_names(fit.spec)
    present = {part.modes for part in fit.spec.parts}
    pairs = [pair for pair in fit.table.pairs if pair in present]

    def results(spec: Specification, values: Values) -> dict[Any, Array]:
        found: dict[Any, Array] = {name: values[name] for name in names}
        for pair in pairs:
            found[pair] = spec.interaction(values, pair)
        return found

    def report(spec: Specification, values: Values) -> Array:
        return stack(results(spec, values))

    root = fit.loglinear.covariance_root(lambda spec: partial(report, spec))
    estimates = results(fit.spec, fit.loglinear.values)
    errors = unstack(np.linalg.norm(root, axis=1), estimates)
    if fit.loglinear.n_forced_zeros:
        for pair in pairs:
            falling, undetermined = empty_combinations(fit.spec, pair)
            errors[pair][falling | undetermined] = np.nan
    labelled = Bunch(
        scores=label_scores(fit, errors),
        association=label_association(fit, errors),
        interaction={
            fit.table.term_name(pair): label_interaction(fit, errors[pair], pair)
            for pair in pairs
        },
    )
    if isinstance(fit, PresetFit) and fit.options.diagonal:
        labelled["diagonal"] = label_diagonal(fit, errors)
    return labelled
