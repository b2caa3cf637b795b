"""Scores for categories that a fit has not seen, with all fitted parameters held.

A new category's parameters are ``centre + root @ z``, and z has a standard normal
prior. In a learned fit that prior always holds. In any other, the category gets the
estimate that the fit would give it, with its ridge. The prior steps in only if that
lies beyond the fitted categories, as it does when few rows have no maximum.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from skthreeway._common import Array, Modes, listing
from skthreeway.loglinear._fit import LogLinearFit
from skthreeway.loglinear._interactions import depends_on
from skthreeway.loglinear._learned_prior import LearnedPrior
from skthreeway.loglinear._one_category import CategoryRows, maximise_posterior
from skthreeway.loglinear._own_terms import (
    Block,
    base_logs,
    cell_shape,
    check_design_size,
    own_blocks,
    scores_by_category,
)
from skthreeway.loglinear._specification import Factor, Linear, Multiplicative
from skthreeway.stats import is_outside
from skthreeway.table.interface import NewCategories

# The share of the prior that is left where it is not to count: it keeps z finite.
_FAINT = 1e-7


def place_scores(
    fit: LogLinearFit, new: NewCategories, factors: Sequence[Factor]
) -> Array:
    """Return new categories' scores in some factors of their variable, side by side."""
    n_new = len(new.totals)
    if not factors:
        return np.empty((n_new, 0))
    placer = _Placer(fit, new.mode, factors)
    order = np.argsort(new.codes[new.mode], kind="stable")
    starts = np.searchsorted(new.codes[new.mode, order], np.arange(1, n_new))
    return np.array(
        [
            placer.place(new.codes[:, own], new.counts[own])
            for own in np.split(order, starts)
        ]
    )


def _refusal(fit: LogLinearFit, mode: int, reason: str) -> ValueError:
    return ValueError(
        f"A new category of {fit.table.variables[mode]!r} cannot be placed: {reason}. "
        "Fit again with its rows."
    )


class _Placer:
    """Places the new categories of one variable, one at a time."""

    def __init__(self, fit: LogLinearFit, mode: int, factors: Sequence[Factor]) -> None:
        spec, values = fit.spec, fit.values
        if spec.model.offset is not None:
            raise _refusal(fit, mode, "the fit has no offset or exposure for its cells")
        if spec.main_effect(mode) is None:
            raise _refusal(fit, mode, "the model has no main effect to take its size")
        self._fit, self._mode, self._shape = fit, mode, cell_shape(spec, mode)
        self._blocks = blocks = own_blocks(spec, values, mode)
        check_design_size(spec, mode, sum(block.fitted.shape[1] for block in blocks))

        # The parameters, and so the log probabilities, as functions of z.
        self._learned: dict[Block, LearnedPrior] = {}
        if fit.is_learned:  # each of its blocks is one product
            for block in blocks:
                (product,) = block.parts
                assert isinstance(product, Multiplicative)
                self._learned[block] = LearnedPrior(spec, values, product, mode)
        self._centres, self._roots = zip(*map(self._prior, blocks), strict=True)
        self._base, designs = base_logs(spec, values, mode), []
        for block, centre, root in zip(blocks, self._centres, self._roots, strict=True):
            self._base = self._base + block.design @ centre
            designs.append(
                np.broadcast_to(block.design @ root, (*self._shape, len(root)))
            )
        self._design = np.concatenate(designs, axis=-1)

        # The scores that are asked for, likewise.
        self._fitted = np.hstack([scores_by_category(f, values) for f in factors])
        levels, slopes = zip(*map(self._reading, factors), strict=True)
        self._level, self._slopes = np.concatenate(levels), np.hstack(slopes)

    def _prior(self, block: Block) -> tuple[Array, Array]:
        """Return the prior's mean, and a root of its covariance.

        Unless they were learned, they are those of the fitted categories.
        """
        if block in self._learned:
            precisions = self._learned[block].precisions
            return np.zeros(len(precisions)), np.diag(precisions**-0.5)
        weights = self._fit.spec.weights[self._mode]
        centre = weights @ block.fitted
        deviations = block.fitted - centre
        variances, axes = np.linalg.eigh((deviations.T * weights) @ deviations)
        return centre, axes * np.sqrt(np.maximum(variances, 0))

    def _reading(self, factor: Factor) -> tuple[Array, Array]:
        """Write a factor's scores as ``level + z @ slopes``."""
        spec, rank = self._fit.spec, factor.scores.rank
        origins = [axes.origin for axes in spec.axes if factor in axes.product.factors]
        level, slopes = None, []
        for block, centre, root in zip(
            self._blocks, self._centres, self._roots, strict=True
        ):
            weights = np.zeros((len(root), rank))
            if block.scores == factor.scores.name:
                level, weights = centre, np.eye(rank)
            elif origins and origins[0] in block.parts:
                # A free term's scores are a linear function of its slices.
                scores = scores_by_category(factor, self._fit.values)
                level = spec.weights[self._mode] @ scores
                weights = np.linalg.lstsq(block.fitted - centre, scores - level, 1e-9)[
                    0
                ]
            slopes.append(root.T @ weights)
        if level is None:
            reason = f"the model is not linear in its scores {listing([factor.source])}"
            raise _refusal(self._fit, self._mode, reason)
        return level, np.vstack(slopes)

    def place(self, codes: Array, counts: Array) -> Array:
        """Return the scores of the category that has these cells."""
        size = self._design.shape[-1]
        if not size:
            return self._level
        by_pattern = self._by_pattern(codes, counts)
        base, ridges = self._base, []
        for block in self._blocks:
            ridge = self._ridge(block, codes, counts)
            empty = self._empty_entries(block, by_pattern)
            if empty is not None:
                base = np.where(empty, -np.inf, base)
                ridge = counts.sum() * self._mean_square(block, empty)
            ridges.append(ridge)
        rows = CategoryRows(_possible(by_pattern, base), base, self._design)
        if not rows.counts:
            return self._level

        root, ridge = linalg.block_diag(*self._roots), linalg.block_diag(*ridges)
        precision = root.T @ ridge @ root
        pull = root.T @ ridge @ np.concatenate(self._centres)
        z = maximise_posterior(rows, precision + np.eye(size), pull, np.zeros(size))
        if not self._fit.is_learned:
            free = maximise_posterior(rows, precision + _FAINT * np.eye(size), pull, z)
            if not is_outside(self._level + free @ self._slopes, self._fitted):
                z = free
        return np.asarray(self._level + z @ self._slopes)

    def _by_pattern(self, codes: Array, counts: Array) -> dict[Modes, Array]:
        """Add up the cells that lack the same variables, each lot in its own grid."""
        codes = codes.copy()
        codes[self._mode] = 0
        patterns, lot = np.unique(codes < 0, axis=1, return_inverse=True)
        grids = {}
        for number, is_lacking in enumerate(patterns.T):
            own = lot.ravel() == number
            grid = np.zeros(np.where(is_lacking, 1, self._shape))
            np.add.at(grid, tuple(np.maximum(codes[:, own], 0)), counts[own])
            grids[tuple(np.flatnonzero(is_lacking).tolist())] = grid
        return grids

    def _ridge(self, block: Block, codes: Array, counts: Array) -> Array:
        """Return the Hessian of what the fit penalises in a category of these cells."""
        fit = self._fit
        if block in self._learned:
            return np.diag(self._learned[block].further_ridge(codes, counts))
        weight = counts.sum() / fit.total
        if fit.model.weighting == "uniform":
            weight = 1 / fit.table.shape[self._mode]
        return np.asarray(fit.model.alpha * weight * block.ridge)

    def _empty_entries(
        self, block: Block, by_pattern: dict[Modes, Array]
    ) -> Array | None:
        """Mark the cells of the category's empty entries, in a term that has such.

        Without a ridge, the fit leaves the cells of a free term's empty entry out, and
        reports 0 for it. Where it has done so, a new category is treated alike.
        """
        part = block.parts[0]
        if self._fit.model.alpha or not isinstance(part, Linear):
            return None
        if not part.is_margin or part.identified.all():
            return None
        modes = depends_on(part)
        summed = self._fit.table.others(*modes)
        margins = [
            grid.sum(axis=summed, keepdims=True)
            for lacking, grid in by_pattern.items()
            if modes.isdisjoint(lacking)
        ]
        return np.asarray(sum(margins) == 0) if margins else None

    def _mean_square(self, block: Block, empty: Array) -> Array:
        """Return the quadratic form that holds a term near 0 in some cells."""
        modes = tuple(depends_on(block.parts[0]) - {self._mode})
        weights = self._fit.spec.grid_weights(modes)[empty]
        return np.asarray((block.design[empty].T * weights) @ block.design[empty])


def _possible(by_pattern: dict[Modes, Array], base: Array) -> dict[Modes, Array]:
    """Leave out the counts in cells that the model gives no probability."""
    kept = {}
    for lacking, grid in by_pattern.items():
        grid = grid * np.isfinite(base).any(axis=lacking, keepdims=True)
        if grid.any():
            kept[lacking] = grid
    return kept
