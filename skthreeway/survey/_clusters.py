"""Clusters within strata, stage by stage, and the fractions of them that were drawn.

The *strata* of a later stage are the clusters of the stage before it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skthreeway._common import Array, group_rows, listing
from skthreeway.survey._columns import check_rows, to_numbers

_FPC_MEANING = (
    "fpc is the number of clusters in the stratum's population, or in every row the "
    "fraction of them that was drawn"
)
# Leaving a stage out loses up to the fraction of the variance that was drawn before it.
_LARGE_FRACTION = 0.2
# Weights this many times those of the named stages are more than an adjustment.
_SUBSAMPLED = 1.5


class Groups(NamedTuple):
    """A column of strata or clusters.

    Attributes
    ----------
    codes : ndarray of shape (n_rows,)
        Each row's position among the labels.
    labels : Index
        The distinct labels.
    """

    codes: Array
    labels: pd.Index


class Clusters(NamedTuple):
    """The clusters of one stage of a sample, and their strata.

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
    noun : str
        What a message calls the strata.
    """

    of_row: Array
    stratum: Array
    labels: pd.Index | None
    drawn: Array
    fraction: Array
    noun: str

    def name(self, strata: Array) -> str:
        """Name the strata that are marked, to begin a message."""
        if self.labels is None:
            return "The sample"
        return f"The {self.noun} {listing(self.labels[strata], 5)}"

    @property
    def row_fractions(self) -> Array:
        """The fraction drawn in each row's stratum, of shape (n_rows,)."""
        return np.asarray(self.fraction[self.stratum][self.of_row])


def find_stages(
    n_rows: int, strata: Groups | None, clusters: list[Groups], fpc: list[pd.Series]
) -> list[Clusters]:
    """Nest the first clusters in the strata, and each stage in the one before.

    Parameters
    ----------
    n_rows : int
        The number of rows.
    strata : Groups or None
        Each row's stratum. None is one stratum.
    clusters : list of Groups
        Each row's cluster at each stage; labels may restart in each stratum. With no
        stage, each row is a cluster.
    fpc : list of Series of length n_rows
        The population sizes or fractions of the first stages. The stage after those
        counts as drawn with replacement. Its variance then includes that of all later
        ones, which are left out.
    """
    stratum_of_row, labels = np.zeros(n_rows, dtype=np.intp), None
    if strata is not None:
        stratum_of_row, labels = strata

    stages: list[Clusters] = []
    for number in range(min(max(len(clusters), 1), len(fpc) + 1)):
        if clusters:
            codes, own_labels = clusters[number]
            shape = [stratum_of_row.max() + 1, len(own_labels)]
            (stratum, code), of_row = group_rows([stratum_of_row, codes], shape)
            cluster_labels = own_labels[code]
        else:
            stratum, of_row, cluster_labels = stratum_of_row, np.arange(n_rows), None
        drawn = np.bincount(stratum)
        noun = f"stage-{number} cluster" if number else "stratum"
        stage = Clusters(of_row, stratum, labels, drawn, np.zeros(len(drawn)), noun)
        if number < len(fpc):
            fraction = _read_fractions(fpc[number], stratum_of_row, stage)
            stage = stage._replace(fraction=fraction)
        stages.append(stage)
        stratum_of_row, labels = of_row, cluster_labels
    return stages


def _read_fractions(fpc: pd.Series, stratum_of_row: Array, stage: Clusters) -> Array:
    """Return ``n_h / N_h`` per stratum. A column with nothing above 1 holds those."""
    sizes = to_numbers(fpc)
    unusable = np.isnan(sizes) | (sizes < 0)
    check_rows(fpc, unusable, "has no population size", f"{_FPC_MEANING}, or inf")

    given = np.empty(len(stage.drawn))
    given[stratum_of_row] = sizes
    row_differs = given[stratum_of_row] != sizes
    varies = np.bincount(stratum_of_row, row_differs) > 0
    if varies.any():
        raise ValueError(
            f"{stage.name(varies)} has several values in {fpc.name!r}, but "
            f"{_FPC_MEANING}."
        )
    if given.max() <= 1:
        return given
    small = given < stage.drawn
    if small.any():
        raise ValueError(
            f"{stage.name(small)} has a population of {listing(given[small], 5)} "
            f"in {fpc.name!r}, which is smaller than its sample of "
            f"{listing(stage.drawn[small], 5)} clusters. Correct it: {_FPC_MEANING}."
        )
    return np.asarray(stage.drawn / given)


def weights_of_stages(stages: list[Clusters]) -> Array:
    """Return each row's weight: the product of ``N_h / n_h`` over the stages.

    A stage without any population size weighs its clusters alike.
    """
    weights = np.ones(len(stages[0].of_row))
    for stage in stages:
        unknown = stage.fraction == 0
        if unknown.all():
            continue
        if unknown.any():
            raise ValueError(
                f"{stage.name(unknown)} has no finite population in fpc, so no weights "
                "follow from it. Name their column with weights=."
            )
        weights /= stage.row_fractions
    return weights


def doubt_of_lost_stage(stages: list[Clusters], weights: Array) -> str | None:
    """Say so if ``fpc`` removes much variance, though the clusters were subsampled.

    The correction is right if the last stage's clusters are observed whole. Then a
    row's weight is near 1 over the chance that its cluster is drawn.
    """
    last, weighted = stages[-1], weights > 0
    if not last.fraction.any() or len(last.stratum) == len(weights):
        return None
    chance = np.prod([stage.row_fractions[weighted] for stage in stages], axis=0)
    weights = weights[weighted]
    excess = weights * chance
    subsampled = excess > _SUBSAMPLED
    # Independent rows add to the variance as the squares of their weights.
    lost = np.average(np.where(subsampled, chance, 0), weights=weights**2)
    if lost < _LARGE_FRACTION:
        return None
    return (
        "fpc treats each cluster as observed whole, but the weights are about "
        f"{np.median(excess[subsampled]):,.0f} times those of such a sample. If rows "
        "were drawn within the clusters, the variance of that stage is lost, and "
        "p-values are too small. Name every stage, as in clusters=['psu', 'person'], "
        "fpc=['N1', 'N2'], or leave fpc out."
    )
