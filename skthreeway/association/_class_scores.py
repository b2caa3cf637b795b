"""The coordinates of a classifier's columns."""

import math

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear import ClassFit
from skthreeway.tensor import column_signs


def class_coordinates(fit: ClassFit, mode: int) -> tuple[Array, list[str]]:
    """Return one column's scores, times the size of their dimension.

    Returns
    -------
    values : ndarray of shape (n_categories, n_dimensions)
        The column's term with the class and then the term of all variables, each with
        its largest dimension first.
    names : list of str
        The names of the dimensions.
    """
    table, blocks, names = fit.table, [], []
    for term in ((mode, fit.class_mode), tuple(range(len(table.axes)))):
        matrices = {
            own: np.asarray(matrix, dtype=float)
            for own, matrix in zip(term, fit.factors[term], strict=True)
        }
        norms = {own: np.sqrt(table.margin(own) @ matrices[own] ** 2) for own in term}
        # The scores take the weighted norms of the term's other variables.
        scores = matrices[mode] * math.prod(norms[own] for own in term if own != mode)
        sizes = np.prod(list(norms.values()), axis=0)
        scores = scores[:, np.argsort(-sizes, kind="stable")]
        blocks.append(scores * column_signs(scores))
        names += [f"{table.term_name(term)}_{d}" for d in range(scores.shape[1])]
    return np.hstack(blocks), names
