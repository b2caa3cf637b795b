"""The estimates equal those of R's glm, gnm and survey."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skthreeway import LogMultiplicativeModel, SurveyDesign
from skthreeway.datasets import load_mobility
from tests.helpers import TABLES, reference_values

DATA = Path(__file__).parent / "data"
FIGURES = ["estimate", "standard_error", "lower", "upper"]


def read(table):
    if table == "mobility":
        return load_mobility()
    folder = (
        DATA if table in ("housing", "survey") else DATA.parents[1] / "docs" / "data"
    )
    return pd.read_csv(folder / f"{table}.csv")


def jackknife(people):
    """Add the weights that leave out one cluster each, and return their design too."""
    sizes = people.groupby("stratum")["id"].nunique()
    columns, scales = {}, []
    for stratum, cluster in people.groupby(["stratum", "id"]).groups:
        size = sizes[stratum]
        factor = np.where(people["id"] == cluster, 0, size / (size - 1))
        inside = people["stratum"] == stratum
        columns[f"r{cluster}"] = people["weight"] * np.where(inside, factor, 1)
        scales.append((size - 1) / size)
    design = SurveyDesign(
        weights="weight", replicate_weights=list(columns), replicate_scale=scales
    )
    return people.assign(**columns), design


def assert_equals_r(model, call, rows, rtol):
    theirs, ours = pd.DataFrame(rows), eval(f"model.{call}", {"model": model})
    if isinstance(ours, pd.Series):
        ours = ours.to_frame("estimate")
    labels = list(theirs.columns.difference(FIGURES))
    ours = ours.reset_index().astype(dict.fromkeys(labels, str)).set_index(labels)
    theirs = theirs.astype(dict.fromkeys(labels, str)).set_index(labels)
    assert len(ours) == len(theirs)
    np.testing.assert_allclose(
        ours.loc[theirs.index, theirs.columns], theirs, rtol=rtol
    )


@pytest.mark.parametrize(
    "case",
    json.loads((DATA / "estimates.json").read_text()),
    ids=lambda case: f"{case['table']} {case['call']} {case.get('design', '')}",
)
def test_the_stored_results(case):
    X, design = read(case["table"]), None
    if case.get("design") == "clusters":
        design = SurveyDesign(weights="weight", strata="stratum", clusters="id")
    elif case.get("design") == "jackknife":
        X, design = jackknife(X)
    model = LogMultiplicativeModel(case["formula"], design=design, n_init=3).fit(X)
    assert_equals_r(model, case["call"], case["rows"], rtol=1e-5)


def test_a_logit_model_of_a_real_survey():
    (case,) = [c for c in reference_values("estimates.json")["cases"] if "design" in c]
    X = pd.read_csv(TABLES / "nhanes.csv")
    X["race"] = pd.Categorical(X["race"], X["race"].unique())
    X["HI_CHOL"] = X["HI_CHOL"].astype("Int64")
    model = LogMultiplicativeModel(
        case["formula"], design=SurveyDesign(**case["design"])
    )
    with pytest.warns(UserWarning, match="missing label"):
        model.fit(X)
    assert_equals_r(model, case["call"], case["rows"], rtol=1e-5)
