"""The fitted counts as a distribution over the cells: margins, conditionals, draws."""

import math

import numpy as np
from scipy import sparse

from skthreeway._common import Array, Modes, divide, group_rows
from skthreeway.loglinear._counts import FittedCounts


def _all_lines(fitted: FittedCounts, mode: int) -> Array:
    """Return the codes of the first cell of each line of a variable."""
    shape = list(fitted.shape)
    shape[mode] = 1
    return np.indices(shape).reshape(len(shape), -1)


def _margin(fitted: FittedCounts, kept: Modes) -> Array:
    """Sum the fitted counts over all other variables, which keep an axis of 1."""
    mode = int(np.argmax(fitted.shape))  # the fewest lines
    codes = _all_lines(fitted, mode)
    # Number the combinations of the variables that are kept, but for that of the lines.
    shape = [size if own in kept else 1 for own, size in enumerate(fitted.shape)]
    width, shape[mode] = shape[mode], 1
    combination = np.ravel_multi_index(tuple(codes), shape, mode="clip")

    sums = np.zeros((math.prod(shape), width))
    for part, lines in fitted.lines_in_chunks(codes, mode):
        if mode not in kept:
            lines = lines.sum(axis=1, keepdims=True)
        # A matrix of ones adds each line to its combination.
        places = combination[part], np.arange(len(lines))
        adding = sparse.coo_array(
            (np.ones(len(lines)), places), (len(sums), len(lines))
        )
        sums += adding @ lines
    return np.swapaxes(sums.reshape(*shape, width), mode, -1)[..., 0]


def _summed_lines(fitted: FittedCounts, codes: Array, given: Modes, mode: int) -> Array:
    """Return one variable's counts at the rows' categories of ``given`` alone.

    ``codes`` has the shape (n_variables, n_rows), and the result is rows by categories.
    """
    margin = np.moveaxis(_margin(fitted, (*given, mode)), mode, -1)
    index = [
        codes[own] if own in given else np.zeros_like(codes[own])
        for own in range(len(codes))
        if own != mode
    ]
    return np.asarray(margin[tuple(index)])


def conditional_shares(fitted: FittedCounts, codes: Array, mode: int) -> Array:
    """Return one variable's probabilities, given each row's other categories.

    Parameters
    ----------
    fitted : FittedCounts
    codes : ndarray of shape (n_variables, n_rows)
        A category with a negative code is summed over. So are all, where the fit has
        no count for their combination.
    mode : int
        The variable to predict. Its codes are not read.

    Returns
    -------
    ndarray of shape (n_rows, n_categories)
        NaN for a row whose cells are all excluded.
    """
    known = codes >= 0
    known[mode] = True
    complete = np.asarray(known.all(axis=0))
    counts = np.zeros((codes.shape[1], fitted.shape[mode]))

    # All categories are known: the row's own line.
    rows = np.flatnonzero(complete)
    for part, lines in fitted.lines_in_chunks(codes[:, rows], mode):
        counts[rows[part]] = lines

    # Some are not: the margin of the others.
    incomplete = np.flatnonzero(~complete)
    if len(incomplete):
        flags = known[:, incomplete].astype(int)
        patterns, group = group_rows(list(flags), [2] * len(flags))
        for number, pattern in enumerate(patterns.T):
            rows = incomplete[group == number]
            given = tuple(int(own) for own in np.flatnonzero(pattern) if own != mode)
            counts[rows] = _summed_lines(fitted, codes[:, rows], given, mode)

    # The line is empty: the one-way margin, less excluded cells.
    rows = np.flatnonzero(counts.sum(axis=1) == 0)
    if len(rows):
        counts[rows] = _margin(fitted, (mode,)).ravel()
        rows = rows[complete[rows]]
        counts[rows] *= fitted.is_observed(fitted.line_cells(codes[:, rows], mode))

    totals = counts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, divide(counts, totals), np.nan)


def draw_cells(fitted: FittedCounts, size: int, rng: np.random.Generator) -> Array:
    """Draw observations: first how many fall on each line, and then where.

    Returns their codes, of shape (n_variables, size), in random order.
    """
    mode = int(np.argmax(fitted.shape))
    others = tuple(own for own in range(len(fitted.shape)) if own != mode)
    totals = _margin(fitted, others).ravel()
    per_line = rng.multinomial(size, totals / totals.sum())
    codes = _all_lines(fitted, mode)[:, per_line > 0]
    per_line = per_line[per_line > 0]

    drawn = [np.empty((len(fitted.shape), 0), dtype=int)]
    for part, lines in fitted.lines_in_chunks(codes, mode):
        shares = lines / lines.sum(axis=1, keepdims=True)
        per_cell = rng.multinomial(per_line[part], shares)
        line, category = np.nonzero(per_cell)
        cells = codes[:, part][:, line]
        cells[mode] = category
        drawn.append(np.repeat(cells, per_cell[line, category], axis=1))
    return rng.permutation(np.hstack(drawn), axis=1)
