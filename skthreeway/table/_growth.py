"""The categories of new data that a fitted table lacks, and their cells.

A *grown* axis is a fitted one with such categories after its own, in its codes and in
the order to show. So its keys are not sorted, and a fitted category keeps its code.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skthreeway._common import Array, is_integer
from skthreeway.table._axis import UNKNOWN, Axis
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._coded import CodedTable
from skthreeway.table._doubts import Doubt
from skthreeway.table._labels import INFREQUENT


@dataclass(frozen=True, eq=False)
class NewCategories:
    """One variable's new categories, and their cells."""

    mode: int
    #: Shape (n_variables, n_cells). In ``mode`` the new categories are numbered from
    #: 0. The others hold the fit's codes, and ``UNKNOWN`` for a label that it lacks.
    codes: Array
    #: Shape (n_cells,), on the scale of the fitted counts.
    counts: Array

    @property
    def totals(self) -> Array:
        """Each new category's count."""
        return np.bincount(self.codes[self.mode], self.counts)


def grow(
    fitted: CodedTable, known: Sequence[Axis], data: CodedTable, cleaning: Cleaning
) -> tuple[list[Axis], list[NewCategories]]:
    """Find the categories of new data that are not known yet.

    Parameters
    ----------
    fitted : CodedTable
    known : sequence of Axis
        Its axes, which may have grown before.
    data : CodedTable
        The new data, with the same variables, and counts on the same scale.
    cleaning : Cleaning
        Says which categories are rare enough to be pooled.

    Returns
    -------
    axes : list of Axis
        The grown axes.
    found : list of NewCategories
        One for each variable that has any.
    """
    axes, columns = [], []
    for mode, (axis, given) in enumerate(zip(known, data.axes, strict=True)):
        totals = np.bincount(data.codes[mode], data.counts)
        given = replace(given, keys=axis.match(given.labels, given.keys))
        grown = _grown(axis, given, totals < _least_count(fitted, mode, cleaning))
        fitted.warn_about_input(_near_misses(axis, grown))
        axes.append(grown)
        columns.append(grown.encode(given.keys)[data.codes[mode]])
    codes = np.stack(columns)
    is_fitted = (codes >= 0) & (codes < np.array(fitted.shape)[:, None])

    found = []
    for mode, axis in enumerate(known):
        is_new = codes[mode] >= len(axis)
        if is_new.any():
            own = np.where(is_fitted, codes, UNKNOWN)[:, is_new]
            own[mode] = codes[mode, is_new] - len(axis)
            found.append(NewCategories(mode, own, data.counts[is_new]))
    return axes, found


def _least_count(fitted: CodedTable, mode: int, cleaning: Cleaning) -> float:
    """Return the count below which a new category joins the pool, if there is one."""
    keys = fitted.axes[mode].keys
    if INFREQUENT not in keys:
        return 0.0
    least = cleaning.min_frequency or 0
    if not is_integer(least):
        least *= fitted.total
    if len(keys) == cleaning.max_categories:
        kept = np.delete(fitted.margin(mode), keys.index(INFREQUENT))
        least = max(least, kept.min() * fitted.total * (1 - 1e-12))
    return float(least)


def _grown(axis: Axis, given: Axis, is_rare: Array) -> Axis:
    """Append the unseen categories of ``given`` to an axis, or to its pool."""
    unseen = axis.encode(given.keys, pool=False) == UNKNOWN
    pooled = set(axis.pooled)
    unseen &= [key not in pooled for key in given.keys]
    added = np.flatnonzero(unseen & ~is_rare)
    return replace(
        axis,
        labels=[*axis.labels, *(given.labels[code] for code in added)],
        keys=[*axis.keys, *(given.keys[code] for code in added)],
        order=np.append(axis.order, len(axis) + np.argsort(given.position[added])),
        pooled=[
            *axis.pooled,
            *(given.keys[code] for code in np.flatnonzero(unseen & is_rare)),
        ],
    )


def _near_misses(axis: Axis, grown: Axis) -> list[Doubt]:
    """Doubt the new categories that are nearly known ones."""
    near = axis.name_near_misses(grown.labels[len(axis) :])
    if not near:
        return []
    message = (
        f"Some new categories look like known ones.{near} If they are the same, write "
        "them as the fit's data did, for instance with .replace()."
    )
    return [Doubt(axis.name, message)]
