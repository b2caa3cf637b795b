"""A fitted correspondence analysis, and how it is made."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skthreeway._common import TERMS, Array, divide, make_generator, others, warn
from skthreeway.correspondence._diagnostics import (
    convergence_notes,
    empty_pairs,
    rare_influence,
)
from skthreeway.correspondence._models import WITH_ONE_RANK, CorrespondenceModel
from skthreeway.correspondence._options import (
    CorrespondenceOptions,
    idle_rank_notes,
    read_options,
)
from skthreeway.correspondence._rotation import Varimax
from skthreeway.correspondence._terms import core_inertias, dependence_at, split_fit
from skthreeway.stats import (
    RESAMPLING_LIMIT,
    Cells,
    DesignTest,
    DesignTestCache,
    additive_inertias,
    additive_resampled_pvalues,
    statistic_scale,
    variable_weights,
)
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import (
    Settings,
    core_consistency,
    expand,
    match_axes,
    match_order,
    match_signs,
    unfold,
    use_backend,
)

# From good starts, a PARAFAC fit that is degenerate after this many sweeps stops.
_DEGENERATE_SWEEPS = 1000


@dataclass(frozen=True, eq=False)
class CorrespondenceFit:
    """One model of one table's dependence. It satisfies ``base``'s ``Fit``.

    The fitted dependence is ``expand(core, factors)``. A variable's *width* is its
    rank, and one more where the model has a constant, which then comes first. All
    arrays are in the order of the table's codes.
    """

    table: CodedTable
    options: CorrespondenceOptions
    #: Each variable's components, of unit norm under ``weights``. Each has the shape
    #: (n_categories, width).
    factors: tuple[Array, ...]
    #: It has an axis for each variable, as long as that variable's width.
    core: Array

    #: The weighted sums of squares of the dependence, and of the fitted dependence.
    total_inertia: float
    explained_inertia: float
    #: The total inertia without pseudo-counts.
    plain_inertia: float
    #: For each of ``ALL_TERMS``, under ``plain_weights``: the inertia of that part of
    #: the fit, and its inner product with the data. Each has the shape (8,).
    fitted_inertias: Array
    data_products: Array
    #: Bro and Kiers's diagnostic in percent; None but for PARAFAC.
    core_consistency: float | None

    #: The sweeps of the best start, and whether it met the tolerance.
    n_iter: int
    converged: bool
    #: What casts doubt on the dimensions, each with its remedy.
    notes: tuple[str, ...]
    #: Which of the ranks that were asked for add nothing.
    rank_notes: tuple[str, ...] = ()
    #: The core's weight in the varimax criterion; None without a rotation.
    core_weight: float | None = None
    #: The resampled p-values of the four terms and of the total, if any were drawn.
    resampled_pvalues: tuple[float, ...] | None = None
    #: The design-based tests, if the record that this fit was read from held them.
    stored_tests: tuple[DesignTest, ...] | None = None

    # The model and its metric.

    @property
    def model(self) -> CorrespondenceModel:
        """The model, with its orthogonal and ordered variables."""
        return self.options.model

    @property
    def response(self) -> int | None:
        """The mode of the variable that is predicted, if there is one."""
        return self.options.response

    @property
    def margins(self) -> list[Array]:
        """Each variable's proportions."""
        return [self.table.margin(mode) for mode in range(len(self.factors))]

    @property
    def response_margin(self) -> Array | None:
        """The response's proportions, if there is one."""
        if self.response is None:
            return None
        return self.table.margin(self.response)

    @property
    def smoothing(self) -> float:
        """The pseudo-count, as a share of the total count."""
        return self.options.alpha / self.table.total

    @property
    def weights(self) -> list[Array]:
        """Each variable's weights with the pseudo-counts: those of the components."""
        return variable_weights(self.margins, self.response, self.smoothing)

    @property
    def plain_weights(self) -> list[Array]:
        """The same without: those of the table's terms, its tests and the score."""
        return variable_weights(self.margins, self.response)

    @property
    def statistic_scale(self) -> float:
        """What turns an inertia into the partition's statistic."""
        return float(statistic_scale(self.table.total, self.response_margin))

    @property
    def explained_ratio(self) -> float:
        """The explained share of the inertia; 0 if there is no inertia."""
        return float(divide(self.explained_inertia, self.total_inertia))

    @cached_property
    def test_cache(self) -> DesignTestCache:
        """Holds the design-based tests, once they have run. It is never stored."""
        return DesignTestCache(self.stored_tests)

    def dimensions(self, mode: int) -> pd.Index:
        """Label a factor's columns, the constant included."""
        labels: list[Any] = list(range(self.options.ranks[mode]))
        if self.model.constant:
            labels.insert(0, "constant")
        return pd.Index(labels, name="dimension")

    def components(self, mode: int) -> Array:
        """Return a factor less its constant, in the shape (n_categories, rank)."""
        return self.factors[mode][:, self.model.constant :]

    def slice_norms(self, mode: int) -> Array:
        """Return the norm of each component's slice of the core. Shape (rank,)."""
        norms = np.linalg.norm(unfold(self.core, mode), axis=1)
        return np.asarray(norms[self.model.constant :])

    def scaled(self, components: Array, mode: int) -> Array:
        """Turn components, of shape (n_categories, rank), into coordinates."""
        if self.options.scaling == "standard":
            return components
        return np.asarray(components * self.slice_norms(mode))

    # The protocol.

    @property
    def loss(self) -> float:
        """The inertia that is left unexplained."""
        return self.total_inertia - self.explained_inertia

    @property
    def null_score(self) -> float:
        """The score of independence."""
        return 0.0

    def coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        """Return one variable's coordinates, and the names of their dimensions."""
        components = self.components(mode)
        columns = pd.RangeIndex(components.shape[1], name="dimension")
        return self.scaled(components, mode), columns

    def score_cells(self, codes: Array) -> Array:
        """Score cells, of shape (n_variables, n_cells).

        With D the fitted dependence, q the product of the margins and w the plain
        weights, a cell scores ``2 D - 2 sum(q D) - sum(w D**2)``.
        """
        means = [
            (margin @ factor)[None]
            for margin, factor in zip(self.margins, self.factors, strict=True)
        ]
        level = 2 * expand(self.core, means).item() + self.fitted_inertias.sum()
        return np.asarray(2 * dependence_at(self.factors, self.core, codes) - level)

    def figures(self) -> dict[str, dict[Any, float]]:
        """Return the inertia of the table, the fit, each term and each dimension."""
        inertia = {
            "total": self.total_inertia,
            "explained": self.explained_inertia,
            "explained_ratio": self.explained_ratio,
        }
        for term, value in zip(TERMS, term_inertias(self)[:-1], strict=True):
            inertia[self.table.term_name(term)] = value
        parts = core_shares(self) * self.total_inertia
        for mode, name in enumerate(self.table.variables):
            by_dimension = parts.sum(others(mode))[self.model.constant :]
            for dimension, value in enumerate(by_dimension):
                inertia[f"{name}_{dimension}"] = value
        return {"inertia": inertia}

    def refit(self, table: CodedTable, afresh: bool = False) -> "CorrespondenceFit":
        """Fit other counts of the same categories, from this fit unless ``afresh``."""
        solver = self.options.solver
        settings = solver.settings(make_generator(deepcopy(solver.random_state)))
        if afresh:
            return _rotated(_decompose(table, self.options, settings))
        settings = replace(settings, n_init=1)
        fit = _decompose(table, self.options, settings, [self.factors])
        return _rotated(fit, near=self)

    def aligned(self, like: "CorrespondenceFit", gap: float) -> "CorrespondenceFit":
        """Return this fit with the signs and the order of another's dimensions."""
        if self.core.shape != like.core.shape:
            raise ValueError("The two fits have different dimensions.")
        return _turned(self, _aligning_turns(self, like, gap))

    def check_inference(self, what: str) -> None:
        """Refuse nothing: resampling holds for every correspondence analysis."""


def term_inertias(fit: CorrespondenceFit) -> Array:
    """Return the table's own inertia in each of ``TERMS``, and then their total."""
    table = fit.table
    cells, shares = Cells(table.codes, table.shape), table.counts / table.total
    return additive_inertias(cells, shares, fit.response, fit.plain_inertia)


def core_shares(fit: CorrespondenceFit) -> Array:
    """Return each core element's share of the total inertia, in the core's shape."""
    parts = core_inertias(fit.factors, fit.core, fit.weights)
    return divide(parts, fit.total_inertia)


def fit_with(
    params: Mapping[str, Any],
    table: CodedTable,
    guesses: Sequence[Sequence[Array]] = (),
    *,
    warn_of_rare: bool = True,
) -> CorrespondenceFit:
    """Check the estimator's parameters, and fit the model that they describe.

    Parameters
    ----------
    params : mapping
        A value for each of ``PARAMETERS``.
    table : CodedTable
    guesses : sequence of sequences of ndarray
        Starts, each like a fit's ``factors``. They replace the random starts that
        ``n_init="auto"`` would draw, but for one. From them, a PARAFAC fit that stays
        degenerate stops before ``max_iter``.
    warn_of_rare : bool, default=True
        If False, rare categories that hold a dimension are only noted in the summary.
    """
    options, n_resamples = read_options(params, table), params["n_resamples"]
    rng = make_generator(options.solver.random_state)
    counts = None
    if n_resamples:  # a table that is too large is refused before the fit, not after
        counts = table.dense("Resampling", "Set n_resamples=0", RESAMPLING_LIMIT)
    settings = options.solver.settings(rng, params["verbose"])
    if guesses:
        n_init = len(guesses) + (settings.n_init or 1)
        settings = replace(
            settings, n_init=n_init, degenerate_sweeps=_DEGENERATE_SWEEPS
        )
    fit = _decompose(table, options, settings, guesses, warn_of_rare=warn_of_rare)
    fit = replace(_rotated(fit), rank_notes=idle_rank_notes(params, options, table))
    if counts is None:
        return fit
    pvalues = additive_resampled_pvalues(counts, options.response, n_resamples, rng)
    return replace(fit, resampled_pvalues=tuple(pvalues))


def _decompose(
    table: CodedTable,
    options: CorrespondenceOptions,
    settings: Settings,
    guesses: Sequence[Sequence[Array]] = (),
    *,
    warn_of_rare: bool = True,
) -> CorrespondenceFit:
    """Fit the model with no rotation, and warn of what is amiss."""
    problem = options.problem(table)
    with use_backend(options.solver.backend):
        # Weighted least squares (Carlier and Kroonenberg, eqs. 14 and 15).
        starts = [problem.to_unit(guess) for guess in guesses]
        found = problem.decompose(options.ranks, settings, starts)
        factors, core = problem.from_unit(found.factors), found.core

        # The fit's eight terms (eqs. 18 and 19), and its inertia (eqs. 16 and 17).
        fitted_inertias, data_products = split_fit(
            problem.plain_residuals, factors, core, problem.plain_weights
        )
        explained = fitted_inertias.sum()
        if options.alpha:
            explained = core_inertias(factors, core, problem.weights).sum()
        consistency = None
        if options.model.name == "parafac":
            consistency = core_consistency(problem.residuals, found.factors, core)

    rare, empty = rare_influence(problem, factors, core), empty_pairs(problem)
    unconverged = convergence_notes(options.model, found)
    if warn_of_rare:
        for note in rare:
            warn(note)
    for note in empty:
        warn(note)
    for note in unconverged:
        warn(note, ConvergenceWarning)
    total = float(problem.residuals.inertia)
    return CorrespondenceFit(
        table=table,
        options=options,
        factors=tuple(factors),
        core=core,
        total_inertia=total,
        explained_inertia=min(float(explained), total),
        plain_inertia=float(problem.plain_residuals.inertia),
        fitted_inertias=fitted_inertias,
        data_products=data_products,
        core_consistency=consistency,
        n_iter=int(found.n_iter),
        converged=bool(found.converged),
        notes=(*unconverged, *rare, *empty),
    )


def _turned(fit: CorrespondenceFit, turns: Sequence[Array]) -> CorrespondenceFit:
    """Turn each factor by an orthogonal matrix, and the core back: the same model."""
    factors = [factor @ turn for factor, turn in zip(fit.factors, turns, strict=True)]
    core = expand(fit.core, [turn.T for turn in turns])
    return replace(fit, factors=tuple(factors), core=core)


def _rotated(
    fit: CorrespondenceFit, near: CorrespondenceFit | None = None
) -> CorrespondenceFit:
    """Apply the options' rotation: the best, or the one next to a rotated fit's."""
    if fit.options.rotation is None:
        return fit
    modes, weights = others(*fit.model.ordered), fit.weights
    varimax = Varimax(fit.factors, fit.core, weights, modes, fit.model.constant)
    if near is None or near.core_weight is None:
        turns, core_weight = varimax.best()
    else:
        core_weight = near.core_weight
        turns = varimax.near(near.factors, weights, core_weight)
    return replace(_turned(fit, turns), core_weight=core_weight)


def _aligning_turns(
    fit: CorrespondenceFit, like: CorrespondenceFit, gap: float
) -> list[Array]:
    """Return, per variable, the orthogonal matrix that matches ``like``'s factor."""
    turns = [np.eye(factor.shape[1]) for factor in fit.factors]
    if fit.options.rotation is not None and gap < np.inf:
        return turns  # it has started from the other's axes, and kept their order
    free = slice(fit.model.constant, None)
    # The weighted inner products of this fit's components with the other's.
    agreements = [
        ((own.T * weights) @ target)[free, free]
        for own, target, weights in zip(
            fit.factors, like.factors, fit.weights, strict=True
        )
    ]
    if fit.model.name in WITH_ONE_RANK:
        # A dimension belongs to all the variables, so they share one order.
        order = match_order(np.prod(agreements, axis=0))
        permutation = np.eye(len(order))[:, order]
        for turn, agreement in zip(turns, agreements, strict=True):
            turn[free, free] = permutation * match_signs(agreement[order])
        return turns
    for mode in others(*fit.model.ordered):
        sizes = like.slice_norms(mode)
        turns[mode][free, free] = match_axes(agreements[mode], sizes, gap)
    return turns
