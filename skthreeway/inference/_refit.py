"""Refitting to a plan's resamples, each from the full fit and aligned to it."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from tqdm.auto import tqdm

from skthreeway._common import (
    Array,
    TooLargeError,
    check_choice,
    check_n_jobs,
    check_verbose,
    quietly,
    warn,
)
from skthreeway._limits import quiet_task
from skthreeway.base.interface import Fit
from skthreeway.inference._estimates import flat_estimates
from skthreeway.inference._plan import Plan
from skthreeway.table.interface import CodedTable

# The resamples in one task of a worker.
_CHUNK_SIZE = 20
# The tables that are also fitted from fresh starts.
_RIVAL_CHECKS = 8
# The bytes for one result of one resample: a float, in four copies at most.
_BYTES_PER_RESULT = 32

#: Takes the numbers of some resamples, and returns their results; None if one fails.
_Task = Callable[[range], list[Array | None]]


def refit_all(
    fit: Fit, plan: Plan, rotate: Any, n_jobs: int | None, verbose: int
) -> tuple[Array, Array]:
    """Refit a model to each resample, and warn of those that fail.

    Parameters
    ----------
    fit : Fit
        The fit to all the data.
    plan : Plan
        The resamples.
    rotate, n_jobs, verbose
        As in ``bootstrap``.

    Returns
    -------
    values : ndarray of shape (n_succeeded, n_results)
        The ``flat_estimates`` of the resamples that could be fitted.
    succeeded : boolean ndarray of shape (n_resamples,)
        Which resamples those are.
    """
    check_n_jobs(n_jobs)
    check_verbose(verbose)
    gap = _rotation_gap(rotate, fit.table.total)
    n_results = len(flat_estimates(fit))
    task = partial(quiet_task(), _refit_chunk, fit, plan, gap)
    _check_cost(fit.table, task, plan.n_resamples, n_results, n_jobs)

    values = []
    succeeded = np.zeros(plan.n_resamples, dtype=bool)
    results = _run_in_chunks(task, plan.n_resamples, n_jobs, verbose)
    for resample, result in enumerate(results):
        if result is not None and len(result) == n_results:
            values.append(result)
            succeeded[resample] = True
    _report_failures(len(values), plan.n_resamples)
    return np.array(values), succeeded


def _rotation_gap(rotate: Any, total: float) -> float:
    """Return how near two singular values must be for their axes to be rotated."""
    check_choice("rotate", rotate, ("auto", True, False))
    if rotate == "auto":
        # Three standard errors: that of a singular value is near 1 / sqrt(N).
        return float(3 / total**0.5)
    return np.inf if rotate else 0.0


def _refit(fit: Fit, counts: Array, afresh: bool = False) -> Fit | None:
    """Fit other counts, of shape (n_cells,), of the same cells; None if that fails."""
    table = fit.table
    filled = counts > 1e-12 * table.counts  # a subtraction may leave rounding error
    codes = table.codes[:, filled]
    for mode, column in enumerate(codes):
        present = np.bincount(column, minlength=table.shape[mode]) > 0
        if (table.margin(mode)[~present] > 0).any():  # a category is lost
            return None
    try:
        refitted = fit.refit(table.with_cells(codes, counts[filled]), afresh)
    except ValueError:  # the model does not exist for this table
        return None
    return refitted if refitted.converged else None


def _aligned_results(fit: Fit, counts: Array, gap: float) -> Array | None:
    """Return the results for other counts, with the full fit's signs and order."""
    refitted = _refit(fit, counts)
    if refitted is None:
        return None
    try:
        aligned = refitted.aligned(fit, gap)
    except ValueError:  # it has other dimensions
        return None
    return flat_estimates(aligned)


def _refit_chunk(
    fit: Fit, plan: Plan, gap: float, resamples: range
) -> list[Array | None]:
    return [_aligned_results(fit, plan.counts(number), gap) for number in resamples]


def _run_in_chunks(
    task: _Task, n_resamples: int, n_jobs: int | None, verbose: int
) -> list[Array | None]:
    """Run all resamples in parallel, and return their results in order."""
    resamples = range(n_resamples)
    calls = (
        delayed(task)(resamples[start : start + _CHUNK_SIZE])
        for start in resamples[::_CHUNK_SIZE]
    )
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # this backend of joblib hands back all results at once
        parallel = Parallel(n_jobs)

    results: list[Array | None] = []
    progress = tqdm(total=n_resamples, unit="resample") if verbose else None
    for chunk in parallel(calls):
        results.extend(chunk)
        if progress is not None:
            progress.update(len(chunk))
    if progress is not None:
        progress.close()
    return results


def _check_cost(
    table: CodedTable, task: _Task, n_resamples: int, n_results: int, n_jobs: int | None
) -> None:
    """Refuse too many refits: by their results' size, and by the time of one."""
    what = f"fitting {n_resamples:,} resamples"
    remedy = "Use bootstrap with fewer resamples, or more n_jobs"
    table.check_cost(what, remedy, memory=_BYTES_PER_RESULT * n_results * n_resamples)

    def estimated_seconds() -> float:
        started = time.perf_counter()
        task(range(1))
        one_refit = time.perf_counter() - started
        return float(one_refit * n_resamples / effective_n_jobs(n_jobs))

    try:
        table.check_cost(what, remedy, seconds=estimated_seconds())
    except TooLargeError:
        pass  # the first refit may be slowed by imports or compilation
    else:
        return
    table.check_cost(what, remedy, seconds=estimated_seconds())


def _report_failures(n_succeeded: int, n_resamples: int) -> None:
    """Warn of failed resamples, or raise if too few are left for a variance."""
    if n_succeeded == n_resamples:
        return
    message = (
        f"{n_resamples - n_succeeded} of {n_resamples} resamples failed: they lost a "
        "category or reached no optimum. Pool rare categories with min_frequency=, or "
        "fit a model that converges: lower ranks, orthogonal=, or alpha above 0."
    )
    if n_succeeded < 2:
        raise ValueError(message)
    warn(f"{message} They are left out, so the standard errors may be too small.")


def warn_of_rival_optimum(fit: Fit, plan: Plan) -> None:
    """Warn if, on some resample, a fit from fresh starts beats the warm start.

    Warm starts stay near the full fit. They cannot show that another sample would
    have led to a quite different solution.
    """
    if fit.loss is None:  # there is one optimum only
        return
    for counts in plan.other_samples(_RIVAL_CHECKS):
        with quietly():
            found = _has_rival_optimum(fit, counts)
        if found:
            warn(
                "A different solution fits some resamples better, so the data do not "
                "settle which optimum is right. The standard errors describe this one "
                "only, and are too small. Choose other ranks or constraints."
            )
            return


def _has_rival_optimum(fit: Fit, counts: Array) -> bool:
    """Tell whether fresh starts fit these counts better, and in another way."""
    warm = _refit(fit, counts)
    if warm is None or warm.loss is None:
        return False
    fresh = _refit(fit, counts, afresh=True)
    if fresh is None or fresh.loss is None:
        return False
    return fresh.loss < warm.loss and _fits_differ(warm, fresh)


def _fits_differ(first: Fit, second: Fit) -> bool:
    """Tell whether two fits of one table differ by more than its sampling noise.

    A cell's score is, up to a constant, its log fitted count or twice its fitted
    dependence. So N times the variance of the scores' difference is of the order
    of the chi-square distance between the two fitted tables. Below 1 no test could
    tell them apart: they are two points of one flat ridge, and no rivals.
    """
    table = first.table
    differences = first.score_cells(table.codes) - second.score_cells(table.codes)
    scored = ~np.isnan(differences)
    differences, counts = differences[scored], table.counts[scored]
    centred = differences - np.average(differences, weights=counts)
    return bool(counts @ centred**2 > 1)
