"""What the other packages use of ``survey``. None of it is public."""

from skthreeway.survey._clusters import find_clusters, read_domain, read_weights
from skthreeway.survey._design import SurveyDesign, check_design, design_columns
from skthreeway.survey._replicates import (
    check_scales,
    derive_scale,
    read_replicates,
    warn_unless_centred,
)
from skthreeway.survey._sample import Sample, cluster_totals
from skthreeway.survey._variance import Form, Totals

__all__ = [
    "Form",
    "Sample",
    "SurveyDesign",
    "Totals",
    "check_design",
    "check_scales",
    "cluster_totals",
    "derive_scale",
    "design_columns",
    "find_clusters",
    "read_domain",
    "read_replicates",
    "read_weights",
    "warn_unless_centred",
]
