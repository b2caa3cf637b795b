"""
How many dimensions does the education table support?
=====================================================

A larger model always fits the training counts better. Cross-validation over the
observations shows where it stops predicting new ones better.
"""

# %%
# Correspondence analysis
# -----------------------
# The held-out score climbs until the ranks are (2, 3, 4), and falls after that. A bar
# is the standard error of a model's gap to the best, over the same folds. No smaller
# model's bar reaches the dashed line, so the best is chosen, though (2, 3, 3) is close.
# The curve is the screen, which scores all ranks from one large fit to each fold. The
# points are the models that were then refitted.
import matplotlib.pyplot as plt

from skthreeway import LogTrilinearAssociation, ThreeWayCorrespondenceAnalysis
from skthreeway.datasets import load_education
from skthreeway.model_selection import select_ranks
from skthreeway.plot import RankSelectionDisplay

X = load_education()
search = select_ranks(ThreeWayCorrespondenceAnalysis(), X)
RankSelectionDisplay.from_estimator(search)
plt.show()

# %%
# Log-trilinear models
# --------------------
# R is the rank of the term for intelligence and education, and S that of the three-way
# term. At each R a three-way term helps, and R above 1 does not. The choice is the
# model that Mooijaart and van der Heijden call M4.
search = select_ranks(LogTrilinearAssociation(), X, {"R": [1, 2, "full"], "S": [0, 1]})
RankSelectionDisplay.from_estimator(search)
plt.show()
