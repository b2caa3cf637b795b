"""``compare_models(against=)`` keeps a test whatever else is in the list."""

import numpy as np
import pytest
from scipy.stats import chi2

from skthreeway import LogMultiplicativeModel
from skthreeway.datasets import load_education
from skthreeway.inference import compare_models
from skthreeway.terms import Effect


@pytest.fixture(scope="module")
def models():
    terms = {
        "none": [],
        "one": [Effect(0, 1)],
        "other": [Effect(1, 2)],
        "two": [Effect(0, 1), Effect(0, 2)],
    }
    X = load_education()
    return {name: LogMultiplicativeModel(own).fit(X) for name, own in terms.items()}


@pytest.mark.parametrize("against", ["none", 0, -4, np.int64(0)])
def test_a_model_in_between_does_not_replace_the_test(models, against):
    assert compare_models(models).loc["two", "against"] == "one"
    table = compare_models(models, against=against)
    assert table["against"].iloc[1:].tolist() == ["none"] * 3
    gain = models["none"].deviance_ - models["two"].deviance_
    assert table.loc["two", "lr_df"] == 6 + 5
    assert table.loc["two", "lr_pvalue"] == pytest.approx(chi2.sf(gain, 11), abs=0)
    assert np.isnan(table.loc["none", "lr_pvalue"])


def test_a_name_comes_before_a_position(models):
    table = compare_models({1: models["none"], 0: models["two"]}, against=1)
    assert table.loc[0, "against"] == 1


def test_a_baseline_that_is_not_nested_gives_no_test(models):
    with pytest.warns(UserWarning, match="no test of 'none', 'other' against 'one'"):
        table = compare_models(models, against="one")
    assert table["lr_pvalue"].notna().tolist() == [False, False, False, True]


def test_a_penalised_fit_has_its_own_reason(models):
    ridge = LogMultiplicativeModel([Effect(0, 1)], alpha=1).fit(load_education())
    with pytest.warns(UserWarning, match="penalised fits are not tested"):
        compare_models([models["none"], ridge], against=0)


@pytest.mark.parametrize("against", ["three", 4, True, ["one"], 0.5])
def test_an_unknown_baseline_is_refused(models, against):
    with pytest.raises(ValueError, match="against must name one of the models 'none'"):
        compare_models(models, against=against)
