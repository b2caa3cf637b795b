"""Empty cells remove what the model's structure says, and the user is told."""

import warnings

import numpy as np
import pytest
from scipy import linalg, optimize
from scipy.special import kl_div
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation
from skthreeway.terms import Diagonal, Effect, Known, Symmetric

SIZE = 3
CODES = np.indices((SIZE,) * 3).reshape(3, -1)
PAIRS = [(0, 1), (0, 2), (1, 2), (1, 0)]
MARGINS = [Effect(0, 2), Effect(1, 2)]


def fit_and_hear(model, counts):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(counts)
    return model, " ".join(str(warning.message) for warning in caught)


def dummies(codes):
    return np.eye(SIZE**2)[codes]


def random_term(rng):
    """Return some terms, and their columns of a design matrix, built apart."""
    i, j = PAIRS[rng.integers(len(PAIRS))]
    k = 3 - i - j
    a, b, c = CODES[i], CODES[j], CODES[k]
    pair, onward = dummies(SIZE * a + b), dummies(SIZE * b + c)
    unordered = dummies(SIZE * np.minimum(a, b) + np.maximum(a, b))
    name = f"shared {rng.integers(10**9)}"
    first, second = Effect(i, j, name=name), Effect(j, k, name=name)
    x = rng.integers(-1, 3, SIZE)
    x[0] = 1
    choices = [
        ([Effect(i, j)], pair),
        ([Effect(i, j, name=name)], pair),
        ([Effect(i, j, centered=True)], pair),
        ([Effect(i, j, skip_diagonal=True)], pair * (a != b)[:, None]),
        ([first, second], pair + onward),
        ([first, -1 * second], pair - onward),
        ([first, 2 * second], pair + 2 * onward),
        ([Symmetric(i, j)], unordered),
        ([Symmetric(i, j, skew=True)], unordered * np.sign(b - a)[:, None]),
        ([Diagonal(i, j)], dummies(a) * (a == b)[:, None]),
        ([Diagonal(i, j, by=k, equal=True)], dummies(c) * (a == b)[:, None]),
        ([Known(k, values=dict(enumerate(x))) * Effect(i, j)], pair * x[c, None]),
        ([Known(i, values=dict(enumerate(x))) * Effect(j)], dummies(b) * x[a, None]),
    ]
    return choices[rng.integers(len(choices))]


def random_counts(rng):
    while True:
        counts = rng.poisson(6, (SIZE,) * 3) * (rng.random((SIZE,) * 3) > 0.2)
        for _ in range(rng.integers(4)):
            np.moveaxis(counts, rng.integers(3), 2)[
                tuple(rng.integers(SIZE, size=2))
            ] = 0
        if all(counts.sum(axes).all() for axes in [(0, 1), (0, 2), (1, 2)]):
            return counts


def can_be_positive(design, counts):
    """Mark the cells that some table with the same sufficient statistics fills."""
    filled = counts > 0
    for cell in np.flatnonzero(~filled):
        most = optimize.linprog(
            -np.eye(len(counts))[cell], A_eq=design.T, b_eq=design.T @ counts
        )
        filled[cell] = -most.fun > 1e-7
    return filled


def poisson_glm(design, counts):
    """Return the deviance and df, by iteratively reweighted least squares."""
    basis, logs = linalg.orth(design), np.log(counts + 0.5)
    for _ in range(60):
        root = np.exp(logs / 2)
        working = logs + counts / root**2 - 1
        logs = (
            basis
            @ np.linalg.lstsq(basis * root[:, None], working * root, rcond=None)[0]
        )
    return 2 * kl_div(counts, np.exp(logs)).sum(), len(counts) - basis.shape[1]


@pytest.mark.parametrize("seed", range(80))
def test_linear_terms_agree_with_a_glm(seed):
    rng = np.random.default_rng(seed)
    drawn = [random_term(rng) for _ in range(rng.integers(1, 4))]
    design = np.hstack([*map(dummies, CODES), *(columns for _, columns in drawn)])
    counts = random_counts(rng)
    kept = can_be_positive(design, counts.ravel())
    deviance, df = poisson_glm(design[kept], counts.ravel()[kept])

    terms = [term for own, _ in drawn for term in own]
    model, told = fit_and_hear(LogMultiplicativeModel(terms), counts)
    assert model.deviance_ == pytest.approx(deviance, abs=1e-4)
    assert model.df_resid_ == df
    np.testing.assert_array_equal(model.expected_ > 0, kept)
    assert ("does not exist" in told) == (not kept.all())


def full_counts(shape=(3, 3, 3)):
    return np.random.default_rng(0).poisson(8, shape) + 1


def test_a_shared_parameter_is_held_by_its_other_use():
    # statsmodels' Poisson GLM gives 33.2 on 16 df.
    counts = full_counts()
    counts[0, 2] = 0
    chain = [Effect(0, 1, name="step"), Effect(1, 2, name="step")]
    model = LogMultiplicativeModel(chain).fit(counts)
    assert (round(model.deviance_, 1), model.df_resid_) == (33.2, 16)


def test_an_empty_pair_is_named_with_its_term_and_the_remedy():
    counts = full_counts()
    counts[0, 2] = 0
    said = r"x0=0, x1=2.*Effect\('x0', 'x1'\) does not exist.*3 empty.*exclude="
    with pytest.warns(ConvergenceWarning, match=said):
        told = LogTrilinearAssociation(S=0).fit(counts)
    excluded = [(0, 2, k) for k in range(3)]
    silent = LogTrilinearAssociation(S=0, exclude=excluded).fit(counts)
    assert told.converged_
    assert told.deviance_ == pytest.approx(silent.deviance_)
    assert told.df_resid_ == silent.df_resid_ == 6


def test_zeros_in_opposite_corners_leave_no_df():
    # Haberman's example: every margin is positive, yet there is no maximum.
    counts = np.array([[[0, 5], [7, 9]], [[6, 8], [4, 0]]])
    model, told = fit_and_hear(LogTrilinearAssociation(S=0), counts)
    assert "does not exist" in told
    assert not model.converged_
    assert model.df_resid_ == 0
    np.testing.assert_allclose(model.expected_, counts.ravel(), atol=1e-5)


def layers(strengths):
    pattern = np.array([[1, 0, -1], [0, 0.5, -0.5], [-1, -0.5, 1.5]])
    counts = np.rint(40 * np.exp(pattern[:, :, None] * strengths))
    counts[0, 1] = 0
    return counts


@pytest.mark.parametrize("log", [False, True])
def test_layers_of_one_sign_fit_an_empty_pair_with_zeros(log):
    counts = layers([0.3, 0.6, 0.9])
    terms = [*MARGINS, Effect(2, log=log) * Effect(0, 1)]
    model, told = fit_and_hear(LogMultiplicativeModel(terms), counts)
    excluded = [(0, 1, k) for k in range(3)]
    without = LogMultiplicativeModel(terms, exclude=excluded).fit(counts)
    assert "does not exist" in told
    assert model.deviance_ == pytest.approx(without.deviance_)
    assert model.df_resid_ == without.df_resid_


def test_layers_of_both_signs_cannot():
    # As the pair's parameter falls in one layer, it rises in another.
    counts = layers([-0.6, 0.6, 0.9])
    model, _ = fit_and_hear(LogTrilinearAssociation(model="unidiff", layer=2), counts)
    excluded = [(0, 1, k) for k in range(3)]
    without = clone(model).set_params(exclude=excluded).fit(counts)
    assert without.deviance_ < 0.1
    assert model.deviance_ > 20


def test_a_centred_term_that_nothing_absorbs_keeps_its_empty_cell():
    counts = full_counts()
    counts[0, 1, 2] = 0
    model = LogMultiplicativeModel([Effect(0, 1, 2, centered=True)]).fit(counts)
    assert model.df_resid_ == 12
    assert model.expected_.min() > 0.01


SATURATED = [
    LogTrilinearAssociation(n_init=2),
    LogTrilinearAssociation(model="unidiff", layer=2, n_init=2),
    LogTrilinearAssociation(model="tucker", S=(1, 1, 1), n_init=2, tol=1e-4),
    LogTrilinearAssociation(S="full"),
    LogMultiplicativeModel([Effect(0, 1, 2)]),
    LogMultiplicativeModel([*MARGINS, Effect(2) * Effect(0) * Effect(1)], n_init=2),
]


@pytest.mark.parametrize("model", SATURATED)
@pytest.mark.parametrize("scale", [1, 30, 10**5])
def test_a_saturated_fit_reports_an_empty_cell(model, scale):
    rng = np.random.default_rng(scale)
    for _ in range(3):
        counts = rng.integers(2, 30, (2, 2, 3)) * scale
        counts.flat[rng.integers(counts.size)] = 0
        assert "does not exist" in fit_and_hear(model, counts)[1]


def test_a_tiny_fitted_count_at_a_true_maximum_is_no_fault():
    counts = np.einsum("i,j,k", *[[1, 1e-4, 1]] * 3) * 1e5
    counts[1, 1, 1] = 0
    model = LogTrilinearAssociation(S=0).fit(counts)
    assert model.converged_
    assert model.df_resid_ == 8
