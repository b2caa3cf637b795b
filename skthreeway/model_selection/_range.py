"""The search without a grid: which ranks and pseudo-counts make the shortlist."""

import math
from itertools import count, product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import ParameterGrid

from skthreeway._common import quietly, warn
from skthreeway.base.interface import RankPath
from skthreeway.model_selection._grid import distinct_models
from skthreeway.model_selection._rule import standard_error
from skthreeway.model_selection._screen import Screen, screen_ranks
from skthreeway.model_selection._shortlist import Candidate, Shortlist
from skthreeway.table.interface import Units

#: The highest rank that is tried unless the user says otherwise.
MAX_RANK = 64
# The pseudo-counts, in observations. The search starts at the third.
_ALPHAS, _FIRST_ALPHA = (1, 5, 20, 80, 320, 1280), 2
# They are tried if a category has fewer observations, or the mean cell has.
_RARE_CATEGORY, _SPARSE_CELL = 100, 5
# Up to this product of the ranks, the neighbours of the choice are fitted too.
_SMALL_CORE = 125


def pseudo_counts(path: RankPath, units: Units) -> list[float]:
    """List the values of ``alpha`` to try; none where they could change little."""
    table, observations = units.table, units.number.sum()
    if path.alpha_pilot is None or path.params["alpha"]:
        return []
    rarest = min(np.bincount(c[units.cell], units.number).min() for c in table.codes)
    if rarest >= _RARE_CATEGORY and observations >= _SPARSE_CELL * math.prod(
        table.shape
    ):
        return []
    # alpha is in the table's units, in which an observation may weigh more than 1.
    return [float(f"{alpha * table.total / observations:.3g}") for alpha in _ALPHAS]


class RangeSearch:
    """Fills a shortlist, by the fastest way that the estimator offers."""

    def __init__(
        self, shortlist: Shortlist, max_rank: int | None, alphas: list[float]
    ) -> None:
        self.shortlist, self.path, self.alphas = shortlist, shortlist.path, alphas
        self.max_rank = max_rank or MAX_RANK
        self.screens: list[Screen] = []

    def run(self) -> None:
        """Fit the candidates."""
        if self.path.screen_limits is not None:
            self.screens = self._screen_alphas(self.path)
            self._refit_screened()
        elif self.path.ladder_limit is not None:
            self._climb_ladder(min(self.path.ladder_limit, self.max_rank))
        else:
            self._grow_grid()

    def _screen_alphas(self, path: RankPath) -> list[Screen]:
        """Screen the plain model, and pseudo-counts for as long as they gain.

        Returns the plain screen, and then the others from the best.
        """

        def screen(params: dict[str, Any], earlier: Screen | None) -> Screen:
            return screen_ranks(self.shortlist, path, params, self.max_rank, earlier)

        if not self.alphas:
            return [screen({}, None)]
        best = first = screen({"alpha": self.alphas[_FIRST_ALPHA]}, None)
        tried = [first]
        for side in (
            self.alphas[_FIRST_ALPHA - 1 :: -1],
            self.alphas[_FIRST_ALPHA + 1 :],
        ):
            for alpha in side if best is first else ():
                tried.append(screen({"alpha": alpha}, best))
                if tried[-1].best_scores.mean() <= best.best_scores.mean():
                    break
                best = tried[-1]
        return [screen({}, best), *sorted(tried, key=lambda s: -s.best_scores.mean())]

    def _screen_of(self, params: dict[str, Any]) -> Screen:
        alpha = params.get("alpha")
        return next(s for s in self.screens if s.params.get("alpha") == alpha)

    def _refit_screened(self) -> None:
        """Refit each screen's best, then smaller models at the winning alpha."""
        refitted: list[Screen] = []
        for screen in self.screens:
            # A runner-up counts only where the refit has not kept the winner's promise.
            hope = screen.best_scores.mean() - standard_error(screen.best_scores)
            if len(refitted) < 2 or hope > self.shortlist.best().scores.mean():
                self.shortlist.add(screen.at(screen.best), screen.starts)
                refitted.append(screen)
        self.screens = refitted
        screen = self._screen_of(self.shortlist.chosen().params)
        last = screen.best
        for index in map(screen.smallest_within, (0.5, 1)):
            if screen.sizes[index] < 0.95 * screen.sizes[last]:
                self.shortlist.add(screen.at(index), screen.starts)
                last = index
        # A small model is far from the large one cut short, so the screen may have
        # misjudged it. It is also cheap.
        visited: list[dict[str, Any]] = []
        while True:
            centres = [self.shortlist.chosen().params, self.shortlist.best().params]
            centres = [
                params
                for params in centres
                if params not in visited
                and math.prod(params[name] for name in screen.names) <= _SMALL_CORE
            ]
            if not centres:
                return
            visited.append(centres[0])
            self._add_neighbours(centres[0])

    def _add_neighbours(self, params: dict[str, Any]) -> None:
        """Add the models in which one rank, or two together, differ by one."""
        screen = self._screen_of(params)
        centre = np.array([params[name] - 1 for name in screen.names])
        for step, moved in product((-1, 1), product((0, 1), repeat=len(centre))):
            index = centre + step * np.array(moved)
            inside = (index >= 0).all() and (index < screen.sizes.shape).all()
            if inside and sum(moved) < 3 and np.isfinite(screen.sizes[tuple(index)]):
                self.shortlist.add(screen.at(index), screen.starts)

    def _climb_ladder(self, limit: int) -> None:
        """Raise S by about half each time, until it has twice failed to gain."""
        params: dict[str, Any] = {}
        if self.alphas and self.path.alpha_pilot is not None:
            plain, shrunk, *_ = self._screen_alphas(self.path.alpha_pilot)
            gains = shrunk.best_scores - plain.best_scores
            params = shrunk.params if gains.mean() > standard_error(gains) else {}
        fitted: dict[int, Candidate] = {}

        def add(S: int) -> None:
            below = max((rank for rank in fitted if rank < S), default=None)
            starts = None if below is None else fitted[below].starts
            fitted[S] = self.shortlist.add({"S": S, **params}, starts)

        rungs = {
            min(n * 2**k, limit) for n in (1, 3) for k in range(limit.bit_length() + 1)
        }
        for S in sorted(rungs):
            add(S)
            if (
                S >= 4
                and sum(r > self.shortlist.best().params["S"] for r in fitted) >= 2
            ):
                break
        while True:  # halve the gaps beside the choice, down to an eighth of its rank
            S = self.shortlist.chosen().params["S"]
            beside = (
                max((rank for rank in fitted if rank < S), default=S),
                min((rank for rank in fitted if rank > S), default=S),
            )
            wide = [rank for rank in beside if abs(rank - S) > max(1, S // 8)]
            if not wide:
                return
            add((S + wide[0]) // 2)

    def _grow_grid(self) -> None:
        """Fit every model up to rank 3, and one rank higher while the best is there."""
        for most in count(min(3, self.max_rank)):
            for params in ParameterGrid(distinct_models(self.path, most, None)):
                self.shortlist.add(params)
            if most == self.max_rank or _highest(self.shortlist.best().params) < most:
                return

    def _could_grow(self, params: dict[str, Any]) -> list[str]:
        """Name the ranks at ``max_rank`` for which the table has room for more."""
        size, names = self.path.identify(params)[1], []
        limits = self.path.screen_limits
        for name, value in params.items():
            if name == "alpha" or _highest({name: value}) < self.max_rank:
                continue
            if limits is not None:
                room = limits[name] > self.max_rank
            else:
                higher = np.add(value, 1).tolist()
                try:
                    room = self.path.identify({**params, name: higher})[1] > size
                except ValueError:  # the model has no such rank
                    room = False
            names += [name] * room
        return names

    def warn_of_doubts(self) -> None:
        """Warn if the range cut the choice short, or if nothing is worth fitting."""
        shortlist = self.shortlist
        chosen, best = shortlist.chosen().params, shortlist.best()
        with quietly():
            capped = self._could_grow(chosen)
        tasks = ((fold,) for fold in shortlist.folds)
        gains = best.scores - shortlist.map(self.path.independence, tasks)
        error = standard_error(gains)
        if gains.mean() <= error + 1e-12:
            warn(
                "No candidate beats independence by more than a standard error: the "
                f"best gains {gains.mean():.3g} a held-out row, with a standard error "
                f"of {error:.3g}. The chosen model may show nothing but noise. Add "
                "data, or pool rare categories with min_frequency=."
            )
        elif capped:
            warn(
                f"The choice {', '.join(f'{name}={chosen[name]}' for name in capped)} "
                f"is at max_rank={self.max_rank}, and a larger model may score better. "
                "Raise max_rank."
            )

    def screened_curve(self) -> pd.DataFrame | None:
        """Tabulate the best screened model of each size, at each pseudo-count."""
        if not self.screens:
            return None
        curve = pd.concat(
            [screen.curve() for screen in self.screens[1:] + self.screens[:1]]
        )
        return curve.fillna({"alpha": 0.0}).reset_index(drop=True)


def _highest(params: dict[str, Any]) -> int:
    return int(max(np.max(x) for name, x in params.items() if name != "alpha"))
