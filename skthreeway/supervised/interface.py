"""What the classifier's estimator uses. None of it is public.

That class lives in ``association``, as files that skops has written name its module.
"""

from skthreeway.supervised._class_fit import (
    ClassFit,
    class_coordinates,
    fit_classifier,
    log_probabilities,
    ranks_of,
)
from skthreeway.supervised._report import interactions_of, opening, summarise
from skthreeway.supervised._target import as_vector, class_codes

__all__ = [
    "ClassFit",
    "as_vector",
    "class_codes",
    "class_coordinates",
    "fit_classifier",
    "interactions_of",
    "log_probabilities",
    "opening",
    "ranks_of",
    "summarise",
]
