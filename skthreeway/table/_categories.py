"""One variable's categories: which stay, which are pooled, and in what order."""

from collections.abc import Collection
from typing import Any

import numpy as np

from skthreeway._common import Array, is_integer
from skthreeway.table._axis import Axis
from skthreeway.table._labels import (
    INFREQUENT,
    MISSING,
    Column,
    key_order,
)
from skthreeway.table._scales import are_dated, calendar_values


def make_axis(
    name: str,
    column: Column,
    counts: Array,
    kind: str,
    min_frequency: Any = None,
    max_categories: int | None = None,
    exposed: Collection[Any] = (),
) -> Axis:
    """Collect the categories that have a count, pool the rare ones, and order them.

    The keys in ``exposed`` are categories even without a count.
    """
    totals = np.bincount(column.codes, counts, len(column.keys))
    keys = column.keys
    present = totals > 0
    if exposed:
        present |= [key in exposed for key in keys]
    seen = sorted(np.flatnonzero(present).tolist(), key=lambda c: key_order(keys[c]))
    rare = _rare(totals[seen], min_frequency or 0, max_categories)
    labels = {keys[c]: column.labels[c] for c in sorted(np.array(seen)[~rare].tolist())}

    real = [key for key in labels if key not in (MISSING, INFREQUENT)]
    dated = are_dated([labels[key] for key in real])
    numeric = not any(isinstance(key, str) for key in real)
    if dated and not column.arranged:
        places = calendar_values([labels[key] for key in real])
        real = [real[i] for i in np.argsort(places, kind="stable")]
    elif not column.arranged and (numeric or kind == "observations"):
        real.sort(key=key_order)
    if rare.any():
        labels[INFREQUENT] = INFREQUENT
    shown = real + [key for key in (INFREQUENT, MISSING) if key in labels]
    ordered = sorted(labels, key=key_order)
    code = {key: position for position, key in enumerate(ordered)}
    return Axis(
        name,
        [labels[key] for key in ordered],
        ordered,
        np.array([code[key] for key in shown]),
        ranked=column.ranked or dated,
        pooled=[keys[c] for c in np.array(seen)[rare]],
        empty=[keys[c] for c in np.flatnonzero(~present)],
    )


def _rare(totals: Array, least: Any, most: int | None) -> Array:
    """Mark the categories to pool, as ``OneHotEncoder`` does."""
    rare = totals < (least if is_integer(least) else least * totals.sum())
    if most is not None and (~rare).sum() + 1 > most:
        rare[np.argsort(totals, kind="stable")[: 1 - most]] = True
    return rare
