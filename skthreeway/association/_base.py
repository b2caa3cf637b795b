"""The attributes and methods that the two log-linear estimators share."""

import math
from abc import abstractmethod
from copy import deepcopy
from typing import Any

import pandas as pd
from sklearn.utils import Bunch

from skthreeway._common import warn
from skthreeway.association import (
    _cells,
    _estimates,
    _goodness,
    _intrinsic,
    _layers,
    _prediction,
    _statistics,
    _uncertainty,
)
from skthreeway.association._description import Description
from skthreeway.association._fit import SomeAssociationFit
from skthreeway.association._report import summarise
from skthreeway.base.interface import Summary, ThreeWayEstimator, table_facts
from skthreeway.stats import DesignTest
from skthreeway.table.interface import encode_given, is_dask_frame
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
        return summarise(self._fit, facts, self._describe())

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
        kind : {"pearson", "deviance", "response"}, default="pearson"
            The squares of the first two add to ``pearson_chi2_`` and
            ``deviance_``. The last is observed less expected.

        Returns
        -------
        Series
            Indexed by the variables; NaN for excluded cells.
        """
        return _cells.residuals(self._fit, kind)

    # The estimates.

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
        0 makes an odds ratio 0 or infinite, and the association infinite. With an
        exposure, the fitted rates take the place of the counts.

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
    columns = model.categories_[model.variables_[mode]]
    return pd.DataFrame(index=part.index, columns=columns, dtype=float)
