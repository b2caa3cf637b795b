"""Scoring every combination of ranks from one large fit to each fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skthreeway._common import Array
from skthreeway.base.interface import RankPath
from skthreeway.model_selection._rule import standard_error
from skthreeway.model_selection._shortlist import Shortlist

#: A screened model's place in the arrays of a ``Screen``: each of its ranks, less 1.
Index: TypeAlias = tuple[int, ...]

# How high each rank goes in a first screen; and at least, after an earlier one.
_FIRST_RANGE = 16
_LEAST_RANGE = 8
# The last components of a rough fit are its worst, so the edge begins before them.
_EDGE = 0.75
# The bands of sizes in a screen's curve.
_BANDS = 60


@dataclass(frozen=True)
class Screen:
    """The screened scores at one pseudo-count.

    Attributes
    ----------
    params : dict
        The parameters beside the ranks: ``alpha``, or none.
    names : sequence of str
        The ranks' names. Each has an axis below, with the rank r at r - 1.
    scores : ndarray of shape (n_folds, *ranges)
        Each model's held-out scores.
    sizes : ndarray of shape ranges
        Each model's number of parameters; infinite for one that equals a smaller,
        or that was not screened.
    starts : sequence of length n_folds
        What each fold's large fit leaves for its refits.
    """

    params: dict[str, Any]
    names: Sequence[str]
    scores: Array
    sizes: Array
    starts: Sequence[Any]

    @property
    def means(self) -> Array:
        """The mean scores; minus infinity where the size is infinite."""
        return np.where(np.isfinite(self.sizes), self.scores.mean(axis=0), -np.inf)

    @property
    def best(self) -> Index:
        """The model with the highest mean score."""
        return self._unravel(np.argmax(self.means))

    @property
    def best_scores(self) -> Array:
        """That model's scores, of shape (n_folds,)."""
        return np.asarray(np.moveaxis(self.scores, 0, -1)[self.best])

    def _unravel(self, flat: Any) -> Index:
        return tuple(map(int, np.unravel_index(flat, self.sizes.shape)))

    def has_model(self, index: Index) -> bool:
        """Tell whether these ranks were screened, and are no smaller model."""
        for position, length in zip(index, self.sizes.shape, strict=True):
            if not 0 <= position < length:
                return False
        return bool(np.isfinite(self.sizes[index]))

    def smallest_within(self, n_errors: float) -> Index:
        """Find the smallest model within some paired standard errors of the best."""
        rank_axes = tuple(range(1, self.scores.ndim))
        gaps = np.expand_dims(self.best_scores, rank_axes) - self.scores
        close = gaps.mean(axis=0) <= n_errors * standard_error(gaps)
        return self._unravel(np.argmin(np.where(close, self.sizes, np.inf)))

    def params_at(self, index: Index) -> dict[str, Any]:
        """Return the parameters of one model."""
        ranks = [position + 1 for position in index]
        return dict(zip(self.names, ranks, strict=True)) | self.params

    def curve(self) -> pd.DataFrame:
        """Tabulate the upper envelope of score against size.

        Of each band of sizes it has the best model, unless both a smaller and a
        larger one score higher.
        """
        distinct = np.flatnonzero(np.isfinite(self.sizes))
        sizes, means = self.sizes.flat[distinct], self.means.flat[distinct]
        edges = np.geomspace(max(sizes.min(), 1), sizes.max() + 1, _BANDS + 1)
        band = np.digitize(sizes, edges)
        winners = pd.Series(means).groupby(band).idxmax().to_numpy()

        best_up_to = np.maximum.accumulate(means[winners])
        best_from = np.maximum.accumulate(means[winners][::-1])[::-1]
        shown = winners[means[winners] >= np.minimum(best_up_to, best_from)]
        rows = [self.params_at(self._unravel(flat)) for flat in distinct[shown]]
        return pd.DataFrame(rows).assign(
            n_parameters=sizes[shown], mean_test_score=means[shown]
        )


def screen_ranks(
    shortlist: Shortlist,
    path: RankPath,
    params: dict[str, Any],
    max_rank: int,
    earlier: Screen | None = None,
) -> Screen:
    """Screen a range of ranks that doubles while the best model lies at its edge.

    Parameters
    ----------
    shortlist : Shortlist
        Gives the folds and the workers. Nothing is added to it.
    path : RankPath
        The models, which have ``screen_limits``.
    params : dict
        The parameters beside the ranks: ``alpha``, or none.
    max_rank : int
        The highest rank to screen.
    earlier : Screen, default=None
        A screen at another pseudo-count, which gives the first range. It gives no
        start, which could hide a rare cell that a fresh fit would give a dimension.
    """
    assert path.screen_limits is not None
    names = list(path.screen_limits)
    limits = np.minimum(list(path.screen_limits.values()), max_rank)
    if earlier is None:
        ranges = np.minimum(limits, _FIRST_RANGE)
    else:
        earlier_ranks = np.add(earlier.best, 1)
        ranges = np.minimum(limits, np.maximum(_LEAST_RANGE, 2 * earlier_ranks))

    starts: Sequence[Any] = [None] * len(shortlist.folds)
    while True:
        tasks = [
            (params, fold, ranges.tolist(), start)
            for fold, start in zip(shortlist.folds, starts, strict=True)
        ]
        scores, starts = zip(*shortlist.map(path.screen, tasks), strict=True)
        sizes = path.screened_sizes(ranges.tolist())
        screen = Screen(params, names, np.array(scores), sizes, starts)

        best_ranks = np.add(screen.best, 1)
        must_grow = (best_ranks > _EDGE * ranges) & (ranges < limits)
        if not must_grow.any():
            return screen
        ranges = np.where(must_grow, np.minimum(2 * ranges, limits), ranges)


def screened_curve(screens: list[Screen]) -> pd.DataFrame | None:
    """Tabulate the best screened model of each size, at each pseudo-count.

    The first screen, which of several is the plain model's, comes last in the frame.
    """
    if not screens:
        return None
    plain, *shrunk = screens
    curves = pd.concat([screen.curve() for screen in [*shrunk, plain]])
    return curves.fillna({"alpha": 0.0}).reset_index(drop=True)
