"""How strongly each two columns interact, and the categories' coordinates."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from skthreeway._common import Array, divide
from skthreeway.supervised._columns import FLOAT, Column, Rows
from skthreeway.supervised._model import TargetModel
from skthreeway.supervised._observations import Observations
from skthreeway.tensor import column_signs

# The rounds in which the two columns' means are taken out of their product.
_ROUNDS = 3


def _without_own_effects(
    values: Array, pair: Sequence[Column], weights: Array
) -> Array:
    """Take out of some values what each of two columns could add alone."""
    totals = [column.sums(weights) for column in pair]
    for _ in range(_ROUNDS):
        for column, total in zip(pair, totals, strict=True):
            values = values - column.by_row(
                divide(column.sums(values * weights), total)
            )
    return values


def interaction_sizes(model: TargetModel, observations: Observations) -> Array:
    """Return how far each pair's product moves the predictor, of shape (n_pairs,).

    It is a standard deviation over the training rows, beyond the two columns' own
    effects. With several classes it is also over pairs of classes, drawn by their
    shares.
    """
    weights = (observations.weights / observations.weights.sum()).astype(FLOAT)
    columns = Rows(weights).columns(observations.codes, observations.sizes)
    loadings = model.loadings
    if len(loadings) > 1:
        shares = observations.counts.sum(axis=1) / observations.counts.sum()
        centred = loadings - shares @ loadings
        # So scaled, two classes would give the size on the scale of the log odds.
        loadings = centred * np.sqrt(2 * shares / (1 - shares @ shares))[:, None]

    sizes = []
    for j, k in combinations(range(len(columns)), 2):
        first, second = model.centred_scores(j), model.centred_scores(k)
        common = np.flatnonzero(first.any(axis=0) & second.any(axis=0))
        products = np.zeros((len(common), len(weights)), FLOAT)
        for row, s in enumerate(common):
            own = columns[j].by_row(first[:, s]) * columns[k].by_row(second[:, s])
            products[row] = _without_own_effects(own, (columns[j], columns[k]), weights)
        covariances = (products * weights) @ products.T
        variance = np.sum(covariances * (loadings.T @ loadings)[np.ix_(common, common)])
        sizes.append(np.sqrt(max(variance, 0)))
    return np.array(sizes)


def interaction_frame(sizes: Array, names: Sequence[str]) -> pd.DataFrame:
    """Label the pairs' sizes, the largest first."""
    first, second = np.triu_indices(len(names), 1)
    labels = np.array(names, dtype=object)
    frame = pd.DataFrame(
        {"first": labels[first], "second": labels[second], "size": sizes}
    )
    return frame.sort_values("size", ascending=False, kind="stable", ignore_index=True)


def norms(matrix: Array, shares: Array) -> Array:
    """Return the root mean square of each column of a matrix."""
    return np.asarray(np.sqrt(shares @ matrix**2))


def product_coordinates(
    scores: Sequence[Array], shares: Sequence[Array], loading_norms: Array, column: int
) -> Array:
    """Return one column's scores in the products, times the size of what they multiply.

    The largest dimension comes first, in the same order for all columns.
    """
    squares = np.array([norms(*own) ** 2 for own in zip(scores, shares, strict=True)])
    others = np.array(
        [np.delete(squares, j, axis=0).sum(0) for j in range(len(scores))]
    )
    sizes = np.sqrt(np.sum(squares * others, axis=0)) * loading_norms
    values = scores[column] * np.sqrt(others[column]) * loading_norms
    return by_size(values, sizes)


def by_size(values: Array, sizes: Array) -> Array:
    """Put the largest dimension first, and give each a fixed sign."""
    values = values[:, np.argsort(-sizes, kind="stable")]
    return np.asarray(values * column_signs(values))
