"""The summary of a partition."""

from typing import Any

import pandas as pd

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
from skthreeway.partition._fit import PartitionFit
from skthreeway.partition._frames import (
    component_inertia,
    conditional_dependence,
    partition,
)

# The most terms that the opening names.
_MOST_TERMS = 4


def summarise(fit: PartitionFit, input_layout: dict[str, Any]) -> Summary:
    """Report the partition, and say which p-values not to trust."""
    table = fit.table
    facts = {
        **table_facts(table, input_layout),
        "Statistic": fit.statistic,
        "Response": table.variables[fit.order.response],
        "Analysed terms": ", ".join(fit.analysed_terms),
        "Dimensions": fit.n_components,
        "Explained": f"{component_inertia(fit).sum():.2%} of those terms",
    }
    tables = {"Partition": partition(fit)}
    if fit.statistic == "likelihood_ratio":
        caption = "Dependence of the predictors given the response"
        tables[caption] = conditional_dependence(fit)
    notes = [*_last_term_notes(fit), *_untrusted_notes(fit), *count_notes(table)]
    notes += independence_notes(table)
    notes += combination_notes({axis.name: axis.columns for axis in table.axes})
    return Summary("Ordered chi-square partition", facts, tables, notes, opening(fit))


def _last_term_notes(fit: PartitionFit) -> list[str]:
    """Say what is odd about Pearson's last term, which is a difference."""
    if fit.statistic != "pearson":
        return []
    last = fit.rows[-2]
    if fit.table.sample is not None:
        return [
            f"The term {last.term} is the total less the earlier terms, and "
            "can be negative. Its test is that of the two variables' own margin."
        ]
    if last.statistic < 0:
        return [
            f"The term {last.term} is negative, and has no pvalue. It is the "
            "total less the earlier terms, which weigh the pairs differently, and "
            "not a sum of squares."
        ]
    return []


def _inexact_terms(fit: PartitionFit) -> list[str]:
    """List the terms whose plain p-values assume that a large earlier term is zero."""
    if fit.table.sample is not None or fit.statistic == "likelihood_ratio":
        return []
    terms = fit.rows[:-1]
    large = [i for i, row in enumerate(terms[:-1]) if row.pvalue < LEVEL]
    if not large:
        return []
    if fit.statistic == "lancaster":  # its two-way terms do not depend on each other
        return [terms[-1].term]
    return [row.term for row in terms[large[0] + 1 :]]


def _untrusted_notes(fit: PartitionFit) -> list[str]:
    """Name those terms, and the remedy."""
    later = _inexact_terms(fit)
    if not later:
        return []
    large = next(row.term for row in fit.rows if row.pvalue < LEVEL)
    remedy = "Set n_resamples= for one that holds"
    if fit.resampled_pvalues is not None:
        remedy = "Read resampled_pvalue"
    return [
        f"The pvalue of {', '.join(later)} is not to be trusted: it assumes that the "
        f"earlier terms are zero, and {large} is not. {remedy}."
    ]


def opening(fit: PartitionFit) -> list[str]:
    """Say what the table shows, what each term holds, and which p-value is in doubt."""
    table, terms = fit.table, partition(fit).iloc[:-1]
    finding = "The three variables are independent in this table."
    if fit.statistic == "catanova":
        finding = f"{table.variables[fit.order.response]} is independent of the others."
    if terms["statistic"].max() > 1e-9:
        finding = f"{table_finding(table, fit.order.response)} {_shares(fit, terms)}"
    dimensions = "dimension" if fit.n_components == 1 else "dimensions"
    doubt = ""
    if fit.resampled_pvalues is None:
        doubt = doubt_of_terms(table, terms, _inexact_terms(fit))
    return [
        finding,
        f"The map of {table.variables[fit.order.response]} shows "
        f"{percent(component_inertia(fit).sum())} of the analysed terms in "
        f"{fit.n_components} {dimensions}.",
        closing(table, doubt),
    ]


def _shares(fit: PartitionFit, terms: pd.DataFrame) -> str:
    """State each term's share of the total, and what it is conditional on."""
    shares = terms["share"]
    if fit.statistic == "lancaster":
        return additive_shares(shares, "the total")
    remainder = ""
    if fit.statistic == "pearson":
        last, shares = shares.iloc[-1:], shares.iloc[:-1]
        remainder = (
            f" The other {percent(last.item())}, listed as {last.index[0]}, is only a "
            "remainder."
        )
        if last.item() < 0:
            remainder = " That is more than all, so the last term is negative."

    first, *later = shares.index
    parts = [f"{first} has {percent(shares[first])} with nothing taken out"]
    for place, term in enumerate(later):
        given = [first, "both"][place] if place < 2 else "all those"
        parts.append(f"{term} has {percent(shares[term])} given {given}")
    if len(parts) > _MOST_TERMS + 1:
        rest = shares.iloc[_MOST_TERMS:]
        parts[_MOST_TERMS:] = [f"{len(rest)} later terms have {percent(rest.sum())}"]
    return f"Of the total, {'; '.join(parts)}.{remainder}"
