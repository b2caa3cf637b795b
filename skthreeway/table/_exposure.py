"""Exposures: the time or the numbers at risk, summed within each cell.

A row with a count of 0 has an exposure too, so a category may have no count at all.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, flat_index, quietly
from skthreeway.table._axis import find_input_column, find_name
from skthreeway.table._build import build_table
from skthreeway.table._cell_values import (
    all_cells,
    as_numbers,
    check_cell_values_fit,
    find_column,
    in_variables_of,
    labels_before_last,
    select_columns,
)
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._coded import CodedTable
from skthreeway.table._columns import choose_columns
from skthreeway.table._combine import combine, flatten
from skthreeway.table._dask import first_rows, is_dask_frame
from skthreeway.table._encode import codes_of_rows
from skthreeway.table._frames import Frame
from skthreeway.table._labels import MISSING
from skthreeway.table._read import recognise
from skthreeway.table._reading import Reading
from skthreeway.table._rows import Rows, weigh
from skthreeway.table._table import ContingencyTable, unwrap

_WEIGHT = "(weight)"


@dataclass(frozen=True)
class Exposures:
    """The exposures of the input's rows, before they are checked or added up."""

    #: The column that they came from.
    name: Any
    #: The rows' labels, a column each: none are combined yet.
    labels: Rows
    #: Shape (n_rows,): each row's exposure times its weight; NaN if it is no number.
    values: Array


def variables_beside_exposure(X: Any, reading: Reading) -> Any:
    """Return the variables; if none are named, the three beside count and exposure."""
    if reading.variables is not None or not np.isscalar(reading.exposure):
        return reading.variables
    frame = first_rows(X) if is_dask_frame(X) else recognise(X)
    if not isinstance(frame, Frame) or not len(frame):
        return None
    position = find_input_column(frame.names, reading.exposure)
    if position is None:
        return None
    rest = frame.select([i for i in range(len(frame.names)) if i != position])
    chosen, _ = choose_columns(rest, None, reading.count)
    return [rest.names[i] for i in chosen]


def read_exposures(X: Any, rows: Rows, name: Any, sample_weight: Any) -> Exposures:
    """Read the exposures of the frame that some rows came from."""
    position = find_column(rows, name, "The exposure")
    assert rows.features is not None
    assert rows.positions is not None
    if rows.features[position] == rows.count_name:
        raise ValueError(
            f"{name!r} is read as the counts and as the exposure. Name the column of "
            "events with count=."
        )
    positions = [*rows.positions, position]
    if is_dask_frame(X):
        frame, sample_weight = _summed_partitions(X, positions, sample_weight), None
    else:
        frame = select_columns(X, positions)
    labels = weigh(labels_before_last(frame), sample_weight)
    values = as_numbers(frame.column(len(positions) - 1))
    if labels.weights is not None:
        values = np.where(labels.weights > 0, values, 0.0) * labels.weights
    return Exposures(rows.features[position], labels, values)


def exposures_of_table(table: CodedTable, rows: Rows, sample_weight: Any) -> Exposures:
    """Return the exposures of all cells of a table, by the columns of its ``rows``."""
    assert table.exposure is not None
    if sample_weight is not None:
        raise ValueError(
            "sample_weight cannot weigh the exposure of a table's empty cells. Give "
            "the rows that the table was counted from."
        )
    labels = all_cells(table, rows.names)
    return Exposures(table.reading["exposure"], labels, table.exposure.ravel())


def _summed_partitions(X: Any, positions: list[int], sample_weight: Any) -> Frame:
    import dask

    needed = X[[X.columns[i] for i in positions]]
    needed = needed.assign(**{_WEIGHT: 1.0 if sample_weight is None else sample_weight})
    parts = dask.compute(*map(dask.delayed(_sum_partition), needed.to_delayed()))
    return Frame(pd.concat([part for part in parts if len(part)]))


def _sum_partition(part: pd.DataFrame) -> pd.DataFrame:
    """Add up the exposures of like rows. A faulty one stays as it is, to be named."""
    *labels, name, _ = part.columns
    weights = part[_WEIGHT].to_numpy(dtype=float)
    exposures = np.where(weights > 0, as_numbers(part[name]), 0.0) * weights
    part = part[labels].reset_index(drop=True)
    part[name] = exposures
    sound = exposures >= 0
    grouped = part[sound].groupby(labels, dropna=False, observed=True, sort=False)
    return pd.concat([grouped[name].sum().reset_index(), part[~sound]])


def build_exposed_table(
    rows: Rows, exposures: Exposures, cleaning: Cleaning
) -> CodedTable:
    """Count rows into a table that has their exposure, and each exposed category."""
    table = build_table(rows, cleaning)
    keep_missing = cleaning.handle_missing == "category"
    labels = replace(exposures.labels, names=rows.names, groups=rows.groups)
    labels = combine(labels, keep_missing)
    used = _rows_in_cells(table, labels, exposures.labels, keep_missing)
    _check_values(labels, exposures.values, used)

    exposed = []
    for column in labels.columns:
        keys = [*column.keys, MISSING]
        codes = np.unique(column.codes[used & (exposures.values > 0)])
        exposed.append({keys[code] for code in codes})
    pairs = zip(exposed, table.axes, strict=True)
    if any(keys - {*axis.keys, *axis.pooled} for keys, axis in pairs):
        with quietly():
            table = build_table(rows, cleaning, exposed)

    codes = codes_of_rows(labels, table)
    values = np.where(used, exposures.values, 0.0)
    # sample_size rescales the exposure with the counts, so that the rates stay.
    table.exposure = _summed(table, codes, values) * (table.scale or 1)
    table.reading["exposure"] = exposures.name
    check_exposed(table, table.codes, table.exposure)
    return table


def _rows_in_cells(
    table: CodedTable, labels: Rows, by_column: Rows, keep_missing: bool
) -> Array:
    """Mark the rows that are neither margins nor dropped for a missing label."""
    used = np.ones(len(labels), dtype=bool)
    if by_column.blank is not None:
        used &= ~by_column.blank
    for axis, column in zip(table.axes, labels.columns, strict=True):
        kept = [key not in axis.margins for key in column.keys]
        used &= np.array([*kept, keep_missing])[column.codes]
    return used


def _check_values(cells: Rows, exposures: Array, used: Array) -> None:
    """Name the first of the ``used`` rows whose exposure is no number from 0 up."""
    faulty = used & ~((exposures >= 0) & (exposures < np.inf))
    if not faulty.any():
        return
    row = int(np.argmax(faulty))
    if np.isnan(exposures[row]):
        fault = "missing, or not a number. If nothing was at risk there, set it to 0"
    elif exposures[row] < 0:
        fault = "negative. Give the exposure itself, and not its logarithm"
    else:
        fault = "infinite. Correct it, or drop the row"
    raise ValueError(f"The exposure of {cells.describe(row)} is {fault}.")


def _summed(table: CodedTable, codes: Array, values: Array) -> Array:
    """Add up, in the table's shape, the values of the rows that lie in a cell."""
    check_cell_values_fit(table)
    inside = (codes >= 0).all(axis=0)
    flat = flat_index(codes[:, inside], table.shape)
    sums = np.bincount(flat, values[inside], math.prod(table.shape))
    return sums.reshape(table.shape)


def check_exposed(table: CodedTable, codes: Array, exposure: Array) -> None:
    """Refuse the first of these cells, which have counts, that has no exposure."""
    unexposed = exposure[tuple(codes)] == 0
    if unexposed.any():
        raise ValueError(
            f"The cell {table.cell_name(codes[:, np.argmax(unexposed)])} has a count, "
            "but no exposure, so its rate would be infinite. Correct its exposure, or "
            "drop its rows."
        )


def exposure_like(X: Any, rows: Rows, table: CodedTable, sample_weight: Any) -> Array:
    """Return the exposure of new data, in the shape of a fitted table.

    ``rows`` are those of ``X``, with the columns in the table's order.
    """
    name = table.reading["exposure"]
    if isinstance(X, ContingencyTable) and unwrap(X).exposure is not None:
        columns = replace(rows, names=flatten(table.selection, ())[0])
        exposures = exposures_of_table(unwrap(X), columns, sample_weight)
    elif rows.features is None or find_name(rows.features, name) is None:
        raise ValueError(
            f"The model is one of rates, so X needs its own exposure in the column "
            f"{name!r} to be scored. Give a frame that has it."
        )
    else:
        exposures = read_exposures(X, rows, name, sample_weight)
    labels = in_variables_of(table, exposures.labels)
    codes = codes_of_rows(labels, table)
    _check_values(labels, exposures.values, codes.min(axis=0) >= 0)
    return _summed(table, codes, exposures.values)
