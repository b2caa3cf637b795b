"""The classifier, of any number of columns."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

from skthreeway import LogTrilinearClassifier, as_table
from skthreeway.datasets import load_education
from skthreeway.exceptions import InputWarning
from tests.helpers import observations, planted_trilinear
from tests.targets import planted

CELLS = load_education()
NAMES = ["sex", "intelligence", "education"]
ROWS = observations(
    as_table(planted_trilinear(0, (30, 20, 5), 6000, (0, 1, 1, 2), 0.6)).to_frame()
)
ROWS = ROWS.astype(str).sample(frac=1, random_state=0)
X, Y = ROWS.iloc[:, :2], ROWS["x2"]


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
    losses = [
        -cross_val_score(model, X, Y, cv=3, scoring="neg_log_loss").mean()
        for model in (peer, ours, CalibratedClassifierCV(ours, cv=3))
    ]
    assert max(losses[1:3]) < losses[0] - 0.05
    assert list(ours.fit(X, Y).ranks_.values()) == [1, 1, 2]


def test_unseen_categories_sit_at_the_origin_and_missing_ones_are_learned():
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
    with pytest.warns(UserWarning, match="first two"):
        plain = LogTrilinearClassifier().fit(wide.to_numpy(), Y)
    combined = LogTrilinearClassifier(variables=[("tens", "units"), "x1"]).fit(wide, Y)
    gaps = combined.predict_proba(wide) - plain.predict_proba(wide.to_numpy())
    assert np.abs(gaps).mean() < 0.002


def test_as_a_step_it_says_that_it_leaks_the_target():
    stacked = make_pipeline(LogTrilinearClassifier(), LogisticRegression())
    with pytest.warns(UserWarning, match="leak the target.*InteractionEncoder"):
        stacked.fit(X, Y)
    assert log_loss(Y, stacked.predict_proba(X)) < stats.entropy(Y.value_counts()) - 0.1


@pytest.mark.parametrize("kind", ["binary", "multiclass"])
def test_many_columns_come_near_the_true_probabilities(kind):
    rows, y, truth = planted(kind)
    model = LogTrilinearClassifier().fit(rows, y)
    assert np.abs(model.predict_proba(rows) - truth).mean() < 0.04
    assert model.interactions_.loc[0, ["first", "second"]].tolist() == ["a", "c"]
    assert model.ranks_["pairs:y"] >= 1
    assert model.transform(rows).shape[1] == len(model.get_feature_names_out())
    assert "Interactions, as standard deviations" in str(model.summary())
    as_array = LogTrilinearClassifier(variables="all").fit(rows.to_numpy(), y)
    assert_allclose(as_array.predict_proba(rows.to_numpy()), model.predict_proba(rows))


def test_one_well_filled_column_gives_its_own_shares():
    model = LogTrilinearClassifier()
    model.fit(CELLS[["intelligence"]], CELLS["education"], 100 * CELLS["count"])
    table = CELLS.groupby(NAMES[1:], observed=True)["count"].sum().unstack()
    found = model.predict_proba(table.index.to_frame())
    assert_allclose(
        found, table.div(table.sum(axis=1), axis=0)[model.classes_], atol=2e-3
    )
    assert list(model.ranks_) == ["intelligence:y"]


@pytest.mark.parametrize("unseen", [["a"], ["c"], ["a", "b"]])
def test_an_unseen_label_is_averaged_over_with_the_training_shares(unseen):
    rows, y, _ = planted("multiclass", n_rows=1500)
    model, new = LogTrilinearClassifier().fit(rows, y), rows.head(2)
    expected = 0
    for labels in itertools.product(*(rows[name].unique() for name in unseen)):
        given = dict(zip(unseen, labels, strict=True))
        share = np.prod([np.mean(rows[name] == x) for name, x in given.items()])
        expected += share * model.predict_proba(new.assign(**given))
    found = model.predict_proba(new.assign(**dict.fromkeys(unseen, "new")))
    assert_allclose(found, expected, atol=1e-9)


def test_many_unseen_combinations_are_averaged_over_a_sample():
    rows, y, _ = planted("binary")
    model = LogTrilinearClassifier().fit(rows, y)
    found = model.predict_proba(rows.head(1).assign(a="new", c="new", d="new"))
    rng = np.random.default_rng(0)
    drawn = {name: rng.choice(rows[name], 20_000) for name in "acd"}
    expected = model.predict_proba(
        pd.DataFrame(drawn | {"b": rows["b"][0]})[list(rows)]
    )
    assert_allclose(found[0], expected.mean(axis=0), atol=0.03)


def two_by_two(counts):
    cells = as_table(np.array(counts)).to_frame()
    return cells[["x0", "x1"]].astype(str), cells["x2"], cells["count"]


@pytest.mark.parametrize("alpha", ["auto", 1.0])
def test_an_unseen_label_leaves_the_other_column_to_decide(alpha):
    model = LogTrilinearClassifier(alpha=alpha)
    model.fit(*two_by_two([[[50, 950], [300, 700]], [[950, 50], [700, 300]]]))
    found = model.predict_proba(pd.DataFrame({"x0": ["0", "1"], "x1": "7"}))
    assert_allclose(found[:, 1], [0.825, 0.175], atol=0.01)


def test_it_learns_an_interaction_that_has_no_main_effects():
    rows, y, weights = two_by_two([[[30, 10], [10, 30]], [[10, 30], [30, 10]]])
    found = LogTrilinearClassifier().fit(rows, y, weights).predict_proba(rows)
    assert_allclose(found.max(axis=1), 0.75, atol=0.03)


def test_ranks_that_are_numbers_are_caps():
    ranks = LogTrilinearClassifier(Q=0, R=1, S=1, n_init=2).fit(X, Y).ranks_
    assert list(ranks.values()) == [0, 1, 1]


def test_a_ridge_needs_two_columns():
    rows, y, _ = planted("binary", n_rows=200)
    with pytest.raises(ValueError, match='fits two columns.*alpha="auto"'):
        LogTrilinearClassifier(alpha=1.0).fit(rows, y)


def test_a_column_of_counts_or_of_the_class_is_doubted():
    y = CELLS["education"]
    with pytest.warns(InputWarning, match="'count' looks like counts, but is not used"):
        LogTrilinearClassifier(variables=NAMES[:2]).fit(CELLS, y)
    with pytest.warns(InputWarning, match="taken as a predictor"):
        LogTrilinearClassifier().fit(CELLS.drop(columns="education"), y)
    with pytest.warns(InputWarning, match="'education' is the class itself"):
        LogTrilinearClassifier().fit(CELLS[NAMES], y, CELLS["count"])
    LogTrilinearClassifier(variables=NAMES[:2], as_given=["count"]).fit(CELLS, y)
