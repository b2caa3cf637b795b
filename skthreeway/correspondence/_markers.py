"""The labelled markers of a fit's joint and interactive biplots."""

import math
from typing import Any

import pandas as pd
from sklearn.utils import Bunch

from skthreeway._common import (
    PAIRS,
    Array,
    Modes,
    as_list,
    divide,
    is_integer,
    listing,
    others,
)
from skthreeway.correspondence._biplots import interactive_biplot, joint_biplot
from skthreeway.correspondence._fit import CorrespondenceFit
from skthreeway.correspondence._terms import mean, without_terms
from skthreeway.table.interface import CodedTable


def joint_coordinates(
    fit: CorrespondenceFit, reference: Any, component: Any, isometric: Any, remove: Any
) -> Bunch:
    """Return the biplot of two variables for one component of the third (eq. 24).

    The estimator's method of this name describes the arguments and the result.
    """
    table, weights, plain = fit.table, fit.weights, fit.plain_weights
    mode = table.mode(reference, "reference")
    first, second = others(mode)
    labels = list(fit.dimensions(mode))
    is_label = is_integer(component) or isinstance(component, str)
    if not is_label or component not in labels:
        raise ValueError(
            f"component must be one of {listing(labels)} for the reference "
            f"{table.variables[mode]!r}; got {component!r}."
        )
    factors, column = _factors_without(fit, remove), labels.index(component)
    biplot = joint_biplot(factors, fit.core, weights, mode, column)
    rows, columns = biplot.markers(_row_power(table, isometric, (first,), (second,)))
    profile = factors[mode][:, [column]]
    result = _labelled(
        fit,
        table.axes[first].frame(rows),
        table.axes[second].frame(columns),
        row_centroid=mean(rows, plain[first]),
        column_centroid=mean(columns, plain[second]),
        inertia=biplot.values**2 * (weights[mode] @ profile**2),
    )
    result.reference = table.axes[mode].frame(profile, [component])[component]
    return result


def interactive_coordinates(
    fit: CorrespondenceFit, reference: Any, isometric: Any, remove: Any
) -> Bunch:
    """Return the biplot of all pairs of two variables against the third (eq. 25).

    The estimator's method of this name describes the arguments and the result.
    """
    table, plain = fit.table, fit.plain_weights
    mode = table.mode(reference, "reference")
    pair = others(mode)
    size = math.prod(table.shape[m] for m in pair) * (2 + fit.options.ranks[mode])
    table.check_size(size, "The interactive biplot", "Use joint_coordinates")
    factors = _factors_without(fit, remove)
    biplot = interactive_biplot(factors, fit.core, fit.weights, mode)
    rows, columns = biplot.markers(_row_power(table, isometric, pair, (mode,)))
    markers, grid = table.axes[mode].frame(columns), table.grid(pair)
    pair_weights = plain[pair[0]][grid[0]] * plain[pair[1]][grid[1]]
    return _labelled(
        fit,
        pd.DataFrame(rows[grid], table.index(grid, pair), markers.columns),
        markers,
        row_centroid=mean(rows[grid], pair_weights),
        column_centroid=mean(columns, plain[mode]),
        inertia=biplot.values**2,
    )


def _factors_without(fit: CorrespondenceFit, remove: Any) -> list[Array]:
    """Return the factors with the named two-way terms centred out."""
    removed = [fit.table.term(term, PAIRS, "remove") for term in as_list(remove)]
    return without_terms(fit.factors, fit.plain_weights, removed)


def _row_power(table: CodedTable, isometric: Any, rows: Modes, columns: Modes) -> float:
    """Return the power of the singular values that goes to the row markers."""
    if isometric is None:
        return 0.5
    powers = {"row": 1.0, "rows": 1.0, "column": 0.0, "columns": 0.0}
    powers[table.term_name(rows)] = 1.0
    for mode in rows:
        powers[table.variables[mode]] = 1.0
    for mode in columns:
        powers[table.variables[mode]] = 0.0
    name, n_variables = isometric, len(table.variables)
    if isometric in range(-n_variables, n_variables):
        name = table.variables[isometric]
    if not isinstance(name, str) or name not in powers:
        raise ValueError(
            f"isometric must be None or one of {listing(powers)}; got {isometric!r}."
        )
    return powers[name]


def _labelled(
    fit: CorrespondenceFit, rows: pd.DataFrame, columns: pd.DataFrame, **by_axis: Array
) -> Bunch:
    """Gather the markers, and the arrays that have a value for each axis."""
    by_axis["inertia_ratio"] = divide(by_axis["inertia"], fit.total_inertia)
    result = Bunch(rows=rows, columns=columns)
    for name, values in by_axis.items():
        result[name] = pd.Series(values, rows.columns, name=name)
    return result
