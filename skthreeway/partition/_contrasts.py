"""Users' own contrasts over the combined categories."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, Modes, listing, others
from skthreeway.partition._layout import REMAINDER
from skthreeway.table.interface import CodedTable, as_table, unwrap


def read_contrasts(
    contrasts: Any, table: CodedTable, predictors: Modes
) -> dict[str, Array]:
    """Return each named set of contrasts with a row for every pair, in C order."""
    if not isinstance(contrasts, Mapping) or not contrasts:
        raise ValueError(
            "contrasts must map names to contrasts, as in "
            "{'name': {(b1, c1): 1, (b2, c1): -1}}, or be None."
        )
    reserved = {"total", REMAINDER, table.term_name(predictors)}
    _check_cost(contrasts, table, predictors)
    result = {}
    for name, given in contrasts.items():
        if str(name) in reserved or str(name) in result:
            raise ValueError(
                f"The contrast name {name!r} is that of another row. Rename it."
            )
        label = f"contrasts[{name!r}]"
        result[str(name)] = np.hstack(
            [_columns(p, label, table, predictors) for p in _parts(given)]
        )
    return result


def _check_cost(
    contrasts: Mapping[Any, Any], table: CodedTable, predictors: Modes
) -> None:
    """Estimate the bases of the spaces, each of which holds all contrasts before it."""
    widths = [
        sum(x.shape[1] if isinstance(x, pd.DataFrame) else 1 for x in _parts(given))
        for given in contrasts.values()
    ]
    pairs = table.shape[predictors[0]] * table.shape[predictors[1]]
    spaces = np.cumsum(widths, dtype=float)
    memory, seconds = 24 * pairs * spaces.sum(), 5e-10 * pairs * (spaces @ spaces)
    table.check_cost("the contrasts", "Use fewer contrasts", memory, seconds)


def _parts(given: Any) -> Any:
    return given if isinstance(given, list | tuple) and given else [given]


def _columns(given: Any, name: str, table: CodedTable, predictors: Modes) -> Array:
    axes = [table.axes[mode] for mode in predictors]
    names = [axis.name for axis in axes]
    keys = list(given) if isinstance(given, Mapping) else []
    if keys and all(isinstance(pair, tuple) and len(pair) == 2 for pair in keys):
        given = pd.Series(list(given.values()), pd.MultiIndex.from_tuples(list(given)))
    if not isinstance(given, pd.Series | pd.DataFrame) or given.index.nlevels != 2:
        raise ValueError(
            f"{name} must be keyed by pairs of labels of {listing(names)}: a dict, a "
            "Series or frame with a two-level index, or a list of those."
        )
    levels = list(given.index.names)
    if table.variables[others(*predictors)[0]] in levels:
        raise ValueError(
            f"{name} is over {listing(levels)}, not the predictors {listing(names)}. "
            "Set response= to the remaining variable."
        )
    if levels == names[::-1]:
        given = (
            given.swaplevel(axis=0)
            if isinstance(given, pd.DataFrame)
            else given.swaplevel()
        )
    codes = [
        axis.find(given.index.get_level_values(i), name) for i, axis in enumerate(axes)
    ]
    values = (
        pd.DataFrame(given).apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    )
    if given.index.has_duplicates or not np.isfinite(values).all():
        raise ValueError(f"{name} must give each pair once, with a finite number.")
    size = len(axes[0]) * len(axes[1])
    table.check_size(size * values.shape[1], name, "Use fewer contrasts")
    columns, kept = np.zeros((size, values.shape[1])), (codes[0] >= 0) & (codes[1] >= 0)
    columns[(codes[0] * len(axes[1]) + codes[1])[kept]] = values[kept]
    return columns


def simple_effects(
    X: Any, variable: Any, *, within: Any, **table_options: Any
) -> dict[str, pd.DataFrame]:
    """Build the contrasts for one predictor's effect within each level of the other.

    The effect of ``within`` comes first. Each simple effect is then free of it and
    of the others, whatever the frequencies (Takane and Zhou, eq. 20).

    Parameters
    ----------
    X : frame, array, Series, dict or ContingencyTable
        The data, for its categories.
    variable : str or int
        The predictor whose effect is split.
    within : str or int
        The predictor whose levels split it. The third variable is the response.
    **table_options
        Passed to :func:`~skthreeway.as_table`.

    Returns
    -------
    dict of str to DataFrame
        For ``OrderedChiSquarePartition(contrasts=...)``.

    Examples
    --------
    >>> from skthreeway import OrderedChiSquarePartition, simple_effects
    >>> from skthreeway.datasets import load_snedecor
    >>> X = load_snedecor()
    >>> contrasts = simple_effects(X, "B", within="C")
    >>> model = OrderedChiSquarePartition("A", contrasts=contrasts).fit(X)
    >>> model.partition_.index.tolist()
    ['A:C', 'A:B within C=C1', 'A:B within C=C2', 'B:C', 'total']
    """
    table = unwrap(as_table(X, **table_options))
    inner, outer = table.mode(variable, "variable"), table.mode(within, "within")
    if inner == outer:
        raise ValueError(f"variable and within must differ; both are {within!r}.")
    response, pair = others(inner, outer)[0], tuple(sorted((inner, outer)))
    sizes = table.shape[inner], table.shape[outer]
    table.check_size(
        sizes[0] * sizes[1] * sum(sizes), "simple_effects", "Use fewer categories"
    )
    grid = dict(zip(pair, table.grid(pair), strict=True))
    index = table.index(list(grid.values()), pair)
    levels = table.axes[outer]
    result = {
        table.term_name((response, outer)): pd.DataFrame(
            np.eye(sizes[1])[grid[outer], 1:], index
        )
    }
    for code in levels.order:
        term = table.term_name((response, inner))
        name = f"{term} within {levels.name}={levels.labels[code]}"
        here = grid[outer] == code
        result[name] = pd.DataFrame(
            np.eye(sizes[0])[grid[inner][here], 1:], index[here]
        )
    return result
