"""How the other packages get from an estimator to its fit, and back."""

from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator

from skthreeway.base._estimator import SomeEstimator, ThreeWayEstimator
from skthreeway.base._fit import Fit, SomeFit
from skthreeway.base._rank_path import RankPath
from skthreeway.table.interface import CodedTable, Reading, Rows, Units, read_units


def check_estimator_type(estimator: Any) -> None:
    """Raise unless this is one of this package's estimators of a table."""
    if isinstance(estimator, ThreeWayEstimator):
        return
    packages = {kind.__module__.partition(".")[0] for kind in type(estimator).__mro__}
    if isinstance(estimator, BaseEstimator) and "skthreeway" in packages:
        raise TypeError(
            f"{type(estimator).__name__} is fitted to a target y, and this function "
            'takes an estimator of a table. With S="auto" it learns its own rank. To '
            "search its parameters, use scikit-learn's GridSearchCV."
        )
    raise TypeError(
        f"estimator must be one of skthreeway's; got {estimator!r}. For a "
        "Pipeline, pass its step, or use scikit-learn's own search."
    )


def fit_of(estimator: "ThreeWayEstimator[SomeFit]") -> SomeFit:
    """Return an estimator's fit, or raise ``NotFittedError``."""
    return estimator._fit


def table_for(estimator: ThreeWayEstimator[Any], X: Any) -> CodedTable:
    """Count ``X`` as the estimator's ``fit`` would."""
    return estimator._count(X, None)[0]


def units_for(
    estimator: ThreeWayEstimator[Any],
    X: Any,
    sample_weight: Any,
    reading: Reading | None = None,
) -> Units:
    """Count ``X`` as the estimator's ``fit`` would, and find what was sampled.

    A ``reading`` takes the place of the estimator's own.
    """
    reading = reading or reading_of(estimator, X)
    units = read_units(X, reading, sample_weight, estimator._cleaning())
    estimator._check_n_variables(len(units.table.axes))
    return units


def reading_of(estimator: ThreeWayEstimator[Any], X: Any) -> Reading:
    """Return the roles that the estimator gives to the columns of ``X``."""
    return estimator._checked_reading(X)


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
