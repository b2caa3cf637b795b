"""The main job on real flights: choose ranks, score new rows, feed a pipeline."""

from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from skthreeway import OrderedChiSquarePartition, ThreeWayCorrespondenceAnalysis
from skthreeway.datasets import load_flights
from skthreeway.model_selection import select_ranks

flights = load_flights(as_rows=True)  # New York in 2013, one row a flight
X, origin = flights[["carrier", "dest", "month"]], flights["origin"]
X_train, X_test, y_train, y_test = train_test_split(X, origin, random_state=0)
print(f"{len(X_train):,} flights to fit, and {len(X_test):,} held out.")

print("\nWhich interactions are there?\n")
partition = OrderedChiSquarePartition(response="carrier").fit(X_train).partition_
print(partition[["statistic", "df", "share"]].round(3))

print("\nHow many dimensions do the flights support?\n")
search = select_ranks(ThreeWayCorrespondenceAnalysis(), X_train)
ca = search.best_estimator_
print(f"Cross-validation chooses {search.best_params_}.")
print(f"Held-out score: {search.score(X_test):.3f}, where independence scores 0.")
print(f"\nThe first carriers, on the first 3 of {ca.ranks_[0]} dimensions:")
print(ca.coordinates_["carrier"].iloc[:5, :3].round(2))

print("\nDo the coordinates tell which airport a flight leaves from?\n")
pipeline = make_pipeline(ca, RidgeClassifier()).fit(X_train, y_train)
busiest = (y_test == y_train.mode()[0]).mean()
print(f"Held-out accuracy of the pipeline: {pipeline.score(X_test, y_test):.1%}")
print(f"Always guessing the busiest airport: {busiest:.1%}")
