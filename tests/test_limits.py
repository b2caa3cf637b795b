"""Costly jobs are refused at once, and no option or global state is passed over."""

import inspect
import math
import warnings

import numpy as np
import pytest
from scipy import sparse

import skthreeway
from skthreeway import LogTrilinearAssociation as LT
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway import as_table, limits, simple_effects
from skthreeway.correspondence._problem import WeightedTable
from skthreeway.datasets import load_education
from skthreeway.inference import bootstrap, jackknife
from skthreeway.model_selection import rank_grid, select_ranks
from skthreeway.partition._layout import Order
from skthreeway.partition._ordered import _explainers
from skthreeway.partition._statistics import Partitioner
from skthreeway.table.interface import unwrap
from tests.helpers import random_counts

X = load_education()
JOBS = {
    "correspondence": lambda: CA().fit(X),
    "partition": lambda: Partition().fit(X),
    "resampled p-values": lambda: skthreeway.all_partitions(X, n_resamples=9),
    "contrasts": lambda: Partition(2, contrasts=simple_effects(X, 0, within=1)).fit(X),
    "Newton": lambda: LT(model="tucker").fit(X),
    "matrix-free": lambda: LT(alpha="auto").fit(X),
}


@pytest.mark.parametrize("job", JOBS)
def test_each_job_obeys_a_limit_that_can_be_raised(job, monkeypatch):
    monkeypatch.setenv("SKTHREEWAY_MINUTES", "1e-12")
    with pytest.raises(
        ValueError, match=r"minutes, and the limit is 1e-12.*limits\(\)"
    ):
        JOBS[job]()
    with limits(minutes=math.inf):
        JOBS[job]()


def test_the_limit_on_an_array_follows_that_on_memory():
    table = as_table(X)
    with limits(gigabytes=1e-6), pytest.raises(ValueError, match="84 numbers"):
        table.to_numpy()
    assert table.to_numpy().size == 84
    with pytest.raises(ValueError, match="gigabytes must be"), limits(gigabytes="8"):
        pass


def test_a_workers_task_carries_the_limits():
    with limits(minutes=1e-12):
        task = skthreeway._limits.quiet_task()
    with pytest.raises(ValueError, match="limit is 1e-12"):
        task(JOBS["correspondence"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_hopeless_jobs_are_refused():
    cells = np.random.default_rng(0).integers(3000, size=(3, 300_000))
    thin = sparse.coo_array((np.ones(300_000), tuple(cells)))
    for job in (
        lambda: CA(600, 600, 600).fit(thin),
        lambda: Partition(n_components=None).fit(
            sparse.coo_array((np.ones(300_000), tuple(cells // 3)))
        ),
        lambda: bootstrap(CA(), X, 3 * 10**6),
        lambda: jackknife(CA(n_init=1, max_iter=5), random_counts(0, (100, 100, 60))),
    ):
        with pytest.raises(ValueError, match="the limit is"):
            job()


@pytest.mark.parametrize("shape", [(3, 6, 4), (3, 4, 6)])
def test_resampling_projects_as_the_partition_does(shape):
    counts = random_counts(0, shape)
    counts[:, 1, 2] = 0
    layout = Partitioner(unwrap(as_table(counts)), "pearson").layout(Order(0, 2))
    tables = (counts / counts.sum()).reshape(1, 3, -1).swapaxes(1, 2)
    for explain, space in zip(_explainers(layout)[0], layout.spaces, strict=True):
        np.testing.assert_allclose(explain(tables)[0], space.explained(layout.matrix))


SCORES = {"intelligence": {i: [i, i * i] for i in range(1, 8)}}


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (LT(layer="sex"), "layer='sex' does not"),
        (LT(S=0, orthogonal=1), "orthogonal=1 does not"),
        (LT(centered=False), "centered=False does not"),
        (LT(R=1, S=0, fixed_scores=SCORES), "only 1 are used"),
        (CA(2, 3, 3, 4), "ignores S"),
        (CA(R=3, S=1, model="parafac"), "ignores R"),
        (LT(S=0, exclude=iter([("boys", 1, "DO")])), r"exclude=list"),
    ],
)
def test_an_option_without_effect_is_named(model, named):
    with pytest.warns(UserWarning, match=named):
        model.fit(X)


def test_a_count_beside_a_table_is_named():
    for table in (as_table(X), as_table(X).to_numpy()):
        with pytest.warns(UserWarning, match="count='n' is ignored"):
            as_table(table, count="n")


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: CA(variables=3).fit(as_table(X)), "variables"),
        (lambda: CA(verbose="yes").fit(X), "verbose"),
        (lambda: CA(as_given={"a": 1}).fit(X), "as_given"),
        (lambda: CA().fit(X, sample_weight="count"), "sample_weight"),
        (lambda: LT(exclude=[{"boys", 1, "DO"}]).fit(X), "exclude"),
        (lambda: LT(fixed_scores={0: {"boys": 1, "girls": [1, 2]}}).fit(X), "fixed_s"),
        (lambda: bootstrap(CA(), X, 5, "two"), "n_jobs"),
        (lambda: rank_grid(CA(), X, vary=[["P"]]), "vary"),
    ],
)
def test_a_parameter_of_the_wrong_type_is_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()


def test_a_search_never_touches_the_warning_filters(monkeypatch):
    seen, fit = [], WeightedTable.decompose

    def watched(*arguments, **options):
        seen.append([entry[:3] for entry in warnings.filters])
        return fit(*arguments, **options)

    monkeypatch.setattr(WeightedTable, "decompose", watched)
    select_ranks(CA(), X, {"P": [1, 2]}, n_splits=2)
    assert len(seen) == 5
    assert not any(("ignore", None, UserWarning) in filters for filters in seen)


@pytest.mark.parametrize("name", skthreeway.__all__)
def test_the_source_of_a_public_name_is_found(name):
    assert f" {name}" in inspect.getsource(getattr(skthreeway, name))
