"""Turning a resample's dimensions towards those of the full fit."""

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._dual import value_of
from skthreeway.loglinear._normalise import (
    dimension_sets,
    families,
    is_permutable,
    reorder,
    rescale,
    score_sets,
    turn_core,
)
from skthreeway.loglinear._specification import (
    Multiplicative,
    Scores,
    Specification,
    Values,
)
from skthreeway.tensor import match_axes, match_order, match_signs, unfold


def align(
    spec: Specification, values: Values, like: Values, gap: float = 0.0
) -> Values:
    """Give normalised values the order and signs of another fit's.

    Parameters
    ----------
    spec : Specification
    values, like : dict of ndarray
        The normalised values to turn, and those to turn them towards.
    gap : float, default=0.0
        Principal axes whose lambdas are nearer than this are rotated as well.
    """
    values = dict(values)
    products = [*spec.products, *(axes.product for axes in spec.axes)]
    if any(values[s.name].shape != like[s.name].shape for s in score_sets(products)):
        raise ValueError("The two fits have different dimensions.")
    for family in families(products):
        if family[0].tucker:
            _align_core(family[0], values, like, gap)
            continue
        if is_permutable(family):
            agreements = [_agreement(s, values, like) for s in dimension_sets(family)]
            reorder(family, values, match_order(np.prod(agreements, axis=0)))
        for scores in score_sets(family):
            if scores.scalable:
                signs = match_signs(_agreement(scores, values, like))
                if (signs < 0).any():
                    rescale(products, scores, values, signs)
        if gap > 0:
            _rotate_near_ties(family[0], values, like, gap)
    return values


def _agreement(scores: Scores, values: Values, like: Values) -> Array:
    """Return the weighted products of two fits' columns, in shape (rank, rank)."""
    columns = value_of(values[scores.name])
    return np.asarray((columns.T * scores.weights) @ like[scores.name])


def _align_core(
    product: Multiplicative, values: Values, like: Values, gap: float
) -> None:
    """Align each free factor of a Tucker term, and turn the core with it."""
    for scores in score_sets([product]):
        if scores.scalable:
            mode = [factor.scores for factor in product.factors].index(scores)
            sizes = np.linalg.norm(unfold(like[product.name], mode), axis=1)
            turn = match_axes(_agreement(scores, values, like), sizes, gap)
            turn_core(product, scores, values, values[scores.name] @ turn, turn.T)


def _rotate_near_ties(
    product: Multiplicative, values: Values, like: Values, gap: float
) -> None:
    """Rotate both sides of a matrix product alike, where its lambdas nearly tie."""
    sides = [f.scores for f in product.rotatable if not f.scores.proportional]
    sides = list(dict.fromkeys(sides))
    if sides:
        summed = np.sum([_agreement(scores, values, like) for scores in sides], axis=0)
        turn = match_axes(summed, like[product.name], gap)
        for scores in sides:
            values[scores.name] = values[scores.name] @ turn
