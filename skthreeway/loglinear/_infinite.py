"""Which results are infinite, or undetermined, because cells are fitted with 0."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skthreeway._common import Array, Modes
from skthreeway.loglinear._specification import (
    Linear,
    Multiplicative,
    Specification,
    cells_of,
)


def _lacks_a_parameter(spec: Specification, part: Linear | Multiplicative) -> Array:
    """Mark the cells where a part has a parameter that no cell in the model has."""
    lacking = np.zeros(spec.shape, dtype=bool)
    if isinstance(part, Linear):
        return np.asarray(lacking | cells_of(~part.identified, part.entry))
    for factor in part.factors:
        if factor.scores.fixed is None:
            lacking |= cells_of(factor.scores.weights == 0, factor.entry)
    return lacking


def empty_combinations(spec: Specification, modes: Modes) -> tuple[Array, Array]:
    """Find where an interaction has lost a parameter to empty cells.

    The parameter is minus infinity if some of its cells are 0 for its sake alone. If
    lower or other terms take all of them to 0, it could have any value.

    Returns
    -------
    falling, undetermined : ndarray of bool
        The two kinds of combination, as grids over ``modes``. A combination whose
        cells are all excluded is in neither.
    """
    own = np.zeros(spec.shape, dtype=bool)
    elsewhere = np.zeros(spec.shape, dtype=bool)
    for part in spec.parts:
        if part.modes == modes:
            own |= _lacks_a_parameter(spec, part)
        elif not set(modes) <= set(part.modes):
            elsewhere |= _lacks_a_parameter(spec, part)
    own &= spec.observed
    rest = tuple(mode for mode in range(len(spec.shape)) if mode not in modes)
    falling = np.any(own & ~elsewhere, axis=rest, keepdims=True)
    return falling, np.any(own, axis=rest, keepdims=True) & ~falling


def infinite_layers(positive: Array, zeros: Array) -> Array:
    """Tell in which layers the fitted counts of 0 make the association infinite.

    Zeros that row and column effects can account for, such as an empty row, say nothing
    of the association. Such effects must have ``r_i + c_j = 0`` in each positive cell
    and ``r_i + c_j < 0`` in each zero. Draw an arrow from row i to column j for
    ``r_i <= -c_j``, and one back for the reverse. The effects then exist unless the
    arrow of a zero lies on a cycle.

    Parameters
    ----------
    positive, zeros : ndarray of bool, of shape (n_layers, n_rows, n_columns)
        Excluded cells are in neither.

    Returns
    -------
    ndarray of bool, of shape (n_layers,)
    """
    n_layers, n_rows, _ = zeros.shape
    infinite = np.zeros(n_layers, dtype=bool)
    for layer in np.flatnonzero(zeros.any(axis=(1, 2))):
        forward = sparse.csr_array(positive[layer] | zeros[layer])
        back = sparse.csr_array(positive[layer].T)
        arrows = sparse.bmat([[None, forward], [back, None]], format="csr")
        _, component = connected_components(arrows, connection="strong")
        rows, columns = np.nonzero(zeros[layer])
        infinite[layer] = np.any(component[rows] == component[n_rows + columns])
    return infinite
