"""What the Jacobian tells: degrees of freedom and standard errors."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from skthreeway._common import Array
from skthreeway.association._normalise import align, normalise
from skthreeway.association._solver import Problem
from skthreeway.association._specification import Values
from skthreeway.association._starts import random_values


def count_parameters(problem: Problem) -> int:
    """Return the rank of the Jacobian over the cells in the model.

    It is taken at a random point: at the estimate, a lambda that happens to be
    zero or terms that cancel would make it too low.
    """
    values = random_values(problem.spec, np.random.default_rng(0))
    values.update({p.name: 20 * values[p.name] for p in problem.spec.products})
    x = problem.constraints.enforce(problem.layout.pack(values))
    return problem.system(x, np.ones(problem.predictor.cells)).rank()


def covariance_root(
    problem: Problem, values: Values, report: Callable[[Values], Array]
) -> Array:
    """Return L such that ``L L'`` is the covariance of ``report(normalised values)``.

    This is the delta method on the expected information, with the weights taken
    as known. Rows are NaN for what the data do not identify.
    """
    layout, spec = problem.layout, problem.spec
    x = layout.pack(values)
    informed, free = problem.system(x, problem.fitted(x), penalised=True).directions()

    def at(point: Array) -> Array:
        return report(align(spec, normalise(spec, layout.unpack(point)), values))

    def slopes(directions: Array) -> Array:
        result = np.empty((len(report(values)), directions.shape[1]))
        for column, direction in zip(result.T, directions.T, strict=True):
            step = 1e-6 / np.abs(direction).max()
            column[:] = (at(x + step * direction) - at(x - step * direction)) / (
                2 * step
            )
        return result

    root = slopes(informed)
    # A few random mixes of the free directions show all that moves along any.
    mixes = (
        free
        / np.abs(free).max(axis=0)
        @ np.random.default_rng(0).normal(size=(free.shape[1], 3))
    )
    if free.shape[1]:
        root[(np.abs(slopes(mixes / np.abs(mixes).max(axis=0))) > 1e-5).any(axis=1)] = (
            np.nan
        )
    return root


def quasi_variances(covariance: Array) -> Array:
    """Return Firth's q: ``q_i + q_j`` is near the variance of each difference.

    They minimise the squared errors of the logarithms. Two layers have one
    difference, which is shared in proportion to their variances.
    """
    variances = np.diagonal(covariance)
    first, second = np.triu_indices(len(variances), 1)
    contrasts = variances[first] + variances[second] - 2 * covariance[first, second]
    if not (contrasts > 0).all():
        return np.full(len(variances), np.nan)
    start = variances * np.mean(contrasts / (variances[first] + variances[second]))
    if len(variances) == 2:
        return np.asarray(start)
    unit = contrasts.mean()
    fit = least_squares(
        lambda q: np.log((q[first] + q[second]) * unit / contrasts),
        start / unit + 1e-9,
        bounds=(0, np.inf),
        xtol=1e-12,
        ftol=1e-14,
        gtol=1e-14,
    )
    return np.asarray(fit.x * unit)
