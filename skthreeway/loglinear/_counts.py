"""A fit's expected counts, a part of the table at a time.

*Codes* are arrays of shape (n_variables, n_cells). *Ranges* are one array of codes for
each variable, and stand for all their combinations. A *line* is all the cells of one
variable, at given categories of the others.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from skthreeway._common import Array, flat_index
from skthreeway.loglinear._model import Model, model_cells
from skthreeway.loglinear._solution import FactorSolution, NewtonSolution, Solution
from skthreeway.loglinear.matrix_free._factors import log_along, log_at

# The most cells that are evaluated at a time.
_CHUNK_CELLS = 2**18


class FittedCounts(ABC):
    """The fitted counts of any cells; 0 for those outside the model."""

    def __init__(self, solution: Solution) -> None:
        self.shape = solution.spec.shape
        self._model: Model = solution.spec.model

    @cached_property
    def _excluded(self) -> Array:
        return np.unique(flat_index(self._model.excluded, self.shape))

    @property
    def n_observed(self) -> int:
        """The number of cells that are not excluded."""
        return math.prod(self.shape) - len(self._excluded)

    def is_observed(self, codes: Sequence[Array] | Array) -> Array:
        """Tell which cells are not excluded."""
        return ~np.isin(flat_index(codes, self.shape), self._excluded)

    def observed_block(self, ranges: Sequence[Array]) -> Array:
        """Tell which combinations of these codes are not excluded."""
        return self.is_observed(np.broadcast_arrays(*np.ix_(*ranges)))

    @abstractmethod
    def at(self, codes: Array) -> Array:
        """Return the fitted counts of the cells with these codes."""

    @abstractmethod
    def lines(self, codes: Array, mode: int) -> Array:
        """Return the lines of one variable through these cells: cells by categories."""

    @abstractmethod
    def block(self, ranges: Sequence[Array]) -> Array:
        """Return the fitted counts of all combinations of these codes."""

    @abstractmethod
    def beside_counts(self) -> tuple[Array, Array, float]:
        """Return some cells' counts and fitted counts, and the others' fitted total.

        The other cells are empty. Excluded cells have 0 for both.
        """

    def line_cells(self, codes: Array, mode: int) -> tuple[Array, ...]:
        """Return each variable's codes along these lines: cells by categories."""
        columns = [column[:, None] for column in codes]
        columns[mode] = np.arange(self.shape[mode])[None]
        return tuple(np.broadcast_arrays(*columns))

    def lines_in_chunks(self, codes: Array, mode: int) -> Iterator[tuple[slice, Array]]:
        """Yield a slice of the cells and their lines, until all are done."""
        step = max(1, _CHUNK_CELLS // max(self.shape[mode], 64))
        for start in range(0, codes.shape[1], step):
            part = slice(start, start + step)
            yield part, self.lines(codes[:, part], mode)


class _TableCounts(FittedCounts):
    """Looks them up in a whole table."""

    def __init__(self, solution: NewtonSolution) -> None:
        super().__init__(solution)
        self._solution = solution

    def at(self, codes: Array) -> Array:
        return self._solution.expected[tuple(codes)]

    def lines(self, codes: Array, mode: int) -> Array:
        return self._solution.expected[self.line_cells(codes, mode)]

    def block(self, ranges: Sequence[Array]) -> Array:
        return self._solution.expected[np.ix_(*ranges)]

    def beside_counts(self) -> tuple[Array, Array, float]:
        return self._solution.spec.counts, self._solution.expected, 0.0


class _FactorCounts(FittedCounts):
    """Computes them from factor matrices."""

    def __init__(self, solution: FactorSolution) -> None:
        super().__init__(solution)
        self._solution = solution

    def _from_logs(self, logs: Array, cells: tuple[Array, ...]) -> Array:
        if self._model.offset is not None:
            logs = logs + self._model.offset[cells]
        counts = np.exp(logs)
        if len(self._excluded):
            counts[~self.is_observed(cells)] = 0
        return np.asarray(counts)

    def at(self, codes: Array) -> Array:
        return self._from_logs(log_at(self._solution.factors, codes), tuple(codes))

    def lines(self, codes: Array, mode: int) -> Array:
        logs = log_along(self._solution.factors, codes, mode)
        return self._from_logs(logs, self.line_cells(codes, mode))

    def block(self, ranges: Sequence[Array]) -> Array:
        # The variable with the most codes gives the fewest lines.
        mode = int(np.argmax([len(codes) for codes in ranges]))
        heads = list(ranges)
        heads[mode] = ranges[mode][:1]
        codes = np.stack(np.meshgrid(*heads, indexing="ij")).reshape(len(heads), -1)
        chunks = self.lines_in_chunks(codes, mode)
        lines = np.vstack([chunk[:, ranges[mode]] for _, chunk in chunks])
        sizes = [len(head) for other, head in enumerate(heads) if other != mode]
        return np.moveaxis(lines.reshape(*sizes, -1), -1, mode)

    def beside_counts(self) -> tuple[Array, Array, float]:
        table = self._solution.spec.table
        expected = self.at(table.codes)
        rest = max(0.0, self._solution.total - float(expected.sum()))
        return model_cells(table, self._model.excluded), expected, rest


def fitted_counts(solution: Solution) -> FittedCounts:
    """Return the fitted counts of either solver's solution."""
    if isinstance(solution, NewtonSolution):
        return _TableCounts(solution)
    assert isinstance(solution, FactorSolution)
    return _FactorCounts(solution)
