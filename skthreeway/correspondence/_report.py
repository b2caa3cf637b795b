"""The summary of a correspondence analysis."""

from typing import Any

import pandas as pd

from skthreeway._common import PAIRS, TERMS
from skthreeway._summary import LEVEL, combination_notes, percent
from skthreeway.base.interface import (
    Summary,
    additive_shares,
    closing,
    count_notes,
    doubt_of_terms,
    independence_notes,
    table_facts,
    table_finding,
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
    title = "Three-way correspondence analysis"
    return Summary(title, facts, tables, _notes(fit), opening(fit))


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


def opening(fit: CorrespondenceFit) -> list[str]:
    """Say what the table shows, how much of it the model does, and any doubt."""
    terms = partition(fit).iloc[: len(TERMS)]
    finding = "The three variables are independent in this table."
    if terms["statistic"].max() > 1e-9:
        shares = additive_shares(terms["share"], "the inertia")
        finding = f"{table_finding(fit.table, fit.response)} {shares}"
    return [finding, _what_is_explained(fit, terms), _closing(fit, terms)]


def _what_is_explained(fit: CorrespondenceFit, terms: pd.DataFrame) -> str:
    """Say what the model explains, and which of the partition's terms it misses."""
    sentence = f"The model explains {percent(fit.explained_ratio)} of the inertia"
    # A term counts if it is more than noise, and than a hundredth of the total.
    errors = terms[(terms["pvalue"] < LEVEL) & (terms["share"] > 0.01)]["error_ratio"]
    if len(errors) and errors.max() > 0.25 and not fit.options.alpha:
        missed = "all" if errors.max() >= 1 else percent(errors.max())
        sentence += f", but misses {missed} of {errors.idxmax()}"
    return f"{sentence}."


def _closing(fit: CorrespondenceFit, terms: pd.DataFrame) -> str:
    table, of_fit, of_tests = fit.table, "", ""
    if not fit.converged:
        of_fit = "the coordinates may be off, as the fit did not converge"
    elif fit.notes:
        of_fit = "some dimensions rest on a few cells, or cancel out"
    if fit.resampled_pvalues is None:
        has_two_way_term = (terms["pvalue"].iloc[: len(PAIRS)] < LEVEL).any()
        inexact = terms.index[len(PAIRS) :] if has_two_way_term else []
        of_tests = doubt_of_terms(table, terms, inexact)
    return closing(table, of_fit, of_tests)
