"""The fit of ``LogTrilinearAssociation``: its options, written as terms and fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from skthreeway._common import PAIRS, TRIPLE, Array, Modes, warn
from skthreeway.association._fit import AssociationFit, warn_of_search
from skthreeway.association._learned import learned_terms
from skthreeway.association._options import FULL, Options, resolve
from skthreeway.association._preset import preset_terms
from skthreeway.association._ranks import resolve_ranks
from skthreeway.association._unused import void_rank_notes, warn_of_unused
from skthreeway.loglinear import (
    LEARNED,
    FitSettings,
    LogLinearFit,
    Model,
    fit_model,
    make_model,
    model_margins,
)
from skthreeway.table.interface import CodedTable


@dataclass(frozen=True, eq=False)
class PresetFit(AssociationFit):
    """A fit whose terms were written from ranks and options."""

    #: The options, with the ranks that were fitted, or learned.
    options: Options

    def strengths(self, layers: Modes, between: Modes | None = None) -> Array | None:
        """Return the layers' strengths under UNIDIFF or shared scores; else None."""
        if self.options.scales_layers:
            return super().strengths(layers, between)
        return None

    def refit(self, table: CodedTable, afresh: bool = False) -> "PresetFit":
        """Fit the same options to other counts of the same categories, silently."""
        old = self.loglinear
        model = replace(old.model, centred=None)
        if not old.is_learned:  # fixed scores are standardised by the new margins
            model = _with_terms(model, self.options, table)
        start = None if afresh else old
        new = fit_model(model, table, old.settings.for_refit(), start)
        return replace(self, loglinear=new, options=_as_fitted(self.options, new))


def _with_terms(model: Model, options: Options, table: CodedTable) -> Model:
    margins = model_margins(table, model.excluded)
    terms = preset_terms(options, table, margins, model.weighting)
    return replace(model, terms=tuple(terms))


def _as_fitted(options: Options, fit: LogLinearFit) -> Options:
    """Put the ranks that a learned fit kept in its options."""
    if not fit.is_learned:
        return options
    kept = fit.learned_ranks()
    return replace(
        options,
        ranks={pair: kept[pair] for pair in PAIRS},
        three_way=(kept[TRIPLE],) * len(TRIPLE),
        centered=False,
    )


def preset_model(
    params: Mapping[str, Any], table: CodedTable
) -> tuple[Model, Options, list[str]]:
    """Check the estimator's parameters, and write their model for a table.

    Returns the model, its options, and the ranks that had to be reduced.
    """
    model = make_model([], params, table)
    if model.alpha == LEARNED:
        terms = learned_terms(params, table)
        return replace(model, terms=tuple(terms)), resolve(params, table), []
    options, reductions = resolve_ranks(resolve(params, table), params, table)
    return _with_terms(model, options, table), options, reductions


def fit_preset(params: Mapping[str, Any], table: CodedTable) -> PresetFit:
    """Fit the model of ``LogTrilinearAssociation``'s parameters, and warn of doubts."""
    model, options, reductions = preset_model(params, table)
    if reductions:
        warn(
            f"Reduced {', '.join(reductions)}: the most that a "
            f"{' x '.join(map(str, table.shape))} table allows. See ranks_."
        )
    loglinear = fit_model(model, table, FitSettings.of(params))
    warn_of_search(loglinear)
    options = _as_fitted(options, loglinear)
    warn_of_unused(params, options, table)
    return PresetFit(
        loglinear=loglinear,
        layer=options.layer,
        remarks=tuple(void_rank_notes(params["S"], options, table)),
        unidentified={},
        options=options,
    )


def named_ranks(fit: PresetFit) -> dict[str, Any]:
    """Return each term's rank: 0, a number or "full"; three numbers for Tucker."""
    options = fit.options
    three_way = options.three_way
    if options.model != "tucker" and three_way != FULL:
        three_way = three_way[0]
    ranks = {**options.ranks, TRIPLE: three_way}
    return {fit.table.term_name(term): rank for term, rank in ranks.items()}
