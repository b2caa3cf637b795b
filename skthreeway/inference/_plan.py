"""What a resampling scheme must say, for one driver to run it on any fit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from skthreeway._common import Array


class Spread(NamedTuple):
    """How the results vary over the resamples that could be fitted.

    Attributes
    ----------
    replicates : ndarray of shape (n_succeeded, n_results)
        Each resample's results.
    deviations : ndarray of shape (n_succeeded, n_results)
        A root D of the estimates' covariance, which is ``D'D``.
    """

    replicates: Array
    deviations: Array


class Plan(ABC):
    """The tables to refit, and how their results give a covariance.

    A plan knows no model. It makes a resample from its number alone, so any worker
    can make any of them, and the result does not depend on ``n_jobs``.
    """

    #: The scheme's name in ``ResamplingResult.method``.
    method: ClassVar[str]

    @property
    @abstractmethod
    def n_resamples(self) -> int:
        """The number of tables to refit."""

    @abstractmethod
    def counts(self, resample: int) -> Array:
        """Return one resample's counts of the non-empty cells, of shape (n_cells,)."""

    @abstractmethod
    def summarise(self, values: Array, estimate: Array, succeeded: Array) -> Spread:
        """Turn the refits' results into their spread.

        Parameters
        ----------
        values : ndarray of shape (n_succeeded, n_results)
            The results of the resamples that could be fitted.
        estimate : ndarray of shape (n_results,)
            The results of the fit to all the data.
        succeeded : boolean ndarray of shape (n_resamples,)
            Which resamples are in ``values``.
        """

    def other_samples(self, most: int) -> Iterator[Array]:
        """Yield the counts of a few tables on which to look for a rival optimum.

        They should differ from the data about as another sample would.
        """
        for resample in range(min(most, self.n_resamples)):
            yield self.counts(resample)


def bootstrap_deviations(values: Array) -> Array:
    """Return a root of the sample covariance of the rows of ``values``."""
    return np.asarray((values - values.mean(axis=0)) / np.sqrt(len(values) - 1))
