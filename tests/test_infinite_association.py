"""An association that empty cells make infinite is never shown as finite."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from sklearn.exceptions import ConvergenceWarning

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation
from skthreeway.loglinear import infinite_layers
from skthreeway.terms import Effect

TRIALS = np.array([[[30, 25, 12], [12, 14, 0]], [[10, 15, 9], [28, 22, 17]]])
WHY = "fitted with 0, so the maximum likelihood estimate does not exist"


def fit(model, counts):
    with pytest.warns(ConvergenceWarning, match="does not exist"):
        return model.fit(counts)


def with_empty_pair():
    counts = np.random.default_rng(0).poisson(30, (3, 4, 2))
    counts[0, 1] = 0
    return counts


@pytest.mark.parametrize(
    "model",
    [
        LogMultiplicativeModel([Effect(0, 1, 2)]),
        LogTrilinearAssociation(S="full"),
        LogTrilinearAssociation(model="unidiff", layer=2),
        LogTrilinearAssociation(),
    ],
    ids=["one term", "saturated", "unidiff", "parafac"],
)
def test_a_layer_with_an_infinite_odds_ratio(model):
    model = fit(model, TRIALS)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        found = model.intrinsic_association(2)
    assert any("infinite where x2 is 2: " in str(w.message) for w in caught)
    assert found.loc[2].tolist() == pytest.approx([np.inf, np.nan, np.inf], nan_ok=True)
    # Each model fits the other layers exactly, and Altham's index is 2 |log OR|.
    ratios = TRIALS[0, 0, :2] * TRIALS[1, 1, :2] / TRIALS[0, 1, :2] / TRIALS[1, 0, :2]
    assert_allclose(found["altham"][:2], 2 * np.log(ratios), rtol=1e-3)
    with pytest.warns(UserWarning, match=WHY):
        assert not np.isfinite(model.interaction((0, 1, 2))[0, 1, 2])
    assert "is infinite" in " ".join(str(model.summary()).split())


@pytest.mark.parametrize("options", [{"S": 0}, {"model": "unidiff", "layer": 2}])
def test_an_empty_pair_is_minus_infinity_and_the_rest_is_as_if_excluded(options):
    counts = with_empty_pair()
    model = fit(LogTrilinearAssociation(**options), counts)
    exclude = [(0, 1, 0), (0, 1, 1)]
    excluded = LogTrilinearAssociation(**options, exclude=exclude).fit(counts)
    with pytest.warns(UserWarning, match=WHY):
        term = model.interaction("x0:x1")
    assert term[0, 1] == -np.inf
    finite = excluded.interaction("x0:x1")
    assert_allclose(term.drop((0, 1)), finite.drop((0, 1)), atol=1e-5)
    assert np.isfinite(model.interaction("x0:x2")).all()
    errors = model.standard_errors().interaction["x0:x1"]
    assert errors.index[errors.isna()].tolist() == [(0, 1)]

    with pytest.warns(UserWarning, match=WHY):
        assert np.isinf(model.intrinsic_association(2)["intrinsic_association"]).all()
    assert np.isfinite(excluded.intrinsic_association(2).iloc[:, :2]).all(axis=None)


def test_a_higher_term_is_undetermined_where_a_lower_one_is_infinite():
    model = fit(LogTrilinearAssociation(S="full"), with_empty_pair())
    with pytest.warns(UserWarning, match=WHY):
        term = model.interaction("x0:x1:x2")
    assert term.index[term.isna()].tolist() == [(0, 1, 0), (0, 1, 1)]
    assert not np.isinf(term).any()


def test_an_empty_row_of_a_layer_is_no_association():
    # In the layers of x0, the pair (0, 1) is a whole row.
    counts = with_empty_pair()
    model = fit(LogTrilinearAssociation(S="full", weighting="uniform"), counts)
    logs = np.log(np.delete(counts[0], 1, axis=0))
    centred = logs - logs.mean(0) - logs.mean(1, keepdims=True) + logs.mean()
    found = model.intrinsic_association(0).loc[0]
    assert found["intrinsic_association"] == pytest.approx(centred.std())
    assert np.isnan(found["altham"])


def test_zeros_in_opposite_corners_leave_no_two_way_term_finite():
    counts = np.array([[[0, 5], [7, 9]], [[6, 8], [4, 0]]])
    model = fit(LogTrilinearAssociation(S=0), counts)
    for term in ("x0:x1", "x0:x2", "x1:x2"):
        with pytest.warns(UserWarning, match=WHY):
            assert not np.isfinite(model.interaction(term)).any()


def test_a_ridge_keeps_it_finite():
    model = LogTrilinearAssociation(S="full", alpha=1.0).fit(TRIALS)
    assert np.isfinite(model.intrinsic_association(2)).all(axis=None)
    assert np.isfinite(model.interaction((0, 1, 2))).all()


def test_infinite_layers_against_a_linear_programme():
    kinds = np.random.default_rng(0).choice(3, (150, 3, 4), p=[0.45, 0.15, 0.4])
    positive, zeros = kinds == 0, kinds == 1
    rows, columns = np.indices((3, 4))
    effects = np.concatenate([np.eye(3)[rows], np.eye(4)[columns]], axis=2)
    expected = [
        not linprog(
            np.zeros(7),
            effects[zero],
            -np.ones(zero.sum()),
            effects[filled],
            np.zeros(filled.sum()),
            bounds=(None, None),
        ).success
        for filled, zero in zip(positive, zeros, strict=True)
    ]
    assert 20 < sum(expected) < 130
    assert infinite_layers(positive, zeros).tolist() == expected
