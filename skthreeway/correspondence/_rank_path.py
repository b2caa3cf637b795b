"""Held-out scores of many ranks, from few fits."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Array, make_generator
from skthreeway.base.interface import Fold, RankPath
from skthreeway.correspondence._fit import CorrespondenceFit, fit_with
from skthreeway.correspondence._models import WITH_ONE_RANK
from skthreeway.correspondence._options import (
    CorrespondenceOptions,
    read_model,
    read_options,
    read_ranks,
)
from skthreeway.correspondence._problem import WeightedTable, sweep_cost
from skthreeway.correspondence._terms import core_inertias
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import (
    HIGH_RANK,
    Settings,
    multiply,
    ordered_components,
    standardised_residuals,
    use_backend,
)

# A fit to a fold has converged when a sweep moves it by this share of the data's
# norm. Its score then lies far nearer its limit than the folds lie to each other.
_FOLD_TOL, _FOLD_TOL_AT_HIGH_RANKS = 1e-5, 1e-3
# PARAFAC can diverge for ever, long after its score has settled.
_FOLD_SWEEPS, _FOLD_SWEEPS_AT_HIGH_RANKS = 200, 40
# The sweeps that each rank gets on the path of warm starts.
_PATH_SWEEPS = 12
# Up to this S the final fit is made afresh: many random starts may beat the folds'.
_FRESH_S = 32
# A model of high ranks is costly if a sweep is estimated at this many seconds.
# Tucker3 then takes only a few sweeps on a fold, from the screen's start.
_COSTLY_SWEEP, _COSTLY_FOLD_SWEEPS = 0.01, 3


def held_out_core(
    problem: WeightedTable, fold: Fold, factors: Sequence[Array]
) -> Array:
    """Project the held-out ``p - q`` on the components, q being that of training."""
    held_out = standardised_residuals(
        fold.codes, fold.shares, problem.margins, problem.weights
    )
    return held_out.core(factors)


def truncated_scores(
    core: Array, held_out: Array, grams: Sequence[Array] | None
) -> Array:
    """Score the model cut off at every (P, Q, R).

    With g the core and h the held-out core, a model scores ``2 sum(g h)`` less its
    sum of squares under the plain weights, ``sum g g' A[p, p'] B[q, q'] C[r, r']``.
    ``grams`` holds A, B and C, the components' inner products; None if they are
    identities, as without pseudo-counts. A pair of elements enters at the larger of
    its two indices on each axis. So each matrix is split into its lower triangle,
    for ``p' <= p``, and the rest. Running sums then give all the scores.
    """
    gains = 2 * core * held_out
    if grams is None:
        gains -= core**2
    else:
        for sides in product((False, True), repeat=3):
            left = right = core
            for mode, lower in enumerate(sides):
                if lower:
                    left = multiply(left, np.tril(grams[mode]), mode)
                else:
                    right = multiply(right, np.tril(grams[mode], -1), mode)
            gains -= left * right
    return np.asarray(gains.cumsum(0).cumsum(1).cumsum(2))


class CorrespondencePath(RankPath):
    """Tucker3 and Dequier's model are screened at once; the others S by S.

    A start is a list of three matrices of components, like a fit's ``factors``.
    """

    def __init__(self, params: Mapping[str, Any], table: CodedTable) -> None:
        super().__init__(params, table)
        self.model = read_model(self.params, table)
        #: The highest value that the table allows each of the model's ranks.
        self.limits = dict(
            zip(self.model.rank_names, self.model.limits(table.shape), strict=True)
        )
        if self.model.name in WITH_ONE_RANK:
            self.ladder_limit = self.limits["S"]
            tucker = self.params | {"model": "tucker", "orthogonal": ()}
            self.alpha_pilot = CorrespondencePath(tucker, table)
        else:
            self.screen_limits = self.limits
            self.alpha_pilot = self

    def fit_table(self, params: dict[str, Any], table: CodedTable) -> CorrespondenceFit:
        return fit_with(params, table)

    def choices(self, most: int | None) -> dict[str, list[Any]]:
        return {
            name: list(range(1, min(limit, most or 4) + 1))
            for name, limit in self.limits.items()
        }

    def default_vary(self) -> Sequence[str]:
        return list(self.limits)

    def identify(self, changes: dict[str, Any]) -> tuple[Hashable, int]:
        params = self.params | changes
        model = read_model(params, self.table)
        ranks = read_ranks(params, model, self.table)
        return ranks, int(model.size(ranks, self.table.shape))

    def screen(
        self, changes: dict[str, Any], fold: Fold, ranges: Sequence[int], start: Any
    ) -> tuple[Array, Any]:
        options = read_options(self.candidate(changes), fold.train)
        problem, constant = options.problem(fold.train), self.model.constant
        widths = [
            min(rank + constant, size)
            for rank, size in zip(ranges, fold.train.shape, strict=True)
        ]
        # One large fit, whose leading components stand for those of each smaller one.
        with use_backend(options.solver.backend):
            factors, core = ordered_components(
                problem.residuals,
                widths,
                self.model.fixed_columns(widths, problem.weights, problem.scales),
                make_generator(options.solver.random_state),
                None if start is None else problem.to_unit(start),
            )
            held_out = held_out_core(problem, fold, factors)
        components, grams = problem.from_unit(factors), None
        if problem.alpha:
            pairs = zip(components, problem.plain_weights, strict=True)
            grams = [(x.T * weights) @ x for x, weights in pairs]
        scores = truncated_scores(core, held_out, grams)
        # A fold that lacks a category reduces the ranks, as a fit would.
        lacking = [(0, ranges[m] + constant - widths[m]) for m in TRIPLE]
        scores = np.pad(scores, lacking, "edge")
        return scores[constant:, constant:, constant:], components

    def screened_sizes(self, ranges: Sequence[int]) -> Array:
        P, Q, R = ranks = np.ix_(*(np.arange(1, rank + 1) for rank in ranges))
        sizes = np.array(self.model.size(ranks, self.table.shape), dtype=float)
        if self.model.name == "tucker" and not self.model.ordered:
            sizes[(P > Q * R) | (Q > P * R) | (R > P * Q)] = np.inf
        return sizes

    def rough_score(
        self, changes: dict[str, Any], fold: Fold, start: Any
    ) -> tuple[float, Any]:
        options = read_options(self.candidate(changes), fold.train)
        settings = self._fold_settings(options, is_warm=start is not None)
        sweeps = min(settings.max_iter, _PATH_SWEEPS)
        settings = replace(settings, n_init=1, max_iter=sweeps)
        return self._fit_and_score(options, settings, fold, start)

    def score(
        self, changes: dict[str, Any], fold: Fold, start: Any
    ) -> tuple[float, Any]:
        options = read_options(self.candidate(changes), fold.train)
        settings = self._fold_settings(options, is_warm=start is not None)
        return self._fit_and_score(options, settings, fold, start)

    def _fold_settings(self, options: CorrespondenceOptions, is_warm: bool) -> Settings:
        """Search no harder than a held-out score needs."""
        settings = options.solver.settings(make_generator(options.solver.random_state))
        is_high = max(options.ranks) > HIGH_RANK
        tol = _FOLD_TOL_AT_HIGH_RANKS if is_high else _FOLD_TOL
        sweeps, n_init = settings.max_iter, settings.n_init
        if self.ladder_limit is not None:
            sweeps = _FOLD_SWEEPS_AT_HIGH_RANKS if is_high else _FOLD_SWEEPS
        elif is_warm and self._is_costly(options.ranks):
            sweeps = _COSTLY_FOLD_SWEEPS
        if is_warm:
            # Few dimensions compete, and a second start may find those that the
            # final fit will find.
            n_init = 1 if is_high else 2
        return replace(
            settings,
            n_init=n_init,
            max_iter=min(settings.max_iter, sweeps),
            tol=max(settings.tol, tol),
        )

    def _is_costly(self, ranks: Sequence[int]) -> bool:
        seconds, _ = sweep_cost(self.table, self.model, ranks)
        return max(ranks) > HIGH_RANK and seconds > _COSTLY_SWEEP

    def _fit_and_score(
        self, options: CorrespondenceOptions, settings: Settings, fold: Fold, start: Any
    ) -> tuple[float, Any]:
        problem, ranks = options.problem(fold.train), options.ranks
        guesses = []
        if start is not None:
            widths = [rank + self.model.constant for rank in ranks]
            guesses.append(problem.to_unit(_resized(start, widths, settings.rng)))
        with use_backend(options.solver.backend):
            found = problem.decompose(ranks, settings, guesses)
            held_out = held_out_core(problem, fold, found.factors)
        components = problem.from_unit(found.factors)
        squares = core_inertias(components, found.core, problem.plain_weights).sum()
        return float(2 * np.vdot(found.core, held_out) - squares), components

    def final_fit(
        self, changes: dict[str, Any], starts: Sequence[tuple[Fold, Any]]
    ) -> CorrespondenceFit:
        params = self.candidate(changes)
        if not starts:
            return fit_with(params, self.table)
        # Where the folds have chosen alpha, what rare categories still hold predicts
        # new data, and deserves no warning.
        return fit_with(
            params,
            self.table,
            self._guesses(params, starts),
            warn_of_rare="alpha" not in changes,
        )

    def _guesses(
        self, params: dict[str, Any], starts: Sequence[tuple[Fold, Any]]
    ) -> list[list[Array]]:
        """Start a large model from the folds' fits, and not at random.

        These find as good an optimum in far less time. A costly model takes only one.
        """
        ranks = [params[name] for name in self.model.rank_names]
        if max(ranks) <= (HIGH_RANK if self.ladder_limit is None else _FRESH_S):
            return []
        widths = [rank + self.model.constant for rank in ranks]
        guesses = []
        for fold, components in starts:
            if [x.shape[1] for x in components] != widths:
                continue
            # A category that the fold lacks starts at the origin.
            guess = [np.zeros((self.table.shape[m], widths[m])) for m in TRIPLE]
            for mode in TRIPLE:
                guess[mode][fold.categories[mode]] = components[mode]
            guesses.append(guess)
        return guesses[:1] if self._is_costly(ranks) else guesses


def _resized(
    factors: Sequence[Array], widths: Sequence[int], rng: np.random.Generator
) -> list[Array]:
    """Cut each factor to its width, or fill it up with random columns."""
    resized = []
    for factor, width in zip(factors, widths, strict=True):
        extra = rng.normal(size=(len(factor), max(0, width - factor.shape[1])))
        resized.append(np.hstack([factor, extra])[:, :width])
    return resized
