"""Which parameter of a factor each cell has.

An *entry* is one row of a factor's parameters: a category, a combination of
categories or a group. A *grid* is an array that broadcasts to the table.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import (
    Array,
    Modes,
    group_rows,
    listing,
    warn,
)
from skthreeway.exceptions import InputWarning
from skthreeway.table.interface import Axis, CodedTable, find_name, near_misses
from skthreeway.terms import Diagonal, Effect, Known, Symmetric
from skthreeway.terms.interface import traits_of


class Variable(NamedTuple):
    """One of the table's variables, or a column of a combined one."""

    mode: int
    axis: Axis
    #: The grid of its codes.
    codes: Array


def along(vector: Array, mode: int, n_variables: int) -> Array:
    """Return a vector, with a value for each category of one variable, as a grid."""
    shape = [1] * n_variables
    shape[mode] = -1
    return vector.reshape(shape)


def table_variable(table: CodedTable, mode: int, column: str | None = None) -> Variable:
    """Return a whole variable of the table, or one of its columns."""
    axis = table.axes[mode]
    codes = np.arange(len(axis))
    if column:
        axis, codes = axis.part(column)
    return Variable(mode, axis, along(codes, mode, len(table.axes)))


def find_variables(names: Sequence[Any], table: CodedTable) -> list[Variable]:
    """Look a term's variables up. All columns of a combined one stay apart."""
    columns = [(m, part) for m, axis in enumerate(table.axes) for part in axis.parts]
    column_names = [part for _, part in columns]
    found = []
    for name in names:
        if isinstance(name, tuple) and name not in table.selection:
            found += find_variables(name, table)
            continue
        column = find_name(column_names, name) if isinstance(name, str) else None
        if column is not None:
            found.append(table_variable(table, *columns[column]))
        elif isinstance(name, tuple) or find_name(table.variables, name) is not None:
            found.append(table_variable(table, table.mode(name, "A variable")))
        else:
            known = [*table.variables, *column_names]
            raise ValueError(f"{name!r} is none of the variables {listing(known)}")
    if len({variable.axis.name for variable in found}) < len(found):
        raise ValueError("it names a variable twice")
    return found


def combinations_of(
    variables: Sequence[Variable], n_variables: int
) -> tuple[Array, Array]:
    """Find the combinations of the categories of some of a table's ``n_variables``.

    Returns
    -------
    codes : ndarray of shape (len(variables), n_combinations)
        The categories of each combination. No variables have one combination.
    entry : ndarray
        The grid of each cell's combination.
    """
    if not variables:
        return np.empty((0, 1), dtype=int), np.zeros([1] * n_variables, dtype=int)
    sizes = [len(variable.axis) for variable in variables]
    entry = np.zeros([1] * n_variables, dtype=int)
    if math.prod(variable.codes.size for variable in variables) == math.prod(sizes):
        for variable, size in zip(variables, sizes, strict=True):
            entry = entry * size + variable.codes
        if entry.size == math.prod(sizes):  # the variables are crossed, as is usual
            return np.indices(sizes).reshape(len(sizes), -1), entry
    grids = np.broadcast_arrays(*(variable.codes for variable in variables))
    codes, entry = group_rows([grid.ravel() for grid in grids], sizes)
    return codes, entry.reshape(grids[0].shape)


@dataclass(frozen=True)
class Entries:
    """A factor's entries, and their labels."""

    #: All that the factor depends on.
    variables: list[Variable]
    #: The grid of each cell's entry; -1 where it has none.
    entry: Array
    #: The variables whose labels name an entry.
    axes: list[Axis]
    #: Shape (len(axes), n_entries): each entry's categories.
    codes: Array
    #: The entries' names instead, if they are groups.
    groups: list[Any] | None = None
    #: A grid of signs that multiplies the parameters, for a skew-symmetric factor.
    sign: Array | None = None
    #: Whether the first two variables play the same part.
    mirrored: bool = False

    def __len__(self) -> int:
        return int(self.codes.shape[1])

    @cached_property
    def modes(self) -> Modes:
        """The table's variables that the factor depends on."""
        return tuple(sorted({variable.mode for variable in self.variables}))

    def labels(self, keys: bool = False) -> list[Any]:
        """Return each entry's label, or what identifies it; a tuple for several."""
        if self.groups is not None:
            return self.groups
        columns = [
            [(axis.keys if keys else axis.labels)[code] for code in codes]
            for axis, codes in zip(self.axes, self.codes, strict=True)
        ]
        if len(columns) == 1:
            return columns[0]
        return list(zip(*columns, strict=True)) or [""]

    def shown_order(self) -> Array:
        """Return the entries in the order to show."""
        if self.groups is not None or not self.axes:
            return np.arange(len(self))
        places = [a.position[c] for a, c in zip(self.axes, self.codes, strict=True)]
        return np.lexsort(places[::-1])

    def without(self, cells: Array) -> "Entries":
        """Return the entries with none for these cells."""
        return replace(self, entry=np.where(cells, -1, self.entry))

    def within(self, cells: Array) -> "Entries":
        """Keep the entries of these cells only, and number them anew."""
        entry = self.without(~cells).entry
        kept = np.unique(entry[entry >= 0])
        entry = np.where(entry >= 0, np.searchsorted(kept, entry), -1)
        return replace(self, entry=entry, codes=self.codes[:, kept])

    def find(self, labels: Sequence[Any], what: str) -> Array:
        """Return the entry of each label; -1 if a category of it has no count."""
        size = len(self.axes)
        rows = [(label,) if size == 1 else label for label in labels]
        for row in rows:
            if not isinstance(row, tuple) or len(row) != size:
                names = listing(axis.name for axis in self.axes)
                raise ValueError(
                    f"{what} needs a label for each of {names}; got {row!r}"
                )
        codes = [
            axis.find([row[i] for row in rows], what)
            for i, axis in enumerate(self.axes)
        ]
        position = {
            tuple(code): entry for entry, code in enumerate(self.codes.T.tolist())
        }
        return np.array([position.get(code, -1) for code in zip(*codes, strict=True)])

    def arrange(self, values: Mapping[Any, Any], what: str) -> Array:
        """Arrange numbers that are keyed by label, in shape (n_entries, n_columns)."""
        entries = self.find(list(values), what)
        times = np.bincount(entries[entries >= 0], minlength=len(self))
        if (times != 1).any():
            wrong = [self.labels()[entry] for entry in np.flatnonzero(times != 1)]
            raise ValueError(f"{what} needs exactly one number for {listing(wrong)}")
        numbers = np.array(list(values.values()), dtype=float).reshape(len(values), -1)
        return numbers[entries >= 0][np.argsort(entries[entries >= 0])]


def plain_entries(variables: list[Variable], n_variables: int) -> Entries:
    """Return an entry for each combination of some of a table's ``n_variables``."""
    codes, entry = combinations_of(variables, n_variables)
    return Entries(variables, entry, [variable.axis for variable in variables], codes)


def entries_of(factor: Any, table: CodedTable) -> Entries:
    """Lay an ``Effect``, ``Known``, ``Diagonal`` or ``Symmetric`` over a table."""
    if isinstance(factor, Effect | Known):
        variables = find_variables(factor.variables, table)
        entries = plain_entries(variables, len(table.axes))
    else:
        names = [factor.a, factor.b]
        if factor.by is not None:
            names.append(factor.by)
        variables = find_variables(names, table)
        if any(isinstance(x, tuple) and x not in table.selection for x in names[:2]):
            raise ValueError("a and b must be one variable each")
        if isinstance(factor, Diagonal):
            entries = _diagonal(factor, variables)
        else:
            entries = _symmetric(factor, variables)
    traits = traits_of(factor)
    if traits.groups is not None:
        entries = _grouped(entries, traits.groups)
    if traits.skip_diagonal:
        entries = entries.without(on_diagonal(*entries.variables[:2]))
    return entries


def on_diagonal(a: Variable, b: Variable) -> Array:
    """Mark the cells in which two variables have the same label."""
    partner = b.axis.encode(a.axis.keys, pool=False)
    if (partner >= 0).sum() < 2:
        raise _different_categories(a, b)
    alone_in_a = [a.axis.labels[code] for code in np.flatnonzero(partner < 0)]
    alone_in_b = [x for code, x in enumerate(b.axis.labels) if code not in partner]
    near = near_misses(alone_in_a, alone_in_b)
    if pairs := [pair for pair in near.items() if None not in pair]:
        warn(
            f"The labels {listing(x for pair in pairs for x in pair)} of "
            f"{a.axis.name!r} and {b.axis.name!r} differ only in letter case, spacing "
            "or notation, so their cell is not on the diagonal. If it should be, spell "
            "them alike.",
            InputWarning,
        )
    return np.asarray(partner[a.codes] == b.codes)


def _different_categories(a: Variable, b: Variable) -> ValueError:
    return ValueError(
        f"it needs the same categories in {a.axis.name!r} ({listing(a.axis.index)}) "
        f"and {b.axis.name!r} ({listing(b.axis.index)}). Give them the same labels"
    )


def _diagonal(factor: Diagonal, variables: list[Variable]) -> Entries:
    a, b, *by = variables
    entries = plain_entries(by if factor.equal else [a, *by], a.codes.ndim)
    return replace(entries.within(on_diagonal(a, b)), variables=variables)


def _symmetric(factor: Symmetric, variables: list[Variable]) -> Entries:
    a, b, *by = variables
    if a.axis.keys != b.axis.keys:
        raise _different_categories(a, b)
    low = a._replace(codes=np.minimum(a.codes, b.codes))
    high = b._replace(codes=np.maximum(a.codes, b.codes))
    entries = plain_entries([low, high, *by], a.codes.ndim)
    entries = replace(entries, variables=variables, mirrored=True)
    if not factor.skew:
        return entries
    sign = np.sign(b.codes - a.codes)
    return replace(entries.within(sign != 0), sign=sign)


def _grouped(entries: Entries, groups: Mapping[Any, Any]) -> Entries:
    if not entries.axes:
        raise ValueError("groups needs a variable")
    found = entries.find(list(groups), "groups")
    members = [
        (entry, group)
        for entry, group in zip(found, groups.values(), strict=True)
        if entry >= 0
    ]
    # Sorted, so that neither the order of the mapping nor that of the data matters.
    names = sorted({group for _, group in members}, key=str)
    recode = np.full(len(entries), -1)
    for entry, group in members:
        recode[entry] = names.index(group)
    if not names:
        raise ValueError("none of the labels in groups has a count")
    codes = np.empty((0, len(names)), dtype=int)
    return Entries(entries.variables, recode[entries.entry], [], codes, names)
