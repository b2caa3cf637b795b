"""Correspondence analysis against reference values and slow computations."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import tensorly as tl
from scipy import optimize
from sklearn.exceptions import ConvergenceWarning
from tensorly.decomposition import tucker

from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway.datasets import load_flights, make_table
from tests.helpers import (
    ESTIMATORS,
    REFERENCE_NAMES,
    dependence,
    margins,
    random_counts,
    reference,
)


def ratio(X, *ranks, **options):
    return CA(*ranks, **options).fit(X).explained_inertia_ratio_


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_reference_fits(name):
    X, values = reference(name)
    for ranks, fit in values["tucker_fit"].items():
        assert ratio(X, *map(int, ranks.split(","))) == pytest.approx(fit, abs=1e-8)
    for rank, fit in values["parafac_fit"].items():
        assert ratio(X, S=int(rank), model="parafac") == pytest.approx(fit, abs=1e-8)


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_reference_partitions(name):
    X, values = reference(name)
    np.testing.assert_allclose(
        CA().fit(X).partition_["statistic"][:4], values["lancaster"], rtol=1e-8
    )
    found, expected = (
        CA(response=0).fit(X).partition_["statistic"],
        values["marcotorchino"],
    )
    np.testing.assert_allclose(found[:4], expected["terms"], rtol=1e-8)
    assert found["total"] == pytest.approx(expected["total"], rel=1e-8)


def test_education(education):
    assert ratio(education, 2, 2, 1) == pytest.approx(0.82920714, abs=1e-8)
    assert ratio(education, S=1, model="parafac") == pytest.approx(0.80722067, abs=1e-8)
    partition = CA(response="sex").fit(education).partition_
    np.testing.assert_allclose(
        partition["statistic"],
        [41.9901945, 221.576754, 2332.82825, 73.0816173, 0, 2669.47682],
        rtol=1e-8,
    )
    assert partition["df"].tolist() == [6, 5, 30, 30, 0, 71]


@pytest.mark.parametrize(
    ("name", "ranks", "best"),
    [("olive", (2, 2, 1), 0.634707), ("happy_nl", (2, 2, 2), 0.663094)],
)
def test_defaults_escape_the_local_optimum(name, ranks, best):
    X = reference(name)[0]
    for seed in range(10):
        assert ratio(X, *ranks, random_state=seed) == pytest.approx(best, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The PARAFAC solution is nearly degenerate")
@pytest.mark.parametrize("name", ["happy", "happy_nl", "ratrank"])
def test_parafac_crosses_the_swamp(name):
    X, values = reference(name)
    model = CA(S=2, model="parafac").fit(X)
    assert model.converged_
    assert model.explained_inertia_ratio_ == pytest.approx(
        values["tucker_fit"]["2,2,2"], abs=1e-8
    )


def test_flights(flight_rows):
    variables = ["carrier", "dest", "month"]
    assert ratio(flight_rows, 4, 4, 2, variables=variables) == pytest.approx(
        0.499153, abs=1e-6
    )
    assert ratio(load_flights(), 4, 4, 2) == pytest.approx(0.499153, abs=1e-6)
    with pytest.warns(UserWarning, match="2512 row"):
        model = CA(4, 4, 2, variables=["tailnum", "dest", "month"]).fit(flight_rows)
    assert model.explained_inertia_ratio_ > 0.1066115
    np.testing.assert_allclose(
        model.partition_["statistic"][:4],
        [3256295.67, 118066.13, 8402.70, 5466512.94],
        atol=0.006,
    )


@pytest.mark.filterwarnings("ignore:.*maximum likelihood estimate.* does not exist")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_all_three_take_the_flight_rows(estimator, flight_rows):
    model = estimator(variables=["carrier", "dest", "month"])
    if "alpha" in model.get_params():
        model.set_params(n_init=1, max_iter=60)
    assert len(model.fit_transform(flight_rows)) == 336_776
    assert model.score(flight_rows) == pytest.approx(
        model.score_samples(flight_rows).mean()
    )


def test_tucker_equals_tensorly():
    counts = random_counts(1, (7, 6, 5))
    array, weights = dependence(counts)
    residuals = array * np.sqrt(np.einsum("i,j,k", *weights))
    fits = [
        np.sum(
            tucker(
                residuals,
                (3, 2, 2),
                init="random",
                tol=1e-13,
                n_iter_max=500,
                random_state=s,
            ).core
            ** 2
        )
        for s in range(8)
    ]
    assert CA(3, 2, 2).fit(counts).explained_inertia_ == pytest.approx(
        max(fits), rel=1e-9
    )


@pytest.mark.parametrize("model", ["dequier", "choulakian", "parafac"])
def test_constrained_models_equal_a_general_optimiser(model):
    counts = random_counts(2, (4, 4, 4))
    array, weights = dependence(counts)
    residuals = array * np.sqrt(np.einsum("i,j,k", *weights))
    index = np.indices((3, 3, 3))
    tied = ((index == index.max(axis=0)) | (index == 0)).all(axis=0)

    def loss(x):
        columns = x.reshape(3, 4, 2)
        if model == "parafac":
            return -np.sum(
                np.einsum("ijk,is,js,ks->s", residuals, *np.linalg.qr(columns)[0]) ** 2
            )
        bases = [
            np.linalg.qr(np.c_[np.sqrt(w), c])[0]
            for w, c in zip(weights, columns, strict=True)
        ]
        core = np.einsum("ijk,ip,jq,kr", residuals, *bases)
        return -np.sum((core * tied if model == "choulakian" else core) ** 2)

    starts = np.random.default_rng(0).normal(size=(6, 24))
    best = -min(optimize.minimize(lambda x: 100 * loss(x), x).fun for x in starts) / 100
    fitted = CA(model=model, orthogonal=(0, 1, 2) if model == "parafac" else ()).fit(
        counts
    )
    assert fitted.explained_inertia_ == pytest.approx(best, rel=1e-7)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(3))
def test_fits_order_as_they_must(seed):
    counts = random_counts(seed)
    subsets = [s for n in range(4) for s in combinations(range(3), n)]
    fits = {
        s: ratio(counts, model="parafac", orthogonal=s, max_iter=300) for s in subsets
    }
    for fewer in subsets:
        assert all(
            fits[more] <= fits[fewer] + 1e-9
            for more in subsets
            if set(fewer) < set(more)
        )
    assert fits[()] <= ratio(counts, 2, 2, 2) + 1e-9
    array, weights = dependence(counts)
    model = CA(2, 2, 2).fit(counts)
    improved = (
        model.dependence(model.partition_.index[:4]).to_numpy().reshape(counts.shape)
    )
    fit = (
        1
        - np.einsum("ijk,i,j,k", (array - improved) ** 2, *weights)
        / model.total_inertia_
    )
    assert (
        model.explained_inertia_ratio_ <= fit <= ratio(counts, model="dequier") + 1e-12
    )
    assert ratio(counts, model="choulakian") <= ratio(counts, model="dequier")
    assert ratio(counts, 5, 4, 3) == pytest.approx(1)
    assert ratio(counts, 4, 3, 2, model="dequier") == pytest.approx(1)
    assert ratio(counts, 5, 4, 3, ordered=(0, 2), response=1) == pytest.approx(1)


def test_identical_layers_give_two_way_correspondence_analysis():
    layer = random_counts(0, (6, 5, 1))[..., 0]
    p = layer / layer.sum()
    a, b = p.sum(1), p.sum(0)
    left, values, right = np.linalg.svd((p - np.outer(a, b)) / np.sqrt(np.outer(a, b)))
    model = CA(2, 2, 1).fit(layer[..., None] * np.array([1, 2, 3]))
    for name, vectors, mass in (("x0", left, a), ("x1", right.T, b)):
        expected = vectors[:, :2] * values[:2] / np.sqrt(mass)[:, None]
        found = model.coordinates_[name].to_numpy()
        np.testing.assert_allclose(
            found * np.sign(found[0] * expected[0]), expected, atol=1e-9
        )


def test_a_planted_parafac_is_recovered():
    truth = make_table(
        (7, 6, 5), 3, model="parafac", random_state=0, return_truth=True
    )[1]
    model = CA(S=3, model="parafac").fit(truth.probabilities * 1000)
    np.testing.assert_allclose(model.core_, truth.core, atol=1e-9)
    for found, planted in zip(model.factors_.values(), truth.factors, strict=True):
        np.testing.assert_allclose(np.abs(found), np.abs(planted), atol=1e-7)
    assert model.core_consistency_ == pytest.approx(100)


def test_core_consistency_from_its_definition():
    counts = random_counts(4)
    model = CA(S=3, model="parafac", orthogonal=0).fit(counts)
    array, weights = dependence(counts)
    scale = np.cbrt(np.einsum("sss->s", model.core_))
    a, b, c = (
        f.to_numpy() * scale * np.sqrt(w)[:, None]
        for f, w in zip(model.factors_.values(), weights, strict=True)
    )
    target = array * np.sqrt(np.einsum("i,j,k", *weights))
    core = np.linalg.lstsq(np.kron(np.kron(a, b), c), target.ravel(), rcond=None)[0]
    core[[0, 13, 26]] -= 1
    assert model.core_consistency_ == pytest.approx(100 * (1 - core @ core / 3))
    assert not hasattr(CA().fit(counts), "core_consistency_")


def test_ordered_variables_get_polynomials():
    counts = random_counts(0)
    X = pd.Series(
        counts.ravel(),
        pd.MultiIndex.from_product(
            [[1, 2, 4, 8, 16], list("abcd"), list("uvw")], names=list("ABC")
        ),
    )
    model = CA(3, 2, 2, ordered="A").fit(X)
    root = np.sqrt(margins(counts)[0])[:, None]
    basis, triangle = np.linalg.qr(
        np.vander([1, 2, 4, 8, 16], 3, increasing=True) * root
    )
    np.testing.assert_allclose(
        model.factors_["A"], basis * np.sign(np.diag(triangle)) / root, atol=1e-12
    )
    with pytest.raises(ValueError, match="order of 'B'.*ordered=True"):
        CA(ordered="B").fit(X)
    cells = X.rename("count").reset_index()
    cells["B"] = pd.Categorical(cells["B"], list("dbac"), ordered=True)
    linear = CA(ordered="B").fit(cells).factors_["B"][1]
    assert list(linear.index) == list("dbac")
    np.testing.assert_allclose(np.diff(linear), linear["b"] - linear["d"])


@pytest.mark.parametrize("response", [None, 0, 1])
def test_polynomial_partition(response):
    counts = random_counts(3, empty=0.6)
    model = CA(5, 4, 3, ordered=(0, 1, 2), response=response).fit(counts)
    parts, statistic = model.polynomial_partition_, model.partition_["statistic"]
    squares = model.core_**2 * statistic["total"] / model.total_inertia_
    by = parts.reset_index().groupby(["variable", "term"])
    np.testing.assert_allclose(
        by.get_group(("x0", "x0:x1"))["statistic"], squares[1:, 1:, 0].sum(1)
    )
    np.testing.assert_allclose(
        by.get_group(("x1", "x1:x2"))["statistic"], squares[0, 1:, 1:].sum(1)
    )
    np.testing.assert_allclose(
        by.get_group(("x2", "x0:x1:x2"))["statistic"], squares[1:, 1:, 1:].sum((0, 1))
    )
    for (_, term), group in by:
        assert group["df"].sum() == model.partition_["df"][term]


def test_ranks_are_reduced(education):
    with pytest.warns(UserWarning, match="Reduced P=3 to 2"):
        assert CA(3, 2, 2).fit(education).ranks_ == (2, 2, 2)
    assert CA(1, 5, 2).fit(education).ranks_ == (1, 2, 2)
    assert CA(1, 5, 2, ordered="intelligence").fit(education).ranks_ == (1, 5, 2)
    with pytest.warns(UserWarning, match="Reduced S=2 to 1"):
        assert CA(model="choulakian").fit(education).ranks_ == (1, 1, 1)
    with pytest.warns(UserWarning, match="ignores S"):
        CA(S=3).fit(education)


def test_degenerate_and_unfinished_fits_warn(snedecor, education):
    with pytest.warns(ConvergenceWarning, match="is degenerate.*orthogonal="):
        assert not CA(model="parafac").fit(snedecor).converged_
    assert CA(model="parafac", orthogonal="A").fit(snedecor).converged_
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert CA(max_iter=2).fit(education).n_iter_ <= 2


def test_a_dominant_cell_warns(flight_rows):
    variables = ["dest", "hour", "month"]
    with pytest.warns(
        UserWarning, match="dest='LGA', hour=1, month=7.*86%.*min_frequency"
    ):
        CA(variables=variables).fit(flight_rows)
    assert CA(variables=variables, min_frequency=50).fit(flight_rows).converged_


def test_an_empty_pair_warns():
    counts = random_counts(0, (6, 5, 4)) + 200
    counts[2, :, 1] = 0
    with pytest.warns(UserWarning, match="pair x0=2, x2=1 is empty"):
        CA().fit(counts)


@pytest.mark.parametrize("model", ["tucker", "parafac", "choulakian"])
def test_to_tensorly(model):
    fitted = CA(model=model).fit(
        make_table((5, 4, 4), 2, model="parafac", random_state=0)
    )
    decomposition = fitted.to_tensorly()
    assert isinstance(decomposition, tl.cp_tensor.CPTensor) == (model == "parafac")
    np.testing.assert_allclose(
        decomposition.to_tensor().ravel(), fitted.dependence(), atol=1e-12
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"orthogonal": "sex"}, "no meaning with model='tucker'"),
        ({"model": "parafac", "ordered": 1}, "no meaning with model='parafac'"),
        ({"model": "cp"}, "model must be"),
        ({"P": 0}, "P must be an integer of at least 1"),
        ({"Q": 1.5}, "Q must be"),
        ({"response": "age"}, "response must name"),
        ({"scaling": "row"}, "scaling"),
        ({"n_init": 0}, "n_init"),
        ({"tol": -1}, "tol"),
        ({"backend": "cupy"}, "backend"),
        ({"response": 0, "sample_size": 1}, "N - 1"),
    ],
)
def test_meaningless_parameters(education, options, message):
    with pytest.raises(ValueError, match=message):
        CA(**options).fit(education)
