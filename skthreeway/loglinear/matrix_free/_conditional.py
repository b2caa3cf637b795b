"""The trilinear model of a class given two variables."""

import numpy as np

from skthreeway._common import Modes
from skthreeway.loglinear._multistart import best_of
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear.matrix_free._cost import (
    check_cost,
)
from skthreeway.loglinear.matrix_free._existence import check_maximum
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.loglinear.matrix_free._fixed import first_factors, fit_at_ranks
from skthreeway.loglinear.matrix_free._form import Form
from skthreeway.loglinear.matrix_free._pairs import PairSums
from skthreeway.loglinear.matrix_free._rounds import FactorStarts, Run
from skthreeway.table.interface import CodedTable


def fit_conditional(
    table: CodedTable, ranks: dict[Modes, int], alpha: float, options: SolverOptions
) -> Run:
    """Fit the terms of the last variable, and return the best start.

    Parameters
    ----------
    table : CodedTable
        The counts of the two predictors and the class.
    ranks : dict
        Each interaction's rank.
    alpha : float
        The ridge's strength.
    options : SolverOptions
        The starts, and when each stops.
    """
    cells, form = PairSums(table.codes, table.counts, table.shape), Form(ranks)
    check_cost(form, table, cells.work(sum(ranks.values())), learned=False)
    *predictors, target = range(len(table.shape))
    weights = [table.margin(mode) for mode in (*predictors, target)]
    mains: Factors = {(target,): [np.log(weights[target])[:, None]]}

    def start() -> Run:
        # The predictors' own main effects cancel, and stay 0.
        zeros: Factors = {(m,): [np.zeros((table.shape[m], 1))] for m in predictors}
        factors = first_factors(form, zeros | mains, options.rng)
        return fit_at_ranks(cells, factors, form, weights, alpha, options)

    run = best_of(FactorStarts(start), options.n_init or 1).best
    if not alpha:
        run = check_maximum(cells, run, form, weights)
    return run
