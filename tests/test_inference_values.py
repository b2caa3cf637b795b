"""The parts of resampled tests and of errors, each against its definition."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skthreeway import LogTrilinearAssociation as Association
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import SurveyDesign, as_table
from skthreeway.datasets import make_survey
from skthreeway.inference import bootstrap
from skthreeway.loglinear import quasi_variances
from skthreeway.partition import _likelihood, _ordered
from skthreeway.stats import _resampling, nearest_table, resampled_pvalue
from skthreeway.stats._additive import without_three_way
from skthreeway.survey._replicate_scales import settle_scales
from tests.helpers import anova_part, cells_of, glm, margins, random_counts
from tests.test_survey_identities import shares_and_root

DESIGN = SurveyDesign("weight", "stratum", "cluster")


def resampled_tests(monkeypatch, counts, statistic):
    """Return a partition; and what each test computes of the table, and draws from."""
    seen = []

    def record(function, table, null, *_):
        seen.append(
            (function(table.reshape(1, -1) / table.sum())[0], null / null.sum())
        )
        return 0.5

    for module in (_likelihood, _ordered, _resampling):
        monkeypatch.setattr(module, "resampled_pvalue", record)
    model = Partition(statistic=statistic, n_resamples=1).fit(counts)
    return model.partition_, *zip(*seen, strict=True)


@pytest.mark.parametrize("shape", [(3, 4, 2), (3, 2, 4)])
@pytest.mark.parametrize(
    "statistic", ["pearson", "likelihood_ratio", "lancaster", "catanova"]
)
def test_the_resampled_statistics_are_the_partitions(monkeypatch, statistic, shape):
    counts = random_counts(0, shape)
    partition, observed, _ = resampled_tests(monkeypatch, counts, statistic)
    assert_allclose(counts.sum() * np.array(observed), partition["statistic"], 1e-5)


def test_likelihood_ratios_are_drawn_from_the_smaller_models(monkeypatch):
    counts = random_counts(1)
    partition, _, nulls = resampled_tests(monkeypatch, counts, "likelihood_ratio")
    formulas = [
        "A + B + C",
        "A * B + C",
        "A * B + A * C",
        "(A + B + C) ** 2",
        "A + B + C",
    ]
    cells = cells_of(counts).astype(dict.fromkeys("abc", str)).rename(columns=str.upper)
    for null, formula in zip(nulls, formulas, strict=True):
        assert_allclose(
            null.ravel(), glm(f"N ~ {formula}", cells).mu / counts.sum(), 1e-5
        )
    assert partition["given"].tolist()[:4] == [
        "",
        "x0:x1",
        "x0:x1, x0:x2",
        "x0:x1, x0:x2, x1:x2",
    ]


def test_pearsons_last_term_is_drawn_with_shrunken_profiles(monkeypatch):
    counts = random_counts(2)
    partition, _, nulls = resampled_tests(monkeypatch, counts, "pearson")
    a, b, c = margins(counts)
    kept = np.sqrt(1 - partition["df"][:3].sum() / partition["statistic"][:3].sum())
    profiles = a + kept * ((counts / counts.sum(0)).transpose(1, 2, 0) - a)
    assert_allclose(nulls[3].ravel(), (np.outer(b, c)[..., None] * profiles).ravel())


@pytest.mark.parametrize("response", [None, 0, 2])
def test_the_table_without_its_three_way_term(response):
    shares = random_counts(3) / random_counts(3).sum()
    weights = [
        np.ones(len(w)) if m == response else w for m, w in enumerate(margins(shares))
    ]
    product = np.einsum("i,j,k", *weights)
    term = anova_part(shares / product, weights, (0, 1, 2)) * product
    assert_allclose(without_three_way(shares, response), shares - term, atol=1e-14)


def test_a_null_table_is_projected_until_no_share_is_negative():
    shares = np.array([[[12, 0], [0, 12]], [[0, 0], [12, 0]]]) / 36
    assert without_three_way(shares, 0).min() < -0.01
    found = nearest_table(lambda p: without_three_way(p, 0), shares)
    assert found.min() >= 0
    assert_allclose(without_three_way(found, 0), found, atol=1e-7)


@pytest.mark.parametrize("size", [2, 5])
def test_ties_reach_the_observed_statistic(size):
    counts, rng = np.array([size - 1.0, 1.0]), np.random.default_rng(0)
    found = resampled_pvalue(lambda p: p[:, 0], counts, np.array([3, 3.0]), 20_000, rng)
    assert found == pytest.approx(stats.binom.sf(size - 2, size, 0.5), abs=0.012)


def test_quasi_variances():
    assert_allclose(quasi_variances(np.array([[3.0, 1], [1, 5]])), [2.25, 3.75])
    assert_allclose(quasi_variances(np.array([[0.0, 0], [0, 5]])), [2.5, 2.5])
    assert_allclose(quasi_variances(np.diag([1.0, 2, 4]) + 7), [1, 2, 4])
    # Two pairs of layers: no q fit, and by symmetry the best are all alike.
    for within, usable in ((0.7, True), (0.9, False)):
        found = quasi_variances(np.kron(np.eye(2), [[1, within], [within, 1]]))
        assert_allclose(found, (1 - within) ** (1 / 3) if usable else np.nan)
    # On a line the middle layer's would be negative.
    assert np.isnan(quasi_variances(np.outer([0.0, 1, 2], [0, 1, 2]))).all()


def test_althams_index_sums_all_log_odds_ratios():
    counts = random_counts(4, (4, 3, 2))
    found = Association(S="full").fit(counts).intrinsic_association(2)["altham"]
    logs = np.log(counts)
    ratios = logs[:, None, :, None] + logs[None, :, None, :]
    ratios = ratios - ratios.swapaxes(2, 3)
    assert_allclose(found, np.sqrt((ratios**2).sum((0, 1, 2, 3))), 1e-6)


def test_a_design_tests_a_single_degree_of_freedom():
    rows = make_survey(random_counts(5, (2, 2, 2)), n_strata=5, random_state=0)
    test = Association(S=0, design=DESIGN).fit(rows).design_test_
    assert (test["ndf"], test["ddf"]) == pytest.approx((1, 10))
    # The three-way contrast's variance in the design, over that in a random sample.
    p, root = shares_and_root(rows)
    signs = np.einsum("i,j,k", *[[1, -1]] * 3)
    effect = len(rows) * np.sum((root * signs / p).sum((1, 2, 3)) ** 2) / np.sum(1 / p)
    assert test["design_effect"] == pytest.approx(effect)


def test_a_stratum_that_is_its_whole_population_is_not_lonely():
    rows = make_survey(n_strata=5, random_state=0).query("stratum > 0 or cluster == 0")
    rows = rows.assign(size=np.where(rows["stratum"] == 0, 1, np.inf))
    designs = (
        SurveyDesign("weight", "stratum", "cluster", "size"),
        SurveyDesign("weight", "stratum", "cluster", lonely="certainty"),
    )
    tables = (as_table(rows, variables=list("abc"), design=d) for d in designs)
    pd.testing.assert_frame_equal(*(Partition().fit(t).partition_ for t in tables))


def test_the_bootstrap_draws_one_cluster_fewer_than_there_are():
    rows = make_survey(n_strata=1, cluster_size=400, random_state=0)
    result = bootstrap(Partition(design=DESIGN), rows, 60)

    def inertia(drawn):
        some = pd.concat(rows[rows["cluster"] == cluster] for cluster in drawn)
        table = some.groupby(list("abc"))["weight"].sum().to_numpy().reshape(3, 3, 2)
        return stats.chi2_contingency(table)[0] / table.sum()

    possible = sorted(
        map(inertia, itertools.combinations_with_replacement(range(3), 2))
    )
    assert_allclose(
        np.unique(result.replicates.inertia["total"].round(10)), possible, 1e-7
    )


def test_only_a_plain_jackknife_gives_its_scales_away():
    plain = np.kron(np.eye(2), 1.5 * (1 - np.eye(3)) - 1) + 1
    with_certain_row = np.vstack([plain, np.ones(6)])
    for factors in (plain, with_certain_row):
        scales, doubt = settle_scales(factors, None, None, None)
        assert_allclose(scales, 2 / 3)
        assert doubt is None
    plain[0, 3:5] = 1.1, 0.9
    scales, doubt = settle_scales(plain, None, None, None)
    assert_allclose(scales, 1 / 6)
    assert "Give replicate_scale" in doubt
