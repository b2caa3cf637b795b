"""
Learned ranks on a sparse table
===============================

Which airline flies where, and when? From 5,000 flights out of New York most cells of
carrier by destination by month are empty, and the maximum likelihood estimate does not
exist. With ``alpha="auto"`` one fit learns the ranks and how far to shrink each
dimension.
"""

import matplotlib.pyplot as plt

from skthreeway import LogTrilinearAssociation, LogTrilinearClassifier
from skthreeway.datasets import load_flights

cells = load_flights()
flights = cells.loc[cells.index.repeat(cells["count"])].drop(columns="count")
flights = flights.sample(25_000, random_state=0)
train, test = flights[:5000], flights[5000:]
test = test[test["dest"].isin(train["dest"]) & test["carrier"].isin(train["carrier"])]

model = LogTrilinearAssociation(S="auto", alpha="auto").fit(train)
model.summary()

# %%
# The score is the mean log probability of a held-out flight's cell.

independence = LogTrilinearAssociation(0, 0, 0, 0).fit(train)
print(f"{model.score(test):.2f} a flight; independence {independence.score(test):.2f}")

# %%
# The fit is a distribution, so it tells who flies to a city in July. The dots are
# the shares among all flights of that month, of which it saw one in 67.

cities = ["ATL", "BOS", "DEN", "MIA", "ORD", "SFO"]
july = cells[(cells["month"] == 7) & cells["dest"].isin(cities)]
true = july.pivot_table("count", "dest", "carrier", fill_value=0, observed=True)
true = true.div(true.sum(axis=1), axis=0)
rows = true.index.to_frame().assign(month=7)
predicted = model.conditional_probabilities(rows, "carrier")[true.columns]

figure, axes = plt.subplots(
    2, 3, figsize=(9, 5), sharex=True, sharey=True, layout="constrained"
)
for ax, city in zip(axes.flat, cities, strict=True):
    ax.barh(list(true.columns), predicted.loc[city], label="Predicted")
    ax.plot(true.loc[city], list(true.columns), "k.", label="All flights")
    ax.set_title(city)
ax.legend()
figure.supxlabel("Share of the flights in July")

# %%
# Where only one variable is to be predicted, the classifier spends no parameters on
# the association of the other two.

X = ["dest", "month"]
classifier = LogTrilinearClassifier().fit(train[X], train["carrier"])
print(classifier.ranks_, f"accuracy {classifier.score(test[X], test['carrier']):.2f}")
