"""The joint biplot."""

from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, as_list, is_integer, listing, others
from skthreeway.base.interface import Internals
from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis
from skthreeway.plot._biplot import Biplot
from skthreeway.plot._checks import category_weights, check_estimator, reference_mode
from skthreeway.plot._points import Points
from skthreeway.plot._style import INK, component_name, variable_of


class JointBiplotDisplay(Biplot):
    """Two variables in one plot, for one component of the third.

    The inner product of a row marker and a column marker, times the reference
    variable's component, is that component's part of the fitted dependence. A
    slice with one dimension, as in PARAFAC, is drawn with a row per category.

    Parameters
    ----------
    rows, columns : DataFrame
        The markers: categories by dimensions, each index named by its variable.
    inertia_ratio : Series, default=None
        Each dimension's share of the total inertia.
    row_weights, column_weights : ndarray, default=None
        The categories' weights, for centroids and contributions. None is equal.
    title : str, default=None
        The title.

    Attributes
    ----------
    row_markers_, column_markers_ : PathCollection
        The markers.
    labels_ : list of Text
        The categories' names.
    centroids_ : dict of str to Line2D
        Each variable's centroid, if drawn.
    calibrated_axes_ : dict of Bunch
        By (variable, category or ``"centroid"``): the ``line``, its ``ticks`` with
        their ``tick_values`` and ``texts``, and the ``projections``.
    legend_ : Legend
        The legend.
    ax_ : Axes
        The axes.
    figure_ : Figure
        Their figure.

    Examples
    --------
    >>> from skthreeway import ThreeWayCorrespondenceAnalysis
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.plot import JointBiplotDisplay
    >>> ca = ThreeWayCorrespondenceAnalysis(2, 3, 3).fit(load_education())
    >>> display = JointBiplotDisplay.from_estimator(
    ...     ca, "sex", component=1, axis_through="intelligence"
    ... )
    >>> display.ax_.get_xlabel()
    'Dimension 0 (8.7% of inertia)'
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        columns: pd.DataFrame,
        *,
        inertia_ratio: pd.Series | None = None,
        row_weights: Array | None = None,
        column_weights: Array | None = None,
        title: str | None = None,
    ) -> None:
        self.rows = rows
        self.columns = columns
        self.inertia_ratio = inertia_ratio
        self.row_weights = row_weights
        self.column_weights = column_weights
        self.title = title

    @classmethod
    def from_estimator(
        cls,
        estimator: ThreeWayCorrespondenceAnalysis,
        reference: Any = None,
        *,
        component: Any = 0,
        isometric: Any = None,
        remove: Any = (),
        dimensions: Any = None,
        centroids: bool = False,
        axis_through: Any = None,
        calibrate: Any = None,
        max_labels: int | None = 15,
        ax: Any = None,
    ) -> "JointBiplotDisplay":
        """Draw one slice of a correspondence analysis.

        Parameters
        ----------
        estimator : ThreeWayCorrespondenceAnalysis
            Fitted.
        reference : str or int, default=None
            The variable that is not drawn. None takes the one of lowest rank, and
            of those the one with fewest categories.
        component, isometric, remove
            As in the estimator's ``joint_coordinates``.
        dimensions, centroids, axis_through, calibrate, max_labels, ax
            As in :meth:`plot`.

        Returns
        -------
        JointBiplotDisplay
            The display, drawn.
        """
        check_estimator(estimator, cls, ThreeWayCorrespondenceAnalysis)
        mode = reference_mode(estimator, reference)
        found = estimator.joint_coordinates(
            mode, component=component, isometric=isometric, remove=remove
        )
        weights, (first, second) = category_weights(estimator), others(mode)
        if is_integer(axis_through):
            position = Internals(estimator).table.mode(axis_through, "axis_through")
            axis_through = estimator.variables_[position]
        return cls(
            found.rows,
            found.columns,
            inertia_ratio=found.inertia_ratio,
            row_weights=weights[first],
            column_weights=weights[second],
            title=component_name(estimator.variables_[mode], component),
        ).plot(
            ax,
            dimensions=dimensions,
            centroids=centroids,
            axis_through=axis_through,
            calibrate=calibrate,
            max_labels=max_labels,
        )

    def plot(
        self,
        ax: Any = None,
        *,
        dimensions: Any = None,
        centroids: bool = False,
        axis_through: Any = None,
        calibrate: Any = None,
        max_labels: int | None = 15,
    ) -> "JointBiplotDisplay":
        """Draw the biplot.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. None makes a figure.
        dimensions : int or pair of int, default=None
            The dimensions to draw, from 0. None takes the first two.
        centroids : bool, default=False
            Whether to mark both variables' weighted means.
        axis_through : str, default=None
            A variable: draws a calibrated axis through its centroid. The other
            variable's markers, projected on it, show that variable's two-way
            interaction with the reference.
        calibrate : dict, default=None
            Variable to one or more categories: draws an axis through each, marked
            with the inner products in the two dimensions drawn.
        max_labels : int or None, default=15
            How many categories of each variable to name: those that contribute
            most to these dimensions. None names all.

        Returns
        -------
        JointBiplotDisplay
            The display, drawn.
        """
        sets = self._sets(dimensions, max_labels)
        directions = self._directions(sets, calibrate)
        names = [variable_of(points.frame) for points in sets]
        means = [np.average(p.values, axis=0, weights=p.weights) for p in sets]
        marked = {0, 1} if centroids else set()
        for variable in as_list(axis_through):
            if variable not in names:
                raise ValueError(
                    f"axis_through must be a variable that is drawn, {listing(names)}; "
                    f"got {variable!r}."
                )
            side = names.index(variable)
            marked.add(side)
            directions.append(("centroid", side, means[side]))

        plane = self._open(ax, sets, directions, max_labels)
        self.centroids_ = {
            names[side]: self._centroid(sets[side], means[side])
            for side in sorted(marked)
        }
        self._legend(
            sets, *((a, f"centroid of {n}") for n, a in self.centroids_.items())
        )
        if plane:
            self.row_markers_, self.column_markers_ = (
                points.scatter(self.ax_, max_labels) for points in sets
            )
            labels = [label for points in sets for label in points.labels(max_labels)]
            self._close(sets, directions, labels, max_labels)
        return self

    def _centroid(self, points: Points, mean: Array) -> Any:
        if len(mean) == 1:
            return self.ax_.axvline(mean[0], color=points.color, linestyle="--", lw=1)
        return self.ax_.plot(
            *mean[:, None],
            linestyle="none",
            marker="X",
            markersize=9,
            color=points.color,
            markeredgecolor=INK,
            zorder=4,
        )[0]
