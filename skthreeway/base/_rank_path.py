"""What a search for ranks needs of a method."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from skthreeway._common import Array
from skthreeway.base._fit import Fit
from skthreeway.table.interface import CodedTable


@dataclass(frozen=True)
class Fold:
    """A training table, and the held-out observations in its categories."""

    train: CodedTable
    #: The held-out cells, of shape (n_variables, n_cells), and their shares of 1.
    codes: Array
    shares: Array
    #: Per variable, the whole table's code of each training category.
    categories: list[Array]


class RankPath(ABC):
    """The models of one method as its ranks rise, on one table.

    A candidate is named by its *changes* to the estimator's parameters. By default
    each is fitted afresh, and a method that can do better overrides that. A *start*
    is whatever one fit leaves for the next on the same fold.

    Parameters
    ----------
    params : mapping
        The estimator's parameters.
    table : CodedTable
        The whole table.
    """

    #: The highest value of each rank, if one large fit can ``screen`` them all.
    screen_limits: dict[str, int] | None = None
    #: The highest S, if that is the only rank and may be large.
    ladder_limit: int | None = None
    #: A path that can screen pseudo-counts for this one, if the method has them.
    alpha_pilot: "RankPath | None" = None

    def __init__(self, params: Mapping[str, Any], table: CodedTable) -> None:
        self.params = dict(params)
        self.table = table

    def candidate(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return all parameters of a candidate, with its own copy of any generator."""
        return dict(clone({**self.params, **changes}, safe=False))

    @abstractmethod
    def fit_table(self, params: dict[str, Any], table: CodedTable) -> Fit:
        """Fit the method, with all of these parameters, to a table."""

    @abstractmethod
    def choices(self, most: int | None) -> dict[str, list[Any]]:
        """Return the values that a grid may give each rank, from the lowest."""

    @abstractmethod
    def default_vary(self) -> Sequence[str]:
        """Return the ranks that a grid varies unless told."""

    @abstractmethod
    def identify(self, changes: dict[str, Any]) -> tuple[Hashable, int]:
        """Return what tells a candidate from the others, and its free parameters."""

    def screen(
        self, changes: dict[str, Any], fold: Fold, ranges: Sequence[int], start: Any
    ) -> tuple[Array, Any]:
        """Score all ranks from 1 up to ``ranges``, an axis each; and leave a start."""
        raise NotImplementedError

    def screened_sizes(self, ranges: Sequence[int]) -> Array:
        """Count those models' parameters; infinite for one that equals a smaller."""
        raise NotImplementedError

    def score(
        self, changes: dict[str, Any], fold: Fold, start: Any
    ) -> tuple[float, Any]:
        """Fit a candidate to a fold. Returns its held-out score, and a start."""
        params = self.candidate(changes)
        if "n_resamples" in params:
            params["n_resamples"] = 0
        fit = self.fit_table(params, fold.train)
        scores = fit.score_cells(fold.codes)
        scored = ~np.isnan(scores)
        if not scored.any():
            return fit.null_score, None
        return float(np.average(scores[scored], weights=fold.shares[scored])), None

    def rough_score(
        self, changes: dict[str, Any], fold: Fold, start: Any
    ) -> tuple[float, Any]:
        """Do as ``score`` with a brief fit, on a ladder of ranks."""
        raise NotImplementedError

    def independence(self, fold: Fold) -> float:
        """Return the held-out score of mutual independence."""
        return 0.0

    def final_fit(
        self, changes: dict[str, Any], starts: Sequence[tuple[Fold, Any]]
    ) -> Fit:
        """Fit the chosen candidate to the whole table; its folds left ``starts``."""
        return self.fit_table(self.candidate(changes), self.table)
