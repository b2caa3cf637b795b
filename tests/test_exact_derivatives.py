"""The normalisation's exact derivatives, against central differences."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation, SurveyDesign
from skthreeway.base.interface import fit_of
from skthreeway.datasets import make_survey
from skthreeway.loglinear import Coefficients, layer_strengths
from skthreeway.loglinear._align import align
from skthreeway.loglinear._dual import Dual
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._refits import Refits
from skthreeway.terms import Effect, Known

COUNTS = np.random.default_rng(0).poisson(
    np.exp(5 + 0.4 * np.random.default_rng(1).normal(size=(5, 5, 4)))
)
A, B, C = map(Effect, ["x0", "x1", "x2"])
YEARS = {i: 2000 + 3 * i for i in range(5)}
STRENGTH = Effect("x2", log=True, name="strength")

PRESETS = {
    "PARAFAC": {"S": 2},
    "low ranks": {"P": 2, "Q": 2, "R": 1, "S": 0},
    "Tucker": {"model": "tucker", "S": (3, 2, 2)},
    "shared scores": {"P": 1, "Q": 1, "R": 1, "shared": ["x0", "x1"]},
    "UNIDIFF": {"model": "unidiff", "layer": "x2"},
    "symmetric": {"P": 2, "S": 0, "symmetric": True},
    "diagonal": {"P": 1, "S": 0, "diagonal": "by_layer"},
    "excluded cells": {
        "exclude": [(0, 1, 0), (0, 1, 1), (0, 1, 2), (0, 1, 3), (2, 3, 1)],
        "S": 0,
    },
    "ridge": {"P": 2, "alpha": 2.0, "weighting": "uniform"},
}
TERMS = {
    "known scores": [Known("x0", values=YEARS) * B, A * C],
    "covariates": [Effect("x0", covariates=[YEARS]) * B],
    "two patterns": [
        STRENGTH * A * B,
        STRENGTH
        * Effect(
            "x0", "x1", groups={(i, j): abs(i - j) for i in range(5) for j in range(5)}
        ),
    ],
}
MODELS = {name: LogTrilinearAssociation(**own) for name, own in PRESETS.items()}
MODELS |= {name: LogMultiplicativeModel(terms) for name, terms in TERMS.items()}


def everything(spec):
    """Report all values, coefficients, interactions and strengths."""

    def report(values):
        found = [values[name] for name in sorted(values)]
        found += [Coefficients(spec)(values), spec.interaction(values, (0, 1, 2))]
        strengths = layer_strengths(spec, values, 2)
        if strengths is not None:
            found.append(strengths)
        return np.concatenate([array.ravel() for array in found])

    return report


# The derivatives hold at any point, so the fits are cut short.
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", MODELS)
def test_the_root_is_that_of_central_differences(name):
    fit = fit_of(MODELS[name].set_params(n_init=1, max_iter=8).fit(COUNTS)).loglinear
    spec, layout, report = fit.spec, ParameterLayout(fit.spec), everything(fit.spec)
    x, information = layout.pack(fit.solution.parameters), fit._information
    directions, root = information.root.whole(), information.model_root(report)

    def results(point):
        return report(align(spec, normalise(spec, layout.unpack(point)), fit.values))

    for mixture in np.random.default_rng(0).normal(size=(3, root.shape[1])):
        direction = directions @ mixture
        step = 1e-6 / np.abs(direction).max()
        up, down = results(x + step * direction), results(x - step * direction)
        assert_allclose(root @ mixture, (up - down) / (2 * step), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("weighting", ["marginal", "uniform"])
def test_linearised_errors_are_those_of_refits_in_all_directions(
    weighting, monkeypatch
):
    shares = COUNTS[:3, :3, :2] / COUNTS[:3, :3, :2].sum()
    design = SurveyDesign(weights="weight", strata="stratum", clusters="cluster")
    model = LogTrilinearAssociation(design=design, weighting=weighting, n_init=1)
    model.fit(make_survey(shares, random_state=0))
    errors = model.coefficients().standard_error
    monkeypatch.setattr(Refits, "_split_by_weights", lambda _, d: (d, d[:, :0]))
    assert_allclose(errors, model.coefficients().standard_error, rtol=1e-4, atol=1e-8)


def test_axes_that_tie_have_no_errors_but_their_term_has():
    counts = (20 + 30 * np.eye(4, dtype=int))[..., None] * np.array([1, 2])
    errors = LogTrilinearAssociation(S=0).fit(counts).standard_errors()
    term = next(iter(errors.interaction))
    assert all(
        np.isnan(scores).all(axis=None) for scores in errors.scores[term].values()
    )
    assert (errors.interaction[term] > 0.01).all()


def test_slopes_are_not_dropped_in_silence():
    dual = Dual(np.ones(3), np.eye(3))
    for function in (np.asarray, np.sin, np.cumsum):
        with pytest.raises(TypeError):
            function(dual)


def test_what_reports_keep_is_not_pickled():
    model = LogTrilinearAssociation(S=0).fit(COUNTS)
    before = len(pickle.dumps(model))
    model.coefficients(), model.summary()
    assert len(pickle.dumps(model)) == before
    fit = pickle.loads(pickle.dumps(fit_of(model).loglinear))
    assert set(vars(fit)) == {"solution", "settings"}
