"""Held-out scores of many ranks, from few fits."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Array, make_generator
from skthreeway.base.interface import Fold, StatePath
from skthreeway.correspondence._models import WITH_ONE_RANK
from skthreeway.correspondence._problem import WeightedTable
from skthreeway.correspondence._terms import core_inertias
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import (
    HIGH_RANK,
    multiply,
    ordered_components,
    standardised_residuals,
    use_backend,
)

# A fit to a fold has converged when a sweep moves it by this share of the data's
# norm. Its score then lies far nearer its limit than the folds lie to each other.
_FOLD_TOL, _FOLD_TOL_AT_HIGH_RANKS = 1e-5, 1e-3
# PARAFAC can diverge for ever, long after its score has settled.
_FOLD_SWEEPS = 200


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


class CorrespondencePath(StatePath):
    """Tucker3 and Dequier's model are screened; the others climb a ladder of S.

    A start is a list of three matrices of components.
    """

    estimator: Any

    def __init__(self, estimator: Any, table: CodedTable) -> None:
        super().__init__(estimator, table)
        self.model = estimator._model(table)
        limits = self.model.limits(table.shape)
        if self.model.name in WITH_ONE_RANK:
            self.ladder_limit = limits[0]
            tucker = self.model_at({"model": "tucker", "orthogonal": ()})
            self.alpha_pilot = CorrespondencePath(tucker, table)
        else:
            self.screen_limits = dict(zip("PQR", limits, strict=True))
            self.alpha_pilot = self

    def screen(
        self, params: dict[str, Any], fold: Fold, ranges: Sequence[int], start: Any
    ) -> tuple[Array, Any]:
        estimator, skip = self.model_at(params), self.model.constant
        problem = estimator._problem(fold.train)
        widths = [
            min(rank + skip, size)
            for rank, size in zip(ranges, fold.train.shape, strict=True)
        ]
        with use_backend(estimator.backend):
            factors, core = ordered_components(
                problem.residuals,
                widths,
                self.model.fixed_columns(widths, problem.weights, problem.scales),
                make_generator(estimator.random_state),
                start and problem.to_unit(start),
            )
            held_out = held_out_core(problem, fold, factors)
        components, grams = problem.from_unit(factors), None
        if problem.alpha:
            pairs = zip(components, problem.plain_weights, strict=True)
            grams = [(x.T * weights) @ x for x, weights in pairs]
        scores = truncated_scores(core, held_out, grams)
        # A fold that lacks a category reduces the ranks, as a fit would.
        lacking = [(0, ranges[m] + skip - widths[m]) for m in TRIPLE]
        return np.pad(scores, lacking, "edge")[skip:, skip:, skip:], components

    def screened_sizes(self, ranges: Sequence[int]) -> Array:
        P, Q, R = ranks = np.ix_(*(np.arange(1, rank + 1) for rank in ranges))
        sizes = self.model.size(ranks, self.table.shape) * 1.0
        if self.model.name == "tucker" and not self.model.ordered:
            sizes[(P > Q * R) | (Q > P * R) | (R > P * Q)] = np.inf
        return np.asarray(sizes)

    def score(
        self, params: dict[str, Any], fold: Fold, start: Any
    ) -> tuple[float, Any]:
        estimator = self.model_at(params)
        problem = estimator._problem(fold.train)
        ranks = estimator._ranks(self.model, fold.train)
        rng = make_generator(estimator.random_state)
        settings = estimator._settings(rng)
        tol = _FOLD_TOL if max(ranks) <= HIGH_RANK else _FOLD_TOL_AT_HIGH_RANKS
        settings = replace(settings, tol=max(settings.tol, tol), verbose=0)
        guesses = []
        if start is not None:
            widths = [rank + self.model.constant for rank in ranks]
            guess = [
                np.hstack([x, rng.normal(size=(len(x), max(0, width - x.shape[1])))])
                for x, width in zip(start, widths, strict=True)
            ]
            cut = [x[:, :width] for x, width in zip(guess, widths, strict=True)]
            guesses = [problem.to_unit(cut)]
            # Few dimensions compete, and a second start may find those that the
            # final fit will find.
            alone = self.screen_limits and max(ranks) > HIGH_RANK
            settings = replace(settings, n_init=1 if alone else 2)
        if self.ladder_limit:
            settings = replace(settings, max_iter=min(settings.max_iter, _FOLD_SWEEPS))
        with use_backend(estimator.backend):
            found = problem.decompose(ranks, settings, guesses)
            held_out = held_out_core(problem, fold, found.factors)
        components = problem.from_unit(found.factors)
        squares = core_inertias(components, found.core, problem.plain_weights).sum()
        return float(2 * np.vdot(found.core, held_out) - squares), components

    def final_fit(
        self,
        params: dict[str, Any],
        starts: Sequence[tuple[Fold, Any]],
    ) -> Any:
        """Start a large Tucker3 model from the folds' fits, and not at random.

        These find as good an optimum in a tenth of the time. PARAFAC's do not.
        """
        if not starts:
            return super().final_fit(params, starts)
        estimator, guesses = self.model_at(params), []
        for fold, components in starts if self.screen_limits else ():
            ranks = [params[name] for name in "PQR"]
            widths = [rank + self.model.constant for rank in ranks]
            if max(ranks) > HIGH_RANK and [x.shape[1] for x in components] == widths:
                guess = [np.zeros((self.table.shape[m], widths[m])) for m in TRIPLE]
                for mode in TRIPLE:
                    guess[mode][fold.categories[mode]] = components[mode]
                guesses.append(guess)
        return estimator._fit_table(
            self.table,
            guesses=guesses,
            alpha_is_chosen="alpha" in params,
        )
