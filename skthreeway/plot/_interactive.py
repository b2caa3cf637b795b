"""The interactive biplot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from skthreeway._common import Array, is_integer, listing, others
from skthreeway.base.interface import Internals
from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis
from skthreeway.correspondence.interface import geometry
from skthreeway.plot._biplot import Biplot
from skthreeway.plot._checks import category_weights, check_estimator
from skthreeway.plot._labels import Label, contributions, greatest
from skthreeway.plot._points import Points
from skthreeway.plot._style import COLORS, FAINT, GREY, legend, name_of, variable_of

# The reference variable keeps the palette's second colour.
_PATH_COLORS = (COLORS[0], *COLORS[2:])


class InteractiveBiplotDisplay(Biplot):
    """Every pair of two variables' categories, against the third variable.

    The inner product of a pair's marker and a reference category's is the fitted
    dependence of their cell. If one of the paired variables is ordered, its points
    can be joined into a trajectory for each category of the other.

    Parameters
    ----------
    rows : DataFrame
        The pairs' markers, with a two-level index.
    columns : DataFrame
        The markers of the reference variable.
    inertia_ratio : Series, default=None
        Each dimension's share of the total inertia.
    row_weights, column_weights : ndarray, default=None
        The markers' weights, for their contributions. None is equal.
    title : str, default=None
        The title.

    Attributes
    ----------
    row_markers_, column_markers_ : PathCollection
        The markers.
    trajectories_ : dict of Line2D
        The named trajectories, by category.
    other_trajectories_ : LineCollection or None
        The rest, in grey.
    labels_ : list of Text
        The markers' names.
    calibrated_axes_ : dict of Bunch
        As in :class:`JointBiplotDisplay`.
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
    >>> from skthreeway.plot import InteractiveBiplotDisplay
    >>> ca = ThreeWayCorrespondenceAnalysis(2, 3, 3).fit(load_education())
    >>> display = InteractiveBiplotDisplay.from_estimator(
    ...     ca, "education", along="intelligence"
    ... )
    >>> list(display.trajectories_)
    ['boys', 'girls']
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
        along: Any = None,
        isometric: Any = None,
        remove: Any = (),
        dimensions: Any = None,
        calibrate: Any = None,
        max_labels: int | None = 15,
        ax: Any = None,
    ) -> "InteractiveBiplotDisplay":
        """Draw a correspondence analysis with two variables combined.

        Parameters
        ----------
        estimator : ThreeWayCorrespondenceAnalysis
            Fitted.
        reference : str or int, default=None
            The variable that keeps a marker per category. None takes the model's
            response, or else the variable with most categories; never ``along``.
        isometric, remove
            As in the estimator's ``interactive_coordinates``.
        along, dimensions, calibrate, max_labels, ax
            As in :meth:`plot`.

        Returns
        -------
        InteractiveBiplotDisplay
            The display, drawn.
        """
        check_estimator(estimator, cls, ThreeWayCorrespondenceAnalysis)
        table = Internals(estimator).table
        if is_integer(along):
            along = table.variables[table.mode(along, "along")]
        if reference is None:
            reference = max(
                (mode for mode in range(3) if table.variables[mode] != along),
                key=lambda m: (m == geometry(estimator).response, table.shape[m]),
            )
        mode = table.mode(reference, "reference")
        found = estimator.interactive_coordinates(
            mode, isometric=isometric, remove=remove
        )
        weights = category_weights(estimator)
        return cls(
            found.rows,
            found.columns,
            inertia_ratio=found.inertia_ratio,
            row_weights=np.outer(*(weights[m] for m in others(mode))).ravel(),
            column_weights=weights[mode],
        ).plot(
            ax,
            along=along,
            dimensions=dimensions,
            calibrate=calibrate,
            max_labels=max_labels,
        )

    def plot(
        self,
        ax: Any = None,
        *,
        along: Any = None,
        dimensions: Any = None,
        calibrate: Any = None,
        max_labels: int | None = 15,
    ) -> "InteractiveBiplotDisplay":
        """Draw the biplot.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. None makes a figure.
        along : str, default=None
            One of the paired variables. Its categories are joined in their order.
            The five trajectories that contribute most get a colour and a name.
        dimensions : int or pair of int, default=None
            The dimensions to draw, from 0. None takes the first two. A single one
            is drawn with a row per marker, and without trajectories.
        calibrate : dict, default=None
            The reference variable to one or more categories: draws an axis through
            each, marked with the inner products in the two dimensions drawn.
        max_labels : int or None, default=15
            How many pairs, and how many reference categories, to name: those that
            contribute most. None names all. Trajectories with more points than
            this are named at their ends.

        Returns
        -------
        InteractiveBiplotDisplay
            The display, drawn.
        """
        sets = self._sets(dimensions, max_labels)
        directions = self._directions(sets, calibrate)
        paired = list(self.rows.index.names)
        if along is not None and along not in paired:
            raise ValueError(
                f"along must be one of the paired variables, {listing(paired)}; got "
                f"{along!r}. To follow the reference, choose another one."
            )
        self.trajectories_: dict[Any, Any] = {}
        self.other_trajectories_: Any = None
        if not self._open(ax, sets, directions, max_labels):
            self._legend(sets)
            return self
        self.column_markers_ = sets[1].scatter(self.ax_, max_labels)
        if along is None:
            self.row_markers_ = sets[0].scatter(self.ax_, max_labels)
            labels = sets[0].labels(max_labels)
            self._legend(sets)
        else:
            labels = self._join(sets, paired.index(along), max_labels)
        labels += sets[1].labels(max_labels)
        lines = [line.get_xydata() for line in self.trajectories_.values()]
        self._close(sets, directions, labels, max_labels, lines)
        return self

    def _join(
        self, sets: Sequence[Points], level: int, max_labels: int | None
    ) -> list[Label]:
        """Draw the trajectories and their legend, and return their labels."""
        index, values = sets[0].frame.index, sets[0].values
        steps = index.get_level_values(level)
        group, names = pd.factorize(index.get_level_values(1 - level))
        paths = [np.flatnonzero(group == g) for g in range(len(names))]
        held = np.bincount(group, contributions(values, sets[0].weights))
        named = greatest(held, len(_PATH_COLORS))
        self.row_markers_ = self.ax_.scatter(*values.T, s=6, color=GREY, linewidths=0)
        if len(named) < len(paths):
            rest = [values[path] for g, path in enumerate(paths) if g not in named]
            self.other_trajectories_ = self.ax_.add_collection(
                LineCollection(rest, colors=FAINT, linewidths=0.8, zorder=0.5)
            )
        every = max_labels is None or sum(len(paths[g]) for g in named) <= max_labels
        labels, entries = [], []
        for g, shade in zip(named, _PATH_COLORS, strict=False):
            path = paths[g]
            (line,) = self.ax_.plot(*values[path].T, "o-", color=shade, markersize=4)
            self.trajectories_[names[g]] = line
            entries.append((line, f"{name_of(names[g])}, by {index.names[level]}"))
            shown = path if every else path[[0, -1]] if max_labels else []
            labels += [Label(name_of(steps[i]), values[i], shade) for i in shown]
        entries.append((sets[1].key(), variable_of(sets[1].frame)))
        self.legend_ = legend(self.ax_, entries)
        return labels
