"""Held-out scores of every number of components, from one fit."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from skthreeway._common import Array
from skthreeway.base.interface import Fold, RankPath
from skthreeway.partition._constrained import most_components
from skthreeway.partition._fit import PartitionFit, scores_by_dimension
from skthreeway.partition._layout import Layout
from skthreeway.partition._parameters import (
    components_used,
    fit_with,
    read_order,
    read_terms,
)
from skthreeway.stats import Cells
from skthreeway.table.interface import CodedTable


class PartitionPath(RankPath):
    """The dimensions are nested and their scores add, so the screen is exact."""

    def __init__(self, params: Mapping[str, Any], table: CodedTable) -> None:
        super().__init__(params, table)
        most, self._sides = _analysed_size(self.params, table)
        self.screen_limits = {"n_components": max(most, 1)}

    def fit_table(self, params: dict[str, Any], table: CodedTable) -> PartitionFit:
        return fit_with(params, table)

    def choices(self, most: int | None) -> dict[str, list[Any]]:
        return {"n_components": list(range(1, (most or 4) + 1))}

    def default_vary(self) -> Sequence[str]:
        return ["n_components"]

    def identify(self, changes: dict[str, Any]) -> tuple[Hashable, int]:
        params = self.params | changes
        most, sides = _analysed_size(params, self.table)
        rank = components_used(params["n_components"], most)
        return rank, int(rank * (sides - rank))

    def screen(
        self, changes: dict[str, Any], fold: Fold, ranges: Sequence[int], start: Any
    ) -> tuple[Array, Any]:
        (highest,) = ranges
        params = self.candidate({"n_components": highest, "n_resamples": 0})
        fit = fit_with(params, fold.train)
        # A dimension that the fold lacks gains nothing.
        gains = np.zeros(highest)
        gains[: fit.n_components] = fold.shares @ scores_by_dimension(fit, fold.codes)
        return np.cumsum(gains), None

    def screened_sizes(self, ranges: Sequence[int]) -> Array:
        ranks = np.arange(1.0, ranges[0] + 1)
        return np.asarray(ranks * (self._sides - ranks))


def _analysed_size(params: Mapping[str, Any], table: CodedTable) -> tuple[int, int]:
    """Return the analysed matrix's highest rank, and its free rows plus columns.

    An m by n matrix of rank r has ``r (m + n - r)`` free parameters.
    """
    layout = Layout(table, Cells(table.codes, table.shape), read_order(params, table))
    kept = read_terms(params, layout)
    free_rows, free_columns = int(layout.ranks[kept].sum()), len(layout.margin) - 1
    return most_components(layout, kept), free_rows + free_columns
