"""The partitions of the likelihood-ratio statistic (eqs. 48 to 50)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning

from skthreeway._common import TRIPLE, Array, Modes, divide, others, warn
from skthreeway.partition._layout import Order
from skthreeway.partition._rows import Row
from skthreeway.stats import (
    Cells,
    fit_margins,
    independence,
    no_three_way,
    no_three_way_df,
    nominal_df,
    resampled_pvalue,
    support_size,
)
from skthreeway.table.interface import CodedTable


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
        table.check_size(pairs**2, what, remedy)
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
    value, df = float(_divergence(shares, fitted)), no_three_way_df(fitted_cells)
    return table.total * value * (value > 1e-14 and df > 0), df


def likelihood_rows(
    table: CodedTable, cells: Cells, order: Order, three_way: tuple[float, int]
) -> list[Row]:
    """Partition G² for mutual independence.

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
    # Within a category of the response, the empty rows and columns carry no df.
    filled = []
    for term in terms[:2]:
        codes = cells.groups(tuple(sorted(term))).codes
        filled.append(np.bincount(codes[sorted(term).index(response)]) - 1)
    conditional_df = int(filled[0] @ filled[1])
    uniform = max(total - first - second - three_way[0], 0)
    rows = [
        Row.tested(names[0], [], first, nominal_df(table.shape, terms[0])),
        Row.tested(names[1], names[:1], second, nominal_df(table.shape, terms[1])),
        Row.tested(names[2], names[:2], uniform, conditional_df - three_way[1]),
        Row.tested(names[3], names[:3], *three_way),
    ]
    return [*rows, Row.tested("total", [], total, sum(row.df for row in rows))]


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
