"""P-values from tables drawn under each term's own null hypothesis."""

from collections.abc import Callable

import numpy as np

from skthreeway._common import Array
from skthreeway._limits import check_cost
from skthreeway.stats._additive import (
    additive_inertias,
    statistic_scale,
    without_three_way,
)
from skthreeway.stats._cells import Cells, independence

#: The most cells that a table may have to be resampled whole.
RESAMPLING_LIMIT = 10**7


def resampled_pvalue(
    statistic: Callable[[Array], Array],
    counts: Array,
    null: Array,
    n_resamples: int,
    rng: np.random.Generator,
    cost: int = 0,
) -> float:
    """Return how often tables drawn from ``null`` reach the observed statistic.

    ``statistic`` maps proportions of shape (tables, cells) to one value each, and
    needs ``cost`` numbers per table. The observed table counts as one of the
    draws, so the p-value is never 0.
    """
    size = round(float(counts.sum()))
    if not 2 <= size < 2**62:
        raise ValueError(
            f"Tables of {counts.sum():g} observations cannot be drawn. Give the number "
            "of observations as sample_size=."
        )
    # A table has five such tests. A draw costs 100 ns a cell, and a projection more.
    seconds = 5 * n_resamples * (1e-7 * counts.size + 2e-8 * cost)
    remedy = "Lower n_resamples, or pool rare categories with max_categories="
    check_cost("Resampling this table", remedy, 80 * max(counts.size, cost), seconds)
    observed = statistic(counts.reshape(1, -1) / counts.sum())[0]
    chances = np.maximum(null.ravel(), 0)
    chances /= chances.sum()
    batch = max(1, 2 * 10**6 // max(len(chances), cost))
    reached = 0
    for done in range(0, n_resamples, batch):
        tables = rng.multinomial(size, chances, min(batch, n_resamples - done))
        values = statistic(tables / size)
        reached += int(np.sum(values >= observed - 1e-9 * abs(observed) - 1e-13))
    return (1 + reached) / (1 + n_resamples)


def nearest_table(project: Callable[[Array], Array], shares: Array) -> Array:
    """Project proportions on a linear model, and again while any is negative."""
    for _ in range(200):
        fitted = project(shares)
        shares = np.maximum(fitted, 0)
        shares /= shares.sum()
        if fitted.min() > -1e-9:
            break
    return shares


def additive_resampled_pvalues(
    counts: Array, response: int | None, n_resamples: int, rng: np.random.Generator
) -> list[float]:
    """Resample the four additive terms and the total of a dense table.

    A two-way term depends on its own margin only, so independence is its null.
    The three-way term's null keeps the two-way terms as they are.
    """
    cells, total = Cells.grid(counts.shape), float(counts.sum())
    shares = counts / total
    nulls = [independence(shares)] * 5
    nulls[3] = nearest_table(lambda p: without_three_way(p, response), shares)

    def statistic(row: int) -> Callable[[Array], Array]:
        def compute(tables: Array) -> Array:
            margin = None if response is None else cells.margin(tables, (response,))
            scale = statistic_scale(total, margin) / total
            return additive_inertias(cells, tables, response)[:, row] * scale

        return compute

    return [
        resampled_pvalue(statistic(row), counts, null, n_resamples, rng)
        for row, null in enumerate(nulls)
    ]
