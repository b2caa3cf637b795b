"""Reading a survey: the design's columns apart from the rest, and its totals."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, is_whole, is_word, listing
from skthreeway._limits import check_cost
from skthreeway.survey.interface import (
    Sample,
    SurveyDesign,
    cluster_totals,
    design_columns,
    find_clusters,
    read_domain,
    read_replicates,
    read_weights,
)
from skthreeway.table._axis import bare_name, find_name, find_variables
from skthreeway.table._coded import CodedTable
from skthreeway.table._columns import check_header, choose_columns, read_frame
from skthreeway.table._combine import flatten
from skthreeway.table._dask import first_rows, is_dask_frame
from skthreeway.table._encode import cell_of_row
from skthreeway.table._frames import COUNT_COLUMN, Frame
from skthreeway.table._read import recognise
from skthreeway.table._roles import SURE_COUNTS
from skthreeway.table._rows import Rows

Roles = dict[str, list[int]]

_NUMBER = "(rows)"


def check_no_weights(sample_weight: Any) -> None:
    """Refuse ``sample_weight`` beside a design."""
    if sample_weight is not None:
        raise ValueError(
            "A design has its own weights. Put sample_weight in a column of X, and "
            "name that in SurveyDesign(weights=)."
        )


def survey_count(X: Any, count: Any) -> Any:
    """Settle ``count="auto"``: a respondent's ``n`` or ``size`` is no count."""
    names = getattr(X, "column_names", None) or getattr(X, "columns", ())
    sure = any(bare_name(name).lower() in SURE_COUNTS for name in names)
    return None if is_word(count, "auto") and not sure else count


def find_roles(design: SurveyDesign, frame: Frame) -> Roles:
    """Return the positions of the columns in each role of the design."""
    roles = {}
    for role, wanted in design_columns(design, frame.names).items():
        found = [find_name(frame.names, name) for name in wanted]
        if None in found:
            check_header(frame, list(range(len(frame.names))))
            folds = COUNT_COLUMN in getattr(frame.data, "attrs", {})
            raise ValueError(
                f"The design's {role}={wanted[found.index(None)]!r} is not a column of "
                f"X, which has {listing(frame.names, 20)}."
                + " The folds from split_counts are weighted already: search them "
                "without design=, or use select_ranks." * folds
            )
        roles[role] = [position for position in found if position is not None]
    return roles


def _column(frame: Frame, position: int) -> pd.Series:
    return frame.column(position).rename(frame.names[position])


def row_weights(frame: Frame, roles: Roles) -> Array:
    """Return each row's sampling weight; 0 outside the domain."""
    weights = np.ones(len(frame))
    for role, read in (("weights", read_weights), ("domain", read_domain)):
        for position in roles.get(role, ()):
            weights = weights * read(_column(frame, position))
    return weights


def scoring_weights(X: Any, design: SurveyDesign | None) -> Any:
    """Return the weights of new rows, from the design's columns that they have."""
    if design is None:
        return None
    dask = is_dask_frame(X)
    frame = first_rows(X) if dask else recognise(X)
    if not isinstance(frame, Frame):
        return None
    found = {r: getattr(design, r) for r in ("weights", "domain")}
    found = {r: find_name(frame.names, n) for r, n in found.items() if n is not None}
    roles = {role: [i] for role, i in found.items() if i is not None}
    if not roles:
        return None
    if dask:
        return X.map_partitions(_partition_weights, roles, meta=(None, float))
    return row_weights(frame, roles)


def _partition_weights(part: pd.DataFrame, roles: Roles) -> pd.Series:
    return pd.Series(row_weights(Frame(part), roles), part.index)


def other_columns(frame: Frame, roles: Roles, needed: int) -> list[int]:
    """List the columns beside the design's; the strata too, if there are too few."""
    taken = {position for found in roles.values() for position in found}
    if len(frame.names) - len(taken) < needed:
        taken -= set(roles.get("strata", ()))
    return [i for i in range(len(frame.names)) if i not in taken]


def _without_blank_rows(frame: Frame, roles: Roles) -> Frame:
    """Drop the rows that hold nothing at all, as a spreadsheet leaves them."""
    blank = np.full(len(frame), bool(roles))
    for position in [*(found[0] for found in roles.values()), *range(len(frame.names))]:
        blank &= frame.column(position).isna().to_numpy()
        if not blank.any():
            return frame
    return frame.take(np.flatnonzero(~blank))


class Survey:
    """A frame of respondents: its ``rows``, and then the ``sample`` of their table."""

    def __init__(
        self, X: Any, variables: Any, count: Any, design: SurveyDesign
    ) -> None:
        dask = is_dask_frame(X)
        frame = first_rows(X) if dask else recognise(X, variables)
        if not isinstance(frame, Frame):
            raise ValueError(
                "design= needs a frame with a row per respondent, and X is a table. "
                "Count the respondents with as_table(rows, design=...): that table "
                "carries its design."
            )
        self.design, self.features = design, frame.names
        self.roles, count = find_roles(design, frame), survey_count(X, count)
        frame = _without_blank_rows(frame, self.roles)
        columns, groups = flatten(variables, frame.names)
        chosen = [] if columns is None else find_variables(frame.names, columns)
        rest = sorted({*chosen, *other_columns(frame, self.roles, 0 if chosen else 3)})
        if columns is not None:
            columns = [frame.names[i] for i in chosen]
        if count is not None and not is_word(count, "auto") and np.isscalar(count):
            place = find_name(frame.names, count)
            if place is not None and place not in rest:
                raise ValueError(
                    f"count={count!r} is a column of the design. Leave count= out."
                )
            count = count if place is None else frame.names[place]
        if dask:
            inner, counted = choose_columns(frame.select(rest), columns, count)
            chosen = [rest[i] for i in inner]
            frame = _collect(
                X, self.roles, chosen, None if counted is None else rest[counted]
            )
            columns, rest = (
                [frame.names[i] for i in chosen],
                [*chosen, len(frame.names) - 1],
            )
            count = _NUMBER
        rows = read_frame(frame.select(rest), columns, count)
        assert rows.positions is not None
        self.frame, self.positions = frame, [rest[i] for i in rows.positions]
        weights = row_weights(frame, self.roles)
        if not weights.any():
            raise ValueError("X has no row in the domain with a weight above 0.")
        self.number = np.ones(len(rows)) if rows.counts is None else rows.counts
        if rows.counts is not None and not is_whole(rows.counts):
            raise ValueError(
                f"Beside a design, the counts in {rows.count_name!r} are numbers of "
                "like respondents, and cannot be fractions. If they are weights, name "
                "them in SurveyDesign(weights=), and pass count=None."
            )
        self.rows: Rows = replace(
            rows,
            kind="observations",
            count_name=None if dask else rows.count_name,
            frame=None if dask else rows.frame,
            weights=weights,
            merged=self.number * (weights > 0),
            groups=groups,
        )

    def laid_out(self) -> Rows:
        """Return the rows, placed among all the columns of X."""
        return replace(self.rows, features=self.features, positions=self.positions)

    def sample(self, table: CodedTable) -> Sample:
        """Add the rows of a table up by cluster, or by replicate."""
        design, mass = self.design, self.rows.mass()
        cell = np.where(mass > 0, cell_of_row(self.rows, table), -1)
        sample = Sample(design, 0)
        if design.clusters is not None or design.replicate_weights is None:
            sample = self._by_cluster(cell, mass, len(table.counts))
        if design.replicate_weights is not None:
            columns = [_column(self.frame, i) for i in self.roles["replicate_weights"]]
            full = row_weights(self.frame, {"weights": self.roles.get("weights", [])})
            replicates = read_replicates(design, columns, full)
            sample = sample.with_replicates(replicates, cell, self.number)
        if sample.df < 1:
            raise ValueError(
                "The design has no degrees of freedom: no stratum has analysed rows in "
                "two clusters. Check that strata= and clusters= are not swapped, merge "
                "strata, or widen the domain."
            )
        return sample

    def _by_cluster(self, cell: Array, mass: Array, cells: int) -> Sample:
        columns = [
            _column(self.frame, self.roles[role][0]) if role in self.roles else None
            for role in ("strata", "clusters", "fpc")
        ]
        if self.design.clusters is None and self.rows.counts is not None:
            remedy = "Name the clusters, or leave design= out"
            check_cost("A cluster per respondent", remedy, 100 * self.number.sum())
            each = np.repeat(np.arange(len(cell)), self.number.round().astype(np.int64))
            cell, mass = cell[each], mass[each] / self.number[each]
            columns = [x if x is None else x.iloc[each] for x in columns]
        found = find_clusters(len(cell), *columns)
        kept = slice(None) if cell.min() >= 0 else cell >= 0
        shape = len(found.stratum), cells
        totals = cluster_totals(found.of_row[kept], cell[kept], mass[kept], shape)
        return Sample.of_clusters(self.design, found, totals)


def _collect(X: Any, roles: Roles, chosen: list[int], counted: int | None) -> Frame:
    """Bring back a Dask frame's rows, with the like ones of each partition joined.

    The columns keep their places, and the last holds the numbers of rows.
    """
    import dask

    used = sorted({*chosen, *(i for found in roles.values() for i in found)})
    names = list(X.columns)
    inner = {role: [used.index(i) for i in found] for role, found in roles.items()}
    needed = X[[names[i] for i in used + ([] if counted is None else [counted])]]
    join = dask.delayed(_join_alike)
    parts = dask.compute(
        *(join(p, inner, counted is not None) for p in needed.to_delayed())
    )
    joined = pd.concat([part for part in parts if len(part)])
    return Frame(joined.reindex(columns=[*names, _NUMBER]))


def _join_alike(part: pd.DataFrame, roles: Roles, counted: bool) -> pd.DataFrame:
    """Join the rows of a cell and cluster, under their mean weight and first label."""
    part = part.dropna(how="all")
    number = read_weights(part.iloc[:, -1]) if counted else np.ones(len(part))
    part = part.iloc[:, : part.shape[1] - counted]
    keys, weights = part, None
    if {"weights", "clusters"} <= set(roles) and "replicate_weights" not in roles:
        name = part.columns[roles["weights"][0]]
        weights = read_weights(part[name])
        keys = part.assign(**{name: weights > 0})
    columns = [keys[name].array for name in keys.columns]
    grouped = keys.groupby(columns, dropna=False, observed=True, sort=False)
    _, first, group = np.unique(
        grouped.ngroup(), return_index=True, return_inverse=True
    )
    sizes = np.bincount(group, number)
    joined = part.iloc[first].assign(**{_NUMBER: sizes})
    if weights is not None:
        joined[name] = np.bincount(group, weights * number) / np.maximum(sizes, 1)
    return joined
