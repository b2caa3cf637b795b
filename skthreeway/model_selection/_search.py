"""Grids of distinct models, and the search over them."""

import time
import warnings
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, ParameterGrid

from skthreeway._common import check_integer, listing, quietly
from skthreeway.base._estimator import ThreeWayEstimator, check_estimator_type
from skthreeway.model_selection._rule import one_standard_error
from skthreeway.model_selection._split import split_units
from skthreeway.table._build import read_table
from skthreeway.table._table import ContingencyTable
from skthreeway.table._units import read_units

# The folds are cut from the finished table, so its options are spent.
_SPENT = {
    "variables": None,
    "count": "auto",
    "sample_size": None,
    "min_frequency": None,
    "max_categories": None,
    "handle_missing": "drop",
    "handle_unknown": "ignore",
}


def rank_grid(
    estimator: ThreeWayEstimator,
    X: Any,
    max_rank: int | None = None,
    *,
    vary: str | None = None,
) -> list[dict[str, list[Any]]]:
    """List each distinct model up to a rank once, from the smallest.

    Parameters
    ----------
    estimator : estimator
        One of the three; its other parameters decide which ranks exist.
    X : frame, array, Series, dict or ContingencyTable
        The data, for its shape.
    max_rank : int, default=None
        The highest rank. None is 4, or 3 for a log-trilinear model.
    vary : str, default=None
        The ranks to vary, such as ``"RS"``. None varies all that a correspondence
        model has, and S for a log-trilinear model.

    Returns
    -------
    list of dict
        A ``param_grid`` for scikit-learn's searches.

    Examples
    --------
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.model_selection import rank_grid
    >>> rank_grid(LogTrilinearAssociation(), load_education(), max_rank=2)
    [{'S': [0]}, {'S': [1]}, {'S': [2]}]
    """
    check_estimator_type(estimator)
    table = read_table(
        X, estimator.variables, estimator.count, None, estimator._cleaning()
    )[0]
    return _grid(estimator, table, max_rank, vary)


def _grid(
    estimator: ThreeWayEstimator,
    table: ContingencyTable,
    max_rank: int | None,
    vary: str | None,
) -> list[dict[str, list[Any]]]:
    if max_rank is not None:
        check_integer("max_rank", max_rank, 1)
    choices = estimator._rank_choices(table, max_rank)
    names = list(estimator._default_vary() if vary is None else vary)
    if not names or not set(names) <= set(choices):
        raise ValueError(
            f"vary must be made of the ranks {listing(choices)}; got {vary!r}."
        )
    models: dict[Any, tuple[int, dict[str, Any]]] = {}
    errors = []
    for params in ParameterGrid({name: choices[name] for name in names}):
        try:
            with quietly():
                identity, size = clone(estimator).set_params(**params)._identify(table)
        except ValueError as error:  # such as S above the rank of a shared term
            errors.append(error)
        else:
            models.setdefault(identity, (size, params))
    if not models:
        raise errors[0]
    ordered = sorted(models.values(), key=lambda model: model[0])
    return [{name: [params[name]] for name in names} for _, params in ordered]


def select_ranks(
    estimator: ThreeWayEstimator,
    X: Any,
    param_grid: Any = None,
    *,
    n_splits: int = 5,
    n_jobs: int | None = None,
    random_state: Any = 0,
    sample_weight: Any = None,
) -> GridSearchCV:
    """Choose ranks by cross-validation over the observations.

    This joins :func:`split_counts`, :func:`rank_grid` and
    :func:`one_standard_error`. The data is counted once. Only the final fit warns:
    many candidates are too large on purpose.

    Parameters
    ----------
    estimator : estimator
        One of the three.
    X : frame, array, Series, dict or ContingencyTable
        Anything that :func:`split_counts` takes.
    param_grid : dict or list of dict, default=None
        The candidates; None takes :func:`rank_grid`. They must all score the same
        thing, so they cannot differ in the variables, the response, the excluded
        cells or the pooling.
    n_splits : int, default=5
        The number of folds.
    n_jobs : int, default=None
        The number of parallel fits.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the folds.
    sample_weight : array-like of shape (n_rows,), default=None
        Multiplies each row's count.

    Returns
    -------
    GridSearchCV
        Fitted. ``best_estimator_`` is fitted to all of ``X``, and ``cv_results_``
        also has each candidate's ``n_parameters``.

    Examples
    --------
    >>> from skthreeway import ThreeWayCorrespondenceAnalysis
    >>> from skthreeway.datasets import make_table
    >>> from skthreeway.model_selection import select_ranks
    >>> X = make_table((6, 5, 4), ranks=(2, 2, 1), random_state=0)
    >>> grid = {"P": [1, 2, 3], "Q": [2, 3], "R": [1, 2]}
    >>> select_ranks(ThreeWayCorrespondenceAnalysis(), X, grid).best_params_
    {'P': 2, 'Q': 2, 'R': 1}
    """
    check_estimator_type(estimator)
    if param_grid is not None:
        _check_grid(estimator, param_grid)
    units = read_units(
        X, estimator.variables, estimator.count, sample_weight, estimator._cleaning()
    )
    folds, cv = split_units(units, n_splits, random_state)
    if param_grid is None:
        param_grid = _grid(estimator, units.table, None, None)
    in_folds = clone(estimator).set_params(**_SPENT)
    if "n_resamples" in in_folds.get_params():
        in_folds.set_params(n_resamples=0)
    search = GridSearchCV(in_folds, param_grid, cv=cv, n_jobs=n_jobs, refit=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for attempts_left in (2, 1, 0):
            try:
                search.fit(folds)
                break
            except CancelledError:
                # joblib scatters the folds over Dask's workers, and Dask cannot
                # recompute scattered data when one of them dies.
                if not attempts_left:
                    raise

    results = search.cv_results_
    results["n_parameters"] = np.full(len(results["params"]), np.nan)
    with quietly():
        for i in np.flatnonzero(np.isfinite(results["mean_test_score"])):
            candidate = clone(estimator).set_params(**results["params"][i])
            results["n_parameters"][i] = candidate._identify(units.table)[1]
    search.set_params(estimator=estimator, refit=one_standard_error)
    search.best_index_ = one_standard_error(results)
    search.best_params_ = results["params"][search.best_index_]
    search.best_score_ = results["mean_test_score"][search.best_index_]
    started = time.perf_counter()
    best = clone(estimator).set_params(**search.best_params_)
    search.best_estimator_ = best._fit_counted(units.table, units.rows)
    search.refit_time_ = time.perf_counter() - started
    if hasattr(best, "feature_names_in_"):
        search.feature_names_in_ = best.feature_names_in_
    return search


def _check_grid(estimator: ThreeWayEstimator, param_grid: Any) -> None:
    candidates = list(ParameterGrid(param_grid))
    fixed = {*_SPENT, "response", "exclude"} & {name for c in candidates for name in c}
    statistics = {
        c.get("statistic", getattr(estimator, "statistic", None)) for c in candidates
    }
    if "catanova" in statistics and len(statistics) > 1:
        fixed.add("statistic")
    if fixed:
        raise ValueError(
            f"The grid varies {listing(sorted(fixed))}, which changes what is scored, "
            "so the scores would not compare. Set it on the estimator instead."
        )
