"""Totals that were left in a table."""

from itertools import combinations

import numpy as np

from skthreeway._common import Array, group_rows, warn
from skthreeway.table._rows import Rows

_MARGIN_LABELS = {"all", "total", "totals", "grand total", "sum", "net"}

Label = tuple[int, int]  # a mode, and a code in it


def find_margins(cells: Rows) -> list[Label]:
    """Return the labels whose counts are the sum of the rest throughout."""
    counts = cells.mass()
    candidates = [
        (mode, code)
        for mode, column in enumerate(cells.columns)
        for code, key in enumerate(column.keys)
        if isinstance(key, str)
        and key.lower().rstrip(" :") in _MARGIN_LABELS
        and counts[column.codes == code].any()
    ]
    # "All" may be an answer in one variable and a margin in another.
    subsets = (
        list(subset)
        for size in range(len(candidates), 0, -1)
        for subset in combinations(candidates, size)
    )
    margins = next((subset for subset in subsets if _add_up(cells, subset)), [])

    def named(labels: list[Label]) -> str:
        return ", ".join(
            f"{cells.columns[mode].labels[code]!r} of {cells.names[mode]!r}"
            for mode, code in labels
        )

    if margins:
        warn(f"Dropped the margin {named(margins)}: it is the sum of the rest.")
    kept = [label for label in candidates if label not in margins]
    if kept:
        warn(
            f"Kept {named(kept)} as a category: it is named like a margin, but is not "
            "the sum of the rest. If it is a total, remove it from X."
        )
    return margins


def in_margin(cells: Rows, margins: list[Label]) -> Array:
    """Mark, per variable and row, the labels that are among ``margins``."""
    marked = np.zeros((3, len(cells)), dtype=bool)
    for mode, code in margins:
        marked[mode] |= cells.columns[mode].codes == code
    return marked


def _add_up(cells: Rows, margins: list[Label]) -> bool:
    """Tell whether each row with one of these labels is the sum that it claims."""
    codes = np.stack([column.codes + 1 for column in cells.columns])
    shape = [len(column.labels) + 1 for column in cells.columns]
    counts, marked = cells.mass(), in_margin(cells, margins)
    total = marked.any(axis=0)
    matched = ~total
    # Beside a margin, a blank may be summed over too, as in ("All", "").
    for summed in (marked, marked | (codes == 0)):
        for pattern in np.unique(summed[:, total], axis=1).T:
            _, group = group_rows(list(codes * ~pattern[:, None]), shape)
            sums = np.bincount(group, counts * ~total)[group]
            alike = (summed == pattern[:, None]).all(axis=0)
            matched |= alike & np.isclose(counts, sums, rtol=1e-9, atol=0)
    return bool(matched.all())
