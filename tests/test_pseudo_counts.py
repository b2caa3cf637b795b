"""Correspondence analysis with ``alpha``, and the warning that calls for it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from tensorly.decomposition import tucker

from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway import as_table
from skthreeway.datasets import make_table
from skthreeway.tensor import _residuals
from tests.helpers import anova_part, assert_same_coordinates, margins, random_counts

COUNTS = random_counts(1, (6, 5, 4), empty=0.2, mean=8)
MODELS = [
    {},
    {"response": 1},
    {"ordered": 0},
    {"model": "parafac", "S": 1},
    {"model": "parafac", "orthogonal": 2},
    {"model": "parafac", "orthogonal": (0, 1)},
    {"model": "dequier"},
    {"model": "choulakian", "response": 2},
]


def by_definition(counts, alpha, response=None):
    """Return p - q, and each variable's weights with the pseudo-counts."""
    weights = [
        np.ones(len(m)) if mode == response else m + alpha / counts.sum()
        for mode, m in enumerate(margins(counts))
    ]
    return counts / counts.sum() - outer(margins(counts)), weights


def outer(vectors):
    return np.einsum("i,j,k", *vectors)


def fitted(model):
    return model.dependence().to_numpy().reshape(model.table_.shape)


@pytest.mark.parametrize(
    "options",
    [
        {"P": 6, "Q": 5, "R": 4},
        {"P": 6, "Q": 5, "R": 4, "response": 0, "ordered": 1},
        {"P": 5, "Q": 4, "R": 3, "model": "dequier"},
    ],
    ids=str,
)
def test_full_rank_is_the_ridge_estimate(options):
    gap, weights = by_definition(COUNTS, 30, options.get("response"))
    model = CA(alpha=30, **options).fit(COUNTS)
    assert_allclose(fitted(model), gap / outer(weights), atol=1e-10)
    assert model.total_inertia_ == pytest.approx(np.sum(gap**2 / outer(weights)))
    assert model.explained_inertia_ratio_ == pytest.approx(1)


def test_low_rank_is_tensorlys_fit_of_the_shrunken_residuals():
    gap, weights = by_definition(COUNTS, 30)
    root = np.sqrt(outer(weights))
    fits = [
        tucker(
            gap / root,
            (2, 2, 2),
            init="random",
            random_state=seed,
            tol=1e-14,
            n_iter_max=500,
        )
        for seed in range(8)
    ]
    best = max(fits, key=lambda fit: np.sum(fit.core**2))
    assert_allclose(
        fitted(CA(alpha=30).fit(COUNTS)), best.to_tensor() / root, atol=1e-5
    )


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_results_follow_their_definitions(options):
    model, plain = (CA(alpha=a, **options).fit(COUNTS) for a in (30, 0))
    response, D = options.get("response"), fitted(model)
    gap, weights = by_definition(COUNTS, 30, response)
    plain_weights = by_definition(COUNTS, 0, response)[1]
    w, q = outer(plain_weights), outer(margins(COUNTS))

    left = np.sum(outer(weights) * (gap / outer(weights) - D) ** 2)
    assert model.total_inertia_ - model.explained_inertia_ == pytest.approx(left)
    new = random_counts(2, COUNTS.shape)
    score = 2 * np.average(D, weights=new) - 2 * np.sum(q * D) - np.sum(w * D**2)
    assert model.score(new) == pytest.approx(score)

    tests = ["statistic", "df", "pvalue", "share"]
    pd.testing.assert_frame_equal(model.partition_[tests], plain.partition_[tests])
    scale = plain.partition_.loc["total", "statistic"] / plain.total_inertia_
    error = anova_part(gap / w - D, plain_weights, (0, 2))
    assert model.partition_.loc["x0:x2", "error"] == pytest.approx(
        scale * np.sum(w * error**2)
    )
    if "ordered" in options:
        pd.testing.assert_frame_equal(
            model.polynomial_partition_, plain.polynomial_partition_
        )

    for shares in model.component_inertia_.values():
        assert shares.sum() == pytest.approx(model.explained_inertia_ratio_)
    for contributions in model.contributions_.values():
        assert_allclose(contributions.sum(), 1)
    assert_allclose(model.project(COUNTS, 1), model.coordinates_["x1"], atol=1e-7)
    biplot = model.interactive_coordinates(2)
    assert_allclose(biplot.rows @ biplot.columns.T, D.reshape(30, 4), atol=1e-10)
    assert model.summary().facts["Pseudo-count"] == 30


def test_a_full_models_squared_cosines_add_to_one():
    for cosines in CA(6, 5, 4, alpha=30).fit(COUNTS).cos2_.values():
        assert_allclose(cosines.sum(axis=1), 1)


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_the_sparse_form_agrees(options, monkeypatch):
    dense = CA(alpha=30, **options).fit(COUNTS)
    monkeypatch.setattr(_residuals, "SPARSE_SIZE", 0)
    monkeypatch.setattr(_residuals, "SPARSE_DENSITY", 2)
    monkeypatch.setattr(_residuals, "_BLOCK", 1)
    assert_same_coordinates(dense, CA(alpha=30, **options).fit(COUNTS), atol=1e-7)


@pytest.mark.parametrize("alpha", [-1, np.nan, "auto", None, True])
def test_a_bad_alpha_is_named(alpha):
    with pytest.raises(ValueError, match="alpha must be"):
        CA(alpha=alpha).fit(COUNTS)


def test_the_fit_keeps_its_own_alpha():
    model = CA(alpha=30).fit(COUNTS)
    expected = model.contributions_["x0"]
    stored = pickle.loads(pickle.dumps(model.set_params(alpha=0)))
    pd.testing.assert_frame_equal(stored.contributions_["x0"], expected)


def with_cells(*cells):
    extra = pd.DataFrame(cells, columns=["x0", "x1", "x2", "count"])
    return pd.concat([make_table(strength=0.1, random_state=0), extra])


def test_rare_categories_are_named_and_alpha_cures():
    X = with_cells((77, 88, 0, 2), (77, 88, 1, 2), (77, 88, 2, 1), (0, 88, 1, 1))
    with pytest.warns(
        UserWarning, match=r"dimension 0.* of 'x0': 77, .*alpha="
    ) as told:
        model = CA().fit(X)
    assert len(told) == 1
    assert str(told[0].message) in model.summary().notes
    assert CA(alpha=1000).fit(X).contributions_["x0"].loc[77].max() < 0.1


def test_a_rare_cell_of_common_categories_is_named():
    thin = [(77, j, k, 1) for j in range(8) for k in range(6)]
    thin += [(i, 88, k, 1) for i in range(10) for k in range(6)]
    thin += [(i, j, 99, 1) for i in range(10) for j in range(8)]
    X = with_cells(*thin, (77, 88, 99, 1))
    with pytest.warns(
        UserWarning, match="hold most of a dimension: x0=77, x1=88, x2=99"
    ):
        CA(4, 3, 3).fit(X)


@pytest.mark.parametrize("seed", range(12))
def test_well_filled_tables_stay_quiet(seed):
    shape = np.random.default_rng(seed).integers(4, 12, 3)
    X = make_table(shape, (2, 2, 2), 5 * int(shape.prod()), random_state=seed)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        CA(4, 4, 3, n_init=2).fit(X)
    assert not told


def test_the_flight_that_held_the_analysis(flight_rows):
    table = as_table(flight_rows, variables=["dest", "hour", "month"], count=None)
    with pytest.warns(UserWarning, match="of 'dest': 'LGA'.*of 'hour': 1,"):
        CA(4, 4, 2, n_init=2).fit(table)
    contributions = CA(4, 4, 2, n_init=2, alpha=20).fit(table).contributions_
    assert contributions["dest"].loc["LGA"].max() < 0.01
