"""Samples of several stages and files as they are published, against R's survey."""

import json
import pickle
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skthreeway import (
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    SurveyDesign,
    as_table,
)
from skthreeway.exceptions import InputWarning
from skthreeway.inference import jackknife
from skthreeway.inference._clusters import ClusterBootstrap, ClusterJackknife
from skthreeway.inference._replicates import ReplicateWeights
from skthreeway.table.interface import unwrap

DATA = Path(__file__).parent / "data"
ROWS = pd.read_csv(DATA / "survey_published.csv")
RESULTS = json.loads((DATA / "survey_published.json").read_text())
CLUSTERED = {"weights": "w", "strata": "stratum", "clusters": "psu"}
SAS_ZERO = 16.0**-65


def table_of(rows, as_given=None, **design):
    design = SurveyDesign(**design)
    return as_table(rows, variables=list("abc"), design=design, as_given=as_given)


def two_way(table):
    row = OrderedChiSquarePartition("a", first="b").fit(table).partition_.iloc[0]
    return [row["F"], row["ndf"], row["ddf"], row["pvalue"]]


def from_r(name):
    return [RESULTS[name][key] for key in ("F", "ndf", "ddf", "p")]


@pytest.mark.parametrize("name", RESULTS)
def test_tests_are_those_of_r(name):
    with pytest.warns(match="left out") if "that miss" in name else nullcontext():
        table = table_of(ROWS, **RESULTS[name]["arguments"])
    assert table.design_df == RESULTS[name]["design_df"]
    assert_allclose(two_way(table), from_r(name), 1e-7)
    stored = pickle.loads(pickle.dumps(table))
    assert stored.design == table.design
    assert_allclose(
        two_way(as_table(stored, variables=list("cba"))), from_r(name), 1e-7
    )


@pytest.mark.parametrize("name", ["two stages", "weights from fpc", "missing weights"])
def test_dask_gives_the_tests_of_r(name):
    dd = pytest.importorskip("dask.dataframe")
    table = table_of(dd.from_pandas(ROWS, 3), **RESULTS[name]["arguments"])
    assert_allclose(two_way(table), from_r(name), 1e-7)


def test_resamples_have_the_variance_of_all_stages():
    table = unwrap(table_of(ROWS, **RESULTS["three stages"]["arguments"]))
    shares = table.counts / table.total
    variance = np.sum(table.sample.totals(shares).root() ** 2)
    for plan in (
        ClusterJackknife(table.sample, 1.0),
        ClusterBootstrap(table.sample, 1.0, np.arange(1500)),
    ):
        values = np.array([plan.counts(r) for r in range(plan.n_resamples)])
        assert values.min() >= 0
        spread = plan.summarise(values, shares, np.ones(len(values), dtype=bool))
        assert np.sum(spread.deviations**2) == pytest.approx(variance, rel=0.1)


def test_certain_clusters_are_the_strata_of_the_next_stage():
    rows = ROWS.assign(all=4, both=10 * ROWS["stratum"] + ROWS["psu"])
    stages = {"strata": "stratum", "clusters": ["psu", "ssu"], "fpc": ["all", "N2"]}
    two = unwrap(table_of(rows, **stages))
    one = unwrap(table_of(rows, strata="both", clusters="ssu", fpc="N2"))
    variances = []
    for table in (two, one):
        plan = ClusterBootstrap(table.sample, 1.0, np.arange(1000))
        variances.append(np.var([plan.counts(r) for r in range(1000)], axis=0).sum())
    assert variances[0] == pytest.approx(variances[1], rel=0.1)
    assert_allclose(*(ClusterJackknife(t.sample, 1.0).scales for t in (two, one)))


def test_a_lost_stage_is_named():
    with pytest.warns(InputWarning, match="variance of that stage is lost"):
        table_of(ROWS, fpc="N1", **CLUSTERED)
    table_of(ROWS, ["N1"], fpc="N1", **CLUSTERED)
    table_of(ROWS, fpc="people", **CLUSTERED)  # a small fraction loses little


def test_a_lone_cluster_of_a_later_stage():
    rows = ROWS.query("psu != 2 or ssu == 1")
    arguments = RESULTS["two stages"]["arguments"]
    with pytest.raises(ValueError, match="stage-1 cluster 2.* only one"):
        table_of(rows, **arguments)
    assert np.isfinite(two_way(table_of(rows, lonely="certainty", **arguments))).all()


def test_a_score_takes_the_weights_that_follow_from_fpc():
    model = OrderedChiSquarePartition()
    model.fit(table_of(ROWS, strata="stratum", fpc="people"))
    weights = ROWS["people"] / ROWS.groupby("stratum")["a"].transform("size")
    expected = np.average(model.score_samples(ROWS), weights=weights)
    assert model.score(ROWS) == pytest.approx(expected)


def test_a_negative_cell_of_a_replicate_can_be_refitted():
    rows = ROWS.astype({"sdr3": float})
    cell = (rows[list("abc")] == 0).all(axis=1)
    rows.loc[cell, "sdr3"] = -0.1 * rows["w"]
    table = table_of(rows, ["w"], **RESULTS["sdr"]["arguments"])
    model = LogTrilinearAssociation(0, 0, 0, 0, n_init=1)
    assert jackknife(model, table).n_failed == 0

    # The first-order error of a log odds ratio, from the replicates by hand.
    sums = rows.groupby(["a", "c"])[["w", *(f"sdr{r + 1}" for r in range(16))]].sum()
    moves = np.array([1, -1, -1, 1]) @ sums.div(sums["w"], axis=0).to_numpy()
    coded = unwrap(table)
    plan = ReplicateWeights.of_design(coded)

    def log_odds_ratio(counts):
        margin = np.bincount(2 * coded.codes[0] + coded.codes[2], counts)
        return [np.log(margin) @ [1, -1, -1, 1]]

    tables = [plan.counts(r) for r in range(16)]
    assert np.min(tables) > 0
    values = np.array([log_odds_ratio(counts) for counts in tables])
    spread = plan.summarise(values, log_odds_ratio(coded.counts), np.ones(16, bool))
    assert np.sum(spread.deviations**2) == pytest.approx(moves @ moves / 4, rel=0.1)


def test_errors_beside_a_negative_cell_are_those_to_first_order():
    rows = ROWS.astype({"sdr3": float})
    rows.loc[(rows[list("abc")] == 0).all(axis=1), "sdr3"] = -0.1 * rows["w"]
    changes = rows.filter(like="sdr").sub(rows["w"], axis=0)
    near = rows.assign(**(changes / 50).add(rows["w"], axis=0))
    arguments = RESULTS["sdr"]["arguments"]
    errors = [
        LogTrilinearAssociation(model="unidiff", layer="c", n_init=1)
        .fit(table)
        .layer_effects()["standard_error"]
        for table in (
            table_of(rows, **arguments),
            table_of(near, replicate_scale=50**2 / 4, **arguments),
        )
    ]
    assert_allclose(*errors, rtol=0.05)


def test_weights_may_be_missing_only_outside_the_domain():
    rows = ROWS.assign(sdr4=ROWS["sdr4"].where(ROWS["inside"] == 1))
    name = "sdr in a domain"
    found = two_way(table_of(rows, **RESULTS[name]["arguments"]))
    assert_allclose(found, from_r(name), 1e-7)
    with pytest.raises(ValueError, match="'sdr4' has a missing weight"):
        table_of(rows, **RESULTS["sdr"]["arguments"])


@pytest.mark.parametrize("lazy", [False, True])
def test_negligible_weights_are_zero(lazy):
    rows = ROWS.assign(w=ROWS["w"].where((ROWS["inside"] == 1) & (ROWS.index > 50), 0))
    tiny = rows.assign(w=rows["w"].astype(float).replace(0, SAS_ZERO))
    if lazy:  # the first partition has no other weight
        tiny = pytest.importorskip("dask.dataframe").from_pandas(tiny, 3)
    found, expected = table_of(tiny, **CLUSTERED), table_of(rows, **CLUSTERED)
    assert found.total == pytest.approx((rows["w"] > 0).sum())
    assert_allclose(two_way(found), two_way(expected))


def test_negligible_replicate_weights_are_zero():
    pairs = ROWS.filter(like="pair").astype(float).replace(0, SAS_ZERO)
    table = table_of(ROWS.assign(**pairs), **RESULTS["jk2"]["arguments"])
    assert_allclose(two_way(table), from_r("jk2"), 1e-7)


@pytest.mark.parametrize("column", ["stratum", "psu"])
def test_labels_of_clusters_follow_the_rule(column):
    def respelled(spell, where=ROWS.index % 2 == 0):
        labels = ROWS[column].astype(object)
        return ROWS.assign(**{column: labels.mask(where, labels.map(spell))})

    expected = two_way(table_of(ROWS, **CLUSTERED))
    for spell in (str, " {} ".format, "{}.0".format):
        assert_allclose(two_way(table_of(respelled(spell), **CLUSTERED)), expected)
    with pytest.warns(InputWarning, match=f"'{column}' has the labels .*'01'"):
        table_of(respelled("0{}".format), **CLUSTERED)
    with pytest.warns(InputWarning, match="may stand for a missing one"):
        table_of(respelled(lambda _: "nan"), **CLUSTERED)
    whole_stratum = respelled("0{}".format, ROWS["stratum"] == 2)
    assert_allclose(two_way(table_of(whole_stratum, **CLUSTERED)), expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("as_counts", [False, True])
def test_negligible_weights_are_zero_without_a_design(as_counts):
    rows = ROWS[[*"abc", "w"]].astype({"w": float})
    rows.loc[rows["b"] == 0, "w"] = 5.4e-79
    model = OrderedChiSquarePartition(variables=list("abc"))
    if as_counts:
        model.set_params(count="w").fit(rows)
    else:
        model.fit(rows[list("abc")], sample_weight=rows["w"])
    assert 0 not in model.categories_["b"]


def test_a_score_finds_the_count_that_the_fit_was_given():
    cells = ROWS.groupby(["stratum", "people", *"abc"]).size().reset_index(name="k")
    design = SurveyDesign(strata="stratum", fpc="people")
    options = {"variables": list("abc"), "design": design}
    by_rows = OrderedChiSquarePartition(**options).fit(ROWS)
    by_cells = OrderedChiSquarePartition(count="k", **options).fit(cells)
    assert by_cells.score(cells) == pytest.approx(by_rows.score(ROWS))
