"""Which way the axes of a map point. A dimension's sign is arbitrary in the fit."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import PAIRS, TRIPLE, Array
from skthreeway.table.interface import CodedTable


def signs_by_association(
    table: CodedTable, coordinates: Mapping[str, pd.DataFrame]
) -> dict[str, Array]:
    """Turn each dimension so that categories which go together point the same way.

    Each observation has a coordinate from each variable. In each dimension, the signs
    maximise the sum of the three covariances between these, each over the coordinates'
    root mean squares. Of equal choices, the one with fewest reversals wins.
    """
    shares = table.counts / table.total
    values = []
    for axis, codes in zip(table.axes, table.codes, strict=True):
        own = coordinates[axis.name].to_numpy()[axis.position]
        margin = np.bincount(codes, shares)
        size = np.sqrt(margin @ own**2)
        values.append((own - margin @ own) / np.where(size > 0, size, 1))
    signs = [np.ones(own.shape[1]) for own in values]
    choices = sorted(
        product((1, -1), repeat=3), key=lambda s: (s.count(-1), s[0] < 0, s[1] < 0)
    )
    for d in range(max(map(len, signs))):
        scores = {m: values[m][table.codes[m], d] for m in TRIPLE if d < len(signs[m])}
        links = {
            (a, b): shares @ (scores[a] * scores[b])
            for a, b in PAIRS
            if {a, b} <= set(scores)
        }
        gains = [sum(s[a] * s[b] * x for (a, b), x in links.items()) for s in choices]
        best = choices[int(np.argmax(np.round(gains, 9)))]
        for mode in scores:
            signs[mode][d] = best[mode]
    return dict(zip(table.variables, signs, strict=True))


def signs_by_lambdas(model: Any, terms: Mapping[str, str]) -> dict[str, Array]:
    """Reverse a two-way term's second variable where its lambda is negative.

    ``terms`` names the term whose scores each variable shows.
    """
    signs = {}
    for name, term in terms.items():
        scores, lambdas = model.scores_[term], model.association_[term].to_numpy()
        pair = len(scores) == 2 and term == ":".join(scores)
        if pair and name == list(scores)[1] and len(lambdas) == scores[name].shape[1]:
            signs[name] = np.where(lambdas < 0, -1.0, 1.0)
    return signs
