"""Turning a resample's dimensions towards those of the full fit."""

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._normalise import (
    dimension_sets,
    families,
    is_permutable,
    reorder,
    rescale,
    score_sets,
    turn_core,
)
from skthreeway.loglinear._specification import Scores, Specification, Values
from skthreeway.tensor import match_axes, match_order, match_signs, unfold


def align(
    spec: Specification, values: Values, like: Values, gap: float = 0.0
) -> Values:
    """Give normalised values the order and signs of ``like``.

    Principal axes whose lambdas are nearer than ``gap`` are rotated as well.
    """
    values = dict(values)
    products = [*spec.products, *(axes.product for axes in spec.axes)]
    if any(values[s.name].shape != like[s.name].shape for s in score_sets(products)):
        raise ValueError("The two fits have different dimensions.")

    def agreement(scores: Scores) -> Array:
        return np.asarray((values[scores.name].T * scores.weights) @ like[scores.name])

    for family in families(products):
        product = family[0]
        free = [scores for scores in score_sets(family) if scores.scalable]
        if product.tucker:
            for scores in free:
                mode = [factor.scores for factor in product.factors].index(scores)
                sizes = np.linalg.norm(unfold(like[product.name], mode), axis=1)
                turn = match_axes(agreement(scores), sizes, gap)
                turn_core(product, scores, values, values[scores.name] @ turn, turn.T)
            continue
        if is_permutable(family):
            agreements = [agreement(scores) for scores in dimension_sets(family)]
            reorder(family, values, match_order(np.prod(agreements, axis=0)))
        for scores in free:
            rescale(products, scores, values, match_signs(agreement(scores)))
        turned = list(
            {f.scores: None for f in product.rotatable if not f.scores.proportional}
        )
        if turned and gap > 0:
            summed = np.sum([agreement(scores) for scores in turned], axis=0)
            turn = match_axes(summed, like[product.name], gap)
            values.update(
                {scores.name: values[scores.name] @ turn for scores in turned}
            )
    return values
