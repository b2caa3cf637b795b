"""``variables=[a, b, (c, d)]``, against a column that is combined by hand."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score

from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway import as_table
from skthreeway.inference import jackknife
from skthreeway.model_selection import select_ranks, split_counts
from tests.helpers import ESTIMATORS, random_counts

LEVELS = {"a": [0, 1, 2, 3], "b": list("xyz"), "sex": ["m", "f"], "wave": [1, 2, 3]}
CELLS = pd.MultiIndex.from_product(LEVELS.values(), names=LEVELS).to_frame(index=False)
CELLS["count"] = random_counts(0, (4, 3, 6)).ravel()
BY_HAND = CELLS.assign(c=CELLS["sex"] + CELLS["wave"].astype(str))[[*"abc", "count"]]
ROWS = CELLS.loc[CELLS.index.repeat(CELLS["count"])].drop(columns="count")
VARIABLES = ["a", "b", ("sex", "wave")]


@pytest.mark.parametrize(
    "X",
    [
        CELLS,
        CELLS.set_index(list(LEVELS))["count"],
        CELLS.assign(wave=CELLS["wave"].astype(str)),
        pl.from_pandas(CELLS),
        dd.from_pandas(CELLS, npartitions=3),
        as_table(CELLS, variables=VARIABLES),
    ],
    ids=lambda X: type(X).__module__,
)
def test_every_form_gives_the_table(X):
    table = as_table(X, variables=VARIABLES)
    assert table.variables == ("a", "b", "sex+wave")
    assert table.categories["sex+wave"][0][0] == "m"
    assert_array_equal(table.to_numpy(), as_table(BY_HAND).to_numpy())
    again = as_table(pickle.loads(pickle.dumps(table)).to_frame(), variables=VARIABLES)
    assert_array_equal(again.to_numpy(), table.to_numpy())


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_estimator_fits_transforms_and_scores(kind):
    model, expected = kind(variables=VARIABLES).fit(CELLS), kind().fit(BY_HAND)
    assert_allclose(model.transform(CELLS.iloc[:, ::-1]), expected.transform(BY_HAND))
    for X in (ROWS, model.table_, model.table_.to_numpy(), dd.from_pandas(CELLS, 2)):
        assert model.score(X) == pytest.approx(expected.score(BY_HAND))
    assert model.get_feature_names_out()[-1].startswith("sex+wave_")
    assert "sex+wave (6)" in str(model.summary())


def test_positions_and_arrays():
    model = Partition(variables=[(3, 2), 0, 1]).fit(ROWS.to_numpy())
    assert model.categories_["x3+x2"].tolist()[:2] == [(1, "f"), (1, "m")]
    assert model.transform(ROWS.to_numpy()[:5]).shape == (5, 6)
    assert model.get_feature_names_out(list(LEVELS))[0] == "wave+sex_0"


def test_parameters_name_the_combination():
    expected = Partition("c").fit(BY_HAND).partition_["statistic"]
    for response in (("sex", "wave"), "sex+wave", 2):
        found = Partition(response, variables=VARIABLES).fit(CELLS).partition_
        assert_allclose(found["statistic"], expected)


def test_searches_and_resampling():
    model = CA(variables=VARIABLES, min_frequency=500)
    assert "(infrequent)" in model.fit(CELLS).categories_["sex+wave"]
    search = select_ranks(model, CELLS)
    by_grid = select_ranks(model, CELLS, search.param_grid[search.best_index_])
    assert by_grid.best_score_ == pytest.approx(search.best_score_, abs=1e-5)
    X, cv = split_counts(CELLS, random_state=0, variables=VARIABLES)
    assert np.isfinite(cross_val_score(CA(variables=VARIABLES), X, cv=cv)).all()
    weights = np.linspace(0.5, 1.5, 2)[np.arange(len(ROWS)) % 2]
    result = jackknife(Partition(variables=VARIABLES), ROWS, sample_weight=weights)
    assert result.n_resamples == 2 * len(CELLS)


def test_a_total_in_one_part_is_dropped():
    both = CELLS.groupby(["a", "b", "wave"], as_index=False)["count"].sum()
    X = pd.concat([CELLS, both.assign(sex="Total")])
    with pytest.warns(UserWarning, match="Dropped the margin 'Total' of 'sex'"):
        model = CA(variables=VARIABLES).fit(X)
    assert model.table_.total == CELLS["count"].sum()
    assert model.score(X) == pytest.approx(model.score(CELLS))


def test_a_missing_part():
    X = CELLS.assign(wave=CELLS["wave"].where(CELLS["wave"] < 3))
    with pytest.warns(UserWarning, match="missing label .* in 'wave'"):
        dropped = CA(variables=VARIABLES).fit(X)
    assert dropped.table_.shape[2] == 4
    assert np.isnan(dropped.score_samples(X)).sum() == 24
    kept = CA(variables=VARIABLES, handle_missing="category").fit(X)
    assert kept.categories_["sex+wave"][2] == ("m", "(missing)")
    assert kept.score(X) == pytest.approx(CA().fit(BY_HAND).score(BY_HAND))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (["a", "b", ("sex", "year")], "'year' is not"),
        (["a", "b", ("sex", "a")], "no column twice"),
        (["a", "b", ()], "empty tuple"),
        (["a"], "a tuple for columns to combine"),
    ],
)
def test_bad_combinations(variables, message):
    with pytest.raises(ValueError, match=message):
        as_table(CELLS, variables=variables)
