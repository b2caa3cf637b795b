"""Resampling independent observations.

The observations come in the groups of ``Units``. Those of one group have the same cell
and weight, so only their number matters.

In a table with an exposure the observations are events. Their total is then no sample
size: it is a Poisson count too, and the overall rate varies with it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skthreeway._common import Array
from skthreeway.inference._plan import Plan, Spread, bootstrap_deviations
from skthreeway.table.interface import Units


def _check_sample_size(units: Units) -> None:
    if not units.whole and units.table.scale is None:
        raise ValueError(
            "The cells hold fractional counts, so the number of observations is not "
            "known. Set sample_size= on the estimator, or give a row per respondent "
            "with sample_weight=."
        )


class ObservationBootstrap(Plan):
    """Draws as many observations as there are, with replacement (Efron 1979).

    Parameters
    ----------
    units : Units
        The observations.
    seeds : ndarray of shape (n_resamples,)
        Each resample's seed.
    """

    method = "bootstrap"

    def __init__(self, units: Units, seeds: Array) -> None:
        _check_sample_size(units)
        self.units = replace(units, rows=None)  # the workers do not need the input
        self.seeds = seeds

    @property
    def n_resamples(self) -> int:
        """One for each seed."""
        return len(self.seeds)

    def counts(self, resample: int) -> Array:
        """Draw the size of each group from a multinomial, or for rates a Poisson."""
        rng = np.random.default_rng(self.seeds[resample])
        sizes = self.units.number
        if self.units.table.exposure is not None:
            return self.units.counts(rng.poisson(sizes))
        n_observations = sizes.sum()
        drawn = rng.multinomial(round(n_observations), sizes / n_observations)
        return self.units.counts(drawn)

    def summarise(self, values: Array, estimate: Array, succeeded: Array) -> Spread:
        """Take the covariance of the resamples for that of the estimates."""
        return Spread(values, bootstrap_deviations(values))


class ObservationJackknife(Plan):
    """Leaves out each observation in turn, with one fit for each group.

    With t_i the results without observation i of n, the covariance is
    ``(n - 1) / n sum_i (t_i - mean) (t_i - mean)'`` (Efron and Tibshirani 1993,
    *An Introduction to the Bootstrap*, chapter 11). The events of a table of rates are
    not fixed in number, and give ``sum_i (t_i - t) (t_i - t)'`` about the estimate t.

    Parameters
    ----------
    units : Units
        The observations.

    Attributes
    ----------
    left_out : ndarray of shape (n_groups,)
        How many observations each resample takes from its group.
    """

    method = "jackknife"

    def __init__(self, units: Units) -> None:
        _check_sample_size(units)
        self.units = replace(units, rows=None)  # the workers do not need the input
        sizes = units.number
        # After sample_size=, a group may hold less than one observation.
        one = np.minimum(1, sizes)
        # One observation in many millions moves the fit by less than the solvers'
        # tolerance. There a few more are left out, and the move is scaled back.
        noticeable = np.minimum(1e-5 * sizes.sum(), 0.01 * sizes)
        self.left_out = np.maximum(one, noticeable)

    @property
    def n_resamples(self) -> int:
        """One for each group."""
        return len(self.left_out)

    def counts(self, resample: int) -> Array:
        """Take an observation of one group out of its cell."""
        units = self.units
        counts = units.table.counts.copy()
        counts[units.cell[resample]] -= self.left_out[resample] * units.weight[resample]
        return counts

    def summarise(self, values: Array, estimate: Array, succeeded: Array) -> Spread:
        """Count each refit once for every observation of its group."""
        n_observations = self.units.number.sum()
        sizes = self.units.number[succeeded]
        moves = (values - estimate) / self.left_out[succeeded, None]
        if self.units.table.exposure is not None:
            scales = sizes * n_observations / sizes.sum()
            return Spread(estimate + moves, moves * np.sqrt(scales)[:, None])
        centred = moves - np.average(moves, axis=0, weights=sizes)
        scales = sizes * (n_observations - 1) / sizes.sum()
        return Spread(estimate + moves, centred * np.sqrt(scales)[:, None])

    def other_samples(self, most: int) -> Iterator[Array]:
        """Draw bootstrap samples, as the jackknife's own are too near the data."""
        return ObservationBootstrap(self.units, np.arange(most)).other_samples(most)
