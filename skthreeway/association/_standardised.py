"""Probabilities and rates in groups, standardised to one mix of other variables.

Here x is a *group*, a combination of the categories of ``by``; z is a *stratum*, one of
those of ``adjust``; and r is a category of the response. Fitted counts m and exposures
e are summed over all other variables. Direct standardisation gives::

    P(r | x) = sum_z w_z m_rxz / m_xz,   w_z = m_z / m
    rate(x)  = sum_z w_z m_xz / e_xz,    w_z = e_z / e

The first is also called a predictive margin (Graubard and Korn 1999, *Predictive
margins with survey data*). The sums are over the strata for which every group has a
fitted share or rate.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import Array, Modes, divide, listing, warn
from skthreeway._summary import percent
from skthreeway.association._fit import AssociationFit
from skthreeway.association._grouping import (
    by_rows,
    find_roles,
    group_labels,
    grouped,
    grouped_cells,
    one_variable,
)
from skthreeway.association._intervals import (
    all_fitted_counts,
    from_logarithms,
    from_logits,
    wald_frame,
    warn_of_extremes,
)
from skthreeway.loglinear import Estimand
from skthreeway.table.interface import CodedTable


def _common_strata(sizes: Array) -> Array:
    """Mark the strata that no group lacks, unless it lacks all.

    ``sizes`` has shape (n_groups, n_strata), and the result (n_strata,).
    """
    present = sizes > 0
    return np.asarray(present[present.any(axis=1)].all(axis=0))


def _warn_of_lost_strata(
    table: CodedTable, sizes: Array, by: Modes, adjust: Modes, what: str
) -> None:
    """Say so if the standard population is only a part of the whole."""
    lost = ~_common_strata(sizes) & (sizes.sum(axis=0) > 0)
    if lost.any():
        share = percent(sizes[:, lost].sum() / sizes.sum())
        warn(
            f"{lost.sum():,} of the {len(lost):,} combinations of "
            f"{listing(table.variables[mode] for mode in adjust)} do not occur in "
            f"every group of {listing(table.variables[mode] for mode in by)}. They "
            f"hold {share} of {what}, and the estimates are standardised to the rest. "
            "To keep them, adjust for fewer variables, or pool rare categories."
        )


def _summing(cells: Array, fitted: Array) -> sparse.csr_array:
    """Return the derivatives, in the log fitted counts, of sums over a last axis."""
    columns = cells.reshape(-1, cells.shape[-1])
    return by_rows(columns, fitted.ravel()[columns], fitted.size)


def logit_probabilities(
    table: CodedTable, response: int, by: Modes, adjust: Modes
) -> Estimand:
    """Return the logits of ``P(r | x)``, in lexical order of r and x."""
    cells = grouped_cells(table, (response,), by, adjust)
    n_responses, n_groups, n_strata, _ = cells.shape

    def parts(fitted: Array) -> tuple[Array, Array, Array, Array]:
        """Return ``m_xz``, ``w_z``, and ``m_rxz / m_xz`` with its complement."""
        joint = fitted.ravel()[cells].sum(axis=3)
        sizes = joint.sum(axis=0)
        mass = sizes.sum(axis=0) * _common_strata(sizes)
        shares, others = divide(joint, sizes), divide(sizes - joint, sizes)
        return sizes, divide(mass, mass.sum()), shares, others

    def values(fitted: Array) -> Array:
        _, weights, shares, others = parts(fitted)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.ravel(np.log(shares @ weights) - np.log(others @ weights))

    def slopes(fitted: Array) -> list[sparse.csr_array]:
        # P(r | x) moves with m_rxz, with m_xz, and through the weights with m_z:
        # by w_z / m_xz, by -w_z m_rxz / m_xz^2, and by (m_rxz / m_xz - P(r | x)) / m.
        sizes, weights, shares, others = parts(fitted)
        probabilities = (shares @ weights)[..., None]
        common = _common_strata(sizes)
        by_joint = np.broadcast_to(divide(weights, sizes), shares.shape)
        by_stratum = divide((shares - probabilities) * common, sizes[:, common].sum())
        derivatives = np.concatenate([by_joint, -by_joint * shares, by_stratum], axis=2)
        # The derivative of the logit is 1 / (P (1 - P)).
        derivatives = divide(derivatives, probabilities * (others @ weights)[..., None])

        # The three kinds of sums stand below each other, in that order.
        joint = np.arange(shares.size).reshape(shares.shape)
        in_group = joint.size + joint[0]
        in_stratum = joint.size + sizes.size + joint[0, 0]
        columns = np.concatenate(np.broadcast_arrays(joint, in_group, in_stratum), 2)
        sums = [
            _summing(cells, fitted),
            _summing(np.moveaxis(cells, 0, 2).reshape(n_groups, n_strata, -1), fitted),
            _summing(np.moveaxis(cells, 2, 0).reshape(n_strata, -1), fitted),
        ]
        inner = sparse.csr_array(sparse.vstack(sums))
        columns = columns.reshape(n_responses * n_groups, -1)
        return [by_rows(columns, derivatives, inner.shape[0]), inner]

    return Estimand(values, slopes)


def probabilities(
    fit: AssociationFit,
    response: Any,
    by: Any = None,
    adjust: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return the fitted distribution of a variable in each group."""
    table = fit.table
    roles = {"response": one_variable(table, response, "response")}
    (mode,), groups, strata = find_roles(table, {**roles, "by": by, "adjust": adjust})
    if not table.others(mode, *groups, *strata):
        # A stratum of a group is then one line, whose shares the model may predict.
        fit = replace(fit, loglinear=fit.loglinear.completed(mode))
    sizes = grouped(table, all_fitted_counts(fit), groups, strata).sum(axis=2)
    _warn_of_lost_strata(table, sizes, groups, strata, "the observations")
    estimand = logit_probabilities(table, mode, groups, strata)
    frame = wald_frame(fit, estimand, group_labels(table, (mode, *groups)), level)
    warn_of_extremes(
        frame,
        subject="probability",
        extreme="0 or 1",
        why_undefined="there is no fitted count to take a share of",
    )
    return from_logits(frame)


def exposure_of(fit: AssociationFit, method: str) -> Array:
    """Return each cell's exposure, with 0 in the excluded cells."""
    if fit.table.exposure is None:
        raise ValueError(
            f"{method} needs a model with an exposure. Fit LogMultiplicativeModel with "
            'exposure="column", or with offset(log(column)) in its formula. For counts '
            "alone, use probabilities or odds_ratios."
        )
    return np.where(fit.spec.observed, fit.table.exposure, 0.0)


def log_rates(table: CodedTable, exposure: Array, by: Modes, adjust: Modes) -> Estimand:
    """Return the logarithms of ``rate(x)``."""
    cells = grouped_cells(table, by, adjust)
    sizes = exposure.ravel()[cells].sum(axis=2)
    mass = sizes.sum(axis=0) * _common_strata(sizes)
    # A rate is a weighted sum of fitted counts: each cell has w_z / e_xz.
    factors = divide(divide(mass, mass.sum()), sizes)
    is_defined = factors.any(axis=1)

    def terms(fitted: Array) -> Array:
        return np.reshape(fitted.ravel()[cells] * factors[..., None], (len(cells), -1))

    def values(fitted: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(is_defined, np.log(terms(fitted).sum(axis=1)), np.nan)

    def slopes(fitted: Array) -> list[sparse.csr_array]:
        own = terms(fitted)
        shares = divide(own, own.sum(axis=1, keepdims=True))
        return [by_rows(cells.reshape(len(cells), -1), shares, fitted.size)]

    return Estimand(values, slopes)


def rates(
    fit: AssociationFit, by: Any = None, adjust: Any = None, level: float = 0.95
) -> pd.DataFrame:
    """Return the fitted events per unit of exposure in each group."""
    table, exposure = fit.table, exposure_of(fit, "rates")
    groups, strata = find_roles(table, {"by": by, "adjust": adjust})
    sizes = grouped(table, exposure, groups, strata).sum(axis=2)
    _warn_of_lost_strata(table, sizes, groups, strata, "the exposure")
    estimand = log_rates(table, exposure, groups, strata)
    frame = wald_frame(fit, estimand, group_labels(table, groups), level)
    warn_of_extremes(
        frame, subject="rate", extreme="0", why_undefined="there is no exposure"
    )
    return from_logarithms(frame).drop(columns="pvalue")
