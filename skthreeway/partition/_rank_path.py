"""Held-out scores of every number of components, from one fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skthreeway._common import Array
from skthreeway.base.interface import Fold, StatePath
from skthreeway.table.interface import CodedTable


class PartitionPath(StatePath):
    """The dimensions are nested and their scores add, so the screen is exact."""

    def __init__(self, estimator: Any, table: CodedTable) -> None:
        super().__init__(estimator, table)
        most, self._sides = estimator._dimensions(table)
        self.screen_limits = {"n_components": max(most, 1)}

    def screen(
        self, params: dict[str, Any], fold: Fold, ranges: Sequence[int], start: Any
    ) -> tuple[Array, Any]:
        model = self.model_at({"n_components": ranges[0], "n_resamples": 0})
        parts = model._fit_table(fold.train).view._score_parts(fold.codes)
        gains = np.zeros(ranges[0])
        gains[: parts.shape[1]] = fold.shares @ parts
        return np.cumsum(gains), None

    def screened_sizes(self, ranges: Sequence[int]) -> Array:
        counts = np.arange(1.0, ranges[0] + 1)
        return np.asarray(counts * (self._sides - counts))
