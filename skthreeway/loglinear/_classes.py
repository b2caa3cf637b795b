"""The trilinear model of a class given the other variables, as a fit."""

from dataclasses import dataclass
from typing import Any

from skthreeway._common import Array, Modes, is_word
from skthreeway.loglinear._fit import FitSettings
from skthreeway.loglinear._model import LEARNED
from skthreeway.loglinear.matrix_free._conditional import fit_conditional
from skthreeway.loglinear.matrix_free._factors import Factors, log_along, ranks_of
from skthreeway.loglinear.matrix_free._rounds import notes_on
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import use_backend


@dataclass(frozen=True, eq=False)
class ClassFit:
    """The log odds of the classes, which are the table's last variable."""

    table: CodedTable
    #: For each term, a matrix of categories by dimensions for each of its variables.
    factors: Factors
    #: The rounds of the best start.
    n_iter: int
    converged: bool
    #: What the user must be warned of, each with its remedy.
    notes: tuple[str, ...] = ()

    @property
    def class_mode(self) -> int:
        """The position of the classes among the table's variables."""
        return len(self.table.axes) - 1

    @property
    def ranks(self) -> dict[Modes, int]:
        """Each interaction's number of dimensions."""
        return ranks_of(self.factors)

    def logits(self, codes: Array) -> Array:
        """Return the log odds, rows by classes, up to a constant in each row.

        ``codes`` has the shape (n_variables, n_rows). A negative code has no effect.
        """
        return log_along(self.factors, codes, self.class_mode)


def fit_classes(
    table: CodedTable, ranks: dict[Modes, int], alpha: Any, settings: FitSettings
) -> ClassFit:
    """Fit the terms of the last variable: up to these ranks if learned, or at them."""
    options = settings.solver_options()
    with use_backend(settings.backend):
        run = fit_conditional(table, ranks, alpha, options)
    notes = notes_on(run, is_word(alpha, LEARNED))
    return ClassFit(table, run.factors, run.rounds, run.converged, tuple(notes))
