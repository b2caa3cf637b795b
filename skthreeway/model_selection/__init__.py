"""Choosing ranks by cross-validation."""

from skthreeway._common import publish
from skthreeway.model_selection._rule import one_standard_error
from skthreeway.model_selection._search import rank_grid, select_ranks
from skthreeway.model_selection._split import split_counts

__all__ = ["one_standard_error", "rank_grid", "select_ranks", "split_counts"]
publish(globals())
