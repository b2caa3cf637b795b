"""The preset's ranks under ``alpha="auto"``, where they are caps."""

from collections.abc import Mapping
from typing import Any

from skthreeway._common import as_list, is_word
from skthreeway.loglinear import rank_caps, read_ranks
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Effect, Product, Term

_CONSTRAINTS = ("shared", "fixed_scores", "orthogonal", "diagonal")


def learned_terms(params: Mapping[str, Any], table: CodedTable) -> list[Term]:
    """Write the terms whose dimensions are learned."""
    given = [name for name in _CONSTRAINTS if as_list(params[name])]
    if params["symmetric"]:
        given.append("symmetric")
    if not is_word(params["model"], "parafac"):
        given.append("model")
    if given:
        raise ValueError(
            'alpha="auto" learns a PARAFAC model with unconstrained scores, and cannot '
            f"take {given[0]}=. Leave that out, or give alpha and S numbers."
        )
    ranks = read_ranks(params, "PQRS")
    return [
        Product(*(Effect(table.variables[mode]) for mode in term), rank=cap)
        for term, cap in rank_caps(ranks, table.shape).items()
        if cap
    ]
