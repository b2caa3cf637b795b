"""The whole matrix-free fit: from a trilinear model and a table to its estimates."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import tensorly as tl
from threadpoolctl import ThreadpoolController

from skthreeway._common import PAIRS, TRIPLE, Array, Modes, group_rows
from skthreeway._limits import scaled
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._model import (
    LEARNED,
    Model,
    category_weights,
    model_cells,
    model_margins,
)
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._solution import FactorSolution
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.loglinear.matrix_free._blocks import BlockSums
from skthreeway.loglinear.matrix_free._factors import Factors, centre_pairs, ranks_of
from skthreeway.loglinear.matrix_free._fixed import first_factors, fit_at_ranks
from skthreeway.loglinear.matrix_free._form import Form, product_terms
from skthreeway.loglinear.matrix_free._rounds import Run
from skthreeway.loglinear.matrix_free._shrinkage import FIRST_RANK, learn
from skthreeway.table.interface import CodedTable

# The bytes past which a learned term grows no further.
_MOST_BYTES = 2 * 10**9
# What a usual fit takes: passes over the cells, and bytes for each parameter.
_PASSES, _BYTES = 300, 250
# Smaller tables gain nothing from 32 bits or from threads.
_LARGE = 2 * 10**5


def check_cost(form: Form, table: CodedTable, work: float, learned: bool) -> None:
    """Refuse a fit past a limit. ``work`` is the nanoseconds of one pass."""
    shape = table.shape
    seconds = work * 1e-9 * _PASSES * (1 if learned else 2)
    # Beside the parameters, a pass holds the two-way margins of the shortest variable.
    memory = _BYTES * form.numbers(shape) + 32 * min(shape) * max(shape)
    remedy = "Use" if learned else 'Lower the ranks, learn them with alpha="auto", use'
    remedy += " ThreeWayCorrespondenceAnalysis, which visits only the non-empty cells"
    table.check_cost("the log-trilinear model", remedy, memory, seconds)


def _check_margins(form: Form, table: CodedTable, counts: Array) -> None:
    """Refuse a free term with an empty margin, whose parameter is minus infinity."""
    for pair in form.free:
        sizes = [table.shape[mode] for mode in pair]
        codes = [table.codes[mode][counts > 0] for mode in pair]
        empty = math.prod(sizes) - group_rows(codes, sizes)[0].shape[1]
        if empty:
            raise ValueError(
                f"The maximum likelihood estimate does not exist: {empty:,} of the "
                f"{math.prod(sizes):,} combinations in the free term "
                f"{table.term_name(pair)} are empty, and the table is too large to "
                'leave them out as structural zeros. Set alpha="auto", which learns '
                "the ranks and their shrinkage, or pool rare categories with "
                "min_frequency=."
            )


def learnable_ranks(form: Form, shape: Modes) -> dict[Modes, int]:
    """Return how far each term may grow: its rank, within the table and the memory."""
    room = int(min(scaled(_MOST_BYTES), 1e15)) // (_BYTES * sum(shape))
    full = {pair: min(shape[mode] for mode in pair) - 1 for pair in PAIRS}
    return {
        term: min(rank, full.get(term, rank), max(room, FIRST_RANK[len(term)]))
        for term, rank in form.ranks.items()
    }


def starting_form(caps: dict[Modes, int]) -> Form:
    """Return the model from which the ranks are learned."""
    return Form({term: min(cap, FIRST_RANK[len(term)]) for term, cap in caps.items()})


@contextmanager
def _threads(cells: int) -> Iterator[Executor | None]:
    """Give the blocks the threads that BLAS would use; other backends have theirs."""
    if cells < _LARGE or tl.get_backend() != "numpy":
        yield None
        return
    blas = ThreadpoolController().select(user_api="blas")
    count = min((library["num_threads"] for library in blas.info()), default=1)
    if count == 1:
        yield None
        return
    setup = partial(tl.set_backend, "numpy", local_threadsafe=True)
    with blas.limit(limits=1), ThreadPoolExecutor(count, initializer=setup) as pool:
        yield pool


def fit_matrix_free(
    model: Model,
    form: Form,
    table: CodedTable,
    options: SolverOptions,
    start: Factors | None = None,
) -> FactorSolution:
    """Fit a trilinear model: from the factors ``start``, or else from fresh starts."""
    learned, size = model.alpha == LEARNED, math.prod(table.shape)
    caps = learnable_ranks(form, table.shape)
    first = starting_form(caps) if learned else form
    check_cost(first, table, first.work(table.shape), learned)
    counts, margins = (
        model_cells(table, model.excluded),
        model_margins(table, model.excluded),
    )
    if not model.alpha:
        _check_margins(form, table, counts)
    weights = category_weights(margins, model.weighting, [])
    # In 32 bits the objective's rounding is about a millionth of the counts' norm.
    single = learned and size >= _LARGE and np.linalg.norm(counts) < 1e5
    with _threads(size) as pool:
        dtype = np.float32 if single else np.float64
        cells = BlockSums(table, counts, model.excluded, model.offset, dtype, pool)
        mains = _main_effects(cells, margins, model)
        runs = []
        for _ in range(1 if start else options.n_init or 1):
            if learned:
                runs.append(learn(cells, mains, caps, options))
            else:
                factors = start if start else first_factors(form, mains, options.rng)
                runs.append(
                    fit_at_ranks(cells, factors, form, weights, model.alpha, options)
                )
        best = min(runs, key=lambda run: run.objective)
        factors = centre_pairs(best.factors, weights)
        factors[(0,)][0] += np.log(cells.total / cells.margin(factors, 0).sum())
    asked = model.terms
    if learned:
        model = replace(model, terms=product_terms(ranks_of(factors), table))
    model = replace(model, centred=())
    spec = compile_large(model, table)
    values = normalise(spec, _values(spec, factors))
    objectives = np.sort([run.objective for run in runs])
    countable = not learned and form.is_countable(table.shape)
    return FactorSolution(
        spec=spec,
        values=values,
        n_cells=size - np.unique(model.excluded, axis=1).shape[1],
        n_parameters=form.parameters(table.shape) if countable else None,
        objectives=objectives,
        hits=int(np.sum(objectives < objectives[0] + 0.01)),
        n_iter=best.rounds,
        converged=best.converged,
        notes=tuple(notes_on(best, learned)),
        factors=factors,
        total=cells.total,
        terms=asked,
    )


def compile_large(model: Model, table: CodedTable) -> Specification:
    """Compile a model without any array of the table's size."""
    return compile_model(model, table, included=np.ones((1, 1, 1), dtype=bool))


def _main_effects(cells: BlockSums, margins: list[Array], model: Model) -> Factors:
    """Fit independence: at once, or by proportional fitting beside an offset."""
    mains: Factors = {
        (mode,): [np.log(margin / cells.total ** (2 / 3))[:, None]]
        for mode, margin in enumerate(margins)
    }
    if model.offset is not None:
        mains[(0,)][0] -= model.offset.max()
        for mode in TRIPLE * 2:
            fitted = np.maximum(cells.margin(mains, mode), 1e-30)
            mains[(mode,)][0] += np.log(margins[mode] / fitted)[:, None]
    return mains


def _values(spec: Specification, factors: Factors) -> Values:
    """Name the factor matrices as the specification does."""
    values = {}
    for part in spec.linear:
        first, *second = factors[part.modes]
        matrix = first @ second[0].T if second else first
        values[part.name] = np.empty(matrix.size)
        values[part.name][part.entry.ravel()] = matrix.ravel()
    for product in spec.products:
        values[product.name] = np.ones(product.shape)
        for factor in product.factors:
            place = product.modes.index(factor.modes[0])
            values[factor.scores.name] = factors[product.modes][place]
    return values


def notes_on(run: Run, learned: bool) -> list[str]:
    """Say why a start reached no maximum, with the remedy."""
    if run.diverged:
        return [
            "The maximum likelihood estimate does not seem to exist: some scores grow "
            'without bound. Do not report them. Set alpha="auto", which learns the '
            "ranks and their shrinkage, or pool rare categories."
        ]
    remedy = (
        "" if learned else ' If that fails the maximum may not exist: set alpha="auto".'
    )
    unfinished = (
        f"The fit did not converge in {run.rounds} rounds. Raise max_iter.{remedy}"
    )
    return [] if run.converged else [unfinished]
