"""Time the estimates against a fit of one start, and simulate their coverage.

Usage: python -m benchmarks.estimates [speed] [coverage]
"""

import pickle
import sys
import time
import warnings

import numpy as np
import pandas as pd

from benchmarks.workloads import timed
from skthreeway import LogMultiplicativeModel, SurveyDesign
from skthreeway.datasets import make_survey

PAIRS = "~ (a + b + c)^2"
UNIDIFF = "~ (a + b)*c + Mult(Exp(c), a:b)"
SHAPES = [(5, 5, 3), (12, 12, 8), (25, 20, 20)]
CALLS = {
    "odds_ratios": lambda model: model.odds_ratios("a", "b", by="c", kind="local"),
    "probabilities": lambda model: model.probabilities("a", by="b", adjust="c"),
    "residuals": lambda model: model.residuals("adjusted"),
    "intrinsic_association": lambda model: model.intrinsic_association("c"),
}
SAMPLES = 1000


def population(shape, varies):
    """Return the shares of a table in which a goes with b, more so as c rises."""
    a, b, c = (np.linspace(-1, 1, size) for size in shape)
    strengths = 0.6 + 0.2 * c if varies else np.full(len(c), 0.6)
    logs = np.einsum("i,j,k", a, b, strengths) + 0.3 * np.outer(a, c)[:, None]
    logs += 0.4 * a[:, None, None] - 0.2 * b[:, None]
    return np.exp(logs) / np.exp(logs).sum()


def as_cells(counts):
    labels = np.indices(counts.shape).reshape(3, -1)
    return pd.DataFrame(
        dict(zip("abc", labels, strict=True)) | {"count": counts.ravel()}
    )


def first_call(model, call):
    """Return the least seconds of a call on a copy that has computed nothing yet."""
    seconds = []
    for _ in range(3):
        fresh = pickle.loads(pickle.dumps(model))
        seconds.append(timed(lambda m=fresh: call(m), 1, time.process_time)[0])
    return min(seconds)


def speed():
    print(f"| Model | Table | A start | {' | '.join(CALLS)} |")
    print("|---" * (3 + len(CALLS)) + "|")
    rng = np.random.default_rng(0)
    for name, formula in [("All pairs", PAIRS), ("UNIDIFF", UNIDIFF)]:
        for shape in SHAPES:
            shares = population(shape, varies=True)
            cells = as_cells(rng.poisson(40 * shares.size * shares))
            model = LogMultiplicativeModel(formula, n_init=1)
            start, _ = timed(lambda m=model, X=cells: m.fit(X), 3, time.process_time)
            ratios = [f"{first_call(model, c) / start:.2f}" for c in CALLS.values()]
            table = " x ".join(map(str, shape))
            print(f"| {name} | {table} | {start:.3f} s | {' | '.join(ratios)} |")


def covered(formula, shares, design, seed):
    """Return the share of one sample's intervals that hold the truth, for each kind."""
    if design is None:
        counts = np.random.default_rng(seed).multinomial(2000, shares.ravel())
        X = as_cells(counts.reshape(shares.shape))
    else:
        X = make_survey(shares, random_state=seed)
    model = LogMultiplicativeModel(formula, design=design, n_init=1).fit(X)
    truths = {
        "odds_ratios": np.exp(np.diff(np.diff(np.log(shares), axis=0), axis=1)),
        "probabilities": shares / shares.sum(axis=0) @ shares.sum(axis=(0, 1)),
    }
    found = []
    for kind, truth in truths.items():
        frame = CALLS[kind](model)
        found.append(
            np.mean((frame.lower < truth.ravel()) & (truth.ravel() < frame.upper))
        )
    return found


def coverage():
    print("| Model | Sample | Odds ratios | Probabilities |\n" + "|---" * 4 + "|")
    clusters = SurveyDesign(weights="weight", strata="stratum", clusters="cluster")
    for name, formula in [("All pairs", PAIRS), ("UNIDIFF", UNIDIFF)]:
        shares = population((3, 3, 2), varies=formula == UNIDIFF)
        for sample, design in [("simple", None), ("clustered", clusters)]:
            rows = [covered(formula, shares, design, seed) for seed in range(SAMPLES)]
            ratios, probabilities = np.mean(rows, axis=0)
            print(
                f"| {name} | {sample} | {ratios:.1%} | {probabilities:.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (speed, coverage):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
