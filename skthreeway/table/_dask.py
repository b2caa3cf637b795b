"""Dask frames: counted where they lie, so that only the cells come back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import is_word
from skthreeway.table._frames import Frame, choose_columns, read_frame
from skthreeway.table._rows import Rows, add_up, weigh

_FAN_IN = 8


def is_dask_frame(X: Any) -> bool:
    """Tell whether ``X`` is a Dask DataFrame, without importing Dask."""
    return hasattr(X, "map_partitions") and getattr(X, "ndim", 0) == 2


def example_rows(X: Any) -> pd.DataFrame:
    """Return one made-up row with the columns and types of a Dask frame."""
    kinds = {name: dtype.kind in "iuf" for name, dtype in X.dtypes.items()}
    return pd.DataFrame({name: [1 if n else "label"] for name, n in kinds.items()})


def read_dask_frame(X: Any, variables: Any, count: Any, sample_weight: Any) -> Rows:
    """Count each partition, and add the counts up in a tree."""
    import dask

    if sample_weight is not None and not hasattr(sample_weight, "map_partitions"):
        raise ValueError(
            "sample_weight must be a Dask Series when X is a Dask frame. Or put the "
            "weights in a column, and name it with count=."
        )
    example = example_rows(X)
    for name in X.columns[[dtype.kind == "O" for dtype in X.dtypes]]:
        if is_word(count, "auto") and name.strip().lower().startswith(
            ("count", "freq")
        ):
            example[name] = X[name].head(1, npartitions=-1).to_numpy()
    chosen, counted = choose_columns(Frame(example), variables, count)
    needed = [X.columns[i] for i in chosen + ([] if counted is None else [counted])]
    frame = X[needed]
    if sample_weight is not None:
        frame = frame.assign(**{"(weight)": sample_weight})
    parts = [
        dask.delayed(_count)(part, counted is not None, sample_weight is not None)
        for part in frame.to_delayed()
    ]
    while len(parts) > 1:
        groups = [parts[i : i + _FAN_IN] for i in range(0, len(parts), _FAN_IN)]
        parts = [dask.delayed(_join)(group) for group in groups]
    rows = parts[0].compute()
    if rows is None:
        raise ValueError("X has 0 rows; give it some data.")
    return replace(rows, features=list(X.columns), positions=chosen)


def _count(part: pd.DataFrame, counted: bool, weighted: bool) -> Rows | None:
    if not len(part):
        return None
    weights = part.iloc[:, -1] if weighted else None
    frame = Frame(part.iloc[:, : part.shape[1] - weighted])
    variables = frame.names[: len(frame.names) - counted]
    rows = read_frame(frame, variables, frame.names[-1] if counted else None)
    return add_up(weigh(rows, weights))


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
    return add_up(
        replace(
            parts[0],
            columns=columns,
            counts=np.concatenate([part.counts for part in parts]),
            merged=np.concatenate([part.merged for part in parts]),
        )
    )
