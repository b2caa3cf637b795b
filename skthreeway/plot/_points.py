"""Sets of categories as points: in a plane, or a row each along one dimension."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from skthreeway._common import Array
from skthreeway.plot._labels import Label, contributions, greatest
from skthreeway.plot._style import FAINT, category_ticks, name_of, rule, variable_of


class Points(NamedTuple):
    """Categories' coordinates in the dimensions drawn, and how they look."""

    frame: pd.DataFrame
    weights: Array | None
    color: str
    marker: str

    @property
    def values(self) -> Array:
        """The coordinates."""
        return np.asarray(self.frame, dtype=float)

    def leading(self, count: int | None) -> Array:
        """Return the positions of the categories that contribute most."""
        return greatest(contributions(self.values, self.weights), count)

    def labels(self, count: int | None) -> list[Label]:
        """Return the labels of the categories that contribute most."""
        names, values = self.frame.index, self.values
        return [
            Label(name_of(names[i]), values[i], self.color) for i in self.leading(count)
        ]

    def key(self) -> Line2D:
        """Return a marker for a legend."""
        return Line2D([], [], color=self.color, marker=self.marker, linestyle="none")

    def scatter(self, ax: Any, count: int | None) -> Any:
        """Draw all markers in a plane; the unlabelled ones small and pale."""
        named = np.zeros(len(self.frame), dtype=bool)
        named[self.leading(count or None)] = True
        return ax.scatter(
            *self.values.T,
            s=np.where(named, 34, 12),
            color=self.color,
            alpha=np.where(named, 1, 0.35),
            marker=self.marker,
            linewidths=0,
            zorder=3,
        )


def dimension_name(dimension: Any, shares: pd.Series | None) -> str:
    """Name an axis, with its share of the inertia if there is one."""
    name = f"Dimension {dimension}"
    return name if shares is None else f"{name} ({shares[dimension]:.1%} of inertia)"


def make_plane(ax: Any) -> None:
    """Give both axes one scale, so that angles and distances can be read."""
    rule(ax, x=0, y=0)
    ax.update_datalim([(0, 0)])
    ax.margins(0.12)
    ax.locator_params(nbins=7, steps=[1, 2, 5, 10])
    # matplotlib cannot adjust the limits of axes that share them.
    shared = ax.get_shared_x_axes().joined(ax, ax) or ax.get_shared_y_axes().joined(
        ax, ax
    )
    ax.set_aspect("equal", adjustable="box" if shared else "datalim")


def draw_rows(
    ax: Any, sets: Sequence[Points], count: int | None
) -> tuple[list[Any], list[Any], str]:
    """Draw one dimension, with a row for each category that contributes most.

    Returns each set's markers, the rows' names, and a note of what is left out.
    """
    markers, colors, notes = [], [], []
    names: list[Any] = []
    for points in sets:
        shown = points.leading(count or None)
        x, y = points.values[shown, 0], len(names) + np.arange(len(shown))
        ax.hlines(y, 0, x, color=FAINT, linewidth=0.8, zorder=1)
        markers.append(
            ax.scatter(x, y, s=34, color=points.color, marker=points.marker, zorder=3)
        )
        names += list(points.frame.index[shown])
        colors += [points.color] * len(shown)
        if len(shown) < len(points.frame):
            notes.append(
                f"{variable_of(points.frame)}: top {len(shown)} of {len(points.frame)}"
            )
    texts = category_ticks(ax.yaxis, names, len(names))
    for text, shade in zip(texts, colors, strict=True):
        text.set_color(shade)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.locator_params("x", nbins=7, steps=[1, 2, 5, 10])
    rule(ax, x=0)
    return markers, texts, "; ".join(notes)


def plane_height(sets: Sequence[Points], width: float) -> float:
    """Return the height in inches that suits these points, in a figure this wide."""
    across, up = np.ptp(np.vstack([[0, 0], *(p.values for p in sets)]), axis=0)
    return float(1 + (width - 1) * np.clip(up / (across or 1), 0.6, 0.95))


def rows_height(sets: Sequence[Points], count: int | None) -> float:
    """Return the height in inches that ``draw_rows`` needs."""
    rows = sum(len(points.leading(count or None)) for points in sets)
    return float(np.clip(1.4 + 0.18 * rows, 3.2, 40))
