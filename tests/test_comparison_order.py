"""``compare_models`` pairs the variables of its models by name."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from skthreeway import LogMultiplicativeModel, SurveyDesign
from skthreeway.inference import compare_models

FORMULAS = {
    "none": "~ a + b + c",
    "one": "~ b*c + a",
    "other": "~ c*a + b",
    "pairs": "~ c*b + c*a + a*b",
    "unidiff": "~ b*c + a*c + Mult(Exp(c), a:b)",
}


def cells(shape):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(product(*map(range, shape)), columns=list("abc"))
    X["years"] = rng.uniform(1, 2, len(X))
    X["n"] = rng.poisson(20 * X["years"] * np.exp(0.1 * X.a * X.b * (3 + X.c)))
    return X


def assert_as_in_one_order(X, formulas, **options):
    tables = []
    for variables in (None, list("abc")):
        fits = {
            name: LogMultiplicativeModel(formula, variables=variables, **options).fit(X)
            for name, formula in formulas.items()
        }
        if variables is None:
            assert len({fit.variables_ for fit in fits.values()}) > 2
        tables.append(compare_models(fits))
    pd.testing.assert_frame_equal(*tables, rtol=1e-5, atol=1e-7)
    return tables[0]


@pytest.mark.parametrize("exposure", [None, "years"])
@pytest.mark.parametrize("shape", [(3, 3, 3), (4, 3, 2)])
def test_the_order_of_naming_changes_nothing(shape, exposure):
    table = assert_as_in_one_order(cells(shape), FORMULAS, count="n", exposure=exposure)
    assert table["against"].iloc[[1, 2, 4]].tolist() == ["none", "none", "pairs"]


@pytest.mark.filterwarnings("ignore")
def test_an_empty_margin_is_counted_in_any_order():
    X = cells((4, 3, 2))
    X.loc[(X.b == 2) & (X.c == 0), "n"] = 0
    formulas = {name: FORMULAS[name] for name in ("one", "none", "other", "pairs")}
    table = assert_as_in_one_order(X, formulas, count="n")
    assert table["df"].tolist() == [15, 17, 14, 6]


def test_design_based_tests_in_any_order():
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.integers((4, 3, 2, 40), size=(900, 4)), columns=[*"abc", "id"])
    X["w"] = rng.uniform(1, 3, len(X)) + X.a
    formulas = {name: FORMULAS[name] for name in ("none", "one", "other", "pairs")}
    design = SurveyDesign(weights="w", clusters="id")
    table = assert_as_in_one_order(X, formulas, count=None, design=design)
    assert table["lr_F"].iloc[1:].notna().all()


def test_other_counts_and_other_variables_are_refused():
    X = cells((3, 3, 3))
    first = LogMultiplicativeModel("n ~ a + b + c").fit(X)
    other = LogMultiplicativeModel("n ~ c*a + b").fit(X.assign(n=X.n + X.a))
    with pytest.raises(ValueError, match="Use the same data"):
        compare_models([first, other])
    with pytest.raises(ValueError, match=r"variables=\['a', 'b', 'c'\]"):
        compare_models([first, LogMultiplicativeModel("n ~ c + a").fit(X)])
