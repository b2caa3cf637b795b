"""How the other packages get from an estimator to its fit, and back."""

from collections.abc import Callable
from typing import Any

from skthreeway.base._estimator import SomeEstimator, ThreeWayEstimator
from skthreeway.base._fit import Fit, SomeFit
from skthreeway.base._rank_path import RankPath
from skthreeway.table.interface import CodedTable, Rows, Units, read_table, read_units


def check_estimator_type(estimator: Any) -> None:
    """Raise unless this is one of this package's estimators."""
    if not isinstance(estimator, ThreeWayEstimator):
        raise TypeError(
            f"estimator must be one of skthreeway's; got {estimator!r}. For a "
            "Pipeline, pass its step, or use scikit-learn's own search."
        )


def fit_of(estimator: "ThreeWayEstimator[SomeFit]") -> SomeFit:
    """Return an estimator's fit, or raise ``NotFittedError``."""
    return estimator._fit


def table_for(estimator: ThreeWayEstimator[Any], X: Any) -> CodedTable:
    """Count ``X`` as the estimator's ``fit`` would."""
    cleaning = estimator._cleaning()
    return read_table(X, estimator.variables, estimator.count, None, cleaning)[0]


def units_for(estimator: ThreeWayEstimator[Any], X: Any, sample_weight: Any) -> Units:
    """Count ``X`` as the estimator's ``fit`` would, and find what was sampled."""
    cleaning = estimator._cleaning()
    return read_units(X, estimator.variables, estimator.count, sample_weight, cleaning)


def fit_counted(
    estimator: SomeEstimator,
    table: CodedTable,
    rows: Rows | None,
    fit_table: Callable[[], Fit] | None = None,
) -> SomeEstimator:
    """Fit an estimator to a table that was counted from these rows, and return it.

    ``fit_table`` makes the fit in the estimator's place, as a search does when it
    has good starts.
    """
    return estimator._fit_counted(table, rows, fit_table)


def rank_path_of(estimator: ThreeWayEstimator[Any], table: CodedTable) -> RankPath:
    """Return the models that a search goes through, as the estimator's ranks vary."""
    return estimator._rank_path(table)
