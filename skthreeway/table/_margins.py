"""Totals that were left in a table."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from skthreeway._common import Array, group_rows, warn
from skthreeway.table._labels import is_margin_name, label_key
from skthreeway.table._rows import Rows

# How a spreadsheet's pivot table labels the total of one category.
_SUBTOTAL = re.compile(r"^(?:sub)?total:? (.+)|(.+) (?:sub)?total$", re.IGNORECASE)

Label = tuple[int, int]  # a mode, and a code in it


def find_margins(cells: Rows) -> list[Label]:
    """Return the labels whose counts are the sum of the rest throughout."""
    if not any(isinstance(key, str) for column in cells.columns for key in column.keys):
        return []
    subtotals, doubtful = _subtotals(cells)
    cells = replace(
        cells, counts=cells.mass() * ~in_margin(cells, subtotals).any(axis=0)
    )
    named, halves = [], []
    for mode, column in enumerate(cells.columns):
        totals = np.bincount(column.codes + 1, cells.mass(), len(column.keys) + 1)
        half = np.isclose(2 * totals, totals.sum(), rtol=1e-9, atol=0) & (
            np.count_nonzero(totals) > 2
        )
        for code, key in enumerate(column.keys):
            if is_margin_name(key) and totals[code + 1]:
                named.append((mode, code))
            elif isinstance(key, str) and half[code + 1]:
                halves.append((mode, code))
    # "All" may be an answer in one variable and a margin in another.
    subsets = (
        list(subset)
        for size in range(len(named), 0, -1)
        for subset in combinations(named, size)
    )
    margins = next((subset for subset in subsets if _add_up(cells, subset)), [])

    def names(labels: list[Label]) -> str:
        return ", ".join(
            f"{cells.columns[mode].labels[code]!r} of {cells.names[mode]!r}"
            for mode, code in labels
        )

    if margins or subtotals:
        warn(f"Dropped the margin {names(margins + subtotals)}: it is a sum of others.")
    kept = [label for label in named if label not in margins] + doubtful
    if kept:
        warn(
            f"Kept {names(kept)} as a category: it is named like a margin, but is not "
            "the sum of the rest. If it is a total, remove it from X."
        )
    unnamed = [label for label in halves if _add_up(cells, [label])]
    if unnamed:
        warn(
            f"Kept {names(unnamed)} as a category, though it is the sum of the rest "
            "throughout. If it is a total, remove it from X, or rename it 'Total'."
        )
    return margins + subtotals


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
