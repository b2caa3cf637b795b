"""One start of the matrix-free solver: its rounds, its progress bar and its result."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from tqdm.auto import tqdm

from skthreeway.loglinear._multistart import Starts
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear.matrix_free._factors import Factors, ranks_of


class Run(NamedTuple):
    """Where one start ended."""

    factors: Factors
    #: On the scale of a deviance. Lower is better, among the starts of one model.
    objective: float
    rounds: int
    converged: bool
    #: Whether its parameters grow without bound.
    diverged: bool = False


class FactorStarts(Starts[Run]):
    """Starts that each run to their end.

    Parameters
    ----------
    start : callable
        Makes a start, with new random numbers on each call.
    """

    precision = 0.01

    def __init__(self, start: Callable[[], Run]) -> None:
        self._start = start

    def run(self, number: int) -> Run:
        """Make a start.

        Parameters
        ----------
        number : int
            How many were made before, which changes nothing.
        """
        return self._start()

    def has_converged(self, run: Run) -> bool:
        """Tell whether a start has converged.

        Parameters
        ----------
        run : Run
            Where it ended.
        """
        return run.converged


class Rounds:
    """Counts the rounds of a start, with a progress bar if asked for.

    Parameters
    ----------
    options : SolverOptions
        Gives ``max_iter`` and ``verbose``.
    """

    def __init__(self, options: SolverOptions) -> None:
        self._most, self._verbose, self.count = options.max_iter, options.verbose, 0

    def __iter__(self) -> Iterator[int]:
        with tqdm(unit=" rounds", disable=not self._verbose) as self._bar:
            while self.count < self._most:
                self.count += 1
                self._bar.update()
                yield self.count

    def show(self, factors: Factors, gain: float) -> None:
        """Show the state after a round.

        Parameters
        ----------
        factors : Factors
            The parameters, whose ranks are shown.
        gain : float
            What the round gained in log-likelihood.
        """
        self._bar.set_postfix_str(
            f"ranks {tuple(ranks_of(factors).values())}, gain {gain:.3g}", refresh=False
        )


def notes_on(run: Run, learned: bool, penalised: bool = False) -> list[str]:
    """Say why a start reached no maximum, with the remedy.

    Parameters
    ----------
    run : Run
        Where it ended.
    learned : bool
        Whether it learned its ranks.
    penalised : bool, default=False
        Whether a penalty held the interactions, so that only main effects can diverge.
    """
    if run.diverged:
        remedy = (
            'Set alpha="auto", which learns the ranks and their shrinkage, or pool '
            "rare categories."
        )
        if penalised:
            remedy = "Exclude fewer cells, or pool rare categories."
        return [
            "The maximum likelihood estimate does not seem to exist: some scores grow "
            f"without bound. Do not report them. {remedy}"
        ]
    if run.converged:
        return []
    note = f"The fit did not converge in {run.rounds} rounds. Raise max_iter."
    if not learned:
        note += ' If that fails the maximum may not exist: set alpha="auto".'
    return [note]
