"""Design-based tests against R's survey: its stored output, and any for NHANES."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    SurveyDesign,
    ThreeWayCorrespondenceAnalysis,
    all_partitions,
    as_table,
)
from skthreeway.inference import compare_models, jackknife
from skthreeway.terms import Effect
from tests.helpers import TABLES

DATA = Path(__file__).parent / "data"
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*have a missing label", "ignore:fpc treats each cluster"
)


def stored_rows(entry):
    """Return the generated sample's rows, and any replicates' factors."""
    rows = pd.read_csv(DATA / "survey.csv")
    rows = rows[rows[entry["rows"]] == 1] if entry["rows"] else rows
    made = entry.get("replicates")
    return rows, made and pd.DataFrame(made["factors"], made["ids"]).loc[
        rows["id"]
    ].values


def nhanes_rows(entry):
    rows = pd.read_csv(TABLES / "nhanes.csv")
    if "lonely" in entry["name"]:
        rows = rows.query("not (SDMVSTRA == 89 and SDMVPSU == 2)")
    made = entry.get("replicates")
    if made and "raised_psu" in made:
        rows = rows.assign(SDMVPSU=rows["SDMVPSU"].clip(upper=2))
    stratum, psu = rows["SDMVSTRA"].to_numpy(), rows["SDMVPSU"].to_numpy()
    rows = rows.assign(population=stratum - 70, cluster=10 * stratum + psu)
    rows["race == 3"] = rows["race"] == 3
    if not made:
        return rows, None
    if "raised_psu" in made:
        raised = np.array([made["raised_psu"][str(h)] for h in stratum]) == psu[:, None]
        return rows, np.where(raised, 2 - made["rho"], made["rho"])
    cluster, factors = rows["cluster"].to_numpy(), []
    for dropped in np.unique(cluster):
        beside = (stratum == dropped // 10) | (made["type"] == "JK1")
        size = len(np.unique(cluster[beside]))
        factors.append(np.where(beside, size / (size - 1), 1) * (cluster != dropped))
    return rows, np.transpose(factors)


ENTRIES = [(stored_rows, e) for e in json.loads((DATA / "survey.json").read_text())]
if TABLES.exists():
    designs = json.loads((TABLES / "survey.json").read_text())["designs"]
    ENTRIES += [(nhanes_rows, entry) for entry in designs]


def cases(*needed):
    return pytest.mark.parametrize(
        ("read", "entry", "analysis"),
        [
            pytest.param(read, entry, analysis, id=f"{entry['name']} {number}")
            for read, entry in ENTRIES
            for number, analysis in enumerate(entry.get("analyses", []))
            if all(key in analysis for key in needed)
        ],
    )


def table_of(read, entry, analysis, **options):
    rows, factors = read(entry)
    options |= {"weights": entry["weights"], "domain": analysis.get("domain")}
    if factors is None:
        lonely = entry.get("lonely_psu", "fail").replace("fail", "error")
        options |= {"strata": entry.get("strata"), "clusters": entry.get("psu")}
        options |= {"fpc": entry.get("fpc"), "lonely": lonely}
    else:
        made = entry["replicates"]
        weights = pd.DataFrame(factors, rows.index).mul(rows[entry["weights"]], axis=0)
        rows = rows.join(weights.add_prefix("r"))
        options |= {
            "replicate_weights": r"r\d+",
            "replicate_type": made["type"].lower(),
        }
        options.setdefault("mse", made.get("mse", False))
        if made["type"] == "bootstrap":
            options["replicate_scale"] = made["scale"]
    return as_table(
        rows, variables=analysis["variables"], design=SurveyDesign(**options)
    )


def assert_same_test(found, expected, rel=1e-6, prefix=""):
    for ours, theirs in zip(
        ["F", "ndf", "ddf", "pvalue"], ["F", "ndf", "ddf", "p"], strict=True
    ):
        # A p-value far in the tail magnifies the error of F.
        slack = max(1, -np.log(expected["p"])) if theirs == "p" else 1
        assert found[prefix + ours] == pytest.approx(
            expected[theirs], rel * slack, abs=0
        )


@cases("two_way")
def test_two_way_terms(read, entry, analysis):
    table = table_of(read, entry, analysis)
    assert table.design_df == analysis["design_df"]
    assert table.total == pytest.approx(analysis.get("n", table.total))
    additive = ThreeWayCorrespondenceAnalysis(1, 1, 1, n_init=1).fit(table).partition_
    ordered = all_partitions(table)
    for test in analysis["two_way"]:
        a, b = test["variables"]
        (third,) = set(table.variables) - {a, b}
        assert_same_test(additive.loc[f"{a}:{b}"], test)
        for order in ((a, b), (b, a), (third, a)):
            assert_same_test(ordered.loc[(*order, f"{a}:{b}")], test)


@cases("three_way", "partial")
def test_log_linear_terms(read, entry, analysis):
    table = table_of(read, entry, analysis)
    a, b, c = table.variables
    model = OrderedChiSquarePartition(c, statistic="likelihood_ratio").fit(table)
    assert_same_test(model.partition_.loc[f"{a}:{b}"], analysis["partial"])
    assert_same_test(model.partition_.loc[f"{a}:{b}:{c}"], analysis["three_way"])
    for test in analysis["two_way"][1:]:  # G² has the design effect of Pearson's X²
        row = model.partition_.loc[":".join(test["variables"])]
        assert row["ndf"] == pytest.approx(test["ndf"])
        assert row["F"] * row["design_effect"] * row["df"] == pytest.approx(
            row["statistic"]
        )
    terms = [Effect(a, c), Effect(b, c), Effect(a, b), Effect(a, b, c)]
    fits = [LogMultiplicativeModel(terms[:n]).fit(table) for n in (2, 3, 4)]
    compared = compare_models(fits)
    assert_same_test(compared.loc[1], analysis["partial"], prefix="lr_")
    assert_same_test(compared.loc[2], analysis["three_way"], prefix="lr_")
    assert_same_test(compared.loc[1], analysis["three_way"])
    assert_same_test(fits[1].design_test_, analysis["three_way"])
    if "mutual" in analysis:
        assert_same_test(model.partition_.loc["total"], analysis["mutual"])
        assert_same_test(compared.loc[0], analysis["conditional"])
        assert_same_test(
            model.conditional_dependence_.loc["total"], analysis["conditional"]
        )
    else:
        effect = np.mean(analysis["three_way"]["eigenvalues"])
        assert fits[1].design_test_["design_effect"] == pytest.approx(effect)


@cases("unidiff")
def test_unidiff(read, entry, analysis):
    for key, options in (("se", {}), ("se_mse", {"mse": True})):
        if key in analysis["unidiff"]:
            table = table_of(read, entry, analysis, **options)
            model = LogTrilinearAssociation(model="unidiff", layer=2).fit(table)
            first = table.categories[table.variables[2]][0]
            found, expected = (
                model.layer_effects(first, log=True)[1:],
                analysis["unidiff"],
            )
            np.testing.assert_allclose(found["strength"], expected["estimate"], 1e-5)
            np.testing.assert_allclose(found["standard_error"], expected[key], 2e-5)


def test_the_jackknife_of_clusters_is_that_of_rs_replicates():
    named = {entry["name"]: entry for _, entry in ENTRIES}
    model, analysis = ThreeWayCorrespondenceAnalysis(), {"variables": list("abc")}
    ours, theirs = (
        jackknife(model, table_of(stored_rows, named[name], analysis))
        for name in ("clusters", "jkn")
    )
    assert (ours.method, theirs.method) == ("jackknife", "replicate_weights")
    np.testing.assert_allclose(ours.covariance(), theirs.covariance(), atol=1e-8)
