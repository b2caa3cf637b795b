"""PARAFAC, with any of its factors orthonormal."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import tensorly as tl
from scipy import linalg

from skthreeway._common import Array, Modes, others
from skthreeway.tensor._backend import (
    compiled,
    flip,
    nearest_orthonormal,
    sum_of_squares,
    to_backend,
)
from skthreeway.tensor._gsvd import (
    column_signs,
    orthonormalise,
    superdiagonal,
    unfold,
)
from skthreeway.tensor._iterate import ANCHOR, Decomposition, Settings, Sweep, search
from skthreeway.tensor._residuals import Residuals
from skthreeway.tensor._tucker import leading_vectors, tucker

# Keeps the normal equations solvable when there are more components than needed.
_RIDGE = 1e-13


def parafac(
    residuals: Residuals,
    rank: int,
    settings: Settings,
    *,
    orthogonal: Modes = (),
    guesses: Sequence[Sequence[Array]] = (),
) -> Decomposition:
    """Minimise ``||Z - sum_s g_s a_s b_s c_s||``; ``guesses`` are the first starts."""
    count, rng = settings.starts(residuals), settings.rng
    given = [list(guess) for guess in guesses]
    if len(given) < count:
        ranks = [min(rank, size) for size in residuals.shape]
        empty = [np.empty((size, 0)) for size in residuals.shape]
        if rank == 2 and not orthogonal:
            # Two components and Tucker (2,2,2) are often one model. Alternating
            # steps crawl towards that solution; the pencil gives it outright.
            precise = replace(settings, verbose=0, tol=min(settings.tol, 1e-3) / 100)
            precise = replace(precise, tol=max(precise.tol, 1e-14), max_iter=200)
            leading = tucker(residuals, ranks, precise).factors
        else:
            leading = leading_vectors(residuals, ranks, empty, rng)
        pencil = [] if orthogonal else _pencil_start(residuals, leading, rank)
        given += [*pencil, leading][: count - len(given)]
    starts = []
    for mode, size in enumerate(residuals.shape):
        drawn = rng.standard_normal((max(count, len(given)), size, rank))
        for start, factors in zip(drawn, given, strict=False):
            start[:, : factors[mode].shape[1]] = factors[mode]
        drawn /= np.linalg.norm(drawn, axis=1, keepdims=True)
        starts.append(orthonormalise(drawn) if mode in orthogonal else drawn)

    sweep = _sweep(residuals, orthogonal, rank)
    factors, n_iter, converged = _search_unless_degenerate(
        sweep, residuals, starts, settings
    )
    weights = _term_weights(residuals, factors)
    # Terms that cancel this fully diverge, too slowly for the test to see it.
    converged &= worst_congruence(factors, weights)[0] > -0.999
    order = np.argsort(-np.abs(weights), kind="stable")
    signs = [column_signs(factor) for factor in factors[:2]]
    signs.append(signs[0] * signs[1] * np.where(weights < 0, -1, 1))
    factors = [(f * sign)[:, order] for f, sign in zip(factors, signs, strict=True)]
    core = superdiagonal(np.abs(weights)[order])
    return Decomposition(factors, core, n_iter, converged)


def _search_unless_degenerate(
    sweep: Sweep, residuals: Residuals, starts: list[Array], settings: Settings
) -> tuple[list[Array], int, bool]:
    """Do as ``search``, but look at the terms after ``settings.degenerate_sweeps``.

    Terms that cancel each other may grow for ever, while the fit hardly changes.
    """
    first = min(settings.max_iter, settings.degenerate_sweeps or settings.max_iter)
    factors, n_iter, converged = search(
        sweep, residuals, starts, replace(settings, max_iter=first)
    )
    if converged or n_iter >= settings.max_iter:
        return factors, n_iter, converged
    cosine, _ = worst_congruence(factors, _term_weights(residuals, factors))
    if is_degenerate(cosine, converged):
        return factors, n_iter, converged
    rest = replace(settings, max_iter=settings.max_iter - n_iter)
    factors, n_more, converged = search(
        sweep, residuals, [factor[None] for factor in factors], rest
    )
    return factors, n_iter + n_more, converged


def _term_weights(residuals: Residuals, factors: Sequence[Array]) -> Array:
    """Return the least-squares weight of each rank-one term."""
    inner = np.einsum("sss->s", residuals.core(factors))
    if residuals.inertia == 0:  # all that is left is rounding error
        inner = np.zeros_like(inner)
    return np.asarray(np.linalg.lstsq(congruence(factors), inner, rcond=1e-14)[0])


def congruence(factors: Sequence[Array]) -> Array:
    """Return the cosines between the rank-one terms of factors of unit norm."""
    return np.asarray(math.prod(factor.T @ factor for factor in factors))


def core_consistency(
    residuals: Residuals, factors: Sequence[Array], core: Array
) -> float:
    """Return how near the free core of these factors is to ``core``, in percent.

    This is the diagnostic of Bro and Kiers (2003), with the weights spread
    evenly over the three factors.
    """
    weights = np.einsum("sss->s", core)
    if not weights.any():
        return 100.0
    duals = [np.linalg.pinv(f * np.cbrt(weights), rcond=1e-10).T for f in factors]
    ideal = superdiagonal(np.ones(len(weights)))
    return float(
        100 * (1 - np.sum((residuals.core(duals) - ideal) ** 2) / len(weights))
    )


def _pencil_start(
    residuals: Residuals, bases: list[Array], rank: int
) -> list[list[Array]]:
    """Diagonalise two slices of the Tucker core, where their eigenvalues are real."""
    thin = residuals.short
    first, second = others(thin)
    if rank < 2 or min(bases[first].shape[1], bases[second].shape[1]) < rank:
        return []
    core = np.moveaxis(residuals.core(bases), thin, 0)
    values, left, right = linalg.eig(core[1], core[0], left=True, right=True)
    if np.iscomplexobj(left) or np.iscomplexobj(right) or np.isnan(values).any():
        return []
    if max(np.linalg.cond(left), np.linalg.cond(right)) > 1e8:
        return []
    small = {first: np.linalg.inv(left).T, second: np.linalg.inv(right).T}
    terms = linalg.khatri_rao(small[first], small[second])
    small[thin] = np.linalg.lstsq(terms, unfold(core, 0).T, rcond=None)[0].T
    if not np.linalg.norm(small[thin], axis=0).all():
        return []
    return [[bases[mode] @ small[mode] for mode in range(3)]]


def _sweep(residuals: Residuals, orthogonal: Modes, rank: int) -> Sweep:
    norm = residuals.inertia**0.5
    # One orthonormal factor makes the terms orthogonal, and leaves nothing to solve.
    ridge = None if orthogonal else to_backend(_RIDGE * np.eye(rank))

    def sweep(factors: list[Any]) -> tuple[list[Any], Any, list[Any]]:
        moves = []
        for mode in residuals.sweep_order:
            factors[mode], fit, move = _step(
                residuals.match(factors, mode),
                norm,
                factors[mode],
                [factors[m] for m in others(mode)],
                ridge,
                orthonormal=mode in orthogonal,
            )
            moves.append(move)
        return factors, fit, moves

    return sweep


@compiled
def _step(
    product: Any, norm: float, old: Any, rest: Any, ridge: Any, *, orthonormal: bool
) -> Any:
    """Update one factor. Returns it, the share explained and the fit's squared move."""

    def columns(first: Any, second: Any) -> Any:
        return tl.sum(first * second, axis=1, keepdims=True)

    product = scaled = product / norm
    if ridge is not None:
        first, second = rest
        gram = (flip(first) @ first) * (flip(second) @ second)
        scaled = flip(tl.solve(gram + ridge, flip(product)))
    weights = columns(scaled, old)
    if orthonormal:
        new = nearest_orthonormal(product * weights + ANCHOR**2 * old)
    else:
        new = scaled * tl.sign(weights + 1e-300) + ANCHOR**2 * old
        new = new / columns(new, new) ** 0.5
    weights = columns(scaled, new)
    fit = tl.sum(columns(product, new) * weights, axis=(1, 2))
    return new, fit, sum_of_squares((new - old) * weights)


def worst_congruence(
    factors: Sequence[Array], weights: Array
) -> tuple[float, tuple[int, int]]:
    """Return the lowest cosine between two weighted terms, and which they are."""
    is_real = np.abs(weights) > 1e-6 * np.abs(weights).max()
    signs = np.where(is_real, np.sign(weights), 0.0)
    cosines = congruence(factors) * np.outer(signs, signs)
    first, second = sorted(np.unravel_index(np.argmin(cosines), cosines.shape))
    return float(cosines[first, second]), (int(first), int(second))


def is_degenerate(cosine: float, converged: bool) -> bool:
    """Judge that cosine; a fit that is still moving is judged more strictly."""
    return cosine < (-0.9 if converged else -0.7)
