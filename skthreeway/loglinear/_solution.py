"""What each of the two solvers hands back."""

from collections.abc import Callable
from dataclasses import dataclass

from skthreeway._common import Array
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.terms import Term


class _OnDemand:
    """A field of values that also takes a function, and calls it when first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, solution: object, values: Values | Callable[[], Values]) -> None:
        vars(solution)[self._name] = values

    def __get__(self, solution: object, owner: type | None = None) -> Values:
        if solution is None:  # this tells ``dataclass`` that the field has no default
            raise AttributeError(self._name)
        held = vars(solution)[self._name]
        values: Values = held() if callable(held) else held
        vars(solution)[self._name] = values
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The best start of either solver."""

    #: The model as it was fitted.
    spec: Specification
    #: The normalised estimates.
    values: _OnDemand = _OnDemand()
    #: The number of cells in the model.
    n_cells: int
    #: The number of identified parameters; None if it is not known.
    n_parameters: int | None
    #: Each start's objective, the best first, and how many reached the best.
    objectives: Array
    hits: int
    n_iter: int
    converged: bool
    #: What the user must be warned of, each with its remedy.
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class NewtonSolution(Solution):
    """A solution that holds every cell's fitted count."""

    #: As in every solution. Type checkers need to see the descriptor again here.
    values: _OnDemand = _OnDemand()
    #: The same point as ``values``, in the form that the solver restarts from.
    parameters: _OnDemand = _OnDemand()
    #: The fitted counts, in the table's shape; 0 outside the model.
    expected: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FactorSolution(Solution):
    """A solution that holds factor matrices in place of a table."""

    #: As in every solution. Type checkers need to see the descriptor again here.
    values: _OnDemand = _OnDemand()
    factors: Factors
    #: The sum of the fitted counts.
    total: float
    #: The terms that were asked for. Those of ``spec`` have the ranks that were kept.
    terms: tuple[Term, ...]
