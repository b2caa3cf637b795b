"""Choosing ranks by cross-validation."""

from skthreeway._common import publish
from skthreeway.model_selection._grid import rank_grid
from skthreeway.model_selection._rule import one_standard_error, plain_unless_beaten
from skthreeway.model_selection._search import select_ranks
from skthreeway.model_selection._split import split_counts
from skthreeway.model_selection._splitter import CountFolds

__all__ = ["one_standard_error", "rank_grid", "select_ranks", "split_counts"]
# A stored search holds the last two, so their paths must not move either.
publish(globals(), CountFolds, plain_unless_beaten)
