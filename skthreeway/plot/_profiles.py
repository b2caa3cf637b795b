"""A variable's components across its categories."""

from typing import Any

import pandas as pd
from matplotlib.lines import Line2D

from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis
from skthreeway.plot._axes import (
    category_ticks,
    describe,
    finish,
    legend_above,
    names_width,
    one_axes,
    rule,
)
from skthreeway.plot._checks import check_estimator, reference_mode
from skthreeway.plot._display import Display, Style
from skthreeway.plot._names import (
    counted,
    variable_of,
)
from skthreeway.plot._theme import (
    color,
    marker,
)


class ComponentProfileDisplay(Display):
    """One variable's components, as a line each over its categories.

    It is the key to the joint biplots that have this variable as the reference: a
    flat component's biplot holds for all its categories, and a rising one's shows
    what changes.

    Parameters
    ----------
    components : DataFrame
        Categories by components, the index named by the variable.
    shares : Series, default=None
        Each component's share of the total inertia.

    Attributes
    ----------
    lines_ : dict of Line2D
        The lines, by component.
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
    >>> from skthreeway.plot import ComponentProfileDisplay
    >>> ca = ThreeWayCorrespondenceAnalysis(2, 3, 3).fit(load_education())
    >>> list(ComponentProfileDisplay.from_estimator(ca, "intelligence").lines_)
    [0, 1, 2]
    """

    def __init__(
        self, components: pd.DataFrame, *, shares: pd.Series | None = None
    ) -> None:
        self.components = components
        self.shares = shares

    @classmethod
    def from_estimator(
        cls,
        estimator: ThreeWayCorrespondenceAnalysis,
        reference: Any = None,
        *,
        ax: Any = None,
        **style: Any,
    ) -> "ComponentProfileDisplay":
        """Draw the ``factors_`` of one variable.

        Parameters
        ----------
        estimator : ThreeWayCorrespondenceAnalysis
            Fitted.
        reference : str or int, default=None
            The variable. None takes the joint biplot's default reference.
        ax : Axes, default=None
            Where to draw. None makes a figure.
        **style
            As in :meth:`plot`.

        Returns
        -------
        ComponentProfileDisplay
            The display, drawn.
        """
        check_estimator(estimator, cls, ThreeWayCorrespondenceAnalysis)
        name = estimator.variables_[reference_mode(estimator, reference)]
        shares = estimator.component_inertia_[name]
        return cls(estimator.factors_[name], shares=shares).plot(ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> "ComponentProfileDisplay":
        """Draw the profiles.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. None makes a figure.
        **style
            Keywords for ``Axes.plot``; also ``text_kwargs`` and ``label_width``.

        Returns
        -------
        ComponentProfileDisplay
            The display, drawn.
        """
        look = Style(**style)
        room = names_width(look.names(self.components.index))
        ax = one_axes(ax, (6.4, 3.6 + room))
        self.ax_, self.figure_, self.lines_ = ax, ax.figure, {}
        entries = []
        for position, (component, values) in enumerate(self.components.items()):
            (line,) = ax.plot(
                values.to_numpy(),
                **look.marks(
                    Line2D,
                    color=color(position),
                    marker=marker(position),
                    markersize=5 if len(values) <= 40 else 2,
                    linewidth=1.5 if len(values) <= 40 else 0.6,
                ),
            )
            self.lines_[component] = line
            name = (
                component
                if component == "constant"
                else f"component {counted(component)}"
            )
            share = "" if self.shares is None else f" ({self.shares[component]:.1%})"
            entries.append((line, f"{name}{share}"))
        rule(ax, y=0)
        describe(ax, variable_of(self.components), "Component")
        category_ticks(ax.xaxis, self.components.index, look, 30)
        self.legend_ = legend_above(ax, entries)
        values = self.components.rename_axis(
            index="category", columns=None
        ).reset_index()
        self._drawn = values.melt("category", var_name="component")
        finish([ax])
        return self
