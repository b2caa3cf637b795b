"""The covariance of the cells' shares, held as totals and never as a matrix.

With t_i the cell totals of cluster i, p the shares, and ``z_i = t_i - p sum(t_i)``
over the grand total::

    V = Z'Z,  row i of Z = sqrt(factor_i) (z_i - the mean of z in its stratum)

The factor is ``(1 - n_h / N_h) n_h / (n_h - 1)``, as in R's survey.
Replicates take the same form: t_i holds a replicate's shares, and its scale is the
factor.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from skthreeway._common import Array

#: Multiplies columns over the cells by a symmetric matrix M.
Form = Callable[[Array], Array]

# The numbers in one block of work.
_BLOCK = 2**21
# Traces are exact up to this many clusters or cells. Past both they are estimated
# from random probes, with a twentieth of the statistic's own noise.
_EXACT, _PROBES = 3000, 400


@dataclass
class Totals:
    """Each cluster's or replicate's totals, and its part in the variance."""

    #: Shape (units, cells), as shares of the full sample's total.
    matrix: sparse.csr_array
    shares: Array
    factor: Array
    #: The units that are centred together; -1 for one that is not centred.
    stratum: Array

    def summed(self, group: Array, size: int) -> "Totals":
        """Add the cells up into groups, as for a margin."""
        cells = np.arange(len(group))
        adder = sparse.csr_array(
            (np.ones(len(group)), (cells, group)), shape=(len(group), size)
        )
        return replace(self, matrix=self.matrix @ adder, shares=self.shares @ adder)

    @cached_property
    def _members(self) -> tuple[sparse.csr_array, Array]:
        """The strata's indicators, of shape (units, strata), and their sizes."""
        units = np.flatnonzero(self.stratum >= 0)
        shape = len(self.stratum), max(self.stratum.max() + 1, 1)
        members = sparse.csr_array(
            (np.ones(len(units)), (units, self.stratum[units])), shape=shape
        )
        return members, np.maximum(members.sum(axis=0), 1)[:, None]

    def centred(self, values: Array) -> Array:
        """Take its stratum's mean from each row of values."""
        members, sizes = self._members
        return np.asarray(values - members @ (members.T @ values / sizes))

    def _forward(self, vectors: Array) -> Array:
        """Return ``Z vectors``."""
        totals = self.matrix @ (vectors - self.shares @ vectors)
        return np.asarray(np.sqrt(self.factor)[:, None] * self.centred(totals))

    def _backward(self, values: Array) -> Array:
        """Return ``Z' values``."""
        sums = self.matrix.T @ self.centred(np.sqrt(self.factor)[:, None] * values)
        return np.asarray(sums - np.outer(self.shares, sums.sum(axis=0)))

    def _blocks(self, count: int, width: int = 0) -> Iterator[slice]:
        step = max(8, _BLOCK // 8 // max(*self.matrix.shape, width))
        return (slice(i, min(i + step, count)) for i in range(0, count, step))

    def times(self, vectors: Array) -> Array:
        """Return ``V vectors``."""
        blocks = self._blocks(vectors.shape[1])
        return np.hstack([self._backward(self._forward(vectors[:, b])) for b in blocks])

    @cached_property
    def _dense(self) -> Array | None:
        """Z itself, if it is small or well filled."""
        size = self.matrix.shape[0] * self.matrix.shape[1]
        if size > max(_BLOCK, min(50 * self.matrix.nnz, 12 * _BLOCK)):
            return None
        totals = self.matrix.toarray()
        totals -= np.outer(totals.sum(axis=1), self.shares)
        return np.asarray(np.sqrt(self.factor)[:, None] * self.centred(totals))

    @cached_property
    def _covariance(self) -> Array:
        """V itself, where there are fewer cells than units."""
        matrix, shares = self.matrix, self.shares
        if self._dense is not None:
            return np.asarray(self._dense.T @ self._dense)
        # Only clusters are this sparse, and they have one factor in each stratum.
        scaled = sparse.diags_array(np.sqrt(self.factor)) @ matrix
        members, sizes = self._members
        sums = sparse.diags_array(sizes.ravel() ** -0.5) @ (members.T @ scaled)
        covariance = (scaled.T @ scaled - sums.T @ sums).toarray()
        covariance -= np.outer(shares, covariance.sum(axis=0))
        return np.asarray(covariance - np.outer(covariance.sum(axis=1), shares))

    def root(self) -> Array:
        """Return rows R with ``R'R = V``: no more than there are units, or cells."""
        units, cells = self.matrix.shape
        if units <= cells:
            return self._backward(np.eye(units)).T
        values, vectors = np.linalg.eigh(self._covariance)
        return np.asarray(
            (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-15 * values.max()]
        )

    @property
    def columns(self) -> int:
        """The number of columns that ``traces`` passes through a form."""
        fewest = min(self.matrix.shape)
        return int(fewest if fewest <= _EXACT else _PROBES)

    def traces(self, form: Form, width: int = 0) -> tuple[float, float]:
        """Return ``tr(MV)`` and ``tr(MVMV)``; M needs ``width`` numbers a column."""
        units, cells = self.matrix.shape
        if cells <= min(units, _EXACT):
            step = max(8, _BLOCK // 8 // max(cells, width))
            product = np.hstack(
                [form(self._covariance[:, i : i + step]) for i in range(0, cells, step)]
            )
            return float(np.trace(product)), float(np.sum(product * product.T))
        # They are also the traces of K = Z M Z' and of its square.
        exact, rng, trace, square = units <= _EXACT, np.random.default_rng(0), 0.0, 0.0
        for block in self._blocks(self.columns, width):
            count = block.stop - block.start
            if exact and self._dense is not None:  # K's rows from this block's on
                part = self._dense[block.start :] @ form(self._dense[block].T.copy())
                trace += float(np.trace(part))
                square += float(
                    2 * np.vdot(part, part) - np.vdot(part[:count], part[:count])
                )
                continue
            if exact:
                probes = np.eye(units, count, -block.start)
            else:  # Hutchinson's estimator
                probes = rng.choice([-1.0, 1.0], (units, count)) / _PROBES**0.5
            images = self._forward(form(self._backward(probes)))
            trace += float(np.vdot(probes, images))
            square += float(np.vdot(images, images))
        return trace, square
