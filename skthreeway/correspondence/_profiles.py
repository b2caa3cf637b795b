"""Categories' profiles against the model: supplementary points and squared cosines."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist

from skthreeway._common import Array, divide, listing, others
from skthreeway.correspondence._fit import CorrespondenceFit
from skthreeway.stats import shrink_outsiders
from skthreeway.table.interface import NewCategories, Rows, label_doubts, make_axis
from skthreeway.tensor import unfold


def squared_cosines(fit: CorrespondenceFit) -> dict[str, pd.DataFrame]:
    """Return the squared cosine between each category's profile and each dimension."""
    table = fit.table
    shares = table.counts / table.total
    result = {}
    for mode, axis in enumerate(table.axes):
        distances, norms = _squared_distances(fit, mode), fit.slice_norms(mode)
        # A profile or a dimension that is only rounding error has no direction.
        lengths = np.outer(
            np.where(distances > 1e-24, distances, 0.0),
            np.where(norms > 1e-12, norms**2, 0.0),
        )
        products = _profile_products(fit, table.codes, shares, mode)
        result[axis.name] = axis.frame(np.minimum(divide(products**2, lengths), 1))
    return result


def projected_mode(fit: CorrespondenceFit, variable: object) -> int:
    """Find the variable whose categories are new, and refuse an ordered one."""
    mode = fit.table.mode(variable, "variable")
    if mode in fit.model.ordered:
        raise ValueError(
            f"{fit.table.variables[mode]!r} is ordered: its coordinates come from its "
            "order and not from the counts, so nothing can be projected. Fit it "
            "without ordered=."
        )
    return mode


def supplementary_coordinates(
    fit: CorrespondenceFit, mode: int, rows: Rows, codes: Array, *, is_rescaled: bool
) -> pd.DataFrame:
    """Place new categories of one variable by their counts.

    Parameters
    ----------
    fit : CorrespondenceFit
    mode : int
        The variable whose categories are new.
    rows : Rows
        Their cells and counts.
    codes : ndarray of shape (n_variables, n_rows)
        The fit's codes of the other variables, negative where it has none. Those of
        ``mode`` are 0.
    is_rescaled : bool
        Whether ``sample_size`` has rescaled the counts. If not, they are rescaled as
        the fit's own were.
    """
    table, column = fit.table, rows.columns[mode]
    keep = (codes >= 0).all(axis=0) & (column.codes >= 0) & (rows.mass() > 0)
    if not keep.any():
        raise ValueError(
            "X has no counts in the fitted categories of "
            f"{listing(table.variables[m] for m in others(mode))}."
        )
    column, counts = replace(column, codes=column.codes[keep]), rows.mass()[keep]
    axis = make_axis(table.variables[mode], column, counts, rows.kind)
    table.warn_about_input(label_doubts(axis.name, axis.labels))
    codes = codes[:, keep]
    codes[mode] = axis.encode(column.keys)[column.codes]
    if table.scale is not None and not is_rescaled:
        counts = counts * table.scale
    products = _profile_products(fit, codes, counts / table.total, mode)
    return axis.frame(fit.scaled(_transition(fit, products, mode), mode))


def place_categories(fit: CorrespondenceFit, new: NewCategories) -> Array:
    """Return new categories' coordinates, as supplementary points that are not wild."""
    table, mode = fit.table, new.mode
    products = _profile_products(fit, new.codes, new.counts / table.total, mode)
    if mode in fit.model.ordered:
        components = _interpolated(fit, products, mode)
    else:
        components = _transition(fit, products, mode)
    norms = np.maximum(fit.slice_norms(mode), 1e-12)
    principal = shrink_outsiders(
        components * norms,
        new.totals,
        fit.components(mode) * norms,
        table.margin(mode),
        row_variance=table.total / fit.statistic_scale,
    )
    return fit.scaled(principal / norms, mode)


def _interpolated(fit: CorrespondenceFit, products: Array, mode: int) -> Array:
    """Turn profile products into the components of an ordered variable.

    Polynomials follow from the order, and so no formula gives them from a profile. They
    are regressed on the fitted categories' products, and the residuals are interpolated
    by inverse squared distance (Shepard's method). So a category that has the profile
    of a fitted one has its components too.
    """
    table, components, margin = fit.table, fit.components(mode), fit.margins[mode]
    own = _profile_products(fit, table.codes, table.counts / table.total, mode)
    products, own = products - margin @ own, own - margin @ own
    root = np.sqrt(margin)[:, None]
    slopes = np.linalg.lstsq(own * root, components * root, rcond=1e-10)[0]
    nearness = 1 / (cdist(products, own, "sqeuclidean") + 1e-30)
    nearness /= nearness.sum(axis=1, keepdims=True)
    return np.asarray(products @ slopes + nearness @ (components - own @ slopes))


def _profile_products(
    fit: CorrespondenceFit, codes: Array, shares: Array, mode: int
) -> Array:
    """Return each category's weighted inner product with each slice of the model.

    Parameters
    ----------
    fit : CorrespondenceFit
    codes : ndarray of shape (n_variables, n_cells)
        The categories of ``mode`` may be new; those of the other two are the fit's.
        A negative code stands for the mean of its variable's categories.
    shares : ndarray of shape (n_cells,)
        The cells' counts, over the fit's total.
    mode : int

    Returns
    -------
    ndarray of shape (n_categories, rank)
    """
    first, second = others(mode)
    # Each factor gets its mean as a last row, for the negative codes.
    pairs = zip(fit.factors, fit.margins, strict=True)
    factors = [np.vstack([factor, margin @ factor]) for factor, margin in pairs]
    codes = np.where(codes < 0, np.array(fit.table.shape)[:, None], codes)
    mass = np.bincount(codes[mode], shares)
    # Each category's shares, summed against each pair of the others' components.
    blocks = []
    for component in factors[second].T:
        matrix = sparse.coo_array(
            (shares * component[codes[second]], (codes[mode], codes[first])),
            shape=(len(mass), len(factors[first])),
        )
        blocks.append(matrix @ factors[first])
    sums = np.stack(blocks, axis=-1).reshape(len(mass), -1)
    # What independence would give is taken off, and the core combines the pairs.
    centre = np.kron(factors[first][-1], factors[second][-1])
    products = (sums - np.outer(mass, centre)) @ unfold(fit.core, mode).T
    if mode != fit.response:  # a response's categories weigh 1
        products = products / (mass + fit.smoothing)[:, None]
    return np.asarray(products[:, fit.model.constant :])


def _transition(fit: CorrespondenceFit, products: Array, mode: int) -> Array:
    """Turn profile products into components, as the fit does for its own categories.

    At the optimum of every model a free factor is its products times one matrix,
    after centring where the model has a constant. ``products`` and the result have
    the shape (n_categories, rank).
    """
    table, components, weights = fit.table, fit.components(mode), fit.weights[mode]
    own = _profile_products(fit, table.codes, table.counts / table.total, mode)
    if fit.model.constant:
        centre = weights @ own / weights.sum()
        products, own = products - centre, own - centre
    dual = components.T * weights
    inverse = np.linalg.pinv(dual @ own, rcond=1e-13)
    return np.asarray(products @ inverse @ dual @ components)


def _squared_distances(fit: CorrespondenceFit, mode: int) -> Array:
    """Return each category's squared distance from independence."""
    margins, weights = fit.margins, fit.weights
    codes, shares = fit.table.codes, fit.table.counts / fit.table.total
    # For each non-empty cell, the product of the other two margins, and of weights.
    mass, weight = (
        np.prod([vectors[m][codes[m]] for m in others(mode)], axis=0)
        for vectors in (margins, weights)
    )
    own, size = margins[mode], len(margins[mode])
    filled = np.bincount(
        codes[mode], (shares - own[codes[mode]] * mass) ** 2 / weight, size
    )
    # An empty cell adds its expected share, squared, over its weight.
    everywhere = np.prod([np.sum(margins[m] ** 2 / weights[m]) for m in others(mode)])
    empty = everywhere - np.bincount(codes[mode], mass**2 / weight, size)
    return np.asarray((filled + own**2 * np.maximum(empty, 0)) / weights[mode] ** 2)
