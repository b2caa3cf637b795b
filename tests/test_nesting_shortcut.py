"""The quick proof that a model is not nested agrees with fitting it."""

from itertools import permutations

import numpy as np

from skthreeway import LogMultiplicativeModel
from skthreeway.base.interface import fit_of
from skthreeway.loglinear import _nesting

FORMULAS = ["~ x0*x1 + x2", "~ x0*x2 + x1", "~ x0*x1 + x0*x2", "~ x2 + Mult(x0, x1)"]


def test_a_missing_interaction_is_found_without_a_fit(monkeypatch):
    counts = np.random.default_rng(0).integers(20, 200, size=(3, 3, 2))
    options = {"variables": ["x0", "x1", "x2"], "n_init": 1}
    models = [LogMultiplicativeModel(own, **options).fit(counts) for own in FORMULAS]
    pairs = list(permutations([fit_of(model).loglinear for model in models], 2))
    lacks = [_nesting._lacks_an_interaction(b.spec, a.limit()) for a, b in pairs]
    monkeypatch.setattr(_nesting, "_lacks_an_interaction", lambda *_: False)
    nested = [_nesting.nesting(*pair).nested for pair in pairs]
    assert sum(nested) == 4
    assert sum(lacks) == 7  # the one pair that is left differs only in its rank
    assert not np.logical_and(lacks, nested).any()
