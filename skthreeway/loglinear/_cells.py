"""Reading the cells that users name by their labels, in ``exclude`` and ``offset``."""

import math
import string
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, as_list, listing
from skthreeway.table.interface import Axis, CodedTable


def _in_words(number: int) -> str:
    return {2: "two", 3: "three", 4: "four", 5: "five"}.get(number, str(number))


def _column_names(table: CodedTable) -> list[str]:
    return [name for axis in table.axes for name in axis.columns]


def _cells_in_frame(frame: pd.DataFrame, table: CodedTable) -> list[Any]:
    """List a frame's cells: by its columns' names if they fit, or else by position."""
    if not set(_column_names(table)) <= set(frame.columns):
        return list(frame.itertuples(index=False))
    labels: list[Any] = []
    for axis in table.axes:
        if axis.parts:
            labels.append(zip(*(frame[part] for part in axis.parts), strict=True))
        else:
            labels.append(frame[axis.name])
    return list(zip(*labels, strict=True))


def _labels(cells: Any, parameter: str, table: CodedTable) -> list[list[Any]]:
    """Return the labels of some cells: a list for each of the table's variables."""
    if isinstance(cells, pd.MultiIndex):
        cells = cells.to_frame(index=False, allow_duplicates=True)
    if isinstance(cells, pd.DataFrame):
        cells = _cells_in_frame(cells, table)
    cells, n_variables = as_list(cells), len(table.axes)
    for cell in cells:
        if isinstance(cell, Set | Mapping) or len(as_list(cell)) != n_variables:
            letters = ", ".join(string.ascii_lowercase[:n_variables])
            raise ValueError(
                f"{parameter} must name cells by {_in_words(n_variables)} labels each, "
                f"in the order {listing(table.variables)}, as in [({letters}), ...]."
            )
    return [[cell[mode] for cell in cells] for mode in range(n_variables)]


def read_excluded(exclude: Any, table: CodedTable) -> Array:
    """Return the codes of the excluded cells, of shape (n_variables, n_excluded)."""
    labels = _labels(exclude, "exclude", table)
    codes = np.stack(
        [axis.find(labels[mode], "exclude") for mode, axis in enumerate(table.axes)]
    )
    return codes[:, (codes >= 0).all(axis=0)]


def _cells_and_values(offset: Any, table: CodedTable) -> tuple[Any, Any]:
    """Take an offset apart, in whichever form it comes."""
    names = _column_names(table)
    if isinstance(offset, pd.DataFrame) and set(names) < set(offset.columns):
        offset = offset.set_index(names).squeeze(axis="columns")
    unnamed = table.variables == tuple(f"x{mode}" for mode in range(len(table.axes)))
    if isinstance(offset, np.ndarray) and offset.ndim == len(table.axes) and unnamed:
        offset = dict(np.ndenumerate(offset))  # the labels are the positions
    if isinstance(offset, pd.Series):
        return offset.index, offset.to_numpy()
    if isinstance(offset, Mapping):
        return list(offset), list(offset.values())
    levels = _in_words(len(table.axes))
    keys = "label triples" if len(table.axes) == 3 else f"tuples of {levels} labels"
    raise ValueError(
        f"offset must be keyed by label: a Series with a {levels}-level index, or a "
        f"dict from {keys} to the logarithm of the exposure."
    )


def read_offset(offset: Any, excluded: Array, table: CodedTable) -> Array | None:
    """Return each cell's offset, in the table's shape; 0 for the excluded."""
    if offset is None:
        return None
    cells, values = _cells_and_values(offset, table)
    labels = _labels(cells, "offset", table)
    codes = np.stack(
        [
            axis.encode(axis.keys_of(labels[mode]), pool=False)
            for mode, axis in enumerate(table.axes)
        ]
    )
    in_table = (codes >= 0).all(axis=0)
    places = np.ravel_multi_index(tuple(codes[:, in_table]), table.shape)
    n_cells = math.prod(table.shape)
    table.check_size(n_cells, "offset", "Leave offset out")

    dense = np.full(table.shape, np.nan)
    dense.flat[places] = pd.to_numeric(np.asarray(values)[in_table], errors="coerce")
    given_twice = np.flatnonzero(np.bincount(places, minlength=n_cells) > 1)
    dense.flat[given_twice] = np.nan
    dense[tuple(excluded)] = 0
    if not np.isfinite(dense).all():
        cell = table.cell_name(np.argwhere(~np.isfinite(dense))[0])
        near = "".join(map(Axis.name_near_misses, table.axes, labels))
        raise ValueError(
            f"offset needs exactly one finite value for each cell, which {cell} lacks. "
            f"List cells with no exposure in exclude=.{near}"
        )
    return dense
