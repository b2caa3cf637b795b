"""How well a log-linear model fits, as single numbers.

Below n is a cell's count and m its fitted count. An empty cell adds its m to each of
the sums, so those of a large table need only their fitted total.
"""

import math

import numpy as np
from scipy.special import chdtrc, gammaln, kl_div, xlogy

from skthreeway._common import Modes, divide
from skthreeway.loglinear import LogLinearFit
from skthreeway.stats import DesignTest, RaoScott


def deviance(fit: LogLinearFit) -> float:
    """Return ``G² = 2 sum(n log(n / m) - n + m)``.

    This is Mooijaart and van der Heijden's eq. 10.
    """
    counts, expected, rest = fit.fitted.beside_counts()
    return max(0.0, 2 * float(kl_div(counts, expected).sum() + rest))


def pearson_statistic(fit: LogLinearFit) -> float:
    """Return ``sum((n - m)² / m)``."""
    counts, expected, rest = fit.fitted.beside_counts()
    return float(divide((counts - expected) ** 2, expected).sum() + rest)


def log_likelihood(fit: LogLinearFit) -> float:
    """Return ``sum(n log m - m - log n!)``."""
    counts, expected, rest = fit.fitted.beside_counts()
    cells = xlogy(counts, expected) - expected - gammaln(counts + 1)
    return float(cells.sum() - rest)


def dissimilarity(fit: LogLinearFit) -> float:
    """Return ``sum(|n - m|) / 2N``."""
    counts, expected, rest = fit.fitted.beside_counts()
    return float((np.abs(counts - expected).sum() + rest) / (2 * fit.total))


def deviance_pvalue(fit: LogLinearFit, df: int, test: DesignTest | None) -> float:
    """Return the p-value of G²: by chi-square on ``df``, or by a design's ``test``."""
    if df <= 0:
        return 1.0
    if test is not None:
        return float(test.pvalue)
    return float(chdtrc(df, deviance(fit)))


def aic(fit: LogLinearFit, df: int, test: DesignTest | None) -> float:
    """Return ``G² - 2 df``; under a design, the df times their mean design effect."""
    if df > 0 and test is not None:
        return float(deviance(fit) - 2 * df * test.design_effect)
    return deviance(fit) - 2 * df


def bic(fit: LogLinearFit, df: int) -> float:
    """Return ``G² - df ln N``; NaN under a design."""
    if fit.table.sample is not None:
        return math.nan
    return deviance(fit) - df * math.log(fit.total)


def design_test(
    fit: LogLinearFit,
    larger: LogLinearFit | None = None,
    df: int | None = None,
    modes: Modes | None = None,
) -> DesignTest:
    """Test a fit under its table's design, by Rao and Scott's second-order method.

    Parameters
    ----------
    fit : LogLinearFit
    larger : LogLinearFit, default=None
        The model to test it against. None is the saturated model.
    df : int, default=None
        The parameters that the larger model adds. None takes the fit's residual df.
    modes : tuple of int, default=None
        The position in the fit's table of each of the larger model's variables. None
        if they come in the same order.
    """
    fit.check_information("A design-based test")
    codes = np.stack(np.nonzero(fit.spec.included))
    total, gain = fit.table.total, deviance(fit)
    own, other = (fit.jacobian(codes), fit.fitted.at(codes) / total), None
    if larger is not None:
        cells = codes if modes is None else codes[list(modes)]
        other = larger.limiting_jacobian(cells), larger.fitted.at(cells) / total
        gain -= deviance(larger)
    return RaoScott(fit.table).nested(gain, df or fit.df, codes, own, other)
