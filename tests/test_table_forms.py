"""Every form of the same data gives the same table."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse

from skthreeway import ContingencyTable, as_table
from skthreeway.datasets import load_education
from tests.helpers import ESTIMATORS, assert_same_coordinates, observations

CELLS = load_education()
NAMES = ["sex", "intelligence", "education"]
ROWS = observations(CELLS)
SERIES = CELLS.set_index(NAMES)["count"]
ARRAY = CELLS["count"].to_numpy().reshape(2, 7, 6)
COORDS = {name: CELLS[name].unique().tolist() for name in NAMES}

FORMS = {
    "observations": ROWS,
    "object array": ROWS.to_numpy(),
    "list of tuples": list(ROWS.itertuples(index=False)),
    "records": CELLS.to_records(index=False),
    "categoricals": ROWS.astype("category"),
    "polars": pl.from_pandas(ROWS),
    "polars cells": pl.from_pandas(ROWS).group_by(NAMES).len(),
    "polars categoricals": pl.from_pandas(CELLS).with_columns(
        pl.col("sex").cast(pl.Categorical)
    ),
    "pyarrow": pa.Table.from_pandas(CELLS),
    "groupby size": ROWS.groupby(NAMES, as_index=False).size(),
    "prefixed": CELLS.rename(columns={"count": "remainder__Freq"}),
    "repeated cells": pd.concat(
        [CELLS.assign(count=CELLS["count"] - 1), CELLS.assign(count=1)]
    ),
    "text counts": CELLS.astype({"count": str}),
    "nullable": CELLS.convert_dtypes(),
    "series": SERIES,
    "series as a frame": SERIES.to_frame(),
    "crosstab by rows": pd.crosstab([ROWS.sex, ROWS.intelligence], ROWS.education),
    "crosstab by columns": pd.crosstab(ROWS.sex, [ROWS.intelligence, ROWS.education]),
    "layers": {
        k: SERIES.xs(k, level=2).unstack().iloc[:, :: (-1) ** len(k)]
        for k in COORDS["education"]
    },
    "xarray": xr.DataArray(ARRAY, COORDS, NAMES),
    "table": as_table(CELLS),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_hold_the_same_counts(form):
    frame = as_table(FORMS[form]).to_frame()
    found = {tuple(row[:3]): row[3] for row in frame.itertuples(index=False)}
    assert found == SERIES.to_dict()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_forms_fit_and_score_alike(estimator):
    expected = estimator().fit(CELLS)
    for X in FORMS.values():
        model = estimator().fit(X)
        assert_same_coordinates(expected, model)
        assert model.score(X) == pytest.approx(expected.score(CELLS), rel=1e-12)


@pytest.mark.parametrize(
    "make", [np.array, sparse.coo_array, np.ndarray.tolist, xr.DataArray]
)
def test_bare_arrays(make):
    table = as_table(make(ARRAY))
    assert table.variables == ("x0", "x1", "x2")
    np.testing.assert_array_equal(table.to_numpy(), ARRAY)


def test_sparse_duplicates_add_and_stay_untouched():
    X = sparse.coo_array(([1, 2, 4], ([0, 0, 1], [0, 0, 1], [0, 0, 1])))
    assert as_table(X).to_frame()["count"].tolist() == [3, 4]
    assert X.nnz == 3


def test_variables_pick_and_reorder():
    wide = CELLS.assign(other="x")
    for X in (wide, SERIES, FORMS["table"]):
        table = as_table(X, variables=["education", 0, "intelligence"])
        np.testing.assert_array_equal(table.to_numpy(), ARRAY.transpose(2, 0, 1))


def test_sample_weight_multiplies_the_count():
    weights = np.arange(1, 85) / 2
    table = as_table(CELLS, sample_weight=weights)
    np.testing.assert_allclose(table.to_numpy().ravel(), ARRAY.ravel() * weights)
    np.testing.assert_array_equal(
        as_table(CELLS[NAMES], sample_weight=CELLS["count"]).to_numpy(),
        as_table(ROWS).to_numpy(),
    )


def test_category_order():
    shown = COORDS["education"]
    assert list(as_table(CELLS).categories["education"]) == shown
    assert list(as_table(ROWS).categories["education"]) == sorted(shown)
    assert list(as_table(CELLS[::-1]).categories["intelligence"]) == list(range(1, 8))
    own = ROWS.assign(
        education=pd.Categorical(ROWS.education, ["unused", *shown[::-1]])
    )
    assert list(as_table(own).categories["education"]) == shown[::-1]
    enum = pl.from_pandas(ROWS).with_columns(pl.col("education").cast(pl.Enum(shown)))
    assert as_table(enum).to_frame()["education"].cat.ordered


@pytest.mark.parametrize(
    "labels",
    [
        pd.to_datetime(
            ["2020-03-01", "2019-01-01", "2021-01-01 12:00"], format="mixed"
        ),
        pd.period_range("2020-01", periods=3, freq="M"),
        pd.cut([1, 5, 9], 3),
        [True, False, True],
        [("a", 1), ("b", 2), ("c", 3)],
        np.float32([0.1, 0.2, 0.3]),
        [1, "two", 3.5],
        np.array([250, 3, 255], dtype=np.uint8),
        np.array([-128, 3, 127], dtype=np.int8),
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
def test_label_types_survive_a_round_trip(labels):
    X = pd.DataFrame({"a": labels, "b": list("xyx"), "c": list("uuv")})
    X = pd.concat([X] * 2000)
    table = pickle.loads(pickle.dumps(as_table(X)))
    again = as_table(table.to_frame())
    assert table.shape == (X["a"].nunique(), 2, 2)
    np.testing.assert_array_equal(again.to_numpy(), table.to_numpy())
    assert np.isfinite(ESTIMATORS[0]().fit(table).score_samples(X)).all()


def test_a_huge_table_is_stored_by_its_cells():
    n = np.arange(3000)
    table = as_table(
        pd.DataFrame({"id": n, "height": n + 0.5, "c": n % 40}), as_given=True
    )
    assert len(pickle.dumps(table)) < 400_000
    with pytest.raises(
        ValueError,
        match=r"2\.88 GB.*to_frame.*'id' .* identifier.*'height' .* measurement",
    ):
        table.to_numpy()


def test_more_cells_than_an_integer_can_number():
    from skthreeway._common import group_rows

    codes = np.array([[5, 0, 5], [2**22, 1, 2**22], [7, 7, 7]])
    distinct, group = group_rows(list(codes), [2**23] * 3)
    np.testing.assert_array_equal(distinct[:, group], codes)
    assert distinct.shape == (3, 2)


def test_the_constructor_points_to_as_table():
    with pytest.raises(TypeError, match="as_table"):
        ContingencyTable()
