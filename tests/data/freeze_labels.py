"""Objects whose labels and parameters are of the types that a store may corrupt.

``freeze_all.py`` stores them with pickle and with skops.
"""

import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import skops.io

from skthreeway import (
    ContingencyTable,
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    OrderedChiSquarePartition,
    SurveyDesign,
    ThreeWayCorrespondenceAnalysis,
    all_partitions,
    as_table,
)
from skthreeway.inference import ResamplingResult, bootstrap
from skthreeway.terms import Diagonal, Effect, Known, Symmetric, Tucker
from tests.data import freeze, freeze_more

DAYS = pd.to_datetime(["2020-03-28", "2020-03-30", "2020-11-01"])
#: Three categories of each kind.
LABELS = {
    "booleans": [False, True, "unsure"],
    "numbers and text": [1, 2.5, "01"],
    "tuples": [("a", 1), ("a", 2), ("b", None)],
    "dates": [day.date() for day in DAYS],
    "times": [datetime.time(hour) for hour in (1, 2, 3)],
    "timestamps": list(DAYS.tz_localize("Europe/Oslo")),
    "durations": list(DAYS - DAYS[0]),
    "periods": list(DAYS.to_period("D")),
    "intervals": list(pd.interval_range(0, 3)),
    "decimals": [Decimal(text) for text in ("0.10", "0.20", "0.35")],
}
GROUPS = [*LABELS, "other parts"]


def cells_of(labels):
    """Return a 3 x 3 x 2 table in which ``a`` and ``b`` have these labels."""
    a, b, c = np.indices((3, 3, 2)).reshape(3, -1)
    categories = pd.Index(labels, tupleize_cols=False)
    return pd.DataFrame(
        {
            "a": pd.Categorical.from_codes(a, categories, ordered=True),
            "b": categories[b],
            "c": c == 1,
            "count": 20
            + (7 * a + 3 * b * b + 11 * a * b * (c + 1)) % 23
            + 9 * (a == b),
        }
    )


def with_labels(kind):
    """Yield fitted objects that hold labels of one kind, each with its data."""
    labels = LABELS[kind]
    X = cells_of(labels)
    x, y, z = labels
    cells = zip(X["a"], X["b"], X["c"], strict=True)
    scores = pd.Series([0.0, 1.0, 3.0], pd.Index(labels, tupleize_cols=False))
    preset = LogTrilinearAssociation(
        P=1,
        S=0,
        fixed_scores={"a": scores},
        exclude=[(x, y, True)],
        offset={cell: 0.1 * (i % 4) for i, cell in enumerate(cells)},
        n_init=1,
        random_state=np.random.default_rng(0),
    )
    terms = [
        Effect("a", "c", groups={(x, True): None, (y, False): "other"}),
        Known("c", values={False: 0, True: 2}) * Effect("b", covariates=[scores]),
    ]
    contrasts = {"first": pd.Series({(x, x): 1.0, (y, z): -1.0})}
    yield as_table(X), X
    yield preset.fit(X), X
    yield LogMultiplicativeModel(terms, n_init=1).fit(X), X
    yield OrderedChiSquarePartition("c", contrasts=contrasts).fit(X), X
    yield bootstrap(ThreeWayCorrespondenceAnalysis(1, 1, 1), X, 3), X
    classifier = LogTrilinearClassifier(alpha=5.0, variables=["a", "b"], n_init=1)
    yield classifier.fit(X, X["c"], X["count"]), X


def with_other_parts():
    """Yield fitted objects that hold missing labels, replicates and the other terms."""
    X = cells_of(["x", "y", "z"])
    gaps = X.assign(b=X["b"].where(X["b"] != "z"), d=pd.Timestamp("2020"))
    combined = ThreeWayCorrespondenceAnalysis(
        1,
        1,
        1,
        variables=["a", ("b", "d"), "c"],
        handle_missing="category",
        as_given={"a"},
        random_state=np.random.RandomState(0),
    )
    yield combined.fit(gaps), gaps

    frames = freeze_more.data()
    square = [Diagonal(*freeze.SQUARE, by="country"), Symmetric(*freeze.SQUARE)]
    yield LogMultiplicativeModel(square).fit(frames["mobility"]), frames["mobility"]
    tucker = Tucker(Effect(0), Effect(1), Effect(2), rank=(1, 1, 1))
    model = LogMultiplicativeModel([Effect(0, 1), Effect(0, 2), Effect(1, 2), tucker])
    yield model.fit(frames["education"]), frames["education"]

    people = frames["survey"]
    for k in range(8):
        kept = (np.arange(len(people)) % 8) != k
        people[f"rep{k}"] = people["weight"] * kept * 8 / 7
    design = SurveyDesign("weight", replicate_weights=r"rep\d", replicate_type="jk1")
    table = as_table(people, variables=list("abc"), design=design)
    yield table, people
    yield LogTrilinearAssociation(S=0).fit(table), table.to_frame()


def group(name):
    """Yield the fitted objects of one of ``GROUPS``, each with its data."""
    return with_labels(name) if name in LABELS else with_other_parts()


def results(item, X):
    """Return an object's results, and the ``repr`` of its labels."""
    if isinstance(item, ResamplingResult):
        return freeze_more.resampling_results(item) | results(item.estimator, X)
    if isinstance(item, ContingencyTable):
        return {
            "labels": [repr(list(x)) for x in item.categories.values()],
            "cells": freeze.plain(item.to_frame()),
            "tests": freeze.plain(all_partitions(item)),
        }
    if isinstance(item, LogTrilinearClassifier):
        return freeze_more.classifier_results(item, X)
    return freeze_more.results(item, X) | {"table": results(item.table_, X)}


def stored():
    found = {name: [] for name in GROUPS}
    for name in GROUPS:
        for item, X in group(name):
            entry = pickle.dumps(item), skops.io.dumps(item), results(item, X)
            found[name].append(entry)
    return found
