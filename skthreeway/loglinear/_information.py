"""What the Jacobian tells: degrees of freedom and standard errors."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares

from skthreeway._common import Array, divide, flat_index
from skthreeway.loglinear._align import align
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._contained import random_exchange
from skthreeway.loglinear._dual import Dual
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.loglinear._starts import random_values
from skthreeway.loglinear._system import NULL, CovarianceRoot, NewtonSystem

#: The most parameters whose covariance is formed.
COVARIANCE_LIMIT = 5000

# An empty cell whose fitted count is below this share of N has run to zero.
_VANISHED = 1e-10
# A result moves along a direction if its slope is above this, in the result's unit.
_MOVES = 1e-5
# Known values up to this size, and down to its inverse, give results a unit near 1.
_USUAL_SIZE = 10
# An error below this share of ``1 / sqrt(N)``, in the result's unit, is rounding. The
# normalisation then fixes the result.
_ROUNDING = 1e-9
# A change of the parameters that is small, but far above rounding.
_STEP = 1e-6
# The most cells times directions in one pass of the normalisation.
_BLOCK = 2**21
# Quasi-standard errors may miss a difference's error by this factor; by less if one is
# 0, as the best solution is then negative.
_WORST, _WORST_AT_ZERO = 1.5, 1.1

#: Takes normalised values, which may be ``Dual``, and returns a vector of results.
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

    Parameters
    ----------
    spec : Specification
    parameters : dict of ndarray
        The estimate, as the solver holds it.
    values : dict of ndarray
        The same point normalised. The results take their signs and order from it.
    zeros : ndarray of bool in the table's shape, default=None
        Cells that are known to run to zero, however far they have come.
    """

    def __init__(
        self,
        spec: Specification,
        parameters: Values,
        values: Values,
        zeros: Array | None = None,
    ) -> None:
        self._spec, self._values = spec, values
        self._layout = ParameterLayout(spec)
        self._likelihood = Likelihood(self._layout)
        self._x = self._layout.pack(_without_rounding_in_cores(spec, parameters))

        # A count that has run to zero determines nothing, however its row is scaled.
        fitted = self._likelihood.fitted(self._x)
        empty = self._likelihood.predictor.counts == 0
        vanished = empty & (fitted < _VANISHED * self._likelihood.total)
        if zeros is not None:
            vanished |= zeros[spec.included]
        self._weights = np.where(vanished, 0.0, fitted)

    def _system(self) -> NewtonSystem:
        return self._likelihood.system(self._x, self._weights, penalised=True)

    def _check_size(self, size: int) -> None:
        """Refuse a root of the covariance that has too many numbers."""
        self._spec.table.check_size(
            size,
            "The covariance",
            "Lower P, Q or R" if len(self._spec.shape) == 3 else "Use smaller terms",
            COVARIANCE_LIMIT**2,
        )

    @cached_property
    def root(self) -> CovarianceRoot:
        """A root of ``I^-``, with a column for each identified direction."""
        self._check_size(self._layout.size * self._layout.dense)
        return self._system().covariance_root()

    @property
    def _informed(self) -> Array:
        """The same as one array, of shape (n_parameters, n_identified)."""
        self._check_size(self._layout.size**2)
        return self.root.whole()

    @cached_property
    def jacobian(self) -> sparse.csr_array:
        """The log fitted counts' derivatives: cells of the table by parameters.

        A cell that is not in the model has a row of zeros.
        """
        predictor, included = self._likelihood.predictor, self._spec.included
        own = predictor.jacobian(predictor.factors(self._x))
        lengths = np.zeros(included.size, dtype=int)
        lengths[included.ravel()] = np.diff(own.indptr)
        starts = np.concatenate([[0], np.cumsum(lengths)])
        shape = (included.size, self._layout.size)
        return sparse.csr_array((own.data, own.indices, starts), shape)

    def observed(self) -> Array:
        """Return the observed information between the directions of ``root``.

        It is the identity, as the expected information is, if the model is log-linear.
        """
        head = self._informed[: self._layout.dense]
        curvature = head.T @ self._likelihood.curvature(self._x) @ head
        return np.asarray(np.eye(len(curvature)) + curvature)

    @cached_property
    def _uninformed(self) -> Array:
        """Some random directions in the null space of I, a column each; or none.

        Whatever moves along any null direction moves along these. They come from
        inverse iteration: ``d (I + d)^-1`` keeps a vector's part in the null space,
        and shrinks that with an eigenvalue e by ``d / (e + d)``. This needs no matrix
        with a row for each parameter of a large linear term.
        """
        system, damping = self._system(), NULL / 10
        while system.solve(damping) is None:  # rounding left an eigenvalue below -d
            damping *= 10
        rng, columns = np.random.default_rng(0), []
        for _ in range(3):
            vector = rng.normal(size=self._layout.size)
            for _ in range(4):
                system.gradient = before = vector
                solved = system.solve(damping)
                assert solved is not None
                vector = -damping * solved[0] / system.scale
            # What is still shrinking has information, so there is no null space.
            if np.abs(vector).max() > 0.1 * np.abs(before).max():
                direction = vector * system.scale
                columns.append(direction / np.abs(direction).max())
        return np.reshape(columns, (len(columns), self._layout.size)).T

    def tangents(self, codes: Array) -> Array:
        """Return the Jacobian of some cells' log fitted counts, with unit information.

        It has a row per cell, and a column per identified direction.
        """
        cells = flat_index(codes, self._spec.shape)
        return np.asarray(self.jacobian[cells] @ self._informed)

    def uninformed_tangents(self) -> Array:
        """Return how the log fitted counts move where there is no information.

        It has a row per cell of the table, and a column for each of some random
        directions. Only cells that have run to zero move.
        """
        weights = np.zeros(self._spec.shape)
        weights[self._spec.included] = self._weights
        # The parameters that only such cells have may be eliminated, and so missed.
        unused = abs(self.jacobian).T @ weights.ravel() == 0
        direction = np.random.default_rng(0).uniform(-1, 1, len(unused)) * unused
        return np.asarray(
            self.jacobian @ np.column_stack([self._uninformed, direction])
        )

    def _results(self, report: Report, parameters: Values) -> Array:
        values = normalise(self._spec, parameters)
        return report(align(self._spec, values, self._values))

    def _named(self, directions: Array) -> Values:
        """Cut directions into named arrays, with a last axis for the directions."""
        still = np.zeros((len(self._layout.constants), directions.shape[1]))
        extended = np.vstack([directions, still])
        return {name: extended[index] for name, index in self._layout.index.items()}

    def _slopes(self, report: Report, moves: Values) -> Array:
        """Return the results' exact slopes, a column for each direction of ``moves``.

        They are NaN for a result that is not finite.
        """
        parameters: dict[str, Any] = {
            name: Dual(value, moves[name])
            for name, value in self._layout.unpack(self._x).items()
        }
        results = self._results(report, parameters)
        if not isinstance(results, Dual):  # they are all known numbers
            n_directions = next(iter(moves.values())).shape[-1]
            return np.zeros((len(results), n_directions))
        return np.where(np.isfinite(results.value)[:, None], results.slopes, np.nan)

    def _units(self, report: Report) -> Array:
        """Return about how far each result moves when the parameters move by 1.

        The solver's parameters have no unit. A result has one only through known values
        and covariates: a slope per second is far smaller than the same slope per year.
        """
        if not _has_unusual_units(self._spec):
            return np.ones(1)
        direction = np.random.default_rng(1).uniform(-1, 1, self._layout.size)
        slopes = self._slopes(report, self._named(direction[:, None]))[:, 0]
        # A result that the normalisation fixes has only rounding for a slope, which
        # does not foretell what a small step does to it.
        here = self._results(report, self._layout.unpack(self._x))
        there = self._results(report, self._layout.unpack(self._x + _STEP * direction))
        is_smooth = np.abs((there - here) / _STEP - slopes) < 0.01 * np.abs(slopes)
        # That rounding grows with the result.
        least = 1e-3 * np.abs(here)
        return np.asarray(np.maximum(np.where(is_smooth, np.abs(slopes), 1.0), least))

    @cached_property
    def _idle_moves(self) -> Values:
        """Some directions along which no result that is identified moves.

        They are those without information, and one in which contained terms trade with
        their hosts. That changes no cell, and is no direction of the solver's
        parameters. Without such terms nothing moves in it but axes that tie.
        """
        directions = np.column_stack([self._uninformed, np.zeros(self._layout.size)])
        moves = self._named(directions)
        exchange = random_exchange(self._layout.contained, np.random.default_rng(0))
        for name, move in exchange.items():
            moves[name][..., -1] = move
        return moves

    def identified(self, report: Report) -> Array:
        """Tell which results the data determine."""
        largest = np.abs(self._slopes(report, self._idle_moves)).max(axis=1)
        return np.asarray(largest <= _MOVES * self._units(report))

    def _root_along(self, report: Report, directions: Array) -> Array:
        """Return the results' slopes along directions, with 0 if all are rounding.

        ``directions`` has shape (n_parameters, n_directions), and at least one column.
        """
        # At one size, all directions are centred to the same precision.
        sizes = np.abs(directions).max(axis=0)
        step = max(1, _BLOCK // max(self._spec.included.size, self._layout.size))
        blocks = []
        for start in range(0, len(sizes), step):
            own = slice(start, start + step)
            moves = self._named(divide(directions[:, own], sizes[own]))
            blocks.append(self._slopes(report, moves))
        root = np.hstack(blocks)
        root *= sizes
        rounding = _ROUNDING * self._units(report) / np.sqrt(self._likelihood.total)
        root[np.linalg.norm(root, axis=1) <= rounding] = 0
        return root

    def model_root(self, report: Report, *, of_products: bool = False) -> Array:
        """Return L, with ``L L'`` the covariance of the results that are identified.

        ``of_products`` says that the results depend on no linear term. The directions
        are then turned so that only a few move the products, and the rest are skipped.
        """
        directions, n_moving = self._informed, self._layout.in_products
        if of_products and 0 < n_moving < directions.shape[1]:
            turn, _ = np.linalg.qr(directions[:n_moving].T)
            directions = directions @ turn
        return self._root_along(report, directions)

    def responses(self, report: Report, scores: Array) -> Array:
        """Return how the results move as the counts do, if the weights stay.

        The estimate moves by ``H^- J'dn``, with H the observed information.

        Parameters
        ----------
        report : callable
        scores : ndarray of shape (n_identified, n_changes)
            ``J'dn`` for each change dn of the counts, with J from ``tangents``.

        Returns
        -------
        ndarray of shape (n_results, n_changes)
        """
        steps = np.linalg.solve(self.observed(), scores)
        return self._root_along(report, self._informed @ steps)


def _has_unusual_units(spec: Specification) -> bool:
    """Tell whether some known values or covariates are far above or below 1."""
    for name, scores in spec.scores.items():
        if name in spec.origins and spec.origins[name].stated is not None:
            given = spec.origins[name].stated
        elif scores.fixed is not None:
            given = scores.fixed
        elif scores.covariates is not None:
            given = scores.covariates
        else:
            continue
        sizes = np.abs(np.asarray(given)).max(axis=0)
        if sizes.max() > _USUAL_SIZE or sizes.min() < 1 / _USUAL_SIZE:
            return True
    return False


def _without_rounding_in_cores(spec: Specification, parameters: Values) -> Values:
    """Set to 0 the elements of Tucker cores that are only rounding.

    Scores whose slice of a core is only rounding have no information at all. Scaled to
    unit information, they would swamp every other direction.
    """
    parameters = dict(parameters)
    for product in spec.products:
        if product.tucker:
            core = parameters[product.name]
            is_rounding = np.abs(core) <= 1e-12 * np.abs(core).max()
            parameters[product.name] = np.where(is_rounding, 0.0, core)
    return parameters


def quasi_variances(covariance: Array) -> Array:
    """Return Firth's q: ``q_i + q_j`` is near the variance of each difference.

    They minimise the squared errors of the logarithms. All are NaN if no positive q
    come near, as when the layers lie on a line.

    Parameters
    ----------
    covariance : ndarray of shape (n_layers, n_layers)

    Returns
    -------
    ndarray of shape (n_layers,)
    """
    variances = np.diagonal(covariance)
    first, second = np.triu_indices(len(variances), 1)
    differences = variances[first] + variances[second] - 2 * covariance[first, second]
    none = np.full(len(variances), np.nan)
    if not (differences > 0).all():
        return none
    start = variances * np.mean(differences / (variances[first] + variances[second]))

    # Two layers have one difference, which is shared in proportion to their variances;
    # evenly, if one is the reference and has none.
    if len(variances) == 2:
        return np.asarray(start if start.all() else np.full(2, start.mean()))

    unit = differences.mean()
    fit = least_squares(
        lambda q: np.log((q[first] + q[second]) * unit / differences),
        start / unit + 1e-9,
        bounds=(0, np.inf),
        xtol=1e-12,
        ftol=1e-14,
        gtol=1e-14,
    )
    worst_ratio = np.exp(np.abs(fit.fun).max() / 2)  # of two standard errors
    allowed = _WORST_AT_ZERO if fit.x.min() < 1e-6 else _WORST
    if worst_ratio > allowed:
        return none
    return np.asarray(fit.x * unit)
