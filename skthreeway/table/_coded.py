"""The table as the other packages see it: codes, counts and their labels."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import (
    Array,
    Modes,
    TooLargeError,
    as_list,
    flat_index,
    group_rows,
    is_integer,
    listing,
)
from skthreeway._limits import RAISING, check_cost, scaled
from skthreeway.survey.interface import Sample
from skthreeway.table._axis import Axis, find_name
from skthreeway.table._doubts import Doubt, warn_about_input
from skthreeway.table._further import FurtherColumn
from skthreeway.table._scales import scale_doubts

#: The most numbers that one dense result may hold (800 MB).
DENSE_LIMIT = 10**8


class CodedTable:
    """The non-empty cells of a table, in code order. It does not change once built.

    A *mode* is a variable's position, and a *code* a category's position on its
    ``Axis``. Users get a ``ContingencyTable``, which wraps one of these.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        codes: Array,
        counts: Array,
        scale: float | None = None,
    ) -> None:
        self.axes = tuple(axes)
        #: Shape (n_variables, n_cells), in lexical order.
        self.codes = codes
        self.counts = counts
        #: What ``sample_size`` multiplied the counts by; None without it.
        self.scale = scale
        #: How the input was read: builtins, which are stored in pickles.
        self.reading: dict[str, Any] = {}
        #: The survey that the counts come from.
        self.sample: Sample | None = None
        #: For weighted rows without one: each cell's observations, and their summed
        #: squared weights before ``scale``.
        self.squares: Array | None = None
        #: In the table's shape: each cell's summed exposure, empty cells included.
        self.exposure: Array | None = None
        #: The columns that are no variables and have a value for each cell, by name.
        self.further: dict[Any, FurtherColumn] = {}
        #: The one-way margins, once asked for.
        self.totals: list[Array] | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables."""
        return tuple(axis.name for axis in self.axes)

    @property
    def all_modes(self) -> Modes:
        """The positions of all variables."""
        return tuple(range(len(self.axes)))

    @property
    def pairs(self) -> tuple[Modes, ...]:
        """All pairs of variables, in lexical order."""
        return tuple(combinations(self.all_modes, 2))

    def others(self, *modes: int) -> Modes:
        """Return the variables that are not among ``modes``."""
        return tuple(mode for mode in self.all_modes if mode not in modes)

    @property
    def selection(self) -> list[Any]:
        """The ``variables=`` that reads this table from its ``frame``."""
        return [axis.parts or axis.name for axis in self.axes]

    def by_column(self, codes: Array) -> list[tuple[Axis, Array]]:
        """Return each column's categories, and these cells' codes among them."""
        parts = [
            (m, *a.part(name)) for m, a in enumerate(self.axes) for name in a.columns
        ]
        return [(axis, recode[codes[mode]]) for mode, axis, recode in parts]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of categories of each variable."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def total(self) -> float:
        """The sum of the counts."""
        return float(self.counts.sum())

    def warn_about_input(self, doubts: Iterable[Doubt]) -> None:
        """Warn of the doubts that the table's ``as_given`` does not settle."""
        warn_about_input(doubts, self.reading.get("as_given"))

    def ordinal_values(self, mode: int) -> Array:
        """Return where an ordered variable's categories lie, and doubt odd ones."""
        axis = self.axes[mode]
        values = axis.scale()
        self.warn_about_input(
            scale_doubts(axis.name, [axis.labels[c] for c in np.argsort(values)])
        )
        return values

    # From names to positions.

    def mode(self, variable: Any, parameter: str) -> int:
        """Find a variable by name or position; ``parameter`` is named in the error."""
        if isinstance(variable, tuple | list) and tuple(variable) in self.selection:
            return self.selection.index(tuple(variable))
        mode = find_name(self.variables, variable) if np.isscalar(variable) else None
        if mode is None or isinstance(variable, bool):
            raise ValueError(
                f"{parameter} must name one of the variables "
                f"{listing(self.variables)}, or give its position; got {variable!r}."
            )
        numbered = self.reading.get("numbered", ())
        if (
            is_integer(variable)
            and variable in numbered
            and f"x{variable}" != self.variables[mode]
        ):
            doubt = (
                f"{parameter}={variable} is taken as a position, and so as "
                f"{self.variables[mode]!r}. For the column named {variable}, write "
                f"'x{variable}'."
            )
            self.warn_about_input([Doubt(self.variables[mode], doubt)])
        return mode

    def modes(self, variables: Any, parameter: str) -> Modes:
        """Find none, one or several variables, in the order of the table."""
        if isinstance(variables, tuple) and variables in self.selection:
            variables = [variables]
        return tuple(sorted({self.mode(v, parameter) for v in as_list(variables)}))

    def term_name(self, modes: Modes) -> str:
        """Name the interaction of these variables."""
        return ":".join(self.axes[mode].name for mode in sorted(modes))

    def term(self, term: Any, choices: Sequence[Modes], parameter: str) -> Modes:
        """Find one of some interactions by its name, or by its variables."""
        names = {self.term_name(modes): modes for modes in choices}
        if isinstance(term, str) and term in names:
            return names[term]
        parts = term.split(":") if isinstance(term, str) else as_list(term)
        found = [find_name(self.variables, part) for part in parts]
        for modes in choices:
            if len(found) == len(modes) and set(found) == set(modes):
                return modes
        raise ValueError(f"{parameter} takes the terms {listing(names)}; got {term!r}.")

    # From arrays in code order to labelled results.

    def margin(self, mode: int) -> Array:
        """Return one variable's proportions."""
        if self.totals is None:
            self.totals = [
                np.bincount(codes, self.counts, len(axis))
                for codes, axis in zip(self.codes, self.axes, strict=True)
            ]
        return self.totals[mode] / self.totals[mode].sum()

    def find(self, codes: Array) -> Array:
        """Return each cell's position among the non-empty ones; -1 if it is empty."""
        filled = len(self.counts)
        if math.prod(self.shape) <= 8 * codes.shape[1]:
            position = np.full(math.prod(self.shape), -1)
            position[flat_index(self.codes, self.shape)] = np.arange(filled)
            return position[flat_index(codes, self.shape)]
        distinct, group = group_rows(list(np.hstack([self.codes, codes])), self.shape)
        position = np.full(distinct.shape[1], -1)
        position[group[:filled]] = np.arange(filled)
        return position[group[filled:]]

    def part(self, counts: Array) -> "CodedTable":
        """Return the table of other counts of these cells, less empty categories.

        Under an exposure a count of 0 is an observation, and all categories stay.
        """
        filled = counts > 0
        if self.exposure is not None:
            return self.with_cells(self.codes[:, filled], counts[filled])
        axes, codes, categories = [], [], []
        for axis, column in zip(self.axes, self.codes[:, filled], strict=True):
            kept = np.bincount(column, minlength=len(axis)) > 0
            axes.append(axis if kept.all() else axis.without(~kept))
            codes.append((np.cumsum(kept) - 1)[column])
            categories.append(np.flatnonzero(kept))
        table = CodedTable(axes, np.stack(codes), counts[filled])
        for name, further in self.further.items():
            table.further[name] = further.take(np.ix_(*categories))
        return table

    def with_cells(self, codes: Array, counts: Array) -> "CodedTable":
        """Return the table of other cells, with these categories and cell values.

        ``codes``, of shape (n_variables, n_cells), is in lexical order.
        """
        table = CodedTable(self.axes, codes, counts)
        table.exposure, table.further = self.exposure, self.further
        if "exposure" in self.reading:
            table.reading = {"exposure": self.reading["exposure"]}
        return table

    def with_axes(self, axes: Sequence[Axis]) -> "CodedTable":
        """Return these cells on axes that have more categories after the same."""
        table = CodedTable(axes, self.codes, self.counts, self.scale)
        table.reading = self.reading
        return table

    def recounted(self, counts: Array) -> "CodedTable":
        """Return the table of other positive counts of the same cells."""
        return self.with_cells(self.codes, counts)

    def _axes_of(self, modes: Modes | None) -> list[Axis]:
        """Return some variables' axes; None stands for all, here and below."""
        return list(self.axes) if modes is None else [self.axes[m] for m in modes]

    def cell_name(self, codes: Any, modes: Modes | None = None) -> str:
        """Name a cell, or a combination of the categories of ``modes``."""
        axes = self._axes_of(modes)
        named = zip(axes, codes, strict=True)
        return ", ".join(f"{axis.name}={axis.labels[code]!r}" for axis, code in named)

    def shown_order(self) -> Array:
        """Return the positions of the non-empty cells, in the order to show."""
        shown = [a.position[c] for a, c in zip(self.axes, self.codes, strict=True)]
        return np.lexsort(shown[::-1])

    def frame(self, codes: Array, counts: Array) -> pd.DataFrame:
        """Label some cells and their counts, a row each."""
        columns: dict[str, Any] = {
            axis.name: pd.Categorical.from_codes(
                axis.position[column], axis.index.rename(None), ordered=axis.ranked
            )
            for axis, column in self.by_column(codes)
        }
        whole = (counts == np.round(counts)).all() and counts.sum() < 2**53
        spare = ("count", "counts", "freq", "frequency")
        name = next(name for name in spare if name not in columns)
        columns[name] = counts.astype(np.int64) if whole else counts
        return pd.DataFrame(columns)

    def index(self, codes: Any, modes: Modes | None = None) -> pd.MultiIndex:
        """Label some combinations of categories."""
        axes = self._axes_of(modes)
        return pd.MultiIndex(
            levels=[axis.index for axis in axes],
            codes=[a.position[c] for a, c in zip(axes, codes, strict=True)],
            names=[axis.name for axis in axes],
        )

    def grid(self, modes: Modes | None = None) -> tuple[Array, ...]:
        """Return the codes of all combined categories, in the order to show."""
        orders = [axis.order for axis in self._axes_of(modes)]
        return tuple(g.ravel() for g in np.meshgrid(*orders, indexing="ij"))

    def series(self, values: Array, name: str, modes: Modes | None = None) -> pd.Series:
        """Label an array that has a value for every combination of categories."""
        grid = self.grid(modes)
        return pd.Series(values[grid], index=self.index(grid, modes), name=name)

    def dense(self, what: str, remedy: str, limit: int = DENSE_LIMIT) -> Array:
        """Return all counts, unless they pass the limit; see ``check_size``."""
        self.check_size(math.prod(self.shape), what, remedy, limit)
        dense = np.zeros(self.shape)
        dense[tuple(self.codes)] = self.counts
        return dense

    def check_size(
        self, size: int, what: str, remedy: str, limit: int = DENSE_LIMIT
    ) -> None:
        """Refuse a dense result before it is allocated."""
        if size <= scaled(limit):
            return
        message = (
            f"{what} needs {size:,} numbers ({size * 8 / 1e9:.3g} GB) for this "
            f"{' x '.join(map(str, self.shape))} table, and the limit is "
            f"{scaled(limit):,.0f}. {remedy}, or pool rare categories with "
            "min_frequency= or max_categories=."
        )
        raise TooLargeError(f"{message} {RAISING}{self._suspects()}")

    def check_cost(
        self, what: str, remedy: str, memory: float = 0, seconds: float = 0
    ) -> None:
        """Refuse work on this table by its estimated bytes and seconds."""
        try:
            check_cost(
                f"For this {' x '.join(map(str, self.shape))} table, {what}",
                f"{remedy}, or pool rare categories with min_frequency= or "
                "max_categories=",
                memory,
                seconds,
            )
        except TooLargeError as error:
            raise TooLargeError(f"{error}{self._suspects()}") from None

    def _suspects(self) -> str:
        """Name the variables that have too many categories to be categorical."""
        message = ""
        for axis in self.axes:
            fractions = sum(isinstance(key, float) for key in axis.keys)
            if len(axis) > 50 and 2 * fractions > len(axis):
                message += f" {axis.name!r} looks like a measurement: bin it first."
            elif len(axis) > 50 and 2 * len(axis) > len(self.counts):
                message += f" {axis.name!r} looks like an identifier: leave it out."
        return message
