"""Resampling a survey's clusters within their strata.

Stratum h has n_h sampled clusters, which are the fraction f_h of its population's. A
*lonely* cluster is the only one of its stratum, under ``lonely="adjust"``. The strata
of a later stage are the clusters of the stage before.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from skthreeway._common import Array, divide
from skthreeway.inference._plan import Plan, Spread, bootstrap_deviations
from skthreeway.survey.interface import Sample, replicate_deviations


def _reweighted_counts(
    clusters: sparse.csr_array, total: float, multipliers: Array
) -> Array:
    """Multiply each cluster's weights, and return counts that add up to ``total``.

    ``multipliers`` has the shape (n_clusters,), and the result (n_cells,).
    """
    shares = multipliers @ clusters
    return divide(total * shares, shares.sum())


def _draw_changes(stratum: Array, rng: np.random.Generator) -> Array:
    """Draw ``n_h - 1`` clusters of each stratum, with replacement.

    Returns ``r n_h / (n_h - 1) - 1`` for a cluster that is drawn r times, of shape
    (n_clusters,). That has the mean 0 and the variance 1; it is 0 where n_h is 1.
    """
    n_clusters, n_h = len(stratum), np.bincount(stratum)[stratum]
    by_stratum = np.argsort(stratum, kind="stable")
    # In that order each cluster draws one of its stratum. The draw of a stratum's
    # first cluster is discarded, which leaves n_h - 1.
    first_of_stratum = np.searchsorted(stratum[by_stratum], stratum[by_stratum])
    draws = first_of_stratum + rng.integers(n_h[by_stratum])
    draws = draws[first_of_stratum != np.arange(n_clusters)]
    times_drawn = np.bincount(by_stratum[draws], minlength=n_clusters)
    return np.where(n_h > 1, divide(times_drawn * n_h, n_h - 1) - 1, 0)


class ClusterBootstrap(Plan):
    """Draws ``n_h - 1`` clusters of each stratum, with replacement.

    This is the rescaling bootstrap of Rao and Wu (1988), applied to the weights as in
    Rao, Wu and Yue (1992). A cluster that is drawn r times is multiplied by
    ``1 + sqrt(1 - f_h) (r n_h / (n_h - 1) - 1)``.

    A later stage is drawn likewise, and its multipliers multiply those before. They
    are shrunk towards 1 so that a total has the design's variance, and no weight is
    negative.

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
        changes = _draw_changes(sample.stratum, rng)
        # A lonely cluster is doubled or dropped at random, which gives it a variance.
        changes[sample.lonely] = rng.choice([-1, 1], sample.lonely.sum())
        unsampled = sample.unsampled[sample.stratum]
        clusters, multipliers = sample.clusters, 1 + np.sqrt(unsampled) * changes

        mean_square = 1 + np.where((sample.drawn > 1) | sample.lonely, unsampled, 0)
        for stage in sample.later_stages:
            # The inflation is the first stage's, but ``summarise`` applies it to all.
            variance = stage.correction[stage.stratum] / sample.inflation
            variance[stage.drawn == 1] = 0
            # The earlier multipliers magnify this variance by their mean square.
            mean_square = mean_square[stage.stratum]
            shrinkage = np.sqrt(variance / mean_square)
            own = 1 + shrinkage * _draw_changes(stage.stratum, rng)
            clusters, multipliers = stage.clusters, multipliers[stage.stratum] * own
            mean_square += variance
        return _reweighted_counts(clusters, self.total, multipliers)

    def summarise(self, values: Array, estimate: Array, succeeded: Array) -> Spread:
        """Take the resamples' covariance, inflated under ``lonely="average"``."""
        deviations = bootstrap_deviations(values) * np.sqrt(self.sample.inflation)
        return Spread(values, deviations)


class ClusterJackknife(Plan):
    """Drops each cluster in turn, and gives its weight to the rest of its stratum.

    This is the stratified jackknife, JKn (Wolter 2007, *Introduction to Variance
    Estimation*, chapter 4). A replicate has the scale ``(1 - f_h) (n_h - 1) / n_h``.
    The clusters of a later stage follow, with scales that are also multiplied by the
    fractions drawn before it.

    Parameters
    ----------
    sample : Sample
        The table's clusters and strata.
    total : float
        The table's total count, which each resample keeps.

    Attributes
    ----------
    dropped : ndarray of shape (n_resamples,)
        The cluster that each resample drops, numbered through all stages. One with a
        scale of 0 is never dropped.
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
        for stage in sample.later_stages:
            own = (1 - 1 / stage.drawn) * stage.correction[stage.stratum]
            scales = np.r_[scales, own]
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
        clusters, stratum = self.sample.clusters, self.sample.stratum
        for stage in self.sample.later_stages:
            if cluster < len(stratum):
                break
            cluster -= len(stratum)
            clusters, stratum = stage.clusters, stage.stratum
        in_stratum = stratum == stratum[cluster]
        n_h = in_stratum.sum()
        multipliers = np.ones(len(in_stratum))
        if n_h > 1:
            multipliers[in_stratum] = n_h / (n_h - 1)
        multipliers[cluster] = 0
        return _reweighted_counts(clusters, self.total, multipliers)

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
