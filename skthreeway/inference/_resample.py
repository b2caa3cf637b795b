"""The bootstrap and the jackknife."""

from typing import Any

from sklearn.base import clone

from skthreeway._common import Array, check_integer, make_generator
from skthreeway.base.interface import (
    check_estimator_type,
    fit_counted,
    fit_of,
    units_for,
)
from skthreeway.inference._clusters import ClusterBootstrap, ClusterJackknife
from skthreeway.inference._estimates import flat_estimates, labelled_estimates
from skthreeway.inference._observations import (
    ObservationBootstrap,
    ObservationJackknife,
)
from skthreeway.inference._plan import Plan
from skthreeway.inference._refit import refit_all, warn_of_rival_optimum
from skthreeway.inference._replicates import ReplicateWeights
from skthreeway.inference._result import ResamplingResult
from skthreeway.table.interface import Units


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
    With an exposure, each cell's events are drawn as a Poisson count, so that their
    total varies too.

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

    References
    ----------
    Efron and Tibshirani (1993), *An Introduction to the Bootstrap*, Chapman & Hall.

    Rao and Wu (1988), "Resampling inference with complex survey data", *Journal of
    the American Statistical Association* 83, 231-241.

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
    fitted, units = _fit_all_data(estimator, X, sample_weight)
    plan: Plan
    if replicate_weights is None:
        seeds = make_generator(random_state).integers(2**63, size=n_resamples)
        plan = _bootstrap_plan(units, seeds)
    elif units.table.exposure is not None:
        raise ValueError(
            "replicate_weights would reweigh the events of a model of rates, but not "
            "its exposure. Fit the model with each column as sample_weight, and take "
            "the variance of those estimates."
        )
    else:
        plan = ReplicateWeights.of_array(units, replicate_weights, replicate_scale)
    return _run(plan, fitted, rotate, n_jobs, verbose)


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

    References
    ----------
    Efron and Tibshirani (1993), *An Introduction to the Bootstrap*, Chapman & Hall.

    Wolter (2007), *Introduction to Variance Estimation*, 2nd edition, Springer.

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
    fitted, units = _fit_all_data(estimator, X, sample_weight)
    return _run(_jackknife_plan(units), fitted, rotate, n_jobs, verbose)


def _fit_all_data(estimator: Any, X: Any, sample_weight: Any) -> tuple[Any, Units]:
    """Return a clone fitted to all of X, and the sampling units of its table."""
    check_estimator_type(estimator)
    units = units_for(estimator, X, sample_weight)
    fitted = fit_counted(clone(estimator), units.table, units.rows)
    fit_of(fitted).check_inference("Resampled errors and intervals")
    return fitted, units


def _bootstrap_plan(units: Units, seeds: Array) -> Plan:
    """Choose the bootstrap that follows how the data was sampled."""
    sample, total = units.table.sample, units.table.total
    if sample is None:
        return ObservationBootstrap(units, seeds)
    if sample.replicates is None:
        return ClusterBootstrap(sample, total, seeds)
    return ReplicateWeights.of_design(units.table)


def _jackknife_plan(units: Units) -> Plan:
    """Choose the jackknife that follows how the data was sampled."""
    sample, total = units.table.sample, units.table.total
    if sample is None:
        return ObservationJackknife(units)
    if sample.replicates is None:
        return ClusterJackknife(sample, total)
    return ReplicateWeights.of_design(units.table)


def _run(
    plan: Plan, fitted: Any, rotate: Any, n_jobs: int | None, verbose: int
) -> ResamplingResult:
    """Refit a fitted estimator's model to each of a plan's resamples."""
    fit = fit_of(fitted)
    values, succeeded = refit_all(fit, plan, rotate, n_jobs, verbose)
    warn_of_rival_optimum(fit, plan)
    replicates, deviations = plan.summarise(values, flat_estimates(fit), succeeded)
    return ResamplingResult(
        plan.method,
        fitted,
        labelled_estimates(fit),
        replicates,
        deviations,
        plan.n_resamples,
    )
