"""Level and coverage under a survey's design, and the time that its tests take.

Usage: python -m benchmarks.surveys [pvalues] [intervals] [speed]
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone

from benchmarks import calibration as known
from skthreeway import LogTrilinearAssociation as Association
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import SurveyDesign, as_table
from skthreeway.datasets import make_survey
from skthreeway.inference import bootstrap, compare_models, jackknife

DESIGN = SurveyDesign("weight", "stratum", "cluster")
#: Strata of two clusters, which are the design's df.
STRATA = (30, 100)
SCORES = np.einsum("i,j,k", [-1, 0, 1], [-1, 0, 1], [1, 1, 1])
CONSTANT = np.exp(SCORES * 0.5)
LAYERED = np.exp(np.einsum("i,j,k", [-1, 0.4, 1], [-1, -0.4, 1], [0.3, 0.75, 0.9]))


def sample(shares, strata, seed):
    """Draw clusters of 200, for a design effect near 2.2."""
    rows = make_survey(
        shares,
        n_strata=strata,
        n_clusters=2,
        cluster_size=200,
        correlation=0.005,
        random_state=seed,
    )
    return as_table(rows, design=DESIGN)


def partition_of(estimator):
    def run(table):
        frame = clone(estimator).fit(table).partition_
        return frame[["pvalue", "design_effect"]]

    return run


def models(table):
    fits = [
        Association(S=0).fit(table),
        Association(model="unidiff", layer="c", n_init=1).fit(table),
    ]
    found = compare_models(fits)
    columns = ["pvalue", "design_effect"]
    rows = [
        *found[columns].to_numpy(),
        found.loc[1, [f"lr_{c}" for c in columns]].to_numpy(float),
    ]
    return pd.DataFrame(rows, ["fit", "fit of UNIDIFF", "UNIDIFF against it"], columns)


EVERY = ["a:b", "a:c", "b:c", "a:b:c", "total"]
PEARSON, CATANOVA, RATIO, LANCASTER, MARCOTORCHINO = map(
    partition_of,
    (known.PEARSON, known.CATANOVA, known.RATIO, known.SYMMETRIC, known.RESPONSE),
)
NULLS = [
    ("Pearson", "independent", PEARSON, known.INDEPENDENT, EVERY),
    ("Pearson", "B:C, A:B", PEARSON, known.ONE_TERM, ["a:c"]),
    ("Pearson", "B:C, A:B, A:C", PEARSON, known.ADDITIVE, ["a:b:c"]),
    ("Pearson", "A:B, A:C", PEARSON, known.LANCASTER, ["b:c"]),
    ("Likelihood ratio", "independent", RATIO, known.INDEPENDENT, EVERY),
    ("Likelihood ratio", "A:B, A:C", RATIO, known.CONDITIONAL, ["b:c"]),
    ("Likelihood ratio", "B:C, A:B, A:C", RATIO, known.HOMOGENEOUS, ["a:b:c"]),
    ("CATANOVA", "B:C", CATANOVA, known.RELATED, ["a:b", "a:c", "a:b:c", "total"]),
    ("CATANOVA", "B:C, A:B, A:C", CATANOVA, known.ADDITIVE, ["a:b:c"]),
    ("Lancaster", "A:B, A:C", LANCASTER, known.LANCASTER, ["b:c", "a:b:c"]),
    ("Marcotorchino", "independent", MARCOTORCHINO, known.INDEPENDENT, EVERY),
    ("Marcotorchino", "B:C, A:B, A:C", MARCOTORCHINO, known.MARCOTORCHINO, ["a:b:c"]),
    (
        "Deviance",
        "constant association",
        models,
        CONSTANT,
        ["fit", "fit of UNIDIFF", "UNIDIFF against it"],
    ),
]


def tested(seed, run, shares, strata):
    return run(sample(shares, strata, seed))


def pvalues():
    def rows():
        for statistic, name, run, shares, terms in NULLS:
            found = [
                pd.concat(known.repeat(tested, 2000, run, shares, strata))
                for strata in STRATA
            ]
            for term in terms:
                rates = (f"{(x.loc[term, 'pvalue'] < 0.05).mean():.1%}" for x in found)
                effect = found[0].loc[term, "design_effect"].mean()
                yield (
                    statistic,
                    name,
                    term.upper() if ":" in term else term,
                    f"{effect:.1f}",
                    *rates,
                )

    known.table(
        [
            "Statistic",
            "True table",
            "Term",
            "Design effect",
            *(f"{n} df" for n in STRATA),
        ],
        rows(),
    )


def linearised(fit):
    """Return estimates and their standard errors, by kind."""
    errors = fit.standard_errors().scores["a:b:c"]
    ratios = fit.layer_effects(0, log=True)[1:]
    return {
        "coefficients": fit.coefficients()[["estimate", "standard_error"]].to_numpy().T,
        "layer effects": fit.layer_effects()[["strength", "standard_error"]]
        .to_numpy()
        .T,
        "their log ratios": ratios[["strength", "standard_error"]].to_numpy().T,
        "scores": [
            pd.concat(x).to_numpy().ravel() for x in (fit.scores_["a:b:c"], errors)
        ],
    }


def covered(seed, model, truth, strata):
    """Tell which 95% intervals cover. Signs are arbitrary, so sizes are compared."""
    table = sample(LAYERED, strata, seed)
    fit, t = clone(model).fit(table), stats.t.isf(0.025, strata)
    hits = {
        name: (abs(abs(estimate) - abs(truth[name])) <= t * error + 1e-9)
        for name, (estimate, error) in linearised(fit).items()
    }
    for result in (
        jackknife(model, table),
        bootstrap(model, table, 100, random_state=seed),
    ):
        lower, upper = result.confidence_interval().layer_effects.to_numpy().T
        true = truth["layer effects"]
        hits[f"layer effects, {result.method}"] = (lower < true) & (true < upper)
    return hits


def intervals():
    model = Association(1, shared=("a", "b"), n_init=1)
    cells = pd.Series(
        400 * STRATA[0] * LAYERED.ravel() / LAYERED.sum(),
        pd.MultiIndex.from_product([range(3)] * 3, names=list("abc")),
    )
    truth = {name: x[0] for name, x in linearised(clone(model).fit(cells)).items()}
    found = known.repeat(covered, 1000, model, truth, STRATA[0])
    rates = {name: np.mean([hits[name] for hits in found], axis=0) for name in found[0]}
    known.table(
        ["Result (values)", "Mean", "Range"],
        (
            (f"{name} ({len(x)})", f"{x.mean():.1%}", f"{x.min():.1%} to {x.max():.1%}")
            for name, x in rates.items()
        ),
    )


def least_time(work):
    times = []
    for _ in range(7):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def speed():
    def row(shape, kind):
        rows = make_survey(
            np.ones(shape),
            n_strata=250,
            n_clusters=4,
            cluster_size=1000,
            correlation=0.001,
            random_state=0,
        )
        if kind == "text":
            rows[list("abc")] = "label " + rows[list("abc")].astype(str)
        plain = least_time(
            lambda: as_table(rows[list("abc")], sample_weight=rows["weight"])
        )
        read = least_time(lambda: as_table(rows, design=DESIGN))
        whole = least_time(lambda: Partition(design=DESIGN).fit(rows).partition_)
        times = (f"{1000 * x:.0f} ms" for x in (plain, read, whole))
        return " x ".join(map(str, shape)), kind, *times, f"{whole / read:.1f}x"

    known.table(
        [
            "Table",
            "Labels",
            "Weights alone",
            "Reading the design",
            "Reading and testing",
            "Ratio",
        ],
        (
            row(s, k)
            for s in ((4, 3, 2), (10, 8, 6), (20, 15, 10))
            for k in ("integers", "text")
        ),
    )


if __name__ == "__main__":
    for part in (pvalues, intervals, speed):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
