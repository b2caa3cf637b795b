"""How strongly two variables are associated in each layer, under any model."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, Modes, listing, warn
from skthreeway.association._estimates import why_infinite
from skthreeway.association._fit import AssociationFit
from skthreeway.association._intervals import standard_errors_of
from skthreeway.association._layer_names import find_between, find_layers, layer_labels
from skthreeway.association._layer_sizes import LayerPatterns
from skthreeway.loglinear import (
    LogLinearFit,
    association_sizes,
    by_layer,
    infinite_layers,
    interactions,
    modifiers,
    scaled_associations,
)
from skthreeway.table.interface import CodedTable

# The cells that are evaluated at a time, unless one layer has more.
_CHUNK_CELLS = 2**18
# What a cell takes while it is evaluated: numbers in memory, and seconds.
_NUMBERS_A_CELL, _SECONDS_A_CELL = 6, 2e-7


def intrinsic_association(
    fit: AssociationFit, layer: Any = None, between: Any = None
) -> pd.DataFrame:
    """Return each layer's intrinsic association, its error, and Altham's index."""
    table, loglinear = fit.table, fit.loglinear
    layers, pair = _layers_and_pair(fit, layer, between)
    _check_cost(table, layers, pair)
    if loglinear.has_information:
        sizes, errors, altham = _with_errors(fit, layers, pair)
    else:
        sizes, altham = _in_chunks(loglinear, layers, pair)
        errors = np.full(len(sizes), np.nan)

    if layers:
        labels, order = layer_labels(table, layers)
    else:
        labels, order = pd.Index([table.term_name(pair)], name="term"), np.arange(1)
    if loglinear.zeros is not None:
        causes = _infinite_cells(loglinear, pair)
        infinite = np.asarray(_in_any(causes, layers, pair).any(axis=(1, 2)))
        complete = _in_any(fit.spec.observed, layers, pair).all(axis=(1, 2))
        sizes[infinite] = np.inf
        errors[infinite] = np.nan
        altham[infinite & complete] = np.inf
        if infinite.any():
            where = ""
            if layers:
                names = ", ".join(table.variables[mode] for mode in layers)
                where = f" where {names} is {listing(labels[infinite[order]])}"
            warn(f"The association is infinite{where}: {why_infinite(fit, causes)}")
    columns = ["intrinsic_association", "standard_error", "altham"]
    return pd.DataFrame(
        np.column_stack([sizes, errors, altham])[order], labels, columns
    )


# Which association is meant.


def _layers_and_pair(
    fit: AssociationFit, layer: Any, between: Any
) -> tuple[Modes, Modes]:
    """Find the variables of the layers, and the two whose association is measured."""
    table = fit.table
    layers = None if layer is None else find_layers(table, layer)
    if between is None:
        pair = _likely_pair(fit, layers)
    else:
        pair = find_between(table, between, layers or ())
        if len(pair) != 2:
            raise ValueError(f"between must name two variables; got {between!r}.")

    if layers is None and len(table.axes) <= 3:
        return table.others(*pair), pair
    varies_with = modifiers(fit.spec, pair)
    if layers is None:
        return varies_with, pair
    left_out = [mode for mode in varies_with if mode not in layers]
    if left_out:
        names = [table.variables[mode] for mode in (*layers, *left_out)]
        raise ValueError(
            f"The association {table.term_name(pair)} also varies with "
            f"{listing(names[len(layers) :])}, so it has no one size in a layer. Give "
            f"layer={names!r}."
        )
    return layers, pair


def _likely_pair(fit: AssociationFit, layers: Modes | None) -> Modes:
    """Return the only two variables that can be meant, beside the layers."""
    table = fit.table
    if layers is None:
        layers = fit.layers
        if not layers and len(table.axes) == 3:
            layers = (_likely_layer(table),)
    rest = table.others(*layers)
    if len(rest) < 2:
        raise ValueError(
            "layer must leave two variables to be associated, of "
            f"{listing(table.variables)}. Name fewer, or leave it out."
        )
    if len(rest) == 2:
        return rest

    own = scaled_associations(fit.spec, fit.layers)
    candidates = [modes for modes in own if set(modes) <= set(rest)]
    if not candidates:
        candidates = scaled_associations(fit.spec, layers)
    if not candidates:
        candidates = [
            tuple(mode for mode in modes if mode not in layers)
            for modes in interactions(fit.spec)
        ]
    distinct = {modes for modes in candidates if len(modes) > 1}
    if len(distinct) == 1 and len(min(distinct)) == 2:
        return min(distinct)
    example = tuple(table.variables[mode] for mode in rest[:2])
    raise ValueError(
        "The model does not tell which two variables' association is meant. Name them, "
        f"as in between={example!r}."
    )


def _likely_layer(table: CodedTable) -> int:
    """Return the variable beside a square pair, or else that with fewest categories."""
    beside_square = []
    for mode in table.all_modes:
        rows, columns = table.others(mode)
        if table.axes[rows].keys == table.axes[columns].keys:
            beside_square.append(mode)
    return min(beside_square or table.all_modes, key=lambda mode: table.shape[mode])


# Its size.


def _check_cost(table: CodedTable, layers: Modes, pair: Modes) -> None:
    n_layers = math.prod(table.shape[mode] for mode in layers)
    layer_cells = math.prod(table.shape[mode] for mode in pair)
    what, remedy = "the intrinsic association", "Read scores_ and association_"
    table.check_size(_NUMBERS_A_CELL * layer_cells, what.capitalize(), remedy)
    table.check_cost(what, remedy, seconds=_SECONDS_A_CELL * layer_cells * n_layers)


def _in_any(cells: Array, layers: Modes, pair: Modes) -> Array:
    """Mark the layers' rows and columns in which any cell of the table is marked."""
    rest = tuple(mode for mode in range(cells.ndim) if mode not in (*layers, *pair))
    marked = np.asarray(cells.any(axis=rest, keepdims=True))
    return by_layer(marked, cells.shape, layers, pair)


def _size_and_index(
    logs: Array, cells: Array, weights: list[Array]
) -> tuple[Array, Array]:
    """Return each layer's intrinsic association and Altham's index.

    Both are over ``cells``, which like ``logs`` is layers by rows by columns. The index
    is NaN for a layer that lacks any, and the association for one that lacks all.
    """
    uniform = [np.full(len(own), 1 / len(own)) for own in weights]
    sizes = association_sizes(logs, cells, weights)
    index = 2 * cells[0].size * association_sizes(logs, cells, uniform)
    return (
        np.where(cells.any(axis=(1, 2)), sizes, np.nan),
        np.where(cells.all(axis=(1, 2)), index, np.nan),
    )


def _with_errors(
    fit: AssociationFit, layers: Modes, pair: Modes
) -> tuple[Array, Array, Array]:
    """Return the layers' intrinsic associations, their errors, and Altham's index."""
    fitted = fit.loglinear.limit()
    patterns = LayerPatterns(fit.spec, fitted, layers, pair)
    weights = [fit.spec.weights[mode] for mode in pair]
    sizes, altham = _size_and_index(patterns.logs(fitted), patterns.cells, weights)
    estimand = patterns.estimand(fitted)
    return sizes, standard_errors_of(fit.loglinear, estimand, len(sizes)), altham


def _in_chunks(fit: LogLinearFit, layers: Modes, pair: Modes) -> tuple[Array, Array]:
    """Return the associations and indices of a large three-way fit, in chunks."""
    table, (mode,) = fit.table, fit.table.others(*pair)
    if not layers:
        fit.check_information("One intrinsic association for all layers")
    n_layers = table.shape[mode]
    weights = [fit.spec.weights[own] for own in pair]
    ranges = [np.arange(size) for size in table.shape]
    sizes, altham = np.empty(n_layers), np.empty(n_layers)
    step = max(1, _CHUNK_CELLS // math.prod(table.shape[own] for own in pair))
    for start in range(0, n_layers, step):
        ranges[mode] = chunk = np.arange(start, min(start + step, n_layers))
        logs = np.log(np.maximum(fit.fitted.block(ranges), np.finfo(float).tiny))
        if fit.model.offset is not None:
            logs -= fit.model.offset[np.ix_(*ranges)]
        cells = fit.fitted.observed_block(ranges)
        sizes[chunk], altham[chunk] = _size_and_index(
            np.moveaxis(logs, mode, 0), np.moveaxis(cells, mode, 0), weights
        )
    return sizes, altham


def _infinite_cells(fit: LogLinearFit, pair: Modes) -> Array:
    """Mark the fitted zeros of the two-way slices whose association is infinite."""
    assert fit.zeros is not None
    shape, others = fit.table.shape, fit.table.others(*pair)
    zeros = by_layer(fit.zeros, shape, others, pair)
    observed = by_layer(fit.spec.observed, shape, others, pair)
    infinite = infinite_layers(observed & ~zeros, zeros)
    sizes = [1 if mode in pair else size for mode, size in enumerate(shape)]
    return np.asarray(fit.zeros & infinite.reshape(sizes))
