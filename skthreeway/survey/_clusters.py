"""A design's columns, checked: weights, the domain, and clusters within strata."""

from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from skthreeway._common import Array, group_rows, listing


def _refuse(column: pd.Series, bad: Array, fault: str, remedy: str) -> NoReturn:
    raise ValueError(
        f"The design's column {column.name!r} {fault} in the row(s) "
        f"{listing(column.index[bad], 5)}. {remedy}."
    )


def read_weights(column: pd.Series) -> Array:
    """Read sampling or replicate weights."""
    numbers = pd.to_numeric(column, errors="coerce")
    weights = numbers.to_numpy(dtype=float, na_value=np.nan)
    if len(weights) and not (weights.min() >= 0 and weights.max() < np.inf):
        for bad, fault in (
            (column.isna().to_numpy(), "has a missing weight"),
            (np.isnan(weights), "has a weight that is no number"),
            (weights < 0, "has a negative weight"),
            (np.isinf(weights), "has an infinite weight"),
        ):
            if bad.any():
                _refuse(
                    column, bad, fault, "Correct it; a weight of 0 leaves a row out"
                )
    return np.asarray(weights)


def read_domain(column: pd.Series) -> Array:
    """Read which rows are analysed."""
    if column.dtype == bool:
        return np.asarray(column)
    if (missing := column.isna().to_numpy()).any():
        _refuse(column, missing, "lacks a domain mark", "Use .fillna(False)")
    values = column.to_numpy(dtype=object)
    inside = np.asarray(values == 1)
    if (odd := ~inside & (values != 0)).any():
        remedy = "Make a boolean column, as in X['age'] >= 18"
        _refuse(column, odd, "marks the domain by neither True nor False", remedy)
    return inside


def _read_labels(column: pd.Series, what: str) -> tuple[Array, pd.Index]:
    codes, labels = pd.factorize(column, sort=True)
    missing = codes < 0
    if labels.dtype.kind not in "iuf":
        missing |= np.array([*(not str(x).strip() for x in labels), True])[codes]
    if missing.any():
        remedy = "Fill it in, or drop rows that are not part of the sample"
        _refuse(column, missing, f"has a missing {what}", remedy)
    return codes, labels


class Clusters(NamedTuple):
    """The clusters of a sample, in the order of their strata."""

    of_row: Array
    stratum: Array
    #: Per stratum: its label, the clusters drawn, and their share of the population's.
    labels: pd.Index | None
    drawn: Array
    fraction: Array

    def name(self, strata: Array) -> str:
        """Name the marked strata."""
        if self.labels is None:
            return "The sample"
        return f"The stratum {listing(self.labels[strata], 5)}"


def find_clusters(
    rows: int,
    strata: pd.Series | None,
    clusters: pd.Series | None,
    fpc: pd.Series | None,
) -> Clusters:
    """Nest the clusters in the strata; without clusters each row is one."""
    codes, labels = np.zeros(rows, dtype=np.intp), None
    if strata is not None:
        codes, labels = _read_labels(strata, "stratum")
    if clusters is None:
        of_row, stratum = np.arange(rows), codes
    else:
        own, names = _read_labels(clusters, "cluster")
        pairs, of_row = group_rows([codes, own], [codes.max() + 1, len(names)])
        stratum = pairs[0]
    drawn = np.bincount(stratum)
    found = Clusters(of_row, stratum, labels, drawn, np.zeros(len(drawn)))
    if fpc is None:
        return found
    sizes = pd.to_numeric(fpc, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    remedy = "fpc is the number of clusters in the stratum's population"
    if np.isnan(sizes).any():
        _refuse(fpc, np.isnan(sizes), "has no population size", f"{remedy}, or inf")
    population = np.empty(len(drawn))
    population[codes] = sizes
    if (varies := np.bincount(codes, population[codes] != sizes) > 0).any():
        raise ValueError(
            f"{found.name(varies)} has several values in {fpc.name!r}, but {remedy}."
        )
    if (small := population < drawn).any():
        raise ValueError(
            f"{found.name(small)} has a population of {listing(population[small], 5)} "
            f"in {fpc.name!r}, which is smaller than its sample of "
            f"{listing(drawn[small], 5)} clusters. Correct it: {remedy}, and no "
            "fraction."
        )
    return found._replace(fraction=drawn / population)
