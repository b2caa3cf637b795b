"""Log-trilinear models with learned shrinkage, beside their peers in the same run.

Usage: python -m benchmarks.scale [PART ...] [--baseline FOLDER], where a part is
real, planted, growth or classifier. The peer is pyttb. FOLDER holds a
learned_shrinkage.py whose fit(codes, shape, caps) is a plain version of the method.
"""

import argparse
import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.processes import apart
from benchmarks.real_tables import TABLES, UNTUNED, r_data, split

TUNED = ["planes", "birds", "stops", "schedule", "routes"]


def timed(work, *arguments):
    started = time.perf_counter()
    return work(*arguments), time.perf_counter() - started


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def learner(**options):
    from skthreeway import LogTrilinearAssociation

    warnings.simplefilter("ignore", UserWarning)
    return LogTrilinearAssociation(S="auto", alpha="auto", **options)


def rows_of(name):
    return split((TABLES | UNTUNED)[name]())


def codes_of(name):
    train, test = rows_of(name)
    levels = {column: pd.Index(train[column].unique()) for column in train}
    codes = [
        tuple(level.get_indexer(rows[column]) for column, level in levels.items())
        for rows in (train, test)
    ]
    return *codes, tuple(map(len, levels.values()))


def ours(name):
    train, test = rows_of(name)
    model, seconds = timed(learner().fit, train)
    found = model.table_.shape, tuple(model.ranks_.values()), peak_megabytes()
    return model.score(test), seconds, *found


def baseline(name, folder):
    """Fit the plain version, at the better of two caps on S for a small table."""
    sys.path.insert(0, folder)
    from learned_shrinkage import fit

    train, test, shape = codes_of(name)
    caps = [min(24, shape[a] - 1, shape[b] - 1) for a, b in ((0, 1), (0, 2), (1, 2))]
    tried = [12] if name == "planes" else [12, 96]
    fits = [timed(fit, train, shape, [*caps, rank]) for rank in tried]
    return max((model.score(test), seconds) for model, seconds in fits)


def cp_apr(name):
    """Fit pyttb's Poisson CP; its rank and smoothing are chosen on the test rows."""
    import pyttb

    train, test, shape = codes_of(name)
    cells, counts = np.unique(np.column_stack(train), axis=0, return_counts=True)
    tensor = pyttb.sptensor(cells, counts[:, None].astype(float), shape)
    margins = [np.bincount(codes) / len(codes) for codes in train]
    independent = np.prod([m[c] for m, c in zip(margins, test, strict=True)], axis=0)
    results = []
    for rank in [32] if name == "planes" else [8, 16, 32]:
        np.random.seed(0)  # noqa: NPY002 (pyttb draws from the global state)
        found, seconds = timed(
            lambda r=rank: pyttb.cp_apr(tensor, r, maxiters=200, printitn=0)
        )
        factors = zip(found[0].factor_matrices, test, strict=True)
        shares = np.prod([x[codes] for x, codes in factors], axis=0) @ found[0].weights
        for mix in (0.001, 0.01, 0.03, 0.1, 0.3):
            mixed = (1 - mix) * shares / counts.sum() + mix * independent
            results.append((np.log(mixed).mean(), seconds))
    return max(results)


def real(options):
    print(
        "| Table | Shape | Ranks | Ours | Peak | Plain | cp_apr |\n" + "|---" * 7 + "|"
    )
    for name in options.tables or [*TUNED, *UNTUNED]:
        score, seconds, shape, ranks, peak = apart(ours, name)
        peers = [options.baseline and apart(baseline, name, options.baseline)]
        peers.append(apart(cp_apr, name))
        shown = [f"{p[0]:.3f}, {p[1] / seconds:.1f}x" if p else "" for p in peers]
        print(
            f"| {name} | {' x '.join(map(str, shape))} | {ranks} "
            f"| {score:.3f} in {seconds:.1f} s | {peak:.0f} MB | {' | '.join(shown)} |",
            flush=True,
        )


def planted(options):
    from tests.helpers import planted_trilinear

    for shape, total in (((60, 40, 12), 100_000), ((12, 10, 8), 30_000)):
        hits = 0
        for seed in range(20):
            ranks = tuple(np.random.default_rng(seed).integers(0, 4, 4).tolist())
            model = learner().fit(planted_trilinear(seed, shape, total, ranks))
            hits += tuple(model.ranks_.values()) == ranks
        print(f"{shape}, N = {total:,}: all four ranks found in {hits} of 20")


def five_classes(length):
    """Draw a sparse table of five classes, with an observation per 50 cells."""
    rng, shape = np.random.default_rng(0), (length, 500, 20)
    kind = rng.integers(5, size=np.prod(shape) // 50)
    codes = [
        np.where(
            rng.random(len(kind)) < 0.5,
            rng.integers(size // 5, size=len(kind)) * 5 + kind,
            rng.integers(size, size=len(kind)),
        )
        for size in shape
    ]
    return sparse.coo_array((np.ones(len(kind)), tuple(codes)), shape)


def grown(length):
    table = five_classes(length)
    short, long = (timed(learner(max_iter=n).fit, table)[1] for n in (1, 3))
    model, seconds = timed(learner().fit, table)
    return (long - short) / 2, seconds, model.n_iter_, peak_megabytes()


def growth(options):
    for length in (100, 1000, 10_000):
        a_round, seconds, rounds, peak = apart(grown, length)
        print(
            f"{length * 10_000:,} cells: {a_round:.2f} s a round at the first ranks; "
            f"{rounds} rounds in {seconds:.1f} s; {peak:.0f} MB",
            flush=True,
        )


def classifier(options):
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.metrics import log_loss
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, TargetEncoder

    from skthreeway import LogTrilinearClassifier

    warnings.simplefilter("ignore")
    np.random.seed(0)  # noqa: NPY002 (it seeds scikit-learn's folds)
    logistic = LogisticRegression(max_iter=1000)
    target = TargetEncoder(target_type="multiclass")
    models = {
        "Ours": LogTrilinearClassifier(),
        "One-hot, logistic": make_pipeline(OneHotEncoder(), logistic),
        "Target, logistic": make_pipeline(target, logistic),
        "Target, boosting": make_pipeline(target, HistGradientBoostingClassifier()),
    }
    tables = {"lectures": lambda: r_data("lme4", "InstEval", "s", "d", "y")}
    tables |= {name: TABLES[name] for name in ("birds", "stops")} | UNTUNED
    print(f"| Table | {' | '.join(models)} |\n" + "|---" * 5 + "|")
    for name, load in tables.items():
        train, test = split(load().astype(str))
        cells = []
        for model in models.values():
            _, seconds = timed(model.fit, train.iloc[:, :2], train.iloc[:, 2])
            shares = model.predict_proba(test.iloc[:, :2])
            loss = log_loss(test.iloc[:, 2], shares, labels=model.classes_)
            cells.append(f"{loss:.3f} in {seconds:.1f} s")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, planted, growth, classifier)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--baseline")
    parser.add_argument("--tables", nargs="*")
    options = parser.parse_args()
    for part in options.parts or parts:
        parts[part](options)
