"""What empty and excluded cells do to a trilinear model's parameters.

A combination of two variables' categories is *closed* if all its cells are excluded,
as the diagonal of a table of flows is. It has no parameter, whereas one that is merely
empty has a parameter of minus infinity.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from skthreeway._common import Array, Modes, divide, flat_index, group_rows
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.loglinear.matrix_free._form import Form
from skthreeway.table.interface import CodedTable


def _closed(excluded: Array, pair: Modes, shape: Modes) -> tuple[Array, Array]:
    """Find the closed combinations of two variables.

    Parameters
    ----------
    excluded : ndarray of shape (variables, cells)
        The excluded cells, each once.
    pair : tuple of int
        The two variables.
    shape : tuple of int
        The table's shape.

    Returns
    -------
    closed : ndarray of shape (combinations,)
        Their places in the flattened two-way margin, in order.
    places : ndarray of shape (cells,)
        Each excluded cell's place there.
    """
    sizes = [shape[mode] for mode in pair]
    places = flat_index(excluded[list(pair)], sizes)
    found, cells = np.unique(places, return_counts=True)
    return found[cells == math.prod(shape) // math.prod(sizes)], places


def check_margins(
    form: Form, table: CodedTable, counts: Array, excluded: Array
) -> None:
    """Refuse a free term with an empty combination that is not closed.

    Parameters
    ----------
    form : Form
        The model.
    table : CodedTable
        The table.
    counts : ndarray of shape (non-empty cells,)
        Its counts, with 0 in the excluded cells.
    excluded : ndarray of shape (variables, cells)
        Those cells, each once.
    """
    for pair in form.free:
        sizes = [table.shape[mode] for mode in pair]
        codes = [table.codes[mode][counts > 0] for mode in pair]
        possible = math.prod(sizes) - len(_closed(excluded, pair, table.shape)[0])
        empty = possible - group_rows(codes, sizes)[0].shape[1]
        if empty:
            raise ValueError(
                f"The maximum likelihood estimate does not exist: {empty:,} of the "
                f"{possible:,} combinations in the free term "
                f"{table.term_name(pair)} are empty, and the table is too large to "
                'leave them out as structural zeros. Set alpha="auto", which learns '
                "the ranks and their shrinkage, or pool rare categories with "
                "min_frequency=."
            )


def centre_open_combinations(
    factors: Factors, form: Form, weights: list[Array], excluded: Array
) -> Factors:
    """Centre each free term over its open combinations, and set the closed ones to 0.

    No fitted count changes, and the term is then as Newton's solver reports it.

    Parameters
    ----------
    factors : Factors
        The parameters, in which each free term is a matrix beside an identity.
    form : Form
        The model.
    weights : list of ndarray of shape (categories,)
        Each variable's weights.
    excluded : ndarray of shape (variables, cells)
        The excluded cells, each once.
    """
    factors, shape = dict(factors), tuple(map(len, weights))
    for pair in form.free:
        closed = _closed(excluded, pair, shape)[0]
        if not len(closed):
            continue
        term = factors[pair][0] @ factors[pair][1].T
        mass = np.outer(weights[pair[0]], weights[pair[1]])
        mass.flat[closed] = 0
        # With gaps, removing the rows' means disturbs the columns', so alternate.
        for _ in range(2000):
            rows = divide((term * mass).sum(axis=1), mass.sum(axis=1))
            term -= rows[:, None]
            columns = divide((term * mass).sum(axis=0), mass.sum(axis=0))
            term -= columns
            for mode, means in zip(pair, (rows, columns), strict=True):
                factors[(mode,)] = [factors[(mode,)][0] + means[:, None]]
            if max(np.abs(rows).max(), np.abs(columns).max()) < 1e-14:
                break
        term.flat[closed] = 0
        if len(term) <= term.shape[1]:
            factors[pair] = [np.eye(len(term)), term.T]
        else:
            factors[pair] = [term, np.eye(term.shape[1])]
    return factors


def _is_definite(times: Callable[[Array], Array], size: int) -> bool:
    """Tell whether a positive semi-definite matrix surely has no null vector.

    Conjugate gradients recover a random vector from its image, but for its part in the
    null space (Nocedal and Wright 2006, algorithm 5.2).

    Parameters
    ----------
    times : callable
        Multiplies a vector of shape (size,) by the matrix, whose elements are near 1
        or below.
    size : int
        The number of its rows.
    """
    missing = np.random.default_rng(0).normal(size=size)
    residual = direction = times(missing)
    for _ in range(500):
        squares = residual @ residual
        if squares < 1e-20:
            break
        image = times(direction)
        length = squares / (direction @ image)
        missing = missing - length * direction
        residual = residual - length * image
        direction = residual + (residual @ residual) / squares * direction
    return bool(np.linalg.norm(missing) < 1e-4)


def _project(
    excluded: Array, shape: Modes, bases: dict[Modes, list[Array]], values: Array
) -> Array:
    """Project a table on the tangent space of the main effects and two-way terms.

    Parameters
    ----------
    excluded : ndarray of shape (variables, cells)
        The cells in which the table is not 0, and in which the result is wanted.
    shape : tuple of int
        The table's shape.
    bases : dict of lists of ndarray of shape (categories, rank)
        For each two-way term, orthonormal and centred scores of its two variables.
    values : ndarray of shape (cells,)
        The table's values.
    """
    size = math.prod(shape)
    # The analysis of variance: the mean, the main effects and the interactions.
    mean = values.sum() / size
    result = np.full(len(values), mean)
    for codes, length in zip(excluded, shape, strict=True):
        result += np.bincount(codes, values, length)[codes] * length / size - mean
    for pair, (left, right) in bases.items():
        rows, columns = excluded[list(pair)]
        sizes = len(left), len(right)
        means = sparse.csr_array(
            (values * math.prod(sizes) / size, (rows, columns)), sizes
        )
        # Of an interaction, a low rank reaches what involves either variable's scores.
        by_row, by_column = means @ right, means.T @ left
        by_row -= by_row.mean(axis=0) + left @ (left.T @ by_row)
        by_column -= by_column.mean(axis=0)
        for dimension in range(left.shape[1]):
            result += by_row[rows, dimension] * right[columns, dimension]
            result += left[rows, dimension] * by_column[columns, dimension]
    return result


def lost_parameters(form: Form, shape: Modes, excluded: Array) -> int | None:
    """Count the main and two-way parameters that only excluded cells would determine.

    A term of full rank loses one for each closed combination. Any other loss is only
    detected: it is a table, 0 outside the excluded cells, that the projection on the
    model's tangent space leaves as it is.

    Parameters
    ----------
    form : Form
        The model.
    shape : tuple of int
        The table's shape.
    excluded : ndarray of shape (variables, cells)
        The excluded cells, each once.

    Returns
    -------
    int or None
        The number; None if more than the closed combinations' parameters are lost.
    """
    cells = excluded.shape[1]
    if not cells:
        return 0
    rng = np.random.default_rng(0)
    bases: dict[Modes, list[Array]] = {}
    indicators = [sparse.csr_array((0, cells))]
    for pair, rank in form.ranks.items():
        if len(pair) != 2 or not rank:
            continue
        full = min(shape[mode] for mode in pair) - 1
        draws = [rng.normal(size=(shape[mode], min(rank, full))) for mode in pair]
        bases[pair] = [np.linalg.qr(x - x.mean(axis=0))[0] for x in draws]
        if rank >= full:
            closed, places = _closed(excluded, pair, shape)
            inside = np.flatnonzero(np.isin(places, closed))
            rows = np.searchsorted(closed, places[inside])
            unit = np.full(len(inside), (len(closed) / max(len(inside), 1)) ** 0.5)
            indicators.append(
                sparse.csr_array((unit, (rows, inside)), (len(closed), cells))
            )
    known = sparse.csr_array(sparse.vstack(indicators))
    project = partial(_project, excluded, shape, bases)
    independent = _is_definite(lambda v: known @ (known.T @ v), known.shape[0])
    if independent and _is_definite(
        lambda v: v - project(v) + known.T @ (known @ v), cells
    ):
        return int(known.shape[0])
    return None


def may_lack_main_effects(table: CodedTable, counts: Array, excluded: Array) -> bool:
    """Tell whether the exclusions could leave the main effects alone with no maximum.

    If one category's effect runs away from another's, its excluded cells must lie
    beside all of the other's non-empty ones, and so be at least as many.

    Parameters
    ----------
    table : CodedTable
        The table.
    counts : ndarray of shape (non-empty cells,)
        Its counts, with 0 in the excluded cells.
    excluded : ndarray of shape (variables, cells)
        Those cells, each once.
    """
    if not excluded.size:
        return False
    # Two variables' effects must run away at once, to cancel in the non-empty cells.
    candidates = 0
    for mode, size in enumerate(table.shape):
        filled = np.bincount(table.codes[mode][counts > 0], minlength=size)
        if np.bincount(excluded[mode]).max() >= filled.min():
            candidates += 1
    return candidates >= 2
