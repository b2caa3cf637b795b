"""From rows to a table: missing labels, margins, order, pooling and sample size."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skthreeway._common import (
    Array,
    Modes,
    group_rows,
    is_integer,
    is_word,
    listing,
    warn,
)
from skthreeway.exceptions import InputWarning
from skthreeway.table._categories import make_axis
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._coded import CodedTable
from skthreeway.table._combine import JOINT, combine
from skthreeway.table._doubts import Doubt, is_meant, label_doubts, warn_about_input
from skthreeway.table._labels import (
    MISSING,
    Column,
)
from skthreeway.table._margins import find_margins, in_margin, name_labels
from skthreeway.table._questions import question
from skthreeway.table._rows import Rows, add_up


def build_table(
    rows: Rows, cleaning: Cleaning, exposed: Sequence[set[Any]] = ()
) -> CodedTable:
    """Add the rows up, and apply the rules for input.

    ``exposed`` has, for each variable, the keys that are categories without a count.
    """
    if rows.kind != "observations" and cleaning.handle_missing != "category":
        _check_blocks(rows)
    cells = add_up(rows)
    assert cells.counts is not None
    assert cells.merged is not None
    margins, named = (
        ([], [])
        if rows.kind == "observations"
        else find_margins(cells, cleaning.as_given)
    )
    summed, left_out = in_margin(cells, margins), []
    keep = (cells.counts > 0) & ~summed.any(axis=0)
    doubts = question(rows, cells, keep, cleaning, named)
    if margins:
        warn(
            f"Dropped the margin {name_labels(cells, margins)}: it is a sum of others.",
            InputWarning,
        )
        left_out.append(
            (f"the margin {name_labels(cells, margins)}", summed.any(axis=0))
        )
    before, keep = keep, _handle_missing(cells, keep, cleaning)
    left_out.append(("a missing label", before & ~keep))
    reading = {
        "kind": rows.kind,
        "count": rows.count_name,
        "numbered": _numbered(rows),
        "weighted": rows.weighted,
        "as_given": cleaning.as_given,
        "left_out": [
            (reason, float(cells.merged[where].sum()), float(cells.counts[where].sum()))
            for reason, where in left_out
            if where.any()
        ],
    }
    counts = cells.counts[keep]
    if not len(counts):
        raise ValueError(
            "X has no counts: every row has a zero count or weight, or a missing label."
        )
    if not 1e-100 < counts.sum() < 1e100:
        raise ValueError(f"The counts sum to {counts.sum():g}. Rescale them.")

    scale = _scale(cells, keep, cleaning)
    counts = counts * (scale or 1)

    squares = cells.squares
    names = cells.names
    groups = cells.groups or [(mode,) for mode in range(len(names))]
    doubts += _question_labels(cells, keep, groups, cleaning)
    cells = combine(cells, cleaning.handle_missing == "category")
    axes, codes = [], []
    for mode, (name, column) in enumerate(zip(cells.names, cells.columns, strict=True)):
        own = exposed[mode] if exposed else set()
        column = name_missing(replace(column, codes=column.codes[keep]), MISSING in own)
        axis = make_axis(
            name,
            column,
            counts,
            rows.kind,
            cleaning.min_frequency,
            cleaning.max_categories,
            own,
        )
        totals = cells.columns[mode].codes[summed[list(groups[mode])].any(axis=0)]
        axis.margins = [column.keys[code] for code in np.unique(totals) if code >= 0]
        if len(groups[mode]) > 1:
            axis.parts = tuple(names[i] for i in groups[mode])
        dropped = set(axis.margins)
        axis.empty = [key for key in axis.empty if key not in dropped]
        axes.append(axis)
        codes.append(axis.encode(column.keys)[column.codes])
    distinct, group = group_rows(codes, [len(axis) for axis in axes])
    counts = np.bincount(group, counts)

    table = CodedTable(axes, distinct, counts, scale)
    if squares is not None:
        table.squares = np.stack([np.bincount(group, x[keep]) for x in squares])
        by_row = is_word(cleaning.sample_size, "rows") or rows.kind == "cells"
        reading |= {"respondents": by_row, "cells": int(keep.sum())}
    table.reading = reading | {"doubts": doubts}
    return table


def _question_labels(
    cells: Rows, keep: Array, groups: list[Modes], cleaning: Cleaning
) -> list[str]:
    """Warn of each column's near labels, before they are combined or pooled."""
    doubts: list[Doubt] = []
    for group in groups:
        if is_meant(JOINT.join(cells.names[i] for i in group), cleaning.as_given):
            continue
        for i in group:
            column = cells.columns[i]
            doubts += label_doubts(cells.names[i], column.used_labels(keep))
    return warn_about_input(doubts, cleaning.as_given)


def _numbered(rows: Rows) -> list[int]:
    """List the variables' columns whose names are integers, like positions."""
    if rows.frame is None or isinstance(rows.frame.data, np.ndarray):
        return []
    names = (rows.frame.names[i] for i in rows.positions or ())
    return [int(name) for name in names if is_integer(name)]


def _scale(cells: Rows, keep: Array, cleaning: Cleaning) -> float | None:
    """Return what ``sample_size`` multiplies the counts by."""
    size = cleaning.sample_size
    if is_word(size, "rows"):
        if cells.kind == "table":
            raise ValueError(
                "sample_size='rows' needs a row per respondent, and X is a table. "
                "Give the number of respondents instead."
            )
        assert cells.merged is not None
        size = cells.merged[keep].sum()
        single = size == keep.sum() and cleaning.design is None
        if single and (cells.mass()[keep] != 1).any():
            warn(
                f"sample_size='rows' makes N = {size:.0f}, but no row of X repeats, so "
                "they look like cells. If they are, give the number of respondents."
            )
    return None if size is None else float(size / cells.mass()[keep].sum())


def _check_blocks(rows: Rows) -> None:
    """Refuse a sheet in which each label heads a block of rows that lack it."""
    for name, column in zip(rows.names, rows.columns, strict=True):
        if len(rows) and column.codes.min() < 0 <= column.codes[0]:
            times = np.bincount(column.codes[rows.mass() > 0] + 1, minlength=2)
            if times[1:].max() == 1 and times[0] >= times[1:].sum() > 1:
                raise ValueError(
                    f"Each label of {name!r} is written once, and {times[0]} rows have "
                    "none, as under merged cells. Fill the labels down with .ffill(), "
                    "or drop those rows with .dropna()."
                )


def _handle_missing(cells: Rows, keep: Array, cleaning: Cleaning) -> Array:
    """Return which cells stay."""
    how = cleaning.handle_missing
    missing = np.array([column.codes < 0 for column in cells.columns]) & keep
    lacking = missing.any(axis=0)
    if how == "category" or not lacking.any():
        return keep
    assert cells.merged is not None
    names = [name for name, m in zip(cells.names, missing, strict=True) if m.any()]
    found = (
        f"{cells.merged[lacking].sum():.0f} row(s), with a count of "
        f"{cells.mass()[lacking].sum():.10g}, have a missing label (NaN) in "
        f"{listing(names)}"
    )
    if how == "error":
        raise ValueError(f"{found}. Use handle_missing='drop' or 'category'.")
    still = "" if cleaning.design is None else ", but still count for the variance"
    warn(
        f"{found} and are dropped{still}. handle_missing='category' keeps them.",
        InputWarning,
    )
    return keep & ~lacking


def name_missing(column: Column, always: bool) -> Column:
    """Give the missing labels that are left a category; ``always`` if none is left."""
    if not always and (column.codes >= 0).all():
        return column
    if MISSING not in column.keys:
        labels, keys = [*column.labels, MISSING], [*column.keys, MISSING]
        column = replace(column, labels=labels, keys=keys)
    codes = np.where(column.codes < 0, column.keys.index(MISSING), column.codes)
    return replace(column, codes=codes)
