"""The results of a log-linear fit, for other numbers of variables than three."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.stats import chisquare
from sklearn.exceptions import ConvergenceWarning

from skthreeway import LogMultiplicativeModel
from skthreeway.datasets import load_mobility
from skthreeway.inference import compare_models, jackknife
from skthreeway.terms import Diagonal, Effect

DATA = Path(__file__).parents[1] / "docs" / "data"
DAYTON = pd.read_csv(DATA / "dayton.csv")
NAMES = list(DAYTON.columns[:5])
PAIRS = [Effect(*pair) for pair in itertools.combinations(NAMES, 2)]
MARGINS = [Effect("a", "c", "d"), Effect("b", "c", "d")]
PATTERN = Effect("a", "b")


def four_way():
    """Return a table whose categories are not shown in the order of their codes."""
    rng = np.random.default_rng(0)
    levels = {"a": "rqp", "b": "qpr", "c": "yx", "d": "wuv"}
    index = pd.MultiIndex.from_product(map(list, levels.values()), names=list(levels))
    scale = np.outer([1, 1.6], [0.7, 1, 1.3])
    logs = 4.5 + rng.normal(0, 0.5, (3, 3, 1, 1)) * scale
    X = index.to_frame(index=False).assign(count=rng.poisson(np.exp(logs)).ravel())
    return X.astype({v: pd.CategoricalDtype(list(x)) for v, x in levels.items()})


X4 = four_way()


def fit(terms, X=X4, variables=("a", "b", "c", "d"), **options):
    model = LogMultiplicativeModel(
        terms, variables=list(variables), n_init=2, **options
    )
    return model.fit(X)


@pytest.fixture(scope="module")
def dayton():
    return fit(PAIRS, DAYTON, NAMES)


@pytest.fixture(scope="module")
def glm():
    formula = f"count ~ ({' + '.join(NAMES)})**2"
    return smf.glm(formula, DAYTON, family=sm.families.Poisson()).fit(tol=1e-12)


def test_cells_and_statistics_are_those_of_statsmodels(dayton, glm):
    cells = pd.MultiIndex.from_frame(DAYTON[NAMES])
    np.testing.assert_allclose(dayton.expected_[cells], glm.mu, rtol=1e-6)
    residuals = dayton.residuals("deviance")[cells]
    np.testing.assert_allclose(residuals, glm.resid_deviance, atol=1e-5)
    assert dayton.loglik_ == pytest.approx(glm.llf)
    assert dayton.pearson_chi2_ == pytest.approx(glm.pearson_chi2)


def test_a_constant_association_is_one_log_odds_ratio(dayton, glm):
    name = "marijuana[T.Yes]:sex[T.male]"
    log_odds, error = glm.params[name], glm.bse[name]
    term = dayton.interaction("marijuana:sex").unstack()
    contrast = term.loc["Yes"] - term.loc["No"]
    assert contrast["male"] - contrast["female"] == pytest.approx(log_odds, rel=1e-5)

    shares = [DAYTON.groupby(v)["count"].sum() / 2276 for v in ("marijuana", "sex")]
    scale = np.sqrt(shares[0].prod() * shares[1].prod())
    found = dayton.intrinsic_association(between=("sex", "marijuana"))
    assert list(found.index) == ["marijuana:sex"]
    expected = [scale * abs(log_odds), scale * error, 2 * abs(log_odds)]
    np.testing.assert_allclose(found.iloc[0], expected, rtol=1e-4)
    by_race = dayton.intrinsic_association("race", between="marijuana:sex")
    np.testing.assert_allclose(by_race, [expected] * 2, rtol=1e-4)


@pytest.mark.parametrize("unknown", [[], ["sex"], ["cigarette", "race"]])
def test_conditional_probabilities_sum_over_unknown_labels(dayton, glm, unknown):
    rows = DAYTON[NAMES].drop(columns="alcohol")
    rows.loc[::2, unknown] = None
    found = dayton.conditional_probabilities(rows, "alcohol")["Yes"]
    for number, row in rows.iterrows():
        alike = (DAYTON[row.dropna().index] == row.dropna()).all(axis=1)
        share = glm.mu[alike & (DAYTON["alcohol"] == "Yes")].sum() / glm.mu[alike].sum()
        assert found[number] == pytest.approx(share, rel=1e-6)


def test_a_sample_follows_the_fitted_counts():
    model = fit([PATTERN, Effect("b", "d")])
    drawn = model.sample(20_000, 0).value_counts()[model.expected_.index]
    expected = 20_000 * model.expected_ / model.expected_.sum()
    assert chisquare(drawn, expected).pvalue > 0.01


def test_a_two_way_table_has_one_intrinsic_association():
    X = pd.read_csv(DATA / "mental_health.csv")
    model = fit([Effect("ses") * Effect("mental")], X, ["ses", "mental"])
    (found,) = model.intrinsic_association().to_numpy()
    assert found[0] == pytest.approx(abs(model.association_["ses:mental"][0]))
    errors = model.standard_errors().association["ses:mental"]
    assert found[1] == pytest.approx(errors[0], rel=1e-4)
    with pytest.raises(ValueError, match="layer must leave two variables"):
        model.intrinsic_association("ses")


@pytest.mark.parametrize(
    "product",
    [
        Effect("c", "d", log=True) * PATTERN,
        PATTERN * Effect("c", "d"),
        Effect("c", "d") * Effect("a") * Effect("b"),
        Effect("a", "c", "d") * Effect("b", "c", "d"),
    ],
    ids=repr,
)
def test_layers_of_two_variables_are_those_of_the_combined_variable(product):
    terms = [*MARGINS, product]
    apart, combined = fit(terms), fit(terms, variables=["a", "b", ("c", "d")])
    assert apart.deviance_ == pytest.approx(combined.deviance_)
    # The weights of rows and columns are the same, so the sizes are too.
    for result in ("intrinsic_association", "layer_effects"):
        own, other = getattr(apart, result)(), getattr(combined, result)()
        assert list(own.index) == list(other.index)
        np.testing.assert_allclose(own.abs(), other.abs(), rtol=1e-3)


@pytest.fixture(scope="module")
def unidiff():
    return fit([*MARGINS, Effect("c", log=True) * Effect("d", log=True) * PATTERN])


def test_layers_come_in_the_order_given(unidiff):
    own = unidiff.layer_effects(("y", "u"), log=True)
    turned = unidiff.layer_effects(("u", "y"), log=True, layer=["d", "c"])
    assert own.loc[("y", "u"), "strength"] == 0
    pd.testing.assert_frame_equal(turned.swaplevel().loc[own.index], own, atol=1e-6)


def test_a_summary_names_a_stronger_and_a_weaker_layer(unidiff):
    lead = unidiff.summary().lead[0]
    assert lead.startswith("The association of a and b differs by c and d (p < 0.001)")
    assert "stronger where c is x and d is v than where c is y and d is w" in lead


def test_resampled_strengths_have_the_layers_labels(unidiff):
    result, own = jackknife(unidiff, X4), unidiff.layer_effects()
    errors = result.standard_error.layer_effects
    assert list(errors.index.get_level_values("layer")) == list(own.index)
    np.testing.assert_allclose(errors, own["standard_error"], rtol=0.1)


def test_a_further_variable_is_not_averaged_over(unidiff):
    for result in (unidiff.layer_effects, unidiff.intrinsic_association):
        with pytest.raises(ValueError, match=r"varies with 'd'.*layer=\['c', 'd'\]"):
            result(layer="c")
    model = fit([*MARGINS, Effect("a", "b", "d"), Effect("c", log=True) * PATTERN])
    with pytest.warns(UserWarning, match="a:b also varies with 'd'"):
        model.layer_effects()
    assert "Layer strengths" not in model.summary().tables
    diagonal = fit([PATTERN, Diagonal("a", "b", by="d")])
    assert diagonal.intrinsic_association().index.names == ["d"]


def test_a_control_adds_no_layers():
    terms = [Effect("a", "c"), Effect("b", "c"), Effect("c", log=True) * PATTERN]
    # With d tied to c alone, the likelihood is that of the table summed over d.
    whole = fit([*terms, Effect("c", "d")])
    summed = X4.groupby(list("abc"), observed=True, as_index=False)["count"].sum()
    three_way = fit(terms, summed, "abc")
    for result in ("intrinsic_association", "layer_effects"):
        own, other = getattr(whole, result)(), getattr(three_way, result)()
        pd.testing.assert_frame_equal(own, other, rtol=1e-4)


def test_between_chooses_among_patterns():
    layers = [Effect("c", name) for name in "abd"]
    model = fit([*layers, Effect("c") * PATTERN, Effect("c") * Effect("b", "d")])
    with pytest.raises(ValueError, match="'a:b', 'b:d'. Choose one with between="):
        model.layer_effects()
    strengths = model.layer_effects(between=("b", "d"))["strength"]
    sizes = model.intrinsic_association(between=("b", "d"))["intrinsic_association"]
    np.testing.assert_allclose(strengths.abs(), sizes, rtol=1e-6)


def test_an_empty_combination_makes_only_its_own_association_infinite():
    X = X4.assign(count=X4["count"].mask((X4["a"] == "p") & (X4["c"] == "x"), 0))
    with pytest.warns(ConvergenceWarning, match="No observation has a='p', c='x'"):
        model = fit([PATTERN, Effect("a", "c")], X)
    assert np.isfinite(model.intrinsic_association(between="a:b")).all(axis=None)
    with pytest.warns(UserWarning, match="The association is infinite: empty cells"):
        found = model.intrinsic_association(between="a:c")
    assert found["intrinsic_association"].tolist() == [np.inf]
    with pytest.warns(ConvergenceWarning, match="No observation has a='p', c='x'"):
        caution = fit([Effect("a", "c")], X).summary().lead[2]
    assert "odds ratios of a and c are 0 or infinite" in caution


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Name them, as in between="),
        ({"between": "sex"}, "must name two variables"),
        ({"between": NAMES[:3]}, "must name two variables"),
        ({"between": ["sex", "sex"]}, "names a variable twice"),
        ({"between": ["sex", "race"], "layer": "sex"}, "in both layer and between"),
        ({"layer": "age"}, "layer must name one of the variables"),
    ],
)
def test_an_unclear_association_is_refused(dayton, arguments, message):
    with pytest.raises(ValueError, match=message):
        dayton.intrinsic_association(**arguments)


def test_models_compare_in_any_order_of_variables(dayton, glm):
    simpler = fit(PAIRS[:-1], DAYTON, NAMES)
    row = compare_models([simpler, dayton]).loc[1]
    assert row["lr_df"] == 1
    assert row["lr_statistic"] == pytest.approx(simpler.deviance_ - glm.deviance)
    turned = compare_models([fit(PAIRS[:-1], DAYTON, NAMES[::-1]), dayton]).loc[1]
    assert turned["lr_statistic"] == pytest.approx(row["lr_statistic"])


def test_departures_from_a_free_association_are_not_called_its_strength():
    formula = (
        "~ (origin + destination + country)^2 + country:Diag(origin, destination)"
        " + country:Score(origin):Score(destination)"
    )
    X = load_mobility()
    classes = pd.CategoricalDtype(X["origin"].unique(), ordered=True)
    X = X.astype({"origin": classes, "destination": classes})
    model = LogMultiplicativeModel(formula).fit(X)
    assert model.layer_effects()["strength"].abs().idxmax() == "Japan"
    assert model.intrinsic_association()["intrinsic_association"].idxmin() == "Japan"
    assert "is UK than where country is Japan" in model.summary().lead[0]


def test_the_association_of_a_rate_model_is_that_of_its_rates():
    X = pd.read_csv(DATA / "doctors.csv")
    additive = LogMultiplicativeModel("deaths ~ age + smoker + offset(log(years))").fit(
        X
    )
    assert additive.intrinsic_association().iloc[0, 0] == pytest.approx(0, abs=1e-9)

    saturated = LogMultiplicativeModel("deaths ~ age*smoker + offset(log(years))").fit(
        X
    )
    cells = X.set_index(["age", "smoker"])
    rates = np.log(cells["deaths"] / cells["years"]).unstack()
    ratios = (rates["yes"] - rates["no"]).to_numpy()
    altham = np.sqrt(2 * np.sum(np.subtract.outer(ratios, ratios) ** 2))
    assert saturated.intrinsic_association()["altham"].item() == pytest.approx(altham)
    assert "the rate ratio of smoker (yes against no)" in saturated.summary().lead[0]
