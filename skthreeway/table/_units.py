"""The sampling units behind a table, for splitting and resampling."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skthreeway._common import Array, group_rows, is_whole, is_word, warn
from skthreeway.table._as_table import read_table
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._coded import CodedTable
from skthreeway.table._encode import cell_of_row
from skthreeway.table._reading import Reading
from skthreeway.table._rows import Rows
from skthreeway.table._spread import two_weights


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


def _are_cells(rows: Rows, keep: Array, table: CodedTable) -> bool:
    """Tell weights that count cells from those of respondents, and say if unsure."""
    shape = [len(column.keys) + 1 for column in rows.columns]
    codes = [column.codes[keep].astype(np.int64) + 1 for column in rows.columns]
    distinct, count = group_rows(codes, shape)[0].shape[1], int(keep.sum())
    weights = rows.mass()[keep]
    cells = distinct == count
    clear = count >= 10 * distinct or (cells and 2 * count >= math.prod(table.shape))
    if not clear and is_whole(weights) and weights.max() > 1:
        warn(
            "sample_weight holds whole numbers, which may be counts or survey weights. "
            f"They are taken as {'counts' if cells else 'weights of single rows'}. To "
            "be sure, put counts in a count= column, or set sample_size='rows' for a "
            "row per respondent."
        )
    return cells


def _counted_units(plain: Units) -> Units:
    """Stand in for weighted rows that were added up as they were read."""
    table = plain.table
    if table.squares is None:
        return plain
    number, squares = table.squares
    counts, rows = table.counts / (table.scale or 1), number.sum()
    if not table.reading["respondents"]:
        if rows <= table.reading["cells"]:
            return plain
        if is_whole(counts) and is_whole(squares) and rows < 10 * len(counts):
            if counts.sum() > rows:
                warn(
                    "X was counted with a sample_weight of whole numbers, which are "
                    "taken as counts. If they are survey weights, count it with "
                    "sample_size='rows' or design=; if not, with count=."
                )
            return plain
    cell, number, weight = two_weights(counts, number, squares)
    return Units(table, cell, number, weight * (table.scale or 1), plain.rows)


def read_units(
    X: Any, reading: Reading, sample_weight: Any, cleaning: Cleaning
) -> Units:
    """Count ``X``, and find what was sampled: single counts, or weighted rows."""
    table, rows = read_table(X, reading, sample_weight, cleaning)
    cells = np.arange(len(table.counts))
    plain = Units(table, cells, table.counts, np.ones(len(cells)), rows)
    if table.sample is not None:
        return plain
    if rows is None or rows.merged is not None or rows.kind == "table":
        return _counted_units(plain)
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
