"""The results that come with standard errors."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skthreeway._common import (
    PAIRS,
    TERMS,
    Array,
    check_choice,
    is_number,
    others,
    warn,
)
from skthreeway.association._prediction import LogLinearPrediction
from skthreeway.loglinear import (
    Coefficients,
    Refits,
    Reporter,
    Specification,
    Values,
    association_sizes,
    layer_strengths,
    log_expected,
    quasi_variances,
)
from skthreeway.stats import critical_value, two_sided


class LogLinearUncertainty(LogLinearPrediction):
    """The methods that need the information matrix."""

    def _covariance_root(self, reporter: Reporter) -> Array:
        """Return L, with ``L L'`` the results' covariance; NaN where not identified."""
        information, spec, sample = self._information(), self._spec, self._table.sample
        if not self.converged_:
            warn("The fit reached no maximum, so its standard errors mean little.")
        if sample is None:
            return information.covariance_root(reporter(spec))
        refits = Refits(spec, self._fitted["parameters"], self._values, reporter)
        if sample.replicates is not None:
            root = refits.replicated()
        else:
            tangents = self._tangents(self._table.codes, information)
            root = refits.linearised(tangents)
        root[~information.identified(reporter(spec))] = np.nan
        return root

    def _strengths(self, values: Values, layer: int | None) -> Array | None:
        """Return the layers' strengths, if the model has them: layers by dimensions."""
        return None if layer is None else layer_strengths(self._spec, values, layer)

    def _layer_mode(self, layer: Any) -> int | None:
        return (
            self._fitted["layer"] if layer is None else self._table.mode(layer, "layer")
        )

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
        if not is_number(level) or not 0 < level < 1:
            raise ValueError(
                f"level must be between 0 and 1, as in 0.95; got {level!r}."
            )
        self._check_newton("A standard error")
        report = Coefficients(self._spec)
        root, estimates = self._covariance_root(Coefficients), report(self._values)
        identified = ~np.isnan(root).any(axis=1)
        estimates = np.where(identified, estimates, np.nan)
        errors = np.linalg.norm(root, axis=1)
        errors[errors < 1e-8 * np.abs(estimates)] = 0  # the normalisation fixes these
        df = self.table_.design_df
        half = critical_value(level, df) * errors
        return pd.DataFrame(report.rows).assign(
            estimate=estimates,
            standard_error=errors,
            lower=estimates - half,
            upper=estimates + half,
            pvalue=two_sided(estimates / np.where(errors > 0, errors, np.nan), df),
            identified=identified,
        )

    def _errors(self) -> tuple[Values, dict[str, pd.Series]]:
        """Return the standard errors of the values, and of the two-way terms."""
        spec, values = self._spec, self._values
        pairs = [p for p in PAIRS if any(x.modes == p for x in spec.parts)]
        reported = [product for term in TERMS for product in spec.reported(term)]
        names = {
            n for p in reported for n in (p.name, *(f.scores.name for f in p.factors))
        }
        names |= {part.name for part in spec.linear if not part.modes}

        def parts(point: Values, spec: Specification = spec) -> dict[Any, Array]:
            result: dict[Any, Array] = {name: point[name] for name in sorted(names)}
            return result | {pair: spec.interaction(point, pair) for pair in pairs}

        root = self._covariance_root(
            lambda own: (
                lambda point: np.concatenate(
                    [[], *(a.ravel() for a in parts(point, own).values())]
                )
            )
        )
        flat, errors = np.linalg.norm(root, axis=1), {}
        for key, array in parts(values).items():
            errors[key], flat = (
                flat[: array.size].reshape(array.shape),
                flat[array.size :],
            )
        return errors, {
            self._table.term_name(pair): self._label_interaction(errors[pair], pair)
            for pair in pairs
        }

    def _more_errors(self, errors: Values) -> dict[str, pd.Series]:
        """Label the standard errors of an estimator's own attributes."""
        return {}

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
        errors, interactions = self._errors()
        return Bunch(
            scores=self._label_scores(errors),
            association=self._label_association(errors),
            interaction=interactions,
            **self._more_errors(errors),
        )

    def layer_effects(
        self, reference: Any = None, *, log: bool = False, layer: Any = None
    ) -> pd.DataFrame:
        """Return the strength of the association in each layer.

        For models in which the layers scale a pattern, such as UNIDIFF and RC(M)-L.
        A strength is the weighted standard deviation of that layer's log-linear
        interaction, with a sign. With known scores it is their coefficient.

        Parameters
        ----------
        reference : label, default=None
            A layer. The strengths are then ratios to its strength.
        log : bool, default=False
            Whether to give their logarithms, as UNIDIFF's layer effects are usually
            reported. The errors are then on that scale too.
        layer : str or int, default=None
            The variable whose categories are the layers. None takes the model's.

        Returns
        -------
        DataFrame
            A row per layer and ``dimension``, indexed by the layer: ``strength``,
            ``standard_error`` and ``quasi_standard_error``. The root of the summed
            squares of two quasi-standard errors is near the standard error of the
            two layers' difference (Firth). They are NaN if none come near, as when the
            strengths follow a trend. So is all that is not identified.
        """
        check_choice("log", log, (True, False))
        mode = self._layer_mode(layer)
        if mode is None or self._strengths(self._values, mode) is None:
            raise ValueError(
                "layer_effects needs layers that scale one pattern: fit with "
                "model='unidiff', with shared= two variables and S above 0, or with a "
                "term like Effect(layer) * Effect(a, b). intrinsic_association() "
                "serves any model."
            )
        axis, base = self._table.axes[mode], None
        if reference is not None:
            base = axis.find([reference], "reference")[0]
            if base < 0:
                raise ValueError(f"The reference layer {reference!r} has no counts.")

        def report(values: Values, spec: Specification = self._spec) -> Array:
            strengths = np.asarray(layer_strengths(spec, values, mode))
            strengths = strengths if base is None else strengths / strengths[base]
            return (
                np.log(np.where(strengths > 0, strengths, np.nan)) if log else strengths
            )

        strengths = report(self._values)
        if np.isnan(strengths).any():
            warn("Some strengths are negative, and have no logarithm. Leave log= out.")
        root = self._covariance_root(
            lambda spec: lambda values: report(values, spec).ravel()
        )
        root = root.reshape(*strengths.shape, -1)
        errors = np.linalg.norm(root, axis=2)
        columns = {
            "strength": np.where(np.isnan(errors), np.nan, strengths),
            "standard_error": errors,
            "quasi_standard_error": np.sqrt(
                [quasi_variances(r @ r.T) for r in root.swapaxes(0, 1)]
            ).T,
        }
        layers, rank = strengths.shape
        return pd.DataFrame(
            {
                "dimension": np.repeat(np.arange(rank), layers),
                **{name: x[axis.order].T.ravel() for name, x in columns.items()},
            },
            index=axis.index[np.tile(np.arange(layers), rank)],
        )

    def intrinsic_association(self, layer: Any = None) -> pd.DataFrame:
        """Return how strongly two variables are associated in each layer of the third.

        The intrinsic association is the weighted root mean square of the layer's
        double-centred log fitted counts. It is 0 under independence, and compares
        layers under any model. Cells that are not in the model are left out.

        Parameters
        ----------
        layer : str or int, default=None
            The variable whose categories are the layers. None takes the model's, or
            else the one beside a square pair, or the one with fewest categories.

        Returns
        -------
        DataFrame
            A row per layer: ``intrinsic_association`` and its ``standard_error``; and
            ``altham``, the root of the summed squares of all log odds ratios. For I
            rows and J columns that is 2 I J times the intrinsic association under
            uniform weights. It is NaN if a cell of the layer is not in the model.
        """
        self._check_newton("A standard error")
        spec, table, mode = self._spec, self._table, self._layer_mode(layer)
        if mode is None:
            square = [
                table.axes[a].keys == table.axes[b].keys
                for a, b in map(others, range(3))
            ]
            mode = min(range(3), key=lambda m: (not square[m], table.shape[m]))

        def sizes(
            values: Values, spec: Specification = spec, weights: Any = None
        ) -> Array:
            return association_sizes(
                log_expected(spec, values), spec.included, weights or spec.weights, mode
            )

        uniform = [np.full(size, 1 / size) for size in table.shape]
        altham = (
            2 * spec.included.sum(others(mode)) * sizes(self._values, spec, uniform)
        )
        columns = {
            "intrinsic_association": sizes(self._values),
            "standard_error": np.linalg.norm(
                self._covariance_root(lambda own: partial(sizes, spec=own)), axis=1
            ),
            "altham": np.where(spec.included.all(others(mode)), altham, np.nan),
        }
        return table.axes[mode].frame(
            np.column_stack(list(columns.values())), list(columns)
        )
