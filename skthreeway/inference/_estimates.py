"""The results of a fit that resampling reports: with labels, and as one vector.

Both forms have one order: the coordinates by variable, category and dimension, and
then the fit's figures.
"""

from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array
from skthreeway.base.interface import Fit, labelled_coordinates

# The names of each result's index levels. Any other result has one level, "part".
_LEVELS = {
    "coordinates": ["variable", "category", "dimension"],
    "association": ["term", "dimension"],
    "layer_effects": ["layer", "dimension"],
    "coefficients": ["term", "factor", "label", "dimension"],
}


def flat_estimates(fit: Fit) -> Array:
    """Return all results as one vector, of shape (n_results,)."""
    parts = []
    for mode, axis in enumerate(fit.table.axes):
        coordinates, _ = fit.coordinates(mode)
        parts.append(coordinates[axis.order].ravel())
    for figure in fit.figures().values():
        parts.append(np.array(list(figure.values()), dtype=float))
    return np.concatenate(parts)


def labelled_estimates(fit: Fit) -> dict[str, pd.Series]:
    """Return each result by name, as a labelled Series."""
    coordinates = {}
    for variable, frame in labelled_coordinates(fit).items():
        for category, row in zip(frame.index, frame.to_numpy(), strict=True):
            for dimension, value in zip(frame.columns, row, strict=True):
                coordinates[variable, category, dimension] = value

    results: dict[str, dict[Any, float]] = {"coordinates": coordinates, **fit.figures()}
    estimates = {}
    for name, result in results.items():
        if name in _LEVELS:
            index = _multi_index(list(result), _LEVELS[name])
        else:
            index = pd.Index(list(result), name="part")
        values = list(result.values())
        estimates[name] = pd.Series(values, index, dtype=float, name="estimate")
    return estimates


def _multi_index(labels: list[tuple[Any, ...]], names: list[str]) -> pd.MultiIndex:
    """Build an index whose levels keep the order of appearance, and mixed types."""
    levels, codes = [], []
    for position in range(len(names)):
        column = pd.Series([label[position] for label in labels], dtype=object)
        level_codes, level = pd.factorize(column)
        levels.append(level)
        codes.append(level_codes)
    return pd.MultiIndex(levels, codes, names=names)
