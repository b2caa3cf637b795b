"""Serves the estimators that still keep a dict in place of a fit object."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from skthreeway.base._estimator import ThreeWayEstimator
from skthreeway.base._holder import FitHolder
from skthreeway.base._rank_path import RankPath
from skthreeway.table.interface import CodedTable


class StateFit:
    """A dict of results, seen as a fit through its estimator's methods."""

    def __init__(self, estimator: Any, table: CodedTable, state: Any) -> None:
        self.table, self.state = table, state
        self.view = object.__new__(type(estimator))
        vars(self.view).update(vars(estimator), _held_fit=self)
        vars(self.view).setdefault("_layout", {})

    converged = property(lambda self: getattr(self.view, "converged_", True))
    loss = property(lambda self: self.view._loss())
    null_score = property(lambda self: self.view._null_score())

    def coordinates(self, mode: int) -> Any:
        return self.view._coordinates(mode)

    def score_cells(self, codes: Any) -> Any:
        return self.view._score_cells(codes)

    def figures(self) -> Any:
        return self.view._figures()

    def refit(self, table: CodedTable, afresh: bool = False) -> "StateFit":
        view = StateFit(self.view, table, None).view
        for name in {"verbose", "n_resamples"} & set(vars(view)):
            setattr(view, name, 0)
        return StateFit(
            view, table, view._fit_state(table, None if afresh else self.state)
        )

    def aligned(self, like: "StateFit", gap: float) -> "StateFit":
        return StateFit(self.view, self.table, self.view._aligned(like.state, gap))

    def check_inference(self, what: str) -> None:
        self.view._check_inference(what)


class StateHolder(FitHolder[Any]):
    """Holds a ``StateFit``."""

    _fitted = _state = property(lambda self: self._fit.state)

    def _write_fit(self, fit: Any) -> Any:
        return self._stored(fit.state)

    def _read_fit(self, record: Any, table: CodedTable, version: int) -> Any:
        self._held_fit = StateFit(self, table, None)
        return StateFit(self, table, self._upgrade(record, version))

    def _stored(self, state: Any) -> Any:
        return state

    def _upgrade(self, results: Any, version: int) -> Any:
        return results


class StateEstimator(ThreeWayEstimator[Any], StateHolder):
    """An estimator whose ``_fit_state`` returns a dict."""

    _fit_state: Any
    _write_fit, _read_fit = StateHolder._write_fit, StateHolder._read_fit

    def _fit_table(self, table: CodedTable, **options: Any) -> Any:
        return StateFit(self, table, self._fit_state(table, **options))

    def _rank_path(self, table: CodedTable) -> RankPath:
        return StatePath(self, table)

    def _loss(self) -> float | None:
        return None

    def _check_inference(self, what: str) -> None:
        return None

    def _design_tests(self, run: Callable[[], Sequence[Any]]) -> Any:
        if self._table.sample is None:
            return None
        if "design_tests" not in self._state:
            tests = [tuple(test) for test in run()]
            if not np.isfinite(tests).all():  # one may run under a higher limit
                return tests
            self._state["design_tests"] = tests
        return self._state["design_tests"]


class StatePath(RankPath):
    """Fits each candidate through a clone of the estimator."""

    def __init__(self, estimator: Any, table: CodedTable) -> None:
        super().__init__(estimator.get_params(deep=False), table)
        self.estimator = estimator

    def model_at(self, params: dict[str, Any]) -> Any:
        return clone(self.estimator).set_params(**params)

    def fit_table(self, params: dict[str, Any], table: CodedTable) -> Any:
        return self.model_at(params)._fit_table(table)

    def choices(self, most: int | None) -> Any:
        return self.estimator._rank_choices(self.table, most)

    def default_vary(self) -> Any:
        return self.estimator._default_vary()

    def identify(self, changes: dict[str, Any]) -> tuple[Hashable, int]:
        identity, size = self.model_at(changes)._identify(self.table)
        return identity, int(size)
