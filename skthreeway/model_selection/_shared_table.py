"""The one table on which all candidates of a grid are scored.

A formula says which columns are read, so the candidates might read different ones.
"""

from dataclasses import replace
from typing import Any

from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from skthreeway._common import listing, quietly
from skthreeway.base.interface import Reading, ThreeWayEstimator, reading_of, units_for
from skthreeway.table.interface import CodedTable


def candidate_key(changes: dict[str, Any]) -> str:
    """Return what identifies a candidate, and any copy of it."""
    return repr(sorted(changes.items()))


def shared_reading(
    estimator: ThreeWayEstimator, X: Any, param_grid: Any
) -> tuple[Reading, dict[str, str]]:
    """Find a reading that serves every candidate, or raise if they disagree.

    Returns
    -------
    reading : Reading
    unreadable : dict
        By ``candidate_key``, the error of each candidate that cannot read ``X``.
    """
    readings, unreadable = [], {}
    for changes in ParameterGrid(param_grid):
        try:
            with quietly():
                readings.append(reading_of(clone(estimator).set_params(**changes), X))
        except ValueError as error:
            unreadable[candidate_key(changes)] = str(error)
    if not readings:
        raise ValueError(next(iter(unreadable.values()), "The grid is empty."))

    distinct: dict[str, Reading] = {}
    for reading in readings:
        bare = replace(reading, further=())
        distinct.setdefault(repr(bare), bare)
    if len(distinct) > 1:
        with quietly():
            tables = [
                units_for(estimator, X, None, reading).table
                for reading in distinct.values()
            ]
        for table in tables[1:]:
            _check_comparable(tables[0], table)
    further = dict.fromkeys(name for reading in readings for name in reading.further)
    return replace(readings[0], further=tuple(further)), unreadable


def _check_comparable(first: CodedTable, second: CodedTable) -> None:
    """Raise unless two tables differ at most in the order of their variables."""
    if set(first.variables) != set(second.variables):
        raise ValueError(
            f"One candidate has the variables {listing(first.variables)}, and another "
            f"{listing(second.variables)}. Scores on different tables do not compare. "
            "Name the same variables in every formula, or give the estimator "
            "variables=."
        )
    for role in ("count", "exposure"):
        names = [table.reading.get(role) for table in (first, second)]
        if names[0] != names[1]:
            raise ValueError(
                f"One candidate has the {role} {names[0]!r}, and another {names[1]!r}. "
                f"Scores on different tables do not compare. Give all the same {role}."
            )
