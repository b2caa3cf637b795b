"""The likelihood of each kind of target, along one dimension of the predictor.

A row stands for all observations with the same labels. Each likelihood holds the rows'
current predictors. A dimension adds ``loading * feature`` to them, with one loading for
each output and one feature for each row. ``along`` gives the derivatives of the log
likelihood in the features, from which the solver takes Newton's steps.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from skthreeway._common import Array
from skthreeway.supervised._columns import FLOAT

# A class has at least this probability in a curvature, so that no step is infinite.
_TINY = 1e-6


@dataclass(frozen=True)
class Loading:
    """The posterior of one dimension's loadings, each of shape (n_outputs,)."""

    means: Array
    variances: Array


class Likelihood(ABC):
    """The log likelihood of some rows, as a function of their predictors.

    Parameters
    ----------
    weights : ndarray of shape (n_rows,)
        The observations in each row.
    """

    #: The intercept, of shape (n_outputs,).
    intercept: Array
    #: The most that one step may move a predictor. Further off, Newton's step misleads.
    reach = 1.0

    def __init__(self, weights: Array) -> None:
        self.weights = weights.astype(FLOAT)
        self.total = float(weights.sum())

    @abstractmethod
    def along(self, loading: Loading) -> tuple[Array, Array, Array | None]:
        """Return the derivatives in a dimension's features, each of shape (n_rows,).

        Returns
        -------
        slopes, curvatures : ndarray
            The first derivative and minus the second, at the loading's means.
        spread : ndarray or None
            What the loading's variances add to the curvatures, if it has any.
        """

    @abstractmethod
    def move(self, loading: Array, features: Array | float) -> None:
        """Add a loading times some features to the predictors."""

    @abstractmethod
    def value(self) -> float:
        """Return the log likelihood, but for a constant."""

    def standardised_residuals(self) -> tuple[Array, Array, Array]:
        """Return the slopes in the predictors, with a variance of 1 an observation.

        Returns
        -------
        residuals : ndarray of shape (n_outputs, n_rows)
        variances : ndarray of shape (n_rows,)
        scales : ndarray of shape (n_outputs,)
            What each output's slopes were divided by.
        """
        slopes, curvatures, _ = self.along(Loading(np.ones(1), np.zeros(1)))
        mean = FLOAT(curvatures.sum(dtype=float) / self.total)
        return slopes[None] / np.sqrt(mean), curvatures / mean, np.sqrt([mean])

    def update_intercept(self) -> None:
        """Take a Newton step in the intercept."""
        slopes, curvatures, _ = self.along(Loading(np.ones(1), np.zeros(1)))
        step = slopes.sum(dtype=float) / curvatures.sum(dtype=float)
        step = np.clip(step, -self.reach, self.reach)
        self.intercept = self.intercept + step
        self.move(np.ones(1), float(step))


class Normal(Likelihood):
    """A continuous target, in units of its standard deviation.

    Parameters
    ----------
    weights : ndarray of shape (n_rows,)
    sums : ndarray of shape (n_rows,)
        The weighted sum of each row's targets.
    squares : float
        The weighted sum of the squares of all targets.
    """

    reach = np.inf

    def __init__(self, weights: Array, sums: Array, squares: float) -> None:
        super().__init__(weights)
        self.intercept = np.array([sums.sum() / self.total])
        self._errors = (sums / weights - self.intercept).astype(FLOAT)
        self._within = max(squares - float(np.sum(sums**2 / weights)), 0.0)
        #: The variance of a target about its predictor.
        self.noise = 1.0

    def along(self, loading: Loading) -> tuple[Array, Array, None]:
        """Return the derivatives. The one loading is always 1."""
        curvatures = self.weights / FLOAT(self.noise)
        return curvatures * self._errors, curvatures, None

    def move(self, loading: Array, features: Array | float) -> None:
        """Add some features to the predictors."""
        self._errors -= features

    def _squares(self) -> float:
        return self._within + float(np.sum(self.weights * self._errors**2, dtype=float))

    def value(self) -> float:
        """Return the log likelihood, but for a constant."""
        return -(self._squares() / self.noise + self.total * np.log(self.noise)) / 2

    def update_noise(self, n_parameters: float) -> None:
        """Estimate the noise, given the effective number of parameters (MacKay)."""
        left = max(self.total - n_parameters, 0.01 * self.total)
        self.noise = max(self._squares() / left, 1e-6)


class Binomial(Likelihood):
    """A binary target.

    Parameters
    ----------
    counts : ndarray of shape (2, n_rows)
        Each row's observations of the two classes.
    """

    def __init__(self, counts: Array) -> None:
        super().__init__(counts.sum(axis=0))
        self.intercept = np.diff(_log_shares(counts))
        self._excess = ((counts[1] - counts[0]) / 2).astype(FLOAT)
        self._eta = np.full(len(self.weights), self.intercept[0], FLOAT)

    def along(self, loading: Loading) -> tuple[Array, Array, None]:
        """Return the derivatives. The one loading is always 1."""
        above_half = np.tanh(self._eta / 2) / 2  # this is many times faster than expit
        curvatures = self.weights * (FLOAT(0.25 + _TINY) - above_half**2)
        return self._excess - self.weights * above_half, curvatures, None

    def move(self, loading: Array, features: Array | float) -> None:
        """Add some features to the log odds."""
        self._eta += features

    def value(self) -> float:
        """Return the log likelihood."""
        size = np.abs(self._eta)
        log_sums = size / 2 + np.log1p(np.exp(-size))
        return float(
            np.sum(self._excess * self._eta - self.weights * log_sums, dtype=float)
        )


class Multinomial(Likelihood):
    """A target of three or more classes.

    Parameters
    ----------
    counts : ndarray of shape (n_classes, n_rows)
        Each row's observations of each class.
    """

    def __init__(self, counts: Array) -> None:
        super().__init__(counts.sum(axis=0))
        self.counts = counts.astype(FLOAT)
        self.intercept = _log_shares(counts)
        self._eta = np.repeat(self.intercept.astype(FLOAT)[:, None], counts.shape[1], 1)
        self._cached: Array | None = None

    @property
    def probabilities(self) -> Array:
        """Each class's probability, of shape (n_classes, n_rows)."""
        if self._cached is None:
            self._eta -= self._eta.max(axis=0)  # so that exp cannot overflow
            self._cached = np.exp(self._eta)
            self._cached /= self._cached.sum(axis=0)
        return self._cached

    def along(self, loading: Loading) -> tuple[Array, Array, Array]:
        """Return the derivatives: moments of the loading over a row's classes."""
        u, p = loading.means.astype(FLOAT), self.probabilities
        mean, square = np.array([u, u**2]) @ p
        slopes = u @ self.counts - self.weights * mean
        curvatures = self.weights * np.maximum(square - mean**2, _TINY * u.var())
        spread = self.weights * (loading.variances.astype(FLOAT) @ (p - p**2))
        return slopes, curvatures, spread

    def move(self, loading: Array, features: Array | float) -> None:
        """Add a loading times some features to the predictors."""
        self._eta += loading.astype(FLOAT)[:, None] * features
        self._cached = None

    def value(self) -> float:
        """Return the log likelihood."""
        logs = np.log(np.maximum(self.probabilities, FLOAT(1e-30)))
        return float(np.sum(self.counts * logs, dtype=float))

    def standardised_residuals(self) -> tuple[Array, Array, Array]:
        """Return the residuals of the classes, each over its own typical spread."""
        p = self.probabilities
        variances = (p - p**2) * self.weights
        means = (variances.sum(axis=1) + 1) / FLOAT(self.total)
        residuals = (self.counts - p * self.weights) / np.sqrt(means)[:, None]
        return residuals, (1 / means) @ variances / len(p), np.sqrt(means)

    def in_loading(self, features: Array, squares: Array) -> tuple[Array, Array, Array]:
        """Return the derivatives in a dimension's loading.

        ``squares`` are the means of the features' squares.

        Returns
        -------
        slopes : ndarray of shape (n_classes,)
        at_means, in_all : ndarray of shape (n_classes, n_classes)
            Minus the second derivatives, from the features' means alone and with their
            variances.
        """
        p = self.probabilities
        slopes = self.counts @ features - p @ (self.weights * features)

        def information(own: Array) -> Array:
            products = ((p * (self.weights * own)) @ p.T).astype(float)
            # A row's probabilities sum to 1, so diag(p) - p p' has row sums of 0.
            np.fill_diagonal(products, 0)
            return np.asarray(np.diag(products.sum(axis=1)) - products)

        return slopes.astype(float), information(features**2), information(squares)

    def update_intercept(self) -> None:
        """Scale each class's fitted total to its count."""
        fitted = (self.probabilities @ self.weights).astype(float)
        step = _log_shares(self.counts) - _log_shares(fitted[:, None])
        self.intercept = self.intercept + step
        self.move(step, 1.0)


def _log_shares(counts: Array) -> Array:
    """Return the classes' log shares. One that a fold lacks gets a trace."""
    totals = counts.sum(axis=1, dtype=float)
    totals = np.maximum(totals, min(0.1, 1e-3 * totals.sum()))
    return np.asarray(np.log(totals / totals.sum()))
