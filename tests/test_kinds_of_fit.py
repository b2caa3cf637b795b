"""Every public result, for every kind of log-linear fit."""

import doctest
import pickle
import warnings
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    SurveyDesign,
    limits,
)
from skthreeway.association import _base, _intrinsic
from skthreeway.base.interface import fit_of
from skthreeway.datasets import load_education, make_survey
from skthreeway.inference import compare_models
from skthreeway.loglinear import _information, _newton
from skthreeway.terms import Effect, Known, Product
from tests.helpers import planted_trilinear

COUNTS = planted_trilinear(0, (6, 5, 3), 20_000, (1, 1, 1, 1))
SURVEY = make_survey(random_state=1)
DESIGN = SurveyDesign(weights="weight", strata="stratum", clusters="cluster")
PAIRS = [Effect(0, 1), Effect(0, 2), Effect(1, 2)]
TRILINEAR = [*PAIRS, Product(Effect(0), Effect(1), Effect(2))]

#: Each kind's parameters, and whether its table counts as too large for Newton.
KINDS = {
    "newton": ({}, False),
    "ridge": ({"alpha": 5.0}, False),
    "learned": ({"alpha": "auto"}, False),
    "large": ({}, True),
    "large ridge": ({"alpha": 5.0, "exclude": [(0, 0, 0)]}, True),
    "survey": ({"design": DESIGN}, False),
    "learned survey": ({"design": DESIGN, "alpha": "auto"}, False),
    "large survey": ({"design": DESIGN}, True),
}
EVERY_FIT = pytest.mark.parametrize(
    ("kind", "preset"), [(kind, preset) for kind in KINDS for preset in (True, False)]
)


@cache
def fitted(kind, preset=True):
    params, large = KINDS[kind]
    params = {**params, "n_init": 2}
    if preset:
        model = LogTrilinearAssociation(**params)
    else:
        model = LogMultiplicativeModel(TRILINEAR, **params)
    limit = 1 if large else _newton.CELL_LIMIT
    with mock.patch.object(_newton, "CELL_LIMIT", limit), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(SURVEY if "design" in params else COUNTS)


PLAIN_METHODS = ["residuals", "coefficients", "standard_errors", "sample"]
PLAIN_METHODS += ["intrinsic_association", "to_tensorly", "get_feature_names_out"]


def public_results(model):
    rows = model.table_.to_frame()
    calls = {
        "summary": lambda: str(model.summary()),
        "interaction": lambda: model.interaction((0, 1, 2)),
        "layer_effects": lambda: model.layer_effects(layer=2),
        "conditional_probabilities": lambda: model.conditional_probabilities(rows, 0),
        "transform": lambda: model.transform(rows),
        "score_samples": lambda: model.score_samples(rows),
        "compare_models": lambda: compare_models([model]),
    }
    for name in PLAIN_METHODS:
        if hasattr(model, name):
            calls[name] = getattr(model, name)
    for name in dir(type(model)):
        if name.endswith("_") and not name.startswith("_"):
            calls[name] = lambda name=name: getattr(model, name)
    return calls


NEED_INFORMATION = {"coefficients", "standard_errors", "compare_models"}
NEED_DF = {"n_parameters_", "df_resid_", "pvalue_", "aic_", "bic_"}


def expected_refusals(kind, preset):
    """Return the reason that each refused result must give."""
    refused = {"design_test_": "needs a fit with design="}
    if "survey" in kind:
        refused = {}
    if preset:
        refused |= {"diagonal_": "needs a fit with", "layer_effects": "needs layers"}
    if "learned" in kind or "large" in kind:
        names = NEED_INFORMATION | {"design_test_", "layer_effects"}
        if "learned" in kind:
            names |= NEED_DF
        if "survey" in kind:
            names = (names | {"pvalue_", "aic_"}) - {"bic_"}
        reason = "would not hold with alpha" if "learned" in kind else "too large"
        refused = dict.fromkeys(names, reason) | refused
    return refused


@pytest.mark.filterwarnings("ignore::UserWarning")
@EVERY_FIT
def test_each_result_is_a_value_or_a_refusal_with_its_reason(kind, preset):
    model, refused = fitted(kind, preset), expected_refusals(kind, preset)
    for name, call in public_results(model).items():
        if name in refused:
            with pytest.raises((ValueError, AttributeError), match=refused[name]):
                call()
        else:
            assert call() is not None, name


def said_in_display(shown, name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert name in shown._repr_mimebundle_()["text/html"]
        assert name in shown._repr_html_()
    return [str(warning.message) for warning in caught]


def assert_displays_silently(model):
    name = type(model).__name__
    assert said_in_display(model, name) == []
    # A Pipeline reads its steps' attributes itself, and bic_ is among them.
    in_pipeline = said_in_display(make_pipeline(model), name)
    if model.get_params().get("design") is not None:
        in_pipeline = [text for text in in_pipeline if not text.startswith("bic_")]
    assert in_pipeline == []


@EVERY_FIT
def test_a_notebook_displays_it_silently(kind, preset):
    assert_displays_silently(fitted(kind, preset))


def test_a_notebook_displays_a_fit_whose_cells_are_too_many_to_label():
    counts = np.random.default_rng(0).poisson(0.5, (60, 60, 30))
    model = LogTrilinearAssociation(0, 0, 0, 0, alpha="auto").fit(counts)
    with limits(gigabytes=0.01):
        with pytest.raises(ValueError, match="expected_ needs"):
            _ = model.expected_
        assert_displays_silently(model)


def test_a_notebook_displays_the_classifier_and_models_that_are_not_fitted():
    cells = load_education()
    model = LogTrilinearClassifier()
    assert_displays_silently(model)
    assert_displays_silently(LogTrilinearAssociation())
    model.fit(cells[["sex", "intelligence"]], cells["education"], cells["count"])
    assert_displays_silently(model)


def test_bic_still_warns_of_a_design_after_a_display():
    model = fitted("survey")
    model._repr_html_()
    with pytest.warns(UserWarning, match="cannot honour a design"):
        assert np.isnan(model.bic_)


@pytest.mark.filterwarnings("ignore::UserWarning")
@EVERY_FIT
def test_reading_a_fit_changes_nothing_that_is_stored(kind, preset):
    model = pickle.loads(pickle.dumps(fitted(kind, preset)))
    before = pickle.dumps(model)
    assert str(model.summary()) == str(fitted(kind, preset).summary())
    assert pickle.dumps(model) == before


@EVERY_FIT
def test_a_refit_keeps_the_options_of_the_fit(kind, preset):
    model = pickle.loads(pickle.dumps(fitted(kind, preset)))
    fit = fit_of(model.set_params(max_iter=-1, alpha=1e6))
    again = fit.refit(fit.table)
    cells = fit.table.codes
    assert_allclose(again.score_cells(cells), fit.score_cells(cells), atol=1e-3)


def log_fitted(model):
    return np.log(model.expected_.to_numpy().reshape(model.table_.shape))


def margins(counts):
    sums = [counts.sum(axis) for axis in ((1, 2), (0, 2), (0, 1))]
    return [margin / counts.sum() for margin in sums]


@pytest.mark.parametrize("kind", ["newton", "learned", "large"])
@pytest.mark.parametrize("layer", [0, 1, 2])
def test_intrinsic_association_from_the_fitted_counts(kind, layer, monkeypatch):
    monkeypatch.setattr(_intrinsic, "_CHUNK_CELLS", 40)
    model = fitted(kind)
    rows, columns = (w for mode, w in enumerate(margins(COUNTS)) if mode != layer)
    found = model.intrinsic_association(layer)
    for code, logs in enumerate(np.moveaxis(log_fitted(model), layer, 0)):
        # Over all pairs of rows and of columns, the mean square of the log odds ratios
        # is four times that of the double-centred logs.
        gaps = logs[:, None] - logs[None]
        squares = (gaps[..., :, None] - gaps[..., None, :]) ** 2
        mean = np.einsum("abcd,a,b,c,d", squares, rows, rows, columns, columns)
        assert found.iloc[code, 0] == pytest.approx(mean**0.5 / 2)
        assert found["altham"].iloc[code] == pytest.approx(squares.sum() ** 0.5)
    assert (found["standard_error"].notna() == (kind == "newton")).all()


@pytest.mark.parametrize("options", [{"S": 0}, {"S": 1, "n_init": 2}])
def test_the_terms_of_a_preset_fit_beyond_the_limit_of_a_covariance(
    options, monkeypatch
):
    counts = planted_trilinear(0, (14, 14, 3), 100_000, (1, 1, 1, 1))
    monkeypatch.setattr(_information, "COVARIANCE_LIMIT", 100)
    preset = LogTrilinearAssociation(**options).fit(counts)
    model = LogMultiplicativeModel(preset.terms_, n_init=2).fit(counts)
    assert model.deviance_ == pytest.approx(preset.deviance_)
    assert_allclose(model.transform(counts), preset.transform(counts), atol=1e-4)
    with pytest.raises(ValueError, match="The covariance needs"):
        model.coefficients()
    with pytest.warns(UserWarning, match="standard errors are left out"):
        found = model.intrinsic_association()
    assert (found["intrinsic_association"] > 0).all()


@pytest.mark.filterwarnings("ignore:The term")
def test_what_is_not_identified_is_found_beyond_that_limit_too(monkeypatch):
    counts = np.random.default_rng(0).poisson(30, (14, 14, 3))
    monkeypatch.setattr(_information, "COVARIANCE_LIMIT", 100)
    terms = [Effect(0, 1), Effect(0) * Effect(1), Effect(0, 2)]
    model = LogMultiplicativeModel(terms, n_init=1).fit(counts)
    assert model.association_["x0:x1"].isna().all()
    assert model.association_["x0:x2"].notna().all()


@pytest.mark.filterwarnings("ignore:The term")
@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1.0, 1e6, 1e12])
def test_what_is_identified_does_not_depend_on_units(unit):
    def coefficients(unit):
        a, b, c = ({i: unit * i**1.5 for i in range(n)} for n in COUNTS.shape)
        terms = [
            Known(0, values=a) * Known(1, values=b),
            Effect(0, covariates=[a]) * Known(2, values=c),
            Effect(1, 2),  # which leaves the next term nothing
            Known(1, values=b) * Known(2, values=c),
        ]
        return LogMultiplicativeModel(terms).fit(COUNTS).coefficients()

    plain, scaled = coefficients(1.0), coefficients(unit)
    assert scaled["identified"].tolist() == plain["identified"].tolist()
    assert scaled["identified"].tolist()[-3:] == [True, True, False]
    assert_allclose(scaled["pvalue"][-3:], plain["pvalue"][-3:], rtol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "unidiff", "layer": 2},
        {"model": "unidiff", "layer": ("c", "d"), "diagonal": "by_layer"},
        {"shared": ("a", "b")},
    ],
)
def test_a_summary_names_the_layers_of_a_combined_variable(options):
    rng, scores = np.random.default_rng(0), np.linspace(-1, 1, 4)
    strengths = np.array([[1.0, 0.3], [2.0, 1.2]])
    counts = rng.poisson(500 * np.exp(np.einsum("a,b,cd", scores, scores, strengths)))
    index = pd.MultiIndex.from_product(
        [range(4)] * 2 + [[*"pq"], [*"xy"]], names=[*"abcd"]
    )
    cells = pd.Series(counts.ravel(), index, name="count").reset_index()
    variables = ["a", "b", ("c", "d")]
    model = LogTrilinearAssociation(**options, variables=variables).fit(cells)
    text = " ".join(str(model.summary()).split())
    assert "stronger where c+d is (q, x) than where c+d is (p, y)" in text


@pytest.mark.parametrize(
    "cls", [LogTrilinearAssociation, LogMultiplicativeModel, LogTrilinearClassifier]
)
def test_an_estimator_has_at_most_three_ancestors_of_ours(cls):
    ours = [base for base in cls.__mro__[1:] if "skthreeway" in base.__module__]
    assert 1 <= len(ours) <= 3


def test_the_examples_of_the_shared_methods_run():
    failed, attempted = doctest.testmod(_base, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert attempted
    assert not failed
