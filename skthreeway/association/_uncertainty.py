"""Standard errors, layer strengths and the report of a log-trilinear model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skthreeway._common import PAIRS, TERMS, Array, warn
from skthreeway.association._information import covariance_root, quasi_variances
from skthreeway.association._layout import Layout
from skthreeway.association._options import FULL
from skthreeway.association._results import AssociationResults
from skthreeway.association._solver import Problem
from skthreeway.association._specification import Specification, Values
from skthreeway.base.interface import (
    Summary,
    count_notes,
    sparseness_notes,
    table_facts,
)

#: The most parameters whose covariance is formed.
COVARIANCE_LIMIT = 5000


def layer_strengths(spec: Specification, values: Values) -> Array | None:
    """Return ``lambda_23 + lambda_123 x_k`` (eq. 11): layers by dimensions."""
    layer = spec.options.layer
    shared = [
        p for p in spec.products if p.term == spec.pair and p.name.startswith("shared")
    ]
    if not shared or layer is None:
        return None
    three_way = spec.products[-1]
    scores = next(f.scores for f in three_way.factors if f.modes == (layer,))
    return np.asarray(
        values[shared[0].name] + values[three_way.name] * values[scores.name]
    )


class AssociationUncertainty(AssociationResults):
    """The methods that need the information matrix."""

    def _covariance_root(
        self, spec: Specification, report: Callable[[Values], Array]
    ) -> Array:
        layout = Layout(spec)
        self._table.check_size(
            layout.size**2, "The covariance", "Lower P, Q or R", COVARIANCE_LIMIT**2
        )
        if not self.converged_:
            warn("The fit reached no maximum, so its standard errors mean little.")
        return covariance_root(Problem(layout), self._values, report)

    def standard_errors(self) -> Bunch:
        """Return standard errors from the information matrix.

        They take the weights as known; :func:`~skthreeway.inference.jackknife`
        does not. They are NaN for what the data do not identify.

        Returns
        -------
        Bunch
            ``scores``, ``association`` and, with ``diagonal=``, ``diagonal``, each
            laid out as the attribute; and ``interaction``, a Series per two-way
            term.
        """
        spec, values = self._spec, self._values
        terms = [pair for pair in PAIRS if spec.options.ranks[pair]]
        reported = [p for term in TERMS for p in self._reported(spec, term)]
        names = {
            n for p in reported for n in (p.name, *(f.scores.name for f in p.factors))
        }
        names |= {"diagonal"} & set(values)

        def parts(point: Values) -> dict[Any, Array]:
            result: dict[Any, Array] = {name: point[name] for name in sorted(names)}
            return result | {term: spec.interaction(point, term) for term in terms}

        root = self._covariance_root(
            spec,
            lambda point: np.concatenate(
                [[], *(a.ravel() for a in parts(point).values())]
            ),
        )
        flat, errors = np.linalg.norm(root, axis=1), {}
        for key, array in parts(values).items():
            errors[key], flat = (
                flat[: array.size].reshape(array.shape),
                flat[array.size :],
            )
        result = Bunch(
            scores=self._label_scores(errors),
            association=self._label_association(errors),
            interaction={
                self._table.term_name(term): self._label_interaction(errors[term], term)
                for term in terms
            },
        )
        if "diagonal" in errors:
            result.diagonal = self._label_diagonal(errors["diagonal"]).where(
                np.isfinite(self.diagonal_)
            )
        return result

    def layer_effects(self, reference: Any = None) -> pd.DataFrame:
        """Return the strength of the association in each layer.

        For ``shared`` pairs and UNIDIFF. A strength is the weighted standard
        deviation of that layer's log-linear interaction, with a sign.

        Parameters
        ----------
        reference : label, default=None
            A layer. The strengths are then ratios to its strength.

        Returns
        -------
        DataFrame
            A row per layer and ``dimension``, indexed by the layer: ``strength``,
            ``standard_error`` and ``quasi_standard_error``. The root of the summed
            squares of two quasi-standard errors is near the standard error of the
            two layers' difference (Firth).
        """
        spec, table = self._spec, self._table
        strengths = layer_strengths(spec, self._values)
        if strengths is None or spec.options.layer is None:
            raise ValueError(
                "layer_effects needs layers that scale one pattern: fit with "
                "model='unidiff', or with shared= two variables, and S above 0."
            )
        axis = table.axes[spec.options.layer]
        root = self._covariance_root(
            spec, lambda point: np.asarray(layer_strengths(spec, point)).ravel()
        )
        root = root.reshape(*strengths.shape, -1)
        quasi = np.sqrt([quasi_variances(r @ r.T) for r in root.swapaxes(0, 1)]).T
        if reference is not None:
            code = axis.find([reference], "reference")[0]
            if code < 0:
                raise ValueError(f"The reference layer {reference!r} has no counts.")
            base = strengths[code]
            strengths, quasi = strengths / base, quasi / np.abs(base)
            root = (root - strengths[..., None] * root[code]) / base[:, None]
        layers, rank = strengths.shape
        columns = {
            "strength": strengths,
            "standard_error": np.linalg.norm(root, axis=2),
            "quasi_standard_error": quasi,
        }
        return pd.DataFrame(
            {
                "dimension": np.repeat(np.arange(rank), layers),
                **{name: x[axis.order].T.ravel() for name, x in columns.items()},
            },
            index=axis.index[np.tile(np.arange(layers), rank)],
        )

    def summary(self) -> Summary:
        """Report the fit, the terms and what to know before quoting them.

        Returns
        -------
        Summary
            A report for a terminal or a notebook.
        """
        state, table, spec = self._fitted, self._table, self._spec
        options, association = spec.options, self.association_
        facts = {
            **table_facts(table, self._layout),
            "Model": options.model,
            "Deviance": self.deviance_,
            "Pearson": self.pearson_chi2_,
            "df": self.df_resid_,
            "p-value": self.pvalue_,
            "AIC": self.aic_,
            "BIC": self.bic_,
            "Dissimilarity": self.dissimilarity_,
            "Converged": self.converged_,
            "Starts at the best": f"{state['hits']} of {len(state['objectives'])}",
        }
        if options.shared:
            facts["Shared scores"] = ", ".join(
                table.variables[m] for m in options.shared
            )
        terms = pd.DataFrame(
            {"rank": pd.Series(self.ranks_, dtype=object)}
        ).rename_axis("term")
        terms["lambdas"] = [
            ", ".join([f"{x:.4f}" for x in association.get(name, [])][:6])
            for name in terms.index
        ]
        tables = {"Terms": terms}
        small = Layout(spec).size <= 1000
        if (
            layer_strengths(spec, self._values) is not None
            and self.converged_
            and small
        ):
            tables["Layer strengths"] = self.layer_effects()
        if options.diagonal:
            tables["Diagonal"] = self.diagonal_.to_frame()
        notes = [*state["notes"], *count_notes(table)]
        forced = int(spec.observed.sum() - spec.included.sum())
        if forced:
            notes.append(
                f"{forced:,} cells lie in empty margins. They are structural zeros, "
                "and the df leaves them out."
            )
        if options.alpha:
            notes.append(
                f"The fit is penalised (alpha={options.alpha:g}). The df counts the "
                "parameters in full, so the p-value, AIC and BIC are approximate."
            )
        expected = state["expected"][spec.included]
        cure = "Compare models by held-out score, or pool with min_frequency="
        if options.three_way != FULL:
            notes += sparseness_notes(
                int((expected < 5).sum()), expected.min(), len(expected), cure
            )
        return Summary("Log-trilinear association model", facts, tables, notes)

    def _figures(self) -> dict[str, dict[Any, float]]:
        spec, table, values = self._spec, self._table, self._values
        lambdas = {}
        for term in TERMS:
            parts = [values[p.name].ravel() for p in self._reported(spec, term)]
            for dimension, value in enumerate(np.concatenate([[], *parts])):
                lambdas[table.term_name(term), dimension] = value
        figures: dict[str, dict[Any, float]] = {"association": lambdas}
        strengths = layer_strengths(spec, values)
        if strengths is not None and spec.options.layer is not None:
            axis = table.axes[spec.options.layer]
            figures["layer_effects"] = {
                (axis.labels[code], dimension): strengths[code, dimension]
                for dimension in range(strengths.shape[1])
                for code in axis.order
            }
        return figures
