"""The ridge's closed form, against its definition as a sum over the cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skthreeway import as_table
from skthreeway.loglinear import _penalty
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._model import make_model
from skthreeway.table.interface import unwrap
from skthreeway.terms import Diagonal, Effect, Known, Product, Symmetric, Tucker
from tests.helpers import random_counts

A, B, C = Effect(0), Effect(1), Effect(2)
X, Y = Effect(0, name="x"), Effect(1, name="x")
ALPHA = 3.0


def weighted_values(layout, x):
    """Return the numbers whose squares the ridge adds up, cell by cell."""
    spec, values, found = layout.spec, layout.unpack(x), [np.empty(0)]
    for part in spec.parts:
        if len(part.modes) < 2:
            continue
        pieces = [values]
        if part in spec.products and not (part.tucker or part.rotatable):
            alone = np.diag(values[part.name])
            pieces = [values | {part.name: lambdas} for lambdas in alone]
        root = np.sqrt(ALPHA * spec.grid_weights(part.modes))
        found += [(root * part.at(piece)).ravel() for piece in pieces]
    return np.concatenate(found)


def jacobian(function, x):
    steps = 1e-5 * np.eye(len(x))
    return np.array([function(x + s) - function(x - s) for s in steps]).T / 2e-5


@pytest.mark.parametrize(
    "terms",
    [
        [Effect(0, 1), Diagonal(0, 1), Effect(1, 2, groups={(0, 0): "a", (1, 2): "a"})],
        [Product(A, B, rank=2), A * C, Product(A, B, C, rank=2), Effect(1, 2)],
        [Tucker(A, B, C, rank=(2, 2, 2)), Effect(2, log=True) * Effect(0, 1)],
        [Tucker(X, Y, C, rank=(2, 2, 1), symmetric=True)],
        [Product(X, Y, rank=2), -2 * Effect() * Effect(0, log=True) * B * C],
        [Effect(0, 2) * Effect(1, 2), Product(A, B, rank=2) * C],
        [Effect(0, 1, log=True) * Effect(1, 2) * A],
        [Symmetric(0, 1, skew=True) * Known(2, values={0: 1, 1: 2, 2: 4})],
    ],
)
def test_value_and_derivatives(terms, monkeypatch):
    monkeypatch.setattr(_penalty, "_MOST_PAIRS", 7)
    table = unwrap(as_table(1 + random_counts(0, (4, 4, 3))))
    params = {"weighting": "marginal", "alpha": ALPHA, "exclude": None, "offset": None}
    layout = ParameterLayout(compile_model(make_model(terms, params, table), table))
    penalty = _penalty.Penalty(layout)
    x = np.random.default_rng(0).normal(0, 0.7, layout.size)
    gradient, information, curvature = penalty.at(x).derivatives()
    padding = (0, layout.size - len(information))
    information = np.pad(information, padding) + np.diag(penalty.diagonal)
    hessian = information + np.pad(curvature, padding)
    hessian[layout.logs, layout.logs] += gradient[layout.logs]

    values = weighted_values(layout, x)
    slopes = jacobian(lambda y: weighted_values(layout, y), x)
    assert penalty.at(x).value == pytest.approx(values @ values / 2)
    assert_allclose(gradient, values @ slopes, atol=1e-7)
    assert_allclose(information, slopes.T @ slopes, atol=1e-7)
    differences = jacobian(lambda y: penalty.at(y).derivatives()[0], x)
    assert_allclose(hessian, differences, atol=1e-6)
