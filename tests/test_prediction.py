"""Conditional probabilities and samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skthreeway import LogTrilinearAssociation, as_table
from skthreeway.datasets import load_education
from tests.helpers import observations, planted_trilinear

CELLS = load_education()
NAMES = ["sex", "intelligence", "education"]
CLOSED = [tuple(CELLS.iloc[5, :3])]
ROWS = observations(
    as_table(planted_trilinear(0, (30, 20, 5), 6000, (0, 1, 1, 2), 0.6)).to_frame()
)
ROWS = ROWS.astype(str).sample(frac=1, random_state=0)


@pytest.fixture(scope="module", params=[0.0, "auto"])
def model(request):
    return LogTrilinearAssociation(alpha=request.param, exclude=CLOSED).fit(CELLS)


@pytest.mark.parametrize("variable", NAMES)
def test_conditional_probabilities_are_shares_of_the_fitted_counts(model, variable):
    given = [name for name in NAMES if name != variable]
    rows = CELLS.sample(frac=1, random_state=0)
    fitted = model.expected_.unstack(variable)[model.categories_[variable]]
    fitted = fitted.loc[pd.MultiIndex.from_frame(rows[given])]
    for new in (
        rows,
        rows[given[::-1]],
        rows[given].to_numpy(),
        rows.assign(**{variable: None}),
    ):
        found = model.conditional_probabilities(new, variable)
        assert_allclose(found, fitted.div(fitted.sum(axis=1), axis=0))
    assert found.index.equals(rows.index)
    assert found.columns.equals(model.categories_[variable])


def test_an_unseen_label_is_summed_over(model):
    rows = pd.DataFrame({"sex": ["girls", None], "intelligence": ["new", "new"]})
    fitted = model.expected_.unstack("education")[model.categories_["education"]]
    sums = np.array([fitted.loc["girls"].sum(), fitted.sum()])
    with pytest.warns(UserWarning, match="No label of 'intelligence'"):
        found = model.conditional_probabilities(rows, "education")
    assert_allclose(found, sums / sums.sum(axis=1, keepdims=True))
    with pytest.raises(ValueError, match="needs the columns 'sex', 'intelligence'"):
        model.conditional_probabilities(rows[["sex"]], "education")


def test_conditional_probabilities_of_a_dask_frame(model):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(CELLS, npartitions=3)
    found = model.conditional_probabilities(lazy[lazy["sex"] == "boys"], "education")
    expected = model.conditional_probabilities(CELLS[CELLS["sex"] == "boys"], 2)
    assert_allclose(found.compute(), expected)


def test_samples_follow_the_fitted_counts(model):
    drawn = model.sample(200_000, random_state=0)
    assert drawn.equals(model.sample(200_000, random_state=0))
    counts = drawn.value_counts().reindex(model.expected_.index, fill_value=0)
    assert counts[CLOSED[0]] == 0
    expected = model.expected_[model.expected_ > 0]
    test = stats.chisquare(counts[expected.index], expected / expected.sum() * 200_000)
    assert test.pvalue > 0.001
    assert drawn["sex"][:100].nunique() == 2, "the rows are shuffled"
    assert model.sample(0).shape == (0, 3)


def test_a_combined_variable_is_given_and_drawn_by_its_columns():
    rows = ROWS.assign(odd=np.arange(len(ROWS)) % 2)
    model = LogTrilinearAssociation(alpha="auto", variables=[("x0", "odd"), "x1", "x2"])
    drawn = model.fit(rows).sample(50, 0)
    assert list(drawn) == ["x0", "odd", "x1", "x2"]
    found = model.conditional_probabilities(drawn.drop(columns="x2"), "x2").to_numpy()
    fitted = model.expected_.unstack("x2")[model.categories_["x2"]]
    first = fitted.loc[[((drawn["x0"][0], drawn["odd"][0]), drawn["x1"][0])]].to_numpy()
    assert_allclose(found[:1], first / first.sum())
