"""The partition estimator."""

from typing import Any

import pandas as pd

from skthreeway._common import Array
from skthreeway._portable import Record
from skthreeway.base.interface import Summary, ThreeWayEstimator, with_shared_docs
from skthreeway.partition._components import components
from skthreeway.partition._fit import PartitionFit
from skthreeway.partition._frames import (
    component_inertia,
    conditional_dependence,
    pair_coordinates,
    partition,
)
from skthreeway.partition._parameters import PARAMETERS, fit_with
from skthreeway.partition._placing import place_categories
from skthreeway.partition._rank_path import PartitionPath
from skthreeway.partition._record import read_fit, write_fit
from skthreeway.partition._report import opening, summarise
from skthreeway.table.interface import CodedTable, NewCategories


@with_shared_docs()
class OrderedChiSquarePartition(ThreeWayEstimator[PartitionFit]):
    """Ordered partitions of chi-square, to find the interactions and their sizes.

    The statistic for mutual independence is split into terms that are taken out
    one after another, as in a sequential analysis of variance. The terms with the
    response then get a constrained correspondence analysis, which ``transform``
    and ``score`` use.

    Parameters
    ----------
    response : str or int, default=0
        The variable set against the combined categories of the other two.
    first : str or int, default=None
        The predictor whose term with the response comes first. None takes the
        earlier.
    statistic : {"pearson", "likelihood_ratio", "lancaster", "catanova"}, \
default="pearson"
        What ``partition_`` splits. The correspondence analysis is always of the
        ordered terms: non-symmetric for ``"catanova"``, and else Pearson's.
    contrasts : dict, default=None
        Name to contrasts over the combined categories, taken in order in place of
        the factorial terms. Each is a dict, Series or frame keyed by pairs of the
        predictors' labels, or a list of those; pairs left out are 0. What they do
        not span is the term ``"remainder"``. See :func:`simple_effects`.
    terms : str or list of str, default=None
        The terms of the correspondence analysis. None keeps all with the response.
    complement : bool, default=False
        Whether to analyse what ``terms`` leave instead.
    n_components : int or None, default=2
        Its dimensions. None takes all.
    n_resamples : int, default=0
        Above 0, adds ``resampled_pvalue``: each term is drawn from the table in
        which it is zero and the earlier ones are as fitted.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the resamples.
    {input_parameters}

    Attributes
    ----------
    partition_ : DataFrame
        A row per term in order, then ``"total"``: ``given``, ``statistic``, ``df``,
        ``pvalue`` and ``share``.
    conditional_dependence_ : DataFrame
        For the likelihood ratio: the predictors' dependence given the response,
        and its uniform and non-uniform parts.
    pair_coordinates_ : DataFrame
        Principal coordinates of the non-empty combined categories.
    coordinates_ : dict of str to DataFrame
        The response's principal coordinates, and for each predictor the centroids
        of its pairs.
    n_components_ : int
        The dimensions used.
    constrained_inertia_, explained_inertia_ : float
        The inertia of the kept terms, and of their ``n_components_`` dimensions.
    component_inertia_ : Series
        Each dimension's share of ``constrained_inertia_``.
    {input_attributes}

    Notes
    -----
    Pearson's last term is a difference, and can be negative. Its ``pvalue`` holds
    only under mutual independence; ``resampled_pvalue`` holds in general.

    With H the fit to ``p(a | b, c) / a - 1``, a row scores ``2 H[a, bc]`` less the
    weighted sum of squares of ``H[:, bc]``. H is 0 for a pair unseen in training.
    Scores compare within one response only.

    References
    ----------
    Takane and Zhou, "Anatomy of Pearson's chi-square statistic in three-way
    contingency tables".

    Examples
    --------
    >>> from skthreeway import OrderedChiSquarePartition
    >>> from skthreeway.datasets import load_snedecor
    >>> model = OrderedChiSquarePartition(response="A").fit(load_snedecor())
    >>> model.partition_["statistic"].round(2).to_dict()
    {'A:B': 24.1, 'A:C': 55.83, 'A:B:C': 7.06, 'B:C': 45.0, 'total': 131.99}
    """

    def __init__(
        self,
        response: Any = 0,
        first: Any = None,
        *,
        statistic: str = "pearson",
        contrasts: Any = None,
        terms: Any = None,
        complement: bool = False,
        n_components: int | None = 2,
        n_resamples: int = 0,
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
        self.response = response
        self.first = first
        self.statistic = statistic
        self.contrasts = contrasts
        self.terms = terms
        self.complement = complement
        self.n_components = n_components
        self.n_resamples = n_resamples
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

    def _method_params(self) -> dict[str, Any]:
        """Return the method's parameters, which a subclass may hide from get_params."""
        return {name: getattr(self, name) for name in PARAMETERS}

    def _fit_table(self, table: CodedTable) -> PartitionFit:
        return fit_with(self._method_params(), table)

    def _rank_path(self, table: CodedTable) -> PartitionPath:
        return PartitionPath(self._method_params(), table)

    def _place(self, new: NewCategories) -> Array:
        return place_categories(self._fit, new)

    def _write_fit(self, fit: PartitionFit) -> Record:
        return write_fit(fit)

    def _read_fit(
        self, record: Record, table: CodedTable, version: int
    ) -> PartitionFit:
        return read_fit(record, table, version)

    @property
    def partition_(self) -> pd.DataFrame:
        """The terms in order, and then the total."""
        return partition(self._fit)

    @property
    def conditional_dependence_(self) -> pd.DataFrame:
        """The predictors' dependence given the response, and its two parts."""
        return conditional_dependence(self._fit)

    @property
    def n_components_(self) -> int:
        """The dimensions of the constrained correspondence analysis."""
        return self._fit.n_components

    @property
    def constrained_inertia_(self) -> float:
        """The inertia of the kept terms."""
        return self._fit.constrained_inertia

    @property
    def explained_inertia_(self) -> float:
        """The inertia of the dimensions used."""
        return self._fit.explained_inertia

    @property
    def component_inertia_(self) -> pd.Series:
        """Each dimension's share of the kept terms' inertia."""
        return component_inertia(self._fit)

    @property
    def pair_coordinates_(self) -> pd.DataFrame:
        """Principal coordinates of the non-empty combined categories."""
        return pair_coordinates(self._fit)

    def components(self, basis: Any = "helmert") -> pd.DataFrame:
        """Split the terms into parts of one degree of freedom.

        Pearson's last term is left out: it is a difference, and has no such parts.

        Parameters
        ----------
        basis : {"helmert", "polynomial"} or dict, default="helmert"
            Helmert contrasts set each category against the earlier ones, weighted
            by their frequencies. Polynomials need numbers or an ordered
            categorical. A dict chooses by variable, and the rest get Helmert's.

        Returns
        -------
        DataFrame
            ``term``, ``contrast``, ``statistic`` and ``pvalue``. A term's parts add
            to its statistic.
        """
        return components(self._fit, basis)

    def summary(self) -> Summary:
        """Report the partition, and say which p-values not to trust.

        Returns
        -------
        Summary
            A report for a terminal or a notebook.
        """
        return self._with_extension_notes(summarise(self._fit, self._layout))

    def _opening(self) -> list[str]:
        return opening(self._fit)
