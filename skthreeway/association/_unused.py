"""The preset's options that do not change its fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skthreeway._common import warn
from skthreeway.association._options import FULL, Options
from skthreeway.association._ranks import three_way_room
from skthreeway.table.interface import CodedTable


def void_rank_notes(S: Any, options: Options, table: CodedTable) -> list[str]:
    """Say so if a Tucker rank was lowered to the product of the other two."""
    used = options.three_way
    if options.model != "tucker" or used == FULL or not all(used):
        return []
    allowed = np.minimum(S, three_way_room(options, table))
    if (allowed <= used).all():
        return []
    return [
        f"S={S!r} gives the ranks {used}: a rank above the product of the other two "
        "adds nothing to a Tucker3 term. Raise those for more."
    ]


def warn_of_unused(
    params: Mapping[str, Any], options: Options, table: CodedTable
) -> None:
    """Warn of the options that no term takes up."""
    for mode, scores in options.fixed.items():
        name, given = table.variables[mode], scores.shape[1]
        used = _scored_dimensions(options, mode)
        if used == 0:
            warn(
                f"fixed_scores for {name!r} are not used: only terms whose rank is a "
                "number have scores to fix. Set P, Q or R to 1 for linear by linear."
            )
        elif used < given:
            warn(
                f"fixed_scores for {name!r} have {given} columns, and only {used} are "
                "used, one a dimension. Raise a rank, or give fewer."
            )

    def unused(name: str, need: str) -> None:
        warn(f"{name}={params[name]!r} does not change this fit: it needs {need}.")

    uses_layer = options.scales_layers or options.diagonal or options.symmetric
    if params["layer"] is not None and not uses_layer:
        unused("layer", "model='unidiff', shared=, diagonal= or symmetric=")
    is_free = options.three_way == FULL
    has_scores = not is_free and options.three_way[0] > 0
    if options.orthogonal and not has_scores:
        unused("orthogonal", "a number above 0 for S")
    is_reduced = any(rank != FULL for rank in options.ranks.values())
    if not params["centered"] and not ((is_free or has_scores) and is_reduced):
        unused("centered", "a three-way term beside a two-way term of reduced rank")


def _scored_dimensions(options: Options, mode: int) -> int:
    """Return the highest rank of the terms in which a variable has scores."""
    ranks = [
        rank for pair, rank in options.ranks.items() if mode in pair and rank != FULL
    ]
    in_free_pattern = options.model == "unidiff" and mode != options.layer
    if options.three_way != FULL and not in_free_pattern:
        ranks.append(options.three_way[mode])
    return int(max(ranks, default=0))
