"""The part of a summary that states the model."""

from typing import Any, NamedTuple

import pandas as pd

from skthreeway.association._estimates import diagonal, label_association
from skthreeway.association._preset_fit import PresetFit, named_ranks
from skthreeway.association._terms_fit import TermsFit

# The most lambdas that are shown for one term.
_SHOWN_LAMBDAS = 6


class Description(NamedTuple):
    """A summary's title, and the facts and tables that state the model."""

    title: str
    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def _first_lambdas(lambdas: Any) -> str:
    shown = [f"{value:.4f}" for value in lambdas]
    if len(shown) > _SHOWN_LAMBDAS:
        shown = [*shown[:_SHOWN_LAMBDAS], "..."]
    return ", ".join(shown)


def describe_preset(fit: PresetFit) -> Description:
    """State a preset by its options, ranks and lambdas."""
    options = fit.options
    facts = {"Model": options.model}
    if options.shared:
        names = [fit.table.variables[mode] for mode in options.shared]
        facts["Shared scores"] = ", ".join(names)

    association = label_association(fit, fit.shown_values())
    terms = pd.DataFrame({"rank": pd.Series(named_ranks(fit), dtype=object)})
    terms["lambdas"] = [_first_lambdas(association.get(t, [])) for t in terms.index]
    tables = {"Terms": terms.rename_axis("term")}
    if options.diagonal:
        tables["Diagonal"] = diagonal(fit).to_frame()
    return Description("Log-trilinear association model", facts, tables)


def describe_terms(fit: TermsFit) -> Description:
    """State a model by its list of terms."""
    terms = [f"{term:short}" for term in fit.loglinear.terms] or ["none"]
    width = max(len(term) for term in terms)
    frame = pd.DataFrame({"term".ljust(width): [term.ljust(width) for term in terms]})
    facts = {}
    if fit.loglinear.is_learned:
        kept = fit.loglinear.learned_ranks()
        facts["Ranks kept"] = ", ".join(
            f"{fit.table.term_name(term)} {rank}" for term, rank in kept.items()
        )
    tables = {"Terms beside the main effects": frame}
    return Description("Log-multiplicative model", facts, tables)
