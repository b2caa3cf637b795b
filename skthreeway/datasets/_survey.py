"""A stratified, clustered, weighted sample from a known population."""

from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import check_integer, check_non_negative, make_generator


def make_survey(
    shares: Any = None,
    *,
    n_strata: int = 20,
    n_clusters: int = 3,
    cluster_size: int = 100,
    correlation: float = 0.02,
    random_state: Any = None,
) -> pd.DataFrame:
    """Draw respondents in clusters within strata, with unequal weights.

    Each cluster has its own cell probabilities, drawn from a Dirichlet distribution
    about the population's. The design effect is near
    ``1.2 + (cluster_size - 1) * correlation``, of which 0.2 is due to the weights.

    Parameters
    ----------
    shares : array-like of three dimensions, default=None
        The population's table, in any unit. None is a 3 x 3 x 2 table in which ``a``
        goes with ``b``, half as strongly again in the second category of ``c``.
    n_strata : int, default=20
        The number of strata.
    n_clusters : int, default=3
        The clusters in each stratum.
    cluster_size : int, default=100
        The respondents in each cluster.
    correlation : float, default=0.02
        The correlation within clusters, from 0 to below 1.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the draws.

    Returns
    -------
    DataFrame
        A row per respondent: ``a``, ``b``, ``c``, ``stratum``, ``cluster`` and
        ``weight``.

    Examples
    --------
    >>> from skthreeway.datasets import make_survey
    >>> make_survey(random_state=0).shape
    (6000, 6)
    """
    sizes = {
        "n_strata": n_strata,
        "n_clusters": n_clusters,
        "cluster_size": cluster_size,
    }
    for name, size in sizes.items():
        check_integer(name, size, 1)
    check_non_negative("correlation", correlation)
    if correlation >= 1:
        raise ValueError(f"correlation must be below 1; got {correlation!r}.")
    if shares is None:
        shares = np.exp(np.einsum("i,j,k", [-1, 0, 1], [-1, 0, 1], [0.4, 0.6]))
    shares = np.asarray(shares, dtype=float)
    if shares.ndim != 3 or not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise ValueError("shares must be a 3-D array of finite numbers, 0 or above.")
    rng, count = make_generator(random_state), n_strata * n_clusters
    chances = np.tile(shares.ravel() / shares.sum(), (count, 1))
    if correlation:
        chances = rng.dirichlet(chances[0] * (1 / correlation - 1), count)
    counts = rng.multinomial(cluster_size, chances)
    cluster, cell = np.divmod(
        np.repeat(np.arange(counts.size), counts.ravel()), shares.size
    )
    columns = dict(zip("abc", np.unravel_index(cell, shares.shape), strict=True))
    return pd.DataFrame(columns).assign(
        stratum=cluster // n_clusters,
        cluster=cluster % n_clusters,
        weight=rng.gamma(5, 200, len(cell)).round(1),
    )
