"""The groups and the numbers that a formula's columns and calls give to each cell.

A *grid* is an array that broadcasts to the table's shape.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import Array, group_rows, is_number, listing
from skthreeway.table.interface import Axis, CodedTable, FurtherColumn, find_name
from skthreeway.terms.interface import Atom, Formula, spell

#: gnm's name for the level of ``Diag`` that all cells off the diagonal have.
_OFF_DIAGONAL = "."


class CellValues(NamedTuple):
    """A number or a group for each cell."""

    #: The variables that it depends on, as a term names them.
    variables: tuple[Any, ...]
    #: The grid of the numbers, or of the groups' positions among the labels.
    grid: Array
    #: The groups; None for numbers.
    labels: list[Any] | None = None


class FormulaCells:
    """Lays the atoms of a formula over a table.

    Parameters
    ----------
    formula : Formula
    table : CodedTable
    excluded : ndarray of shape (n_variables, n_excluded)
        The cells that are left out, and so need no value of a further column.
    """

    def __init__(self, formula: Formula, table: CodedTable, excluded: Array) -> None:
        self._formula = formula
        self._table = table
        self._excluded = excluded
        #: Doubts about the values, in sentences.
        self.doubts: list[str] = []
        #: Each variable, and each column of a combined one: its axis and grid of codes.
        self._variables: dict[str, tuple[Axis, Array]] = {}
        for mode, axis in enumerate(table.axes):
            shape = [1] * len(table.axes)
            shape[mode] = -1
            self._variables[axis.name] = axis, np.arange(len(axis)).reshape(shape)
            for name in axis.parts:
                part, codes = axis.part(name)
                self._variables[name] = part, codes.reshape(shape)

        #: The variable, or the further column, that each name in the formula is.
        self._variable_of: dict[str, str] = {}
        self._further_of: dict[str, FurtherColumn] = {}
        for name in formula.columns:
            self._look_up(name)

    def _look_up(self, name: str) -> None:
        further = self._table.further
        names = [*self._variables, *further]
        position = find_name(names, name)
        if position is None:
            among = "the columns that the table was counted with"
            raise self._formula.unknown(name, names, among)
        if position < len(self._variables):
            self._variable_of[name] = names[position]
        else:
            self._further_of[name] = further[names[position]]

    def variable(self, name: str) -> str | None:
        """Return the table's name for a column; None if it is a further column."""
        return self._variable_of.get(name)

    def is_numbered(self, name: str) -> bool:
        """Tell whether a column is a variable whose labels are all numbers."""
        variable = self.variable(name)
        return variable is not None and _has_numbers(self._variables[variable][0])

    def is_numeric(self, atom: Atom) -> bool:
        """Tell whether an atom gives each cell a number, and not a group."""
        if atom.kind == "column":
            further = self._further_of.get(atom.columns[0])
            return further is not None and further.axis is None
        return atom.kind in ("Score", "offset", "binary Diag")

    def values(self, atom: Atom) -> CellValues:
        """Return the number or the group that an atom gives to each cell."""
        if atom.kind in ("Diag", "binary Diag"):
            return self._diagonal(atom)
        if atom.kind == "Symm":
            return self._symmetric(atom)
        (name,) = atom.columns
        if not self.is_numeric(atom):
            variables, codes, axis = self._categories(name, atom.place)
            return CellValues(variables, codes, axis.labels)
        further = self._further_of.get(name)
        if further is not None and further.axis is None:
            return CellValues(*self._on_fewest_variables(name, atom.place))
        variables, codes, axis = self._categories(name, atom.place)
        return CellValues(variables, self._scores(axis, atom)[codes])

    def by_label(self, variables: Sequence[Any], grid: Array) -> dict[Any, Any]:
        """Key a grid's values by the labels of the variables that it depends on."""
        axes = [self._variables[name][0] for name in variables]
        *columns, grid = np.broadcast_arrays(
            *(self._variables[name][1] for name in variables), grid
        )
        sizes = [len(axis) for axis in axes]
        codes, combination = group_rows([column.ravel() for column in columns], sizes)
        values = np.empty(codes.shape[1], dtype=grid.dtype)
        values[combination] = grid.ravel()
        places = [axis.position[own] for axis, own in zip(axes, codes, strict=True)]
        shown = np.lexsort(places[::-1])
        codes, values = codes[:, shown], values[shown]
        labels = [
            [axis.labels[code] for code in own]
            for axis, own in zip(axes, codes, strict=True)
        ]
        keys = labels[0] if len(axes) == 1 else list(zip(*labels, strict=True))
        return dict(zip(keys, values.tolist(), strict=True))

    def _categories(self, name: str, place: int) -> tuple[tuple[str, ...], Array, Axis]:
        """Return a column's variables, the grid of its codes, and its categories."""
        variable = self.variable(name)
        if variable is not None:
            axis, codes = self._variables[variable]
            return (variable,), codes, axis
        variables, grid = self._on_fewest_variables(name, place)
        groups = self._further_of[name].axis
        if groups is None:
            numbers, codes = np.unique(grid, return_inverse=True)
            labels = [int(x) if x.is_integer() else x for x in numbers.tolist()]
            groups = Axis(name, labels, labels, np.arange(len(labels)))
            grid = codes.reshape(grid.shape)
        return variables, grid.astype(int), groups

    def _on_fewest_variables(
        self, name: str, place: int
    ) -> tuple[tuple[str, ...], Array]:
        """Return the variables that a further column depends on, and its grid."""
        table, further = self._table, self._further_of[name]
        lacking = ~further.known
        lacking[tuple(self._excluded)] = False
        if lacking.any():
            raise self._formula.mistake(
                place,
                f"{spell(name)} has no value for the cell "
                f"{table.cell_name(np.argwhere(lacking)[0])}. Give X a row for that "
                "cell with the value, and a count of 0 if it is empty; or leave it out "
                "with exclude=.",
            )
        grid = np.where(further.known, further.values, np.nan)
        for mode in reversed(table.all_modes):
            lowest = np.fmin.reduce(grid, axis=mode, keepdims=True)
            highest = np.fmax.reduce(grid, axis=mode, keepdims=True)
            if np.array_equal(lowest, highest, equal_nan=True):
                grid = lowest
        if grid.size == 1:
            message = f"{spell(name)} has the same value in all cells. Leave it out."
            raise self._formula.mistake(place, message)
        variables = [table.variables[m] for m in table.all_modes if grid.shape[m] > 1]
        # Only excluded cells are still without a value, so any of the others will do.
        return tuple(variables), np.where(np.isnan(grid), np.nanmin(grid), grid)

    def _scores(self, axis: Axis, atom: Atom) -> Array:
        """Return each category's label if all are numbers, or else its position."""
        if _has_numbers(axis):
            return np.array(axis.keys, dtype=float)
        if atom.kind == "offset":
            message = (
                f"offset() needs numbers, and {spell(axis.name)} has other labels."
            )
            raise self._formula.mistake(atom.place, message)
        try:
            scale = axis.scale()
        except ValueError:
            raise self._formula.mistake(
                atom.place,
                f"{atom.words} needs numbers or an order for all of "
                f"{listing(axis.index)}. Give the column as numbers, or as "
                "pd.Categorical(values, categories, ordered=True), with no missing or "
                "pooled category; or give the scores as a further column.",
            ) from None
        if (
            axis.name in self._table.variables
        ):  # this doubts labels that are off a scale
            self._table.ordinal_values(self._table.variables.index(axis.name))
        if axis.empty:
            self.doubts.append(
                f"{atom.words} numbers the categories that have a count, and so skips "
                f"{listing(axis.empty)}. For other scores give a column of numbers."
            )
        return np.argsort(np.argsort(scale)) + 1.0

    def _pair(self, atom: Atom) -> tuple[tuple[str, ...], Array, Array, list[Any]]:
        """Return two columns' variables, their codes among all labels, and those."""
        (first, rows, a), (second, columns, b) = (
            self._categories(name, atom.place) for name in atom.columns
        )
        is_symmetric = atom.kind == "Symm"
        shared = set(a.keys) & set(b.keys)
        if len(shared) < 2 or (is_symmetric and a.keys != b.keys):
            raise self._formula.mistake(
                atom.place,
                f"{atom.words} needs the same categories in {spell(a.name)} "
                f"({listing(a.index)}) and {spell(b.name)} ({listing(b.index)}). Give "
                "them the same labels.",
            )
        columns = a.encode(b.keys, pool=False)[columns]
        return tuple(dict.fromkeys(first + second)), rows, columns, a.labels

    def _diagonal(self, atom: Atom) -> CellValues:
        variables, rows, columns, labels = self._pair(atom)
        if atom.kind == "binary Diag":
            return CellValues(variables, (rows == columns).astype(float))
        off_diagonal = _OFF_DIAGONAL
        while off_diagonal in labels:
            off_diagonal += _OFF_DIAGONAL
        grid = np.where(rows == columns, rows, len(labels))
        return CellValues(variables, grid, [*labels, off_diagonal])

    def _symmetric(self, atom: Atom) -> CellValues:
        variables, rows, columns, labels = self._pair(atom)
        grid = np.minimum(rows, columns) * len(labels) + np.maximum(rows, columns)
        return CellValues(variables, grid, [(a, b) for a in labels for b in labels])


def _has_numbers(axis: Axis) -> bool:
    return all(is_number(key) and math.isfinite(key) for key in axis.keys)


def variables_of(parts: Sequence[CellValues]) -> tuple[Any, ...]:
    """List the variables that any of some values depend on, each once."""
    return tuple(dict.fromkeys(name for part in parts for name in part.variables))


def crossed_groups(parts: Sequence[CellValues]) -> CellValues:
    """Return the groups that the combinations of some groups form."""
    if len(parts) == 1:
        return parts[0]
    grids = np.broadcast_arrays(*(part.grid for part in parts))
    labels = [part.labels or [] for part in parts]
    codes, group = group_rows([grid.ravel() for grid in grids], [*map(len, labels)])
    combinations = [
        tuple(own[code] for own, code in zip(labels, column, strict=True))
        for column in codes.T
    ]
    return CellValues(variables_of(parts), group.reshape(grids[0].shape), combinations)


def multiplied(parts: Sequence[CellValues]) -> CellValues:
    """Return the product of some numbers."""
    grid = math.prod((part.grid for part in parts), start=np.ones(()))
    return CellValues(variables_of(parts), grid)
