"""A score or a search that cannot work names its real cause."""

import warnings

import pytest
from sklearn.model_selection import KFold, cross_val_score

from skthreeway import LogTrilinearClassifier, ThreeWayCorrespondenceAnalysis
from skthreeway.datasets import load_flights
from skthreeway.model_selection import rank_grid, select_ranks


@pytest.fixture(scope="module")
def rows():
    flights = load_flights(as_rows=True).sample(3000, random_state=0)
    return flights[["carrier", "dest", "month"]]


def told(function):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("shuffle", [False, True])
def test_only_folds_of_sorted_rows_are_told_to_shuffle(rows, shuffle):
    model = ThreeWayCorrespondenceAnalysis(alpha=20, n_init=1)
    folds = KFold(3, shuffle=True, random_state=0) if shuffle else KFold(3)
    said = told(lambda: cross_val_score(model, rows.sort_values("month"), cv=folds))
    assert "unseen in fit" in said
    assert ("shuffle=True" in said) is not shuffle


def test_a_wholly_new_period_is_not_blamed_on_split_cells(rows):
    last = rows["month"] == 12
    model = ThreeWayCorrespondenceAnalysis(alpha=20, n_init=1).fit(rows[~last])
    said = told(lambda: model.score(rows[last]))
    assert "Every row has a label of 'month'" in said
    assert "extend()" in said
    assert "split_counts" not in said


@pytest.mark.parametrize("search", [select_ranks, rank_grid])
def test_a_search_tells_what_to_do_with_the_classifier(search, education):
    with pytest.raises(TypeError, match=r"fitted to a target y.*GridSearchCV"):
        search(LogTrilinearClassifier(), education)
