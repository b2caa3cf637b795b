"""The search of models with one rank, S, whose dimensions are not nested.

A large fit cannot be cut short. So each fold climbs a ladder of ranks by brief fits,
each from the one below. That path is the screen, and the choice is made among refits.
"""

from typing import Any

import numpy as np

from skthreeway.model_selection._pseudo_counts import screen_pseudo_counts
from skthreeway.model_selection._rule import standard_error
from skthreeway.model_selection._screen import Screen
from skthreeway.model_selection._shortlist import Candidate, Shortlist

# The climb goes at least to this rank, and ends this many rungs above the best.
_LEAST_TOP = 4
_PATIENCE = 2


def search_by_ladder(
    shortlist: Shortlist, alphas: list[float], max_rank: int, limit: int
) -> list[Screen]:
    """Screen a ladder of ranks, and refit the best and those beside the choice.

    Parameters
    ----------
    shortlist : Shortlist
        Receives the candidates.
    alphas : list of float
        The pseudo-counts to choose among, beforehand.
    max_rank, limit : int
        The highest rank that the user allows, and that the table does.

    Returns
    -------
    list of Screen
        The one screen.
    """
    other_params = _choose_pseudo_count(shortlist, alphas, max_rank)
    top = min(limit, max_rank)
    rungs = _climb(shortlist, other_params, top)
    screen = _as_screen(rungs, other_params)

    refitted: set[int] = set()
    wanted = {screen.best[0] + 1, screen.smallest_within(1)[0] + 1}
    while wanted:
        for rank in sorted(wanted):
            below = max(rung for rung in rungs if rung <= rank)
            shortlist.add({"S": rank, **other_params}, rungs[below].starts)
        refitted |= wanted
        # A brief fit may misjudge a rank, so go on until the refits themselves agree.
        wanted = set()
        for candidate in (shortlist.chosen(), shortlist.best()):
            wanted |= _missing_neighbours(candidate.params["S"], refitted, top)
    return [screen]


def _climb(
    shortlist: Shortlist, other_params: dict[str, Any], top: int
) -> dict[int, Candidate]:
    """Raise S by about half each time, while it gains. Returns the fits by rank."""
    rungs: dict[int, Candidate] = {}
    starts = None
    for rank in _rungs(top):
        candidate = shortlist.try_briefly({"S": rank, **other_params}, starts)
        if rungs and np.isnan(candidate.scores).any():  # refused, as for its cost
            break
        rungs[rank], starts = candidate, candidate.starts
        best = max(rungs, key=lambda rung: rungs[rung].scores.mean())
        n_above_best = sum(rung > best for rung in rungs)
        if rank >= _LEAST_TOP and n_above_best >= _PATIENCE:
            break
    return rungs


def _as_screen(rungs: dict[int, Candidate], other_params: dict[str, Any]) -> Screen:
    """Lay the rungs out by rank. Those between them have an infinite size."""
    highest = rungs[max(rungs)]
    scores = np.zeros((len(highest.scores), max(rungs)))
    sizes = np.full(max(rungs), np.inf)
    for rank, candidate in rungs.items():
        scores[:, rank - 1], sizes[rank - 1] = candidate.scores, candidate.size
    return Screen(other_params, ["S"], scores, sizes, highest.starts)


def _choose_pseudo_count(
    shortlist: Shortlist, alphas: list[float], max_rank: int
) -> dict[str, Any]:
    """Return the pilot's best ``alpha``, if it gains more than a standard error."""
    pilot = shortlist.path.alpha_pilot
    if pilot is None or not alphas:
        return {}
    plain, shrunk, *_ = screen_pseudo_counts(shortlist, pilot, alphas, max_rank)
    gains = shrunk.best_scores - plain.best_scores
    if gains.mean() > standard_error(gains):
        return shrunk.params
    return {}


def _rungs(top: int) -> list[int]:
    """Return 1, 2, 3, 4, 6, 8, 12, 16, ... below ``top``, and ``top`` itself."""
    rungs = {top}
    for power in range(top.bit_length()):
        rungs.update([2**power, 3 * 2**power])
    return sorted(rank for rank in rungs if rank <= top)


def _missing_neighbours(rank: int, refitted: set[int], top: int) -> set[int]:
    """Name a rank on each side that has no refit within an eighth of ``rank``."""
    step = max(1, rank // 8)
    below, above = (
        range(max(1, rank - step), rank),
        range(min(top, rank + step), rank, -1),
    )
    return {side[0] for side in (below, above) if side and refitted.isdisjoint(side)}
