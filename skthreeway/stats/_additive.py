"""Lancaster's and Marcotorchino's additive partitions of the inertia.

The dependence ``(p - a b c) / w`` splits into three two-way terms and a
three-way term that are orthogonal under the weights w (Carlier and Kroonenberg,
eqs. 7 to 13). Each variable weighs by its margin, but a response weighs 1.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from skthreeway._common import PAIRS, TERMS, TRIPLE, Array, Modes, divide
from skthreeway.stats._cells import Cells, nominal_df
from skthreeway.stats._tails import weighted_chi2_sf


def variable_weights(
    margins: Sequence[Array], response: int | None, smoothing: float = 0.0
) -> list[Array]:
    """Return each variable's weights: its margin plus ``smoothing``, or 1.

    With ``smoothing = alpha / N`` each category gains alpha pseudo-observations.
    The weights are not renormalised, so a category of n observations is shrunk by
    ``n / (n + alpha)`` whatever the other categories hold.
    """
    return [
        np.ones_like(margin) if mode == response else margin + smoothing
        for mode, margin in enumerate(margins)
    ]


def term_inertia(
    cells: Cells, shares: Array, modes: Modes, response: int | None = None
) -> Array:
    """Return the inertia of a two-way margin, or of the whole table."""
    margins = [cells.margin(shares, (mode,)) for mode in TRIPLE]
    weights = variable_weights(margins, response)
    if modes == TRIPLE:
        codes, observed = cells.codes, shares
    else:
        codes, observed = cells.groups(modes).codes, cells.margin(shares, modes)

    def across(vectors: Sequence[Array]) -> Array:
        picked = (vectors[m][..., c] for m, c in zip(modes, codes, strict=True))
        return np.asarray(math.prod(picked))

    expected, weight = across(margins), across(weights)
    inertia = divide((observed - expected) ** 2, weight).sum(-1)
    if not cells.is_complete(modes):  # each empty cell adds expected^2 / weight
        everywhere = math.prod(
            divide(margins[m] ** 2, weights[m]).sum(-1) for m in modes
        )
        inertia += np.maximum(everywhere - divide(expected**2, weight).sum(-1), 0)
    if response is not None and response not in modes:
        inertia = inertia / cells.shape[response]
    return np.where(inertia < 1e-27, 0.0, inertia)


def additive_inertias(
    cells: Cells, shares: Array, response: int | None = None, total: float | None = None
) -> Array:
    """Return the inertia of 1:2, 1:3, 2:3 and 1:2:3, and their total."""
    pairs = [term_inertia(cells, shares, modes, response) for modes in PAIRS]
    whole = term_inertia(cells, shares, TRIPLE, response) if total is None else total
    rest = np.asarray(whole - sum(pairs))
    return np.stack([*pairs, np.where(rest < 1e-14 * whole, 0.0, rest), whole], axis=-1)


def statistic_scale(total: float, response_margin: Array | None) -> Array:
    """Return what turns an inertia into a chi-square or a CATANOVA statistic."""
    if response_margin is None:
        return np.asarray(total)
    if total <= 1:
        raise ValueError(
            f"The counts sum to {total:g}, but the statistic for a response has the "
            "factor N - 1. Give the number of observations as sample_size=."
        )
    spread = (response_margin * (1 - response_margin)).sum(-1)
    return divide((total - 1) * (response_margin.shape[-1] - 1), spread)


def additive_df(shape: Sequence[int]) -> list[int]:
    """Return the degrees of freedom of the four terms, and their total."""
    parts = [nominal_df(shape, modes) for modes in TERMS]
    return [*parts, sum(parts)]


def term_pvalue(
    statistic: float,
    shape: Sequence[int],
    terms: Sequence[Modes],
    response: int | None,
    margin: Array | None,
) -> float:
    """Return the p-value of one term, or of all four, under independence.

    With a response the statistic is a weighted sum of chi-squares, whose weights
    follow from its margin. It is a plain chi-square only if that is uniform.
    """
    if response is None or margin is None:
        return float(stats.chi2.sf(statistic, sum(nominal_df(shape, t) for t in terms)))
    size = len(margin)
    weights, df = [], []
    for modes in terms:
        if len(terms) > 1 and response not in modes:
            continue  # correlated with the three-way term, which takes it in
        if response not in modes:
            values, copies = np.array([1 / size]), np.ones(1)
        elif len(modes) == 2:
            values, copies = response_spectrum(margin, margin)
        elif len(terms) == 1:
            values, copies = response_spectrum(margin, np.full(size, 1 / size))
        else:
            values, copies = margin, np.ones(size)
        weights.append(values)
        df.append(copies * nominal_df(shape, tuple(m for m in modes if m != response)))
    unit = (size - 1) / (margin @ (1 - margin))
    return weighted_chi2_sf(
        statistic, unit * np.concatenate(weights), np.concatenate(df)
    )


def response_spectrum(margin: Array, centre: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of ``H diag(margin) H'``, ``H = I - centre 1'``.

    They come with their multiplicities. Past 2,000 categories one value stands
    for all, with the same first two moments.
    """
    size = len(margin)
    gap = centre - margin  # the matrix is diag(margin) - margin margin' + gap gap'
    if size > 2000:
        trace = 1 - margin @ margin + gap @ gap
        squares = (
            margin @ margin
            + 2 * margin @ (gap**2 - margin**2)
            + (margin @ margin) ** 2
            + (gap @ gap) ** 2
            - 2 * (margin @ gap) ** 2
        )
        return np.array([squares / trace]), np.array([trace**2 / squares])
    matrix = np.diag(margin) - np.outer(margin, margin) + np.outer(gap, gap)
    return np.maximum(np.linalg.eigvalsh(matrix)[1:], 0), np.ones(size - 1)


def without_three_way(shares: Array, response: int | None) -> Array:
    """Return a dense table's proportions with the additive three-way term removed."""
    part = shares
    for mode in TRIPLE:
        rest = tuple(m for m in TRIPLE if m != mode)
        margin = shares.sum(rest, keepdims=True)
        if mode == response:
            margin = np.full_like(margin, 1 / margin.size)
        part = part - margin * part.sum(mode, keepdims=True)
    return shares - part
