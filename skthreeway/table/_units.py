"""The sampling units behind a table, for splitting and resampling."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skthreeway._common import Array, group_rows, is_word, warn
from skthreeway.table._build import read_table
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._coded import CodedTable
from skthreeway.table._encode import combine_like, encode_column
from skthreeway.table._rows import Rows


@dataclass
class Units:
    """Groups of alike units: ``number`` of them in a ``cell``, each of a ``weight``."""

    table: CodedTable
    cell: Array
    number: Array
    weight: Array
    #: The input's rows, unless it was a ``ContingencyTable``.
    rows: Rows | None

    @property
    def whole(self) -> bool:
        """Whether the numbers of units are integers."""
        return is_whole(self.number)

    def counts(self, number: Array) -> Array:
        """Return the cells' counts for other numbers of units."""
        return np.bincount(self.cell, number * self.weight, len(self.table.counts))


def is_whole(values: Array) -> bool:
    """Tell whether all values are integers, but for rounding."""
    return bool(np.allclose(values, np.round(values), rtol=1e-12, atol=1e-9))


def cell_of_row(rows: Rows, table: CodedTable) -> Array:
    """Return each input row's position among the table's cells; -1 if it has none."""
    rows = combine_like(rows, table)
    codes = np.stack([encode_column(rows, table, mode) for mode in range(3)])
    known = (codes >= 0).all(axis=0)
    cell = np.full(len(rows), -1)
    cell[known] = table.find(codes[:, known])
    return cell


def _are_cells(rows: Rows, keep: Array, table: CodedTable) -> bool:
    """Tell weights that count cells from those of respondents, and say if unsure."""
    shape = [len(column.keys) + 1 for column in rows.columns]
    codes = [column.codes[keep].astype(np.int64) + 1 for column in rows.columns]
    distinct, count = group_rows(codes, shape)[0].shape[1], int(keep.sum())
    weights, cells = rows.mass()[keep], distinct == count
    clear = count >= 10 * distinct or (cells and 2 * count >= math.prod(table.shape))
    if not clear and is_whole(weights) and weights.max() > 1:
        warn(
            "sample_weight holds whole numbers, which may be counts or survey weights. "
            f"They are taken as {'counts' if cells else 'weights of single rows'}. To "
            "be sure, put counts in a count= column, or set sample_size='rows' for a "
            "row per respondent."
        )
    return cells


def read_units(
    X: Any, variables: Any, count: Any, sample_weight: Any, cleaning: Cleaning
) -> Units:
    """Count ``X``, and find what was sampled: single counts, or weighted rows."""
    table, rows = read_table(X, variables, count, sample_weight, cleaning)
    cells = np.arange(len(table.counts))
    plain = Units(table, cells, table.counts, np.ones(len(cells)), rows)
    if rows is None or rows.merged is not None or rows.kind == "table":
        return plain
    by_row = is_word(cleaning.sample_size, "rows")
    if rows.weights is None and not by_row:
        return plain
    cell, mass = cell_of_row(rows, table), rows.mass()
    keep = (cell >= 0) & (mass > 0)
    if not by_row and rows.counts is None and _are_cells(rows, keep, table):
        return plain
    number = np.ones(len(rows)) if by_row or rows.counts is None else rows.counts
    weights, kind = np.unique(mass[keep] / number[keep], return_inverse=True)
    distinct, group = group_rows([cell[keep], kind], [len(cells), len(weights)])
    weight = weights[distinct[1]] * (table.scale or 1)
    return Units(table, distinct[0], np.bincount(group, number[keep]), weight, rows)
