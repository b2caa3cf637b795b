"""The summary of a partition."""

from typing import Any

import pandas as pd

from skthreeway._common import TRIPLE
from skthreeway._summary import combination_notes, percent
from skthreeway.base.interface import (
    Summary,
    count_notes,
    distrust,
    independence_notes,
    largest_term,
    table_facts,
)
from skthreeway.partition._fit import PartitionFit
from skthreeway.partition._frames import (
    component_inertia,
    conditional_dependence,
    partition,
)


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
    untrusted, sparse = _untrusted_notes(fit), independence_notes(table)
    notes = [*_last_term_notes(fit), *untrusted, *count_notes(table), *sparse]
    notes += combination_notes({axis.name: axis.columns for axis in table.axes})
    lead = _lead(
        fit, tables["Partition"], is_sparse=bool(sparse), has_untrusted=bool(untrusted)
    )
    return Summary("Ordered chi-square partition", facts, tables, notes, lead)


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


def _untrusted_notes(fit: PartitionFit) -> list[str]:
    """Name the terms whose plain p-values assume that a large earlier term is zero."""
    if fit.table.sample is not None or fit.statistic == "likelihood_ratio":
        return []
    terms = fit.rows[:-1]
    large = [i for i, row in enumerate(terms[:-1]) if row.pvalue < 0.05]
    if not large:
        return []
    later = terms[large[0] + 1 :]
    if fit.statistic == "lancaster":  # its two-way terms do not depend on each other
        later = terms[-1:]
    remedy = "Set n_resamples= for one that holds"
    if fit.resampled_pvalues is not None:
        remedy = "Read resampled_pvalue"
    return [
        f"The pvalue of {', '.join(row.term for row in later)} is not to be "
        f"trusted: it assumes that the earlier terms are zero, and "
        f"{terms[large[0]].term} is not. {remedy}."
    ]


def _lead(
    fit: PartitionFit, frame: pd.DataFrame, *, is_sparse: bool, has_untrusted: bool
) -> list[str]:
    """Return the sentences that open the report; ``frame`` is its partition."""
    table = fit.table
    dimensions = "dimension" if fit.n_components == 1 else "dimensions"
    least_doubt = "the plain p-values of the later terms" if has_untrusted else ""
    return [
        largest_term(frame.iloc[:-1], table.term_name(TRIPLE)),
        f"The map of {table.variables[fit.order.response]} shows "
        f"{percent(component_inertia(fit).sum())} of the analysed terms in "
        f"{fit.n_components} {dimensions}.",
        distrust(table, is_sparse and fit.resampled_pvalues is None, last=least_doubt),
    ]
