"""The search without a grid, which finds its own range of ranks."""

from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

from skthreeway._common import quietly, warn
from skthreeway.base.interface import RankPath
from skthreeway.model_selection._grid import distinct_models
from skthreeway.model_selection._ladder import search_by_ladder
from skthreeway.model_selection._pseudo_counts import pseudo_counts
from skthreeway.model_selection._rule import standard_error
from skthreeway.model_selection._screen import Screen
from skthreeway.model_selection._screened_search import search_by_screens
from skthreeway.model_selection._shortlist import Shortlist
from skthreeway.table.interface import Units

#: The highest rank that is tried unless the user says otherwise.
DEFAULT_MAX_RANK = 64
# A growing grid first has every model up to this rank.
_FIRST_GRID_RANK = 3


def search_range(shortlist: Shortlist, units: Units, max_rank: int) -> list[Screen]:
    """Fill a shortlist by the fastest way that its path offers, and check the choice.

    Parameters
    ----------
    shortlist : Shortlist
        Empty. It receives the candidates.
    units : Units
        The observations, whose sparseness decides whether pseudo-counts are tried.
    max_rank : int
        The highest rank to try.

    Returns
    -------
    list of Screen
        The screens, with the plain one first; empty if the model has none.
    """
    path = shortlist.path
    alphas = pseudo_counts(path, units)
    screens = []
    with quietly():
        if path.screen_limits is not None:
            screens = search_by_screens(shortlist, alphas, max_rank)
        elif path.ladder_limit is not None:
            screens = search_by_ladder(shortlist, alphas, max_rank, path.ladder_limit)
        else:
            _search_by_growing_grid(shortlist, max_rank)
    _warn_about_choice(shortlist, max_rank)
    return screens


def _search_by_growing_grid(shortlist: Shortlist, max_rank: int) -> None:
    """Fit every model up to a rank, and one rank higher while the best is there."""
    for top in range(min(_FIRST_GRID_RANK, max_rank), max_rank + 1):
        for params in ParameterGrid(distinct_models(shortlist.path, top, vary=None)):
            shortlist.add(params)
        if max(_highest_ranks(shortlist.best().params).values()) < top:
            return


def _highest_ranks(params: dict[str, Any]) -> dict[str, int]:
    """Return a candidate's ranks by name; of Tucker's several, the highest."""
    return {
        name: int(np.max(value)) for name, value in params.items() if name != "alpha"
    }


def _warn_about_choice(shortlist: Shortlist, max_rank: int) -> None:
    """Warn if nothing is worth fitting, or if ``max_rank`` cut the choice short."""
    path = shortlist.path
    tasks = [(fold,) for fold in shortlist.folds]
    gains = shortlist.best().scores - shortlist.map(path.independence, tasks)
    error = standard_error(gains)
    if gains.mean() <= error + 1e-12:
        warn(
            "No candidate beats independence by more than a standard error: the "
            f"best gains {gains.mean():.3g} a held-out row, with a standard error "
            f"of {error:.3g}. The chosen model may show nothing but noise. Add "
            "data, or pool rare categories with min_frequency=."
        )
        return

    chosen = shortlist.chosen().params
    capped = []
    for name, rank in _highest_ranks(chosen).items():
        if rank >= max_rank and _could_grow(path, chosen, name, max_rank):
            capped.append(f"{name}={chosen[name]}")
    if capped:
        warn(
            f"The choice {', '.join(capped)} is at max_rank={max_rank}, and a larger "
            "model may score better. Raise max_rank."
        )


def _could_grow(
    path: RankPath, params: dict[str, Any], name: str, max_rank: int
) -> bool:
    """Tell whether the table has room to raise a rank that is at ``max_rank``."""
    if path.screen_limits is not None:
        return path.screen_limits[name] > max_rank
    raised = {**params, name: np.add(params[name], 1).tolist()}
    with quietly():
        _, size = path.identify(params)
        try:
            _, raised_size = path.identify(raised)
        except ValueError:  # the model has no such rank
            return False
    return raised_size > size
