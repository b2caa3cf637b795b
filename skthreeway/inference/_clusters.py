"""Resamples of a survey: clusters within strata, or its own replicates."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import Array, divide
from skthreeway.survey.interface import Sample


class Plan(NamedTuple):
    """The tables to refit, and how their results give a covariance."""

    method: str
    #: Takes one of the items, and returns its counts.
    make: Callable[[Any], Array]
    items: Sequence[Any]
    #: Takes the good refits' results, the estimate, and which refits were good.
    deviations: Callable[[Array, Array, Array], Array]


def _counts(sample: Sample, total: float, multipliers: Array) -> Array:
    shares = multipliers @ sample.clusters
    return divide(total * shares, shares.sum())


def _rao_wu(sample: Sample, total: float, seed: int) -> Array:
    """Draw ``n_h - 1`` clusters in each stratum (Rao and Wu 1988).

    A cluster that is drawn r times is multiplied by
    ``1 + sqrt(1 - f_h) (r n_h / (n_h - 1) - 1)``. A lonely one is doubled or dropped at
    random, where it is to have a variance.
    """
    rng, drawn = np.random.default_rng(seed), sample.drawn
    order = np.argsort(sample.stratum, kind="stable")
    first = np.searchsorted(sample.stratum[order], sample.stratum[order])
    draws = (first + rng.integers(drawn[order]))[first != np.arange(len(first))]
    times = np.bincount(order[draws], minlength=len(order))
    moves = np.where(drawn > 1, divide(times * drawn, drawn - 1) - 1, 0)
    moves[sample.lonely] = rng.choice([-1, 1], sample.lonely.sum())
    return _counts(sample, total, 1 + np.sqrt(sample.unsampled[sample.stratum]) * moves)


def _without(sample: Sample, total: float, cluster: int) -> Array:
    """Drop a cluster, and give its weight to the rest of its stratum."""
    beside = sample.stratum == sample.stratum[cluster]
    multipliers = np.where(beside, beside.sum() / max(beside.sum() - 1, 1), 1)
    multipliers[cluster] = 0
    return _counts(sample, total, multipliers)


def _replicate(sample: Sample, total: float, number: int) -> Array:
    return np.asarray(total * sample.replicates[[number]].toarray()[0])


def replicate_plan(sample: Sample, total: float) -> Plan:
    """Refit each of the design's replicates."""
    make, count = partial(_replicate, sample, total), len(sample.scales)
    return Plan("replicate_weights", make, range(count), sample.replicate_deviations)


def bootstrap_plan(sample: Sample, total: float, seeds: list[int]) -> Plan:
    """Draw clusters within strata."""

    def deviations(values: Array, estimate: Array, good: Array) -> Array:
        spread = values - values.mean(axis=0)
        return np.asarray(spread * np.sqrt(sample.inflation / (len(values) - 1)))

    return Plan("bootstrap", partial(_rao_wu, sample, total), seeds, deviations)


def jackknife_plan(sample: Sample, total: float) -> Plan:
    """Drop each cluster in turn, with the scale ``(1 - f_h) (n_h - 1) / n_h``."""
    # No cluster takes a lonely one's share, so dropping it moves the fit further.
    left = 1 - sample.clusters.sum(axis=1)
    scales = np.where(sample.lonely, left**2, 1 - 1 / sample.drawn)
    scales *= sample.unsampled[sample.stratum] * sample.inflation
    clusters = np.flatnonzero(scales)
    if not len(clusters):
        raise ValueError("The design samples its whole population: nothing varies.")
    scaled = Sample(sample.design, sample.df, scales=scales[clusters])
    make = partial(_without, sample, total)
    return Plan("jackknife", make, clusters.tolist(), scaled.replicate_deviations)
