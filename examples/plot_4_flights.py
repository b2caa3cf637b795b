"""
Which airlines fly where, and does it change over the year?
===========================================================

All flights from New York in 2013, by carrier, destination and month: a table too
large to read, in which most cells are empty.
"""

# %%
# Nearly all of the dependence is between carrier and destination.
import matplotlib.pyplot as plt

from skthreeway import OrderedChiSquarePartition, ThreeWayCorrespondenceAnalysis
from skthreeway.datasets import load_flights
from skthreeway.plot import CategoryMapDisplay, JointBiplotDisplay

X = load_flights()
ca = ThreeWayCorrespondenceAnalysis(P=4, Q=4, R=2).fit(X)
print(ca.partition_[["share", "error_ratio"]].round(3))

# %%
# The networks
# ------------
# Only the categories that contribute most are named. Southwest (WN) stands apart, with
# Chicago Midway (MDW) and Houston Hobby (HOU). Dimension 1 sets United (UA) and
# American (AA), with Los Angeles and San Francisco, against ExpressJet (EV) and
# US Airways (US), with Charlotte (CLT) and Washington (DCA).
JointBiplotDisplay.from_estimator(ca, "month", max_labels=10)
plt.show()

# %%
# The seasons
# -----------
# The ``error_ratio`` above is 1 for the destination-by-month term: the model spends
# its ranks on the networks, and says nothing of the seasons. An ordered partition can
# analyse that small term alone. January to March lie to the right, in the direction
# of the ski resort Eagle (EGE) and of Florida (RSW, PBI, FLL). July and August lie to
# the lower left, as do Nantucket (ACK), Martha's Vineyard (MVY) and Traverse City
# (TVC). The two panels share their dimensions here, but not their scale.
seasons = OrderedChiSquarePartition("month", "dest", terms="dest:month").fit(X)
CategoryMapDisplay.from_estimator(seasons, ["dest", "month"], max_labels=12)
plt.show()
