"""How strongly two variables are associated in each layer, under any model."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, TooLargeError, listing, others, warn
from skthreeway.association._estimates import why_infinite
from skthreeway.association._fit import AssociationFit
from skthreeway.association._layers import layer_mode
from skthreeway.loglinear import (
    LogLinearFit,
    Specification,
    Values,
    association_sizes,
    infinite_layers,
    log_expected,
)
from skthreeway.table.interface import CodedTable

# The cells that are evaluated at a time, unless one layer has more.
_CHUNK_CELLS = 2**18
# What a cell takes while it is evaluated: numbers in memory, and seconds.
_NUMBERS_A_CELL, _SECONDS_A_CELL = 6, 2e-7


def intrinsic_association(fit: AssociationFit, layer: Any = None) -> pd.DataFrame:
    """Return each layer's intrinsic association, its error, and Altham's index."""
    table, mode = fit.table, layer_mode(fit, layer)
    if mode is None:
        mode = _likely_layer(table)
    axis = table.axes[mode]
    sizes, altham = _sizes(fit.loglinear, mode)
    errors = _standard_errors(fit.loglinear, mode)

    zeros = fit.loglinear.zeros
    if zeros is not None:
        observed = np.moveaxis(fit.spec.observed, mode, 0)
        by_layer = np.moveaxis(zeros, mode, 0)
        infinite = infinite_layers(observed & ~by_layer, by_layer)
        sizes[infinite] = np.inf
        errors[infinite] = np.nan
        altham[infinite & observed.all(axis=(1, 2))] = np.inf
        if infinite.any():
            labels = listing(axis.index[infinite[axis.order]])
            cells = np.moveaxis(by_layer & infinite[:, None, None], 0, mode)
            warn(
                f"The association is infinite where {axis.name} is {labels}: "
                f"{why_infinite(fit, cells)}"
            )
    columns = ["intrinsic_association", "standard_error", "altham"]
    return axis.frame(np.column_stack([sizes, errors, altham]), columns)


def _likely_layer(table: CodedTable) -> int:
    """Return the variable beside a square pair, or else that with fewest categories."""
    modes = range(len(table.axes))
    beside_square = []
    for mode in modes:
        rows, columns = others(mode)
        if table.axes[rows].keys == table.axes[columns].keys:
            beside_square.append(mode)
    return min(beside_square or modes, key=lambda mode: table.shape[mode])


def _sizes(fit: LogLinearFit, mode: int) -> tuple[Array, Array]:
    """Return each layer's intrinsic association and Altham's index.

    Both are over the cells with positive fitted counts. The index is NaN for a layer
    that has others.
    """
    table, n_layers = fit.table, fit.table.shape[mode]
    layer_cells = math.prod(table.shape) // n_layers
    what, remedy = "the intrinsic association", "Read scores_ and association_"
    table.check_size(_NUMBERS_A_CELL * layer_cells, what.capitalize(), remedy)
    table.check_cost(what, remedy, seconds=_SECONDS_A_CELL * layer_cells * n_layers)

    uniform = [np.full(size, 1 / size) for size in table.shape]
    ranges = [np.arange(size) for size in table.shape]
    sizes, altham = np.empty(n_layers), np.empty(n_layers)
    step = max(1, _CHUNK_CELLS // layer_cells)
    for start in range(0, n_layers, step):
        layers = np.arange(start, min(start + step, n_layers))
        ranges[mode] = layers
        expected = fit.fitted.block(ranges)
        cells = fit.fitted.observed_block(ranges)
        if fit.zeros is not None:
            cells &= ~fit.zeros.take(layers, mode)
        logs = np.log(np.maximum(expected, np.finfo(float).tiny))
        sizes[layers] = association_sizes(logs, cells, fit.spec.weights, mode)
        index = 2 * layer_cells * association_sizes(logs, cells, uniform, mode)
        altham[layers] = np.where(cells.all(others(mode)), index, np.nan)
    return sizes, altham


def _standard_errors(fit: LogLinearFit, mode: int) -> Array:
    """Return the errors of the intrinsic associations; NaN if the fit has none."""
    none = np.full(fit.table.shape[mode], np.nan)
    if not fit.has_information:
        return none
    cells = fit.spec.included if fit.zeros is None else fit.spec.included & ~fit.zeros

    def report(spec: Specification, values: Values) -> Array:
        return association_sizes(log_expected(spec, values), cells, spec.weights, mode)

    try:
        root = fit.covariance_root(lambda spec: partial(report, spec))
    except TooLargeError as error:
        warn(f"The standard errors are left out as NaN. {error}")
        return none
    return np.asarray(np.linalg.norm(root, axis=1))
