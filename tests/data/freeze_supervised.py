"""Encoders and classifiers of many columns to store, with their results."""

import pickle

from skthreeway import InteractionEncoder, LogTrilinearClassifier
from tests.targets import planted


def new_rows():
    """Return rows with known, unseen and missing labels."""
    rows, _, _ = planted("binary", n_rows=6, seed=1)
    rows.loc[0, "a"], rows.loc[1, "d"] = "new", None
    return rows


def results(model):
    found = {"transform": model.transform(new_rows())}
    found["sizes"] = model.interactions_["size"].to_numpy()
    if hasattr(model, "predict_proba"):
        found["probabilities"] = model.predict_proba(new_rows())
    return found


def stored():
    models = []
    for kind in ("binary", "multiclass", "continuous"):
        rows, y, _ = planted(kind, n_rows=800)
        models.append(InteractionEncoder().fit(rows, y))
        if kind != "continuous":
            models.append(LogTrilinearClassifier().fit(rows, y))
    return [(pickle.dumps(model), results(model)) for model in models]
