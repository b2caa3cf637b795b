"""A model's residuals, layer by layer."""

from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import as_list, others
from skthreeway.association.interface import (
    LogLinearEstimator,
    layer_of,
    layer_residuals,
)
from skthreeway.base.interface import Internals
from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis
from skthreeway.correspondence.interface import geometry
from skthreeway.plot._checks import LOG_LINEAR, check_estimator
from skthreeway.plot._heatmaps import Heatmaps, check_panels


class ResidualDisplay(Heatmaps):
    """Heat maps of the residuals, one per layer, on one colour scale.

    Red cells hold more than the model expects, and blue ones fewer. Excluded cells
    are grey.

    Parameters
    ----------
    residuals : Series
        Indexed by the three variables. The first makes the panels.
    name : str, default="Residual"
        The label of the colour scale.

    Attributes
    ----------
    images_ : list of AxesImage
        The heat maps.
    texts_ : list of Text
        The values, if the cells have room for them.
    colorbar_ : Colorbar
        The colour scale.
    axes_ : list of Axes
        The panels.
    ax_ : Axes
        The first panel.
    figure_ : Figure
        Their figure.

    Examples
    --------
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.plot import ResidualDisplay
    >>> model = LogTrilinearAssociation(S=0).fit(load_education())
    >>> [ax.get_title() for ax in ResidualDisplay.from_estimator(model).axes_]
    ['sex: boys', 'sex: girls']
    """

    def __init__(self, residuals: pd.Series, *, name: str = "Residual") -> None:
        self.residuals = residuals
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        layer: Any = None,
        *,
        categories: Any = None,
        kind: str = "pearson",
        ax: Any = None,
    ) -> "ResidualDisplay":
        """Draw what a model leaves in each cell.

        Parameters
        ----------
        estimator : estimator
            A fitted log-linear model or correspondence analysis.
        layer : str or int, default=None
            The variable with a panel per category. None takes the model's layer
            variable, or else the one with fewest categories.
        categories : label or list of labels, default=None
            The layers to draw. None takes all, which may be 36 at most.
        kind : {"pearson", "deviance", "response"}, default="pearson"
            As in a log-trilinear model's ``residuals``. A correspondence analysis
            has only the first, scaled so that the squares add to the total
            ``error`` in its ``partition_``.
        ax : Axes or sequence of Axes, default=None
            As in :meth:`plot`.

        Returns
        -------
        ResidualDisplay
            The display, drawn.
        """
        check_estimator(estimator, cls, *LOG_LINEAR, ThreeWayCorrespondenceAnalysis)
        table = Internals(estimator).table
        if isinstance(estimator, LogLinearEstimator) and layer is None:
            layer = layer_of(estimator)
        mode = (
            int(np.argmin(table.shape)) if layer is None else table.mode(layer, "layer")
        )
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
        if isinstance(estimator, LogLinearEstimator):
            cells = layer_residuals(estimator, kind, mode, codes)
            name = f"{kind.title()} residual"
        elif kind == "pearson":
            cells, name = _errors(estimator), "Standardised error"
            cells = cells[np.isin(cells.index.codes[mode], axis.position[codes])]
        else:
            raise ValueError(
                f"A correspondence analysis has no {kind!r} residuals. Drop kind=, "
                "or fit a LogTrilinearAssociation."
            )
        cells = cells.reorder_levels([mode, *others(mode)])
        return cls(cells, name=name).plot(ax)

    def plot(self, ax: Any = None) -> "ResidualDisplay":
        """Draw the heat maps.

        Parameters
        ----------
        ax : Axes or sequence of Axes, default=None
            One per layer, or a subplot to divide. None makes a figure.

        Returns
        -------
        ResidualDisplay
            The display, drawn.
        """
        self._draw(
            self.residuals, ax, name=self.name, signed=True, title="{}: {}".format
        )
        return self


def _errors(model: ThreeWayCorrespondenceAnalysis) -> pd.Series:
    """Return the observed less the fitted dependence, on the statistic's scale."""
    table, fitted = Internals(model).table, model.dependence()
    metric = geometry(model)
    independent, weights = (
        np.einsum(
            "i,j,k->ijk",
            *(v[a.order] for v, a in zip(vectors, table.axes, strict=True)),
        ).ravel()
        for vectors in ([table.margin(m) for m in range(3)], metric.plain_weights)
    )
    observed = (model.table_.to_numpy().ravel() / table.total - independent) / weights
    return (observed - fitted) * np.sqrt(metric.statistic_scale * weights)
