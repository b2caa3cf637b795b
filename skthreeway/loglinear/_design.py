"""The design matrix of a small log-linear model, which shows the terms that it needs.

Each part gets columns that span all that it could fit in any model: its constraints are
dropped, and it keeps the cells that a diagonal term takes from it. If the columns of
all other parts have a lower rank than the model has, then the model needs a term.
"""

import math

import numpy as np
from scipy.linalg import lapack

from skthreeway._common import Array
from skthreeway.loglinear._entries import entries_of
from skthreeway.loglinear._specification import (
    Factor,
    Linear,
    Multiplicative,
    Specification,
    on_grid,
)
from skthreeway.loglinear._system import NULL
from skthreeway.terms import Term

# The most numbers in the design matrix, and in its cross-products.
_MOST_NUMBERS = 100_000
# Known values may be this many times their spread, in all factors of a product
# together. Beyond that, rounding could hide a direction of the design.
_MOST_SIZE = 1000


class Design:
    """The cross-products of a design matrix with columns of unit length.

    Parameters
    ----------
    spec : Specification
        A model that ``has_small_design``.
    """

    def __init__(self, spec: Specification) -> None:
        self._parts = spec.parts
        blocks = [_columns(part, spec) for part in self._parts]
        matrix = np.hstack(blocks)
        lengths = np.linalg.norm(matrix, axis=0)
        matrix /= np.where(lengths > 0, lengths, 1)
        self._gram = matrix.T @ matrix
        #: Shape (n_columns,): the position of each column's part.
        self._owner = np.repeat(range(len(blocks)), [b.shape[1] for b in blocks])

    def rank_without(self, term: Term) -> int:
        """Return a number of parameters that the other terms cannot exceed."""
        own = [i for i, part in enumerate(self._parts) if part.source is term]
        if len(own) != 1:  # it is listed twice
            return len(self._gram)
        others = self._owner != own[0]
        # A low tolerance, as only a rank that is too low would mislead.
        return int(lapack.dpstrf(self._gram[others][:, others], tol=NULL / 100)[2])


def has_small_design(spec: Specification) -> bool:
    """Tell whether a model is linear, small and well scaled enough for a ``Design``."""
    n_columns = sum(len(part.entries) for part in spec.linear)
    for product in spec.products:
        free = product.free_scores
        if product.tucker or len(free) > 1 or any(scores.log for scores in free):
            return False
        size = 1.0
        for factor in product.factors:
            if factor.scores.fixed is not None:
                values = _stated(factor, spec)[factor.scores.weights > 0]
                spread = values.std(axis=0)
                if not spread.all():
                    return False
                size *= (np.abs(values).max(axis=0) / spread).max()
        if not size <= _MOST_SIZE:
            return False
        n_columns += product.shape[0] * math.prod(len(s.weights) for s in free)
    return max(spec.included.size, n_columns) * n_columns <= _MOST_NUMBERS


def _stated(factor: Factor, spec: Specification) -> Array:
    """Return a factor's known values as given, of shape (n_entries, rank)."""
    origin = spec.origins.get(factor.scores.name)
    values = factor.scores.fixed if origin is None else origin.stated
    assert values is not None
    return values


def _indicators(part: Linear | Factor, spec: Specification) -> Array:
    """Return the grid of a column for each entry, with those left to a diagonal."""
    entries = part.entries
    if not part.traits.diagonal and (entries.entry < 0).any():
        entries = entries_of(part.source, spec.table)
    grid = on_grid(np.eye(len(entries)), entries.entry)
    if entries.sign is not None:
        grid = grid * entries.sign[..., None]
    return grid


def _columns(part: Linear | Multiplicative, spec: Specification) -> Array:
    """Return a part's columns, of shape (n_included, n_columns)."""
    # The grid's last two axes are the product's dimensions and the free entries.
    grid = np.ones((*spec.shape, 1, 1))
    if isinstance(part, Linear):
        grid = grid * _indicators(part, spec)[..., None, :]
    else:
        for factor in part.factors:
            if factor.scores.fixed is None:
                grid = grid * _indicators(factor, spec)[..., None, :]
            else:
                grid = grid * factor.spread(_stated(factor, spec))[..., None]
    cells = grid[spec.included]
    return np.asarray(cells.reshape(len(cells), -1))
