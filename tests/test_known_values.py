"""Known values and covariates give the same model in any unit and from any origin."""

import numpy as np
import pytest
from scipy import linalg

from skthreeway import LogMultiplicativeModel
from skthreeway.base.interface import fit_of
from skthreeway.terms import Diagonal, Effect, Known, Product, Symmetric, Tucker

SHAPE = (4, 4, 3)
CODES = np.indices(SHAPE)
LOGS = 4 + 0.15 * (CODES[0] - 1.5) * (CODES[1] - 1.5) * (1 + 0.4 * CODES[2])
COUNTS = np.random.default_rng(0).poisson(np.exp(LOGS))
MARGINS = [Effect(0, 2), Effect(1, 2)]
SCALES = [(2000, 1), (-1e6, 1), (1.6e9, 86400), (0, 1e-9), (0, 1e9), (1e-4, 1e-7)]


def models(origin, unit):
    """Return models that no origin changes, each with a slope as its last estimate."""
    x = [{code: origin + unit * code for code in range(size)} for size in SHAPE]
    a, b, c = (Known(mode, values=x[mode]) for mode in range(3))
    trends = [Effect(mode, covariates=[x[mode]]) for mode in range(3)]
    rows, columns = Effect(0, name="rows"), Effect(1, name="columns")
    pattern = Effect(0, 1, name="pattern")
    same = [Known(mode, values=x[0], name="same") for mode in (0, 1)]
    return {
        "uniform": [a * b],
        "uniform, one name": [same[0] * same[1]],
        "uniform and a diagonal": [Diagonal(0, 1), -2 * a * b],
        "row effects": [Effect(0) * b],
        "by layer": [*MARGINS, a * b * Effect(2)],
        "triple, free pairs": [*MARGINS, Effect(0, 1), a * b * c],
        "triple, known pairs": [a * b, a * c, b * c, a * b * c],
        "trend in a table": [*MARGINS, Effect(0, 1), c * Effect(0, 1)],
        "trend beside a diagonal": [
            Effect(0, 1, skip_diagonal=True),
            Diagonal(0, 1, by=2),
            c * Effect(0, 1),
        ],
        "symmetric trend": [Symmetric(0, 1), c * Symmetric(0, 1)],
        "trend in a pattern": [*MARGINS, Effect() * pattern, Effect() * c * pattern],
        "trend in scores": [
            *MARGINS,
            Effect() * rows * columns,
            Effect() * c * rows * columns,
        ],
        "rank 2": [Effect(0, 1), Product(Effect(0), Effect(1), rank=2) * c],
        "tucker": [*MARGINS, Tucker(a, b, Effect(2), rank=(1, 1, 1))],
        "covariates": [trends[0] * trends[1]],
        "covariate and known": [*MARGINS, Effect(0, 1), a * trends[1] * c],
        "constant": [*MARGINS, a * b * Effect(2, covariates=["constant", x[2]])],
        "log trend": [*MARGINS, Effect(2, covariates=[x[2]], log=True) * Effect(0, 1)],
    }


def fit(name, origin=0, unit=1, **options):
    terms = models(origin, unit)[name]
    return LogMultiplicativeModel(terms, n_init=3, **options).fit(COUNTS)


@pytest.mark.filterwarnings("ignore:Only one of")
@pytest.mark.parametrize("name", models(0, 1))
def test_the_fit_is_the_same(name):
    plain = fit(name)
    for origin, unit in SCALES:
        model = fit(name, origin, unit)
        assert model.converged_
        assert model.df_resid_ == plain.df_resid_
        np.testing.assert_allclose(model.expected_, plain.expected_, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "power"),
    [("uniform", 2), ("by layer", 2), ("triple, known pairs", 3), ("constant", 3)],
)
@pytest.mark.parametrize(("origin", "unit"), SCALES)
def test_a_slope_and_its_error_follow_the_unit(name, power, origin, unit):
    plain, found = (
        fit(name, *scale).coefficients().iloc[-1] for scale in [(0, 1), (origin, unit)]
    )
    assert found["identified"]
    for column in ("estimate", "standard_error"):
        assert found[column] * unit**power == pytest.approx(plain[column], rel=1e-4)


@pytest.mark.parametrize(("origin", "unit"), SCALES)
def test_a_log_trend_has_the_same_slope(origin, unit):
    def slope(*scale):
        found = fit("log trend", *scale).coefficients()
        row = found[found["label"] == "covariate 0"]
        return row[["estimate", "standard_error"]].to_numpy()

    np.testing.assert_allclose(slope(origin, unit) * unit, slope(0, 1), rtol=1e-4)


@pytest.mark.filterwarnings("ignore:Only one of")
@pytest.mark.parametrize("name", sorted(set(models(0, 1)) - {"log trend"}))
def test_the_reported_terms_are_those_of_the_stated_values(name):
    # The interactions and the main effects must add up to the log of the fit.
    model = fit(name, 30, 20, weighting="uniform")
    held = fit_of(model).loglinear
    logs = sum(part.at(held.values) for part in held.spec.parts)
    np.testing.assert_allclose(logs.ravel(), np.log(model.expected_), atol=1e-7)
    for factor in held.spec.factors:
        if isinstance(factor.source, Known):
            stated = list(factor.source.values.values())
            assert held.values[factor.scores.name][:, 0].tolist() == stated


def test_lower_terms_are_for_the_stated_origin():
    # Least squares on the raw design recovers them from the fitted counts.
    model = fit("triple, known pairs", 10, 2)
    a, b, c = (10 + 2 * codes.ravel() for codes in CODES)
    mains = linalg.orth(np.hstack([np.eye(4)[codes.ravel()] for codes in CODES]))
    design = np.column_stack([mains, a * b, a * c, b * c, a * b * c])
    slopes = np.linalg.lstsq(design, np.log(model.expected_), rcond=None)[0][-4:]
    np.testing.assert_allclose(model.coefficients()["estimate"][-4:], slopes, rtol=1e-6)


@pytest.mark.parametrize("name", ["uniform", "row effects", "log trend"])
def test_a_ridge_does_not_feel_the_origin(name):
    plain, years = fit(name, alpha=50), fit(name, 2000, alpha=50)
    assert years.deviance_ == pytest.approx(plain.deviance_)
    assert plain.deviance_ > fit(name).deviance_ + 0.01


def triple(origin):
    a, b, c = (
        Known(mode, values={code: origin + code for code in range(size)})
        for mode, size in enumerate(SHAPE)
    )
    return LogMultiplicativeModel([a * b * c])


def test_an_origin_that_no_term_takes_up_is_part_of_the_model():
    near, far = (triple(origin).fit(COUNTS) for origin in (0, 20))
    assert near.df_resid_ == far.df_resid_
    assert abs(near.deviance_ - far.deviance_) > 10


def test_and_is_refused_where_rounding_would_hide_the_term():
    with pytest.raises(ValueError, match=r"so far from 0.*year - 2000"):
        triple(2000).fit(COUNTS)
