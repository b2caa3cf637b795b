"""Input of any form as rows: three coded labels, a count and a weight."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from skthreeway._common import Array, Modes, flat_index, group_rows, is_number
from skthreeway.table._labels import Column

_PLAIN_COUNT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass
class Rows:
    """The input, row for row, before anything is dropped or added up."""

    names: list[str]
    columns: list[Column]
    #: None stands for one per row.
    counts: Array | None
    kind: Literal["observations", "cells", "table"]
    weights: Array | None = None
    #: A frame's column names, and the variables' positions among them.
    features: list[Any] | None = None
    positions: list[int] | None = None
    #: The column that the counts came from.
    count_name: Any = None
    #: The shape of an array that has no labels.
    bare_shape: tuple[int, ...] | None = None
    #: Numeric columns that nothing reads.
    unused: tuple[Any, ...] = ()
    #: Rows with nothing in any column.
    blank: Array | None = None
    #: The number of input rows that each stands for, once added up.
    merged: Array | None = None
    #: With more than three columns: those that make up each variable.
    groups: list[Modes] | None = None

    def __len__(self) -> int:
        return len(self.columns[0].codes)

    def mass(self) -> Array:
        """Return each row's count times its weight."""
        counts = np.ones(len(self)) if self.counts is None else self.counts
        return counts if self.weights is None else counts * self.weights

    def describe(self, row: int) -> str:
        """Name the cell of one row."""
        named = zip(self.names, self.columns, strict=True)
        return ", ".join(f"{name}={column.label(row)!r}" for name, column in named)

    def pick(self, modes: list[int], groups: list[Modes] | None = None) -> "Rows":
        """Put the columns in another order, and say which of them combine."""
        names = [self.names[mode] for mode in modes]
        shape = self.bare_shape and tuple(self.bare_shape[mode] for mode in modes)
        columns = [self.columns[mode] for mode in modes]
        return replace(
            self, names=names, columns=columns, bare_shape=shape, groups=groups
        )


def read_counts(values: Any, rows: Rows, what: str = "count") -> Array:
    """Read a number per row, naming the cell of the first that is no count."""
    series = pd.Series(values)
    if series.dtype.kind in "biuf":
        numbers = series.to_numpy(dtype=float, na_value=np.nan)
    else:
        codes, distinct = pd.factorize(series)
        parsed = [_read_count(value) for value in distinct]
        if None in parsed:
            code = parsed.index(None)
            _refuse_text(distinct[code], rows.describe(int(np.argmax(codes == code))))
        numbers = np.array([*parsed, np.nan])[codes]
    bad = ~((numbers >= 0) & (numbers < np.inf))
    if bad.any() and what == "count":
        # A row with no count and at most one label is a spacer, a heading or a note.
        labels = sum((column.codes >= 0).astype(int) for column in rows.columns)
        spacer = np.isnan(numbers) & (labels <= 1)
        numbers, bad = np.where(spacer, 0.0, numbers), bad & ~spacer
    if bad.any():
        row = int(np.argmax(bad))
        if np.isnan(numbers[row]):
            fault, cure = "missing (NaN)", "If the cell is empty, use .fillna(0)"
        else:
            fault = "negative" if numbers[row] < 0 else "infinite"
            fault, cure = f"{fault} ({numbers[row]:g})", "Correct it, or drop the row"
        raise ValueError(f"The {what} of {rows.describe(row)} is {fault}. {cure}.")
    return numbers


def _read_count(value: Any) -> float | None:
    if isinstance(value, str):
        text = value.strip()
        return (
            float(text or "nan") if not text or _PLAIN_COUNT.fullmatch(text) else None
        )
    try:
        return float(value) if is_number(value) or not np.iscomplex(value) else None
    except (TypeError, ValueError):
        return None


def _refuse_text(value: Any, cell: str) -> None:
    if isinstance(value, str) and re.fullmatch(r"[\d\s,.']+", value):
        raise ValueError(
            f"The count {value!r} of {cell} is ambiguous: its separator may mark "
            "thousands or decimals. Read the file with thousands= or decimal=."
        )
    raise ValueError(
        f"The count {value!r} of {cell} is not a number. Replace it. If that row is "
        "a heading, drop it; if a title row stands above it, read with skiprows=."
    )


def weigh(rows: Rows, sample_weight: Any) -> Rows:
    """Attach ``sample_weight`` to the rows."""
    if sample_weight is None:
        return rows
    weights = np.asarray(sample_weight)
    if weights.ndim == 0:
        weights = np.full(len(rows), weights)
    if weights.shape != (len(rows),):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {len(rows)} rows. "
            "Give one weight per row; a table's rows are those of its to_frame()."
        )
    if rows.blank is not None:
        weights = np.where(rows.blank, 0, weights)
    return replace(rows, weights=read_counts(weights, rows, "sample_weight"))


def add_up(rows: Rows) -> Rows:
    """Join the rows that have the same labels."""
    shape = [len(column.labels) + 1 for column in rows.columns]
    codes = [column.codes for column in rows.columns]
    mass = None if rows.counts is None and rows.weights is None else rows.mass()
    merged = rows.merged
    if merged is None and mass is not None:
        merged = mass > 0
    elif merged is None and rows.blank is not None:
        mass = merged = ~rows.blank
    size = math.prod(shape)
    if size <= 2 * len(rows):
        # Codes start at -1: one shift of the flat index spares three of the codes.
        group = flat_index(codes, shape)
        group += sum(math.prod(shape[mode + 1 :]) for mode in range(len(shape)))
        times = np.bincount(group, minlength=size)
        present = np.flatnonzero(times)
        distinct = np.stack(np.unravel_index(present, shape))
    else:
        distinct, group = group_rows([c.astype(np.int64) + 1 for c in codes], shape)
        times = np.bincount(group)
        present = np.arange(len(times))

    def total(values: Array | None) -> Array:
        summed = times if values is None else np.bincount(group, values, len(times))
        return summed[present].astype(float)

    columns = [
        replace(column, codes=shifted - 1)
        for column, shifted in zip(rows.columns, distinct, strict=True)
    ]
    return replace(
        rows,
        columns=columns,
        counts=total(mass),
        merged=total(merged),
        weights=None,
        blank=None,
    )
