"""A fit's partition and its correspondence analysis, with their labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from skthreeway._common import divide
from skthreeway.partition._fit import PartitionFit
from skthreeway.partition._likelihood import conditional_row
from skthreeway.partition._rows import partition_frame
from skthreeway.partition._statistics import Partitioner
from skthreeway.stats import Cells, DesignTest


def _design_tests(fit: PartitionFit) -> Sequence[DesignTest] | None:
    """Return the tests under the table's design, or None if it has none."""
    if fit.table.sample is None:
        return None
    partitioner = Partitioner(fit.table, fit.statistic)
    return fit.test_cache.get(lambda: partitioner.design_tests(fit.order, fit.rows))


def partition(fit: PartitionFit) -> pd.DataFrame:
    """Return the terms in order, and then the total."""
    return partition_frame(fit.rows, fit.resampled_pvalues, _design_tests(fit))


def conditional_dependence(fit: PartitionFit) -> pd.DataFrame:
    """Return the predictors' dependence given the response, and its two parts."""
    if fit.statistic != "likelihood_ratio":
        raise AttributeError(
            "conditional_dependence_ needs statistic='likelihood_ratio'."
        )
    cells = Cells(fit.table.codes, fit.table.shape)
    rows = [
        fit.rows[2]._replace(term="uniform"),
        fit.rows[3]._replace(term="non-uniform"),
        conditional_row(cells, fit.order, fit.rows),
    ]
    tests = _design_tests(fit)
    if tests is None:
        return partition_frame(rows)
    _, _, uniform, non_uniform, _, conditional = tests
    return partition_frame(rows, tests=[uniform, non_uniform, conditional])


def component_inertia(fit: PartitionFit) -> pd.Series:
    """Return each dimension's share of the analysed terms' inertia."""
    shares = divide(fit.singular_values**2, fit.constrained_inertia)
    return pd.Series(shares, fit.dimensions, name="share")


def pair_coordinates(fit: PartitionFit) -> pd.DataFrame:
    """Return the principal coordinates of the non-empty combined categories."""
    table, predictors = fit.table, fit.order.predictors
    first, second = (
        table.axes[mode].position[codes]
        for mode, codes in zip(predictors, fit.pairs, strict=True)
    )
    shown = np.lexsort((second, first))
    index = table.index(fit.pairs[:, shown], predictors)
    return pd.DataFrame(fit.pair_scores[shown], index=index, columns=fit.dimensions)
