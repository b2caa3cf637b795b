"""What a picture needs of a fit, beside its public results."""

from typing import NamedTuple

import pandas as pd

from skthreeway._common import TRIPLE, Array
from skthreeway.correspondence._results import CorrespondenceResults


class Geometry(NamedTuple):
    """The metric of a fit. Each list has an entry per variable, in code order."""

    #: The mode of the response, if there is one.
    response: int | None
    #: The weights under which the components are orthonormal.
    weights: list[Array]
    #: The same without pseudo-counts: those of the partition.
    plain_weights: list[Array]
    #: What turns an inertia into the partition's statistic.
    statistic_scale: float
    #: The labels of the core's axes.
    dimensions: list[pd.Index]


def geometry(estimator: CorrespondenceResults) -> Geometry:
    """Return the metric of a fitted correspondence analysis."""
    return Geometry(
        estimator._response,
        estimator._weights,
        estimator._plain_weights,
        estimator._statistic_scale,
        [estimator._dimensions(mode) for mode in TRIPLE],
    )
