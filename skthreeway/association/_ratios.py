"""Odds ratios and rate ratios: contrasts of the log fitted counts.

A *stratum* is one combination of the variables that a ratio is conditional on, and
that it is not shown by. With ``c_s`` a contrast in stratum s, the logarithm of the
ratio is ``sum(w_s c_s) / sum(w_s)``. The weight ``w_s`` is the product of the model's
weights of those categories. The sums leave out the strata in which ``c_s`` is
undefined, as when a whole row is fitted with 0 there.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skthreeway._common import Array, Modes, check_choice, divide, listing
from skthreeway.association._fit import AssociationFit
from skthreeway.association._grouping import (
    by_rows,
    find_roles,
    grouped,
    grouped_cells,
    one_variable,
)
from skthreeway.association._intervals import (
    all_fitted_counts,
    from_logarithms,
    wald_frame,
    warn_of_extremes,
)
from skthreeway.association._standardised import exposure_of
from skthreeway.loglinear import Estimand
from skthreeway.table.interface import CodedTable


@dataclass(frozen=True)
class Comparisons:
    """Pairs of one variable's categories, by their positions in the order to show."""

    mode: int
    #: Shape (n_pairs,): the category that labels each pair, and the one it is against.
    own: Array
    against: Array

    @classmethod
    def with_reference(cls, table: CodedTable, mode: int, first: int) -> "Comparisons":
        """Compare every other category with the one at a position."""
        own = np.delete(np.arange(table.shape[mode]), first)
        return cls(mode, own, np.full(len(own), first))

    @classmethod
    def of_neighbours(cls, table: CodedTable, mode: int) -> "Comparisons":
        """Compare each category with the one before it."""
        own = np.arange(1, table.shape[mode])
        return cls(mode, own, own - 1)


def corners_of(table: CodedTable, compared: list[Comparisons]) -> tuple[Array, Array]:
    """List the corners of each contrast: a choice of "own" or "against" by variable.

    Returns
    -------
    corners : ndarray of shape (n_contrasts, n_corners)
        Their places among the variables' combined categories, in the order to show.
    signs : ndarray of shape (n_corners,)
    """
    corners, signs = np.zeros((1, 1), dtype=int), np.ones(1)
    for one in compared:
        ends = np.column_stack([one.own, one.against])
        corners = corners[:, None, :, None] * table.shape[one.mode] + ends[:, None, :]
        signs = np.outer(signs, [1, -1]).ravel()
        corners = corners.reshape(-1, len(signs))
    return corners, signs


def log_ratios(
    fit: AssociationFit, compared: list[Comparisons], by: Modes, offset: Array | None
) -> Estimand:
    """Return the mean contrasts of the log fitted counts less an offset.

    One variable's comparisons give log rate ratios, and two variables' log odds ratios.
    There is a value for each combination of the variables' pairs and then of the
    categories of ``by``, in lexical order.
    """
    table, modes = fit.table, tuple(one.mode for one in compared)
    corners, signs = corners_of(table, compared)
    # The cells, of shape (n_values, n_strata, n_corners).
    cells = np.moveaxis(grouped_cells(table, modes, by)[corners], 1, -1)
    cells = cells.reshape(-1, *cells.shape[2:])
    strata = table.others(*modes, *by)
    weights = grouped(table, fit.spec.grid_weights(strata), modes, by)[0, 0]
    shift = np.where(fit.spec.observed, 0.0 if offset is None else offset, np.nan)

    def contrasts(fitted: Array) -> tuple[Array, Array]:
        """Return the strata's contrasts, 0 if undefined, and their shares of a mean."""
        with np.errstate(divide="ignore", invalid="ignore"):
            own = np.sum((np.log(fitted) - shift).ravel()[cells] * signs, axis=2)
        mass = np.where(np.isnan(own), 0, weights)
        return np.where(np.isnan(own), 0, own), divide(mass, mass.sum(1, keepdims=True))

    def values(fitted: Array) -> Array:
        own, shares = contrasts(fitted)
        with np.errstate(invalid="ignore"):  # infinite both ways
            means = np.sum(own * shares, axis=1)
        return np.where(shares.any(axis=1), means, np.nan)

    def slopes(fitted: Array) -> list[sparse.csr_array]:
        _, shares = contrasts(fitted)
        columns = cells.reshape(len(cells), -1)
        return [by_rows(columns, shares[..., None] * signs, fitted.size)]

    return Estimand(values, slopes)


def _labels(table: CodedTable, compared: list[Comparisons], by: Modes) -> pd.Index:
    """Label the values of ``log_ratios``."""
    if len(compared) == 1 and not by:
        return table.axes[compared[0].mode].index[compared[0].own]
    codes = [table.axes[one.mode].order[one.own] for one in compared]
    codes += [table.axes[mode].order for mode in by]
    grid = [own.ravel() for own in np.meshgrid(*codes, indexing="ij")]
    return table.index(grid, (*(one.mode for one in compared), *by))


def _position(table: CodedTable, mode: int, label: Any) -> int:
    """Return where a reference category is shown. None stands for the first."""
    if label is None:
        return 0
    axis = table.axes[mode]
    (code,) = axis.find([label], "reference")
    if code < 0:
        raise ValueError(
            f"The reference {label!r} has no counts. Choose one of the categories of "
            f"{axis.name!r} that have: {listing(axis.index)}."
        )
    return int(axis.position[code])


def _reference_labels(table: CodedTable, modes: Modes, reference: Any) -> list[Any]:
    """Return the reference that is named for each variable, or None."""
    names = [table.variables[mode] for mode in modes]
    if isinstance(reference, Mapping):
        named = {table.mode(key, "reference"): x for key, x in reference.items()}
        strangers = [table.variables[mode] for mode in named if mode not in modes]
        if strangers:
            raise ValueError(
                f"reference names {listing(strangers)}, but the ratios compare the "
                f"categories of {listing(names)}."
            )
        return [named.get(mode) for mode in modes]
    if reference is None or len(modes) == 1:
        return [reference] * len(modes)
    if isinstance(reference, tuple | list) and len(reference) == len(modes):
        return list(reference)
    if isinstance(reference, tuple | list | set):
        raise ValueError(
            f"reference takes a label for each of {listing(names)}, or a dict from "
            f"variable to label; got {reference!r}."
        )

    # One label serves each variable that has it.
    axes = [table.axes[mode] for mode in modes]
    has_it = [axis.keys_of([reference])[0] in axis.keys for axis in axes]
    if not any(has_it):
        known = "; ".join(f"{axis.name!r} has {listing(axis.index)}" for axis in axes)
        raise ValueError(f"reference names {reference!r}, which is unknown: {known}.")
    return [reference if has else None for has in has_it]


def _against_references(
    table: CodedTable, modes: Modes, reference: Any
) -> list[Comparisons]:
    labels = _reference_labels(table, modes, reference)
    return [
        Comparisons.with_reference(table, mode, _position(table, mode, label))
        for mode, label in zip(modes, labels, strict=True)
    ]


def _ratio_frame(
    fit: AssociationFit,
    compared: list[Comparisons],
    by: Modes,
    offset: Array | None,
    level: float,
) -> pd.DataFrame:
    """Return ratios with their intervals, and warn of those that have none."""
    table = fit.table
    for one in compared:
        if not len(one.own):
            raise ValueError(
                f"{table.variables[one.mode]!r} has only one category, so there is "
                "nothing to compare. Name another variable."
            )
    all_fitted_counts(fit)  # refuses too large a table before the cells are listed
    estimand = log_ratios(fit, compared, by, offset)
    frame = wald_frame(fit, estimand, _labels(table, compared, by), level)
    warn_of_extremes(
        frame,
        subject="odds ratio" if len(compared) == 2 else "rate ratio",
        extreme="0 or infinite",
        why_undefined="a cell of it is excluded, or its fitted counts of 0 cancel",
    )
    return from_logarithms(frame)


def odds_ratios(
    fit: AssociationFit,
    a: Any,
    b: Any,
    by: Any = None,
    kind: str = "reference",
    reference: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return the fitted odds ratios of two variables, given all others."""
    check_choice("kind", kind, ("reference", "local"))
    table = fit.table
    roles = {"a": one_variable(table, a, "a"), "b": one_variable(table, b, "b")}
    rows, columns, layers = find_roles(table, {**roles, "by": by})
    modes = (*rows, *columns)
    if kind == "reference":
        compared = _against_references(table, modes, reference)
    elif reference is None:
        compared = [Comparisons.of_neighbours(table, mode) for mode in modes]
    else:
        raise ValueError(
            'kind="local" compares neighbouring categories, and has no reference. '
            "Leave out one of the two."
        )
    return _ratio_frame(fit, compared, layers, fit.spec.model.offset, level)


def rate_ratios(
    fit: AssociationFit,
    a: Any,
    by: Any = None,
    reference: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return the ratios of one variable's fitted rates, given all other variables."""
    table, exposure = fit.table, exposure_of(fit, "rate_ratios")
    modes, layers = find_roles(table, {"a": one_variable(table, a, "a"), "by": by})
    compared = _against_references(table, modes, reference)
    log_exposure = np.log(np.where(exposure > 0, exposure, math.nan))
    return _ratio_frame(fit, compared, layers, log_exposure, level)
