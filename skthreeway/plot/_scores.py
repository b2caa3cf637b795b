"""Which of an estimator's coordinates a picture shows."""

from typing import Any

import numpy as np

from skthreeway.association.interface import LogLinearEstimator, find_interaction
from skthreeway.base.interface import fit_of, labelled_coordinates


def score_columns(
    model: Any, names: list[str], term: Any
) -> tuple[dict[str, list[int]], dict[str, str]]:
    """Return each variable's columns of ``coordinates_`` to draw, and their term."""
    if not isinstance(model, LogLinearEstimator):
        if term is not None:
            raise ValueError(
                "term= chooses among the scores of a LogTrilinearAssociation. This "
                "estimator has one set of coordinates: leave it out."
            )
        every = model.coordinates_
        return {name: list(every[name].columns) for name in names or every}, {}
    table, lambdas = fit_of(model).table, model.association_
    scores = {  # those that are identified
        term: {name: x for name, x in frames.items() if x.notna().all(axis=None)}
        for term, frames in model.scores_.items()
    }
    terms = sorted(scores, key=lambda t: -np.linalg.norm(lambdas[t].fillna(0)))
    if term is not None:
        terms = [table.term_name(find_interaction(fit_of(model), term))]
    columns: dict[str, list[int]] = {}
    owners = {}
    for name, frame in labelled_coordinates(fit_of(model)).items():
        found = next((t for t in terms if name in scores.get(t, ())), None)
        if found is None or (names and name not in names):
            continue
        # Shared scores stand there once, under the first term that has them.
        columns[name] = []
        for dimension, values in scores[found][name].items():
            same = list(frame.columns[frame.eq(values, axis=0).all()])
            own = f"{found}_{dimension}"
            columns[name].append(frame.columns.get_loc(own if own in same else same[0]))
        owners[name] = found
    if not columns or len(columns) < len(names):
        lacking = [name for name in names if name not in columns]
        raise ValueError(
            f"The model has no scores{f' for {lacking[0]!r}' if lacking else ''}"
            f"{'' if term is None else f' in {term!r}'}. Choose a term and variables "
            "that are in scores_, or fit a rank above 0."
        )
    return columns, owners
