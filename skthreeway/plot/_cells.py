"""Counts and what a model expects of them, in some layers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import TRIPLE, Array, as_list, others
from skthreeway.association.interface import LogLinearEstimator, layer_block
from skthreeway.base.interface import fit_of
from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis
from skthreeway.plot._heatmaps import check_panels
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import expand


def choose_layers(estimator: Any, layer: Any, categories: Any) -> tuple[int, Array]:
    """Return the variable that makes the panels, and the codes of those to draw."""
    table = fit_of(estimator).table
    if isinstance(estimator, LogLinearEstimator) and layer is None:
        layer = fit_of(estimator).layer
    if isinstance(layer, list) and len(layer) == 1:
        (layer,) = layer
    mode = int(np.argmin(table.shape)) if layer is None else table.mode(layer, "layer")
    axis = table.axes[mode]
    codes = np.arange(len(axis))
    if categories is not None:
        codes = np.unique(axis.find(as_list(categories), "categories"))
        codes = codes[codes >= 0]
        if not len(codes):
            raise ValueError(
                f"categories must name a layer of {axis.name!r} with counts; "
                f"got {categories!r}."
            )
    check_panels(axis.name, len(codes))
    return mode, codes


def residual_name(estimator: Any, kind: str) -> str:
    """Label a colour scale."""
    if isinstance(estimator, LogLinearEstimator):
        name = f"{kind.title()} residual"
    elif isinstance(estimator, ThreeWayCorrespondenceAnalysis):
        name = "Standardised error"
    else:
        name = "Pearson residual from independence"
    if estimator.table_.design is not None and kind != "adjusted":
        name += "\n(no allowance for the design)"
    return name


def cell_values(estimator: Any, mode: int, codes: Array) -> pd.DataFrame:
    """Return each cell's count, expected count, and the variance that scales their gap.

    A correspondence analysis has the variance under which the squared residuals add to
    its error. A partition expects mutual independence.
    """
    fit = fit_of(estimator)
    table = fit.table
    ranges = [np.arange(size) for size in table.shape]
    ranges[mode] = codes
    if isinstance(estimator, LogLinearEstimator):
        counts, expected, _ = layer_block(fit, "This picture", mode, codes)
        variance = expected
    else:
        counts = _counts(table, mode, ranges)
        margins = [table.margin(own) for own in TRIPLE]
        variance = expected = table.total * _outer(margins, ranges)
    if isinstance(estimator, ThreeWayCorrespondenceAnalysis):
        frames = estimator.factors_.values()
        factors = [
            frame.to_numpy()[axis.position[own]]
            for frame, axis, own in zip(frames, table.axes, ranges, strict=True)
        ]
        weights = table.total * _outer(fit.plain_weights, ranges)
        expected = expected + weights * expand(estimator.core_, factors)
        variance = weights * table.total / fit.statistic_scale

    # The layers come first, and each variable's categories in the order to show.
    order = (mode, *others(mode))
    shown = [np.argsort(table.axes[own].position[ranges[own]]) for own in order]
    places = dict(zip(order, np.meshgrid(*shown, indexing="ij"), strict=True))
    cells = tuple(places[own].ravel() for own in TRIPLE)
    return pd.DataFrame(
        {
            "count": counts[cells],
            "expected": expected[cells],
            "variance": variance[cells],
        },
        table.index([ranges[own][cells[own]] for own in order], order),
    )


def _counts(table: CodedTable, mode: int, ranges: list[Array]) -> Array:
    """Return the counts in some categories of one variable, whose codes ascend."""
    shape = [len(own) for own in ranges]
    table.check_size(8 * math.prod(shape), "This picture", "Draw fewer categories=")
    inside = np.isin(table.codes[mode], ranges[mode])
    cells = table.codes[:, inside]
    cells[mode] = np.searchsorted(ranges[mode], cells[mode])
    counts = np.zeros(shape)
    counts[tuple(cells)] = table.counts[inside]
    return counts


def _outer(vectors: Sequence[Array], ranges: list[Array]) -> Array:
    """Return the outer product of a vector for each variable, at these codes."""
    parts = [vector[own] for vector, own in zip(vectors, ranges, strict=True)]
    return np.asarray(np.einsum("i,j,k", *parts))
