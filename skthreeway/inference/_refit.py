"""Refitting to many tables, each from the full fit and aligned to it."""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from tqdm.auto import tqdm

from skthreeway._common import (
    TRIPLE,
    Array,
    TooLargeError,
    check_choice,
    check_n_jobs,
    check_verbose,
    quietly,
    warn,
)
from skthreeway._limits import quiet_task
from skthreeway.base.interface import Fit, labelled_coordinates
from skthreeway.table.interface import CodedTable

# Resamples per task. It is fixed, so that results cannot depend on n_jobs.
_CHUNK = 20


def _flat(model: Fit) -> Array:
    axes = model.table.axes
    parts = [model.coordinates(mode)[0][axes[mode].order].ravel() for mode in TRIPLE]
    return np.concatenate(
        [*parts, *(list(f.values()) for f in model.figures().values())]
    )


def labelled_estimates(model: Fit) -> dict[str, pd.Series]:
    """Return the results that resampling reports, in the order of ``refit_all``."""
    frames = labelled_coordinates(model)
    labels = [
        (variable, category, dimension)
        for variable, frame in frames.items()
        for category in frame.index
        for dimension in frame.columns
    ]
    values = np.concatenate([frame.to_numpy().ravel() for frame in frames.values()])
    figures = {
        "coordinates": dict(zip(labels, values, strict=True)),
        **model.figures(),
    }
    levels = {
        "coordinates": ["variable", "category", "dimension"],
        "association": ["term", "dimension"],
        "layer_effects": ["layer", "dimension"],
        "coefficients": ["term", "factor", "label", "dimension"],
    }
    result = {}
    for name, figure in figures.items():
        if name in levels:
            index = _index(list(figure), levels[name])
        else:
            index = pd.Index(list(figure), name="part")
        result[name] = pd.Series(
            list(figure.values()), index, dtype=float, name="estimate"
        )
    return result


def _index(labels: list[tuple[Any, ...]], names: list[str]) -> pd.MultiIndex:
    """Build an index whose levels keep the order of appearance, and mixed types."""
    found = [
        pd.factorize(pd.Series([x[i] for x in labels], dtype=object))
        for i in range(len(names))
    ]
    return pd.MultiIndex(
        [level for _, level in found], [codes for codes, _ in found], names=names
    )


def _fit(model: Fit, counts: Array, afresh: bool = False) -> Any:
    """Fit other counts of the same cells; None if that fails."""
    table, filled = model.table, counts > 1e-12 * model.table.counts
    codes = table.codes[:, filled]
    sizes = zip(codes, table.shape, strict=True)
    if not all(np.bincount(c, minlength=n).all() for c, n in sizes):
        return None
    try:
        other = model.refit(CodedTable(table.axes, codes, counts[filled]), afresh)
    except ValueError:  # the model does not exist for this table
        return None
    return other if other.converged else None


def _refit(model: Fit, counts: Array, gap: float) -> Array | None:
    other = _fit(model, counts)
    if other is None:
        return None
    try:
        other = other.aligned(model, gap)
    except ValueError:  # it has other dimensions
        return None
    return _flat(other)


def _fits_differ(first: Fit, second: Fit) -> bool:
    """Tell whether two fits of one table differ by more than its sampling noise.

    A cell's score is, up to a constant, its log fitted count or twice its fitted
    dependence. So N times the variance of the scores' difference is of the order
    of the chi-square distance between the two fitted tables. Below 1 no test could
    tell them apart: they are two points of one flat ridge, and no rivals.
    """
    table = first.table
    gaps = first.score_cells(table.codes) - second.score_cells(table.codes)
    scored = ~np.isnan(gaps)
    gaps, counts = gaps[scored], table.counts[scored]
    return bool(counts @ (gaps - np.average(gaps, weights=counts)) ** 2 > 1)


def warn_of_rival(model: Fit, tables: Iterable[Array]) -> None:
    """Warn if a fit from fresh starts beats the warm start on one of these tables.

    Warm starts stay near the full fit. They cannot show that another sample would
    have led to a quite different solution.
    """
    if model.loss is None:
        return
    for counts in tables:
        with quietly():
            warm = _fit(model, counts)
            fresh = warm and _fit(model, counts, afresh=True)
        if fresh and fresh.loss < warm.loss and _fits_differ(warm, fresh):
            warn(
                "A different solution fits some resamples better, so the data do not "
                "settle which optimum is right. The standard errors describe this one "
                "only, and are too small. Choose other ranks or constraints."
            )
            return


def _refit_chunk(
    model: Fit,
    make: Callable[[Any], Array],
    items: Sequence[Any],
    gap: float,
) -> list[Array | None]:
    return [_refit(model, make(item), gap) for item in items]


def _check_cost(
    model: Fit,
    task: Callable[[Sequence[Any]], Any],
    items: Sequence[Any],
    n_jobs: int | None,
) -> None:
    """Refuse too many refits: by their results' size, and by the time of one."""
    remedy = "Use bootstrap with fewer resamples, or more n_jobs"
    what, size = f"fitting {len(items):,} resamples", len(_flat(model))
    model.table.check_cost(what, remedy, memory=32 * size * len(items))
    for trial in range(2):  # the first may be slowed by imports or compilation
        started = time.perf_counter()
        task(items[:1])
        seconds = (
            (time.perf_counter() - started) * len(items) / effective_n_jobs(n_jobs)
        )
        try:
            return model.table.check_cost(what, remedy, seconds=seconds)
        except TooLargeError:
            if trial:
                raise


def refit_all(
    model: Fit,
    make: Callable[[Any], Array],
    items: Sequence[Any],
    rotate: Any,
    n_jobs: int | None,
    verbose: int,
) -> tuple[Array, Array]:
    """Fit the counts that ``make`` gives for each item.

    Returns the results of the fits that did not fail, and which those are.
    """
    check_n_jobs(n_jobs)
    check_verbose(verbose)
    check_choice("rotate", rotate, ("auto", True, False))
    # A singular value's standard error is near 1 / sqrt(N).
    gap = {"auto": 3 / model.table.total**0.5, True: np.inf, False: 0.0}[rotate]
    chunks = [items[start : start + _CHUNK] for start in range(0, len(items), _CHUNK)]
    task = partial(quiet_task(), _refit_chunk, model, make, gap=gap)
    _check_cost(model, task, items, n_jobs)
    tasks = (delayed(task)(chunk) for chunk in chunks)
    results: list[Array | None] = []
    progress = tqdm(total=len(items), unit="resample") if verbose else None
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # this backend of joblib hands back all results at once
        parallel = Parallel(n_jobs)
    for part in parallel(tasks):
        results += part
        if progress is not None:
            progress.update(len(part))
    if progress is not None:
        progress.close()
    size = len(_flat(model))
    good = np.array([result is not None and len(result) == size for result in results])
    if not good.all():
        message = (
            f"{(~good).sum()} of {len(good)} resamples failed: they lost a category or "
            "reached no optimum. Pool rare categories with min_frequency=, or fit a "
            "model that converges: lower ranks, orthogonal=, or alpha above 0."
        )
        if good.sum() < 2:
            raise ValueError(message)
        warn(f"{message} They are left out, so the standard errors may be too small.")
    return np.array([r for r, ok in zip(results, good, strict=True) if ok]), good
