"""New data read against the categories of a fitted table."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from skthreeway._common import Array, is_word, listing
from skthreeway.table._axis import UNKNOWN, Axis, are_prefixed, find_fitted, find_name
from skthreeway.table._coded import CodedTable
from skthreeway.table._columns import read_frame
from skthreeway.table._combine import combine, flatten
from skthreeway.table._dask import first_rows, is_dask_frame, read_dask_frame
from skthreeway.table._doubts import Doubt
from skthreeway.table._frames import Frame
from skthreeway.table._labels import INFREQUENT, MISSING, Column
from skthreeway.table._read import is_matrix, recognise, without_summed_totals
from skthreeway.table._rows import Rows, weigh
from skthreeway.table._table import ContingencyTable

_UNNAMED = re.compile(r"x\d+")


def layout_of(rows: Rows | None) -> dict[str, Any]:
    """Note how the training data was laid out, to read unnamed data alike."""
    features = rows.features if rows is not None else None
    layout = {
        "n_columns": None if features is None else len(features),
        "features": features,
        "positions": None if rows is None else rows.positions,
        "count_name": None if rows is None else rows.count_name,
        "bare_shape": None if rows is None else rows.bare_shape,
    }
    if rows is not None and rows.n_axes not in (None, len(rows.columns)):
        layout["n_axes"] = rows.n_axes  # the others were summed over
    return layout


def read_columns_like(
    X: Any,
    table: CodedTable,
    layout: dict[str, Any],
    *,
    count: Any,
    sample_weight: Any = None,
    free: int | None = None,
    may_grow: bool = False,
    owner: str = "the estimator",
) -> Rows:
    """Read ``X`` with its columns in the table's order, and none combined yet.

    The mode ``free`` may have any number of categories in an unlabelled array. With
    ``may_grow`` such an array may be longer along any axis, if the fit had one too.
    """
    columns, groups = flatten(table.selection, ())
    if layout["features"] is None:  # a table remembers the column of its counts
        layout = layout | {"count_name": table.reading.get("count")}
    if is_dask_frame(X):
        first = first_rows(X)
        chosen = choose_like(first, columns, layout, owner)
        rows = read_dask_frame(
            X, first, chosen, _count_like(first, count, layout), sample_weight
        )
    elif isinstance(found := recognise_like(X, table, layout), Frame):
        chosen = choose_like(found, columns, layout, owner)
        rows = weigh(
            read_frame(found, chosen, _count_like(found, count, layout)), sample_weight
        )
    else:
        if found.bare_shape is not None:
            if groups and len(found.bare_shape) == len(table.axes):
                groups = None  # an array has one axis for the combined variable
                columns = list(table.variables)
            _check_n_axes(found.bare_shape, layout.get("n_axes", len(columns)))
        modes = _match_axes(found.names, columns)
        as_given = isinstance(X, ContingencyTable) or table.reading.get("as_given")
        found = without_summed_totals(found, modes, as_given).pick(modes)
        if found.bare_shape is not None:
            shape = layout["bare_shape"]
            if may_grow and shape is not None:
                shape = tuple(map(max, shape, found.bare_shape))
            found = _label_by_position(found, table, shape, free)
        rows = weigh(found, sample_weight)
    return replace(rows, groups=groups)


def recognise_like(X: Any, table: CodedTable, layout: dict[str, Any]) -> Frame | Rows:
    """Tell the form of new data. A 2-D array is read as the training data was."""
    columns, _ = flatten(table.selection, ())
    matrix = layout["features"] is None and is_matrix(X, columns)
    if matrix and layout["bare_shape"] is None:
        matrix = np.shape(X) == table.shape
    elif matrix:  # or else its two columns are the labels of some cells
        matrix = np.shape(X)[1] != 2 or sorted(np.shape(X)) == sorted(table.shape)
    return recognise(X, columns, matrix)


def _check_n_axes(shape: tuple[int, ...], fitted: int) -> None:
    if len(shape) != fitted:
        raise ValueError(
            f"X has {len(shape)} dimension(s), and the fit had {fitted}. Pass an array "
            "of the fitted shape, or a frame with a row of labels per observation."
        )


def _count_like(frame: Frame, count: Any, layout: dict[str, Any]) -> Any:
    """Take the fit's own count column, and none from a frame with the fit's columns."""
    if not is_word(count, "auto"):
        return count
    if layout["count_name"] is not None and layout["count_name"] in frame.names:
        return layout["count_name"]
    return None if frame.names == layout["features"] else count


def combine_like(rows: Rows, table: CodedTable) -> Rows:
    """Combine columns, and keep a missing part only where the table has kept one."""
    if rows.groups is None:
        return rows
    keys = (
        key for axis in table.axes if axis.parts for key in (*axis.keys, *axis.pooled)
    )
    return combine(rows, any(MISSING in key for key in keys))


def choose_like(
    frame: Frame, fitted: list[str], layout: dict[str, Any], owner: str
) -> list[Any]:
    """Return the names of the columns that hold the fitted ones."""
    names, width, needed = frame.names, len(frame.names), len(fitted)
    if are_prefixed(layout["features"] or fitted):
        found = find_fitted(names, fitted)
    else:  # no pipeline put the prefixes there
        found = [find_name(names, variable) for variable in fitted]
    if None not in found:
        return [names[i] for i in found if i is not None]
    if not isinstance(frame.data, np.ndarray) and layout["features"]:
        own = [layout["features"][i] for i in layout["positions"]]  # numbers, or blank
        if set(own) <= set(names):
            return own
    named = any(isinstance(name, str) for name in names)
    if named and not all(_UNNAMED.fullmatch(name) for name in fitted):
        lacking = [v for v, i in zip(fitted, found, strict=True) if i is None]
        raise ValueError(
            f"X lacks the column {listing(lacking)}, which {owner} was fitted on. "
            f"Its columns are {listing(names, 20)}."
        )
    if width == layout["n_columns"]:
        return [names[i] for i in layout["positions"]]
    in_front = layout["positions"] in (None, list(range(needed)))
    if in_front and (width == needed or (named and width == needed + 1)):
        return names[:needed]
    raise ValueError(
        f"X has {width} features, but {owner} is expecting "
        f"{layout['n_columns'] or needed} features as input."
    )


def _match_axes(names: list[str], fitted: list[str]) -> list[int]:
    """Pair a table's axes with the fitted ones: by name, and the unnamed in turn."""
    found = find_fitted(names, fitted)
    if len(names) != len(fitted) and None in found:
        raise ValueError(
            f"X has the variables {listing(names)}, but the fit had {listing(fitted)}."
        )
    spare = iter(mode for mode in range(len(names)) if mode not in found)
    modes = [next(spare) if mode is None else mode for mode in found]
    for variable, mode, by_name in zip(fitted, modes, found, strict=True):
        unnamed = _UNNAMED.fullmatch(variable) or _UNNAMED.fullmatch(names[mode])
        if by_name is None and not unnamed:
            raise ValueError(
                f"X has the variables {listing(names)}, but the fit had "
                f"{listing(fitted)}. Rename them to match."
            )
    return modes


def _label_by_position(
    rows: Rows, table: CodedTable, fitted: Any, free: int | None
) -> Rows:
    assert rows.bare_shape is not None
    expected = fitted or table.shape
    compared = [mode for mode in range(len(expected)) if mode != free]
    if len(rows.bare_shape) != len(expected) or any(
        rows.bare_shape[mode] != expected[mode] for mode in compared
    ):
        raise ValueError(
            f"An array without labels must have the fitted shape {tuple(expected)}; "
            f"got {rows.bare_shape}. Pass a frame or a DataArray to match by label."
        )
    if fitted:
        return rows
    columns = list(rows.columns)
    for mode, axis in enumerate(table.axes):
        if mode != free:
            keys = [axis.keys[code] for code in axis.order]
            columns[mode] = replace(columns[mode], labels=keys, keys=keys)
    return replace(rows, columns=columns)


def _all_unseen(column: Column, axis: Axis, lookup: Array) -> bool:
    """Tell whether no label is known; in a row or two, only if its type is new."""
    if MISSING in axis.keys and (column.codes < 0).any():
        return False
    used = np.unique(column.codes[column.codes >= 0])
    keys = [column.keys[code] for code in used]
    if not keys or (lookup[used] != UNKNOWN).any() or set(keys) & set(axis.pooled):
        return False
    if len(column.codes) > 2 and len(used) > 1:
        return True
    fitted = set(axis.keys) - {MISSING, INFREQUENT}
    return all(isinstance(key, str) != isinstance(keys[0], str) for key in fitted)


def _unseen_doubts(column: Column, axis: Axis, lookup: Array) -> list[Doubt]:
    """Doubt new labels that are nearly fitted ones, or a column with no fitted one."""
    lacking = column.codes.min(initial=0) < 0
    if not lacking and UNKNOWN not in lookup:
        return []
    unseen = (lookup == UNKNOWN)[column.codes]
    labels = column.used_labels(unseen)
    if lacking:
        near = axis.name_near_misses([*column.used_labels(column.codes >= 0), None])
    else:
        near = axis.name_near_misses(labels)
    if unseen.any() and _all_unseen(column, axis, lookup):
        message = (
            f"No label of {axis.name!r} was seen in fit: X has {listing(labels, 3)}, "
            f"and the fit had {listing(axis.index, 3)}.{near} The variable has no "
            "effect on the result. Recode it, or check that it is the right column."
        )
    elif near:
        message = (
            f"X has labels that are not matched with those of the fit.{near} Write "
            "them as the fit's data did, for instance with .replace()."
        )
    else:
        return []
    return [Doubt(axis.name, message)]


def _matched(column: Column, axis: Axis) -> Column:
    return replace(column, keys=axis.match(column.labels, column.keys))


def encode_column(
    rows: Rows,
    table: CodedTable,
    mode: int,
    handle_unknown: str = "ignore",
    handle_missing: str = "drop",
) -> Array:
    """Return each new row's fitted code in one variable; negative if it has none."""
    axis = table.axes[mode]
    column = _matched(rows.columns[mode], axis)
    lookup = axis.encode([*column.keys, None], pool=False)
    if handle_unknown == "error":
        pooled = set(axis.pooled)
        used = np.unique(column.codes[rows.mass() > 0])
        unseen = [
            column.labels[code]
            for code in used[used >= 0]
            if lookup[code] == UNKNOWN and column.keys[code] not in pooled
        ]
        if unseen:
            raise ValueError(
                f"The categories {listing(unseen)} of {axis.name!r} were not seen in "
                f"fit.{axis.name_near_misses(unseen)} Use handle_unknown='ignore' to "
                "allow them."
            )
    if handle_missing == "error":
        filled = rows.mass() > 0 if rows.blank is None else ~rows.blank
        if (filled & (column.codes < 0)).any():
            raise ValueError(
                f"{axis.name!r} has missing labels (NaN). Use handle_missing='drop' "
                "or 'category' to allow them."
            )
    table.warn_about_input(_unseen_doubts(column, axis, lookup))
    return _codes(column, axis)


def _codes(column: Column, axis: Axis) -> Array:
    return axis.encode([*column.keys, None])[column.codes]


def codes_of_rows(rows: Rows, table: CodedTable) -> Array:
    """Return the codes, of shape (n_variables, n_rows), of the table's own input."""
    rows = combine_like(rows, table)
    pairs = zip(rows.columns, table.axes, strict=True)
    return np.stack([_codes(_matched(column, axis), axis) for column, axis in pairs])


def cell_of_row(rows: Rows, table: CodedTable) -> Array:
    """Return each input row's position among the table's cells; -1 if it has none."""
    codes = codes_of_rows(rows, table)
    known = (codes >= 0).all(axis=0)
    if known.all():
        return table.find(codes)
    cell = np.full(len(rows), -1)
    cell[known] = table.find(codes[:, known])
    return cell
