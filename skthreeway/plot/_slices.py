"""A log-linear fit of other than three variables, as panels of two-way slices."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skthreeway._common import Array, Modes, as_list, listing
from skthreeway.association.interface import (
    AssociationFit,
    find_layers,
    find_reference,
    layer_block,
    layer_labels,
    residuals,
)
from skthreeway.base.interface import fit_of
from skthreeway.loglinear import scaled_associations
from skthreeway.plot._heatmaps import MOST_PANELS


class Slices(NamedTuple):
    """The cells of a picture."""

    #: The panel, row and column of each cell, in the order to show.
    labels: pd.MultiIndex
    #: For each variable, those cells' codes.
    codes: tuple[Array, ...]


def is_three_way(estimator: Any) -> bool:
    """Tell whether a fitted estimator's table has three variables."""
    return len(fit_of(estimator).table.axes) == 3


def sliced_residuals(
    fit: AssociationFit, kind: str, layer: Any, categories: Any
) -> pd.Series:
    """Return the residuals, indexed by panel, row and column."""
    slices, table = _choose(fit, layer, categories), fit.table
    every = residuals(fit, kind)
    shown = tuple(a.position[c] for a, c in zip(table.axes, slices.codes, strict=True))
    values = every.to_numpy().reshape(table.shape)[shown]
    return pd.Series(values, slices.labels, name=every.name)


def sliced_cells(fit: AssociationFit, layer: Any, categories: Any) -> pd.DataFrame:
    """Return the counts, expected counts and variances, by panel, row and column."""
    slices = _choose(fit, layer, categories)
    block = layer_block(fit, "This picture")
    counts, expected = block.counts[slices.codes], block.expected[slices.codes]
    columns = {"count": counts, "expected": expected, "variance": expected}
    return pd.DataFrame(columns, slices.labels)


def _rows_and_columns(fit: AssociationFit, layers: Modes) -> Modes:
    """Return the pair whose pattern the layers scale, or else the two largest."""
    table = fit.table
    rest = table.others(*layers)
    if len(rest) < 2:
        raise ValueError(
            "layer must leave two variables for the rows and the columns, of "
            f"{listing(table.variables)}. Name fewer, or leave it out."
        )
    for modes in scaled_associations(fit.spec, fit.layers):
        if len(modes) == 2 and set(modes) <= set(rest):
            return modes
    largest = sorted(rest, key=lambda mode: -table.shape[mode])[:2]
    return tuple(sorted(largest))


def _chosen_layers(fit: AssociationFit, layers: Modes, categories: Any) -> Array:
    """Return the numbers, in code order, of the layers that ``categories`` names."""
    if not layers:
        raise ValueError(
            "categories chooses among the layers of layer=, which names no variable. "
            "Give both, or neither."
        )
    wanted = as_list(categories)
    if len(layers) > 1 and isinstance(categories, tuple):
        wanted = [categories]
    if not wanted:
        raise ValueError(f"categories must name a layer; got {categories!r}.")
    return np.array(
        [find_reference(fit.table, layers, x, "categories") for x in wanted]
    )


def _choose(fit: AssociationFit, layer: Any, categories: Any) -> Slices:
    """Give a panel to each combination of all variables but two."""
    table = fit.table
    layers = fit.layers if layer is None else find_layers(table, layer)
    pair = _rows_and_columns(fit, layers)
    outer = (*layers, *table.others(*layers, *pair))
    name = ", ".join(table.variables[mode] for mode in outer)

    # A two-way table's one panel has no label.
    panels, order = pd.Index([""]), np.arange(1)
    if outer:
        panels, order = layer_labels(table, outer)
    if categories is not None:
        in_a_layer = math.prod(table.shape[mode] for mode in outer[len(layers) :])
        kept = np.isin(order // in_a_layer, _chosen_layers(fit, layers, categories))
        panels, order = panels[kept], order[kept]
    if len(panels) > MOST_PANELS:
        raise ValueError(
            f"The combinations of {name} would take {len(panels):,} panels, and the "
            f"most is {MOST_PANELS}. Name some of these variables in layer=, and the "
            "layers to draw in categories=."
        )

    rows, columns = (table.axes[mode] for mode in pair)
    levels = [panels.to_flat_index(), rows.index, columns.index]
    places = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
    codes = {pair[0]: rows.order[places[1]], pair[1]: columns.order[places[2]]}
    if outer:
        sizes = [table.shape[mode] for mode in outer]
        codes.update(zip(outer, np.unravel_index(order[places[0]], sizes), strict=True))
    labels = pd.MultiIndex(levels, list(places), names=[name, rows.name, columns.name])
    return Slices(labels, tuple(codes[mode] for mode in table.all_modes))
