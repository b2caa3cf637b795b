"""The attributes and methods that the two log-linear estimators share."""

import math
from abc import abstractmethod
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import pandas as pd
from sklearn.utils import Bunch

from skthreeway._common import Array, warn
from skthreeway.association import (
    _cells,
    _estimates,
    _functions,
    _goodness,
    _intrinsic,
    _layers,
    _prediction,
    _ratios,
    _standardised,
    _statistics,
    _uncertainty,
)
from skthreeway.association._description import Description
from skthreeway.association._fit import SomeAssociationFit
from skthreeway.association._report import opening, summarise
from skthreeway.base.interface import Summary, ThreeWayEstimator, table_facts
from skthreeway.stats import DesignTest
from skthreeway.table.interface import NewCategories, encode_given, is_dask_frame
from skthreeway.terms import Term

# A notebook's display does not label the fitted counts of more cells than this.
_DISPLAYED_CELLS = 10**5


class LogLinearEstimator(ThreeWayEstimator[SomeAssociationFit]):
    """Holds an ``AssociationFit``, and gives the functions of it their public names."""

    @abstractmethod
    def _describe(self) -> Description:
        """Return the part of the summary that states the model."""

    def summary(self) -> Summary:
        """Report the fit, the terms and what to know before quoting them.

        Returns
        -------
        Summary
            A report for a terminal or a notebook.
        """
        facts = table_facts(self._table, self._layout)
        return self._with_extension_notes(summarise(self._fit, facts, self._describe()))

    def _place(self, new: NewCategories) -> Array:
        return self._fit.place(new)

    def _opening(self) -> list[str]:
        return opening(self._fit)

    # The model and the search.

    @property
    def terms_(self) -> list[Term]:
        """The model, as a list of terms."""
        return list(self._fit.loglinear.terms)

    @property
    def n_iter_(self) -> int:
        """The number of steps of the best start."""
        return max(1, self._fit.loglinear.n_iter)

    @property
    def converged_(self) -> bool:
        """Whether the best start reached a maximum."""
        return self._fit.converged

    # How well it fits.

    @property
    def n_parameters_(self) -> int:
        """The number of identified parameters."""
        return self._fit.loglinear.n_parameters

    @property
    def df_resid_(self) -> int:
        """The cells in the model, less the identified parameters."""
        return self._fit.loglinear.df

    @property
    def deviance_(self) -> float:
        """The likelihood-ratio statistic G² against the saturated model."""
        return _statistics.deviance(self._fit.loglinear)

    @property
    def pearson_chi2_(self) -> float:
        """Pearson's statistic."""
        return _statistics.pearson_statistic(self._fit.loglinear)

    @property
    def pvalue_(self) -> float:
        """The p-value of the deviance, by chi-square or a design; 1 if saturated."""
        return _goodness.pvalue_of(self._fit)

    @property
    def design_test_(self) -> pd.Series:
        """Rao and Scott's test of the deviance, under the table's design."""
        if self._table.sample is None:
            raise AttributeError("design_test_ needs a fit with design=.")
        test = _goodness.design_test_of(self._fit)
        return pd.Series(test, DesignTest._fields, name="design_test")

    @property
    def loglik_(self) -> float:
        """The Poisson log-likelihood."""
        return _statistics.log_likelihood(self._fit.loglinear)

    @property
    def aic_(self) -> float:
        """G² - 2 df; with a design, the df times their mean design effect."""
        return _goodness.aic_of(self._fit)

    @property
    def bic_(self) -> float:
        """G² - df ln N, with N the observations in the included cells."""
        if self._table.sample is not None:
            warn("bic_ cannot honour a design, and is NaN. Use aic_ or compare_models.")
            return math.nan
        return _statistics.bic(self._fit.loglinear, self.df_resid_)

    @property
    def dissimilarity_(self) -> float:
        """The share of the observations that the model puts in the wrong cell."""
        return _statistics.dissimilarity(self._fit.loglinear)

    @property
    def expected_(self) -> pd.Series:
        """Each cell's fitted count; 0 for structural zeros."""
        return _cells.expected_counts(self._fit)

    def residuals(self, kind: str = "pearson") -> pd.Series:
        """Return each cell's residual.

        Parameters
        ----------
        kind : {"pearson", "deviance", "response", "adjusted"}, default="pearson"
            The squares of the first two add to ``pearson_chi2_`` and
            ``deviance_``. ``"response"`` is observed less expected. ``"adjusted"`` is
            that over its standard error, and so about standard normal if the model
            holds. It alone follows a design.

        Returns
        -------
        Series
            Indexed by the variables; NaN for excluded cells. An adjusted residual is
            NaN too where the model fits any count exactly; and under a design in an
            empty cell, which shows no variance.
        """
        return _cells.residuals(self._fit, kind)

    # Functions of the fitted counts.

    def odds_ratios(
        self,
        a: Any,
        b: Any,
        *,
        by: Any = None,
        kind: str = "reference",
        reference: Any = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Return the fitted odds ratios of two variables, given all the others.

        They are shown for each category of ``by``. Over the remaining variables their
        logarithms are averaged, with the weights of ``weighting``. An offset or an
        exposure is no part of them.

        Parameters
        ----------
        a, b : str or int
            The two variables.
        by : str, int or list of these, default=None
            The variables in whose categories to show them.
        kind : {"reference", "local"}, default="reference"
            Whether each category is compared with a reference, or with the one before.
        reference : dict, pair or label, default=None
            The reference categories: a dict from variable to label, a label for each
            variable, or one for whichever have it. The default is each one's first.
        level : float, default=0.95
            The level of the intervals. With a design they use t on its df.

        Returns
        -------
        DataFrame
            Indexed by ``a``, ``b`` and ``by``: ``estimate``; the ``standard_error`` of
            its logarithm; ``lower`` and ``upper``; and the ``pvalue`` of the test that
            it is 1. A ratio that the model fixes has the error 0 and no test. With
            ``alpha="auto"`` all but the estimate are NaN.

        Warns
        -----
        UserWarning
            If fitted counts of 0 or excluded cells make a ratio 0, infinite or NaN.

        Examples
        --------
        >>> from skthreeway import LogMultiplicativeModel
        >>> from skthreeway.datasets import load_snedecor
        >>> model = LogMultiplicativeModel("~ (A + B + C)^2").fit(load_snedecor())
        >>> model.odds_ratios("A", "B")[["estimate", "lower", "upper"]].round(2)
               estimate  lower  upper
        A  B
        A2 B2       0.6   0.45    0.8
        """
        return _ratios.odds_ratios(self._fit, a, b, by, kind, reference, level)

    def probabilities(
        self, response: Any, *, by: Any = None, adjust: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the fitted distribution of one variable, within groups.

        Parameters
        ----------
        response : str or int
            The variable whose categories get the probabilities.
        by : str, int or list of these, default=None
            The variables that make the groups.
        adjust : str, int or list of these, default=None
            Variables to standardise by. Each group is given the whole table's fitted
            distribution of them, as in a predictive margin. Variables that are named
            nowhere are summed over.
        level : float, default=0.95
            The level of the intervals. With a design they use t on its df.

        Returns
        -------
        DataFrame
            Indexed by ``response`` and ``by``: ``estimate``, its ``standard_error``,
            and ``lower`` and ``upper``, which are made on the logit scale. With
            ``alpha="auto"`` all but the estimate are NaN.

        Warns
        -----
        UserWarning
            If a probability is 0, 1 or NaN. Or if some group lacks a combination of
            ``adjust``, and the model gives no prediction for it. That combination is
            then left out for all. Only if every variable is named does it predict.

        Examples
        --------
        >>> from skthreeway import LogMultiplicativeModel
        >>> from skthreeway.datasets import load_snedecor
        >>> model = LogMultiplicativeModel("~ (A + B + C)^2").fit(load_snedecor())
        >>> model.probabilities("A", by="B", adjust="C").loc["A1"].round(2)
            estimate  standard_error  lower  upper
        B
        B1      0.40            0.02   0.35   0.44
        B2      0.51            0.02   0.47   0.56
        """
        return _standardised.probabilities(self._fit, response, by, adjust, level)

    def rates(
        self, *, by: Any = None, adjust: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the fitted events per unit of exposure, within groups.

        Parameters
        ----------
        by : str, int or list of these, default=None
            The variables that make the groups. With none there is one row, ``"all"``.
        adjust : str, int or list of these, default=None
            Variables to standardise by. Each group is given the whole table's
            distribution of exposure over them. Variables that are named nowhere are
            summed over.
        level : float, default=0.95
            The level of the intervals.

        Returns
        -------
        DataFrame
            Indexed by ``by``: ``estimate``, the ``standard_error`` of its logarithm,
            and ``lower`` and ``upper``.

        Warns
        -----
        UserWarning
            If a rate is 0 or NaN; or if some group has no exposure in a combination of
            ``adjust``, which is then left out for all.

        Examples
        --------
        >>> import pandas as pd
        >>> from skthreeway import LogMultiplicativeModel
        >>> cohort = pd.DataFrame({
        ...     "age": ["young", "young", "old", "old"], "smoker": ["no", "yes"] * 2,
        ...     "deaths": [4, 18, 30, 45], "years": [2000, 4000, 3000, 2000]})
        >>> model = LogMultiplicativeModel("deaths ~ age + smoker", exposure="years")
        >>> rates = model.fit(cohort).rates(by="smoker", adjust="age")
        >>> (1000 * rates[["estimate", "lower", "upper"]]).round(1)
                estimate  lower  upper
        smoker
        no           5.6    4.0    7.9
        yes         12.7    9.9   16.3
        """
        return _standardised.rates(self._fit, by, adjust, level)

    def rate_ratios(
        self, a: Any, *, by: Any = None, reference: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the ratios of one variable's fitted rates, given all the others.

        They are shown for each category of ``by``. Over the remaining variables their
        logarithms are averaged, with the weights of ``weighting``.

        Parameters
        ----------
        a : str or int
            The variable whose categories are compared.
        by : str, int or list of these, default=None
            The variables in whose categories to show them.
        reference : label, default=None
            The category that the others are compared with. The default is the first.
        level : float, default=0.95
            The level of the intervals.

        Returns
        -------
        DataFrame
            Indexed by ``a`` and ``by``, with the columns of ``odds_ratios``.

        Warns
        -----
        UserWarning
            If fitted counts of 0 or excluded cells make a ratio 0, infinite or NaN.

        Examples
        --------
        >>> import pandas as pd
        >>> from skthreeway import LogMultiplicativeModel
        >>> cohort = pd.DataFrame({
        ...     "age": ["young", "young", "old", "old"], "smoker": ["no", "yes"] * 2,
        ...     "deaths": [4, 18, 30, 45], "years": [2000, 4000, 3000, 2000]})
        >>> model = LogMultiplicativeModel("deaths ~ age + smoker", exposure="years")
        >>> model.fit(cohort).rate_ratios("smoker")["estimate"].round(2).to_dict()
        {'yes': 2.25}
        """
        return _ratios.rate_ratios(self._fit, a, by, reference, level)

    def estimate(
        self, function: Callable[[pd.Series], Any], *, level: float = 0.95
    ) -> pd.DataFrame:
        """Return any smooth function of the fitted counts, with its intervals.

        The errors come from the delta method, with numerical derivatives, or from a
        design's replicates. Under a design they take the table's total as known.

        Parameters
        ----------
        function : callable
            Takes the fitted counts, as a Series like ``expected_``. It returns a
            number, or several as an array, dict, Series or frame. It is called twice
            for each parameter. For a ratio, return its logarithm.
        level : float, default=0.95
            The level of the intervals. With a design they use t on its df.

        Returns
        -------
        DataFrame
            A row for each value, with the function's labels: ``estimate``,
            ``standard_error``, ``lower``, ``upper``, and the ``pvalue`` of the test
            that it is 0. With ``alpha="auto"`` all but the estimate are NaN.

        Examples
        --------
        The share of sons who stay in their father's class:

        >>> from skthreeway import LogTrilinearAssociation
        >>> from skthreeway.datasets import load_mobility
        >>> model = LogTrilinearAssociation(model="unidiff", layer="country")
        >>> def immobility(m):
        ...     cells = m.reset_index()
        ...     stays = (cells["origin"] == cells["destination"]).to_numpy()
        ...     return m[stays].groupby("country").sum() / m.groupby("country").sum()
        >>> shares = model.fit(load_mobility()).estimate(immobility)
        >>> shares[["estimate", "standard_error"]].round(3)
                 estimate  standard_error
        country
        Japan       0.338           0.008
        UK          0.402           0.005
        US          0.310           0.003
        """
        return _functions.estimate(self._fit, function, level)

    def wald_test(self, function: Callable[[pd.Series], Any]) -> pd.Series:
        """Test that all values of a function of the fitted counts are 0.

        Values that follow from the others add no df. If they follow only where all are
        0, as the differences of many odds ratios between UNIDIFF's layers do, the test
        rejects too rarely. :func:`~skthreeway.inference.compare_models` then serves.

        Parameters
        ----------
        function : callable
            As for ``estimate``.

        Returns
        -------
        Series
            Wald's ``statistic``, its ``df`` and the ``pvalue``. Under a design the
            p-value is that of Korn and Graubard's ``F``, on ``df`` and ``ddf``. With
            ``alpha="auto"`` all are NaN.

        Examples
        --------
        Is the odds ratio of A and B the same in both categories of C?

        >>> import numpy as np
        >>> from skthreeway import LogMultiplicativeModel
        >>> from skthreeway.datasets import load_snedecor
        >>> model = LogMultiplicativeModel("~ A*B*C").fit(load_snedecor())
        >>> def difference(m):
        ...     ratio = m["A1", "B1"] * m["A2", "B2"] / (m["A1", "B2"] * m["A2", "B1"])
        ...     return np.log(ratio["C1"] / ratio["C2"])
        >>> model.wald_test(difference).round(3).to_dict()
        {'statistic': 6.777, 'df': 1.0, 'pvalue': 0.009}
        """
        return _functions.wald_test(self._fit, function)

    # The parameters.

    @property
    def scores_(self) -> dict[str, dict[str, pd.DataFrame]]:
        """Each interaction's scores, per variable, of unit weighted norm."""
        return _estimates.label_scores(self._fit, self._fit.shown_values())

    @property
    def association_(self) -> dict[str, pd.Series]:
        """Each interaction's lambdas, or its Tucker core."""
        return _estimates.label_association(self._fit, self._fit.shown_values())

    def interaction(self, term: Any) -> pd.Series:
        """Return one interaction's values on the log scale.

        Parameters
        ----------
        term : str
            One of the model's interactions, such as ``"sex:education"``. In a
            three-way table it can be any, and is 0 if the model lacks it.

        Returns
        -------
        Series
            Indexed by the term's variables. A free term is centred over the
            combinations that are in the model, and 0 for those that are excluded.
            It is minus infinity for a combination that has no observation and so is
            fitted with 0, and NaN where the data do not determine it.

        Warns
        -----
        UserWarning
            If empty cells leave some values infinite or undetermined.
        """
        return _estimates.interaction(self._fit, term)

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Return every estimate, with its standard error, interval and p-value.

        Linear terms are centred, as the u-terms of a log-linear model are. A product
        has lambdas and normalised factors; one that is linear in its only free factor
        has just that factor. An effect with ``log=True`` is on the log scale.

        Parameters
        ----------
        level : float, default=0.95
            The level of the Wald intervals. With a design they use t on its df.

        Returns
        -------
        DataFrame
            ``term``, its ``factor`` if it has several, ``label`` and ``dimension``;
            ``estimate``, ``standard_error``, ``lower``, ``upper`` and ``pvalue``; and
            ``identified``. Where that is False the data do not determine the number,
            and the row holds NaN. The p-value of a lambda is too small, as its
            scores are not identified when it is 0.
        """
        return _uncertainty.coefficients(self._fit, level)

    def standard_errors(self) -> Bunch:
        """Return standard errors from the information matrix.

        They take the weights that scale the scores as known, which
        :func:`~skthreeway.inference.jackknife` does not. With a design they allow for
        those too, and are linearised or come from its replicates. They are NaN for what
        the data do not identify.

        Returns
        -------
        Bunch
            ``scores``, ``association`` and, with ``diagonal=``, ``diagonal``, each
            laid out as the attribute; and ``interaction``, a Series per two-way
            term.
        """
        return _uncertainty.standard_errors(self._fit)

    def layer_effects(
        self,
        reference: Any = None,
        *,
        log: bool = False,
        layer: Any = None,
        between: Any = None,
    ) -> pd.DataFrame:
        """Return the strength of the association in each layer.

        For models in which the layers scale a pattern, such as UNIDIFF and RC(M)-L.
        A strength is the weighted standard deviation of that layer's log-linear
        interaction, with a sign. With known scores it is their coefficient.

        Parameters
        ----------
        reference : label, default=None
            A layer; a tuple of labels for layers of several variables. The strengths
            are then ratios to its strength.
        log : bool, default=False
            Whether to give their logarithms, as UNIDIFF's layer effects are usually
            reported. The errors are then on that scale too.
        layer : str, int or list of these, default=None
            The variable whose categories are the layers, or several whose combined
            categories are. None takes the model's.
        between : list of str or int, default=None
            The variables of the pattern. It is needed only if the layers scale several
            associations.

        Returns
        -------
        DataFrame
            A row per layer and ``dimension``, indexed by the layer: ``strength``,
            ``standard_error`` and ``quasi_standard_error``. The root of the summed
            squares of two quasi-standard errors is near the standard error of the
            two layers' difference (Firth). They are NaN if none come near, as when the
            strengths follow a trend. So is all that is not identified. Combinations
            that are fitted with 0 in every layer are no part of the pattern.

        Warns
        -----
        UserWarning
            If other terms let the association vary with a variable that is not among
            the layers.
        """
        return _layers.layer_effects(self._fit, reference, log, layer, between)

    def intrinsic_association(
        self, layer: Any = None, *, between: Any = None
    ) -> pd.DataFrame:
        """Return how strongly two variables are associated in each layer.

        The intrinsic association is the weighted root mean square of the layer's
        double-centred log fitted counts. It is 0 under independence, and compares
        layers under any model. Excluded cells are left out, and so are the rows and
        columns of a layer that are fitted with 0 throughout. Any other fitted count of
        0 makes an odds ratio 0 or infinite, and the association infinite. An offset
        or an exposure is no part of it.

        Parameters
        ----------
        layer : str, int or list of these, default=None
            The variable whose categories are the layers, or several whose combined
            categories are. They must include all with which the model lets the
            association vary, and None takes just those. In a three-way table None takes
            the variable beside ``between``; or else the model's layers, the one beside
            a square pair, or the one with fewest categories.
        between : pair of str or int, default=None
            The two variables. None takes those that the layers leave, or whose pattern
            they scale, or the model's only interaction.

        Returns
        -------
        DataFrame
            A row per layer: ``intrinsic_association`` and its ``standard_error``; and
            ``altham``, the root of the summed squares of all log odds ratios. For I
            rows and J columns that is 2 I J times the intrinsic association under
            uniform weights. It is NaN if a cell of the layer is left out. The standard
            error is NaN where it does not hold: for an infinite association, with
            ``alpha="auto"``, and for a model too large for a covariance matrix. With no
            layers, as in a two-way table, there is one row, named for the pair.

        Warns
        -----
        UserWarning
            If the association is infinite in some layer.
        """
        return _intrinsic.intrinsic_association(self._fit, layer, between)

    # New observations.

    def conditional_probabilities(self, X: Any, variable: Any) -> pd.DataFrame:
        """Return, for each row, the distribution of one variable given the others.

        Parameters
        ----------
        X : frame, array, Series, dict or ContingencyTable
            Rows of labels. A frame needs no column for ``variable``.
        variable : str or int
            The variable to predict.

        Returns
        -------
        DataFrame
            A row per row of ``X``, and a column per category. An unseen or missing
            label is summed over. So are all labels, where the fit gives their
            combination no count. A row is NaN if all its cells are excluded. A Dask
            frame gives a Dask frame, lazily. With an exposure, these are shares of the
            fitted events, and not rates.

        Examples
        --------
        >>> import pandas as pd
        >>> from skthreeway import LogTrilinearAssociation
        >>> from skthreeway.datasets import load_snedecor
        >>> model = LogTrilinearAssociation(S="full").fit(load_snedecor())
        >>> rows = pd.DataFrame({"B": ["B1"], "C": ["C1"]})
        >>> model.conditional_probabilities(rows, "A").round(2).to_numpy()
        array([[0.31, 0.69]])
        """
        table = self._table
        mode = table.mode(variable, "variable")
        if is_dask_frame(X):
            meta = pd.DataFrame(columns=table.axes[mode].index, dtype=float)
            return X.map_partitions(_of_partition, deepcopy(self), mode, meta=meta)
        handling = self.handle_unknown, self.handle_missing
        codes = encode_given(X, table, self._layout, mode, *handling)
        if codes is None:
            codes = self._row_codes(X, mode)
        index = None
        if isinstance(X, pd.DataFrame) and len(X) == codes.shape[1]:
            index = X.index
        return _prediction.conditional_probabilities(self._fit, codes, mode, index)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> pd.DataFrame:
        """Draw observations from the fitted table.

        Parameters
        ----------
        n_samples : int, default=1
            The number of observations.
        random_state : int, Generator, RandomState or None, default=None
            Seeds the draws.

        Returns
        -------
        DataFrame
            A row per observation, with a categorical column per variable.

        Examples
        --------
        >>> from skthreeway import LogTrilinearAssociation
        >>> from skthreeway.datasets import load_education
        >>> LogTrilinearAssociation().fit(load_education()).sample(100, 0).shape
        (100, 3)
        """
        return _prediction.sample(self._fit, n_samples, random_state)

    # A notebook's display. scikit-learn reads every attribute that ``dir`` lists.

    def __dir__(self) -> list[str]:
        """List the members, less a result that may be slow or too large to compute."""
        names = list(super().__dir__())
        fitted = self.__sklearn_is_fitted__()
        if fitted and math.prod(self._table.shape) > _DISPLAYED_CELLS:
            names.remove("expected_")
        return names


def _of_partition(
    part: pd.DataFrame, model: LogLinearEstimator[Any], mode: int
) -> pd.DataFrame:
    """Return the conditional probabilities of a Dask partition, which may be empty."""
    if len(part):
        return model.conditional_probabilities(part, mode)
    columns = model.table_.categories[model.variables_[mode]]
    return pd.DataFrame(index=part.index, columns=columns, dtype=float)
