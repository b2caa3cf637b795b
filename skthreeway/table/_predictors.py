"""Rows that hold all of a table's variables but one, which is predicted from them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import Array, Modes, divide, is_word, listing, warn
from skthreeway.survey.interface import check_design
from skthreeway.table._axis import BLANK, find_fitted, find_variables
from skthreeway.table._build import build_table
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._coded import CodedTable
from skthreeway.table._columns import variable_names
from skthreeway.table._combine import flatten
from skthreeway.table._dask import is_dask_frame
from skthreeway.table._doubts import Doubt, warn_about_input
from skthreeway.table._encode import (
    choose_like,
    combine_like,
    encode_column,
    recognise_like,
)
from skthreeway.table._frames import Frame
from skthreeway.table._labels import read_column
from skthreeway.table._read import recognise
from skthreeway.table._roles import is_sure_count
from skthreeway.table._rows import Rows, weigh
from skthreeway.table._survey import (
    check_no_weights,
    find_roles,
    other_columns,
    row_weights,
)

# With fewer rows a class than this, a predictor can match the classes by chance.
_MANY_ROWS = 5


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
        raise ValueError("Reshape your data: X needs a row of labels per sample.")
    if not found.data.shape[0]:
        raise ValueError(f"X has 0 rows (shape={found.data.shape}); give it some data.")
    return found


def _predictor_columns(frame: Frame, variables: Any) -> tuple[list[int], Any]:
    """Return the columns' positions, and the groups of them with the class last."""
    names = frame.names
    if not names:
        raise ValueError(
            f"X has 0 feature(s) (shape={frame.data.shape}) while a minimum of 1 is "
            "required: one column of labels per predictor."
        )
    if variables is None and isinstance(frame.data, np.ndarray) and len(names) > 2:
        warn(
            f"X is an array of {len(names)} columns. Only the first two are used. Set "
            'variables="all" to use them all, or list some, as in variables=[0, 2].'
        )
        return [0, 1], None
    if variables is None or is_word(variables, "all"):
        return list(range(len(names))), None
    if np.isscalar(variables) or not len(variables):
        raise ValueError(
            'variables must be "all", or list names or positions, with a tuple for '
            f"columns to combine; got {variables!r}."
        )
    columns, groups = flatten([*variables, None], names)
    return find_variables(names, columns[:-1]), groups


def _role_doubts(
    frame: Frame, chosen: list[int], classes: Array, *, is_weighted: bool
) -> Iterator[Doubt]:
    """Doubt counts that weigh no row, and a predictor that is the class."""
    for position, name in enumerate(frame.names):
        is_count = is_sure_count(name, frame.names) and frame.holds_numbers(position)
        if is_count and (position in chosen or not is_weighted):
            role = "is taken as a predictor" if position in chosen else "is not used"
            yield Doubt(
                name,
                f"The column {name!r} looks like counts, but {role}. If the rows are "
                f"cells, pass sample_weight=X[{name!r}], and leave it out of the "
                "predictors.",
            )
    n_classes = classes.max() + 1
    if len(chosen) <= 2 or n_classes < 2 or len(classes) < _MANY_ROWS * n_classes:
        return
    for position in chosen:
        column = frame.labels(position, most=n_classes)
        if column is None or len(column.keys) != n_classes:
            continue
        if len(np.unique(column.codes * n_classes + classes)) == n_classes:
            name = frame.names[position]
            yield Doubt(
                name,
                f"The predictor {name!r} is the class itself, under the same or other "
                "labels. Leave it out of X, or choose the others with variables=.",
            )


def count_classes(
    X: Any,
    variables: Any,
    classes: Array,
    sample_weight: Any,
    as_given: Any,
    design: Any,
) -> tuple[CodedTable, Rows]:
    """Count the predictors by the codes of a class. A missing label is a category."""
    frame = _frame(X)
    check_design(design)
    if design is not None:
        check_no_weights(sample_weight)
        roles = find_roles(design, frame)
        weights, rest = row_weights(frame, roles), other_columns(frame, roles, 1)
        sample_weight = divide(weights * np.count_nonzero(weights), weights.sum())
        if variables is None or is_word(variables, "all"):
            among_rest, _ = _predictor_columns(frame.select(rest), variables)
            variables = [frame.names[rest[i]] for i in among_rest]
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
    table = build_table(rows, Cleaning(handle_missing="category", as_given=as_given))
    is_weighted = sample_weight is not None
    doubts = _role_doubts(frame, chosen, classes, is_weighted=is_weighted)
    table.reading["doubts"] += warn_about_input(doubts, as_given)
    return table, rows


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
    mode = len(table.axes) - 1
    chosen = choose_like(frame, _given(table, mode), layout, owner)
    return _encode(frame, find_variables(frame.names, chosen), table, mode)[:mode]
