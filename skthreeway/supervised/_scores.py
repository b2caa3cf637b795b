"""One column's scores in one dimension, and their mean-field variational update.

Each score has a normal posterior, and the prior ``N(trend * popularity, 1 /
precision)``. So a rare category is shrunk towards other rare ones. The trend and the
precision are learned.

As no row has two categories of a column, all its scores take a Newton step at once.
With g and h the summed slopes and curvatures of a category's rows::

    variance = 1 / (h + precision)
    mean     = variance (g + h mean + precision trend popularity)

The precision then takes MacKay's fixed point: the number of well-determined scores over
their summed squares (MacKay 1992, *Bayesian interpolation*).
"""

from dataclasses import dataclass

import numpy as np

from skthreeway._common import Array
from skthreeway.supervised._columns import Column

# In one update a precision changes by at most this factor, and it has this bound.
_MOST_CHANGE, _MOST_PRECISION = 2.0, 1e8
# A trend is 0 up to this chi-square, as by Akaike's criterion, and shrunk above it.
_TREND_COST = 2.0


@dataclass(frozen=True)
class Prior:
    """The prior of one column's scores in one dimension."""

    precision: float
    trend: float = 0.0


class Scores:
    """The posterior of one column's scores.

    Parameters
    ----------
    column : Column
    prior : Prior
    means : ndarray of shape (n_categories,), default=None
        Where to start. None is 0.
    """

    def __init__(
        self, column: Column, prior: Prior, means: Array | None = None
    ) -> None:
        self.column, self.prior = column, prior
        self.means = np.zeros(column.size) if means is None else means
        self.variances = np.zeros(column.size)
        #: A category's estimate from its own rows is its total over its curvature.
        self._totals = self._curvatures = np.zeros(column.size)

    def step(
        self, slopes: Array, curvatures: Array, reach: float, *, learn: bool
    ) -> Array:
        """Take Newton's step, and return it for each row.

        Parameters
        ----------
        slopes, curvatures : ndarray of shape (n_rows,)
            The log likelihood's first derivative in each row's score, and minus its
            second.
        reach : float
            The longest step.
        learn : bool
            Whether to learn the trend first.
        """
        column = self.column
        self._curvatures = column.sums(curvatures)
        self.variances = 1 / (self._curvatures + self.prior.precision)
        self._totals = column.sums(slopes) + self._curvatures * self.means
        if learn:
            self._learn_trend()
        totals = (
            self._totals + self.prior.precision * self.prior.trend * column.popularity
        )
        step = np.clip(totals * self.variances - self.means, -reach, reach)
        self.means = self.means + step
        return column.by_row(step)

    def _learn_trend(self) -> None:
        """Regress the categories' own estimates on their popularity."""
        popularity, trend = self.column.popularity, 0.0
        weighted = self.prior.precision * self.variances * popularity
        score = weighted @ self._totals
        information = weighted @ (self._curvatures * popularity)
        if score**2 > _TREND_COST * information > 0:
            trend = float(score / information - _TREND_COST / score)
        self.prior = Prior(self.prior.precision, trend)

    def learn_precision(self) -> None:
        """Move the precision towards its fixed point."""
        departures = self._departures
        variance = departures @ departures / max(self.n_determined, 1e-12)
        change = np.clip(
            self.prior.precision * variance, 1 / _MOST_CHANGE, _MOST_CHANGE
        )
        precision = min(self.prior.precision / change, _MOST_PRECISION)
        self.prior = Prior(float(precision), self.prior.trend)

    @property
    def _departures(self) -> Array:
        return np.asarray(self.means - self.prior.trend * self.column.popularity)

    @property
    def n_determined(self) -> float:
        """The effective number of scores: each counts by the data's share in it."""
        return float(self._curvatures @ self.variances)

    @property
    def signal(self) -> float:
        """The scores' chi-square, over the root of their number."""
        return float(self._curvatures @ self.means**2 / np.sqrt(self.column.size))

    @property
    def evidence(self) -> float:
        """The log evidence for these scores against zeros, with all else held fixed."""
        fit = self._totals @ self.means - self._curvatures @ self.means**2 / 2
        for_trend = _TREND_COST / 2 if self.prior.trend else 0
        return float(fit - self.n_determined / 2 - self.divergence - for_trend)

    @property
    def divergence(self) -> float:
        """The Kullback-Leibler divergence of the posterior from the prior."""
        shrunk = self.prior.precision * self.variances
        squares = self.prior.precision * self._departures**2
        return float(np.sum(squares + shrunk - 1 - np.log(shrunk)) / 2)
