"""Several columns as one variable: ``variables=[a, b, (c, d)]``.

Input is read, checked for totals and cleared of missing labels column by column.
Only then are the columns combined. A combined category's label is a tuple.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Modes, group_rows
from skthreeway.table._labels import (
    INFREQUENT,
    MISSING,
    Column,
    combined_key,
    key_order,
)
from skthreeway.table._rows import Rows

#: Stands between the names of the columns in that of the variable.
JOINT = "+"


def flatten(variables: Any, names: Sequence[Any]) -> tuple[Any, list[Modes] | None]:
    """List the columns in ``variables``; and, if some combine, each variable's."""
    if variables is None:
        return None, None
    several = isinstance(variables, Sequence | np.ndarray | pd.Index)
    if isinstance(variables, str) or not several or len(variables) < 2:
        raise ValueError(
            "variables must list three names or positions, with a tuple for columns "
            f"to combine; got {variables!r}. LogMultiplicativeModel and as_table take "
            "two or more."
        )
    flat: list[Any] = []
    groups = []
    for variable in variables:
        nested = isinstance(variable, tuple | list) and variable not in list(names)
        columns = list(variable) if nested else [variable]
        if not columns:
            raise ValueError(f"variables has an empty tuple: {variables!r}.")
        groups.append(tuple(range(len(flat), len(flat) + len(columns))))
        flat += columns
    return flat, groups if len(flat) > len(groups) else None


def combine(rows: Rows, keep_missing: bool) -> Rows:
    """Return the rows with one column for each variable.

    A row that lacks one label of a combination lacks the whole, unless
    ``keep_missing`` calls that part ``"(missing)"``.
    """
    if rows.groups is None:
        return rows
    names, columns = [], []
    for group in rows.groups:
        names.append(JOINT.join(rows.names[i] for i in group))
        parts = [rows.columns[i] for i in group]
        if len(parts) > 1:
            parts = [_combined(parts, keep_missing, rows.kind == "observations")]
        columns.append(parts[0])
    return replace(rows, names=names, columns=columns, groups=None)


def _places(column: Column, sort: bool) -> list[int]:
    """Return where each label is shown, as it would be alone; then a missing one."""
    order = list(range(len(column.keys)))
    if not column.arranged and (
        sort or not any(isinstance(k, str) for k in column.keys)
    ):
        order.sort(key=lambda code: key_order(column.keys[code]))
    return [*np.argsort(order).tolist(), len(order)]


def _combined(parts: list[Column], keep_missing: bool, sort: bool) -> Column:
    shifted = [part.codes.astype(np.int64) + 1 for part in parts]
    distinct, group = group_rows(shifted, [len(part.keys) + 1 for part in parts])
    distinct -= 1
    places = [
        np.array(_places(p, sort))[c] for p, c in zip(parts, distinct, strict=True)
    ]
    recode, position = np.full(distinct.shape[1], -1), {}
    labels: list[Any] = []
    for found in np.lexsort(places[::-1]):
        pairs = list(zip(parts, distinct[:, found], strict=True))
        lacking = [code < 0 for _, code in pairs]
        if all(lacking) or (any(lacking) and not keep_missing):
            continue
        label = tuple(
            MISSING if code < 0 else part.labels[code] for part, code in pairs
        )
        key = combined_key(label)
        if key not in position:
            position[key] = len(labels)
            labels.append(key if key in (INFREQUENT, MISSING) else label)
        recode[found] = position[key]
    return Column(recode[group], labels, list(position), arranged=True)
