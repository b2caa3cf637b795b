"""Design-based tests and errors that R lacks, against slow numerical derivatives."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    SurveyDesign,
    ThreeWayCorrespondenceAnalysis,
    as_table,
    limits,
)
from skthreeway.datasets import make_survey
from skthreeway.inference import bootstrap, compare_models, jackknife
from skthreeway.survey import _variance
from skthreeway.terms import Effect
from tests.helpers import anova_part, dependence, glm, margins, random_counts

pytestmark = pytest.mark.filterwarnings("ignore:The pair .* is empty")
DESIGN = SurveyDesign("weight", "stratum", "cluster")


def survey(seed=0, shape=(4, 3, 3), empty=0.0, **options):
    options = {"n_strata": 5, "cluster_size": 150} | options
    return make_survey(random_counts(seed, shape, empty), random_state=seed, **options)


def shares_and_root(rows):
    """Return p, and arrays whose summed outer products are V."""
    totals = np.zeros(rows[["stratum", "cluster", "a", "b", "c"]].max() + 1)
    np.add.at(
        totals, tuple(rows[["stratum", "cluster", *"abc"]].values.T), rows["weight"]
    )
    p, drawn = totals.sum((0, 1)) / totals.sum(), totals.shape[1]
    z = (totals - totals.sum((2, 3, 4), keepdims=True) * p) / totals.sum()
    z = (z - z.mean(1, keepdims=True)) * np.sqrt(drawn / (drawn - 1))
    return p, z.reshape(-1, *p.shape)


def slopes(function, at, root):
    return np.array(
        [
            (function(at + 1e-4 * z) - function(at - 1e-4 * z)).ravel() / 2e-4
            for z in root
        ]
    )


def assert_linearised(row, function, rows, at=None):
    """The statistic is the summed squares of a function of the shares."""
    p, root = shares_and_root(rows)
    moves = slopes(function, p if at is None else at(p), root)
    gram, df = (
        moves @ moves.T,
        rows.groupby(["stratum", "cluster"]).ngroups - rows["stratum"].nunique(),
    )
    F, ndf = (
        np.sum(function(p) ** 2) / np.trace(gram),
        np.trace(gram) ** 2 / np.sum(gram**2),
    )
    found = row[["F", "ndf", "ddf", "pvalue"]].to_numpy(float)
    np.testing.assert_allclose(
        found, [F, ndf, ndf * df, stats.f.sf(F, ndf, ndf * df)], 1e-5
    )
    assert row["statistic"] == pytest.approx(
        row["F"] * row["design_effect"] * row["df"]
    )


@pytest.mark.parametrize("empty", [0, 0.3])
@pytest.mark.parametrize("response", [None, 0, 1, 2])
def test_the_additive_three_way_term(response, empty):
    rows = survey(1, empty=empty)
    weights = dependence(shares_and_root(rows)[0], response)[1]

    def term(p):
        found = anova_part(*dependence(p, response), (0, 1, 2))
        own, fixed = (
            np.einsum("i,j,k", *w) for w in (dependence(p, response)[1], weights)
        )
        return found * own / np.sqrt(fixed)

    model = ThreeWayCorrespondenceAnalysis(1, 1, 1, response=response, design=DESIGN)
    assert_linearised(model.fit(rows).partition_.loc["a:b:c"], term, rows)


@pytest.mark.parametrize(("response", "empty"), [(0, 0), (1, 0.3), (None, 0.3)])
def test_the_total_and_a_pair_with_a_response_or_empty_cells(response, empty):
    rows = survey(2, empty=empty)
    weights = dependence(shares_and_root(rows)[0], response)[1]

    def gap(p):
        return p - np.einsum("i,j,k", *margins(p))

    model = ThreeWayCorrespondenceAnalysis(1, 1, 1, response=response, design=DESIGN)
    found = model.fit(rows).partition_
    whole, pair = np.einsum("i,j,k", *weights) ** 0.5, np.outer(*weights[:2]) ** 0.5
    assert_linearised(found.loc["total"], lambda p: gap(p) / whole, rows)
    if response is not None:
        assert_linearised(found.loc["a:b"], lambda p: gap(p).sum(2) / pair, rows)
    if response == 0:  # a pair without the response has Pearson's test
        plain = model.set_params(response=None).fit(rows).partition_
        assert found.loc["b:c", "pvalue"] == pytest.approx(plain.loc["b:c", "pvalue"])


def test_a_sparse_margin_weighs_by_its_expected_shares():
    rows = survey(3, (6, 6, 2)).query("a == b or (a + b) % 3 == 0")
    expected = np.outer(*margins(shares_and_root(rows)[0])[:2])

    def gap(p):
        return (p.sum(2) - np.outer(*margins(p)[:2])) / expected**0.5

    found = OrderedChiSquarePartition(design=DESIGN).fit(rows).partition_
    assert_linearised(found.loc["a:b"], gap, rows)


@pytest.mark.parametrize("statistic", ["pearson", "catanova"])
@pytest.mark.parametrize("position", [1, 2])
def test_later_ordered_terms(statistic, position):
    rows = survey(4)
    p = shares_and_root(rows)[0]
    b, c = (np.eye(3)[codes.ravel()] for codes in np.indices((3, 3)))
    before, after = [b, np.hstack([b, c]), np.eye(9)][position - 1 : position + 1]

    def fit(design, shares):
        sums = shares.reshape(4, 9).T
        mass = sums.sum(1, keepdims=True) ** 0.5
        return design @ np.linalg.lstsq(design * mass, sums / mass, rcond=None)[0]

    weights = p.sum(0).reshape(9, 1) / (margins(p)[0] if statistic == "pearson" else 1)
    model = OrderedChiSquarePartition(statistic=statistic, design=DESIGN).fit(rows)
    assert_linearised(
        model.partition_.iloc[position],
        lambda q: (fit(after, q) - fit(before, q)) * weights**0.5,
        rows,
        at=lambda q: fit(before, q).T.reshape(q.shape) * q.sum(0),
    )


@pytest.mark.parametrize("statistic", ["pearson", "catanova", "lancaster"])
def test_each_component(statistic):
    rows = survey(5, (3, 2, 2))
    p, root = shares_and_root(rows)
    model = OrderedChiSquarePartition(statistic=statistic, n_components=1)

    def sizes(q):
        return model.fit(q * len(rows)).components()["statistic"].to_numpy() ** 0.5

    F = sizes(p) ** 2 / np.sum(slopes(sizes, p, root) ** 2, axis=0)
    found = model.set_params(design=DESIGN).fit(rows).components()
    np.testing.assert_allclose(found["pvalue"], stats.f.sf(F, 1, 10), 1e-4)


@pytest.mark.parametrize("response", [None, "a", "b"])
def test_polynomial_parts(response):
    rows = survey(6, (2, 3, 3))
    model = ThreeWayCorrespondenceAnalysis(
        1, 1, 1, ordered=["a", "b"], response=response, design=DESIGN
    )
    found = model.fit(rows).polynomial_partition_
    np.testing.assert_allclose(
        found["F"] * found["design_effect"] * found["df"], found["statistic"]
    )
    p, root = shares_and_root(rows)
    model.set_params(design=None)

    def size(q):
        return (
            model.fit(q * len(rows))
            .polynomial_partition_["statistic"]
            .values[found["df"] == 1]
            ** 0.5
        )

    model.set_params(ordered=[0, 1], response={"a": 0, "b": 1}.get(response))
    F = size(p) ** 2 / np.sum(slopes(size, p, root) ** 2, axis=0)
    np.testing.assert_allclose(found["F"][found["df"] == 1], F, 1e-4)


def test_a_fit_with_empty_cells_weighs_by_its_fitted_shares():
    rows = survey(7, (3, 3, 3)).query("not (a == b == c)")
    p, root = shares_and_root(rows)
    model = LogTrilinearAssociation(S=0, design=DESIGN).fit(rows)
    cells = model.expected_.reset_index().assign(n=p.ravel() * len(rows))
    design = glm("n ~ (C(a) + C(b) + C(c)) ** 2", cells).model.exog
    scale = (cells["expected"].to_numpy()[:, None] / len(rows)) ** 0.5
    errors = root.reshape(len(root), -1).T / scale
    left = (
        errors - design * scale @ np.linalg.lstsq(design * scale, errors, rcond=None)[0]
    )
    trace = len(rows) * np.sum(left**2)
    assert model.design_test_["F"] == pytest.approx(model.deviance_ / trace)
    assert model.aic_ == pytest.approx(model.deviance_ - 2 * trace)
    ratio = OrderedChiSquarePartition(statistic="likelihood_ratio", design=DESIGN).fit(
        rows
    )
    assert ratio.partition_.loc["a:b:c", "pvalue"] == pytest.approx(model.pvalue_)
    simpler = LogTrilinearAssociation("full", "full", 0, 0, design=DESIGN).fit(rows)
    found = compare_models([simpler, model]).loc[1, "lr_pvalue"]
    assert ratio.partition_.loc["b:c", "pvalue"] == pytest.approx(found)


@pytest.mark.parametrize(
    "model",
    [
        LogTrilinearAssociation(1, 0, 0, 0),
        LogTrilinearAssociation(shared=(0, 1), layer=2),
        LogMultiplicativeModel([Effect(0) * Effect(1), Effect(0, 2)], alpha=30.0),
        LogMultiplicativeModel([Effect(0, 1)], exclude=[(0, 0, 0)]),
    ],
    ids=["RC", "layers", "ridge", "excluded"],
)
def test_linearised_errors_are_the_slopes_of_whole_fits(model):
    rows = make_survey(n_strata=3, cluster_size=400, random_state=0)
    p, root = shares_and_root(rows)
    model.set_params(tol=1e-12, n_init=2)

    def estimates(q):
        return model.fit(q * len(rows)).coefficients()["estimate"].to_numpy()

    errors = np.linalg.norm(slopes(estimates, p, 10 * root), axis=0) / 10
    found = model.set_params(design=DESIGN).fit(rows).coefficients(0.9)
    np.testing.assert_allclose(found["standard_error"], errors, 1e-4, 1e-7)
    half = stats.t.isf(0.05, 6) * found["standard_error"]
    np.testing.assert_allclose(found["upper"] - found["estimate"], half, atol=1e-12)
    moving = found[found["standard_error"] > 0]
    ratios = abs(moving["estimate"] / moving["standard_error"])
    np.testing.assert_allclose(moving["pvalue"], 2 * stats.t.sf(ratios, 6))


@pytest.mark.parametrize("lonely", ["adjust", "certainty", "average"])
@pytest.mark.filterwarnings("ignore:fpc treats each cluster")
def test_resampled_clusters_give_the_linearised_errors(lonely):
    rows = make_survey(n_strata=8, cluster_size=2000, correlation=0.001, random_state=1)
    rows = rows.query("stratum > 2 or cluster == 0").assign(size=6)
    design = SurveyDesign("weight", "stratum", "cluster", "size", lonely=lonely)
    model = LogTrilinearAssociation(model="unidiff", layer="c", n_init=1, design=design)
    errors = model.fit(rows).layer_effects()["standard_error"]
    left_out, drawn = jackknife(model, rows), bootstrap(model, rows, 400)
    np.testing.assert_allclose(left_out.standard_error.layer_effects, errors, 0.02)
    np.testing.assert_allclose(drawn.standard_error.layer_effects, errors, 0.1)
    t = stats.t.isf(0.05, 10)
    interval = left_out.confidence_interval(0.9).layer_effects
    np.testing.assert_allclose(
        interval["upper"] - interval["lower"],
        2 * t * left_out.standard_error.layer_effects,
    )
    interval = drawn.confidence_interval(0.9, "percentile").layer_effects
    np.testing.assert_allclose(
        interval["upper"] - interval["lower"], 2 * t * errors, 0.15
    )
    found = model.standard_errors().association["a:b:c"]
    np.testing.assert_allclose(
        found, left_out.standard_error.association["a:b:c"], 0.05
    )


def test_many_clusters_and_cells_get_nearly_the_exact_traces(monkeypatch):
    rows = survey(8, (6, 5, 4), n_strata=40, cluster_size=30)
    model = OrderedChiSquarePartition(design=DESIGN)
    exact = model.fit(rows).partition_
    monkeypatch.setattr(_variance, "_EXACT", 10)
    monkeypatch.setattr(_variance, "_BLOCK", 5000)
    probed = model.fit(rows).partition_
    assert not np.allclose(probed["F"], exact["F"], 1e-6)
    np.testing.assert_allclose(probed[["F", "ndf"]], exact[["F", "ndf"]], 0.06)


def test_sparse_totals_give_the_dense_covariance(monkeypatch):
    table = as_table(
        survey(9), variables=list("abc"), design=SurveyDesign("weight", "stratum")
    )
    dense = OrderedChiSquarePartition().fit(table).partition_
    monkeypatch.setattr(_variance, "_BLOCK", 64)
    pd.testing.assert_frame_equal(
        OrderedChiSquarePartition().fit(table).partition_, dense
    )


def test_a_random_sample_has_design_effects_near_one():
    rows = make_survey(np.ones((4, 3, 3)), correlation=0, random_state=0)[list("abc")]
    for statistic in ("pearson", "likelihood_ratio", "lancaster", "catanova"):
        model = OrderedChiSquarePartition(statistic=statistic, design=SurveyDesign())
        found = model.fit(rows).partition_
        np.testing.assert_allclose(found["design_effect"], 1, 0.01)
        np.testing.assert_allclose(found["ndf"], found["df"], 0.02)


def test_a_test_past_the_limit_is_left_out_and_named():
    model = OrderedChiSquarePartition(statistic="likelihood_ratio", design=DESIGN).fit(
        survey()
    )
    with limits(gigabytes=1e-5), pytest.warns(UserWarning, match="left out as NaN"):
        assert model.partition_["pvalue"].isna().tolist() == [0, 0, 1, 1, 0]
    assert model.partition_["pvalue"].notna().all()
