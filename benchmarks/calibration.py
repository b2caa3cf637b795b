"""Simulate the level of the p-values, the coverage of the intervals, and more.

Usage: python -m benchmarks.calibration [pvalues] [intervals] [ranks] [small]
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from skthreeway import LogTrilinearAssociation as Association
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway.datasets import load_education, make_table
from skthreeway.inference import bootstrap, jackknife
from skthreeway.model_selection import select_ranks

# Tables in which given terms are zero. Variable 0 is the response.
A, B, C = (
    np.array([0.7, 0.1, 0.1, 0.1]),
    np.array([0.5, 0.3, 0.2]),
    np.array([0.6, 0.4]),
)
INDEPENDENT = np.einsum("i,j,k", A, B, C)
PAIRS = np.outer(B, C) + np.outer([0.08, -0.02, -0.06], [1, -1])
BY_B = np.outer([-0.2, 0.12, 0.05, 0.03], [-0.4, 0, 1])[:, :, None]
BY_C = np.outer([0.15, 0.02, -0.09, -0.08], [0.4, -0.6])[:, None, :]
RELATED = A[:, None, None] * PAIRS
ONE_TERM = (A[:, None, None] + BY_B) * PAIRS
ADDITIVE = (A[:, None, None] + BY_B + BY_C) * PAIRS
LANCASTER = (A[:, None, None] + BY_B + BY_C) * np.outer(B, C)
CONDITIONAL = LANCASTER.sum(2)[..., None] * LANCASTER.sum(1)[:, None] / A[:, None, None]
HOMOGENEOUS = CONDITIONAL * PAIRS / np.outer(B, C)
MARCOTORCHINO = LANCASTER + (PAIRS - np.outer(B, C)) / 12


def predicted(first):
    return np.array([first, 1 - np.array(first)])


PEARSON, CATANOVA = Partition(), Partition(statistic="catanova")
RATIO = Partition(statistic="likelihood_ratio")
SYMMETRIC = CA(1, 1, 1, n_init=1, tol=1e-2)
RESPONSE = CA(1, 1, 1, n_init=1, tol=1e-2, response=0)
EVERY = ["x0:x1", "x0:x2", "x1:x2", "x0:x1:x2", "total"]
#: Statistic, table, estimator, probabilities, N, and the terms that are zero.
NULLS = [
    ("Pearson", "independent", PEARSON, INDEPENDENT, 2000, EVERY),
    ("Pearson", "independent, N = 100", PEARSON, INDEPENDENT, 100, EVERY),
    ("Pearson", "B:C", PEARSON, RELATED, 2000, ["x0:x1"]),
    ("Pearson", "B:C, A:B", PEARSON, ONE_TERM, 2000, ["x0:x2"]),
    ("Pearson", "B:C, A:B, A:C", PEARSON, ADDITIVE, 2000, ["x0:x1:x2"]),
    (
        "Pearson",
        "P(A1) = .95 .5 .5 .05",
        PEARSON,
        predicted([[0.95, 0.5], [0.5, 0.05]]),
        2000,
        ["x1:x2"],
    ),
    (
        "Pearson",
        "P(A1) = .95 .5 .5 .5",
        PEARSON,
        predicted([[0.95, 0.5], [0.5, 0.5]]),
        2000,
        ["x1:x2"],
    ),
    ("Likelihood ratio", "independent", RATIO, INDEPENDENT, 2000, EVERY),
    ("Likelihood ratio", "A:B, A:C", RATIO, CONDITIONAL, 2000, ["x1:x2"]),
    ("Likelihood ratio", "B:C, A:B, A:C", RATIO, HOMOGENEOUS, 2000, ["x0:x1:x2"]),
    (
        "CATANOVA",
        "B:C",
        CATANOVA,
        RELATED,
        2000,
        ["x0:x1", "x0:x2", "x0:x1:x2", "total"],
    ),
    ("CATANOVA", "B:C, A:B", CATANOVA, ONE_TERM, 2000, ["x0:x2"]),
    ("CATANOVA", "B:C, A:B, A:C", CATANOVA, ADDITIVE, 2000, ["x0:x1:x2"]),
    ("Lancaster", "independent", SYMMETRIC, INDEPENDENT, 2000, EVERY),
    ("Lancaster", "A:B, A:C", SYMMETRIC, LANCASTER, 2000, ["x1:x2", "x0:x1:x2"]),
    (
        "Lancaster",
        "P(A1) = .95 .5 .5 .05",
        SYMMETRIC,
        predicted([[0.95, 0.5], [0.5, 0.05]]),
        2000,
        ["x0:x1:x2"],
    ),
    ("Marcotorchino", "independent", RESPONSE, INDEPENDENT, 2000, EVERY),
    ("Marcotorchino", "B:C, A:B, A:C", RESPONSE, MARCOTORCHINO, 2000, ["x0:x1:x2"]),
]


def draw(probabilities, size, seed):
    chances = probabilities.ravel() / probabilities.sum()
    return (
        np.random.default_rng(seed)
        .multinomial(size, chances)
        .reshape(probabilities.shape)
    )


def repeat(work, count, *arguments):
    def quiet(seed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return work(seed, *arguments)

    return Parallel(-1)(delayed(quiet)(seed) for seed in range(count))


def table(header, rows):
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def rejections(seed, model, probabilities, size, terms):
    model.set_params(n_resamples=199, random_state=10**6 + seed)
    rows = model.fit(draw(probabilities, size, seed)).partition_.loc[terms]
    plain = stats.chi2.sf(rows["statistic"], rows["df"])
    return np.c_[plain, rows["pvalue"], rows["resampled_pvalue"]] <= 0.05


def pvalues():
    def rows():
        for statistic, name, *case in NULLS:
            rates = np.mean(repeat(rejections, 2000, *case), axis=0)
            for term, rate in zip(case[-1], rates, strict=True):
                term = term.replace("x0", "A").replace("x1", "B").replace("x2", "C")
                yield statistic, name, term, *(f"{x:.1%}" for x in rate)

    table(
        [
            "Statistic",
            "True table",
            "Term",
            "Chi-square",
            "`pvalue`",
            "`resampled_pvalue`",
        ],
        rows(),
    )


def truth_of(model, probabilities):
    return jackknife(model, np.round(probabilities * 10**9)).estimate


def covered(seed, model, probabilities, truth):
    counts = draw(probabilities, 20_000, seed)
    drawn, left_out = (
        bootstrap(model, counts, 100, random_state=10**6 + seed),
        jackknife(model, counts),
    )
    # A dimension's sign is a convention, so the truth takes that of the estimate.
    agreement = truth["coordinates"] * drawn.estimate.coordinates
    signs = np.sign(
        agreement.groupby(["variable", "dimension"], sort=False).transform("sum")
    )
    truth = {**truth, "coordinates": truth["coordinates"] * signs}
    results = []
    for intervals in (drawn.confidence_interval(), left_out.confidence_interval()):
        inside = [
            truth[name].between(x["lower"], x["upper"]) for name, x in intervals.items()
        ]
        results.append(np.concatenate(inside))
    return results


def separated_tables():
    """Return two 4 x 3 x 3 tables whose terms and dimensions are far from zero."""
    a, b, c = (
        np.array([0.3, 0.25, 0.25, 0.2]),
        np.array([0.4, 0.35, 0.25]),
        np.array([0.3, 0.3, 0.4]),
    )
    first = np.einsum("i,j,k", [-1.2, -0.3, 0.6, 1.4], [-1, 0.1, 1.4], [0.3, 0.9, 1.4])
    second = np.einsum(
        "i,j,k", [0.9, -1.1, -0.7, 1.2], [0.7, -1.3, 0.8], [1.4, -1, 0.2]
    )
    margins = np.einsum("i,j,k", a, b, c) * np.exp(
        0.25 * np.outer([-1, 0, 1], [1, 0, -1])
        + 0.2 * np.outer([1, 0, 0, -1], [-1, 1, 0])[:, None]
    )
    tables = (
        margins * np.exp(0.4 * first + 0.15 * second),
        margins * np.exp(0.4 * first),
    )
    return [x / x.sum() for x in tables]


def intervals():
    two, one = separated_tables()
    cases = [
        ("Partition", Partition(), two),
        ("Tucker (2, 2, 2)", CA(), two),
        ("PARAFAC, B orthogonal", CA(model="parafac", orthogonal=1), two),
        ("PARAFAC, A orthogonal: two optima", CA(model="parafac", orthogonal=0), two),
        ("Log-trilinear, shared", Association(Q=1, R=1, shared=(0, 1)), one),
    ]

    def rows():
        for name, model, probabilities in cases:
            truth = truth_of(model, probabilities)
            rates = np.mean(
                repeat(covered, 1000, model, probabilities, dict(truth)), axis=0
            )
            ends = np.cumsum([len(x) for x in truth.values()])
            for result, part in zip(
                truth, np.split(rates, ends[:-1], axis=1), strict=True
            ):
                spans = [
                    f"{x.mean():.1%} ({x.min():.1%} to {x.max():.1%})" for x in part
                ]
                yield name, f"`{result}` ({part.shape[1]})", *spans

    table(["Model", "Result (values)", "Bootstrap", "Jackknife"], rows())


def chosen(seed, model, planted):
    X = make_table((10, 8, 6), n_samples=20_000, random_state=seed, **planted)
    return tuple(select_ranks(model, X, random_state=seed).best_params_.values())


def ranks():
    cases = [
        ("Tucker", CA(), {"ranks": (3, 2, 2)}),
        ("Log-trilinear", Association(), {"ranks": 0, "model": "log_trilinear"}),
        ("Log-trilinear", Association(), {"ranks": 1, "model": "log_trilinear"}),
    ]
    rows = (
        (name, planted["ranks"], dict(Counter(repeat(chosen, 20, model, planted))))
        for name, model, planted in cases
    )
    table(["Model", "Planted", "Chosen, in 20 tables"], rows)


def outcome(seed, options):
    cells = load_education()
    cells["count"] = draw(cells["count"].to_numpy(), 300, seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = Association(**options).fit(cells)
    figures = np.r_[
        model.transform(cells).ravel(),
        model.expected_,
        model.deviance_,
        pd.concat(model.association_),
    ]
    if not np.isfinite(figures).all():
        return "not finite"
    if model.converged_:
        return "converged"
    causes = ("does not exist", "degenerate", "did not converge")
    return next((c for c in causes for w in caught if c in str(w.message)), "silent")


def small():
    pair = ("intelligence", "education")
    models = {
        "M2": {},
        "M3": {"R": 2},
        "M4": {"R": 1},
        "M5": {"S": 2, "shared": pair},
        "M6": {"shared": pair},
    }
    rows = (
        (
            name,
            *(
                dict(Counter(repeat(outcome, 200, {**options, "alpha": alpha})))
                for alpha in (0, 0.1, 1)
            ),
        )
        for name, options in models.items()
    )
    table(["Model", "`alpha=0`", "`alpha=0.1`", "`alpha=1`"], rows)


if __name__ == "__main__":
    for part in (pvalues, intervals, ranks, small):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
