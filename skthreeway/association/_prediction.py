"""What a log-linear fit says of new observations."""

from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, check_integer, make_generator
from skthreeway.association._fit import AssociationFit
from skthreeway.loglinear import conditional_shares, draw_cells


def conditional_probabilities(
    fit: AssociationFit, codes: Array, mode: int, index: pd.Index | None
) -> pd.DataFrame:
    """Return one variable's distribution given the others, as rows by categories.

    ``codes`` has the shape (n_variables, n_rows), and ``index`` labels the rows.
    """
    axis = fit.table.axes[mode]
    size = codes.shape[1] * len(axis)
    fit.table.check_size(size, "The result", "Pass fewer rows at a time")
    shares = conditional_shares(fit.loglinear.fitted, codes, mode)
    return pd.DataFrame(shares[:, axis.order], index, axis.index)


def sample(fit: AssociationFit, n_samples: int, random_state: Any) -> pd.DataFrame:
    """Draw observations from the fitted table, a row each."""
    check_integer("n_samples", n_samples, 0)
    table = fit.table
    table.check_size(len(table.axes) * n_samples, "The sample", "Draw fewer at a time")
    codes = draw_cells(fit.loglinear.fitted, n_samples, make_generator(random_state))
    with_counts = table.frame(codes, np.ones(n_samples))
    return with_counts.iloc[:, :-1]
