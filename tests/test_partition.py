"""The partitions against Takane and Zhou's figures and their matrix formulas."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import all_partitions, simple_effects
from skthreeway.partition import _constrained, _spaces
from tests.helpers import REFERENCE_NAMES, margins, random_counts, reference

SNEDECOR = {
    "AB": [24.096, 55.831, 7.063, 45.004],
    "AC": [68.655, 11.272, 7.063, 45.004],
    "CA": [68.655, 18.442, 6.635, 38.262],
    "CB": [31.797, 55.301, 6.635, 38.262],
    "BA": [24.096, 19.513, 6.355, 82.030],
    "BC": [31.797, 11.813, 6.355, 82.030],
}
STATISTICS = ["pearson", "likelihood_ratio", "lancaster", "catanova"]


def statistics(X, *order, **options):
    return Partition(*order, **options).fit(X).partition_["statistic"]


@pytest.mark.parametrize("order", SNEDECOR)
def test_snedecors_six_partitions(order, snedecor):
    partition = Partition(*order).fit(snedecor).partition_
    assert partition["statistic"].round(3).tolist() == [*SNEDECOR[order], 131.994]
    assert partition["df"].tolist() == [1, 1, 1, 1, 4]
    np.testing.assert_allclose(
        partition["pvalue"], stats.chi2.sf(partition["statistic"], partition["df"])
    )
    joint = {"A": 86.99, "C": 93.73, "B": 49.96}[order[0]]
    assert round(partition["statistic"][:3].sum(), 2) == joint
    listed = all_partitions(snedecor).reset_index(["response", "first"])
    found = listed[listed["response"] + listed["first"] == order].iloc[:, 2:]
    pd.testing.assert_frame_equal(found, partition)


# The paper prints 32.01 as 32.02 and 32.04, and 57.53 as 57.54.
@pytest.mark.parametrize(
    ("response", "expected"),
    [
        ("A", [24.23, 69.54, 20.00]),
        ("C", [69.54, 32.01, 12.22]),
        ("B", [24.23, 32.01, 57.53]),
    ],
)
def test_snedecors_likelihood_ratios(response, expected, snedecor):
    model = Partition(response, statistic="likelihood_ratio").fit(snedecor)
    found = model.partition_["statistic"].to_numpy()
    assert found[:3].round(2).tolist() == expected
    counts = np.moveaxis(model.table_.to_numpy(), "ABC".index(response), 0)
    for value, margin in zip(found, (counts.sum(2), counts.sum(1)), strict=False):
        test = stats.chi2_contingency(margin, False, "log-likelihood")
        assert value == pytest.approx(test.statistic)
    assert (round(found[:3].sum(), 2), round(found[3], 4), round(found[4], 3)) == (
        113.77,
        6.8187,
        120.592,
    )
    within = sum(
        stats.chi2_contingency(x, False, "log-likelihood").statistic for x in counts
    )
    np.testing.assert_allclose(
        model.conditional_dependence_["statistic"], [found[2], found[3], within]
    )
    assert model.conditional_dependence_["df"].tolist() == [1, 1, 2]


def test_lancaster_and_the_numbers_of_orders(snedecor):
    assert round(statistics(snedecor, statistic="lancaster")["A:B:C"], 4) == 7.4463
    totals = [
        len(all_partitions(snedecor, s).xs("total", level="term")) for s in STATISTICS
    ]
    assert totals == [6, 3, 1, 6]


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_reference_values(name):
    X, values = reference(name)
    np.testing.assert_allclose(
        statistics(X, statistic="lancaster")[:4], values["lancaster"], rtol=1e-8
    )
    assert statistics(X, statistic="catanova").iloc[0] == pytest.approx(
        values["marcotorchino"]["terms"][0]
    )
    for entry in values.get("gnm", [])[:1]:
        row = Partition(statistic="likelihood_ratio").fit(X).partition_.iloc[3]
        assert (row["statistic"], row["df"]) == (
            pytest.approx(entry["deviance"], abs=1e-5),
            entry["df"],
        )


def test_the_last_term_can_be_negative():
    model = Partition().fit([[[5, 13], [3, 4]], [[38, 2], [30, 26]]])
    assert model.partition_["statistic"][:4].round(4).tolist() == [
        7.3125,
        18.4609,
        19.9116,
        -5.8096,
    ]
    assert model.partition_["pvalue"].isna().tolist() == [
        False,
        False,
        False,
        True,
        False,
    ]
    assert "is negative" in str(model.summary())


def by_the_paper(counts, blocks, catanova=False):
    """Return each block's H (eqs. 21 to 30) and rank, and the weights."""
    F = counts.reshape(len(counts), -1).T / counts.sum()
    filled = F.sum(axis=1) > 0
    K, a = np.diag(F.sum(axis=1)[filled]), F.sum(axis=0)
    weights = np.ones(len(a)) if catanova else a
    T, parts = np.ones((filled.sum(), 1)), []
    for block in blocks:
        t = (
            block[filled]
            - T @ np.linalg.pinv(T.T @ K @ T, 1e-11) @ T.T @ K @ block[filled]
        )
        t[np.abs(t) < 1e-11] = 0
        H = t @ np.linalg.pinv(t.T @ K @ t, 1e-11) @ t.T @ F[filled] / weights
        parts.append((H, np.linalg.matrix_rank(t, 1e-9)))
        T = np.c_[T, block[filled]]
    return parts, np.diag(K), weights


def factorial(shape):
    J, K = shape[1:]
    return [
        np.kron(np.eye(J), np.ones((K, 1))),
        np.kron(np.ones((J, 1)), np.eye(K)),
        np.eye(J * K),
    ]


def holed(seed):
    counts = random_counts(seed, empty=0.3)
    counts[:, 1, 0] = counts[0, :, 1] = counts[2, 3] = 0
    if seed % 2:  # the predictors fall into two unconnected blocks
        counts[:, :2, 2] = counts[:, 2:, :2] = 0
    return counts


@pytest.mark.parametrize("catanova", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_terms_equal_the_papers_projections(seed, catanova):
    counts = holed(seed)
    for order in permutations(range(3)):
        turned = counts.transpose(order)
        parts, mass, weights = by_the_paper(turned, factorial(turned.shape), catanova)
        a, N = margins(turned)[0], counts.sum()
        scale = (N - 1) * (len(a) - 1) / (1 - a @ a) if catanova else N
        model = Partition(
            *order[:2], statistic="catanova" if catanova else "pearson"
        ).fit(counts)
        np.testing.assert_allclose(
            model.partition_["statistic"][:3],
            [scale * mass @ H**2 @ weights for H, _ in parts],
            atol=1e-8,
        )
        assert model.partition_["df"][:3].tolist() == [
            rank * (len(a) - 1) for _, rank in parts
        ]
        assert model.score(counts) == pytest.approx(model.explained_inertia_)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("seed", range(4))
def test_terms_add_up_in_any_category_order(seed, statistic):
    counts = holed(seed)
    frame = all_partitions(counts, statistic)
    for _, partition in frame.groupby(["response", "first"]):
        assert partition["statistic"][:-1].sum() == pytest.approx(
            partition["statistic"].iloc[-1]
        )
        if statistic == "likelihood_ratio":
            # Empty pairs take df from the later terms, and none from independence.
            nominal = counts.size - sum(counts.shape) + 2
            assert partition["df"][:-1].sum() < partition["df"].iloc[-1] == nominal
        else:
            assert partition["df"][:-1].sum() == partition["df"].iloc[-1]
    if statistic in ("pearson", "lancaster"):
        expected = stats.chi2_contingency(counts)
        assert (frame["statistic"].iloc[-1], frame["df"].iloc[-1]) == (
            pytest.approx(expected.statistic),
            expected.dof,
        )
    rng = np.random.default_rng(seed)
    shuffled = counts[np.ix_(*(rng.permutation(n) for n in counts.shape))]
    pd.testing.assert_frame_equal(all_partitions(shuffled, statistic), frame, atol=1e-7)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_likelihood_ratios_equal_glm_deviances():
    counts = random_counts(0)
    counts[:, 1, 0] = counts[0, :, 1] = 0
    cells = pd.DataFrame(
        np.indices(counts.shape).reshape(3, -1).T, columns=list("abc")
    ).assign(n=counts.ravel())
    fit = smf.glm(
        "n ~ (C(a) + C(b) + C(c)) ** 2",
        cells[cells.n > 0],
        family=sm.families.Poisson(),
    ).fit()
    row = Partition(statistic="likelihood_ratio").fit(counts).partition_.iloc[3]
    assert (row["statistic"], row["df"]) == (pytest.approx(fit.deviance), fit.df_resid)
    # Two zeros in opposite corners force a perfect fit, which scaling never reaches.
    row = (
        Partition(statistic="likelihood_ratio")
        .fit([[[0, 5], [7, 9]], [[4, 6], [8, 0]]])
        .partition_.iloc[3]
    )
    assert (row["statistic"], row["df"]) == (0, 0)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, [0, 1, 2]),
        ({"terms": "x2:x0"}, [1]),
        ({"terms": ["x0:x2"], "complement": True}, [0, 2]),
    ],
)
@pytest.mark.parametrize("large", [False, True])
def test_constrained_correspondence_analysis(options, kept, large, monkeypatch):
    if large:
        monkeypatch.setattr(_constrained, "_DENSE_LIMIT", 0)
        monkeypatch.setattr(_spaces, "_DIRECT_LIMIT", 0)
    counts = holed(0)
    parts, mass, a = by_the_paper(counts, factorial(counts.shape))
    H = sum(parts[i][0] for i in kept)
    left, values, right = np.linalg.svd(H * np.sqrt(np.outer(mass, a)))
    reduced = (left[:, :2] * values[:2]) @ right[:2] / np.sqrt(np.outer(mass, a))
    model = Partition(**options).fit(counts)
    pairs, response = model.pair_coordinates_, model.coordinates_["x0"]
    np.testing.assert_allclose(pairs @ (response / values[:2]).T, reduced, atol=1e-9)
    np.testing.assert_allclose(
        model.component_inertia_, values[:2] ** 2 / np.sum(values**2)
    )
    centroids = (
        pairs.mul(mass, axis=0).groupby("x1").sum() / margins(counts)[1][:, None]
    )
    np.testing.assert_allclose(model.coordinates_["x1"], centroids, atol=1e-12)
    scores = model.score_samples(np.ones(counts.shape)).reshape(5, -1).T
    filled = counts.sum(axis=0).ravel() > 0
    np.testing.assert_allclose(
        scores[filled], 2 * reduced - (reduced**2 @ a)[:, None], atol=1e-9
    )
    assert not scores[~filled].any()


def test_the_papers_contrasts(snedecor):
    pairs = [("B1", "C1"), ("B2", "C1"), ("B1", "C2"), ("B2", "C2")]

    def contrasts(*vectors):
        return {
            f"t{i}": dict(zip(pairs, v, strict=True)) for i, v in enumerate(vectors, 1)
        }

    found = statistics(
        snedecor, contrasts=contrasts([1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1])
    )  # eq. 18
    assert found.round(3).tolist() == [*SNEDECOR["AB"], 131.994]
    vectors = np.array([[1, -1, 0, 0], [0, 0, 1, -1], [1, 1, -1, -1]])  # eq. 20
    counts = snedecor["count"].to_numpy().reshape(2, 2, 2)
    parts, mass, a = by_the_paper(counts.transpose(0, 2, 1), vectors[..., None] * 1.0)
    np.testing.assert_allclose(
        statistics(snedecor, contrasts=contrasts(*vectors))[:3],
        [836 * mass @ H**2 @ a for H, _ in parts],
    )


def test_simple_effects(education):
    contrasts = simple_effects(education, "intelligence", within="sex")
    partition = Partition("education", contrasts=contrasts).fit(education).partition_
    counts = education["count"].to_numpy().reshape(2, 7, 6)
    for sex, layer in zip(["boys", "girls"], counts, strict=True):
        gaps = (
            layer / layer.sum(axis=1, keepdims=True) - layer.sum(axis=0) / layer.sum()
        )
        row = partition.loc[f"intelligence:education within sex={sex}"]
        assert (row["statistic"], row["df"]) == (
            pytest.approx(layer.sum(axis=1) @ gaps**2 @ (1 / margins(counts)[2])),
            30,
        )
    with pytest.raises(ValueError, match="Set response="):
        Partition("sex", contrasts=contrasts).fit(education)


def test_a_remainder_and_redundant_contrasts(snedecor):
    one = pd.Series(
        [1, 1],
        pd.MultiIndex.from_tuples([("C1", "B1"), ("C2", "B1")], names=["C", "B"]),
    )
    model = Partition(
        contrasts={"B": [one, one * 2], "again": -one}, terms="remainder"
    ).fit(snedecor)
    assert model.partition_["df"].to_dict() == {
        "B": 1,
        "again": 0,
        "remainder": 2,
        "B:C": 1,
        "total": 4,
    }
    assert model.partition_["statistic"][:3].round(2).tolist() == [24.10, 0, 62.89]
    assert 836 * model.explained_inertia_ == pytest.approx(
        model.partition_["statistic"]["remainder"]
    )
    assert model.components().groupby("term", sort=False)["statistic"].sum().round(
        2
    ).tolist() == [24.10, 62.89]


@pytest.mark.parametrize("basis", ["helmert", "polynomial", {"x1": "polynomial"}])
@pytest.mark.parametrize("statistic", ["pearson", "lancaster", "catanova"])
def test_components_add_to_their_terms(statistic, basis):
    model = Partition(1, 2, statistic=statistic).fit(holed(0))
    sums = (
        model.components(basis)
        .groupby("term", sort=False)["statistic"]
        .agg(["sum", "size"])
    )
    assert len(sums) == 3 + (statistic == "lancaster")
    np.testing.assert_allclose(
        sums, model.partition_.loc[sums.index, ["statistic", "df"]]
    )


def test_single_components(education):
    counts = random_counts(0)
    i, j, _ = np.repeat(np.indices(counts.shape).reshape(3, -1), counts.ravel(), axis=1)
    model = Partition().fit(counts)
    linear = model.components("polynomial").iloc[0]
    assert linear["contrast"] == "x0[linear] x x1[linear]"
    assert linear["statistic"] == pytest.approx(len(i) * np.corrcoef(i, j)[0, 1] ** 2)
    assert linear["pvalue"] == pytest.approx(stats.chi2.sf(linear["statistic"], 1))

    def third_row_of_eq_3(p):
        return np.array(
            [
                *np.sqrt(p[2] * p[:2] / p[:2].sum() / p[:3].sum()),
                -np.sqrt(p[:2].sum() / p[:3].sum()),
            ]
        )

    a, b, _ = margins(counts)
    G = (counts.sum(axis=2) - len(i) * np.outer(a, b)) / np.sqrt(
        len(i) * np.outer(a, b)
    )
    found = model.components().set_index("contrast")["statistic"][
        "x0[2 vs earlier] x x1[2 vs earlier]"
    ]
    assert found == pytest.approx(
        (third_row_of_eq_3(a) @ G[:3, :3] @ third_row_of_eq_3(b)) ** 2
    )
    with pytest.raises(ValueError, match="order of 'education'"):
        Partition().fit(education).components("polynomial")
    with pytest.raises(ValueError, match="no sum of squares"):
        Partition(statistic="likelihood_ratio").fit(counts).components()


def test_notes(snedecor, education):
    assert "B:C is not to be trusted" in " ".join(
        Partition().fit(snedecor).summary().notes
    )
    assert "too small" not in str(Partition().fit(snedecor).summary())
    assert "too small" in " ".join(
        Partition(sample_size=100).fit(education).summary().notes
    )
    assert not Partition().fit(np.full((2, 2, 2), 5)).summary().notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": "A"}, "is the response"),
        ({"statistic": "G2"}, "statistic must be"),
        ({"terms": "B:C"}, "terms with the response"),
        ({"complement": True}, "leaves none"),
        ({"n_components": 0}, "n_components"),
        ({"contrasts": [1, -1]}, "map names"),
        ({"contrasts": {"t": [1, -1, 0, 0]}}, "keyed by pairs"),
        ({"contrasts": {"t": {("B3", "C1"): 1}}}, "'B3'"),
        ({"contrasts": {"total": {("B1", "C1"): 1}}}, "Rename"),
        (
            {"contrasts": {"t": {("B1", "C1"): 1}}, "statistic": "lancaster"},
            "sum of squares",
        ),
        ({"n_resamples": 9, "sample_size": 1}, "cannot be drawn"),
    ],
)
def test_meaningless_parameters(snedecor, options, message):
    with pytest.raises(ValueError, match=message):
        Partition(**options).fit(snedecor)
