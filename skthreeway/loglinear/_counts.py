"""A fit's expected counts, a part of the table at a time."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skthreeway._common import TRIPLE, Array, Modes, divide, flat_index, others
from skthreeway.loglinear.matrix_free._factors import log_along, log_at

_CHUNK_CELLS = 2**18


class FittedCounts:
    """Reads the results of either solver: a whole table, or factor matrices.

    A *line* is all the cells of one variable, at given categories of the other two.
    """

    def __init__(self, state: dict[str, Any], shape: Modes) -> None:
        self._whole, self._factors = state.get("expected"), state.get("factors")
        self._offset, self._excluded = (
            state["model"][k] for k in ("offset", "excluded")
        )
        self.shape = shape

    @cached_property
    def _closed(self) -> Array:
        return np.unique(flat_index(self._excluded, self.shape))

    @property
    def n_observed(self) -> int:
        """The number of cells that are not excluded."""
        return math.prod(self.shape) - len(self._closed)

    def is_observed(self, codes: Any) -> Array:
        """Tell which cells are not excluded."""
        return ~np.isin(flat_index(codes, self.shape), self._closed)

    def at(self, codes: Array) -> Array:
        """Return the fitted counts of the cells with these codes."""
        if self._factors is None:
            return np.asarray(self._whole)[tuple(codes)]
        offset = 0 if self._offset is None else self._offset[tuple(codes)]
        return np.exp(log_at(self._factors, codes) + offset) * self.is_observed(codes)

    def _line_cells(self, codes: Array, mode: int) -> tuple[Array, ...]:
        along = np.arange(self.shape[mode])[None]
        return np.broadcast_arrays(
            *(along if m == mode else codes[m][:, None] for m in TRIPLE)
        )

    def lines(self, codes: Array, mode: int) -> Array:
        """Return the fitted counts along one variable: a row for each of ``codes``."""
        cells = tuple(self._line_cells(codes, mode))
        if self._factors is None:
            return np.asarray(self._whole)[cells]
        logs = log_along(self._factors, codes, mode)
        counts = np.exp(logs if self._offset is None else logs + self._offset[cells])
        return counts * self.is_observed(cells) if len(self._closed) else counts

    def _chunks(self, codes: Array, mode: int) -> Iterator[tuple[slice, Array]]:
        step = max(1, _CHUNK_CELLS // max(self.shape[mode], 64))
        for start in range(0, codes.shape[1], step):
            part = slice(start, start + step)
            yield part, self.lines(codes[:, part], mode)

    def block(self, ranges: list[Array]) -> Array:
        """Return the fitted counts of all combinations of these codes."""
        if self._factors is None:
            return np.asarray(self._whole)[np.ix_(*ranges)]
        mode = int(np.argmax([len(codes) for codes in ranges]))
        heads = [codes[:1] if m == mode else codes for m, codes in enumerate(ranges)]
        codes = np.stack(np.meshgrid(*heads, indexing="ij")).reshape(3, -1)
        lines = np.vstack([x[:, ranges[mode]] for _, x in self._chunks(codes, mode)])
        return np.moveaxis(
            lines.reshape(*(len(heads[m]) for m in others(mode)), -1), 2, mode
        )

    def _all_lines(self, mode: int) -> Array:
        return np.indices([1 if m == mode else self.shape[m] for m in TRIPLE]).reshape(
            3, -1
        )

    def margin(self, summed: int) -> Array:
        """Sum over one variable, which keeps an axis of length 1."""
        mode = int(np.argmax(self.shape))  # the fewest lines
        codes = self._all_lines(mode)
        if summed == mode:
            totals = np.concatenate(
                [lines.sum(1) for _, lines in self._chunks(codes, mode)]
            )
            return totals.reshape([1 if m == mode else self.shape[m] for m in TRIPLE])
        (kept,) = others(summed, mode)
        sums = np.zeros((self.shape[kept], self.shape[mode]))
        for part, lines in self._chunks(codes, mode):
            place = codes[kept, part], np.arange(len(lines))
            sums += (
                sparse.coo_array((np.ones(len(lines)), place), (len(sums), len(lines)))
                @ lines
            )
        return np.expand_dims(sums if kept < mode else sums.T, summed)

    def conditional(self, codes: Array, mode: int) -> Array:
        """Return one variable's probabilities, given each row's other two categories.

        A category with a negative code is summed over. So are both, where the fit has
        no count for the pair.
        """
        first, second = others(mode)
        known = codes >= 0
        counts = np.zeros((codes.shape[1], self.shape[mode]))
        rows = np.flatnonzero(known[first] & known[second])
        for part, lines in self._chunks(codes[:, rows], mode):
            counts[rows[part]] = lines
        for given, summed in ((first, second), (second, first)):
            rows = known[given] & ~known[summed]
            if rows.any():
                margin = self.margin(summed).transpose(given, mode, summed)[..., 0]
                counts[rows] = margin[codes[given, rows]]
        rows = np.flatnonzero(counts.sum(axis=1) == 0)
        if len(rows):
            counts[rows] = self.margin(first).sum(others(mode))
            rows = rows[known[first, rows] & known[second, rows]]
            counts[rows] *= self.is_observed(self._line_cells(codes[:, rows], mode))
        totals = counts.sum(axis=1, keepdims=True)
        return np.where(totals > 0, divide(counts, totals), np.nan)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw observations: first how many fall on each line, and then where."""
        mode = int(np.argmax(self.shape))
        totals = self.margin(mode).ravel()
        drawn = rng.multinomial(size, totals / totals.sum())
        codes, drawn = self._all_lines(mode)[:, drawn > 0], drawn[drawn > 0]
        found = [np.empty((3, 0), dtype=int)]
        for part, lines in self._chunks(codes, mode):
            cells = rng.multinomial(
                drawn[part], lines / lines.sum(axis=1, keepdims=True)
            )
            line, category = np.nonzero(cells)
            own = codes[:, part][:, line]
            own[mode] = category
            found.append(np.repeat(own, cells[line, category], axis=1))
        return rng.permutation(np.hstack(found), axis=1)
