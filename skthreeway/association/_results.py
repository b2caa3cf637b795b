"""The labelled results that the two log-linear estimators share."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import gammaln, kl_div, xlogy

from skthreeway._common import TERMS, Array, Modes, check_choice, divide
from skthreeway.base.interface import ThreeWayEstimator
from skthreeway.loglinear import (
    Information,
    Model,
    Specification,
    Values,
    compile_model,
    on_grid,
)
from skthreeway.terms import Term


class LogLinearResults(ThreeWayEstimator):
    """The attributes, all read from the fitted state."""

    @property
    def _spec(self) -> Specification:
        state = self._fitted
        if "compiled" not in state:  # it is not pickled
            state["compiled"] = compile_model(Model(**state["model"]), self._table)
        return state["compiled"]

    @property
    def _counts(self) -> Array:
        """The counts, and 0 in the excluded cells."""
        return self._spec.counts

    @property
    def _expected(self) -> Array:
        return np.asarray(self._fitted["expected"])

    @property
    def _values(self) -> Values:
        return dict(self._fitted["values"])

    def _marked(self, name: str, values: Array) -> Array:
        """Put NaN where the fit found that a result is not identified."""
        return np.where(self._fitted["unidentified"].get(name, False), np.nan, values)

    @property
    def _shown_values(self) -> Values:
        return {name: self._marked(name, x) for name, x in self._values.items()}

    def _information(self) -> Information:
        return Information(self._spec, self._fitted["parameters"], self._values)

    @property
    def terms_(self) -> list[Term]:
        """The model, as a list of terms."""
        return list(self._fitted["model"]["terms"])

    # The fit.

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
        return int(self._fitted["n_parameters"])

    @property
    def df_resid_(self) -> int:
        """The cells in the model, less the identified parameters."""
        return int(self._fitted["n_cells"]) - self.n_parameters_

    @property
    def deviance_(self) -> float:
        """The likelihood-ratio statistic G² against the saturated model."""
        return max(0.0, 2 * float(kl_div(self._counts, self._fitted["expected"]).sum()))

    @property
    def pearson_chi2_(self) -> float:
        """Pearson's statistic."""
        expected = self._fitted["expected"]
        return float(divide((self._counts - expected) ** 2, expected).sum())

    @property
    def pvalue_(self) -> float:
        """The chi-square p-value of the deviance; 1 for a saturated model."""
        df = self.df_resid_
        return float(stats.chi2.sf(self.deviance_, df)) if df > 0 else 1.0

    @property
    def loglik_(self) -> float:
        """The Poisson log-likelihood."""
        counts, expected = self._counts, self._fitted["expected"]
        return float(np.sum(xlogy(counts, expected) - expected - gammaln(counts + 1)))

    @property
    def aic_(self) -> float:
        """G² - 2 df."""
        return self.deviance_ - 2 * self.df_resid_

    @property
    def bic_(self) -> float:
        """G² - df ln N, with N the observations in the included cells."""
        return self.deviance_ - self.df_resid_ * float(np.log(self._counts.sum()))

    @property
    def dissimilarity_(self) -> float:
        """The share of the observations that the model puts in the wrong cell."""
        counts = self._counts
        return float(
            np.abs(counts - self._fitted["expected"]).sum() / (2 * counts.sum())
        )

    @property
    def expected_(self) -> pd.Series:
        """Each cell's fitted count; 0 for structural zeros."""
        return self._table.series(self._fitted["expected"], "expected")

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
        check_choice("kind", kind, ("pearson", "deviance", "response"))
        counts, expected = self._counts, self._state["expected"]
        values = counts - expected
        if kind == "pearson":
            values = divide(values, np.sqrt(expected))
        elif kind == "deviance":
            values = np.sign(values) * np.sqrt(
                2 * np.maximum(kl_div(counts, expected), 0)
            )
        values[~self._spec.observed] = np.nan
        return self._table.series(values, f"{kind}_residual")

    # The terms. Each labelling also serves for the standard errors.

    def _label_scores(self, values: Values) -> dict[str, dict[str, pd.DataFrame]]:
        table, spec, result = self._table, self._spec, {}
        for term in TERMS:
            factors = [f for p in spec.reported(term) for f in p.factors]
            columns = {
                mode: [
                    on_grid(values[f.scores.name], f.entry.ravel())
                    for f in factors
                    if f.modes == (mode,)
                ]
                for mode in term
            }
            if any(columns.values()):
                result[table.term_name(term)] = {
                    table.variables[mode]: table.axes[mode].frame(np.hstack(parts))
                    for mode, parts in columns.items()
                    if parts
                }
        return result

    def _label_association(self, values: Values) -> dict[str, pd.Series]:
        result = {}
        for term in TERMS:
            parts = [values[product.name] for product in self._spec.reported(term)]
            if not parts:
                continue
            lambdas = np.concatenate([part.ravel() for part in parts])
            index = pd.RangeIndex(len(lambdas), name="dimension")
            if len(parts) == 1 and parts[0].ndim == 3:
                factors = self._spec.reported(term)[0].factors
                names = [self._table.term_name(factor.modes) for factor in factors]
                index = pd.MultiIndex.from_product(
                    map(range, parts[0].shape), names=names
                )
            result[self._table.term_name(term)] = pd.Series(
                lambdas, index, name="lambda"
            )
        return result

    @property
    def scores_(self) -> dict[str, dict[str, pd.DataFrame]]:
        """Each interaction's scores, per variable, of unit weighted norm."""
        return self._label_scores(self._shown_values)

    @property
    def association_(self) -> dict[str, pd.Series]:
        """Each interaction's lambdas, or its Tucker core."""
        return self._label_association(self._shown_values)

    def _coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        """Return each identified set of scores once, under the first term with it."""
        table, state = self._table, self._fitted
        blocks, labels = [np.empty((table.shape[mode], 0))], []
        seen = set(state["unidentified"])
        for term in TERMS:
            count = 0
            for factor in (f for p in self._spec.reported(term) for f in p.factors):
                name = factor.scores.name
                if factor.modes == (mode,) and name not in seen:
                    seen.add(name)
                    blocks.append(on_grid(state["values"][name], factor.entry.ravel()))
                    count += factor.scores.rank
            labels += [f"{table.term_name(term)}_{d}" for d in range(count)]
        return np.hstack(blocks), pd.Index(labels, name="dimension", dtype=object)

    def interaction(self, term: Any) -> pd.Series:
        """Return one interaction's values on the log scale.

        Parameters
        ----------
        term : str
            A two-way term or the three-way term, such as ``"sex:education"``.

        Returns
        -------
        Series
            Indexed by the term's variables. A free term is centred over the
            combinations that are in the model, and 0 for the others.
        """
        modes = self._table.term(term, TERMS, "term")
        values = self._spec.interaction(self._values, modes).ravel()
        return self._label_interaction(
            self._marked(f"interaction {modes}", values), modes
        )

    def _label_interaction(self, values: Array, modes: Modes) -> pd.Series:
        table = self._table
        values = values.reshape([table.shape[mode] for mode in modes])
        return table.series(values, table.term_name(modes), modes)
