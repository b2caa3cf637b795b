"""Scoring every combination of ranks from one large fit to each fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array
from skthreeway.base.interface import RankPath
from skthreeway.model_selection._rule import standard_error
from skthreeway.model_selection._shortlist import Shortlist

# The first range of each rank, and the least.
_FIRST_RANGE, _LEAST_RANGE = 16, 8
# The last components of a rough fit are its worst, so the edge begins before them.
_EDGE = 0.75


@dataclass(frozen=True)
class Screen:
    """The screened scores at one pseudo-count. A rank r is at index r - 1."""

    #: The other parameters: ``alpha``, or none.
    params: dict[str, Any]
    names: Sequence[str]
    #: Shape (folds, *ranges).
    scores: Array
    sizes: Array
    starts: Sequence[Any]

    @property
    def means(self) -> Array:
        """The mean scores; minus infinity for a model that equals a smaller one."""
        return np.where(np.isfinite(self.sizes), self.scores.mean(axis=0), -np.inf)

    @property
    def best(self) -> tuple[int, ...]:
        """The index of the highest mean score."""
        return self._index(np.argmax(self.means))

    @property
    def best_scores(self) -> Array:
        """That model's score in each fold."""
        return np.asarray(np.moveaxis(self.scores, 0, -1)[self.best])

    def _index(self, flat: Any) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(flat, self.sizes.shape)))

    def smallest_within(self, errors: float) -> tuple[int, ...]:
        """Find the smallest model within some paired standard errors of the best."""
        gaps = self.best_scores.reshape(-1, *[1] * self.sizes.ndim) - self.scores
        close = gaps.mean(axis=0) <= errors * standard_error(gaps)
        return self._index(np.argmin(np.where(close, self.sizes, np.inf)))

    def at(self, index: Sequence[int]) -> dict[str, Any]:
        """Return the parameters of one model."""
        ranks = (int(i) + 1 for i in index)
        return dict(zip(self.names, ranks, strict=True)) | self.params

    def curve(self, points: int = 60) -> pd.DataFrame:
        """Tabulate the upper envelope of score against size.

        Of each band of sizes it has the best model, unless both a smaller and a
        larger one score higher.
        """
        flat = np.flatnonzero(np.isfinite(self.sizes))
        sizes, means = self.sizes.flat[flat], self.means.flat[flat]
        edges = np.geomspace(max(sizes.min(), 1), sizes.max() + 1, points + 1)
        best = pd.Series(means).groupby(np.digitize(sizes, edges)).idxmax().to_numpy()
        rising = np.maximum.accumulate(means[best])
        falling = np.maximum.accumulate(means[best][::-1])[::-1]
        best = best[means[best] >= np.minimum(rising, falling)]
        rows = [self.at(self._index(position)) for position in flat[best]]
        return pd.DataFrame(rows).assign(
            n_parameters=sizes[best], mean_test_score=means[best]
        )


def screen_ranks(
    shortlist: Shortlist,
    path: RankPath,
    params: dict[str, Any],
    max_rank: int,
    earlier: Screen | None = None,
) -> Screen:
    """Screen a range that grows while the best model lies at its edge.

    An ``earlier`` screen, at another pseudo-count, gives the first range. It gives no
    start, which could hide a rare cell that a fresh fit would give a dimension.
    """
    assert path.screen_limits is not None
    limits = np.minimum(list(path.screen_limits.values()), max_rank)
    ranges = np.minimum(limits, _FIRST_RANGE)
    starts: Sequence[Any] = [None] * len(shortlist.folds)
    if earlier is not None:
        ranges = np.minimum(
            limits, np.maximum(_LEAST_RANGE, 2 * np.add(earlier.best, 1))
        )
    while True:
        widths = ranges.tolist()
        pairs = zip(shortlist.folds, starts, strict=True)
        tasks = ((params, fold, widths, start) for fold, start in pairs)
        scores, starts = zip(*shortlist.map(path.screen, tasks), strict=True)
        sizes = path.screened_sizes(widths)
        screen = Screen(
            params, list(path.screen_limits), np.array(scores), sizes, starts
        )
        at_edge = (np.add(screen.best, 1) > _EDGE * ranges) & (ranges < limits)
        if not at_edge.any():
            return screen
        ranges = np.where(at_edge, np.minimum(2 * ranges, limits), ranges)
