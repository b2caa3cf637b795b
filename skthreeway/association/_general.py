"""The estimator for any list of terms."""

from collections.abc import Hashable, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from skthreeway._common import TERMS, Array, warn
from skthreeway.association._docs import PARTS
from skthreeway.association._fitting import LogLinearEstimator
from skthreeway.base.interface import with_shared_docs
from skthreeway.loglinear import (
    Coefficients,
    Information,
    Specification,
    Values,
    doubtful_diagonals,
    find_layer,
    idle_terms,
    is_matrix_free,
    layer_strengths,
    make_model,
    model_size,
    ranks_of,
)
from skthreeway.table.interface import CodedTable


@with_shared_docs(**PARTS)
class LogMultiplicativeModel(LogLinearEstimator):
    """Any log-linear or log-multiplicative model, stated as a list of terms.

    The logarithm of a cell's expected count is the main effects plus the sum of the
    terms. The fit is by Poisson maximum likelihood.

    Parameters
    ----------
    terms : list of terms
        From :mod:`skthreeway.terms`. An empty list is mutual independence.
    exclude : sequence of label triples, default=None
        Cells left out as structural zeros.
    offset : Series or dict, default=None
        The log exposure of each cell, keyed by label triples.
    weighting : {"marginal", "uniform"}, default="marginal"
        The weights that centre and scale the scores. Two like variables that a
        ``Symmetric`` term or a shared name ties have the mean of their margins.
    alpha : float or "auto", default=0.0
        Takes ``alpha / 2`` times each interaction's weighted sum of squares from the
        log-likelihood; a product's dimensions count one by one. A ``Diagonal`` term
        is not penalised. ``"auto"`` learns each dimension's shrinkage, for models of
        free two-way terms and plain products, whose ranks are then caps.
    {solver_parameters}
    {input_parameters}

    Attributes
    ----------
    coordinates_ : dict of str to DataFrame
        Each variable's identified scores from every term, shared ones once.
    terms_ : list of terms
        The terms that were fitted.
    {statistics}
    scores_ : dict of dict of DataFrame
        Interaction to variable to scores; NaN where they are not identified. They
        have unit weighted norm, and are centred where another term absorbs their
        mean. Known scores stay as given, and those with ``log=True`` are
        logarithms. A free two-way term is shown on its principal axes. For factors
        of several variables see ``coefficients``.
    association_ : dict of str to Series
        Each interaction's lambdas.
    n_iter_ : int
        The steps of the best start.
    converged_ : bool
        Whether it reached a maximum. If not, a warning names the cause.
    {input_attributes}

    See Also
    --------
    LogTrilinearAssociation : The common models, by their ranks.

    Notes
    -----
    The score, and the limits on the table's size, are those of
    :class:`LogTrilinearAssociation`.

    Examples
    --------
    >>> from skthreeway import LogMultiplicativeModel
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.terms import Effect
    >>> unidiff = LogMultiplicativeModel([
    ...     Effect("sex", "intelligence"),
    ...     Effect("sex", "education"),
    ...     Effect("sex", log=True) * Effect("intelligence", "education"),
    ... ]).fit(load_education())
    >>> round(unidiff.deviance_, 2), unidiff.df_resid_
    (47.4, 29)
    >>> unidiff.layer_effects("boys", log=True)["strength"].round(3).to_dict()
    {'boys': 0.0, 'girls': 0.176}
    """

    def __init__(
        self,
        terms: Any,
        *,
        exclude: Any = None,
        offset: Any = None,
        weighting: str = "marginal",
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
        self.terms = terms
        self.exclude = exclude
        self.offset = offset
        self.weighting = weighting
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

    def _fit_state(
        self, table: CodedTable, start: dict[str, Any] | None = None
    ) -> dict[str, Any]:
        model = make_model(self.terms, self.get_params(deep=False), table)
        state = self._fit_model(model, table, start)
        if is_matrix_free(state):
            return state | {"layer": None}
        if start:
            return state | {key: start[key] for key in ("layer", "unidentified")}
        spec = state["compiled"]
        doubts = doubtful_diagonals(spec) + [
            f"The term {term!r} adds nothing: the main effects and the other terms "
            "already fit all that it can. Leave it out."
            for term in idle_terms(spec, state["n_parameters"])
        ]
        for doubt in doubts:
            warn(doubt)
        state["notes"] += doubts
        state["layer"] = find_layer(spec)
        return state | {"unidentified": _unidentified(spec, state)}

    def _rank_choices(self, table: CodedTable, most: int | None) -> NoReturn:
        raise ValueError(
            "A LogMultiplicativeModel has no ranks of its own to vary. Give a grid "
            "over its terms, as in param_grid={'terms': [first, second]}."
        )

    def _default_vary(self) -> Sequence[str]:
        return []

    def _identify(self, table: CodedTable) -> tuple[Hashable, int]:
        model = make_model(self.terms, self.get_params(deep=False), table)
        return model.terms, model_size(model, table)

    def _figures(self) -> dict[str, dict[Any, float]]:
        if is_matrix_free(self._fitted):
            return super()._figures()
        report = Coefficients(self._spec)
        estimates = self._marked("coefficients", report(self._values))
        return super()._figures() | {
            "coefficients": dict(zip(report.rows, estimates, strict=True))
        }

    def _describe(self) -> tuple[str, dict[str, Any], dict[str, pd.DataFrame]]:
        terms = [f"{term:short}" for term in self.terms_] or ["none"]
        width = max(map(len, terms))
        frame = pd.DataFrame(
            {"term".ljust(width): [term.ljust(width) for term in terms]}
        )
        facts = {}
        if self._learned:
            kept = ranks_of(self._fitted["factors"]).items()
            facts["Ranks kept"] = ", ".join(
                f"{self._table.term_name(t)} {n}" for t, n in kept
            )
        return (
            "Log-multiplicative model",
            facts,
            {"Terms beside the main effects": frame},
        )


def _unidentified(spec: Specification, state: dict[str, Any]) -> dict[str, Array]:
    """Mark, by result, the numbers that depend on the start."""
    coefficients, layer = Coefficients(spec), state["layer"]

    def results(values: Values) -> Values:
        found = values | {"coefficients": coefficients(values)}
        found.update(
            {f"interaction {t}": spec.interaction(values, t).ravel() for t in TERMS}
        )
        strengths = None if layer is None else layer_strengths(spec, values, layer)
        return found if strengths is None else found | {"layer_effects": strengths}

    shapes = {name: array.shape for name, array in results(state["values"]).items()}

    def report(values: Values) -> Array:
        found = results(values)
        return np.concatenate([found[name].ravel() for name in shapes])

    flat = ~Information(spec, state["parameters"], state["values"]).identified(report)
    marks = np.split(
        flat, np.cumsum([int(np.prod(shape)) for shape in shapes.values()])
    )
    pairs = zip(shapes.items(), marks, strict=False)
    return {name: mark.reshape(shape) for (name, shape), mark in pairs if mark.any()}
