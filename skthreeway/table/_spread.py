"""What a counted table keeps of its rows' weights, for splitting and resampling."""

from dataclasses import replace

import numpy as np

from skthreeway._common import Array
from skthreeway.table._rows import Rows


def with_squares(rows: Rows, by_row: bool) -> Rows:
    """Note each row's observations, and the sum of their squared weights."""
    if rows.kind == "table" or (rows.weights is None and not by_row):
        return rows
    if by_row or rows.counts is None:
        mass = rows.mass()
        return replace(rows, squares=(mass > 0, mass**2))
    assert rows.weights is not None
    number = rows.counts * (rows.weights > 0)
    return replace(rows, squares=(number, number * rows.weights**2))


def two_weights(counts: Array, number: Array, squares: Array) -> tuple[Array, ...]:
    """Share each cell among light and heavy rows, with its sum and sum of squares.

    Returns each group's cell, rows and weight. With k of m rows heavy, the weights are
    ``mean + sd sqrt((m - k) / k)`` and ``mean - sd sqrt(k / (m - k))``. The lighter is
    not negative while k is at most Kish's effective number of rows.
    """
    mean = counts / number
    variance = squares / number - mean**2
    uneven = (variance > 1e-12 * mean**2) & (number >= 2)
    heavy = np.floor(np.minimum(counts**2 / squares, number / 2))
    heavy = np.where(uneven, np.maximum(heavy, 1), 0)
    spread, odds = np.sqrt(variance * uneven), np.sqrt(heavy / (number - heavy))
    light = np.maximum(mean - spread * odds, 0)
    cells = np.arange(len(counts))
    return (
        np.r_[cells, cells[uneven]],
        np.r_[number - heavy, heavy[uneven]],
        np.r_[light, mean[uneven] + spread[uneven] / odds[uneven]],
    )
