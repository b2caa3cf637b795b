"""Moving numbers between a column's categories and its rows.

These two moves take most of a fit's time.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from skthreeway._common import Array

#: Rows are held in single precision, which halves the time of a sweep.
FLOAT = np.float32
# With fewer categories than this, their popularity predicts nothing of their scores.
_FEW = 10


class Rows:
    """What the columns of one set of rows share.

    Parameters
    ----------
    weights : ndarray of shape (n_rows,)
        The observations in each row.
    """

    def __init__(self, weights: Array) -> None:
        self.weights = weights
        self.ones = np.ones(len(weights), FLOAT)
        self.numbers = np.arange(len(weights), dtype=np.int32)

    def columns(self, codes: Sequence[Array], sizes: Sequence[int]) -> list["Column"]:
        """Return a column for each array of codes."""
        return [Column(*own, self) for own in zip(codes, sizes, strict=True)]


class Column:
    """One categorical column.

    Parameters
    ----------
    codes : ndarray of shape (n_rows,)
    size : int
        The number of categories.
    rows : Rows
    """

    def __init__(self, codes: Array, size: int, rows: Rows) -> None:
        self.codes, self.size, self.rows = codes.astype(np.intp, copy=False), size, rows
        places = codes.astype(np.int32, copy=False), rows.numbers
        self._adder = sparse.coo_array((rows.ones, places), shape=(size, len(codes)))

    def by_row(self, values: Array) -> Array:
        """Return each row's value. No code wraps, but this mode is the fastest."""
        return values.astype(FLOAT).take(self.codes, mode="wrap")

    def sums(self, values: Array) -> Array:
        """Add up the rows' values by category, faster than ``np.bincount`` does."""
        return np.atleast_1d(self._adder @ values).astype(float)

    @cached_property
    def _counts(self) -> Array:
        return np.bincount(self.codes, self.rows.weights, self.size)

    @property
    def is_informative(self) -> bool:
        """Whether it has several categories, and is no identifier of observations."""
        n_categories = np.count_nonzero(self._counts)
        is_unique = n_categories == len(self.codes) and self._counts.max() <= 1
        return bool(n_categories > 1 and not is_unique)

    @cached_property
    def popularity(self) -> Array:
        """Each category's centred log count. One with no row counts as the rarest."""
        counts = self._counts
        if np.count_nonzero(counts) < _FEW:
            return np.zeros(self.size)
        logs = np.log(np.maximum(counts, counts[counts > 0].min()))
        if np.ptp(logs) < 1e-6:
            return np.zeros(self.size)
        return np.asarray(logs - np.average(logs, weights=np.sqrt(counts)))

    def determines(self, other: "Column") -> bool:
        """Tell whether each category goes with just one of another column's."""
        partner = np.zeros(self.size, dtype=np.intp)
        partner[self.codes] = other.codes
        return bool(np.mean(partner[self.codes] == other.codes) > 0.99)
