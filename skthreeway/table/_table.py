"""The table of counts."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, listing
from skthreeway._summary import Summary, percent
from skthreeway.survey.interface import SurveyDesign
from skthreeway.table._coded import CodedTable
from skthreeway.table._record import read_table_record, write_table_record
from skthreeway.table._report import reading_facts, reading_notes


class ContingencyTable:
    """A table of counts of two or more variables, which stores its non-empty cells.

    Build one with :func:`as_table`. It does not change once built.

    Attributes
    ----------
    variables : tuple of str
        The names of the variables.
    categories : dict of str to pandas.Index
        Each variable's categories.
    shape : tuple of int
        The number of categories of each variable.
    total : float
        The sum of the counts.
    design : SurveyDesign or None
        The design that it was counted under.
    design_df : int or None
        That design's degrees of freedom: the clusters less the strata that hold an
        analysed row, or the rank of the replicate weights less 1.

    Examples
    --------
    >>> from skthreeway import as_table
    >>> from skthreeway.datasets import load_education
    >>> table = as_table(load_education())
    >>> table.shape, table.total
    ((2, 7, 6), 16236.0)
    """

    _coded: CodedTable

    def __init__(self) -> None:
        raise TypeError("Build a ContingencyTable with skthreeway.as_table(X).")

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self._coded.variables

    @property
    def categories(self) -> dict[str, pd.Index]:
        """Each variable's categories."""
        return {axis.name: axis.index for axis in self._coded.axes}

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of categories of each variable."""
        return self._coded.shape

    @property
    def total(self) -> float:
        """The sum of the counts."""
        return self._coded.total

    @property
    def design(self) -> SurveyDesign | None:
        """The design that the table was counted under."""
        sample = self._coded.sample
        return None if sample is None else sample.design

    @property
    def design_df(self) -> int | None:
        """The design's degrees of freedom."""
        sample = self._coded.sample
        return None if sample is None else sample.df

    def to_numpy(self) -> Array:
        """Return the counts as a dense array, in the order of ``categories``.

        Returns
        -------
        ndarray of shape ``shape``
            The counts.
        """
        dense = self._coded.dense(
            "A dense array", "Use to_frame() for the non-empty cells"
        )
        return dense[np.ix_(*(axis.order for axis in self._coded.axes))]

    def to_frame(self) -> pd.DataFrame:
        """Return the non-empty cells, one per row.

        Returns
        -------
        DataFrame
            A categorical column for each variable, and ``count``. A combined variable
            has a column for each of its parts.
        """
        shown = self._coded.shown_order()
        return self._coded.frame(self._coded.codes[:, shown], self._coded.counts[shown])

    def summary(self) -> Summary:
        """Report how the input was read: variables, counts and rows left out.

        Returns
        -------
        Summary
            A report for a terminal or a notebook.
        """
        table = self._coded
        facts = reading_facts(table) | {"Non-empty cells": len(table.counts)}
        facts |= {
            f"Categories of {axis.name}": listing(axis.index, 6) for axis in table.axes
        }
        filled, cells = len(table.counts), math.prod(table.shape)
        lead = [
            f"The table holds a count of {table.total:,.10g} in {cells:,} cells, of "
            f"which {percent(1 - filled / cells)} are empty.",
            "How the input was read is in doubt (see the notes)."
            if reading_notes(table)
            else "Reading the input raised no doubt.",
        ]
        return Summary("Contingency table", facts, {}, reading_notes(table), lead)

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    def __repr__(self) -> str:
        sizes = " x ".join(f"{axis.name} ({len(axis)})" for axis in self._coded.axes)
        return f"ContingencyTable({sizes}, total={self.total:.10g})"

    def __getstate__(self) -> dict[str, Any]:
        return write_table_record(self._coded)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._coded = read_table_record(state)


def wrap(table: CodedTable) -> ContingencyTable:
    """Return the table that users see."""
    public = ContingencyTable.__new__(ContingencyTable)
    public._coded = table
    return public


def unwrap(table: ContingencyTable) -> CodedTable:
    """Return a table's codes."""
    return table._coded
