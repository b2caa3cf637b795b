"""Standard errors under a survey's design, from refits that start at the estimate.

With replicate weights each replicate is refitted. Otherwise the results are linearised:
with G their derivatives in the counts and V the design's covariance of those, their
covariance is ``G V G'``. G rests on the observed information, so it does not assume
that the model holds. It includes the error of the weights that scale the scores: along
the few directions that change these, it is taken by refitting.
"""

import time
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from skthreeway._common import Array, warn
from skthreeway.loglinear._align import align
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._information import Information, Report
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._solver import FISHER_STEPS, Likelihood, SolverState
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.survey.interface import without_negative_cells

#: Makes the report of a model, whose weights follow its counts.
Reporter = Callable[[Specification], Report]

# The largest relative change of a count, in a derivative.
_STEP = 1e-4
# The gradient at which a replicate's fit stops.
_TOL = 1e-9


class Refits:
    """A fit, and its results for other counts of the same cells.

    Parameters
    ----------
    spec : Specification
        Its table has a design.
    parameters : dict of ndarray
        The estimate, as the solver restarts from it.
    values : dict of ndarray
        The same point normalised. Each refit takes its signs and order from it.
    """

    def __init__(self, spec: Specification, parameters: Values, values: Values) -> None:
        assert spec.table.sample is not None
        self.spec, self.table, self.sample = spec, spec.table, spec.table.sample
        self.parameters, self.values = parameters, values

    def _refit(
        self, counts: Array, steps: int, tol: float, damping: float
    ) -> tuple[Likelihood, SolverState]:
        """Take some Newton steps for other counts of the table's non-empty cells."""
        dense = np.zeros(self.spec.shape)
        dense[tuple(self.table.codes)] = counts
        dense[~self.spec.observed] = 0
        spec = compile_model(self.spec.model, self.table, dense, self.spec.included)
        likelihood = Likelihood(ParameterLayout(spec))
        x = likelihood.constraints.enforce(likelihood.layout.pack(self.parameters))
        # So near the maximum, the steps use the exact Hessian from the first.
        start = SolverState(x, n_iter=FISHER_STEPS, damping=damping)
        return likelihood, likelihood.maximise(start, FISHER_STEPS + steps, tol)

    def _results(
        self, reporter: Reporter, likelihood: Likelihood, state: SolverState
    ) -> Array:
        """Return the results of a refit."""
        spec = likelihood.spec
        values = normalise(spec, likelihood.layout.unpack(state.x))
        return reporter(spec)(align(spec, values, self.values))

    def _timed(self, items: Array) -> Iterator[Array]:
        """Yield the items, unless the first two show that all would take too long."""
        started = time.perf_counter()
        for number, item in enumerate(items):
            yield item
            if number == 1:
                seconds = (time.perf_counter() - started) * len(items) / 2
                remedy = "Lower the ranks, or use inference.bootstrap with n_jobs"
                self.table.check_cost("design-based errors", remedy, seconds=seconds)

    @cached_property
    def _replicate_tables(self) -> tuple[Array, float]:
        """The replicates' counts, and the share of their deviations that these keep."""
        tables, step = without_negative_cells(
            self.sample.replicates * self.table.total, self.table.counts
        )
        return tables.toarray(), step

    def _replicate_fits(self) -> Iterator[tuple[Likelihood, SolverState]]:
        """Refit each replicate, and warn if some reach no maximum."""
        tables, _ = self._replicate_tables
        # A trace stays in each cell, so that every replicate has the same parameters.
        trace = 1e-9 * self.table.counts
        n_unfinished = 0
        for counts in self._timed(tables):
            likelihood, state = self._refit(counts + trace, 200, _TOL, damping=1e-4)
            if not state.gradient <= 100 * _TOL:
                n_unfinished += 1
            # Those count too: without them the errors would look smaller than they are.
            yield likelihood, state
        if n_unfinished:
            warn(
                f"{n_unfinished} of {len(tables)} replicates reached no "
                "maximum, so the standard errors mean little. Lower the ranks."
            )

    def replicate_root(self, results: Array, estimate: Array) -> Array:
        """Return a root of the covariance, from each replicate's row of results."""
        kept = np.ones(len(results), dtype=bool)
        root = self.sample.replicate_deviations(results, estimate, kept)
        return np.asarray(root.T / self._replicate_tables[1])

    def replicated(self, reporter: Reporter) -> Array:
        """Return a root of the results' covariance: results by replicates."""
        rows = [self._results(reporter, *refit) for refit in self._replicate_fits()]
        return self.replicate_root(np.array(rows), reporter(self.spec)(self.values))

    def replicate_counts(self) -> tuple[Array, Array]:
        """Return the replicates' counts and fitted counts.

        Returns
        -------
        counts : ndarray of shape (n_replicates, n_non_empty_cells)
        fitted : ndarray of shape (n_replicates, *table.shape)
        """
        tables, _ = self._replicate_tables
        size = len(tables) * self.spec.included.size
        self.table.check_size(size, "Refitting the replicates", "Leave a variable out")
        fitted = np.zeros((len(tables), *self.spec.shape))
        for number, (likelihood, state) in enumerate(self._replicate_fits()):
            fitted[number][self.spec.included] = likelihood.fitted(state.x)
        return tables, fitted

    def _split_by_weights(self, directions: Array) -> tuple[Array, Array]:
        """Turn changes of the counts so that only a few change the weights.

        Returns those few, and the rest. All have a row for each non-empty cell.
        """
        if self.spec.model.weighting == "uniform":
            return directions[:, :0], directions
        # Marginal weights follow from the one-way margins of the cells in the model.
        codes = self.table.codes
        counted = directions * self.spec.observed[tuple(codes)][:, None]
        margins = []
        for own, size in zip(codes, self.spec.shape, strict=True):
            margins.append((own == np.arange(size)[:, None]) @ counted)
        _, sizes, turn = np.linalg.svd(np.vstack(margins))
        n_changing = np.count_nonzero(sizes > 1e-12 * sizes.max(initial=0))
        turned = directions @ turn.T
        return turned[:, :n_changing], turned[:, n_changing:]

    def linearised(self, reporter: Reporter, information: Information) -> Array:
        """Return a root of ``G V G'``: results by directions.

        To first order the fit feels the counts only through ``J'counts``, where J has
        the derivatives of the log fitted counts. So the directions
        ``V J (J'VJ)^(-1/2)`` serve for a root of V, and are few.

        Parameters
        ----------
        reporter : callable
            Makes the function that gives the results.
        information : Information
            That of the fit.
        """
        jacobian = information.tangents(self.table.codes)
        counts, total = self.table.counts, self.table.total
        v_times_j = self.sample.totals(counts / total).times(jacobian) * total**2
        # As the information is 1, the eigenvalues of J'VJ are design effects.
        effects, axes = np.linalg.eigh(jacobian.T @ v_times_j)
        varying = effects > 1e-12
        directions = v_times_j @ axes[:, varying] / np.sqrt(effects[varying])

        def results(moved: Array) -> Array:
            # Two undamped steps leave an error far below that of the difference.
            refit = self._refit(moved, steps=2, tol=0.0, damping=1e-8)
            return self._results(reporter, *refit)

        # A census has no direction, and keeps this column of zeros.
        report = reporter(self.spec)
        columns = [np.zeros(len(report(self.values)))]
        changing, keeping = self._split_by_weights(directions)
        if keeping.size:
            columns.append(information.responses(report, jacobian.T @ keeping))
        for direction in self._timed(changing.T):
            step = _STEP / np.abs(direction / counts).max()
            up = results(counts + step * direction)
            down = results(counts - step * direction)
            columns.append((up - down) / (2 * step))
        return np.column_stack(columns)
