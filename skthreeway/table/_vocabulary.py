"""The categories of some columns, with no table of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from sklearn.utils.validation import assert_all_finite, check_array

from skthreeway._common import Array, warn
from skthreeway._portable import Record
from skthreeway.exceptions import InputWarning
from skthreeway.table._axis import Axis
from skthreeway.table._build import name_missing
from skthreeway.table._categories import make_axis
from skthreeway.table._frames import Frame
from skthreeway.table._labels import Column, near_misses, read_column
from skthreeway.table._record import read_axis, write_axis

# New labels are compared with the known ones if this share of the rows has one, and the
# column has no more categories than this. The first of them, this many, are compared.
_MANY_UNSEEN, _MOST_CATEGORIES, _MOST_COMPARED = 0.1, 50_000, 100


def label_columns(X: Any) -> list[pd.Series]:
    """Return the columns of a frame or an array, with the errors of scikit-learn."""
    if isinstance(X, pd.DataFrame) and not X.empty:
        frame = Frame(X)
    elif nw.dependencies.is_into_dataframe(X) and all(X.shape):
        frame = Frame(nw.from_native(X, eager_only=True))
    else:
        array = check_array(X, dtype=None, ensure_all_finite=False)
        if array.dtype.kind in "SU" and not hasattr(X, "dtype"):
            # numpy has made text of a list's numbers and missing values.
            array = check_array(X, dtype=object, ensure_all_finite=False)
        frame = Frame(array)
    columns = [frame.column(position) for position in range(len(frame.names))]
    for column in columns:
        if column.dtype.kind == "c":
            raise ValueError("Complex data not supported. Labels must be real or text.")
        if column.dtype.kind == "f":
            values = column.to_numpy(dtype=float, na_value=np.nan)
            assert_all_finite(values, allow_nan=True, input_name="X")
    return columns


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The categories of each column. A missing label is one of them, if it occurs."""

    axes: list[Axis]

    @classmethod
    def of(
        cls, names: Sequence[str], columns: Sequence[pd.Series], weights: Array
    ) -> tuple["Vocabulary", list[Array]]:
        """Collect the labels of the rows that have a weight, and encode all rows."""
        axes, codes = [], []
        for name, values in zip(names, columns, strict=True):
            column = name_missing(read_column(values), always=False)
            axis = make_axis(name, column, weights, "observations")
            axis.empty = []  # labels without a weight are no part of the fit
            axes.append(axis)
            codes.append(_codes(axis, column.keys, column))
        return cls(axes), codes

    @property
    def sizes(self) -> list[int]:
        """Each column's number of categories."""
        return [len(axis) for axis in self.axes]

    def encode(self, columns: Sequence[pd.Series]) -> list[Array]:
        """Return each column's codes, with -1 for a label that is no category."""
        found = []
        for axis, values in zip(self.axes, columns, strict=True):
            column = read_column(values)
            codes = _codes(axis, axis.match(column.labels, column.keys), column)
            _warn_of_near_misses(axis, column, codes < 0)
            found.append(codes)
        return found

    def to_record(self) -> list[Record]:
        """Return what is stored."""
        return [write_axis(axis) for axis in self.axes]

    @classmethod
    def from_record(cls, records: list[Record]) -> "Vocabulary":
        """Return the vocabulary that was stored."""
        return cls([read_axis(record) for record in records])


def _codes(axis: Axis, keys: Sequence[Any], column: Column) -> Array:
    lookup = np.maximum(axis.encode([*keys, None], pool=False), -1).astype(np.int32)
    return np.asarray(lookup[column.codes])


def _warn_of_near_misses(axis: Axis, column: Column, is_unseen: Array) -> None:
    """Warn if most new labels are known ones in another spelling, as 6 is of "06"."""
    if is_unseen.mean() < _MANY_UNSEEN or len(axis) > _MOST_CATEGORIES:
        return
    labels = column.used_labels(is_unseen)[:_MOST_COMPARED]
    if labels and 2 * len(near := near_misses(labels, axis.labels)) > len(labels):
        warn(
            "X has labels that are not matched with those of the fit, and so count as "
            f"unseen.{axis.name_near_misses(near)} Write them as the fit's data did, "
            "for instance with .replace().",
            InputWarning,
        )
