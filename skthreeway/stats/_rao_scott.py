"""Rao and Scott's second-order tests, for a table from a survey.

A statistic that is near ``n e'Me`` is distributed as a sum of chi-squares, weighted by
the eigenvalues of ``Delta = n M V``: the generalised design effects. With nu the
design's df (Rao and Scott 1984; Thomas and Rao 1987)::

    F = statistic / tr(Delta),  ndf = tr(Delta)^2 / tr(Delta^2),  ddf = ndf nu
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from skthreeway._common import TERMS, TRIPLE, Array, Modes, TooLargeError, warn
from skthreeway.stats import _forms
from skthreeway.stats._additive import (
    additive_inertias,
    statistic_scale,
    term_inertia,
    variable_weights,
)
from skthreeway.stats._cells import Cells, nominal_df
from skthreeway.survey.interface import Form, Totals
from skthreeway.table.interface import CodedTable


class DesignTest(NamedTuple):
    """One test. All is NaN where there is nothing to test, or no variance."""

    #: The mean of the generalised design effects.
    design_effect: float = math.nan
    F: float = math.nan
    ndf: float = math.nan
    ddf: float = math.nan
    pvalue: float = math.nan


def second_order_test(
    statistic: float, df: int, trace: float, square: float, design_df: int
) -> DesignTest:
    """Refer a statistic to F, given the summed design effects and their squares."""
    if not trace > 1e-10 * df:  # as in a census
        return DesignTest()
    F, ndf = max(statistic, 0) / trace, trace**2 / square
    ddf = ndf * design_df
    return DesignTest(trace / df, F, ndf, ddf, float(fdtrc(ndf, ddf, F)))


def with_tests(frame: pd.DataFrame, tests: Sequence[Any]) -> pd.DataFrame:
    """Put the columns of design-based tests in the place of a frame's ``pvalue``."""
    place, result = frame.columns.get_loc("pvalue"), frame.drop(columns="pvalue")
    for offset, (name, column) in enumerate(
        zip(DesignTest._fields, np.array(tests).T, strict=True)
    ):
        result.insert(place + offset, name, column)
    return result


def unless_too_large(test: Callable[[], DesignTest]) -> DesignTest:
    """Run one test of several; if it is refused, say so and leave it out."""
    try:
        return test()
    except TooLargeError as error:
        warn(f"A design-based test is left out as NaN. {error}")
        return DesignTest()


class RaoScott:
    """The tests of one table that has a design."""

    def __init__(self, table: CodedTable) -> None:
        assert table.sample is not None
        self.table, self.sample = table, table.sample
        self.cells = Cells(table.codes, table.shape)
        self.shares = table.counts / table.total
        self.margins = [table.margin(mode) for mode in table.all_modes]
        self.totals = table.sample.totals(self.shares)

    def test(
        self,
        statistic: float,
        df: int,
        form: Form,
        scale: float | None = None,
        totals: Totals | None = None,
        width: int = 0,
    ) -> DesignTest:
        """Test a statistic that is near ``scale e'Me``; the scale is n unless given.

        ``totals`` are those of a margin. The form handles ``width`` numbers a column.
        """
        if df < 1:
            return DesignTest()
        totals, scale = totals or self.totals, scale or self.table.total
        work = totals.columns * (
            15 * max(len(totals.shares), width) + totals.matrix.nnz
        )
        self.table.check_cost("this test", "Test a margin", seconds=3e-9 * work)
        trace, square = totals.traces(form, width)
        trace, square = scale * trace, scale**2 * square
        return second_order_test(statistic, df, trace, square, self.sample.df)

    def parts(
        self, roots: Callable[[CodedTable], Any], df: Sequence[int] | None = None
    ) -> list[DesignTest]:
        """Test sums of squares of a table's ``roots``, by their numerical derivatives.

        ``roots`` gives an array for each test, or a number for each of 1 df.
        """
        table, counts = self.table, self.table.counts
        started, found = time.perf_counter(), roots(table)
        count, size = min(self.totals.matrix.shape), sum(map(np.size, found))
        seconds = 2 * count * (time.perf_counter() - started)
        memory = 8 * count * (3 * size + 4 * len(counts))
        table.check_cost("testing these parts", "Use partition_", memory, seconds)
        slopes = [np.zeros(size)]
        for direction in table.total * self.totals.root():
            if largest := np.abs(direction / counts).max():
                up, down = (
                    np.hstack(
                        [
                            np.ravel(x)
                            for x in roots(table.recounted(counts + step * direction))
                        ]
                    )
                    for step in (1e-5 / largest, -1e-5 / largest)
                )
                slopes.append((up - down) * largest / 2e-5)
        blocks = np.split(
            np.array(slopes), np.cumsum(list(map(np.size, found)))[:-1], axis=1
        )
        grams = (b.T @ b if b.shape[1] < len(b) else b @ b.T for b in blocks)
        return [
            second_order_test(
                np.sum(np.square(x)),
                own,
                np.trace(gram),
                np.sum(gram**2),
                self.sample.df,
            )
            for x, own, gram in zip(found, df or [1] * len(found), grams, strict=True)
        ]

    def check_design_matrix(self, rows: int, columns: int) -> None:
        """Refuse a model whose design matrix is too large to decompose."""
        seconds = 3e-10 * columns**2 * (rows + 4 * columns)
        remedy = "Use Pearson's partition"
        self.table.check_cost("this test", remedy, 48 * rows * columns, seconds)

    def independence(
        self,
        modes: Modes,
        statistic: float | None = None,
        response: int | None = None,
        scale: float | None = None,
    ) -> DesignTest:
        """Test the independence of two or more variables, by default by its inertia.

        As in R, the form weighs by the observed shares. Where too many are 0 for that,
        it weighs by those expected, as Pearson's statistic does.
        """
        modes, totals, codes = tuple(sorted(modes)), self.totals, self.table.codes
        shape = [self.table.shape[mode] for mode in modes]
        is_margin = modes != self.table.all_modes
        if is_margin:
            codes, group = self.cells.groups(modes)
            totals = totals.summed(group, codes.shape[1])
        scale = scale or self.table.total
        if statistic is None:
            statistic = scale * float(
                term_inertia(self.cells, self.shares, modes, response)
            )
        if response is not None and response not in modes:  # a multiple of Pearson's
            scale, response = scale / self.table.shape[response], None
        design = None
        if response is None and math.prod(shape) * sum(shape) <= 2 * 10**7:
            if len(modes) == 2:
                design = _forms.two_way_design(codes, shape)
            elif self.cells.is_complete(modes):
                design = _forms.main_effects(codes, shape).toarray()
        if design is None:
            weights = variable_weights(self.margins, response)
            form = _forms.dependence(
                codes, *([x[m] for m in modes] for x in (self.margins, weights))
            )
        else:
            form = _forms.lack_of_fit(design, totals.shares)
        df = math.prod(shape) - sum(shape) + len(shape) - 1
        return self.test(statistic, df, form, scale, totals)

    def additive(self, response: int | None) -> list[DesignTest]:
        """Test Lancaster's or Marcotorchino's four terms, and their total."""
        table = self.table
        margin = None if response is None else self.margins[response]
        scale = float(statistic_scale(table.total, margin))

        def three_way() -> DesignTest:
            largest = math.prod(sorted(table.shape)[1:])
            table.check_size(4 * largest, "The three-way test", "Test a margin")
            weights = variable_weights(self.margins, response)
            form = _forms.additive_three_way(
                table.codes, self.shares, weights, response
            )
            inertia = additive_inertias(self.cells, self.shares, response)[3]
            return self.test(
                scale * inertia, nominal_df(table.shape, TRIPLE), form, scale
            )

        *pairs, total = (
            unless_too_large(partial(self.independence, modes, None, response, scale))
            for modes in TERMS
        )
        return [*pairs, unless_too_large(three_way), total]

    def nested(
        self,
        statistic: float,
        df: int,
        codes: Array,
        smaller: tuple[Array, Array],
        larger: tuple[Array, Array] | None = None,
    ) -> DesignTest:
        """Test a model against a larger one, or against the saturated model.

        Each is its design matrix and its fitted shares, over the cells with ``codes``.
        As in R the form weighs by the observed shares and the larger model's. If some
        cells are empty, it weighs by the smaller model's.
        """
        if df < 1:
            return DesignTest()
        place = self.table.find(codes)
        filled = np.flatnonzero(place >= 0)
        shares = self.shares[place]
        null = np.maximum(smaller[1], 1e-12 / self.table.total)
        complete = len(filled) == len(place)
        if larger is None:
            form = _forms.lack_of_fit(smaller[0], shares if complete else null)
        else:
            fitted, seen = (larger[1], shares) if complete else (null, null)
            form = _forms.added_terms(smaller[0], larger[0], fitted, seen, df)

        def on_table(errors: Array) -> Array:
            own = np.zeros((len(place), errors.shape[1]))
            own[filled] = errors[place[filled]]
            result = np.zeros(errors.shape)
            result[place[filled]] = form(own)[filled]
            return result

        width = len(place) * (1 + smaller[0].shape[1] // 100)
        return self.test(statistic, df, on_table, width=width)
