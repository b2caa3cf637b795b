"""The trilinear model of a class given two variables, at given ranks."""

from skthreeway._common import Modes
from skthreeway.loglinear._fit import FitSettings
from skthreeway.loglinear.matrix_free._conditional import fit_conditional
from skthreeway.loglinear.matrix_free._rounds import Run, notes_on
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import use_backend


def fit_classes(
    table: CodedTable, ranks: dict[Modes, int], alpha: float, settings: FitSettings
) -> tuple[Run, list[str]]:
    """Fit the terms of the last variable. Return the best start, and any warnings."""
    options = settings.solver_options()
    with use_backend(settings.backend):
        run = fit_conditional(table, ranks, alpha, options)
    return run, notes_on(run, learned=False)
