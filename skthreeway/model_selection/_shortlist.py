"""The candidates that are fitted to every fold, and their scores."""

import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import rankdata

from skthreeway._common import Array
from skthreeway._limits import quiet_task
from skthreeway.base.interface import Fold, RankPath
from skthreeway.model_selection._rule import plain_unless_beaten

T = TypeVar("T")
#: A path's ``score`` or ``rough_score``.
_Scorer = Callable[[dict[str, Any], Fold, Any], tuple[float, Any]]

_RETRIES = 2


def retry_if_cancelled(work: Callable[[], T]) -> T:
    """Run parallel work, and again if Dask cancels it.

    joblib scatters the folds over Dask's workers, and Dask cannot recompute
    scattered data when one of them dies.
    """
    for _ in range(_RETRIES):
        try:
            return work()
        except CancelledError:
            continue
    return work()


class Candidate(NamedTuple):
    """One model, fitted to every fold.

    Attributes
    ----------
    params : dict
        Its changes to the estimator's parameters.
    size : int
        Its number of free parameters.
    scores : ndarray of shape (n_folds,)
        The held-out scores; NaN where the fit failed.
    seconds : ndarray of shape (n_folds,)
        The time to fit and score.
    starts : sequence of length n_folds
        What each fit leaves for the next on the same fold.
    """

    params: dict[str, Any]
    size: int
    scores: Array
    seconds: Array
    starts: Sequence[Any]


class _FoldResult(NamedTuple):
    """One fold's part of a ``Candidate``, and the error if its fit failed."""

    score: float
    seconds: float
    start: Any
    error: ValueError | None


def _score_fold(
    scorer: _Scorer, params: dict[str, Any], fold: Fold, start: Any
) -> _FoldResult:
    started = time.perf_counter()
    try:
        score, next_start = scorer(params, fold, start)
    except ValueError as error:  # the model does not exist for this fold
        return _FoldResult(np.nan, time.perf_counter() - started, None, error)
    return _FoldResult(score, time.perf_counter() - started, next_start, None)


class Shortlist:
    """Fits candidates to the folds, each distinct model once.

    Parameters
    ----------
    path : RankPath
        The models.
    folds : list of Fold
        The training tables, and their held-out observations.
    n_jobs : int or None
        The number of folds that are fitted at once.
    """

    def __init__(self, path: RankPath, folds: list[Fold], n_jobs: int | None) -> None:
        self.path = path
        self.folds = folds
        self.n_jobs = n_jobs
        self._candidates: dict[Hashable, Candidate] = {}
        self._errors: list[ValueError] = []

    def map(
        self, function: Callable[..., T], tasks: Iterable[Sequence[Any]]
    ) -> list[T]:
        """Call a function on each list of arguments, in parallel and in silence."""
        calls = [delayed(quiet_task())(function, *arguments) for arguments in tasks]
        return retry_if_cancelled(lambda: list(Parallel(self.n_jobs)(calls)))

    def add(
        self, params: dict[str, Any], starts: Sequence[Any] | None = None
    ) -> Candidate:
        """Fit a candidate to each fold from that fold's start, unless that is done."""
        identity, size = self.path.identify(params)
        key = identity, params.get("alpha")
        if key not in self._candidates:
            self._candidates[key] = self._fit(self.path.score, params, size, starts)
        return self._candidates[key]

    def try_briefly(
        self, params: dict[str, Any], starts: Sequence[Any] | None
    ) -> Candidate:
        """Fit a model roughly to each fold. It does not join the candidates."""
        _, size = self.path.identify(params)
        return self._fit(self.path.rough_score, params, size, starts)

    def _fit(
        self,
        scorer: _Scorer,
        params: dict[str, Any],
        size: int,
        starts: Sequence[Any] | None,
    ) -> Candidate:
        if starts is None:
            starts = [None] * len(self.folds)
        tasks = [
            (scorer, params, fold, start)
            for fold, start in zip(self.folds, starts, strict=True)
        ]
        results = self.map(_score_fold, tasks)
        for result in results:
            if result.error is not None:
                self._errors.append(result.error)
        return Candidate(
            params,
            size,
            scores=np.array([result.score for result in results]),
            seconds=np.array([result.seconds for result in results]),
            starts=[result.start for result in results],
        )

    @property
    def candidates(self) -> list[Candidate]:
        """All candidates so far, from the smallest."""
        return sorted(self._candidates.values(), key=lambda candidate: candidate.size)

    def best(self) -> Candidate:
        """Return the candidate with the highest mean score."""
        self._check_some_scored()
        scored = filter(_is_scored, self.candidates)
        return max(scored, key=lambda candidate: candidate.scores.mean())

    def chosen(self) -> Candidate:
        """Return the candidate that the one-standard-error rule takes."""
        self._check_some_scored()
        return self.candidates[plain_unless_beaten(self.cv_results())]

    def _check_some_scored(self) -> None:
        """Raise the first fit's error, unless a candidate has a score in every fold."""
        if any(map(_is_scored, self._candidates.values())):
            return
        if self._errors:
            raise self._errors[0]
        raise ValueError("No candidate has a finite score in every fold.")

    def cv_results(self) -> dict[str, Any]:
        """Lay the scores out as ``GridSearchCV`` does. Fit times include scoring."""
        candidates = self.candidates
        params = [candidate.params for candidate in candidates]
        # Both have the shape (n_candidates, n_folds).
        scores = np.array([candidate.scores for candidate in candidates])
        seconds = np.array([candidate.seconds for candidate in candidates])

        results: dict[str, Any] = {
            "mean_fit_time": seconds.mean(axis=1),
            "std_fit_time": seconds.std(axis=1),
            "mean_score_time": np.zeros(len(candidates)),
            "std_score_time": np.zeros(len(candidates)),
        }
        for name in sorted({name for changes in params for name in changes}):
            results[f"param_{name}"] = _parameter_column(params, name)
        results["params"] = params
        for fold in range(len(self.folds)):
            results[f"split{fold}_test_score"] = scores[:, fold]

        means = scores.mean(axis=1)
        places = rankdata(-np.nan_to_num(means, nan=-np.inf), method="min")
        sizes = [candidate.size for candidate in candidates]
        results["mean_test_score"] = means
        results["std_test_score"] = scores.std(axis=1)
        results["rank_test_score"] = places.astype(np.int32)
        results["n_parameters"] = np.array(sizes, dtype=float)
        return results


def _is_scored(candidate: Candidate) -> bool:
    return bool(np.isfinite(candidate.scores).all())


def _parameter_column(params: list[dict[str, Any]], name: str) -> Array:
    """Return each candidate's value of a parameter, masked where it sets none."""
    column = np.ma.masked_all(len(params), dtype=object)
    for index, changes in enumerate(params):
        if name in changes:
            column[index] = changes[name]
    return column
