"""The two kinds of dimension: a sum of the columns' scores, and their products.

A dimension has scores for some columns, and a loading for each output. It gives each
row one *feature*, and adds the loading times that to the row's predictors. The feature
is linear in any one column's scores, so the columns are updated in turn. During one
such round the likelihood is taken to be quadratic in the features.
"""

from abc import ABC, abstractmethod

import numpy as np

from skthreeway._common import Array
from skthreeway.supervised._columns import FLOAT
from skthreeway.supervised._likelihoods import Likelihood, Loading, Multinomial
from skthreeway.supervised._scores import Scores


class Dimension(ABC):
    """One dimension of a fit.

    Parameters
    ----------
    scores : dict
        The scores of its columns, by their positions.
    loading : Loading
    likelihood : Likelihood
        Its predictors take in the dimension as it starts, and follow all its changes.
    """

    #: With fewer columns than this, its features are 0.
    least_columns: int

    def __init__(
        self, scores: dict[int, Scores], loading: Loading, likelihood: Likelihood
    ) -> None:
        self.scores, self.loading, self._likelihood = scores, loading, likelihood
        #: The updates that it has had.
        self.age = 0
        likelihood.move(loading.means, self.features())

    @abstractmethod
    def features(self) -> Array:
        """Return the rows' features at the means, of shape (n_rows,)."""

    @abstractmethod
    def _feature_variances(self) -> Array:
        """Return the posterior variances of the rows' features."""

    @abstractmethod
    def _update_scores(
        self, slopes: Array, curvatures: Array, reach: float, learn: bool
    ) -> Array:
        """Update each column's scores in turn, and return the features' change."""

    def _zeros(self) -> Array:
        return np.zeros(len(self._likelihood.weights), FLOAT)

    def _means_by_row(self) -> list[Array]:
        return [own.column.by_row(own.means) for own in self.scores.values()]

    def _variances_by_row(self) -> list[Array]:
        return [own.column.by_row(own.variances) for own in self.scores.values()]

    def update(self, *, learn: bool) -> float:
        """Update the scores, and return the chi-square of the predictors' move."""
        likelihood, loadings = self._likelihood, self.loading.means
        slopes, curvatures, spread = likelihood.along(self.loading)
        if spread is not None:
            slopes, curvatures = slopes - spread * self.features(), curvatures + spread
        size = np.ptp(loadings) if len(loadings) > 1 else 1.0
        change = self._update_scores(slopes, curvatures, likelihood.reach / size, learn)
        likelihood.move(loadings, change)
        if learn and isinstance(likelihood, Multinomial):
            self._update_loading(likelihood)
        self.age += 1
        return float(curvatures @ change**2)

    def _update_loading(self, likelihood: Multinomial) -> None:
        """Take a Newton step in the classes' loadings, whose prior is learned too."""
        loading, features = self.loading, self.features()
        squares = features**2 + self._feature_variances()
        slopes, at_means, in_all = likelihood.in_loading(features, squares)
        precision = 1 / np.mean(loading.means**2 + loading.variances)
        prior = precision * np.eye(len(slopes))
        pull = slopes - (in_all - at_means + prior) @ loading.means
        step = np.linalg.solve(in_all + prior, pull)
        # The loadings change by at most half their range, and so cannot vanish.
        step /= max(1.0, 2 * np.ptp(step) / np.ptp(loading.means))
        likelihood.move(step, features)
        self.loading = Loading(loading.means + step, 1 / (np.diag(in_all) + precision))

    def keep(self, positions: list[int]) -> None:
        """Keep only these columns; or none, if they are too few."""
        if len(positions) < self.least_columns:
            positions = []
        if len(positions) < len(self.scores):
            before = self.features()
            self.scores = {position: self.scores[position] for position in positions}
            self._likelihood.move(self.loading.means, self.features() - before)

    def cost(self) -> float:
        """Return what its uncertainty and its priors take from the log evidence."""
        _, curvatures, spread = self._likelihood.along(self.loading)
        variances = self._feature_variances()
        cost = float(curvatures @ variances) / 2
        if spread is not None:
            cost += float(spread @ (self.features() ** 2 + variances)) / 2
            loading = self.loading
            prior_variance = np.mean(loading.means**2 + loading.variances)
            cost += float(np.sum(np.log(prior_variance / loading.variances))) / 2
        return cost + sum(own.divergence for own in self.scores.values())

    def evidence(self) -> float:
        """Return what the bound on the log evidence would lose without it."""
        slopes, curvatures, _ = self._likelihood.along(self.loading)
        features = self.features()
        return float(slopes @ features + curvatures @ features**2 / 2) - self.cost()


class Sum(Dimension):
    """A dimension of the columns' own effects."""

    least_columns = 1

    def features(self) -> Array:
        """Return the sum of each row's scores."""
        return sum(self._means_by_row(), self._zeros())

    def _feature_variances(self) -> Array:
        return sum(self._variances_by_row(), self._zeros())

    def _update_scores(
        self, slopes: Array, curvatures: Array, reach: float, learn: bool
    ) -> Array:
        change = self._zeros()
        for scores in self.scores.values():
            left = slopes - curvatures * change
            change += scores.step(left, curvatures, reach, learn=learn)
        return change


class Product(Dimension):
    """A dimension of the products of each two columns' scores.

    With m_k and s_k the means and variances of a row's scores, and t the sum of the
    means, its feature has the variance::

        sum_k s_k (t - m_k)^2 + sum_{k<l} s_k s_l

    The expected log likelihood loses half of that times the row's curvature.
    """

    least_columns = 2

    def features(self) -> Array:
        """Return the sum of the products of each two of a row's scores."""
        earlier, products = self._zeros(), self._zeros()
        for means in self._means_by_row():
            products += earlier * means
            earlier += means
        return products

    def _feature_variances(self) -> Array:
        means, variances = self._means_by_row(), self._variances_by_row()
        total, total_variance, found = sum(means), sum(variances), self._zeros()
        for mean, variance in zip(means, variances, strict=True):
            found += variance * ((total - mean) ** 2 + (total_variance - variance) / 2)
        return found

    def _update_scores(
        self, slopes: Array, curvatures: Array, reach: float, learn: bool
    ) -> Array:
        means, variances = self._means_by_row(), self._variances_by_row()
        # Sums over the columns: t, sum(s) and sum(m s). A column leaves the last two
        # for its own update.
        total, total_variance = sum(means, self._zeros()), sum(variances, self._zeros())
        total_product, change = self._zeros(), self._zeros()
        for mean, variance in zip(means, variances, strict=True):
            total_product += mean * variance

        for scores, mean, variance in zip(
            self.scores.values(), means, variances, strict=True
        ):
            total_variance -= variance
            total_product -= mean * variance
            # What multiplies this column's score, and the mean of its square.
            rest = total - mean
            squares = rest * rest + np.maximum(total_variance, 0)
            # Half the slope of the variance, through the other columns' s_k.
            of_variance = total * total_variance - total_product
            pull = slopes * rest - curvatures * (change * rest + of_variance)
            typical = np.sqrt(max(float(squares.mean()), 1e-30))
            step = scores.step(pull, curvatures * squares, reach / typical, learn=learn)

            new_variance = scores.column.by_row(scores.variances)
            change += step * rest
            total += step
            total_variance += new_variance
            total_product += (mean + step) * new_variance
        return change
