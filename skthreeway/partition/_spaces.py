"""Nested spaces of functions of the combined categories, and projections on them.

A term is what one space adds to the one before (eqs. 21 to 30). The spaces work
from the sparse table and its margins, with no design matrix over the cells.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from skthreeway._common import Array

# Above this many categories in both predictors, solve iteratively.
_DIRECT_LIMIT = 2000


def solving_seconds(categories: int, pairs: int, columns: int) -> tuple[float, float]:
    """Estimate the additive fit of so many columns: by an inverse, and iteratively."""
    return (
        2e-10 * categories**3 if categories <= 3 * _DIRECT_LIMIT else np.inf,
        5e-8 * pairs * columns,
    )


class Space(ABC):
    """A space that holds the constants; rows weigh by their ``mass``."""

    rank: int

    @abstractmethod
    def project(self, sums: Array) -> Array:
        """Return the fit to ``sums / mass``, which has a row per combined category."""

    @abstractmethod
    def explained(self, table: Any) -> Array:
        """Return, per column, the weighted sum of squares of that fit."""


class Grouping(Space):
    """Functions of a group: of nothing, of one predictor, or of the pair."""

    def __init__(self, group: Array, mass: Array) -> None:
        self.group, self.totals = group, np.bincount(group, mass)
        self.rank = len(self.totals)
        self.adder = sparse.csr_array(
            (np.ones(len(group)), (group, np.arange(len(group))))
        )

    def project(self, sums: Array) -> Array:
        return np.asarray((self.adder @ sums / self.totals[:, None])[self.group])

    def explained(self, table: Any) -> Array:
        sums = (
            table
            if self.rank == len(self.group) and self._in_order()
            else self.adder @ table
        )
        return np.asarray((1 / self.totals) @ sums.power(2))

    def _in_order(self) -> bool:
        return bool((np.diff(self.group) > 0).all())


class Additive(Space):
    """Sums of a function of each predictor. The longer one is eliminated."""

    def __init__(
        self, first: Grouping, second: Grouping, mass: Array, columns: int
    ) -> None:
        self._long, self._short = sorted((first, second), key=lambda space: -space.rank)
        self._mass = mass
        self._joint = sparse.csr_array((mass, (self._long.group, self._short.group)))
        self._profiles = sparse.csr_array(self._joint / self._long.totals[:, None])
        graph = sparse.block_array([[None, self._joint], [self._joint.T, None]])
        count, component = connected_components(graph)
        self.rank = first.rank + second.rank - count
        #: One category of each connected block; pinning it fixes the block's level.
        self._pinned = np.unique(component[self._long.rank :], return_index=True)[1]
        self._inverse = None
        direct, iterative = solving_seconds(self._short.rank, len(mass), columns)
        if self._short.rank <= _DIRECT_LIMIT or direct < iterative:
            links = (self._joint.T @ self._profiles).toarray()
            np.fill_diagonal(links, 0)
            degree = links.sum(axis=1)  # no difference, so nothing cancels
            scale = 1 / np.sqrt(np.where(degree > 0, degree, 1))
            values, vectors = linalg.eigh(
                (np.diag(degree) - links) * np.outer(scale, scale)
            )
            kept = slice(len(values) - (self.rank - self._long.rank), None)
            vectors = vectors[:, kept] * scale[:, None]
            self._inverse = vectors / np.maximum(values[kept], 1e-16) @ vectors.T

    def _solve(self, sums: Any) -> tuple[Array, Array]:
        """Return the shorter predictor's sums past the longer, and its effects."""
        left = self._short.adder @ sums - self._profiles.T @ (self._long.adder @ sums)
        left = left.toarray() if sparse.issparse(left) else left
        if self._inverse is not None:
            return left, self._inverse @ left
        totals, size = self._short.totals.copy(), self._short.rank
        totals[self._pinned] *= 2
        matrix = LinearOperator(
            (size, size), lambda x: totals * x - self._joint.T @ (self._profiles @ x)
        )
        scaling = sparse.diags_array(1 / totals)
        solved = [cg(matrix, b, rtol=1e-11, atol=1e-17, M=scaling) for b in left.T]
        if any(failed for _, failed in solved):
            raise ValueError(
                "The two predictors are too weakly linked to tell their effects apart. "
                "Pool rare categories with min_frequency=."
            )
        return left, np.column_stack([effects for effects, _ in solved])

    def project(self, sums: Array) -> Array:
        effects = self._solve(sums)[1][self._short.group]
        return effects + self._long.project(sums - self._mass[:, None] * effects)

    def explained(self, table: Any) -> Array:
        left, effects = self._solve(table)
        return np.asarray(self._long.explained(table) + np.sum(left * effects, axis=0))


class Span(Space):
    """What some columns span."""

    def __init__(self, columns: Array, mass: Array) -> None:
        root = np.sqrt(mass)[:, None]
        self._basis = np.linalg.qr(independent(columns) * root)[0] / root
        self.rank = self._basis.shape[1]

    def project(self, sums: Array) -> Array:
        return np.asarray(self._basis @ (self._basis.T @ sums))

    def explained(self, table: Any) -> Array:
        return np.asarray(np.sum((table.T @ self._basis) ** 2, axis=1))


def independent(columns: Array) -> Array:
    """Return an orthonormal basis of the columns, whatever their units."""
    norms = np.linalg.norm(columns, axis=0)
    return np.asarray(
        linalg.orth(columns[:, norms > 0] / norms[norms > 0], rcond=1e-10)
    )
