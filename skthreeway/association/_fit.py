"""What the fits of the two log-linear estimators share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skthreeway._common import Array, Modes, as_list, warn
from skthreeway.association._layer_names import layer_labels
from skthreeway.association._statistics import design_test
from skthreeway.base.interface import warn_of_ignored_design
from skthreeway.loglinear import (
    Factor,
    LogLinearFit,
    Specification,
    Values,
    interactions,
    layer_strengths,
    place_scores,
    scores_by_category,
)
from skthreeway.stats import DesignTest
from skthreeway.table.interface import CodedTable, NewCategories

SomeAssociationFit = TypeVar("SomeAssociationFit", bound="AssociationFit")


@dataclass(frozen=True, eq=False)
class AssociationFit(ABC):
    """A log-linear fit, and what an estimator reads into it. It is a ``Fit``.

    ``PresetFit`` and ``TermsFit`` differ in where their terms come from.
    """

    loglinear: LogLinearFit
    #: The variable whose categories the model treats as layers, if one is; or a tuple
    #: of several.
    layer: int | Modes | None
    #: What to know of the model as it was written, beside the solver's notes.
    remarks: tuple[str, ...]
    #: For each result that has any, a mask of the numbers that depend on the start.
    #: The keys are the names of values, "coefficients", "layer_effects" and, for
    #: example, "interaction (0, 1)".
    unidentified: Mapping[str, Array]

    @property
    def table(self) -> CodedTable:
        """The table that was fitted."""
        return self.loglinear.table

    @property
    def spec(self) -> Specification:
        """The model's parts, laid over the table."""
        return self.loglinear.spec

    @property
    def layers(self) -> Modes:
        """The variables whose combined categories the model treats as layers."""
        return tuple(as_list(self.layer))

    @property
    def converged(self) -> bool:
        """Whether the fit reached a maximum."""
        return self.loglinear.converged

    @property
    def loss(self) -> float | None:
        """The penalised deviance per observation; None if it has only one minimum."""
        return self.loglinear.loss

    @property
    def null_score(self) -> float:
        """The score of the uniform distribution."""
        return -math.log(math.prod(self.table.shape))

    @cached_property
    def design_test(self) -> DesignTest:
        """Rao and Scott's test of the deviance. It raises if it passes a limit."""
        return design_test(self.loglinear)

    def masked(self, name: str, values: Array) -> Array:
        """Put NaN where the result of this name is not identified."""
        return np.where(self.unidentified.get(name, False), np.nan, values)

    def shown_values(self) -> Values:
        """Return the estimates, with NaN for those that are not identified."""
        values = self.loglinear.values
        return {name: self.masked(name, array) for name, array in values.items()}

    def strengths(self, layers: Modes, between: Modes | None = None) -> Array | None:
        """Return what scales each pattern, layers by dimensions; None if nothing."""
        return layer_strengths(self.spec, self.loglinear.values, layers, between)

    def coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        """Return each identified set of scores once, under the first term with it."""
        table, values = self.table, self.loglinear.values
        blocks, labels = [np.empty((table.shape[mode], 0))], []
        for term, factors in self._coordinate_factors(mode).items():
            blocks += [scores_by_category(factor, values) for factor in factors]
            n_columns = sum(factor.scores.rank for factor in factors)
            labels += [f"{table.term_name(term)}_{d}" for d in range(n_columns)]
        return np.hstack(blocks), pd.Index(labels, name="dimension", dtype=object)

    def _coordinate_factors(self, mode: int) -> dict[Modes, list[Factor]]:
        """Return, by term, the factors whose scores are a variable's coordinates."""
        found: dict[Modes, list[Factor]] = {}
        skipped = set(self.unidentified)
        for term in interactions(self.spec):
            for product in self.spec.reported(term):
                for factor in product.factors:
                    if factor.modes == (mode,) and factor.scores.name not in skipped:
                        skipped.add(factor.scores.name)
                        found.setdefault(term, []).append(factor)
        return found

    def place(self, new: NewCategories) -> Array:
        """Return the coordinates of one variable's new categories, a row each."""
        by_term = self._coordinate_factors(new.mode).values()
        return place_scores(self.loglinear, new, [f for own in by_term for f in own])

    def score_cells(self, codes: Array) -> Array:
        """Return the log fitted shares, with one observation spread over all cells."""
        fitted, total = self.loglinear.fitted, self.loglinear.total
        smoothed = (fitted.at(codes) + 1 / fitted.n_observed) / (total + 1)
        return np.where(fitted.is_observed(codes), np.log(smoothed), np.nan)

    def figures(self) -> dict[str, dict[Any, float]]:
        """Return the lambdas and, if the model has them, the layers' strengths."""
        table, values = self.table, self.shown_values()
        lambdas = {}
        for term in interactions(self.spec):
            parts = [values[p.name].ravel() for p in self.spec.reported(term)]
            for dimension, value in enumerate(np.concatenate([[], *parts])):
                lambdas[table.term_name(term), dimension] = value
        figures: dict[str, dict[Any, float]] = {"association": lambdas}

        strengths = self.strengths(self.layers)
        if strengths is not None:
            strengths = self.masked("layer_effects", strengths)
            labels, order = layer_labels(table, self.layers)
            figures["layer_effects"] = {
                (label, dimension): strengths[code, dimension]
                for dimension in range(strengths.shape[1])
                for label, code in zip(labels, order, strict=True)
            }
        return figures

    @abstractmethod
    def refit(
        self: SomeAssociationFit, table: CodedTable, afresh: bool = False
    ) -> SomeAssociationFit:
        """Fit the same model to other counts of the same categories, silently."""

    def aligned(
        self: SomeAssociationFit, like: SomeAssociationFit, gap: float
    ) -> SomeAssociationFit:
        """Return this fit with the signs and the order of another's dimensions."""
        return replace(self, loglinear=self.loglinear.aligned(like.loglinear, gap))

    def check_inference(self, what: str) -> None:
        """Raise if tests and intervals, such as ``what``, do not hold for this fit."""
        self.loglinear.check_inference(what)


def warn_of_search(fit: LogLinearFit) -> None:
    """Give the user the solver's notes, whether or not it converged."""
    if fit.is_learned and fit.table.sample is not None:
        warn_of_ignored_design()
    for note in fit.notes:
        warn(note, ConvergenceWarning)
