"""Fitting a list of terms, and what other packages ask of the fit."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skthreeway._common import (
    TERMS,
    Array,
    warn,
)
from skthreeway.association._report import LogLinearReport
from skthreeway.loglinear import (
    LEARNED,
    Model,
    Nesting,
    SolverOptions,
    align,
    fit_model,
    is_log_linear,
    is_matrix_free,
    nesting,
    parameters_over,
)
from skthreeway.stats import DesignTest, unless_too_large
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import use_backend

UNHEEDED = (
    'alpha="auto" uses the weights of the design, but learns the shrinkage as if '
    "the rows were independent, so it may keep too many dimensions. Choose the ranks "
    "on folds of whole clusters instead."
)


class LogLinearEstimator(LogLinearReport):
    """What the two estimators share. They differ in where their terms come from."""

    n_init: Any
    max_iter: int
    tol: float
    backend: str
    verbose: int
    random_state: Any

    def _fit_model(
        self, model: Model, table: CodedTable, start: dict[str, Any] | None
    ) -> dict[str, Any]:
        options = SolverOptions.of(self.get_params(deep=False))
        if table.sample is not None and model.alpha == LEARNED:
            warn(UNHEEDED)
        with use_backend(self.backend):
            state, spec = fit_model(model, table, options, start)
        for note in state["notes"]:
            warn(note, ConvergenceWarning)
        return state | {"compiled": spec, "unidentified": {}}

    def _stored(self, state: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in state.items() if key != "compiled"}

    def _loss(self) -> float | None:
        if not is_matrix_free(self._state) and is_log_linear(self._spec):
            return None
        return float(self._state["objectives"][0]) / self._table.total

    def _null_score(self) -> float:
        return -math.log(math.prod(self._table.shape))

    def _aligned(self, like: dict[str, Any], gap: float) -> dict[str, Any]:
        return self._fitted | {
            "values": align(self._spec, self._values, like["values"], gap)
        }

    def _figures(self) -> dict[str, dict[Any, float]]:
        table, values, layer = self._table, self._shown_values, self._state["layer"]
        lambdas = {}
        for term in TERMS:
            parts = [
                values[product.name].ravel() for product in self._spec.reported(term)
            ]
            for dimension, value in enumerate(np.concatenate([[], *parts])):
                lambdas[table.term_name(term), dimension] = value
        figures: dict[str, dict[Any, float]] = {"association": lambdas}
        strengths = self._strengths(self._values, layer)
        if strengths is not None:
            axis, strengths = (
                table.axes[layer],
                self._marked("layer_effects", strengths),
            )
            figures["layer_effects"] = {
                (axis.labels[code], dimension): strengths[code, dimension]
                for dimension in range(strengths.shape[1])
                for code in axis.order
            }
        return figures


def layer_of(estimator: LogLinearEstimator) -> int | None:
    """Return the mode of a fit's layer variable, if it has one."""
    return estimator._layer_mode(None)


def layer_residuals(
    estimator: LogLinearEstimator, kind: str, mode: int, codes: Array
) -> pd.Series:
    """Return the residuals in some categories of a variable, whose codes ascend."""
    return estimator._residuals(kind, mode, codes)


def layer_counts(
    estimator: LogLinearEstimator, mode: int, codes: Array
) -> tuple[Array, Array]:
    """Return the counts and fitted counts in some categories of a variable."""
    counts, expected, _ = estimator._layers("This picture", mode, codes)
    return counts, expected


def same_cells(first: LogLinearEstimator, second: LogLinearEstimator) -> bool:
    """Tell whether two fits are to the same counts, so that their deviances compare."""
    for model in (first, second):
        model._check_newton("A test between models")
    keys = [[axis.keys for axis in model._spec.table.axes] for model in (first, second)]
    return (
        keys[0] == keys[1]
        and first.table_.design == second.table_.design
        and np.allclose(first._counts, second._counts, rtol=1e-9, atol=0)
        and np.array_equal(first._spec.observed, second._spec.observed)
    )


def nesting_of(simpler: LogLinearEstimator, larger: LogLinearEstimator) -> Nesting:
    """Tell whether one fit lies inside another's model, and if the test is regular."""
    return nesting(simpler._spec, simpler._expected, larger._spec)


def common_df(models: list[LogLinearEstimator]) -> tuple[list[int], float]:
    """Return the fits' df over the cells that any of them fills, and those cells' N.

    A fit leaves out the cells of its own empty margins, with their parameters. Beside a
    model that fills these cells it has fitted them, with 0, and they count.
    """
    cells = np.any([model._spec.included for model in models], axis=0)
    return [
        model.df_resid_
        if np.array_equal(model._spec.included, cells)
        else int(cells.sum()) - parameters_over(model._spec, cells)
        for model in models
    ], models[0]._total


def design_test_of(
    simpler: LogLinearEstimator, larger: LogLinearEstimator, df: int
) -> DesignTest:
    """Test one fit against a larger one, under their design."""
    saturated = larger.df_resid_ == 0 and df == simpler.df_resid_
    return unless_too_large(
        partial(simpler._test_against, None if saturated else larger, df)
    )
