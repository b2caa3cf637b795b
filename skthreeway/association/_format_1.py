"""Opening a ``LogTrilinearAssociation`` that was stored in format 1.

That format held the options, and estimates under names such as ``"lambda 012"``.
Nothing is refitted: the options are written as terms, and the estimates renamed.
"""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes
from skthreeway.association._options import Options
from skthreeway.association._preset import preset_terms
from skthreeway.loglinear import Entries, Model, compile_model, model_margins
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Tucker

_UNCHANGED = [
    "expected",
    "n_cells",
    "n_parameters",
    "objectives",
    "hits",
    "n_iter",
    "converged",
    "notes",
]


def _digits(modes: Modes) -> str:
    return "".join(map(str, modes))


def _renumbered(old: Array, entries: Entries) -> Array:
    """Move values from a row per cell of the term; a symmetric pair had its first."""
    grid = np.arange(math.prod(entries.entry.shape)).reshape(entries.entry.shape)
    if entries.mirrored:
        grid = np.minimum(grid, grid.swapaxes(*entries.modes))
    new, used = np.zeros((len(entries), *old.shape[1:])), entries.entry >= 0
    new[entries.entry[used]] = old[grid[used]]
    return new


def upgrade(results: dict[str, Any], table: CodedTable) -> dict[str, Any]:
    """Return format 1's results in format 2."""
    stored, old = results["options"], results["values"]
    options = Options(**{field.name: stored[field.name] for field in fields(Options)})
    margins = model_margins(table, stored["excluded"])
    terms = tuple(  # that format's cores were never symmetric
        Tucker(*term.factors, rank=term.rank) if isinstance(term, Tucker) else term
        for term in preset_terms(options, table, margins, stored["weighting"])
    )
    settings = {
        key: stored[key] for key in ("weighting", "alpha", "excluded", "offset")
    }
    spec = compile_model(Model(terms, **settings, centred=()), table)

    values = {}
    for part in spec.linear:
        kind = "main" if len(part.modes) == 1 else "full"
        values[part.name] = (
            _renumbered(old[f"{kind} {_digits(part.modes)}"], part.entries)
            if part.modes
            else old["diagonal"]
        )
    unread = set(old)
    for product in [*spec.products, *(axes.product for axes in spec.axes)]:
        label, fitted = _digits(product.modes), product in spec.products
        shared = f"shared {label}" in unread
        name = f"shared {label}" if shared else f"lambda {label}"
        unread.discard(name)
        values[product.name] = old[name]
        for factor in product.factors:
            if len(factor.modes) > 1:
                values[factor.scores.name] = _renumbered(old["pattern"], factor.entries)
                continue
            mode, owner = factor.modes[0], label
            if shared or (product.modes == TRIPLE and mode in options.shared):
                owner = "shared"
            elif options.shared == TRIPLE and fitted:
                owner = "rest"
            # Equal scores stood under the first of their two variables.
            if factor.scores.name not in values:
                values[factor.scores.name] = old[f"{owner} scores {mode}"]
    return {key: results[key] for key in _UNCHANGED} | {
        "model": dict(vars(spec.model)),
        "options": dict(vars(options)),
        "layer": options.layer,
        "values": values,
        "parameters": values,
        "unidentified": {},
    }
