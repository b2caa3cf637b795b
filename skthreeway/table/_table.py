"""The table of counts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import (
    PICKLE_FORMAT,
    TRIPLE,
    Array,
    Modes,
    as_list,
    check_pickle_format,
    group_rows,
    listing,
)
from skthreeway.table._axis import Axis, find_name

#: The most numbers that one dense result may hold (800 MB).
DENSE_LIMIT = 10**8


class ContingencyTable:
    """A three-way table of counts that stores its non-empty cells only.

    Build one with :func:`as_table`. It does not change once built.

    Attributes
    ----------
    variables : tuple of str
        The names of the three variables.
    categories : dict of str to pandas.Index
        Each variable's categories.
    shape : tuple of int
        The number of categories of each variable.
    total : float
        The sum of the counts.

    Examples
    --------
    >>> from skthreeway import as_table
    >>> from skthreeway.datasets import load_education
    >>> table = as_table(load_education())
    >>> table.shape, table.total
    ((2, 7, 6), 16236.0)
    """

    _axes: tuple[Axis, ...]
    #: Shape (3, cells), in lexical order.
    _codes: Array
    _counts: Array
    #: What ``sample_size`` multiplied the counts by; None without it.
    _scale: float | None
    #: The one-way margins, once asked for.
    _totals: list[Array] | None = None

    def __init__(self) -> None:
        raise TypeError("Build a ContingencyTable with skthreeway.as_table(X).")

    @classmethod
    def _make(
        cls,
        axes: Sequence[Axis],
        codes: Array,
        counts: Array,
        scale: float | None = None,
    ) -> "ContingencyTable":
        table = cls.__new__(cls)
        table._axes, table._codes, table._counts = tuple(axes), codes, counts
        table._scale = scale
        return table

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the three variables."""
        return tuple(axis.name for axis in self._axes)

    @property
    def categories(self) -> dict[str, pd.Index]:
        """Each variable's categories."""
        return {axis.name: axis.index for axis in self._axes}

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of categories of each variable."""
        return tuple(len(axis) for axis in self._axes)

    @property
    def total(self) -> float:
        """The sum of the counts."""
        return float(self._counts.sum())

    def to_numpy(self) -> Array:
        """Return the counts as a dense array, in the order of ``categories``.

        Returns
        -------
        ndarray of shape ``shape``
            The counts.
        """
        dense = self._dense("A dense array", "Use to_frame() for the non-empty cells")
        return dense[np.ix_(*(axis.order for axis in self._axes))]

    def to_frame(self) -> pd.DataFrame:
        """Return the non-empty cells, one per row.

        Returns
        -------
        DataFrame
            Three categorical columns, and ``count``.
        """
        shown = self._shown_order()
        return self._frame(self._codes[:, shown], self._counts[shown])

    def __repr__(self) -> str:
        sizes = " x ".join(f"{axis.name} ({len(axis)})" for axis in self._axes)
        return f"ContingencyTable({sizes}, total={self.total:.10g})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": PICKLE_FORMAT,
            "axes": [dict(vars(axis)) for axis in self._axes],
            "codes": self._codes,
            "counts": self._counts,
            "scale": self._scale,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle_format(state["format"])
        self._axes = tuple(Axis(**axis) for axis in state["axes"])
        self._codes, self._counts = state["codes"], state["counts"]
        self._scale = state["scale"]

    # From names to positions.

    def _mode(self, variable: Any, parameter: str) -> int:
        mode = find_name(self.variables, variable) if np.isscalar(variable) else None
        if mode is None or isinstance(variable, bool):
            raise ValueError(
                f"{parameter} must name one of the variables "
                f"{listing(self.variables)}, or give its position; got {variable!r}."
            )
        return mode

    def _modes(self, variables: Any, parameter: str) -> Modes:
        return tuple(sorted({self._mode(v, parameter) for v in as_list(variables)}))

    def _term_name(self, modes: Modes) -> str:
        return ":".join(self._axes[mode].name for mode in sorted(modes))

    def _term(self, term: Any, choices: Sequence[Modes], parameter: str) -> Modes:
        names = {self._term_name(modes): modes for modes in choices}
        if isinstance(term, str) and term in names:
            return names[term]
        parts = term.split(":") if isinstance(term, str) else as_list(term)
        found = [find_name(self.variables, part) for part in parts]
        for modes in choices:
            if len(found) == len(modes) and set(found) == set(modes):
                return modes
        raise ValueError(f"{parameter} takes the terms {listing(names)}; got {term!r}.")

    # From arrays in code order to labelled results.

    def _margin(self, mode: int) -> Array:
        """Return one variable's proportions."""
        if self._totals is None:
            self._totals = [
                np.bincount(codes, self._counts, len(axis))
                for codes, axis in zip(self._codes, self._axes, strict=True)
            ]
        return self._totals[mode] / self._totals[mode].sum()

    def _find(self, codes: Array) -> Array:
        """Return each cell's position among the non-empty ones; -1 if it is empty."""
        filled = len(self._counts)
        distinct, group = group_rows(list(np.hstack([self._codes, codes])), self.shape)
        position = np.full(distinct.shape[1], -1)
        position[group[:filled]] = np.arange(filled)
        return position[group[filled:]]

    def _part(self, counts: Array) -> "ContingencyTable":
        """Return the table of other counts of these cells, less empty categories."""
        filled = counts > 0
        axes, codes = [], []
        for axis, column in zip(self._axes, self._codes[:, filled], strict=True):
            kept = np.bincount(column, minlength=len(axis)) > 0
            axes.append(axis if kept.all() else axis.without(~kept))
            codes.append((np.cumsum(kept) - 1)[column])
        return self._make(axes, np.stack(codes), counts[filled])

    def _cell_name(self, codes: Any, modes: Modes = TRIPLE) -> str:
        axes = [self._axes[mode] for mode in modes]
        named = zip(axes, codes, strict=True)
        return ", ".join(f"{axis.name}={axis.labels[code]!r}" for axis, code in named)

    def _shown_order(self) -> Array:
        shown = [a.position[c] for a, c in zip(self._axes, self._codes, strict=True)]
        return np.lexsort(shown[::-1])

    def _frame(self, codes: Array, counts: Array) -> pd.DataFrame:
        columns: dict[str, Any] = {
            axis.name: pd.Categorical.from_codes(
                axis.position[column], axis.index.rename(None), ordered=axis.ranked
            )
            for axis, column in zip(self._axes, codes, strict=True)
        }
        whole = (counts == np.round(counts)).all() and counts.sum() < 2**53
        spare = ("count", "counts", "freq", "frequency")
        name = next(name for name in spare if name not in columns)
        columns[name] = counts.astype(np.int64) if whole else counts
        return pd.DataFrame(columns)

    def _index(self, codes: Any, modes: Modes = TRIPLE) -> pd.MultiIndex:
        axes = [self._axes[mode] for mode in modes]
        return pd.MultiIndex(
            levels=[axis.index for axis in axes],
            codes=[a.position[c] for a, c in zip(axes, codes, strict=True)],
            names=[axis.name for axis in axes],
        )

    def _grid(self, modes: Modes = TRIPLE) -> tuple[Array, ...]:
        """Return the codes of all combined categories, in the order to show."""
        orders = [self._axes[mode].order for mode in modes]
        return tuple(g.ravel() for g in np.meshgrid(*orders, indexing="ij"))

    def _series(self, values: Array, name: str, modes: Modes = TRIPLE) -> pd.Series:
        grid = self._grid(modes)
        return pd.Series(values[grid], index=self._index(grid, modes), name=name)

    def _dense(self, what: str, cure: str, limit: int = DENSE_LIMIT) -> Array:
        self._check_size(math.prod(self.shape), what, cure, limit)
        dense = np.zeros(self.shape)
        dense[tuple(self._codes)] = self._counts
        return dense

    def _check_size(
        self, size: int, what: str, cure: str, limit: int = DENSE_LIMIT
    ) -> None:
        """Refuse a dense result before it is allocated."""
        if size <= limit:
            return
        message = (
            f"{what} needs {size:,} numbers ({size * 8 / 1e9:.3g} GB) for this "
            f"{' x '.join(map(str, self.shape))} table, and the limit is {limit:,}. "
            f"{cure}, or pool rare categories with min_frequency= or max_categories=."
        )
        for axis in self._axes:
            fractions = sum(isinstance(key, float) for key in axis.keys)
            if len(axis) > 50 and 2 * fractions > len(axis):
                message += f" {axis.name!r} looks like a measurement: bin it first."
            elif len(axis) > 50 and 2 * len(axis) > len(self._counts):
                message += f" {axis.name!r} looks like an identifier: leave it out."
        raise ValueError(message)
