"""The folds of ``split_counts`` in scikit-learn's and joblib's own tools."""

import warnings

import joblib
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score

from skthreeway import LogTrilinearAssociation as Association
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway.datasets import make_table
from skthreeway.inference import jackknife
from skthreeway.model_selection import rank_grid, select_ranks, split_counts
from tests.helpers import observations

THREE = ["A", "B", "C"]


def test_count_none_gives_a_row_per_observation(snedecor):
    rows = observations(snedecor)
    X, cv = split_counts(rows, random_state=0, count=None)
    cells, cell_cv = split_counts(rows, random_state=0)
    assert len(X) == X["count"].sum() == 836
    np.testing.assert_allclose(
        cross_val_score(CA(variables=THREE, count=None), X, cv=cv),
        cross_val_score(CA(), cells, cv=cell_cv),
    )


@pytest.mark.parametrize("count", [None, "auto"])
@pytest.mark.filterwarnings("ignore:No row of X repeats")
def test_folds_read_without_their_counts_warn(snedecor, count):
    X, cv = split_counts(snedecor.rename(columns={"count": "plants"}), count="plants")
    with pytest.warns(UserWarning, match="Give the estimator count='plants'"):
        cross_val_score(CA(variables=THREE, count=count), X, cv=cv)


@pytest.mark.parametrize("name", ["count", "counts", "frequency", "n", "Freq"])
@pytest.mark.parametrize("grid", [None, {"P": [1, 2]}])
def test_a_variable_may_be_named_like_a_count(snedecor, name, grid):
    X = snedecor.rename(columns={"count": "plants", "A": name})
    model = CA(variables=[name, "B", "C"], count="plants")
    assert select_ranks(model, X, grid).best_score_ == pytest.approx(
        select_ranks(CA(), snedecor, grid).best_score_
    )


def test_folds_refuse_other_rows(education):
    X, cv = split_counts(education, random_state=0)
    for other in (education, observations(education), X.sort_values("count")):
        with pytest.raises(ValueError, match="X has other rows"):
            cross_val_score(CA(), other, cv=cv)
    renamed = X.rename(columns={"sex": "gender"}).reset_index(drop=True)
    assert len(cross_val_score(Partition(), renamed, cv=cv)) == 5


@pytest.mark.parametrize("grid", [None, {"P": [1, 2]}])
def test_a_returned_search_fits_its_folds_only(snedecor, grid):
    search = select_ranks(CA(), snedecor, grid)
    with pytest.raises(ValueError, match="call select_ranks again"):
        clone(search).fit(snedecor)
    folds = split_counts(snedecor, random_state=0)[0]
    assert clone(search).fit(folds).best_params_ == search.best_params_


def test_vary_takes_names_in_any_form(education):
    assert rank_grid(Partition(2), education, vary="n_components") == [
        {"n_components": [n]} for n in (1, 2, 3, 4)
    ]
    assert rank_grid(CA(), education, vary=["Q", "R"]) == rank_grid(
        CA(), education, vary="QR"
    )


@pytest.mark.filterwarnings("ignore:.*fork")  # jax warns of every fork
def test_a_backend_without_generators(snedecor):
    expected = jackknife(Partition(), snedecor).standard_error.inertia
    with joblib.parallel_config(backend="multiprocessing"):
        found = jackknife(Partition(), snedecor, n_jobs=2).standard_error.inertia
    np.testing.assert_allclose(found, expected)


def test_a_void_rank_is_noted():
    X = make_table(random_state=0)
    notes = " ".join(CA(P=8).fit(X).summary().notes)
    assert "P=8 gives 4 dimensions" in notes
    assert "gives" not in " ".join(CA(P=4).fit(X).summary().notes)
    model = Association(0, 0, 0, (3, 1, 1), model="tucker", n_init=4).fit(X)
    assert "S=(3, 1, 1) gives" in " ".join(model.summary().notes)


@pytest.mark.parametrize("action", ["default", "always"])
@pytest.mark.parametrize("grid", [None, {"Q": [1, 2], "n_init": [1, 2]}])
def test_select_ranks_says_a_warning_once(snedecor, action, grid):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter(action)
        select_ranks(CA(S=3), snedecor, grid)
    assert [str(warning.message)[:24] for warning in told] == [
        "model='tucker' ignores S"
    ]
    assert told[0].filename == __file__


def test_a_warning_in_a_plain_search_points_at_the_users_line(snedecor):
    X, cv = split_counts(snedecor, random_state=0)
    with pytest.warns(UserWarning, match="Reduced P=3 to 2") as told:
        GridSearchCV(CA(P=3), {"Q": [1, 2]}, cv=cv).fit(X)
    assert {warning.filename for warning in told} == {__file__}


def test_a_warning_made_an_error_fails_every_fit(snedecor):
    X, cv = split_counts(snedecor, random_state=0)
    with pytest.raises(ValueError, match="All the 5 fits failed"):
        cross_val_score(CA(P=3), X, cv=cv)
