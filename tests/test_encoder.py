"""What the encoder learns, against known truths and independent computations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import GroupKFold, KFold
from sklearn.preprocessing import OneHotEncoder
from statsmodels.regression.mixed_linear_model import MixedLM

from skthreeway import InteractionEncoder
from tests.targets import planted

KINDS = ["binary", "multiclass", "continuous"]


def predicted_means(encoder, features):
    if encoder.target_type_ == "multiclass":
        return np.exp(features[:, -len(encoder.classes_) :])
    if encoder.target_type_ == "binary":
        return expit(np.outer(features[:, -1], [-1, 1]))
    return features[:, -1]


@pytest.mark.parametrize("kind", KINDS)
def test_it_finds_the_pair_that_interacts_and_predicts_near_the_truth(kind):
    X, y, truth = planted(kind)
    encoder = InteractionEncoder()
    held_out = encoder.fit_transform(X, y)
    assert encoder.target_type_ == kind
    for features in (held_out, encoder.transform(X)):
        error = np.abs(predicted_means(encoder, features) - truth).mean()
        assert error < (1.2 if kind == "continuous" else 0.04)

    pairs = encoder.interactions_
    assert pairs.loc[0, ["first", "second"]].tolist() == ["a", "c"]
    assert pairs.loc[1, "size"] < 0.15 * pairs.loc[0, "size"]
    # The planted product has the standard deviation 0.92, on one class of three there.
    planted_size = {"binary": 0.92, "continuous": 9.2, "multiclass": 0.75}[kind]
    assert pairs.loc[0, "size"] == pytest.approx(planted_size, rel=0.12)
    scores = encoder.coordinates_["a"].loc[[f"a{code}" for code in range(12)], 0]
    assert abs(np.corrcoef(scores, range(12))[0, 1]) > 0.97


def test_one_pair_is_found_among_many_columns():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(6, size=(3000, 16))).add_prefix("c")
    y = rng.normal(0.4 * (-1) ** (X["c3"] + X["c11"]))
    pairs = InteractionEncoder().fit(X, y).interactions_
    assert pairs.loc[0, ["first", "second"]].tolist() == ["c3", "c11"]
    assert pairs["size"][:2].tolist() == pytest.approx([0.4, 0], abs=0.07)


def test_one_columns_effects_are_those_of_a_mixed_model():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(60), 8)
    y = rng.normal(rng.normal(3, 0.7, 60)[groups])
    peer = MixedLM(y, np.ones((len(y), 1)), groups).fit(reml=False)
    effects = [own.item() for own in peer.random_effects.values()]
    encoder = InteractionEncoder().fit(groups[:, None], y)
    assert_allclose(encoder.effects_["x0"]["effect"], effects, atol=0.01)


def test_without_products_and_with_much_data_it_is_logistic_regression():
    X, y, _ = planted("multiclass", n_rows=2000)
    coded = OneHotEncoder().fit_transform(X)
    peer = LogisticRegression(C=1e6, max_iter=1000, tol=1e-8).fit(coded, y)
    encoder = InteractionEncoder(S=0).fit(X, y, sample_weight=np.full(len(y), 1e4))
    assert encoder.rank_ == 0
    found = predicted_means(encoder, encoder.transform(X))
    assert_allclose(found, peer.predict_proba(coded), atol=2e-3)


def test_a_rare_category_is_shrunk_towards_other_rare_ones():
    rng = np.random.default_rng(0)
    counts = np.repeat([1, 10, 100], [300, 60, 10])
    labels = np.repeat(np.arange(len(counts)), counts)
    y = rng.normal(0.4 * np.log(counts)[labels])
    found = InteractionEncoder().fit(labels[:, None], y).transform([[0], [369]])[:, -1]
    assert_allclose(found, 0.4 * np.log([1, 100]), atol=0.2)


@pytest.mark.parametrize("kind", KINDS)
def test_an_own_effect_is_the_mean_prediction_over_the_other_columns(kind):
    X, y, _ = planted(kind, n_rows=1500)
    X = X[["a", "c"]]
    encoder = InteractionEncoder().fit(X, y)
    shares = [X[name].value_counts(normalize=True) for name in X]
    grid = pd.MultiIndex.from_product([own.index for own in shares]).to_frame()
    features = encoder.transform(grid.set_axis(["a", "c"], axis=1)).reshape(
        12, 8, 3, -1
    )
    means = np.einsum("ijc,j->ic", features[:, :, 2], shares[1])
    gaps = means - shares[0].to_numpy() @ means - features[:, 0, 0]
    # Log probabilities hold the same, but for a constant in each row.
    assert_allclose(np.diff(gaps) if kind == "multiclass" else gaps, 0, atol=1e-9)

    unseen = encoder.transform(pd.DataFrame({"a": shares[0].index, "c": "new"}))
    unseen = unseen.reshape(12, 3, -1)
    assert_array_equal(unseen[:, :2], features[:, 0, :2] * [[1], [0]])
    if kind == "multiclass":
        assert_allclose(np.exp(unseen[:, 2]), softmax(means, axis=1))
    else:
        assert_allclose(unseen[:, 2], means)


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_unique_ids_leak_nothing(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"id": range(5000), "few": rng.integers(4, size=5000)})
    X["many"], y = rng.integers(600, size=5000), rng.normal(size=5000)
    encoder = InteractionEncoder()
    booster = HistGradientBoostingRegressor(early_stopping=True, random_state=0)
    booster.fit(encoder.fit_transform(X[:3000], y[:3000]), y[:3000])
    error = root_mean_squared_error(
        y[3000:], booster.predict(encoder.transform(X[3000:]))
    )
    assert error < 1.01 * np.sqrt(np.mean((y[3000:] - y[:3000].mean()) ** 2))
    assert encoder.rank_ == 0


def test_a_rows_own_target_hardly_moves_its_training_features():
    rng = np.random.default_rng(0)
    X = np.repeat(np.arange(400), 4)[:, None]
    y = rng.normal(rng.normal(size=400)[X[:, 0]])
    other = y + 4 * (np.arange(len(y)) == 0)
    encoders = [
        InteractionEncoder(cv=KFold(4, shuffle=True, random_state=0)) for _ in "ab"
    ]
    held_out = [
        e.fit_transform(X, own)[0] for e, own in zip(encoders, (y, other), strict=True)
    ]
    assert_allclose(*held_out, atol=0.02)
    before, after = (encoder.transform(X[:1])[0, 0] for encoder in encoders)
    assert after - before > 0.7


def test_a_frequent_category_has_one_effect_unless_it_is_held_out_whole():
    X, y, _ = planted("continuous", n_rows=3000)
    encoder = InteractionEncoder()
    features = encoder.fit_transform(X, y)
    assert_array_equal(features[:, 1], encoder.transform(X)[:, 1])
    assert (features[:, 3] != encoder.transform(X)[:, 3]).all()
    by_b = list(GroupKFold(3).split(X, groups=X["b"]))
    assert not InteractionEncoder(cv=by_b).fit_transform(X, y)[:, 1].any()


@pytest.mark.parametrize("kind", KINDS)
def test_order_weights_and_folds_do_not_change_the_model(kind):
    X, y, _ = planted(kind, n_rows=800)
    weights = np.random.default_rng(0).integers(3, size=len(y))
    expected = InteractionEncoder().fit(X, y, weights).transform(X)
    repeated = np.repeat(np.arange(len(y)), weights)[::-1]
    encoder = InteractionEncoder()
    encoder.fit_transform(X.iloc[repeated], y[repeated])
    assert_allclose(encoder.transform(X), expected, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_continuous_target_keeps_its_units(scale):
    X, y, _ = planted("continuous", n_rows=800)
    expected = InteractionEncoder().fit(X, y).transform(X)
    encoder = InteractionEncoder(target_type="continuous").fit(X, scale * y)
    assert_allclose(encoder.transform(X) / scale, expected, atol=1e-3)
    assert np.isfinite(encoder.interactions_["size"]).all()


def test_targets_that_the_labels_determine_stay_finite():
    X, _, _ = planted("binary", n_rows=1500)
    exact = (X["a"] < "a3") ^ (X["c"] < "c4")
    for y in (exact, exact + 0.5, X["b"]):
        encoder = InteractionEncoder()
        features = encoder.fit_transform(X, y)
        assert np.isfinite(features).all()
        found = predicted_means(encoder, features)
        if encoder.classes_ is not None:
            assert_array_equal(encoder.classes_[found.argmax(axis=1)], y)
        else:
            assert_allclose(found, y, atol=0.01)


@pytest.mark.parametrize("value", [2.5, "only"])
def test_a_constant_target_gives_constant_features(value):
    X, _, _ = planted("binary", n_rows=100)
    features = InteractionEncoder().fit_transform(X, np.full(100, value))
    assert_allclose(features, np.tile(features[0], (100, 1)), atol=0.01)


def test_a_class_that_a_fold_lacks_gets_finite_features():
    X, y, _ = planted("multiclass", n_rows=500)
    y[0] = "odd"
    with pytest.warns(UserWarning, match="least populated class"):
        features = InteractionEncoder().fit_transform(X, y)
    assert features.shape == (500, 20)
    assert np.abs(features).max() < 20


def test_s_caps_the_rank():
    rng = np.random.default_rng(0)
    X = rng.integers(8, size=(4000, 2))
    y = rng.normal(rng.normal(size=(8, 8))[tuple(X.T)])
    assert InteractionEncoder().fit(X, y).rank_ >= 5
    assert InteractionEncoder(S=2).fit(X, y).rank_ == 2
