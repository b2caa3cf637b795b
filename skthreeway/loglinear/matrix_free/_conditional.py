"""The trilinear model of a class given two variables."""

from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Modes
from skthreeway.loglinear._model import LEARNED
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.loglinear.matrix_free._fit import (
    check_cost,
    learnable_ranks,
    starting_form,
)
from skthreeway.loglinear.matrix_free._fixed import first_factors, fit_at_ranks
from skthreeway.loglinear.matrix_free._form import Form
from skthreeway.loglinear.matrix_free._pairs import PairSums
from skthreeway.loglinear.matrix_free._rounds import Run
from skthreeway.loglinear.matrix_free._shrinkage import learn
from skthreeway.table.interface import CodedTable


def fit_conditional(
    table: CodedTable, ranks: dict[Modes, int], alpha: Any, options: SolverOptions
) -> Run:
    """Fit the terms of the last variable: up to these ranks if learned, or at them."""
    cells, form = PairSums(table.codes, table.counts, table.shape), Form(ranks)
    weights = [table.margin(mode) for mode in TRIPLE]
    mains: Factors = {(2,): [np.log(weights[2])[:, None]]}
    starts = range(options.n_init or 1)
    learned, caps = alpha == LEARNED, learnable_ranks(form, table.shape)
    first = starting_form(caps) if learned else form
    check_cost(first, table, cells.work(sum(first.ranks.values())), learned)
    if learned:
        runs = [learn(cells, mains, caps, options) for _ in starts]
    else:
        # The predictors' own main effects cancel, and stay 0.
        mains = {(m,): [np.zeros((table.shape[m], 1))] for m in (0, 1)} | mains
        draws = (first_factors(form, mains, options.rng) for _ in starts)
        runs = [fit_at_ranks(cells, x, form, weights, alpha, options) for x in draws]
    return min(runs, key=lambda run: run.objective)
