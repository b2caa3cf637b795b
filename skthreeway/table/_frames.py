"""Frames with a row per observation or cell: which columns are what."""

import re
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from skthreeway._common import Array, is_word, listing, warn
from skthreeway.table._axis import bare_name, find_name, find_variables
from skthreeway.table._labels import clean_label, read_column
from skthreeway.table._rows import Rows, read_counts

#: The key of ``DataFrame.attrs`` under which ``split_counts`` names its counts.
COUNT_COLUMN = "skthreeway_counts"

_SURE_COUNTS = ("count", "counts", "freq", "frequency")
_LIKELY_COUNTS = ("n", "size", "len")


class Frame:
    """Columns by position, from pandas, a 2-D array or what narwhals takes."""

    def __init__(self, data: Any) -> None:
        self.data = data
        bare = isinstance(data, np.ndarray)
        self.names = list(range(data.shape[1]) if bare else data.columns)

    def column(self, position: int) -> pd.Series:
        """Return one column as a Series."""
        if isinstance(self.data, np.ndarray):
            return pd.Series(self.data[:, position])
        if isinstance(self.data, pd.DataFrame):
            name = self.names[position]
            single = isinstance(name, str) and self.data.columns.is_unique
            return self.data[name] if single else self.data.iloc[:, position]
        return _to_pandas(self.data[self.names[position]])

    def is_empty(self, position: int) -> bool:
        """Tell whether a column holds nothing at all."""
        column = self.column(position).array
        return bool(pd.isna(column[:1]).all() and pd.isna(column).all())

    def holds_numbers(self, position: int) -> bool:
        """Tell whether a column holds numbers, or mostly text that looks like them."""
        column = self.column(position)
        if column.dtype.kind != "O":
            return bool(column.dtype.kind in "iuf")
        text = column.iloc[:1000].dropna().astype(str)
        numeric = text.str.fullmatch(r"\s*[+-]?\d[\d\s,.'eE+-]*")
        return bool(len(text) and numeric.mean() >= 0.5)


def _to_pandas(series: Any) -> pd.Series:
    """Convert a narwhals Series, keeping declared categories, without pyarrow."""
    native = series.to_native()
    if hasattr(native, "num_chunks"):
        return native.to_pandas()
    if series.dtype == nw.Enum:
        categories = list(series.dtype.categories)
        values = series.cast(nw.String).to_numpy()
        return pd.Series(pd.Categorical(values, categories, ordered=True))
    return pd.Series(series.to_numpy())


def choose_columns(frame: Frame, variables: Any, count: Any) -> tuple[list[int], Any]:
    """Return the positions of the variables' columns, and of the count or None."""
    names = frame.names
    if len(names) < 3 and variables is not None:
        _check_header(frame, list(range(len(names))))
        _check_three(frame, list(range(len(names))), None)
    chosen = None if variables is None else find_variables(names, variables)
    rest = [
        i
        for i in range(len(names))
        if i not in (chosen or ()) and (chosen or not frame.is_empty(i))
    ]
    if is_word(count, "auto"):
        counted = _guess_count(frame, rest, spare=bool(chosen) or len(rest) > 3)
    elif count is None:
        counted = None
    else:
        counted = find_name(names, count) if np.isscalar(count) else None
        if counted is None or counted in (chosen or ()):
            raise ValueError(
                f"count={count!r} must name one column of X beside the variables; X "
                f"has {listing(names, 20)}. Use count=None for one count per row."
            )
    if chosen is None:
        chosen = [i for i in rest if i != counted]
        _check_header(frame, chosen)
        _check_three(frame, chosen, counted)
    return chosen, counted


def _guess_count(frame: Frame, rest: list[int], spare: bool) -> int | None:
    for known in (_SURE_COUNTS, _LIKELY_COUNTS if spare else ()):
        found = [
            i
            for i in rest
            if bare_name(frame.names[i]).lower() in known and frame.holds_numbers(i)
        ]
        if len(found) > 1:
            raise ValueError(
                f"The columns {listing(frame.names[i] for i in found)} all look like "
                "counts. Choose one with count=, or count=None for one per row."
            )
        if found:
            return found[0]
    return None


def _check_header(frame: Frame, candidates: list[int]) -> None:
    """Name the likely fault of a file that was read with the wrong options."""
    names = [str(frame.names[i]) for i in candidates]
    if names and names[0].startswith("sep="):
        raise ValueError("X starts with a 'sep=' line. Read the file with skiprows=1.")
    if len(candidates) == 1:
        text = [names[0], *map(str, frame.column(candidates[0]).iloc[:20].dropna())]
        for separator in (";", "\t", ",", "|"):
            lines = [line.count(separator) >= 2 for line in text]
            if 2 * sum(lines) >= len(text) or (lines[0] and separator in ";\t"):
                raise ValueError(
                    f"X has one column, full of {separator!r}. Read the file with "
                    f"sep={separator!r}, and with skiprows= if it has a title row."
                )
    unnamed = [name for name in names if re.match(r"Unnamed: \d+|__UNNAMED__", name)]
    if len(unnamed) > 1:
        raise ValueError(
            f"X has the columns {listing(names)}, so its first row is likely a title "
            "row, not the header. Read the file with skiprows= or header=."
        )
    if unnamed and len(names) > 3:
        raise ValueError(
            f"The column {unnamed[0]!r} is likely a saved index. Read the file with "
            "index_col=0, or name the three variables with variables=."
        )


def _check_three(frame: Frame, candidates: list[int], counted: int | None) -> None:
    names = [frame.names[i] for i in candidates]
    if len(names) == 2 and counted is not None:
        raise ValueError(
            f"{listing(names)} and the count {frame.names[counted]!r} make a two-way "
            "table. Add a third variable, or pass count=None if that column is one."
        )
    if len(names) < 3:
        index = getattr(frame.data, "index", None)
        named = isinstance(index, pd.Index) and any(index.names)
        raise ValueError(
            f"X has {len(names)} feature(s) (shape={frame.data.shape}) while a minimum "
            f"of 3 is required: one column of labels per variable. Found: {names}."
            + (
                " Use .reset_index() if the index holds labels."
                if named
                else " If it was read from a file, check sep= and skiprows=."
            )
        )
    if len(names) == 4 and isinstance(names[3], str) and names[3].strip().isdigit():
        raise ValueError(
            f"X has 4 candidate columns, {listing(names)}, which look like a row of "
            "data. If the file has no header, read it with header=None and names=. "
            "Otherwise say which to use with variables= and count=."
        )
    if len(names) > 3:
        numeric = [frame.names[i] for i in candidates if frame.holds_numbers(i)]
        if counted is None and len(names) > 4 and set(names[2:]) <= set(numeric):
            raise ValueError(
                f"X has {len(names)} candidate columns: {listing(names, 20)}. If the "
                "numeric ones are the categories of a variable, move the other two to "
                f"the index with .set_index({names[:2]}). Otherwise say which to use "
                "with variables= and count=."
            )
        guess = frame.names[counted] if counted is not None else [None, *numeric][-1]
        three = [name for name in names if name != guess][:3]
        raise ValueError(
            f"X has {len(names)} candidate columns: {listing(names, 20)}. Say which "
            f"to use, as in variables={three}, count={guess!r}. If the last columns "
            "are the categories of a variable, use .set_index() on the first two."
        )


def _check_two_way(frame: Frame, rows: Rows) -> None:
    """Warn where the third variable looks like the counts of the other two."""
    first, second, _ = rows.columns
    counting = bare_name(rows.names[2]).lower() in _LIKELY_COUNTS
    if counting and len(rows) <= len(first.keys) * len(second.keys):
        once = len({*zip(first.codes, second.codes, strict=True)}) == len(rows)
        if once and rows.positions and frame.holds_numbers(rows.positions[2]):
            warn(
                f"{rows.names[2]!r} is taken as the third variable, but looks like the "
                "counts of a two-way table. If it is a variable, pass count=None."
            )


def _check_thousands(counts: Array, name: Any) -> None:
    """Warn where whole counts stand beside a few like 1.234."""
    broken = counts[counts != np.round(counts)]
    if 0 < 2 * len(broken) <= len(counts) and counts.max() < 1000 and broken.min() > 1:
        exact = [
            np.allclose(broken, broken.round(n), rtol=0, atol=1e-9) for n in (2, 3)
        ]
        if exact == [False, True]:
            warn(
                f"Most of {name!r} is whole numbers, the rest like {broken[0]:g}. "
                "If the dot marks thousands, read the file with thousands='.'."
            )


def warn_of_unread_counts(X: Any, rows: Rows) -> None:
    """Warn where the folds from ``split_counts`` are read without their counts."""
    name = X.attrs.get(COUNT_COLUMN) if isinstance(X, pd.DataFrame) else None
    if name in (rows.features or ()) and rows.counts is None and rows.weights is None:
        warn(
            f"X comes from split_counts, so its rows are cells, with their counts in "
            f"{name!r}. Each is counted once here, as with count=None. Give the "
            f"estimator count={name!r}."
        )


def variable_names(names: list[Any]) -> list[str]:
    """Return distinct names; an unnamed variable is called by its position."""
    cleaned = [clean_label(name) for name in names]
    result = [
        f"x{mode}" if name is None else f"x{name}" if type(name) is int else str(name)
        for mode, name in enumerate(cleaned)
    ]
    if len(set(result)) < len(result):
        raise ValueError(
            f"The variables need three different names; got {result}. Rename them."
        )
    return result


def read_frame(frame: Frame, variables: Any, count: Any) -> Rows:
    """Read a row per observation or cell."""
    if not frame.data.shape[0]:
        raise ValueError(f"X has 0 rows (shape={frame.data.shape}); give it some data.")
    chosen, counted = choose_columns(frame, variables, count)
    rest = [i for i in range(len(frame.names)) if i not in chosen and i != counted]
    rows = Rows(
        names=variable_names([frame.names[i] for i in chosen]),
        columns=[read_column(frame.column(i)) for i in chosen],
        counts=None,
        kind="observations" if counted is None else "cells",
        features=frame.names,
        positions=chosen,
    )
    if all(column.codes.min() < 0 for column in rows.columns):
        rows.blank = np.all([column.codes < 0 for column in rows.columns], axis=0)
        for i in rest if counted is None else [*rest, counted]:
            rows.blank &= read_column(frame.column(i)).codes < 0
    if counted is not None:
        rows.counts = read_counts(frame.column(counted), rows)
        rows.count_name = frame.names[counted]
        _check_thousands(rows.counts, rows.count_name)
    elif is_word(count, "auto"):
        rows.unused = tuple(frame.names[i] for i in rest if frame.holds_numbers(i))
        if variables is None:
            _check_two_way(frame, rows)
    return rows
