"""Which form the input has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import as_list
from skthreeway.table import _grids
from skthreeway.table._axis import find_variables
from skthreeway.table._columns import read_frame
from skthreeway.table._combine import flatten
from skthreeway.table._dask import first_rows, is_dask_frame, read_dask_frame
from skthreeway.table._frames import Frame
from skthreeway.table._rows import Rows, weigh
from skthreeway.table._spread import with_squares
from skthreeway.table._table import ContingencyTable, unwrap


def recognise(X: Any, variables: Any = None, name_axes: bool = True) -> Frame | Rows:
    """Return a frame whose columns are still to be chosen, or a table's rows."""
    if isinstance(X, ContingencyTable):
        return _grids.read_cells(unwrap(X))
    if isinstance(X, pd.Series):
        return _grids.read_series(X)
    if isinstance(X, pd.DataFrame):
        in_columns = (
            isinstance(variables, list | tuple)
            and X.columns.nlevels == 1
            and all(
                isinstance(name, str) and name in X.columns
                for variable in variables
                for name in as_list(variable)
            )
        )
        if not in_columns and _grids.is_crosstab(X):
            return _grids.read_crosstab(X)
        in_index = X.index.nlevels == 3 and X.shape[1] == 1
        return _grids.read_series(X.iloc[:, 0]) if in_index else Frame(X)
    if isinstance(X, Mapping) and not sparse.issparse(X):
        return _grids.read_layers(X)
    if hasattr(X, "get_index") and getattr(X, "ndim", 0) == 3:
        return _grids.read_data_array(X)
    if sparse.issparse(X):
        if X.ndim != 3:
            raise TypeError(
                "A sparse input must be the table itself, a 3-D coo_array; this one "
                f"has {X.ndim} dimensions. Pass rows of labels as a frame."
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
    return _recognise_array(X)


def _recognise_array(X: Any) -> Frame | Rows:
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
    if array.ndim == 3:
        return _grids.read_array(array)
    if array.ndim != 2:
        raise ValueError(
            f"X has {array.ndim} dimension(s). Reshape your data to a 2-D array with "
            "a row of three labels per observation, or a 3-D array of counts."
        )
    return Frame(array)


def read_rows(
    X: Any, variables: Any, count: Any, sample_weight: Any = None, by_row: bool = False
) -> Rows:
    """Read input of any form; ``by_row`` if each row is known to be a respondent."""
    if is_dask_frame(X):
        columns, groups = flatten(variables, list(X.columns))
        return replace(
            read_dask_frame(X, first_rows(X), columns, count, sample_weight, by_row),
            groups=groups,
        )
    found = recognise(X, variables)
    columns, groups = flatten(variables, found.names)
    if isinstance(found, Frame):
        found = replace(read_frame(found, columns, count), groups=groups)
    elif variables is not None:
        found = found.pick(find_variables(found.names, columns), groups)
    elif len(found.names) > 3 and found.groups is None:
        raise ValueError(
            "A Series is a table when its index has three levels; this one has "
            f"{len(found.names)}. Choose or combine them, as in variables="
            f"{[*found.names[:2], tuple(found.names[2:])]}."
        )
    return with_squares(weigh(found, sample_weight), by_row)
