"""What the other packages use of ``survey``. None of it is public."""

from skthreeway.survey._clusters import (
    Clusters,
    Groups,
    doubt_of_lost_stage,
    find_stages,
    weights_of_stages,
)
from skthreeway.survey._columns import (
    check_rows,
    read_domain,
    read_weights,
    without_negligible,
)
from skthreeway.survey._design import SurveyDesign, check_design, design_columns
from skthreeway.survey._replicate_columns import doubts_of_names
from skthreeway.survey._replicates import (
    Replicates,
    read_replicate_array,
    read_replicates,
    replicate_deviations,
    without_negative_cells,
)
from skthreeway.survey._sample import Sample, cluster_totals
from skthreeway.survey._variance import Form, Totals

__all__ = [
    "Clusters",
    "Form",
    "Groups",
    "Replicates",
    "Sample",
    "SurveyDesign",
    "Totals",
    "check_design",
    "check_rows",
    "cluster_totals",
    "design_columns",
    "doubt_of_lost_stage",
    "doubts_of_names",
    "find_stages",
    "read_domain",
    "read_replicate_array",
    "read_replicates",
    "read_weights",
    "replicate_deviations",
    "weights_of_stages",
    "without_negative_cells",
    "without_negligible",
]
