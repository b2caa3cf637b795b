"""Totals that say so: named like a margin, and exactly the sum of the rest."""

import re
from dataclasses import replace
from itertools import combinations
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
    if not any(isinstance(key, str) for column in cells.columns for key in column.keys):
        return [], []
    open_to_doubt = [not is_meant(name, as_given) for name in cells.names]
    subtotals, doubtful = (
        [x for x in found if open_to_doubt[x[0]]] for found in _subtotals(cells)
    )
    if subtotals:
        cells = replace(
            cells, counts=cells.mass() * ~in_margin(cells, subtotals).any(axis=0)
        )
    named = [
        (mode, code)
        for mode, column in enumerate(cells.columns)
        for code, key in enumerate(column.keys)
        if is_margin_name(key)
        and open_to_doubt[mode]
        and cells.mass()[column.codes == code].any()
    ]
    # "All" may be an answer in one variable and a margin in another.
    subsets = (
        list(subset)
        for size in range(len(named), 0, -1)
        for subset in combinations(named, size)
    )
    margins = next((subset for subset in subsets if _add_up(cells, subset)), [])
    return margins + subtotals, [x for x in named if x not in margins] + doubtful


def _subtotals(cells: Rows) -> tuple[list[Label], list[Label]]:
    """Find labels like "boys Total": those that equal that category, and the others."""
    equal: list[Label] = []
    unequal: list[Label] = []
    for mode, column in enumerate(cells.columns):
        for code, key in enumerate(column.keys):
            match = _SUBTOTAL.match(key) if isinstance(key, str) else None
            if match and (part := label_key(match[1] or match[2])) in column.keys:
                own, other = (
                    cells.mass()[column.codes == c].sum()
                    for c in (code, column.keys.index(part))
                )
                same = np.isclose(own, other, rtol=1e-9, atol=0)
                (equal if same else unequal).append((mode, code))
    return equal, unequal


def in_margin(cells: Rows, margins: list[Label]) -> Array:
    """Mark, per variable and row, the labels that are among ``margins``."""
    marked = np.zeros((len(cells.columns), len(cells)), dtype=bool)
    for mode, code in margins:
        marked[mode] |= cells.columns[mode].codes == code
    return marked


def _add_up(cells: Rows, margins: list[Label]) -> bool:
    """Tell whether each row with one of these labels is the sum that it claims."""
    filled = cells.mass() > 0
    codes = np.stack([column.codes[filled] + 1 for column in cells.columns])
    shape = [len(column.labels) + 1 for column in cells.columns]
    counts, marked = cells.mass()[filled], in_margin(cells, margins)[:, filled]
    total = marked.any(axis=0)
    # Beside a margin a blank may be summed over too, as in ("All", ""); and so may
    # the label that a reader filled down into that blank.
    lone = np.zeros_like(marked)
    for rows in marked[marked.any(axis=1)]:
        lone |= np.outer(np.ptp(codes[:, rows], axis=1) == 0, rows)
    matched = ~total
    for summed in (marked, marked | (codes == 0), marked | lone):
        for pattern in np.unique(summed[:, total], axis=1).T:
            _, group = group_rows(list(codes * ~pattern[:, None]), shape)
            sums = np.bincount(group, counts * ~total)[group]
            alike = (summed == pattern[:, None]).all(axis=0)
            matched |= alike & np.isclose(counts, sums, rtol=1e-9, atol=0)
    return bool(matched.all())
