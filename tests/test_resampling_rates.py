"""Resampling and folds of a model of rates, whose total of events is not fixed."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

from skthreeway import LogMultiplicativeModel
from skthreeway.inference import bootstrap, jackknife
from skthreeway.model_selection import select_ranks, split_counts
from tests.data.gnm_models import HERE

RATES = "deaths ~ age + smoker + offset(log(years))"
COLUMNS = {"variables": ["age", "smoker"], "count": "deaths", "exposure": "years"}


@pytest.fixture
def doctors():
    return pd.read_csv(HERE.parents[1] / "docs" / "data" / "doctors.csv")


@pytest.mark.parametrize(
    ("resample", "tolerance"),
    [(jackknife, 0.02), (lambda model, X: bootstrap(model, X, 200), 0.15)],
)
def test_errors_of_two_rates_are_those_of_poisson_counts(doctors, resample, tolerance):
    # With as many events in each group, a fixed total leaves the constant no error.
    doctors["deaths"] = [10, 20, 50, 60, 60, 20, 30, 40, 50, 60]
    formula = "deaths ~ smoker + offset(log(years))"
    model = LogMultiplicativeModel(
        formula, variables=["age", "smoker"], weighting="uniform"
    )
    errors = resample(model, doctors).standard_error.coefficients
    np.testing.assert_allclose(errors.iloc[0], 400**-0.5, rtol=tolerance)


def test_replicate_weights_are_refused(doctors):
    weights = np.random.default_rng(0).uniform(1, 2, (10, 5))
    with pytest.raises(ValueError, match="not its exposure"):
        bootstrap(LogMultiplicativeModel(RATES), doctors, replicate_weights=weights)


def test_a_placeholder_takes_a_grid_of_rate_formulas(doctors):
    grid = {"terms": [RATES, "deaths ~ smoker + Score(age) + offset(log(years))"]}
    found = select_ranks(LogMultiplicativeModel([]), doctors, grid)
    stated = select_ranks(LogMultiplicativeModel(RATES), doctors, grid)
    assert list(found.cv_results_["n_parameters"]) == [6, 3]
    np.testing.assert_allclose(
        found.cv_results_["mean_test_score"], stated.cv_results_["mean_test_score"]
    )
    assert found.best_estimator_.deviance_ == pytest.approx(12.132, abs=1e-3)


@pytest.mark.parametrize("counted", [False, True])
def test_each_fold_has_its_share_of_the_exposure(doctors, counted):
    doctors.loc[0, "deaths"] = 0
    if counted:
        table = LogMultiplicativeModel(RATES).fit(doctors).table_
        X, cv = split_counts(table, 4, 0, exposure="years")
    else:
        X, cv = split_counts(doctors, 4, 0, **COLUMNS)
    for _, held_out in cv.split(X):
        fold = X.iloc[held_out].sort_values(["smoker", "age"])
        np.testing.assert_allclose(fold["years"], doctors["years"] / 4)
    whole, stacked = (LogMultiplicativeModel(RATES).fit(x) for x in (doctors, X))
    pd.testing.assert_frame_equal(whole.coefficients(), stacked.coefficients())
    grid = {"terms": ["deaths ~ smoker + Score(age) + offset(log(years))", RATES]}
    assert GridSearchCV(whole, grid, cv=cv).fit(X).best_params_ == {"terms": RATES}


def test_folds_of_rates_need_a_column_of_events(doctors):
    with pytest.raises(ValueError, match="column of events"):
        split_counts(doctors, **COLUMNS | {"count": None})
