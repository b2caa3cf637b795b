"""Contrasts that are orthonormal under a variable's weights."""

import numpy as np

from skthreeway._common import Array


def polynomials(values: Array, weights: Array, count: int) -> Array:
    """Return Emerson's orthonormal polynomials of degree 0 to ``count - 1``.

    Each is the last times ``values``, made orthogonal twice to all before it:
    the three-term recurrence alone loses orthogonality at high degrees.
    """
    root = np.sqrt(weights)
    centred = values - np.average(values, weights=weights)
    centred = centred / np.abs(centred).max()
    basis = np.empty((len(values), count))
    column = root
    for degree in range(count):
        for _ in range(2):
            column = column - basis[:, :degree] @ (basis[:, :degree].T @ column)
        basis[:, degree] = column / np.linalg.norm(column)
        column = centred * basis[:, degree]
    return basis / root[:, None]


def helmert(weights: Array) -> Array:
    """Return each category's contrast with all before it (Takane and Zhou, eq. 3)."""
    size, before = len(weights), np.cumsum(weights)[:-1]
    basis = np.triu(np.ones((size, size - 1))) / before
    basis[np.arange(1, size), np.arange(size - 1)] = -1 / weights[1:]
    return basis / np.sqrt(weights @ basis**2)


def degree_name(degree: int) -> str:
    """Name a polynomial."""
    names = ("constant", "linear", "quadratic", "cubic", "quartic")
    return names[degree] if degree < len(names) else f"degree {degree}"
