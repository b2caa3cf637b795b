"""Reading the further columns, which have one value for each cell.

They are read once the table has its categories, and from all rows, as a row with a
count of 0 has a value too.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, is_number, listing
from skthreeway.table._axis import Axis, find_input_column
from skthreeway.table._categories import make_axis
from skthreeway.table._coded import CodedTable
from skthreeway.table._columns import read_frame
from skthreeway.table._combine import flatten
from skthreeway.table._dask import is_dask_frame
from skthreeway.table._encode import codes_of_rows, combine_like
from skthreeway.table._frames import Frame
from skthreeway.table._further import FurtherColumn
from skthreeway.table._grids import read_labels
from skthreeway.table._labels import read_column
from skthreeway.table._read import recognise
from skthreeway.table._reading import Reading
from skthreeway.table._rows import Rows


def find_column(rows: Rows, name: Any, what: str) -> int:
    """Find a column beside the variables, in the frame that the rows came from."""
    if not np.isscalar(name) or isinstance(name, bool):
        raise ValueError(
            f"{what} must be the name of a column of X; got a {type(name).__name__}. "
            "Put the values in a column, and name that."
        )
    if rows.features is None:
        raise ValueError(_no_column(name))
    position = find_input_column(rows.features, name)
    if position is None:
        raise ValueError(
            f"{what} {name!r} is not a column of X, which has "
            f"{listing(rows.features, 20)}."
        )
    if position in (rows.positions or ()):
        raise ValueError(
            f"{what} {name!r} is also one of the variables. Name the variables, "
            "without it, in variables=."
        )
    return position


def _no_column(name: Any) -> str:
    return (
        f"X is a table of counts, and has no column {name!r}. Give a frame that has "
        "this column, with a row for each cell."
    )


def select_columns(X: Any, positions: list[int]) -> Frame:
    """Return some columns of a frame; of a Dask frame, only their distinct rows."""
    if is_dask_frame(X):
        return Frame(X[[X.columns[i] for i in positions]].drop_duplicates().compute())
    frame = Frame(X) if isinstance(X, pd.DataFrame) else recognise(X)
    assert isinstance(frame, Frame)
    return frame.select(positions)


def labels_before_last(frame: Frame) -> Rows:
    """Read all columns of a frame as labels, but for the last."""
    return read_frame(frame, frame.names[:-1], None)


def as_numbers(column: pd.Series) -> Array:
    """Read numbers, with NaN for whatever is none."""
    if column.dtype.kind not in "iuf":
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))


def check_cell_values_fit(table: CodedTable) -> None:
    """Refuse a table that is too large to hold a number for every cell."""
    size = math.prod(table.shape)
    table.check_size(size, "A value for every cell", "Use fewer variables")


def all_cells(table: CodedTable, names: Sequence[str]) -> Rows:
    """Return a row for every cell of a table, in C order, with the named columns."""
    rows = read_labels(table, np.indices(table.shape).reshape(len(table.axes), -1))
    return rows.pick([rows.names.index(name) for name in names])


def with_cell_values_named(table: CodedTable, reading: Reading) -> CodedTable:
    """Return a table with only the exposure and further columns that are asked for."""
    if reading.exposure is not None:
        own = None if table.exposure is None else table.reading["exposure"]
        if not np.isscalar(reading.exposure) or reading.exposure != own:
            raise ValueError(_no_column(reading.exposure))
    for name in reading.further:
        if name not in table.further:
            raise ValueError(_no_column(name))
    if table.exposure is None and not table.further:
        return table
    table = copy(table)
    table.further = {name: table.further[name] for name in reading.further}
    if reading.exposure is None:
        table.exposure = None
        # Without its exposure, a category that has no count is no category.
        counted = table.part(table.counts)
        table.axes, table.codes = counted.axes, counted.codes
        table.further, table.totals = counted.further, None
    return table


def add_further(table: CodedTable, X: Any, rows: Rows, names: Sequence[Any]) -> None:
    """Give a table, counted from these rows of a frame, its further columns."""
    for name in names:
        position = find_column(rows, name, "The column")
        frame = select_columns(X, [*(rows.positions or ()), position])
        series = frame.column(len(frame.names) - 1)
        table.further[name] = _read_further(
            table, labels_before_last(frame), series, name
        )


def inherit_further(table: CodedTable, old: CodedTable) -> None:
    """Give a table that was made from another one's cells its further columns."""
    for name, column in old.further.items():
        cells = all_cells(old, flatten(table.selection, ())[0])
        series = pd.Series(column.values.ravel())
        if column.axis is not None:
            shown = column.axis.position[column.values.ravel()]
            series = pd.Series(pd.Categorical.from_codes(shown, column.axis.index))
        series = series.where(column.known.ravel())
        table.further[name] = _read_further(table, cells, series, name)


def in_variables_of(table: CodedTable, cells: Rows) -> Rows:
    """Combine the columns of some rows as a table's own were combined."""
    names, groups = flatten(table.selection, ())
    return combine_like(replace(cells, names=names, groups=groups), table)


def _read_further(
    table: CodedTable, cells: Rows, series: pd.Series, name: Any
) -> FurtherColumn:
    """Give each cell the one value that its rows have."""
    check_cell_values_fit(table)
    codes = codes_of_rows(in_variables_of(table, cells), table)
    inside = codes.min(axis=0) >= 0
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
        numbers = as_numbers(series)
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
