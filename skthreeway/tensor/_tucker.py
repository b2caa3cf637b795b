"""Tucker3, with some columns fixed and some elements of the core zero."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorly as tl

from skthreeway._common import Array, others
from skthreeway.tensor._backend import (
    compiled,
    flip,
    from_backend,
    nearest_orthonormal,
    sum_of_squares,
    to_backend,
)
from skthreeway.tensor._gsvd import (
    column_signs,
    multiply,
    orthonormalise,
    unfold,
)
from skthreeway.tensor._iterate import ANCHOR, Decomposition, Settings, Sweep, search
from skthreeway.tensor._residuals import Residuals

#: Above this rank a fit is costly, and takes the faster ways.
HIGH_RANK = 8

# Where a rough answer will do, a matrix with both sides above this is not decomposed.
_LARGE_SIDE = 512


def tucker(
    residuals: Residuals,
    ranks: Sequence[int],
    settings: Settings,
    *,
    fixed: Sequence[Array] | None = None,
    mask: Array | None = None,
    guesses: Sequence[Sequence[Array]] = (),
) -> Decomposition:
    """Minimise ``||Z - G x A x B x C||`` over G and orthonormal A, B and C.

    ``fixed`` gives each factor's leading columns, which ``ranks`` counts. The
    core is zero outside ``mask``. ``guesses`` are the first starts.
    """
    if fixed is None:
        fixed = [np.empty((size, 0)) for size in residuals.shape]
    free = [rank - held.shape[1] for rank, held in zip(ranks, fixed, strict=True)]
    count = settings.starts(residuals) if any(free) else 1
    given = [[g[m][:, fixed[m].shape[1] :] for m in range(3)] for g in guesses]
    if len(given) < count:
        given.append(leading_vectors(residuals, free, fixed, settings.rng))
    starts = []
    for mode, size in enumerate(residuals.shape):
        drawn = settings.rng.standard_normal((max(count, len(given)), size, free[mode]))
        drawn[: len(given)] = [start[mode] for start in given]
        starts.append(_after(fixed[mode], drawn))

    sweep = _sweep(residuals, fixed, mask)
    factors, n_iter, converged = search(sweep, residuals, starts, settings)
    factors = [
        _after(fixed[m], factors[m][None, :, ranks[m] - free[m] :])[0] for m in range(3)
    ]
    core = residuals.core(factors)
    if residuals.inertia == 0:  # all that is left is rounding error
        core = np.zeros_like(core)
    if mask is not None:
        core = core * mask
    for mode, rotation in enumerate(_principal_axes(core, free, mask is not None)):
        columns = slice(ranks[mode] - free[mode], None)
        rotation[:, columns] *= column_signs(factors[mode] @ rotation[:, columns])
        factors[mode] = factors[mode] @ rotation
        core = multiply(core, rotation.T, mode)
    return Decomposition(factors, core, n_iter, converged)


def _after(fixed: Array, columns: Array) -> Array:
    """Put a stack of columns after the fixed ones, and make them orthonormal."""
    held = np.broadcast_to(fixed, (len(columns), *fixed.shape))
    return orthonormalise(np.concatenate([held, columns], axis=2))


def leading_vectors(
    residuals: Residuals,
    ranks: Sequence[int],
    fixed: Sequence[Array],
    rng: np.random.Generator,
) -> list[Array]:
    """Approximate each mode's leading singular vectors, past the fixed columns.

    Two sweeps with a few spare columns cost far less than the SVD of each
    unfolding. Short modes keep every column, which makes the result exact.
    """
    widths = [
        size if size <= 12 else min(size, held.shape[1] + rank + 2)
        for size, rank, held in zip(residuals.shape, ranks, fixed, strict=True)
    ]
    factors = [
        to_backend(orthonormalise(rng.standard_normal((1, size, width))))
        for size, width in zip(residuals.shape, widths, strict=True)
    ]
    exact = widths == list(residuals.shape)
    leading: list[Any] = [None] * 3
    for mode in residuals.sweep_order * (1 if exact else 2):
        held = fixed[mode]
        product = from_backend(residuals.project(factors, mode))[0]
        product = _outside(held, product)
        spare = widths[mode] - held.shape[1]
        vectors = rng.standard_normal((len(product), spare))
        if _is_large(product, spare):
            old = from_backend(factors[mode])[0, :, held.shape[1] :]
            found = _improved_vectors(product, old, held)
        elif spare > 2 * HIGH_RANK:
            found = from_backend(_left_vectors(to_backend(product[None]), spare))[0]
        else:
            found = np.linalg.svd(product, full_matrices=False)[0][:, :spare]
        vectors[:, : found.shape[1]] = found + 1e-9 * vectors[:, : found.shape[1]]
        factor = _after(held, vectors[None])
        factors[mode] = to_backend(factor)
        leading[mode] = factor[0, :, held.shape[1] :][:, : ranks[mode]]
    return leading


def ordered_components(
    residuals: Residuals,
    ranks: Sequence[int],
    fixed: Sequence[Array],
    rng: np.random.Generator,
    guess: Sequence[Array] | None = None,
) -> tuple[list[Array], Array]:
    """Fit a large Tucker3 model roughly, with each mode's components in order.

    One sweep follows ``guess``, and two a random start. ``fixed`` is as in
    :func:`tucker`. Returns the factors and the core.
    """
    factors = []
    for mode, size in enumerate(residuals.shape):
        skip = fixed[mode].shape[1]
        free = rng.standard_normal((size, ranks[mode] - skip))
        if guess is not None:
            known = guess[mode][:, skip : ranks[mode]]
            free[:, : known.shape[1]] = known
        factors.append(to_backend(_after(fixed[mode], free[None])))
    for mode in residuals.sweep_order * (2 if guess is None else 1):
        held, product = fixed[mode], from_backend(residuals.project(factors, mode))[0]
        if held.shape[1] < ranks[mode]:
            old = from_backend(factors[mode])[0, :, held.shape[1] :]
            if _is_large(product, old.shape[1]):
                found = _improved_vectors(_outside(held, product), old, held)
                factor = np.hstack([held, found])[None]
            else:
                # The old columns stand in where the product has too few directions.
                target = np.hstack([product, ANCHOR * residuals.inertia**0.5 * old])
                stack = to_backend(_outside(held, target)[None])
                factor = _after(held, from_backend(_left_vectors(stack, old.shape[1])))
            factors[mode] = to_backend(factor)
    matrices = [from_backend(factor)[0] for factor in factors]
    shape = [ranks[m] for m in (mode, *others(mode))]
    return matrices, np.moveaxis((matrices[mode].T @ product).reshape(shape), 0, mode)


def _outside(held: Array, matrix: Array) -> Array:
    """Remove from a matrix its part in the span of some orthonormal columns."""
    return matrix - held @ (held.T @ matrix) if held.size else matrix


def _is_large(matrix: Array, rank: int) -> bool:
    """Tell whether ``_improved_vectors`` costs far less than the exact ones."""
    return min(matrix.shape) > max(_LARGE_SIDE, 6 * rank)


def _improved_vectors(matrix: Array, old: Array, held: Array) -> Array:
    """Move some columns towards a matrix's leading left singular vectors, in order.

    These are two steps of subspace iteration, and then the SVD within that subspace
    (the randomised SVD of Halko, Martinsson and Tropp 2011). The result is orthonormal,
    and orthogonal to ``held``, as the matrix must be.
    """
    columns = old
    for _ in range(2):
        columns = matrix @ orthonormalise(matrix.T @ columns)
    basis = _after(held, columns[None])[0, :, held.shape[1] :]
    inside = basis.T @ matrix
    return np.asarray(basis @ np.linalg.eigh(-(inside @ inside.T))[1])


def _left_vectors(stack: Any, rank: int) -> Any:
    """Return the leading left singular vectors of each matrix of a stack.

    The eigenvectors of a cross-product are two to three times as fast as the SVD,
    and lose the singular values below 1e-8 of the largest. That will do to compare
    starts, and at high ranks, whose last dimensions are sampling noise.
    """
    count, rows, columns = stack.shape
    if (count > 1 and rows <= 16) or (rank > HIGH_RANK and rows <= 1.5 * columns):
        return tl.eigh(-(stack @ flip(stack)))[1][:, :, :rank]
    if rank > HIGH_RANK:
        return tl.qr(stack @ tl.eigh(-(flip(stack) @ stack))[1][:, :, :rank])[0]
    return tl.svd(stack, full_matrices=False)[0][:, :, :rank]


def _sweep(residuals: Residuals, fixed: Sequence[Array], mask: Array | None) -> Sweep:
    norm = residuals.inertia**0.5
    held = [to_backend(columns[None]) for columns in fixed]
    masks = [None if mask is None else to_backend(unfold(mask, m)) for m in range(3)]

    def sweep(factors: list[Any]) -> tuple[list[Any], Any, list[Any]]:
        moves = []
        for mode in residuals.sweep_order:
            product = residuals.project(factors, mode)
            factors[mode], fit, move = _step(
                product, norm, factors[mode], held[mode], masks[mode]
            )
            moves.append(move)
        return factors, fit, moves

    return sweep


@compiled
def _step(product: Any, norm: float, old: Any, held: Any, mask: Any) -> Any:
    """Update one factor. Returns it, the share explained and the fit's squared move."""
    product, new, skip = product / norm, old, held.shape[2]
    if skip < old.shape[2]:
        free = _update(product, old, held, mask)
        new = tl.concatenate([old[:, :, :skip], free], axis=2)
    core = flip(new) @ product
    core = core if mask is None else core * mask
    change = new - old
    move = tl.sum((flip(change) @ change) * (core @ flip(core)), axis=(1, 2))
    return new, sum_of_squares(core), move


def _update(product: Any, old: Any, held: Any, mask: Any) -> Any:
    """Return a factor's best free columns, given the other two factors."""
    skip = held.shape[2]
    free = old[:, :, skip:]
    if mask is None:
        target = tl.concatenate([product, ANCHOR * free], axis=2)
    else:
        core = (flip(old) @ product) * mask
        target = product @ flip(core[:, skip:]) + ANCHOR * free
    if skip:
        target = target - held @ (flip(held) @ target)
    if mask is not None:
        return nearest_orthonormal(target)
    # Any basis of the subspace fits alike; the nearest keeps the sweep smooth.
    basis = _left_vectors(target, free.shape[2])
    return basis @ nearest_orthonormal(flip(basis) @ free)


def _principal_axes(core: Array, free: Sequence[int], tied: bool) -> list[Array]:
    """Order the free components by inertia, rotating them unless a mask ties them."""
    rotations = [np.eye(rank) for rank in core.shape]
    skips = [rank - count for rank, count in zip(core.shape, free, strict=True)]
    inertia = sum((core**2).sum(others(m))[skips[m] :] for m in range(3) if tied)
    for mode, skip in enumerate(skips):
        if tied:
            turn = np.eye(free[mode])[
                :, np.argsort(-np.asarray(inertia), kind="stable")
            ]
        else:
            slices = unfold(core, mode)[skip:]
            turn = np.linalg.svd(slices, full_matrices=len(slices) > slices.shape[1])[0]
        rotations[mode][skip:, skip:] = turn
    return rotations
