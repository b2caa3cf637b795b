"""A log-linear fit, whichever solver found it."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from skthreeway._common import Array, Modes, UnavailableError, warn
from skthreeway.loglinear._align import align
from skthreeway.loglinear._completion import with_empty_lines
from skthreeway.loglinear._counts import FittedCounts, fitted_counts
from skthreeway.loglinear._covariance import (
    CountsCovariance,
    Linearised,
    ModelBased,
    Replicated,
)
from skthreeway.loglinear._diagnosis import vanishing_cells
from skthreeway.loglinear._dispatch import solve, solve_from
from skthreeway.loglinear._hardware import Hardware
from skthreeway.loglinear._information import Information, Report
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._model import LEARNED, Model, model_cells
from skthreeway.loglinear._options import SolverOptions
from skthreeway.loglinear._refits import Refits, Reporter
from skthreeway.loglinear._search import is_log_linear
from skthreeway.loglinear._solution import FactorSolution, NewtonSolution, Solution
from skthreeway.loglinear._solver import Likelihood, SolverState
from skthreeway.loglinear._specification import Specification, Values
from skthreeway.loglinear.matrix_free._factors import ranks_of
from skthreeway.stats import RaoScott
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import use_backend
from skthreeway.terms import Term

# The count that stands for a fitted 0, where a derivative is needed.
_NEARLY_EMPTY = 0.01


@dataclass(frozen=True, eq=False)
class FitSettings:
    """The estimators' parameters of these names, as they were given."""

    n_init: Any
    max_iter: int
    tol: float
    backend: str
    random_state: Any
    verbose: int = 0
    hardware: Hardware = field(default_factory=Hardware)

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> "FitSettings":
        """Take them from an estimator's parameters."""
        return cls(
            n_init=params["n_init"],
            max_iter=params["max_iter"],
            tol=params["tol"],
            backend=params["backend"],
            random_state=params["random_state"],
            verbose=params["verbose"],
            hardware=Hardware.of(params),
        )

    def solver_options(self) -> SolverOptions:
        """Check them, and return them as a solver takes them."""
        self.hardware.check(self.backend)
        return SolverOptions.of(
            {
                "n_init": self.n_init,
                "max_iter": self.max_iter,
                "tol": self.tol,
                "random_state": self.random_state,
                "verbose": self.verbose,
            },
            self.hardware,
        )

    def for_refit(self) -> "FitSettings":
        """Return settings that show no progress, and leave a generator as it is.

        They need no cluster: resampling spreads whole refits, through joblib.
        """
        return replace(
            self,
            verbose=0,
            random_state=deepcopy(self.random_state),
            hardware=replace(self.hardware, distributed=False),
        )


@dataclass(frozen=True, eq=False)
class LogLinearFit:
    """A model fitted to a table: its estimates, fitted counts and their covariance.

    Every fit gives the fitted counts of any cells. Standard errors and tests need the
    information matrix, which a fit lacks for one of two reasons: its ranks were
    learned, so that they would not hold; or the matrix is too large.
    ``check_information`` tells the user which.
    """

    #: What a solver found. Only this package reads it.
    solution: Solution
    #: How it was searched for, and how a refit will be.
    settings: FitSettings

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, which can be far larger than the fit."""
        return {"solution": self.solution, "settings": self.settings}

    # The model.

    @property
    def spec(self) -> Specification:
        """The model's parts, laid over the table."""
        return self.solution.spec

    @property
    def table(self) -> CodedTable:
        """The table that was fitted."""
        return self.spec.table

    @property
    def is_learned(self) -> bool:
        """Whether the ranks and their shrinkage were learned from the data."""
        return bool(self.spec.model.alpha == LEARNED)

    @property
    def model(self) -> Model:
        """The model that was asked for. If it is learned, its ranks are caps."""
        if isinstance(self.solution, FactorSolution):
            return replace(self.spec.model, terms=self.solution.terms)
        return self.spec.model

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms that were asked for."""
        return self.model.terms

    def learned_ranks(self) -> dict[Modes, int]:
        """Return the rank that each interaction kept; none if they were not learned."""
        if self.is_learned and isinstance(self.solution, FactorSolution):
            return ranks_of(self.solution.factors)
        return {}

    # The search.

    @property
    def converged(self) -> bool:
        """Whether the best start reached a maximum."""
        return bool(self.solution.converged)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user must be warned of, also if the fit converged."""
        return self.solution.notes

    @property
    def n_iter(self) -> int:
        """The steps of the best start."""
        return int(self.solution.n_iter)

    @property
    def n_starts(self) -> int:
        """The number of starts."""
        return len(self.solution.objectives)

    @property
    def n_best_starts(self) -> int:
        """The number of starts that reached the best value."""
        return int(self.solution.hits)

    @cached_property
    def is_log_linear(self) -> bool:
        """Whether the log counts are linear in the parameters, and have one maximum."""
        return self.has_information and is_log_linear(self.spec)

    @property
    def loss(self) -> float | None:
        """The penalised deviance per observation; None if it has only one minimum."""
        if self.is_log_linear:
            return None
        return float(self.solution.objectives[0]) / self.table.total

    # The estimates.

    @property
    def values(self) -> Values:
        """The normalised estimates, by the names in ``spec``."""
        return dict(self.solution.values)

    @cached_property
    def fitted(self) -> FittedCounts:
        """The fitted counts."""
        return fitted_counts(self.solution)

    @cached_property
    def total(self) -> float:
        """The observations in the cells that are not excluded."""
        return float(model_cells(self.table, self.spec.model.excluded).sum())

    @property
    def n_cells(self) -> int:
        """The number of cells in the model."""
        return int(self.solution.n_cells)

    @property
    def n_forced_zeros(self) -> int:
        """The cells that are not excluded, but that empty cells force to be 0."""
        return self.fitted.n_observed - self.n_cells

    @cached_property
    def zeros(self) -> Array | None:
        """The grid of the cells that are fitted with 0, or run to 0; None if none do.

        Excluded cells are not among them. A fit without an information matrix has only
        finite parameters, and so no such cells.
        """
        if not isinstance(self.solution, NewtonSolution):
            return None
        zeros = self.spec.observed & ~self.spec.included
        if not self.converged and not self.model.alpha:
            likelihood = Likelihood(ParameterLayout(self.spec))
            x = likelihood.layout.pack(self.solution.parameters)
            stopped = SolverState(x, gradient=0.0, n_iter=self.n_iter)
            tol = self.settings.tol
            zeros[self.spec.included] = vanishing_cells(likelihood, stopped, tol)
        return zeros if zeros.any() else None

    def limit(self) -> Array:
        """Return all fitted counts, with 0 in the cells that run to 0."""
        counts = self.fitted.block([np.arange(size) for size in self.table.shape])
        if self.zeros is not None:
            counts[self.zeros] = 0
        return counts

    def completed(self, mode: int) -> "LogLinearFit":
        """Return a fit whose ``limit()`` has a variable's shares where nobody was seen.

        It serves only to estimate functions of the fitted counts.
        """
        if not isinstance(self.solution, NewtonSolution):
            return self
        solution = with_empty_lines(self.solution, mode)
        return self if solution is self.solution else replace(self, solution=solution)

    @property
    def has_limit(self) -> bool:
        """Whether ``limit()`` is at the likelihood's supremum, maximum or not.

        A log-linear fit whose cells run to 0 has an ordinary maximum over the others.
        """
        if self.converged:
            return True
        if self.zeros is None or self.n_iter >= self.settings.max_iter:
            return False
        return self.is_log_linear

    @property
    def has_df(self) -> bool:
        """Whether the number of identified parameters is known."""
        return self.solution.n_parameters is not None

    @property
    def n_parameters(self) -> int:
        """The number of identified parameters."""
        if self.solution.n_parameters is None:
            raise self._refusal("A count of parameters, df, p-value, AIC or BIC")
        return int(self.solution.n_parameters)

    @property
    def df(self) -> int:
        """The cells in the model, less the identified parameters."""
        return self.n_cells - self.n_parameters

    def aligned(self, like: "LogLinearFit", gap: float) -> "LogLinearFit":
        """Return this fit with the signs and the order of another's dimensions."""
        values = align(self.spec, self.values, like.values, gap)
        return replace(self, solution=replace(self.solution, values=values))

    # Their covariance.

    @property
    def has_information(self) -> bool:
        """Whether there is an information matrix, for standard errors and tests."""
        return isinstance(self.solution, NewtonSolution)

    @property
    def information_size(self) -> int:
        """The number of rows of the information matrix."""
        self.check_information("Its size")
        return ParameterLayout(self.spec).size

    def _refusal(self, what: str) -> UnavailableError:
        if self.is_learned:
            return UnavailableError(
                f'{what} would not hold with alpha="auto": the estimates are shrunk, '
                "and the ranks were chosen on the same data. Compare models by "
                "held-out score, or fit given ranks with alpha=0."
            )
        return UnavailableError(
            f"{what} needs the information matrix, and this model is too large "
            "for one. Use inference.bootstrap, compare models by held-out score, "
            "or pool rare categories with min_frequency=."
        )

    def check_inference(self, what: str) -> None:
        """Raise if no test or interval, such as ``what``, holds for this fit."""
        if self.is_learned:
            raise self._refusal(what)

    def check_information(self, what: str) -> None:
        """Raise, with the reason, if there is no information matrix for ``what``."""
        self._whole_solution(what)

    def _whole_solution(self, what: str) -> NewtonSolution:
        if not isinstance(self.solution, NewtonSolution):
            raise self._refusal(what)
        return self.solution

    @cached_property
    def _information(self) -> Information:
        """The information at the estimate. It keeps what it has worked out."""
        solution = self._whole_solution("A standard error")
        return Information(self.spec, solution.parameters, solution.values)

    @cached_property
    def _information_at_limit(self) -> Information:
        """The same, without the cells that run to 0."""
        if self.zeros is None or not self.zeros[self.spec.included].any():
            return self._information
        solution = self._whole_solution("A standard error")
        return Information(self.spec, solution.parameters, solution.values, self.zeros)

    def identified(self, report: Report) -> Array:
        """Tell which of some results the data determine."""
        self.check_information("A check of identification")
        return self._information.identified(report)

    def identified_without_zeros(self, report: Report) -> Array:
        """Tell which results the cells determine that do not run to 0.

        The others may grow without bound, however small they are when the solver stops.
        """
        self.check_information("A check of identification")
        return self._information_at_limit.identified(report)

    def covariance_root(
        self, reporter: Reporter, *, of_products: bool = False
    ) -> Array:
        """Return L, such that ``L L'`` is the covariance of some results.

        It is model-based; or under a design linearised, or from its replicates.

        Parameters
        ----------
        reporter : callable
            Takes a specification, and returns the function that gives the results
            from normalised values.
        of_products : bool, default=False
            Whether the results depend on no linear term, which saves time.

        Returns
        -------
        ndarray of shape (n_results, n_directions)
            NaN in the rows of the results that are not identified.
        """
        solution = self._whole_solution("A standard error")
        information = self._information
        if not self.converged:
            warn("The fit reached no maximum, so its standard errors mean little.")
        report, sample = reporter(self.spec), self.table.sample
        if sample is None:
            root = information.model_root(report, of_products=of_products)
        else:
            refits = Refits(self.spec, solution.parameters, solution.values)
            if sample.replicates is not None:
                root = refits.replicated(reporter)
            else:
                self._check_jacobian_size()
                root = refits.linearised(reporter, information)
        root[~information.identified(report)] = np.nan
        return root

    @cached_property
    def counts_covariance(self) -> CountsCovariance:
        """What gives any function of ``limit()`` its covariance."""
        solution = self._whole_solution("A standard error")
        information, sample = self._information_at_limit, self.table.sample
        if sample is None:
            return ModelBased(information, self.limit())
        if sample.replicates is None:
            self._check_jacobian_size()
            return Linearised(information, self.limit(), self.table)
        refits = Refits(self.spec, solution.parameters, solution.values)
        return Replicated(information, self.limit(), refits)

    def jacobian(self, codes: Array) -> Array:
        """Return the derivatives of some cells' log fitted counts.

        The result has a row per cell, which is 0 for one outside the model, and a
        column for each identified direction, scaled to unit information.
        """
        self.check_information("A design-based test or error")
        self._check_jacobian_size()
        return self._information.tangents(codes)

    def limiting_jacobian(self, codes: Array) -> Array:
        """Return ``jacobian``, with derivatives in cells that are fitted with 0 too.

        Some parameters are infinite there. So the derivatives are those of a fit
        nearby, in which each of these cells has a small count.
        """
        cells = self.spec.included.copy()
        cells[tuple(codes)] = True
        if np.array_equal(cells, self.spec.included):
            return self.jacobian(codes)
        self._check_jacobian_size()
        filled = np.stack(np.nonzero(cells))
        counts = np.maximum(self.fitted.at(filled), _NEARLY_EMPTY)
        settings = replace(self.settings, random_state=0, verbose=0)
        near = fit_model(
            self.model, CodedTable(self.table.axes, filled, counts), settings
        )
        near.check_information("A design-based test")
        return near._information.tangents(codes)

    def _check_jacobian_size(self) -> None:
        rows = self.spec.included.size
        RaoScott(self.table).check_design_matrix(rows, self.n_parameters)


def fit_model(
    model: Model,
    table: CodedTable,
    settings: FitSettings,
    start: LogLinearFit | None = None,
) -> LogLinearFit:
    """Fit a model to a table by Poisson maximum likelihood.

    Parameters
    ----------
    model : Model
        The terms, with the excluded cells, the offset and the penalty.
    table : CodedTable
    settings : FitSettings
    start : LogLinearFit, default=None
        A fit of the same model to other counts of the same categories, to start from.

    Returns
    -------
    LogLinearFit
        Its ``notes`` are left for the caller to warn of.
    """
    options = settings.solver_options()
    with use_backend(settings.backend):
        if start is None:
            solution = solve(model, table, options)
        else:
            solution = solve_from(start.solution, model, table, options)
    return LogLinearFit(solution, settings)
