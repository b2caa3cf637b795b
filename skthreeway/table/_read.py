"""Which form the input has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import as_list, is_number, is_word, listing, warn
from skthreeway.exceptions import InputWarning
from skthreeway.table import _grids
from skthreeway.table._axis import find_name, find_variables
from skthreeway.table._columns import ANY_NUMBER, read_frame
from skthreeway.table._combine import flatten
from skthreeway.table._dask import first_rows, is_dask_frame, read_dask_frame
from skthreeway.table._doubts import Doubt
from skthreeway.table._frames import SAMPLE_ROWS, Frame
from skthreeway.table._margins import find_margins, in_margin, name_labels
from skthreeway.table._rows import Rows, add_up, weigh
from skthreeway.table._spread import with_squares
from skthreeway.table._table import ContingencyTable, unwrap
from skthreeway.table._totals import totals_in_variables


def recognise(X: Any, variables: Any = None, matrix: bool = False) -> Frame | Rows:
    """Return a frame whose columns are still to be chosen, or a table's rows.

    A table has three axes unless ``variables`` are given. A 2-D array has a row per
    observation or cell, unless ``matrix`` says that it is a two-way table.
    """
    named = variables is not None
    if isinstance(X, ContingencyTable):
        return _grids.read_cells(unwrap(X))
    if isinstance(X, pd.Series):
        return _grids.read_series(X, named)
    if isinstance(X, pd.DataFrame):
        return _recognise_frame(X, variables)
    if isinstance(X, Mapping) and not sparse.issparse(X):
        return _grids.read_layers(X)
    if hasattr(X, "get_index") and _has_own_axes(X, variables):
        return _grids.read_data_array(X)
    if sparse.issparse(X):
        two_way = X.ndim == 2 and named and len(variables) == 2
        if not (X.ndim == 3 or two_way or (X.ndim > 3 and named)):
            raise TypeError(
                "A sparse input must be the table itself, a 3-D coo_array; this one "
                f"has {X.ndim} dimensions. Pass rows of labels as a frame. "
                f"{ANY_NUMBER}"
            )
        summed = sparse.coo_array(X, dtype=float, copy=True)  # small integers overflow
        summed.sum_duplicates()
        summed.eliminate_zeros()
        return _grids.read_array(summed)
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        return Frame(frame)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("X is a lazy frame. Collect it first, or use a Dask frame.")
    return _recognise_array(X, named, matrix)


def _has_own_axes(X: Any, variables: Any) -> bool:
    """Tell whether a DataArray is the table itself, and not rows of labels."""
    ndim = getattr(X, "ndim", 0)
    if ndim == 3 or variables is None:
        return ndim == 3
    return ndim > 3 or (ndim == 2 and len(variables) == 2)


def _recognise_frame(X: pd.DataFrame, variables: Any) -> Frame | Rows:
    names = []
    if isinstance(variables, list | tuple):
        names = [name for variable in variables for name in as_list(variable)]
    flat = X.columns.nlevels == 1
    in_columns = bool(names) and flat
    in_columns &= all(isinstance(name, str) and name in X.columns for name in names)
    in_index = bool(names) and flat and X.columns.name is None
    in_index &= all(isinstance(name, str) and name in X.index.names for name in names)

    if in_index and not in_columns:
        if X.shape[1] == 1:
            return _grids.read_series(X.iloc[:, 0], named=True)
        raise ValueError(
            f"The variables {listing(names)} are in the index of X, beside the columns "
            f"{listing(X.columns)}. Use .reset_index() to make them columns too."
        )
    if not in_columns and _grids.is_three_way_crosstab(X):
        return _grids.read_crosstab(X)
    if X.index.nlevels == 3 and X.shape[1] == 1 and len(names) in (0, 3):
        return _grids.read_series(X.iloc[:, 0])
    if names and not in_columns and _grids.is_named_crosstab(X, names):
        return _grids.read_crosstab(X)
    return Frame(X)


def _recognise_array(X: Any, named: bool, matrix: bool) -> Frame | Rows:
    if isinstance(X, str) or hasattr(X, "__fspath__"):
        raise TypeError("X must be data, not a path. Read it with pandas.read_csv.")
    if (
        isinstance(X, list | tuple)
        and X
        and all(isinstance(x, pd.DataFrame) for x in X)
    ):
        return _grids.read_stack(X)
    if isinstance(X, list | tuple):
        X = np.array(X, dtype=object)  # keeps numbers beside text as numbers
    array = X if isinstance(X, np.ma.MaskedArray) else np.asarray(X)
    if array.dtype.kind == "c":
        raise ValueError("Complex data not supported: X holds labels or counts.")
    if array.dtype.names and array.ndim == 1:
        return Frame(pd.DataFrame(array))
    if array.ndim == 3 or (array.ndim > 3 and named) or (array.ndim == 2 and matrix):
        return _grids.read_array(array)
    if array.ndim != 2:
        raise ValueError(
            f"X has {array.ndim} dimension(s). Reshape your data to a 2-D array with "
            "a row of three labels per observation, or a 3-D array of counts. "
            f"{ANY_NUMBER}"
        )
    return Frame(array)


def is_matrix(X: Any, variables: Any) -> bool:
    """Tell whether ``X`` is a 2-D array of numbers whose two axes are given names."""
    if variables is None or len(variables) != 2:
        return False
    if not all(isinstance(name, str) for name in variables):
        return False
    if isinstance(X, list | tuple):
        X = np.array(X, dtype=object)
    if not isinstance(X, np.ndarray) or X.ndim != 2:
        return False
    return X.dtype.kind in "iuf" or all(map(is_number, X.flat))


def _check_matrix_or_rows(X: Any, variables: Any, count: Any, weighted: bool) -> None:
    """Refuse a 2-D array of two variables that looks like the other of its readings."""
    if variables is None or len(variables) != 2 or not is_matrix(X, ["x0", "x1"]):
        return
    if not all(map(np.isscalar, variables)):
        return
    array = np.asarray(X, dtype=float)
    repeats = len(array) / max(len(np.unique(array[:SAMPLE_ROWS, :2], axis=0)), 1)
    if is_matrix(X, variables):
        if len(array) >= 20 and repeats >= 3:
            raise ValueError(
                f"With the names {listing(variables)} an array is a two-way table, but "
                "the rows of X repeat like coded answers. For rows give positions, as "
                "in variables=[0, 1]. For a table pass a DataFrame with named axes."
            )
    elif set(variables) == {0, 1}:
        counted = weighted or not is_word(count, "auto")
        if not counted and repeats < 2:
            raise ValueError(
                "X may be a two-way table, or rows of labels. For a table give its "
                "axes names, as in variables=['x0', 'x1']. For rows say which column "
                "holds the counts with count=, or pass count=None."
            )


def _with_axis_names(rows: Rows, columns: list[Any]) -> Rows:
    """Give a table's unnamed axes, in turn, the names that no other axis has.

    Three unnamed axes are always x0, x1 and x2.
    """
    if len(columns) != len(rows.names) or len(columns) == 3:
        return rows
    unnamed = [
        mode
        for mode, name in enumerate(rows.names)
        if name == f"x{mode}" and name not in columns
    ]
    new = [name for name in columns if find_name(rows.names, name) is None]
    if len(new) != len(unnamed) or not all(isinstance(name, str) for name in columns):
        return rows
    names = list(rows.names)
    for mode, name in zip(unnamed, new, strict=True):
        names[mode] = name
    doubts = tuple(
        Doubt(names[rows.names.index(column)], message)
        for column, message in rows.doubts
    )
    return replace(rows, names=names, doubts=doubts)


def without_summed_totals(rows: Rows, modes: list[int], as_given: Any) -> Rows:
    """Drop the margins of a table's axes that are not among ``modes``.

    The counts are summed over those axes, and so a total there would count twice.
    """
    summed = [mode for mode in range(len(rows.names)) if mode not in modes]
    if not summed or as_given is True:
        return rows
    cells = add_up(rows)
    margins, _ = find_margins(cells, as_given)
    keep = (cells.mass() > 0) & ~in_margin(cells, margins).any(axis=0)
    if not keep.any():
        return rows
    totals = totals_in_variables(cells, keep, summed, "that axis is summed over")
    rows = replace(rows, doubts=(*rows.doubts, *totals.values()))
    margins = [(mode, code) for mode, code in margins if mode in summed]
    if not margins:
        return rows
    warn(
        f"Dropped the margin {name_labels(cells, margins)}: it is a sum of others.",
        InputWarning,
    )
    in_total = in_margin(rows, margins).any(axis=0)
    return replace(rows, counts=np.where(in_total, 0.0, rows.mass()))


def read_rows(
    X: Any,
    variables: Any,
    count: Any,
    sample_weight: Any = None,
    by_row: bool = False,
    as_given: Any = None,
) -> Rows:
    """Read input of any form; ``by_row`` if each row is known to be a respondent."""
    if is_dask_frame(X):
        columns, groups = flatten(variables, list(X.columns))
        return replace(
            read_dask_frame(X, first_rows(X), columns, count, sample_weight, by_row),
            groups=groups,
        )
    _check_matrix_or_rows(X, variables, count, sample_weight is not None)
    found = recognise(X, variables, is_matrix(X, variables))
    columns, groups = flatten(variables, found.names)
    if isinstance(found, Frame):
        found = replace(read_frame(found, columns, count), groups=groups)
    elif variables is not None:
        if not isinstance(X, ContingencyTable):
            found = _with_axis_names(found, columns)
        modes = find_variables(found.names, columns)
        found = without_summed_totals(found, modes, as_given).pick(modes, groups)
    elif len(found.names) > 3 and not isinstance(X, ContingencyTable):
        raise ValueError(
            "A Series is a table when its index has three levels; this one has "
            f"{len(found.names)}. Choose or combine them, as in variables="
            f"{[*found.names[:2], tuple(found.names[2:])]}. LogMultiplicativeModel "
            f"and as_table also take variables={found.names}."
        )
    return with_squares(weigh(found, sample_weight), by_row)
