"""Design-based tests on two-way and four-way tables, against R's svyloglin."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from skthreeway import LogMultiplicativeModel, SurveyDesign, as_table
from skthreeway.inference import compare_models
from skthreeway.model_selection import select_ranks

DATA = Path(__file__).parent / "data"
DESIGN = SurveyDesign(weights="weight", strata="stratum", clusters="id")


@pytest.fixture(scope="module")
def rows():
    rows = pd.read_csv(DATA / "survey.csv")
    return rows.assign(high=rows["b"] != 0, first=rows["a"] == 0)


@pytest.mark.parametrize(
    "expected", json.loads((DATA / "survey_any_number.json").read_text())
)
def test_nested_models(rows, expected):
    variables = re.findall("[a-z]+", expected["smaller"])
    table = as_table(rows, variables=variables, design=DESIGN)
    smaller = LogMultiplicativeModel(expected["smaller"], design=DESIGN).fit(rows)
    larger = LogMultiplicativeModel(expected["larger"]).fit(table)
    found = compare_models([smaller, larger]).loc[1]
    for name in ("F", "ndf", "ddf"):
        assert found[f"lr_{name}"] == pytest.approx(expected[name], rel=1e-5)
        if larger.df_resid_ == 0:
            assert smaller.design_test_[name] == pytest.approx(expected[name], rel=1e-5)
    assert found["lr_pvalue"] == pytest.approx(expected["p"], rel=1e-4)
    assert smaller.score(rows) == pytest.approx(smaller.score(table))
    assert "Rao and Scott" in " ".join(str(smaller.summary()).split())


def test_a_search_on_two_variables_follows_the_design(rows):
    model = LogMultiplicativeModel("~ a + b", design=DESIGN)
    search = select_ranks(model, rows, {"terms": ["~ a + b", "~ b*a"]}, n_splits=2)
    assert search.best_params_ == {"terms": "~ b*a"}
    assert search.best_estimator_.table_.design == DESIGN
