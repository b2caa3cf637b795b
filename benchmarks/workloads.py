"""The work that is timed. Each side returns its seconds and its fit."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.model_selection import GridSearchCV, KFold
from tensorly.decomposition import parafac, tucker

from benchmarks.real_tables import flights
from skthreeway import LogTrilinearAssociation, all_partitions, as_table
from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway.datasets import load_education, make_table
from skthreeway.model_selection import one_standard_error, rank_grid, select_ranks

TAILNUM = ["tailnum", "dest", "month"]


def timed(work, repeats=3, clock=time.perf_counter):
    """Return the least time of some runs, and the result."""
    seconds = []
    for _ in range(repeats):
        started = clock()
        result = work()
        seconds.append(clock() - started)
    return min(seconds), result


# Data.


def dense_counts():
    cells = make_table((200, 150, 50), 5, 3 * 10**7, model="parafac", random_state=0)
    return cells["count"].to_numpy().reshape(200, 150, 50)


def flight_rows():
    return flights(*TAILNUM)


def huge_counts(size):
    """Draw a 20,000 x 10,000 x 50 table in which nine classes link the variables."""
    rng, shape = np.random.default_rng(0), (20_000, 10_000, 50)
    latent = rng.choice(9, size, p=np.arange(8, 17) / 108)
    codes = []
    for length, classes in zip(shape, (9, 9, 5), strict=True):
        group = np.where(
            rng.random(size) < 0.8, latent % classes, rng.integers(classes, size=size)
        )
        codes.append(rng.integers(length // classes, size=size) * classes + group)
    codes = [
        (c + rng.integers(n, size=size) * (rng.random(size) < 0.05)) % n
        for c, n in zip(codes, shape, strict=True)
    ]
    return sparse.coo_array((np.ones(size), tuple(codes)), shape)


def rank_two_cells(shape):
    """Draw a table in which all four terms have rank 2, with 50 in the mean cell."""
    rng = np.random.default_rng(0)
    logs = np.zeros(shape)
    for modes in [(0, 1), (0, 2), (1, 2), (0, 1, 2)]:
        for strength in (0.3, 0.15):
            scores = [
                rng.uniform(-1, 1, n) if m in modes else np.ones(n)
                for m, n in enumerate(shape)
            ]
            scores = [(x - x.mean()) / x.std() if x.std() else x for x in scores]
            logs += strength * np.einsum("i,j,k", *scores)
    counts = rng.poisson(50 * np.exp(logs) / np.exp(logs).mean())
    return pd.DataFrame(np.indices(shape).reshape(3, -1).T).assign(count=counts.ravel())


def many_rows(size, shape):
    cells = make_table(shape, (3, 2, 2), size, random_state=0)
    rows = cells.iloc[
        np.random.default_rng(0).permutation(cells.index.repeat(cells["count"])), :3
    ]
    return rows.reset_index(drop=True)


# Correspondence analysis.


def residuals(counts):
    shares = counts / counts.sum()
    expected = np.einsum(
        "i,j,k", shares.sum((1, 2)), shares.sum((0, 2)), shares.sum((0, 1))
    )
    return (shares - expected) / np.sqrt(expected)


def tensorly_fit(counts, decompose, rank, tol):
    array = residuals(counts)
    found = decompose(array, rank, tol=tol, n_iter_max=2000, random_state=0)
    return lambda: 1 - np.sum((array - found.to_tensor()) ** 2) / np.sum(array**2)


def dense_ours(**options):
    counts = dense_counts()
    return timed(lambda: CA(n_init=1, **options).fit(counts).explained_inertia_ratio_)


def dense_tensorly(decompose, rank, target):
    """Time tensorly at the loosest tolerance that reaches our fit."""
    counts = dense_counts()
    for tol in (1e-4, 1e-6, 1e-8, 1e-10):
        seconds, fit = timed(partial(tensorly_fit, counts, decompose, rank, tol), 2)
        if fit() > target - 1e-7:
            break
    return seconds, fit()


def flights_ours():
    rows = flight_rows()
    return timed(
        lambda: CA(4, 4, 2, variables=TAILNUM).fit(rows).explained_inertia_ratio_
    )


def flights_tensorly(target):
    counts = as_table(flight_rows(), variables=TAILNUM).to_numpy()
    seconds, fit = timed(lambda: tensorly_fit(counts, tucker, (4, 4, 2), 1e-10), 1)
    return seconds, fit()


def huge_fit():
    counts = huge_counts(3_010_000)
    return timed(lambda: CA(8, 8, 4).fit(counts).explained_inertia_, 1)


def huge_sweep(size, target=None):
    """Time one sweep, as the difference between fits of 2 sweeps and of 12."""
    table = as_table(huge_counts(size))
    short, long = (
        timed(partial(CA(8, 8, 4, n_init=1, tol=0, max_iter=n).fit, table), 2)
        for n in (2, 12)
    )
    return (long[0] - short[0]) / 10, long[1].explained_inertia_


# Log-trilinear models.

PAIR = ("intelligence", "education")
FULL = "n ~ a*b + a*c"
ASSOCIATION = {
    "M2": ({}, f"{FULL} + b:c + Mult(a, b, c)"),
    # gnm cannot centre scores, so M3 and M4 are compared uncentred.
    "M3": (
        {"R": 2, "centered": False},
        f"{FULL} + instances(Mult(b, c), 2) + Mult(a, b, c)",
    ),
    "M4": ({"R": 1, "centered": False}, f"{FULL} + Mult(b, c) + Mult(a, b, c)"),
    "M5": ({"S": 2, "shared": PAIR}, f"{FULL} + instances(Mult(a, b, c), 2)"),
    "M6": ({"shared": PAIR}, f"{FULL} + Mult(a, b, c)"),
    "UNIDIFF": ({"model": "unidiff", "layer": "sex"}, f"{FULL} + Mult(Exp(a), b:c)"),
}
RANK_TWO = {"P": 2, "Q": 2, "R": 2, "S": 2, "centered": False}
RANK_TWO_FORMULA = "n ~ a + b + c + " + " + ".join(
    f"instances(Mult({term}), 2)" for term in ("a, b", "a, c", "b, c", "a, b, c")
)


def per_start(load, options, starts, repeats=3):
    model = LogTrilinearAssociation(**options, n_init=starts)
    seconds, model = timed(partial(model.fit, load()), repeats)
    return seconds / starts, model.deviance_ if model.converged_ else np.nan


def gnm(load, formula, starts, target):
    return run_gnm(load().set_axis(list("abcn"), axis=1), formula, starts)


def run_gnm(cells, formula, starts, setup="", cpu=False):
    """Return gnm's seconds a start and its best deviance; None without gnm.

    They are CPU seconds if ``cpu`` is true, and otherwise those that passed.
    """
    if (
        not shutil.which("Rscript")
        or subprocess.run(
            ["Rscript", "-e", "library(gnm)"], capture_output=True
        ).returncode
    ):
        return None
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "cells.csv"
        cells.to_csv(file, index=False)
        command = [
            "Rscript",
            Path(__file__).with_name("gnm.R"),
            file,
            formula,
            str(starts),
            setup or "NULL",
        ]
        output = subprocess.run(
            command, capture_output=True, text=True, check=True
        ).stdout
    elapsed, used, deviance = map(float, output.split()[-3:])
    return (used if cpu else elapsed), deviance


# Partitions, counting and searching.


def partitions():
    table = as_table(flight_rows(), variables=TAILNUM)
    return timed(lambda: all_partitions(table)["statistic"].iloc[-1] / table.total)


def one_tucker(target):
    table = as_table(flight_rows(), variables=TAILNUM)
    return timed(lambda: CA(4, 4, 2).fit(table).total_inertia_)


def counting(kind, count, target=None):
    rows = many_rows(10**7, (100, 50, 12))
    if kind != "integers":
        rows = rows.astype("category").apply(
            lambda x: x.cat.rename_categories(lambda n: f"label {n}")
        )
        rows = rows.astype(str) if kind == "text" else rows
    return timed(lambda: count(rows))


def count_ours(rows):
    return as_table(rows).total


def count_pandas(rows):
    return rows.groupby(list(rows.columns), observed=True).size().sum()


def parquet():
    """Count 200 million rows, 4.8 GB in memory, on two workers of 700 MB each."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    rows = many_rows(2 * 10**6, (100, 50, 12))
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="700MB",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    )
    with tempfile.TemporaryDirectory() as folder, cluster, Client(cluster):
        rows.to_parquet(f"{folder}/0.parquet")
        for number in range(1, 100):
            shutil.copy(f"{folder}/0.parquet", f"{folder}/{number}.parquet")
        return timed(lambda: as_table(dd.read_parquet(folder)).total, 1)


def searching(plain, target=None):
    rows = many_rows(10**6, (10, 8, 6)).astype(str)
    grid = rank_grid(CA(), rows)[:26]
    folds = KFold(5, shuffle=True, random_state=0)
    search = GridSearchCV(CA(), grid, cv=folds, refit=one_standard_error)
    seconds, found = timed(
        lambda: search.fit(rows) if plain else select_ranks(CA(), rows, grid), 1
    )
    return seconds, found.best_estimator_.explained_inertia_ratio_


MEDIUM, LARGE = (
    partial(rank_two_cells, shape) for shape in ((20, 15, 10), (100, 80, 20))
)


class Work(NamedTuple):
    """One row. The baseline is told our fit."""

    ours: Callable
    baseline: Callable | None = None
    least_ratio: float | None = None
    most_memory: int | None = None
    #: 1 if a higher fit is better, -1 if a lower, and 0 if the two do not compare.
    better: int = 1


def against_gnm(load, options, formula, starts, gnm_starts, least_ratio):
    ours = partial(per_start, load, options, starts)
    return Work(ours, partial(gnm, load, formula, gnm_starts), least_ratio, better=-1)


WORK = {
    "Tucker, dense": Work(
        partial(dense_ours, P=5, Q=5, R=4),
        partial(dense_tensorly, tucker, (5, 5, 4)),
        4,
    ),
    "PARAFAC, dense": Work(
        partial(dense_ours, S=4, model="parafac"),
        partial(dense_tensorly, parafac, 4),
        3,
    ),
    "Tucker, flights": Work(flights_ours, flights_tensorly, 10, 500),
    "Tucker, 10 billion cells": Work(huge_fit, most_memory=2000),
    "A sweep of it, against a tenth": Work(
        partial(huge_sweep, 3_010_000), partial(huge_sweep, 301_000), 1 / 12, better=0
    ),
    **{
        f"{name}, per start": against_gnm(load_education, options, formula, 20, 20, 5)
        for name, (options, formula) in ASSOCIATION.items()
    },
    "Ranks 2, 20 x 15 x 10, per start": against_gnm(
        MEDIUM, RANK_TWO, RANK_TWO_FORMULA, 10, 10, 30
    ),
    "Ranks 2, 100 x 80 x 20, per start": Work(
        partial(per_start, LARGE, {**RANK_TWO, "centered": True}, 3, 1),
        most_memory=1000,
    ),
    "All partitions, flights": Work(partitions, one_tucker, 1),
    **{
        f"Counting {kind}": Work(
            partial(counting, kind, count_ours),
            partial(counting, kind, count_pandas),
            1,
        )
        for kind in ("integers", "categoricals", "text")
    },
    "Counting Parquet with Dask": Work(parquet),
    "select_ranks": Work(partial(searching, False), partial(searching, True), 5),
}
