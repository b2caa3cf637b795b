"""Colours, axes, legends and ticks: what all the plots look like."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

#: Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "^", "s", "D", "v", "P", "X")
INK, GREY, FAINT = "#222222", "#777777", "#CCCCCC"
FONT_SIZE = 9


def color(position: int) -> str:
    """Return a colour of the palette, which repeats."""
    return COLORS[position % len(COLORS)]


def marker(position: int) -> str:
    """Return a marker shape; shapes and colours repeat out of step."""
    return MARKERS[position % len(MARKERS)]


def name_of(label: Any) -> str:
    """Write a category, or a pair of them, as text."""
    if isinstance(label, tuple):
        return ", ".join(map(name_of, label))
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)


def variable_of(frame: pd.DataFrame) -> str:
    """Name the variable, or the pair, whose categories are a frame's rows."""
    return ", ".join(str(name) for name in frame.index.names if name is not None)


def component_name(variable: Any, component: Any) -> str:
    """Name a variable's component, which is a number or ``"constant"``."""
    if component == "constant":
        return f"Constant component of {variable}"
    return f"Component {component} of {variable}"


def literal(*texts: Any) -> None:
    """Have these texts drawn as typed, and not read as mathematics or TeX."""
    for text in texts:
        text.set(parse_math=False, usetex=False)


def one_axes(ax: Any, size: tuple[float, float] = (6.4, 4.8)) -> Any:
    """Return the axes given, or those of a new figure."""
    if ax is None:
        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one matplotlib Axes, or None; got {type(ax).__name__}. From "
            "plt.subplots(1, 2), pass one element of the array."
        )
    return ax


def panels(ax: Any, count: int, size: tuple[float, float]) -> list[Any]:
    """Return ``count`` axes: new ones of this size, those given, or parts of one."""
    rows = math.ceil(count / max(4, math.ceil(math.sqrt(count))))
    columns = math.ceil(count / rows)
    if ax is None:
        whole = size[0] * columns + 0.8, size[1] * rows
        figure = plt.figure(figsize=whole, layout="constrained")
        grid = figure.add_gridspec(rows, columns)
    elif isinstance(ax, Axes) and count > 1 and (spec := ax.get_subplotspec()):
        figure, grid = ax.figure, spec.subgridspec(rows, columns)  # type: ignore[assignment]
        ax.set_axis_off()
    else:
        given = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) != count or not all(isinstance(a, Axes) for a in given):
            raise ValueError(
                f"This plot has {count} panel(s), so ax must be {count} matplotlib "
                f"Axes, one subplot to divide, or None; got {ax!r}."
            )
        return given
    return [figure.add_subplot(grid[position]) for position in range(count)]


def describe(ax: Any, x: str = "", y: str = "", title: str | None = None) -> None:
    """Label the axes, and take away the frame's top and right."""
    literal(ax.set_xlabel(x), ax.set_ylabel(y))
    if title:
        literal(ax.set_title(title, fontsize="medium"))
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=FONT_SIZE)


def legend(ax: Any, entries: Iterable[tuple[Any, str]], **options: Any) -> Any:
    """Add a legend of artists and their names."""
    handles, names = zip(*entries, strict=True)
    options = {"fontsize": FONT_SIZE, "edgecolor": FAINT, **options}
    # Named afterwards, as matplotlib leaves out a name that starts with "_".
    result = ax.legend(handles, ["name"] * len(names), **options)
    for text, name in zip(result.get_texts(), names, strict=True):
        text.set_text(name)
    literal(result.get_title(), *result.get_texts())
    return result


def legend_above(ax: Any, entries: Sequence[tuple[Any, str]]) -> Any:
    """Add a legend in a row over the data, which moves down to make room."""
    low, high = ax.get_ylim()
    ncols = 4 if len(entries) <= 4 else 3
    ax.set_ylim(low, high + 0.1 * math.ceil(len(entries) / ncols) * (high - low))
    return legend(
        ax, entries, loc="upper center", ncols=ncols, frameon=False, columnspacing=1
    )


def category_ticks(axis: Any, labels: Sequence[Any], most: int = 40) -> list[Any]:
    """Name the positions 0, 1, ... of an axis; of more than ``most``, every n-th."""
    step = math.ceil(len(labels) / most)
    names = [name_of(label) for label in labels[::step]]
    axis.set_ticks(range(0, len(labels), step), names)
    texts = list(axis.get_majorticklabels())
    literal(*texts)
    needed = len(names) * (max(map(len, names)) + 1) * 0.62 * FONT_SIZE
    room = 72 * axis.axes.bbox.width / axis.axes.figure.dpi
    if axis.axis_name == "x" and needed > room:
        slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        for text in texts:
            text.set(
                **slanted if len(names) * 2 * FONT_SIZE < room else {"rotation": 90}
            )
    return texts


def rule(ax: Any, *, x: float | None = None, y: float | None = None) -> None:
    """Draw faint reference lines behind the data."""
    if x is not None:
        ax.axvline(x, color=FAINT, linewidth=0.8, zorder=0)
    if y is not None:
        ax.axhline(y, color=FAINT, linewidth=0.8, zorder=0)
