"""Which pseudo-counts, ``alpha``, a search without a grid tries."""

import math

import numpy as np

from skthreeway.base.interface import RankPath
from skthreeway.model_selection._screen import Screen, screen_ranks
from skthreeway.model_selection._shortlist import Shortlist
from skthreeway.table.interface import Units

# The pseudo-counts, in observations, and the position of the one that is tried first.
_ALPHAS = (1, 5, 20, 80, 320, 1280)
_FIRST = 2
# They are tried if a category has fewer observations than this, or the mean cell has.
_RARE_CATEGORY = 100
_SPARSE_CELL = 5


def pseudo_counts(path: RankPath, units: Units) -> list[float]:
    """List the values of ``alpha`` to try; none where they could change little."""
    if path.alpha_pilot is None or path.params["alpha"]:
        return []
    table = units.table
    n_observations = units.number.sum()
    rarest = min(
        np.bincount(codes[units.cell], units.number).min() for codes in table.codes
    )
    sparse = n_observations < _SPARSE_CELL * math.prod(table.shape)
    if rarest >= _RARE_CATEGORY and not sparse:
        return []
    # alpha is in the table's units, in which an observation may weigh more than 1.
    return [float(f"{alpha * table.total / n_observations:.3g}") for alpha in _ALPHAS]


def screen_pseudo_counts(
    shortlist: Shortlist, path: RankPath, alphas: list[float], max_rank: int
) -> list[Screen]:
    """Screen the plain model, and pseudo-counts for as long as they gain.

    Parameters
    ----------
    shortlist, path, max_rank
        As in ``screen_ranks``.
    alphas : list of float
        From ``pseudo_counts``.

    Returns
    -------
    list of Screen
        The plain screen, and then the others from the best.
    """
    if not alphas:
        return [screen_ranks(shortlist, path, {}, max_rank)]

    first = screen_ranks(shortlist, path, {"alpha": alphas[_FIRST]}, max_rank)
    best, tried = first, [first]
    downwards, upwards = alphas[:_FIRST][::-1], alphas[_FIRST + 1 :]
    for direction in (downwards, upwards):
        for alpha in direction:
            screen = screen_ranks(shortlist, path, {"alpha": alpha}, max_rank, best)
            tried.append(screen)
            if screen.best_scores.mean() <= best.best_scores.mean():
                break
            best = screen
        if best is not first:  # this direction gained, so the other would not
            break

    plain = screen_ranks(shortlist, path, {}, max_rank, best)
    tried.sort(key=lambda screen: -screen.best_scores.mean())
    return [plain, *tried]
