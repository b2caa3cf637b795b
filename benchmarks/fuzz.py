"""Damage tables at random, and check that reading ends in a result or a clear error.

Usage: python -m benchmarks.fuzz [ROUNDS]. An error is clear if this package raised it,
as a ValueError or a TypeError.
"""

import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from dask import dataframe as dd

import skthreeway
from tests.test_reader_properties import NAMES, random_cells

ODD = [None, np.nan, np.inf, -1, 0, 1e300, "", " ", "Total", "<5", "..", "1,234", True]
ODD += [
    b"\xff",
    (1, 2),
    pd.NaT,
    pd.Timestamp("2020", tz="UTC"),
    pd.Timedelta(1),
    "first",
]
COLUMNS = ["n", "count", "Freq", "", "Unnamed: 0", "first", 0, 1, None, "size", "value"]


def damage(X, rng):
    def any_of(values):
        return values[rng.integers(len(values))]

    X, place = X.copy(), rng.integers(X.shape[1])
    kind = rng.integers(8)
    if kind < 2:
        values = X.iloc[:, place].astype(object).to_list()
        odd, share = any_of(ODD), any_of([0.05, 0.5, 1])
        X.isetitem(
            place,
            pd.Series([odd if rng.random() < share else x for x in values], X.index),
        )
    elif kind == 2:
        X.columns = [any_of(COLUMNS) if i == place else x for i, x in enumerate(X)]
    elif kind == 3:
        X.insert(
            place, any_of(COLUMNS), rng.integers(any_of([1, 3, 999]), size=len(X)), True
        )
    elif kind == 4:
        X = X.iloc[: rng.integers(len(X) + 1)]
    elif kind == 5:
        X = pd.concat([X, X], ignore_index=True)
    elif kind == 6 and X.shape[1] > 1:
        X = X.iloc[:, np.arange(X.shape[1]) != place]
    else:
        X.isetitem(place, X.iloc[:, place].astype(any_of([str, "category"])))
    return X


FORMS = [
    *[pd.DataFrame.copy] * 4,
    pd.DataFrame.to_numpy,
    pl.from_pandas,
    pa.table,
    lambda X: dd.from_pandas(X, npartitions=2),
    lambda X: X.set_index(list(X)[:-1]).iloc[:, 0],
    lambda X: X.set_index(list(X)[:2]),
    lambda X: X.set_index(list(X)[:-1]).iloc[:, 0].unstack(),
]
OPTIONS = [
    {},
    {},
    {"variables": NAMES},
    {"handle_missing": "category"},
    {"count": None},
]
OPTIONS += [{"min_frequency": 30}, {"variables": [0, 1, 2]}]


def attempt(seed):
    rng = np.random.default_rng(seed)
    X = random_cells(rng)
    try:
        for _ in range(rng.integers(1, 4)):
            X = damage(X, rng)
        X = FORMS[rng.integers(len(FORMS))](X)
        getattr(X, "compute", list)()
    except Exception:
        return "no such input"
    try:
        table = skthreeway.as_table(X, **OPTIONS[rng.integers(len(OPTIONS))])
        str(table.summary()), table.to_frame()
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [f for f in frames if "skthreeway" in Path(f.filename).parts[-3:]]
        raised = ours[-1] is frames[-1] and ours[-1].line.startswith("raise")
        if raised and isinstance(error, ValueError | TypeError):
            return "a clear error"
        return f"{ours[-1].name}: {ours[-1].line}: {error!r:.70}"
    return "a table"


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    outcomes = [attempt(seed) for seed in range(int((sys.argv[1:] or [20_000])[0]))]
    for outcome, times in Counter(outcomes).most_common():
        print(f"{times:6} {outcome} (as with the seed {outcomes.index(outcome)})")
