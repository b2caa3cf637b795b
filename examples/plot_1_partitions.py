"""
Does the order of the terms matter?
===================================

The analysis of Takane and Zhou, "Anatomy of Pearson's chi-square statistic in
three-way contingency tables", on Snedecor's 2 x 2 x 2 table.
"""

# %%
# With A as the response, its term with B comes first, and each later term is what
# the earlier ones leave.
import matplotlib.pyplot as plt

from skthreeway import OrderedChiSquarePartition
from skthreeway.datasets import load_snedecor
from skthreeway.plot import PartitionDisplay

model = OrderedChiSquarePartition(response="A", first="B", n_resamples=2000)
model.fit(load_snedecor())
print(model.partition_.drop(columns="given").round(3))

# %%
# There are six orders, and each adds to 131.99. The two-way terms depend on the
# order: A:B is 24.1 when it comes first and 11.3 after A:C, because B and C are
# themselves associated. The three-way term stays between 6.4 and 7.1.
PartitionDisplay.from_estimator(model)
plt.show()

# %%
# So choose the order from the question, before you see the result: the response is
# the variable to explain, and ``first`` is the one to adjust for.
