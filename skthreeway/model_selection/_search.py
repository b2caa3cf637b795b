"""Choosing ranks: the search, and the ``GridSearchCV`` that reports it."""

import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, ParameterGrid

from skthreeway._common import Array, check_integer, check_n_jobs, listing, quietly
from skthreeway._limits import quiet_task
from skthreeway.base.interface import (
    RankPath,
    ThreeWayEstimator,
    check_estimator_type,
    fit_counted,
    rank_path_of,
    units_for,
)
from skthreeway.model_selection._range import RangeSearch, pseudo_counts
from skthreeway.model_selection._rule import one_standard_error, plain_unless_beaten
from skthreeway.model_selection._shortlist import Shortlist, retried
from skthreeway.model_selection._split import deal, fold_frame, make_folds
from skthreeway.table.interface import CodedTable

# The folds are cut from the finished table, so its options are spent.
_SPENT = {
    "variables": None,
    "count": "auto",
    "sample_size": None,
    "min_frequency": None,
    "max_categories": None,
    "handle_missing": "drop",
    "handle_unknown": "ignore",
    "design": None,
}


def select_ranks(
    estimator: ThreeWayEstimator,
    X: Any,
    param_grid: Any = None,
    *,
    max_rank: int | None = None,
    n_splits: int = 5,
    n_jobs: int | None = None,
    random_state: Any = 0,
    sample_weight: Any = None,
) -> GridSearchCV:
    """Choose ranks by cross-validation over the observations.

    The smallest model that scores within one standard error of the best is chosen
    (:func:`one_standard_error`). The data is counted once. Of the fits only the
    final one warns, as many candidates are too large on purpose. Under a
    design each cluster stays in one fold.

    Without a grid the search finds its own range. One large fit to each fold
    screens all lower ranks, the range grows while the best lies at its edge, and a
    shortlist is refitted. A correspondence analysis of a sparse table also tries
    pseudo-counts, unless the estimator has an ``alpha`` above 0. It keeps
    ``alpha=0`` unless another value is better by more than a standard error.

    Parameters
    ----------
    estimator : estimator
        One of this package's.
    X : frame, array, Series, dict or ContingencyTable
        Anything that :func:`split_counts` takes.
    param_grid : dict or list of dict, default=None
        The candidates; for example those of :func:`rank_grid`, each fitted afresh. They
        must all score the same thing, so they cannot differ in the variables, the
        response, the excluded cells or the pooling.
    max_rank : int, default=None
        The highest rank to try without a grid. None is 64.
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
        also has each candidate's ``n_parameters``. Without a grid the candidates
        are the shortlist, and ``screen_results_`` is a frame of the best screened
        model of each size, or None if the model cannot be screened. To search
        again, call this function, and not ``fit``.

    Warns
    -----
    UserWarning
        Without a grid: if the choice is at ``max_rank``, or if no candidate beats
        independence by more than a standard error.

    Examples
    --------
    >>> from skthreeway import ThreeWayCorrespondenceAnalysis
    >>> from skthreeway.datasets import make_table
    >>> from skthreeway.model_selection import select_ranks
    >>> X = make_table((6, 5, 4), ranks=(2, 2, 1), random_state=0)
    >>> select_ranks(ThreeWayCorrespondenceAnalysis(), X).best_params_
    {'P': 2, 'Q': 2, 'R': 1}
    """
    check_estimator_type(estimator)
    check_n_jobs(n_jobs)
    if max_rank is not None:
        check_integer("max_rank", max_rank, 1)
    if param_grid is not None:
        _check_grid(estimator, param_grid, max_rank)
    units = units_for(estimator, X, sample_weight)
    dealt = deal(units, n_splits, random_state)
    frame, cv = fold_frame(units.table, dealt)
    path, starts = rank_path_of(estimator, units.table), []
    if param_grid is None:
        shortlist = Shortlist(path, make_folds(units.table, dealt), n_jobs)
        finder = RangeSearch(shortlist, max_rank, pseudo_counts(path, units))
        with quietly():
            finder.run()
        finder.warn_of_doubts()
        search = _report(estimator, shortlist, cv)
        search.screen_results_ = finder.screened_curve()
        starts = list(zip(shortlist.folds, shortlist.chosen().starts, strict=True))
    else:
        search = _search_grid(estimator, param_grid, units.table, frame, cv, n_jobs)
        search.cv_results_["n_parameters"] = _sizes(path, search.cv_results_)

    results = search.cv_results_
    search.best_index_ = search.refit(results)
    search.best_params_ = results["params"][search.best_index_]
    search.best_score_ = results["mean_test_score"][search.best_index_]
    started = time.perf_counter()
    best = clone(estimator).set_params(**search.best_params_)
    final_fit = partial(path.final_fit, search.best_params_, starts)
    search.best_estimator_ = fit_counted(best, units.table, units.rows, final_fit)
    search.refit_time_ = time.perf_counter() - started
    if hasattr(best, "feature_names_in_"):
        search.feature_names_in_ = best.feature_names_in_
    return search


def _report(estimator: Any, shortlist: Shortlist, cv: Any) -> GridSearchCV:
    """Return the search that would have found the shortlist's scores."""
    results = shortlist.cv_results()
    grid = [{name: [x] for name, x in params.items()} for params in results["params"]]
    search = GridSearchCV(
        estimator, grid, cv=cv, n_jobs=shortlist.n_jobs, refit=plain_unless_beaten
    )
    search.cv_results_, search.n_splits_ = results, len(shortlist.folds)
    search.scorer_, search.multimetric_ = check_scoring(estimator), False
    return search


class _InFolds(BaseEstimator):
    """Keeps an estimator quiet in any worker, with no change to the warning filters."""

    def __init__(self, estimator: Any, call: Any) -> None:
        self.estimator, self.call = estimator, call

    def set_params(self, **params: Any) -> "_InFolds":
        self.estimator.set_params(**params)
        return self

    def fit(self, X: Any, y: Any = None) -> "_InFolds":
        self.call(self.estimator.fit, X)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        return float(self.call(self.estimator.score, X))


def _search_grid(
    estimator: ThreeWayEstimator,
    param_grid: Any,
    table: CodedTable,
    frame: pd.DataFrame,
    cv: Any,
    n_jobs: int | None,
) -> GridSearchCV:
    in_folds = clone(estimator).set_params(**_SPENT)
    in_folds.set_params(variables=table.selection, count=frame.columns[-1])
    if "n_resamples" in in_folds.get_params():
        in_folds.set_params(n_resamples=0)
    quiet = _InFolds(in_folds, quiet_task())
    search = GridSearchCV(quiet, param_grid, cv=cv, n_jobs=n_jobs, refit=False)
    retried(lambda: search.fit(frame))
    search.scorer_ = check_scoring(estimator)
    return search.set_params(estimator=estimator, refit=one_standard_error)


def _sizes(path: RankPath, results: dict[str, Any]) -> Array:
    sizes = np.full(len(results["params"]), np.nan)
    with quietly():
        for i in np.flatnonzero(np.isfinite(results["mean_test_score"])):
            sizes[i] = path.identify(results["params"][i])[1]
    return sizes


def _check_grid(estimator: ThreeWayEstimator, param_grid: Any, max_rank: Any) -> None:
    if max_rank is not None:
        raise ValueError(
            "max_rank bounds the search without a grid, and a grid is searched as it "
            "is. Leave one out, or build the grid with rank_grid(..., max_rank)."
        )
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
