"""Which points get a label, and where it goes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from adjustText import adjust_text
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from skthreeway._common import Array, check_integer
from skthreeway.plot._style import FONT_SIZE, GREY, literal

# Labels are laid out on a sheet of their own, so that the result does not depend
# on the backend or the resolution. Lengths there are in half points.
_DPI = 144
_MARKER_RADIUS, _LEADER_ABOVE = 8, 24
# The most unlabelled markers that labels keep clear of: the cost is quadratic.
_OBSTACLES = 60
# Of more labels than the first, adjustText's steps are slow; the second is the most.
_MANY_LABELS, _MOST_LABELS = 60, 300


class Label(NamedTuple):
    """A text, and the point in data coordinates that it names."""

    text: str
    point: Array
    color: str


def check_max_labels(max_labels: Any) -> None:
    """Raise unless this is a number of labels, or None for all."""
    if max_labels is not None:
        check_integer("max_labels", max_labels, 0)


def contributions(points: Array, weights: Array | None) -> Array:
    """Return each point's weighted squared distance from the origin."""
    return np.asarray((points**2).sum(axis=1) * (1 if weights is None else weights))


def greatest(values: Array, count: int | None) -> Array:
    """Return the positions of the ``count`` greatest values, in their own order."""
    return np.sort(np.argsort(-values, kind="stable")[:count])


def settle(ax: Any) -> None:
    """Lay the figure out, so that the axes have their final size and limits."""
    ax.figure.figure.draw_without_rendering()


def place_labels(
    ax: Any,
    labels: Sequence[Label],
    markers: Array,
    avoid: Sequence[Any] = (),
    lines: Sequence[Array] = (),
) -> list[Any]:
    """Label points of settled axes, clear of each other, the markers and ``avoid``.

    They keep off ``lines``, in data coordinates, where there is room. They are
    offset in points, so they stay by their markers if the figure is resized.
    """
    if not labels:
        return []
    if len(labels) > _MOST_LABELS:
        raise ValueError(
            f"{len(labels):,} labels cannot be kept apart in one plot; the most is "
            f"{_MOST_LABELS}. Lower max_labels."
        )
    scale, corner = _DPI / ax.figure.dpi, ax.bbox.p0
    targets, others = (
        (ax.transData.transform(points) - corner) * scale
        for points in (np.array([label.point for label in labels]), markers)
    )
    remote = greatest(contributions(others - others.mean(axis=0), None), _OBSTACLES)
    points = np.unique(np.vstack([targets, others[remote]]), axis=0)
    boxes = [np.array([p - _MARKER_RADIUS, p + _MARKER_RADIUS]) for p in points]
    boxes += [(a.get_window_extent().get_points() - corner) * scale for a in avoid]
    if (legend := ax.get_legend()) is not None:
        extent = legend.get_window_extent()
        legend.set_loc(tuple(ax.transAxes.inverted().transform(extent.p0)))
        boxes.append((extent.get_points() - corner) * scale)
    ink = [_dots((ax.transData.transform(line) - corner) * scale) for line in lines]
    centres, halves = _lay_out(
        [label.text for label in labels],
        targets,
        np.array(boxes),
        np.vstack([others, *ink]),
        ax.bbox.size * scale,
    )
    leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0}
    texts = []
    for label, offset, half in zip(labels, centres - targets, halves, strict=True):
        far = np.linalg.norm(np.maximum(np.abs(offset) - half, 0)) > _LEADER_ABOVE
        text = ax.annotate(
            label.text,
            tuple(label.point),
            tuple(offset * 72 / _DPI),
            textcoords="offset points",
            ha="center",
            va="center",
            color=label.color,
            fontsize=FONT_SIZE,
            bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
            arrowprops=leader if far else None,
            zorder=5,
        )
        text.set_in_layout(False)
        texts.append(text)
    literal(*texts)
    return texts


def _dots(line: Array) -> Array:
    """Return points along a line, close enough that no label fits between them."""
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
    steps = np.linspace(0, along[-1], min(2 + int(along[-1] / 6), 500))
    return np.column_stack([np.interp(steps, along, values) for values in line.T])


def _lay_out(
    names: Sequence[str], targets: Array, boxes: Array, ink: Array, size: Array
) -> tuple[Array, Array]:
    """Return the centres and half sizes of labels on a sheet of this size."""
    figure = Figure(figsize=tuple(size / _DPI), dpi=_DPI)
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    sheet = figure.add_axes((0, 0, 1, 1), xlim=(0, size[0]), ylim=(0, size[1]))
    sheet.set_axis_off()
    texts = [
        sheet.text(0, 0, name, ha="center", va="center", fontsize=FONT_SIZE)
        for name in names
    ]
    literal(*texts)
    halves = np.array([text.get_window_extent().size for text in texts]) / 2
    starts = _starts(targets, halves, boxes, ink, size)
    for text, start in zip(texts, starts, strict=True):
        text.set_position(start)
    adjust_text(
        texts,
        objects=[Bbox(box) for box in boxes],
        target_x=targets[:, 0],
        target_y=targets[:, 1],
        avoid_self=False,
        prevent_crossings=False,
        force_explode=(0, 0),
        force_pull=(0, 0),
        expand=(1.02, 1.02),
        # Its default is a time limit, under which the result does not repeat.
        iter_lim=100 if len(names) <= _MANY_LABELS else 5,
        ax=sheet,
    )
    return np.array([text.get_position() for text in texts]), halves


def _starts(
    targets: Array, halves: Array, boxes: Array, ink: Array, size: Array
) -> Array:
    """Start each label at the nearest free place around its point.

    adjustText only pushes overlapping labels apart, and jams in a cluster if they
    all start on top of it.
    """
    angles = np.pi / 2 + np.arange(16) * np.pi / 8
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    ring /= np.abs(ring).max(axis=1, keepdims=True)
    gaps = _MARKER_RADIUS + 3 + np.array([0, 8, 20, 36, 56, 80, 110, 150])
    starts = np.empty_like(targets)
    ink = 4 * np.unique(np.round(ink / 4), axis=0)
    for i, (target, half) in enumerate(zip(targets, halves, strict=True)):
        spots = target + (ring * (half + gaps[:, None, None])).reshape(-1, 2)
        low, high = spots - half - 2, spots + half + 2
        overlap = np.minimum(high[:, None], boxes[:, 1]) - np.maximum(
            low[:, None], boxes[:, 0]
        )
        covered = np.maximum(overlap, 0).prod(axis=2).sum(axis=1)
        outside = (np.maximum(-low, 0) + np.maximum(high - size, 0)).sum(axis=1)
        # From the label's edge to every point: its own should be the nearest.
        away = np.linalg.norm(
            np.maximum(np.abs(spots[:, None] - targets) - half, 0), axis=2
        )
        doubt = np.maximum(away[:, [i]] + 8 - np.delete(away, i, axis=1), 0)
        cost = away[:, i] + 2 * doubt.max(axis=1, initial=0).clip(max=10)
        cost += 0.1 * np.linalg.norm(spots - target, axis=1)
        near = ink[(np.abs(ink - target) < 2 * half + gaps[-1]).all(axis=1)]
        struck = (np.abs(spots[:, None] - near) < half + 2).all(axis=2).sum(axis=1)
        cost += 14 * np.sqrt(struck)
        best = np.argmin(cost + 20 * covered + 500 * outside)
        starts[i] = spots[best]
        boxes = np.vstack([boxes, [[low[best], high[best]]]])
    return starts
