"""The encoder as a scikit-learn transformer: its input, its names and its storage."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder
from sklearn.utils import estimator_checks

from skthreeway import InteractionEncoder
from skthreeway._common import group_rows
from skthreeway.exceptions import InputWarning
from tests.targets import planted

X, Y, _ = planted("binary", n_rows=600)
CROSS_FITTED = (
    "It asks that fit_transform equal transform, which would leak the target."
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@estimator_checks.parametrize_with_checks(
    [InteractionEncoder(cv=2)],
    expected_failed_checks=lambda _: dict.fromkeys(
        ["check_transformer_general", "check_transformer_data_not_an_array"],
        CROSS_FITTED,
    ),
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform_pandas",
    ],
)
def test_scikit_learns_checks_of_names(name):
    getattr(estimator_checks, name)("InteractionEncoder", InteractionEncoder(cv=2))


def test_the_names_of_the_features():
    rows, y, _ = planted("multiclass", n_rows=300)
    encoder = InteractionEncoder().set_output(transform="pandas")
    features = encoder.fit_transform(rows[["a", "b"]][::-1], y[::-1])
    names = ["a_effect", "b_effect", "prediction"]
    assert list(features) == [f"{x}_{c}" for x in names for c in ("no", "ok", "yes")]
    assert features.index.equals(rows.index[::-1])
    found = encoder.transform(rows[["a", "b"]])["b_effect_yes"]
    assert_array_equal(found, encoder.effects_["b"].loc[rows["b"], "yes"])
    assert list(encoder.fit_transform(X[["a"]], Y)) == ["a_effect", "a_prediction"]


def test_every_form_of_the_same_labels_gives_the_same_features():
    numbers = X.map(lambda label: int(label[1:])).mask(X == "b0")
    expected = InteractionEncoder().fit_transform(numbers, Y)
    as_lists = numbers.astype(object).where(numbers.notna(), None).to_numpy().tolist()
    for form in (
        numbers.astype("Int64"),
        numbers.astype("category"),
        numbers.astype("Int64").astype("string"),
        numbers.to_numpy(),
        as_lists,
        pl.from_pandas(numbers),
    ):
        assert_array_equal(InteractionEncoder().fit_transform(form, Y), expected)


def test_a_missing_label_is_learned_or_else_unseen():
    holes = X.assign(b=X["b"].mask((Y == "ok") & (np.arange(len(Y)) % 3 == 0)))
    new = X.head(1).assign(b=None)
    assert InteractionEncoder().fit(holes, Y).transform(new)[0, 1] > 1
    assert InteractionEncoder().fit(X, Y).transform(new)[0, 1] == 0


def test_a_label_with_no_weight_is_unseen():
    weights = X["b"] != "b0"
    encoder = InteractionEncoder()
    assert not encoder.fit_transform(X, Y, sample_weight=weights)[~weights, 1].any()
    assert list(encoder.categories_[1]) == ["b1", "b2"]


def test_labels_that_lost_their_leading_zeros_are_named():
    codes = X[["d"]].map(lambda label: label[1:].zfill(2))
    encoder = InteractionEncoder().fit(codes, Y)
    with pytest.warns(InputWarning, match="is nearly '0"):
        encoder.transform(codes.astype(int))
    encoder.transform(codes + "new")


@pytest.mark.parametrize(
    ("rows", "y"),
    [
        (X["a"], Y),
        (X["a"].to_numpy(dtype=object), Y),
        (X.head(0), Y[:0]),
        (X[[]], Y),
        (X, Y[:-1]),
        (X, np.where(Y == "ok", np.nan, 1.5)),
        (X, np.ones((len(Y), 2))),
        (np.full((len(Y), 1), np.inf), Y),
        (pd.DataFrame({"a": np.full(len(Y), 1j)}), Y),
        (sparse.eye_array(len(Y)), Y),
    ],
    ids=range(10),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning:sklearn")
def test_bad_input_gets_the_kind_of_error_that_target_encoder_gives(rows, y):
    with pytest.raises((TypeError, ValueError)) as theirs:
        TargetEncoder().fit(rows, y)
    with pytest.raises(theirs.type):
        InteractionEncoder().fit(rows, y)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"S": -1}, "S must be"),
        ({"cv": 1}, "cv must be"),
        ({"cv": ShuffleSplit(2)}, "exactly once"),
        ({"cv": [(np.arange(600), np.arange(600))]}, "none of the rows"),
        ({"target_type": "ordinal"}, "target_type must be"),
        ({"target_type": "continuous"}, "could not convert"),
        ({"max_iter": 0}, "max_iter must be"),
    ],
)
def test_a_bad_parameter_leaves_the_earlier_fit(parameters, message):
    encoder = InteractionEncoder(S=0).fit(X, Y)
    before = encoder.transform(X)
    with pytest.raises(ValueError, match=message):
        encoder.set_params(**parameters).fit_transform(X[["a"]], Y)
    assert_array_equal(encoder.transform(X), before)


def test_a_target_that_is_misread_is_named():
    with pytest.raises(ValueError, match="needs two classes, and y has 3"):
        InteractionEncoder(target_type="binary").fit(X, X["b"])
    with pytest.warns(UserWarning, match='60 classes.*target_type="continuous"'):
        InteractionEncoder(S=0).fit(X[["b"]], np.arange(600) % 60)
    with (
        pytest.warns(UserWarning, match="classes"),
        pytest.raises(ValueError, match='target_type="continuous"'),
    ):
        InteractionEncoder().fit(np.zeros((60_000, 1)), np.arange(60_000) // 3)


def test_it_says_when_it_is_not_fitted_or_has_not_settled():
    with pytest.raises(NotFittedError):
        InteractionEncoder().transform(X)
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not InteractionEncoder(max_iter=2).fit(X, Y).converged_


def test_progress_is_shown_only_if_asked_for(capsys):
    InteractionEncoder(S=0).fit_transform(X, Y)
    assert capsys.readouterr().err == ""
    InteractionEncoder(S=0, verbose=1).fit_transform(X, Y)
    shown = capsys.readouterr().err
    assert "sweeps" in shown
    assert "5/5" in shown


def test_in_a_column_transformer_it_beats_target_encoding():
    rows, y, _ = planted("binary", n_rows=2000)
    scores = []
    for encoder in (InteractionEncoder(), TargetEncoder()):
        step = make_column_transformer((encoder, ["a", "c", "d"]))
        model = make_pipeline(step, LogisticRegression())
        scores.append(cross_val_score(model, rows, y, cv=2, scoring="roc_auc").mean())
    assert scores[0] > scores[1] + 0.05


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_as_the_high_cardinality_step_of_skrub():
    skrub = pytest.importorskip("skrub")
    vectorizer = skrub.TableVectorizer(
        high_cardinality=InteractionEncoder(), cardinality_threshold=10
    )
    features = vectorizer.fit_transform(X, Y)
    assert {"a_effect", "a_prediction", "d_effect", "d_prediction"} < set(features)
    assert list(vectorizer.transform(X.head(3))) == list(features)


def test_it_is_stored_without_its_rows():
    sizes = []
    for n_rows in (2000, 20_000):
        rows, y, _ = planted("continuous", n_rows)
        encoder = InteractionEncoder(S=1).fit(rows, y)
        sizes.append(len(pickle.dumps(encoder)))
    assert sizes[1] < 1.1 * sizes[0] < 8000
    stored = skops.io.dumps(encoder)
    trusted = skops.io.get_untrusted_types(data=stored)
    for again in (pickle.loads(pickle.dumps(encoder)), skops.io.loads(stored, trusted)):
        assert_array_equal(again.transform(rows), encoder.transform(rows))
        assert again.interactions_.equals(encoder.interactions_)
    assert pickle.loads(pickle.dumps(InteractionEncoder(S=3))).S == 3


def test_rows_of_more_cells_than_an_integer_holds_are_grouped():
    codes = np.random.default_rng(0).integers(2, size=(7, 300)) * 99_999
    distinct, group = group_rows(list(codes), [100_000] * 7)
    assert_array_equal(distinct, np.unique(codes, axis=1))
    assert_allclose(distinct[:, group], codes)
