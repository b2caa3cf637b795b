"""The log-trilinear estimator: a preset that writes its options as terms."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import tensorly as tl
from tensorly.cp_tensor import CPTensor
from tensorly.tucker_tensor import TuckerTensor

from skthreeway._common import PAIRS, TRIPLE, Array, is_word, warn
from skthreeway.association._docs import PARTS
from skthreeway.association._fitting import LogLinearEstimator
from skthreeway.association._format_1 import upgrade
from skthreeway.association._learned import learned_terms
from skthreeway.association._options import FULL, Options, resolve
from skthreeway.association._preset import preset_terms
from skthreeway.association._rank_path import AssociationPath
from skthreeway.association._ranks import resolve_ranks, void_rank_notes, warn_of_unused
from skthreeway.base.interface import with_shared_docs
from skthreeway.loglinear import (
    LEARNED,
    Linear,
    Model,
    Values,
    entry_sums,
    make_model,
    model_margins,
    model_size,
    ranks_of,
)
from skthreeway.table.interface import CodedTable


@with_shared_docs(**PARTS)
class LogTrilinearAssociation(LogLinearEstimator):
    """Log-trilinear association models, to find which low-rank model explains a table.

    The logarithm of a cell's expected count is the sum of main effects, three
    two-way terms of ranks P, Q and R, and a three-way term of rank S. The fit is
    by Poisson maximum likelihood. For models that these options cannot state, start
    from ``terms_`` and use :class:`LogMultiplicativeModel`.

    Parameters
    ----------
    P, Q, R : int, "full" or "auto", default="auto"
        The ranks of the terms 1:2, 1:3 and 2:3; 0 leaves a term out. ``"auto"``
        is full, or S for a shared term; with ``alpha="auto"`` it is learned.
    S : int, "full", "auto" or three int, default=1
        The rank of the three-way term; three ranks under ``model="tucker"``.
        ``"auto"`` learns it, and needs ``alpha="auto"``.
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
        beside a two-way term of reduced rank. With ``alpha="auto"`` the prior takes
        its place.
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
    alpha : float or "auto", default=0.0
        Takes ``alpha / 2`` times the sum of the squared lambdas of all
        interactions from the log-likelihood. Above 0 a maximum always exists.
        ``"auto"`` learns each dimension's shrinkage and drops those that the data do
        not need: use it for sparse tables. Ranks that are numbers are then caps, and
        there are no tests or standard errors.
    {solver_parameters}
    {input_parameters}

    Attributes
    ----------
    coordinates_ : dict of str to DataFrame
        Each variable's scores from every term, shared ones once.
    terms_ : list of terms
        The model, as :class:`LogMultiplicativeModel` takes it.
    ranks_ : dict
        Each term's rank, by name. With ``alpha="auto"``, those that were kept.
    {statistics}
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

    Newton's solver holds the whole table. Above 2 million cells or 6,000 parameters,
    and with ``alpha="auto"``, a matrix-free solver takes over. That fits PARAFAC
    models with unconstrained scores, and gives no standard errors.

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
        alpha: Any = 0.0,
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
        as_given: Any = None,
        design: Any = None,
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
        self.as_given = as_given
        self.design = design

    def _model(self, table: CodedTable) -> tuple[Model, Options, list[str]]:
        """Write the model for a table, and list the ranks that had to be reduced."""
        params = self.get_params(deep=False)
        model = make_model([], params, table)
        if model.alpha == LEARNED:
            terms, cuts = learned_terms(params, table), []
            options = resolve(params, table)
        else:
            options = resolve(params, table)
            cuts = resolve_ranks(options, params, table)
            margins = model_margins(table, model.excluded)
            terms = preset_terms(options, table, margins, model.weighting)
        return replace(model, terms=tuple(terms)), options, cuts

    def _fit_state(
        self, table: CodedTable, start: dict[str, Any] | None = None
    ) -> dict[str, Any]:
        model, options, cuts = self._model(table)
        if cuts:
            warn(
                f"Reduced {', '.join(cuts)}: the most that a "
                f"{' x '.join(map(str, table.shape))} table allows. See ranks_."
            )
        state = self._fit_model(model, table, start)
        if model.alpha == LEARNED:
            kept = ranks_of(state["factors"])
            options.ranks = {pair: kept[pair] for pair in PAIRS}
            options.three_way, options.centered = (kept[TRIPLE],) * 3, False
        warn_of_unused(self.get_params(deep=False), options, table)
        state["notes"] += void_rank_notes(self.S, options, table)
        return state | {"options": dict(vars(options)), "layer": options.layer}

    def _upgrade(self, results: dict[str, Any], version: int) -> dict[str, Any]:
        return results if version > 1 else upgrade(results, self._table)

    def _rank_choices(
        self, table: CodedTable, most: int | None
    ) -> dict[str, list[Any]]:
        if is_word(self.alpha, LEARNED):
            raise ValueError(
                'With alpha="auto" one fit learns the ranks, so there is nothing to '
                'search. Set S="auto", call fit, and read ranks_.'
            )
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
        model = self._model(table)[0]
        return model.terms, model_size(model, table)

    # The results that belong to the options.

    @property
    def _options(self) -> Options:
        return Options(**self._fitted["options"])

    @property
    def ranks_(self) -> dict[str, Any]:
        """Each term's rank: 0, a number or ``"full"``; three numbers for Tucker."""
        options = self._options
        three_way = options.three_way
        if options.model != "tucker" and three_way != FULL:
            three_way = three_way[0]
        ranks = {**options.ranks, TRIPLE: three_way}
        return {self._table.term_name(term): rank for term, rank in ranks.items()}

    def _strengths(self, values: Values, layer: int | None) -> Array | None:
        options = self._options
        layered = options.shared or options.model == "unidiff"
        return super()._strengths(values, layer) if layered else None

    def _label_diagonal(self, part: Linear, values: Array) -> pd.Series:
        entries = part.entries
        shown, modes = (
            entries.shown_order(),
            (entries.variables[0].mode, self._state["layer"]),
        )
        index = self._table.index(entries.codes[:, shown], modes[: len(entries.axes)])
        index = index if index.nlevels > 1 else index.get_level_values(0)
        return pd.Series(values[shown], index, name="diagonal")

    @property
    def diagonal_(self) -> pd.Series:
        """The diagonal parameters; minus infinity for an empty diagonal cell."""
        if not self._options.diagonal:
            raise AttributeError("diagonal_ needs a fit with diagonal=.")
        part = self._spec.linear[-1]
        observed = entry_sums(part.entry, self._spec.observed, len(part.identified)) > 0
        absent = np.where(observed, -np.inf, np.nan)
        return self._label_diagonal(
            part, np.where(part.identified, self._values[part.name], absent)
        )

    def _more_errors(self, errors: Values) -> dict[str, pd.Series]:
        if not self._options.diagonal:
            return {}
        part = self._spec.linear[-1]
        return {
            "diagonal": self._label_diagonal(
                part, np.where(part.identified, errors[part.name], np.nan)
            )
        }

    def _describe(self) -> tuple[str, dict[str, Any], dict[str, pd.DataFrame]]:
        options, association = self._options, self.association_
        facts = {"Model": options.model}
        if options.shared:
            facts["Shared scores"] = ", ".join(
                self.variables_[m] for m in options.shared
            )
        terms = pd.DataFrame({"rank": pd.Series(self.ranks_, dtype=object)})
        terms["lambdas"] = [
            ", ".join([f"{x:.4f}" for x in association.get(name, [])][:6])
            + ", ..." * (len(association.get(name, [])) > 6)
            for name in terms.index
        ]
        tables = {"Terms": terms.rename_axis("term")}
        if options.diagonal:
            tables["Diagonal"] = self.diagonal_.to_frame()
        return "Log-trilinear association model", facts, tables

    def to_tensorly(self) -> Any:
        """Return the three-way term as a tensorly decomposition.

        Returns
        -------
        CPTensor or TuckerTensor
            In tensorly's current backend. A term that has no scores for some
            variable (free, or UNIDIFF) is its own core, with identity factors.
        """
        table, name = self._table, self._table.term_name(TRIPLE)
        scores = self.scores_.get(name, {})
        if len(scores) < 3:
            core = self.interaction(name).to_numpy(copy=True).reshape(table.shape)
            return TuckerTensor(
                (tl.tensor(core), [tl.tensor(np.eye(n)) for n in table.shape])
            )
        factors = [tl.tensor(frame.to_numpy(copy=True)) for frame in scores.values()]
        lambdas = self._values[self._spec.products[-1].name]
        kind = CPTensor if lambdas.ndim == 1 else TuckerTensor
        return kind((tl.tensor(lambdas.copy()), factors))
