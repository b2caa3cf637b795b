"""Standard errors under a survey's design, from refits that start at the estimate.

With replicate weights each replicate is refitted. Otherwise the results are linearised:
with G their derivatives in the counts and V the design's covariance of those, their
covariance is ``G V G'``. G is taken by refitting, so it rests on the observed
information, does not assume that the model holds, and includes the error of the
weights that scale the scores.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np

from skthreeway._common import Array, warn
from skthreeway.loglinear._align import align
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._information import Report
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._normalise import normalise
from skthreeway.loglinear._solver import FISHER_STEPS, Likelihood, SolverState
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.survey.interface import without_negative_cells

#: Makes the report of a model, whose weights follow its counts.
Reporter = Callable[[Specification], Report]

# The largest relative change of a count, in a derivative.
_STEP = 1e-4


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
    reporter : callable
        Makes the function that gives the results.
    """

    def __init__(
        self,
        spec: Specification,
        parameters: Values,
        values: Values,
        reporter: Reporter,
    ) -> None:
        assert spec.table.sample is not None
        self.spec, self.table, self.sample = spec, spec.table, spec.table.sample
        self.parameters, self.values, self.reporter = parameters, values, reporter
        self.estimate = reporter(spec)(values)

    def _results(
        self, counts: Array, steps: int, tol: float, damping: float
    ) -> tuple[Array, bool]:
        """Return the results after some Newton steps, and whether those converged.

        ``counts`` has a number for each non-empty cell of the table.
        """
        dense = np.zeros(self.spec.shape)
        dense[tuple(self.table.codes)] = counts
        dense[~self.spec.observed] = 0
        spec = compile_model(self.spec.model, self.table, dense, self.spec.included)
        likelihood = Likelihood(ParameterLayout(spec))
        x = likelihood.constraints.enforce(likelihood.layout.pack(self.parameters))
        # So near the maximum, the steps use the exact Hessian from the first.
        start = SolverState(x, n_iter=FISHER_STEPS, damping=damping)
        best = likelihood.maximise(start, FISHER_STEPS + steps, tol)
        values = normalise(spec, likelihood.layout.unpack(best.x))
        results = self.reporter(spec)(align(spec, values, self.values))
        return results, best.gradient <= 100 * tol

    def _timed(self, items: Array) -> Iterator[Array]:
        """Yield the items, unless the first two show that all would take too long."""
        started = time.perf_counter()
        for number, item in enumerate(items):
            yield item
            if number == 1:
                seconds = (time.perf_counter() - started) * len(items) / 2
                remedy = "Lower the ranks, or use inference.bootstrap with n_jobs"
                self.table.check_cost("design-based errors", remedy, seconds=seconds)

    def replicated(self) -> Array:
        """Return a root of the results' covariance: results by replicates."""
        tables, step = without_negative_cells(
            self.sample.replicates * self.table.total, self.table.counts
        )
        # A trace stays in each cell, so that every replicate has the same parameters.
        trace = 1e-9 * self.table.counts
        rows, n_unfinished = [], 0
        for counts in self._timed(tables.toarray()):
            results, converged = self._results(
                counts + trace, steps=200, tol=1e-9, damping=1e-4
            )
            rows.append(results)
            if not converged:
                n_unfinished += 1
        if n_unfinished:
            warn(
                f"{n_unfinished} of {len(rows)} replicates reached no "
                "maximum, so the standard errors mean little. Lower the ranks."
            )
        # Those count too: without them the errors would look smaller than they are.
        kept = np.ones(len(rows), dtype=bool)
        root = self.sample.replicate_deviations(np.array(rows), self.estimate, kept)
        return root.T / step

    def linearised(self, jacobian: Array) -> Array:
        """Return a root of ``G V G'``: results by directions.

        To first order the fit feels the counts only through ``J'counts``. So the
        directions ``V J (J'VJ)^(-1/2)`` serve for a root of V, and are few.

        Parameters
        ----------
        jacobian : ndarray of shape (n_non_empty_cells, n_parameters)
            J, the derivatives of the log fitted counts, with unit information.
        """
        counts, total = self.table.counts, self.table.total
        v_times_j = self.sample.totals(counts / total).times(jacobian) * total**2
        # As the information is 1, the eigenvalues of J'VJ are design effects.
        effects, axes = np.linalg.eigh(jacobian.T @ v_times_j)
        varying = effects > 1e-12
        directions = v_times_j @ axes[:, varying] / np.sqrt(effects[varying])

        def results(moved: Array) -> Array:
            # Two undamped steps leave an error far below that of the difference.
            return self._results(moved, steps=2, tol=0.0, damping=1e-8)[0]

        # A census has no direction, and keeps this column of zeros.
        columns = [np.zeros(len(self.estimate))]
        for direction in self._timed(directions.T):
            step = _STEP / np.abs(direction / counts).max()
            up = results(counts + step * direction)
            down = results(counts - step * direction)
            columns.append((up - down) / (2 * step))
        return np.column_stack(columns)
