"""Each variable's categories in a panel of their own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.patches import Ellipse

from skthreeway._common import TERMS, Array
from skthreeway.association.interface import LogLinearEstimator
from skthreeway.base.interface import Internals
from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis
from skthreeway.inference import ResamplingResult
from skthreeway.partition import OrderedChiSquarePartition
from skthreeway.plot._checks import (
    LOG_LINEAR,
    category_weights,
    check_estimator,
    check_level,
    check_resampling,
    choose_dimensions,
)
from skthreeway.plot._labels import check_max_labels, place_labels, settle
from skthreeway.plot._points import (
    Points,
    dimension_name,
    draw_rows,
    make_plane,
    rows_height,
)
from skthreeway.plot._style import color, describe, panels
from skthreeway.stats import region_size


class CategoryMapDisplay:
    """A map of each variable's categories, with confidence ellipses.

    Categories that lie close have like profiles. Each variable has its own panel:
    the dimensions of different variables relate only through a model's core, so
    distances between them mean nothing. A variable with one dimension is drawn
    with a row per category, and intervals.

    Parameters
    ----------
    coordinates : dict of str to DataFrame
        Each variable's categories by dimensions.
    covariances : dict of str to ndarray, default=None
        Each of shape (n_categories, n_dimensions, n_dimensions).
    shares : dict of str to Series, default=None
        Each dimension's share of the inertia.
    weights : dict of str to ndarray, default=None
        The categories' weights, for their contributions. None is equal.
    titles : dict of str to str, default=None
        The panels' titles. None takes the variables' names.
    df : int, default=None
        A design's degrees of freedom, for Hotelling's regions. None gives normal ones.

    Attributes
    ----------
    markers_ : dict of str to PathCollection
        Each variable's markers.
    labels_ : dict of str to list of Text
        Its categories' names.
    ellipses_ : dict of str to list of Ellipse
        With ``covariances``: the regions of the named categories in a plane.
    intervals_ : dict of str to LineCollection
        The same in one dimension.
    axes_ : list of Axes
        The panels.
    ax_ : Axes
        The first panel.
    figure_ : Figure
        Their figure.

    Examples
    --------
    >>> from skthreeway import ThreeWayCorrespondenceAnalysis
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.inference import jackknife
    >>> from skthreeway.plot import CategoryMapDisplay
    >>> result = jackknife(ThreeWayCorrespondenceAnalysis(), load_education())
    >>> display = CategoryMapDisplay.from_estimator(
    ...     result.estimator, "education", resampling=result
    ... )
    >>> len(display.ellipses_["education"])
    6
    """

    def __init__(
        self,
        coordinates: Mapping[str, pd.DataFrame],
        *,
        covariances: Mapping[str, Array] | None = None,
        shares: Mapping[str, pd.Series] | None = None,
        weights: Mapping[str, Array] | None = None,
        titles: Mapping[str, str] | None = None,
        df: int | None = None,
    ) -> None:
        self.df = df
        self.coordinates = coordinates
        self.covariances = covariances
        self.shares = shares
        self.weights = weights
        self.titles = titles

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        variables: Any = None,
        *,
        term: str | None = None,
        resampling: ResamplingResult | None = None,
        dimensions: Any = None,
        level: float = 0.95,
        max_labels: int | None = 20,
        ax: Any = None,
    ) -> "CategoryMapDisplay":
        """Draw an estimator's ``coordinates_``.

        Parameters
        ----------
        estimator : estimator
            Any of the three, fitted. A partition's shares are those of the terms
            that it keeps.
        variables : str, int or list of these, default=None
            The variables to draw. None takes all that have coordinates.
        term : str, default=None
            For a log-trilinear model, the term whose scores are drawn. None takes
            each variable's strongest.
        resampling : ResamplingResult, default=None
            A bootstrap or jackknife of this fit, for the ellipses.
        dimensions, level, max_labels, ax
            As in :meth:`plot`.

        Returns
        -------
        CategoryMapDisplay
            The display, drawn.
        """
        check_estimator(
            estimator,
            cls,
            ThreeWayCorrespondenceAnalysis,
            *LOG_LINEAR,
            OrderedChiSquarePartition,
        )
        table, every = Internals(estimator).table, estimator.coordinates_
        names = [table.variables[m] for m in table.modes(variables, "variables")]
        shares = titles = covariances = None
        if isinstance(estimator, LogLinearEstimator):
            columns, titles = _score_columns(estimator, names, term)
        elif term is not None:
            raise ValueError(
                "term= chooses among the scores of a LogTrilinearAssociation. This "
                "estimator has one set of coordinates: leave it out."
            )
        else:
            columns = {name: list(every[name].columns) for name in names or every}
            shares = estimator.component_inertia_
            if isinstance(shares, pd.Series):
                shares = dict.fromkeys(every, shares)
        if resampling is not None:
            check_resampling(resampling, estimator)
            covariances = {
                name: resampling.category_covariance(name)[:, chosen][:, :, chosen]
                for name, chosen in columns.items()
            }
        return cls(
            {
                name: every[name].iloc[:, chosen].set_axis(range(len(chosen)), axis=1)
                for name, chosen in columns.items()
            },
            covariances=covariances,
            shares=shares,
            weights=dict(zip(every, category_weights(estimator), strict=True)),
            titles=titles,
            df=estimator.table_.design_df,
        ).plot(ax, dimensions=dimensions, level=level, max_labels=max_labels)

    def plot(
        self,
        ax: Any = None,
        *,
        dimensions: Any = None,
        level: float = 0.95,
        max_labels: int | None = 20,
    ) -> "CategoryMapDisplay":
        """Draw the maps.

        Parameters
        ----------
        ax : Axes or sequence of Axes, default=None
            One per variable, or a subplot to divide. None makes a figure.
        dimensions : int or pair of int, default=None
            The dimensions to draw, from 0. None takes the first two.
        level : float, default=0.95
            The confidence level of each ellipse or interval.
        max_labels : int or None, default=20
            How many categories of each variable to name: those that contribute
            most to these dimensions. None names all.

        Returns
        -------
        CategoryMapDisplay
            The display, drawn.
        """
        check_level(level)
        check_max_labels(max_labels)
        chosen, sets = {}, {}
        for position, (name, frame) in enumerate(self.coordinates.items()):
            chosen[name] = choose_dimensions(dimensions, frame.shape[1], repr(name))
            weights = (self.weights or {}).get(name)
            sets[name] = Points(
                frame.iloc[:, chosen[name]], weights, color(position), "o"
            )
        height = max(
            4.2 if len(chosen[name]) == 2 else rows_height([points], max_labels)
            for name, points in sets.items()
        )
        self.axes_ = panels(ax, len(sets), (5 if len(sets) == 1 else 3.9, height))
        self.ax_, self.figure_ = self.axes_[0], self.axes_[0].figure
        self.markers_: dict[str, Any] = {}
        self.labels_: dict[str, list[Any]] = {}
        self.ellipses_: dict[str, list[Ellipse]] = {}
        self.intervals_: dict[str, Any] = {}
        for panel, (name, points) in zip(self.axes_, sets.items(), strict=True):
            self._draw(panel, name, points, max_labels)
            if self.covariances is not None:
                spread = self.covariances[name][:, chosen[name]][:, :, chosen[name]]
                shown = points.leading(max_labels or None)
                self._draw_regions(panel, name, points, shown, spread[shown], level)
        settle(self.ax_)
        for panel, (name, points) in zip(self.axes_, sets.items(), strict=True):
            if name not in self.labels_:
                labels = points.labels(max_labels)
                rims = [_rim(ellipse) for ellipse in self.ellipses_.get(name, [])]
                self.labels_[name] = place_labels(
                    panel, labels, points.values, (), rims
                )
        return self

    def _draw(self, ax: Any, name: str, points: Points, max_labels: int | None) -> None:
        shares = (self.shares or {}).get(name)
        names = [dimension_name(d, shares) for d in points.frame.columns]
        if len(names) == 1:
            markers, self.labels_[name], note = draw_rows(ax, [points], max_labels)
            self.markers_[name] = markers[0]
            names.append(note)
        else:
            self.markers_[name] = points.scatter(ax, max_labels)
            make_plane(ax)
        describe(ax, names[0], names[1], (self.titles or {}).get(name, name))

    def _draw_regions(
        self,
        ax: Any,
        name: str,
        points: Points,
        shown: Array,
        spread: Array,
        level: float,
    ) -> None:
        centres = points.values[shown]
        variances, vectors = np.linalg.eigh(spread)
        radii = np.sqrt(
            np.maximum(variances, 0) * region_size(level, centres.shape[1], self.df)
        )
        if centres.shape[1] == 1:
            self.intervals_[name] = ax.hlines(
                range(len(shown)), centres - radii, centres + radii, color=points.color
            )
            return
        self.ellipses_[name] = [
            ax.add_patch(
                Ellipse(
                    centre,
                    2 * radius[1],
                    2 * radius[0],
                    angle=np.degrees(np.arctan2(axes[1, 1], axes[0, 1])),
                    facecolor=to_rgba(points.color, 0.12),
                    edgecolor=to_rgba(points.color, 0.6),
                    linewidth=0.7,
                )
            )
            for centre, radius, axes in zip(centres, radii, vectors, strict=True)
        ]
        ax.autoscale_view()


def _rim(ellipse: Ellipse) -> Array:
    """Return an ellipse's outline in data coordinates."""
    angles = np.linspace(0, 2 * np.pi, 25)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return ellipse.get_patch_transform().transform(circle)


def _score_columns(
    model: LogLinearEstimator, names: list[str], term: Any
) -> tuple[dict[str, list[int]], dict[str, str]]:
    """Find each variable's scores for a term among the columns of ``coordinates_``."""
    table, lambdas = Internals(model).table, model.association_
    scores = {  # those that are identified
        term: {name: x for name, x in frames.items() if x.notna().all(axis=None)}
        for term, frames in model.scores_.items()
    }
    terms = sorted(scores, key=lambda t: -np.linalg.norm(lambdas[t].fillna(0)))
    if term is not None:
        terms = [table.term_name(table.term(term, TERMS, "term"))]
    columns: dict[str, list[int]] = {}
    titles = {}
    for name, frame in model.coordinates_.items():
        found = next((t for t in terms if name in scores.get(t, ())), None)
        if found is None or (names and name not in names):
            continue
        # Shared scores stand there once, under the first term that has them.
        columns[name] = []
        for dimension, values in scores[found][name].items():
            same = list(frame.columns[frame.eq(values, axis=0).all()])
            own = f"{found}_{dimension}"
            columns[name].append(frame.columns.get_loc(own if own in same else same[0]))
        titles[name] = f"{name}\nin {found}"
    if not columns or len(columns) < len(names):
        lacking = [name for name in names if name not in columns]
        raise ValueError(
            f"The model has no scores{f' for {lacking[0]!r}' if lacking else ''}"
            f"{'' if term is None else f' in {term!r}'}. Choose a term and variables "
            "that are in scores_, or fit a rank above 0."
        )
    return columns, titles
