"""Counts, fitted counts and residuals, cell by cell."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import kl_div

from skthreeway._common import Array, check_choice, divide
from skthreeway.association._fit import AssociationFit
from skthreeway.association._intervals import warn_if_unfinished
from skthreeway.table.interface import CodedTable

# What it takes to give a cell a labelled value, in numbers of 8 bytes.
_NUMBERS_A_CELL = 5
# A residual whose variance is below this share of the fitted count is only rounding.
_EXACT = 1e-8


class Block(NamedTuple):
    """Some whole layers of a table. Each array has an axis for each variable."""

    #: 0 in the excluded cells.
    counts: Array
    expected: Array
    #: The cells that are not excluded.
    observed: Array


def layer_block(
    fit: AssociationFit, what: str, mode: int = 0, codes: Array | None = None
) -> Block:
    """Return the cells in some categories of one variable, or in all.

    ``what`` names the result that is refused if they are too many.
    """
    table, fitted = fit.table, fit.loglinear.fitted
    ranges = [np.arange(size) for size in table.shape]
    if codes is not None:
        ranges[mode] = codes
    shape = tuple(len(own) for own in ranges)
    remedy = "Use score_samples or conditional_probabilities for the rows you need"
    table.check_size(_NUMBERS_A_CELL * math.prod(shape), what, remedy)

    # Number the chosen categories from 0, and give the others -1.
    place = np.full(table.shape[mode], -1)
    place[ranges[mode]] = np.arange(shape[mode])
    cells = table.codes.copy()
    cells[mode] = place[cells[mode]]
    inside = cells[mode] >= 0
    counts = np.zeros(shape)
    counts[tuple(cells[:, inside])] = table.counts[inside]

    observed = fitted.observed_block(ranges)
    return Block(np.where(observed, counts, 0), fitted.block(ranges), observed)


def expected_counts(fit: AssociationFit) -> pd.Series:
    """Return each cell's fitted count."""
    return fit.table.series(layer_block(fit, "expected_").expected, "expected")


def _residual_errors(fit: AssociationFit) -> Array:
    """Return the standard error of each count less its fitted count, as a table.

    It is NaN where the model fits a cell exactly, whatever its count.
    """
    loglinear = fit.loglinear
    loglinear.check_information("An adjusted residual")
    warn_if_unfinished(loglinear)
    variances = loglinear.counts_covariance.residual_variances()
    fitted = loglinear.limit()
    varies = (fitted > 0) & (variances > _EXACT * fitted)
    return np.asarray(np.sqrt(np.where(varies, variances, np.nan)))


def residuals(
    fit: AssociationFit, kind: str, mode: int = 0, codes: Array | None = None
) -> pd.Series:
    """Return the residuals in some categories of one variable, whose codes ascend."""
    check_choice("kind", kind, ("pearson", "deviance", "response", "adjusted"))
    counts, expected, observed = layer_block(fit, "residuals", mode, codes)
    values = counts - expected
    if kind == "pearson":
        values = divide(values, np.sqrt(expected))
    elif kind == "deviance":
        squares = 2 * np.maximum(kl_div(counts, expected), 0)
        values = np.sign(values) * np.sqrt(squares)
    elif kind == "adjusted":
        errors = _residual_errors(fit)
        values = values / (errors if codes is None else errors.take(codes, mode))
    values[~observed] = np.nan

    table = fit.table
    if codes is not None:
        axes = list(table.axes)
        axes[mode] = axes[mode].without(~np.isin(np.arange(len(axes[mode])), codes))
        table = CodedTable(axes, np.empty((len(axes), 0), dtype=int), np.empty(0))
    return table.series(values, f"{kind}_residual")
