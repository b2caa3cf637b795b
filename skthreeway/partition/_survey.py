"""Design-based tests for the rows of a partition."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from skthreeway._common import PAIRS, TRIPLE, Array, flat_index
from skthreeway.partition._layout import Layout, Order
from skthreeway.partition._likelihood import conditional_row
from skthreeway.partition._rows import Row
from skthreeway.partition._spaces import Space
from skthreeway.stats import (
    Cells,
    DesignTest,
    RaoScott,
    indicators,
    no_three_way,
    statistic_scale,
    unless_too_large,
)
from skthreeway.survey.interface import Form

Test = Callable[[], DesignTest]


def _term_form(layout: Layout, before: Space, after: Space, weights: Array) -> Form:
    """Linearise the term that one space adds to another.

    With S the shares by pair and response, m their sums by pair and y the fit to S / m
    in a space, the fit moves by the projection of ``dS - dm y``. Under the null both
    spaces have the fit of the one ``before``, so the term moves by the difference of
    the two projections. Takane and Zhou give no such test; this is the delta method.
    """
    row = layout.cells.groups(layout.order.predictors).of_cell
    column = layout.cells.codes[layout.order.response]
    fit = before.project(layout.matrix.toarray())[:, :, None]
    adder = indicators(row, len(fit)).T

    def form(errors: Array) -> Array:
        moves = -fit * (adder @ errors)[:, None]
        moves[row, column] += errors
        flat = moves.reshape(len(moves), -1)
        term = (after.project(flat) - before.project(flat)).reshape(moves.shape)
        term /= weights[:, None]
        return np.asarray(term[row, column] - (fit * term).sum(axis=1)[row])

    return form


def ordered_tests(
    tester: RaoScott, layout: Layout, rows: Sequence[Row], catanova: bool
) -> list[DesignTest]:
    """Test the rows of Pearson's partition, or of CATANOVA's."""
    table, order, spaces = layout.table, layout.order, layout.spaces
    weights = layout.response_weights(catanova=catanova)
    scale = float(statistic_scale(table.total, layout.margin if catanova else None))
    width = 2 * len(layout.mass) * len(weights)

    def between(row: Row, before: Space, after: Space) -> DesignTest:
        table.check_size(16 * width, "This test", "Choose a shorter response")
        form = _term_form(layout, before, after, weights)
        return tester.test(row.statistic, row.df, form, scale, width=width)

    tests: list[Test] = [
        partial(between, row, *spaces[i : i + 2])
        for i, row in enumerate(rows[: len(layout.names)])
    ]
    if catanova:
        tests.append(partial(between, rows[-1], spaces[0], spaces[-1]))
    else:
        if order.contrasts is None:
            tests[0] = partial(tester.independence, (order.response, order.first))
        # The last term is a difference. Its null is tested on the predictors' margin.
        tests += [partial(tester.independence, m) for m in (order.predictors, TRIPLE)]
    return list(map(unless_too_large, tests))


def _design(cells: Cells, pairs: list[tuple[int, ...]]) -> Array:
    groups = [cells.groups(pair) for pair in pairs]
    return np.hstack(
        [indicators(g.of_cell, g.codes.shape[1]).toarray() for g in groups]
    )


def likelihood_tests(
    tester: RaoScott, order: Order, rows: Sequence[Row]
) -> list[DesignTest]:
    """Test the rows of the likelihood-ratio partition.

    After them comes the test of the predictors' independence given the response.
    """
    table, response = tester.table, order.response
    given = [pair for pair in PAIRS if response in pair]

    homogeneous = cache(partial(no_three_way, tester.cells, tester.shares))

    @cache
    def conditional() -> tuple[Cells, Array]:
        """Return the cells that conditional independence fills, and its shares."""
        tester.check_design_matrix(
            np.prod(table.shape, dtype=float),
            sum(table.shape[a] * table.shape[b] for a, b in PAIRS),
        )
        shares = table.dense("This test", "Use Pearson's partition") / table.total
        first, second = (shares.sum(m, keepdims=True) for m in order.predictors)
        fitted = first * second / shares.sum(order.predictors, keepdims=True)
        return Cells(np.stack(np.nonzero(fitted)), table.shape), fitted[fitted > 0]

    def uniform() -> DesignTest:
        cells, null = conditional()
        support, _, fitted, _ = homogeneous()
        larger = np.zeros(table.shape).ravel()
        larger[flat_index(support.codes, table.shape)] = fitted
        return tester.nested(
            rows[2].statistic,
            rows[2].df,
            cells.codes,
            (_design(cells, given), null),
            (_design(cells, list(PAIRS)), larger[flat_index(cells.codes, table.shape)]),
        )

    def three_way() -> DesignTest:
        conditional()  # it checks the size
        cells, _, fitted, _ = homogeneous()
        model = _design(cells, list(PAIRS)), fitted
        return tester.nested(rows[3].statistic, rows[3].df, cells.codes, model)

    def both() -> DesignTest:
        cells, null = conditional()
        row = conditional_row(tester.cells, order, rows)
        model = _design(cells, given), null
        return tester.nested(row.statistic, row.df, cells.codes, model)

    tests: list[Test] = [
        partial(tester.independence, (response, order.first), rows[0].statistic),
        partial(tester.independence, (response, order.second), rows[1].statistic),
        uniform,
        three_way,
        partial(tester.independence, TRIPLE, rows[4].statistic),
        both,
    ]
    return list(map(unless_too_large, tests))
