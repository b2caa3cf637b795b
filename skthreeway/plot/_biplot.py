"""What the joint and the interactive biplot share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, as_list, listing
from skthreeway.plot._calibration import calibrated_axis
from skthreeway.plot._checks import choose_dimensions
from skthreeway.plot._labels import Label, check_max_labels, place_labels, settle
from skthreeway.plot._points import (
    Points,
    dimension_name,
    draw_rows,
    make_plane,
    plane_height,
    rows_height,
)
from skthreeway.plot._style import (
    COLORS,
    INK,
    describe,
    legend,
    name_of,
    one_axes,
    variable_of,
)

#: A calibrated axis: its name, the side (0 for rows) it belongs to, and its vector.
Direction = tuple[str, int, Array]


class Biplot:
    """Two sets of markers whose inner products are the fitted dependence."""

    rows: pd.DataFrame
    columns: pd.DataFrame
    inertia_ratio: pd.Series | None
    row_weights: Array | None
    column_weights: Array | None
    title: str | None

    def _sets(self, dimensions: Any, max_labels: Any) -> list[Points]:
        check_max_labels(max_labels)
        chosen = choose_dimensions(dimensions, self.rows.shape[1], "this biplot")
        return [
            Points(self.rows.iloc[:, chosen], self.row_weights, COLORS[0], "o"),
            Points(self.columns.iloc[:, chosen], self.column_weights, COLORS[1], "^"),
        ]

    def _directions(self, sets: Sequence[Points], calibrate: Any) -> list[Direction]:
        """Find the markers that ``calibrate`` names."""
        sides = {
            variable_of(points.frame): side
            for side, points in enumerate(sets)
            if points.frame.index.nlevels == 1
        }
        if calibrate is None:
            return []
        if not isinstance(calibrate, Mapping) or not set(calibrate) <= set(sides):
            raise ValueError(
                f"calibrate must be a dict from a variable among {listing(sides)} to "
                f"one or more of its categories; got {calibrate!r}."
            )
        found = []
        for variable, categories in calibrate.items():
            points = sets[sides[variable]]
            names = [name_of(label) for label in points.frame.index]
            for name in map(name_of, as_list(categories)):
                if name not in names:
                    raise ValueError(
                        f"calibrate names {name!r}, which is no category of "
                        f"{variable!r}. Choose from {listing(names)}."
                    )
                found.append((name, sides[variable], points.values[names.index(name)]))
        return found

    def _open(
        self,
        ax: Any,
        sets: Sequence[Points],
        directions: Sequence[Direction],
        max_labels: int | None,
    ) -> bool:
        """Get the axes and describe them. Returns whether they show a plane."""
        names = [dimension_name(d, self.inertia_ratio) for d in sets[0].frame.columns]
        for name, _, vector in directions:
            if len(names) == 1:
                raise ValueError(
                    "A calibrated axis needs two dimensions, and one is drawn. Leave "
                    "it out, or fit a Tucker3 model with higher ranks."
                )
            if np.linalg.norm(vector) < 1e-9:
                raise ValueError(
                    f"No axis runs through {name!r}: it is at the origin in these "
                    "dimensions, so its values are all zero. Leave it out."
                )
        height = (
            plane_height(sets, 6.4)
            if len(names) == 2
            else rows_height(sets, max_labels)
        )
        self.ax_ = one_axes(ax, (6.4, height))
        self.figure_ = self.ax_.figure
        self.calibrated_axes_: dict[Any, Any] = {}
        if len(names) == 1:
            markers, self.labels_, note = draw_rows(self.ax_, sets, max_labels)
            self.row_markers_, self.column_markers_ = markers
            names.append(note)
        describe(self.ax_, names[0], names[1], self.title)
        return sets[0].frame.shape[1] == 2

    def _close(
        self,
        sets: Sequence[Points],
        directions: Sequence[Direction],
        labels: Sequence[Label],
        max_labels: int | None,
        lines: Sequence[Array] = (),
    ) -> None:
        """Finish a plane: the calibrated axes, the scale and the labels."""
        for name, side, vector in directions:
            other = sets[1 - side]
            points = other.values[other.leading(max_labels or None)]
            key = variable_of(sets[side].frame), name
            self.calibrated_axes_[key] = calibrated_axis(self.ax_, vector, points, INK)
        make_plane(self.ax_)
        settle(self.ax_)
        marks = [t for axis in self.calibrated_axes_.values() for t in axis.texts]
        markers = np.vstack([points.values for points in sets])
        lines = [*lines, *(a.line.get_xydata() for a in self.calibrated_axes_.values())]
        self.labels_ = place_labels(self.ax_, labels, markers, marks, lines)

    def _legend(self, sets: Sequence[Points], *more: tuple[Any, str]) -> None:
        """Name both sets of markers."""
        entries = [
            (points.key(), variable_of(points.frame) or default)
            for points, default in zip(sets, ("rows", "columns"), strict=True)
        ]
        self.legend_ = legend(self.ax_, [*entries, *more])
