"""The correspondence analysis estimator."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skthreeway._common import (
    Array,
    check_choice,
    check_integer,
    check_non_negative,
    check_verbose,
    is_word,
    make_generator,
    warn,
)
from skthreeway.base.interface import with_shared_docs
from skthreeway.correspondence._diagnostics import (
    degeneracy,
    empty_pairs,
    rare_influence,
)
from skthreeway.correspondence._models import MODELS, WITH_ONE_RANK, CorrespondenceModel
from skthreeway.correspondence._problem import WeightedTable
from skthreeway.correspondence._rank_path import CorrespondencePath
from skthreeway.correspondence._rotation import rotated
from skthreeway.correspondence._terms import core_inertias, dependence_at, split_fit
from skthreeway.correspondence._views import CorrespondenceViews
from skthreeway.stats import RESAMPLING_LIMIT, additive_resampled_pvalues
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import (
    Decomposition,
    Settings,
    core_consistency,
    expand,
    match_axes,
    match_order,
    match_signs,
    unfold,
    use_backend,
)


@with_shared_docs()
class ThreeWayCorrespondenceAnalysis(CorrespondenceViews):
    """Three-way correspondence analysis, to show what the interactions look like.

    With p the proportions and a, b, c their margins, a low-rank model is fitted to
    the dependence ``p / (a b c) - 1`` by least squares with weights ``a b c``.

    Parameters
    ----------
    P, Q, R : int, default=2
        The ranks of the three variables, for ``"tucker"`` and ``"dequier"``.
    S : int, default=2
        The rank of ``"parafac"`` and ``"choulakian"``.
    model : {"tucker", "parafac", "dequier", "choulakian"}, default="tucker"
        Dequier's and Choulakian's models are Tucker3 and PARAFAC with centred
        components and a term for each two-way margin. Their ranks leave out the
        constant.
    orthogonal : variables, default=()
        The variables whose PARAFAC components are orthonormal.
    response : str or int, default=None
        A variable to predict from the other two: the non-symmetric analysis of
        ``p / (b c) - a`` with weights ``b c``, and Marcotorchino's partition.
    ordered : variables, default=()
        The variables whose components are orthogonal polynomials. They must be
        numbers or ordered categoricals. For Tucker3, where their rank counts degree
        0, and for Dequier's model.
    alpha : float, default=0.0
        Pseudo-observations added to each category in the weights. A category of n
        observations is shrunk by ``n / (n + alpha)``, so that rare ones cannot take
        a dimension. Try 20 on a sparse table, or let
        :func:`~skthreeway.model_selection.select_ranks` choose. The tests in
        ``partition_`` stay those of the plain table.
    scaling : {"principal", "standard"}, default="principal"
        Principal coordinates are each component times the norm of its slice of
        the core; standard coordinates are the components.
    rotation : {None, "varimax"}, default=None
        Varimax turns the components and the core of a Tucker3 or Dequier model, so that
        each dimension rests on few categories. The fit stays the same. An ``ordered``
        variable keeps its polynomials.
    n_resamples : int, default=0
        Above 0, adds ``resampled_pvalue`` to ``partition_``.
    n_init : int or "auto", default="auto"
        The number of starts: 32 for a small table and 9 for a large one. All run
        briefly, and the best is finished.
    max_iter : int, default=2000
        The most sweeps of a start.
    tol : float, default=1e-10
        Stop when a sweep moves the fit by this share of the data's norm.
    backend : {"numpy", "pytorch", "jax"}, default="numpy"
        The tensorly backend that runs the solver.
    verbose : int, default=0
        Above 0, prints how the starts fare.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the starts and the resamples.
    {input_parameters}

    Attributes
    ----------
    coordinates_ : dict of str to DataFrame
        Each variable's categories by dimensions.
    ranks_ : tuple of int
        The rank used for each variable. One that the table is too small for is
        reduced with a warning.
    factors_ : dict of str to DataFrame
        The components, of unit weighted norm; the constant comes first where the
        model has one.
    core_ : ndarray
        The three-way core; superdiagonal for PARAFAC.
    total_inertia_, explained_inertia_, explained_inertia_ratio_ : float
        The inertia of the table, that of the fit, and their ratio. With ``alpha``
        they are those of the shrunken dependence, under the weights of the fit.
    component_inertia_ : dict of str to Series
        Each dimension's share of the total inertia. A variable's shares add to
        ``explained_inertia_ratio_``.
    partition_ : DataFrame
        Per term: ``statistic``, ``df``, ``pvalue``, ``share``, and the model's
        ``error``, ``error_share`` and ``error_ratio``.
    fit_partition_ : DataFrame
        The ``statistic``, ``fit`` and ``error`` of all eight terms.
    polynomial_partition_ : DataFrame
        With ``ordered``: each term split by polynomial degree.
    core_contributions_ : DataFrame
        Each core element's ``value`` and ``share`` of the total inertia.
    contributions_, cos2_ : dict of str to DataFrame
        Per category and dimension: its share of the dimension, and the squared
        cosine of its profile with the dimension.
    core_consistency_ : float
        With PARAFAC: Bro and Kiers's diagnostic, in percent.
    n_iter_ : int
        The sweeps of the best start.
    converged_ : bool
        Whether it met ``tol``.
    {input_attributes}

    Notes
    -----
    With D the fitted dependence, q = a b c and w the weights without
    pseudo-counts, a row scores ``2 D[i, j, k] - 2 sum(q D) - sum(w D**2)``.
    Independence scores 0. With ``alpha=0`` the mean on the training data is the
    explained inertia.

    References
    ----------
    Carlier and Kroonenberg, "Decompositions and biplots in three-way
    correspondence analysis".

    Examples
    --------
    >>> from skthreeway import ThreeWayCorrespondenceAnalysis
    >>> from skthreeway.datasets import load_education
    >>> ca = ThreeWayCorrespondenceAnalysis(P=2, Q=2, R=2).fit(load_education())
    >>> round(ca.explained_inertia_ratio_, 3)
    0.899
    >>> ca.coordinates_["education"].shape
    (6, 2)
    """

    def __init__(
        self,
        P: int = 2,
        Q: int = 2,
        R: int = 2,
        S: int = 2,
        *,
        model: str = "tucker",
        orthogonal: Any = (),
        response: Any = None,
        ordered: Any = (),
        alpha: float = 0.0,
        scaling: str = "principal",
        rotation: str | None = None,
        n_resamples: int = 0,
        n_init: Any = "auto",
        max_iter: int = 2000,
        tol: float = 1e-10,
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
        self.orthogonal = orthogonal
        self.response = response
        self.ordered = ordered
        self.alpha = alpha
        self.scaling = scaling
        self.rotation = rotation
        self.n_resamples = n_resamples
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

    def _model(self, table: CodedTable) -> CorrespondenceModel:
        check_choice("model", self.model, MODELS)
        check_choice("scaling", self.scaling, ("principal", "standard"))
        check_choice("rotation", self.rotation, (None, "varimax"))
        if self.rotation and self.model in WITH_ONE_RANK:
            raise ValueError(
                f"model={self.model!r} cannot be rotated: any other axes fit worse. "
                "Leave rotation out, or use model='tucker'."
            )
        for name in ("P", "Q", "R", "S", "max_iter"):
            check_integer(name, getattr(self, name), 1)
        check_integer("n_init", self.n_init, 1, "auto")
        check_integer("n_resamples", self.n_resamples, 0)
        check_verbose(self.verbose)
        check_non_negative("tol", self.tol)
        check_non_negative("alpha", self.alpha)
        orthogonal = table.modes(self.orthogonal, "orthogonal")
        return CorrespondenceModel(
            self.model, orthogonal, table.modes(self.ordered, "ordered")
        )

    def _ranks(self, model: CorrespondenceModel, table: CodedTable) -> tuple[int, ...]:
        names, unused = ("SSS", "PQR") if model.name in WITH_ONE_RANK else ("PQR", "S")
        asked = [int(getattr(self, name)) for name in names]
        if ignored := [name for name in unused if getattr(self, name) != 2]:
            warn(
                f"model={model.name!r} ignores {', '.join(ignored)}. Set its ranks "
                f"with {', '.join(dict.fromkeys(names))}."
            )
        ranks = list(map(min, asked, model.limits(table.shape)))
        cut = {
            f"{name}={wanted} to {rank}": None
            for name, wanted, rank in zip(names, asked, ranks, strict=True)
            if rank < wanted
        }
        if cut:
            warn(
                f"Reduced {', '.join(cut)}: the most that model={model.name!r} allows "
                f"for a {' x '.join(map(str, table.shape))} table. See ranks_."
            )
        return model.simplify(ranks)

    def _problem(self, table: CodedTable) -> WeightedTable:
        response = (
            None if self.response is None else table.mode(self.response, "response")
        )
        return WeightedTable(table, self._model(table), response, float(self.alpha))

    def _settings(self, rng: np.random.Generator) -> Settings:
        n_init = None if is_word(self.n_init, "auto") else self.n_init
        return Settings(rng, n_init, self.max_iter, self.tol, self.verbose)

    def _fit_state(
        self,
        table: CodedTable,
        start: dict[str, Any] | None = None,
        guesses: Sequence[Sequence[Array]] = (),
        alpha_is_chosen: bool = False,
    ) -> dict[str, Any]:
        """Fit a table; the components in ``guesses`` replace most random starts.

        Where cross-validation has chosen ``alpha``, what rare categories still hold
        predicts new data. It is then noted in the summary, and no warning.
        """
        problem = self._problem(table)
        ranks = self._ranks(problem.model, table)
        rng, dense = make_generator(self.random_state), None
        if self.n_resamples and not start:
            dense = table.dense("Resampling", "Set n_resamples=0", RESAMPLING_LIMIT)
        settings = self._settings(rng)
        if start:
            settings = replace(settings, n_init=1, verbose=0)
            guesses = [start["factors"]]
        elif guesses:
            settings = replace(settings, n_init=len(guesses) + (settings.n_init or 1))
        with use_backend(self.backend):
            found = problem.decompose(ranks, settings, [*map(problem.to_unit, guesses)])
            state = self._describe(problem, ranks, found, alpha_is_chosen)
        if self.rotation:
            state |= rotated(state, problem.weights, start)
        if dense is not None:
            state["resampled"] = additive_resampled_pvalues(
                dense, problem.response, self.n_resamples, rng
            )
        return state

    def _describe(
        self,
        problem: WeightedTable,
        ranks: tuple[int, ...],
        found: Decomposition,
        alpha_is_chosen: bool,
    ) -> dict[str, Any]:
        """Turn a decomposition into the fitted state, and warn of what is amiss."""
        model, residuals = problem.model, problem.residuals
        factors = problem.from_unit(found.factors)
        plain = problem.plain_residuals
        fitted, shared = split_fit(plain, factors, found.core, problem.plain_weights)
        explained = fitted.sum()
        if problem.alpha:
            explained = core_inertias(factors, found.core, problem.weights).sum()
        consistency, trouble = None, []
        if model.name == "parafac":
            consistency = core_consistency(residuals, found.factors, found.core)
            trouble = degeneracy(found.factors, found.core, found.converged)
        if not found.converged and not trouble:
            trouble = [
                f"The fit did not converge in {found.n_iter} sweeps. Raise max_iter, "
                "or lower the ranks."
            ]
        rare, empty = rare_influence(problem, factors, found.core), empty_pairs(problem)
        for note in empty if alpha_is_chosen else rare + empty:
            warn(note)
        for note in trouble:
            warn(note, ConvergenceWarning)
        return {
            "model": model.name,
            "orthogonal": model.orthogonal,
            "ordered": model.ordered,
            "response": problem.response,
            "alpha": problem.alpha,
            "scaling": self.scaling,
            "ranks": ranks,
            "margins": problem.margins,
            "factors": factors,
            "core": found.core,
            "inertia": residuals.inertia,
            "explained": explained,
            "plain_inertia": plain.inertia,
            "fitted": fitted,
            "shared": shared,
            "consistency": consistency,
            "resampled": None,
            "n_iter": found.n_iter,
            "converged": found.converged,
            "notes": [
                *trouble,
                *rare,
                *empty,
                *self._rank_notes(model, problem.table, ranks),
            ],
        }

    def _rank_notes(
        self, model: CorrespondenceModel, table: CodedTable, ranks: Sequence[int]
    ) -> list[str]:
        if model.name in WITH_ONE_RANK:
            return []
        allowed = list(map(min, (self.P, self.Q, self.R), model.limits(table.shape)))
        return [
            f"{name}={getattr(self, name)} gives {rank} dimensions: a rank above the "
            "product of the other two adds nothing to a Tucker3 model. Raise those "
            "for more."
            for name, most, rank in zip("PQR", allowed, ranks, strict=True)
            if rank < most
        ]

    def _upgrade(self, results: dict[str, Any], version: int) -> dict[str, Any]:
        if version > 1:
            return results
        explained, inertia = results["fitted"].sum(), results["inertia"]
        return {
            "alpha": 0.0,
            "explained": explained,
            "plain_inertia": inertia,
        } | results

    def _rank_choices(
        self, table: CodedTable, most: int | None
    ) -> dict[str, list[Any]]:
        limits = self._model(table).limits(table.shape)
        return {
            name: list(range(1, min(limit, most or 4) + 1))
            for name, limit in zip(self._default_vary(), limits, strict=False)
        }

    def _rank_path(self, table: CodedTable) -> CorrespondencePath:
        return CorrespondencePath(self, table)

    def _default_vary(self) -> Sequence[str]:
        return "S" if self.model in WITH_ONE_RANK else "PQR"

    def _identify(self, table: CodedTable) -> tuple[Hashable, int]:
        model = self._model(table)
        ranks = self._ranks(model, table)
        return ranks, model.size(ranks, table.shape)

    def _score_cells(self, codes: Array) -> Array:
        factors, core = self._state["factors"], self._state["core"]
        means = [(m @ f)[None] for m, f in zip(self._margins, factors, strict=True)]
        level = 2 * expand(core, means).item() + self._state["fitted"].sum()
        return np.asarray(2 * dependence_at(factors, core, codes) - level)

    def _loss(self) -> float | None:
        return self.total_inertia_ - self.explained_inertia_

    def _null_score(self) -> float:
        return 0.0

    def _aligned(self, like: dict[str, Any], gap: float) -> dict[str, Any]:
        state, skip = self._fitted, self._constant
        agreements = [
            ((own.T * weight) @ target)[skip:, skip:]
            for own, target, weight in zip(
                state["factors"], like["factors"], self._weights, strict=True
            )
        ]
        turns = [np.eye(factor.shape[1]) for factor in state["factors"]]
        for mode, agreement in enumerate(agreements):
            if state["model"] in WITH_ONE_RANK:
                order = match_order(np.prod(agreements, axis=0))
                turn = np.eye(len(order))[:, order] * match_signs(agreement[order])
                turns[mode][skip:, skip:] = turn
            elif "rotation" in state and gap < np.inf:
                continue  # it has started from the other's axes, and kept their order
            elif mode not in state["ordered"]:
                values = np.linalg.norm(unfold(like["core"], mode), axis=1)[skip:]
                turns[mode][skip:, skip:] = match_axes(agreement, values, gap)
        return {
            **state,
            "factors": [
                f @ turn for f, turn in zip(state["factors"], turns, strict=True)
            ],
            "core": expand(state["core"], [turn.T for turn in turns]),
        }
