"""Input of any form as rows: coded labels, a count and a weight."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from skthreeway._common import Array, Modes, flat_index, group_rows, is_number
from skthreeway.survey.interface import without_negligible
from skthreeway.table._doubts import Doubt
from skthreeway.table._labels import Column

_PLAIN_COUNT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WITHHELD = (
    "If it is withheld, set it to 0 and name the cell in a log-linear model's exclude="
)


@dataclass
class Rows:
    """The input, row for row, before anything is dropped or added up."""

    names: list[str]
    columns: list[Column]
    #: None stands for one per row.
    counts: Array | None
    kind: Literal["observations", "cells", "table"]
    weights: Array | None = None
    #: Whether there are weights, or were before the rows were added up.
    weighted: bool = False
    #: A frame's column names, and the variables' positions among them.
    features: list[Any] | None = None
    positions: list[int] | None = None
    #: The column that the counts came from.
    count_name: Any = None
    #: The shape of an array that has no labels.
    bare_shape: tuple[int, ...] | None = None
    #: The frame, or the first rows of a Dask frame; and the options left to the reader.
    frame: Any = None
    guessed: tuple[str, ...] = ()
    #: The second readings that were seen on the way.
    doubts: tuple[Doubt, ...] = ()
    #: Rows with nothing in any column.
    blank: Array | None = None
    #: The number of input rows that each stands for, once added up.
    merged: Array | None = None
    #: For weighted rows: the observations in each, and their summed squared weights.
    squares: tuple[Array, ...] | None = None
    #: If some columns combine: those that make up each variable.
    groups: list[Modes] | None = None
    #: The number of axes that a whole table had, before some were picked.
    n_axes: int | None = None

    def __len__(self) -> int:
        return len(self.columns[0].codes)

    def mass(self) -> Array:
        """Return each row's count times its weight."""
        if self.counts is None:
            return np.ones(len(self)) if self.weights is None else self.weights
        return self.counts if self.weights is None else self.counts * self.weights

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
            self,
            names=names,
            columns=columns,
            bare_shape=shape,
            groups=groups,
            n_axes=len(self.columns),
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
            fault, remedy = (
                "missing (NaN)",
                f"If the cell is empty, use .fillna(0). {_WITHHELD}",
            )
        else:
            fault = "negative" if numbers[row] < 0 else "infinite"
            fault, remedy = f"{fault} ({numbers[row]:g})", "Correct it, or drop the row"
        remedy = remedy if what == "count" else "Correct it, or drop the row"
        raise ValueError(f"The {what} of {rows.describe(row)} is {fault}. {remedy}.")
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
    if isinstance(value, str) and re.fullmatch(r"\s*\d[\d\s,.']*", value):
        raise ValueError(
            f"The count {value!r} of {cell} is ambiguous: its separator may mark "
            "thousands or decimals. Read the file with thousands= or decimal=."
        )
    raise ValueError(
        f"The count {value!r} of {cell} is not a number. Replace it. If that row is "
        "a heading, drop it; if a title row stands above it, read with skiprows=. "
        f"{_WITHHELD}."
    )


def weigh(rows: Rows, sample_weight: Any) -> Rows:
    """Attach ``sample_weight`` to the rows."""
    if sample_weight is None:
        return rows
    if isinstance(sample_weight, str | Mapping):
        raise ValueError(
            "sample_weight must be a number for each row, such as X['weight']; got "
            f"{sample_weight!r}. A column of weights can also be named by count=."
        )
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
    weights = without_negligible(read_counts(weights, rows, "sample_weight"))
    return replace(rows, weights=weights, weighted=True)


def _sums(group: Array, values: list[Array | None], size: int) -> list[Array]:
    """Return each group's rows, and its sums of the values; None is 1 a row."""
    times = np.bincount(group, minlength=size)
    return [
        times,
        *(times if x is None else np.bincount(group, x, size) for x in values),
    ]


def _sums_on_grid(
    codes: list[Array], shape: list[int], values: list[Array | None]
) -> list[Array]:
    """Do the same for all cells, in blocks of rows that stay in the cache."""
    size = math.prod(shape)
    step = max(2**16, 8 * size)
    sums: list[Any] = [0] * (1 + len(values))
    # Codes start at -1: one shift of the flat index spares one of each column.
    shift = sum(math.prod(shape[mode + 1 :]) for mode in range(len(shape)))
    for start in range(0, len(codes[0]), step):
        block = slice(start, start + step)
        group = flat_index([column[block] for column in codes], shape)
        group += shift
        found = _sums(group, [None if x is None else x[block] for x in values], size)
        sums = [a + b for a, b in zip(sums, found, strict=True)]
    return sums


def add_up(rows: Rows) -> Rows:
    """Join the rows that have the same labels."""
    shape = [len(column.labels) + 1 for column in rows.columns]
    codes = [column.codes for column in rows.columns]
    mass = None if rows.counts is None and rows.weights is None else rows.mass()
    merged = rows.merged
    if merged is None and mass is not None:
        merged = None if mass.all() else mass > 0
    elif merged is None and rows.blank is not None:
        mass = merged = ~rows.blank
    size, values = math.prod(shape), [mass, merged, *(rows.squares or ())]
    if size <= 2 * len(rows):
        sums = _sums_on_grid(codes, shape, values)
        present = np.flatnonzero(sums[0])
        distinct = np.stack(np.unravel_index(present, shape))
        sums = [found[present] for found in sums]
    else:
        distinct, group = group_rows([c.astype(np.int64) + 1 for c in codes], shape)
        sums = _sums(group, values, 0)
    columns = [
        replace(column, codes=shifted - 1)
        for column, shifted in zip(rows.columns, distinct, strict=True)
    ]
    return replace(
        rows,
        columns=columns,
        counts=sums[1].astype(float),
        merged=sums[2].astype(float),
        squares=tuple(sums[3:]) or None,
        weights=None,
        blank=None,
        frame=None,
    )
