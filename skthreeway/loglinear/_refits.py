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

#: Makes the report of a model, whose weights follow its counts.
Reporter = Callable[[Specification], Report]

# The largest relative change of a count, in a derivative.
_STEP = 1e-4


class Refits:
    """A fit, and its results for other counts of the same cells."""

    def __init__(
        self,
        spec: Specification,
        parameters: Values,
        values: Values,
        reporter: Reporter,
    ) -> None:
        self.spec, self.table, self.reporter = spec, spec.table, reporter
        self.parameters, self.values = parameters, values
        self.sample = spec.table.sample

    def _results(self, counts: Array, steps: int, tol: float) -> tuple[Array, bool]:
        """Return the results after some Newton steps, and whether those converged."""
        dense = np.zeros(self.spec.shape)
        dense[tuple(self.table.codes)] = counts
        dense *= self.spec.observed
        spec = compile_model(self.spec.model, self.table, dense, self.spec.included)
        likelihood = Likelihood(ParameterLayout(spec))
        x = likelihood.constraints.enforce(likelihood.layout.pack(self.parameters))
        start = SolverState(x, n_iter=FISHER_STEPS, damping=1e-4 if tol else 1e-8)
        best = likelihood.maximise(start, FISHER_STEPS + steps, tol)
        values = normalise(spec, likelihood.layout.unpack(best.x))
        report = self.reporter(spec)(align(spec, values, self.values))
        return report, best.gradient <= 100 * tol

    def _timed(self, items: Array) -> Iterator[Array]:
        """Yield the items, unless the time that the first takes is past the limit."""
        started = time.perf_counter()
        for number, item in enumerate(items):
            yield item
            if number == 1:
                seconds = (time.perf_counter() - started) * len(items) / 2
                remedy = "Lower the ranks, or use inference.bootstrap with n_jobs"
                self.table.check_cost("design-based errors", remedy, seconds=seconds)

    def replicated(self) -> Array:
        """Return a root of the results' covariance over the replicates."""
        assert self.sample is not None
        counts, estimate = self.table.counts, self.reporter(self.spec)(self.values)
        tables = self.sample.replicates.toarray() * self.table.total
        # A trace stays in each cell, so that every replicate has the same parameters.
        fits = [
            self._results(t + 1e-9 * counts, 200, 1e-9) for t in self._timed(tables)
        ]
        values, converged = map(np.array, zip(*fits, strict=True))
        if not converged.all():
            warn(
                f"{(~converged).sum()} of {len(converged)} replicates reached no "
                "maximum, so the standard errors mean little. Lower the ranks."
            )
        return self.sample.replicate_deviations(values, estimate, converged | True).T

    def linearised(self, tangents: Array) -> Array:
        """Return a root of ``G V G'``, given the Jacobian J at the non-empty cells.

        To first order the fit feels the counts only through ``J'counts``. So the
        directions ``V J (J'VJ)^(-1/2)`` serve for a root of V, and are few.
        """
        assert self.sample is not None
        counts, total = self.table.counts, self.table.total
        moved = self.sample.totals(counts / total).times(tangents) * total**2
        sizes, axes = np.linalg.eigh(tangents.T @ moved)
        varying = sizes > 1e-12  # these are design effects: the information is 1
        columns = [np.zeros(len(self.reporter(self.spec)(self.values)))]
        for direction in self._timed(
            (moved @ axes[:, varying] / sizes[varying] ** 0.5).T
        ):
            step = _STEP / np.abs(direction / counts).max()
            up, down = (
                self._results(counts + s * direction, 2, 0)[0] for s in (step, -step)
            )
            columns.append((up - down) / (2 * step))
        return np.column_stack(columns)
