"""What the Jacobian tells: degrees of freedom and standard errors."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from skthreeway._common import Array
from skthreeway.loglinear._align import align
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.loglinear._starts import random_values
from skthreeway.loglinear._system import NewtonSystem

#: The most parameters whose covariance is formed.
COVARIANCE_LIMIT = 5000

_VANISHED = 1e-10
# Quasi-standard errors may miss a difference's error by this factor; by less if one is
# 0, as the best solution is then negative.
_WORST, _WORST_AT_ZERO = 1.5, 1.1

#: Takes normalised values, and returns a vector of results.
Report = Callable[[Values], Array]


def generic_system(likelihood: Likelihood) -> NewtonSystem:
    """Return the information at a random point, with a weight of 1 for each cell."""
    values = random_values(likelihood.spec, np.random.default_rng(0), size=1.0)
    x = likelihood.constraints.enforce(likelihood.layout.pack(values))
    return likelihood.system(x, np.ones(likelihood.predictor.cells))


def count_parameters(likelihood: Likelihood) -> int:
    """Return the rank of the Jacobian over the cells in the model.

    It is taken at a random point: at the estimate, a lambda that happens to be
    zero or terms that cancel would make it too low.
    """
    return generic_system(likelihood).rank()


def parameters_over(spec: Specification, cells: Array) -> int:
    """Count a model's parameters over more cells than it has fitted counts in."""
    wider = compile_model(spec.model, spec.table, cells * 1.0, cells)
    return count_parameters(Likelihood(ParameterLayout(wider)))


class Information:
    """The delta method at an estimate, on the expected information.

    With I that information and G the derivatives of some results, their covariance
    is ``G I^- G'``. A result is identified if its row of G is zero along the null
    space of I. The weights of the normalisation are taken as known.
    """

    def __init__(self, spec: Specification, parameters: Values, values: Values) -> None:
        self._spec, self._values, self._layout = spec, values, ParameterLayout(spec)
        spec.table.check_size(
            self._layout.size**2,
            "The covariance",
            "Lower P, Q or R",
            COVARIANCE_LIMIT**2,
        )
        # Scores whose slice of a core is only rounding have no information at all.
        # Scaled to unit information, they would swamp every other direction.
        parameters = dict(parameters)
        for name in (product.name for product in spec.products if product.tucker):
            size = np.abs(parameters[name])
            parameters[name] = parameters[name] * (size > 1e-12 * size.max())
        likelihood, self._x = Likelihood(self._layout), self._layout.pack(parameters)
        fitted = likelihood.fitted(self._x)
        # A count that has run to zero determines nothing, however its row is scaled.
        fitted[
            (likelihood.predictor.counts == 0) & (fitted < _VANISHED * likelihood.total)
        ] = 0
        system = likelihood.system(self._x, fitted, penalised=True)
        self._informed, self._free = system.directions()
        self._predictor = likelihood.predictor

    def tangents(self) -> Array:
        """Return the Jacobian over the cells in the model, with unit information."""
        predictor = self._predictor
        columns = np.empty((predictor.cells, self._informed.shape[1]))
        for column, direction in zip(columns.T, self._informed.T, strict=True):
            step = 1e-5 / np.abs(direction).max()
            up, down = (
                predictor.predict(predictor.factors(self._x + s * direction))
                for s in (step, -step)
            )
            column[:] = (up - down)[: predictor.cells] / (2 * step)
        return columns

    def _slopes(self, report: Report, directions: Array) -> Array:
        """Differentiate the results along each direction, by central differences."""

        def at(point: Array) -> Array:
            values = normalise(self._spec, self._layout.unpack(point))
            return report(align(self._spec, values, self._values))

        slopes = np.empty((len(report(self._values)), directions.shape[1]))
        for column, direction in zip(slopes.T, directions.T, strict=True):
            step = 1e-6 / np.abs(direction).max()
            column[:] = at(self._x + step * direction) - at(self._x - step * direction)
            column /= 2 * step
        return slopes

    def identified(self, report: Report) -> Array:
        """Tell which results the data determine."""
        free = self._free / np.abs(self._free).max(axis=0)
        # A few random mixes of the free directions show all that moves along any.
        mixes = free @ np.random.default_rng(0).normal(size=(free.shape[1], 3))
        mixes = mixes[:, : 3 * bool(free.shape[1])]
        slopes = self._slopes(report, mixes / np.abs(mixes).max(axis=0))
        return np.asarray((np.abs(slopes) <= 1e-5).all(axis=1))

    def covariance_root(self, report: Report) -> Array:
        """Return L, with ``L L'`` the results' covariance; NaN where not identified."""
        root = self._slopes(report, self._informed)
        root[~self.identified(report)] = np.nan
        return root


def quasi_variances(covariance: Array) -> Array:
    """Return Firth's q: ``q_i + q_j`` is near the variance of each difference.

    They minimise the squared errors of the logarithms. Two layers have one
    difference, which is shared in proportion to their variances; evenly, if one
    is the reference and has none. All are NaN if no positive q come near, as when the
    layers lie on a line.
    """
    variances = np.diagonal(covariance)
    first, second = np.triu_indices(len(variances), 1)
    contrasts = variances[first] + variances[second] - 2 * covariance[first, second]
    if not (contrasts > 0).all():
        return np.full(len(variances), np.nan)
    start = variances * np.mean(contrasts / (variances[first] + variances[second]))
    if len(variances) == 2:
        return np.asarray(start if start.all() else np.full(2, start.mean()))
    unit = contrasts.mean()
    fit = least_squares(
        lambda q: np.log((q[first] + q[second]) * unit / contrasts),
        start / unit + 1e-9,
        bounds=(0, np.inf),
        xtol=1e-12,
        ftol=1e-14,
        gtol=1e-14,
    )
    worst = np.exp(np.abs(fit.fun).max() / 2)
    poor = worst > (_WORST_AT_ZERO if fit.x.min() < 1e-6 else _WORST)
    return np.asarray(fit.x * (np.nan if poor else unit))
