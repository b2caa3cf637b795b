"""Conditional probabilities, samples and the classifier."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

from skthreeway import LogTrilinearAssociation, LogTrilinearClassifier, as_table
from skthreeway.datasets import load_education
from tests.helpers import observations, planted_trilinear

CELLS = load_education()
NAMES = ["sex", "intelligence", "education"]
CLOSED = [tuple(CELLS.iloc[5, :3])]
ROWS = observations(
    as_table(planted_trilinear(0, (30, 20, 5), 6000, (0, 1, 1, 2), 0.6)).to_frame()
)
ROWS = ROWS.astype(str).sample(frac=1, random_state=0)
X, Y = ROWS.iloc[:, :2], ROWS["x2"]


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


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([LogTrilinearClassifier()])
def test_classifier_checks(estimator, check):
    check(estimator)


def test_without_a_three_way_term_or_a_ridge_it_is_logistic_regression():
    given, y, weights = CELLS[NAMES[:2]], CELLS["education"], CELLS["count"]
    coded = OneHotEncoder().fit_transform(given)
    peer = LogisticRegression(C=1e12, tol=1e-10, max_iter=5000).fit(coded, y, weights)
    ours = LogTrilinearClassifier(S=0, alpha=0.0).fit(given, y, weights)
    assert_allclose(ours.predict_proba(given), peer.predict_proba(coded), atol=1e-4)


def test_it_finds_an_interaction_that_logistic_regression_cannot():
    peer = make_pipeline(OneHotEncoder(handle_unknown="ignore"), LogisticRegression())
    ours = LogTrilinearClassifier()
    stacked = make_pipeline(ours, LogisticRegression())
    losses = [
        -cross_val_score(model, X, Y, cv=3, scoring="neg_log_loss").mean()
        for model in (peer, ours, CalibratedClassifierCV(ours, cv=3), stacked)
    ]
    assert max(losses[1:3]) < losses[0] - 0.05
    assert losses[3] < stats.entropy(Y.value_counts()) - 0.1
    assert list(ours.fit(X, Y).ranks_.values()) == [1, 1, 2]


def test_unseen_categories_have_no_effect_and_missing_ones_are_learned():
    holes = X.assign(x0=X["x0"].mask((Y == "3") & (np.arange(len(Y)) % 5 == 0)))
    model = pickle.loads(pickle.dumps(LogTrilinearClassifier().fit(holes, Y)))
    new = pd.DataFrame({"x1": ["1", "1", "1", "?"], "x0": [None, "?", "!", "?"]})
    shares = model.predict_proba(new)
    assert model.predict(new)[0] == "3"
    assert_array_equal(shares[1], shares[2])
    assert not np.allclose(shares[2], shares[3])
    assert_allclose(shares.sum(axis=1), 1)
    features = model.set_output(transform="pandas").transform(new)
    assert not features.iloc[3].any()
    own = model.coordinates_["x1"].add_prefix("x1_")
    assert_array_equal(features.loc[0, own.columns], own.loc["1"])


def test_variables_pick_and_combine_columns():
    wide = X.assign(tens=X["x0"].astype(int) // 10, units=X["x0"].astype(int) % 10)
    with pytest.raises(ValueError, match=r"variables=\['x0', 'x1'\]"):
        LogTrilinearClassifier().fit(wide, Y)
    with pytest.warns(UserWarning, match="first two"):
        plain = LogTrilinearClassifier().fit(wide.to_numpy(), Y)
    combined = LogTrilinearClassifier(variables=[("tens", "units"), "x1"]).fit(wide, Y)
    gaps = combined.predict_proba(wide) - plain.predict_proba(wide.to_numpy())
    assert np.abs(gaps).mean() < 0.002
