"""Held-out score against model size."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from skthreeway._common import Array, check_integer
from skthreeway.model_selection.interface import model_sizes, paired_errors
from skthreeway.plot._axes import (
    describe,
    finish,
    legend_above,
    one_axes,
)
from skthreeway.plot._display import Display, Style
from skthreeway.plot._labels import (
    Label,
    check_max_labels,
    greatest,
    place_labels,
)
from skthreeway.plot._theme import (
    color,
    grey,
    ink,
)


class RankSelectionDisplay(Display):
    """Each candidate's held-out score against its size, with the choice marked.

    A bar is one standard error of the candidate's gap to the best, over the same
    folds. The one-standard-error rule takes the leftmost candidate whose bar
    reaches the dashed line. After a search without a grid, a curve shows the best
    screened model of each size, and the candidates are the shortlist.

    Parameters
    ----------
    sizes, scores, errors : ndarray of shape (n_candidates,)
        The candidates' sizes, mean scores and paired standard errors. One whose
        score is NaN is not drawn.
    names : sequence of str
        Their names.
    chosen : int, default=None
        The position of the one chosen.
    size_name : str, default="Model size"
        The label of the horizontal axis.
    screened : DataFrame, default=None
        A search's ``screen_results_``.

    Attributes
    ----------
    errorbar_ : ErrorbarContainer
        The candidates.
    screen_lines_ : list of Line2D
        The screened curves, one for each pseudo-count.
    best_line_ : Line2D
        The best mean score.
    chosen_marker_ : Line2D or None
        The ring around the choice.
    labels_ : list of Text
        The candidates' names.
    legend_ : Legend
        The legend.
    ax_ : Axes
        The axes.
    figure_ : Figure
        Their figure.

    Examples
    --------
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.model_selection import select_ranks
    >>> from skthreeway.plot import RankSelectionDisplay
    >>> model = LogTrilinearAssociation(S=0)
    >>> search = select_ranks(model, load_education(), {"R": [0, 1, "full"]})
    >>> RankSelectionDisplay.from_estimator(search).names
    ['R=0', 'R=1', 'R=full']
    """

    def __init__(
        self,
        sizes: Array,
        scores: Array,
        errors: Array,
        names: Sequence[str],
        *,
        chosen: int | None = None,
        size_name: str = "Model size",
        screened: pd.DataFrame | None = None,
    ) -> None:
        self.screened = screened
        self.sizes = sizes
        self.scores = scores
        self.errors = errors
        self.names = names
        self.chosen = chosen
        self.size_name = size_name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        top: int | None = None,
        max_labels: int | None = 8,
        ax: Any = None,
        **style: Any,
    ) -> "RankSelectionDisplay":
        """Draw a finished search.

        Parameters
        ----------
        estimator : GridSearchCV or RandomizedSearchCV
            Fitted, with one metric. From ``select_ranks`` a model's size is its
            number of parameters; otherwise it is the sum of its ranks.
        top, max_labels, ax
            As in :meth:`plot`.
        **style
            As in :meth:`plot`.

        Returns
        -------
        RankSelectionDisplay
            The display, drawn.
        """
        results = getattr(estimator, "cv_results_", None)
        if results is None:
            raise TypeError(
                "RankSelectionDisplay needs a fitted search, as select_ranks returns; "
                f"this {type(estimator).__name__} has no cv_results_."
            )
        if "split1_test_score" not in results:
            raise ValueError(
                "The errors need a search with at least two folds and one metric. "
                "Search again with such a cv= and scoring=."
            )
        scores, errors = paired_errors(results)
        counted = "n_parameters" in results
        return cls(
            model_sizes(results),
            scores,
            errors,
            [_name(params) for params in results["params"]],
            chosen=getattr(estimator, "best_index_", None),
            size_name="Number of parameters" if counted else "Sum of the ranks",
            screened=getattr(estimator, "screen_results_", None),
        ).plot(ax, top=top, max_labels=max_labels, **style)

    def plot(
        self,
        ax: Any = None,
        *,
        top: int | None = None,
        max_labels: int | None = 8,
        **style: Any,
    ) -> "RankSelectionDisplay":
        """Draw the candidates.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. None makes a figure.
        top : int, default=None
            Draw only this many of the best, and the choice, so that poor models do
            not set the scale. None draws all.
        max_labels : int or None, default=8
            How many to name: first the choice and the best, then those that beat
            every smaller model. None names all.
        **style
            Keywords for ``Axes.errorbar``; also ``text_kwargs`` and ``label_width``.

        Returns
        -------
        RankSelectionDisplay
            The display, drawn.
        """
        check_max_labels(max_labels)
        if top is not None:
            check_integer("top", top, 1)
        points = np.column_stack([self.sizes, self.scores])
        shown = np.flatnonzero(np.isfinite(points).all(axis=1))
        shown = shown[greatest(points[shown, 1], top)]
        if self.chosen is not None:
            shown = np.union1d(shown, [self.chosen])
        sizes, scores = points[shown].T
        look = Style(**style)
        ax = one_axes(ax, (6.4, 4.4))
        self.ax_, self.figure_, self.chosen_marker_ = ax, ax.figure, None
        self.errorbar_ = ax.errorbar(
            sizes,
            scores,
            np.asarray(self.errors)[shown],
            **look.marks(
                Line2D,
                linestyle="none",
                marker="o",
                color=color(0),
                markersize=4,
                elinewidth=1,
            ),
        )
        self.best_line_ = ax.axhline(scores.max(), color=grey(), linestyle="--", lw=0.8)
        entries = [
            (self.errorbar_, "mean \N{PLUS-MINUS SIGN} paired s.e."),
            (self.best_line_, "best mean"),
        ]
        if self.chosen is not None:
            (self.chosen_marker_,) = ax.plot(
                *points[[self.chosen]].T,
                "o",
                markersize=10,
                markerfacecolor="none",
                markeredgewidth=1.5,
                color=color(1),
            )
            entries.append((self.chosen_marker_, "chosen"))
        self.screen_lines_ = self._draw_screened(ax)
        entries += [(line, line.get_label()) for line in self.screen_lines_]
        describe(ax, self.size_name, "Held-out score")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.margins(0.14, 0.08)
        if self.screen_lines_:
            self._frame_screened(ax, scores, top)
        self.legend_ = legend_above(ax, entries)

        beaten = ((sizes <= sizes[:, None]) & (scores > scores[:, None])).any(axis=1)
        priority = 4 * (shown == self.chosen) + 2 * (scores == scores.max()) + ~beaten
        crowded = max_labels is not None and len(shown) > max_labels
        named = [
            j for j in greatest(priority, max_labels) if priority[j] or not crowded
        ]
        labels = [
            Label(
                self.names[i], points[i], color(1) if i == self.chosen else ink(), rank
            )
            for i, rank in zip(shown[named], priority[named], strict=True)
        ]
        finish([ax])
        lines = [
            *self.errorbar_[2][0].get_segments(),
            np.c_[ax.get_xlim(), [scores.max()] * 2],
            *(line.get_xydata() for line in self.screen_lines_),
        ]
        placed = place_labels(ax, labels, look, points[shown], (), lines)
        self.labels_ = list(filter(None, placed))
        self._drawn = pd.DataFrame(
            {
                "candidate": [self.names[i] for i in shown.tolist()],
                "size": sizes,
                "score": scores,
                "standard_error": np.asarray(self.errors)[shown],
                "chosen": shown == self.chosen,
            }
        )
        return self

    def _draw_screened(self, ax: Any) -> list[Any]:
        if self.screened is None:
            return []
        alphas = self.screened.get("alpha", pd.Series(0, self.screened.index))
        lines: list[Any] = []
        for alpha, curve in self.screened.groupby(alphas, sort=False):
            name = f"screened, alpha={alpha:g}" if alphas.any() else "screened"
            lines += ax.plot(
                curve["n_parameters"],
                curve["mean_test_score"],
                ":" if lines else "-",
                color=grey() if lines else color(2),
                linewidth=1.2,
                label=name,
                zorder=1,
            )
        return lines

    def _frame_screened(self, ax: Any, scores: Array, top: int | None) -> None:
        """Keep a curve that runs far below independence from setting the scale."""
        low, high = ax.get_ylim()
        floor = scores.min() - np.ptp(scores) if top else min(0, scores.min())
        if low < floor < scores.max():
            ceiling = max(
                scores.max(), *(x.get_ydata().max() for x in self.screen_lines_)
            )
            ceiling = max(ceiling, np.nanmax(np.add(self.scores, self.errors)))
            margin = 0.08 * (ceiling - floor)
            ax.set_ylim(floor - margin, min(high, ceiling + margin))


def _name(params: Mapping[str, Any]) -> str:
    """Write a candidate's parameters, without the prefixes that a pipeline adds."""
    return ", ".join(
        f"{key.rpartition('__')[2]}={value}" for key, value in params.items()
    )
