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


def retried(work: Callable[[], T]) -> T:
    """Run parallel work, and again if Dask cancels it.

    joblib scatters the folds over Dask's workers, and Dask cannot recompute
    scattered data when one of them dies.
    """
    for _ in range(2):
        try:
            return work()
        except CancelledError:
            continue
    return work()


class Candidate(NamedTuple):
    """One model, with an entry per fold in each of its last three fields."""

    params: dict[str, Any]
    size: int
    scores: Array
    seconds: Array
    starts: Sequence[Any]


def _try(path: RankPath, params: dict[str, Any], fold: Fold, start: Any) -> Any:
    started, error = time.perf_counter(), None
    try:
        score, start = path.score(params, fold, start)
    except ValueError as caught:  # the model does not exist for this fold
        score, start, error = np.nan, None, caught
    return score, time.perf_counter() - started, start, error


class Shortlist:
    """Fits candidates to the folds, each distinct model once."""

    def __init__(self, path: RankPath, folds: list[Fold], n_jobs: int | None) -> None:
        self.path, self.folds, self.n_jobs = path, folds, n_jobs
        self._candidates: dict[Hashable, Candidate] = {}
        self._errors: list[ValueError] = []

    def map(
        self, function: Callable[..., T], tasks: Iterable[Sequence[Any]]
    ) -> list[T]:
        """Call a function on each list of arguments, in parallel and in silence."""
        calls = [delayed(quiet_task())(function, *arguments) for arguments in tasks]
        return retried(lambda: list(Parallel(self.n_jobs)(calls)))

    def add(
        self, params: dict[str, Any], starts: Sequence[Any] | None = None
    ) -> Candidate:
        """Fit a candidate to each fold from that fold's start, unless that is done."""
        identity, size = self.path.identify(params)
        key = identity, params.get("alpha")
        if key not in self._candidates:
            pairs = zip(self.folds, starts or [None] * len(self.folds), strict=True)
            found = self.map(_try, ((self.path, params, *pair) for pair in pairs))
            scores, seconds, ends, errors = zip(*found, strict=True)
            self._errors += filter(None, errors)
            self._candidates[key] = Candidate(
                params, size, np.array(scores), np.array(seconds), ends
            )
        return self._candidates[key]

    @property
    def candidates(self) -> list[Candidate]:
        """All candidates so far, from the smallest."""
        return sorted(self._candidates.values(), key=lambda candidate: candidate.size)

    def _scored(self) -> list[Candidate]:
        scored = [c for c in self.candidates if np.isfinite(c.scores).all()]
        if not scored:
            raise self._errors[0]
        return scored

    def best(self) -> Candidate:
        """Return the candidate with the highest mean score."""
        return max(self._scored(), key=lambda candidate: candidate.scores.mean())

    def chosen(self) -> Candidate:
        """Return the candidate that the one-standard-error rule takes."""
        self._scored()
        return self.candidates[plain_unless_beaten(self.cv_results())]

    def cv_results(self) -> dict[str, Any]:
        """Lay the scores out as ``GridSearchCV`` does. Fit times include scoring."""
        candidates = self.candidates
        params = [candidate.params for candidate in candidates]
        scores = np.array([candidate.scores for candidate in candidates])
        seconds = np.array([candidate.seconds for candidate in candidates])
        results: dict[str, Any] = {
            "mean_fit_time": seconds.mean(axis=1),
            "std_fit_time": seconds.std(axis=1),
            "mean_score_time": np.zeros(len(params)),
            "std_score_time": np.zeros(len(params)),
        }
        for name in sorted({name for one in params for name in one}):
            column = np.ma.masked_all(len(params), dtype=object)
            for i, one in enumerate(params):
                if name in one:
                    column[i] = one[name]
            results[f"param_{name}"] = column
        results["params"] = params
        results.update((f"split{k}_test_score", x) for k, x in enumerate(scores.T))
        means = scores.mean(axis=1)
        ranks = rankdata(-np.nan_to_num(means, nan=-np.inf), method="min")
        return results | {
            "mean_test_score": means,
            "std_test_score": scores.std(axis=1),
            "rank_test_score": ranks.astype(np.int32),
            "n_parameters": np.array(
                [candidate.size for candidate in candidates], float
            ),
        }
