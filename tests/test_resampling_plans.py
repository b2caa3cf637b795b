"""Every plan, run on a fit of two variables whose variance has a closed form."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import SurveyDesign
from skthreeway.base.interface import table_for
from skthreeway.datasets import make_survey
from skthreeway.inference import bootstrap
from skthreeway.inference._clusters import ClusterBootstrap, ClusterJackknife
from skthreeway.inference._estimates import flat_estimates, labelled_estimates
from skthreeway.inference._observations import (
    ObservationBootstrap,
    ObservationJackknife,
)
from skthreeway.inference._refit import refit_all
from skthreeway.table.interface import CodedTable, Units

VARIABLES = list("abc")
ROWS = make_survey(n_strata=4, cluster_size=60, random_state=0)


@dataclass(frozen=True)
class Margins:
    """A fit with no estimator: a category's coordinate is its share."""

    table: CodedTable
    converged = True

    def coordinates(self, mode):
        return self.table.margin(mode)[:, None], pd.RangeIndex(1)

    def figures(self):
        return {}

    def refit(self, table, afresh=False):
        return Margins(table)

    def aligned(self, like, gap):
        return self


def first_two_variables(table):
    return CodedTable(table.axes[:2], table.codes[:2], table.counts)


def variances(table, plan):
    """Return the variances of the shares of ``a``, by category."""
    fit = Margins(table)
    values, succeeded = refit_all(fit, plan, "auto", None, 0)
    deviations = plan.summarise(values, flat_estimates(fit), succeeded).deviations
    index = labelled_estimates(fit)["coordinates"].index
    assert list(index.unique("variable")) == ["a", "b"]
    found = pd.Series(np.sum(deviations**2, axis=0), index)
    return found["a"].droplevel("dimension").sort_index()


def test_observations_give_the_variance_of_a_proportion():
    table = first_two_variables(table_for(Partition(), ROWS[VARIABLES]))
    cells = np.arange(len(table.counts))
    units = Units(table, cells, table.counts, np.ones(len(cells)), None)
    p, n = ROWS["a"].value_counts(normalize=True).sort_index(), len(ROWS)
    found = variances(table, ObservationJackknife(units))
    assert_allclose(found, p * (1 - p) / (n - 1))
    # A variance from 2,000 draws has a relative standard error of 0.032.
    found = variances(table, ObservationBootstrap(units, np.arange(2000)))
    assert_allclose(found, p * (1 - p) / n, rtol=0.1)


def test_equal_clusters_give_the_variance_of_a_stratified_mean():
    keys = ["stratum", "cluster"]
    rows = ROWS.groupby(keys).head(ROWS.groupby(keys).size().min()).assign(size=12)
    design = SurveyDesign(strata="stratum", clusters="cluster", fpc="size")
    whole = table_for(Partition(variables=VARIABLES, design=design), rows)
    table = first_two_variables(whole)

    shares = pd.crosstab([rows[key] for key in keys], rows["a"], normalize="index")
    n_strata, n_h = 4, 3
    within = shares.groupby("stratum").var() * (1 - n_h / 12) / n_h
    expected = within.sum() / n_strata**2
    found = variances(table, ClusterJackknife(whole.sample, whole.total))
    assert_allclose(found, expected)
    plan = ClusterBootstrap(whole.sample, whole.total, np.arange(2000))
    assert_allclose(variances(table, plan), expected, rtol=0.1)


@pytest.mark.parametrize("failing", [False, True])
def test_replicates_in_a_design_and_in_an_array_agree(failing):
    cluster = ROWS.groupby(["stratum", "cluster"]).ngroup()
    factors = np.random.default_rng(0).choice([0.5, 1.5], (12, 8))[cluster]
    weights = factors * ROWS[["weight"]].to_numpy()
    if failing:
        weights[ROWS["a"] == ROWS["a"].iloc[0], 3] = 0
    scales = np.linspace(0.3, 0.7, 8)
    design = SurveyDesign(
        "weight", replicate_weights="r[0-9]", replicate_scale=scales, mse=True
    )
    with pytest.warns(match="1 of 8") if failing else nullcontext():
        by_design = bootstrap(
            Partition(variables=VARIABLES, design=design),
            ROWS.join(pd.DataFrame(weights).add_prefix("r")),
        )
    with pytest.warns(match="1 of 8") if failing else nullcontext():
        by_array = bootstrap(
            Partition(),
            ROWS[VARIABLES],
            sample_weight=ROWS["weight"],
            replicate_weights=weights,
            replicate_scale=scales,
        )
    assert_allclose(by_design.covariance(), by_array.covariance(), atol=1e-12)

    # A failed replicate's scale is shared among the others.
    kept = np.delete(scales, 3) if failing else scales
    moves = by_array.replicates.inertia["total"] - by_array.estimate.inertia["total"]
    variance = scales.sum() * np.average(moves**2, weights=kept)
    assert by_array.standard_error.inertia["total"] == pytest.approx(variance**0.5)
