"""Margins of tables that are stored as a list of cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skthreeway._common import TRIPLE, Array, Modes, group_rows, others


class Groups(NamedTuple):
    """The combined categories of some modes that occur among the cells."""

    #: Shape (modes, groups).
    codes: Array
    #: The group of each cell.
    of_cell: Array


class Cells:
    """A list of cells, with sums over them.

    Values have the cells on their last axis. An axis before it holds resamples,
    so one table and a thousand take the same code.
    """

    def __init__(self, codes: Array, shape: Sequence[int]) -> None:
        self.codes, self.shape = codes, tuple(shape)
        self._groups: dict[Modes, Groups] = {}
        self._adders: dict[Modes, sparse.csr_array] = {}

    @classmethod
    def grid(cls, shape: Sequence[int]) -> "Cells":
        """List every cell of a table, in C order."""
        return cls(np.indices(tuple(shape)).reshape(len(shape), -1), shape)

    def __len__(self) -> int:
        return int(self.codes.shape[1])

    def groups(self, modes: Modes) -> Groups:
        """Group the cells by the categories of ``modes``."""
        if modes not in self._groups:
            sizes = [self.shape[mode] for mode in modes]
            if len(modes) == 1:
                found = np.arange(sizes[0])[None], self.codes[modes[0]]
            else:
                found = group_rows([self.codes[mode] for mode in modes], sizes)
            self._groups[modes] = Groups(*found)
        return self._groups[modes]

    def margin(self, values: Array, modes: Modes) -> Array:
        """Sum the values within each group of ``modes``."""
        codes, of_cell = self.groups(modes)
        if values.ndim == 1:
            return np.bincount(of_cell, values, codes.shape[1])
        if modes not in self._adders:
            self._adders[modes] = sparse.csr_array(
                (np.ones(len(self)), (of_cell, np.arange(len(self)))),
                shape=(codes.shape[1], len(self)),
            )
        return np.asarray(self._adders[modes] @ values.T).T

    def spread(self, values: Array, modes: Modes) -> Array:
        """Give each cell the margin of its group."""
        return self.margin(values, modes)[..., self.groups(modes).of_cell]

    def is_complete(self, modes: Modes) -> bool:
        """Tell whether every combined category of ``modes`` occurs."""
        if len(modes) == len(self.shape):
            count = len(self)
        else:
            count = self.groups(modes).codes.shape[1]
        return count == math.prod(self.shape[mode] for mode in modes)


def nominal_df(shape: Sequence[int], modes: Modes) -> int:
    """Return the degrees of freedom of an interaction in a complete table."""
    return math.prod(shape[mode] - 1 for mode in modes)


def independence(shares: Array) -> Array:
    """Return the product of a dense table's three margins."""
    a, b, c = (shares.sum(others(mode), keepdims=True) for mode in TRIPLE)
    return np.asarray(a * b * c)
