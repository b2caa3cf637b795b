"""The four statistics, behind one pair of functions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from skthreeway._common import TERMS, TRIPLE
from skthreeway.partition._layout import Layout, Order
from skthreeway.partition._likelihood import (
    likelihood_resampled,
    likelihood_rows,
    three_way_term,
)
from skthreeway.partition._ordered import catanova_rows, ordered_resampled, pearson_rows
from skthreeway.partition._rows import Row
from skthreeway.partition._survey import likelihood_tests, ordered_tests
from skthreeway.stats import (
    RESAMPLING_LIMIT,
    Cells,
    DesignTest,
    RaoScott,
    additive_df,
    additive_inertias,
    additive_resampled_pvalues,
)
from skthreeway.table.interface import CodedTable

STATISTICS = ("pearson", "likelihood_ratio", "lancaster", "catanova")
#: These project on nested spaces, and so take contrasts.
PROJECTED = ("pearson", "catanova")


class Partitioner:
    """Partitions one statistic of one table, in any order."""

    def __init__(self, table: CodedTable, statistic: str) -> None:
        self.table, self.statistic = table, statistic
        self.cells = Cells(table.codes, table.shape)
        self._last: Layout | None = None

    def layout(self, order: Order) -> Layout:
        """Return the table as two-way, for this order."""
        if self._last is None or self._last.order is not order:
            self._last = Layout(self.table, self.cells, order)
        return self._last

    @cached_property
    def _three_way(self) -> tuple[float, int]:
        return three_way_term(self.table, self.cells)

    def rows(self, order: Order) -> list[Row]:
        """Return the terms in order, and then the total."""
        table = self.table
        if self.statistic == "pearson":
            return pearson_rows(self.layout(order))
        if self.statistic == "catanova":
            return catanova_rows(self.layout(order))
        if self.statistic == "likelihood_ratio":
            return likelihood_rows(table, self.cells, order, self._three_way)
        return self._lancaster_rows()

    def _lancaster_rows(self) -> list[Row]:
        """Return the three two-way margins' statistics, the rest, and the total."""
        table = self.table
        shares = table.counts / table.total
        statistics = table.total * additive_inertias(self.cells, shares)
        df = additive_df(table.shape)
        rows: list[Row] = []
        for i, term in enumerate(TERMS):
            given = [row.term for row in rows] if term == TRIPLE else []
            rows.append(Row.tested(table.term_name(term), given, statistics[i], df[i]))
        return [*rows, Row.tested("total", [], statistics[-1], df[-1])]

    def design_tests(self, order: Order, rows: Sequence[Row]) -> list[DesignTest]:
        """Test the rows under the table's design; see also ``likelihood_tests``."""
        tester = RaoScott(self.table)
        if self.statistic == "lancaster":
            return tester.additive(None)
        if self.statistic == "likelihood_ratio":
            return likelihood_tests(tester, order, rows)
        return ordered_tests(
            tester, self.layout(order), rows, self.statistic == "catanova"
        )

    def resampled(
        self, order: Order, n_resamples: int, rng: np.random.Generator
    ) -> list[float]:
        """Return a resampled p-value for each row."""
        counts = self.table.dense("Resampling", "Set n_resamples=0", RESAMPLING_LIMIT)
        if self.statistic == "lancaster":
            return additive_resampled_pvalues(counts, None, n_resamples, rng)
        if self.statistic == "likelihood_ratio":
            return likelihood_resampled(counts, order, n_resamples, rng)
        catanova = self.statistic == "catanova"
        return ordered_resampled(self.layout(order), counts, catanova, n_resamples, rng)
