"""Counts and what a model expects of them, in some layers."""

from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import TRIPLE, Array, as_list, others
from skthreeway.association.interface import LogLinearEstimator, layer_block
from skthreeway.base.interface import fit_of
from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis
from skthreeway.correspondence.interface import geometry
from skthreeway.plot._heatmaps import check_panels
from skthreeway.tensor import expand


def choose_layers(estimator: Any, layer: Any, categories: Any) -> tuple[int, Array]:
    """Return the variable that makes the panels, and the codes of those to draw."""
    table = fit_of(estimator).table
    if isinstance(estimator, LogLinearEstimator) and layer is None:
        layer = fit_of(estimator).layer
    mode = int(np.argmin(table.shape)) if layer is None else table.mode(layer, "layer")
    axis = table.axes[mode]
    codes = np.arange(len(axis))
    if categories is not None:
        codes = np.unique(axis.find(as_list(categories), "categories"))
        if not len(codes := codes[codes >= 0]):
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
    return name + "\n(no allowance for the design)" * (
        estimator.table_.design is not None
    )


def cell_values(estimator: Any, mode: int, codes: Array) -> pd.DataFrame:
    """Return each cell's count, expected count, and the variance that scales their gap.

    A correspondence analysis has the variance under which the squared residuals add to
    its error. A partition expects mutual independence.
    """
    table = fit_of(estimator).table
    ranges = [codes if m == mode else np.arange(table.shape[m]) for m in TRIPLE]
    if isinstance(estimator, LogLinearEstimator):
        counts, expected, _ = layer_block(
            fit_of(estimator), "This picture", mode, codes
        )
        variance = expected
    else:
        size = int(np.prod([len(own) for own in ranges]))
        table.check_size(8 * size, "This picture", "Draw fewer categories=")
        counts, inside = (
            np.zeros(list(map(len, ranges))),
            np.isin(table.codes[mode], codes),
        )
        cells = table.codes[:, inside]
        cells[mode] = np.searchsorted(codes, cells[mode])
        counts[tuple(cells)] = table.counts[inside]

        def outer(vectors: list[Array]) -> Array:
            return np.einsum(
                "i,j,k", *(x[i] for x, i in zip(vectors, ranges, strict=True))
            )

        variance = expected = table.total * outer([table.margin(m) for m in TRIPLE])
        if isinstance(estimator, ThreeWayCorrespondenceAnalysis):
            metric, frames = geometry(estimator), estimator.factors_.values()
            factors = [
                f.to_numpy()[a.position[i]]
                for f, a, i in zip(frames, table.axes, ranges, strict=True)
            ]
            weights = table.total * outer(metric.plain_weights)
            expected = expected + weights * expand(estimator.core_, factors)
            variance = weights * table.total / metric.statistic_scale
    order = (mode, *others(mode))
    shown = (np.argsort(table.axes[m].position[ranges[m]]) for m in order)
    grid = dict(
        zip(order, (x.ravel() for x in np.meshgrid(*shown, indexing="ij")), strict=True)
    )
    values = {"count": counts, "expected": expected, "variance": variance}
    return pd.DataFrame(
        {name: x[grid[0], grid[1], grid[2]] for name, x in values.items()},
        table.index([ranges[m][grid[m]] for m in order], order),
    )
