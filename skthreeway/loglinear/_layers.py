"""How strong an association is in each layer.

The *layers* are the combined categories of some variables, numbered in lexical order
of their codes. A *pattern* is the association of other variables, which they scale.
"""

import math
from collections import defaultdict

import numpy as np

from skthreeway._common import Array, Modes, as_list, divide
from skthreeway.loglinear._dual import magnitude
from skthreeway.loglinear._specification import (
    Factor,
    Multiplicative,
    Specification,
    Values,
)

#: What tells some factors from others: each one's set of scores, and its variables.
_Identity = frozenset[tuple[str, Modes]]


def identity(factors: list[Factor]) -> _Identity:
    """Return what is equal for two lists of factors if their product is the same."""
    return frozenset((factor.scores.name, factor.modes) for factor in factors)


def _layer_factors(product: Multiplicative, layers: Modes) -> list[Factor]:
    """Return a product's factors of the layer variables alone."""
    return [f for f in product.factors if f.modes and set(f.modes) <= set(layers)]


def pattern_of(product: Multiplicative, layers: Modes) -> list[Factor]:
    """Return its other factors."""
    scaling = _layer_factors(product, layers)
    return [factor for factor in product.factors if factor not in scaling]


def split_by(product: Multiplicative) -> Modes:
    """Return the variables whose categories have their own products, if any do."""
    if product.layer is None:
        return ()
    common = set.intersection(*(set(factor.modes) for factor in product.factors))
    if len(product.modes) - len(common) < 2:
        return ()
    return tuple(sorted(common))


def pattern_modes(product: Multiplicative, layers: Modes) -> Modes:
    """Return the variables of the pattern that a product has in all these layers.

    There are none unless it is an association of other variables, times any factors
    of the layers; or one layer's own product.
    """
    if _is_one_layers_own(product, layers):
        return tuple(mode for mode in product.modes if mode not in layers)
    modes = {mode for factor in pattern_of(product, layers) for mode in factor.modes}
    if product.tucker or len(modes) < 2 or modes.intersection(layers):
        return ()
    return tuple(sorted(modes))


def _is_one_layers_own(product: Multiplicative, layers: Modes) -> bool:
    return bool(layers) and set(split_by(product)) == set(layers)


def scaled_associations(spec: Specification, layers: Modes) -> list[Modes]:
    """List the variables of each association in which these layers scale a pattern."""
    found = []
    for product in spec.products:
        if _layer_factors(product, layers) or _is_one_layers_own(product, layers):
            found.append(pattern_modes(product, layers))
    return [modes for modes in dict.fromkeys(found) if modes]


def by_layer(grid: Array, shape: Modes, layers: Modes, inner: Modes = ()) -> Array:
    """Lay out a grid that depends only on the layers and on some inner variables.

    Returns an array with one axis for the layers, and then one for each of ``inner``.
    """
    kept = (*layers, *inner)
    sizes = [size if mode in kept else 1 for mode, size in enumerate(shape)]
    arranged = np.moveaxis(np.broadcast_to(grid, sizes), kept, range(len(kept)))
    return arranged.reshape(-1, *(shape[mode] for mode in inner))


def layer_strengths(
    spec: Specification,
    values: Values,
    layer: int | Modes,
    between: Modes | None = None,
) -> Array | None:
    """Return what multiplies each pattern in each layer.

    The products that share a pattern add up, as ``lambda_23 + lambda_123 x_k`` does
    in Mooijaart and van der Heijden's eq. 11. Those that share their layer effects
    make one pattern, scaled to a weighted standard deviation of 1.

    Parameters
    ----------
    spec : Specification
    values : dict of ndarray
    layer : int or tuple of int
        The variables whose combined categories are the layers.
    between : tuple of int, default=None
        The variables of the pattern. None takes the only ones that the layers scale.

    Returns
    -------
    ndarray of shape (n_layers, n_dimensions), or None
        None if the layers scale no pattern, or if it is not plain which is meant.
    """
    layers = tuple(as_list(layer))
    if between is None:
        scaled = scaled_associations(spec, layers)
        if len(scaled) != 1:
            return None
        between = scaled[0]

    by_pattern: dict[_Identity, list[Multiplicative]] = defaultdict(list)
    by_term: dict[str, Array] = {}
    for product in spec.products:
        if pattern_modes(product, layers) != between:
            continue
        if product.layer is not None and _is_one_layers_own(product, layers):
            # Each layer has a product of its own, whose lambdas are its strengths.
            term, _ = product.layer
            inside = (product.factors[0].entry >= 0).any(axis=between, keepdims=True)
            own = by_layer(np.asarray(inside), spec.shape, layers)
            lambdas = own[:, None] * values[product.name]
            by_term[term] = by_term.get(term, 0) + lambdas
        else:
            by_pattern[identity(pattern_of(product, layers))].append(product)
    strengths = list(by_term.values())

    by_effects: dict[_Identity, list[Multiplicative]] = defaultdict(list)
    for products in by_pattern.values():
        if not any(_layer_factors(product, layers) for product in products):
            continue  # this pattern is the same in all layers
        if len(products) == 1 and products[0].shape == (1,):
            by_effects[identity(_layer_factors(products[0], layers))] += products
        else:
            strengths.append(_summed_strengths(spec, products, values, layers))

    for products in by_effects.values():
        if len(products) == 1:
            strengths.append(_summed_strengths(spec, products, values, layers))
            continue
        effects = _layer_effects(spec, products[0], values, layers)
        total = sum((product.at(values) for product in products), start=np.zeros(1))
        total = by_layer(total, spec.shape, layers, between)
        weights = [spec.weights[mode] for mode in between]
        sizes = association_sizes(total, np.ones(total.shape, bool), weights)
        strengths.append(effects * np.linalg.norm(sizes) / np.linalg.norm(effects))
    return np.concatenate(strengths, axis=1) if strengths else None


def _layer_effects(
    spec: Specification, product: Multiplicative, values: Values, layers: Modes
) -> Array:
    """Multiply a product's factors of the layer variables: layers by dimensions."""
    effects = np.ones((math.prod(spec.shape[mode] for mode in layers), 1))
    for factor in _layer_factors(product, layers):
        grid = factor.at(values)  # its dimensions are one more axis
        shape = (*spec.shape, grid.shape[-1])
        effects = effects * by_layer(grid, shape, layers, (len(spec.shape),))
    return effects


def _summed_strengths(
    spec: Specification, products: list[Multiplicative], values: Values, layers: Modes
) -> Array:
    """Add what these products multiply their one pattern by: layers by dimensions."""
    total = np.zeros((1, 1))
    for product in products:
        effects = _layer_effects(spec, product, values, layers)
        total = total + effects * values[product.name] * product.multiple
    return total


def association_sizes(logs: Array, cells: Array, weights: list[Array]) -> Array:
    """Return each layer's weighted root mean square of the double-centred ``logs``.

    This is the intrinsic association coefficient. With more than rows and columns,
    ``logs`` is centred over each variable.

    Parameters
    ----------
    logs : ndarray of shape (n_layers, n_rows, n_columns)
        The log fitted counts of some or all layers.
    cells : ndarray of bool, of the same shape
        The cells that count. Rows and columns are centred over these only.
    weights : list of ndarray
        The weights of the rows, and those of the columns.

    Returns
    -------
    ndarray of shape (n_layers,)
        0 for a layer with no cell.
    """
    axes = tuple(range(1, logs.ndim))
    mass = cells * math.prod(np.ix_(*weights))
    centred = double_centred(logs, cells, weights)
    sizes: Array = np.sqrt(np.sum(centred**2 * mass, axes) * divide(1, mass.sum(axes)))
    return sizes


def double_centred(logs: Array, cells: Array, weights: list[Array]) -> Array:
    """Take the weighted means of rows and columns out of each layer.

    The arguments are those of ``association_sizes``.
    """
    mass = cells * math.prod(np.ix_(*weights))
    centred = np.where(cells, logs, 0)
    for _ in range(2000):  # one pass is exact unless cells are missing
        before = centred
        for axis in range(1, logs.ndim):
            sums = np.sum(centred * mass, axis, keepdims=True)
            centred = centred - sums * divide(1, mass.sum(axis, keepdims=True))
        if magnitude(centred - before) < 1e-14:
            break
    return centred
