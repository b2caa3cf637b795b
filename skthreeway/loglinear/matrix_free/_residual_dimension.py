"""The strongest three-way dimension that a fit has left in its residuals.

Near 0 a product of three scores has neither slope nor curvature. So scores that start
at random seldom find their way to even a strong term before the prior pulls them to 0.
A matrix has no such trap, and the leading singular vectors of the unfolded residuals
point at the term from any start (Richard and Montanari 2014, A statistical model for
tensor PCA).
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear.matrix_free._blocks import BlockSums
from skthreeway.loglinear.matrix_free._factors import Factors, each, log_at

_POWER_STEPS = 15
# A first estimate multiplies no fitted count by more than exp of this.
_LARGEST_EFFECT = 3.0


class Dimension(NamedTuple):
    """One more dimension for the term of all variables."""

    #: For each variable, a matrix of shape (categories, 1).
    scores: list[Array]
    #: The score statistic for its size, with its direction taken as given.
    chi_square: float


def noise_level(shape: tuple[int, ...]) -> float:
    """Return the ``chi_square`` that the best direction in pure noise stays near.

    The largest rank-one component of standard normal noise is expected to be at most
    the sum of the roots of its lengths. Centred scores have one length less.

    Parameters
    ----------
    shape : tuple of int
        The numbers of categories.
    """
    return sum(math.sqrt(size - 1) for size in shape) ** 2


def _standardise(fitted: Array, counts: Array, mean: float) -> tuple[Array, Array]:
    """Return Pearson's residuals, damped in rare cells, and their divisors' squares.

    Undamped, one observation in a cell of tiny fitted count would outweigh the table.

    Parameters
    ----------
    fitted, counts : ndarray of shape (rows, cells of a line, columns)
        A block's fitted and observed counts.
    mean : float
        The mean count of a cell.
    """
    variances = fitted + mean
    residuals = counts - fitted
    residuals /= np.sqrt(variances)
    return residuals, variances


def _along_lines(cells: BlockSums, factors: Factors) -> Array:
    """Return the residuals' leading singular vector for the variable along the lines.

    Parameters
    ----------
    cells : BlockSums
        The likelihood.
    factors : Factors
        The fit so far.
    """
    mean = cells.total / cells.size

    def gram(counts: Array, fitted: Array) -> Array:
        residuals, variances = _standardise(fitted, counts, mean)
        unfolded = residuals.swapaxes(0, 1).reshape(counts.shape[1], -1)
        # Poisson noise adds to the diagonal alone, and more for the common categories.
        noise = (counts / variances).sum(axis=(0, 2))
        return np.asarray(unfolded @ unfolded.T, float) - np.diag(noise)

    total = cells.over_lines(gram, operator.add, [factors])
    return np.asarray(np.linalg.eigh(total)[1][:, -1])


def _leading_pair(matrix: Any) -> tuple[Array, Array]:
    """Return the leading left and right singular vectors, by power iteration.

    Parameters
    ----------
    matrix : ndarray or sparse array of shape (rows, columns)
        Any matrix. Its vectors are 0 if it is.
    """
    # Any start serves that has no pattern; this one leaves the user's seed unused.
    right = np.random.default_rng(0).normal(size=matrix.shape[1]).astype(matrix.dtype)
    transposed = matrix.T
    for _ in range(_POWER_STEPS):
        right = transposed @ (matrix @ right)
        right /= np.linalg.norm(right) or 1
    left = matrix @ right
    return left / (np.linalg.norm(left) or 1), right


def _direction(cells: BlockSums, factors: Factors) -> list[Array]:
    """Return the residuals' leading scores, each of shape (categories, 1).

    Parameters
    ----------
    cells : BlockSums
        The likelihood.
    factors : Factors
        The fit so far.
    """
    # One variable's vector comes from the unfolding. Weighted by it, the residuals
    # add up to a matrix, which gives the vectors of the other two.
    along = _along_lines(cells, factors).astype(cells.dtype)
    mean = cells.total / cells.size

    def weighted(counts: Array, fitted: Array) -> list[Array]:
        return [along @ _standardise(fitted, counts, mean)[0]]

    blocks = cells.over_lines(weighted, operator.add, [factors])
    found = [*_leading_pair(cells.by_line(blocks)), along]
    vectors = dict(zip(cells.line_modes, found, strict=True))
    # A score moves a standardised residual by about the root of its category's total.
    scores = []
    for mode, size in enumerate(cells.shape):
        totals = np.bincount(cells.codes[mode], cells.counts, size)
        column = vectors[mode] / np.sqrt(totals + totals.mean())
        scores.append(column[:, None] / (np.sqrt(np.mean(column**2)) or 1))
    return scores


def residual_dimension(cells: BlockSums, factors: Factors) -> Dimension:
    """Find the dimension that would add most to the term of all variables.

    It takes three passes over the cells.

    Parameters
    ----------
    cells : BlockSums
        The likelihood.
    factors : Factors
        The fit so far.
    """
    term = tuple(range(len(cells.shape)))
    scores = _direction(cells, factors)
    # With d the product of the scores, the slope is sum((n - m) d) and the curvature
    # sum(m d^2): Mooijaart and van der Heijden's eqs. 7a and 7b.
    weights = each(lambda matrix: matrix[:, :0], factors)
    weights[term] = [np.hstack([column, column**2]) for column in scores]
    sums = cells.sums(factors, weights)[1][term][0]
    expected, curvature = np.sum(sums * weights[term][0], axis=0)
    slope = cells.counts @ log_at({term: scores}, cells.codes) - expected
    if curvature <= 0:
        return Dimension(scores, 0.0)
    # One Newton step gives the size, which the variables share equally.
    largest = math.prod(np.abs(column).max() for column in scores)
    size = min(abs(slope) / curvature, _LARGEST_EFFECT / largest)
    scores = [column * size ** (1 / len(term)) for column in scores]
    scores[0] *= np.sign(slope)
    return Dimension(scores, float(slope**2 / curvature))
