"""UNIDIFF in tables of five and six variables, against gnm's stored output."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skthreeway import LogMultiplicativeModel
from tests.data.gnm_models import HERE
from tests.helpers import TABLES, reference_values


def assert_as_gnm(fit, stored, effects, reference):
    assert fit.deviance_ == pytest.approx(stored["deviance"], abs=1e-4)
    found = fit.layer_effects(reference, log=True)
    assert list(found.index) == list(effects.index)
    np.testing.assert_allclose(found["strength"], effects["strength"], atol=1e-5)
    for name in ("standard_error", "quasi_standard_error"):
        np.testing.assert_allclose(found[name], effects[name], rtol=1e-3, atol=1e-8)


def test_a_generated_five_way_table():
    stored = json.loads((HERE / "unidiff.json").read_text())
    names = ["strength", "standard_error", "quasi_standard_error"]
    effects = pd.DataFrame({name: stored[name] for name in names}, index=[1, 2, 3, 4])
    fit = LogMultiplicativeModel(stored["formula"], n_init=2)
    assert_as_gnm(fit.fit(pd.DataFrame(stored["cells"])), stored, effects, 1)
    assert fit.df_resid_ == stored["df"]


def test_party_and_education_by_decade():
    cases = reference_values("estimates.json")["cases"]
    (stored,) = (x for x in cases if x["call"] == "layer_effects('1970s', log=True)")
    effects = pd.DataFrame(stored["rows"]).set_index("decade")
    X = pd.read_csv(TABLES / "gss_party.csv")
    with pytest.warns(ConvergenceWarning, match="175 empty cell"):
        fit = LogMultiplicativeModel(stored["formula"], n_init=2).fit(X)
    assert_as_gnm(fit, stored, effects, "1970s")
    assert fit.df_resid_ == stored["df"]
