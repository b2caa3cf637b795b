"""Which of some columns are variables, and which the variables determine."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import Array, group_rows, is_integer, listing
from skthreeway.table._axis import find_name, find_variables
from skthreeway.table._dask import is_dask_frame
from skthreeway.table._frames import Frame
from skthreeway.table._labels import Column, is_margin_name, read_column
from skthreeway.table._read import is_matrix, recognise
from skthreeway.table._table import ContingencyTable, unwrap

# So many rows that repeat a combination, all with its value, are no accident.
_CONVINCING_REPEATS = 20


def column_names(X: Any) -> list[Any]:
    """List the names by which the columns or the axes of any input are known."""
    if is_dask_frame(X):
        return list(X.columns)
    if isinstance(X, ContingencyTable):
        table = unwrap(X)
        return [*(name for a in table.axes for name in a.columns), *table.further]
    if isinstance(X, pd.DataFrame) and any(X.columns.names):
        levels = [name for name in (*X.index.names, *X.columns.names) if name]
        return [*levels, *(name for name in X.columns if isinstance(name, str))]
    if isinstance(X, pd.DataFrame):
        return [*(name for name in X.index.names if name), *X.columns]
    if isinstance(X, pd.Series):
        return [f"x{m}" if x is None else x for m, x in enumerate(X.index.names)]
    if hasattr(X, "get_index"):
        return [f"x{m}" if x == f"dim_{m}" else x for m, x in enumerate(X.dims)]
    if getattr(X, "ndim", 0) > 2 or sparse.issparse(X):
        return [f"x{mode}" for mode in range(X.ndim)]
    return [f"x{name}" if is_integer(name) else name for name in recognise(X).names]


def split_columns(X: Any, names: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """Tell which columns are variables, and which of them the variables determine.

    A column is determined if it has one value in each combination of some others.
    Of columns that determine each other, the earlier ones are the variables.

    Parameters
    ----------
    X : any input
        The axes of a whole table are all variables.
    names : sequence
        Distinct names of columns.

    Returns
    -------
    variables, further : list
        The names, each list in the given order.
    """
    names = list(names)
    if isinstance(X, ContingencyTable):
        further = [name for name in names if name in unwrap(X).further]
        return [name for name in names if name not in further], further
    if is_dask_frame(X):
        positions = find_variables(list(X.columns), names)
        X = X[[X.columns[i] for i in positions]].drop_duplicates().compute()
    found = recognise(X, names, is_matrix(X, names))
    if not isinstance(found, Frame):
        # The order of the names need not be that of the axes, which they cannot name.
        if sum(find_name(found.names, name) is None for name in names) > 1:
            raise ValueError(
                f"X has the axes {listing(found.names)}, and not {listing(names)}. "
                "Use those names, or name the axes in their order with variables=."
            )
        return names, []
    if not len(found):
        return names, []
    columns = [read_column(found.column(i)) for i in find_variables(found.names, names)]
    kept = _variables_among(columns)
    further = [name for i, name in enumerate(names) if i not in kept]
    return [names[i] for i in kept], further


def _variables_among(columns: list[Column]) -> list[int]:
    """Return the positions of the columns that no others determine."""
    shape = [len(column.keys) + 1 for column in columns]
    codes, group = group_rows([_codes_from_1(column) for column in columns], shape)
    times = np.bincount(group)

    kept: list[int] = []
    for position in range(len(columns)):
        if not _is_determined(codes, position, kept):
            kept.append(position)
    # A column may stand before those that determine it, as a region before its states.
    for position in kept[::-1]:
        rest = [other for other in kept if other != position]
        if _is_determined(codes, position, rest):
            kept = rest
    # Empty cells may have no row.
    for position in kept[::-1]:
        rest = [other for other in kept if other != position]
        if len(rest) > 1 and _is_determined_where_seen(codes, times, position, rest):
            kept = rest
    return kept


def _codes_from_1(column: Column) -> Array:
    """Give code 0 to missing labels, and to margins, whose rows are no cells."""
    recode = [0 if is_margin_name(key) else c + 1 for c, key in enumerate(column.keys)]
    if np.count_nonzero(recode) < 2:
        recode = list(range(1, len(column.keys) + 1))
    return np.array([*recode, 0])[column.codes]


def _combinations(codes: Array, target: int, given: Sequence[int]) -> tuple[int, ...]:
    """Count the combinations of ``given``: possible, seen, and seen with ``target``."""
    labelled = codes[[*given, target]]
    labelled = labelled[:, (labelled > 0).all(axis=0)]
    if not labelled.size:
        return 1, 0, 1
    shape = (labelled.max(axis=1) + 1).tolist()
    possible = math.prod(len(np.unique(column)) for column in labelled[:-1])
    seen = group_rows(list(labelled[:-1]), shape[:-1])[0].shape[1]
    return possible, seen, group_rows(list(labelled), shape)[0].shape[1]


def _is_determined(codes: Array, target: int, given: list[int]) -> bool:
    """Tell whether all combinations of some of ``given`` occur, each with one value."""
    if not given:
        return False
    possible, seen, with_target = _combinations(codes, target, given)
    if with_target > seen:
        return False
    if seen == possible:
        return True
    for size in (1, 2):
        for some in combinations(given, size):
            if len(set(_combinations(codes, target, some))) == 1:
                return True
    return False


def _is_determined_where_seen(
    codes: Array, times: Array, target: int, given: list[int]
) -> bool:
    """Tell whether the combinations that occur have one value, and not by chance.

    In a very sparse table, any variable has one value in each of the few that occur.
    """
    possible, seen, with_target = _combinations(codes, target, given)
    if with_target > seen:
        return False
    rows = times[(codes[[*given, target]] > 0).all(axis=0)].sum()
    return bool(2 * seen >= possible or rows - seen >= _CONVINCING_REPEATS)
