"""Categories that took no part in the fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import listing
from skthreeway.base.interface import fit_of, labelled_coordinates
from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis


def projected(
    estimator: Any, supplementary: Any, drawn: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Return the new categories' coordinates, from their data or as they are given."""
    if supplementary is None:
        return {}
    if not isinstance(estimator, ThreeWayCorrespondenceAnalysis):
        raise ValueError(
            "Only a ThreeWayCorrespondenceAnalysis can place supplementary categories."
        )
    if not isinstance(supplementary, Mapping) or not set(supplementary) <= set(drawn):
        raise ValueError(
            f"supplementary must be a dict from a variable among {listing(drawn)} to "
            "the data of its new categories, as project() takes it."
        )
    found = {}
    for name, X in supplementary.items():
        done = isinstance(X, pd.DataFrame) and X.columns.name == "dimension"
        found[name] = X if done else estimator.project(X, name)
    return found


def with_extended(
    estimator: Any, supplementary: Any, columns: Mapping[str, list[int]]
) -> dict[str, pd.DataFrame]:
    """Return the categories that ``extend`` has added, and then the ``projected``.

    ``columns`` has the positions of each drawn variable's coordinates.
    """
    found = projected(estimator, supplementary, list(columns))
    every, fitted = estimator.coordinates_, estimator.table_.categories
    for name, chosen in columns.items():
        added = every[name].iloc[len(fitted[name]) :, chosen]
        if len(added):
            added = added.set_axis(range(len(chosen)), axis=1)
            found[name] = pd.concat([added, found.get(name)])
    return found


def on_biplot(
    estimator: Any, supplementary: Any, *sides: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Return the new categories' markers in a biplot.

    A variable's markers are an affine function of its coordinates, which a regression
    on the fitted categories recovers.
    """
    markers = {str(side.index.name): side for side in sides if side.index.nlevels == 1}
    found = projected(estimator, supplementary, list(markers))
    fitted = labelled_coordinates(fit_of(estimator))
    for name, new in found.items():
        old, side = fitted[name].to_numpy(), markers[name]
        design = np.vstack([old, new])
        if np.linalg.matrix_rank(np.c_[old, np.ones(len(old))]) > old.shape[1]:
            design = np.c_[design, np.ones(len(design))]
        slopes = np.linalg.lstsq(design[: len(old)], side, rcond=None)[0]
        found[name] = pd.DataFrame(design[len(old) :] @ slopes, new.index, side.columns)
    return found
