"""The main job: partition a table, choose ranks, and fit a log-trilinear model."""

from skthreeway import (
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    ThreeWayCorrespondenceAnalysis,
)
from skthreeway.datasets import load_education
from skthreeway.model_selection import select_ranks

table = load_education()  # 16,236 pupils by sex, intelligence and education

print("Which interactions are there?\n")
partition = OrderedChiSquarePartition(response="education").fit(table).partition_
print(partition[["statistic", "df", "share"]].round(3))

print("\nWhat do they look like?\n")
search = select_ranks(ThreeWayCorrespondenceAnalysis(), table)
ca = search.best_estimator_
print(f"Cross-validation chooses {search.best_params_}.")
print(f"These ranks explain {ca.explained_inertia_ratio_:.1%} of the inertia.")
print(ca.coordinates_["education"].round(3))

print("\nWhich low-rank model explains them?\n")
model = LogTrilinearAssociation(S=2, shared=("intelligence", "education")).fit(table)
print(model.summary())
