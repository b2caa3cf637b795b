"""The estimator for any formula or list of terms."""

from typing import Any

import pandas as pd

from skthreeway.association._base import LogLinearEstimator
from skthreeway.association._description import Description, describe_terms
from skthreeway.association._docs import PARTS
from skthreeway.association._formula_reading import formula_reading
from skthreeway.association._rank_path import TermsPath
from skthreeway.association._record import read_terms_fit, write_terms_fit
from skthreeway.association._terms_fit import TermsFit, fit_terms
from skthreeway.base.interface import Reading, with_shared_docs
from skthreeway.table.interface import CodedTable


@with_shared_docs(**PARTS)
class LogMultiplicativeModel(LogLinearEstimator[TermsFit]):
    """Any log-linear or log-multiplicative model, stated as a formula or as terms.

    The logarithm of a cell's expected count is the sum of the terms. The table has two
    or more variables, and the fit is by Poisson maximum likelihood.

    Parameters
    ----------
    terms : str or list of terms
        A formula, as in R's ``glm`` and gnm: ``"count ~ a*c + b*c + Mult(Exp(c),
        a:b)"``. Its columns are the variables, unless ``variables`` lists them. A
        variable is categorical even if it holds numbers, and ``Score(x)`` gives its
        slope. Or a list from :mod:`skthreeway.terms`, which adds to the main effects,
        so that an empty list is mutual independence.
    exclude : sequence of tuples of labels, default=None
        Cells left out as structural zeros.
    offset : Series or dict, default=None
        The log exposure of each cell, keyed by tuples of labels.
    exposure : str, default=None
        The column of exposures, such as person-years, for a model of rates. It is
        summed within each cell. A cell with none is left out, and is an error if it
        has a count. A formula's ``offset(log(column))`` means the same.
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
        The terms that were fitted; for a formula, those that it stands for.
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
    >>> unidiff = LogMultiplicativeModel(
    ...     "~ sex*(intelligence + education) + Mult(Exp(sex), intelligence:education)"
    ... ).fit(load_education())
    >>> round(unidiff.deviance_, 2), unidiff.df_resid_
    (47.4, 29)
    >>> unidiff.layer_effects("boys", log=True)["strength"].round(3).to_dict()
    {'boys': 0.0, 'girls': 0.176}
    >>> unidiff.terms_[-1]
    Effect('sex', log=True) * Effect('intelligence', 'education')
    """

    _any_number_of_variables = True

    def __init__(
        self,
        terms: Any,
        *,
        exclude: Any = None,
        offset: Any = None,
        exposure: Any = None,
        weighting: str = "marginal",
        alpha: Any = 0.0,
        n_init: Any = "auto",
        max_iter: int = 500,
        tol: float = 1e-8,
        backend: str = "numpy",
        device: str | None = None,
        n_jobs: int | None = None,
        distributed: bool = False,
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
        self.exposure = exposure
        self.weighting = weighting
        self.alpha = alpha
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.backend = backend
        self.device = device
        self.n_jobs = n_jobs
        self.distributed = distributed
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

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Return every estimate, with its standard error, interval and p-value.

        Linear terms are centred, as the u-terms of a log-linear model are, and have no
        reference category. A product has lambdas and normalised factors; one that is
        linear in its only free factor has just that factor. An effect inside ``Exp``,
        or with ``log=True``, is on the log scale.

        Parameters
        ----------
        level : float, default=0.95
            The level of the Wald intervals. With a design they use t on its df.

        Returns
        -------
        DataFrame
            ``term``, in the words of the formula or else as its repr; its ``factor``
            if it has several, ``label`` and ``dimension``; ``estimate``,
            ``standard_error``, ``lower``, ``upper`` and ``pvalue``; and ``identified``.
            Where that is False the data do not determine the number, and the row holds
            NaN. The p-value of a lambda is too small, as its scores are not identified
            when it is 0.
        """
        frame = super().coefficients(level)
        if self._fit.statement is None:
            return frame
        names = pd.DataFrame(self._fit.coefficient_report().rows)
        return frame.assign(**{column: names[column] for column in names})

    def _reading(self, X: Any) -> Reading:
        if isinstance(self.terms, str):
            return formula_reading(self.get_params(deep=False), X)
        return Reading(self.variables, self.count, self.exposure)

    def _fit_table(self, table: CodedTable) -> TermsFit:
        return fit_terms(self.get_params(deep=False), table)

    def _rank_path(self, table: CodedTable) -> TermsPath:
        return TermsPath(self.get_params(deep=False), table)

    def _write_fit(self, fit: TermsFit) -> dict[str, Any]:
        return write_terms_fit(fit)

    def _read_fit(
        self, record: dict[str, Any], table: CodedTable, version: int
    ) -> TermsFit:
        return read_terms_fit(record, table, version, self.get_params(deep=False))

    def _describe(self) -> Description:
        description, statement = describe_terms(self._fit), self._fit.statement
        if statement is None:
            return description
        formula = {"Formula": " ".join(statement.text.split()), **statement.facts}
        return description._replace(
            facts=formula | description.facts, tables={"Terms": statement.frame()}
        )
