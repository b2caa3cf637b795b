"""Every order of a partition, side by side."""

from itertools import permutations
from typing import Any

import pandas as pd

from skthreeway._common import (
    TRIPLE,
    check_choice,
    check_integer,
    make_generator,
    others,
)
from skthreeway.base.interface import check_resamples
from skthreeway.partition._fit import PartitionFit
from skthreeway.partition._layout import Order
from skthreeway.partition._rows import partition_frame
from skthreeway.partition._statistics import PROJECTED, STATISTICS, Partitioner
from skthreeway.table.interface import as_table, unwrap


def all_partitions(
    X: Any,
    statistic: str = "pearson",
    *,
    n_resamples: int = 0,
    random_state: Any = 0,
    **table_options: Any,
) -> pd.DataFrame:
    """List every ordered partition of a table's statistic.

    Parameters
    ----------
    X : frame, array, Series, dict or ContingencyTable
        Anything that :func:`~skthreeway.as_table` takes.
    statistic : {"pearson", "likelihood_ratio", "lancaster", "catanova"}, \
default="pearson"
        Pearson's and CATANOVA's have six partitions, the likelihood ratio three,
        and Lancaster's one.
    n_resamples : int, default=0
        Above 0, adds ``resampled_pvalue``.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the resamples.
    **table_options
        Passed to :func:`~skthreeway.as_table`.

    Returns
    -------
    DataFrame
        Each order's ``partition_``, indexed by ``response``, ``first`` and ``term``.

    Examples
    --------
    >>> from skthreeway import all_partitions
    >>> from skthreeway.datasets import load_snedecor
    >>> frame = all_partitions(load_snedecor())
    >>> frame.xs("A:B:C", level="term")["statistic"].round(2).tolist()
    [7.06, 7.06, 6.35, 6.35, 6.63, 6.63]
    """
    check_choice("statistic", statistic, STATISTICS)
    check_integer("n_resamples", n_resamples, 0)
    table = unwrap(as_table(X, **table_options))
    check_resamples(table, n_resamples)
    partitioner = Partitioner(table, statistic)
    frames = {}
    for order in _distinct_orders(statistic):
        resampled = tests = None
        if n_resamples:
            resampled = partitioner.resampled(
                order, n_resamples, make_generator(random_state)
            )
        rows = partitioner.rows(order)
        if table.sample is not None:
            tests = partitioner.design_tests(order, rows)
        key = table.variables[order.response], table.variables[order.first]
        frames[key] = partition_frame(rows, resampled, tests)
    return pd.concat(frames, names=["response", "first"])


def _distinct_orders(statistic: str) -> list[Order]:
    """List the orders that give this statistic different partitions."""
    if statistic in PROJECTED:
        return [Order(response, first) for response, first in permutations(TRIPLE, 2)]
    if statistic == "likelihood_ratio":  # either predictor may come first
        return [Order(response, others(response)[0]) for response in TRIPLE]
    return [Order(0, 1)]


def has_other_orders(fit: PartitionFit) -> bool:
    """Tell whether a fit's partition is one of several in ``all_partitions``."""
    return fit.statistic != "lancaster" and fit.order.contrasts is None
