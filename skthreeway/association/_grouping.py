"""The variables of an estimate: finding them, and grouping the cells by them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import Array, Modes
from skthreeway.association._layer_names import find_each, layer_labels
from skthreeway.table.interface import CodedTable


def find_roles(table: CodedTable, roles: Mapping[str, Any]) -> list[Modes]:
    """Find the variables that each parameter names. No variable may have two roles."""
    found = []
    role_of: dict[int, str] = {}
    for parameter, variables in roles.items():
        if isinstance(variables, pd.Index | np.ndarray):
            variables = variables.tolist()
        modes = find_each(table, variables, parameter)
        for mode in modes:
            if mode in role_of:
                raise ValueError(
                    f"{table.variables[mode]!r} is named in both {role_of[mode]} and "
                    f"{parameter}. Leave it out of one."
                )
            role_of[mode] = parameter
        found.append(modes)
    return found


def one_variable(table: CodedTable, variable: Any, parameter: str) -> list[int]:
    """Check that a parameter names a single variable, for ``find_roles``."""
    return [table.mode(variable, parameter)]


def grouped(table: CodedTable, grid: Array, *groups: Modes) -> Array:
    """Lay out all cells with one axis for each group of variables.

    A last axis holds the variables that are in no group. Along each axis the
    combinations of categories are in the order to show.
    """
    named = [mode for group in groups for mode in group]
    groups = (*groups, table.others(*named))
    shown = np.broadcast_to(grid, table.shape)[np.ix_(*(a.order for a in table.axes))]
    sizes = [math.prod(table.shape[mode] for mode in group) for group in groups]
    return shown.transpose([*named, *groups[-1]]).reshape(sizes)


def grouped_cells(table: CodedTable, *groups: Modes) -> Array:
    """Return each cell's number in the flattened table, laid out by ``grouped``."""
    numbers = np.arange(math.prod(table.shape)).reshape(table.shape)
    return grouped(table, numbers, *groups)


def by_rows(columns: Array, values: Array, n_columns: int) -> sparse.csr_array:
    """Return a sparse matrix, from each row's columns and its values there.

    ``columns`` has shape (n_rows, n_in_a_row), and ``values`` as many elements.
    """
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    matrix = (np.ravel(values), columns.ravel(), starts)
    return sparse.csr_array(matrix, shape=(len(columns), n_columns))


def group_labels(table: CodedTable, modes: Modes) -> pd.Index:
    """Label the combinations of some variables; with none, the whole table."""
    if not modes:
        return pd.Index(["all"], name="cells")
    return layer_labels(table, modes)[0]
