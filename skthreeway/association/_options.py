"""The preset's parameters, checked and resolved against a table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skthreeway._common import (
    PAIRS,
    TRIPLE,
    Array,
    Modes,
    as_list,
    check_choice,
    is_word,
    listing,
    others,
)
from skthreeway.table.interface import CodedTable

FULL = "full"


@dataclass(frozen=True, eq=False)
class Options:
    """The preset's model, in the positions and the codes of one table."""

    #: "parafac", "tucker" or "unidiff".
    model: str
    #: Per two-way term: 0, a number or "full".
    ranks: dict[Modes, Any]
    #: "full", or a rank per variable.
    three_way: Any
    #: The variables whose scores the three-way term reuses: none, two, or all three.
    shared: Modes
    #: The variable whose categories are the layers, if one is.
    layer: int | None
    #: Per variable that has them: known scores, categories by dimensions.
    fixed: dict[int, Array]
    #: The variables whose three-way scores are orthonormal.
    orthogonal: Modes
    centered: bool
    #: None, "common" or "by_layer".
    diagonal: str | None
    symmetric: bool

    @property
    def pair(self) -> Modes:
        """The two variables beside the layer; none if there is no layer."""
        return () if self.layer is None else others(self.layer)

    @property
    def scales_layers(self) -> bool:
        """Whether each layer has a strength, by which it scales a common pattern."""
        return self.model == "unidiff" or bool(self.shared)

    def equal_to(self, mode: int) -> Modes:
        """Return the variables that have the same scores as this one, with itself."""
        if self.symmetric and mode in self.pair:
            return self.pair
        return (mode,)


def resolve(params: Mapping[str, Any], table: CodedTable) -> Options:
    """Check the parameters, and express them in the table's codes.

    The ranks are left empty, for ``resolve_ranks`` to find or for a fit to learn.
    """
    model = params["model"]
    check_choice("model", model, ("parafac", "tucker", "unidiff"))
    check_choice("diagonal", params["diagonal"], (None, "common", "by_layer"))
    for name in ("centered", "symmetric"):
        check_choice(name, params[name], (True, False))
    shared = _shared(params["shared"], table)
    layer = _layer(params, shared, table)
    if layer is not None and (params["diagonal"] or params["symmetric"]):
        _check_square(params["symmetric"], layer, table)
    options = Options(
        model=model,
        ranks={},
        three_way=None,
        shared=shared,
        layer=layer,
        fixed=_fixed(params["fixed_scores"], table),
        orthogonal=table.modes(params["orthogonal"], "orthogonal"),
        centered=bool(params["centered"]),
        diagonal=params["diagonal"],
        symmetric=bool(params["symmetric"]),
    )
    if model != "parafac" and (shared or options.orthogonal):
        why = {
            "tucker": "scores are orthonormal already, and belong to its core",
            "unidiff": "pattern is free, and shared by the layers already",
        }
        raise ValueError(
            f"{'shared' if shared else 'orthogonal'}= has no meaning with "
            f"model={model!r}, whose {why[model]}. Use model='parafac'."
        )
    if options.symmetric:
        return replace(options, fixed=_equal_fixed(options.fixed, options.pair, table))
    return options


def _shared(shared: Any, table: CodedTable) -> Modes:
    if is_word(shared, "all"):
        return TRIPLE
    if isinstance(shared, str):
        return table.term(shared, PAIRS, "shared")
    modes = table.modes(shared, "shared")
    if shared is not None and (len(modes) != 2 or len(as_list(shared)) != 2):
        raise ValueError(
            f"shared must be two different variables, 'all' or None; got {shared!r}."
        )
    return modes


def _layer(params: Mapping[str, Any], shared: Modes, table: CodedTable) -> int | None:
    """Return the layer variable: as given, or as the other options imply."""
    layer = None if params["layer"] is None else table.mode(params["layer"], "layer")
    if len(shared) == 2:
        if layer in shared:
            raise ValueError(
                f"layer={params['layer']!r} is one of the shared variables. The layers "
                "are the third variable's categories: leave layer= out."
            )
        return others(*shared)[0]
    if layer is None and params["model"] == "unidiff":
        raise ValueError(
            "model='unidiff' needs layer=, the variable across whose categories the "
            f"association of the other two is scaled: {listing(table.variables)}."
        )
    if layer is None and (params["diagonal"] or params["symmetric"]):
        keys = [axis.keys for axis in table.axes]
        square = [pair for pair in PAIRS if keys[pair[0]] == keys[pair[1]]]
        if len(square) != 1:
            raise ValueError(
                "diagonal= and symmetric= need two variables with the same categories, "
                f"and {len(square)} pairs have them. Name the third with layer=."
            )
        return others(*square[0])[0]
    return layer


def _check_square(symmetric: bool, layer: int, table: CodedTable) -> None:
    """Raise unless the other two variables have a diagonal, or equal categories."""
    rows, columns = (table.axes[mode] for mode in others(layer))
    partner = columns.encode(rows.keys, pool=False)
    if (partner >= 0).sum() < 2 or (symmetric and rows.keys != columns.keys):
        raise ValueError(
            f"diagonal= and symmetric= need the same categories in {rows.name!r} "
            f"({listing(rows.index)}) and {columns.name!r} ({listing(columns.index)}). "
            "Give them the same labels, or choose another layer=."
        )


def _fixed(fixed_scores: Any, table: CodedTable) -> dict[int, Array]:
    if fixed_scores is None:
        return {}
    if not isinstance(fixed_scores, Mapping):
        raise ValueError(
            "fixed_scores must map variables to their scores, as in "
            "{'age': {'young': 1, 'middle': 2, 'old': 3}}."
        )
    fixed = {}
    for variable, scores in fixed_scores.items():
        mode = table.mode(variable, "fixed_scores")
        name = f"fixed_scores[{variable!r}]"
        fixed[mode] = table.axes[mode].align(scores, name)
        if not np.ptp(fixed[mode], axis=0).all():
            raise ValueError(f"{name} must differ between categories, but is constant.")
    return fixed


def _equal_fixed(
    fixed: dict[int, Array], pair: Modes, table: CodedTable
) -> dict[int, Array]:
    """Give both variables of a symmetric pair the fixed scores of either."""
    given = [fixed[mode] for mode in pair if mode in fixed]
    if not given:
        return fixed
    if not np.array_equal(given[0], given[-1]):
        raise ValueError(
            f"symmetric=True gives {listing(table.variables[m] for m in pair)} equal "
            "scores, but their fixed_scores differ. Give them for one of the two."
        )
    return fixed | dict.fromkeys(pair, given[0])
