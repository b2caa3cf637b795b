"""Exposures and further columns: how they are read, pooled, stored and scored."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import FitFailedWarning

from skthreeway import LogMultiplicativeModel, as_table
from skthreeway.exceptions import InputWarning
from skthreeway.inference import jackknife
from skthreeway.model_selection import select_ranks
from skthreeway.survey import SurveyDesign
from skthreeway.table.interface import split_columns, unwrap

RATES = "deaths ~ age + dose + offset(log(years))"
TREND = "deaths ~ age + Score(dose) + offset(log(years))"


@pytest.fixture
def cohort():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([list("abc"), range(4)], names=["age", "dose"])
    X = index.to_frame(index=False)
    X["years"] = rng.uniform(500, 3000, len(X))
    X["deaths"] = rng.poisson(X.years * 0.01 * np.exp(0.3 * X.dose))
    return X


def fit(formula, X, **options):
    return LogMultiplicativeModel(formula, **options).fit(X)


def exposure(model):
    return unwrap(model.table_).exposure


def glm(formula, X, **options):
    sm = pytest.importorskip("statsmodels.api")
    return sm.GLM.from_formula(
        formula, X, family=sm.families.Poisson(), exposure=X.years, **options
    ).fit()


@pytest.mark.parametrize("library", ["pandas", "polars", "dask"])
def test_exposure_is_summed_over_rows_with_and_without_events(cohort, library):
    quiet = cohort.assign(deaths=0, years=0.75 * cohort.years)
    X = pd.concat([cohort.assign(years=0.25 * cohort.years), quiet], ignore_index=True)
    if library == "polars":
        X = pytest.importorskip("polars").DataFrame(X.to_dict("list"))
    if library == "dask":
        X = pytest.importorskip("dask.dataframe").from_pandas(X, npartitions=3)
    model = fit(RATES, X)
    assert_allclose(exposure(model).ravel(), cohort.years)
    assert_allclose(model.score(X), model.score(cohort))


@pytest.mark.parametrize(
    ("value", "message"),
    [(-1, "negative"), (np.nan, "missing"), (np.inf, "infinite"), (0, "no exposure")],
)
def test_a_faulty_exposure_names_its_cell(cohort, value, message):
    model = fit(RATES, cohort)
    cohort.loc[6, "years"] = value
    for call in (model.score, model.fit):
        with pytest.raises(ValueError, match=f"age='b', dose=2.*{message}"):
            call(cohort)


def test_rows_that_are_left_out_take_their_exposure_with_them(cohort):
    totals = cohort.groupby("dose", as_index=False)[["years", "deaths"]].sum()
    unlabelled = cohort[:1].assign(age=None, years=np.nan, deaths=0)
    X = pd.concat([cohort, totals.assign(age="Total"), unlabelled])
    with pytest.warns(InputWarning, match="Dropped the margin"):
        model = fit(RATES, X)
    assert_allclose(exposure(model).ravel(), cohort.years)


@pytest.mark.parametrize("without_deaths", [[0], [0, 1, 3]])
def test_a_category_without_events_bears_on_a_trend(cohort, without_deaths):
    cohort.loc[cohort.dose.isin(without_deaths), "deaths"] = 0
    model, peer = fit(TREND, cohort), glm("deaths ~ age + dose", cohort)
    assert model.table_.shape == (3, 4)
    assert_allclose(model.deviance_, peer.deviance)
    assert model.df_resid_ == peer.df_resid


@pytest.mark.filterwarnings("ignore:No observation has")
def test_a_category_without_events_leaves_a_product_to_the_others(cohort):
    formula = "deaths ~ age + dose + Mult(age, dose) + offset(log(years))"
    cohort.loc[cohort.dose == 0, "deaths"] = 0
    model, without = fit(formula, cohort), fit(formula, cohort[cohort.dose > 0])
    assert_allclose(model.deviance_, without.deviance_, rtol=1e-6)
    assert model.df_resid_ == without.df_resid_ == 1


def test_pooling_sums_the_exposure_also_of_a_category_without_events(cohort):
    cohort.loc[cohort.dose == 0, "deaths"] = 0
    pooled = fit(RATES, cohort, max_categories=3, variables=["dose", "age"])
    pool = cohort.dose.isin(cohort.groupby("dose").deaths.sum().nsmallest(2).index)
    by_hand = cohort.assign(dose=cohort.dose.mask(pool, 99))
    assert_allclose(pooled.deviance_, fit(RATES, by_hand).deviance_)
    assert_allclose(exposure(pooled).sum(), cohort.years.sum())


def test_weights_and_sample_size_leave_the_rates_alone(cohort):
    weights = np.arange(1, 13)
    model = LogMultiplicativeModel(RATES).fit(cohort, sample_weight=weights)
    peer = glm("deaths ~ age + C(dose)", cohort, freq_weights=weights)
    assert_allclose(model.deviance_, peer.deviance)
    halved = fit(RATES, cohort, sample_size=cohort.deaths.sum() / 2)
    assert_allclose(exposure(halved).ravel(), cohort.years / 2)


def test_new_rows_are_scored_under_their_own_exposure(cohort):
    model = pickle.loads(pickle.dumps(fit(RATES, cohort)))
    rates = glm("deaths ~ age + C(dose)", cohort).fittedvalues / cohort.years
    new = cohort.assign(years=cohort.years.to_numpy()[::-1])[2:]
    shares = rates[2:] * new.years / (rates[2:] * new.years).sum()
    expected = np.average(np.log(shares), weights=new.deaths)
    # The score spreads one more observation over the cells.
    assert_allclose(model.score(new), expected, atol=1 / cohort.deaths.sum())
    assert abs(model.score(cohort[2:]) - expected) > 0.05
    for X in (new.drop(columns="years"), new.set_index(["age", "dose"]).deaths):
        with pytest.raises(ValueError, match="needs its own exposure"):
            model.score(X)


def test_a_table_keeps_its_exposure_for_the_models_that_name_it(cohort):
    model = fit(RATES, cohort)
    turned = fit("deaths ~ dose + age + offset(log(years))", model.table_)
    assert_allclose(exposure(turned), exposure(model).T)
    assert_allclose(turned.score(model.table_), model.score(cohort))
    plain = "deaths ~ age + dose"
    assert_allclose(fit(plain, model.table_).deviance_, fit(plain, cohort).deviance_)
    with pytest.raises(ValueError, match="no column 'years'"):
        fit(RATES, as_table(cohort, variables=["age", "dose"], count="deaths"))


def test_a_category_without_events_goes_with_the_exposure(cohort):
    cohort.loc[cohort.dose == 0, "deaths"] = 0
    table = as_table(fit(TREND, cohort).table_)
    assert_array_equal(table.to_numpy(), cohort.deaths.to_numpy().reshape(3, 4)[:, 1:])


def test_the_exposure_is_no_candidate_for_a_variable(cohort):
    X = pd.concat([cohort.assign(sex=sex) for sex in "fm"])
    model = fit([], X, count="deaths", exposure="years")
    assert_allclose(model.deviance_, glm("deaths ~ age + C(dose) + sex", X).deviance)


def test_events_in_cells_that_the_fit_left_out_are_named(cohort):
    with pytest.warns(UserWarning, match=f"A count of {cohort.deaths[0]} is left out"):
        fit(RATES, cohort[1:]).score(cohort)


def test_a_fit_to_a_table_scores_a_frame_by_that_tables_counts(cohort):
    table = as_table(cohort, variables=["age", "dose"], count="deaths")
    model = fit("deaths ~ age + dose", table)
    assert_allclose(model.score(cohort), model.score(table))


def test_a_design_refuses_an_exposure(cohort):
    with pytest.raises(ValueError, match="exposure cannot be used with a design"):
        fit(RATES, cohort.assign(w=1.0), design=SurveyDesign(weights="w"))


def test_resamples_keep_the_exposure(cohort):
    cohort["deaths"] *= 20
    formula = "deaths ~ age + Score(dose) + offset(log(years))"
    result = jackknife(LogMultiplicativeModel(formula), cohort)
    peer = glm("deaths ~ age + dose", cohort)
    assert_allclose(result.estimate.coefficients.iloc[-1], peer.params["dose"])
    errors = result.standard_error.coefficients
    assert_allclose(errors.iloc[-1], peer.bse["dose"], rtol=0.1)


def test_a_grid_of_formulas_shares_one_table(cohort):
    cohort["high"] = cohort.dose > 1
    cohort["root"] = np.sqrt(cohort.dose)
    grid = [
        "deaths ~ age + dose - dose + high + offset(log(years))",
        "deaths ~ Score(dose) + age + offset(log(years))",
        "deaths ~ age + dose - dose + root + offset(log(years))",
        "deaths ~ age*dose + offset(log(years))",
    ]
    cohort["deaths"] = np.round(cohort.years * 0.1 * np.exp(0.6 * cohort.dose))
    search = select_ranks(LogMultiplicativeModel(RATES), cohort, {"terms": grid})
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.best_params_ == {"terms": grid[1]}
    assert search.best_estimator_.variables_ == ("dose", "age")
    assert_allclose(search.best_estimator_.deviance_, fit(grid[1], cohort).deviance_)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("deaths ~ age + dose", "the same exposure"),
        ("ill ~ age + dose + offset(log(years))", "the same count"),
        ("deaths ~ age + dose + sex + offset(log(years))", "the same variables"),
    ],
)
def test_candidates_that_read_different_tables_are_refused(cohort, other, message):
    X = pd.concat([cohort.assign(sex=sex, ill=cohort.deaths + 1) for sex in "fm"])
    with pytest.raises(ValueError, match=message):
        select_ranks(LogMultiplicativeModel(RATES), X, {"terms": [RATES, other]})


def test_a_candidate_that_cannot_read_the_data_is_not_scored(cohort):
    grid = {"terms": [RATES, "deaths ~ age + offset(log(years))"]}
    with pytest.warns((FitFailedWarning, UserWarning)) as caught:
        search = select_ranks(LogMultiplicativeModel(RATES), cohort, grid)
    assert "two or more variables" in str(caught[0].message)
    assert np.isnan(search.cv_results_["mean_test_score"][1])


@pytest.fixture
def mobility():
    index = pd.MultiIndex.from_product([range(4), range(4), list("xyz")])
    X = index.to_frame(index=False, name=["origin", "destination", "country"])
    X["distance"] = (X.origin - X.destination).abs()
    X["move"] = np.where(X.distance > 0, "yes", "no")
    return X.assign(count=np.random.default_rng(0).integers(5, 50, len(X)))


@pytest.mark.parametrize("dropped", [[], [3], [3, 4, 5]])
def test_determined_columns_are_found_wherever_they_stand(mobility, dropped):
    X = mobility.drop(index=dropped)
    for names in (
        ["origin", "destination", "distance", "country", "move"],
        ["distance", "move", "origin", "destination", "country"],
    ):
        variables, further = split_columns(X, names)
        assert variables == ["origin", "destination", "country"]
        assert further == ["distance", "move"]


def test_a_sparse_tables_variables_are_not_taken_for_determined():
    X = pd.DataFrame(np.random.default_rng(0).integers(0, 5, (40, 8))).add_prefix("q")
    assert split_columns(X, list(X)) == (list(X), [])


def test_a_further_column_has_one_value_for_each_cell(mobility):
    formula = "count ~ origin + destination + country + distance + move"
    model = pickle.loads(pickle.dumps(fit(formula, mobility.drop(index=3))))
    further = unwrap(model.table_).further
    assert_array_equal(further["distance"].values.ravel(), mobility.distance)
    assert further["distance"].known.all()  # other countries have the empty cell
    assert further["move"].axis.labels == ["no", "yes"]
    turned = "count ~ country + origin + destination + distance + move"
    assert_allclose(fit(turned, model.table_).deviance_, model.deviance_)

    twice = pd.concat([mobility, mobility[5:6].assign(distance=7)])
    with pytest.raises(ValueError, match="differ in origin=0, destination=1, country="):
        fit(formula, twice, variables=["origin", "destination", "country"])
