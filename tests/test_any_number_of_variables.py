"""Tables of two, four and more variables, in every form that the input may have."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    ThreeWayCorrespondenceAnalysis,
    as_table,
)
from skthreeway.exceptions import InputWarning
from skthreeway.inference import bootstrap, jackknife
from skthreeway.model_selection import select_ranks, split_counts
from skthreeway.terms import Effect

SHAPES = [(4, 3), (3, 4, 2, 2), (2, 3, 2, 2, 2)]


def counts_of(shape):
    """Return an array of counts, and the same as a Series with labels."""
    counts = np.random.default_rng(len(shape)).integers(5, 60, shape)
    names = list("abcde")[: len(shape)]
    levels = [[f"{x}{i}" for i in range(n)] for x, n in zip(names, shape, strict=True)]
    index = pd.MultiIndex.from_product(levels, names=names)
    return counts, pd.Series(counts.ravel(), index, name="count")


def people(series):
    cells = series.reset_index()
    return cells.loc[cells.index.repeat(series.to_numpy())].drop(columns="count")


def in_form(form, counts, series):
    cells = series.reset_index()
    if form == "polars":
        return pytest.importorskip("polars").DataFrame(cells.to_dict("list"))
    if form == "arrow":
        return pytest.importorskip("pyarrow").table(cells.to_dict("list"))
    if form == "dask":
        return pytest.importorskip("dask.dataframe").from_pandas(cells, npartitions=2)
    if form == "xarray":
        return pytest.importorskip("xarray").DataArray.from_series(series)
    if form == "sparse":
        try:
            return sparse.coo_array(counts)
        except (TypeError, ValueError):
            pytest.skip("this scipy has only two-dimensional sparse arrays")
    return {
        "cells": cells,
        "people": people(series),
        "array": counts,
        "series": series,
        "one column": series.to_frame(),
        "crosstab": series.unstack(),
        "half-named crosstab": series.unstack().rename_axis(columns=None),
        "table": as_table(cells, variables=list(series.index.names)),
    }[form]


FORMS = ["cells", "people", "array", "sparse", "series", "one column", "crosstab"]
FORMS += ["half-named crosstab", "xarray", "polars", "arrow", "dask", "table"]


@pytest.mark.parametrize("shape", SHAPES[:2])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_table_and_its_score(form, shape):
    counts, series = counts_of(shape)
    names = list(series.index.names)
    X = in_form(form, counts, series)
    table = as_table(X, variables=names)
    assert table.variables == tuple(names)
    assert_array_equal(table.to_numpy(), counts)

    model = LogMultiplicativeModel([Effect("a", "b")], variables=names).fit(X)
    expected = counts.sum(axis=tuple(range(2, counts.ndim)), keepdims=True)
    for mode in range(2, counts.ndim):
        rest = tuple(m for m in range(counts.ndim) if m != mode)
        expected = expected * counts.sum(rest, keepdims=True) / counts.sum()
    shares = (expected + 1 / counts.size) / (counts.sum() + 1)
    assert_allclose(model.score(X), np.average(np.log(shares), weights=counts))
    if form not in ("dask", "people"):
        assert_allclose(model.score_samples(X), np.log(shares).ravel())


@pytest.mark.parametrize("shape", [(3, 4), *SHAPES[1:]])
@pytest.mark.parametrize("form", ["cells", "people", "series", "crosstab"])
def test_another_number_than_three_must_be_named(form, shape):
    with pytest.raises(ValueError, match="LogMultiplicativeModel.*variables="):
        as_table(in_form(form, *counts_of(shape)))


@pytest.mark.parametrize(
    "estimator",
    [
        LogTrilinearAssociation,
        OrderedChiSquarePartition,
        ThreeWayCorrespondenceAnalysis,
    ],
)
@pytest.mark.parametrize("shape", SHAPES[:2])
def test_the_papers_estimators_stay_three_way(estimator, shape):
    _, series = counts_of(shape)
    names = list(series.index.names)
    message = "variables=.*LogMultiplicativeModel"
    with pytest.raises(ValueError, match=message):
        estimator(variables=names).fit(series)
    with pytest.raises(ValueError, match=message):
        estimator().fit(as_table(series, variables=names))
    with pytest.raises(ValueError, match=message):
        select_ranks(estimator(), as_table(series, variables=names))
    for X in (series, series.reset_index(), people(series)):
        with pytest.raises(ValueError, match="LogMultiplicativeModel"):
            estimator().fit(X)


def test_a_matrix_is_never_taken_for_rows_or_rows_for_a_matrix():
    counts, _ = counts_of((4, 3))
    with pytest.raises(ValueError, match="may be a two-way table"):
        as_table(counts, variables=[0, 1])
    answers = np.random.default_rng(0).integers(0, 3, (200, 2))
    with pytest.raises(ValueError, match="coded answers"):
        as_table(answers, variables=["a", "b"])
    table = as_table(answers, variables=[0, 1])
    assert_array_equal(table.to_numpy(), pd.crosstab(*answers.T))
    model = LogMultiplicativeModel([], variables=[0, 1]).fit(answers)
    assert model.score_samples(answers).shape == (200,)


def test_axes_can_be_ordered_combined_and_summed_over():
    counts, series = counts_of((3, 4, 2, 2))
    assert_array_equal(as_table(counts, variables=[3, 2, 1, 0]).to_numpy(), counts.T)
    combined = as_table(counts, variables=[0, (1, 2, 3)])
    assert_array_equal(combined.to_numpy(), counts.reshape(3, -1))
    whole = as_table(series, variables=list("abcd"))
    for X in (series, series.unstack(), whole):
        margin = as_table(X, variables=["d", "a"])
        assert_array_equal(margin.to_numpy(), counts.sum(axis=(1, 2)).T)


@pytest.mark.parametrize("variables", ["ab", "abc", "abcd"])
def test_margins_are_dropped_also_where_their_axis_is_summed_over(variables):
    counts, series = counts_of((3, 4, 2, 3))
    wide = series.unstack()
    wide["All"] = wide.sum(axis=1)
    with pytest.warns(InputWarning, match="Dropped the margin 'All' of 'd'"):
        table = as_table(wide.stack(), variables=list(variables))
    assert table.total == counts.sum()


def test_a_two_way_crosstab_loses_its_margins():
    counts, series = counts_of((4, 3))
    rows = people(series).reset_index(drop=True)
    with pytest.warns(InputWarning, match="Dropped the margin"):
        table = as_table(
            pd.crosstab(rows.a, rows.b, margins=True), variables=["a", "b"]
        )
    assert_array_equal(table.to_numpy(), counts)


def test_missing_labels_and_pooling():
    _, series = counts_of((3, 4, 2, 2))
    rows = people(series).reset_index(drop=True)
    rows.loc[:9, "d"] = None
    with pytest.warns(InputWarning, match="10 row"):
        table = as_table(rows, variables=list("abcd"), max_categories=3)
    assert table.shape == (3, 3, 2, 2)
    assert table.total == len(rows) - 10
    kept = as_table(rows, variables=list("abcd"), handle_missing="category")
    assert kept.shape == (3, 4, 2, 3)


@pytest.mark.parametrize("n_variables", [34, 70])
def test_very_many_variables_are_counted_and_their_model_is_refused(n_variables):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(0, 2, (50, n_variables))).add_prefix("q")
    rows = pd.concat([rows, rows[:5]])
    table = as_table(rows, variables=list(rows))
    assert sorted(table.to_frame()["count"]) == [1] * 45 + [2] * 5
    assert f"{2**n_variables:,} cells" in " ".join(str(table.summary()).split())
    with pytest.raises(ValueError, match=r"GB\) for this 2 x 2 x 2.*min_frequency"):
        LogMultiplicativeModel([], variables=list(rows)).fit(rows)


@pytest.fixture(scope="module")
def same_model_twice():
    """State one model on four variables, and on three of which one is combined."""
    free = [Effect("a", "b"), Effect("a", "c", "d"), Effect("b", "c", "d")]
    four = LogMultiplicativeModel(free, variables=list("abcd"))
    free = [Effect("a", "b"), Effect("a", "c+d"), Effect("b", "c+d")]
    three = LogMultiplicativeModel(free, variables=["a", "b", ("c", "d")])
    return four, three, counts_of((3, 3, 2, 2))[1].reset_index()


def test_four_variables_score_as_three_with_one_combined(same_model_twice):
    four, three, X = same_model_twice
    stored = pickle.loads(pickle.dumps(four.fit(X)))
    new = X.assign(count=X["count"].to_numpy()[::-1])
    assert_allclose(stored.score(new), three.fit(X).score(new))
    assert_allclose(stored.score_samples(new), three.score_samples(new), atol=1e-7)
    assert stored.transform(new).shape == (36, len(stored.get_feature_names_out()))

    searches = [
        select_ranks(model, X, {"terms": [model.terms[1:], model.terms]}, n_splits=2)
        for model in (four, three)
    ]
    assert_allclose(*(search.cv_results_["mean_test_score"] for search in searches))
    assert_allclose(*(search.cv_results_["n_parameters"] for search in searches))


@pytest.mark.parametrize("resample", [jackknife, bootstrap])
def test_resampling_two_variables_agrees_with_the_log_odds_ratios_error(resample):
    X = pd.DataFrame({"a": list("xxyy"), "b": list("uvuv"), "n": [300, 100, 150, 450]})
    model = LogMultiplicativeModel(
        [Effect("a", "b")], variables=["a", "b"], weighting="uniform"
    )
    options = {"n_resamples": 100, "random_state": 0} if resample is bootstrap else {}
    error = resample(model, X, **options).standard_error.association
    woolf = np.sqrt((1 / X.n).sum())  # lambda is a quarter of the log odds ratio
    assert_allclose(error, woolf / 4, rtol=0.2 if resample is bootstrap else 0.01)


def test_folds_of_four_variables_add_up():
    counts, series = counts_of((3, 4, 2, 2))
    X, cv = split_counts(series, 3, 0, variables=list("abcd"))
    assert cv.get_n_splits() == 3
    assert_array_equal(as_table(X, variables=list("abcd")).to_numpy(), counts)
