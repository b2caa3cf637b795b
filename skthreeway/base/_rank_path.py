"""What a search for ranks needs of a method."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from skthreeway._common import Array
from skthreeway.base._internals import Internals
from skthreeway.table.interface import CodedTable, Rows

if TYPE_CHECKING:
    from skthreeway.base._estimator import ThreeWayEstimator


@dataclass(frozen=True)
class Fold:
    """A training table, and the held-out observations in its categories."""

    train: CodedTable
    #: The held-out cells, of shape (3, cells), and their shares, which sum to 1.
    codes: Array
    shares: Array
    #: Per variable, the whole table's code of each training category.
    categories: list[Array]


class RankPath:
    """The models of one estimator as its ranks rise, on one table.

    This class fits every candidate afresh. A method that can do better overrides
    it. A *start* is whatever one of its fits leaves for the next on the same fold.
    """

    #: The highest value of each rank, if one large fit can ``screen`` them all.
    screen_limits: dict[str, int] | None = None
    #: The highest S, if that is the only rank and may be large.
    ladder_limit: int | None = None
    #: A path that can screen pseudo-counts for this one, if the method has them.
    alpha_pilot: "RankPath | None" = None

    def __init__(self, estimator: "ThreeWayEstimator", table: CodedTable) -> None:
        self.estimator, self.table = estimator, table

    def candidate(self, params: dict[str, Any]) -> Any:
        """Return the estimator with these parameters, not fitted."""
        return clone(self.estimator).set_params(**params)

    def identify(self, params: dict[str, Any]) -> tuple[Hashable, int]:
        """Return what tells a candidate from the others, and its free parameters."""
        identity, size = Internals(self.candidate(params)).identify(self.table)
        return identity, int(size)

    def screen(
        self, params: dict[str, Any], fold: Fold, ranges: Sequence[int], start: Any
    ) -> tuple[Array, Any]:
        """Score all ranks from 1 up to ``ranges``, an axis each; and leave a start."""
        raise NotImplementedError

    def screened_sizes(self, ranges: Sequence[int]) -> Array:
        """Count those models' parameters; infinite for one that equals a smaller."""
        raise NotImplementedError

    def score(
        self, params: dict[str, Any], fold: Fold, start: Any
    ) -> tuple[float, Any]:
        """Fit a candidate to a fold. Returns its held-out score, and a start."""
        model = self.candidate(params)
        if "n_resamples" in model.get_params():
            model.set_params(n_resamples=0)
        fitted = Internals(Internals(model).fit(fold.train))
        scores = fitted.score_cells(fold.codes)
        scored = ~np.isnan(scores)
        if not scored.any():
            return fitted.null_score(), None
        return float(np.average(scores[scored], weights=fold.shares[scored])), None

    def independence(self, fold: Fold) -> float:
        """Return the held-out score of mutual independence."""
        return 0.0

    def fit(
        self,
        params: dict[str, Any],
        rows: Rows | None,
        starts: Sequence[tuple[Fold, Any]],
    ) -> "ThreeWayEstimator":
        """Fit the chosen candidate to the whole table; its folds left ``starts``."""
        return Internals(self.candidate(params)).fit(self.table, rows)
