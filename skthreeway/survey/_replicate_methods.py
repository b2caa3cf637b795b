"""Telling from replicate weights how they were made.

Throughout, ``factors`` has the shape (n_rows, n_replicates), and holds the replicate
weights divided by the full-sample weights. Each method leaves its own:

=======================  ==============================================
Method                   A row's factors
=======================  ==============================================
jackknife (JK1, JKn)     0 once, ``n / (n - 1)`` n - 1 times, else 1
paired jackknife (JK2)   0 or 2 once, else 1
half samples, Fay's      ``rho`` or ``2 - rho``, equally often
successive differences   1 in half of the replicates, else 1 +/- 0.707
bootstrap                at random, about 1
=======================  ==============================================

One fact holds for all. A row's squared value enters the variance of a total once, so
the right scales have ``sum_r scale_r (factor_r - 1)^2 = 1``. A finite-population
correction lowers that sum. Calibration and rounding blur the factors, and raise it.
"""

from typing import NamedTuple

import numpy as np

from skthreeway._common import Array

# Published weights are rounded, so their factors are only near the method's.
_ROUNDING = 1e-3
# The factors that are looked at, where the rows need not all be.
_MOST_FACTORS = 2**19

# How far a stated variance may lie below and above the one that the factors show.
_EXACT = (0.995, 1.005)
_BLURRED = (0.8, 1.25)
_MOST_FOR_JACKKNIFE = 1.35
_MOST_FOR_BOOTSTRAP = 1.35


class Method(NamedTuple):
    """What a set of replicates looks like.

    Attributes
    ----------
    description : str
        Completes "they look like".
    replicate_type : str or None
        The type that has their scale, if any does.
    scale : float or ndarray of shape (n_replicates,)
        The scale that they seem to need.
    margin : pair of float
        The least and the most that a right scale may be, as multiples of that one.
    is_jackknife : bool
        Whether no row is dropped twice.
    rho : float or None
        Fay's factor, which is 0 for half samples; None for other methods.
    is_exact : bool
        Whether the factors are the method's own, and not blurred.
    """

    description: str
    replicate_type: str | None
    scale: float | Array
    margin: tuple[float, float]
    is_jackknife: bool = False
    rho: float | None = None
    is_exact: bool = False


def fay_scale(rho: float, n_replicates: int) -> float:
    """Return the scale of Fay's method, or with ``rho=0`` of half samples."""
    return 1 / (n_replicates * (1 - rho) ** 2)


def scatter_about_one(factors: Array) -> bool:
    """Tell whether each row's mean factor is 1, but for chance and rounding."""
    variance_of_mean = factors.var(axis=1, ddof=1).mean() / factors.shape[1]
    mean_square = np.mean((factors.mean(axis=1) - 1) ** 2)
    return bool(mean_square <= 10 * variance_of_mean + 1e-4)


def recognise_method(factors: Array) -> Method | None:
    """Return what the factors look like; None if no replicate changes a weight."""
    scales = _delete_one_scales(factors)
    if scales is not None:
        return _delete_one_jackknife(scales)

    if factors.size > _MOST_FACTORS:
        n_rows = max(_MOST_FACTORS // factors.shape[1], 1)
        rng = np.random.default_rng(0)
        factors = factors[rng.choice(len(factors), n_rows, replace=False)]
    # The rows of a certainty stratum keep their weights, but for calibration.
    spread = np.sqrt(np.mean((factors - 1) ** 2, axis=1))
    if spread.max() <= _ROUNDING:
        return None
    changed = spread[spread > _ROUNDING]
    factors = factors[spread > 0.3 * np.quantile(changed, 0.9)]

    for recognise in (_other_jackknife, _half_samples, _successive_differences):
        method = recognise(factors)
        if method is not None:
            return method
    return _bootstrap(factors)


def _delete_one_scales(factors: Array) -> Array | None:
    """Return ``(n_h - 1) / n_h`` per replicate of an exact jackknife; else None.

    Such a replicate drops a cluster, and multiplies the others of its stratum by
    ``n_h / (n_h - 1)``. So its largest factor gives n_h.
    """
    dropped = factors == 0
    times_dropped, largest = dropped.sum(axis=1), factors.max(axis=0)
    if times_dropped.max() != 1 or largest.min() <= 1:
        return None
    unchanged = np.abs(factors - 1) <= _ROUNDING
    raised = np.abs(factors - largest) <= _ROUNDING
    if not (dropped | unchanged | raised).all():
        return None
    if not unchanged[times_dropped == 0].all():
        return None

    # Over the replicates, a row gains as much as it loses when it is dropped.
    tolerance = min(_ROUNDING, 0.2 / factors.shape[1])
    if np.abs(factors.mean(axis=1) - 1).max() > tolerance:
        return None

    stratum_sizes = np.round(largest / (largest - 1))
    return np.asarray((stratum_sizes - 1) / stratum_sizes)


def _delete_one_jackknife(scales: Array) -> Method:
    """Describe an exact jackknife, which has strata unless n_h is near R.

    Post-stratification gives one without strata the factors of one with large strata.
    """
    description, kind = "a jackknife within strata", "jkn"
    if np.mean((1 - 1 / len(scales)) / scales) <= 1.05:
        description, kind = "a jackknife without strata", "jk1"
    return Method(
        description, kind, scales, (0.98, 1.05), is_jackknife=True, is_exact=True
    )


def _other_jackknife(factors: Array) -> Method | None:
    """Recognise a paired jackknife, or any that is blurred."""
    n_replicates = factors.shape[1]
    times_dropped = (factors == 0).sum(axis=1)
    if np.mean(times_dropped > 1) > 0.02 or np.mean(times_dropped == 1) < 0.2:
        return None
    squares = (factors - 1) ** 2

    # Half of the rows are never dropped, and one replicate holds a row's whole change.
    changed_once = np.median(squares.max(axis=1) / squares.sum(axis=1)) > 0.6
    if changed_once and np.mean(times_dropped == 0) > 0.2 and factors.max() > 1.4:
        return Method("a paired jackknife", "jk2", 1.0, _EXACT, is_jackknife=True)

    # A dropped row's squares sum to n_h / (n_h - 1). Its other factors are 1 or more,
    # so what lies below 1 is the noise of calibration, and as much lies above.
    dropped = factors[times_dropped == 1]
    changes = np.where(dropped == 0, 0, dropped - 1)
    total = 1 + np.sum(changes * np.abs(changes), axis=1)
    of_row = 1 / np.clip(total, n_replicates / (n_replicates - 1), 2)
    # A replicate has the scale of the rows that it drops.
    replicate = np.argmax(dropped == 0, axis=1)
    sizes = np.bincount(replicate, minlength=n_replicates)
    scales = np.bincount(replicate, of_row, n_replicates) / np.maximum(sizes, 1)
    scales[sizes == 0] = np.median(of_row)

    kind: str | None
    description, kind = "a calibrated or rounded jackknife", "jk1"
    if np.mean((1 - 1 / n_replicates) / scales) > _MOST_FOR_JACKKNIFE:
        size = 1 / (1 - np.median(scales))
        description += f" within strata of about {size:.0f} clusters"
        kind = None
    margin = (0.7, _MOST_FOR_JACKKNIFE)
    return Method(description, kind, scales, margin, is_jackknife=True)


def _is_balanced(factors: Array) -> bool:
    """Tell whether the rows' mean factors are nearer to 1 than by chance."""
    by_chance = np.sqrt(np.mean((factors - 1) ** 2) / factors.shape[1])
    return bool(np.quantile(np.abs(factors.mean(axis=1) - 1), 0.7) < 0.3 * by_chance)


def is_corrected_bootstrap(factors: Array) -> bool:
    """Tell a bootstrap whose factors hold a finite-population correction.

    They vary as little as those of Fay's method, but are not balanced. Those of a
    mean bootstrap take many values in a row, and these at most three.
    """
    steps = np.diff(np.sort(factors, axis=1), axis=1) > _ROUNDING
    changed = steps.any(axis=1)
    if not changed.any() or np.median(steps[changed].sum(axis=1)) > 2:
        return False
    return bool(np.mean(factors == 0) < 0.1) and not _is_balanced(factors[changed])


def _half_samples(factors: Array) -> Method | None:
    """Recognise factors that lie at one distance ``1 - rho`` on either side of 1."""
    n_replicates = factors.shape[1]
    distances = np.abs(factors - 1)
    distance = float(np.median(distances))
    if np.mean(np.abs(distances - distance) < 0.45 * distance) < 0.9:
        return None
    exact = bool(np.ptp(distances) <= 2 * _ROUNDING)
    rho = 1 - distance
    if np.mean(factors == 0) > 0.3 and not exact:
        rho = 0.0
    if rho < -_ROUNDING or (not exact and np.mean(factors == 0) > 0.55):
        return None

    # A bootstrap of strata with two clusters has such factors too, but its rows' means
    # are 1 only by chance. Its scale is 1 / (R - 1), and it may hold a correction.
    margin = _EXACT if exact else _BLURRED
    if not _is_balanced(factors):
        margin = (0.6, margin[1] * n_replicates / (n_replicates - 1))

    description, kind = f"Fay's method with rho={rho:.2g}", "fay"
    if rho <= _ROUNDING:
        description, kind = "half samples", "brr"
    scale = fay_scale(rho, n_replicates)
    return Method(description, kind, scale, margin, rho=rho, is_exact=exact)


def _successive_differences(factors: Array) -> Method | None:
    """Recognise factors of which half are 1, and the others 1 +/- 0.707."""
    distances = np.abs(factors - 1)
    unchanged = np.mean(distances < 0.2)
    moved = np.mean(np.abs(distances - 0.5**0.5) < 0.17)
    if min(unchanged, moved) < 0.3 or unchanged + moved < 0.8:
        return None
    if not 0.2 < np.mean(distances**2) < 0.32:
        return None
    return Method("successive differences", "sdr", 4 / factors.shape[1], _BLURRED)


def _bootstrap(factors: Array) -> Method:
    """Describe any other factors by their variance.

    That is 1 for n - 1 clusters drawn of n, and ``(n - 1) / n`` for n. For the mean of
    k bootstraps it is ``1 / k``.
    """
    n_replicates = factors.shape[1]
    squares = (factors - 1) ** 2
    # A small weight that is rounded or calibrated can have wild factors.
    of_row = squares.mean(axis=1)
    of_replicate = squares[of_row <= 5 * np.quantile(of_row, 0.75)].mean(axis=0)
    variance = float(of_replicate.mean())
    chance = 1 + 3 * of_replicate.std(ddof=1) / np.sqrt(n_replicates) / variance
    scale = 1 / ((n_replicates - 1) * variance)

    # Averaging or a finite-population correction would leave hardly a row dropped.
    if np.mean(factors == 0) > 0.2:
        whole = np.mean(np.abs(factors - np.round(factors)) < 0.02) > 0.9
        least = 0.97 if whole else 0.85
        description = "a bootstrap"
        if variance < least:
            description += " that draws all n clusters of a stratum, and not n - 1"
    else:
        least = 0.6
        description = f"a bootstrap whose factors have the variance {variance:.2g}"
        if variance < least:
            description = (
                f"means of about {1 / variance:.0f} bootstraps: their factors have the "
                f"variance {variance:.2g}, for which a finite-population correction "
                "would have to be large"
            )
    kind = (
        "bootstrap"
        if least / chance <= variance <= _MOST_FOR_BOOTSTRAP * chance
        else None
    )
    return Method(
        description, kind, scale, (least / chance, _MOST_FOR_BOOTSTRAP * chance)
    )
