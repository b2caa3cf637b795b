"""Opening a ``LogTrilinearAssociation`` that was stored in format 1.

That format held the options, and estimates under names such as ``"lambda 012"``.
Nothing is refitted: the options are written as terms, and the estimates renamed.
"""

import math
from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes
from skthreeway.association._options import Options
from skthreeway.association._preset import preset_terms
from skthreeway.loglinear import (
    Entries,
    Model,
    Specification,
    Values,
    compile_stored,
    model_margins,
)
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Term, Tucker


def old_options(stored: dict[str, Any]) -> Options:
    """Return the options as formats 1 and 2 held them."""
    return Options(
        model=stored["model"],
        ranks=stored["ranks"],
        three_way=stored["three_way"],
        shared=stored["shared"],
        layer=stored["layer"],
        fixed=stored["fixed"],
        orthogonal=stored["orthogonal"],
        centered=stored["centered"],
        diagonal=stored["diagonal"],
        symmetric=stored["symmetric"],
    )


def format_1_as_2(old: dict[str, Any], table: CodedTable) -> dict[str, Any]:
    """Return format 1's results in format 2."""
    stored = old["options"]
    options = old_options(stored)
    model = {
        "terms": _terms(options, table, stored["excluded"], stored["weighting"]),
        "weighting": stored["weighting"],
        "alpha": stored["alpha"],
        "excluded": stored["excluded"],
        "offset": stored["offset"],
        "centred": (),
    }
    included = np.asarray(old["expected"]) > 0
    spec = compile_stored(Model(**model, working_origins=False), table, included)
    values = {
        **_linear_values(spec, old["values"]),
        **_product_values(spec, old["values"], options),
    }
    return {
        "model": model,
        "options": stored,
        "layer": options.layer,
        "values": values,
        "parameters": values,
        "unidentified": {},
        "expected": old["expected"],
        "n_cells": old["n_cells"],
        "n_parameters": old["n_parameters"],
        "objectives": old["objectives"],
        "hits": old["hits"],
        "n_iter": old["n_iter"],
        "converged": old["converged"],
        "notes": old["notes"],
    }


def _terms(
    options: Options, table: CodedTable, excluded: Array, weighting: str
) -> tuple[Term, ...]:
    terms = []
    for term in preset_terms(options, table, model_margins(table, excluded), weighting):
        if isinstance(term, Tucker):  # that format's cores were never symmetric
            term = Tucker(*term.factors, rank=term.rank)
        terms.append(term)
    return tuple(terms)


def _digits(modes: Modes) -> str:
    return "".join(map(str, modes))


def _renumbered(old: Array, entries: Entries) -> Array:
    """Move values from a row per cell of the term; a symmetric pair had its first."""
    row = np.arange(math.prod(entries.entry.shape)).reshape(entries.entry.shape)
    if entries.mirrored:
        row = np.minimum(row, row.swapaxes(*entries.modes))
    new = np.zeros((len(entries), *old.shape[1:]))
    used = entries.entry >= 0
    new[entries.entry[used]] = old[row[used]]
    return new


def _linear_values(spec: Specification, old: Values) -> Values:
    """Rename the main effects, the free terms and the diagonal."""
    values = {}
    for part in spec.linear:
        if not part.modes:
            values[part.name] = old["diagonal"]
            continue
        kind = "main" if len(part.modes) == 1 else "full"
        name = f"{kind} {_digits(part.modes)}"
        values[part.name] = _renumbered(old[name], part.entries)
    return values


def _product_values(spec: Specification, old: Values, options: Options) -> Values:
    """Rename the lambdas and the scores, also those of the free terms' axes."""
    values = {}
    unread = set(old)
    for product in [*spec.products, *(axes.product for axes in spec.axes)]:
        # An interaction's shared dimensions come before its own.
        label = _digits(product.modes)
        shared = f"shared {label}" in unread
        name = f"shared {label}" if shared else f"lambda {label}"
        unread.discard(name)
        values[product.name] = old[name]
        for factor in product.factors:
            if len(factor.modes) > 1:
                values[factor.scores.name] = _renumbered(old["pattern"], factor.entries)
                continue
            (mode,) = factor.modes
            if shared or (product.modes == TRIPLE and mode in options.shared):
                owner = "shared"
            elif options.shared == TRIPLE and product in spec.products:
                owner = "rest"
            else:
                owner = label
            # Equal scores stood under the first of their two variables.
            if factor.scores.name not in values:
                values[factor.scores.name] = old[f"{owner} scores {mode}"]
    return values
