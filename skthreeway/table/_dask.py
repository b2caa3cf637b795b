"""Dask frames: counted where they lie, so that only the cells come back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skthreeway.table._columns import choose_columns, guessed_options, read_frame
from skthreeway.table._doubts import Doubt
from skthreeway.table._frames import SAMPLE_ROWS, Frame
from skthreeway.table._readings import blanks_to_fill
from skthreeway.table._rows import Rows, add_up, weigh
from skthreeway.table._spread import with_squares

_FAN_IN = 8
# The partitions that are read for the first rows, where the first has few.
_PEEKED = 16


def is_dask_frame(X: Any) -> bool:
    """Tell whether ``X`` is a Dask DataFrame, without importing Dask."""
    return hasattr(X, "map_partitions") and getattr(X, "ndim", 0) == 2


def first_rows(X: Any) -> Frame:
    """Return a Dask frame's first rows, from which its columns' roles are told."""
    rows = X.partitions[0].map_partitions(_head).compute()
    if len(rows) < SAMPLE_ROWS // 10 and X.npartitions > 1:
        some = X.partitions[:_PEEKED].map_partitions(_head)
        rows = (
            some.compute()
            if len(rows) or X.npartitions <= _PEEKED
            else X.map_partitions(_head, 20).compute()
        )
    if not len(rows):
        raise ValueError("X has 0 rows; give it some data.")
    return Frame(rows.iloc[:SAMPLE_ROWS])


def _head(part: pd.DataFrame, rows: int = SAMPLE_ROWS) -> pd.DataFrame:
    return part.iloc[:rows]


def read_dask_frame(
    X: Any,
    first: Frame,
    variables: Any,
    count: Any,
    sample_weight: Any,
    by_row: bool = False,
) -> Rows:
    """Count each partition, and add the counts up in a tree."""
    import dask

    if sample_weight is not None and not hasattr(sample_weight, "map_partitions"):
        raise ValueError(
            "sample_weight must be a Dask Series when X is a Dask frame. Or put the "
            "weights in a column, and name it with count=."
        )
    chosen, counted = choose_columns(first, variables, count)
    needed = [X.columns[i] for i in chosen + ([] if counted is None else [counted])]
    frame = X[needed]
    if sample_weight is not None:
        frame = frame.assign(**{"(weight)": sample_weight})
    parts = [
        dask.delayed(_count)(
            part, counted is not None, sample_weight is not None, by_row
        )
        for part in frame.to_delayed()
    ]
    while len(parts) > 1:
        groups = [parts[i : i + _FAN_IN] for i in range(0, len(parts), _FAN_IN)]
        parts = [dask.delayed(_join)(group) for group in groups]
    rows = parts[0].compute()
    if rows is None:
        raise ValueError("X has 0 rows; give it some data.")
    doubts: tuple[Doubt, ...] = ()
    if counted is not None:  # rows that are added up have lost their order
        some = read_frame(first, [first.names[i] for i in chosen], first.names[counted])
        doubts = tuple(blanks_to_fill(some))
    return replace(
        rows,
        features=list(X.columns),
        positions=chosen,
        frame=first,
        guessed=guessed_options(variables, count),
        doubts=doubts,
    )


def _count(
    part: pd.DataFrame, counted: bool, weighted: bool, by_row: bool
) -> Rows | None:
    if not len(part):
        return None
    weights = part.iloc[:, -1] if weighted else None
    frame = Frame(part.iloc[:, : part.shape[1] - weighted])
    variables = frame.names[: len(frame.names) - counted]
    rows = read_frame(frame, variables, frame.names[-1] if counted else None)
    return add_up(with_squares(weigh(rows, weights), by_row))


def _join(group: list[Any]) -> Rows | None:
    parts = [part for part in group if part is not None]
    if not parts:
        return None
    columns = []
    for mode in range(len(parts[0].columns)):
        labels: dict[Any, Any] = {}
        for part in parts:
            column = part.columns[mode]
            for key, label in zip(column.keys, column.labels, strict=True):
                labels.setdefault(key, label)
        position = {key: code for code, key in enumerate(labels)}
        pieces = [part.columns[mode] for part in parts]
        codes = [np.array([*map(position.get, c.keys), -1])[c.codes] for c in pieces]
        agreed = all(piece.keys == pieces[0].keys for piece in pieces)
        columns.append(
            replace(
                pieces[0],
                codes=np.concatenate(codes),
                labels=list(labels.values()),
                keys=list(labels),
                arranged=agreed and all(piece.arranged for piece in pieces),
                ranked=agreed and all(piece.ranked for piece in pieces),
            )
        )
    squares = parts[0].squares and tuple(np.hstack([part.squares for part in parts]))
    return add_up(
        replace(
            parts[0],
            columns=columns,
            squares=squares,
            counts=np.concatenate([part.counts for part in parts]),
            merged=np.concatenate([part.merged for part in parts]),
        )
    )
