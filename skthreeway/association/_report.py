"""The summary of a log-linear fit."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import TERMS, others
from skthreeway._summary import in_words, percent
from skthreeway.association._uncertainty import LogLinearUncertainty
from skthreeway.base.interface import (
    Summary,
    count_notes,
    distrust,
    sparseness_notes,
    table_facts,
)
from skthreeway.loglinear import ParameterLayout, is_matrix_free, log_expected


class LogLinearReport(LogLinearUncertainty):
    """``summary``, and the sentences that open it."""

    @abstractmethod
    def _describe(self) -> tuple[str, dict[str, Any], dict[str, pd.DataFrame]]:
        """Return the summary's title, and the facts and tables that state the model."""

    def _tests(self) -> dict[str, Any]:
        if self._fitted["n_parameters"] is None:
            return {}
        if self._table.sample is not None:
            if is_matrix_free(self._state) or not self.df_resid_:
                return {"df": self.df_resid_}
            test = self.design_test_
            return {
                "df": self.df_resid_,
                "Design effect": test["design_effect"],
                "F": f"{test['F']:.4f} on {test['ndf']:.2f} and {test['ddf']:.1f} df",
                "p-value": test["pvalue"],
                "AIC": self.aic_,
            }
        return {
            "df": self.df_resid_,
            "p-value": self.pvalue_,
            "AIC": self.aic_,
            "BIC": self.bic_,
        }

    def _solver_note(self) -> str:
        if self._learned:
            return (
                "The ranks and each dimension's shrinkage were learned, so no test or "
                "standard error holds. Judge the model by its held-out score."
            )
        mean = self._total / self._fitted["n_cells"]
        return (
            "The model is too large for an information matrix, so it has no standard "
            f"errors. Its cells hold {mean:.2g} observations on average; below 5 a "
            "chi-square p-value does not hold."
        )

    def summary(self) -> Summary:
        """Report the fit, the terms and what to know before quoting them.

        Returns
        -------
        Summary
            A report for a terminal or a notebook.
        """
        state, table, spec = self._fitted, self._table, self._spec
        title, model, tables = self._describe()
        facts = {
            **table_facts(table, self._layout),
            **model,
            "Deviance": self.deviance_,
            "Pearson": self.pearson_chi2_,
            **self._tests(),
            "Dissimilarity": self.dissimilarity_,
            "Converged": self.converged_,
            "Starts at the best": f"{state['hits']} of {len(state['objectives'])}",
        }
        layered = self._strengths(self._values, state["layer"]) is not None
        notes = [*state["notes"], *count_notes(table)]
        if is_matrix_free(state):
            return Summary(
                title,
                facts,
                tables,
                [*notes, self._solver_note()],
                self._lead(tables, False),
            )
        if layered and self.converged_ and ParameterLayout(spec).size <= 1000:
            tables["Layer strengths"] = self.layer_effects()
        forced = int(spec.observed.sum() - spec.included.sum())
        if forced:
            notes.append(
                f"{forced:,} cells lie in empty margins. They are structural zeros, "
                "and the df leaves them out."
            )
        if spec.model.alpha:
            notes.append(
                f"The fit is penalised (alpha={spec.model.alpha:g}). The df counts the "
                "parameters in full, so the p-value, AIC and BIC are approximate."
            )
        expected = state["expected"][spec.included]
        remedy = "Compare models by held-out score, or pool with min_frequency="
        small = int((expected < 5).sum())
        sparse = sparseness_notes(small, expected.min(), len(expected), remedy)
        sparse *= self.df_resid_ > 0
        return Summary(
            title, facts, tables, notes + sparse, self._lead(tables, bool(sparse))
        )

    def _lead(self, tables: dict[str, pd.DataFrame], sparse: bool) -> list[str]:
        state = self._fitted
        doubt = distrust(
            self._table,
            sparse,
            not self.converged_ and "the estimates, as the fit reached no maximum",
            self.converged_
            and bool(state["notes"])
            and "the estimates, of which a check has warned",
            is_matrix_free(state)
            and "any test of this fit, and judge it by its held-out score",
            last="the p-value, as the fit is penalised"
            * (bool(state["model"]["alpha"]) and not is_matrix_free(state)),
        )
        return [self._finding(tables.get("Layer strengths")), self._verdict(), doubt]

    def _finding(self, layers: pd.DataFrame | None) -> str:
        """Say where a layered association is strongest, or else which term is."""
        table = self._table
        if layers is not None:
            strengths = layers.loc[layers["dimension"] == 0, "strength"].dropna()
            sizes, pair = (
                strengths.abs(),
                table.term_name(others(self._fitted["layer"])),
            )
            if len(sizes) > 1 and sizes.max() > 1.001 * sizes.min():
                high, low = sizes.idxmax(), sizes.idxmin()
                first = "first dimension of the " * bool(layers["dimension"].max())
                return (
                    f"The {first}association {pair} is strongest where "
                    f"{layers.index.name} is {high} ({strengths.loc[high]:.3g}), and "
                    f"weakest where it is {low} ({strengths.loc[low]:.3g})."
                )
        sizes = self._term_sizes()
        if not any(sizes.values()):
            return "The model has no interaction."
        top = max(sizes, key=sizes.__getitem__)
        return (
            f"The strongest interaction is {top}, which moves the log counts by "
            f"{sizes[top]:.2f} (their standard deviation)."
        )

    def _term_sizes(self) -> dict[str, float]:
        """Return each interaction's weighted standard deviation in the log counts."""
        table, state = self._table, self._fitted
        if is_matrix_free(state):
            return {
                name: float(np.linalg.norm(x)) for name, x in self.association_.items()
            }
        spec, sizes = self._spec, {}
        # The few cells outside the model have the finite value that the terms give
        # them.
        logs = log_expected(spec, self._values)
        if spec.model.offset is not None:
            logs = logs - spec.model.offset
        for term in TERMS:
            part = logs
            for mode, weights in enumerate(spec.weights):
                mean = np.average(part, mode, weights, keepdims=True)
                part = part - mean if mode in term else mean
            size = float(np.sqrt(np.sum(spec.grid_weights(term) * part**2)))
            sizes[table.term_name(term)] = size * (size > 1e-8)
        return sizes

    def _verdict(self) -> str:
        """Say how well the model fits."""
        wrong = (
            f"puts {percent(self.dissimilarity_)} of the observations in the wrong cell"
        )
        if is_matrix_free(self._fitted):
            return (
                f"The model {wrong}, which says little if most cells are nearly empty."
            )
        if not self.df_resid_:
            return "The model is saturated, so it fits exactly."
        pvalue = self.pvalue_
        test = (
            f"deviance {self.deviance_:.1f} on {self.df_resid_} df, {in_words(pvalue)}"
        )
        verdict = "is rejected" if pvalue < 0.05 else "is not rejected"
        return f"The model {verdict} ({test}), and {wrong}."
