"""Frames of any library, as columns by position."""

import re
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from skthreeway._common import Array, warn
from skthreeway.exceptions import InputWarning
from skthreeway.table._labels import Column, read_column
from skthreeway.table._rows import Rows

#: The key of ``DataFrame.attrs`` under which ``split_counts`` names its counts.
COUNT_COLUMN = "skthreeway_counts"

#: The most rows of a frame that are searched for a second reading.
SAMPLE_ROWS = 50_000

_FIGURE = re.compile(r"\s*[+-]?\d[\d\s,.']*([eE][+-]?\d+)?\s*")


class Frame:
    """Columns by position, from pandas, a 2-D array or what narwhals takes."""

    def __init__(self, data: Any) -> None:
        self.data = data
        bare = isinstance(data, np.ndarray)
        self.names = list(range(data.shape[1]) if bare else data.columns)

    def __len__(self) -> int:
        return int(self.data.shape[0])

    def take(self, rows: Array) -> "Frame":
        """Return some of the rows."""
        data = self.data
        return Frame(data.iloc[rows] if isinstance(data, pd.DataFrame) else data[rows])

    def select(self, positions: list[int]) -> "Frame":
        """Return some of the columns, under their names."""
        data = self.data
        if isinstance(data, np.ndarray):
            data = pd.DataFrame(data)
        if isinstance(data, pd.DataFrame):
            return Frame(data.iloc[:, positions])
        return Frame(data.select([self.names[i] for i in positions]))

    def labels(self, position: int, most: int | None = None) -> Column | None:
        """Read a column as labels; None if it has too many, or holds none."""
        column = self.column(position)
        try:
            return None if most and column.nunique() > most else read_column(column)
        except (TypeError, NotImplementedError):
            return None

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
        if column.dtype.kind not in "OUS":
            return bool(column.dtype.kind in "iuf")
        numeric = [bool(_FIGURE.fullmatch(str(x))) for x in column.iloc[:1000].dropna()]
        return bool(numeric and np.mean(numeric) >= 0.5)


def _to_pandas(series: Any) -> pd.Series:
    """Convert a narwhals Series, keeping declared categories, without pyarrow."""
    native = series.to_native()
    if hasattr(native, "num_chunks"):
        return native.to_pandas(integer_object_nulls=True)
    if series.dtype == nw.Enum:
        categories = list(series.dtype.categories)
        values = series.cast(nw.String).to_numpy()
        return pd.Series(pd.Categorical(values, categories, ordered=True))
    if series.dtype.is_integer() and series.null_count():  # floats would lose digits
        filled = series.fill_null(0).to_numpy()
        return pd.Series(pd.arrays.IntegerArray(filled, series.is_null().to_numpy()))
    return pd.Series(series.to_numpy())


def warn_of_unread_counts(X: Any, rows: Rows) -> None:
    """Warn where the folds from ``split_counts`` are read without their counts."""
    name = X.attrs.get(COUNT_COLUMN) if isinstance(X, pd.DataFrame) else None
    if name in (rows.features or ()) and rows.counts is None and rows.weights is None:
        warn(
            f"X comes from split_counts, so its rows are cells, with their counts in "
            f"{name!r}. Each is counted once here, as with count=None. Give the "
            f"estimator count={name!r}.",
            InputWarning,
        )
