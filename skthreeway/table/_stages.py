"""The strata and clusters of a survey's rows, under the one rule for labels."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skthreeway._common import Array, listing
from skthreeway._limits import check_cost
from skthreeway.survey.interface import (
    Clusters,
    Groups,
    check_rows,
    find_stages,
    weights_of_stages,
)
from skthreeway.table._doubts import Doubt
from skthreeway.table._frames import Frame
from skthreeway.table._labels import merge_labels, missing_as_text, near_groups

#: The positions of the columns in each role of a design.
Roles = dict[str, list[int]]


def role_columns(frame: Frame, roles: Roles, role: str) -> list[pd.Series]:
    """Return the columns in one role of the design, under their names."""
    return [frame.column(i).rename(frame.names[i]) for i in roles.get(role, ())]


class Stages(NamedTuple):
    """How the rows of a frame were drawn.

    Attributes
    ----------
    clusters : list of Clusters
        Those of each stage. Their rows are the frame's, unless ``source`` is given.
    source : ndarray of shape (n_respondents,), or None
        Each respondent's row, where each of a row's count is a cluster of its own.
    doubts : list of Doubt
        The labels that may be meant as one, or as missing.
    """

    clusters: list[Clusters]
    source: Array | None
    doubts: list[Doubt]

    def weights(self, n_rows: int) -> Array:
        """Return the weight that ``fpc`` gives each of the frame's rows."""
        derived = weights_of_stages(self.clusters)
        if self.source is None:
            return derived
        weights = np.zeros(n_rows)
        weights[self.source] = derived
        return weights


def read_stages(frame: Frame, roles: Roles, counts: Array | None) -> Stages:
    """Read the strata, the clusters and ``fpc``.

    ``counts``, of shape (n_rows,), holds the respondents that each row stands for.
    """
    source = None
    if "clusters" not in roles and counts is not None:
        remedy = "Name the clusters, or leave design= out"
        check_cost("A cluster per respondent", remedy, 100 * counts.sum())
        source = np.repeat(np.arange(len(frame)), counts.round().astype(np.int64))

    def columns(role: str) -> list[pd.Series]:
        found = role_columns(frame, roles, role)
        return found if source is None else [column.iloc[source] for column in found]

    doubts: list[Doubt] = []
    strata = None
    for column in columns("strata"):
        strata = _read_groups(column, "stratum")
        doubts += _label_doubts(column, strata, "stratum", None)
    clusters: list[Groups] = []
    for column in columns("clusters"):
        outer = clusters[-1] if clusters else strata
        clusters.append(_read_groups(column, "cluster"))
        doubts += _label_doubts(column, clusters[-1], "cluster", outer)

    n_rows = len(frame) if source is None else len(source)
    return Stages(find_stages(n_rows, strata, clusters, columns("fpc")), source, doubts)


def _read_groups(column: pd.Series, noun: str) -> Groups:
    """Code a column of strata or clusters, in the order of its sorted labels."""
    codes, labels = pd.factorize(column, sort=True)
    if labels.dtype.kind not in "iuf":
        merged = merge_labels(codes, labels)
        codes = merged.codes
        labels = pd.Index(merged.labels, dtype=object, tupleize_cols=False)
    remedy = "Fill it in, or drop rows that are not part of the sample"
    check_rows(column, codes < 0, f"has a missing {noun}", remedy)
    return Groups(codes, labels)


def _label_doubts(
    column: pd.Series, groups: Groups, noun: str, outer: Groups | None
) -> list[Doubt]:
    """Name text for a missing label, or near misses within one ``outer`` group."""
    if groups.labels.dtype.kind in "iuf":
        return []
    labels = groups.labels.tolist()
    if texts := missing_as_text(labels):
        message = (
            f"The design's column {column.name!r} has the label {listing(texts)}, "
            f"which counts as a {noun} but may stand for a missing one. Fill it in."
        )
        return [Doubt(column.name, message)]

    near = near_groups(labels)
    if near and outer is not None:
        # Labels may restart, so each outer group may spell its own in another way.
        pairs = pd.DataFrame({"outer": outer.codes, "code": groups.codes})
        within = pairs.drop_duplicates().groupby("outer")["code"]
        near = [
            group
            for _, codes in within
            for group in near_groups([labels[code] for code in codes])
        ]
    if not near:
        return []
    message = (
        f"The design's column {column.name!r} has the labels {listing(near[0])}, which "
        f"are nearly the same, but each counts as a {noun}. Spell them alike."
    )
    return [Doubt(column.name, message)]
