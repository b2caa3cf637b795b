"""Store estimators and tables with their results, for later releases to open.

``freeze_all.py`` writes the file. Results are kept as builtins and arrays, which no
version of pandas can fail to open.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import skthreeway
from skthreeway.datasets import load_education

PAIR, SQUARE = ("intelligence", "education"), ("origin", "destination")
METHODS = ["layer_effects", "standard_errors", "dependence", "components", "residuals"]


def data():
    mobility = pd.read_csv(
        Path(__file__).parents[2] / "skthreeway/datasets/data/mobility.csv"
    )
    sparse = mobility.assign(
        count=mobility["count"].where(
            (mobility["origin"] != "UpNM") | (mobility["destination"] != "Farm"), 0
        )
    )
    return {"education": load_education(), "mobility": mobility, "sparse": sparse}


def models():
    CA = skthreeway.ThreeWayCorrespondenceAnalysis
    Partition = skthreeway.OrderedChiSquarePartition
    Model = skthreeway.LogTrilinearAssociation
    scores = {1: {i: [i, i * i] for i in range(1, 8)}}
    cells = load_education().iloc[:, :3].itertuples(index=False, name=None)
    offset = {cell: 0.1 * np.sin(i) for i, cell in enumerate(cells)}
    unidiff = {"model": "unidiff", "layer": "country"}
    yield from (
        (model, "education")
        for model in [
            CA(2, 3, 3, n_resamples=9),
            CA(model="parafac", orthogonal=2, scaling="standard"),
            CA(1, 2, 2, model="dequier", response=2, ordered=1),
            CA(S=1, model="choulakian", min_frequency=1500, sample_size=15000),
            Partition(2, n_resamples=9),
            Partition(statistic="likelihood_ratio"),
            Partition(1, statistic="catanova", n_components=3),
            Partition(statistic="lancaster"),
            Model(),
            Model(S=0),
            Model(0, 0, 0, 0),
            Model(S="full"),
            Model(R=1, S="full"),
            Model(R=2, S=2),
            Model(1, 1, 1, 1, weighting="uniform"),
            Model(R=1, centered=False),
            Model(R=2, alpha=20.0),
            Model(S=2, shared=PAIR),
            Model(R=2, S=1, shared=PAIR),
            Model(S=2, shared=PAIR, orthogonal=PAIR),
            Model(shared="all"),
            Model(S=(1, 2, 2), model="tucker"),
            Model(model="unidiff", layer="sex"),
            Model(R=2, S=1, fixed_scores=scores),
            Model(R=2, S=1, shared=PAIR, fixed_scores=scores),
            Model(S=0, exclude=[("boys", 1, "DO")], offset=offset),
        ]
    )
    yield from (
        (model, "mobility")
        for model in [
            Model(P=1, S=0, diagonal="common"),
            Model(S=0, diagonal="common", symmetric=True),
            Model(S=0, diagonal="by_layer", alpha=50.0),
            Model(P=2, S=1, symmetric=True, diagonal="by_layer"),
            Model(1, 1, 1, 1, shared="all", layer="country"),
            Model(2, 2, 2, 1, shared="all"),
            Model(S=(2, 2, 1), model="tucker", symmetric=True),
            Model(shared=SQUARE, symmetric=True, diagonal="by_layer"),
            Model(**unidiff, diagonal="common"),
            Model(**unidiff, diagonal="by_layer", symmetric=True),
            Model(**unidiff, fixed_scores={2: {"US": 1, "UK": 2, "Japan": 4}}),
        ]
    )
    yield Model(S=0), "sparse"
    yield Model(**unidiff), "sparse"
    if hasattr(skthreeway, "LogMultiplicativeModel"):
        from skthreeway.terms import Diagonal, Effect, Product, Symmetric

        layers = [Effect("country", name) for name in SQUARE]
        diagonal = Diagonal(*SQUARE, by="country")
        for terms in (
            [diagonal, Effect("country", log=True) * Effect(*SQUARE)],
            [diagonal, Product(*layers)],
            [Symmetric(*SQUARE), Effect("country") * Symmetric(*SQUARE, skew=True)],
        ):
            yield skthreeway.LogMultiplicativeModel([*layers, *terms]), "mobility"
        yield CA(alpha=500.0), "education"
        yield Model(S="auto", alpha="auto"), "education"


def plain(value):
    """Turn a result into builtins and arrays."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return {str(name): plain(column) for name, column in value.items()}
    if isinstance(value, pd.Series):
        return {"labels": plain(value.index), "values": plain(value.to_numpy())}
    array = np.asarray(value, dtype=object if isinstance(value, pd.Index) else None)
    return array if array.dtype.kind in "fiu" else list(map(str, array.ravel()))


def results(model, X):
    found = {
        "transform": model.transform(X[::5]),
        "score": model.score(X),
        "names": model.get_feature_names_out(),
    }
    for name in dir(model):
        public = name[0] != "_" and name[-1] == "_"
        if (
            public
            and name not in ("n_iter_", "table_", "terms_")
            and hasattr(model, name)
        ):
            found[name] = getattr(model, name)
    for name in METHODS:
        try:
            found[name] = getattr(model, name)()
        except (AttributeError, ValueError):
            continue
    return plain(found)


def tables():
    cells = load_education()
    ordered = pd.Categorical(cells["education"], cells["education"].unique(), True)
    yield skthreeway.as_table(cells.assign(education=ordered))
    yield skthreeway.as_table(cells, min_frequency=1500, sample_size=15000)
    yield skthreeway.as_table(np.arange(24).reshape(2, 3, 4))


def stored():
    frames = data()
    found = {
        "models": [
            (pickle.dumps(model.fit(frames[name])), name, results(model, frames[name]))
            for model, name in models()
        ],
        "tables": [
            (pickle.dumps(table), plain(table.to_frame())) for table in tables()
        ],
    }
    if hasattr(skthreeway, "LogTrilinearClassifier"):
        cells = frames["education"]
        model = skthreeway.LogTrilinearClassifier(variables=["sex", "intelligence"])
        model.fit(cells, cells["education"], cells["count"])
        found["classifier"] = pickle.dumps(model), model.predict_proba(cells)
    if hasattr(skthreeway, "SurveyDesign"):
        design = skthreeway.SurveyDesign("weight", "stratum", "cluster", "population")
        rows = pd.read_csv(Path(__file__).with_name("survey.csv"))
        table = skthreeway.as_table(rows, variables=list("abc"), design=design)
        found["survey"] = pickle.dumps(table), plain(skthreeway.all_partitions(table))
    return found
