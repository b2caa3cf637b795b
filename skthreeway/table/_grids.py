"""Input that is the table itself: arrays, Series, crosstabs and dicts of layers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import Array, listing
from skthreeway.table._coded import CodedTable
from skthreeway.table._columns import ANY_NUMBER, variable_names
from skthreeway.table._combine import flatten
from skthreeway.table._doubts import Doubt
from skthreeway.table._frames import Frame
from skthreeway.table._labels import Column, label_key, merge_labels, read_column
from skthreeway.table._rows import Rows, read_counts


def _rows(names: list[Any], columns: list[Column], values: Any) -> Rows:
    rows = Rows(variable_names(names), columns, None, "table")
    rows.counts = read_counts(values, rows)
    return rows


def _take(column: Column, positions: Array) -> Column:
    return replace(column, codes=column.codes[positions])


def read_cells(table: CodedTable) -> Rows:
    """Read a table's non-empty cells, in the order of its ``to_frame()``."""
    shown = table.shown_order()
    return replace(
        read_labels(table, table.codes[:, shown]), counts=table.counts[shown]
    )


def read_labels(table: CodedTable, cells: Array) -> Rows:
    """Read the labels of a table's cells, of shape (n_variables, n_cells)."""
    columns = [
        Column(
            axis.position[codes],
            [axis.labels[code] for code in axis.order],
            [axis.keys[code] for code in axis.order],
            arranged=True,
            ranked=axis.ranked,
        )
        for axis, codes in table.by_column(cells)
    ]
    names, groups = flatten(table.selection, ())
    return Rows(names, columns, None, "table", groups=groups)


def read_array(X: Any) -> Rows:
    """Read the non-empty cells of a dense or sparse array."""
    if sparse.issparse(X):
        cells, values = X.coords, X.data
    else:
        X = np.ma.filled(X.astype(float), np.nan) if np.ma.is_masked(X) else X
        cells = np.nonzero(X != 0)
        values = np.asarray(X[cells])
    columns = [
        Column(codes, list(range(size)), list(range(size)))
        for codes, size in zip(cells, X.shape, strict=True)
    ]
    return replace(_rows([None] * X.ndim, columns, values), bare_shape=tuple(X.shape))


def read_data_array(X: Any) -> Rows:
    """Read the non-empty cells of an ``xarray.DataArray``."""
    values = np.asarray(X)
    cells = np.nonzero(values != 0)
    names = [None if dim == f"dim_{mode}" else dim for mode, dim in enumerate(X.dims)]
    columns = [
        _take(read_column(X.get_index(dim)), codes)
        for dim, codes in zip(X.dims, cells, strict=True)
    ]
    rows = _rows(names, columns, values[cells])
    return rows if len(X.indexes) else replace(rows, bare_shape=values.shape)


def _levels(index: pd.Index) -> list[Column]:
    columns = [read_column(index.get_level_values(i)) for i in range(index.nlevels)]
    # A spreadsheet's reader makes up names for the blank header cells.
    return [
        replace(
            merge_labels(
                column.codes,
                [None if str(x).startswith("Unnamed: ") else x for x in column.labels],
            ),
            arranged=column.arranged,
            ranked=column.ranked,
        )
        for column in columns
    ]


def read_series(X: pd.Series, named: bool = False) -> Rows:
    """Read a Series entry for entry. Two levels will do if they are ``named``."""
    if X.index.nlevels < (2 if named else 3):
        raise ValueError(
            "A Series is a table when its index has three levels; this one has "
            f"{X.index.nlevels}. Use frame.value_counts([first, second, third]). "
            f"{ANY_NUMBER}"
        )
    return _rows(list(X.index.names), _levels(X.index), X.array)


def is_crosstab(X: pd.DataFrame) -> bool:
    """Tell a frame of counts from one of labels, whatever its number of variables."""
    levels = [*X.index.names, *X.columns.names]
    if len(levels) == 3:
        return is_three_way_crosstab(X)
    frame = Frame(X)
    return None not in levels and all(
        frame.is_empty(i) or frame.holds_numbers(i) for i in range(X.shape[1])
    )


def is_three_way_crosstab(X: pd.DataFrame) -> bool:
    """Tell a frame of counts with a two-level axis from a frame of labels."""
    if X.index.nlevels + X.columns.nlevels != 3:
        return False
    if X.columns.nlevels == 2 or X.columns.name is not None:
        return True
    frame = Frame(X)
    filled = [i for i in range(X.shape[1]) if not frame.is_empty(i)]
    if X.shape[1] < 2 or not all(frame.holds_numbers(i) for i in filled):
        return False
    unnamed = not any(X.index.names)
    if unnamed and X.shape[1] in (3, 4):
        raise ValueError(
            "X has a two-level index and numeric columns, so it may be a crosstab or "
            "rows of labels. For a crosstab name the columns' variable, as in "
            ".rename_axis(columns='name'); for rows use .reset_index(drop=True)."
        )
    return not unnamed


def is_named_crosstab(X: pd.DataFrame, variables: list[Any]) -> bool:
    """Tell whether ``variables`` are the levels of a frame's two axes, not columns."""
    levels = [*X.index.names, *X.columns.names]
    named = [name for name in levels if name is not None]
    if not all(isinstance(name, str) for name in variables):
        return len(named) == len(levels) == len(variables)
    if X.columns.nlevels == 1 and any(name in X.columns for name in variables):
        return False
    if set(variables) <= set(named):
        return X.columns.name is not None or X.columns.nlevels > 1
    # Unnamed levels take the names that are left. Numbered rows are respondents.
    if len(levels) != len(variables) or not set(named) <= set(variables):
        return False
    frame = Frame(X)
    filled = [i for i in range(X.shape[1]) if not frame.is_empty(i)]
    labelled = bool(named) or X.index.dtype.kind not in "iu"
    return labelled and all(frame.holds_numbers(i) for i in filled)


def _unstacked(X: pd.DataFrame) -> tuple[pd.DataFrame, Array, Array]:
    """Drop the spacer rows and columns, and give each value's row and column."""
    filled = X.notna().to_numpy()
    X = X.iloc[filled.any(axis=1), filled.any(axis=0)]
    return X, *np.divmod(np.arange(X.size), max(X.shape[1], 1))


def read_crosstab(X: pd.DataFrame) -> Rows:
    """Read a frame of counts that has one or more variables on each axis."""
    X, row, column = _unstacked(X)
    columns = [_take(level, row) for level in _levels(X.index)]
    columns += [_take(level, column) for level in _levels(X.columns)]
    rows = _rows([*X.index.names, *X.columns.names], columns, X.to_numpy().ravel())
    plain = X.columns.nlevels == 1 and X.columns.name is None and X.shape[1] > 2
    if plain and len(X) >= 20 and X.nunique().max() <= min(11, len(X) / 4):
        name = rows.names[0]
        doubt = (
            f"X is read as a crosstab of {listing(rows.names[:-1])} by its columns, "
            "but those look like coded answers. For a row per respondent use "
            ".reset_index(drop=True)."
        )
        rows.doubts = (Doubt(name, doubt),)
    return rows


def read_stack(layers: Sequence[pd.DataFrame]) -> Rows:
    """Read a list of two-way frames as an array, with each in the first one's order."""
    first, aligned, doubts = layers[0], [], []
    for layer in layers:
        for axis in (0, 1):
            own, wanted = layer.axes[axis], first.axes[axis]
            if own.is_unique and len(own) == len(wanted) and set(own) == set(wanted):
                layer = layer.reindex(wanted, axis=axis)
            elif not own.equals(wanted):
                doubts.append(
                    "The frames in the list have different labels, and are matched by "
                    "position. Pass a dict of them to match by label."
                )
        if layer.shape != first.shape:
            raise ValueError(
                "The frames in the list have different shapes. Pass a dict of them, "
                "which matches by label."
            )
        aligned.append(layer.to_numpy(dtype=object))
    rows = read_array(np.stack(aligned))
    return replace(rows, doubts=tuple(Doubt("x0", doubt) for doubt in doubts))


def _misspelt(layers: list[set[Any]]) -> str | None:
    """Say so where a layer lacks a label of the others, and has one much like it."""
    for keys in layers:
        rest = [other for other in layers if other is not keys] or [keys]
        lacking = [
            key for key in set.intersection(*rest) - keys if isinstance(key, str)
        ]
        for key in keys.difference(*rest):
            if isinstance(key, str) and (
                near := get_close_matches(key, lacking, 1, 0.75)
            ):
                return (
                    f"One layer has {key!r} where the others have {near[0]!r}. "
                    "They stay apart: if they are one category, rename it."
                )
    return None


def read_layers(X: Mapping[Any, Any]) -> Rows:
    """Read a dict of two-way frames, aligned by label."""
    if not X or not all(isinstance(layer, pd.DataFrame) for layer in X.values()):
        raise ValueError(
            "A dict must hold one two-way pandas DataFrame per layer. For a dict of "
            "columns, pass pd.DataFrame(X)."
        )
    parts, names = [], set()
    for key, layer in X.items():
        flat = layer.index.nlevels == layer.columns.nlevels == 1
        default = isinstance(layer.index, pd.RangeIndex) and layer.index.start == 0
        headed = any(isinstance(name, str) for name in layer.columns)
        if not flat or (default and headed and layer.index.name is None):
            raise ValueError(
                f"The layer {key!r} needs one variable's labels as its index and "
                "another's as its columns. Read sheets with index_col=0, or use "
                ".set_index(name)."
            )
        layer, row, column = _unstacked(layer)
        if any(str(name).startswith("Unnamed: ") for name in layer.columns):
            raise ValueError(
                f"The layer {key!r} has the columns {listing(layer.columns)}, so its "
                "first row is likely a title row. Read it with skiprows= or header=."
            )
        names.add((layer.index.name, layer.columns.name))
        values = layer.to_numpy().ravel()
        parts.append((layer.index[row], layer.columns[column], pd.Series(values)))
    first, second = ({pair[i] for pair in names} - {None} for i in range(2))
    if first & second:
        raise ValueError(
            f"{listing(first & second)} is the index of one layer and the columns of "
            "another. Transpose the layers so that they agree."
        )
    rows, columns, values = zip(*parts, strict=True)
    misspelt = [
        _misspelt([set(map(label_key, index.unique())) for index in indexes])
        for indexes in (rows, columns)
    ]
    keys = pd.Index(list(X), tupleize_cols=False).repeat([len(v) for v in values])
    labels = [
        rows[0].append(list(rows[1:])),
        columns[0].append(list(columns[1:])),
        keys,
    ]
    read = _rows(
        [next(iter(found)) if len(found) == 1 else None for found in (first, second)]
        + [None],
        [read_column(index) for index in labels],
        pd.concat([part for part in values if len(part)] or values),
    )
    doubts = (
        Doubt(name, x) for name, x in zip(read.names, misspelt, strict=False) if x
    )
    return replace(read, doubts=tuple(doubts))
