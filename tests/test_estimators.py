"""What the three estimators share."""

import pickle
import pickletools
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from sklearn.exceptions import NotFittedError

from skthreeway import (
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    ThreeWayCorrespondenceAnalysis,
    as_table,
)
from tests.helpers import (
    ESTIMATORS,
    assert_same_coordinates,
    observations,
    random_counts,
)


@pytest.fixture(params=ESTIMATORS)
def estimator(request):
    return request.param


def test_transform_lays_the_coordinates_side_by_side(estimator, education):
    model = estimator().fit(education)
    batch = education.iloc[[70, 3, 3]]
    expected = np.hstack(
        [frame.loc[batch[name]] for name, frame in model.coordinates_.items()]
    )
    np.testing.assert_array_equal(model.transform(batch), expected)
    np.testing.assert_array_equal(model.transform(batch.iloc[:, 2::-1]), expected)
    np.testing.assert_array_equal(
        model.transform(batch.iloc[:, :3].to_numpy()), expected
    )
    np.testing.assert_array_equal(model.transform(batch.astype(str)), expected)
    np.testing.assert_array_equal(
        model.transform(batch.astype({"intelligence": float})), expected
    )
    frame = model.set_output(transform="pandas").transform(batch)
    assert list(frame.index) == [70, 3, 3]
    assert list(frame.columns) == list(model.get_feature_names_out())
    assert (
        model.set_output(transform="polars").transform(pl.from_pandas(batch)).shape
        == expected.shape
    )


def test_unseen_and_missing_labels_sit_at_the_origin(estimator, education):
    model = estimator().fit(education)
    batch = pd.DataFrame(
        {"sex": ["boys"] * 3, "intelligence": 2, "education": ["DO", "PhD", None]}
    )
    width = model.coordinates_["education"].shape[1]
    result = model.transform(batch)
    assert result[0, -width:].any()
    assert not result[1:, -width:].any()
    np.testing.assert_array_equal(result[1, :-width], result[0, :-width])
    assert np.isnan(model.score_samples(batch)).tolist() == [False, True, True]
    with pytest.warns(
        UserWarning, match="count of 1 is left out.*'PhD' of 'education'"
    ):
        assert model.score(batch) == model.score_samples(batch)[0]
    with pytest.raises(ValueError, match="'PhD' of 'education' were not seen"):
        model.set_params(handle_unknown="error").transform(batch)


def test_unseen_labels_join_the_rare_pool(estimator, education):
    model = estimator(max_categories=5).fit(education)
    batch = pd.DataFrame(
        {"sex": "boys", "intelligence": [1, 99, "(infrequent)"], "education": "LBO"}
    )
    assert len(np.unique(model.transform(batch), axis=0)) == 1
    assert np.isfinite(model.score_samples(batch)).all()


def test_a_margin_does_not_join_the_rare_pool(estimator, education):
    model = estimator(max_categories=5).fit(education)
    totals = (
        education.groupby(["sex", "intelligence"], as_index=False)["count"]
        .sum()
        .assign(education="Total")
    )
    assert not model.transform(totals)[:, -1].any()
    with pytest.warns(UserWarning, match="'Total' of 'education'"):
        assert model.score(pd.concat([education, totals])) == model.score(education)


def test_whole_tables_transform_as_their_frames(estimator, education):
    model = estimator().fit(education)
    series = education.set_index(["sex", "intelligence", "education"])["count"]
    for X in (as_table(education), series.to_xarray()[::-1, ::-1]):
        np.testing.assert_array_equal(
            model.transform(X), model.transform(as_table(X).to_frame())
        )
    np.testing.assert_array_equal(
        model.transform(series[::-1] * 0), model.transform(education[::-1])
    )
    np.testing.assert_array_equal(
        model.transform(as_table(education).to_numpy()), model.transform(education)
    )
    with pytest.raises(ValueError, match="as_table"):
        model.transform(series.unstack())
    with pytest.raises(ValueError, match="fitted shape"):
        model.score(np.ones((2, 6, 7)))
    with pytest.raises(ValueError, match="lacks the column 'sex'"):
        model.transform(education.rename(columns={"sex": "gender"}))


def test_score_is_the_weighted_mean_of_the_rows(estimator, education):
    model = estimator().fit(education)
    expected = np.average(model.score_samples(education), weights=education["count"])
    assert model.score(education) == pytest.approx(expected)
    assert model.score(observations(education)) == pytest.approx(expected)
    assert model.score(
        education.iloc[:, :3], sample_weight=education["count"]
    ) == pytest.approx(expected)


def test_folds_over_cells_warn(estimator, education):
    held = np.arange(84) % 11 == 0
    model = estimator(**({"S": 0} if estimator is LogTrilinearAssociation else {})).fit(
        education[~held]
    )
    with pytest.warns(UserWarning, match="split_counts"):
        assert np.isfinite(model.score(education[held]))


def test_order_and_unused_categories_change_nothing(estimator, education):
    expected = estimator().fit(education)
    shuffled = education.sample(frac=1, random_state=0)
    shuffled["intelligence"] = pd.Categorical(
        shuffled["intelligence"], [9, 4, 2, 7, 1, 3, 6, 5]
    )
    assert_same_coordinates(expected, estimator().fit(shuffled), atol=1e-12)
    assert_same_coordinates(
        expected, estimator(random_state=7).fit(education), atol=1e-5
    )


def test_an_empty_slice_changes_nothing(estimator):
    counts = random_counts(0)
    padded = np.concatenate([counts, np.zeros((1, 4, 3))])
    model = estimator().fit(padded)
    assert_same_coordinates(estimator().fit(counts), model)
    assert model.score(padded) == pytest.approx(estimator().fit(counts).score(counts))


@pytest.mark.parametrize(
    "counts", [np.ones((3, 4, 3)), np.einsum("i,j,k", [1, 2, 4], [3, 1, 1], [5, 7, 2])]
)
def test_an_independent_table(estimator, counts):
    model = estimator().fit(counts)
    assert np.isfinite(model.transform(counts)).all()
    assert str(model.summary())
    if estimator is LogTrilinearAssociation:
        assert model.deviance_ < 1e-10
    else:
        assert model.explained_inertia_ == 0
        assert not model.partition_["statistic"].any()


def test_a_failed_fit_keeps_the_earlier_one(estimator, education, snedecor):
    model = estimator().fit(education)
    before = model.transform(education)
    with pytest.raises(ValueError, match="random_state"):
        model.set_params(
            random_state="x",
            **({} if estimator is LogTrilinearAssociation else {"n_resamples": 5}),
        ).fit(snedecor)
    np.testing.assert_array_equal(model.transform(education), before)


def test_results_cannot_be_changed_from_outside(estimator, education):
    model = estimator().fit(education)
    before = model.transform(education)
    frame = model.coordinates_["sex"]
    frame.iloc[:] = 0.0
    model.set_params(sample_size=5, random_state=3)
    np.testing.assert_array_equal(model.transform(education), before)


def test_unfitted(estimator, education):
    for use in (
        lambda m: m.coordinates_,
        lambda m: m.summary(),
        lambda m: m.score(education),
    ):
        with pytest.raises(NotFittedError):
            use(estimator())


def test_nothing_is_printed_and_no_global_state_changes(estimator, education, capsys):
    seed = np.random.get_state()[1].copy()  # noqa: NPY002
    before = seed, np.geterr(), list(warnings.filters)
    estimator(random_state=None).fit(education).summary()
    assert capsys.readouterr() == ("", "")
    np.testing.assert_array_equal(np.random.get_state()[1], before[0])  # noqa: NPY002
    assert (np.geterr(), warnings.filters) == before[1:]


@pytest.mark.parametrize("iterative", ESTIMATORS[1:])
def test_verbose_reports_the_starts(iterative, education, capsys):
    iterative(verbose=1).fit(education)
    assert "tart" in capsys.readouterr().out


def test_summary(estimator, education):
    X = education.replace({"boys": "<b>"}).rename(columns={"sex": "<i>"})
    summary = estimator().fit(X).summary()
    assert "16236" in str(summary)
    assert "the column 'count'" in str(summary)
    assert "<table" in summary._repr_html_()
    assert "<i>" not in summary._repr_html_()
    assert "fractional" not in str(summary)
    weighted = education.assign(count=education["count"] / 7)
    assert "sample_size=" in str(estimator().fit(weighted).summary())
    assert "fractional" not in str(estimator(sample_size=900).fit(weighted).summary())


def test_pickles_name_public_objects_only(estimator, education):
    model = estimator().fit(education)
    stored = pickle.dumps(model, protocol=2)
    names = {arg for op, arg, _ in pickletools.genops(stored) if op.name == "GLOBAL"}
    ours = {name for name in names if name.startswith("skthreeway")}
    assert ours == {"skthreeway.base blank"}
    assert not re.search(rb"skthreeway[\w.]*\._", stored)
    assert str(pickle.loads(stored).summary()) == str(model.summary())
    with pytest.raises(ValueError, match="Upgrade skthreeway"):
        estimator().__setstate__({**model.__getstate__(), "_format": 99})


COUNTS = st.one_of(
    st.just(0.0), st.integers(0, 30).map(float), st.sampled_from([0.25, 1e-3, 1e9])
)
MODELS = [
    OrderedChiSquarePartition(),
    OrderedChiSquarePartition(1, statistic="likelihood_ratio", n_resamples=3),
    OrderedChiSquarePartition(2, statistic="catanova", n_resamples=3),
    OrderedChiSquarePartition(statistic="lancaster", n_resamples=3),
    ThreeWayCorrespondenceAnalysis(max_iter=30),
    ThreeWayCorrespondenceAnalysis(model="parafac", max_iter=30),
    ThreeWayCorrespondenceAnalysis(model="parafac", orthogonal=[0, 1], max_iter=30),
    ThreeWayCorrespondenceAnalysis(model="dequier", response=0, max_iter=30),
    ThreeWayCorrespondenceAnalysis(model="choulakian", max_iter=30),
    ThreeWayCorrespondenceAnalysis(3, 1, 2, ordered=[0], max_iter=30),
    LogTrilinearAssociation(n_init=2, max_iter=30),
    LogTrilinearAssociation(1, 1, 0, 2, alpha=1, n_init=2, max_iter=30),
    LogTrilinearAssociation(S=(2, 2, 1), model="tucker", n_init=2, max_iter=30),
    LogTrilinearAssociation(S="full"),
    LogTrilinearAssociation(shared=(1, 2), diagonal="common", n_init=2, max_iter=30),
    LogTrilinearAssociation(model="unidiff", layer=0, n_init=2, max_iter=30),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "model", MODELS, ids=lambda model: "".join(repr(model).split())
)
@given(
    counts=arrays(
        float,
        array_shapes(min_dims=3, max_dims=3, min_side=2, max_side=4),
        elements=COUNTS,
        fill=st.nothing(),
    )
)
def test_any_small_table_gives_finite_results_or_a_clear_error(model, counts):
    before = counts.copy()
    try:
        model.fit(counts)
    except ValueError as error:
        message = str(error)
        assert type(error) is ValueError  # noqa: PT017
        assert any(
            cause in message
            for cause in (
                "no counts",
                "one category",
                "sample_size=",
                "same categories",
                "no association",
            )
        )
    else:
        assert np.isfinite(model.transform(counts)).all()
        assert np.isfinite(model.score(counts))
        assert "nan" not in str(model.summary())
    np.testing.assert_array_equal(counts, before)
