"""The partition estimator."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import (
    TERMS,
    Array,
    as_list,
    check_choice,
    check_integer,
    flat_index,
    listing,
    make_generator,
    others,
    warn,
)
from skthreeway.base.interface import with_shared_docs
from skthreeway.partition._constrained import constrained_analysis
from skthreeway.partition._contrasts import read_contrasts
from skthreeway.partition._layout import Layout, Order
from skthreeway.partition._rank_path import PartitionPath
from skthreeway.partition._results import PartitionResults
from skthreeway.partition._statistics import PROJECTED, STATISTICS, Partitioner
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import match_axes


@with_shared_docs()
class OrderedChiSquarePartition(PartitionResults):
    """Ordered partitions of chi-square, to find the interactions and their sizes.

    The statistic for mutual independence is split into terms that are taken out
    one after another, as in a sequential analysis of variance. The terms with the
    response then get a constrained correspondence analysis, which ``transform``
    and ``score`` use.

    Parameters
    ----------
    response : str or int, default=0
        The variable set against the combined categories of the other two.
    first : str or int, default=None
        The predictor whose term with the response comes first. None takes the
        earlier.
    statistic : {"pearson", "likelihood_ratio", "lancaster", "catanova"}, \
default="pearson"
        What ``partition_`` splits. The correspondence analysis is always of the
        ordered terms: non-symmetric for ``"catanova"``, and else Pearson's.
    contrasts : dict, default=None
        Name to contrasts over the combined categories, taken in order in place of
        the factorial terms. Each is a dict, Series or frame keyed by pairs of the
        predictors' labels, or a list of those; pairs left out are 0. What they do
        not span is the term ``"remainder"``. See :func:`simple_effects`.
    terms : str or list of str, default=None
        The terms of the correspondence analysis. None keeps all with the response.
    complement : bool, default=False
        Whether to analyse what ``terms`` leave instead.
    n_components : int or None, default=2
        Its dimensions. None takes all.
    n_resamples : int, default=0
        Above 0, adds ``resampled_pvalue``: each term is drawn from the table in
        which it is zero and the earlier ones are as fitted.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the resamples.
    {input_parameters}

    Attributes
    ----------
    partition_ : DataFrame
        A row per term in order, then ``"total"``: ``given``, ``statistic``, ``df``,
        ``pvalue`` and ``share``.
    conditional_dependence_ : DataFrame
        For the likelihood ratio: the predictors' dependence given the response,
        and its uniform and non-uniform parts.
    pair_coordinates_ : DataFrame
        Principal coordinates of the non-empty combined categories.
    coordinates_ : dict of str to DataFrame
        The response's principal coordinates, and for each predictor the centroids
        of its pairs.
    n_components_ : int
        The dimensions used.
    constrained_inertia_, explained_inertia_ : float
        The inertia of the kept terms, and of their ``n_components_`` dimensions.
    component_inertia_ : Series
        Each dimension's share of ``constrained_inertia_``.
    {input_attributes}

    Notes
    -----
    Pearson's last term is a difference, and can be negative. Its ``pvalue`` holds
    only under mutual independence; ``resampled_pvalue`` holds in general.

    With H the fit to ``p(a | b, c) / a - 1``, a row scores ``2 H[a, bc]`` less the
    weighted sum of squares of ``H[:, bc]``. H is 0 for a pair unseen in training.
    Scores compare within one response only.

    References
    ----------
    Takane and Zhou, "Anatomy of Pearson's chi-square statistic in three-way
    contingency tables".

    Examples
    --------
    >>> from skthreeway import OrderedChiSquarePartition
    >>> from skthreeway.datasets import load_snedecor
    >>> model = OrderedChiSquarePartition(response="A").fit(load_snedecor())
    >>> model.partition_["statistic"].round(2).to_dict()
    {'A:B': 24.1, 'A:C': 55.83, 'A:B:C': 7.06, 'B:C': 45.0, 'total': 131.99}
    """

    def __init__(
        self,
        response: Any = 0,
        first: Any = None,
        *,
        statistic: str = "pearson",
        contrasts: Any = None,
        terms: Any = None,
        complement: bool = False,
        n_components: int | None = 2,
        n_resamples: int = 0,
        random_state: Any = 0,
        variables: Any = None,
        count: Any = "auto",
        sample_size: Any = None,
        min_frequency: Any = None,
        max_categories: int | None = None,
        handle_missing: str = "drop",
        handle_unknown: str = "ignore",
        as_given: Any = None,
        design: Any = None,
    ) -> None:
        self.response = response
        self.first = first
        self.statistic = statistic
        self.contrasts = contrasts
        self.terms = terms
        self.complement = complement
        self.n_components = n_components
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.variables = variables
        self.count = count
        self.sample_size = sample_size
        self.min_frequency = min_frequency
        self.max_categories = max_categories
        self.handle_missing = handle_missing
        self.handle_unknown = handle_unknown
        self.as_given = as_given
        self.design = design

    def _order_for(self, table: CodedTable) -> Order:
        check_choice("statistic", self.statistic, STATISTICS)
        check_choice("complement", self.complement, (True, False))
        check_integer("n_resamples", self.n_resamples, 0)
        if self.n_components is not None:
            check_integer("n_components", self.n_components, 1)
        response = table.mode(self.response, "response")
        predictors = others(response)
        first = predictors[0] if self.first is None else table.mode(self.first, "first")
        if first == response:
            raise ValueError(
                f"first={self.first!r} is the response. It must be one of the "
                f"predictors, {listing(table.variables[m] for m in predictors)}."
            )
        if self.contrasts is None:
            return Order(response, first)
        if self.statistic not in PROJECTED or self.first is not None:
            raise ValueError(
                "contrasts= sets the order itself, and splits a sum of squares: leave "
                f"first= out, and use statistic={listing(PROJECTED)}."
            )
        return Order(response, first, read_contrasts(self.contrasts, table, predictors))

    def _kept(self, layout: Layout) -> list[int]:
        """Return the positions of the terms to analyse."""
        table, names = layout.table, layout.names
        chosen = set(range(len(names)) if self.terms is None else ())
        for term in as_list(self.terms):
            name = term
            if (
                not (isinstance(term, str) and term in names)
                and layout.order.contrasts is None
            ):
                name = table.term_name(table.term(term, TERMS, "terms"))
            if name not in names:
                raise ValueError(
                    f"terms takes the terms with the response, {listing(names)}; "
                    f"got {term!r}."
                )
            chosen.add(names.index(name))
        kept = [i for i in range(len(names)) if (i in chosen) != bool(self.complement)]
        if not kept:
            raise ValueError(
                f"terms={self.terms!r} with complement={self.complement} leaves none "
                f"of {listing(names)} to analyse."
            )
        return kept

    def _most_components(self, layout: Layout) -> int:
        return int(min(layout.ranks[self._kept(layout)].sum(), len(layout.margin) - 1))

    def _fit_state(
        self, table: CodedTable, start: dict[str, Any] | None = None
    ) -> dict[str, Any]:
        order = self._order_for(table)
        partitioner = Partitioner(table, self.statistic)
        layout = partitioner.layout(order)
        kept, most = self._kept(layout), self._most_components(layout)
        count = min(self.n_components or most, most)
        if self.n_components not in (None, 2, count):
            warn(
                f"Reduced n_components={self.n_components} to {count}: the most that "
                "the kept terms have. See n_components_."
            )
        weights = (
            np.ones(len(layout.margin))
            if self.statistic == "catanova"
            else layout.margin
        )
        pairs, values, response = constrained_analysis(layout, kept, weights, count)
        resampled = None
        if self.n_resamples and not start:
            rng = make_generator(self.random_state)
            resampled = partitioner.resampled(order, self.n_resamples, rng)
        return {
            "order": dict(vars(order)),
            "statistic": self.statistic,
            "rows": [tuple(row) for row in partitioner.rows(order)],
            "resampled": resampled,
            "kept": [layout.names[i] for i in kept],
            "kept_inertia": float(layout.inertias(weights)[kept].sum()),
            "pairs": layout.pairs,
            "mass": layout.mass,
            "weights": weights,
            "values": values,
            "pair_scores": pairs * values,
            "response_scores": response,
        }

    def _rank_choices(
        self, table: CodedTable, most: int | None
    ) -> dict[str, list[Any]]:
        return {"n_components": list(range(1, (most or 4) + 1))}

    def _default_vary(self) -> Sequence[str]:
        return ["n_components"]

    def _rank_path(self, table: CodedTable) -> PartitionPath:
        return PartitionPath(self, table)

    def _dimensions(self, table: CodedTable) -> tuple[int, int]:
        """Return the most components, and the free rows plus columns analysed."""
        layout = Partitioner(table, self.statistic).layout(self._order_for(table))
        rows = int(layout.ranks[self._kept(layout)].sum())
        return self._most_components(layout), rows + len(layout.margin) - 1

    def _identify(self, table: CodedTable) -> tuple[Hashable, int]:
        most, sides = self._dimensions(table)
        count = min(self.n_components or most, most)
        return count, count * (sides - count)

    def _coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        state, order = self._fitted, self._order
        columns = pd.RangeIndex(self.n_components_, name="dimension")
        if mode == order.response:
            return state["response_scores"] * state["values"], columns
        codes, mass = state["pairs"][order.predictors.index(mode)], state["mass"]
        sums = np.zeros((self._table.shape[mode], len(columns)))
        np.add.at(sums, codes, mass[:, None] * state["pair_scores"])
        return sums / np.bincount(codes, mass)[:, None], columns

    def _score_cells(self, codes: Array) -> Array:
        return np.asarray(self._score_parts(codes).sum(axis=1))

    def _score_parts(self, codes: Array) -> Array:
        """Return each dimension's part of each cell's score."""
        state, order = self._state, self._order
        sizes = [self._table.shape[mode] for mode in order.predictors]
        known = flat_index(list(state["pairs"]), sizes)
        wanted = flat_index([codes[mode] for mode in order.predictors], sizes)
        row = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        pairs = state["pair_scores"][row] * (known[row] == wanted)[:, None]
        response = state["response_scores"]
        response = response - self._table.margin(order.response) @ response
        return np.asarray(pairs * (2 * response[codes[order.response]] - pairs))

    def _null_score(self) -> float:
        return 0.0

    def _aligned(self, like: dict[str, Any], gap: float) -> dict[str, Any]:
        state = self._fitted
        if len(state["values"]) != len(like["values"]):
            raise ValueError("The two fits have different dimensions.")
        agreement = (state["response_scores"].T * state["weights"]) @ like[
            "response_scores"
        ]
        turn = match_axes(agreement, like["values"], gap)
        return {
            **state,
            "values": np.sqrt(state["values"] ** 2 @ turn**2),
            "pair_scores": state["pair_scores"] @ turn,
            "response_scores": state["response_scores"] @ turn,
        }
