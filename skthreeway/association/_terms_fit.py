"""The fit of ``LogMultiplicativeModel``: a user's terms, fitted and then checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from skthreeway._common import Array, Modes, warn
from skthreeway.association._fit import AssociationFit, warn_of_search
from skthreeway.association._formula import Expansion, Statement, expand, table_formula
from skthreeway.association._stacking import stack, unstack
from skthreeway.loglinear import (
    Coefficients,
    FitSettings,
    LogLinearFit,
    Model,
    Values,
    doubtful_diagonals,
    find_layer,
    fit_model,
    idle_terms,
    layer_strengths,
    make_model,
)
from skthreeway.table.interface import CodedTable


@dataclass(frozen=True, eq=False)
class TermsFit(AssociationFit):
    """A fit of any list of terms."""

    #: The formula that the terms come from, if they do.
    statement: Statement | None = None

    def coefficient_report(self) -> Coefficients:
        """Return what lists the coefficients, in the words that stated the model."""
        if self.statement is None:
            return Coefficients(self.spec)
        return Coefficients(self.spec, self.statement.wordings)

    def figures(self) -> dict[str, dict[Any, float]]:
        """Return the coefficients too, if it is known which are identified."""
        figures = super().figures()
        if self.loglinear.has_information:
            report = self.coefficient_report()
            estimates = self.masked("coefficients", report(self.loglinear.values))
            figures["coefficients"] = dict(zip(report.rows, estimates, strict=True))
        return figures

    def refit(self, table: CodedTable, afresh: bool = False) -> "TermsFit":
        """Fit the same terms to other counts of the same categories, silently."""
        old = self.loglinear
        model, settings = replace(old.model, centred=None), old.settings.for_refit()
        if afresh:
            return _checked(fit_model(model, table, settings), self.statement)
        return replace(self, loglinear=fit_model(model, table, settings, old))


def stated_model(
    params: Mapping[str, Any], table: CodedTable
) -> tuple[Model, Expansion | None]:
    """Return the model of ``LogMultiplicativeModel``, and what its formula came to."""
    if not isinstance(params["terms"], str):
        return make_model(params["terms"], params, table), None
    formula = table_formula(params, table)
    if formula.exposure is not None and table.exposure is None:
        raise formula.mistake(
            formula.places[formula.exposure],
            "The table was counted without an exposure. Fit a frame with this column.",
        )
    model = make_model([], params, table)
    expansion = expand(formula, table, model.excluded)
    return replace(model, terms=tuple(expansion.terms)), expansion


def fit_terms(params: Mapping[str, Any], table: CodedTable) -> TermsFit:
    """Fit the model of ``LogMultiplicativeModel``'s parameters, and warn of doubts."""
    model, expansion = stated_model(params, table)
    loglinear = fit_model(model, table, FitSettings.of(params))
    warn_of_search(loglinear)
    if expansion is None:
        fit = _checked(loglinear, None)
    else:
        fit = _checked(loglinear, expansion.statement)
        fit = replace(fit, remarks=(*expansion.doubts, *fit.remarks))
    for remark in fit.remarks:
        warn(remark)
    return fit


def _checked(fit: LogLinearFit, statement: Statement | None) -> TermsFit:
    """Find a fit's idle terms, its layers, and the results that are not identified.

    All three are read from the information matrix, so a fit without one has none.
    """
    if not fit.has_information:
        return TermsFit(fit, None, (), {}, statement)
    remarks = doubtful_diagonals(fit.spec)
    # A formula's operators write terms that others span, as a*Score(b) does Score(b).
    if statement is None:
        for term in idle_terms(fit.spec, fit.n_parameters):
            remarks.append(
                f"The term {term!r} adds nothing: the main effects and the other terms "
                "already fit all that it can. Leave it out."
            )
    layer = find_layer(fit.spec)
    return TermsFit(fit, layer, tuple(remarks), _Unidentified(fit, layer), statement)


@dataclass(frozen=True, eq=False)
class _Unidentified(Mapping[str, Array]):
    """The masks of ``_unidentified``, which are found when a result first needs one."""

    fit: LogLinearFit
    layer: int | Modes | None

    @cached_property
    def _masks(self) -> dict[str, Array]:
        return _unidentified(self.fit, self.layer)

    def __getitem__(self, name: str) -> Array:
        return self._masks[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._masks)

    def __len__(self) -> int:
        return len(self._masks)


def _unidentified(fit: LogLinearFit, layer: int | Modes | None) -> dict[str, Array]:
    """Mark, by result, the numbers that depend on the start."""
    spec = fit.spec
    coefficients = Coefficients(spec)
    interactions = sorted({part.modes for part in spec.parts if len(part.modes) > 1})

    def results(values: Values) -> Values:
        found = {**values, "coefficients": coefficients(values)}
        for term in interactions:
            found[f"interaction {term}"] = spec.interaction(values, term).ravel()
        if layer is not None:
            strengths = layer_strengths(spec, values, layer)
            if strengths is not None:
                found["layer_effects"] = strengths
        return found

    estimates = results(fit.values)

    def report(values: Values) -> Array:
        found = results(values)
        return stack({name: found[name] for name in estimates})

    masks = unstack(~fit.identified(report), estimates)
    return {name: mask for name, mask in masks.items() if mask.any()}
