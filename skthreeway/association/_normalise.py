"""The paper's normalisation: centred terms, scores of unit norm, ordered lambdas.

None of it changes a fitted count.
"""

from collections import defaultdict

import numpy as np

from skthreeway._common import TRIPLE, Array, divide, others
from skthreeway.association._specification import (
    Linear,
    Product,
    Scores,
    Specification,
    Values,
    on_grid,
)
from skthreeway.tensor import (
    column_signs,
    match_axes,
    match_order,
    match_signs,
    multiply,
    unfold,
)


def normalise(spec: Specification, values: Values) -> Values:
    """Return the same model in its reported form, with the full terms' scores."""
    values = {name: array.copy() for name, array in values.items()}
    for term in reversed(spec.linear):
        if len(term.term) > 1:
            _centre(spec, term, values)
    for scores in spec.scores.values():
        if scores.fixed is None:
            norms = np.sqrt(scores.weights @ values[scores.name] ** 2)
            _rescale(spec.products, scores, values, np.where(norms > 0, norms, 1))
    for product in spec.products:
        if product.tucker:
            _principal_core(product, values)
        elif product.rotatable and product.shape[0] > 1:
            _principal_product(spec, product, values)
    for product in spec.derived:
        matrix = spec.interaction(values, product.term)
        _principal_matrix(product, list(product.term), matrix, values)
    for family in families(spec):
        if (
            all(scores.fixed is None for scores in _sets(family))
            and not family[0].tucker
        ):
            size = sum(values[product.name] ** 2 for product in family)
            _reorder(family, values, np.argsort(-np.asarray(size), kind="stable"))
        _fix_signs(family, values)
    return values


def families(spec: Specification) -> list[list[Product]]:
    """Group the products that have scores in common, and so the same dimensions."""
    groups: list[list[Product]] = []
    for product in [*spec.products, *spec.derived]:
        names = {factor.scores.name for factor in product.factors}
        joined = [g for g in groups if names & {scores.name for scores in _sets(g)}]
        groups = [g for g in groups if not any(g is other for other in joined)]
        groups.append([*(p for group in joined for p in group), product])
    return groups


def _sets(family: list[Product]) -> list[Scores]:
    return list({f.scores.name: f.scores for p in family for f in p.factors}.values())


def _centre(spec: Specification, term: Linear, values: Values) -> None:
    """Move a full term's weighted means, over its live entries, to the terms below."""
    lower = {other.term: other for other in spec.linear}
    weights = spec.grid_weights(term.term) * on_grid(term.live, term.entry)
    grid = on_grid(values[term.name], term.entry)
    means: dict[int, Array] = defaultdict(lambda: np.zeros(()))
    for _ in range(2000):  # one pass is exact unless entries are missing
        largest = 0.0
        for mode in term.term:
            sums = np.sum(grid * weights, mode, keepdims=True)
            mean = divide(sums, weights.sum(mode, keepdims=True))
            grid, means[mode] = grid - mean, means[mode] + mean
            largest = max(largest, np.abs(mean).max())
        if largest < 1e-14 or weights.all():
            break
    values[term.name][term.entry[weights > 0]] = grid[weights > 0]
    for mode, mean in means.items():
        below = lower[tuple(m for m in term.term if m != mode)]
        values[below.name] += mean.ravel()
    if term.term == spec.pair and () in lower:  # the diagonal must not move with them
        entry = lower[()].entry
        shift = np.broadcast_to(sum(means.values()), entry.shape)
        values["diagonal"][entry[entry >= 0]] -= shift[entry >= 0]


def _rescale(
    products: list[Product], scores: Scores, values: Values, by: Array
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


def _turn(
    product: Product, scores: Scores, values: Values, new: Array, back: Array
) -> None:
    """Replace a Tucker term's scores by ``new``, where the old are ``new @ back``."""
    values[scores.name] = new
    for position, factor in enumerate(product.factors):
        if factor.scores is scores:
            values[product.name] = multiply(values[product.name], back, position)


def _principal_core(product: Product, values: Values) -> None:
    free = [scores for scores in _sets([product]) if scores.fixed is None]
    for scores in free:
        root = np.sqrt(scores.weights)[:, None]
        basis, triangle = np.linalg.qr(values[scores.name] * root)
        _turn(product, scores, values, basis / root, triangle)
    for scores in free:
        modes = [m for m in TRIPLE if product.factors[m].scores is scores]
        axes = np.linalg.svd(
            np.hstack([unfold(values[product.name], m) for m in modes])
        )[0]
        _turn(product, scores, values, values[scores.name] @ axes, axes.T)


def _principal_product(spec: Specification, product: Product, values: Values) -> None:
    term, pair = product.at(values), list(product.term)
    if len(pair) == 3:  # a binary variable's scores are one column, repeated
        factors = product.factors
        mode = next(
            m for m in TRIPLE if spec.shape[m] == 2 and len(factors[m].scores.centring)
        )
        name = factors[mode].scores.name
        values[name] = np.repeat(values[name][:, :1], product.shape[0], axis=1)
        term = np.tensordot(spec.weights[mode] * values[name][:, 0], term, (0, mode))
        pair = list(others(mode))
    _principal_matrix(product, pair, term, values)


def _principal_matrix(
    product: Product, pair: list[int], matrix: Array, values: Values
) -> None:
    """Write a matrix by its generalised singular vectors, or eigenvectors if tied."""
    first, second = (product.factors[product.term.index(mode)].scores for mode in pair)
    roots = [np.sqrt(scores.weights)[:, None] for scores in (first, second)]
    matrix = matrix.reshape(len(roots[0]), -1) * roots[0] * roots[1].T
    rank = first.rank
    # Putting the constants first keeps centred even the axes with no inertia.
    centred = len(product.term) == 2
    if centred:
        matrix = matrix + (1 + 2 * np.linalg.norm(matrix)) * roots[0] * roots[1].T
    kept = slice(int(centred), rank + centred)
    if first is second:
        lambdas, left = np.linalg.eigh(matrix)
        order = np.argsort(-np.abs(lambdas), kind="stable")
        lambdas, left, right = lambdas[order], left[:, order], left[:, order].T
    else:
        left, lambdas, right = np.linalg.svd(matrix, full_matrices=False)
    values[product.name] = lambdas[kept]
    values[first.name], values[second.name] = (
        left[:, kept] / roots[0],
        right[kept].T / roots[1],
    )


def _reorder(family: list[Product], values: Values, order: Array) -> None:
    for name in [p.name for p in family] + [scores.name for scores in _sets(family)]:
        values[name] = values[name][..., order]


def _fix_signs(family: list[Product], values: Values) -> None:
    """Make each column's largest entry positive; then, where possible, each lambda."""
    settled = {scores.name for scores in _sets(family) if scores.fixed is not None}
    for scores in _sets(family):
        if scores.name not in settled:
            weighted = values[scores.name] * np.sqrt(scores.weights)[:, None]
            _rescale(family, scores, values, column_signs(weighted))
    for product in family:
        names = [factor.scores.name for factor in product.factors]
        loose = [
            factor.scores
            for factor, name in zip(product.factors, names, strict=True)
            if name not in settled and names.count(name) == 1
        ]
        if loose and not product.tucker:
            _rescale(
                family, loose[-1], values, np.where(values[product.name] < 0, -1.0, 1.0)
            )
        settled.update(names)


def align(
    spec: Specification, values: Values, like: Values, gap: float = 0.0
) -> Values:
    """Give normalised values the order and signs of ``like``.

    Principal axes whose lambdas are nearer than ``gap`` are rotated as well.
    """
    values = dict(values)
    for family in families(spec):
        sets, product = _sets(family), family[0]
        if any(values[s.name].shape != like[s.name].shape for s in sets):
            raise ValueError("The two fits have different dimensions.")

        def agreement(scores: Scores) -> Array:
            return np.asarray(
                (values[scores.name].T * scores.weights) @ like[scores.name]
            )

        free = [scores for scores in sets if scores.fixed is None]
        if product.tucker:
            for scores in free:
                mode = [factor.scores for factor in product.factors].index(scores)
                sizes = np.linalg.norm(unfold(like[product.name], mode), axis=1)
                turn = match_axes(agreement(scores), sizes, gap)
                _turn(product, scores, values, values[scores.name] @ turn, turn.T)
            continue
        if len(free) == len(sets):
            _reorder(
                family,
                values,
                match_order(np.prod([agreement(s) for s in sets], axis=0)),
            )
        for scores in free:
            _rescale(family, scores, values, match_signs(agreement(scores)))
        if product.rotatable and gap > 0:
            turned = [s for s in sets if len(s.weights) > 2]
            if turned:
                turn = match_axes(
                    np.sum([agreement(s) for s in turned], axis=0),
                    like[product.name],
                    gap,
                )
                values.update({s.name: values[s.name] @ turn for s in turned})
    return values
