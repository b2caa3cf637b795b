"""What searches, resampling and plots may ask of an estimator."""

from collections.abc import Hashable, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import pandas as pd

from skthreeway._common import Array
from skthreeway.table.interface import (
    Cleaning,
    CodedTable,
    Rows,
    Units,
    read_table,
    read_units,
)

if TYPE_CHECKING:
    from skthreeway.base._estimator import ThreeWayEstimator
    from skthreeway.base._rank_path import RankPath


class Internals:
    """An estimator in tables and arrays, where its public methods take frames."""

    def __init__(self, estimator: "ThreeWayEstimator") -> None:
        self.estimator = estimator

    # Reading and fitting.

    def _options(self, weights: Any) -> tuple[Any, Any, Any, Cleaning]:
        model = self.estimator
        return model.variables, model.count, weights, model._cleaning()

    def read_table(self, X: Any) -> CodedTable:
        """Count ``X`` as ``fit`` would."""
        return read_table(X, *self._options(None))[0]

    def read_units(self, X: Any, sample_weight: Any) -> Units:
        """Count ``X`` as ``fit`` would, and find what was sampled."""
        return read_units(X, *self._options(sample_weight))

    def fit(self, table: CodedTable, rows: Rows | None = None, **options: Any) -> Any:
        """Fit the estimator to a table that was counted from these rows."""
        return self.estimator._fit_counted(table, rows, **options)

    def refit(self, table: CodedTable, afresh: bool = False) -> "Internals":
        """Fit a copy to a table with the same categories, by default from this fit."""
        model, other = self.estimator, copy(self.estimator)
        other._state = model._fit_table(table, None if afresh else model._state)
        other._coded = table
        return Internals(other)

    def align(self, like: "Internals", gap: float) -> None:
        """Take another fit's signs and order; rotate axes that are nearer than gap."""
        self.estimator._state = self.estimator._aligned(like.estimator._state, gap)

    # A fit.

    @property
    def table(self) -> CodedTable:
        """The table that was fitted."""
        return self.estimator._table

    @property
    def loss(self) -> float | None:
        """What the fit minimised; None if that has only one minimum."""
        return self.estimator._loss()

    def check_inference(self, what: str) -> None:
        """Raise if tests and intervals do not hold for this fit."""
        self.estimator._check_inference(what)

    def coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        """Return one variable's coordinates in code order, and their columns."""
        return self.estimator._coordinates(mode)

    def figures(self) -> dict[str, dict[Any, float]]:
        """Return, by result and label, what resampling reports beside coordinates."""
        return self.estimator._figures()

    def score_cells(self, codes: Array) -> Array:
        """Score the cells with these codes; NaN for those outside the model."""
        return self.estimator._score_cells(codes)

    def null_score(self) -> float:
        """Return the score to give when no row can be scored."""
        return self.estimator._null_score()

    # Ranks.

    def rank_choices(self, table: CodedTable, most: int | None) -> dict[str, list[Any]]:
        """Return the values that a grid may give each rank, from the lowest."""
        return self.estimator._rank_choices(table, most)

    def default_vary(self) -> Sequence[str]:
        """Return the ranks that a grid varies unless told."""
        return self.estimator._default_vary()

    def identify(self, table: CodedTable) -> tuple[Hashable, int]:
        """Return what tells this model from others of a table, and its size."""
        return self.estimator._identify(table)

    def rank_path(self, table: CodedTable) -> "RankPath":
        """Return the models that a search without a grid goes through."""
        return self.estimator._rank_path(table)
