"""The faster ways that fits and searches take at high ranks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway.correspondence import _rank_path
from skthreeway.datasets import make_table
from skthreeway.model_selection import select_ranks
from skthreeway.tensor import Settings, _residuals, ordered_components, parafac
from skthreeway.tensor._residuals import DenseResiduals, SparseResiduals


@pytest.mark.parametrize("shape", [(12, 9, 7), (7, 12, 9), (9, 7, 12), (40, 3, 5)])
def test_the_loop_over_categories_gives_the_dense_product(shape, monkeypatch):
    monkeypatch.setattr(_residuals, "_NARROW", 0)
    monkeypatch.setattr(_residuals, "_WORTH_A_LOOP", 0)
    rng = np.random.default_rng(0)
    values = rng.random(shape) * (rng.random(shape) < 0.2)
    values[1] = values[:, -1] = values[:, :, 0] = 0  # categories with no cell
    vectors = [rng.random(size) for size in shape]
    residuals = SparseResiduals(np.array(values.nonzero()), values[values > 0], vectors)
    array = values - np.einsum("i,j,k", *vectors)
    factors = [
        rng.normal(size=(2, n, r)) for n, r in zip(shape, (4, 2, 3), strict=True)
    ]
    for mode in range(3):
        rest = factors[:mode] + factors[mode + 1 :]
        expected = np.einsum("ijk,sjq,skr->siqr", np.moveaxis(array, mode, 0), *rest)
        found = residuals.project(factors, mode)
        assert_allclose(found, expected.reshape(found.shape), atol=1e-12)


@pytest.mark.parametrize("n_fixed", [0, 1])
def test_a_large_screen_finds_the_leading_components_in_order(n_fixed):
    """The long mode's product is 600 x 576, and has fewer directions than its rank."""
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(600, 6)) * 0.6 ** np.arange(6) @ rng.normal(size=(6, 576))
    fixed = [np.full((n, n_fixed), n**-0.5) for n in (600, 24, 24)]
    residuals = DenseResiduals(matrix.reshape(600, 24, 24))
    (found, _, _), _ = ordered_components(residuals, (10, 24, 24), fixed, rng)
    exact = np.linalg.svd(matrix - n_fixed * matrix.mean(axis=0))[0][:, :6]
    assert_allclose(found.T @ found, np.eye(10), atol=1e-10)
    assert_allclose(abs(exact.T @ found[:, n_fixed:][:, :6]), np.eye(6), atol=1e-8)


def test_only_a_degenerate_fit_stops_early():
    def fit(array, rank, **options):
        settings = Settings(np.random.default_rng(0), 1, max_iter=300, **options)
        return parafac(DenseResiduals(array), rank, settings)

    # This array has rank 3, and is a limit of arrays of rank 2.
    diverging = np.zeros((2, 2, 2))
    diverging[1, 0, 0] = diverging[0, 1, 0] = diverging[0, 0, 1] = 1
    stopped = fit(diverging, 2, degenerate_sweeps=5, tol=0)
    assert (stopped.n_iter, stopped.converged) == (5, False)

    factors = np.random.default_rng(1).normal(size=(3, 8, 3))
    regular = np.einsum("is,js,ks", *factors)
    regular += 0.1 * np.random.default_rng(2).normal(size=regular.shape)
    resumed = fit(regular, 3, degenerate_sweeps=2)
    assert resumed.converged
    assert resumed.n_iter > 2
    assert_allclose(resumed.core, fit(regular, 3).core, atol=1e-7)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("rank", [3, 7, 10])
def test_the_path_finds_a_planted_rank_on_or_between_its_rungs(rank, monkeypatch):
    monkeypatch.setattr(_rank_path, "_FRESH_S", 8)  # so that 10 starts from the folds
    X = make_table(
        (14, 12, 11), rank, 10**6, model="parafac", strength=0.15, random_state=rank
    )
    search = select_ranks(CA(model="parafac"), X, n_splits=3)
    assert search.best_params_ == {"S": rank}
    refitted = {params["S"] for params in search.cv_results_["params"]}
    assert {rank - 1, rank + 1} <= refitted
    assert 1 not in refitted
    assert list(search.screen_results_["S"][:3]) == [1, 2, 3]
    afresh = CA(model="parafac", S=rank).fit(X)
    assert search.best_estimator_.explained_inertia_ == pytest.approx(
        afresh.explained_inertia_
    )


def test_a_costly_search_finds_the_planted_ranks(monkeypatch):
    monkeypatch.setattr(_rank_path, "_COSTLY_SWEEP", 0)
    X = make_table((16, 12, 6), (10, 9, 3), 10**7, strength=0.15, random_state=0)
    search = select_ranks(CA(), X, n_splits=3)
    assert search.best_params_ == {"P": 10, "Q": 9, "R": 3}
    assert search.best_estimator_.explained_inertia_ == pytest.approx(
        CA(10, 9, 3).fit(X).explained_inertia_
    )
