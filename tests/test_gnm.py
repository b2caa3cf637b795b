"""The engine against R's gnm: its stored output, and any reference tables."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation, terms
from tests.data import gnm_models
from tests.helpers import TABLES, reference, reference_values

GNM = json.loads((gnm_models.HERE / "gnm.json").read_text())
MODELS = {f"{table}: {name}": (table, m) for table, name, _, m in gnm_models.models()}


def fit(key, **options):
    table, model = MODELS[key]
    X = gnm_models.cells(table)
    X = gnm_models.with_two_layers(X) if "two layer" in key else X
    return clone(model).set_params(**options).fit(X), X


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("key", MODELS)
def test_deviance_df_and_results_for_any_seed(key):
    (first, X), (second, _) = (fit(key, random_state=seed) for seed in (0, 1))
    for model in (first, second):
        assert model.deviance_ == pytest.approx(GNM[key]["deviance"], abs=1e-5)
        assert (model.df_resid_, model.converged_) == (GNM[key]["df"], True)
    np.testing.assert_allclose(first.transform(X), second.transform(X), atol=1e-3)
    pd.testing.assert_frame_equal(
        first.coefficients(), second.coefficients(), rtol=1e-3, atol=1e-3
    )


@pytest.mark.parametrize("key", [key for key in GNM if "log_strength" in GNM[key]])
def test_log_layer_effects_equal_gnms_contrasts(key):
    effects = fit(key)[0].layer_effects(1, log=True).query("dimension == 0")
    np.testing.assert_allclose(effects["strength"], GNM[key]["log_strength"], atol=1e-5)
    for name in ("standard_error", "quasi_standard_error"):
        np.testing.assert_allclose(effects[name], GNM[key][name], rtol=1e-3, atol=1e-8)


def test_excluding_the_diagonal_equals_fitting_it():
    X, stored = gnm_models.cells("mobility"), GNM["mobility: full interaction, scaled"]
    diagonal = X[X.A == X.B]
    model = LogTrilinearAssociation(model="unidiff", layer="L", exclude=diagonal).fit(X)
    assert model.deviance_ == pytest.approx(stored["deviance"], abs=1e-5)
    assert model.df_resid_ == stored["df"]
    assert model.bic_ == pytest.approx(
        model.deviance_ - stored["df"] * np.log(28887 - diagonal["count"].sum())
    )


def preset_options(entry, variables):
    layer = entry["layer"]
    pair = [name for name in variables if name != layer]
    options = {
        "no3way": {"S": 0},
        "parafac1": {"S": 1},
        "parafac2": {"S": 2},
        "rank1_2way": {"R": 1, "S": 0},
        "rank1_all_2way": {"P": 1, "Q": 1, "R": 1, "S": 0},
        "rcl1": {"S": 1, "shared": pair},
        "rcl2": {"S": 2, "shared": pair},
        "unidiff": {"model": "unidiff", "layer": layer},
    }[entry["model"].removesuffix("_offdiag")]
    if entry["model"].endswith("_offdiag"):
        options["diagonal"] = "by_layer"
    return {**options, "variables": [layer, *pair]}


@pytest.mark.parametrize("name", ["gss7590", "color", "yaish", "yamaguchi87"])
def test_presets_on_the_reference_tables(name):
    X, values = reference(name)
    for entry in values["gnm"]:
        options = preset_options(entry, values["variables"])
        for seed in range(5):
            model = LogTrilinearAssociation(**options, random_state=seed).fit(X)
            assert model.deviance_ <= entry["deviance"] + 1e-5, entry["model"]
            assert model.df_resid_ == entry["df"], entry["model"]


@pytest.mark.filterwarnings("ignore:.*does not exist")
def test_terms_on_the_reference_tables():
    for entry in reference_values("models.json")["models"]:
        model = LogMultiplicativeModel(
            eval(entry["terms"], dict(vars(terms))),
            variables=[
                v if isinstance(v, str) else tuple(v) for v in entry["variables"]
            ],
            exclude=entry.get("exclude"),
        ).fit(pd.read_csv(TABLES / f"{entry['table']}.csv"))
        slack = 0.01 if entry.get("boundary") else 1e-5
        assert model.deviance_ == pytest.approx(entry["deviance"], abs=slack), entry[
            "name"
        ]
        assert model.df_resid_ == entry["df"], entry["name"]
