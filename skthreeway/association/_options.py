"""The estimator's parameters, checked and resolved against a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import (
    PAIRS,
    TRIPLE,
    Array,
    Modes,
    as_list,
    check_choice,
    check_non_negative,
    is_word,
    listing,
    others,
)
from skthreeway.table.interface import CodedTable, label_key

FULL = "full"


@dataclass
class Options:
    """A model in positions and codes. Its fields are builtins and arrays."""

    model: str
    #: Per two-way term: 0, a number or "full".
    ranks: dict[Modes, Any]
    #: "full", or a rank per variable.
    three_way: Any
    #: No modes, two, or all three.
    shared: Modes
    #: The variable whose categories are the layers, if one is.
    layer: int | None
    fixed: dict[int, Array]
    orthogonal: Modes
    centered: bool
    weighting: str
    #: Shape (3, cells).
    excluded: Array
    diagonal: str | None
    #: Shape (2, categories): the codes of the pairs on the diagonal.
    diagonal_pairs: Array
    symmetric: bool
    offset: Array | None
    alpha: float


def resolve(params: Mapping[str, Any], table: CodedTable) -> Options:
    """Check the parameters, and express them in the table's codes."""
    model = params["model"]
    check_choice("model", model, ("parafac", "tucker", "unidiff"))
    check_choice("weighting", params["weighting"], ("marginal", "uniform"))
    check_choice("diagonal", params["diagonal"], (None, "common", "by_layer"))
    for name in ("centered", "symmetric"):
        check_choice(name, params[name], (True, False))
    check_non_negative("alpha", params["alpha"])
    shared = _shared(params["shared"], table)
    layer = _layer(params, shared, table)
    excluded = _excluded(params["exclude"], table)
    options = Options(
        model=model,
        ranks={},
        three_way=None,
        shared=shared,
        layer=layer,
        fixed=_fixed(params["fixed_scores"], table),
        orthogonal=table.modes(params["orthogonal"], "orthogonal"),
        centered=bool(params["centered"]),
        weighting=params["weighting"],
        excluded=excluded,
        diagonal=params["diagonal"],
        diagonal_pairs=_diagonal_pairs(params, layer, table),
        symmetric=bool(params["symmetric"]),
        offset=_offset(params["offset"], excluded, table),
        alpha=float(params["alpha"]),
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
    if options.symmetric and layer is not None:
        _share_fixed(options.fixed, others(layer), table)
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


def _diagonal_pairs(
    params: Mapping[str, Any], layer: int | None, table: CodedTable
) -> Array:
    if layer is None or not (params["diagonal"] or params["symmetric"]):
        return np.empty((2, 0), dtype=int)
    rows, columns = (table.axes[mode] for mode in others(layer))
    partner = columns.encode(rows.keys, pool=False)
    if (partner >= 0).sum() < 2 or (params["symmetric"] and rows.keys != columns.keys):
        raise ValueError(
            f"diagonal= and symmetric= need the same categories in {rows.name!r} "
            f"({listing(rows.index)}) and {columns.name!r} ({listing(columns.index)}). "
            "Give them the same labels, or choose another layer=."
        )
    return np.stack([np.flatnonzero(partner >= 0), partner[partner >= 0]])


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


def _share_fixed(fixed: dict[int, Array], pair: Modes, table: CodedTable) -> None:
    given = [fixed[mode] for mode in pair if mode in fixed]
    if given and not np.array_equal(given[0], given[-1]):
        raise ValueError(
            f"symmetric=True gives {listing(table.variables[m] for m in pair)} equal "
            "scores, but their fixed_scores differ. Give them for one of the two."
        )
    fixed.update(dict.fromkeys(pair, given[0]) if given else {})


def _triples(cells: Any, parameter: str, table: CodedTable) -> list[list[Any]]:
    """Return three lists of labels, in the table's order of variables."""
    if isinstance(cells, pd.MultiIndex):
        cells = cells.to_frame(index=False, allow_duplicates=True)
    if isinstance(cells, pd.DataFrame):
        if set(table.variables) <= set(cells.columns):
            cells = cells[list(table.variables)]
        cells = list(cells.itertuples(index=False))
    triples = as_list(cells)
    if any(len(as_list(triple)) != 3 for triple in triples):
        raise ValueError(
            f"{parameter} must name cells by three labels each, in the order "
            f"{listing(table.variables)}, as in [(a, b, c), ...]."
        )
    return [[triple[mode] for triple in triples] for mode in TRIPLE]


def _excluded(exclude: Any, table: CodedTable) -> Array:
    labels = _triples(exclude, "exclude", table)
    codes = np.stack([table.axes[m].find(labels[m], "exclude") for m in TRIPLE])
    return codes[:, (codes >= 0).all(axis=0)]


def _offset(offset: Any, excluded: Array, table: CodedTable) -> Array | None:
    if offset is None:
        return None
    if isinstance(offset, pd.DataFrame) and set(table.variables) < set(offset.columns):
        offset = offset.set_index(list(table.variables)).squeeze(axis="columns")
    unnamed = table.variables == ("x0", "x1", "x2")
    if isinstance(offset, np.ndarray) and offset.ndim == 3 and unnamed:
        offset = dict(np.ndenumerate(offset))  # the labels are the positions
    if isinstance(offset, pd.Series):
        cells, values = offset.index, offset.to_numpy()
    elif isinstance(offset, Mapping):
        cells, values = list(offset), list(offset.values())
    else:
        raise ValueError(
            "offset must be keyed by label: a Series with a three-level index, or a "
            "dict from label triples to the logarithm of the exposure."
        )
    labels = _triples(cells, "offset", table)
    codes = np.stack(
        [table.axes[m].encode(map(label_key, labels[m]), pool=False) for m in TRIPLE]
    )
    known = (codes >= 0).all(axis=0)
    flat = np.ravel_multi_index(tuple(codes[:, known]), table.shape)
    dense = np.full(table.shape, np.nan)
    dense.flat[flat] = pd.to_numeric(np.asarray(values)[known], errors="coerce")
    dense.flat[
        np.flatnonzero(np.bincount(flat, minlength=math.prod(table.shape)) > 1)
    ] = np.nan
    dense[tuple(excluded)] = 0
    if not np.isfinite(dense).all():
        cell = table.cell_name(np.argwhere(~np.isfinite(dense))[0])
        raise ValueError(
            f"offset needs exactly one finite value for each cell, which {cell} lacks. "
            "List cells with no exposure in exclude=."
        )
    return dense
