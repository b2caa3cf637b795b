"""Choosing ranks by cross-validation, and fitting the choice to all the data."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV

from skthreeway._common import check_integer, check_n_jobs, quietly
from skthreeway.base.interface import (
    Fold,
    RankPath,
    StorableFrame,
    ThreeWayEstimator,
    check_estimator_type,
    fit_counted,
    rank_path_of,
    reading_of,
    units_for,
)
from skthreeway.model_selection._given_grid import check_grid, search_grid
from skthreeway.model_selection._range import DEFAULT_MAX_RANK, search_range
from skthreeway.model_selection._rule import plain_unless_beaten
from skthreeway.model_selection._screen import screened_curve
from skthreeway.model_selection._shared_table import shared_reading
from skthreeway.model_selection._shortlist import Shortlist
from skthreeway.model_selection._split import deal, fold_cells, make_folds
from skthreeway.model_selection._splitter import CountFolds
from skthreeway.table.interface import Units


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
    screens all lower ranks, or for PARAFAC one path of brief fits does. The range
    grows while the best lies at its edge, and a shortlist is refitted. A
    correspondence analysis of a sparse table also tries pseudo-counts, unless the
    estimator has an ``alpha`` above 0. It keeps ``alpha=0`` unless another value is
    better by more than a standard error.

    Parameters
    ----------
    estimator : estimator
        One of this package's.
    X : frame, array, Series, dict or ContingencyTable
        Anything that :func:`split_counts` takes.
    param_grid : dict or list of dict, default=None
        The candidates; for example those of :func:`rank_grid`, each fitted afresh. They
        must all score the same thing, so they cannot differ in the variables, the
        response, the exposure, the excluded cells or the pooling. Formulas may name
        the variables in any order. Numbers, text, None and tuples may be mixed.
        A candidate that cannot be fitted scores NaN, with a warning.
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
    if param_grid is None:
        reading = reading_of(estimator, X)
    else:
        check_grid(estimator, param_grid, max_rank)
        reading, unreadable = shared_reading(estimator, X, param_grid)

    units = units_for(estimator, X, sample_weight, reading)
    fold_counts = deal(units, n_splits, random_state)
    cells, cv = fold_cells(units.table, fold_counts)
    path = rank_path_of(estimator, units.table)
    if param_grid is None:
        shortlist = Shortlist(path, make_folds(units.table, fold_counts), n_jobs)
        screens = search_range(shortlist, units, max_rank or DEFAULT_MAX_RANK)
        search = _as_grid_search(estimator, shortlist, cv)
        curve = screened_curve(screens)
        search.screen_results_ = None if curve is None else StorableFrame(curve)
        starts = list(zip(shortlist.folds, shortlist.chosen().starts, strict=True))
    else:
        search = search_grid(estimator, path, param_grid, cells, cv, n_jobs, unreadable)
        starts = []
    best = _choose(search)
    own_reading = reading_of(best, X)
    if repr(own_reading) != repr(reading):  # as its formula orders the variables
        with quietly():
            units = units_for(best, X, sample_weight, own_reading)
        path = rank_path_of(estimator, units.table)
    _fit_choice(search, best, path, units, starts)
    return search


def _as_grid_search(
    estimator: ThreeWayEstimator, shortlist: Shortlist, cv: CountFolds
) -> GridSearchCV:
    """Return the search that would have found the shortlist's scores."""
    results = shortlist.cv_results()
    grid = []
    for params in results["params"]:
        grid.append({name: [value] for name, value in params.items()})
    search = GridSearchCV(
        estimator, grid, cv=cv, n_jobs=shortlist.n_jobs, refit=plain_unless_beaten
    )
    search.cv_results_ = results
    search.n_splits_ = len(shortlist.folds)
    search.scorer_ = check_scoring(estimator)
    search.multimetric_ = False
    return search


def _choose(search: GridSearchCV) -> ThreeWayEstimator:
    """Choose by the search's rule, and return that candidate, unfitted."""
    results = search.cv_results_
    search.best_index_ = search.refit(results)
    search.best_params_ = results["params"][search.best_index_]
    search.best_score_ = results["mean_test_score"][search.best_index_]
    best: ThreeWayEstimator = clone(search.estimator).set_params(**search.best_params_)
    return best


def _fit_choice(
    search: GridSearchCV,
    best: ThreeWayEstimator,
    path: RankPath,
    units: Units,
    starts: Sequence[tuple[Fold, Any]],
) -> None:
    """Fit the chosen candidate to the whole table, as the search's best estimator.

    ``starts`` pairs each fold with the start that the choice's fit to it left.
    """
    started = time.perf_counter()
    final_fit = partial(path.final_fit, search.best_params_, starts)
    search.best_estimator_ = fit_counted(best, units.table, units.rows, final_fit)
    search.refit_time_ = time.perf_counter() - started
    if hasattr(best, "feature_names_in_"):
        search.feature_names_in_ = best.feature_names_in_
