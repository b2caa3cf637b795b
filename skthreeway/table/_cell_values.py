"""What a cell has beside its count: an exposure, and the values of further columns.

Both are read once the table has its categories, and from all rows, as a row with a
count of 0 has them too.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, flat_index, is_number, listing
from skthreeway.table._axis import UNKNOWN, Axis, find_name
from skthreeway.table._categories import make_axis
from skthreeway.table._coded import CodedTable
from skthreeway.table._columns import read_frame
from skthreeway.table._combine import flatten
from skthreeway.table._dask import is_dask_frame
from skthreeway.table._encode import codes_of_rows, combine_like
from skthreeway.table._frames import Frame
from skthreeway.table._further import FurtherColumn
from skthreeway.table._labels import read_column
from skthreeway.table._read import recognise
from skthreeway.table._reading import Reading
from skthreeway.table._rows import Rows, weigh

_WEIGHT = "(weight)"


def add_cell_values(
    table: CodedTable, X: Any, rows: Rows, reading: Reading, sample_weight: Any
) -> None:
    """Give a table that is being built the exposure and further columns of a frame.

    ``rows`` are those that the table was counted from.
    """
    if reading.exposure is None and not reading.further:
        return
    if rows.features is None or rows.positions is None:
        wanted = [x for x in (reading.exposure, *reading.further) if x is not None]
        raise ValueError(
            f"X is a table of counts, and has no column {listing(wanted)}. Give a "
            "frame with a row for each cell, and a column for each of these."
        )
    table.check_size(
        math.prod(table.shape), "A value for every cell", "Use fewer variables"
    )
    if reading.exposure is not None:
        position = find_exposure(rows, reading.exposure)
        cells, exposures = exposure_of_rows(X, rows, position, table, sample_weight)
        table.exposure = sum_exposure(table, cells, exposures) * (table.scale or 1)
        table.reading["exposure"] = rows.features[position]
    for name in reading.further:
        position = _find_column(rows, name, "The further column")
        frame = _columns_in_memory(X, [*rows.positions, position])
        cells = _labels_of(frame, table)
        last = frame.column(len(frame.names) - 1)
        table.further[name] = _read_further(table, cells, last, name)


def _find_column(rows: Rows, name: Any, what: str) -> int:
    assert rows.features is not None
    position = find_name(rows.features, name) if np.isscalar(name) else None
    if position is None or isinstance(name, bool):
        shown = repr(name) if np.isscalar(name) else f"a {type(name).__name__}"
        raise ValueError(
            f"{what} must be the name of a column of X, which has "
            f"{listing(rows.features, 20)}; got {shown}."
        )
    if position in (rows.positions or ()):
        raise ValueError(
            f"{what} {name!r} is also one of the variables. Leave it out of variables=."
        )
    return position


def find_exposure(rows: Rows, name: Any) -> int:
    """Return the position of the exposures among the columns of the rows' frame."""
    assert rows.features is not None
    position = _find_column(rows, name, "The exposure")
    if rows.features[position] == rows.count_name:
        raise ValueError(
            f"{name!r} is read as the counts and as the exposure. Name the column of "
            "events with count=."
        )
    return position


def _columns_in_memory(X: Any, positions: list[int]) -> Frame:
    """Return some columns of a frame; of a Dask frame, only their distinct rows."""
    if is_dask_frame(X):
        return Frame(X[[X.columns[i] for i in positions]].drop_duplicates().compute())
    frame = Frame(X) if isinstance(X, pd.DataFrame) else recognise(X)
    assert isinstance(frame, Frame)
    return frame.select(positions)


def _labels_of(frame: Frame, table: CodedTable) -> Rows:
    """Read the table's variables from the first columns of a frame."""
    columns, groups = flatten(table.selection, ())
    rows = read_frame(frame, frame.names[: len(columns)], None)
    return combine_like(replace(rows, names=columns, groups=groups), table)


# Exposure.


def exposure_of_rows(
    X: Any, rows: Rows, position: int, table: CodedTable, sample_weight: Any
) -> tuple[Rows, Array]:
    """Return the labels of a frame's rows, and their exposures times their weights.

    A Dask frame's rows are added up first. Exposures are not checked here, as those
    of rows that are left out do not matter.
    """
    assert rows.positions is not None
    positions = [*rows.positions, position]
    if is_dask_frame(X):
        frame, sample_weight = _summed_partitions(X, positions, sample_weight), None
    else:
        frame = _columns_in_memory(X, positions)
    cells = weigh(_labels_of(frame, table), sample_weight)
    exposures = _as_numbers(frame.column(len(positions) - 1))
    if cells.weights is not None:
        exposures = np.where(cells.weights > 0, exposures, 0.0) * cells.weights
    return cells, exposures


def _as_numbers(column: pd.Series) -> Array:
    """Read numbers, with NaN for whatever is none."""
    if column.dtype.kind not in "iuf":
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))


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
    exposures = np.where(weights > 0, _as_numbers(part[name]), 0.0) * weights
    part = part[labels].reset_index(drop=True)
    part[name] = exposures
    sound = exposures >= 0
    grouped = part[sound].groupby(labels, dropna=False, observed=True, sort=False)
    return pd.concat([grouped[name].sum().reset_index(), part[~sound]])


def check_exposures(cells: Rows, exposures: Array, used: Array) -> None:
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


def sum_exposure(table: CodedTable, cells: Rows, exposures: Array) -> Array:
    """Add the rows' exposures up, in the table's shape."""
    codes = codes_of_rows(cells, table)
    labelled = (codes >= UNKNOWN).all(axis=0)
    check_exposures(cells, exposures, labelled)
    for mode, axis in enumerate(table.axes):
        lost = labelled & (codes[mode] == UNKNOWN) & (exposures > 0)
        if lost.any():
            label = cells.columns[mode].label(int(np.argmax(lost)))
            raise ValueError(
                f"The category {label!r} of {axis.name!r} has exposure, but no count. "
                "Join it with another category, or drop its rows."
            )
    inside = (codes >= 0).all(axis=0)
    flat = flat_index(codes[:, inside], table.shape)
    exposure = np.bincount(flat, exposures[inside], math.prod(table.shape))
    exposure = exposure.reshape(table.shape)
    check_exposed(table, table.codes, exposure[tuple(table.codes)])
    return exposure


def check_exposed(table: CodedTable, codes: Array, exposure: Array) -> None:
    """Refuse the first of these cells, which have counts, that has no exposure."""
    if not exposure.all():
        cell = table.cell_name(codes[:, np.argmin(exposure)])
        raise ValueError(
            f"The cell {cell} has a count, but no exposure, so its rate would be "
            "infinite. Correct its exposure, or drop its rows."
        )


# Further columns.


def _read_further(
    table: CodedTable, cells: Rows, series: pd.Series, name: Any
) -> FurtherColumn:
    """Give each cell the one value that its rows have."""
    codes = codes_of_rows(cells, table)
    inside = (codes >= 0).all(axis=0)
    numbers, axis = _further_values(series, inside, name)
    codes, numbers = codes[:, inside], numbers[inside]

    values = np.full(table.shape, np.nan)
    values[tuple(codes)] = numbers
    kept = values[tuple(codes)]
    differs = (kept != numbers) & ~(np.isnan(kept) & np.isnan(numbers))
    if differs.any():
        remedy = "Make it a variable with variables=, or give it one value in each cell"
        if any(axis.pooled for axis in table.axes):
            remedy += ", as pooled categories may not have"
        raise ValueError(
            f"{name!r} is no variable, so it needs one value for each cell, but its "
            f"rows differ in {table.cell_name(codes[:, np.argmax(differs)])}. {remedy}."
        )
    has_row = np.zeros(table.shape, dtype=bool)
    has_row[tuple(codes)] = True
    if not has_row.all():
        values = np.where(has_row, values, _values_by_fewer_variables(values))
    known = ~np.isnan(values)
    values = np.where(known, values, 0)
    return FurtherColumn(values if axis is None else values.astype(int), known, axis)


def _further_values(
    series: pd.Series, inside: Array, name: Any
) -> tuple[Array, Axis | None]:
    """Return each row's number or group's code, or else NaN; and the groups."""
    column = read_column(series)
    used = inside & (column.codes >= 0)
    if not used.any():
        raise ValueError(f"The column {name!r} has no values. Leave it out.")
    categorical = isinstance(series.dtype, pd.CategoricalDtype)
    if not categorical and all(map(is_number, pd.unique(series[used]))):
        numbers = _as_numbers(series)
        if np.isinf(numbers[used]).any():
            raise ValueError(f"The column {name!r} has an infinite value. Correct it.")
        return numbers, None
    in_cells = replace(column, codes=column.codes[used])
    axis = make_axis(str(name), in_cells, np.ones(used.sum()), "observations")
    groups = axis.encode([*column.keys, None])[column.codes]
    return np.where(used, groups, np.nan), axis


def _values_by_fewer_variables(values: Array) -> Array:
    """Fill in the cells without a row, where fewer variables determine the values.

    A distance between origin and destination is known for an empty cell of one
    country, if another country has that cell. ``values`` is NaN where it is unknown.
    """
    for mode in range(values.ndim):
        lowest = np.fmin.reduce(values, axis=mode, keepdims=True)
        highest = np.fmax.reduce(values, axis=mode, keepdims=True)
        compared = (~np.isnan(values)).sum(axis=mode) > 1
        # It is taken to be constant along a variable only if most lines show that.
        if np.array_equal(lowest, highest, equal_nan=True) and compared.mean() >= 0.5:
            values = lowest
    return values
