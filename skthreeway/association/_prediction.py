"""What a log-linear fit says of new observations."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, check_integer, make_generator
from skthreeway.association._statistics import LogLinearStatistics
from skthreeway.table.interface import encode_given, is_dask_frame


class LogLinearPrediction(LogLinearStatistics):
    """The methods that use the fit as a distribution over the cells."""

    def _score_cells(self, codes: Array) -> Array:
        fitted = self._fitted_counts
        smoothed = (fitted.at(codes) + 1 / fitted.n_observed) / (self._total + 1)
        return np.where(fitted.is_observed(codes), np.log(smoothed), np.nan)

    def conditional_probabilities(self, X: Any, variable: Any) -> pd.DataFrame:
        """Return, for each row, the distribution of one variable given the other two.

        Parameters
        ----------
        X : frame, array, Series, dict or ContingencyTable
            Rows of labels. A frame needs no column for ``variable``.
        variable : str or int
            The variable to predict.

        Returns
        -------
        DataFrame
            A row per row of ``X``, and a column per category. An unseen or missing
            label is summed over. So are both labels, where the fit gives their pair no
            count. A row is NaN if all its cells are excluded. A Dask frame gives a
            Dask frame, lazily.

        Examples
        --------
        >>> import pandas as pd
        >>> from skthreeway import LogTrilinearAssociation
        >>> from skthreeway.datasets import load_snedecor
        >>> model = LogTrilinearAssociation(S="full").fit(load_snedecor())
        >>> rows = pd.DataFrame({"B": ["B1"], "C": ["C1"]})
        >>> model.conditional_probabilities(rows, "A").round(2).to_numpy()
        array([[0.65, 0.35]])
        """
        table = self._table
        mode = table.mode(variable, "variable")
        axis = table.axes[mode]
        if is_dask_frame(X):
            meta = pd.DataFrame(columns=axis.index, dtype=float)
            return X.map_partitions(_of_partition, deepcopy(self), mode, meta=meta)
        handling = self.handle_unknown, self.handle_missing
        codes = encode_given(X, table, mode, *handling)
        codes = self._row_codes(X, mode) if codes is None else codes
        rows = codes.shape[1]
        table.check_size(rows * len(axis), "The result", "Pass fewer rows at a time")
        found = self._fitted_counts.conditional(codes, mode)
        index = X.index if isinstance(X, pd.DataFrame) and len(X) == rows else None
        return pd.DataFrame(found[:, axis.order], index, axis.index)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> pd.DataFrame:
        """Draw observations from the fitted table.

        Parameters
        ----------
        n_samples : int, default=1
            The number of observations.
        random_state : int, Generator, RandomState or None, default=None
            Seeds the draws.

        Returns
        -------
        DataFrame
            A row per observation, with a categorical column per variable.

        Examples
        --------
        >>> from skthreeway import LogTrilinearAssociation
        >>> from skthreeway.datasets import load_education
        >>> LogTrilinearAssociation().fit(load_education()).sample(100, 0).shape
        (100, 3)
        """
        check_integer("n_samples", n_samples, 0)
        self._table.check_size(3 * n_samples, "The sample", "Draw fewer at a time")
        codes = self._fitted_counts.sample(n_samples, make_generator(random_state))
        return self._table.frame(codes, np.ones(n_samples)).iloc[:, :-1]


def _of_partition(part: pd.DataFrame, model: LogLinearPrediction, mode: int) -> Any:
    if len(part):
        return model.conditional_probabilities(part, mode)
    columns = model.categories_[model.variables_[mode]]
    return pd.DataFrame(index=part.index, columns=columns, dtype=float)
