"""How strong the association of two variables is in each category of the third."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Array, divide, others
from skthreeway.loglinear._specification import (
    Factor,
    Multiplicative,
    Specification,
    Values,
)


def _split(product: Multiplicative, layer: int) -> tuple[list[Factor], list[Factor]]:
    """Return a product's factors of the layer alone, and the others."""
    own = [factor for factor in product.factors if factor.modes == (layer,)]
    return own, [factor for factor in product.factors if factor not in own]


def _identity(factors: list[Factor]) -> frozenset[tuple[str, tuple[int, ...]]]:
    return frozenset((factor.scores.name, factor.modes) for factor in factors)


def _scales_a_pattern(product: Multiplicative, layer: int) -> bool:
    modes = {mode for factor in _split(product, layer)[1] for mode in factor.modes}
    return not product.tucker and modes == set(others(layer))


def _layer_mode(product: Multiplicative) -> int | None:
    """Return the variable whose categories have their own products, if there is one."""
    if product.layer is None or len(product.modes) < 3:
        return None
    common = set.intersection(*(set(factor.modes) for factor in product.factors))
    return common.pop() if len(common) == 1 else None


def find_layer(spec: Specification) -> int | None:
    """Return the variable whose categories the model treats as layers, if one is.

    That is the only one with a free term with each of the others. Failing that, it
    scales a pattern: in a product of three sets of scores it is the one written
    first, unless the other two also stand in a product of their own.
    """
    free = {part.modes for part in spec.linear if not part.entries.mirrored}
    fixed = [m for m in TRIPLE if all(others(other) in free for other in others(m))]
    if len(fixed) == 1:
        return fixed[0]
    found = []
    for product in spec.products:
        if (mode := _layer_mode(product)) is not None:
            return mode
        for place, factor in enumerate(product.factors):
            if len(factor.modes) == 1 and _scales_a_pattern(product, factor.modes[0]):
                pattern = _identity(_split(product, factor.modes[0])[1])
                twin = any(
                    _identity(other.factors) == pattern for other in spec.products
                )
                found.append((not (twin or factor.scores.log), place, factor.modes[0]))
    return min(found)[2] if found else None


def layer_strengths(spec: Specification, values: Values, layer: int) -> Array | None:
    """Return what multiplies each pattern in each layer: layers by dimensions.

    The products that share a pattern add up, as ``lambda_23 + lambda_123 x_k`` does
    in Mooijaart and van der Heijden's eq. 11. Those that share their layer effects
    make one pattern, scaled to a weighted standard deviation of 1.
    """
    size = spec.shape[layer]
    patterns: dict[frozenset, list[Multiplicative]] = defaultdict(list)
    by_layer: dict[str, Array] = {}
    for product in spec.products:
        if _scales_a_pattern(product, layer):
            patterns[_identity(_split(product, layer)[1])].append(product)
        elif product.layer is not None and _layer_mode(product) == layer:
            inside = (product.factors[0].entry >= 0).any(axis=others(layer))
            lambdas = np.outer(inside, values[product.name])
            by_layer[product.layer[0]] = by_layer.get(product.layer[0], 0) + lambdas

    def effects(product: Multiplicative) -> Array:
        grids = (f.at(values).reshape(size, -1) for f in _split(product, layer)[0])
        return np.asarray(math.prod(grids, start=np.ones((size, 1))))

    strengths: list[Any] = list(by_layer.values())
    single: dict[frozenset, list[Multiplicative]] = defaultdict(list)
    for products in patterns.values():
        own = _identity(_split(products[-1], layer)[0])
        if len(products) == 1 and products[0].shape == (1,) and own:
            single[own] += products
        elif any(_split(product, layer)[0] for product in products):
            strengths.append(
                sum(effects(p) * values[p.name] * p.multiple for p in products)
            )
    for first, *rest in single.values():
        scale: Any = values[first.name] * first.multiple
        if rest:
            total = sum((product.at(values) for product in rest), first.at(values))
            sizes = association_sizes(
                total, np.ones(spec.shape, bool), spec.weights, layer
            )
            scale = np.linalg.norm(sizes) / np.linalg.norm(effects(first))
        strengths.append(effects(first) * scale)
    return np.hstack(strengths) if strengths else None


def association_sizes(
    logs: Array, cells: Array, weights: list[Array], layer: int
) -> Array:
    """Return each layer's weighted root mean square of the double-centred ``logs``.

    This is the intrinsic association coefficient. Rows and columns are centred
    over ``cells`` only.
    """
    first, second = others(layer)
    mass = np.moveaxis(cells, layer, 0) * np.outer(weights[first], weights[second])
    rest = np.moveaxis(np.where(cells, logs, 0), layer, 0)
    for _ in range(2000):  # one pass is exact unless cells are missing
        before = rest
        for axis in (1, 2):
            sums = np.sum(rest * mass, axis, keepdims=True)
            rest = rest - divide(sums, mass.sum(axis, keepdims=True))
        if np.abs(rest - before).max() < 1e-14:
            break
    return np.sqrt(np.sum(rest**2 * mass, (1, 2)) / mass.sum((1, 2)))


def log_expected(spec: Specification, values: Values) -> Array:
    """Return every cell's log fitted count; it means nothing outside the model."""
    parts = (part.at(values) for part in spec.parts)
    offset = spec.model.offset
    return np.asarray(sum(parts, np.zeros(spec.shape) if offset is None else offset))
