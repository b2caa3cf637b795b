"""The log-trilinear estimator."""

import math
from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skthreeway._common import (
    TERMS,
    TRIPLE,
    Array,
    Modes,
    check_integer,
    check_non_negative,
    is_word,
    make_generator,
    others,
    warn,
)
from skthreeway.association._diagnosis import diagnose
from skthreeway.association._information import count_parameters
from skthreeway.association._layout import Layout
from skthreeway.association._normalise import align, normalise
from skthreeway.association._options import resolve
from skthreeway.association._rank_path import AssociationPath
from skthreeway.association._ranks import resolve_ranks, void_rank_notes, warn_of_unused
from skthreeway.association._search import Outcome, is_log_linear, search
from skthreeway.association._solver import Climb, Problem
from skthreeway.association._specification import Specification
from skthreeway.association._uncertainty import AssociationUncertainty
from skthreeway.base.interface import with_shared_docs
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import use_backend

#: The most cells; parameters outside the largest free term; and derivatives.
CELL_LIMIT, PARAMETER_LIMIT, JACOBIAN_LIMIT = 2 * 10**6, 6000, 5 * 10**7


@with_shared_docs
class LogTrilinearAssociation(AssociationUncertainty):
    """Log-trilinear association models, to find which low-rank model explains a table.

    The logarithm of a cell's expected count is the sum of main effects, three
    two-way terms of ranks P, Q and R, and a three-way term of rank S. The fit is
    by Poisson maximum likelihood.

    Parameters
    ----------
    P, Q, R : int, "full" or "auto", default="auto"
        The ranks of the terms 1:2, 1:3 and 2:3; 0 leaves a term out. ``"auto"``
        is full, or S for a shared term.
    S : int, "full" or three int, default=1
        The rank of the three-way term; three ranks under ``model="tucker"``.
    model : {"parafac", "tucker", "unidiff"}, default="parafac"
        The form of the three-way term. In UNIDIFF each layer scales one free
        pattern of association between the other two variables.
    layer : str or int, default=None
        The variable whose categories are the layers. UNIDIFF needs it, and so do
        ``diagonal`` and ``symmetric`` unless one pair alone has equal categories.
    shared : two variables or "all", default=None
        The three-way term reuses the first S scores of this pair's two-way term,
        so that each layer has its own strength (RC(M)-L). ``"all"`` gives each
        variable one set of scores for every term, with P = Q = R.
    fixed_scores : dict, default=None
        Variable to known scores: a dict or Series by label, or a frame with a
        column per dimension. They are standardised, and stand in every term whose
        rank is a number.
    orthogonal : variables, default=()
        The variables whose three-way scores are orthonormal.
    centered : bool, default=True
        Whether three-way scores have weighted mean zero. It changes the fit only
        beside a two-way term of reduced rank.
    weighting : {"marginal", "uniform"}, default="marginal"
        The weights that centre and scale the scores.
    exclude : sequence of label triples, default=None
        Cells left out as structural zeros.
    diagonal : {None, "common", "by_layer"}, default=None
        A parameter for each cell whose two labels are equal, as in a mobility
        table: one for all layers, or one for each.
    symmetric : bool, default=False
        Whether those two variables have equal scores. A free term or UNIDIFF pattern
        of the two is then symmetric, as in quasi-symmetry.
    offset : Series or dict, default=None
        The log exposure of each cell, keyed by label triples.
    alpha : float, default=0.0
        Takes ``alpha / 2`` times the sum of the squared lambdas of all
        interactions from the log-likelihood. Above 0 a maximum always exists.
    n_init : int or "auto", default="auto"
        The number of starts: 10, and up to 30 while only one has the best value.
        A log-linear model needs, and gets, one.
    max_iter : int, default=500
        The most steps of a start.
    tol : float, default=1e-8
        Stop when no parameter's score statistic is above ``tol * sqrt(N)``.
    backend : {"numpy", "pytorch", "jax"}, default="numpy"
        The tensorly backend that decomposes the first start. Newton's steps run
        on numpy and scipy.
    verbose : int, default=0
        Above 0, prints how the starts fare.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the starts.
    {input_parameters}

    Attributes
    ----------
    coordinates_ : dict of str to DataFrame
        Each variable's scores from every term, shared ones once.
    ranks_ : dict
        Each term's rank, by name.
    deviance_, pearson_chi2_, pvalue_, loglik_, dissimilarity_ : float
        G², Pearson's statistic, the p-value of G², the log-likelihood and the
        share of observations in the wrong cell.
    df_resid_, n_parameters_ : int
        From the rank of the Jacobian over the cells in the model.
    aic_, bic_ : float
        G² - 2 df, and G² - df ln N.
    expected_ : Series
        Each cell's fitted count.
    scores_ : dict of dict of DataFrame
        Term to variable to scores of unit weighted norm. A full two-way term is
        shown on its principal axes.
    association_ : dict of str to Series
        Each term's lambdas.
    diagonal_ : Series
        With ``diagonal``: its parameters.
    n_iter_ : int
        The steps of the best start.
    converged_ : bool
        Whether it reached a maximum. If not, a warning names the cause.
    {input_attributes}

    Notes
    -----
    A row scores ``log((m + 1 / C) / (N + 1))``, with m its cell's fitted count and
    C the number of cells that are not excluded.

    The model needs every cell. It refuses a table of more than 2 million, and
    more than 6,000 parameters outside its largest free term.

    References
    ----------
    Mooijaart and van der Heijden, "Log-trilinear models for three-way contingency
    tables".

    Examples
    --------
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> model = LogTrilinearAssociation(S=1, shared=("intelligence", "education"))
    >>> model = model.fit(load_education())
    >>> round(model.deviance_, 2), model.df_resid_
    (73.46, 49)
    >>> model.layer_effects()["strength"].round(3).to_dict()
    {'boys': 0.388, 'girls': 0.462}
    """

    def __init__(
        self,
        P: Any = "auto",
        Q: Any = "auto",
        R: Any = "auto",
        S: Any = 1,
        *,
        model: str = "parafac",
        layer: Any = None,
        shared: Any = None,
        fixed_scores: Any = None,
        orthogonal: Any = (),
        centered: bool = True,
        weighting: str = "marginal",
        exclude: Any = None,
        diagonal: str | None = None,
        symmetric: bool = False,
        offset: Any = None,
        alpha: float = 0.0,
        n_init: Any = "auto",
        max_iter: int = 500,
        tol: float = 1e-8,
        backend: str = "numpy",
        verbose: int = 0,
        random_state: Any = 0,
        variables: Any = None,
        count: Any = "auto",
        sample_size: Any = None,
        min_frequency: Any = None,
        max_categories: int | None = None,
        handle_missing: str = "drop",
        handle_unknown: str = "ignore",
    ) -> None:
        self.P = P
        self.Q = Q
        self.R = R
        self.S = S
        self.model = model
        self.layer = layer
        self.shared = shared
        self.fixed_scores = fixed_scores
        self.orthogonal = orthogonal
        self.centered = centered
        self.weighting = weighting
        self.exclude = exclude
        self.diagonal = diagonal
        self.symmetric = symmetric
        self.offset = offset
        self.alpha = alpha
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.backend = backend
        self.verbose = verbose
        self.random_state = random_state
        self.variables = variables
        self.count = count
        self.sample_size = sample_size
        self.min_frequency = min_frequency
        self.max_categories = max_categories
        self.handle_missing = handle_missing
        self.handle_unknown = handle_unknown

    def _layout_for(self, table: CodedTable) -> tuple[Layout, list[str]]:
        """Lay the model out for a table, and list the ranks that had to be reduced."""
        check_integer("n_init", self.n_init, 1, "auto")
        check_integer("max_iter", self.max_iter, 1)
        check_non_negative("tol", self.tol)
        what = "The log-trilinear model, which needs every cell,"
        counts = table.dense(what, "Use ThreeWayCorrespondenceAnalysis", CELL_LIMIT)
        params = self.get_params(deep=False)
        options = resolve(params, table)
        cuts = resolve_ranks(options, params, table)
        counts[tuple(options.excluded)] = 0
        for mode in TRIPLE:
            empty = np.flatnonzero(counts.sum(others(mode)) == 0)
            if len(empty):
                name = table.cell_name(empty[:1], (mode,))
                raise ValueError(
                    f"exclude= leaves no count for {name}. "
                    "Drop that category from X, or exclude fewer cells."
                )
        layout = Layout(Specification(counts, options))
        cure = "Give P, Q, R and S small numbers"
        table.check_size(
            layout.dense**2, "The information matrix", cure, PARAMETER_LIMIT**2
        )
        rows = layout.spec.included.sum()
        if options.alpha:
            rows += (
                math.prod(table.shape)
                * sum(len(p.term) == 3 for p in layout.spec.products)
                * 2
            )
        table.check_size(
            int(rows) * layout.slots(), "The Jacobian", cure, JACOBIAN_LIMIT
        )
        return layout, cuts

    def _fit_table(
        self, table: CodedTable, start: dict[str, Any] | None = None
    ) -> dict[str, Any]:
        layout, cuts = self._layout_for(table)
        spec, problem = layout.spec, Problem(layout)
        if cuts:
            warn(
                f"Reduced {', '.join(cuts)}: the most that a "
                f"{' x '.join(map(str, table.shape))} table allows. See ranks_."
            )
        warn_of_unused(spec.options, table)
        if start:
            x = problem.constraints.enforce(layout.pack(start["values"]))
            best = problem.climb(Climb(x, damping=1e-4), self.max_iter, self.tol)
            outcome = Outcome(best, np.array([best.objective]), 1)
        else:
            n_init = None if is_word(self.n_init, "auto") else self.n_init
            rng = make_generator(self.random_state)
            with use_backend(self.backend):
                outcome = search(
                    problem, n_init, self.max_iter, self.tol, rng, self.verbose
                )
        values = normalise(spec, layout.unpack(outcome.best.x))
        converged, notes = diagnose(problem, outcome, values, self.tol, table)
        for note in notes:
            warn(note, ConvergenceWarning)
        notes += void_rank_notes(self.S, spec.options, table)
        expected = np.zeros(table.shape)
        expected[spec.included] = problem.fitted(outcome.best.x)
        return {
            "options": dict(vars(spec.options)),
            "values": values,
            "coordinates": [self._score_names(spec, mode) for mode in TRIPLE],
            "expected": expected,
            "n_cells": problem.predictor.cells,
            "n_parameters": start["n_parameters"]
            if start
            else count_parameters(problem),
            "objectives": outcome.objectives,
            "hits": outcome.hits,
            "n_iter": outcome.best.n_iter,
            "converged": converged,
            "notes": notes,
        }

    def _rank_choices(
        self, table: CodedTable, most: int | None
    ) -> dict[str, list[Any]]:
        ranks: list[Any] = list(range((most or 3) + 1))
        choices = {name: [*ranks, "full"] for name in "PQR"}
        if self.model == "tucker":
            ranks = [0, *product(ranks[1:], repeat=3)]
        return {**choices, "S": ranks}

    def _rank_path(self, table: CodedTable) -> AssociationPath:
        return AssociationPath(self, table)

    def _default_vary(self) -> Sequence[str]:
        return "S"

    def _identify(self, table: CodedTable) -> tuple[Hashable, int]:
        layout = self._layout_for(table)[0]
        parts = [(term.name, ()) for term in layout.spec.linear]
        products = [(term.name, term.shape) for term in layout.spec.products]
        return (*parts, *products), count_parameters(Problem(layout))

    def _score_names(self, spec: Specification, mode: int) -> list[tuple[Modes, str]]:
        """List a variable's sets of scores, each with the first term that has it."""
        found: dict[str, Modes] = {}
        for term in TERMS:
            for part in self._reported(spec, term):
                for factor in part.factors:
                    if factor.modes == (mode,):
                        found.setdefault(factor.scores.name, term)
        return [(term, name) for name, term in found.items()]

    def _score_cells(self, codes: Array) -> Array:
        expected = self._state["expected"].copy()
        expected[tuple(self._state["options"]["excluded"])] = np.nan
        share = 1 / np.isfinite(expected).sum()
        return np.asarray(
            np.log((expected[tuple(codes)] + share) / (self._counts.sum() + 1))
        )

    def _loss(self) -> float | None:
        if is_log_linear(self._spec):
            return None
        return float(self._state["objectives"][0]) / self._table.total

    def _null_score(self) -> float:
        return -math.log(math.prod(self._table.shape))

    def _aligned(self, like: dict[str, Any], gap: float) -> dict[str, Any]:
        return {
            **self._fitted,
            "values": align(self._spec, self._values, like["values"], gap),
        }
