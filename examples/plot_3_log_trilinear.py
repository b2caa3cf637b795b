"""
Is education tied to test scores more tightly for girls?
========================================================

The analysis of Mooijaart and van der Heijden, "Log-trilinear models for three-way
contingency tables", on Dutch children by sex, intelligence test score and education.
"""

# %%
# The paper's six models
# ----------------------
# M1 has no three-way term, and does not fit. M2 to M4 have one of rank 1, and do. In
# M5 and M6 the sexes share their scores and differ only in strength; that takes two
# dimensions.
import matplotlib.pyplot as plt

from skthreeway import LogTrilinearAssociation
from skthreeway.datasets import load_education
from skthreeway.inference import compare_models, jackknife
from skthreeway.plot import CategoryMapDisplay, LayerEffectsDisplay, ResidualDisplay

# sphinx_gallery_thumbnail_number = 2
X = load_education()
pair = ("intelligence", "education")
models = {
    "M1": LogTrilinearAssociation(S=0).fit(X),
    "M2": LogTrilinearAssociation(S=1).fit(X),
    "M3": LogTrilinearAssociation(R=2, S=1).fit(X),
    "M4": LogTrilinearAssociation(R=1, S=1).fit(X),
    "M5": LogTrilinearAssociation(S=2, shared=pair).fit(X),
    "M6": LogTrilinearAssociation(S=1, shared=pair).fit(X),
}
print(compare_models(models)[["deviance", "df", "pvalue", "bic"]].round(3))

# %%
# M1's residuals show what the three-way term has to add. They mirror each other
# between the sexes, and are largest in MBO, which draws low-scoring girls and
# high-scoring boys more than M1 allows.
ResidualDisplay.from_estimator(models["M1"], "sex")
plt.show()

# %%
# The scores
# ----------
# M5's dimension 1 puts the test scores in order, and the school types from LBO and DO
# to VWO. The jackknife ellipses are narrow along it, and long along dimension 2, which
# the data barely determine: of the school types only MBO is clear of zero there.
result = jackknife(models["M5"], X)
CategoryMapDisplay.from_estimator(models["M5"], pair, resampling=result)
plt.show()

# %%
# The strengths
# -------------
# On dimension 1 the tie is tighter for girls, by about a quarter. Dimension 2 is weak
# for both.
LayerEffectsDisplay.from_estimator(models["M5"], resampling=result)
plt.show()
