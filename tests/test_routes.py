"""Every route of Newton's solver gives the same fit, and the same diagnosis."""

import math
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation
from skthreeway.base.interface import fit_of
from skthreeway.loglinear import _cost, _newton, _search, _system
from skthreeway.loglinear._cost import NewtonCost
from tests.helpers import planted_trilinear

COUNTS = planted_trilinear(0, (6, 5, 4), 20_000, (2, 1, 1, 2))
# The products that a step may take, and the estimated seconds of a matrix-free start.
ROUTES = {
    "direct": (0, math.inf),
    "iterative": (10_000, math.inf),
    "given up": (2, math.inf),
    "led": (10_000, 1e-9),
    "led, direct": (0, 1e-9),
}


def fit_by(route, model, counts):
    """Return the fit, and its warnings without their numbers."""
    products, seconds = ROUTES[route]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(NewtonCost, "most_products", products)
        patch.setattr(_search, "matrix_free_seconds", lambda *sizes: seconds)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fitted = type(model)(**model.get_params()).fit(counts)
    notes = [re.split(r"\d", str(warning.message))[0] for warning in caught]
    # From one start two routes can reach different local maxima. So the number of
    # starts at the best may differ.
    return fitted, [note for note in notes if not note.startswith("Only one of")]


def starts_of(model):
    fit = fit_of(model).loglinear
    return fit.n_best_starts, fit.n_starts


def with_zeros(*cells, counts=COUNTS):
    counts = counts.copy()
    for cell in cells:
        counts[cell] = 0
    return counts


def errors_of(model):
    return model.estimate(lambda m: np.log(m.iloc[-24:]))["standard_error"]


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({}, COUNTS),
        ({}, COUNTS.transpose(2, 0, 1)),
        ({}, COUNTS / COUNTS.sum()),
        ({}, planted_trilinear(1, (6, 5, 4), 700, (1, 1, 1, 1), strength=0.4)),
        ({"S": 0}, COUNTS),
        ({"P": 2, "Q": 1, "R": 1, "S": 2}, COUNTS),
        ({"R": 1, "alpha": 50.0}, with_zeros((0, 0))),
        ({"exclude": [(0, 0, 0), (3, 2, 1)]}, COUNTS),
        ({"exclude": [(0, 0, k) for k in range(4)]}, COUNTS),
        ({"offset": np.random.default_rng(0).normal(0, 0.1, COUNTS.shape)}, COUNTS),
        ({"S": 2, "orthogonal": "x0"}, COUNTS),
        ({"model": "unidiff", "layer": "x2"}, COUNTS),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_a_maximum_is_the_same_by_every_route(options, counts):
    model = LogTrilinearAssociation(**options, n_init=2)
    expected, notes = fit_by("direct", model, counts)
    assert expected.converged_
    errors = errors_of(expected)
    for route in ("iterative", "led"):
        found, own_notes = fit_by(route, model, counts)
        assert (found.df_resid_, own_notes) == (expected.df_resid_, notes), route
        assert found.deviance_ == pytest.approx(expected.deviance_, rel=1e-6)
        assert_allclose(found.expected_, expected.expected_, rtol=1e-5)
        assert_allclose(errors_of(found), errors, rtol=1e-4)


def test_coefficients_of_a_formula_are_the_same_by_every_route():
    model = LogMultiplicativeModel("~ x0 + x1 + x2 + Mult(x0, x1) + Mult(x1, x2)")
    model.set_params(n_init=2)
    columns = ["estimate", "standard_error"]
    expected = fit_by("direct", model, COUNTS)[0]
    for route in ("given up", "led, direct"):
        found = fit_by(route, model, COUNTS)[0]
        assert found.df_resid_ == expected.df_resid_
        assert_allclose(
            found.coefficients()[columns], expected.coefficients()[columns], atol=1e-6
        )


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        # Haberman's pattern: no margin is empty, yet two cells must be 0.
        ({"S": 0}, with_zeros((0, 0, 0), (1, 1, 1), counts=COUNTS[:2, :2, :2])),
        ({}, with_zeros((0, 0))),
        # The three-way term can fit one cell alone.
        ({"n_init": 1}, with_zeros((0, 0, 0), counts=np.full((4, 4, 3), 30))),
        ({"max_iter": 100}, planted_trilinear(3, (5, 4, 4), 150, (1, 1, 1, 1))),
    ],
    ids=["pattern", "margin", "one cell", "sparse"],
)
def test_a_missing_maximum_is_the_same_by_every_route(options, counts):
    model = LogTrilinearAssociation(n_init=2).set_params(**options)
    expected, notes = fit_by("direct", model, counts)
    assert re.search("does not exist|No observation has", notes[0])
    for route in ("iterative", "led"):
        found, own_notes = fit_by(route, model, counts)
        assert own_notes == notes, route
        assert found.converged_ == expected.converged_
        assert found.df_resid_ == expected.df_resid_
        assert found.deviance_ == pytest.approx(expected.deviance_, abs=0.05)


def test_a_moderate_table_needs_no_factorisation_and_few_starts(monkeypatch):
    def refuse(*args, **named):
        pytest.fail("it formed the information matrix")

    monkeypatch.setattr(_system.NewtonSystem, "__init__", refuse)
    counts = planted_trilinear(0, (40, 40, 30), 10**6, (1, 1, 1, 1))
    model = LogTrilinearAssociation().fit(counts)
    assert model.converged_
    assert model.df_resid_ == 39 * 39 * 29 - (39 + 39 + 29 - 2)
    hits, starts = starts_of(model)
    assert 3 <= hits <= starts < 10


def test_only_expensive_automatic_starts_stop_early(monkeypatch):
    counts = planted_trilinear(0, (6, 5, 4), 20_000, (1, 1, 1, 1))
    assert starts_of(LogTrilinearAssociation().fit(counts))[1] == 10
    monkeypatch.setattr(_cost, "_CHEAP", 0)
    assert starts_of(LogTrilinearAssociation().fit(counts))[0] == 3
    assert starts_of(LogTrilinearAssociation(n_init=7).fit(counts))[1] == 7


def test_a_fit_past_newtons_limits_makes_the_starts_it_can_afford(monkeypatch):
    monkeypatch.setattr(_newton, "CELL_LIMIT", 1)
    counts = planted_trilinear(0, (6, 5, 4), 20_000, (1, 1, 1, 1))
    assert starts_of(LogTrilinearAssociation().fit(counts))[0] == 3
    monkeypatch.setattr(_cost, "_MOST_SECONDS", 0)
    assert starts_of(LogTrilinearAssociation().fit(counts)) == (1, 1)
    assert starts_of(LogTrilinearAssociation(n_init=4).fit(counts))[1] == 4
