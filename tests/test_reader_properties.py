"""Any layout, library, row order or label type of one table gives that table."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from skthreeway import as_table

NAMES = ["first", "second", "third"]
LABELS = [
    lambda i: f"label {i}",
    lambda i: f"\xe9t\xe9 {i}",
    lambda i: 10 * i - 5,
    lambda i: i + 0.25,
    lambda i: 2**53 + i,
    lambda i: pd.Timestamp(2020, 1, 1 + i),
    lambda i: Decimal(i) / 4,
]


def random_cells(rng):
    levels = [
        list(map(LABELS[rng.integers(len(LABELS))], range(n)))
        for n in rng.integers(2, 6, 3)
    ]
    cells = pd.MultiIndex.from_product(levels, names=NAMES).to_frame(index=False)
    counts = rng.poisson(rng.gamma(2, 6, len(cells)))
    return cells.assign(count=counts + (rng.random(len(cells)) < 0.9))


def layouts(cells, rng):
    """Yield the same table in every layout, with its rows in a random order."""
    cells = cells.sample(frac=1, random_state=rng).reset_index(drop=True)
    rows = cells.loc[cells.index.repeat(cells["count"]), NAMES].sample(
        frac=1, random_state=rng
    )
    halves = [
        cells.assign(count=n) for n in (cells["count"] // 2, -(-cells["count"] // 2))
    ]
    series = cells.set_index(NAMES)["count"]
    yield from (series, series.unstack(), series.unstack([1, 2]))
    yield {key: part.droplevel(2).unstack() for key, part in series.groupby(level=2)}
    yield rows.to_numpy(dtype=object)
    yield pytest.importorskip("xarray").DataArray.from_series(series)
    for frame in (cells, rows, pd.concat(halves), cells.astype({"count": str})):
        frame = frame.reset_index(drop=True)
        yield from (frame, frame.astype(dict.fromkeys(NAMES, "category")))
        yield frame.convert_dtypes(dtype_backend="pyarrow")
        yield pytest.importorskip("pyarrow").table(frame)
        yield pytest.importorskip("polars").from_pandas(frame)
    if not any(isinstance(x, Decimal) for x in cells.iloc[0]):  # Dask makes them text
        yield pytest.importorskip("dask.dataframe").from_pandas(cells, npartitions=3)


def contents(table):
    return {
        tuple(float(x) if isinstance(x, Decimal) else x for x in row[:3]): row[3]
        for row in table.to_frame().astype(object).itertuples(index=False)
    }


@pytest.mark.parametrize("seed", range(12))
def test_every_form_gives_the_same_table(seed):
    rng = np.random.default_rng(seed)
    cells = random_cells(rng)
    expected = {
        tuple(float(x) if isinstance(x, Decimal) else x for x in row[:3]): row[3]
        for row in cells.itertuples(index=False)
        if row[3]
    }
    for number, X in enumerate(layouts(cells, rng)):
        assert contents(as_table(X)) == expected, f"layout {number}"
