"""A design's columns, checked: weights, the domain, and clusters within strata."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skthreeway._common import Array, group_rows, listing

_FPC_MEANING = "fpc is the number of clusters in the stratum's population"


def _check_rows(column: pd.Series, bad: Array, fault: str, remedy: str) -> None:
    """Raise if any row is marked as ``bad``, and name the first few."""
    if bad.any():
        raise ValueError(
            f"The design's column {column.name!r} {fault} in the row(s) "
            f"{listing(column.index[bad], 5)}. {remedy}."
        )


def _to_numbers(column: pd.Series) -> Array:
    """Return a column as floats, with NaN for what is no number."""
    numbers = pd.to_numeric(column, errors="coerce")
    return np.asarray(numbers.to_numpy(dtype=float, na_value=np.nan))


def read_weights(column: pd.Series) -> Array:
    """Read sampling or replicate weights, of shape (n_rows,)."""
    weights = _to_numbers(column)
    # The extremes show any fault, also a NaN, and spare good weights the search.
    if len(weights) == 0 or (weights.min() >= 0 and weights.max() < np.inf):
        return weights
    remedy = "Correct it; a weight of 0 leaves a row out"
    _check_rows(column, column.isna().to_numpy(), "has a missing weight", remedy)
    _check_rows(column, np.isnan(weights), "has a weight that is no number", remedy)
    _check_rows(column, weights < 0, "has a negative weight", remedy)
    _check_rows(column, np.isinf(weights), "has an infinite weight", remedy)
    return weights


def read_domain(column: pd.Series) -> Array:
    """Read which rows are analysed, as booleans of shape (n_rows,)."""
    if column.dtype == bool:
        return np.asarray(column)
    missing = column.isna().to_numpy()
    _check_rows(column, missing, "lacks a domain mark", "Use .fillna(False)")
    values = column.to_numpy(dtype=object)
    inside = np.asarray(values == 1)
    _check_rows(
        column,
        ~inside & (values != 0),
        "marks the domain by neither True nor False",
        "Make a boolean column, as in X['age'] >= 18",
    )
    return inside


def _read_labels(column: pd.Series, what: str) -> tuple[Array, pd.Index]:
    """Return each row's code, and the sorted labels of the strata or clusters."""
    codes, labels = pd.factorize(column, sort=True)
    missing = codes < 0
    if labels.dtype.kind not in "iuf":
        blank = [code for code, label in enumerate(labels) if not str(label).strip()]
        missing |= np.isin(codes, blank)
    remedy = "Fill it in, or drop rows that are not part of the sample"
    _check_rows(column, missing, f"has a missing {what}", remedy)
    return codes, labels


class Clusters(NamedTuple):
    """The clusters of a sample's first stage, and their strata.

    Attributes
    ----------
    of_row : ndarray of shape (n_rows,)
        Each row's cluster.
    stratum : ndarray of shape (n_clusters,)
        Each cluster's stratum.
    labels : Index of length n_strata, or None
        The strata's labels; None for a sample without strata.
    drawn : ndarray of shape (n_strata,)
        The number of sampled clusters, n_h.
    fraction : ndarray of shape (n_strata,)
        Their share of the population's, ``n_h / N_h``; 0 without ``fpc``.
    """

    of_row: Array
    stratum: Array
    labels: pd.Index | None
    drawn: Array
    fraction: Array

    def name(self, strata: Array) -> str:
        """Name the strata that are marked, to begin a message."""
        if self.labels is None:
            return "The sample"
        return f"The stratum {listing(self.labels[strata], 5)}"


def find_clusters(
    n_rows: int,
    strata: pd.Series | None,
    clusters: pd.Series | None,
    fpc: pd.Series | None,
) -> Clusters:
    """Nest the clusters in the strata.

    Parameters
    ----------
    n_rows : int
        The number of rows.
    strata : Series of length n_rows, or None
        Each row's stratum. None is one stratum.
    clusters : Series of length n_rows, or None
        Each row's cluster; labels may restart in each stratum. None makes each row
        a cluster.
    fpc : Series of length n_rows, or None
        The number of clusters in the population of each row's stratum.
    """
    if strata is None:
        stratum_of_row, labels = np.zeros(n_rows, dtype=np.intp), None
    else:
        stratum_of_row, labels = _read_labels(strata, "stratum")

    if clusters is None:
        cluster_of_row, stratum = np.arange(n_rows), stratum_of_row
    else:
        codes, cluster_labels = _read_labels(clusters, "cluster")
        shape = [stratum_of_row.max() + 1, len(cluster_labels)]
        pairs, cluster_of_row = group_rows([stratum_of_row, codes], shape)
        stratum = pairs[0]

    drawn = np.bincount(stratum)
    found = Clusters(cluster_of_row, stratum, labels, drawn, np.zeros(len(drawn)))
    if fpc is None:
        return found
    population = _read_population(fpc, stratum_of_row, found)
    return found._replace(fraction=drawn / population)


def _read_population(fpc: pd.Series, stratum_of_row: Array, found: Clusters) -> Array:
    """Return the number of clusters N_h in each stratum's population."""
    sizes = _to_numbers(fpc)
    remedy = f"{_FPC_MEANING}, or inf"
    _check_rows(fpc, np.isnan(sizes), "has no population size", remedy)

    population = np.empty(len(found.drawn))
    population[stratum_of_row] = sizes
    row_differs = population[stratum_of_row] != sizes
    varies = np.bincount(stratum_of_row, row_differs) > 0
    if varies.any():
        raise ValueError(
            f"{found.name(varies)} has several values in {fpc.name!r}, but "
            f"{_FPC_MEANING}."
        )
    small = population < found.drawn
    if small.any():
        raise ValueError(
            f"{found.name(small)} has a population of {listing(population[small], 5)} "
            f"in {fpc.name!r}, which is smaller than its sample of "
            f"{listing(found.drawn[small], 5)} clusters. Correct it: {_FPC_MEANING}, "
            "and no fraction."
        )
    return population
