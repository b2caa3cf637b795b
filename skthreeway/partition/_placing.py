"""Coordinates for categories that the partition has not seen."""

import numpy as np

from skthreeway._common import Array, divide
from skthreeway.partition._fit import PartitionFit, find_pairs
from skthreeway.partition._layout import REMAINDER
from skthreeway.stats import shrink_outsiders, statistic_scale
from skthreeway.table.interface import NewCategories


def place_categories(fit: PartitionFit, new: NewCategories) -> Array:
    """Return new categories' coordinates, by the transition formulas."""
    table, response = fit.table, fit.order.response
    placed = _responses(fit, new) if new.mode == response else _predictors(fit, new)
    margin = table.margin(response) if fit.statistic == "catanova" else None
    row_variance = table.total / float(statistic_scale(table.total, margin))
    fitted, _ = fit.coordinates(new.mode)
    return shrink_outsiders(
        placed, new.totals, fitted, table.margin(new.mode), row_variance
    )


def _at(values: Array, codes: Array) -> Array:
    """Pick rows of centred values. An unknown label gets their mean, which is 0."""
    return np.where(codes[:, None] >= 0, values[codes], 0.0)


def _means(groups: Array, counts: Array, values: Array) -> Array:
    """Return each group's mean of some cells' values: groups by dimensions."""
    totals = np.bincount(groups, counts)
    sums = np.zeros((len(totals), values.shape[1]))
    np.add.at(sums, groups, counts[:, None] * values)
    return np.asarray(sums / totals[:, None])


def _responses(fit: PartitionFit, new: NewCategories) -> Array:
    """Put each new response at the mean of its rows' pairs, in standard coordinates.

    A pair that the fit lacks stands at the mean of the centroids of its known labels.
    """
    predictors = list(fit.order.predictors)
    centroids = sum(_at(fit.coordinates(m)[0], new.codes[m]) for m in predictors)
    n_known = (new.codes[predictors] >= 0).sum(axis=0)
    pairs = divide(centroids, n_known[:, None])

    complete = np.flatnonzero(n_known == len(predictors))
    position = find_pairs(fit, new.codes[:, complete])
    pairs[complete[position >= 0]] = fit.pair_scores[position[position >= 0]]

    means = _means(new.codes[new.mode], new.counts, pairs)
    if fit.statistic == "catanova":  # a response weighs 1, and not its share
        means *= new.totals[:, None] / fit.table.total
    sizes = np.where(fit.singular_values > 1e-12, fit.singular_values, 0.0)
    return divide(means, sizes)


def _predictors(fit: PartitionFit, new: NewCategories) -> Array:
    """Put each new category of a predictor at the centroid that its pairs would have.

    With all terms, that is the mean of its rows' standard response coordinates. For
    the first predictor all of it lies in its own term. For the second, the first's
    term holds what its mix of the first's categories accounts for, and its own term
    holds the rest. The three-way term has no centroids.
    """
    table, order, groups = fit.table, fit.order, new.codes[new.mode]
    scores = fit.response_scores - table.margin(order.response) @ fit.response_scores
    whole = _means(groups, new.counts, _at(scores, new.codes[order.response]))
    if order.contrasts is not None:
        _check_all_contrasts(fit, new.mode)
        return whole

    in_first = whole
    if new.mode == order.second:
        responses = scores[table.codes[order.response]]
        firsts = _means(table.codes[order.first], table.counts, responses)
        in_first = _means(groups, new.counts, _at(firsts, new.codes[order.first]))
    placed = np.zeros_like(whole)
    for mode, part in ((order.first, in_first), (order.second, whole - in_first)):
        if table.term_name((order.response, mode)) in fit.analysed_terms:
            placed += part
    return placed


def _check_all_contrasts(fit: PartitionFit, mode: int) -> None:
    """Refuse an analysis of only some contrasts, which say nothing of a new pair."""
    terms = {*(fit.order.contrasts or ()), REMAINDER} & {row.term for row in fit.rows}
    if not terms <= set(fit.analysed_terms):
        raise ValueError(
            f"A new category of {fit.table.variables[mode]!r} cannot be placed: the "
            "coordinates are those of some contrasts, which have no values for it. Fit "
            "again with contrasts that name it, or leave terms= out."
        )
