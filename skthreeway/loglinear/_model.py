"""A model for one table: its terms, and the cells and weights that they apply to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skthreeway._common import (
    Array,
    Modes,
    check_choice,
    check_non_negative,
    flat_index,
    is_word,
)
from skthreeway.loglinear._cells import read_excluded, read_offset
from skthreeway.table.interface import CodedTable
from skthreeway.terms import NoMainEffect, Term

#: The ``alpha`` under which each dimension's shrinkage is learned.
LEARNED = "auto"


@dataclass(frozen=True)
class Model:
    """``log m = offset + main effects + terms``."""

    terms: tuple[Term, ...]
    #: "marginal" or "uniform".
    weighting: str
    #: A number, or ``LEARNED``.
    alpha: Any
    #: Shape (n_variables, n_excluded): the codes of the structural zeros.
    excluded: Array
    #: Each cell's log exposure, in the table's shape.
    offset: Array | None
    #: The means of scores that are held at 0 only because other terms absorb them.
    #: None until ``choose_centring`` has found them.
    centred: tuple[tuple[str, int], ...] | None = None
    #: Whether the solver measures known values from their means. The parameters in
    #: formats 1 and 2 belong to the values as stated.
    working_origins: bool = False

    @property
    def has_all_main_effects(self) -> bool:
        """Whether no term leaves a main effect out."""
        return not any(isinstance(term, NoMainEffect) for term in self.terms)


def suits_matrix_free(model: Model, table: CodedTable) -> bool:
    """Tell whether a model has three variables, each with its main effect."""
    return len(table.shape) == 3 and model.has_all_main_effects


def make_model(terms: Any, params: Mapping[str, Any], table: CodedTable) -> Model:
    """Check an estimator's ``exclude``, ``offset``, ``weighting`` and ``alpha``.

    The log of the table's exposure is added to the offset, and a cell with no exposure
    is excluded.
    """
    if isinstance(terms, Term):
        terms = [terms]
    listed = isinstance(terms, list | tuple)
    if not (listed and all(isinstance(term, Term) for term in terms)):
        raise ValueError(
            "terms must be a list of terms from skthreeway.terms, as in "
            f"[Effect('a', 'b'), Effect('a') * Effect('c')]; got {terms!r}."
        )
    check_choice("weighting", params["weighting"], ("marginal", "uniform"))
    alpha = params["alpha"]
    if not is_word(alpha, LEARNED):
        check_non_negative("alpha", alpha, LEARNED)
        alpha = float(alpha)
    excluded = read_excluded(params["exclude"], table)
    if table.exposure is not None:
        unexposed = (table.exposure == 0) & observed_cells(table.shape, excluded)
        excluded = np.hstack([excluded, np.stack(np.nonzero(unexposed))])
    offset = read_offset(params["offset"], excluded, table)
    if table.exposure is not None:
        observed = observed_cells(table.shape, excluded)
        logs = np.log(np.where(observed, table.exposure, 1.0))
        offset = logs if offset is None else offset + logs
    weighting = params["weighting"]
    return Model(tuple(terms), weighting, alpha, excluded, offset, working_origins=True)


def observed_cells(shape: Modes, excluded: Array) -> Array:
    """Mark the cells that are not excluded, in the table's shape."""
    observed = np.ones(shape, dtype=bool)
    observed[tuple(excluded)] = False
    return observed


def dense_counts(table: CodedTable, excluded: Array) -> Array:
    """Return the counts in the table's shape, with 0 in the excluded cells."""
    counts = table.dense("The table", "Use fewer categories")
    counts[tuple(excluded)] = 0
    return counts


def model_cells(table: CodedTable, excluded: Array) -> Array:
    """Return the counts of the table's non-empty cells, with 0 in the excluded."""
    if not excluded.size:
        return table.counts
    cells = flat_index(table.codes, table.shape)
    is_excluded = np.isin(cells, flat_index(excluded, table.shape))
    return np.where(is_excluded, 0.0, table.counts)


def model_margins(table: CodedTable, excluded: Array) -> list[Array]:
    """Return each variable's totals over the cells that are not excluded."""
    counts = model_cells(table, excluded)
    margins = []
    for mode, size in enumerate(table.shape):
        margin = np.bincount(table.codes[mode], counts, size)
        empty = np.flatnonzero((margin == 0) & (table.margin(mode) > 0))
        if len(empty):
            raise ValueError(
                f"exclude= leaves no count for {table.cell_name(empty[:1], (mode,))}. "
                "Drop that category from X, or exclude fewer cells."
            )
        margins.append(margin)
    return margins


def tied_groups(tied: Iterable[Modes]) -> list[set[int]]:
    """Join pairs of variables that have one in common."""
    groups: list[set[int]] = []
    for pair in tied:
        joined = set(pair).union(*(group for group in groups if group & set(pair)))
        groups = [group for group in groups if not group & joined] + [joined]
    return groups


def category_weights(
    margins: list[Array], weighting: str, tied: Iterable[Modes]
) -> list[Array]:
    """Return the weights that centre and scale each variable's scores.

    Parameters
    ----------
    margins : list of ndarray of shape (n_categories,)
        Each variable's totals.
    weighting : {"marginal", "uniform"}
    tied : iterable of tuple
        Pairs of variables with the same categories and the same scores. All that are
        tied to each other have the mean of their weights.
    """
    if weighting == "uniform":
        weights = [np.full(len(margin), 1 / len(margin)) for margin in margins]
    else:
        # A category with exposure may have no count, and still needs a weight.
        margins = [np.where(m > 0, m, m[m > 0].min() / 2) for m in margins]
        weights = [margin / margin.sum() for margin in margins]
    for group in tied_groups(tied):
        mean = np.mean([weights[mode] for mode in sorted(group)], axis=0)
        for mode in group:
            weights[mode] = mean
    return weights
