"""What the other packages use of ``base``. None of it is public.

A method has a ``Fit``, a ``RankPath`` and an estimator that extends
``ThreeWayEstimator``. Other code takes the fit out of an estimator with ``fit_of``.
"""

from skthreeway._summary import Summary
from skthreeway.base._access import (
    check_estimator_type,
    fit_counted,
    fit_of,
    rank_path_of,
    reading_of,
    table_for,
    units_for,
)
from skthreeway.base._docs import with_shared_docs
from skthreeway.base._estimator import (
    ThreeWayEstimator,
    check_no_score_weights,
    check_resamples,
)
from skthreeway.base._fit import Fit, labelled_coordinates
from skthreeway.base._frame import StorableFrame
from skthreeway.base._holder import FitHolder, check_input_features
from skthreeway.base._notes import (
    count_notes,
    independence_notes,
    sparseness_notes,
    table_facts,
    warn_of_ignored_design,
)
from skthreeway.base._opening import (
    additive_shares,
    category_name,
    closing,
    doubt_of_terms,
    is_borderline,
    percentages_clause,
    response_and_group,
    table_finding,
)
from skthreeway.base._rank_path import Fold, RankPath
from skthreeway.table.interface import Reading

__all__ = [
    "Fit",
    "FitHolder",
    "Fold",
    "RankPath",
    "Reading",
    "StorableFrame",
    "Summary",
    "ThreeWayEstimator",
    "additive_shares",
    "category_name",
    "check_estimator_type",
    "check_input_features",
    "check_no_score_weights",
    "check_resamples",
    "closing",
    "count_notes",
    "doubt_of_terms",
    "fit_counted",
    "fit_of",
    "independence_notes",
    "is_borderline",
    "labelled_coordinates",
    "percentages_clause",
    "rank_path_of",
    "reading_of",
    "response_and_group",
    "sparseness_notes",
    "table_facts",
    "table_finding",
    "table_for",
    "units_for",
    "warn_of_ignored_design",
    "with_shared_docs",
]
