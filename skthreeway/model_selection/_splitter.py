"""A splitter that knows which rows its folds belong to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import PredefinedSplit

from skthreeway._common import Array


class CountFolds(PredefinedSplit):
    """The folds of the rows that ``split_counts`` made, which have these counts.

    ``PredefinedSplit`` gives its row numbers whatever X is. On other rows they hold
    out whole cells, and the smallest model wins without a word.

    Parameters
    ----------
    test_fold : ndarray of shape (n_rows,)
        The fold that holds each row out.
    counts : ndarray of shape (n_rows,)
        Each row's count, by which the rows are recognised.
    """

    def __init__(self, test_fold: Array, counts: Array) -> None:
        super().__init__(test_fold)
        self.counts = counts

    def split(self, X: Any = None, y: Any = None, groups: Any = None) -> Iterator[Any]:
        """Yield each fold's training and test rows, once X has been checked."""
        if X is not None and self._has_other_rows(X):
            raise ValueError(
                f"These folds belong to the {len(self.counts):,} rows that "
                "split_counts made, in their order, and X has other rows. Fit the "
                "frame that came with them. To repeat a search from select_ranks, "
                "call select_ranks again."
            )
        return iter(super().split(X, y, groups))

    def _has_other_rows(self, X: Any) -> bool:
        """Tell whether X has another number of rows, or these in another order."""
        n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
        if n_rows != len(self.counts):
            return True
        if not isinstance(X, pd.DataFrame):
            return False
        for _, column in X.select_dtypes("number").items():
            values = column.to_numpy(dtype=float, na_value=np.nan)
            holds_the_counts = np.array_equal(np.sort(values), np.sort(self.counts))
            if holds_the_counts:
                return not np.array_equal(values, self.counts)
        return False
