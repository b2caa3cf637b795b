"""The ranks asked for, against what the model and the table allow."""

import math
from collections.abc import Mapping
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
    warn,
)
from skthreeway.association._options import FULL, Options
from skthreeway.table.interface import CodedTable


def resolve_ranks(
    options: Options, params: Mapping[str, Any], table: CodedTable
) -> list[str]:
    """Fill in the ranks, and return the reductions that the table forces."""
    cuts: list[str] = []

    def at_most(name: str, rank: Any, limit: int, modes: Modes) -> int:
        if rank > limit:
            cuts.append(f"{name}={rank} to {limit}")
        rank = min(int(rank), limit)
        for mode in set(modes) & set(options.fixed):
            if options.fixed[mode].shape[1] < rank:
                raise ValueError(
                    f"{name}={rank} needs {rank} columns of fixed_scores for "
                    f"{table.variables[mode]!r}. Give more, or lower {name}."
                )
        return int(rank)

    for name in "PQR":
        check_integer(name, params[name], 0, "auto", FULL)
    asked = dict(zip(PAIRS, (params[name] for name in "PQR"), strict=True))
    names = dict(zip(PAIRS, "PQR", strict=True))
    room = [size - 1 for size in table.shape]
    tied = [pair for pair in PAIRS if set(pair) <= set(options.shared)]
    for pair in PAIRS:
        if pair not in tied:
            rank = FULL if asked[pair] == "auto" else asked[pair]
            limit = min(room[mode] for mode in pair)
            options.ranks[pair] = (
                rank if rank == FULL else at_most(names[pair], rank, limit, pair)
            )

    S = _three_way_ranks(params["S"], options)
    if S == FULL:
        options.three_way = FULL
    elif options.model == "tucker":
        S = [
            at_most("S", S[m], room[m] + is_uncentred(options, m), (m,)) for m in TRIPLE
        ]
        plain = not options.fixed and not options.symmetric
        options.three_way = tuple(
            min(S[m], S[m - 1] * S[m - 2]) if plain or not all(S) else S[m]
            for m in TRIPLE
        )
    elif options.model == "unidiff":
        assert options.layer is not None
        pair = others(options.layer)
        if S[0] > 1 or options.ranks[pair] != FULL:
            raise ValueError(
                "model='unidiff' scales one free pattern, so S is 0 or 1 and "
                f"{names[pair]} stays 'auto'. For patterns of low rank use "
                f"shared={tuple(table.variables[m] for m in pair)}."
            )
        options.three_way = tuple(S)
    else:
        if tied:
            limit = min(room[mode] for mode in options.shared)
        else:
            room = [room[m] + is_uncentred(options, m) for m in TRIPLE]
            limit = math.prod(sorted(room)[:2])
        limit = min([limit, *(room[mode] for mode in options.orthogonal)])
        options.three_way = (at_most("S", S[0], limit, TRIPLE),) * 3

    if tied:
        given = {asked[pair] for pair in tied} - {"auto"}
        rank = given.pop() if given else options.three_way[0]
        if given or rank == FULL or rank < options.three_way[0]:
            raise ValueError(
                "With shared=, the three-way term reuses the scores of "
                f"{listing(map(table.term_name, tied))}, so "
                f"{' = '.join(names[pair] for pair in tied)} must be 'auto' or one "
                f"number of at least S={S[0]}; got {listing(asked[p] for p in tied)}."
            )
        limit = min(room[mode] for mode in options.shared)
        rank = at_most(names[tied[0]], rank, limit, options.shared)
        options.ranks.update(dict.fromkeys(tied, rank))
    options.ranks = {pair: options.ranks[pair] for pair in PAIRS}
    return cuts


def _three_way_ranks(S: Any, options: Options) -> Any:
    if is_word(S, "auto"):
        raise ValueError(
            'S="auto" is learned along with the shrinkage: set alpha="auto" too. For a '
            "plain fit give S a number, or let select_ranks choose it."
        )
    if is_word(S, FULL):
        if (
            options.shared
            or options.diagonal
            or options.symmetric
            or options.model == "unidiff"
        ):
            raise ValueError(
                "S='full' leaves the three-way term free, which has no meaning with "
                "shared=, diagonal=, symmetric= or model='unidiff'. Give S a number."
            )
        return FULL
    several = isinstance(S, tuple | list | np.ndarray)
    if several and (options.model != "tucker" or len(S) != 3):
        raise ValueError(f"S is three ranks only under model='tucker'; got {S!r}.")
    ranks = list(S) if several else [S] * 3
    for rank in ranks:
        check_integer("S", rank, 0, *([] if several else [FULL]))
    if options.symmetric and len({ranks[m] for m in TRIPLE if m != options.layer}) > 1:
        raise ValueError(f"symmetric=True needs equal ranks for the two; got S={S!r}.")
    return ranks


def is_uncentred(options: Options, mode: int) -> bool:
    """Tell whether a variable's three-way scores have a free mean.

    A free two-way term of the other two absorbs that mean (eq. 6, case A), as a
    shared one does (case B). Then centring costs nothing, and is always done.
    """
    if options.centered or set(others(mode)) <= set(options.shared):
        return False
    alike: Modes = (mode,)
    if options.symmetric and options.layer is not None and options.layer != mode:
        alike = others(options.layer)
    return any(options.ranks.get(others(m)) != FULL for m in alike)


def void_rank_notes(S: Any, options: Options, table: CodedTable) -> list[str]:
    """Say so if a Tucker rank was lowered to the product of the other two."""
    used = options.three_way
    if options.model != "tucker" or used == FULL or not all(used):
        return []
    room = [size - 1 + is_uncentred(options, m) for m, size in enumerate(table.shape)]
    if (np.minimum(S, room) <= used).all():
        return []
    return [
        f"S={S!r} gives the ranks {used}: a rank above the product of the other two "
        "adds nothing to a Tucker3 term. Raise those for more."
    ]


def warn_of_unused(
    params: Mapping[str, Any], options: Options, table: CodedTable
) -> None:
    """Warn of the options that no term takes up."""
    S = (0, 0, 0) if options.three_way == FULL else options.three_way
    low = {pair: rank for pair, rank in options.ranks.items() if rank != FULL}
    for mode, scores in options.fixed.items():
        scored = mode == options.layer or options.model != "unidiff"
        used = max([S[mode] * scored, *(n for pair, n in low.items() if mode in pair)])
        if not used:
            warn(
                f"fixed_scores for {table.variables[mode]!r} are not used: only terms "
                "whose rank is a number have scores to fix. Set P, Q or R to 1 for "
                "linear by linear."
            )
        elif used < scores.shape[1]:
            warn(
                f"fixed_scores for {table.variables[mode]!r} have {scores.shape[1]} "
                f"columns, and only {used} are used, one a dimension. Raise a rank, or "
                "give fewer."
            )
    layered = options.model == "unidiff" or options.shared
    idle = {
        "layer": params["layer"] is not None
        and not (layered or options.diagonal or options.symmetric),
        "orthogonal": options.orthogonal and not S[0],
        "centered": not params["centered"]
        and not (options.three_way != (0, 0, 0) and low),
    }
    needs = {
        "layer": "model='unidiff', shared=, diagonal= or symmetric=",
        "orthogonal": "a number above 0 for S",
        "centered": "a three-way term beside a two-way term of reduced rank",
    }
    for name in filter(idle.get, idle):
        warn(
            f"{name}={params[name]!r} does not change this fit: it needs {needs[name]}."
        )
