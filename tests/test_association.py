"""Log-trilinear models against the paper and statsmodels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.exceptions import ConvergenceWarning

from skthreeway import LogTrilinearAssociation as Model
from skthreeway.loglinear import _gram, _layout, quasi_variances
from tests.helpers import (
    PAIR,
    assert_same_fit,
    cells_of,
    glm,
    observations,
    random_counts,
)

PAPER = {
    "M1": ({"S": 0}, 61.6173, 30),
    "M2": ({"S": 1}, 19.9066, 20),
    "M3": ({"R": 2}, 28.7752, 32),
    "M3 uncentred": ({"R": 2, "centered": False}, 28.0186, 31),
    "M4": ({"R": 1}, 46.2118, 40),
    "M4 uncentred": ({"R": 1, "centered": False}, 45.7079, 39),
    "M4 uniform": ({"R": 1, "weighting": "uniform"}, 46.2569, 40),
    "M5": ({"S": 2, "shared": PAIR}, 42.0160, 38),
    "M6": ({"S": 1, "shared": PAIR}, 73.4561, 49),
}


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_models(name, education):
    options, deviance, df = PAPER[name]
    model = Model(**options).fit(education)
    assert (round(model.deviance_, 4), model.df_resid_, model.converged_) == (
        deviance,
        df,
        True,
    )


def test_the_papers_strengths(education):
    five = Model(S=2, shared=PAIR).fit(education).layer_effects()
    assert five["strength"].round(4).tolist() == [0.3771, 0.4672, 0.0623, -0.0282]
    six = Model(shared=PAIR).fit(education)
    assert six.layer_effects()["strength"].round(4).tolist() == [0.3878, 0.4621]
    assert six.coordinates_["education"].shape[1] == 2
    assert six.ranks_ == {
        "sex:intelligence": "full",
        "sex:education": "full",
        "intelligence:education": 1,
        "sex:intelligence:education": 1,
    }


TWO_WAY = "n ~ (C(a, Sum) + C(b, Sum) + C(c, Sum)) ** 2"


def test_no_three_way_term_equals_a_glm():
    cells = cells_of(random_counts(0))
    model, fit = (
        Model(S=0, weighting="uniform", tol=1e-12).fit(cells),
        glm(TWO_WAY, cells),
    )
    assert_same_fit(model, fit)
    np.testing.assert_allclose(model.expected_, fit.mu, rtol=1e-7)
    np.testing.assert_allclose(
        model.residuals("deviance"), fit.resid_deviance, atol=1e-6
    )
    np.testing.assert_allclose(model.residuals(), fit.resid_pearson, atol=1e-6)
    np.testing.assert_allclose(
        model.residuals("response"), fit.resid_response, atol=1e-5
    )
    assert model.pvalue_ == pytest.approx(stats.chi2.sf(fit.deviance, 24))
    assert model.aic_ == pytest.approx(fit.deviance - 48)
    assert model.dissimilarity_ == pytest.approx(
        np.abs(fit.resid_response).sum() / 2 / cells.n.sum()
    )
    errors = model.standard_errors().interaction["a:b"]
    for i, j in np.ndindex(4, 3):
        name = f"C(a, Sum)[S.{i}]:C(b, Sum)[S.{j}]"
        assert model.interaction("a:b")[i, j] == pytest.approx(
            fit.params[name], abs=1e-7
        )
        assert errors[i, j] == pytest.approx(fit.bse[name], rel=1e-6)


def standardised(cells, name, scores):
    values = cells[name].map(scores)
    centred = values - np.average(values, weights=cells.n)
    return centred / np.sqrt(np.average(centred**2, weights=cells.n))


def test_fixed_scores_equal_a_glm():
    cells = cells_of(random_counts(1))
    scores = {
        "a": dict(enumerate([1, 2, 3, 5, 9])),
        "b": dict(enumerate([0, 1, 4, 5])),
        "c": {2: 7, 0: 1, 1: 2},
    }
    data = cells.assign(
        **{name.upper() * 2: standardised(cells, name, x) for name, x in scores.items()}
    )
    model = Model(1, 1, 1, 1, fixed_scores=scores).fit(cells)
    fit = glm("n ~ C(a) + C(b) + C(c) + AA:BB + AA:CC + BB:CC + AA:BB:CC", data)
    assert_same_fit(model, fit)
    np.testing.assert_allclose(
        pd.concat(model.association_), fit.params[-4:], atol=1e-7
    )
    np.testing.assert_allclose(
        pd.concat(model.standard_errors().association), fit.bse[-4:], rtol=1e-6
    )

    del scores["a"]
    model = Model(shared=("b", "c"), fixed_scores=scores).fit(cells)
    fit = glm("n ~ C(a) * C(b) + C(a) * C(c) + C(a):BB:CC", data)
    assert_same_fit(model, fit)
    effects, covariance = model.layer_effects(), fit.cov_params().to_numpy()[-5:, -5:]
    np.testing.assert_allclose(effects["strength"], fit.params[-5:], atol=1e-7)
    np.testing.assert_allclose(effects["standard_error"], fit.bse[-5:], rtol=1e-6)
    np.testing.assert_allclose(
        effects["quasi_standard_error"] ** 2, quasi_variances(covariance), rtol=1e-5
    )
    ratios, beta = model.layer_effects(reference=1), fit.params.to_numpy()[-5:]
    slope = np.array([1 / beta[1], -beta[0] / beta[1] ** 2])
    assert ratios["strength"][0] == pytest.approx(beta[0] / beta[1], rel=1e-5)
    assert ratios["standard_error"][0] == pytest.approx(
        np.sqrt(slope @ covariance[:2, :2] @ slope), rel=1e-4
    )
    assert ratios.loc[1, ["strength", "standard_error"]].tolist() == [1, 0]


def test_quasi_variances_are_exact_where_they_can_be():
    np.testing.assert_allclose(
        quasi_variances(np.diag([1.0, 2, 3, 4]) + 5), [1, 2, 3, 4], rtol=1e-6
    )


def test_offset_exclusion_and_diagonal_equal_a_glm():
    cells = cells_of(random_counts(2, (3, 4, 4)))
    offset = pd.Series(
        np.random.default_rng(0).normal(size=48),
        pd.MultiIndex.from_frame(cells[list("abc")]),
    )
    kept = cells.drop(index=[1, 30])
    model = Model(
        S=0,
        offset=offset.reorder_levels([2, 0, 1])[::-1],
        exclude=[(0, 0, 1), (1, 3, 2)],
    ).fit(cells)
    assert_same_fit(model, glm(TWO_WAY, kept, offset=offset.to_numpy()[kept.index]))
    assert (
        model.residuals().isna().sum()
        == np.isnan(model.score_samples(cells)).sum()
        == 2
    )
    expected = np.log((model.expected_.to_numpy() + 1 / 46) / (kept.n.sum() + 1))
    np.testing.assert_allclose(model.score_samples(kept), expected[kept.index])

    data = cells.assign(
        d=np.where(cells.b == cells.c, cells.b + 1, 0),
        pair=np.minimum(cells.b, cells.c) * 4 + np.maximum(cells.b, cells.c),
    )
    model, fit = (
        Model(R=0, S=0, diagonal="common").fit(cells),
        glm("n ~ C(a) * C(b) + C(a) * C(c) + C(d)", data),
    )
    assert_same_fit(model, fit)
    names = [f"C(d)[T.{i}]" for i in range(1, 5)]
    np.testing.assert_allclose(model.diagonal_, fit.params[names], atol=1e-7)
    np.testing.assert_allclose(
        model.standard_errors().diagonal, fit.bse[names], rtol=1e-6
    )
    assert_same_fit(
        Model(S=0, symmetric=True).fit(cells),
        glm("n ~ C(a) * C(b) + C(a) * C(c) + C(pair)", data),
    )


def test_empty_margins_are_structural_zeros():
    counts = random_counts(3)
    counts[0, 1] = counts[2, :, 2] = 0
    cells = cells_of(counts)
    with pytest.warns(ConvergenceWarning, match="7 empty cell"):
        model = Model(S=0).fit(cells)
    assert_same_fit(model, glm(TWO_WAY, cells[cells.n > 0]))
    assert model.df_resid_ == 24 - 7 + 2
    assert "7 cells lie in empty margins" in str(model.summary())
    assert Model(S=0, alpha=1).fit(cells).expected_.min() > 0


def test_saturated_models(education):
    model = Model(S="full").fit(education)
    assert (round(model.deviance_, 8), model.df_resid_, model.pvalue_) == (0, 0, 1)
    three_way = model.to_tensorly().to_tensor()
    weights = education.groupby("sex")["count"].sum()
    np.testing.assert_allclose(np.tensordot(weights, three_way, 1), 0, atol=1e-8)
    assert Model(R=1, S="full").fit(education).df_resid_ == 20


def test_a_void_dimension_leaves_the_other_errors_alone(education):
    term = "sex:intelligence:education"
    full, lean = (
        Model(R=1, **options).fit(education).standard_errors().scores[term]
        for options in ({"S": "full"}, {"S": (1, 5, 5), "model": "tucker"})
    )
    for name in PAIR:
        np.testing.assert_allclose(full[name].iloc[:, :5], lean[name], rtol=1e-3)


def test_cells_and_observations_agree(education):
    cells, rows = (Model().fit(X) for X in (education, observations(education)))
    assert (cells.bic_, cells.loglik_) == (rows.bic_, rows.loglik_)


def test_unidiff_does_not_depend_on_category_order(education):
    first, second = (
        Model(model="unidiff", layer="sex").fit(X).layer_effects("boys")
        for X in (education, education[::-1])
    )
    pd.testing.assert_frame_equal(first, second.loc[first.index])


@pytest.mark.parametrize(
    "options",
    [{"R": 2, "alpha": 2}, {"model": "unidiff", "layer": 0}, {"S": 2, "orthogonal": 1}],
    ids=str,
)
@pytest.mark.parametrize(
    "limit",
    [(_layout, "_ELIMINATE_ABOVE"), (_gram, "_DENSE_JACOBIAN")],
    ids=["sparse", "grid"],
)
def test_the_large_table_paths_equal_the_small(options, limit, education, monkeypatch):
    expected = Model(**options).fit(education)
    errors = pd.concat(expected.standard_errors().association)
    monkeypatch.setattr(*limit, 0)
    model = Model(**options).fit(education)
    assert model.df_resid_ == expected.df_resid_
    np.testing.assert_allclose(model.expected_, expected.expected_, rtol=1e-5)
    np.testing.assert_allclose(
        pd.concat(model.standard_errors().association), errors, rtol=1e-4
    )


def test_standard_errors_match_the_spread_of_samples(education):
    model = Model(R=1, weighting="uniform").fit(education)
    rng, errors = np.random.default_rng(0), model.standard_errors()

    def flat(scores, association):
        return np.r_[
            scores["intelligence:education"]["education"][0], pd.concat(association)
        ]

    fits = [
        Model(R=1, weighting="uniform", n_init=1).fit(
            education.assign(count=rng.poisson(model.expected_ * 25))
        )
        for _ in range(200)
    ]
    spread = np.std(
        [np.abs(flat(fit.scores_, fit.association_)) for fit in fits], axis=0
    )
    np.testing.assert_allclose(
        5 * spread, flat(errors.scores, errors.association), rtol=0.2
    )


def test_a_maximum_that_does_not_exist():
    counts = np.array([[[0, 5], [7, 9]], [[4, 6], [8, 0]]])
    with pytest.warns(
        ConvergenceWarning,
        match="does not exist.* 2 empty cell.*x0=0, x1=0, x2=0.*alpha",
    ):
        model = Model(S=0).fit(counts)
    assert not model.converged_
    with pytest.warns(UserWarning, match="no maximum"):
        model.standard_errors()
    assert Model(S=0, alpha=0.1).fit(counts).converged_


def test_a_tiny_fitted_count_is_no_fault():
    scores = np.arange(7) - 3.0
    rates = np.exp(
        1.5 * np.outer(scores, scores) - 0.75 * (scores**2 + scores[:, None] ** 2)
    )
    counts = np.random.default_rng(0).poisson(5000 * rates[..., None] * [1, 2])
    model = Model(1, 0, 0, 0).fit(counts)
    assert model.converged_
    assert model.expected_.min() < 1e-6


def test_a_degenerate_term_warns_and_has_cures():
    rng = np.random.default_rng(0)
    a, b, c = (
        np.linalg.qr(np.c_[np.ones(4), rng.normal(size=(4, 2))])[0][:, 1:] * 2
        for _ in range(3)
    )
    core = np.zeros((2, 2, 2))
    core[1, 0, 0] = core[0, 1, 0] = core[0, 0, 1] = 0.2  # rank 3, but a limit of rank 2
    core[0, 1, 1] = core[1, 1, 1] = -0.05
    counts = 1000 * np.exp(np.einsum("pqr,ip,jq,kr", core, a, b, c))
    with pytest.warns(ConvergenceWarning, match="degenerate.*alpha.*orthogonal"):
        Model(S=2, n_init=2, max_iter=100).fit(counts)
    assert Model(S=2, orthogonal=0).fit(counts).converged_
    assert Model(S=2, alpha=2000).fit(counts).converged_


def test_a_lone_best_start_and_an_unfinished_fit_warn(education):
    with pytest.warns(ConvergenceWarning, match="Only one of 2 starts.*n_init"):
        [Model(S=2, n_init=2, random_state=seed).fit(education) for seed in range(8)]
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not Model(max_iter=1).fit(education).converged_


@pytest.mark.parametrize("name", ["M2", "M3", "M4", "M5", "M6"])
def test_small_samples_converge_or_say_why(name, education):
    for counts in np.random.default_rng(0).multinomial(
        300, education["count"] / 16236, 4
    ):
        X = education.assign(count=counts)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            model = Model(**PAPER[name][0], n_init=3).fit(X)
            assert model.converged_ or "alpha" in str(caught[0].message)
            assert np.isfinite(model.transform(X)).all()
            assert Model(**PAPER[name][0], alpha=1, n_init=3).fit(X).converged_


def test_a_table_past_the_limit_is_refused_at_once():
    n = np.arange(200)
    with pytest.raises(ValueError, match="needs every cell.*8,000,000.*min_frequency"):
        Model(model="tucker").fit(sparse.coo_array((n + 1, (n, n, n))))
    with pytest.raises(ValueError, match="information matrix"):
        Model(model="tucker").fit(np.ones((80, 80, 80)))


def test_ranks_are_reduced(education):
    with pytest.warns(UserWarning, match="Reduced P=3 to 1"):
        assert Model(P=3, S=0).fit(education).df_resid_ == 30
    with pytest.warns(UserWarning, match="fixed_scores for 'sex' are not used"):
        Model(S=0, fixed_scores={"sex": {"boys": 0, "girls": 1}}).fit(education)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "unidiff"}, "needs layer="),
        ({"model": "unidiff", "layer": 0, "R": 1}, "shared="),
        ({"model": "tucker", "shared": PAIR}, "no meaning"),
        ({"model": "tucker", "orthogonal": 0}, "no meaning"),
        ({"S": (1, 2, 2)}, "only under model='tucker'"),
        ({"S": -1}, "S must be"),
        ({"R": "all"}, "R must be"),
        ({"shared": PAIR, "R": "full"}, "one number of at least"),
        ({"shared": PAIR, "R": 1, "S": 2}, "at least S=2"),
        ({"shared": PAIR, "S": "full"}, "S='full'"),
        ({"shared": "all", "P": 1, "Q": 2}, "P = Q = R"),
        ({"shared": ["sex"]}, "two different variables"),
        ({"shared": PAIR, "layer": 1}, "one of the shared"),
        ({"diagonal": "common"}, "same categories"),
        ({"symmetric": True, "layer": "sex"}, "same categories"),
        ({"diagonal": True}, "diagonal must be"),
        ({"exclude": [("boys", 1)]}, "three labels"),
        ({"exclude": [("boys", 1, "VVO")]}, "'VVO'.*categories of 'education'"),
        ({"offset": np.zeros(84)}, "keyed by label"),
        ({"offset": {("boys", 1, "DO"): 0.0}}, "finite value for each cell"),
        ({"fixed_scores": {"sex": [0, 1]}}, "keyed by label"),
        ({"fixed_scores": {"sex": {"boys": 0}}}, "'girls' lacks"),
        ({"fixed_scores": {"sex": {"boys": 1, "girls": 1}}}, "constant"),
        ({"fixed_scores": {1: {i: i for i in range(1, 8)}}, "R": 2}, "2 columns"),
        ({"alpha": -1}, "alpha"),
    ],
)
def test_meaningless_parameters(education, options, message):
    with pytest.raises(ValueError, match=message):
        Model(**options).fit(education)


@pytest.mark.filterwarnings("ignore:fixed_scores for")
@pytest.mark.parametrize("columns", [1, 2])
def test_fixed_scores_leave_a_full_three_way_term_free(education, columns):
    scores = {"intelligence": {i: [i, i * i][:columns] for i in range(1, 8)}}
    options = {"R": 1, "fixed_scores": scores, "n_init": 2}
    without = Model(S=0, **options).fit(education)
    full = Model(S="full", **options).fit(education)
    assert without.df_resid_ - full.df_resid_ == (2 - 1) * (7 - 1) * (6 - 1)
