"""Test statistics as quadratic forms in the sampling error of the shares.

Under its null a statistic is near ``n e'Me``, e being that error. Each function here
returns the product with M. An error is 0 in the empty cells and sums to 0, so the
forms work on the non-empty cells alone.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from skthreeway._common import TRIPLE, Array, group_rows, others
from skthreeway.survey.interface import Form


def indicators(codes: Array, size: int) -> sparse.csr_array:
    """Return the design matrix of one factor."""
    rows = np.arange(len(codes))
    return sparse.csr_array((np.ones(len(rows)), (rows, codes)), (len(rows), size))


def span(columns: Array, weights: Array) -> Array:
    """Return an orthonormal basis of ``sqrt(weights) * columns``."""
    columns = columns * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(columns, axis=0)
    columns = columns[:, norms > 0] / norms[norms > 0]
    values, vectors = np.linalg.eigh(columns.T @ columns)
    return np.asarray(
        columns @ (vectors / np.abs(values + 1e-300) ** 0.5)[:, values > 1e-11]
    )


def lack_of_fit(design: Array, weights: Array) -> Form:
    """A model against the saturated one: ``M = D^-1 - X (X'DX)^- X'``."""
    basis = span(design, weights) / np.sqrt(weights)[:, None]
    return lambda errors: errors / weights[:, None] - basis @ (basis.T @ errors)


def added_terms(
    smaller: Array, larger: Array, fitted: Array, shares: Array, df: int
) -> Form:
    """A model against a larger one: ``M = W (W' (diag(p) - pp') W)^-1 W'``.

    W spans what the ``larger`` design adds to the ``smaller``, in the metric of its
    ``fitted`` shares (Rao and Scott 1984, as in R's ``anova.svyloglin``). The tangents
    of two nonlinear fits are only nearly nested, so W is the df directions that lie
    furthest from the smaller.
    """
    inner, outer = span(smaller, fitted), span(larger, fitted)
    overlap = inner.T @ outer
    added = outer @ np.linalg.eigh(overlap.T @ overlap)[1][:, :df]
    added /= np.sqrt(fitted)[:, None]
    added -= shares @ added / shares.sum()
    inverse = linalg.pinvh((added.T * shares) @ added)
    return lambda errors: added @ (inverse @ (added.T @ errors))


def main_effects(codes: Array, shape: Sequence[int]) -> sparse.csr_array:
    """Return the design matrix of independence."""
    blocks = [
        indicators(column, size) for column, size in zip(codes, shape, strict=True)
    ]
    return sparse.csr_array(sparse.hstack(blocks))


def two_way_design(codes: Array, shape: Sequence[int]) -> Array | None:
    """Return the X for which ``lack_of_fit`` is the form of R's ``svychisq``.

    That takes 1 / 0 as 0, which leaves in X the additive functions that vanish on the
    empty cells. If those form a cycle, its matrix is singular and this is None.
    """
    empty = math.prod(shape) - codes.shape[1]
    if empty >= sum(shape):
        return None
    gaps = np.ones(tuple(shape), dtype=bool)
    gaps[tuple(codes)] = False
    links = sparse.csr_array(gaps)
    count, block = connected_components(
        sparse.block_array([[None, links], [links.T, None]])
    )
    if empty > sum(shape) - count:
        return None
    signs = sparse.diags_array(np.repeat([1.0, -1.0], shape))
    return np.asarray(
        (main_effects(codes, shape) @ signs @ indicators(block, count)).toarray()
    )


def dependence(
    codes: Array, margins: Sequence[Array], weights: Sequence[Array]
) -> Form:
    """The inertia ``sum (p - a b c)^2 / w`` of two or three variables, at independence.

    The dependence moves by e, less each margin of e times the other margins. The
    weights w are a product of the margins, or of 1 for a response. Constants are left
    out of the product, as an error sums to 0.
    """
    modes = range(len(margins))
    adders = [indicators(codes[m], len(margins[m])) for m in modes]
    ratios = [margins[m] / weights[m] for m in modes]
    sums = [float(ratios[m] @ margins[m]) for m in modes]
    beside = [
        math.prod(ratios[o][codes[o], None] for o in modes if o != m) for m in modes
    ]
    weight = math.prod(weights[m][codes[m], None] for m in modes)

    def form(errors: Array) -> Array:
        moves = [adder.T @ errors for adder in adders]
        result = errors / weight
        for m in modes:
            rest = math.prod(sums) / sums[m]
            back = (adders[m].T @ (errors * beside[m]) - rest * moves[m]) / weights[m][
                :, None
            ]
            result -= (moves[m] / weights[m][:, None])[codes[m]] * beside[m] + back[
                codes[m]
            ]
        return np.asarray(result)

    return form


def additive_three_way(
    codes: Array, shares: Array, weights: Sequence[Array], response: int | None
) -> Form:
    """Lancaster's or Marcotorchino's three-way term, whatever the two-way terms are.

    The term is p, centred on each variable's weights. It moves by the centred error,
    less ``e_m R_m`` for each variable m that weighs by its margin: e_m is that margin's
    error, and R_m the two-way term of the others.
    """
    shape = [len(w) for w in weights]
    moving = [m for m in TRIPLE if m != response]
    weights = [w / w.sum() for w in weights]
    unit = 1.0 if response is None else 1 / shape[response]
    single = [indicators(codes[m], shape[m]) for m in TRIPLE]
    double, terms, ratios = {}, {}, {}
    for m in TRIPLE:
        a, b = others(m)
        distinct, pair = group_rows([codes[a], codes[b]], [shape[a], shape[b]])
        double[m] = indicators(pair, distinct.shape[1])
        term = (single[a].T @ (single[b] * shares[:, None])).toarray()
        term -= np.outer(weights[a], term.sum(axis=0))
        term -= np.outer(term.sum(axis=1), weights[b])
        terms[m], ratios[m] = term, term / np.outer(weights[a], weights[b])
    own = [weights[m][codes[m], None] for m in TRIPLE]
    weight = math.prod(own)
    at_cells = {m: ratios[m][tuple(codes[list(others(m))])][:, None] for m in moving}

    def towards(matrices: dict[int, Array], without: int, mode: int) -> Array:
        """Return the matrix ``without`` one variable, with ``mode`` in its rows."""
        return matrices[without] if others(without)[0] == mode else matrices[without].T

    def form(errors: Array) -> Array:
        moves = [single[m].T @ errors / weights[m][:, None] for m in TRIPLE]
        result = errors / weight
        for m in TRIPLE:
            pairs = double[m] @ (double[m].T @ errors)
            result += moves[m][codes[m]] - pairs * own[m] / weight
        for m in moving:
            back = single[m].T @ (errors * at_cells[m]) / weights[m][:, None]
            back -= moves[m] * np.vdot(terms[m], ratios[m])
            for o in (o for o in moving if o != m):
                back -= towards(ratios, o, m) @ (towards(terms, m, o).T @ moves[o])
            result -= moves[m][codes[m]] * at_cells[m] + back[codes[m]]
        return np.asarray(result * unit)

    return form
