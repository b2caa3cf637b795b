"""The search of a grid that the user gives, by scikit-learn's ``GridSearchCV``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, ParameterGrid

from skthreeway._common import Array, is_word, listing, quietly
from skthreeway._limits import quiet_task
from skthreeway.base.interface import RankPath, ThreeWayEstimator, fit_counted
from skthreeway.model_selection._rule import one_standard_error
from skthreeway.model_selection._shared_table import candidate_key
from skthreeway.model_selection._shortlist import retry_if_cancelled
from skthreeway.model_selection._split import check_training_table
from skthreeway.model_selection._splitter import CountFolds
from skthreeway.table.interface import CodedTable, wrap

# These decide what the table is, or which of its cells are scored.
_FIXED_OPTIONS = {
    "variables",
    "count",
    "exposure",
    "sample_size",
    "min_frequency",
    "max_categories",
    "handle_missing",
    "handle_unknown",
    "design",
    "response",
    "exclude",
}


def check_grid(estimator: ThreeWayEstimator, param_grid: Any, max_rank: Any) -> None:
    """Refuse a grid of unknown parameters, or one whose scores would not compare."""
    if max_rank is not None:
        raise ValueError(
            "max_rank bounds the search without a grid, and a grid is searched as it "
            "is. Leave one out, or build the grid with rank_grid(..., max_rank)."
        )
    candidates = list(ParameterGrid(param_grid))
    params = estimator.get_params(deep=False)

    varied = {name for candidate in candidates for name in candidate}
    must_be_fixed = varied & _FIXED_OPTIONS
    # CATANOVA weighs the response's categories in its own way, and so its score too.
    is_catanova = {
        is_word((params | candidate).get("statistic"), "catanova")
        for candidate in candidates
    }
    if len(is_catanova) > 1:
        must_be_fixed.add("statistic")
    if must_be_fixed:
        raise ValueError(
            f"The grid varies {listing(sorted(must_be_fixed))}, which changes what is "
            "scored, so the scores would not compare. Set it on the estimator instead."
        )

    unknown = varied - set(params)
    if unknown:
        raise ValueError(
            f"Invalid parameter {listing(sorted(unknown))} in the grid. "
            f"{type(estimator).__name__} takes {listing(params, len(params))}."
        )


def search_grid(
    estimator: ThreeWayEstimator,
    path: RankPath,
    param_grid: Any,
    cells: Array,
    cv: CountFolds,
    n_jobs: int | None,
    unreadable: dict[str, str],
) -> GridSearchCV:
    """Fit each candidate afresh to each fold, with no warning from those fits.

    Parameters
    ----------
    estimator, param_grid, n_jobs
        As in ``select_ranks``.
    path : RankPath
        The estimator's models on the whole table, which it counts the parameters of.
    cells, cv : ndarray of shape (n_rows,), CountFolds
        The rows and folds that ``fold_cells`` makes of that table.
    unreadable : dict
        From ``shared_reading``: the candidates that fail, with their errors.

    Returns
    -------
    GridSearchCV
        With ``cv_results_``, and the rule in ``refit``. Nothing is chosen yet.
    """
    _check_some_model_exists(path, param_grid)
    for_folds = clone(estimator)
    for_folds.set_params(handle_missing="drop", handle_unknown="ignore")
    if "n_resamples" in for_folds.get_params():
        for_folds.set_params(n_resamples=0)

    quiet = _QuietEstimator(for_folds, quiet_task(), path.table, unreadable)
    search = GridSearchCV(quiet, param_grid, cv=cv, n_jobs=n_jobs, refit=False)
    rows = np.column_stack([cells, cv.counts])
    retry_if_cancelled(lambda: search.fit(rows))

    search.cv_results_["n_parameters"] = _count_parameters(path, search.cv_results_)
    search.scorer_ = check_scoring(estimator)
    return search.set_params(estimator=estimator, refit=one_standard_error)


def _check_some_model_exists(path: RankPath, param_grid: Any) -> None:
    """Refuse a grid in which no candidate is a model, with the first one's fault."""
    faults = []
    for candidate in ParameterGrid(param_grid):
        try:
            with quietly():
                path.identify(candidate)
        except Exception as error:  # GridSearchCV takes any error for a failed fit
            faults.append((candidate, error))
        else:
            return
    if faults:
        candidate, fault = faults[0]
        raise ValueError(
            f"No candidate of the grid can be fitted. For {candidate}: {fault}"
        ) from fault


def _count_parameters(path: RankPath, cv_results: dict[str, Any]) -> Array:
    """Return each candidate's number of parameters; NaN for one that failed."""
    sizes = np.full(len(cv_results["params"]), np.nan)
    with quietly():
        for index in np.flatnonzero(np.isfinite(cv_results["mean_test_score"])):
            _, sizes[index] = path.identify(cv_results["params"][index])
    return sizes


class _QuietEstimator(BaseEstimator):
    """Fits an estimator to parts of a table, quietly in any worker.

    Its X has two columns: a position among the table's cells, and a count there. The
    warning filters do not change.

    Parameters
    ----------
    estimator : estimator
        What is fitted and scored. The grid's parameters are set on it.
    call : callable
        From ``quiet_task``: calls a function quietly, under the caller's limits.
    table : CodedTable
        The whole table.
    unreadable : dict
        The candidates that could not read the data, with their errors. They fail here
        too, although they are handed a table.
    """

    def __init__(
        self,
        estimator: Any,
        call: Callable[..., Any],
        table: CodedTable,
        unreadable: dict[str, str],
    ) -> None:
        self.estimator = estimator
        self.call = call
        self.table = table
        self.unreadable = unreadable
        self.fault: str | None = None

    def __sklearn_clone__(self) -> "_QuietEstimator":
        estimator = clone(self.estimator)
        return _QuietEstimator(estimator, self.call, self.table, self.unreadable)

    def set_params(self, **params: Any) -> "_QuietEstimator":
        self.estimator.set_params(**params)
        if self.unreadable:
            self.fault = self.unreadable.get(candidate_key(params))
        return self

    def _part(self, X: Array) -> CodedTable:
        cells = X[:, 0].astype(np.intp)
        return self.table.part(np.bincount(cells, X[:, 1], len(self.table.counts)))

    def fit(self, X: Array, y: Any = None) -> "_QuietEstimator":
        if self.fault is not None:
            raise ValueError(self.fault)
        train = self._part(X)
        check_training_table(train)
        self.call(fit_counted, self.estimator, train, None)
        return self

    def score(self, X: Array, y: Any = None) -> float:
        return float(self.call(self.estimator.score, wrap(self._part(X))))
