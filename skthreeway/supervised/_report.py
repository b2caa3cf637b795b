"""The summary of a classifier."""

from dataclasses import replace
from typing import Any

import pandas as pd

from skthreeway._common import Array
from skthreeway.base.interface import (
    Summary,
    closing,
    count_notes,
    table_facts,
    table_finding,
)
from skthreeway.supervised._class_fit import ClassFit, observations_of, ranks_of
from skthreeway.supervised._interactions import interaction_frame, interaction_sizes
from skthreeway.table.interface import CodedTable

# The most pairs of columns that a summary lists.
_MOST_PAIRS = 10


def interactions_of(fit: ClassFit) -> pd.DataFrame:
    """Return the size of each pair's interaction, the largest first."""
    model, names = fit.model, fit.table.variables[:-1]
    return interaction_frame(
        interaction_sizes(model, observations_of(fit.table)), names
    )


def summarise(fit: ClassFit, classes: Array, layout: dict[str, Any]) -> Summary:
    """Report what goes with the classes, the ranks, and the pairs that interact."""
    facts = {**table_facts(fit.table, layout), "Converged": fit.converged}
    tables = {"Terms": pd.Series(ranks_of(fit), name="rank").to_frame()}
    pairs = interactions_of(fit).query("size > 0").head(_MOST_PAIRS)
    if len(pairs):
        caption = "Interactions, as standard deviations of the log odds"
        tables[caption] = pairs.set_index(["first", "second"])
    notes = [*fit.notes, *count_notes(fit.table)]
    return Summary(
        "Log-trilinear classifier", facts, tables, notes, opening(fit, classes)
    )


def opening(fit: ClassFit, classes: Array) -> list[str]:
    """Quote the clearest difference in the classes' percentages."""
    *predictors, target = fit.table.axes
    # The table knows the classes only by their codes.
    target = replace(target, labels=classes[target.labels].tolist())
    labelled = CodedTable([*predictors, target], fit.table.codes, fit.table.counts)
    doubt = (
        "" if fit.converged else "the predictions may be off, as the fit did not settle"
    )
    return [
        table_finding(labelled, fit.n_columns),
        "The model itself has no test. Judge it by its held-out score.",
        closing(fit.table, doubt),
    ]
