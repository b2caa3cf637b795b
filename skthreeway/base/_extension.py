"""The categories that ``extend`` has added to an estimator, beside its fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skthreeway._common import Array, listing
from skthreeway._portable import Record
from skthreeway.base._fit import Fit
from skthreeway.table.interface import (
    Axis,
    Cleaning,
    CodedTable,
    NewCategories,
    grow,
    read_axis,
    write_axis,
)


@dataclass(frozen=True, eq=False)
class Extension:
    """Each variable's categories and coordinates: the fit's, and then the added."""

    axes: tuple[Axis, ...]
    #: The added categories' coordinates, each of shape (n_added, n_dimensions).
    added: tuple[Array, ...]

    @classmethod
    def empty(cls, fit: Fit) -> "Extension":
        """Return the extension that adds nothing to a fit."""
        added = (fit.coordinates(mode)[0][:0] for mode in fit.table.all_modes)
        return cls(fit.table.axes, tuple(added))

    def grown(
        self,
        fitted: CodedTable,
        data: CodedTable,
        cleaning: Cleaning,
        place: Callable[[NewCategories], Array],
    ) -> "Extension":
        """Add the new categories of some data, where ``place`` puts them."""
        axes, found = grow(fitted, self.axes, data, cleaning)
        added = list(self.added)
        for new in found:
            added[new.mode] = np.vstack([added[new.mode], place(new)])
        return Extension(tuple(axes), tuple(added))

    def notes(self) -> list[str]:
        """Say, for a summary, which categories are no part of the fit."""
        named = [
            f"{listing(axis.index[-len(added) :])} of {axis.name!r}"
            for axis, added in zip(self.axes, self.added, strict=True)
            if len(added)
        ]
        if not named:
            return []
        return [
            f"extend() gave coordinates to {'; '.join(named)}. All figures here are "
            "those of the fit, which has none of their rows."
        ]


def write_extension(extension: Extension) -> Record:
    """Return the record of an extension."""
    axes = [write_axis(axis) for axis in extension.axes]
    return {"axes": axes, "added": list(extension.added)}


def read_extension(record: Record, version: int) -> Extension:
    """Return the extension that was stored in a record of some format."""
    axes = (read_axis(axis, version) for axis in record["axes"])
    return Extension(tuple(axes), tuple(record["added"]))
