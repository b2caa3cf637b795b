"""How well a log-linear model fits: its statistics and residuals."""

import math

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import gammaln, kl_div, xlogy

from skthreeway._common import Array, check_choice, divide, warn
from skthreeway.association._results import LogLinearResults
from skthreeway.loglinear import is_matrix_free, model_cells
from skthreeway.stats import DesignTest, RaoScott, unless_too_large
from skthreeway.table.interface import CodedTable

# What it takes to give every cell a labelled value.
_BYTES_A_CELL = 40


class LogLinearStatistics(LogLinearResults):
    """The attributes that compare the counts with the fitted counts."""

    @property
    def _total(self) -> float:
        """The observations in the cells that are not excluded."""
        return float(model_cells(self._table, self._fitted["model"]["excluded"]).sum())

    def _cells(self) -> tuple[Array, Array, float]:
        """Return counts, their fitted counts, and the fitted total of all other cells.

        The others are empty, so each adds its fitted count to any of the statistics.
        """
        state, table = self._fitted, self._table
        if not is_matrix_free(state):
            return self._counts, self._expected, 0.0
        counts = model_cells(table, state["model"]["excluded"])
        expected = self._fitted_counts.at(table.codes)
        return counts, expected, max(0.0, state["total"] - expected.sum())

    @property
    def n_iter_(self) -> int:
        """The number of steps of the best start."""
        return max(1, int(self._fitted["n_iter"]))

    @property
    def converged_(self) -> bool:
        """Whether the best start reached a maximum."""
        return bool(self._fitted["converged"])

    @property
    def n_parameters_(self) -> int:
        """The number of identified parameters."""
        if self._fitted["n_parameters"] is None:
            self._check_newton("A count of parameters, df, p-value, AIC or BIC")
        return int(self._fitted["n_parameters"])

    @property
    def df_resid_(self) -> int:
        """The cells in the model, less the identified parameters."""
        return int(self._fitted["n_cells"]) - self.n_parameters_

    @property
    def deviance_(self) -> float:
        """The likelihood-ratio statistic G² against the saturated model."""
        counts, expected, rest = self._cells()
        return max(0.0, 2 * float(kl_div(counts, expected).sum() + rest))

    @property
    def pearson_chi2_(self) -> float:
        """Pearson's statistic."""
        counts, expected, rest = self._cells()
        return float(divide((counts - expected) ** 2, expected).sum() + rest)

    @property
    def pvalue_(self) -> float:
        """The p-value of the deviance, by chi-square or a design; 1 if saturated."""
        df = self.df_resid_
        if df > 0 and self._table.sample is not None:
            return float(self.design_test_["pvalue"])
        return float(stats.chi2.sf(self.deviance_, df)) if df > 0 else 1.0

    @property
    def design_test_(self) -> pd.Series:
        """Rao and Scott's test of the deviance, under the table's design."""
        if self._table.sample is None:
            raise AttributeError("design_test_ needs a fit with design=.")
        test = self._design_tests(lambda: [unless_too_large(self._test_against)])[0]
        return pd.Series(test, DesignTest._fields, name="design_test")

    def _test_against(
        self, larger: "LogLinearStatistics | None" = None, df: int | None = None
    ) -> DesignTest:
        """Test this fit against a larger one, or against the saturated model."""
        self._check_newton("A design-based test")
        table, included = self._table, self._spec.included
        codes = np.stack(np.nonzero(included))
        own, other = (
            fit and (fit._tangents(codes), fit._expected[included] / table.total)
            for fit in (self, larger)
        )
        gain = self.deviance_ - (larger.deviance_ if larger else 0)
        assert own is not None
        return RaoScott(table).nested(gain, df or self.df_resid_, codes, own, other)

    @property
    def loglik_(self) -> float:
        """The Poisson log-likelihood."""
        counts, expected, rest = self._cells()
        return float(
            np.sum(xlogy(counts, expected) - expected - gammaln(counts + 1)) - rest
        )

    @property
    def aic_(self) -> float:
        """G² - 2 df; with a design, the df times their mean design effect."""
        df: float = self.df_resid_
        if df > 0 and self._table.sample is not None:
            df *= self.design_test_["design_effect"]
        return float(self.deviance_ - 2 * df)

    @property
    def bic_(self) -> float:
        """G² - df ln N, with N the observations in the included cells."""
        if self._table.sample is not None:
            warn("bic_ cannot honour a design, and is NaN. Use aic_ or compare_models.")
            return math.nan
        return self.deviance_ - self.df_resid_ * float(np.log(self._total))

    @property
    def dissimilarity_(self) -> float:
        """The share of the observations that the model puts in the wrong cell."""
        counts, expected, rest = self._cells()
        return float((np.abs(counts - expected).sum() + rest) / (2 * self._total))

    @property
    def expected_(self) -> pd.Series:
        """Each cell's fitted count; 0 for structural zeros."""
        return self._table.series(self._layers("expected_", 0, None)[1], "expected")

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
            Indexed by the three variables; NaN for excluded cells.
        """
        return self._residuals(kind, 0, None)

    def _layers(self, what: str, mode: int, codes: Array | None) -> tuple[Array, ...]:
        """Return the counts, fitted counts and observed cells of some or all layers."""
        table, fitted = self._table, self._fitted_counts
        ranges = [np.arange(size) for size in table.shape]
        ranges[mode] = ranges[mode] if codes is None else codes
        shape = tuple(map(len, ranges))
        remedy = "Use score_samples or conditional_probabilities for the rows you need"
        table.check_size(_BYTES_A_CELL // 8 * math.prod(shape), what, remedy)
        place = np.full(table.shape[mode], -1)
        place[ranges[mode]] = np.arange(shape[mode])
        cells = table.codes.copy()
        cells[mode] = place[cells[mode]]
        inside, counts = cells[mode] >= 0, np.zeros(shape)
        counts[tuple(cells[:, inside])] = table.counts[inside]
        observed = fitted.is_observed(np.broadcast_arrays(*np.ix_(*ranges)))
        return counts * observed, fitted.block(ranges), observed

    def _residuals(self, kind: str, mode: int, codes: Array | None) -> pd.Series:
        """Return the residuals in these categories of one variable, or in all."""
        check_choice("kind", kind, ("pearson", "deviance", "response"))
        counts, expected, observed = self._layers("residuals", mode, codes)
        values = counts - expected
        if kind == "pearson":
            values = divide(values, np.sqrt(expected))
        elif kind == "deviance":
            values = np.sign(values) * np.sqrt(
                2 * np.maximum(kl_div(counts, expected), 0)
            )
        values[~observed] = np.nan
        table = self._table
        if codes is not None:
            axes = list(table.axes)
            axes[mode] = axes[mode].without(~np.isin(np.arange(len(axes[mode])), codes))
            table = CodedTable(axes, np.empty((3, 0), dtype=int), np.empty(0))
        return table.series(values, f"{kind}_residual")
