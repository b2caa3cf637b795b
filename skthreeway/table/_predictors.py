"""Rows that hold all of a table's variables but one, which is predicted from them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import Array, Modes, divide, listing, warn
from skthreeway.survey.interface import check_design
from skthreeway.table._axis import BLANK, find_fitted, find_variables
from skthreeway.table._build import build_table
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._coded import CodedTable
from skthreeway.table._columns import variable_names
from skthreeway.table._combine import flatten
from skthreeway.table._dask import is_dask_frame
from skthreeway.table._encode import (
    choose_like,
    combine_like,
    encode_column,
    recognise_like,
)
from skthreeway.table._frames import Frame
from skthreeway.table._labels import read_column
from skthreeway.table._read import recognise
from skthreeway.table._rows import Rows, weigh
from skthreeway.table._survey import (
    check_no_weights,
    find_roles,
    other_columns,
    row_weights,
)


def _frame(X: Any) -> Frame:
    if is_dask_frame(X) or sparse.issparse(X):
        raise TypeError(
            "X must be a frame of labels in memory, not a sparse array or a Dask "
            "frame. For those, fit LogTrilinearAssociation and use "
            "conditional_probabilities."
        )
    found = Frame(X) if isinstance(X, pd.DataFrame) else None
    if found is None and not isinstance(X, pd.Series):
        found = recognise(X)  # type: ignore[assignment]
    if not isinstance(found, Frame):
        raise ValueError("Reshape your data: X needs a row of two labels per sample.")
    if not found.data.shape[0]:
        raise ValueError(f"X has 0 rows (shape={found.data.shape}); give it some data.")
    return found


def _predictor_columns(frame: Frame, variables: Any) -> tuple[list[int], Any]:
    """Return the columns' positions, and the groups of them with a third variable."""
    names = frame.names
    if len(names) < 2:
        raise ValueError(
            f"X has {len(names)} feature(s) (shape={frame.data.shape}) while a minimum "
            "of 2 is required: one column of labels per predictor."
        )
    if variables is None:
        if len(names) > 2:
            found = (
                f"X has the {len(names)} columns {listing(names)}, and the classifier "
                f"takes two. Choose or combine them, as in variables={names[:2]} or "
                f"{[names[0], tuple(names[1:3])]}."
            )
            if not isinstance(frame.data, np.ndarray):
                raise ValueError(found)
            warn(f"{found} Only the first two are used.")
        return [0, 1], None
    if isinstance(variables, str) or np.isscalar(variables) or len(variables) != 2:
        raise ValueError(
            "variables must list two names or positions, with a tuple for columns to "
            f"combine; got {variables!r}."
        )
    columns, groups = flatten([*variables, None], names)
    return find_variables(names, columns[:-1]), groups


def count_classes(
    X: Any,
    variables: Any,
    classes: Array,
    sample_weight: Any,
    as_given: Any,
    design: Any,
) -> tuple[CodedTable, Rows]:
    """Count two predictors by the codes of a class. A missing label is a category."""
    frame = _frame(X)
    check_design(design)
    if design is not None:
        check_no_weights(sample_weight)
        roles = find_roles(design, frame)
        weights, rest = row_weights(frame, roles), other_columns(frame, roles, 2)
        sample_weight = divide(weights * np.count_nonzero(weights), weights.sum())
        if variables is None:
            variables = [
                frame.names[rest[i]]
                for i in _predictor_columns(frame.select(rest), None)[0]
            ]
    chosen, groups = _predictor_columns(frame, variables)
    if len(classes) != frame.data.shape[0]:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {frame.data.shape[0]} rows "
            f"and y has {len(classes)}. Give one class per row."
        )
    names = variable_names([frame.names[i] for i in chosen])
    target = "y"
    while target in names:
        target += "_"
    columns = [*(read_column(frame.column(i)) for i in chosen), read_column(classes)]
    rows = Rows([*names, target], columns, None, "observations", groups=groups)
    rows = weigh(replace(rows, features=frame.names, positions=chosen), sample_weight)
    return build_table(
        rows, Cleaning(handle_missing="category", as_given=as_given)
    ), rows


def _given(table: CodedTable, mode: int) -> list[str]:
    return [name for m in table.others(mode) for name in table.axes[m].columns]


def _encode(
    frame: Frame, chosen: list[int], table: CodedTable, mode: int, *handling: str
) -> Array:
    """Encode the variables beside ``mode``, whose own codes are left blank."""
    columns = [read_column(frame.column(i)) for i in chosen]
    groups: list[Modes] = []
    start = 0
    for other in table.others(mode):
        stop = start + len(table.axes[other].columns)
        groups.append(tuple(range(start, stop)))
        start = stop
    groups.insert(mode, (0,))  # any column serves, as it is not read
    rows = Rows(_given(table, mode), columns, None, "observations", groups=groups)
    rows = combine_like(rows, table)
    codes = np.full((len(table.axes), len(rows)), BLANK)
    for other in table.others(mode):
        codes[other] = encode_column(rows, table, other, *handling)
    return codes


def encode_given(
    X: Any, table: CodedTable, layout: dict[str, Any], mode: int, *handling: str
) -> Array | None:
    """Encode a frame of the variables beside ``mode``; None if X is no such.

    Returns the codes, of shape (n_variables, n_rows).
    """
    names = _given(table, mode)
    if _is_two_way_table(X, table, layout):
        return None
    frame = recognise(X, names)
    if not isinstance(frame, Frame):
        return None
    found: list[Any] = find_fitted(frame.names, names)
    if None in found:
        is_named = any(isinstance(name, str) for name in frame.names)
        if isinstance(frame.data, np.ndarray) and len(frame.names) == len(names):
            found = frame.names
        elif is_named and len(frame.names) < len(table.axes):
            raise ValueError(
                f"X needs the columns {listing(names)}; it has {listing(frame.names)}."
            )
        else:
            return None
    return _encode(frame, found, table, mode, *handling)


def _is_two_way_table(X: Any, table: CodedTable, layout: dict[str, Any]) -> bool:
    """Tell whether X, which looks like rows, has a two-way fit's variables as axes."""
    columns, _ = flatten(table.selection, ())
    if len(columns) != 2 or np.shape(X)[1:] == (1,):
        return False
    return not isinstance(recognise_like(X, table, layout), Frame)


def encode_predictors(
    X: Any, table: CodedTable, layout: dict[str, Any], owner: str
) -> Array:
    """Encode new rows of the predictors that ``count_classes`` has counted."""
    frame = _frame(X)
    if isinstance(frame.data, np.ndarray) and len(frame.names) != layout["n_columns"]:
        raise ValueError(
            f"X has {len(frame.names)} features, but {owner} is expecting "
            f"{layout['n_columns']} features as input."
        )
    chosen = choose_like(frame, _given(table, 2), layout, owner)
    return _encode(frame, find_variables(frame.names, chosen), table, 2)
