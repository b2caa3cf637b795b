"""Varimax: the same fit, on simpler axes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skthreeway import ThreeWayCorrespondenceAnalysis as Analysis
from skthreeway.base.interface import fit_of
from skthreeway.datasets import load_education, load_mobility
from skthreeway.inference import jackknife
from tests.helpers import random_counts


def simplicity(model):
    return np.array([np.sum(x.to_numpy() ** 2) for x in model.contributions_.values()])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options",
    [{}, {"model": "dequier"}, {"response": 0}, {"ordered": 1}, {"alpha": 9.0}],
)
def test_the_fit_stays_and_the_components_get_simpler(seed, options):
    X = random_counts(seed, (7, 6, 4))
    plain, turned = (
        Analysis(3, 3, 2, rotation=r, n_init=3, **options).fit(X)
        for r in (None, "varimax")
    )
    assert_allclose(turned.dependence(), plain.dependence(), atol=1e-10)
    assert_allclose(turned.score_samples(X), plain.score_samples(X), atol=1e-10)
    assert_allclose(turned.partition_["error"], plain.partition_["error"], atol=1e-7)
    assert (simplicity(turned) >= simplicity(plain) - 1e-9).all()
    assert simplicity(turned).sum() > simplicity(plain).sum() + 1e-3
    assert_allclose(turned.contributions_["x0"].sum(), 1)
    assert_allclose(turned.project(X, 2), turned.coordinates_["x2"], atol=1e-6)
    shares = turned.component_inertia_["x0"].drop("constant", errors="ignore")
    assert shares.is_monotonic_decreasing
    if "ordered" in options:
        assert_allclose(turned.factors_["x1"], plain.factors_["x1"])


def test_no_small_turn_gains():
    model = Analysis(3, 3, 2, rotation="varimax").fit(load_mobility())
    units = np.sign(model.factors_["origin"]) * model.contributions_["origin"] ** 0.5
    core, weight = (
        model.core_ / np.linalg.norm(model.core_),
        fit_of(model).core_weight,
    )

    def criterion(turn):
        return np.sum((units.to_numpy() @ turn) ** 4) / 3 + weight * np.sum(
            np.einsum("pqr,ps", core, turn) ** 4
        )

    noise = np.random.default_rng(0).normal(0, 0.02, (50, 3, 3))
    assert max(criterion(np.linalg.qr(np.eye(3) + x)[0]) for x in noise) < criterion(
        np.eye(3)
    )


def test_planted_blocks_come_apart():
    blocks = np.kron(np.eye(3), np.ones((2, 1)))
    links = np.array(
        [[[9, 1], [1, 1], [1, 3]], [[1, 1], [9, 2], [1, 1]], [[1, 1], [1, 1], [2, 9]]]
    )
    counts = 100 * np.einsum("ip,jq,pqk->ijk", blocks, blocks, links)
    found = Analysis(3, 3, 2, rotation="varimax").fit(counts).contributions_["x0"]
    assert (found.to_numpy().reshape(3, 2, 3).sum(axis=1).max(axis=0) > 0.95).all()


def test_resamples_keep_the_axes():
    model, X = Analysis(3, 3, 2, rotation="varimax", n_init=2), load_mobility()
    errors = jackknife(model, X).standard_error.coordinates["origin"]
    rng = np.random.default_rng(0)
    fits = (model.fit(X.assign(count=rng.poisson(X["count"]))) for _ in range(40))
    whole, found = model.fit(X).factors_["origin"].to_numpy(), []
    for fit in fits:  # two dimensions are of nearly one size, and change places
        order = (whole.T @ fit.factors_["origin"].to_numpy()).argmax(axis=1)
        found.append(fit.coordinates_["origin"].to_numpy()[:, order].ravel())
    spread = np.std(found, axis=0)
    assert_allclose(errors, spread, 0.35)


def test_parafac_has_no_rotation():
    with pytest.raises(ValueError, match="cannot be rotated"):
        Analysis(model="parafac", rotation="varimax").fit(load_education())
