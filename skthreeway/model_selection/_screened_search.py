"""The search of models that can be screened: which of them are refitted.

A screened model is a large fit cut short, so its score is only near that of its own
fit. The choice is made among refits.
"""

import math
from itertools import product
from typing import Any

from skthreeway.model_selection._pseudo_counts import screen_pseudo_counts
from skthreeway.model_selection._rule import standard_error
from skthreeway.model_selection._screen import Screen
from skthreeway.model_selection._shortlist import Shortlist

# A smaller model is refitted if it has less than this share of the parameters.
_CLEARLY_SMALLER = 0.95
# Up to this product of the ranks, the neighbours of the choice are fitted too.
_SMALL_CORE = 125


def search_by_screens(
    shortlist: Shortlist, alphas: list[float], max_rank: int
) -> list[Screen]:
    """Screen the ranks at some pseudo-counts, and add the best to the shortlist.

    Returns the screens of which a model was refitted, with the plain one first.
    """
    screens = screen_pseudo_counts(shortlist, shortlist.path, alphas, max_rank)
    screens = _add_best_of_screens(shortlist, screens)
    _add_smaller_models(shortlist, _screen_of(screens, shortlist.chosen().params))
    _explore_small_models(shortlist, screens)
    return screens


def _screen_of(screens: list[Screen], params: dict[str, Any]) -> Screen:
    """Find the screen at a candidate's pseudo-count."""
    by_alpha = {screen.params.get("alpha"): screen for screen in screens}
    return by_alpha[params.get("alpha")]


def _add_best_of_screens(shortlist: Shortlist, screens: list[Screen]) -> list[Screen]:
    """Refit the best model of each screen that may win, and return those screens."""
    refitted = []
    for position, screen in enumerate(screens):
        # The plain screen and the best other one always count. A runner-up counts
        # only if it clearly beats the refits so far.
        if position >= 2:
            scores = screen.best_scores
            lower_bound = scores.mean() - standard_error(scores)
            if lower_bound <= shortlist.best().scores.mean():
                continue
        shortlist.add(screen.params_at(screen.best), screen.starts)
        refitted.append(screen)
    return refitted


def _add_smaller_models(shortlist: Shortlist, screen: Screen) -> None:
    """Refit the smallest models within a half and one standard error of the best."""
    last = screen.best
    for n_errors in (0.5, 1):
        index = screen.smallest_within(n_errors)
        if screen.sizes[index] < _CLEARLY_SMALLER * screen.sizes[last]:
            shortlist.add(screen.params_at(index), screen.starts)
            last = index


def _explore_small_models(shortlist: Shortlist, screens: list[Screen]) -> None:
    """Refit the neighbours of the choice and of the best, until neither moves.

    A small model is far from the large one cut short, so the screen may have
    misjudged it. It is also cheap. Large models are left as they are.
    """
    explored: list[dict[str, Any]] = []
    while True:
        for params in (shortlist.chosen().params, shortlist.best().params):
            screen = _screen_of(screens, params)
            core_size = math.prod(params[name] for name in screen.names)
            if params not in explored and core_size <= _SMALL_CORE:
                explored.append(params)
                _add_neighbours(shortlist, screen, params)
                break
        else:
            return


def _add_neighbours(
    shortlist: Shortlist, screen: Screen, params: dict[str, Any]
) -> None:
    """Refit the models in which one rank, or two together, differ by one."""
    centre = [params[name] - 1 for name in screen.names]
    for step in (-1, 1):
        for moves in product((0, step), repeat=len(centre)):
            n_moved = len(moves) - moves.count(0)
            index = tuple(at + move for at, move in zip(centre, moves, strict=True))
            if n_moved <= 2 and screen.has_model(index):
                shortlist.add(screen.params_at(index), screen.starts)
