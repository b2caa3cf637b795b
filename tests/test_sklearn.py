"""The estimators inside scikit-learn."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    ThreeWayCorrespondenceAnalysis,
)
from skthreeway.model_selection import split_counts
from skthreeway.terms import Effect
from tests.helpers import observations

NARROW = dict.fromkeys(
    [
        "check_estimators_overwrite_params",
        "check_estimators_fit_returns_self",
        "check_readonly_memmap_input",
        "check_sample_weights_not_an_array",
        "check_sample_weights_shape",
        "check_sample_weights_not_overwritten",
        "check_sample_weights_pandas_series",
        "check_fit_idempotent",
        "check_fit_check_is_fitted",
        "check_n_features_in",
    ],
    "feeds fewer than three columns",
)


class Padding:
    """Repeats the columns of a narrow array, so that every check can run."""

    def _pad(self, X):
        array = np.asarray(X) if not hasattr(X, "tocsr") else None
        if array is not None and array.ndim == 2 and array.shape[1] == 2:
            return array[:, [0, 1, 0]]
        return X

    def fit(self, X, y=None, sample_weight=None):
        padded = self._pad(X)
        super().fit(padded, y, sample_weight)
        if padded is not X:
            self.n_features_in_ = 2
        return self

    def _read(self, X, count, **options):
        X = self._pad(X) if self.n_features_in_ == 2 else X
        return super()._read(X, count, **options)


class PaddedPartition(Padding, OrderedChiSquarePartition):
    pass


class PaddedCorrespondence(Padding, ThreeWayCorrespondenceAnalysis):
    pass


class PaddedAssociation(Padding, LogTrilinearAssociation):
    pass


def checked(partition, correspondence, association):
    return [
        partition(variables=(0, 1, 2)),
        correspondence(variables=(0, 1, 2), n_init=2),
        association(variables=(0, 1, 2), n_init=1, max_iter=20, alpha=1.0),
    ]


PLAIN = checked(
    OrderedChiSquarePartition, ThreeWayCorrespondenceAnalysis, LogTrilinearAssociation
) + [
    LogMultiplicativeModel(
        [Effect(0) * Effect(1)], variables=(0, 1, 2), n_init=1, max_iter=20, alpha=1.0
    )
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(PLAIN, expected_failed_checks=lambda estimator: NARROW)
def test_common_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    checked(PaddedPartition, PaddedCorrespondence, PaddedAssociation)
)
def test_common_checks_on_padded_columns(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", PLAIN, ids=lambda e: type(e).__name__)
@pytest.mark.parametrize(
    "check",
    [
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_output_checks(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


SEARCHES = [
    (OrderedChiSquarePartition(2), "n_components", [1, 2]),
    (ThreeWayCorrespondenceAnalysis(2, 2, 2), "R", [1, 2]),
    (LogTrilinearAssociation(S=0), "R", [0, 2]),
]


@pytest.fixture(params=[False, True], ids=["plain", "routing"])
def routing(request):
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize(("estimator", "name", "values"), SEARCHES)
def test_grid_search(estimator, name, values, education):
    folds = KFold(3, shuffle=True, random_state=0)
    for X, cv in [(observations(education), folds), split_counts(education, 3, 0)]:
        search = GridSearchCV(
            estimator, {name: values}, cv=cv, error_score="raise"
        ).fit(X)
        assert search.best_params_ == {name: 2}
        assert len(search.transform(education)) == 84


@pytest.mark.parametrize(("estimator", "name", "values"), SEARCHES)
def test_routed_weights_equal_a_count_column(estimator, name, values, education):
    X, cv = split_counts(education, 3, 0)
    expected = cross_val_score(estimator, X, cv=cv)
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(estimator, {}, cv=cv).fit(
            X.iloc[:, :3], sample_weight=X["count"]
        )
    assert search.best_score_ == pytest.approx(expected.mean())


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize(("estimator", "name", "values"), SEARCHES)
def test_supervised_pipeline(estimator, name, values, education):
    rng = np.random.default_rng(0)
    X = (
        observations(education)
        .sample(6000, random_state=0)
        .assign(noise=rng.normal(size=6000))
    )
    y = X["intelligence"] + rng.normal(size=6000) > 4
    columns = ColumnTransformer(
        [("table", estimator, ["sex", "intelligence", "education"])],
        remainder="passthrough",
    )
    pipeline = Pipeline(
        [("columns", columns), ("classifier", LogisticRegression(C=100, max_iter=1000))]
    )
    search = GridSearchCV(
        pipeline, {f"columns__table__{name}": values}, cv=3, error_score="raise"
    ).fit(X, y)
    assert search.best_score_ > 0.75
    assert (
        search.best_estimator_[0].get_feature_names_out()[0].startswith("table__sex_")
    )


def test_counts_pass_through_a_column_transformer(education):
    select = ColumnTransformer([("keep", "passthrough", list(education.columns))])
    model = ThreeWayCorrespondenceAnalysis(response="education")
    pipeline = make_pipeline(select.set_output(transform="pandas"), model).fit(
        education.assign(other=1)
    )
    assert model.table_.total == 16236
    assert isinstance(
        pipeline.set_output(transform="pandas").transform(education.assign(other=1)),
        pd.DataFrame,
    )
