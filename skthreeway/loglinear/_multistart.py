"""The best of several starts, for either solver."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from skthreeway._common import Array

# Only so many of the starts nearest the best are finished.
_FINALISTS = 3
# While one start alone has the best value, so many more are made at a time.
_MORE_STARTS = 5


class Ended(Protocol):
    """Where a start ended."""

    @property
    def objective(self) -> float:
        """What it minimised, on the scale of a deviance."""


RunT = TypeVar("RunT", bound=Ended)


@dataclass(frozen=True, eq=False)
class Best(Generic[RunT]):
    """The best start, and how the others fared."""

    best: RunT
    #: Each start's objective, the best first.
    objectives: Array
    #: How many reached the best.
    hits: int
    #: Where each start ended, in their order.
    runs: Sequence[RunT] = ()


class Starts(ABC, Generic[RunT]):
    """How one solver makes and judges its starts."""

    #: Objectives this near each other count as one maximum.
    precision = 0.0

    @abstractmethod
    def run(self, number: int) -> RunT:
        """Make a start.

        Parameters
        ----------
        number : int
            How many were made before.
        """

    @abstractmethod
    def has_converged(self, run: RunT) -> bool:
        """Tell whether a start has met the solver's test.

        Parameters
        ----------
        run : RunT
            Where it ended.
        """

    def finish(self, run: RunT) -> RunT:
        """Go on with a promising start, if the solver cuts its starts short.

        Parameters
        ----------
        run : RunT
            Where it was stopped.
        """
        return run

    def is_hopeless(self, first: RunT) -> bool:
        """Tell whether the first start shows that no more work is worth its time.

        Parameters
        ----------
        first : RunT
            Where it was stopped.
        """
        return False

    def are_enough(self, runs: Sequence[RunT], hits: int) -> bool:
        """Tell whether the rest of the planned starts can be spared.

        Parameters
        ----------
        runs : sequence
            Where the starts so far were stopped.
        hits : int
            How many of them have reached the best value.
        """
        return False

    def rounding(self, objective: float) -> float:
        """Return the difference below which it is no matter which start is taken.

        Parameters
        ----------
        objective : float
            The lowest objective.
        """
        return 0.0


def _choose(starts: Starts[RunT], runs: list[RunT]) -> Best[RunT]:
    """Take the best start. Of equal ones, take the earliest that converged.

    Parameters
    ----------
    starts : Starts
        The solver.
    runs : list
        Where each start ended.
    """
    objectives = np.array([run.objective for run in runs])
    lowest = np.sort(objectives)[0]  # a start that ended in NaN comes last
    rounding = starts.rounding(lowest)
    equal = [run for run in runs if run.objective <= lowest + rounding] or runs
    converged = [run for run in equal if starts.has_converged(run)]
    hits = np.sum(objectives <= lowest + max(rounding, starts.precision))
    return Best((converged or equal)[0], np.sort(objectives), int(hits), runs)


def best_of(starts: Starts[RunT], count: int, most: int = 0) -> Best[RunT]:
    """Make several starts, finish the most promising, and choose the best.

    Parameters
    ----------
    starts : Starts
        The solver.
    count : int
        The number of starts, unless the solver finds fewer enough.
    most : int, default=0
        Up to this number, more are made while one start alone has the best value.
    """
    runs = [starts.run(0)]
    if starts.is_hopeless(runs[0]):
        return _choose(starts, runs)
    finished = set()
    while True:
        while len(runs) < count:
            if starts.are_enough(runs, _choose(starts, runs).hits):
                break
            runs.append(starts.run(len(runs)))
        order = np.argsort([run.objective for run in runs])
        within_reach = 1.02 * runs[order[0]].objective + 10
        for number in order[:_FINALISTS]:
            if number not in finished and runs[number].objective < within_reach:
                runs[number] = starts.finish(runs[number])
                finished.add(number)
        found = _choose(starts, runs)
        if count >= most or found.hits > 1 or not starts.has_converged(found.best):
            return found
        count += _MORE_STARTS
