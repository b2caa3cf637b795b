"""The summary of a correspondence analysis."""

from typing import Any

import pandas as pd

from skthreeway._common import PAIRS, TERMS, TRIPLE
from skthreeway._summary import combination_notes, percent
from skthreeway.base.interface import (
    Summary,
    count_notes,
    distrust,
    independence_notes,
    largest_term,
    table_facts,
)
from skthreeway.correspondence._dimensions import component_inertia
from skthreeway.correspondence._fit import CorrespondenceFit
from skthreeway.correspondence._partitions import partition, polynomial_partition


def summarise(fit: CorrespondenceFit, input_layout: dict[str, Any]) -> Summary:
    """Report the fit, the partition and each dimension's share."""
    facts = {**table_facts(fit.table, input_layout), **_facts(fit)}
    frame = partition(fit)
    tables = {
        "Partition, and the model's error": frame,
        "Share of the inertia per dimension": pd.concat(
            component_inertia(fit), axis=1, sort=False
        ),
    }
    if fit.model.ordered:
        tables["Polynomial partition"] = polynomial_partition(fit)
    terms = frame.iloc[: len(TERMS)]
    lead = [
        largest_term(terms, fit.table.term_name(TRIPLE)),
        _what_is_explained(fit, terms),
        _what_to_distrust(fit, terms),
    ]
    title = "Three-way correspondence analysis"
    return Summary(title, facts, tables, _notes(fit), lead)


def _facts(fit: CorrespondenceFit) -> dict[str, Any]:
    model, options, variables = fit.model, fit.options, fit.table.variables
    facts: dict[str, Any] = {"Model": model.name, "Ranks": options.ranks}
    if model.ordered:
        facts["Ordered"] = ", ".join(variables[mode] for mode in model.ordered)
    if model.orthogonal:
        facts["Orthogonal"] = ", ".join(variables[mode] for mode in model.orthogonal)
    if fit.response is not None:
        facts["Response"] = variables[fit.response]
    if options.rotation is not None:
        facts["Rotation"] = options.rotation
    if options.alpha:
        facts["Pseudo-count"] = options.alpha
    facts["Total inertia"] = fit.total_inertia
    facts["Explained"] = f"{fit.explained_ratio:.2%}"
    if fit.core_consistency is not None:
        facts["Core consistency"] = f"{fit.core_consistency:.1f}%"
    facts["Converged"] = fit.converged
    return facts


def _notes(fit: CorrespondenceFit) -> list[str]:
    table, alpha = fit.table, fit.options.alpha
    notes = [*fit.notes, *fit.rank_notes]
    notes += combination_notes({axis.name: axis.columns for axis in table.axes})
    notes += [*count_notes(table), *independence_notes(table)]
    if alpha:
        notes.append(
            f"With alpha={alpha:g} the inertia and its shares are those "
            "of the shrunken dependence. The partition, its tests and its errors "
            f"are those of the plain table, whose inertia is {fit.plain_inertia:.4g}."
        )
    if table.sample is None:
        remedy = "read resampled_pvalue"
        if fit.resampled_pvalues is None:
            remedy = f"set n_resamples= and {remedy}"
        notes.append(
            "The three-way term's pvalue holds under mutual independence only. "
            f"Where two-way terms are large, {remedy}."
        )
    return notes


def _what_is_explained(fit: CorrespondenceFit, terms: pd.DataFrame) -> str:
    """Say what the model explains, and which of the partition's terms it misses."""
    sentence = f"The model explains {percent(fit.explained_ratio)} of the inertia"
    # A term counts if it is more than noise, and than a hundredth of the total.
    errors = terms[(terms["pvalue"] < 0.05) & (terms["share"] > 0.01)]["error_ratio"]
    if len(errors) and errors.max() > 0.25 and not fit.options.alpha:
        missed = "all" if errors.max() >= 1 else percent(errors.max())
        sentence += f", but misses {missed} of {errors.idxmax()}"
    return f"{sentence}."


def _what_to_distrust(fit: CorrespondenceFit, terms: pd.DataFrame) -> str:
    table, is_resampled = fit.table, fit.resampled_pvalues is not None
    gravest = []
    if not fit.converged:
        gravest.append("the fit, which did not converge")
    elif fit.notes:
        gravest.append("the dimensions, which may rest on a few cells or cancel out")
    least = ""
    has_two_way_term = (terms["pvalue"].iloc[: len(PAIRS)] < 0.05).any()
    if has_two_way_term and table.sample is None and not is_resampled:
        least = "the three-way term's p-value, which assumes no two-way terms"
    is_sparse = bool(independence_notes(table)) and not is_resampled
    return distrust(table, is_sparse, *gravest, last=least)
