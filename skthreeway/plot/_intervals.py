"""One series of estimates with intervals: points and bars, or a line and a band."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from skthreeway._common import Array
from skthreeway.plot._display import Style
from skthreeway.plot._theme import color, marker


def draw_intervals(
    ax: Any,
    at: Array,
    values: Array,
    look: Style,
    *,
    series: int,
    joined: bool,
    sideways: bool = False,
) -> tuple[Any, Any]:
    """Draw a series, and return its ErrorbarContainer and its band, or None.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    at : array of shape (n,)
        The categories' coordinates.
    values : array of shape (n, 3)
        The estimates, and their lower and upper bounds. NaN leaves a gap.
    look : Style
        The user's keywords.
    series : int
        The series' number, which gives its colour and its marker.
    joined : bool
        Whether to draw a line and a band. Faint bars stay within the band: they show
        where there are estimates, and serve a point that has no neighbour.
    sideways : bool, default=False
        Whether the estimates run along the horizontal axis.
    """
    order = np.argsort(at)
    at, (middle, lower, upper) = at[order], values[order].T
    lengths = np.maximum([middle - lower, upper - middle], 0)
    own: dict[str, Any] = {"linestyle": "none", "capsize": 0 if sideways else 3}
    if joined:
        own = {"linestyle": "-", "markersize": 3.5, "elinewidth": 0.7}
    marks = look.marks(Line2D, marker=marker(series), color=color(series), **own)
    if sideways:
        return ax.errorbar(middle, at, xerr=lengths, **marks), None
    bars = ax.errorbar(at, middle, yerr=lengths, **marks)
    if not joined:
        return bars, None
    line, _, (strokes,) = bars.lines
    strokes.set_alpha(0.3)
    band = ax.fill_between(
        at, lower, upper, color=line.get_color(), alpha=0.18, linewidth=0
    )
    return bars, band
