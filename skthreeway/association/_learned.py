"""The preset's ranks under ``alpha="auto"``, where they are caps."""

import math
from collections.abc import Mapping
from typing import Any

from skthreeway._common import TERMS, TRIPLE, Modes, as_list, check_integer, is_word
from skthreeway.association._options import FULL
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Effect, Product, Term

_CONSTRAINTS = ("shared", "fixed_scores", "orthogonal", "diagonal")


def rank_caps(params: Mapping[str, Any], shape: Modes) -> dict[Modes, int]:
    """Return each term's cap: its rank, if that is a number that the table allows."""
    caps = {}
    for name, term in zip("PQRS", TERMS, strict=True):
        rank = params[name]
        check_integer(name, rank, 0, "auto", FULL)
        sizes = sorted(shape[mode] for mode in term)
        highest = math.prod(sizes[:2]) if term == TRIPLE else sizes[0] - 1
        caps[term] = highest if isinstance(rank, str) else min(int(rank), highest)
    return caps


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
    return [
        Product(*(Effect(table.variables[mode]) for mode in term), rank=cap)
        for term, cap in rank_caps(params, table.shape).items()
        if cap
    ]
