"""Tail probabilities: of Wald statistics, and of weighted sums of chi-squares."""

import numpy as np
from scipy import integrate, optimize, stats

from skthreeway._common import Array


def critical_value(level: float, df: int | None) -> float:
    """Return an interval's half-width in standard errors: t on a design's df, or z."""
    tail = (1 - level) / 2
    return float(stats.norm.isf(tail) if df is None else stats.t.isf(tail, df))


def region_size(level: float, dimensions: int, df: int | None) -> float:
    """Return a confidence ellipse's squared radius: Hotelling's on a design's df."""
    if df is None:
        return float(stats.chi2.ppf(level, dimensions))
    spare = df - dimensions + 1
    return float(
        stats.f.ppf(level, dimensions, spare) * dimensions * df / max(spare, 1)
    )


def two_sided(ratios: Array, df: int | None) -> Array:
    """Return the p-values of estimates over their standard errors."""
    sizes = np.abs(ratios)
    return np.asarray(
        2 * (stats.norm.sf(sizes) if df is None else stats.t.sf(sizes, df))
    )


def weighted_chi2_sf(x: float, weights: Array, df: Array) -> float:
    """Return ``P(sum_j weights_j chi2(df_j) > x)``.

    The moment generating function is inverted along a parabola through its
    saddle point, which keeps the relative error small far into the tail.
    """
    used = (weights > 0) & (df > 0)
    if not used.any():
        return float("nan")
    top = weights[used].max()
    x, weights, df = x / top, weights[used] / top, df[used]
    if x < 1e-100 or weights.min() > 1 - 1e-12:
        return float(stats.chi2.sf(x, df.sum()))
    if stats.chi2.sf(x, df.sum()) == 0:  # an upper bound, as no weight is above 1
        return 0.0

    def slope(t: float) -> float:  # of the logarithm of M(t) exp(-t x) / |t|
        return float(df @ (weights / (1 - 2 * weights * t)) - x - 1 / t)

    upper = x > df @ weights  # otherwise the lower tail is the smaller one
    if upper:
        saddle = optimize.brentq(slope, 1e-3 / (df @ weights), 0.5 - 1e-15, xtol=1e-14)
    else:
        saddle = optimize.brentq(slope, -(df.sum() + 4) / x, -0.5 / x)
    ratios = weights / (1 - 2 * weights * saddle)
    width = (2 * df @ ratios**2 + saddle**-2) ** -0.5
    # The bend damps the oscillation, and is too mild to come near a branch point.
    bend = min(0.5 / (x * width), 0.25 * width / (0.5 - saddle))
    height = -0.5 * df @ np.log1p(-2 * weights * saddle) - saddle * x

    def integrand(u: float) -> float:
        shift = width * (1j * u + bend * u * u)
        log = -0.5 * df @ np.log1p(-2 * ratios * shift) - shift * x
        return float((np.exp(log) * (1j + 2 * bend * u) / (saddle + shift)).imag)

    area = integrate.quad(integrand, 0, np.inf, epsabs=0, epsrel=1e-9, full_output=True)
    tail = np.exp(height) * area[0] * width / np.pi
    return float(np.clip(tail if upper else 1 + tail, 0, 1))
