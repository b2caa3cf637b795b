"""The additive partition of the table's inertia, and what a fit leaves of each term."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skthreeway._common import TERMS, Array, Modes, divide, others
from skthreeway.correspondence._fit import CorrespondenceFit, term_inertias
from skthreeway.correspondence._terms import ALL_TERMS, degree_inertias, degree_roots
from skthreeway.stats import (
    Cells,
    DesignTest,
    RaoScott,
    additive_df,
    nominal_df,
    polynomials,
    term_pvalue,
    with_tests,
)

# The constant and the three main effects come first in ALL_TERMS. The data have none.
_N_MAIN = len(ALL_TERMS) - len(TERMS)


def _observed(inertias: Array) -> Array:
    """Turn ``term_inertias`` into the data's inertia in each of ``ALL_TERMS``."""
    return np.concatenate([np.zeros(_N_MAIN), inertias[:-1]])


def _errors(fit: CorrespondenceFit, observed: Array) -> Array:
    """Return the inertia of the data less the fit, in each of ``ALL_TERMS``."""
    squares = observed - 2 * fit.data_products + fit.fitted_inertias
    return np.asarray(np.maximum(squares, 0))


def _with_main_effects(values: Any, filler: float) -> Array:
    """Make room before the total, among values of the four terms and the total."""
    return np.insert(values, len(TERMS), filler, axis=0)


def partition(fit: CorrespondenceFit) -> pd.DataFrame:
    """Return each term's statistic, and what the model leaves of it."""
    table, scale, inertias = fit.table, fit.statistic_scale, term_inertias(fit)
    statistics = scale * inertias
    tested = [*([term] for term in TERMS), list(TERMS)]
    pvalues = [
        term_pvalue(statistic, table.shape, terms, fit.response, fit.response_margin)
        for statistic, terms in zip(statistics, tested, strict=True)
    ]
    errors = scale * _errors(fit, _observed(inertias))
    error = np.array([*errors[_N_MAIN:], errors[:_N_MAIN].sum(), errors.sum()])
    statistic = _with_main_effects(statistics, 0)
    error_ratio = divide(error, statistic)
    error_ratio[len(TERMS)] = np.nan
    names = [*map(table.term_name, TERMS), "main effects", "total"]
    frame = pd.DataFrame(
        {
            "statistic": statistic,
            "df": _with_main_effects(additive_df(table.shape), 0),
            "pvalue": _with_main_effects(pvalues, np.nan),
            "share": divide(statistic, statistic[-1]),
            "error": error,
            "error_share": divide(error, error[-1]),
            "error_ratio": error_ratio,
        },
        index=pd.Index(names, name="term"),
    )
    if fit.resampled_pvalues is not None:
        resampled = _with_main_effects(fit.resampled_pvalues, np.nan)
        frame.insert(3, "resampled_pvalue", resampled)
    if table.sample is None:
        return frame
    *of_terms, of_total = fit.test_cache.get(
        lambda: RaoScott(table).additive(fit.response)
    )
    return with_tests(frame, [*of_terms, DesignTest(), of_total])


def fit_partition(fit: CorrespondenceFit) -> pd.DataFrame:
    """Return the data, the fit and the error, each in the eight terms of eq. 18."""
    observed = _observed(term_inertias(fit))
    parts = np.column_stack([observed, fit.fitted_inertias, _errors(fit, observed)])
    names = [fit.table.term_name(term) or "constant" for term in ALL_TERMS]
    return pd.DataFrame(
        fit.statistic_scale * np.vstack([parts, parts.sum(axis=0)]),
        index=pd.Index([*names, "total"], name="term"),
        columns=["statistic", "fit", "error"],
    )


def polynomial_partition(fit: CorrespondenceFit) -> pd.DataFrame:
    """Split each term with an ordered variable by that variable's degrees."""
    table, ordered = fit.table, fit.model.ordered
    if not ordered:
        raise AttributeError("polynomial_partition_ needs a fit with ordered=.")
    cells = Cells(table.codes, table.shape)
    rows = [row for mode in ordered for row in _degree_rows(fit, cells, mode)]
    columns = ["variable", "term", "degree", "statistic", "df", "pvalue"]
    frame = pd.DataFrame(rows, columns=columns).set_index(columns[:3])
    if table.sample is not None:
        roots = partial(degree_roots, ordered=ordered, response=fit.response)
        frame = with_tests(frame, RaoScott(table).parts(roots, frame["df"].tolist()))
    total = fit.statistic_scale * fit.plain_inertia
    return frame.assign(share=divide(frame["statistic"].to_numpy(), total))


def _degree_rows(
    fit: CorrespondenceFit, cells: Cells, mode: int
) -> Iterator[tuple[str, str, int, float, int, float]]:
    """Yield the variable, term, degree, statistic, df and p-value of each part."""
    table, weights, margin = fit.table, fit.plain_weights, fit.response_margin
    axis, size = table.axes[mode], table.shape[mode]
    needed = size * max(size, cells.groups(others(mode)).codes.shape[1])
    table.check_size(needed, "The polynomial partition", "Group the values")
    basis = polynomials(axis.scale(), weights[mode], size)[:, 1:]
    shares = table.counts / table.total
    inertias = degree_inertias(cells, shares, fit.margins, weights, mode, basis)
    # One degree is one contrast, as if the variable had two categories.
    shape = list(table.shape)
    shape[mode] = 2
    for term in sorted(inertias, key=TERMS.index):
        df = nominal_df(shape, term)
        for degree, statistic in enumerate(inertias[term] * fit.statistic_scale, 1):
            if mode == fit.response and margin is not None:
                variance = _null_variance(basis[:, degree - 1], margin, term)
                pvalue = stats.chi2.sf(statistic / variance, df)
            else:
                pvalue = term_pvalue(statistic, shape, [term], fit.response, margin)
            yield axis.name, table.term_name(term), degree, statistic, df, pvalue


def _null_variance(contrast: Array, margin: Array, term: Modes) -> float:
    """Return the multiple of a chi-square that one contrast of the response follows.

    ``contrast`` and ``margin`` have a value for each category of the response.
    """
    centre = margin @ contrast if len(term) == 2 else 0
    unit = (len(margin) - 1) / (margin @ (1 - margin))
    return float(unit * (margin @ (contrast - centre) ** 2))
