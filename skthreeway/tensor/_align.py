"""Turning a resample's dimensions towards those of the full fit."""

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import linear_sum_assignment

from skthreeway._common import Array


def match_order(agreement: Array) -> Array:
    """Return the order of the rows that best pairs them with the columns."""
    return np.asarray(linear_sum_assignment(-np.abs(agreement.T))[1])


def match_signs(agreement: Array) -> Array:
    """Return the signs that make each column agree with its partner."""
    return np.where(np.diagonal(agreement) < 0, -1.0, 1.0)


def match_axes(agreement: Array, values: Array, gap: float) -> Array:
    """Return the orthogonal matrix that turns principal axes towards a target's.

    ``agreement`` holds the inner products of the axes with the target's, whose
    singular values are ``values``. Only axes whose values are nearer than ``gap``
    are rotated: rotating the others would hide real uncertainty.
    """
    turn = np.eye(len(values))[:, match_order(agreement)]
    breaks = np.flatnonzero(np.abs(np.diff(values)) >= gap) + 1
    for block in np.split(np.arange(len(values)), breaks):
        within = turn[:, block].T @ agreement[:, block]
        if len(block):
            rotation = orthogonal_procrustes(np.eye(len(block)), within)[0]
            turn[:, block] = turn[:, block] @ rotation
    return turn
