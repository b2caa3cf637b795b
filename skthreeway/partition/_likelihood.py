"""The partitions of the likelihood-ratio statistic (eqs. 48 to 50)."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning

from skthreeway._common import TRIPLE, Array, Modes, divide, others, warn
from skthreeway._limits import RAISING, scaled
from skthreeway.partition._layout import Order
from skthreeway.partition._rows import Row
from skthreeway.stats import (
    Cells,
    additive_df,
    conditional_independence_df,
    fit_margins,
    independence,
    no_three_way,
    no_three_way_df,
    nominal_df,
    resampled_pvalue,
    support_size,
    uniform_association_df,
)
from skthreeway.table.interface import CodedTable

# The most numbers in the square matrix whose rank gives a term's df.
_RANK_LIMIT = 10**8


def _information(cells: Cells, shares: Array, modes: Modes) -> Array:
    """Return twice the mutual information of some variables: G² / N."""

    def negentropy(of: Modes) -> Array:
        margin = shares if of == TRIPLE else cells.margin(shares, of)
        return np.asarray(xlogy(margin, margin).sum(axis=-1))

    modes = tuple(sorted(modes))
    value = 2 * (negentropy(modes) - sum(negentropy((mode,)) for mode in modes))
    return np.where(value > 1e-14, value, 0.0)


def _divergence(shares: Array, fitted: Array) -> Array:
    return np.asarray(2 * xlogy(shares, divide(shares, fitted)).sum(axis=-1))


def three_way_term(table: CodedTable, cells: Cells) -> tuple[float, int]:
    """Return G² and the df of the three-way term, which all orders share."""
    what, remedy = "The likelihood-ratio partition", "Use statistic='pearson'"
    table.check_size(6 * support_size(cells), what, remedy)
    if not cells.is_complete(TRIPLE):
        pairs = cells.groups(others(int(np.argmax(cells.shape)))).codes.shape[1]
        table.check_size(pairs**2, what, remedy, _RANK_LIMIT)
    fitted_cells, shares, fitted, converged = no_three_way(
        cells, table.counts / table.total
    )
    if not converged:
        warn(
            "Proportional fitting did not converge, as some fitted counts creep to "
            "zero. The three-way term is slightly too large, and its df may be too "
            "high. Pool rare categories with min_frequency=.",
            ConvergenceWarning,
        )
    divergence, df = float(_divergence(shares, fitted)), no_three_way_df(fitted_cells)
    if df == 0 or divergence <= 1e-14:
        return 0.0, df
    return table.total * divergence, df


def likelihood_df(
    table: CodedTable, cells: Cells, order: Order, three_way_df: int
) -> list[int]:
    """Return the df of the four terms in order, and of the total.

    Each row tests a model against a larger one, and counts its df on the cells to
    which the smaller gives a positive fit. So an empty pair of categories costs its
    own term nothing, and lowers the df of later terms only. The terms' df then add to
    less than the total's, which are those of mutual independence.
    """
    response = order.response
    uniform = uniform_association_df(cells, response, scaled(_RANK_LIMIT) ** 0.5)
    if uniform is None:
        uniform = min(
            nominal_df(table.shape, order.predictors),
            conditional_independence_df(cells, response) - three_way_df,
        )
        warn(
            f"The df of {table.term_name(order.predictors)} may be too high: the table "
            "is too large to count what its empty pairs of categories take away. Pool "
            f"rare categories with min_frequency=. {RAISING}"
        )
    return [
        nominal_df(table.shape, (response, order.first)),
        nominal_df(table.shape, (response, order.second)),
        uniform,
        three_way_df,
        additive_df(table.shape)[-1],
    ]


def likelihood_rows(
    table: CodedTable, cells: Cells, order: Order, three_way: tuple[float, int]
) -> list[Row]:
    """Partition G² for mutual independence, given its ``three_way_term``.

    The last two terms are the uniform and the non-uniform part of the predictors'
    dependence given the response.
    """
    shares, response = table.counts / table.total, order.response
    terms = [
        (response, order.first),
        (response, order.second),
        order.predictors,
        TRIPLE,
    ]
    names = [table.term_name(term) for term in terms]
    first, second, total = (
        table.total * float(_information(cells, shares, term))
        for term in (*terms[:2], TRIPLE)
    )
    non_uniform, three_way_df = three_way
    uniform = max(total - first - second - non_uniform, 0)
    df = likelihood_df(table, cells, order, three_way_df)
    rows = [
        Row.tested(names[i], names[:i], statistic, df[i])
        for i, statistic in enumerate((first, second, uniform, non_uniform))
    ]
    return [*rows, Row.tested("total", [], total, df[-1])]


def conditional_row(cells: Cells, order: Order, rows: Sequence[Row]) -> Row:
    """Test the predictors' independence given the response: two of the rows in one."""
    uniform, non_uniform = rows[2:4]
    statistic = uniform.statistic + non_uniform.statistic
    df = conditional_independence_df(cells, order.response)
    return Row.tested("total", uniform.given, statistic, df)


def likelihood_resampled(
    counts: Array, order: Order, n_resamples: int, rng: np.random.Generator
) -> list[float]:
    """Resample each term from the log-linear model of the terms before it."""
    cells, shares = Cells.grid(counts.shape), counts / counts.sum()
    first, second, whole = (
        partial(_information, cells, modes=modes)
        for modes in (
            (order.response, order.first),
            (order.response, order.second),
            TRIPLE,
        )
    )

    def fit(tables: Array) -> Array:
        return fit_margins(cells, tables, 300, 1e-7)[0]

    def three_way(tables: Array) -> Array:
        return _divergence(tables, fit(tables))

    def uniform(tables: Array) -> Array:
        return whole(tables) - first(tables) - second(tables) - three_way(tables)

    def margin(*modes: int) -> Array:
        return np.asarray(shares.sum(others(*modes), keepdims=True))

    with_first = margin(order.response, order.first)
    tests: list[tuple[Callable[[Array], Array], Array]] = [
        (first, independence(shares)),
        (second, with_first * margin(order.second)),
        (
            uniform,
            with_first * margin(order.response, order.second) / margin(order.response),
        ),
        (three_way, fit(shares.reshape(1, -1))),
        (whole, independence(shares)),
    ]
    cost = 10 * counts.size  # proportional fitting
    return [
        resampled_pvalue(f, counts, null, n_resamples, rng, cost) for f, null in tests
    ]
