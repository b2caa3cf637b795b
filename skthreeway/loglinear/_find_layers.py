"""Which variables a model treats as the layers of an association."""

from typing import Any

from skthreeway._common import Modes
from skthreeway.loglinear._layers import identity, pattern_modes, pattern_of, split_by
from skthreeway.loglinear._specification import Factor, Multiplicative, Specification


def find_layer(spec: Specification, between: Modes | None = None) -> Any:
    """Return the variables whose categories the model treats as layers.

    Parameters
    ----------
    spec : Specification
    between : tuple of int, default=None
        The variables of the association, in the order of the table. None takes any.

    Returns
    -------
    int, tuple of int or None
        As a fit stores them: one variable's position, those of several, or None.
    """
    if len(spec.shape) == 3 and between is None:
        return _third_variable(spec)
    layers = _scaling_variables(spec, between)
    if len(layers) == 1:
        return layers[0]
    return layers or None


def _stands_alone(spec: Specification, pattern: list[Factor]) -> bool:
    """Tell whether these factors also make a product of their own."""
    return any(identity(pattern) == identity(own.factors) for own in spec.products)


def _third_variable(spec: Specification) -> int | None:
    """Find the layers of a three-way table.

    That is the only variable with a free term with each of the others. Failing that, it
    scales a pattern: in a product of three sets of scores it is the one written
    first, unless the other two also stand in a product of their own.
    """
    table = spec.table
    free = [set(part.modes) for part in spec.linear if not part.entries.mirrored]
    conditioned = [
        mode
        for mode in table.all_modes
        if all({mode, other} in free for other in table.others(mode))
    ]
    if len(conditioned) == 1:
        return conditioned[0]

    # Each candidate is its place in its product, and its variable.
    likely, possible = [], []
    for product in spec.products:
        if split_by(product):
            return split_by(product)[0]
        for place, factor in enumerate(product.factors):
            if len(factor.modes) != 1 or not pattern_modes(product, factor.modes):
                continue
            (mode,) = factor.modes
            if factor.scores.log or _stands_alone(spec, pattern_of(product, (mode,))):
                likely.append((place, mode))
            else:
                possible.append((place, mode))
    candidates = likely or possible
    return min(candidates)[1] if candidates else None


def _scaling_variables(spec: Specification, between: Modes | None) -> Modes:
    """Find the variables that scale a pattern; of equally likely ones, the first."""
    candidates = []
    for product in spec.products:
        for layers in _possible_layers(product):
            if between in (None, pattern_modes(product, layers)):
                candidates.append((_evidence(spec, product, layers), layers))
    if not candidates:
        return ()
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _possible_layers(product: Multiplicative) -> list[Modes]:
    """List the ways to read a product as layers times a pattern, as it is written."""
    if split_by(product):
        return [split_by(product)]
    factors = product.factors
    on_log_scale = [factor for factor in factors if factor.scores.log]
    groups = [on_log_scale, *([factor] for factor in factors)]
    groups += [factors[:end] for end in range(2, len(factors))]
    groups += [factors[start:] for start in range(1, len(factors) - 1)]
    found = []
    for group in groups:
        layers = tuple(sorted({mode for factor in group for mode in factor.modes}))
        if layers and pattern_modes(product, layers):
            found.append(layers)
    return found


def _evidence(
    spec: Specification, product: Multiplicative, layers: Modes
) -> tuple[bool, ...]:
    """Return the signs that these are a product's layers, the weightiest first."""
    pattern, between = pattern_of(product, layers), pattern_modes(product, layers)
    on_log_scale = {m for f in product.factors if f.scores.log for m in f.modes}
    free = [set(part.modes) for part in spec.linear]
    margins_are_fitted = all(
        any({*layers, mode} <= modes for modes in free) for mode in between
    )
    return (
        on_log_scale == set(layers),
        _stands_alone(spec, pattern),
        len(between) == 2,
        margins_are_fitted,
        len(pattern) == 1,
    )
