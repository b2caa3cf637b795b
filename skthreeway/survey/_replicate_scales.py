"""The scale of replicate weights: the factor on each squared deviation.

With R replicates the variance of an estimate is ``sum_r scale_r (t_r - t)^2``. The
scale depends on how the replicates were made (Wolter 2007, *Introduction to Variance
Estimation*, chapters 3 to 5). These are the scales of R's ``svrepdesign``:

===========================================  ===================================
Method                                       Scale
===========================================  ===================================
jackknife of clusters (JK1)                  ``(R - 1) / R``
jackknife within strata (JKn)                ``(n_h - 1) / n_h``, of its stratum
balanced repeated replication (BRR)          ``1 / R``
Fay's method (Judkins 1990)                  ``1 / (R (1 - rho)^2)``
bootstrap                                    ``1 / (R - 1)``
===========================================  ===================================

Throughout, ``factors`` has the shape (n_rows, n_replicates), and holds the replicate
weights divided by the full-sample weights.
"""

from typing import Any

import numpy as np

from skthreeway._common import Array, warn

# Published weights are rounded, so their factors are only near the method's.
_ROUNDING = 1e-3
# A bootstrap's or a half-sample's factors have a variance near 1, and above this.
_LEAST_VARIANCE = 0.6
_REMEDY = "Give replicate_scale, from the survey's documentation"


def check_scales(scale: Any, n_replicates: int) -> Array:
    """Check a ``replicate_scale``, and return one for each replicate."""
    scales = np.asarray(scale)
    if scales.dtype.kind in "iuf" and scales.shape in ((), (n_replicates,)):
        in_range = np.isfinite(scales) & (scales >= 0)
        if in_range.all() and scales.max() > 0:
            return scales * np.ones(n_replicates)
    raise ValueError(
        "replicate_scale must be a positive number, or one for each of the "
        f"{n_replicates} replicates; got {scale!r}."
    )


def scale_of_type(
    replicate_type: str | None, rho: float | None, factors: Array
) -> float | Array:
    """Return the scale of a stated method, if the weights fit that method.

    Parameters
    ----------
    replicate_type : {"jk1", "jkn", "brr", "fay", "bootstrap"}
        The method.
    rho : float or None
        Fay's factor. None reads it from the weights.
    factors : ndarray of shape (n_rows, n_replicates)
        The replicate weights over the full-sample weights.

    Returns
    -------
    float or ndarray of shape (n_replicates,)
        One scale for all replicates, or one for each.
    """
    n_replicates = factors.shape[1]
    if replicate_type == "jk1":
        return _jk1_scale(factors)
    if replicate_type == "jkn":
        return _jkn_scales(factors)
    if _drops_each_row_once(factors) and n_replicates > 2:
        raise ValueError(
            f"replicate_type={replicate_type!r} does not fit weights that drop each "
            "row once. They are a jackknife: use 'jk1', or 'jkn' if it has strata."
        )
    if replicate_type == "bootstrap":
        return 1 / (n_replicates - 1)
    if replicate_type == "brr":
        if factors.min() > _ROUNDING:
            raise ValueError(
                "replicate_type='brr' drops half of the sample, and these weights drop "
                "nobody. Use 'fay'."
            )
        return 1 / n_replicates
    if rho is None:
        rho = _find_rho(factors)
    if rho is None:
        raise ValueError(
            "Fay's factor cannot be read from these weights, as happens once they "
            "are calibrated. Give rho, from the survey's documentation."
        )
    return _fay_scale(rho, n_replicates)


def derive_scale(factors: Array) -> float | Array:
    """Return the scale of replicates whose method is not stated.

    A jackknife and Fay's method show in their factors. Other replicates are taken
    for half-samples or a bootstrap.
    """
    n_replicates = factors.shape[1]
    jackknife_scales = _find_jackknife_scales(factors)
    if jackknife_scales is not None:
        return jackknife_scales
    rho = _find_rho(factors)
    if rho is not None:
        return _fay_scale(rho, n_replicates)
    variance = factors.var(axis=1, ddof=1).mean()
    if scatter_about_one(factors) and variance < _LEAST_VARIANCE:
        warn(
            "replicate_weights vary less than those of a bootstrap or of "
            f"half-samples, so the default scale of 1 / {n_replicates} makes the "
            f"errors too small. {_REMEDY}."
        )
    return 1 / n_replicates


def scatter_about_one(factors: Array) -> bool:
    """Tell whether each row's mean factor is 1, but for chance and rounding."""
    variance_of_mean = factors.var(axis=1, ddof=1).mean() / factors.shape[1]
    mean_square = np.mean((factors.mean(axis=1) - 1) ** 2)
    return bool(mean_square <= 10 * variance_of_mean + 1e-4)


def _fay_scale(rho: float, n_replicates: int) -> float:
    return 1 / (n_replicates * (1 - rho) ** 2)


def _find_rho(factors: Array) -> float | None:
    """Return Fay's rho if every factor is ``rho`` or ``2 - rho``, and else None."""
    distances = np.abs(factors - 1)
    # The rows of a certainty stratum keep their weights in every replicate.
    distances = distances[distances.max(axis=1) > _ROUNDING]
    if len(distances) == 0 or np.ptp(distances) > 2 * _ROUNDING:
        return None
    return 1 - float(np.median(distances))


def _jk1_scale(factors: Array) -> float:
    """Return the scale of a jackknife without strata, if the weights are one."""
    n_replicates = factors.shape[1]
    scale = (n_replicates - 1) / n_replicates
    found = _find_jackknife_scales(factors)
    if found is not None and not np.allclose(found, scale, rtol=0, atol=0.01):
        raise ValueError(
            "replicate_type='jk1' does not fit weights that each change one stratum "
            "only. Use 'jkn'."
        )
    times_dropped = (factors == 0).sum(axis=1)
    if times_dropped.max() != 1:
        raise ValueError(
            "replicate_type='jk1' drops each row once, and these weights do not. "
            f"{_REMEDY}."
        )
    return scale


def _jkn_scales(factors: Array) -> Array:
    """Return the scales of a jackknife within strata, if the weights show them."""
    scales = _find_jackknife_scales(factors)
    if scales is None:
        raise ValueError(
            "The strata of this jackknife cannot be read from its weights, as "
            f"happens once they are calibrated. {_REMEDY}: (n - 1) / n for a "
            "replicate in a stratum of n clusters."
        )
    return scales


def _drops_each_row_once(factors: Array) -> bool:
    """Tell whether each row is dropped once, unless no replicate changes it."""
    times_dropped = (factors == 0).sum(axis=1)
    unchanged = (np.abs(factors - 1) < _ROUNDING).all(axis=1)
    return bool(times_dropped.any() and ((times_dropped == 1) | unchanged).all())


def _find_jackknife_scales(factors: Array) -> Array | None:
    """Return ``(n_h - 1) / n_h`` per replicate of a delete-one jackknife; else None.

    Such a replicate drops a cluster, and multiplies the others of its stratum by
    ``n_h / (n_h - 1)``. So its largest factor gives n_h.
    """
    if not _drops_each_row_once(factors):
        return None
    largest = factors.max(axis=0)
    if largest.min() <= 1:
        return None

    dropped = np.abs(factors) <= _ROUNDING
    unchanged = np.abs(factors - 1) <= _ROUNDING
    raised = np.abs(factors - largest) <= _ROUNDING
    if not (dropped | unchanged | raised).all():
        return None

    # Over the replicates, a row gains as much as it loses when it is dropped.
    tolerance = min(_ROUNDING, 0.2 / factors.shape[1])
    if np.abs(factors.mean(axis=1) - 1).max() > tolerance:
        return None

    stratum_sizes = np.round(largest / (largest - 1))
    return np.asarray((stratum_sizes - 1) / stratum_sizes)
