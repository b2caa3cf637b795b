"""The ranks asked for, against what the model and the table allow."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skthreeway._common import (
    PAIRS,
    TRIPLE,
    Modes,
    check_integer,
    is_word,
    listing,
    others,
)
from skthreeway.association._options import FULL, Options
from skthreeway.table.interface import CodedTable

#: The parameter that holds each two-way term's rank.
RANK_NAMES: dict[Modes, str] = dict(zip(PAIRS, "PQR", strict=True))


def resolve_ranks(
    options: Options, params: Mapping[str, Any], table: CodedTable
) -> tuple[Options, list[str]]:
    """Return the options with their ranks, and the reductions that the table forces."""
    for name in RANK_NAMES.values():
        check_integer(name, params[name], 0, "auto", FULL)
    limiter = _Limiter(options, table)
    shared_pairs = [pair for pair in PAIRS if set(pair) <= set(options.shared)]

    # The two-way terms that have scores of their own.
    ranks: dict[Modes, Any] = {}
    for pair, name in RANK_NAMES.items():
        if pair in shared_pairs:
            continue
        if params[name] in ("auto", FULL):
            ranks[pair] = FULL
        else:
            ranks[pair] = limiter.two_way(name, params[name], pair)

    # The three-way term, whose limits depend on the means that those absorb.
    options = replace(options, ranks=ranks)
    three_way = _three_way(params["S"], options, table, limiter)

    # The two-way terms whose scores it reuses.
    if shared_pairs:
        rank = _shared_rank(params, shared_pairs, three_way[0], table)
        rank = limiter.two_way(RANK_NAMES[shared_pairs[0]], rank, options.shared)
        ranks = ranks | dict.fromkeys(shared_pairs, rank)

    ordered = {pair: ranks[pair] for pair in PAIRS}
    return replace(options, ranks=ordered, three_way=three_way), limiter.reductions


class _Limiter:
    """Lowers ranks to their limits, and lists those that it lowered."""

    def __init__(self, options: Options, table: CodedTable) -> None:
        self._fixed, self._table = options.fixed, table
        self.reductions: list[str] = []

    def at_most(self, name: str, rank: int, limit: int, modes: Modes) -> int:
        """Lower a rank, and check that these variables' fixed scores are enough."""
        if rank > limit:
            self.reductions.append(f"{name}={rank} to {limit}")
            rank = limit
        for mode in modes:
            if mode in self._fixed and self._fixed[mode].shape[1] < rank:
                raise ValueError(
                    f"{name}={rank} needs {rank} columns of fixed_scores for "
                    f"{self._table.variables[mode]!r}. Give more, or lower {name}."
                )
        return int(rank)

    def two_way(self, name: str, rank: int, modes: Modes) -> int:
        """Lower a rank to the number of centred scores that each variable has."""
        limit = min(self._table.shape[mode] for mode in modes) - 1
        return self.at_most(name, rank, limit, modes)


def _three_way(S: Any, options: Options, table: CodedTable, limiter: _Limiter) -> Any:
    """Return "full", or the three-way term's rank for each variable."""
    if is_word(S, FULL):
        _check_free_three_way(options)
        return FULL
    asked = _asked_three_way(S, options)
    if options.model == "tucker":
        return _tucker_ranks(asked, options, table, limiter)
    if options.model == "unidiff":
        _check_unidiff(asked[0], options, table)
        return tuple(asked)
    rank = limiter.at_most("S", asked[0], _parafac_limit(options, table), TRIPLE)
    return (rank,) * len(TRIPLE)


def _check_free_three_way(options: Options) -> None:
    is_unidiff = options.model == "unidiff"
    if options.shared or options.diagonal or options.symmetric or is_unidiff:
        raise ValueError(
            "S='full' leaves the three-way term free, which has no meaning with "
            "shared=, diagonal=, symmetric= or model='unidiff'. Give S a number."
        )


def _asked_three_way(S: Any, options: Options) -> list[int]:
    """Check a three-way rank that is not "full", and return one for each variable."""
    if is_word(S, "auto"):
        raise ValueError(
            'S="auto" is learned along with the shrinkage: set alpha="auto" too. For a '
            "plain fit give S a number, or let select_ranks choose it."
        )
    if not isinstance(S, tuple | list | np.ndarray):
        check_integer("S", S, 0, FULL)
        return [S] * len(TRIPLE)
    if options.model != "tucker" or len(S) != len(TRIPLE):
        raise ValueError(f"S is three ranks only under model='tucker'; got {S!r}.")
    for rank in S:
        check_integer("S", rank, 0)
    if options.symmetric and len({S[mode] for mode in options.pair}) > 1:
        raise ValueError(f"symmetric=True needs equal ranks for the two; got S={S!r}.")
    return list(S)


def _tucker_ranks(
    asked: list[int], options: Options, table: CodedTable, limiter: _Limiter
) -> Modes:
    room = three_way_room(options, table)
    ranks = [limiter.at_most("S", asked[m], room[m], (m,)) for m in TRIPLE]
    if all(ranks) and (options.fixed or options.symmetric):
        return tuple(ranks)
    # For free scores, a rank above the product of the other two adds nothing.
    return tuple(
        min(ranks[mode], math.prod(ranks[other] for other in others(mode)))
        for mode in TRIPLE
    )


def _check_unidiff(rank: int, options: Options, table: CodedTable) -> None:
    pair = options.pair
    if rank > 1 or options.ranks[pair] != FULL:
        raise ValueError(
            "model='unidiff' scales one free pattern, so S is 0 or 1 and "
            f"{RANK_NAMES[pair]} stays 'auto'. For patterns of low rank use "
            f"shared={tuple(table.variables[mode] for mode in pair)}."
        )


def _parafac_limit(options: Options, table: CodedTable) -> int:
    """Return the highest rank that a PARAFAC term can use."""
    if options.shared:
        room = [size - 1 for size in table.shape]
        limit = min(room[mode] for mode in options.shared)
    else:
        # A dimension for each pair of scores of the two shorter variables fits all.
        room = three_way_room(options, table)
        limit = math.prod(sorted(room)[:2])
    return min([limit, *(room[mode] for mode in options.orthogonal)])


def _shared_rank(
    params: Mapping[str, Any], pairs: list[Modes], S: int, table: CodedTable
) -> int:
    """Return the one rank of the two-way terms whose scores are shared."""
    asked = [params[RANK_NAMES[pair]] for pair in pairs]
    given = set(asked) - {"auto"}
    if not given:
        return S
    if len(given) > 1 or FULL in given or min(given) < S:
        raise ValueError(
            "With shared=, the three-way term reuses the scores of "
            f"{listing(map(table.term_name, pairs))}, so "
            f"{' = '.join(RANK_NAMES[pair] for pair in pairs)} must be 'auto' or one "
            f"number of at least S={params['S']}; got {listing(asked)}."
        )
    return int(given.pop())


def is_uncentred(options: Options, mode: int) -> bool:
    """Tell whether a variable's three-way scores have a free mean.

    A free two-way term of the other two absorbs that mean (eq. 6, case A), as a
    shared one does (case B). Then centring costs nothing, and is always done.
    """
    if options.centered or set(others(mode)) <= set(options.shared):
        return False
    return any(
        options.ranks.get(others(twin)) != FULL for twin in options.equal_to(mode)
    )


def three_way_room(options: Options, table: CodedTable) -> list[int]:
    """Return the most independent three-way scores that each variable can have."""
    return [
        size if is_uncentred(options, mode) else size - 1
        for mode, size in enumerate(table.shape)
    ]
