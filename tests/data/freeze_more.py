"""Store what ``freeze.py`` leaves out: surveys, large fits, searches and resamples.

``freeze_all.py`` writes the file.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    OrderedChiSquarePartition,
    SurveyDesign,
    ThreeWayCorrespondenceAnalysis,
)
from skthreeway.inference import bootstrap, jackknife
from skthreeway.model_selection import select_ranks
from skthreeway.terms import Diagonal, Effect, Known, Product, Tucker
from tests.data import freeze

METHODS = [*freeze.METHODS, "coefficients", "intrinsic_association"]
DESIGN = SurveyDesign("weight", "stratum", "cluster", "population")


def data():
    frames = freeze.data()
    frames["survey"] = pd.read_csv(Path(__file__).with_name("survey.csv"))
    cells = frames["education"]
    frames["four"] = pd.concat(
        [cells.assign(year=1), cells.assign(year=2, count=cells["count"] // 2 + 3)]
    )
    # Over 2 million cells, which the matrix-free solver fits. No random generator
    # makes them, as its stream may change with numpy's version.
    row = np.arange(6000)
    a, b, c = row % 131, (row * row // 7 + row // 131) % 127, (row * 37 // 11) % 125
    frames["large"] = pd.DataFrame(
        {"a": a, "b": b, "c": c, "count": 1 + 3 * (a % 2 == b % 2) + row % 3}
    )
    return frames


def models():
    CA, Partition = ThreeWayCorrespondenceAnalysis, OrderedChiSquarePartition
    Preset, General = LogTrilinearAssociation, LogMultiplicativeModel
    contrasts = {"top": {("boys", 7): 1, ("girls", 7): -1}}
    learned = [Product(Effect(0), Effect(1), Effect(2), rank=3), Effect(1, 2)]
    for model in [
        CA(2, 3, 3, rotation="varimax"),
        Partition("education", contrasts=contrasts),
        General([Tucker(Effect(0), Effect(1), Effect(2), rank=(1, 2, 2))]),
        General(learned, alpha="auto"),
    ]:
        yield model, "education"

    a, b, layer = "origin", "destination", "country"
    steps = {x: i for i, x in enumerate(["UpNM", "LoNM", "UpM", "LoM", "Farm"])}
    years = {"US": 1, "UK": 2, "Japan": 4}
    linear = Known(a, values=steps) * Known(b, values=steps)
    for terms in [
        [Effect(layer) * linear],
        [linear, Known(layer, values=years) * linear],
        [Effect(a, b), Effect(layer, covariates=[years]) * Effect(a, b)],
        [Effect(layer, covariates=[years], log=True) * Effect(a, b)],
        [Diagonal(a, b), Effect(a, name="x") * Effect(b, name="x")],
        [Effect(a, b, groups={("Farm", "Farm"): "farm", ("UpM", "LoM"): "down"})],
        [Effect(a) * Effect(b), Effect(a) * Effect(b) * Effect(layer), Effect(a, b)],
    ]:
        yield General([Effect(layer, a), Effect(layer, b), *terms]), "mobility"

    combined = ["intelligence", "education", ("sex", "year")]
    yield CA(variables=combined), "four"
    yield General([Effect("education", "sex")], variables=combined), "four"

    survey = {"variables": list("abc"), "design": DESIGN}
    yield Partition(**survey), "survey"
    yield Partition(statistic="likelihood_ratio", **survey), "survey"
    yield CA(**survey), "survey"
    yield Preset(S=0, **survey), "survey"
    yield Preset(model="unidiff", layer="c", **survey), "survey"
    yield Preset(1, 0, 0, 0, alpha=50.0), "large"


def results(model, X):
    found = {"transform": model.transform(X[::50]), "score": model.score(X)}
    small = np.prod(model.table_.shape) < 10**4
    skipped = ["n_iter_", "table_", "terms_"] + ([] if small else ["expected_"])
    for name in dir(model):
        public = name[0] != "_" and name[-1] == "_"
        if public and name not in skipped and hasattr(model, name):
            found[name] = getattr(model, name)
    for name in METHODS if small else []:
        try:
            found[name] = getattr(model, name)()
        except (AttributeError, ValueError):
            continue
    return freeze.plain(found)


def resampling_results(result):
    return freeze.plain(
        {
            "errors": dict(result.standard_error),
            "intervals": dict(result.confidence_interval()),
            "replicates": {k: x.to_numpy() for k, x in result.replicates.items()},
            "failed": result.n_failed,
        }
    )


def search_results(search, X):
    return freeze.plain(
        {
            "chosen": search.best_params_,
            "scores": search.cv_results_["mean_test_score"],
            "transform": search.transform(X),
        }
    )


def classifier_results(model, X):
    return freeze.plain(
        {
            "probabilities": model.predict_proba(X),
            "transform": model.transform(X),
            "classes": model.classes_,
            "ranks": model.ranks_,
        }
    )


def stored():
    frames = data()
    cells, people = frames["education"], frames["survey"]
    fitted = [(model.fit(frames[name]), name) for model, name in models()]
    # The results come first, so that the pickles hold whatever they have cached.
    found = [results(model, frames[name]) for model, name in fitted]
    analysis = ThreeWayCorrespondenceAnalysis
    resamples = [
        bootstrap(LogTrilinearAssociation(model="unidiff", layer="sex"), cells, 5),
        jackknife(analysis(1, 1, 1, variables=list("abc"), design=DESIGN), people),
    ]
    searches = [
        select_ranks(analysis(), cells),
        select_ranks(LogTrilinearAssociation(), cells, {"S": [0, 1]}),
    ]
    classifiers = [
        LogTrilinearClassifier(alpha=alpha, variables=["sex", "intelligence"]).fit(
            cells, cells["education"], cells["count"]
        )
        for alpha in ("auto", 10.0)
    ]
    return {
        "models": [
            (pickle.dumps(model), name, own)
            for (model, name), own in zip(fitted, found, strict=True)
        ],
        "resamples": [(pickle.dumps(x), resampling_results(x)) for x in resamples],
        "searches": [(pickle.dumps(x), search_results(x, cells)) for x in searches],
        "classifiers": [
            (pickle.dumps(x), classifier_results(x, cells)) for x in classifiers
        ],
        "unfitted": [pickle.dumps(model) for model, _ in models()],
    }
