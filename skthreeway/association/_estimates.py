"""The labelled estimates: scores, lambdas, interactions and diagonals.

Each ``label_`` function also serves for the standard errors, which have the names and
the shapes of the estimates.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
import tensorly as tl
from tensorly.cp_tensor import CPTensor
from tensorly.tucker_tensor import TuckerTensor

from skthreeway._common import TERMS, TRIPLE, Array, Modes, warn
from skthreeway.association._fit import AssociationFit
from skthreeway.association._preset_fit import PresetFit
from skthreeway.loglinear import (
    Linear,
    Values,
    empty_combinations,
    entry_sums,
    interactions,
    on_grid,
)


def label_scores(
    fit: AssociationFit, values: Values
) -> dict[str, dict[str, pd.DataFrame]]:
    """Return, by interaction and variable, a frame of categories by dimensions."""
    table, result = fit.table, {}
    for term in interactions(fit.spec):
        factors = [f for product in fit.spec.reported(term) for f in product.factors]
        frames = {}
        for mode in term:
            columns = [
                on_grid(values[factor.scores.name], factor.entry.ravel())
                for factor in factors
                if factor.modes == (mode,)
            ]
            if columns:
                axis = table.axes[mode]
                frames[axis.name] = axis.frame(np.hstack(columns))
        if frames:
            result[table.term_name(term)] = frames
    return result


def label_association(fit: AssociationFit, values: Values) -> dict[str, pd.Series]:
    """Return each interaction's lambdas, or its Tucker core."""
    table, result = fit.table, {}
    for term in interactions(fit.spec):
        products = fit.spec.reported(term)
        if not products:
            continue
        lambdas = np.concatenate([values[p.name].ravel() for p in products])
        if len(products) == 1 and products[0].tucker:
            index = pd.MultiIndex.from_product(
                [range(rank) for rank in products[0].shape],
                names=[table.term_name(f.modes) for f in products[0].factors],
            )
        else:
            index = pd.RangeIndex(len(lambdas), name="dimension")
        result[table.term_name(term)] = pd.Series(lambdas, index, name="lambda")
    return result


def label_interaction(fit: AssociationFit, values: Array, modes: Modes) -> pd.Series:
    """Label a value for each combination of some variables."""
    table = fit.table
    values = values.reshape([table.shape[mode] for mode in modes])
    return table.series(values, table.term_name(modes), modes)


def find_interaction(fit: AssociationFit, term: Any) -> Modes:
    """Find one of the model's interactions; or any of a three-way table's four."""
    choices = TERMS if len(fit.table.axes) == len(TRIPLE) else interactions(fit.spec)
    if not choices:
        raise ValueError(
            f"The model has no interaction term, so none is {term!r}. coefficients() "
            "lists all that it has."
        )
    return fit.table.term(term, choices, "term")


def interaction(fit: AssociationFit, term: Any) -> pd.Series:
    """Return the values, on the log scale, of the interaction that ``term`` names."""
    table = fit.table
    modes = find_interaction(fit, term)
    size = math.prod(table.shape[mode] for mode in modes)
    table.check_size(size, "This interaction", "Read scores_ and association_")

    def report(values: Values) -> Array:
        return fit.spec.interaction(values, modes).ravel()

    loglinear = fit.loglinear
    values = fit.masked(f"interaction {modes}", report(loglinear.values))
    if loglinear.zeros is not None:
        if not fit.converged:
            values[~loglinear.identified_without_zeros(report)] = np.nan
        falling, undetermined = empty_combinations(fit.spec, modes)
        values[falling.ravel()] = -np.inf
        values[undetermined.ravel()] = np.nan
        if not np.isfinite(values).all():
            warn(
                f"{table.term_name(modes)} has no finite estimate in "
                f"{np.sum(~np.isfinite(values))} combination(s): {why_infinite(fit)}"
            )
    return label_interaction(fit, values, modes)


def why_infinite(fit: AssociationFit, among: Array | None = None) -> str:
    """Name a cell that is fitted with 0, of all or of some, and give the remedy."""
    zeros = fit.loglinear.zeros if among is None else among
    assert zeros is not None
    cell = fit.table.cell_name(np.argwhere(zeros)[0])
    return (
        f"empty cells, such as {cell}, are fitted with 0, so the maximum likelihood "
        "estimate does not exist. If they cannot occur, list them in exclude=. "
        "Otherwise set alpha above 0, or pool rare categories."
    )


def _diagonal_part(fit: PresetFit) -> Linear:
    """Return the diagonal term, which the preset writes after all linear others."""
    return fit.spec.linear[-1]


def label_diagonal(fit: PresetFit, values: Values, absent: Any = np.nan) -> pd.Series:
    """Label the diagonal's values; ``absent`` for cells that are not in the model."""
    part = _diagonal_part(fit)
    entries, shown = part.entries, part.entries.shown_order()
    modes = [entries.variables[0].mode]
    if fit.options.diagonal == "by_layer":
        modes += fit.layers
    index = fit.table.index(entries.codes[:, shown], tuple(modes))
    if len(modes) == 1:
        index = index.get_level_values(0)
    found = np.where(part.identified, values[part.name], absent)
    return pd.Series(found[shown], index, name="diagonal")


def diagonal(fit: PresetFit) -> pd.Series:
    """Return the diagonal parameters: minus infinity if empty, and NaN if excluded."""
    part = _diagonal_part(fit)
    observed = entry_sums(part.entry, fit.spec.observed, len(part.identified)) > 0
    absent = np.where(observed, -np.inf, np.nan)
    return label_diagonal(fit, fit.loglinear.values, absent)


def three_way_decomposition(fit: PresetFit) -> CPTensor | TuckerTensor:
    """Return the three-way term in tensorly's current backend."""
    table, name = fit.table, fit.table.term_name(TRIPLE)
    scores = label_scores(fit, fit.shown_values()).get(name, {})
    if len(scores) < len(TRIPLE):
        core = interaction(fit, name).to_numpy(copy=True).reshape(table.shape)
        identities = [tl.tensor(np.eye(size)) for size in table.shape]
        return TuckerTensor((tl.tensor(core), identities))
    factors = [tl.tensor(frame.to_numpy(copy=True)) for frame in scores.values()]
    product = fit.spec.products[-1]
    lambdas = tl.tensor(fit.loglinear.values[product.name].copy())
    if product.tucker:
        return TuckerTensor((lambdas, factors))
    return CPTensor((lambdas, factors))
