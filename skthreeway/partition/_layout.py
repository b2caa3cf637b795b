"""The table as two-way: combined categories by response, and its terms in order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from skthreeway._common import TRIPLE, Array, flat_index, others
from skthreeway.partition._spaces import (
    Additive,
    Grouping,
    Space,
    Span,
    solving_seconds,
)
from skthreeway.stats import Cells
from skthreeway.table.interface import CodedTable

REMAINDER = "remainder"


@dataclass(frozen=True)
class Order:
    """Which partition: the response, the first predictor, and any contrasts.

    Each contrast matrix has a row for every pair of the predictors, in C order.
    """

    response: int
    first: int
    contrasts: dict[str, Array] | None = None

    @property
    def predictors(self) -> tuple[int, ...]:
        """The other two variables, in table order."""
        return others(self.response)

    @property
    def second(self) -> int:
        """The predictor that comes second."""
        return others(self.response, self.first)[0]


class Layout:
    """The non-empty combined categories against the response (Table 1).

    Attributes
    ----------
    pairs : ndarray of shape (2, n_pairs)
        The predictors' codes of each non-empty combined category.
    flat : ndarray of shape (n_pairs,)
        Their positions among all combined categories, in C order.
    matrix : sparse array of shape (n_pairs, n_responses)
        The shares of the count.
    mass, margin : ndarray of shape (n_pairs,), ndarray of shape (n_responses,)
        Its sums by row and by column.
    sizes : list of int
        The predictors' numbers of categories.
    names : list of str
        The terms with the response, in order.
    spaces : list of Space
        The constants, and then each term's space with all before it.
    """

    def __init__(self, table: CodedTable, cells: Cells, order: Order) -> None:
        self.table, self.cells, self.order = table, cells, order
        self.pairs, row = cells.groups(order.predictors)
        shares = table.counts / table.total
        self.matrix = sparse.csr_array((shares, (row, cells.codes[order.response])))
        self.mass = np.bincount(row, shares)
        self.margin = np.bincount(cells.codes[order.response], shares)
        self.sizes = [table.shape[mode] for mode in order.predictors]
        self.flat = flat_index(list(self.pairs), self.sizes)
        self.spaces: list[Space] = [
            Grouping(np.zeros(len(self.mass), dtype=int), self.mass)
        ]
        self.names: list[str] = []
        whole = Grouping(np.arange(len(self.mass)), self.mass)
        if order.contrasts is None:
            self._add_factorial(whole)
        else:
            for name, design in zip(order.contrasts, self.designs()[1:], strict=False):
                self.names.append(name)
                self.spaces.append(Span(design[self.flat], self.mass))
            if self.spaces[-1].rank < whole.rank:
                self.names.append(REMAINDER)
                self.spaces.append(whole)

    def _add_factorial(self, whole: Space) -> None:
        order, table = self.order, self.table
        by = {
            m: Grouping(c, self.mass)
            for m, c in zip(order.predictors, self.pairs, strict=True)
        }
        needed = min(self.sizes) * len(self.margin)
        table.check_size(needed, "The partition", "Use ThreeWayCorrespondenceAnalysis")
        seconds = min(
            solving_seconds(min(self.sizes), len(self.mass), len(self.margin))
        )
        table.check_cost("the partition", "Choose a shorter response", seconds=seconds)
        both = Additive(by[order.first], by[order.second], self.mass, len(self.margin))
        self.spaces += [by[order.first], both, whole]
        terms = [(order.response, order.first), (order.response, order.second), TRIPLE]
        self.names = [table.term_name(term) for term in terms]

    @property
    def ranks(self) -> Array:
        """The number of dimensions that each term adds."""
        return np.diff([space.rank for space in self.spaces])

    def response_weights(self, *, catanova: bool) -> Array:
        """Return the response's weights: ones for CATANOVA, and else its margin."""
        if catanova:
            return np.ones(len(self.margin))
        return self.margin

    def designs(self) -> list[Array]:
        """Return dense columns over all pairs for the spaces of the contrasts."""
        order, count = self.order, self.sizes[0] * self.sizes[1]
        blocks = list((order.contrasts or {}).values())
        return [
            np.hstack([np.ones((count, 1)), *blocks[:n]])
            for n in range(len(blocks) + 1)
        ]

    @cached_property
    def _explained(self) -> Array:
        return np.array([space.explained(self.matrix) for space in self.spaces])

    def inertias(self, weights: Array) -> Array:
        """Return each term's inertia, with these weights for the response."""
        explained = self._explained @ (1 / weights)
        parts = np.diff(explained)
        return np.where((parts > 1e-14 * explained[-1]) & (self.ranks > 0), parts, 0.0)
