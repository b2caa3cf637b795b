"""Newton's engine on tables of any number of variables, against statsmodels."""

import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import kl_div

from skthreeway import LogMultiplicativeModel
from skthreeway.loglinear import FitSettings, _contained, _gram, fit_model, make_model
from skthreeway.table.interface import Cleaning, Reading, read_table
from skthreeway.terms import (
    Diagonal,
    Effect,
    Known,
    NoMainEffect,
    Product,
    Symmetric,
    Tucker,
)

STEPS = {0: 1, 1: 2, 2: 3, 3: 4}
YEARS = {0: 2001, 1: 2002, 2: 2003, 3: 2004}


def draw(*shape, seed=0):
    cells = itertools.product(*map(range, shape))
    frame = pd.DataFrame(cells, columns=list("abcdefgh"[: len(shape)]))
    rng = np.random.default_rng(seed)
    means = 25 * np.exp(0.2 * frame["a"] * frame["b"] + rng.normal(0, 0.2, len(frame)))
    return frame.assign(count=rng.poisson(means) + 1)


def fit(terms, frame, **options):
    variables = [name for name in frame if len(name) == 1]
    model = LogMultiplicativeModel(terms, variables=variables, count="count", **options)
    return model.fit(frame)


def peer(right, frame, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some designs are not of full rank
        family = sm.families.Poisson()
        return smf.glm(f"count ~ {right}", frame, family=family, **options).fit()


def assert_same_fit(ours, theirs):
    assert_allclose(ours.deviance_, theirs.deviance, rtol=1e-7, atol=1e-7)
    assert ours.df_resid_ == theirs.df_resid


def interactions(names, order):
    sizes = range(2, order + 1)
    return [Effect(*c) for size in sizes for c in itertools.combinations(names, size)]


@pytest.mark.parametrize(
    ("shape", "terms", "right"),
    [
        ((4, 3), [], "C(a) + C(b)"),
        ((4, 4), [Diagonal("a", "b", equal=True)], "C(a) + C(b) + I(a == b)"),
        ((4, 3), [Known("a", values=YEARS) * Effect("b")], "C(a) + C(b) + a:C(b)"),
        ((3, 2, 4, 3), [Effect("a", "b"), Effect("c", "d")], "C(a)*C(b) + C(c)*C(d)"),
        ((3, 2, 4, 3), interactions("abcd", 3), "(C(a) + C(b) + C(c) + C(d))**3"),
        (
            (2, 3, 2, 3, 2, 2, 3, 2),
            interactions("abcdefgh", 2),
            f"({' + '.join(f'C({name})' for name in 'abcdefgh')})**2",
        ),
        # Without some main effects, or any.
        ((3, 4), [NoMainEffect("b"), Known("b", values=YEARS)], "C(a) + b"),
        ((3, 4), [NoMainEffect("a")], "C(b)"),
        ((3, 4), [NoMainEffect("a"), NoMainEffect("b")], "1"),
        (
            (4, 4),
            [NoMainEffect("a"), NoMainEffect("b"), Symmetric("a", "b")],
            "C(np.minimum(a, b) * 4 + np.maximum(a, b))",
        ),
        (
            (4, 4),
            [
                NoMainEffect("a"),
                NoMainEffect("b"),
                Known("a", values=STEPS) * Known("b", values=STEPS),
            ],
            "I((a + 1) * (b + 1))",
        ),
        (
            (4, 3, 2),
            [NoMainEffect("b"), Known("a", values=STEPS) * Effect("b")],
            "C(a) + C(c) + I(a + 1):C(b)",
        ),
        ((3, 4, 2), [NoMainEffect("a"), Effect("a", "b")], "C(a)*C(b) + C(c)"),
    ],
)
def test_a_log_linear_model_has_the_fit_of_a_glm(shape, terms, right):
    frame = draw(*shape)
    assert_same_fit(fit(terms, frame), peer(right, frame))


def test_excluded_cells_and_offsets_take_a_label_for_each_variable():
    frame = draw(3, 3, 3, 3, 3, 3)
    logs = np.random.default_rng(1).normal(size=len(frame))
    offset = pd.Series(logs, pd.MultiIndex.from_frame(frame[list("abcdef")]))
    terms, exclude = interactions("abcdef", 2), list(offset.index[:5])
    ours = fit(terms, frame, exclude=exclude, offset=offset)
    right = f"({' + '.join(f'C({name})' for name in 'abcdef')})**2"
    assert_same_fit(ours, peer(right, frame[5:], offset=logs[5:]))
    with pytest.raises(ValueError, match=r"by two labels each.*\[\(a, b\), \.\.\.\]"):
        fit([], draw(3, 3), exclude=[(0, 0, 0)])


@pytest.mark.parametrize("left_out", ["b", "ab"])
def test_a_trend_has_the_slope_and_the_error_of_a_glm(left_out):
    frame = draw(3, 4)
    trend = Known("b", values=YEARS)
    found = fit([*map(NoMainEffect, left_out), trend], frame).coefficients()
    theirs = peer("I(b + 2001)" + (" + C(a)" if left_out == "b" else ""), frame)
    slope = found.iloc[-1]
    assert_allclose(slope["estimate"], theirs.params["I(b + 2001)"], rtol=1e-6)
    assert_allclose(slope["standard_error"], theirs.bse["I(b + 2001)"], rtol=1e-4)
    if left_out == "ab":
        assert_allclose(found["estimate"], theirs.params, rtol=1e-6)


def test_a_term_is_idle_only_beside_the_main_effect_that_holds_it():
    frame, trend = draw(3, 4), Known("b", values=STEPS)
    with pytest.warns(UserWarning, match="adds nothing"):
        fit([trend], frame)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        again = fit([NoMainEffect("b"), Effect("b")], frame)
    assert_same_fit(again, peer("C(a) + C(b)", frame))


def test_an_empty_pair_leaves_a_symmetric_model_and_its_df():
    frame = draw(4, 4)
    empty = frame["a"] + frame["b"] == 1
    frame.loc[empty, "count"] = 0
    with pytest.warns(UserWarning, match="No observation"):
        ours = fit([NoMainEffect("a"), NoMainEffect("b"), Symmetric("a", "b")], frame)
    right = "C(np.minimum(a, b) * 4 + np.maximum(a, b))"
    assert_same_fit(ours, peer(right, frame[~empty]))


@pytest.mark.parametrize(
    ("product", "right"),
    [
        (Product(Effect("a"), Effect("b"), rank=2), "C(a)*C(b) + C(c) + C(d)"),
        (
            Tucker(Effect("b"), Effect("c"), Effect("d"), rank=(3, 2, 2)),
            "C(a) + C(b)*C(c)*C(d)",
        ),
    ],
)
def test_a_product_of_full_rank_is_the_free_interaction(product, right):
    frame = draw(4, 3, 2, 2)
    assert_same_fit(fit([product], frame, n_init=3), peer(right, frame))


@pytest.mark.parametrize("seed", range(6))
def test_each_start_finds_the_sign_of_a_product_of_single_directions(seed):
    frame = draw(4, 4, 2, 2)
    trends = Effect("a", covariates=[STEPS]) * Effect("b", covariates=[STEPS])
    ours = fit([trends, Effect("c") * Effect("d")], frame, n_init=1, random_state=seed)
    assert_same_fit(ours, peer("C(a) + C(b) + a:b + C(c)*C(d)", frame))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("twice", [False, True])
def test_leaving_contained_terms_out_of_the_solver_changes_no_result(
    twice, monkeypatch
):
    frame = draw(2, 3, 2, 3)
    frame.loc[frame[list("abc")].sum(axis=1) == 0, "count"] = 0
    terms = [*interactions("abc", 3), Effect("b", "d"), Effect("a") * Effect("d")]
    if twice:  # the two cannot be told apart
        terms.append(Effect("b", "a"))
    columns = ["estimate", "standard_error"]
    whole = fit(terms, frame, n_init=2).coefficients()[columns]
    monkeypatch.setattr(_contained, "_WORTH_ABOVE", 0)
    reduced = fit(terms, frame, n_init=2)
    assert _contained.contained_terms(reduced._fit.spec)
    for model in (reduced, pickle.loads(pickle.dumps(reduced))):
        assert_allclose(model.coefficients()[columns], whole, rtol=1e-5, atol=1e-6)


def test_an_exposure_adds_to_the_offset_and_its_zeros_are_left_out():
    frame, rng = draw(3, 4), np.random.default_rng(2)
    frame["years"] = rng.uniform(1e3, 1e5, len(frame))
    frame.loc[5, ["count", "years"]] = 0
    reading = Reading(["a", "b"], "count", exposure="years")
    table, _ = read_table(frame, reading, None, Cleaning())
    kept = frame.drop(index=5)
    logs = rng.normal(size=len(kept))
    offset = dict(zip(zip(kept["a"], kept["b"], strict=True), logs, strict=True))
    params = LogMultiplicativeModel([], offset=offset).get_params()
    ours = fit_model(make_model([], params, table), table, FitSettings.of(params))
    theirs = peer("C(a) + C(b)", kept, offset=logs + np.log(kept["years"]))
    assert ours.df == theirs.df_resid
    assert_allclose(ours.fitted.at(table.codes), theirs.fittedvalues, rtol=1e-6)


def test_what_needs_three_variables_and_their_main_effects_says_so():
    with pytest.raises(ValueError, match="needs three variables, and this table has 2"):
        fit([Effect("a", "b")], draw(3, 3), alpha="auto")
    with pytest.raises(ValueError, match="needs the main effect of every variable"):
        fit([NoMainEffect("a")], draw(3, 3, 2), alpha="auto")


def test_a_table_that_is_too_large_is_refused_with_a_remedy_that_holds():
    labels = np.random.default_rng(0).integers(10, size=(2000, 8))
    frame = pd.DataFrame(labels, columns=list("abcdefgh")).assign(count=1)
    with pytest.raises(
        ValueError, match=r"100,000,000 .* Leave a variable out"
    ) as info:
        fit([Effect("a", "b")], frame)
    assert "auto" not in str(info.value)


@pytest.mark.parametrize("in_sparse_arrays", [False, True])
def test_an_eliminated_term_leaves_a_slope_as_in_a_glm(in_sparse_arrays, monkeypatch):
    if in_sparse_arrays:
        monkeypatch.setattr(_gram, "_SMALL_BORDER", 0)
    frame = draw(4, 4, 4, 3, 2)
    trend = Known("a", values=STEPS) * Known("e", values={0: 0, 1: 1})
    ours = fit([*interactions("abcd", 4), trend], frame)
    theirs = peer("C(a*64 + b*16 + c*4 + d) + e + a:e", frame)
    assert_same_fit(ours, theirs)
    slope = ours.coefficients().iloc[-1]
    assert_allclose(slope["estimate"], theirs.params["a:e"], rtol=1e-6)
    assert_allclose(slope["standard_error"], theirs.bse["a:e"], rtol=1e-5)


@pytest.mark.parametrize(
    ("shape", "terms", "given"),
    [
        ((130, 2), [NoMainEffect("b")], "a"),
        ((7, 7, 7, 2), [*interactions("abc", 3), NoMainEffect("d")], "abc"),
    ],
)
def test_a_model_can_be_one_eliminated_term(shape, terms, given):
    frame = draw(*shape)
    ours = fit(terms, frame)
    means = frame.groupby(list(given))["count"].transform("mean")
    assert_allclose(ours.deviance_, 2 * kl_div(frame["count"], means).sum())
    assert ours.df_resid_ == len(frame) / 2
    assert ours.coefficients()["standard_error"].notna().all()
