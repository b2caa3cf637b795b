"""
Where do boys and girls of equal test score go?
===============================================

The methods of Carlier and Kroonenberg, "Decompositions and biplots in three-way
correspondence analysis". Their counts are not published, so the table here is of
Dutch children by sex, intelligence test score (1 to 7) and education after four
years: dropped out (DO), junior and senior vocational (LBO, MBO), and medium, high and
pre-university general education (MAVO, HAVO, VWO).
"""

# %%
# What the model fits
# -------------------
# A Tucker3 model of ranks (2, 3, 3) leaves at most 7% of each two-way term, and a
# quarter of the small three-way term.
import matplotlib.pyplot as plt

from skthreeway import ThreeWayCorrespondenceAnalysis
from skthreeway.datasets import load_education
from skthreeway.plot import (
    CoreDisplay,
    InteractiveBiplotDisplay,
    JointBiplotDisplay,
    TermFitDisplay,
)

# sphinx_gallery_thumbnail_number = 5
ca = ThreeWayCorrespondenceAnalysis(P=2, Q=3, R=3).fit(load_education())
TermFitDisplay.from_estimator(ca)
plt.show()

# %%
# One element of the core, which joins the first components of all three variables,
# holds four fifths of the inertia.
CoreDisplay.from_estimator(ca, "sex")
plt.show()

# %%
# Component 1 of sex is near 1 for both sexes, so its biplot shows what they share.
# Component 2 is near +1 for boys and -1 for girls, so its biplot shows how they
# differ.
print(ca.factors_["sex"].round(2))

# %%
# What they share
# ---------------
# Test scores and school types run from left to right together. The axis through VWO
# is calibrated: score 7 falls near 1.7 on it, so those children are in VWO about
# 1 + 1.7 times as often as under independence. Scores 1 and 2 fall near -1, which is
# almost never.
JointBiplotDisplay.from_estimator(ca, "sex", calibrate={"education": "VWO"})
plt.show()

# %%
# How they differ
# ---------------
# The centroid of the test scores lies away from the origin, which means that sex and
# education interact. On the axis through it LBO, DO and VWO are on the boys' side,
# and MBO, HAVO and MAVO on the girls'.
JointBiplotDisplay.from_estimator(ca, "sex", component=1, axis_through="intelligence")
plt.show()

# %%
# Both at once
# ------------
# Each sex follows an arc from LBO and DO to VWO as the score rises. The girls' arc
# lies lower, towards MAVO, MBO and HAVO, and the two come closest at the top score.
InteractiveBiplotDisplay.from_estimator(ca, "education", along="intelligence")
plt.show()
