"""The labelled results that the two log-linear estimators share."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import TERMS, Array, Modes, UnavailableError
from skthreeway.base.interface import StateEstimator
from skthreeway.loglinear import (
    LEARNED,
    FittedCounts,
    Information,
    Specification,
    Values,
    is_matrix_free,
    on_grid,
    recompile,
)
from skthreeway.stats import RaoScott
from skthreeway.terms import Term


class LogLinearResults(StateEstimator):
    """The attributes, all read from the fitted state."""

    @property
    def _spec(self) -> Specification:
        state = self._fitted
        if "compiled" not in state:  # it is not pickled
            state["compiled"] = recompile(state, self._table)
        return state["compiled"]

    @property
    def _counts(self) -> Array:
        """The counts, and 0 in the excluded cells."""
        return self._spec.counts

    @property
    def _expected(self) -> Array:
        return np.asarray(self._fitted["expected"])

    @property
    def _fitted_counts(self) -> FittedCounts:
        return FittedCounts(self._fitted, self._table.shape)

    @property
    def _learned(self) -> bool:
        return bool(self._fitted["model"]["alpha"] == LEARNED)

    def _check_inference(self, what: str) -> None:
        if self._learned:
            raise UnavailableError(
                f'{what} would not hold with alpha="auto": the estimates are shrunk, '
                "and the ranks were chosen on the same data. Compare models by "
                "held-out score, or fit given ranks with alpha=0."
            )

    def _check_newton(self, what: str) -> None:
        """Raise unless the fit has an information matrix."""
        self._check_inference(what)
        if is_matrix_free(self._fitted):
            raise UnavailableError(
                f"{what} needs the information matrix, and this model is too large "
                "for one. Use inference.bootstrap, compare models by held-out score, "
                "or pool rare categories with min_frequency=."
            )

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
        self._check_newton("A standard error")
        return Information(self._spec, self._fitted["parameters"], self._values)

    def _tangents(self, codes: Array, information: Information | None = None) -> Array:
        """Return the Jacobian at some cells; 0 at those outside the model."""
        self._check_newton("A design-based test or error")
        included, size = self._spec.included, self._fitted["n_parameters"]
        RaoScott(self._table).check_design_matrix(included.size, size)
        tangents = (information or self._information()).tangents()
        row = (np.cumsum(included) - 1).reshape(included.shape)[tuple(codes)]
        return np.asarray(tangents[row] * included[tuple(codes)][:, None])

    @property
    def terms_(self) -> list[Term]:
        """The model, as a list of terms."""
        return list(self._fitted.get("terms", self._fitted["model"]["terms"]))

    # Each labelling also serves for the standard errors.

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
        size = math.prod(self._table.shape[mode] for mode in modes)
        self._table.check_size(
            size, "This interaction", "Read scores_ and association_"
        )
        values = self._spec.interaction(self._values, modes).ravel()
        return self._label_interaction(
            self._marked(f"interaction {modes}", values), modes
        )

    def _label_interaction(self, values: Array, modes: Modes) -> pd.Series:
        table = self._table
        values = values.reshape([table.shape[mode] for mode in modes])
        return table.series(values, table.term_name(modes), modes)
