"""From rows to a table: missing labels, margins, order, pooling and sample size."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from skthreeway._common import (
    Array,
    InputWarning,
    group_rows,
    is_integer,
    is_word,
    listing,
    warn,
)
from skthreeway.table._axis import Axis
from skthreeway.table._categories import make_axis, spelling_doubts
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._coded import CodedTable
from skthreeway.table._combine import combine, flatten
from skthreeway.table._doubts import voice
from skthreeway.table._frames import warn_of_unread_counts
from skthreeway.table._labels import (
    MISSING,
    Column,
)
from skthreeway.table._margins import find_margins, in_margin, name_labels
from skthreeway.table._questions import question
from skthreeway.table._read import read_rows
from skthreeway.table._rows import Rows, add_up
from skthreeway.table._table import ContingencyTable, unwrap, wrap


def as_table(
    X: Any,
    *,
    variables: Any = None,
    count: Any = "auto",
    sample_weight: Any = None,
    sample_size: Any = None,
    min_frequency: Any = None,
    max_categories: int | None = None,
    handle_missing: str = "drop",
    as_given: Any = None,
) -> ContingencyTable:
    """Count data of any supported form into a three-way table.

    Parameters
    ----------
    X : frame, array, Series, dict or ContingencyTable
        One of: a pandas, polars, pyarrow or Dask frame, or a 2-D array, with a
        row per observation or per cell; a 3-D array, ``xarray.DataArray`` or
        ``scipy.sparse.coo_array`` of counts; a Series with a three-level index;
        a crosstab with a two-level axis; a dict of two-way frames.
    variables : sequence of three str, int or tuple, default=None
        The variables, by name or position. None takes the only three. A tuple of
        columns, as in ``["a", "b", ("c", "d")]``, makes one variable ``"c+d"`` of
        their combinations.
    count : str, int or None, default="auto"
        The column of counts; None counts each row once. ``"auto"`` takes a
        numeric column called count, counts, freq, frequency, n, size or len.
    sample_weight : array-like of shape (n_rows,), default=None
        Multiplies each row's count.
    sample_size : float or "rows", default=None
        Rescales the counts to this total, or to the number of rows counted.
        Use it for survey weights and percentages.
    min_frequency : int or float, default=None
        Pools the categories below this count (after ``sample_size``), or this share
        of the total, as ``"(infrequent)"``.
    max_categories : int, default=None
        Pools the rarest categories until a variable has this many, the pool
        included.
    handle_missing : {"drop", "category", "error"}, default="drop"
        Drop the rows with a missing label and warn, keep them under
        ``"(missing)"``, or raise.
    as_given : bool or list of str, default=None
        The columns that are meant as they stand, or True for all. No total is dropped
        from them, and they get no :class:`~skthreeway.InputWarning`.

    Returns
    -------
    ContingencyTable
        The counts, without the categories that have none.

    Examples
    --------
    >>> import pandas as pd
    >>> from skthreeway import as_table
    >>> people = pd.DataFrame(
    ...     {"sex": list("ffmm"), "age": [20, 30, 30, 30], "vote": list("nyyy")}
    ... )
    >>> as_table(people).to_frame()
      sex age vote  count
    0   f  20    n      1
    1   f  30    y      1
    2   m  30    y      2
    """
    cleaning = Cleaning(
        sample_size, min_frequency, max_categories, handle_missing, as_given
    )
    return wrap(read_table(X, variables, count, sample_weight, cleaning)[0])


def read_table(
    X: Any, variables: Any, count: Any, sample_weight: Any, cleaning: Cleaning
) -> tuple[CodedTable, Rows | None]:
    """Return the table of ``X``, and its rows unless it is that table already."""
    flatten(variables, ())  # it checks their form
    if isinstance(X, ContingencyTable):
        _check_no_count(count)
        if variables is not None and list(variables) == list(X.variables):
            variables = unwrap(X).selection
        same = variables is None or list(variables) == unwrap(X).selection
        plain = replace(cleaning, handle_missing="drop", as_given=None) == Cleaning()
        if same and plain and sample_weight is None:
            return _meant(unwrap(X), cleaning.as_given), None
    plain = variables is None and sample_weight is None and cleaning == Cleaning()
    if plain and type(X) is np.ndarray and (clean := _read_clean_array(X)):
        _check_no_count(count)
        return clean
    rows = read_rows(X, variables, count, sample_weight)
    as_given = cleaning.as_given
    if isinstance(X, ContingencyTable):  # it has been questioned
        cleaning = replace(cleaning, as_given=True)
    elif rows.kind == "table":
        _check_no_count(count, X)
    warn_of_unread_counts(X, rows)
    table = build_table(rows, cleaning)
    for axis in table.axes:
        if len(axis) < 2:
            cure = (
                "Pool less" if axis.pooled else "Add data, or choose another variable"
            )
            raise ValueError(
                f"The variable {axis.name!r} has one category, {axis.labels[0]!r}, and "
                f"needs at least two: 1 sample is never enough. {cure}."
            )
    if isinstance(X, ContingencyTable):
        table.scale, table.reading = table.scale or unwrap(X).scale, unwrap(X).reading
        for axis in (axis for axis in table.axes if axis.name in X.variables):
            before = unwrap(X).axes[X.variables.index(axis.name)]
            axis.pooled += before.pooled
            axis.empty += before.empty
            axis.margins += before.margins
    return _meant(table, as_given), rows


def _meant(table: CodedTable, as_given: Any) -> CodedTable:
    """Return a table under another ``as_given``, if there is one."""
    if as_given is not None:
        table = copy(table)
        table.reading = table.reading | {"as_given": as_given}
    return table


def _check_no_count(count: Any, X: Any = None) -> None:
    """Warn of ``count=`` beside a table, unless it names that table's values."""
    names = [getattr(X, "name", None), *getattr(X, "columns", ())]
    if count is not None and not is_word(count, "auto") and count not in names:
        warn(
            f"count={count!r} is ignored: X is a table of counts, with no such column."
        )


def _read_clean_array(X: Array) -> tuple[CodedTable, Rows] | None:
    """Take a shortcut for a well-filled array to which no rule applies."""
    if X.ndim != 3 or X.dtype.kind not in "iuf" or min(X.shape) < 2 or not X.min() >= 0:
        return None
    counts = np.array(X, dtype=float, order="C")
    face = counts.sum(axis=0)
    totals = [counts.sum(axis=(1, 2)), face.sum(axis=1), face.sum(axis=0)]
    filled = counts.ravel() > 0
    if not (all(map(np.all, totals)) and 1e-100 < face.sum() < 1e100):
        return None
    # A margin is about half of the whole, or a third beside subtotals.
    whole = any(len(total) > 2 and total.max() > 0.32 * total.sum() for total in totals)
    if whole or 4 * np.count_nonzero(filled) < X.size:
        return None
    codes, counts = np.indices(X.shape, dtype=np.int32).reshape(3, -1), counts.ravel()
    if not filled.all():
        codes, counts = codes.compress(filled, axis=1), counts[filled]
    labels = [list(range(size)) for size in X.shape]
    axes = [Axis(f"x{m}", x, x, np.arange(len(x))) for m, x in enumerate(labels)]
    table = CodedTable(axes, codes, counts)
    table.totals = totals
    columns = [Column(c, x, x) for c, x in zip(codes, labels, strict=True)]
    return table, Rows(
        list(table.variables), columns, counts, "table", bare_shape=X.shape
    )


def build_table(rows: Rows, cleaning: Cleaning) -> CodedTable:
    """Add the rows up, and apply the rules for input."""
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
    before, keep = keep, _handle_missing(cells, keep, cleaning.handle_missing)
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

    scale = _scale(cells, keep, cleaning.sample_size)
    counts = counts * (scale or 1)

    names, groups = cells.names, cells.groups or [(0,), (1,), (2,)]
    cells = combine(cells, cleaning.handle_missing == "category")
    axes, codes = [], []
    for mode, (name, column) in enumerate(zip(cells.names, cells.columns, strict=True)):
        column = _name_missing(replace(column, codes=column.codes[keep]))
        axis = make_axis(
            name,
            column,
            counts,
            rows.kind,
            cleaning.min_frequency,
            cleaning.max_categories,
        )
        totals = cells.columns[mode].codes[summed[list(groups[mode])].any(axis=0)]
        axis.margins = [column.keys[code] for code in np.unique(totals) if code >= 0]
        if len(groups[mode]) > 1:
            axis.parts = tuple(names[i] for i in groups[mode])
        axis.empty = [key for key in axis.empty if key not in axis.margins]
        axes.append(axis)
        codes.append(axis.encode(column.keys)[column.codes])
    distinct, group = group_rows(codes, [len(axis) for axis in axes])
    counts = np.bincount(group, counts)

    table = CodedTable(axes, distinct, counts, scale)
    doubts += voice(
        (d for axis in axes for d in spelling_doubts(axis)), cleaning.as_given
    )
    table.reading = reading | {"doubts": doubts}
    return table


def _numbered(rows: Rows) -> list[int]:
    """List the variables' columns whose names are integers, like positions."""
    if rows.frame is None or isinstance(rows.frame.data, np.ndarray):
        return []
    names = (rows.frame.names[i] for i in rows.positions or ())
    return [int(name) for name in names if is_integer(name)]


def _scale(cells: Rows, keep: Array, size: Any) -> float | None:
    """Return what ``sample_size`` multiplies the counts by."""
    if is_word(size, "rows"):
        if cells.kind == "table":
            raise ValueError(
                "sample_size='rows' needs a row per respondent, and X is a table. "
                "Give the number of respondents instead."
            )
        assert cells.merged is not None
        size = cells.merged[keep].sum()
        if size == keep.sum() and (cells.mass()[keep] != 1).any():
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


def _handle_missing(cells: Rows, keep: Array, how: str) -> Array:
    """Return which cells stay."""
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
    warn(
        f"{found} and are dropped. handle_missing='category' keeps them.", InputWarning
    )
    return keep & ~lacking


def _name_missing(column: Column) -> Column:
    """Give the missing labels that are left a category."""
    if (column.codes >= 0).all():
        return column
    if MISSING not in column.keys:
        labels, keys = [*column.labels, MISSING], [*column.keys, MISSING]
        column = replace(column, labels=labels, keys=keys)
    codes = np.where(column.codes < 0, column.keys.index(MISSING), column.codes)
    return replace(column, codes=codes)
