"""What the other packages use of ``survey``. None of it is public."""

from skthreeway.survey._clusters import find_clusters, read_domain, read_weights
from skthreeway.survey._design import SurveyDesign, check_design, design_columns
from skthreeway.survey._replicates import (
    read_replicate_array,
    read_replicates,
    replicate_deviations,
)
from skthreeway.survey._sample import Sample, cluster_totals
from skthreeway.survey._variance import Form, Totals

__all__ = [
    "Form",
    "Sample",
    "SurveyDesign",
    "Totals",
    "check_design",
    "cluster_totals",
    "design_columns",
    "find_clusters",
    "read_domain",
    "read_replicate_array",
    "read_replicates",
    "read_weights",
    "replicate_deviations",
]
