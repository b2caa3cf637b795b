"""Degrees of freedom of log-linear terms, in a table that has empty pairs.

An empty pair of categories has fitted counts of 0 in each model that fits its margin.
The other cells are the model's *support*. The df of a test are the rank that the larger
model's design adds to the smaller one's, on the support of the smaller.

No design over all cells is formed. The table is cut into *slices* by the categories of
one variable, and a slice is a list of pairs of the other two variables' categories.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from skthreeway._common import TRIPLE, Array, others
from skthreeway.stats._cells import Cells, nominal_df

# An eigenvalue above this counts towards a rank.
_TOLERANCE = 1e-8
# A slice is looked for within at most this many of the larger ones.
_MOST_COMPARED = 256


class Slices(NamedTuple):
    """Some cells of a table, cut by the categories of one variable."""

    #: The other two variables' pairs that occur at all. Shape (2, n_pairs).
    pairs: Array
    #: For each slice, the positions of its pairs. The largest should come first.
    members: Iterable[Array]


def no_three_way_df(cells: Cells) -> int:
    """Return the number of cells, less the two-way terms' rank on them."""
    if cells.is_complete(TRIPLE):
        return nominal_df(cells.shape, TRIPLE)
    longest = int(np.argmax(cells.shape))
    pairs, pair_of_cell = cells.groups(others(longest))
    sizes = np.bincount(cells.codes[longest])
    in_order = pair_of_cell[np.argsort(cells.codes[longest], kind="stable")]
    members = np.split(in_order, np.cumsum(sizes)[:-1])
    return _residual_df(Slices(pairs, sorted(members, key=len, reverse=True)))


def conditional_independence_df(cells: Cells, given: int) -> int:
    """Return the residual df of two variables' independence, given the third.

    Each category of the third has a two-way table, whose empty rows and columns
    carry no df. ``cells`` are the table's non-empty cells.
    """
    rows, columns = (_occurs_with(cells, given, mode) for mode in others(given))
    return int((rows.sum(axis=1) - 1) @ (columns.sum(axis=1) - 1))


def uniform_association_df(cells: Cells, given: int, most_pairs: float) -> int | None:
    """Return the df that two variables' term adds to their conditional independence.

    These are the residual df of conditional independence less those of the model
    with no three-way term, both on the support of conditional independence.

    Parameters
    ----------
    cells : Cells
        The table's non-empty cells.
    given : int
        The third variable.
    most_pairs : float
        The most rows of the square matrix whose rank is needed.

    Returns
    -------
    int or None
        None if the matrix would be larger than that.
    """
    first, second = others(given)
    rows, columns = (_occurs_with(cells, given, mode) for mode in (first, second))
    has_all_rows = rows.sum(axis=1) == cells.shape[first]
    has_all_columns = columns.sum(axis=1) == cells.shape[second]
    if (has_all_rows & has_all_columns).any():  # that table identifies the whole term
        return nominal_df(cells.shape, (first, second))

    # Any variable can cut the support. The best one leaves the fewest pairs.
    cuts = [_cut_by_columns(rows, columns), _cut_by_columns(columns, rows)]
    if cells.shape[given] == max(cells.shape):
        cuts.append(_cut_by_given(rows, columns))
    slices = min(cuts, key=lambda cut: cut.pairs.shape[1])
    if slices.pairs.shape[1] > most_pairs:
        return None
    return conditional_independence_df(cells, given) - _residual_df(slices)


def _occurs_with(cells: Cells, given: int, mode: int) -> sparse.csr_array:
    """Mark the non-empty pairs with 1, in shape (categories of given, of mode)."""
    modes = tuple(sorted((given, mode)))
    codes = dict(zip(modes, cells.groups(modes).codes, strict=True))
    ones = np.ones(len(codes[mode]), dtype=np.int64)
    shape = cells.shape[given], cells.shape[mode]
    return sparse.csr_array((ones, (codes[given], codes[mode])), shape)


def _marked(matrix: sparse.csr_array, row: int) -> Array:
    """Return the columns that are marked in one row."""
    return np.asarray(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]])


def _cut_by_columns(rows: sparse.csr_array, columns: sparse.csr_array) -> Slices:
    """Cut the support of conditional independence by the variable in ``columns``.

    A column's slice has every row of each given category that it occurs with.
    """
    pairs = np.stack(rows.nonzero())
    by_column = sparse.csr_array(columns.T)
    sizes = by_column @ rows.sum(axis=1)

    def members() -> Iterator[Array]:
        for column in np.argsort(-sizes, kind="stable"):
            occurs = np.zeros(rows.shape[0], dtype=bool)
            occurs[_marked(by_column, column)] = True
            yield np.flatnonzero(occurs[pairs[0]])

    return Slices(pairs, members())


def _cut_by_given(rows: sparse.csr_array, columns: sparse.csr_array) -> Slices:
    """Cut the support of conditional independence by the variable that is given.

    A category's slice has all pairs of the rows and the columns that it occurs with.
    """
    shape = rows.shape[1], columns.shape[1]
    flat = np.sort(np.ravel_multi_index((rows.T @ columns).nonzero(), shape))
    sizes = rows.sum(axis=1) * columns.sum(axis=1)

    def members() -> Iterator[Array]:
        for category in np.argsort(-sizes, kind="stable"):
            block = np.ix_(_marked(rows, category), _marked(columns, category))
            yield np.searchsorted(flat, np.ravel_multi_index(block, shape).ravel())

    return Slices(np.stack(np.unravel_index(flat, shape)), members())


def _residual_df(slices: Slices) -> int:
    """Return the residual df of the model with no three-way term, on some cells.

    Within a slice, the two terms with the cutting variable are an additive model of
    the pairs. The third term has a parameter for each pair. The rank that it adds is
    that of the sum, over the slices, of the projections on their additive models'
    residuals.
    """
    n_pairs = slices.pairs.shape[1]
    summed = np.zeros((n_pairs, n_pairs))
    compared = np.zeros((_MOST_COMPARED, n_pairs), dtype=bool)
    n_summed = df = 0
    for members in slices.members:
        if len(members) < 4:  # an additive model fits any three pairs
            continue
        group, basis = _additive_model(slices.pairs[:, members])
        sizes = np.bincount(group)
        own_df = len(members) - len(sizes) - basis.shape[1]
        df += own_df
        # What is additive on a slice is additive on any part of it, so a slice that
        # lies within an earlier one adds nothing to the rank.
        if own_df == 0 or compared[:n_summed, members].all(axis=1).any():
            continue
        fitted = (group[:, None] == group) / sizes[group] + basis @ basis.T
        summed[np.ix_(members, members)] += np.eye(len(members)) - fitted
        if n_summed < _MOST_COMPARED:
            compared[n_summed, members] = True
        n_summed += 1
    used = np.flatnonzero(summed.diagonal() > _TOLERANCE)
    if len(used) == 0:
        return df
    values = linalg.eigvalsh(summed[np.ix_(used, used)], overwrite_a=True)
    return df - int(np.sum(values > _TOLERANCE))


def _additive_model(pairs: Array) -> tuple[Array, Array]:
    """Span the sums of a function of each variable, on pairs of shape (2, n).

    Returns
    -------
    group : ndarray of shape (n,)
        Each pair's category, from 0, of the variable that has more of them.
    basis : ndarray of shape (n, rank)
        An orthonormal basis of what the other variable adds to those groups.
    """
    codes = [np.unique(column, return_inverse=True)[1] for column in pairs]
    other, group = sorted(codes, key=np.max)
    occurs = np.zeros((group.max() + 1, other.max() + 1))
    occurs[group, other] = 1
    # The other variable's indicators, less their means within the groups.
    centred = -(occurs / occurs.sum(axis=1, keepdims=True))[group]
    centred[np.arange(len(other)), other] += 1
    values, vectors = np.linalg.eigh(centred.T @ centred)
    kept = values > _TOLERANCE
    return group, centred @ (vectors[:, kept] / np.sqrt(values[kept]))
