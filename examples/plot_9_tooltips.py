"""
A map with tooltips
===================

Of 105 airports a printed map can name a few dozen. Every Display hands over what it
draws as a tidy frame, so plotly can draw the same map, and name each point that the
mouse is on.
"""

# %%
# The map in matplotlib
# ---------------------
# Airports that lie close are served by the same carriers.
import matplotlib.pyplot as plt
import plotly.express as px

from skthreeway import ThreeWayCorrespondenceAnalysis
from skthreeway.datasets import load_flights
from skthreeway.plot import CategoryMapDisplay

ca = ThreeWayCorrespondenceAnalysis(4, 4, 2).fit(load_flights())
display = CategoryMapDisplay.from_estimator(ca, "dest")
plt.show()

# %%
# Its numbers
# -----------
points = display.to_frame()
print(points.head())

# %%
# The map in plotly
# -----------------
# A marker's area is the airport's share of the flights. Both axes need one scale.
figure = px.scatter(
    points,
    "x",
    "y",
    size="weight",
    hover_name="category",
    hover_data={"x": ":.2f", "y": ":.2f", "weight": ":.2%"},
    labels={"x": display.ax_.get_xlabel(), "y": display.ax_.get_ylabel()},
)
figure.update_yaxes(scaleanchor="x")
