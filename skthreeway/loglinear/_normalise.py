"""The paper's normalisation: centred terms, scores of unit norm, ordered lambdas.

None of it changes a fitted count.
"""

from collections.abc import Iterable

import numpy as np

from skthreeway._common import TRIPLE, Array, divide
from skthreeway.loglinear._centring import centre_linear_terms
from skthreeway.loglinear._specification import (
    Multiplicative,
    PrincipalAxes,
    Scores,
    Specification,
    Values,
)
from skthreeway.tensor import column_signs, multiply, unfold


def normalise(spec: Specification, values: Values) -> Values:
    """Return the same model in its reported form, with the free terms' scores."""
    values = {name: array.copy() for name, array in values.items()}
    centre_linear_terms(spec, values)
    for scores in spec.scores.values():
        if scores.scalable:
            norms = np.sqrt(scores.weights @ values[scores.name] ** 2)
            rescale(spec.products, scores, values, np.where(norms > 0, norms, 1))
    for product in spec.products:
        if product.tucker:
            _principal_core(product, values)
        elif product.rotatable:
            _principal_product(product, values)
    _order_and_orient(spec.products, values)
    for axes in spec.axes:  # after the signs: a scaled pattern's axes follow its sign
        _principal_matrix(axes, values)
        _order_and_orient([axes.product], values)
    _orient_layers(spec.products, values)
    return values


def _order_and_orient(products: list[Multiplicative], values: Values) -> None:
    """Put the largest dimensions first, and fix their signs."""
    for family in families(products):
        if is_permutable(family):
            size = sum(values[product.name] ** 2 for product in family)
            reorder(family, values, np.argsort(-np.asarray(size), kind="stable"))
    _fix_signs(products, values)


def score_sets(products: Iterable[Multiplicative]) -> list[Scores]:
    """List the products' sets of scores, each once."""
    return list({f.scores.name: f.scores for p in products for f in p.factors}.values())


def dimension_sets(family: list[Multiplicative]) -> list[Scores]:
    """List those that have a column for each dimension."""
    first = family[0]
    return [s for s in score_sets(family) if first.tucker or (s.rank,) == first.shape]


def families(products: list[Multiplicative]) -> list[list[Multiplicative]]:
    """Group the products that have scores in common, and so the same dimensions."""
    groups: list[list[Multiplicative]] = []
    for product in products:
        own = set(dimension_sets([product]))
        joined = [g for g in groups if own.intersection(dimension_sets(g))]
        groups = [g for g in groups if not any(g is other for other in joined)]
        groups.append([*(p for group in joined for p in group), product])
    return groups


def is_permutable(family: list[Multiplicative]) -> bool:
    """Tell whether the dimensions can change places: no known scores mark them."""
    unmarked = all(s.fixed is None or s.proportional for s in dimension_sets(family))
    return unmarked and not family[0].tucker and family[0].shape != (1,)


def rescale(
    products: list[Multiplicative], scores: Scores, values: Values, by: Array
) -> None:
    """Divide the columns of some scores, and multiply the lambdas to match."""
    values[scores.name] = values[scores.name] / by
    for product in products:
        for position, factor in enumerate(product.factors):
            if factor.scores is scores:
                lambdas = values[product.name]
                values[product.name] = (
                    multiply(lambdas, np.diag(by), position)
                    if product.tucker
                    else lambdas * by
                )


def turn_core(
    product: Multiplicative, scores: Scores, values: Values, new: Array, back: Array
) -> None:
    """Replace a Tucker term's scores by ``new``, where the old are ``new @ back``."""
    values[scores.name] = new
    for position, factor in enumerate(product.factors):
        if factor.scores is scores:
            values[product.name] = multiply(values[product.name], back, position)


def _principal_core(product: Multiplicative, values: Values) -> None:
    """Make a Tucker term's free scores orthonormal, and turn them to principal axes."""
    free = [scores for scores in score_sets([product]) if scores.fixed is None]
    for scores in free:
        root = np.sqrt(scores.weights)[:, None]
        basis, triangle = np.linalg.qr(values[scores.name] * root)
        turn_core(product, scores, values, basis / root, triangle)
    for scores in free:
        modes = [m for m in TRIPLE if product.factors[m].scores is scores]
        axes = np.linalg.svd(
            np.hstack([unfold(values[product.name], m) for m in modes])
        )[0]
        turn_core(product, scores, values, values[scores.name] @ axes, axes.T)


def _principal_product(product: Multiplicative, values: Values) -> None:
    """Write ``A diag(lambda) B'`` by its generalised singular vectors.

    If A is B these are its eigenvectors. The other factors' columns are alike.
    """
    lambdas = values[product.name]
    for factor in product.factors:
        scores = factor.scores
        if factor not in product.rotatable and scores.rank > 1 and scores.scalable:
            columns = values[scores.name]
            lambdas = lambdas * ((scores.weights * columns[:, 0]) @ columns)
            values[scores.name] = np.repeat(columns[:, :1], scores.rank, axis=1)
    sets = [factor.scores for factor in product.rotatable]
    roots = [np.sqrt(scores.weights)[:, None] for scores in sets]
    (first, left), (second, right) = (
        np.linalg.qr(values[s.name] * root) for s, root in zip(sets, roots, strict=True)
    )
    left, found, right = _decompose((left * lambdas) @ right.T, sets[0] is sets[1])
    # A rank above the number of entries leaves dimensions that are 0.
    pad = np.eye(len(found), len(lambdas))
    values[product.name] = found @ pad
    values[sets[0].name] = divide(first @ left @ pad, roots[0])
    values[sets[1].name] = divide(second @ right @ pad, roots[1])


def _decompose(matrix: Array, symmetric: bool) -> tuple[Array, Array, Array]:
    """Return U, d and V of ``U diag(d) V'``, with the largest ``abs(d)`` first."""
    if symmetric:
        values, vectors = np.linalg.eigh(matrix)
        order = np.argsort(-np.abs(values), kind="stable")
        return vectors[:, order], values[order], vectors[:, order]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left, values, right.T


def _principal_matrix(axes: PrincipalAxes, values: Values) -> None:
    """Give a free two-way term the scores and lambdas of eq. 2 at full rank."""
    if axes.pattern is None:
        grid = axes.origin.at(values)
    else:
        grid = axes.pattern.at(values) @ values[axes.origin.name]
    first, second = (factor.scores for factor in axes.product.factors)
    matrix = grid.reshape(len(first.weights), -1)
    matrix = matrix - first.weights @ matrix
    matrix = matrix - (matrix @ second.weights)[:, None]
    roots = [np.sqrt(scores.weights)[:, None] for scores in (first, second)]
    # Putting the constants first keeps centred even the axes with no inertia.
    matrix = matrix * roots[0] * roots[1].T
    matrix += (1 + 2 * np.linalg.norm(matrix)) * roots[0] * roots[1].T
    left, lambdas, right = _decompose(matrix, first is second)
    values[axes.product.name] = lambdas[1:]
    values[first.name], values[second.name] = (
        left[:, 1:] / roots[0],
        right[:, 1:] / roots[1],
    )


def reorder(family: list[Multiplicative], values: Values, order: Array) -> None:
    """Put a family's dimensions in another order."""
    for name in [p.name for p in family] + [s.name for s in dimension_sets(family)]:
        values[name] = values[name][..., order]


def _fix_signs(products: list[Multiplicative], values: Values) -> None:
    """Make each column's largest entry positive; then, where possible, each lambda."""
    settled = {scores for scores in score_sets(products) if not scores.scalable}
    for scores in score_sets(products):
        if scores not in settled:
            weighted = values[scores.name] * np.sqrt(scores.weights)[:, None]
            rescale(products, scores, values, column_signs(weighted))
    for product in products:
        sets = [factor.scores for factor in product.factors]
        loose = [
            scores
            for scores in sets
            if scores not in settled
            and sets.count(scores) == 1
            and (scores.rank,) == product.shape
        ]
        if loose:
            signs = np.where(values[product.name] < 0, -1.0, 1.0)
            rescale(products, loose[-1], values, signs)
        settled.update(sets)


def _orient_layers(products: list[Multiplicative], values: Values) -> None:
    """Where each layer has its own scores, make them point the same way."""
    leaders: dict[str, Scores] = {}
    for product in sorted(products, key=lambda product: product.name):
        if product.layer is not None:
            first, *_, last = (factor.scores for factor in product.factors)
            leader = leaders.setdefault(product.layer[0], first)
            if len(leader.weights) == len(first.weights):
                agreement = first.weights @ (values[first.name] * values[leader.name])
                for scores in (first, last):
                    values[scores.name] *= np.where(agreement < 0, -1, 1)
