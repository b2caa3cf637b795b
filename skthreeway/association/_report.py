"""The summary of a log-linear fit."""

from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Modes
from skthreeway._summary import in_words, percent
from skthreeway.association._combined import combined_notes
from skthreeway.association._description import Description
from skthreeway.association._fit import AssociationFit
from skthreeway.association._goodness import aic_of, design_test_of, pvalue_of
from skthreeway.association._layers import layer_effects, other_modifiers
from skthreeway.association._statistics import (
    bic,
    deviance,
    dissimilarity,
    pearson_statistic,
)
from skthreeway.base.interface import Summary, count_notes, distrust, sparseness_notes
from skthreeway.loglinear import (
    LogLinearFit,
    empty_combinations,
    interaction_sizes,
    interactions,
    is_wholly_scaled,
    scaled_associations,
)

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

    sparseness = _sparseness_notes(loglinear)
    notes = [
        *loglinear.notes,
        *fit.remarks,
        *combined_notes(fit.spec),
        *count_notes(fit.table),
        *_inference_notes(loglinear),
        *sparseness,
    ]
    lead = [_finding(fit, strengths), _verdict(fit), _main_doubt(fit, bool(sparseness))]
    return Summary(description.title, facts, tables, notes, lead)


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


def _finding(fit: AssociationFit, strengths: pd.DataFrame | None) -> str:
    """Say where the association is strongest."""
    layer, infinite = _strongest_layer(fit, strengths), _infinite_interaction(fit)
    if layer and infinite:
        return f"{infinite} In the other cells, t{layer[1:]}"
    return layer or infinite or _strongest_interaction(fit)


def _infinite_interaction(fit: AssociationFit) -> str | None:
    """Say so if an interaction has no finite size."""
    if fit.loglinear.zeros is None:
        return None
    for term in interactions(fit.spec):
        falling, _ = empty_combinations(fit.spec, term)
        if falling.any():
            return (
                f"The interaction {fit.table.term_name(term)} is infinite, as "
                f"{falling.sum():,} of its combinations had no observation."
            )
    if not fit.converged:
        return "The association is infinite, as some fitted counts run to 0."
    return None


def _strongest_layer(fit: AssociationFit, effects: pd.DataFrame | None) -> str | None:
    """Say where a layered association is strongest, if the layers differ."""
    if effects is None:
        return None
    if not is_wholly_scaled(fit.spec, fit.layers, _scaled_association(fit)):
        return None
    strengths = effects.loc[effects["dimension"] == 0, "strength"].dropna()
    sizes = strengths.abs().to_numpy()
    if len(sizes) < 2 or sizes.max() <= 1.001 * sizes.min():
        return None
    high, low = sizes.argmax(), sizes.argmin()
    subject = f"association {fit.table.term_name(_scaled_association(fit))}"
    if effects["dimension"].max() > 0:
        subject = f"first dimension of the {subject}"
    if len(fit.layers) == 1:
        strongest = f"{effects.index.name} is {strengths.index[high]}"
        weakest = f"it is {strengths.index[low]}"
    else:
        strongest = _in_layer(effects.index.names, strengths.index[high])
        weakest = _in_layer(effects.index.names, strengths.index[low])
    return (
        f"The {subject} is strongest where {strongest} ({strengths.iloc[high]:.3g}), "
        f"and weakest where {weakest} ({strengths.iloc[low]:.3g})."
    )


def _in_layer(names: Any, labels: Any) -> str:
    """Name a layer of several variables, as in "sex is male and year is 1990"."""
    named = zip(names, labels, strict=True)
    return " and ".join(f"{name} is {label}" for name, label in named)


def _strongest_interaction(fit: AssociationFit) -> str:
    """Say which interaction moves the log counts most."""
    sizes = interaction_sizes(fit.loglinear)
    if not any(sizes.values()):
        return "The model has no interaction."
    top = max(sizes, key=sizes.__getitem__)
    moved = "counts" if fit.table.exposure is None else "rates"
    return (
        f"The strongest interaction is {fit.table.term_name(top)}, which moves the log "
        f"{moved} by {sizes[top]:.2f} (their standard deviation)."
    )


def _verdict(fit: AssociationFit) -> str:
    """Say how well the model fits."""
    loglinear = fit.loglinear
    share = percent(dissimilarity(loglinear))
    wrong = f"puts {share} of the observations in the wrong cell"
    if not loglinear.has_information:
        return f"The model {wrong}, which says little if most cells are nearly empty."
    if loglinear.df == 0:
        return "The model is saturated, so it fits exactly."
    pvalue = pvalue_of(fit)
    statistic = f"deviance {deviance(loglinear):.1f} on {loglinear.df} df"
    if np.isnan(pvalue):
        return f"The model has no test ({statistic}), and {wrong}."
    verdict = "is rejected" if pvalue < 0.05 else "is not rejected"
    return f"The model {verdict} ({statistic}, {in_words(pvalue)}), and {wrong}."


def _main_doubt(fit: AssociationFit, sparse: bool) -> str:
    """Say what to distrust most."""
    loglinear, gravest, least = fit.loglinear, [], ""
    if not fit.converged:
        gravest.append("the estimates, as the fit reached no maximum")
    elif loglinear.notes or fit.remarks:
        gravest.append("the estimates, of which a check has warned")
    if not loglinear.has_information:
        gravest.append("any test of this fit, and judge it by its held-out score")
    elif loglinear.model.alpha:
        least = "the p-value, as the fit is penalised"
    return distrust(fit.table, sparse, *gravest, last=least)
