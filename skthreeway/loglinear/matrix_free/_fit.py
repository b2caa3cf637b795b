"""The whole matrix-free fit: from a trilinear model and a table to its estimates."""

import math
from dataclasses import replace

import numpy as np

from skthreeway._common import Array, group_rows
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._model import (
    LEARNED,
    Model,
    category_weights,
    model_cells,
    model_margins,
)
from skthreeway.loglinear._multistart import best_of
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._solution import FactorSolution
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.loglinear.matrix_free._blocks import BlockSums
from skthreeway.loglinear.matrix_free._cost import (
    best_affordable,
    check_cost,
    learnable_ranks,
    starting_form,
)
from skthreeway.loglinear.matrix_free._exclusions import (
    centre_open_combinations,
    check_margins,
    lost_parameters,
    may_lack_main_effects,
)
from skthreeway.loglinear.matrix_free._existence import check_maximum
from skthreeway.loglinear.matrix_free._factors import Factors, centre_pairs, ranks_of
from skthreeway.loglinear.matrix_free._fixed import first_factors, fit_at_ranks
from skthreeway.loglinear.matrix_free._form import Form, product_terms
from skthreeway.loglinear.matrix_free._rounds import FactorStarts, Run, notes_on
from skthreeway.loglinear.matrix_free._shrinkage import learn
from skthreeway.loglinear.matrix_free._spelling import plain_terms
from skthreeway.loglinear.matrix_free._spread import cluster_threads, workers_for
from skthreeway.table.interface import CodedTable

# Smaller tables gain nothing from 32 bits.
_LARGE = 2 * 10**5


def fit_matrix_free(
    model: Model,
    form: Form,
    table: CodedTable,
    options: SolverOptions,
    start: Factors | None = None,
    *,
    rough: bool = False,
) -> FactorSolution:
    """Fit a trilinear model.

    Parameters
    ----------
    model : Model
        The terms, the excluded cells, the offset and alpha.
    form : Form
        The terms' ranks; their caps, if they are learned.
    table : CodedTable
        The counts.
    options : SolverOptions
        The starts, and when each stops.
    start : Factors, default=None
        Where to start a fit at given ranks. None makes fresh starts.
    rough : bool, default=False
        Whether Newton's solver will go on, and find out if the maximum exists.
    """
    learned, size = model.alpha == LEARNED, math.prod(table.shape)
    caps = learnable_ranks(form, table.shape)
    first = starting_form(caps) if learned else form
    work = first.work(table.shape) / cluster_threads(options.hardware, size)
    check_cost(first, table, work, learned)

    excluded = model.excluded
    if excluded.size:
        excluded = group_rows(list(excluded), table.shape)[0]  # each cell once
    counts, margins = model_cells(table, excluded), model_margins(table, excluded)
    if not model.alpha:
        check_margins(form, table, counts, excluded)
    weights = category_weights(margins, model.weighting, [])

    # In 32 bits the objective's rounding is about a millionth of the counts' norm.
    single = learned and size >= _LARGE and np.linalg.norm(counts) < 1e5
    with workers_for(options.hardware, size) as workers:

        def sums_in(dtype: type) -> BlockSums:
            device = options.hardware.device
            return BlockSums(
                table, counts, excluded, model.offset, dtype, workers, device
            )

        cells = sums_in(np.float32 if single else np.float64)
        mains = _main_effects(cells, margins, model.offset)

        def run_start() -> Run:
            if learned:
                return learn(cells, mains, caps, options)
            factors = start or first_factors(form, mains, options.rng)
            return fit_at_ranks(cells, factors, form, weights, model.alpha, options)

        if start or learned or options.n_init:
            n_starts = 1 if start else options.n_init or 1
            outcome = best_of(FactorStarts(run_start), n_starts)
        else:
            outcome = best_affordable(run_start, form, table)
        best = outcome.best
        if rough:
            pass  # Newton's solver makes the diagnosis
        elif not model.alpha:
            best = check_maximum(cells, best, form, weights)
        elif may_lack_main_effects(table, counts, excluded) and _main_effects_diverge(
            sums_in(np.float64), mains, form, weights, options
        ):
            best = best._replace(converged=False, diverged=True)

        factors = centre_open_combinations(best.factors, form, weights, excluded)
        factors = centre_pairs(factors, weights)
        # Make the fitted total the observed one, whatever the tolerance.
        factors[(0,)][0] += np.log(cells.total / cells.margin(factors, 0).sum())

    if learned:
        terms, n_parameters = product_terms(ranks_of(factors), table), None
    else:
        terms = plain_terms(model, table)
        n_parameters = _count_parameters(form, table, excluded)
    spec = compile_large(replace(model, terms=terms, centred=()), table)
    return FactorSolution(
        spec=spec,
        values=normalise(spec, _values(spec, factors)),
        n_cells=size - excluded.shape[1],
        n_parameters=n_parameters,
        objectives=outcome.objectives,
        hits=outcome.hits,
        n_iter=best.rounds,
        converged=best.converged,
        notes=tuple(notes_on(best, learned, penalised=bool(model.alpha))),
        factors=factors,
        total=cells.total,
        terms=model.terms,
    )


def compile_large(model: Model, table: CodedTable) -> Specification:
    """Compile a model without any array of the table's size.

    Parameters
    ----------
    model : Model
        A trilinear model, in its plain spelling.
    table : CodedTable
        The table.
    """
    every_cell = np.ones([1] * len(table.shape), dtype=bool)
    return compile_model(model, table, included=every_cell)


def _main_effects(
    cells: BlockSums, margins: list[Array], offset: Array | None
) -> Factors:
    """Fit independence: at once, or roughly by proportional fitting beside an offset.

    Parameters
    ----------
    cells : BlockSums
        The likelihood.
    margins : list of ndarray of shape (categories,)
        Each variable's observed totals.
    offset : ndarray of the table's shape, or None
        What is added to log m.
    """
    share = cells.total ** ((len(margins) - 1) / len(margins))
    mains: Factors = {
        (mode,): [np.log(margin / share)[:, None]]
        for mode, margin in enumerate(margins)
    }
    if offset is not None:
        mains[(0,)][0] -= offset.max()
        for _ in range(2):
            for mode, margin in enumerate(margins):
                fitted = np.maximum(cells.margin(mains, mode), 1e-30)
                mains[(mode,)][0] += np.log(margin / fitted)[:, None]
    return mains


def _main_effects_diverge(
    cells: BlockSums,
    mains: Factors,
    form: Form,
    weights: list[Array],
    options: SolverOptions,
) -> bool:
    """Tell whether the main effects, which no penalty holds, have no maximum.

    Parameters
    ----------
    cells : BlockSums
        The likelihood, in 64 bits.
    mains : Factors
        The main effects to start from.
    form : Form
        The model, whose interactions are left out.
    weights : list of ndarray of shape (categories,)
        Each variable's weights.
    options : SolverOptions
        The most rounds, and the tolerance.
    """
    alone = Form(dict.fromkeys(form.ranks, 0))
    factors = first_factors(alone, mains, options.rng)
    run = fit_at_ranks(cells, factors, alone, weights, 0, replace(options, verbose=0))
    return check_maximum(cells, run, alone, weights).diverged


def _count_parameters(form: Form, table: CodedTable, excluded: Array) -> int | None:
    """Count the identified parameters; None if no formula is sure to give them.

    Parameters
    ----------
    form : Form
        The model.
    table : CodedTable
        The table.
    excluded : ndarray of shape (variables, cells)
        The excluded cells, each once.
    """
    if not form.is_countable(table.shape):
        return None
    lost = lost_parameters(form, table.shape, excluded)
    if lost is None:
        return None
    return form.parameters(table.shape) - lost


def _values(spec: Specification, factors: Factors) -> Values:
    """Name the factor matrices as the specification does.

    Parameters
    ----------
    spec : Specification
        The compiled model.
    factors : Factors
        Its parameters.
    """
    values = {}
    for number, part in enumerate(spec.linear):
        values[part.name] = np.zeros(len(part.entries))
        matrices = factors[part.modes]
        if len(matrices) == 2:
            values[part.name][part.entry.ravel()] = (
                matrices[0] @ matrices[1].T
            ).ravel()
        elif number < len(spec.shape):  # a main effect that is listed again stays 0
            values[part.name][part.entry.ravel()] = matrices[0].ravel()
    for product in spec.products:
        values[product.name] = np.ones(product.shape)
        for factor in product.factors:
            place = product.modes.index(factor.modes[0])
            values[factor.scores.name] = factors[product.modes][place]
    return values
