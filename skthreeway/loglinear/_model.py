"""A model for one table: its terms, and the cells and weights that they apply to."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import (
    TRIPLE,
    Array,
    Modes,
    as_list,
    check_choice,
    check_non_negative,
    flat_index,
    is_word,
    listing,
)
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Term

#: The ``alpha`` under which each dimension's shrinkage is learned.
LEARNED = "auto"


@dataclass(frozen=True)
class Model:
    """``log m = offset + main effects + terms``. Its fields are stored in pickles."""

    terms: tuple[Term, ...]
    weighting: str
    #: A number, or ``LEARNED``.
    alpha: Any
    #: Shape (3, cells).
    excluded: Array
    offset: Array | None
    #: The means of scores that are held at 0 only because other terms absorb them.
    #: None until ``choose_centring`` has found them.
    centred: tuple[tuple[str, int], ...] | None = None


def make_model(terms: Any, params: Mapping[str, Any], table: CodedTable) -> Model:
    """Check an estimator's ``exclude``, ``offset``, ``weighting`` and ``alpha``."""
    if isinstance(terms, Term):
        terms = [terms]
    if not isinstance(terms, list | tuple) or not all(
        isinstance(t, Term) for t in terms
    ):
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
    offset = read_offset(params["offset"], excluded, table)
    return Model(tuple(terms), params["weighting"], alpha, excluded, offset)


def model_cells(table: CodedTable, excluded: Array) -> Array:
    """Return the counts of the table's non-empty cells, with 0 in the excluded."""
    if not excluded.size:
        return table.counts
    cells, closed = (flat_index(x, table.shape) for x in (table.codes, excluded))
    return table.counts * ~np.isin(cells, closed)


def model_margins(table: CodedTable, excluded: Array) -> list[Array]:
    """Return each variable's totals over the cells that are not excluded."""
    counts = model_cells(table, excluded)
    margins = [np.bincount(table.codes[m], counts, table.shape[m]) for m in TRIPLE]
    for mode in TRIPLE if excluded.size else ():
        empty = np.flatnonzero(margins[mode] == 0)
        if len(empty):
            raise ValueError(
                f"exclude= leaves no count for {table.cell_name(empty[:1], (mode,))}. "
                "Drop that category from X, or exclude fewer cells."
            )
    return margins


def category_weights(
    margins: list[Array], weighting: str, tied: Iterable[Modes]
) -> list[Array]:
    """Return the weights that centre and scale scores; tied variables share a mean."""
    weights = [margin / margin.sum() for margin in margins]
    if weighting == "uniform":
        weights = [np.full(len(margin), 1 / len(margin)) for margin in margins]
    pairs = {frozenset(pair) for pair in tied}
    modes = sorted(set().union(*pairs))  # of three variables, any two pairs overlap
    if modes:
        mean = np.mean([weights[mode] for mode in modes], axis=0)
        weights = [mean if mode in modes else w for mode, w in enumerate(weights)]
    return weights


def _columns(table: CodedTable) -> list[str]:
    return [name for axis in table.axes for name in axis.columns]


def _triples(cells: Any, parameter: str, table: CodedTable) -> list[list[Any]]:
    """Return three lists of labels, in the table's order of variables."""
    if isinstance(cells, pd.MultiIndex):
        cells = cells.to_frame(index=False, allow_duplicates=True)
    if isinstance(cells, pd.DataFrame):
        if set(_columns(table)) <= set(cells.columns):
            frame = cells
            labels = (
                zip(*(frame[part] for part in axis.parts), strict=True)
                if axis.parts
                else frame[axis.name]
                for axis in table.axes
            )
            cells = list(zip(*labels, strict=True))
        else:
            cells = list(cells.itertuples(index=False))
    triples = as_list(cells)
    if any(
        isinstance(triple, Set | Mapping) or len(as_list(triple)) != 3
        for triple in triples
    ):
        raise ValueError(
            f"{parameter} must name cells by three labels each, in the order "
            f"{listing(table.variables)}, as in [(a, b, c), ...]."
        )
    return [[triple[mode] for triple in triples] for mode in TRIPLE]


def read_excluded(exclude: Any, table: CodedTable) -> Array:
    """Return the codes of the excluded cells, of shape (3, cells)."""
    labels = _triples(exclude, "exclude", table)
    codes = np.stack([table.axes[m].find(labels[m], "exclude") for m in TRIPLE])
    return codes[:, (codes >= 0).all(axis=0)]


def read_offset(offset: Any, excluded: Array, table: CodedTable) -> Array | None:
    """Return each cell's offset; 0 for the excluded."""
    if offset is None:
        return None
    if isinstance(offset, pd.DataFrame) and set(_columns(table)) < set(offset.columns):
        offset = offset.set_index(_columns(table)).squeeze(axis="columns")
    unnamed = table.variables == ("x0", "x1", "x2")
    if isinstance(offset, np.ndarray) and offset.ndim == 3 and unnamed:
        offset = dict(np.ndenumerate(offset))  # the labels are the positions
    if isinstance(offset, pd.Series):
        cells, values = offset.index, offset.to_numpy()
    elif isinstance(offset, Mapping):
        cells, values = list(offset), list(offset.values())
    else:
        raise ValueError(
            "offset must be keyed by label: a Series with a three-level index, or a "
            "dict from label triples to the logarithm of the exposure."
        )
    labels = _triples(cells, "offset", table)
    codes = np.stack(
        [
            table.axes[m].encode(map(table.axes[m].key, labels[m]), pool=False)
            for m in TRIPLE
        ]
    )
    known = (codes >= 0).all(axis=0)
    flat = np.ravel_multi_index(tuple(codes[:, known]), table.shape)
    table.check_size(math.prod(table.shape), "offset", "Leave offset out")
    dense = np.full(table.shape, np.nan)
    dense.flat[flat] = pd.to_numeric(np.asarray(values)[known], errors="coerce")
    dense.flat[
        np.flatnonzero(np.bincount(flat, minlength=math.prod(table.shape)) > 1)
    ] = np.nan
    dense[tuple(excluded)] = 0
    if not np.isfinite(dense).all():
        cell = table.cell_name(np.argwhere(~np.isfinite(dense))[0])
        raise ValueError(
            f"offset needs exactly one finite value for each cell, which {cell} lacks. "
            "List cells with no exposure in exclude=."
        )
    return dense
