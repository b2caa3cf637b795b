"""The manual's counterparts of R's calls, against values of R and statsmodels."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skthreeway import LogMultiplicativeModel, SurveyDesign
from skthreeway.inference import compare_models

TESTS = Path(__file__).parent
DAYTON = pd.read_csv(TESTS.parent / "docs" / "data" / "dayton.csv")
BOUNDS = ["estimate", "lower", "upper"]


def fit(terms):
    return LogMultiplicativeModel(f"count ~ {terms}").fit(DAYTON)


def test_logistic_regression():
    # glm(marijuana ~ cigarette + alcohol + sex + race, binomial, weights = count)
    smaller = "cigarette*alcohol*sex*race + marijuana*(cigarette + alcohol + race)"
    model = fit(f"{smaller} + marijuana:sex")
    ratios = model.odds_ratios("marijuana", "sex", reference=("No", "female"))
    assert_allclose(ratios[BOUNDS], [[1.390507, 1.137103, 1.700381]], rtol=1e-5)
    test = compare_models({"smaller": fit(smaller), "model": model}).loc["model"]
    assert test["lr_statistic"] == pytest.approx(10.363, abs=5e-4)
    others = ["alcohol", "sex", "race"]
    predicted = model.probabilities("marijuana", by=["cigarette", *others])
    first = predicted.iloc[0][["estimate", "standard_error"]]
    assert_allclose(first, [0.5944684, 0.0180458], rtol=1e-4)
    margins = model.probabilities("marijuana", by="cigarette", adjust=others)
    assert_allclose(margins.loc["Yes", "estimate"], [0.5491056, 0.0774291], rtol=1e-5)


def test_mantel_haenszel_and_breslow_day_are_close():
    none, common = fit("alcohol*(marijuana + sex)"), fit("(marijuana+sex+alcohol)^2")
    test = compare_models({"none": none, "common": common}).loc["common"]
    assert test["lr_statistic"] == pytest.approx(8.8841, rel=2e-3)
    ratios = common.odds_ratios("marijuana", "sex", reference=("No", "female"))
    assert_allclose(ratios[BOUNDS], [[1.309031, 1.096497, 1.562760]], rtol=1e-4)
    assert common.deviance_ == pytest.approx(0.0017405, rel=5e-3)


def test_svyglm_and_svypredmeans():
    design = SurveyDesign("weight", "stratum", "id")
    model = LogMultiplicativeModel("~ a*b + c*(a + b)", design=design)
    model.fit(pd.read_csv(TESTS / "data" / "survey.csv"))
    ratios = model.odds_ratios("c", "a")[BOUNDS]
    assert_allclose(ratios.iloc[0], [0.6626716, 0.3971644, 1.105672], rtol=1e-5)
    margins = model.probabilities("c", by="a", adjust="b").loc[1]
    assert_allclose(margins["estimate"], [0.62003, 0.52101, 0.55990], atol=1e-5)
    assert_allclose(margins["standard_error"], [0.0397, 0.0331, 0.0482], rtol=0.03)
