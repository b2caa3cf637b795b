"""Doubts about counts that are added twice: totals, and a second unit."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from skthreeway._common import Array, group_rows, listing
from skthreeway.table._doubts import Doubt
from skthreeway.table._frames import SAMPLE_ROWS
from skthreeway.table._labels import Column, read_column
from skthreeway.table._rows import Rows, read_counts
from skthreeway.table._sums import find_sums, lines_of, rounding_unit

# A column with more labels than this is no variable that was summed over.
_MOST_LABELS = 400


def _total_doubts(
    name: Any,
    columns: list[Column],
    target: int,
    counts: Array,
    merged: Array,
    fate: str,
) -> Iterator[tuple[int, Doubt]]:
    column = columns[target]
    present, *matrices = lines_of([c.codes for c in columns], target, counts, merged)
    for total, parts in find_sums(*matrices):
        labels = [column.labels[code] if code >= 0 else None for code in present]
        what = "The blank label" if labels[total] is None else repr(labels[total])
        yield (
            int(present[total]),
            Doubt(
                name,
                f"{what} of {name!r} is the sum of "
                f"{listing((labels[i] for i in parts), 4)} throughout, and {fate}, so "
                "those count twice. Remove it or its parts from X.",
            ),
        )


def totals_in_variables(
    cells: Rows,
    keep: Array,
    modes: list[int] | None = None,
    fate: str = "is kept as a category",
) -> dict[tuple[int, int], Doubt]:
    """Find the totals among the cells to keep, by their column and code.

    Only the columns in ``modes`` are searched, if it is given.
    """
    assert cells.merged is not None
    rows = slice(None) if keep.all() else keep
    columns = [replace(column, codes=column.codes[rows]) for column in cells.columns]
    sums = cells.mass()[rows], cells.merged[rows], fate
    return {
        (mode, code): doubt
        for mode, name in enumerate(cells.names)
        if modes is None or mode in modes
        for code, doubt in _total_doubts(name, columns, mode, *sums)
    }


def _adds_to_100(columns: list[Column], rows: Array, counts: Array) -> bool:
    """Tell whether counts are percentages: in all, or within one or two variables."""
    slack = max(rounding_unit(counts[rows]), 1e-9) / 2
    for size in (0, 1, 2):
        for within in combinations(columns, size):
            codes = [0 * rows, *(column.codes[rows] + 1 for column in within)]
            group = group_rows(codes, [int(c.max()) + 1 for c in codes])[1]
            gaps, times = (
                np.abs(np.bincount(group, counts[rows]) - 100),
                np.bincount(group),
            )
            if (gaps <= np.minimum(slack * times, 2)).all() and (size or slack < 0.5):
                return True
    return False


def _second_unit(name: Any, columns: list[Column], counts: Array) -> Iterator[Doubt]:
    """Name a label of the last column whose figures are of another kind."""
    *variables, column = columns
    if not 1 < len(column.keys) < 7:
        return
    rows = [
        np.flatnonzero((column.codes == c) & (counts > 0))
        for c in range(len(column.keys))
    ]
    if min(map(len, rows)) < 4:
        return
    broken = np.array([np.mean(counts[own] % 1 > 0) for own in rows])
    sizes = np.array([counts[own].sum() for own in rows])
    odd = np.array([_adds_to_100(variables, own, counts) for own in rows])
    odd = odd & (sizes.max() > 2 * sizes) | (broken > 0.5) & (broken.min() == 0)
    # The same figures again, in thousands or as a share.
    largest = counts[rows[int(sizes.argmax())]]
    for code, own in enumerate(rows):
        if len(own) == len(largest) and 20 * sizes[code] < sizes.max():
            gaps = counts[own] - largest * sizes[code] / sizes.max()
            unit = max(rounding_unit(counts[own]), 1e-9)
            odd[code] |= np.abs(gaps).max() <= unit < np.ptp(counts[own]) / 10
    if odd.any():
        yield Doubt(
            name,
            f"The figures for {listing(column.labels[c] for c in np.flatnonzero(odd))} "
            f"of {name!r} look like shares or another unit, and are added to the rest, "
            "as that column is not among the variables. Keep the rows of one unit.",
        )


def _sample(rows: Rows) -> Any:
    """Return a frame's rows; of a long one, all rows of some of the first cells."""
    frame = rows.frame
    if len(frame) <= SAMPLE_ROWS:
        return frame
    chosen = np.arange(len(rows))
    for column in rows.columns:
        first = np.zeros(len(column.keys) + 1, dtype=bool)
        first[list(dict.fromkeys(column.codes[:2000].tolist()))[:4]] = True
        chosen = chosen[first[column.codes[chosen]]]
    return frame.take(chosen[:SAMPLE_ROWS])


def totals_summed_over(rows: Rows, cells: Rows) -> Iterator[Doubt]:
    """Find totals and second units in the columns that ``variables=`` leaves out."""
    assert cells.merged is not None
    if rows.frame is None or rows.count_name is None or cells.merged.max() < 2:
        return
    assert rows.positions is not None
    counted = rows.frame.names.index(rows.count_name)
    rest = [
        i for i in range(len(rows.frame.names)) if i not in (*rows.positions, counted)
    ]
    if not rest:
        return
    frame = _sample(rows)
    variables = [read_column(frame.column(i)) for i in rows.positions]
    counts = read_counts(frame.column(counted), replace(rows, columns=variables))
    for position in rest:
        name, column = frame.names[position], frame.labels(position, _MOST_LABELS)
        if column is not None and 2 * len(column.keys) <= len(counts):
            columns, fate = [*variables, column], "that column is summed over"
            found = _total_doubts(
                name, columns, len(variables), counts, 1.0 * (counts > 0), fate
            )
            yield from (doubt for _, doubt in found)
            yield from _second_unit(name, columns, counts)
