"""Totals that say so: named like a margin, and exactly the sum of the rest."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from skthreeway._common import Array, group_rows
from skthreeway.table._doubts import is_meant
from skthreeway.table._labels import is_margin_name, label_key
from skthreeway.table._rows import Rows

# How a spreadsheet's pivot table labels the total of one category.
_SUBTOTAL = re.compile(r"^(?:sub)?total:? (.+)|(.+) (?:sub)?total$", re.IGNORECASE)

Label = tuple[int, int]  # a mode, and a code in it


def name_labels(cells: Rows, labels: list[Label]) -> str:
    """Quote some labels with their variables."""
    return ", ".join(
        f"{cells.columns[mode].labels[code]!r} of {cells.names[mode]!r}"
        for mode, code in labels
    )


def find_margins(cells: Rows, as_given: Any) -> tuple[list[Label], list[Label]]:
    """Return the labels named like margins: those that add up, and the rest."""
    modes = [m for m, name in enumerate(cells.names) if not is_meant(name, as_given)]
    subtotals, doubtful = _subtotals(cells, modes)
    if subtotals:
        counts = cells.mass() * ~in_margin(cells, subtotals).any(axis=0)
        cells = replace(cells, counts=counts)
    named, margins = [], []
    for mode in modes:
        column = cells.columns[mode]
        codes = [code for code, key in enumerate(column.keys) if is_margin_name(key)]
        if codes:
            codes = np.intersect1d(codes, column.codes[cells.mass() > 0]).tolist()
            named += [(mode, code) for code in codes]
            largest = np.setdiff1d(codes, _exceeded(cells, mode)).tolist()
            margins += [(mode, code) for code in largest]
    # "All" may be an answer in one variable and a margin in another.
    while margins and (answers := _first_false_sum(cells, margins)):
        margins = [label for label in margins if label not in answers]
    return margins + subtotals, [x for x in named if x not in margins] + doubtful


def _subtotals(cells: Rows, modes: list[int]) -> tuple[list[Label], list[Label]]:
    """Find labels like "boys Total": those that equal that category, and the others."""
    equal: list[Label] = []
    unequal: list[Label] = []
    for mode in modes:
        column = cells.columns[mode]
        texts = [(c, key) for c, key in enumerate(column.keys) if isinstance(key, str)]
        matches = [(c, match) for c, key in texts if (match := _SUBTOTAL.match(key))]
        if not matches:
            continue
        sizes = np.bincount(column.codes + 1, cells.mass(), len(column.keys) + 1)[1:]
        size_of = dict(zip(column.keys, sizes, strict=True))
        for code, match in matches:
            if (part := label_key(match[1] or match[2])) in size_of:
                same = math.isclose(sizes[code], size_of[part], rel_tol=1e-9)
                (equal if same else unequal).append((mode, code))
    return equal, unequal


def in_margin(cells: Rows, margins: list[Label]) -> Array:
    """Mark, per variable and row, the labels that are among ``margins``."""
    marked = np.zeros((len(cells.columns), len(cells)), dtype=bool)
    for mode in {mode for mode, _ in margins}:
        codes = [code for own, code in margins if own == mode]
        marked[mode] = np.isin(cells.columns[mode].codes, codes)
    return marked


def _lines(cells: Rows, summed: Array) -> Array:
    """Group the rows that differ only in the variables which ``summed`` marks."""
    codes = np.stack([column.codes for column in cells.columns]).astype(np.int64) + 1
    codes[summed] = 0
    return group_rows(list(codes), (codes.max(axis=1) + 1).tolist())[1]


def _exceeded(cells: Rows, mode: int) -> Array:
    """Return the codes with a count below another in its line, as no total has."""
    line = _lines(cells, np.arange(len(cells.columns)) == mode)
    counts, largest = cells.mass(), np.zeros(len(cells))
    np.maximum.at(largest, line, counts)
    below = (counts > 0) & (counts < (1 - 1e-9) * largest[line])
    return np.asarray(cells.columns[mode].codes[below])


def _first_false_sum(cells: Rows, margins: list[Label]) -> list[Label]:
    """Return the ``margins`` of a row that is not the sum it claims; [] if all are.

    An answer that is taken for a margin spoils the sums above it. So the rows with the
    fewest of these labels come first, and among those the smallest.
    """
    codes = np.stack([column.codes for column in cells.columns])
    counts = cells.mass()
    marked = in_margin(cells, margins) & (counts > 0)
    plain = np.asarray(~marked.any(axis=0))
    # Beside a margin a blank may be summed over too, as in ("All", ""); and so may
    # the label that a reader filled down into that blank.
    lone = np.zeros_like(marked)
    for rows in marked[marked.any(axis=1)]:
        lone |= np.outer(np.ptp(codes[:, rows], axis=1) == 0, rows)
    order, matched = np.lexsort((counts, marked.sum(axis=0))), plain.copy()
    while not matched.all():
        row = order[np.argmin(matched[order])]
        for summed in (marked, marked | (codes < 0), marked | lone):
            line = _lines(cells, summed[:, row])
            sums = np.bincount(line, counts * plain)[line]
            alike = (summed == summed[:, [row]]).all(axis=0)
            matched |= alike & np.isclose(counts, sums, rtol=1e-9, atol=0)
        if not matched[row]:
            return [(mode, code) for mode, code in margins if codes[mode, row] == code]
    return []
