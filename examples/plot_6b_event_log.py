"""
From an event log to similar, likely and unusual
================================================

An event log has a row per event and no target. Here each row is a flight out of New
York, with its carrier, destination and month. One fit to a sample of 20,000 tells which
destinations are alike, which combinations are likely although the sample lacks them,
and which cells are unusual.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import pairwise_distances

from skthreeway import LogTrilinearAssociation
from skthreeway.datasets import load_flights

year = load_flights(as_rows=True)[["carrier", "dest", "month"]]
log = year.sample(20_000, random_state=0)
model = LogTrilinearAssociation(S="auto", alpha="auto").fit(log)
model.ranks_

# %%
# Similar categories
# ------------------
# Destinations are alike if the same carriers serve them. Scores have unit length, so
# each dimension is multiplied by its size before distances are taken.

term = "carrier:dest"
points = model.scores_[term]["dest"] * model.association_[term]
distances = pd.DataFrame(pairwise_distances(points), points.index, points.index)
for city in ["SFO", "FLL", "MDW", "DAY"]:
    print(city, "is like", list(distances[city].drop(city).nsmallest(3).index))

# %%
# Likely new combinations
# -----------------------
# The model expects some flights in cells that the log lacks. The rest of the year
# tells whether they exist.

cells = model.expected_.to_frame("expected")
cells["logged"] = log.value_counts().reindex(cells.index, fill_value=0)
cells["year"] = year.value_counts().reindex(cells.index, fill_value=0)
unseen = cells[cells["logged"] == 0].sort_values("expected", ascending=False)
exists = unseen["year"] > 0
print(f"Of the 100 likeliest, {exists.head(100).mean():.0%} were flown.")
print(f"Of all {len(exists):,}, {exists.mean():.0%} were.")
unseen.head().round(1)

# %%
# Unusual cells
# -------------
# A large deviance residual marks a cell with far more or fewer flights than its
# carrier, destination and month lead one to expect. Among so many cells a few reach 3
# by chance, so these are leads and not findings.

cells["residual"] = model.residuals("deviance")
unusual = cells.loc[cells["residual"].abs().nlargest(8).index]
unusual.round(1)

# %%

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
ranks = np.arange(1, len(exists) + 1)
left.plot(ranks[9:], 100 * (exists.cumsum() / ranks).to_numpy()[9:], color="#0072B2")
left.axhline(
    100 * exists.mean(), color="grey", linestyle="--", label="picked at random"
)
left.set(xscale="log", ylim=(0, 102), title="Likely new combinations")
left.set(xlabel="Cells taken, the likeliest first", ylabel="Flown in the year (%)")
left.legend(loc="upper right")

names = [
    f"{carrier} to {dest}, month {month}" for carrier, dest, month in unusual.index
]
right.barh(names, unusual["expected"], color="#BBBBBB", label="expected")
right.plot(
    unusual["logged"], names, "o", color="#D55E00", label="in the log", clip_on=False
)
right.set(xlabel="Flights", title="Unusual cells")
right.invert_yaxis()
right.legend()
plt.show()
