"""The summary of a log-linear fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skthreeway._common import Modes, UnavailableError, quietly
from skthreeway._summary import LEVEL, in_words, percent
from skthreeway.association._combined import combined_notes
from skthreeway.association._description import Description
from skthreeway.association._finding import Finding, find
from skthreeway.association._fit import AssociationFit
from skthreeway.association._goodness import aic_of, design_test_of, pvalue_of
from skthreeway.association._layers import layer_effects, other_modifiers
from skthreeway.association._statistics import (
    bic,
    deviance,
    dissimilarity,
    pearson_statistic,
)
from skthreeway.base.interface import (
    Summary,
    closing,
    count_notes,
    is_borderline,
    sparseness_notes,
    table_finding,
)
from skthreeway.loglinear import LogLinearFit, scaled_associations
from skthreeway.table.interface import CodedTable

# With more parameters than this, the errors of the layers' strengths are too slow for
# a summary.
_QUICK_COVARIANCE = 1000


def summarise(
    fit: AssociationFit, input_facts: dict[str, Any], description: Description
) -> Summary:
    """Report a fit, after the facts of its input and those that state its model."""
    loglinear = fit.loglinear
    facts = {
        **input_facts,
        **description.facts,
        "Deviance": deviance(loglinear),
        "Pearson": pearson_statistic(loglinear),
        **_test_facts(fit),
        "Dissimilarity": dissimilarity(loglinear),
        "Converged": fit.converged,
        "Starts at the best": f"{loglinear.n_best_starts} of {loglinear.n_starts}",
    }
    tables = dict(description.tables)
    strengths = _layer_strengths(fit)
    if strengths is not None:
        tables["Layer strengths"] = strengths

    notes = [
        *loglinear.notes,
        *fit.remarks,
        *combined_notes(fit.spec),
        *count_notes(fit.table),
        *_inference_notes(loglinear),
        *_sparseness_notes(loglinear),
    ]
    return Summary(description.title, facts, tables, notes, opening(fit))


def _test_facts(fit: AssociationFit) -> dict[str, Any]:
    """Return the df, the test and the criteria, as far as they hold."""
    loglinear = fit.loglinear
    if not loglinear.has_df:
        return {}
    df = loglinear.df
    if fit.table.sample is None:
        return {
            "df": df,
            "p-value": pvalue_of(fit),
            "AIC": aic_of(fit),
            "BIC": bic(loglinear, df),
        }
    if df == 0 or not loglinear.has_information:
        return {"df": df}
    test = design_test_of(fit)
    return {
        "df": df,
        "Design effect": test.design_effect,
        "F": f"{test.F:.4f} on {test.ndf:.2f} and {test.ddf:.1f} df",
        "p-value": test.pvalue,
        "AIC": aic_of(fit),
    }


def _scaled_association(fit: AssociationFit) -> Modes:
    """Return the variables of the one association that the model's layers scale."""
    (between,) = scaled_associations(fit.spec, fit.layers)
    return between


def _layer_strengths(fit: AssociationFit) -> pd.DataFrame | None:
    """Return the layers' strengths, if there are some and their errors are quick."""
    if not (fit.converged and fit.loglinear.has_information):
        return None
    if fit.strengths(fit.layers) is None:
        return None
    if other_modifiers(fit, fit.layers, _scaled_association(fit)):
        return None  # they would be only a part of how the association varies
    if fit.loglinear.information_size > _QUICK_COVARIANCE:
        return None
    return layer_effects(fit)


def _inference_notes(fit: LogLinearFit) -> list[str]:
    """Say what limits the tests and the standard errors."""
    if fit.is_learned:
        return [
            "The ranks and each dimension's shrinkage were learned, so no test or "
            "standard error holds. Judge the model by its held-out score."
        ]
    if not fit.has_information:
        return [
            "The model is too large for an information matrix, so it has no standard "
            f"errors. Its cells hold {fit.total / fit.n_cells:.2g} observations on "
            "average; below 5 a chi-square p-value does not hold."
        ]
    notes = []
    if fit.n_forced_zeros:
        cause = "lie in empty margins" if fit.converged else "are fitted with 0"
        notes.append(
            f"{fit.n_forced_zeros:,} cells {cause}. They are structural zeros, and the "
            "df leaves them out. The scores and lambdas do not show what is infinite "
            "there."
        )
    if fit.model.alpha:
        notes.append(
            f"The fit is penalised (alpha={fit.model.alpha:g}). The df counts the "
            "parameters in full, so the p-value, AIC and BIC are approximate."
        )
    return notes


def _sparseness_notes(fit: LogLinearFit) -> list[str]:
    """Say so if a test is reported whose expected counts are too small for it."""
    if not fit.has_information or fit.df <= 0:
        return []
    expected = fit.fitted.at(np.stack(np.nonzero(fit.spec.included)))
    remedy = "Compare models by held-out score, or pool with min_frequency="
    n_small = int((expected < 5).sum())
    return sparseness_notes(n_small, expected.min(), len(expected), remedy)


def _verdict(fit: AssociationFit) -> str:
    """Say how well the model fits."""
    loglinear = fit.loglinear
    share = percent(dissimilarity(loglinear))
    wrong = f"puts {share} of the observations in the wrong cell"
    if not loglinear.has_information:
        return "The model itself has no test. Judge it by its held-out score."
    if loglinear.df == 0:
        return "The model is saturated, so it fits exactly."
    pvalue = pvalue_of(fit)
    statistic = f"deviance {deviance(loglinear):.1f} on {loglinear.df} df"
    if np.isnan(pvalue):
        return f"The model has no test ({statistic}), and {wrong}."
    verdict = "is rejected" if pvalue < LEVEL else "is not rejected"
    return f"The model {verdict} ({statistic}, {in_words(pvalue)}), and {wrong}."


def _doubt_of_search(fit: LogLinearFit) -> str:
    """Say so if the fitted counts may not be those of greatest likelihood."""
    if fit.has_limit:
        return ""
    if fit.zeros is not None and fit.n_iter < fit.settings.max_iter:
        return "the intervals are only rough, as some fitted counts run to 0"
    return "the estimates and the deviance may be off, as the fit reached no maximum"


def _doubt_of_test(fit: AssociationFit) -> str:
    """Say so if a ridge, or small counts, could turn the verdict on the model."""
    loglinear = fit.loglinear
    if loglinear.model.alpha:
        return "the p-values and intervals do not allow for the ridge"
    if not _sparseness_notes(loglinear):
        return ""
    df, both = loglinear.df, (deviance(loglinear), pearson_statistic(loglinear))
    verdicts = {chdtrc(df, statistic) < LEVEL for statistic in both}
    is_clearly_rejected = verdicts == {True} and not is_borderline(min(both), df)
    is_well_filled = loglinear.total >= 5 * loglinear.n_cells
    is_clear = len(verdicts) == 1 and not 0.01 < pvalue_of(fit) < 0.2
    if is_clearly_rejected or (is_well_filled and is_clear):
        return ""
    return "the p-value of the deviance may be wrong, as many fitted counts are small"


def opening(fit: AssociationFit) -> list[str]:
    """Say what the fit shows, how well it fits, and which figure is in doubt."""
    table, loglinear = fit.table, fit.loglinear
    with quietly():  # the sentences say what a warning would
        try:
            loglinear.check_information("A finding")
            finding = find(fit)
        except UnavailableError:
            finding = Finding(_without_tests(table))
        doubts = [_doubt_of_search(loglinear), finding.doubt]
        if loglinear.has_information:
            doubts.append(_doubt_of_test(fit))
        return [finding.text, _verdict(fit), closing(table, *doubts)]


def _without_tests(table: CodedTable) -> str:
    """Report the table's own percentages, for a fit that has no standard errors."""
    if table.exposure is not None:
        return "The fit has no standard errors, so no difference in rates is reported."
    return table_finding(table)
