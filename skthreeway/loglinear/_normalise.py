"""The paper's normalisation: centred terms, scores of unit norm, ordered lambdas.

None of it changes a fitted count. The values may be ``Dual`` arrays, which is how the
standard errors get their derivatives.
"""

from collections.abc import Iterable

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._centring import centre_linear_terms
from skthreeway.loglinear._decompositions import (
    decompose,
    decompose_product,
    drifting_if_tied,
    left_axes,
    orthonormal_basis,
)
from skthreeway.loglinear._dual import value_of
from skthreeway.loglinear._entries import along
from skthreeway.loglinear._origins import as_stated
from skthreeway.loglinear._specification import (
    Multiplicative,
    PrincipalAxes,
    Scores,
    Specification,
    Values,
)
from skthreeway.tensor import column_signs, multiply, unfold


def normalise(spec: Specification, parameters: Values) -> Values:
    """Return the solver's parameters as they are reported.

    They are for the known values as stated, and include the free terms' scores.
    """
    return normalise_parameters(spec, as_stated(spec, parameters))


def normalise_parameters(spec: Specification, values: Values) -> Values:
    """Centre, scale, rotate and order a copy of some values."""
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
            size = sum(value_of(values[product.name]) ** 2 for product in family)
            reorder(family, values, np.argsort(-np.asarray(size), kind="stable"))
    _fix_signs(products, values)


def score_sets(products: Iterable[Multiplicative]) -> list[Scores]:
    """List the products' sets of scores, each once."""
    return list({f.scores.name: f.scores for p in products for f in p.factors}.values())


def dimension_sets(family: list[Multiplicative]) -> list[Scores]:
    """List a family's sets of scores that have a column for each dimension."""
    first = family[0]
    return [s for s in score_sets(family) if first.tucker or (s.rank,) == first.shape]


def families(products: list[Multiplicative]) -> list[list[Multiplicative]]:
    """Group the products that have scores in common, and so the same dimensions."""
    groups: list[tuple[list[Multiplicative], set[Scores]]] = []
    for product in products:
        own = set(dimension_sets([product]))
        apart, joined, shared = [], [], set(own)
        for group, sets in groups:
            if own.isdisjoint(sets):
                apart.append((group, sets))
            else:
                joined += group
                shared |= sets
        groups = [*apart, ([*joined, product], shared)]
    return [group for group, _ in groups]


def is_permutable(family: list[Multiplicative]) -> bool:
    """Tell whether the dimensions can change places: no known scores mark them."""
    unmarked = all(s.fixed is None or s.proportional for s in dimension_sets(family))
    return unmarked and not family[0].tucker and family[0].shape != (1,)


def rescale(
    products: list[Multiplicative], scores: Scores, values: Values, by: Array
) -> None:
    """Divide the columns of some scores, and multiply the lambdas to match.

    ``by`` has shape (rank,). The values change in place.
    """
    values[scores.name] = values[scores.name] / by
    for product in products:
        for position, factor in enumerate(product.factors):
            if factor.scores is not scores:
                continue
            lambdas = values[product.name]
            if product.tucker:
                values[product.name] = lambdas * along(by, position, lambdas.ndim)
            else:
                values[product.name] = lambdas * by


def turn_core(
    product: Multiplicative, scores: Scores, values: Values, new: Array, back: Array
) -> None:
    """Give a Tucker term other scores of the same span, and its core to match.

    The old scores are ``new @ back``, where ``new`` has shape (n_entries, rank) and
    ``back`` has shape (rank, rank). The values change in place.
    """
    values[scores.name] = new
    for position, factor in enumerate(product.factors):
        if factor.scores is scores:
            values[product.name] = multiply(values[product.name], back, position)


def _principal_core(product: Multiplicative, values: Values) -> None:
    """Make a Tucker term's free scores orthonormal, and turn them to principal axes."""
    free = [scores for scores in score_sets([product]) if scores.fixed is None]
    for scores in free:
        root = np.sqrt(scores.weights)[:, None]
        basis, back = orthonormal_basis(values[scores.name] * root)
        turn_core(product, scores, values, basis / root, back)
    for scores in free:
        # As in the higher-order SVD: the left singular vectors of the unfolded core.
        modes = [m for m, f in enumerate(product.factors) if f.scores is scores]
        unfolded = [unfold(values[product.name], mode) for mode in modes]
        axes = left_axes(np.concatenate(unfolded, axis=1))
        turn_core(product, scores, values, values[scores.name] @ axes, axes.T)


def _principal_product(product: Multiplicative, values: Values) -> None:
    """Write ``A diag(lambda) B'`` by its generalised singular vectors.

    If A is B these are its eigenvectors. Any other factor has proportional columns.
    """
    lambdas = values[product.name]
    for factor in product.factors:
        scores = factor.scores
        if factor not in product.rotatable and scores.rank > 1 and scores.scalable:
            # Its columns have unit norm, so they differ only in sign.
            columns = values[scores.name]
            lambdas = lambdas * ((scores.weights * columns[:, 0]) @ columns)
            values[scores.name] = columns[:, :1] * np.ones(scores.rank)

    first, second = (factor.scores for factor in product.rotatable)
    first_root = np.sqrt(first.weights)[:, None]
    second_root = np.sqrt(second.weights)[:, None]
    left, found, right = decompose_product(
        values[first.name] * first_root,
        lambdas,
        values[second.name] * second_root,
        symmetric=first is second,
    )

    # A rank above the number of entries leaves dimensions that are 0.
    pad = np.eye(len(found), len(lambdas))
    values[product.name] = found @ pad
    values[first.name] = left @ pad / np.where(first_root > 0, first_root, np.inf)
    values[second.name] = right @ pad / np.where(second_root > 0, second_root, np.inf)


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
    first_root = np.sqrt(first.weights)[:, None]
    second_root = np.sqrt(second.weights)[:, None]
    matrix = matrix * first_root * second_root.T

    # The constants become the first axis. That keeps even the axes of no size centred.
    size = np.linalg.norm(value_of(matrix)) or 1.0
    matrix = matrix + 2 * size * first_root * second_root.T
    left, lambdas, right = decompose(matrix, symmetric=first is second)
    values[axes.product.name] = lambdas[1:]
    values[first.name] = drifting_if_tied(left[:, 1:], lambdas[1:]) / first_root
    values[second.name] = drifting_if_tied(right[:, 1:], lambdas[1:]) / second_root


def reorder(family: list[Multiplicative], values: Values, order: Array) -> None:
    """Put a family's dimensions in another order."""
    for name in [p.name for p in family] + [s.name for s in dimension_sets(family)]:
        values[name] = values[name][..., order]


def _fix_signs(products: list[Multiplicative], values: Values) -> None:
    """Make each column's largest entry positive; then, where possible, each lambda."""
    settled = {scores for scores in score_sets(products) if not scores.scalable}
    for scores in score_sets(products):
        if scores not in settled:
            weighted = value_of(values[scores.name]) * np.sqrt(scores.weights)[:, None]
            rescale(products, scores, values, column_signs(weighted))
    # A lambda's sign goes to the last scores that no earlier product has settled.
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
                signs = np.where(agreement < 0, -1, 1)
                for scores in (first, last):
                    values[scores.name] = values[scores.name] * signs
