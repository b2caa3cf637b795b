"""How strong the association of two variables is in each category of the third."""

from collections import defaultdict

import numpy as np

from skthreeway._common import Array, Modes, divide
from skthreeway.loglinear._specification import (
    Factor,
    Multiplicative,
    Specification,
    Values,
)

#: What tells some factors from others: each one's set of scores, and its variables.
_Identity = frozenset[tuple[str, Modes]]


def _identity(factors: list[Factor]) -> _Identity:
    return frozenset((factor.scores.name, factor.modes) for factor in factors)


def _layer_factors(product: Multiplicative, layer: int) -> list[Factor]:
    """Return a product's factors of the layer variable alone."""
    return [factor for factor in product.factors if factor.modes == (layer,)]


def _pattern(product: Multiplicative, layer: int) -> list[Factor]:
    """Return its other factors."""
    return [factor for factor in product.factors if factor.modes != (layer,)]


def _other_modes(spec: Specification, layer: int) -> Modes:
    return tuple(mode for mode in range(len(spec.shape)) if mode != layer)


def _scales_a_pattern(spec: Specification, product: Multiplicative, layer: int) -> bool:
    """Tell whether a product is a pattern of all other variables, times any layer's."""
    modes = {mode for factor in _pattern(product, layer) for mode in factor.modes}
    return not product.tucker and modes == set(_other_modes(spec, layer))


def _split_by(spec: Specification, product: Multiplicative) -> int | None:
    """Return the variable whose categories have their own products, if there is one."""
    if product.layer is None or len(product.modes) < len(spec.shape):
        return None
    common = set.intersection(*(set(factor.modes) for factor in product.factors))
    return common.pop() if len(common) == 1 else None


def find_layer(spec: Specification) -> int | None:
    """Return the variable whose categories the model treats as layers, if one is.

    That is the only one with a free term with each of the others. Failing that, it
    scales a pattern: in a product of three sets of scores it is the one written
    first, unless the other two also stand in a product of their own.
    """
    free = [set(part.modes) for part in spec.linear if not part.entries.mirrored]
    conditioned = [
        mode
        for mode in range(len(spec.shape))
        if all({mode, other} in free for other in _other_modes(spec, mode))
    ]
    if len(conditioned) == 1:
        return conditioned[0]

    # Each candidate is its place in its product, and its variable.
    likely, possible = [], []
    whole_products = [_identity(product.factors) for product in spec.products]
    for product in spec.products:
        split_by = _split_by(spec, product)
        if split_by is not None:
            return split_by
        for place, factor in enumerate(product.factors):
            if len(factor.modes) != 1:
                continue
            (mode,) = factor.modes
            if not _scales_a_pattern(spec, product, mode):
                continue
            stands_alone = _identity(_pattern(product, mode)) in whole_products
            if stands_alone or factor.scores.log:
                likely.append((place, mode))
            else:
                possible.append((place, mode))
    candidates = likely or possible
    return min(candidates)[1] if candidates else None


def layer_strengths(spec: Specification, values: Values, layer: int) -> Array | None:
    """Return what multiplies each pattern in each layer.

    The products that share a pattern add up, as ``lambda_23 + lambda_123 x_k`` does
    in Mooijaart and van der Heijden's eq. 11. Those that share their layer effects
    make one pattern, scaled to a weighted standard deviation of 1.

    Returns
    -------
    ndarray of shape (n_layers, n_dimensions), or None
        None if the layers scale no pattern.
    """
    by_pattern: dict[_Identity, list[Multiplicative]] = defaultdict(list)
    by_term: dict[str, Array] = {}
    for product in spec.products:
        if _scales_a_pattern(spec, product, layer):
            by_pattern[_identity(_pattern(product, layer))].append(product)
        elif product.layer is not None and _split_by(spec, product) == layer:
            # Each layer has a product of its own, whose lambdas are its strengths.
            term, _ = product.layer
            inside = (product.factors[0].entry >= 0).any(axis=_other_modes(spec, layer))
            lambdas = np.outer(inside, values[product.name])
            by_term[term] = by_term.get(term, 0) + lambdas
    strengths = list(by_term.values())

    by_effects: dict[_Identity, list[Multiplicative]] = defaultdict(list)
    for products in by_pattern.values():
        if not any(_layer_factors(product, layer) for product in products):
            continue  # this pattern is the same in all layers
        if len(products) == 1 and products[0].shape == (1,):
            by_effects[_identity(_layer_factors(products[0], layer))] += products
        else:
            strengths.append(_summed_strengths(spec, products, values, layer))

    for products in by_effects.values():
        if len(products) == 1:
            strengths.append(_summed_strengths(spec, products, values, layer))
            continue
        effects = _layer_effects(spec, products[0], values, layer)
        total = np.zeros(spec.shape)
        for product in products:
            total += product.at(values)
        sizes = association_sizes(total, np.ones(spec.shape, bool), spec.weights, layer)
        strengths.append(effects * np.linalg.norm(sizes) / np.linalg.norm(effects))
    return np.hstack(strengths) if strengths else None


def _layer_effects(
    spec: Specification, product: Multiplicative, values: Values, layer: int
) -> Array:
    """Multiply a product's factors of the layer variable: layers by dimensions."""
    effects = np.ones((spec.shape[layer], 1))
    for factor in _layer_factors(product, layer):
        effects = effects * factor.at(values).reshape(len(effects), -1)
    return effects


def _summed_strengths(
    spec: Specification, products: list[Multiplicative], values: Values, layer: int
) -> Array:
    """Add what these products multiply their one pattern by: layers by dimensions."""
    total = np.zeros((spec.shape[layer], 1))
    for product in products:
        effects = _layer_effects(spec, product, values, layer)
        total = total + effects * values[product.name] * product.multiple
    return total


def association_sizes(
    logs: Array, cells: Array, weights: list[Array], layer: int
) -> Array:
    """Return each layer's weighted root mean square of the double-centred ``logs``.

    This is the intrinsic association coefficient.

    Parameters
    ----------
    logs : ndarray with three axes
        The log fitted counts of some or all layers.
    cells : ndarray of bool, of the same shape
        The cells that count. Rows and columns are centred over these only.
    weights : list of ndarray
        Each variable's weights. Those of the layers are not read.
    layer : int
        The axis of the layers.

    Returns
    -------
    ndarray of shape (n_layers,)
    """
    rows, columns = (own for mode, own in enumerate(weights) if mode != layer)
    mass = np.moveaxis(cells, layer, 0) * np.outer(rows, columns)
    centred = np.moveaxis(np.where(cells, logs, 0), layer, 0)
    for _ in range(2000):  # one pass is exact unless cells are missing
        before = centred
        for axis in (1, 2):
            sums = np.sum(centred * mass, axis, keepdims=True)
            centred = centred - divide(sums, mass.sum(axis, keepdims=True))
        if np.abs(centred - before).max() < 1e-14:
            break
    return np.sqrt(np.sum(centred**2 * mass, (1, 2)) / mass.sum((1, 2)))


def log_expected(spec: Specification, values: Values) -> Array:
    """Return every cell's log fitted count; it means nothing outside the model."""
    logs = np.zeros(spec.shape) if spec.model.offset is None else spec.model.offset
    for part in spec.parts:
        logs = logs + part.at(values)
    return logs
