"""Categories' profiles against the model: supplementary points and squared cosines."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from skthreeway._common import Array, others
from skthreeway.tensor import unfold


def profile_products(
    codes: Array,
    shares: Array,
    mode: int,
    factors: Sequence[Array],
    core: Array,
    margins: Sequence[Array],
    is_response: bool,
    smoothing: float,
) -> Array:
    """Return each category's weighted inner product with each slice of the model.

    The categories of ``mode`` may be new; those of the other two are the fitted.
    """
    first, second = others(mode)
    mass = np.bincount(codes[mode], shares)
    size = (len(mass), len(factors[first]))
    sums = np.stack(
        [
            sparse.coo_array(
                (shares * c[codes[second]], (codes[mode], codes[first])), size
            )
            @ factors[first]
            for c in factors[second].T
        ],
        axis=-1,
    ).reshape(len(mass), -1)
    centre = np.kron(margins[first] @ factors[first], margins[second] @ factors[second])
    products = (sums - np.outer(mass, centre)) @ unfold(core, mode).T
    return np.asarray(
        products if is_response else products / (mass + smoothing)[:, None]
    )


def transition(
    new: Array, fitted: Array, factor: Array, weights: Array, centred: bool
) -> Array:
    """Turn profile products into components, as the fit does for its own categories.

    At the optimum of every model a free factor is its products times one matrix,
    after centring where the model has a constant.
    """
    if centred:
        centre = weights @ fitted / weights.sum()
        new, fitted = new - centre, fitted - centre
    dual = factor.T * weights
    return np.asarray(new @ np.linalg.pinv(dual @ fitted, rcond=1e-13) @ dual @ factor)


def squared_distances(
    codes: Array,
    shares: Array,
    mode: int,
    margins: Sequence[Array],
    weights: Sequence[Array],
) -> Array:
    """Return each category's squared distance from independence."""
    mass, weight = (
        np.prod([vectors[m][codes[m]] for m in others(mode)], axis=0)
        for vectors in (margins, weights)
    )
    own, size = margins[mode], len(margins[mode])
    filled = np.bincount(
        codes[mode], (shares - own[codes[mode]] * mass) ** 2 / weight, size
    )
    everywhere = np.prod([np.sum(margins[m] ** 2 / weights[m]) for m in others(mode)])
    empty = everywhere - np.bincount(codes[mode], mass**2 / weight, size)
    return np.asarray((filled + own**2 * np.maximum(empty, 0)) / weights[mode] ** 2)
