"""The search of models with one rank, S, that may be large but cannot be screened."""

from typing import Any

from skthreeway.model_selection._pseudo_counts import screen_pseudo_counts
from skthreeway.model_selection._rule import standard_error
from skthreeway.model_selection._shortlist import Candidate, Shortlist

# The climb goes at least to this rank, and ends this many rungs above the best.
_LEAST_TOP = 4
_PATIENCE = 2


def search_by_ladder(
    shortlist: Shortlist, alphas: list[float], max_rank: int, limit: int
) -> None:
    """Raise S by about half each time, and then try the ranks beside the choice.

    Parameters
    ----------
    shortlist : Shortlist
        Receives the candidates.
    alphas : list of float
        The pseudo-counts to choose among, beforehand.
    max_rank, limit : int
        The highest rank that the user allows, and that the table does.
    """
    other_params = _choose_pseudo_count(shortlist, alphas, max_rank)
    fitted: dict[int, Candidate] = {}

    def add(rank: int) -> None:
        """Fit a rank, from the fits of the nearest one below it."""
        lower = [other for other in fitted if other < rank]
        starts = fitted[max(lower)].starts if lower else None
        fitted[rank] = shortlist.add({"S": rank, **other_params}, starts)

    for rank in _rungs(min(limit, max_rank)):
        add(rank)
        if rank >= _LEAST_TOP:
            best = shortlist.best().params["S"]
            above_best = [other for other in fitted if other > best]
            if len(above_best) >= _PATIENCE:
                break

    while True:
        between = _rank_in_gap(shortlist.chosen().params["S"], list(fitted))
        if between is None:
            return
        add(between)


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


def _rank_in_gap(chosen: int, fitted: list[int]) -> int | None:
    """Halve a gap beside the choice; None if none is above an eighth of its rank."""
    below = max((rank for rank in fitted if rank < chosen), default=chosen)
    above = min((rank for rank in fitted if rank > chosen), default=chosen)
    for neighbour in (below, above):
        if abs(neighbour - chosen) > max(1, chosen // 8):
            return (chosen + neighbour) // 2
    return None
