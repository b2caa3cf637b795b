"""Resampling a survey's clusters within their strata.

Stratum h has n_h sampled clusters, which are the fraction f_h of its population's. A
*lonely* cluster is the only one of its stratum, under ``lonely="adjust"``.
"""

from collections.abc import Iterator

import numpy as np

from skthreeway._common import Array, divide
from skthreeway.inference._plan import Plan, Spread, bootstrap_deviations
from skthreeway.survey.interface import Sample, replicate_deviations


def _reweighted_counts(sample: Sample, total: float, multipliers: Array) -> Array:
    """Multiply each cluster's weights, and return counts that add up to ``total``.

    ``multipliers`` has the shape (n_clusters,), and the result (n_cells,).
    """
    shares = multipliers @ sample.clusters
    return divide(total * shares, shares.sum())


class ClusterBootstrap(Plan):
    """Draws ``n_h - 1`` clusters of each stratum, with replacement.

    This is the rescaling bootstrap of Rao and Wu (1988), applied to the weights as in
    Rao, Wu and Yue (1992). A cluster that is drawn r times is multiplied by
    ``1 + sqrt(1 - f_h) (r n_h / (n_h - 1) - 1)``.

    Parameters
    ----------
    sample : Sample
        The table's clusters and strata.
    total : float
        The table's total count, which each resample keeps.
    seeds : ndarray of shape (n_resamples,)
        Each resample's seed.
    """

    method = "bootstrap"

    def __init__(self, sample: Sample, total: float, seeds: Array) -> None:
        self.sample = sample
        self.total = total
        self.seeds = seeds

    @property
    def n_resamples(self) -> int:
        """One for each seed."""
        return len(self.seeds)

    def counts(self, resample: int) -> Array:
        """Draw the clusters, and rescale their weights."""
        sample = self.sample
        rng = np.random.default_rng(self.seeds[resample])
        n_h = sample.drawn
        times_drawn = self._draw(rng)
        changes = np.where(n_h > 1, divide(times_drawn * n_h, n_h - 1) - 1, 0)
        # A lonely cluster is doubled or dropped at random, which gives it a variance.
        changes[sample.lonely] = rng.choice([-1, 1], sample.lonely.sum())
        multipliers = 1 + np.sqrt(sample.unsampled[sample.stratum]) * changes
        return _reweighted_counts(sample, self.total, multipliers)

    def _draw(self, rng: np.random.Generator) -> Array:
        """Return how often each cluster is drawn, of shape (n_clusters,)."""
        n_clusters = len(self.sample.stratum)
        by_stratum = np.argsort(self.sample.stratum, kind="stable")
        stratum = self.sample.stratum[by_stratum]
        # In that order each cluster draws one of its stratum. The draw of a stratum's
        # first cluster is discarded, which leaves n_h - 1.
        first_of_stratum = np.searchsorted(stratum, stratum)
        draws = first_of_stratum + rng.integers(self.sample.drawn[by_stratum])
        draws = draws[first_of_stratum != np.arange(n_clusters)]
        return np.bincount(by_stratum[draws], minlength=n_clusters)

    def summarise(self, values: Array, estimate: Array, succeeded: Array) -> Spread:
        """Take the resamples' covariance, inflated under ``lonely="average"``."""
        deviations = bootstrap_deviations(values) * np.sqrt(self.sample.inflation)
        return Spread(values, deviations)


class ClusterJackknife(Plan):
    """Drops each cluster in turn, and gives its weight to the rest of its stratum.

    This is the stratified jackknife, JKn (Wolter 2007, *Introduction to Variance
    Estimation*, chapter 4). A replicate has the scale ``(1 - f_h) (n_h - 1) / n_h``.

    Parameters
    ----------
    sample : Sample
        The table's clusters and strata.
    total : float
        The table's total count, which each resample keeps.

    Attributes
    ----------
    dropped : ndarray of shape (n_resamples,)
        The cluster that each resample drops. One with a scale of 0 is never dropped.
    scales : ndarray of shape (n_resamples,)
        The factor on each resample's squared deviation.
    """

    method = "jackknife"

    def __init__(self, sample: Sample, total: float) -> None:
        self.sample = sample
        self.total = total
        # No cluster takes a lonely one's share, so dropping it moves the fit further,
        # by 1 over the share that is left.
        share_left = 1 - sample.clusters.sum(axis=1)
        scales = np.where(sample.lonely, share_left**2, 1 - 1 / sample.drawn)
        scales *= sample.unsampled[sample.stratum] * sample.inflation
        self.dropped = np.flatnonzero(scales)
        self.scales = scales[self.dropped]
        if len(self.dropped) == 0:
            raise ValueError("The design samples its whole population: nothing varies.")

    @property
    def n_resamples(self) -> int:
        """One for each cluster that adds to the variance."""
        return len(self.dropped)

    def counts(self, resample: int) -> Array:
        """Drop a cluster, and multiply its stratum's others by ``n_h / (n_h - 1)``."""
        cluster = self.dropped[resample]
        in_stratum = self.sample.stratum == self.sample.stratum[cluster]
        n_h = in_stratum.sum()
        multipliers = np.ones(len(in_stratum))
        if n_h > 1:
            multipliers[in_stratum] = n_h / (n_h - 1)
        multipliers[cluster] = 0
        return _reweighted_counts(self.sample, self.total, multipliers)

    def summarise(self, values: Array, estimate: Array, succeeded: Array) -> Spread:
        """Scale the resamples' deviations from their mean."""
        deviations = replicate_deviations(
            values, estimate, self.scales, succeeded, mse=False
        )
        return Spread(values, deviations)

    def other_samples(self, most: int) -> Iterator[Array]:
        """Draw bootstrap samples, as the jackknife's own are too near the data."""
        bootstrap = ClusterBootstrap(self.sample, self.total, np.arange(most))
        return bootstrap.other_samples(most)
