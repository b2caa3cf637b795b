"""Which columns of the training data a formula reads, and as what."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, as_list, is_integer, is_word
from skthreeway.table.interface import (
    COUNT_COLUMN,
    JOINT,
    ContingencyTable,
    Reading,
    column_names,
    find_name,
    is_crosstab,
    is_matrix,
    split_columns,
)
from skthreeway.terms.interface import Formula, read_formula, spell

_IN_X = "the columns of X"


def formula_reading(params: Mapping[str, Any], X: Any) -> Reading:
    """Combine an estimator's formula with its parameters that name columns."""
    names = [str(name) for name in column_names(X)]
    variables = params["variables"]
    listed = _listed_columns(variables, names)
    combined = [name for name in listed if find_name(names, name) is None]
    dot = [x for x in listed if x not in combined] or _dot_columns(params, X, names)
    formula = read_formula(params["terms"], dot)

    columns = [name for name in formula.columns if name not in combined]
    needed = columns
    if formula.exposure is not None and not isinstance(X, ContingencyTable):
        needed = [*columns, formula.exposure]
    for name in needed:
        if find_name(names, name) is None:
            raise formula.unknown(name, names, _IN_X)
    count = _count(
        formula, params["count"], X, names, columns if variables is None else variables
    )
    exposure = _exposure(formula, params["exposure"])

    if variables is not None:
        further = [name for name in columns if find_name(listed, name) is None]
        return Reading(variables, count, exposure, tuple(further))
    variables, further = columns, []
    # Two names alone would make an array a two-way table, which has no count column.
    is_array_of_rows = is_matrix(X, ["x0", "x1"]) and not is_word(count, "auto")
    if len(variables) > (2 if is_array_of_rows else 1):
        variables, further = split_columns(X, variables)
    if len(variables) < 2:
        raise formula.mistake(
            formula.text.index("~"),
            "A table has two or more variables, and the formula names fewer, apart "
            "from columns that they determine. List the table's variables in "
            "variables=; the formula may then leave some out.",
        )
    if is_array_of_rows:
        positions = [find_name(names, name) for name in variables]
        return Reading(positions, count, exposure, tuple(further))
    return Reading(variables, count, exposure, tuple(further))


def _exposure(formula: Formula, exposure: Any) -> Any:
    """Return the column of exposures that a formula or ``exposure=`` names."""
    if formula.exposure is None:
        return exposure
    if exposure is not None and not is_word(exposure, formula.exposure):
        raise formula.mistake(
            formula.places[formula.exposure],
            f"The formula has the exposure {spell(formula.exposure)}, and exposure= "
            "gives another. Leave one of them out.",
        )
    return formula.exposure


def _listed_columns(variables: Any, names: list[str]) -> list[str]:
    """Name the columns in ``variables=``, and each variable that combines some."""
    listed: list[str] = []
    for variable in as_list(variables):
        parts = []
        for part in as_list(variable):
            is_key = isinstance(part, str) or is_integer(part)
            position = find_name(names, part) if is_key else None
            parts.append(str(part) if position is None else names[position])
        listed += parts
        if len(parts) > 1:
            listed.append(JOINT.join(parts))
    return listed


def _dot_columns(params: Mapping[str, Any], X: Any, names: list[str]) -> list[str]:
    """Return what a dot stands for: nothing, if it might take in counts or weights."""
    count = params["count"]
    guesses_count = is_word(count, "auto") and params["terms"].lstrip().startswith("~")
    if not _is_whole_table(X) and (guesses_count or params["design"] is not None):
        return []
    if isinstance(X, pd.DataFrame) and _is_whole_table(X):
        return [str(name) for name in (*X.index.names, *X.columns.names) if name]
    return [
        x for x in names if not (is_word(count, x) or is_word(params["exposure"], x))
    ]


def _is_whole_table(X: Any) -> bool:
    """Tell whether an input's values are counts, and it has no column to name."""
    if isinstance(X, pd.DataFrame):
        has_named_axes = all(X.index.names) and all(X.columns.names)
        return has_named_axes or is_crosstab(X)
    is_array = hasattr(X, "dims") or getattr(X, "ndim", 0) > 2
    return is_array or isinstance(X, ContingencyTable | pd.Series | Mapping)


def _check_is_no_list_of_cells(formula: Formula, place: int, array: Array) -> None:
    """Refuse a 2-D array that may hold two columns of labels and one of counts."""
    n_rows, n_columns = array.shape
    if n_columns < 3:
        return
    labels_repeat = all(2 * len(np.unique(x)) <= n_rows for x in array.T[:2])
    if n_columns == 3 or labels_repeat:
        raise formula.mistake(
            place,
            "X may be a two-way table, or have a row for each cell. For a table, start "
            "the formula with ~. For rows, name the column of counts by its position, "
            f"as in x{n_columns - 1} ~ x0 + x1.",
        )


def _count(
    formula: Formula, count: Any, X: Any, names: list[str], variables: Any
) -> Any:
    """Return the ``count`` that the left side of a formula and ``count=`` agree on."""
    if formula.count is None:
        return count
    place = formula.places[formula.count]
    is_given = not is_word(count, "auto")
    if find_name(names, formula.count) is None:
        # A whole table has no column of counts, and its folds have their own.
        if (is_given and count is not None) or _is_whole_table(X):
            return count
        if isinstance(X, pd.DataFrame) and X.attrs.get(COUNT_COLUMN) in names:
            return X.attrs[COUNT_COLUMN]
        if is_matrix(X, as_list(variables)) and not is_given:
            _check_is_no_list_of_cells(formula, place, np.asarray(X, dtype=float))
            return count
        raise formula.unknown(formula.count, names, _IN_X)
    if is_given and not is_word(count, formula.count):
        raise formula.mistake(
            place,
            f"The formula takes the counts from {spell(formula.count)}, and count= "
            f"says {count!r}. Leave count= out, or start the formula with ~.",
        )
    if not isinstance(X, pd.DataFrame) and _is_whole_table(X):
        raise formula.mistake(
            place,
            "The left side of a formula names the counts, and this is a variable of "
            "the table. Move it to the right side, and start the formula with ~.",
        )
    return formula.count
