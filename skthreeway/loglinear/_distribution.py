"""The fitted counts as a distribution over the cells: margins, conditionals, draws."""

import numpy as np
from scipy import sparse

from skthreeway._common import Array, divide, others
from skthreeway.loglinear._counts import FittedCounts


def _all_lines(fitted: FittedCounts, mode: int) -> Array:
    """Return the codes of the first cell of each line of a variable."""
    shape = list(fitted.shape)
    shape[mode] = 1
    return np.indices(shape).reshape(len(shape), -1)


def _margin(fitted: FittedCounts, summed: int) -> Array:
    """Sum the fitted counts over one variable, which keeps an axis of length 1."""
    mode = int(np.argmax(fitted.shape))  # the fewest lines
    codes = _all_lines(fitted, mode)
    chunks = fitted.lines_in_chunks(codes, mode)
    if summed == mode:
        shape = list(fitted.shape)
        shape[mode] = 1
        return np.concatenate([lines.sum(axis=1) for _, lines in chunks]).reshape(shape)

    (kept,) = others(summed, mode)
    sums = np.zeros((fitted.shape[kept], fitted.shape[mode]))
    for part, lines in chunks:
        # A matrix of ones adds each line to its category of the variable that is kept.
        places = codes[kept, part], np.arange(len(lines))
        adding = sparse.coo_array(
            (np.ones(len(lines)), places), (len(sums), len(lines))
        )
        sums += adding @ lines
    if kept > mode:
        sums = sums.T
    return np.expand_dims(sums, summed)


def conditional_shares(fitted: FittedCounts, codes: Array, mode: int) -> Array:
    """Return one variable's probabilities, given each row's other two categories.

    Parameters
    ----------
    fitted : FittedCounts
    codes : ndarray of shape (n_variables, n_rows)
        A category with a negative code is summed over. So are both, where the fit has
        no count for the pair.
    mode : int
        The variable to predict. Its codes are not read.

    Returns
    -------
    ndarray of shape (n_rows, n_categories)
        NaN for a row whose cells are all excluded.
    """
    first, second = others(mode)
    known = codes >= 0
    counts = np.zeros((codes.shape[1], fitted.shape[mode]))

    # Both categories are known: the row's own line.
    rows = np.flatnonzero(known[first] & known[second])
    for part, lines in fitted.lines_in_chunks(codes[:, rows], mode):
        counts[rows[part]] = lines

    # One is known: a two-way margin.
    for given, summed in ((first, second), (second, first)):
        rows = known[given] & ~known[summed]
        if rows.any():
            margin = _margin(fitted, summed).transpose(given, mode, summed)[..., 0]
            counts[rows] = margin[codes[given, rows]]

    # Neither is known, or the line is empty: the one-way margin, less excluded cells.
    rows = np.flatnonzero(counts.sum(axis=1) == 0)
    if len(rows):
        counts[rows] = _margin(fitted, first).sum(others(mode))
        rows = rows[known[first, rows] & known[second, rows]]
        counts[rows] *= fitted.is_observed(fitted.line_cells(codes[:, rows], mode))

    totals = counts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, divide(counts, totals), np.nan)


def draw_cells(fitted: FittedCounts, size: int, rng: np.random.Generator) -> Array:
    """Draw observations: first how many fall on each line, and then where.

    Returns their codes, of shape (n_variables, size), in random order.
    """
    mode = int(np.argmax(fitted.shape))
    totals = _margin(fitted, mode).ravel()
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
