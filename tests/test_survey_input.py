"""A design on its way: through every form of input, tables, folds and errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from skthreeway import (
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    OrderedChiSquarePartition,
    SurveyDesign,
    ThreeWayCorrespondenceAnalysis,
    all_partitions,
    as_table,
)
from skthreeway.datasets import make_survey
from skthreeway.inference import bootstrap, compare_models
from skthreeway.model_selection import select_ranks, split_counts
from tests.helpers import ESTIMATORS

ROWS = make_survey(n_strata=4, cluster_size=80, random_state=0)
DESIGN = SurveyDesign("weight", "stratum", "cluster")
THREE = list("abc")
CLUSTER = (3 * ROWS["stratum"] + ROWS["cluster"]).to_numpy()[:, None]
JK1 = (np.arange(12) != CLUSTER) * 12 / 11
JKN = np.where(np.arange(12) // 3 == CLUSTER // 3, 1.5, 1) * (np.arange(12) != CLUSTER)
FAY = 1 + 0.7 * np.random.default_rng(0).choice([-1, 1], (12, 8))[CLUSTER[:, 0]]
NOISE = np.random.default_rng(0).uniform(0.97, 1.03, (len(ROWS), 1)) ** np.cos(
    np.arange(12)
)


def partition(X, **options):
    return OrderedChiSquarePartition(**options).fit(X).partition_


def assert_same(X, other=ROWS, design=DESIGN, **options):
    found, expected = (
        partition(X, design=design, **options),
        partition(other, design=design, variables=THREE),
    )
    np.testing.assert_allclose(*(x.select_dtypes("number") for x in (found, expected)))


def replicated(factors, kind, **options):
    weights = pd.DataFrame(factors * ROWS[["weight"]].to_numpy()).add_prefix("r")
    design = SurveyDesign(
        "weight", replicate_weights=weights.columns, replicate_type=kind, **options
    )
    return as_table(ROWS.join(weights), variables=THREE, design=design)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_keeps_its_design(estimator):
    model = estimator(design=DESIGN).fit(ROWS)
    counted = estimator().fit(pickle.loads(pickle.dumps(as_table(ROWS, design=DESIGN))))
    text = str(model.summary())
    assert "12 clusters in 4 strata, 8 df" in text
    for other in (
        counted,
        pickle.loads(pickle.dumps(model)),
        clone(model).fit(model.table_),
    ):
        assert (other.table_.design, str(other.summary())) == (DESIGN, text)
    assert list(model.feature_names_in_) == list(ROWS)
    np.testing.assert_allclose(model.transform(ROWS), counted.transform(ROWS[THREE]))
    weighted = np.average(model.score_samples(ROWS), weights=ROWS["weight"])
    assert model.score(ROWS) == counted.score(ROWS) == pytest.approx(weighted)
    assert model.score(ROWS[THREE]) == pytest.approx(model.score_samples(ROWS).mean())


def test_order_labels_units_and_libraries_do_not_matter():
    shuffled = ROWS.sample(frac=1, random_state=0)[
        ["weight", "a", "cluster", "b", "stratum", "c"]
    ]
    assert_same(
        shuffled.assign(
            weight=shuffled["weight"] / 7, cluster="c" + shuffled["cluster"].astype(str)
        )
    )
    assert_same(ROWS.astype({"stratum": "category", "cluster": "Int64"}))
    assert_same(pytest.importorskip("polars").from_pandas(ROWS))
    assert_same(pytest.importorskip("pyarrow").Table.from_pandas(ROWS))
    assert_same(ROWS.to_numpy(), design=SurveyDesign(5, 3, 4))


@pytest.mark.parametrize("clusters", ["cluster", None])
def test_a_count_stands_for_like_respondents(clusters):
    rows = ROWS.assign(weight=ROWS["weight"].round(-3) + 500)
    counted = rows.value_counts().reset_index()
    assert_same(
        counted, rows, SurveyDesign("weight", "stratum", clusters), variables=THREE
    )


@pytest.mark.parametrize(
    "design",
    [
        SurveyDesign("weight", "stratum", "cluster", "size", "inside"),
        SurveyDesign("weight", "stratum"),
        SurveyDesign(clusters="cluster"),
        SurveyDesign("weight", replicate_weights="r[0-9]+", replicate_type="jkn"),
    ],
)
@pytest.mark.filterwarnings("ignore:fpc treats each cluster")
def test_dask_gives_what_pandas_gives(design):
    dd = pytest.importorskip("dask.dataframe")
    rows = ROWS.join(pd.DataFrame(JKN * ROWS[["weight"]].to_numpy()).add_prefix("r"))
    rows = rows.assign(size=9, inside=rows.index % 5 > 0).sample(frac=1, random_state=0)
    lazy = dd.from_pandas(rows, npartitions=3, sort=False)
    model = OrderedChiSquarePartition(variables=THREE, count=None, design=design)
    ours, theirs = clone(model).fit(lazy), model.fit(rows)
    pd.testing.assert_frame_equal(ours.partition_, theirs.partition_)
    assert ours.score(lazy) == pytest.approx(theirs.score(rows))


def test_a_table_carries_its_design_into_other_tables():
    rows = ROWS.assign(d=ROWS.index % 2)
    table = as_table(rows, variables=["a", "b", ("c", "d")], design=DESIGN)
    for options in (
        {"variables": THREE},
        {"variables": ["d", ("a", "c"), "b"], "max_categories": 4},
    ):
        pd.testing.assert_frame_equal(
            partition(table, **options), partition(rows, design=DESIGN, **options)
        )


def test_missing_labels_and_zero_weights_are_a_domain():
    inside = (ROWS.index % 4 > 0) & (CLUSTER[:, 0] != 1)
    design = SurveyDesign("weight", "stratum", "cluster", domain="inside")
    expected = partition(ROWS.assign(inside=inside), design=design)
    with pytest.warns(UserWarning, match="missing label"):
        pd.testing.assert_frame_equal(
            partition(ROWS.assign(a=ROWS["a"].where(inside)), design=DESIGN), expected
        )
    zeroed = ROWS.assign(weight=ROWS["weight"] * inside)
    pd.testing.assert_frame_equal(partition(zeroed, design=DESIGN), expected)
    assert not np.allclose(partition(ROWS[inside], design=DESIGN)["F"], expected["F"])


def test_blank_rows_are_no_respondents_and_a_wrong_separator_is_named():
    assert_same(ROWS.reindex(range(len(ROWS) + 2)))
    joined = ROWS.astype(str).agg(";".join, axis=1).to_frame(";".join(ROWS))
    with pytest.raises(ValueError, match="sep=';'"):
        as_table(joined, design=DESIGN)


def test_a_household_size_is_no_count():
    rows = ROWS.assign(size=1 + ROWS.index % 5)
    assert_same(rows, variables=THREE)
    model = OrderedChiSquarePartition(design=DESIGN).fit(ROWS)
    assert model.score(rows) == model.score(ROWS)


def test_the_stratifier_can_be_a_variable():
    model = OrderedChiSquarePartition(design=DESIGN).fit(ROWS.drop(columns="c"))
    assert model.variables_ == ("a", "b", "stratum")
    assert model.partition_["pvalue"].between(0, 1).all()


def test_a_census_has_no_test():
    design = SurveyDesign(None, "stratum", "cluster", "all")
    rows = ROWS.drop(columns="weight").assign(all=3)
    assert partition(rows, design=design)["pvalue"].isna().all()


def spoiled(column, value):
    return ROWS.assign(
        **{column: ROWS[column].astype(object).mask(ROWS.index.isin([5, 70]), value)}
    )


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (spoiled("stratum", None), {}, r"'stratum' has a missing stratum .* 5, 70\."),
        (spoiled("cluster", " "), {}, r"missing cluster .* 5, 70\."),
        (spoiled("weight", -1), {}, r"negative weight .* 5, 70\."),
        (spoiled("weight", None), {}, r"missing weight .* 5, 70\."),
        (spoiled("weight", "?"), {}, r"no number .* 5, 70\."),
        (spoiled("weight", np.inf), {}, r"infinite weight .* 5, 70\."),
        (ROWS.query("stratum != 2 or cluster == 0"), {}, "stratum 2 has only one"),
        (
            ROWS.assign(N=ROWS["stratum"] + 2),
            {"fpc": "N"},
            "stratum 0 has a population of 2.0",
        ),
        (ROWS.assign(N=ROWS["cluster"] + 9), {"fpc": "N"}, "0, 1, 2, 3 has several"),
        (ROWS.assign(N=np.nan), {"fpc": "N"}, "no population size"),
        (ROWS, {"domain": "b"}, "neither True nor False"),
        (ROWS.assign(d=np.nan), {"domain": "d"}, "fillna"),
        (ROWS.assign(d=False), {"domain": "d"}, "no row in the domain"),
        (ROWS.assign(d=ROWS["cluster"] == 0), {"domain": "d"}, "no degrees of freedom"),
        (ROWS, {"fpc": "N"}, "fpc='N' is not a column"),
        (ROWS.assign(count=0.5), {}, "cannot be fractions"),
        (np.ones((2, 2, 2)), {}, "a row per respondent"),
        (as_table(ROWS[THREE]), {}, "a row per respondent"),
        (as_table(ROWS, design=DESIGN), {"lonely": "adjust"}, "was counted under"),
    ],
)
def test_a_bad_design_is_named(X, options, message):
    design = SurveyDesign("weight", "stratum", "cluster", **options)
    with pytest.raises(ValueError, match=message):
        as_table(
            X, variables=None if isinstance(X, np.ndarray) else THREE, design=design
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": ROWS["weight"]}, "must name one column"),
        ({"clusters": ["school", "school"]}, "a different one for each stage"),
        ({"strata": ["region", "size"]}, "must name one column"),
        ({"clusters": "school", "fpc": ["N1", "N2"]}, "more stages than"),
        ({"lonely": "fail"}, "lonely"),
        ({"replicate_type": "jk1"}, "needs replicate_weights"),
        ({"replicate_weights": JK1}, "must list different columns"),
        ({"replicate_weights": "r.*"}, "need a replicate_type"),
        ({"replicate_weights": "r.*", "replicate_type": "brr", "rho": 0.5}, "rho"),
        (
            {"replicate_weights": "r.*", "replicate_type": "jk1", "fpc": "N"},
            "no effect",
        ),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SurveyDesign(**options)


@pytest.mark.parametrize(
    ("factors", "kind", "message"),
    [
        (JKN, "jk1", "Give replicate_type='jkn'"),
        (JK1, "bootstrap", "look like a jackknife without strata"),
        (FAY, "brr", "Give replicate_type='fay' and rho=0.3"),
        (FAY, "jk1", "'jk1' does not fit"),
        (FAY * NOISE[:, :8], "fay", "Give rho"),
        (JKN * NOISE, "jkn", "Give replicate_scale"),
        (JK1 / ROWS[["weight"]].to_numpy(), "jk1", "they are factors"),
    ],
)
@pytest.mark.filterwarnings("ignore:replicate_weights do not scatter")
def test_replicates_that_do_not_fit_their_type(factors, kind, message):
    with pytest.raises(ValueError, match=message):
        replicated(factors, kind)


@pytest.mark.parametrize(
    ("factors", "kind", "options", "scale"),
    [
        (JK1, "jk1", {}, 11 / 12),
        (JKN, "jkn", {}, [2 / 3] * 12),
        (FAY, "bootstrap", {}, 1 / 7),
        (FAY, "fay", {}, 1 / 8 / 0.49),
        (FAY, "fay", {"rho": 0.32}, 1 / 8 / 0.68**2),
    ],
)
def test_the_scale_of_each_type(factors, kind, options, scale):
    given = replicated(factors, None, replicate_scale=scale)
    pd.testing.assert_frame_equal(
        partition(replicated(factors, kind, **options)), partition(given)
    )


def test_what_cannot_honour_a_design_says_so():
    table = as_table(ROWS, design=DESIGN)
    for call, message in [
        (lambda: partition(table, n_resamples=9), "cannot honour"),
        (lambda: all_partitions(table, n_resamples=9), "cannot honour"),
        (lambda: partition(table, sample_size=500), "Leave sample_size out"),
        (lambda: as_table(ROWS, design=DESIGN, sample_weight=2), "its own weights"),
        (lambda: as_table(ROWS, design=DESIGN, count="weight"), "Leave count= out"),
        (lambda: split_counts(replicated(JK1, "jk1")), "share a cluster"),
        (lambda: split_counts(table, 13), "12 clusters cannot"),
        (
            lambda: bootstrap(ESTIMATORS[0](), table, replicate_weights=JK1),
            "in SurveyDesign",
        ),
        (lambda: partition(split_counts(table)[0], design=DESIGN), "weighted already"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    model = LogTrilinearAssociation(S=0).fit(table)
    with pytest.warns(UserWarning, match="bic_ cannot honour"):
        assert np.isnan(model.bic_)
    with pytest.warns(UserWarning, match="as if the rows were independent"):
        LogTrilinearAssociation(S="auto", alpha="auto").fit(table)
    with pytest.raises(ValueError, match="same data, design"):
        compare_models([model, LogTrilinearAssociation(S=0).fit(table.to_frame())])


def test_the_classifier_takes_the_weights():
    model = LogTrilinearClassifier(S=1, alpha=5.0)
    weights = ROWS["weight"] / ROWS["weight"].mean()
    expected = model.fit(ROWS[["a", "b"]], ROWS["c"], weights).predict_proba(ROWS)
    model.set_params(design=DESIGN).fit(ROWS.drop(columns="c"), ROWS["c"])
    np.testing.assert_allclose(model.predict_proba(ROWS), expected, 1e-5)


def test_folds_keep_clusters_whole_and_spread_the_strata():
    rows = ROWS.assign(id=CLUSTER)
    X, cv = split_counts(rows, 3, 0, variables=["a", "id", "stratum"], design=DESIGN)
    folds = X.assign(fold=cv.test_fold)
    assert (folds.groupby("id", observed=True)["fold"].nunique() == 1).all()
    assert (folds.groupby("stratum", observed=True)["fold"].nunique() == 3).all()
    shares = rows.groupby("id")["weight"].sum() / rows["weight"].sum()
    np.testing.assert_allclose(
        X.groupby("id", observed=True)["count"].sum(), shares * len(rows)
    )


def test_clusters_do_not_pass_for_structure():
    rows = make_survey(np.ones((6, 5, 4)), correlation=0.03, random_state=0)
    grid = {"S": [0, 1, 2]}
    model = LogTrilinearAssociation(0, 0, 0, n_init=1, design=DESIGN)
    search = select_ranks(model, rows, grid)
    assert search.best_params_ == {"S": 0}
    assert search.best_estimator_.table_.design_df == 40
    X, cv = split_counts(rows[THREE], random_state=0)
    assert (
        GridSearchCV(model.set_params(design=None), grid, cv=cv)
        .fit(X)
        .best_params_["S"]
        > 0
    )
    best = select_ranks(
        ThreeWayCorrespondenceAnalysis(design=DESIGN), make_survey(random_state=0)
    ).best_estimator_
    assert "design_effect" in best.partition_
