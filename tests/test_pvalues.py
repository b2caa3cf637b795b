"""Resampled p-values, and the weighted chi-square distribution."""

import numpy as np
import pytest
from scipy import integrate, stats

from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway import simple_effects
from skthreeway.stats._additive import response_spectrum
from skthreeway.stats._tails import weighted_chi2_sf

UNEVEN = np.einsum("i,j,k", [0.7, 0.1, 0.1, 0.1], [0.5, 0.3, 0.2], [0.6, 0.3, 0.1])


@pytest.mark.parametrize("x", [1e-6, 0.3, 4, 8.0001, 50, 900])
def test_weighted_chi_square_equals_a_sum_of_exponentials(x):
    expected = 1.5 * np.exp(-x / 6) - 0.5 * np.exp(-x / 2)
    assert weighted_chi2_sf(x, np.array([3.0, 1]), np.array([2.0, 2])) == pytest.approx(
        expected, rel=1e-7, abs=0
    )


@pytest.mark.parametrize("weight", [1e-4, 0.1, 0.9])
@pytest.mark.parametrize("df", [(1, 1), (1, 400), (30, 7), (20_000, 30_000)])
@pytest.mark.parametrize("z", [-0.5, 0, 3])
def test_weighted_chi_square_equals_a_convolution(weight, df, z):
    x = df[0] + weight * df[1] + z * np.sqrt(2 * df[0] + 2 * weight**2 * df[1])
    expected = integrate.quad(
        lambda u: stats.chi2.sf(x - weight * stats.chi2.ppf(u, df[1]), df[0]),
        0,
        1,
        epsabs=1e-8,
        limit=200,
        full_output=True,
    )[0]
    assert weighted_chi2_sf(
        x, np.array([1, weight]), np.array(df, dtype=float)
    ) == pytest.approx(expected, abs=1e-6)


def test_many_categories_keep_two_moments():
    margin = np.random.default_rng(0).dirichlet(np.ones(2001))
    centring = np.eye(2001) - 1 / 2001
    matrix = (centring * margin) @ centring
    (weight,), (df,) = response_spectrum(margin, np.full(2001, 1 / 2001))
    np.testing.assert_allclose(
        [weight * df, weight**2 * df], [np.trace(matrix), np.sum(matrix**2)]
    )


@pytest.mark.parametrize(
    "model",
    [
        CA(),
        CA(response=0),
        CA(response=2),
        *(
            Partition(statistic=s)
            for s in ("pearson", "likelihood_ratio", "lancaster", "catanova")
        ),
    ],
    ids=repr,
)
def test_both_pvalues_agree_under_independence(model):
    counts = (
        np.random.default_rng(1)
        .multinomial(10**6, UNEVEN.ravel())
        .reshape(UNEVEN.shape)
    )
    partition = model.set_params(n_resamples=20_000).fit(counts).partition_
    np.testing.assert_allclose(
        partition["resampled_pvalue"], partition["pvalue"], atol=0.015
    )


def test_contrasts_are_resampled_too():
    counts = (
        np.random.default_rng(1)
        .multinomial(10**6, UNEVEN.ravel())
        .reshape(UNEVEN.shape)
    )
    contrasts = dict(list(simple_effects(counts, 1, within=2).items())[:2])
    partition = (
        Partition(contrasts=contrasts, n_resamples=10_000).fit(counts).partition_
    )
    np.testing.assert_allclose(
        partition["resampled_pvalue"], partition["pvalue"], atol=0.02
    )


def test_the_last_term_holds_its_level_only_when_resampled():
    first = np.array([[0.95, 0.5], [0.5, 0.05]])
    tables = np.random.default_rng(0).multinomial(
        2000, np.ravel([first, 1 - first]) / 4, 200
    )
    rows = [
        Partition(n_resamples=99).fit(x.reshape(2, 2, 2)).partition_.iloc[3]
        for x in tables
    ]
    assert np.mean([row["pvalue"] <= 0.05 for row in rows]) > 0.3
    assert 0.01 < np.mean([row["resampled_pvalue"] <= 0.05 for row in rows]) < 0.1


def test_polynomial_parts_hold_their_level_with_a_response():
    tables = np.random.default_rng(0).multinomial(10**5, UNEVEN.ravel(), 200)
    model = CA(1, 1, 1, response=0, ordered=(0, 1, 2))
    pvalues = np.array(
        [
            model.fit(x.reshape(UNEVEN.shape)).polynomial_partition_["pvalue"]
            for x in tables
        ]
    )
    assert stats.kstest(pvalues, "uniform").pvalue.min() > 1e-3


def test_resampled_pvalues_repeat_and_are_never_zero(snedecor):
    first, second = (
        Partition(n_resamples=99).fit(snedecor).partition_["resampled_pvalue"]
        for _ in range(2)
    )
    assert first.equals(second)
    assert first.min() == 0.01
