"""A fitted partition: its rows, and the correspondence analysis of some terms."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, flat_index, listing
from skthreeway.partition._constrained import constrained_analysis, most_components
from skthreeway.partition._layout import Order
from skthreeway.partition._rows import Row
from skthreeway.partition._statistics import Partitioner
from skthreeway.stats import DesignTest, DesignTestCache
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import match_axes


@dataclass(frozen=True, eq=False)
class PartitionFit:
    """One ordered partition of one table. It satisfies ``base``'s ``Fit``.

    A *pair* is a non-empty combination of the two predictors' categories. All arrays
    are in the order of the table's codes.
    """

    table: CodedTable
    order: Order
    #: The statistic that is split: one of ``STATISTICS``.
    statistic: str
    #: The terms in order, and then the total.
    rows: tuple[Row, ...]
    #: Each row's resampled p-value; None if none were drawn.
    resampled_pvalues: tuple[float, ...] | None

    #: The terms that the correspondence analysis is of, and their inertia.
    analysed_terms: tuple[str, ...]
    constrained_inertia: float
    #: The predictors' codes, of shape (2, n_pairs), in lexical order.
    pairs: Array
    #: Each pair's share of the count. Shape (n_pairs,).
    pair_masses: Array
    #: The response's margin, or ones for CATANOVA. Shape (n_responses,).
    response_weights: Array
    #: Shape (n_components,).
    singular_values: Array
    #: Principal coordinates, of shape (n_pairs, n_components).
    pair_scores: Array
    #: Standard coordinates, of shape (n_responses, n_components).
    response_scores: Array

    #: The design-based tests, if the record that this fit was read from held them.
    stored_tests: tuple[DesignTest, ...] | None = None

    @property
    def converged(self) -> bool:
        """True: the correspondence analysis is a singular value decomposition."""
        return True

    @property
    def loss(self) -> None:
        """None: that decomposition has no rival."""
        return None

    @property
    def null_score(self) -> float:
        """The score of independence."""
        return 0.0

    @property
    def n_components(self) -> int:
        """The number of dimensions of the correspondence analysis."""
        return len(self.singular_values)

    @property
    def dimensions(self) -> pd.Index:
        """The labels of those dimensions."""
        return pd.RangeIndex(self.n_components, name="dimension")

    @property
    def explained_inertia(self) -> float:
        """The inertia of those dimensions."""
        return float(np.sum(self.singular_values**2))

    @cached_property
    def test_cache(self) -> DesignTestCache:
        """Holds the design-based tests, once they have run. It is never stored."""
        return DesignTestCache(self.stored_tests)

    def coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        """Return the response's principal coordinates, or a predictor's centroids."""
        if mode == self.order.response:
            return self.response_scores * self.singular_values, self.dimensions
        codes = self.pairs[self.order.predictors.index(mode)]
        sums = np.zeros((self.table.shape[mode], self.n_components))
        np.add.at(sums, codes, self.pair_masses[:, None] * self.pair_scores)
        return sums / np.bincount(codes, self.pair_masses)[:, None], self.dimensions

    def score_cells(self, codes: Array) -> Array:
        """Score cells, of shape (n_variables, n_cells); see ``scores_by_dimension``."""
        return np.asarray(scores_by_dimension(self, codes).sum(axis=1))

    def figures(self) -> dict[str, dict[Any, float]]:
        """Return the inertia of each row, and of the dimensions."""
        inertia = {row.term: row.statistic / self.table.total for row in self.rows}
        inertia["explained"] = self.explained_inertia
        for dimension, value in enumerate(self.singular_values):
            inertia[f"dimension_{dimension}"] = value**2
        return {"inertia": inertia}

    def refit(self, table: CodedTable, afresh: bool = False) -> "PartitionFit":
        """Partition other counts of the same categories. No start is needed."""
        partitioner = Partitioner(table, self.statistic)
        return fit_partition(
            partitioner, self.order, self.analysed_terms, self.n_components
        )

    def aligned(self, like: "PartitionFit", gap: float) -> "PartitionFit":
        """Return this fit with the signs and the order of another's dimensions."""
        if self.n_components != like.n_components:
            raise ValueError("The two fits have different dimensions.")
        weighted = self.response_scores.T * self.response_weights
        turn = match_axes(weighted @ like.response_scores, like.singular_values, gap)
        return replace(
            self,
            singular_values=np.sqrt(self.singular_values**2 @ turn**2),
            pair_scores=self.pair_scores @ turn,
            response_scores=self.response_scores @ turn,
        )

    def check_inference(self, what: str) -> None:
        """Refuse nothing: tests and intervals hold for every partition."""


def fit_partition(
    partitioner: Partitioner, order: Order, terms: Collection[str], n_components: int
) -> PartitionFit:
    """Partition a table's statistic, and analyse some of the terms.

    Parameters
    ----------
    partitioner : Partitioner
        The table and the statistic.
    order : Order
        Which partition.
    terms : collection of str
        The terms to analyse. The remainder of some contrasts may be among them and
        not exist in this table.
    n_components : int
        The dimensions to keep, if those terms have as many.
    """
    layout = partitioner.layout(order)
    kept = [i for i, name in enumerate(layout.names) if name in terms]
    if not kept:
        raise ValueError(f"This table has none of the terms {listing(terms)}.")
    weights = layout.response_weights(catanova=partitioner.statistic == "catanova")
    n_components = min(n_components, most_components(layout, kept))
    pair_scores, singular_values, response_scores = constrained_analysis(
        layout, kept, weights, n_components
    )
    return PartitionFit(
        table=partitioner.table,
        order=order,
        statistic=partitioner.statistic,
        rows=tuple(partitioner.rows(order)),
        resampled_pvalues=None,
        analysed_terms=tuple(layout.names[i] for i in kept),
        constrained_inertia=float(layout.inertias(weights)[kept].sum()),
        pairs=layout.pairs,
        pair_masses=layout.mass,
        response_weights=weights,
        singular_values=singular_values,
        pair_scores=pair_scores * singular_values,
        response_scores=response_scores,
    )


def find_pairs(fit: PartitionFit, codes: Array) -> Array:
    """Return the position of each cell's pair among the fit's; -1 if it has none."""
    predictors = fit.order.predictors
    sizes = [fit.table.shape[mode] for mode in predictors]
    known = flat_index(fit.pairs, sizes)
    wanted = flat_index([codes[mode] for mode in predictors], sizes)
    position = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[position] == wanted, position, -1)


def scores_by_dimension(fit: PartitionFit, codes: Array) -> Array:
    """Return each dimension's part of each cell's score.

    With f a pair's principal coordinate and x the response's centred standard
    coordinate, the part is ``f (2 x - f)``. A pair unseen in the fit has f = 0.

    Parameters
    ----------
    fit : PartitionFit
    codes : ndarray of shape (n_variables, n_cells)

    Returns
    -------
    ndarray of shape (n_cells, n_components)
    """
    table, order = fit.table, fit.order
    position = find_pairs(fit, codes)
    pairs = fit.pair_scores[position]
    pairs[position < 0] = 0
    centre = table.margin(order.response) @ fit.response_scores
    response = (fit.response_scores - centre)[codes[order.response]]
    return np.asarray(pairs * (2 * response - pairs))
