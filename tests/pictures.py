"""Every Display of a table, and a search for text that is cut off or covered."""

import itertools

import numpy as np
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Affine2D

from skthreeway import (
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    ThreeWayCorrespondenceAnalysis,
    plot,
)
from skthreeway.datasets import load_mobility
from skthreeway.model_selection import select_ranks


def long_labels():
    """The mobility table, with names as a statistical office would write them."""
    classes = [
        "Higher managerial, administrative and professional occupations",
        "Lower managerial, administrative and professional occupations",
        "Lower supervisory and technical occupations in manufacturing",
        "Lower supervisory and technical occupations in all other sectors",
        "Agricultural_forestry_and_fishery_workers_incl_own_account",
    ]
    X = load_mobility()
    X.columns = [
        "Occupational class of the father when the son was 14",
        "Occupational class of the son at the time of the survey",
        "Country in which the survey was carried out",
        "count",
    ]
    for name in X.columns[:2]:
        X[name] = X[name].map(dict(zip(X[name].unique(), classes, strict=True)))
    X[X.columns[2]] = "Nationally representative sample from " + X[X.columns[2]].astype(
        str
    )
    return X


def fits_of(X, ranks=(3, 3, 2), **options):
    """Return the estimator that each Display draws."""
    ca = ThreeWayCorrespondenceAnalysis(*ranks, n_init=2, **options).fit(X)
    fits = dict.fromkeys(plot.__all__, ca)
    fits["PartitionDisplay"] = OrderedChiSquarePartition().fit(X)
    fits["RankSelectionDisplay"] = select_ranks(ca, X, max_rank=4)
    layer = int(np.argmin(ca.table_.shape))
    fits["LayerEffectsDisplay"] = LogTrilinearAssociation(
        model="unidiff", layer=layer, n_init=1, max_categories=12
    ).fit(X)
    fits["OddsRatioDisplay"] = fits["ProbabilityDisplay"] = fits["LayerEffectsDisplay"]
    return fits


def arguments_of(name, model):
    """Return the variables that a Display must be told."""
    if name not in ("OddsRatioDisplay", "ProbabilityDisplay"):
        return {}
    first, second, third = np.argsort(model.table_.shape, kind="stable").tolist()
    if name == "OddsRatioDisplay":
        return {"a": first, "b": second, "by": third}
    return {"response": first, "by": second, "adjust": third}


def _outline(text):
    """Return the corners of a text, a pixel inside its own slanted box."""
    box, angle = Text.get_window_extent(text), text.get_rotation()
    size = box.size
    if angle % 90:
        text.set_rotation(0)
        size = Text.get_window_extent(text).size
        text.set_rotation(angle)
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * (size / 2 - 1)
    turn = Affine2D().rotate_deg(angle if angle % 90 else 0)
    return Path(turn.transform(corners) + box.get_points().mean(axis=0))


def _shown_texts(figure):
    hidden = set()
    for axis in (a for ax in figure.axes for a in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        count = len(axis.get_majorticklocs())
        axis.get_majorticklabels()
        for i, tick in enumerate(axis.majorTicks):
            if i >= count or not low - 1e-9 <= tick.get_loc() <= high + 1e-9:
                hidden |= {tick.label1, tick.label2}
    found = figure.findobj(Text)
    return [t for t in found if t.get_visible() and t.get_text() and t not in hidden]


def faults(figure):
    """List the texts that leave the figure, cover another, or meet a leader line."""
    figure.canvas.draw()
    outlines = {text: _outline(text) for text in _shown_texts(figure)}
    boxes = {text: outline.get_extents() for text, outline in outlines.items()}
    found = [
        f"cut off: {text.get_text()!r}"
        for text, outline in outlines.items()
        if not all(figure.bbox.contains(*corner) for corner in outline.vertices)
    ]
    for a, b in itertools.combinations(outlines, 2):
        if boxes[a].overlaps(boxes[b]) and outlines[a].intersects_path(outlines[b]):
            found.append(f"{a.get_text()!r} covers {b.get_text()!r}")
    for a in (t for t in outlines if isinstance(t, Annotation) and t.arrow_patch):
        leader = a.arrow_patch.get_path()
        found += [
            f"the leader of {a.get_text()!r} crosses {b.get_text()!r}"
            for b in outlines
            if b is not a and leader.intersects_path(outlines[b], filled=False)
        ]
    return found
