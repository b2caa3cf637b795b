"""Which free two-way terms are also reported as scores, on their principal axes."""

import numpy as np

from skthreeway.loglinear._entries import plain_entries, table_variable
from skthreeway.loglinear._specification import (
    Factor,
    Linear,
    Multiplicative,
    PrincipalAxes,
    Scores,
    Specification,
)
from skthreeway.terms import Effect


def principal_axes(spec: Specification) -> list[PrincipalAxes]:
    """Give each pair of variables with a free term, or a free pattern, its scores.

    A *pattern* is a free two-way factor of a product whose other factors only scale
    it, as in UNIDIFF. Of several terms of one pair, the first is taken.
    """
    found: dict[tuple[int, ...], PrincipalAxes] = {}
    for part in spec.linear:
        if _is_free_matrix(part, spec) and part.modes not in found:
            found[part.modes] = PrincipalAxes(_as_product(part, spec), part)
    for product in spec.products:
        for factor in product.factors:
            if _is_pattern(factor, product, spec) and factor.modes not in found:
                axes = PrincipalAxes(_as_product(factor, spec), product, factor)
                found[factor.modes] = axes
    return list(found.values())


def _is_free_matrix(part: Linear | Factor, spec: Specification) -> bool:
    """Tell whether a part has a parameter for each pair of two whole variables."""
    traits, variables = part.traits, part.entries.variables
    if traits.known or traits.groups or traits.covariates:
        return False
    if traits.log or traits.skew or traits.diagonal:
        return False
    whole = all(v.axis is spec.table.axes[v.mode] for v in variables)
    return whole and len(variables) == 2


def _is_pattern(factor: Factor, product: Multiplicative, spec: Specification) -> bool:
    if product.shape != (1,) or not _is_free_matrix(factor, spec):
        return False
    others = [other for other in product.factors if other is not factor]
    return not any(set(other.modes) & set(factor.modes) for other in others)


def _as_product(part: Linear | Factor, spec: Specification) -> Multiplicative:
    """Return the product of centred scores, of full rank, that equals a free matrix."""
    pair = part.entries.modes
    name, rank = f"axes {pair[0]} {pair[1]}", min(spec.shape[m] for m in pair) - 1
    factors: list[Factor] = []
    for mode in pair:
        if factors and part.entries.mirrored:
            scores = factors[0].scores
        else:
            weights = spec.weights[mode]
            centring = weights[None] / np.linalg.norm(weights)
            scores = Scores(f"{name}, variable {mode}", rank, weights, centring)
        entries = plain_entries([table_variable(spec.table, mode)], len(spec.shape))
        source = Effect(spec.table.variables[mode])
        factors.append(Factor(scores, source, entries, entries.entry))
    return Multiplicative(name, part.source, factors, (rank,), rotatable=tuple(factors))
