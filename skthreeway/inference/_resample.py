"""The bootstrap and the jackknife."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from skthreeway._common import Array, check_integer, make_generator
from skthreeway.base.interface import (
    check_estimator_type,
    fit_counted,
    fit_of,
    units_for,
)
from skthreeway.inference._clusters import (
    Plan,
    bootstrap_plan,
    jackknife_plan,
    replicate_plan,
)
from skthreeway.inference._refit import labelled_estimates, refit_all, warn_of_rival
from skthreeway.inference._result import ResamplingResult
from skthreeway.survey.interface import check_scales, derive_scale, warn_unless_centred
from skthreeway.table.interface import Units, cell_of_row

# The resamples that are also fitted from fresh starts.
_PROBES = 8


def _fit(estimator: Any, X: Any, sample_weight: Any) -> tuple[Any, Units]:
    check_estimator_type(estimator)
    units = units_for(estimator, X, sample_weight)
    fitted = fit_counted(clone(estimator), units.table, units.rows)
    fit_of(fitted).check_inference("Resampled errors and intervals")
    return fitted, units


def _without_rows(units: Units) -> Units:
    """Check that there is a sample to resample, and drop what workers do not need."""
    if not units.whole and units.table.scale is None:
        raise ValueError(
            "The cells hold fractional counts, so the number of observations is not "
            "known. Set sample_size= on the estimator, or give a row per respondent "
            "with sample_weight=."
        )
    return replace(units, rows=None)


def _draw(units: Units, seed: int) -> Array:
    total = units.number.sum()
    return units.counts(
        np.random.default_rng(seed).multinomial(round(total), units.number / total)
    )


def _take_out(units: Units, amounts: Array, group: int) -> Array:
    counts = units.table.counts.copy()
    counts[units.cell[group]] -= amounts[group] * units.weight[group]
    return counts


def _replicate_counts(
    units: Units, replicate_weights: Any, scale: Any
) -> tuple[list[Array], Array]:
    """Return each replicate's counts, and its scale."""
    rows, table = units.rows, units.table
    if rows is None or rows.merged is not None or rows.kind == "table":
        raise ValueError(
            "replicate_weights need X in memory, with a row per respondent."
        )
    weights = np.asarray(replicate_weights, dtype=float)
    if weights.ndim != 2 or len(weights) != len(rows) or weights.shape[1] < 2:
        raise ValueError(
            f"replicate_weights must have a row for each of the {len(rows)} rows of X, "
            f"and a column per replicate; got the shape {weights.shape}."
        )
    cell = cell_of_row(rows, table)
    keep = cell >= 0
    if not ((weights[keep] >= 0) & (weights[keep] < np.inf)).all():
        raise ValueError("replicate_weights must be finite, and 0 or above.")
    # The full-sample weights are sample_weight or, without it, the count column.
    full = (rows.mass() if rows.weights is None else rows.weights)[keep]
    ratios = weights[keep][full > 0] / full[full > 0, None]
    warn_unless_centred(ratios, "sample_weight")
    scales = check_scales(
        derive_scale(ratios) if scale is None else scale, weights.shape[1]
    )
    unit = np.full(len(full), table.scale or 1.0)
    if rows.weights is not None and rows.counts is not None:
        unit *= rows.counts[keep]
    return [
        np.bincount(cell[keep], column * unit, len(table.counts))
        for column in weights[keep].T
    ], scales


def _by_design(model: Any, plan: Plan, probes: Plan, *options: Any) -> ResamplingResult:
    """Refit the resamples of a survey; the ``probes`` also from fresh starts."""
    estimate = labelled_estimates(fit_of(model))
    values, good = refit_all(fit_of(model), plan.make, plan.items, *options)
    warn_of_rival(fit_of(model), map(probes.make, probes.items[:_PROBES]))
    centre = np.concatenate([x.to_numpy() for x in estimate.values()])
    deviations = plan.deviations(values, centre, good)
    return ResamplingResult(plan.method, model, estimate, values, deviations, len(good))


def bootstrap(
    estimator: Any,
    X: Any,
    n_resamples: int = 1000,
    n_jobs: int | None = None,
    random_state: Any = 0,
    *,
    sample_weight: Any = None,
    replicate_weights: Any = None,
    replicate_scale: Any = None,
    rotate: Any = "auto",
    verbose: int = 0,
) -> ResamplingResult:
    """Refit to tables drawn from the observations with replacement.

    Each fit starts from the fit to all the data, and takes its signs and order.
    Under a design, clusters are drawn within strata, or its replicates are refitted.

    Parameters
    ----------
    estimator : estimator
        One of this package's, fitted or not. It is cloned.
    X : frame, array, Series, dict or ContingencyTable
        The data. Weighted observations are drawn by row.
    n_resamples : int, default=1000
        The number of tables to draw.
    n_jobs : int, default=None
        The number of parallel fits. The result does not depend on it.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the draws.
    sample_weight : array-like of shape (n_rows,), default=None
        Multiplies each row's count.
    replicate_weights : array-like of shape (n_rows, n_replicates), default=None
        A survey's replicate weights. Each column stands in for ``sample_weight``
        or, without it, for the count column. Nothing is drawn.
    replicate_scale : float or array-like of shape (n_replicates,), default=None
        The survey's factor on each replicate's squared deviation from the estimate.
        None reads it from the weights of a jackknife or of Fay's method, and otherwise
        is 1 / n_replicates, as for bootstrap and half-sample replicates.
    rotate : "auto" or bool, default="auto"
        Which principal axes are rotated towards those of the full fit. ``"auto"``
        rotates those whose singular values are within ``3 / sqrt(N)``, as only
        their span is stable. Rotating the others would hide real uncertainty.
    verbose : int, default=0
        Above 0, shows a progress bar.

    Returns
    -------
    ResamplingResult
        Standard errors, intervals and covariances.

    Examples
    --------
    >>> from skthreeway import ThreeWayCorrespondenceAnalysis
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.inference import bootstrap
    >>> result = bootstrap(ThreeWayCorrespondenceAnalysis(), load_education(), 50)
    >>> bool(0.004 < result.standard_error.inertia["total"] < 0.009)
    True
    """
    check_integer("n_resamples", n_resamples, 2)
    if replicate_scale is not None and replicate_weights is None:
        raise ValueError(
            "replicate_scale must be a positive number, and needs replicate_weights; "
            f"got {replicate_scale!r}."
        )
    model, units = _fit(estimator, X, sample_weight)
    sample, total = units.table.sample, units.table.total
    seeds = []
    if replicate_weights is None:
        seeds = make_generator(random_state).integers(2**63, size=n_resamples).tolist()
    if sample is not None:
        if replicate_weights is not None:
            raise ValueError(
                "With a design, name the columns of replicate_weights in SurveyDesign."
            )
        if sample.replicates is None:
            plan = bootstrap_plan(sample, total, seeds)
        else:
            plan = replicate_plan(sample, total)
        return _by_design(model, plan, plan, rotate, n_jobs, verbose)
    estimate = labelled_estimates(fit_of(model))
    if replicate_weights is None:
        values, good = refit_all(
            fit_of(model),
            partial(_draw, _without_rows(units)),
            seeds,
            rotate,
            n_jobs,
            verbose,
        )
        warn_of_rival(fit_of(model), (_draw(units, seed) for seed in seeds[:_PROBES]))
        method, deviations = (
            "bootstrap",
            (values - values.mean(axis=0)) / np.sqrt(len(values) - 1),
        )
    else:
        tables, scales = _replicate_counts(units, replicate_weights, replicate_scale)
        values, good = refit_all(
            fit_of(model), np.asarray, tables, rotate, n_jobs, verbose
        )
        warn_of_rival(fit_of(model), tables[:_PROBES])
        scale = scales[good, None] * scales.sum() / scales[good].sum()
        centre = np.concatenate([x.to_numpy() for x in estimate.values()])
        method, deviations = "replicate_weights", (values - centre) * np.sqrt(scale)
    return ResamplingResult(method, model, estimate, values, deviations, len(good))


def jackknife(
    estimator: Any,
    X: Any,
    *,
    n_jobs: int | None = None,
    sample_weight: Any = None,
    rotate: Any = "auto",
    verbose: int = 0,
) -> ResamplingResult:
    """Refit without each observation in turn.

    Observations in one cell are alike, so there is one fit per non-empty cell; for
    weighted observations, one per cell and weight. Under a design each cluster is left
    out of its stratum, or its replicates are refitted.

    Parameters
    ----------
    estimator : estimator
        One of this package's, fitted or not. It is cloned.
    X : frame, array, Series, dict or ContingencyTable
        The data.
    n_jobs : int, default=None
        The number of parallel fits. The result does not depend on it.
    sample_weight : array-like of shape (n_rows,), default=None
        Multiplies each row's count.
    rotate : "auto" or bool, default="auto"
        As in :func:`bootstrap`.
    verbose : int, default=0
        Above 0, shows a progress bar.

    Returns
    -------
    ResamplingResult
        Standard errors, intervals and covariances.

    Examples
    --------
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.inference import jackknife
    >>> model = LogTrilinearAssociation(shared=("intelligence", "education"))
    >>> result = jackknife(model, load_education())
    >>> result.standard_error.layer_effects.round(4).tolist()
    [0.0142, 0.0153]
    """
    model, units = _fit(estimator, X, sample_weight)
    sample, total = units.table.sample, units.table.total
    if sample is not None:
        if sample.replicates is None:
            plan = jackknife_plan(sample, total)
            probes = bootstrap_plan(sample, total, list(range(_PROBES)))
        else:
            plan = probes = replicate_plan(sample, total)
        return _by_design(model, plan, probes, rotate, n_jobs, verbose)
    units, estimate = _without_rows(units), labelled_estimates(fit_of(model))
    number, total = units.number, units.number.sum()
    # One observation in many millions moves the fit by less than the solvers'
    # tolerance. There a few more are taken out, and the move is scaled back.
    amounts = np.maximum(np.minimum(1, number), np.minimum(1e-5 * total, 0.01 * number))
    make = partial(_take_out, units, amounts)
    values, good = refit_all(
        fit_of(model), make, range(len(number)), rotate, n_jobs, verbose
    )
    warn_of_rival(fit_of(model), (_draw(units, seed) for seed in range(_PROBES)))
    centre = np.concatenate([x.to_numpy() for x in estimate.values()])
    moves = (values - centre) / amounts[good, None]
    spread = moves - np.average(moves, axis=0, weights=number[good])
    deviations = (
        spread * np.sqrt(number[good] * (total - 1) / number[good].sum())[:, None]
    )
    return ResamplingResult(
        "jackknife", model, estimate, centre + moves, deviations, len(good)
    )
