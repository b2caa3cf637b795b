"""The scale of replicate weights: the factor on each squared deviation.

With R replicates the variance of an estimate is ``sum_r scale_r (t_r - t)^2``. The
scale depends on how the replicates were made (Wolter 2007, *Introduction to Variance
Estimation*, chapters 3 to 5). These are the scales of R's ``svrepdesign``:

===========================================  ===================================
Method                                       Scale
===========================================  ===================================
jackknife of clusters (JK1)                  ``(R - 1) / R``
paired jackknife (JK2)                       ``1``
jackknife within strata (JKn)                ``(n_h - 1) / n_h``, of its stratum
balanced repeated replication (BRR)          ``1 / R``
Fay's method (Judkins 1990)                  ``1 / (R (1 - rho)^2)``
successive differences (SDR)                 ``4 / R``
bootstrap                                    ``1 / (R - 1)``
===========================================  ===================================
"""

from typing import Any

import numpy as np

from skthreeway._common import Array
from skthreeway.survey._replicate_methods import (
    Method,
    fay_scale,
    is_corrected_bootstrap,
    recognise_method,
)

_JACKKNIVES = ("jk1", "jk2", "jkn")
# A scale that the user has worked out may be rounded, and may hold a finite-population
# correction. This is its margin, as multiples of what the weights show.
_OWN_SCALE = (0.3, 1.05)


def settle_scales(
    factors: Array, replicate_type: str | None, rho: float | None, scale: Any
) -> tuple[Array, str | None]:
    """Return the stated scales, and check them against the weights.

    Weights that cannot be of the stated type are an error. Any other disagreement is
    a doubt, as the survey's documentation may know better.

    Parameters
    ----------
    factors : ndarray of shape (n_rows, n_replicates)
        The replicate weights over the full-sample weights.
    replicate_type : str or None
        The stated method.
    rho : float or None
        Fay's factor. None reads it from the weights.
    scale : float, array-like of shape (n_replicates,) or None
        The stated scale, which replaces the type's. Without either, it is that of an
        exact jackknife or Fay's method, and else ``1 / R``.

    Returns
    -------
    scales : ndarray of shape (n_replicates,)
    doubt : str or None
        What the weights look like and which arguments would fit, if these do not.
    """
    n_replicates = factors.shape[1]
    method = recognise_method(factors)
    if method is None:
        raise ValueError(
            "replicate_weights all equal the full-sample weights, and show no "
            "variance. Give the survey's replicates."
        )
    least, most = method.margin
    if scale is not None:
        stated = "this replicate_scale"
        scales = _check_scales(scale, n_replicates)
        most = max(most, _OWN_SCALE[1])
        if not _is_usual(scales, method):
            least = min(least, _OWN_SCALE[0])
    elif replicate_type is not None:
        stated = f"replicate_type={replicate_type!r}"
        if rho is not None:
            stated += f" and rho={rho:g}"
        _check_possible(replicate_type, method)
        scales = np.full(
            n_replicates, _scale_of_type(replicate_type, rho, method, n_replicates)
        )
    else:
        stated = f"the default scale of 1 / {n_replicates}"
        if method.is_exact:
            return np.full(n_replicates, method.scale), None
        scales = np.full(n_replicates, 1 / n_replicates)
        if method.replicate_type == "bootstrap":
            return scales, None

    ratio = float(np.mean(scales / method.scale))
    if least <= ratio <= most:
        return scales, None
    as_bootstrap = np.allclose(scales, 1 / (n_replicates - 1), rtol=1e-3, atol=0)
    if (
        as_bootstrap
        and ratio < 1
        and method.replicate_type != "sdr"
        and is_corrected_bootstrap(factors)
    ):
        return scales, None
    effect = "small" if ratio < 1 else "large"
    return scales, (
        f"replicate_weights look like {method.description}. With {stated} the "
        f"variances are then {ratio:.3g} times the right ones, and the errors too "
        f"{effect}. {_advice(method, by_type=replicate_type is not None)}"
    )


def _check_scales(scale: Any, n_replicates: int) -> Array:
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


def _fixed_scales(n_replicates: int) -> dict[str, float]:
    """Return the scales that depend on the number of replicates alone, by type."""
    return {
        "jk1": (n_replicates - 1) / n_replicates,
        "jk2": 1.0,
        "brr": 1 / n_replicates,
        "sdr": 4 / n_replicates,
        "bootstrap": 1 / (n_replicates - 1),
    }


def _is_usual(scales: Array, method: Method) -> bool:
    """Tell whether the scales are some method's, and so hold no correction."""
    usual = list(_fixed_scales(len(scales)).values())
    if method.replicate_type == "jk2":
        usual.append(0.5)  # (n - 1) / n, which needs both replicates of each pair
    return any(np.allclose(scales, scale, rtol=1e-3, atol=0) for scale in usual)


def _check_possible(replicate_type: str, method: Method) -> None:
    """Raise if the weights drop other rows than replicates of this type do."""
    if replicate_type == "jk2":
        # Some surveys shrink its factors, so that no row is dropped.
        return
    impossible = (replicate_type in _JACKKNIVES) != method.is_jackknife
    if replicate_type == "jk1":
        impossible |= method.replicate_type == "jkn"
    elif replicate_type == "brr":
        impossible |= method.replicate_type == "fay"
    if impossible:
        raise ValueError(
            f"replicate_type={replicate_type!r} does not fit these weights, which look "
            f"like {method.description}. {_advice(method, by_type=True)}"
        )


def _scale_of_type(
    replicate_type: str, rho: float | None, method: Method, n_replicates: int
) -> float | Array:
    """Return a type's scale. That of "jkn", and of "fay" without rho, is read."""
    if replicate_type not in ("jkn", "fay"):
        return _fixed_scales(n_replicates)[replicate_type]
    if rho is not None:
        return fay_scale(rho, n_replicates)
    if method.is_exact:
        return method.scale
    advice = _advice(method, by_type=True)
    if replicate_type == "fay":
        unknown = "Fay's factor"
        if method.rho is not None:
            advice = "Give rho, from the survey's documentation."
    else:
        unknown = "The strata of this jackknife"
        if method.replicate_type != "jk2":
            advice = (
                "Give replicate_scale, from the survey's documentation: (n - 1) / n "
                "for a replicate in a stratum of n clusters."
            )
    raise ValueError(
        f"{unknown} cannot be read exactly from these weights, which look like "
        f"{method.description}. {advice}"
    )


def _advice(method: Method, *, by_type: bool) -> str:
    """Name the arguments that fit: a type if one was stated, or else a scale."""
    scales = np.atleast_1d(method.scale)
    if by_type and method.replicate_type is not None:
        arguments = f"replicate_type={method.replicate_type!r}"
        if method.replicate_type == "fay":
            arguments += f" and rho={method.rho:.2g}"
        arguments += " without a replicate_scale"
    elif method.is_jackknife and np.ptp(scales) > 0:
        arguments = "replicate_scale as (n - 1) / n for a stratum of n clusters"
    else:
        arguments = f"replicate_scale={scales[0]:.3g}"
    return f"Give {arguments}, or what the survey's documentation says."
