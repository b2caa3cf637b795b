"""All dimensions of one fit: a sweep over them, and the model at their means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skthreeway._common import Array
from skthreeway.supervised._columns import Rows
from skthreeway.supervised._dimensions import Dimension, Product, Sum
from skthreeway.supervised._likelihoods import Loading, Normal
from skthreeway.supervised._model import TargetModel
from skthreeway.supervised._observations import Observations
from skthreeway.supervised._scores import Prior

# Below this signal a column's scores have shrunk to nothing.
_DEAD = 0.05

#: A dimension without its scores: the priors of its columns, and its loading.
Outline = tuple[dict[int, Prior], Loading]


@dataclass(frozen=True)
class Shrinkage:
    """What a fit has learned of how to shrink. It holds no category's score."""

    sums: list[Outline]
    products: list[Outline]
    #: The variance of a continuous target about its predictor.
    noise: float


class Posterior:
    """The dimensions of one fit, of which there are none at first.

    Parameters
    ----------
    observations : Observations
    """

    def __init__(self, observations: Observations) -> None:
        self._observations = observations
        rows = Rows(observations.weights)
        self.columns = rows.columns(observations.codes, observations.sizes)
        self.likelihood = observations.likelihood()
        self.sums: list[Sum] = []
        self.products: list[Product] = []

    @property
    def dimensions(self) -> list[Dimension]:
        """The sums and then the products."""
        return [*self.sums, *self.products]

    def sweep(self, *, learn: bool) -> float:
        """Update everything once, and return the chi-square of the predictors' moves.

        With ``learn`` the priors and the loadings are updated too, and columns leave
        the dimensions that do not need them.
        """
        self.likelihood.update_intercept()
        moved = 0.0
        for dimension in self.dimensions:
            moved += dimension.update(learn=learn)
            # In its first update, a column has not yet met the others' variances.
            if learn and dimension.age > 1:
                for scores in dimension.scores.values():
                    scores.learn_precision()
                own = dimension.scores.items()
                dimension.keep([j for j, scores in own if scores.signal >= _DEAD])
        self.drop_empty()
        if learn and isinstance(self.likelihood, Normal):
            self.likelihood.update_noise(sum(map(n_determined, self.dimensions)))
        return moved

    def drop_empty(self) -> None:
        """Forget the dimensions that have no columns left."""
        self.sums = [own for own in self.sums if own.scores]
        self.products = [own for own in self.products if own.scores]

    def evidence(self) -> float:
        """Return the variational bound on the log evidence, but for a constant."""
        return self.likelihood.value() - sum(own.cost() for own in self.dimensions)

    def shrinkage(self) -> Shrinkage:
        """Return what the fits to folds may share."""

        def outlines(dimensions: Sequence[Dimension]) -> list[Outline]:
            return [
                ({j: scores.prior for j, scores in own.scores.items()}, own.loading)
                for own in dimensions
            ]

        noise = self.likelihood.noise if isinstance(self.likelihood, Normal) else 1.0
        return Shrinkage(outlines(self.sums), outlines(self.products), noise)

    def model(self) -> TargetModel:
        """Return the model at the means."""
        positions = range(len(self.columns))
        sums = [[own for own in self.sums if j in own.scores] for j in positions]
        return TargetModel(
            intercept=self.likelihood.intercept,
            effects=[self._means(sums[j], j) for j in positions],
            effect_loadings=[self._loadings(own) for own in sums],
            scores=[self._means(self.products, j) for j in positions],
            loadings=self._loadings(self.products),
            shares=self._observations.shares(),
        )

    def _means(self, dimensions: Sequence[Dimension], position: int) -> Array:
        """Return a column's scores, with 0 in the dimensions that it has left."""
        means = np.zeros((self.columns[position].size, len(dimensions)))
        for number, dimension in enumerate(dimensions):
            if position in dimension.scores:
                means[:, number] = dimension.scores[position].means
        return means

    def _loadings(self, dimensions: Sequence[Dimension]) -> Array:
        n_outputs = len(self.likelihood.intercept)
        return np.reshape([own.loading.means for own in dimensions], (-1, n_outputs)).T


def n_determined(dimension: Dimension) -> float:
    """Return a dimension's effective number of parameters."""
    return sum(scores.n_determined for scores in dimension.scores.values())
