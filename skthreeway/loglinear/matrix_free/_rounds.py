"""The rounds of one start: their limit, their progress bar and their result."""

from collections.abc import Iterator
from typing import NamedTuple

from tqdm.auto import tqdm

from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear.matrix_free._factors import Factors, ranks_of


class Run(NamedTuple):
    """Where one start ended."""

    factors: Factors
    #: On the scale of a deviance. Lower is better, among the starts of one model.
    objective: float
    rounds: int
    converged: bool
    #: Whether it was stopped as its scores grew without bound.
    diverged: bool = False


class Rounds:
    """Counts up to ``max_iter`` rounds, with a progress bar if ``verbose``."""

    def __init__(self, options: SolverOptions) -> None:
        self._most, self._verbose, self.count = options.max_iter, options.verbose, 0

    def __iter__(self) -> Iterator[int]:
        with tqdm(unit=" rounds", disable=not self._verbose) as self._bar:
            for self.count in range(1, self._most + 1):  # noqa: B020
                self._bar.update()
                yield self.count

    def show(self, factors: Factors, gain: float) -> None:
        """Show the ranks, and what the round gained in log-likelihood."""
        self._bar.set_postfix_str(
            f"ranks {tuple(ranks_of(factors).values())}, gain {gain:.3g}", refresh=False
        )
