"""Formulas against gnm's results, and as users read, store and search them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skthreeway import LogMultiplicativeModel, as_table
from skthreeway.base.interface import fit_of
from skthreeway.datasets import load_mobility
from skthreeway.model_selection import select_ranks
from skthreeway.terms import Effect, Known, NoMainEffect

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "tables"
GNM = json.loads((ROOT / "tests" / "data" / "formulas.json").read_text())
RATES = "deaths ~ age + smoker + offset(log(years))"


def in_order(column):
    return pd.Categorical(column, list(column.unique()), ordered=True)


def read(path):
    X = pd.read_csv(path)
    numbers = ["count", "deaths", "years", "Claims", "Holders", "uniform"]
    return X.assign(**{x: in_order(X[x]) for x in X.columns if x not in numbers})


@pytest.fixture(scope="module")
def X():
    """Return the mobility table, with the columns that formulas.R makes."""
    raw = pd.read_csv(ROOT / "skthreeway" / "datasets" / "data" / "mobility.csv")
    names = {"a": "origin", "b": "destination", "c": "country"}
    X = pd.DataFrame({new: in_order(raw[old]) for new, old in names.items()})
    a, b, c = (X[name].cat.codes.astype(int) + 1 for name in "abc")
    return X.assign(
        y=raw["count"],
        g="d" + (a - b).abs().astype(str),
        u=a * b,
        v=(a < b).astype(int),
        t=np.array([0, 1, 3])[c - 1],
        w=1 + (a + 2 * b * c) % 5,
    )


@pytest.fixture(scope="module")
def doctors():
    return pd.read_csv(ROOT / "docs" / "data" / "doctors.csv")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", GNM, ids=lambda model: model["formula"])
def test_deviance_and_df_are_gnms(X, model):
    fit = LogMultiplicativeModel(model["formula"]).fit(X)
    assert fit.deviance_ == pytest.approx(model["deviance"], abs=1e-4)
    assert fit.df_resid_ == model["df"]


@pytest.mark.filterwarnings("error")
@pytest.mark.skipif(not SHARED.exists(), reason="needs the published tables")
def test_published_formulas():
    models = json.loads((SHARED / "formulas.json").read_text())["models"]
    for seed, model in enumerate(models):
        fit = LogMultiplicativeModel(model["formula"], random_state=seed)
        fit.fit(read(SHARED / f"{model['table']}.csv"))
        assert fit.deviance_ == pytest.approx(model["deviance"], abs=1e-5), model
        assert fit.df_resid_ == model["df"], model


def test_terms_of_a_formula(X):
    fit = LogMultiplicativeModel("y ~ a + Score(b) + c + a:t").fit(X)
    steps = dict(zip(X["b"].cat.categories, range(1, 6), strict=True))
    assert fit.variables_ == ("a", "b", "c")
    assert fit.terms_ == [
        NoMainEffect("b"),
        Known("b", values=steps),
        Effect("a") * Known("c", values={"US": 0, "UK": 1, "Japan": 3}),
    ]


def test_coefficients_have_the_formulas_words_and_the_terms_numbers(X):
    fit = LogMultiplicativeModel("y~(a+b)*c+Mult(Exp( c ),g+u+v)").fit(X)
    named = fit.coefficients()
    product = "Mult(Exp(c), g + u + v)"
    terms = ["constant", "a", "b", "c", "a:c", "b:c", product]
    assert list(named["term"].unique()) == terms
    rows = named[named["term"] == product]
    assert set(rows["factor"]) == {"lambda", "Exp(c)", "g", "u + v"}
    assert list(rows.loc[rows["factor"] == "u + v", "label"]) == ["u", "v"]
    assert not named.duplicated(["term", "factor", "label", "dimension"]).any()

    listed = LogMultiplicativeModel(fit.terms_, variables=list("abc"), count="y")
    plain = listed.fit(X).coefficients()
    assert "Effect('a', 'c')" in set(plain["term"])
    pd.testing.assert_frame_equal(plain.iloc[:, 3:], named.iloc[:, 3:])


def test_a_slope_is_glms(doctors):
    # R: glm(deaths ~ age + smoker + offset(log(years)), poisson), with numeric age.
    fit = LogMultiplicativeModel(RATES.replace("age", "Score(age)")).fit(doctors)
    row = fit.coefficients().set_index("term").loc["Score(age)"]
    assert (row["estimate"], row["standard_error"]) == pytest.approx(
        (0.08358337, 0.002904505), rel=1e-5
    )


def test_the_summary_says_how_columns_were_read(X, doctors):
    text = " ".join(str(LogMultiplicativeModel(RATES).fit(doctors).summary()).split())
    assert RATES in text
    assert "age: categorical" in text
    assert "write Score(age)" in text
    assert "Caution" not in text
    text = str(LogMultiplicativeModel("y ~ a + b + c + g + t:u").fit(X).summary())
    assert "g (groups of a:b), t (known values of c)" in text
    assert "Effect" not in text


def test_exposure_is_the_offset(doctors):
    fit = LogMultiplicativeModel(RATES).fit(doctors)
    for same in (
        LogMultiplicativeModel("deaths ~ age + smoker", exposure="years"),
        LogMultiplicativeModel("~ .", count="deaths", exposure="years"),
        LogMultiplicativeModel("deaths ~ . + offset(log(years))"),
    ):
        assert same.fit(doctors).deviance_ == pytest.approx(fit.deviance_)
    assert clone(fit).fit(fit.table_).deviance_ == pytest.approx(fit.deviance_)
    with pytest.raises(ValueError, match="exposure= gives another"):
        LogMultiplicativeModel(RATES, exposure="age").fit(doctors)


def test_any_name_can_be_written(X):
    names = {"a": "class", "b": "son's class", "c": "año.1", "y": "2n"}
    formula = "`2n` ~ class*año.1 + `son's class`"
    fit = LogMultiplicativeModel(formula).fit(X.rename(columns=names))
    assert fit.deviance_ == pytest.approx(
        LogMultiplicativeModel("y ~ a*c + b").fit(X).deviance_
    )
    assert {"class:año.1", "`son's class`"} < set(fit.coefficients()["term"])


def test_whole_tables_need_no_column_of_counts():
    frame = load_mobility()
    formula = "Freq ~ origin + destination"
    cells = as_table(frame).to_frame()
    series = cells.groupby(["origin", "destination"], observed=True)["count"].sum()
    expected = LogMultiplicativeModel("~ origin + destination").fit(cells).deviance_
    for table in (as_table(frame), series, series.unstack()):
        fit = LogMultiplicativeModel(formula).fit(table)
        assert fit.deviance_ == pytest.approx(expected)


def test_a_combined_variable_has_only_what_is_written(X):
    formula = "y ~ a + b + c + a:c"
    combined = LogMultiplicativeModel(formula, variables=["a", ("b", "c")]).fit(X)
    plain = LogMultiplicativeModel(formula).fit(X)
    assert combined.deviance_ == pytest.approx(plain.deviance_)
    assert combined.df_resid_ == plain.df_resid_


def test_a_further_column_needs_a_value_in_each_cell_of_the_model(X):
    cells = X[X["c"] == "US"]
    lacking = cells.iloc[1:]
    formula = "y ~ a + b + u"
    with pytest.raises(ValueError, match="u has no value for the cell a='UpNM'"):
        LogMultiplicativeModel(formula, variables=["a", "b"]).fit(lacking)
    model = LogMultiplicativeModel(formula, exclude=[("UpNM", "UpNM")])
    assert model.fit(lacking).deviance_ == pytest.approx(model.fit(cells).deviance_)


def test_scores_that_skip_an_empty_category_warn(X):
    with pytest.warns(UserWarning, match="Score.a. numbers .* skips 'UpM'"):
        LogMultiplicativeModel("y ~ b + Score(a)").fit(X[X["a"] != "UpM"])


def test_a_stored_or_refitted_fit_keeps_its_words(X):
    fit = LogMultiplicativeModel("y ~ a + b + c + Mult(c, u + v)").fit(X)
    stored = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(stored.coefficients(), fit.coefficients())
    assert str(stored.summary()) == str(fit.summary())
    held = fit_of(stored)
    for afresh in (False, True):
        names = held.refit(held.table, afresh).figures()["coefficients"]
        assert ("Mult(c, u + v)", "u + v", "v", 0) in names


def test_formulas_are_searched(X):
    grid = {"terms": ["y ~ a + b", "y ~ a + b + g", "y ~ a + b + v"]}
    search = select_ranks(LogMultiplicativeModel("y ~ a + b"), X, grid, n_splits=2)
    assert search.best_params_ == {"terms": "y ~ a + b + g"}
    assert list(search.cv_results_["n_parameters"]) == [9, 13, 10]


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("y ~ a + @contry", "Did you mean country"),
        ("@Y ~ a + b", "Did you mean y"),
        ("y ~ a + b + offset(log(@W))", "Did you mean w"),
        ("y ~ a + @mult(a, b)", "Did you mean Mult"),
        ("y ~ a + @(b", "never closed"),
        ("y ~ a + b@)", "needs an operator"),
        ("y ~ a +@", "ends where it needs a name"),
        ("y ~ a @b", "backticks"),
        ("y ~ a @| b", "cannot have '|'"),
        ("@a + b", "a formula with a ~"),
        ("@log(y) ~ a + b", "left side"),
        ("y ~ a + b + @y", "holds the counts"),
        ("y @~ a", "two or more variables"),
        ("y ~ (a + b)^@1.5", "whole number"),
        ("y ~ a + b + @2", "1 and 0"),
        ("y ~ a + b:@1", "a term on each side"),
        ("y ~ a + b + @Dref(a, b)", r"Dref\(\) is not available"),
        ("y ~ a + b + @Topo(a, b, spec = m)", "column of text"),
        ("y ~ a + b + @I(u^2)", "Compute it as a column"),
        ("y ~ a + b + @offset(w)", r"offset\(log\(column\)\)"),
        ("y ~ a + b - @offset(log(w))", "added on its own"),
        ("y ~ a + b + c:@Mult(a, b)", "cannot be part of an interaction"),
        ("y ~ a + b + Mult(a, b, @rank = 2)", "only the keyword inst"),
        ("y ~ a + b + @MultHomog(a + c, b)", "one categorical column"),
        ("y ~ a + b + Exp(@Mult(a, b))", "linear sum"),
        ("y ~ a + c + @Diag(a, c)", "same categories"),
        ("y ~ a + @Score(country)", "ordered=True"),
        ("y @~ Mult(a, b) - 1", "Every model has a constant"),
        ("~ @.", "The dot"),
    ],
)
def test_a_mistake_is_pointed_at(X, marked, message):
    formula = marked.replace("@", "")
    with pytest.raises(ValueError, match=message) as caught:
        LogMultiplicativeModel(formula).fit(X.assign(country=X["c"].astype(str)))
    *_, shown, caret = str(caught.value).split("\n")
    assert shown == f"    {formula}"
    assert caret == " " * (4 + marked.index("@")) + "^"
