"""The odds ratios and percentages that a finding quotes."""

import numpy as np

from skthreeway._common import Array, Modes, divide
from skthreeway._summary import LEVEL, ratio
from skthreeway.association._evidence import Association, Variation, combined, picking
from skthreeway.association._intervals import design_df
from skthreeway.association._standardised import probabilities
from skthreeway.base.interface import (
    category_name,
    percentages_clause,
    response_and_group,
)
from skthreeway.stats import critical_value, most_frequent
from skthreeway.table.interface import CodedTable

# Percentages are quoted from this many of each variable's most frequent categories.
_MOST_GROUPS = 30


def layers_example(variation: Variation) -> str:
    """Name a stronger and a weaker layer, if there are such, and quote a ratio."""
    association, layers = variation.association, variation.layers
    pair = variation.stronger_and_weaker()
    number, first, second = _clearest_change(variation, pair)
    high, low = (_layer_name(association.table, layers, k) for k in (first, second))
    logs = variation.logs[number]
    sign = 1 if logs[first] + logs[second] >= 0 else -1
    rows = number * len(logs) + np.array([first, second])
    there, against = _with_intervals(association, rows, layers, sign)
    example = (
        f"For example, {_ratio_name(association, number, sign)} is {there} where "
        f"{high}, and {against} where {low}."
    )
    if pair is None:
        return example
    return f"It is stronger where {high} than where {low}. {example}"


def association_example(association: Association, responses: set[int]) -> str:
    """Quote two percentages where they cannot mislead, and otherwise a ratio."""
    return _percentages(association, responses) or _mean_ratio(association)


def _layer_name(table: CodedTable, layers: Modes, number: int) -> str:
    """Name a layer by its place, as in "sex is male and year is 1990"."""
    places = np.unravel_index(number, [table.shape[mode] for mode in layers])
    return " and ".join(
        f"{table.variables[mode]} is {_shown_at(table, mode, int(place))}"
        for mode, place in zip(layers, places, strict=True)
    )


def _shown_at(table: CodedTable, mode: int, place: int) -> str:
    return category_name(table, mode, table.axes[mode].order[place])


def _best(scores: Array) -> int:
    """Return the first of the largest finite scores, whatever their rounding errors."""
    scores = np.where(np.isfinite(scores), scores, -np.inf)
    return int(np.argmax(scores >= scores.max() - 1e-5 * abs(scores.max())))


def _clearest_change(
    variation: Variation, pair: tuple[int, int] | None
) -> tuple[int, int, int]:
    """Choose a ratio and two layers, or for a stronger and a weaker layer a ratio."""
    logs = np.where(np.isfinite(variation.logs), variation.logs, np.nan)
    variances = variation.association.rough_variances(variation.layers)
    if pair is not None:
        stronger, weaker = logs[:, pair].T
        gaps = np.where(stronger * weaker > 0, np.abs(stronger) - np.abs(weaker), 0)
        return _best(gaps / np.sqrt(variances[:, pair].sum(axis=1))), *pair

    # For each ratio, take the layers that lie most clearly above and below its mean.
    precisions = np.where(np.isnan(logs), 0, 1 / variances)
    means = divide(np.nansum(logs * precisions, axis=1), precisions.sum(axis=1))
    z = np.nan_to_num((logs - means[:, None]) * np.sqrt(precisions)).round(5)
    rows, above, below = np.arange(len(z)), z.argmax(axis=1), z.argmin(axis=1)
    gaps = logs[rows, above] - logs[rows, below]
    best = _best(gaps / np.sqrt(variances[rows, above] + variances[rows, below]))
    first, second = int(above[best]), int(below[best])
    if logs[best, first] + logs[best, second] < 0:  # the ratio is quoted turned round
        first, second = second, first
    return best, first, second


def _ratio_name(association: Association, number: int, sign: int) -> str:
    """Name one of the ratios of all pairs, or with ``sign`` -1 its reciprocal."""
    table, compared = association.table, association.all_pairs
    places = np.unravel_index(number, [len(one.own) for one in compared])
    names = []
    for one, place in zip(compared, places, strict=True):
        own, against = one.own[place], one.against[place]
        if sign < 0 and one is compared[0]:
            own, against = against, own
        names.append(
            f"{table.variables[one.mode]} ({_shown_at(table, one.mode, own)} against "
            f"{_shown_at(table, one.mode, against)})"
        )
    kind = "odds" if len(compared) == 2 else "rate"
    return f"the {kind} ratio of {' and '.join(names)}"


def _with_intervals(
    association: Association, rows: Array, by: Modes, sign: int
) -> list[str]:
    """Write some of the ratios of all pairs, each with its interval."""
    fit, estimand = association.fit, association.estimand(association.all_pairs, by)
    logs = estimand.values(association.fitted)
    chosen = combined(estimand, picking(rows, len(logs)))
    errors = fit.loglinear.counts_covariance.errors(chosen)
    half_widths = critical_value(1 - LEVEL, design_df(fit)) * errors
    written: list[str] = []
    for log, half_width in zip(sign * logs[rows], half_widths, strict=True):
        label = "" if written else f"{1 - LEVEL:.0%} interval "
        interval = f" ({label}{ratio(log - half_width)} to {ratio(log + half_width)})"
        written.append(ratio(log) + (interval if half_width > 0 else ""))
    return written


def _mean_ratio(association: Association) -> str:
    """Quote the clearest finite ratio, averaged over any layers."""
    logs = association.mean_logs
    number = _best(np.abs(logs) / np.sqrt(association.rough_variances()[:, 0]))
    sign = 1 if logs[number] >= 0 else -1
    (value,) = _with_intervals(association, np.array([number]), (), sign)
    return f"For example, {_ratio_name(association, number, sign)} is {value}."


def _percentages(association: Association, responses: set[int]) -> str:
    """Quote the clearest difference of two adjusted percentages; "" if they mislead.

    They would with an offset, an excluded cell, or a combination that nobody has.
    """
    fit, table = association.fit, association.table
    if fit.spec.model.offset is not None or not association.fitted.all():
        return ""
    response, by = response_and_group(table, association.modes)
    if by in responses and response not in responses:
        response, by = by, response
    others = list(table.others(response, by))
    frame = probabilities(fit, response, by, others)

    codes = [most_frequent(table, mode, _MOST_GROUPS) for mode in (response, by)]
    if table.shape[response] == 2:
        codes[0] = codes[0][1:]  # the other category has the same gaps
    places = np.ix_(
        table.axes[response].position[codes[0]], table.axes[by].position[codes[1]]
    )
    shares, errors = (
        frame[name].to_numpy().reshape(table.shape[response], -1)[places]
        for name in ("estimate", "standard_error")
    )
    # Gaps are ranked by a lower bound, so that a large and sure one wins.
    gaps = shares[:, :, None] - shares[:, None, :]
    bounds = gaps - 3 * np.hypot(errors[:, :, None], errors[:, None, :])
    category, high, low = np.unravel_index(
        _best(np.where(gaps > 0, bounds, np.nan).ravel()), gaps.shape
    )
    clause = percentages_clause(
        table,
        (response, by),
        (codes[0][category], codes[1][high], codes[1][low]),
        (shares[category, high], shares[category, low]),
    )
    adjusted = f", adjusted for {association.others_name()}" if others else ""
    return f"For example, in the model {clause}{adjusted}."
