"""Grids that mix numbers, text, None and tuples."""

import itertools

import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV

from skthreeway import LogMultiplicativeModel
from skthreeway import LogTrilinearAssociation as Association
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway.model_selection import one_standard_error, select_ranks, split_counts
from skthreeway.terms import Effect
from tests.helpers import cells_of, random_counts

X = cells_of(random_counts(0, (4, 3, 3))).rename(columns={"n": "count"})
QUICK = Association(n_init=1, max_iter=40)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def order_of_choice(candidates, sizes=None):
    """List candidates that score alike in the order in which the rule takes them."""
    left, order = list(range(len(candidates))), []
    while left:
        results = {
            "params": [candidates[i] for i in left],
            "split0_test_score": np.ones(len(left)),
            "split1_test_score": np.zeros(len(left)),
        }
        if sizes is not None:
            results["n_parameters"] = [sizes[i] for i in left]
        order.append(candidates[left.pop(one_standard_error(results))])
    return order


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("alpha", ["auto", 1e9, np.float64(2), 0]),
        ("step__alpha", [np.str_("auto"), 1, None]),
        ("S", [0, 2, "auto"]),
        ("n_components", [1, np.int64(3), None]),
        ("S", [0, (1, 1, 1), [2, 2, 2], "full"]),
    ],
)
def test_the_order_of_the_rule(name, values):
    expected = [{name: value} for value in values]
    for candidates in itertools.permutations(expected):
        assert order_of_choice(candidates) == expected


def test_size_counts_before_alpha():
    candidates = [{"alpha": "auto"}, {"alpha": 0}]
    assert order_of_choice(candidates, sizes=[9, 8]) == candidates[::-1]


@pytest.mark.parametrize(
    ("estimator", "grid"),
    [
        (QUICK, {"S": [0], "alpha": [1, "auto"]}),
        (QUICK, [{"S": [0, "full"]}, {"S": ["auto"], "alpha": ["auto"]}]),
        (QUICK, {"model": ["tucker"], "S": [0, (1, 1, 1), [1, 2, 2]]}),
        (QUICK, {"R": [1], "shared": [None, (0, 1), "all"]}),
        (QUICK, {"P": [1], "fixed_scores": [None, {"b": {0: 0, 1: 1, 2: 3}}]}),
        (CA(n_init=1), {"ordered": [None, "a", (0, 1)], "alpha": [0, 2.5]}),
        (Partition(), {"n_components": [1, None]}),
        (
            LogMultiplicativeModel([]),
            {"terms": [[], [Effect("a", "b")]], "alpha": [0, "auto"]},
        ),
    ],
)
def test_a_mixed_grid_scores_as_in_a_plain_search(estimator, grid):
    search = select_ranks(estimator, X, grid, n_splits=2)
    folds, cv = split_counts(X, 2, random_state=0)
    plain = GridSearchCV(estimator, grid, cv=cv, refit=one_standard_error).fit(folds)
    np.testing.assert_allclose(
        search.cv_results_["mean_test_score"], plain.cv_results_["mean_test_score"]
    )
    assert np.isfinite(search.cv_results_["n_parameters"]).all()
    fitted_with = search.best_estimator_.get_params()
    assert {name: fitted_with[name] for name in search.best_params_} == (
        search.best_params_
    )


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
@pytest.mark.parametrize(
    ("estimator", "grid", "cause"),
    [
        (QUICK, {"S": ["auto", 0]}, 'set alpha="auto"'),
        (QUICK, {"S": [0], "alpha": [None, "auto"]}, "alpha must be"),
        (CA(n_init=1), {"alpha": ["auto", 0]}, "alpha must be"),
        (Partition(), {"statistic": [["pearson"], "pearson"]}, "statistic must be"),
    ],
)
def test_a_candidate_that_is_no_model_is_left_out(estimator, grid, cause):
    with pytest.warns(FitFailedWarning, match=cause):
        search = select_ranks(estimator, X, grid, n_splits=2)
    assert search.best_index_ == 1
    assert np.isnan(search.cv_results_["mean_test_score"][0])


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"S": ["auto"], "alpha": [0, 1]}, 'No candidate .* set alpha="auto"'),
        ({"S": [None, "many"]}, "No candidate .* S must be"),
        ([{"S": [0]}, {"alfa": [1]}], "Invalid parameter 'alfa' .* 'alpha'"),
    ],
)
def test_a_hopeless_grid_is_refused_before_any_fit(monkeypatch, grid, message):
    monkeypatch.setattr(GridSearchCV, "fit", lambda *args: pytest.fail("it fitted"))
    with pytest.raises(ValueError, match=message):
        select_ranks(QUICK, X, grid)
