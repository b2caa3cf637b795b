"""The work that a log-linear fit skips or puts off changes none of its results."""

import pickle
import warnings

import numpy as np
import pytest

from skthreeway import LogMultiplicativeModel
from skthreeway.loglinear import _identification, _newton
from skthreeway.terms import Diagonal, Effect, Known, NoMainEffect, Symmetric

COUNTS = np.random.default_rng(0).poisson(30, (4, 4, 3))


def known(variable, origin=0.0):
    return Known(variable, values={code: origin + code for code in range(4)})


TERMS = [
    Effect(0),
    Effect(0, 1),
    Effect(0, 2),
    Effect(0, 1, 2),
    Diagonal(0, 1),
    Diagonal(0, 1, equal=True),
    Diagonal(0, 1, by=2),
    Symmetric(0, 1),
    Symmetric(0, 1, skew=True),
    NoMainEffect(1),
    known(1),
    known(0) * known(1),
    known(0, 5) * known(1, 5),
    known(0, 1e5) * known(1, 1e5),
    Effect(0) * known(1),
    known(0) * Effect(1),
    Effect(2) * known(0) * known(1),
]


def said_of(terms):
    """Return the warnings of a fit, or its error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            LogMultiplicativeModel(terms).fit(COUNTS)
        except ValueError as error:
            return [str(error)]
    return [str(warning.message) for warning in caught]


def test_the_design_matrix_finds_the_idle_terms_that_recompiling_finds(monkeypatch):
    rng = np.random.default_rng(0)
    models = [[TERMS[i] for i in rng.choice(len(TERMS), 3)] for _ in range(60)]
    found = [said_of(terms) for terms in models]
    n_idle = sum("adds nothing" in "".join(said) for said in found)
    assert 10 < n_idle < 50

    monkeypatch.setattr(_identification, "has_small_design", lambda spec: False)
    assert found == [said_of(terms) for terms in models]


def test_a_fit_neither_compiles_smaller_models_nor_normalises(monkeypatch):
    terms = [Effect(0, 2), Diagonal(0, 1), Effect(0) * known(1)]
    with monkeypatch.context() as patch:
        for module, name in [
            (_identification, "compile_parts"),
            (_newton, "normalise"),
            (_newton, "normalise_parameters"),
        ]:
            patch.setattr(module, name, lambda *_: pytest.fail("It was not asked for."))
        model = LogMultiplicativeModel(terms).fit(COUNTS)
        assert model.deviance_ > 0

    restored = pickle.loads(pickle.dumps(model))
    assert restored.coefficients().equals(model.coefficients())
