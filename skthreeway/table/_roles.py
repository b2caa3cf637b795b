"""What a column looks like: labels, amounts or row numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from skthreeway._common import Array, group_rows, is_number
from skthreeway.table._axis import are_prefixed, bare_name
from skthreeway.table._labels import Column, label_key

SURE_COUNTS = ("count", "counts", "freq", "frequency")
LIKELY_COUNTS = ("n", "size", "len")
_AMOUNT = re.compile(
    r"(obs_?)?values?|observation|weights?|wgt|wt|w|pop(ulation)?|persons|people|totals?|"
    r"number|num|cases|percent(age)?|pct|(n|num|count)_\w+|\w+_(n|count)"
)
SAVED_INDEX = re.compile(r"Unnamed: \d+|__UNNAMED__\d*")


def is_count_name(name: Any) -> bool:
    """Tell whether a column's name is one that counts often have."""
    name = bare_name(name).lower()
    return name in SURE_COUNTS + LIKELY_COUNTS or bool(_AMOUNT.fullmatch(name))


def is_sure_count(name: Any, names: Sequence[Any]) -> bool:
    """Tell whether a name means counts: "keep__count" does only in a pipeline."""
    own = bare_name(name) if are_prefixed(names) else str(label_key(name))
    return own.lower() in SURE_COUNTS


def _numbers(column: Column) -> Array | None:
    if not column.keys or not all(map(is_number, column.keys)):
        return None
    used = np.bincount(column.codes + 1, minlength=len(column.keys) + 1)[1:] > 0
    return np.sort(np.array(column.keys, dtype=float)[used])


def is_row_number(column: Column) -> bool:
    """Tell whether a column gives each row its own number, with few gaps."""
    values, rows = _numbers(column), np.count_nonzero(column.codes >= 0)
    if values is None or rows < 3 or len(values) < rows:
        return False
    return bool(np.median(np.diff(values)) == 1)


def is_amount(column: Column) -> bool:
    """Tell whether a column holds figures: many, and unevenly spaced, unlike codes."""
    values, rows = _numbers(column), np.count_nonzero(column.codes >= 0)
    if values is None or len(values) < 3 or values[0] < 0 or is_row_number(column):
        return False
    steps = np.diff(values)
    uneven = np.mean(steps > 1.01 * steps.min()) >= 0.25
    return bool(len(values) >= 0.7 * rows or (len(values) > 8 and uneven))


def distinct_rows(columns: Sequence[Column]) -> int:
    """Count the combinations of labels that occur."""
    codes = [column.codes.astype(np.int64) + 1 for column in columns]
    return int(
        group_rows(codes, [len(column.keys) + 1 for column in columns])[0].shape[1]
    )


def crossing(variables: list[Column], rest: dict[Any, Column]) -> list[Any] | None:
    """Return the other columns with which the rows are the cells of a larger table.

    Each must split most combinations so far in most of its labels, until no row
    repeats. None if there are no such columns.
    """
    columns, found, rows = list(variables), [], len(variables[0].codes)
    cells = distinct_rows(columns)
    while cells < rows:
        splits = {
            name: distinct_rows([*columns, column]) / cells
            for name, column in rest.items()
            if name not in found and len(column.keys) > 1
        }
        fill = {n: x / len(rest[n].keys) for n, x in splits.items() if x > 1.3}
        best = max(fill, key=fill.__getitem__, default=None)
        if best is None or fill[best] < 0.7:
            return None
        found.append(best)
        columns.append(rest[best])
        cells = distinct_rows(columns)
    return found


def is_own_label(name: Any, column: Column) -> bool:
    """Tell whether a column's name is among its labels; pandas numbers repeats."""
    if not isinstance(name, str):
        return False
    return not {label_key(name), label_key(re.sub(r"\.\d$", "", name))}.isdisjoint(
        column.keys
    )
