"""The ranks P, Q, R and S, as far as a three-way table allows them."""

import math
from collections.abc import Mapping
from typing import Any

from skthreeway._common import TERMS, TRIPLE, Modes, check_integer


def read_ranks(params: Mapping[str, Any], names: str) -> dict[str, int | None]:
    """Check the ranks that are named. "auto" and "full" set no limit, and give None."""
    ranks = {}
    for name in names:
        rank = params[name]
        check_integer(name, rank, 0, "auto", "full")
        ranks[name] = None if isinstance(rank, str) else int(rank)
    return ranks


def rank_caps(ranks: Mapping[str, int | None], shape: Modes) -> dict[Modes, int]:
    """Return each named term's cap: its rank, if the table allows that."""
    terms, caps = dict(zip("PQRS", TERMS, strict=True)), {}
    for name, rank in ranks.items():
        term = terms[name]
        sizes = sorted(shape[mode] for mode in term)
        highest = math.prod(sizes[:2]) if term == TRIPLE else sizes[0] - 1
        caps[term] = highest if rank is None else min(rank, highest)
    return caps
