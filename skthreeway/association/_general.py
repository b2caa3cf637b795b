"""The estimator for any list of terms."""

from typing import Any

from skthreeway.association._base import LogLinearEstimator
from skthreeway.association._description import Description, describe_terms
from skthreeway.association._docs import PARTS
from skthreeway.association._rank_path import TermsPath
from skthreeway.association._record import read_terms_fit, write_association
from skthreeway.association._terms_fit import TermsFit, fit_terms
from skthreeway.base.interface import with_shared_docs
from skthreeway.table.interface import CodedTable


@with_shared_docs(**PARTS)
class LogMultiplicativeModel(LogLinearEstimator[TermsFit]):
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

    _any_number_of_variables = True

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

    def _fit_table(self, table: CodedTable) -> TermsFit:
        return fit_terms(self.get_params(deep=False), table)

    def _rank_path(self, table: CodedTable) -> TermsPath:
        return TermsPath(self.get_params(deep=False), table)

    def _write_fit(self, fit: TermsFit) -> dict[str, Any]:
        return write_association(fit)

    def _read_fit(
        self, record: dict[str, Any], table: CodedTable, version: int
    ) -> TermsFit:
        return read_terms_fit(record, table, version, self.get_params(deep=False))

    def _describe(self) -> Description:
        return describe_terms(self._fit)
