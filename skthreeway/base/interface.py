"""What the other packages use of ``base``. None of it is public.

A method extends ``ThreeWayEstimator`` and, for a faster search, ``RankPath``. Other
code works with an estimator through ``Internals``.
"""

from skthreeway._summary import Summary
from skthreeway.base._docs import with_shared_docs
from skthreeway.base._estimator import (
    ThreeWayEstimator,
    check_estimator_type,
    check_resamples,
)
from skthreeway.base._internals import Internals
from skthreeway.base._notes import (
    count_notes,
    distrust,
    independence_notes,
    largest_term,
    sparseness_notes,
    table_facts,
)
from skthreeway.base._rank_path import Fold, RankPath
from skthreeway.base._stored import StoredEstimator

__all__ = [
    "Fold",
    "Internals",
    "RankPath",
    "StoredEstimator",
    "Summary",
    "ThreeWayEstimator",
    "check_estimator_type",
    "check_resamples",
    "count_notes",
    "distrust",
    "independence_notes",
    "largest_term",
    "sparseness_notes",
    "table_facts",
    "with_shared_docs",
]
