"""Components of one degree of freedom."""

from collections.abc import Mapping
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skthreeway._common import TERMS, TRIPLE, Array, check_choice, quietly
from skthreeway.partition._fit import PartitionFit
from skthreeway.partition._layout import Layout, Order
from skthreeway.stats import (
    Cells,
    RaoScott,
    degree_name,
    helmert,
    polynomials,
    statistic_scale,
    variable_weights,
    with_tests,
)
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import expand

Basis = tuple[Array, list[str]]
#: The term, the contrast, the signed root of its statistic, and that root's variance.
Component = tuple[str, str, float, float]

_BATCH = 128


def components(fit: PartitionFit, basis: Any) -> pd.DataFrame:
    """Split a fit's terms into parts of one degree of freedom, and test each."""
    table = fit.table
    if fit.statistic == "likelihood_ratio":
        raise ValueError(
            "The likelihood ratio is no sum of squares, so contrasts do not split "
            "it. Use statistic='pearson'."
        )
    table.check_size(max(table.shape) ** 2, "components()", "Use partition_", 3 * 10**7)
    names, roots, variances = signed_components(table, fit.order, fit.statistic, basis)
    frame = pd.DataFrame(names, columns=["term", "contrast"]).assign(
        statistic=roots**2, pvalue=chdtrc(1, roots**2 / variances)
    )
    if table.sample is None:
        return frame

    def roots_of(other: CodedTable) -> Array:
        return signed_components(other, fit.order, fit.statistic, basis)[1]

    with quietly():
        tests = RaoScott(table).parts(roots_of)
    return with_tests(frame, tests)


def signed_components(
    table: CodedTable, order: Order, statistic: str, basis: Any
) -> tuple[list[tuple[str, str]], Array, Array]:
    """Return the components' names, signed roots, and variances in a random sample."""
    catanova = statistic == "catanova"
    margins = [table.margin(mode) for mode in TRIPLE]
    weights = variable_weights(margins, order.response if catanova else None)
    bases = variable_bases(table, basis, weights)
    if statistic == "lancaster":
        rows = lancaster_components(table, bases)
    else:
        layout = Layout(table, Cells(table.codes, table.shape), order)
        rows = ordered_components(layout, bases, catanova)
    roots, variances = (np.array([row[i] for row in rows]) for i in (2, 3))
    return [row[:2] for row in rows], roots, variances


def variable_bases(table: CodedTable, basis: Any, weights: list[Array]) -> list[Basis]:
    """Return each variable's orthonormal contrasts, and their names."""
    kinds = [basis] * 3
    if isinstance(basis, Mapping):
        chosen = {
            table.mode(variable, "basis"): kind for variable, kind in basis.items()
        }
        kinds = [chosen.get(mode, "helmert") for mode in TRIPLE]
    bases = []
    for mode, axis, kind, weight in zip(
        TRIPLE, table.axes, kinds, weights, strict=True
    ):
        check_choice("basis", kind, ("helmert", "polynomial"))
        if kind == "helmert":
            columns = helmert(weight[axis.order])[axis.position]
            names = [f"{axis.labels[code]} vs earlier" for code in axis.order[1:]]
        else:
            # Two categories have one contrast, so their order does not matter.
            values = (
                axis.position * 1.0 if len(axis) == 2 else table.ordinal_values(mode)
            )
            columns = polynomials(values, weight, len(axis))[:, 1:]
            names = [degree_name(degree) for degree in range(1, len(axis))]
        bases.append((columns, [f"{axis.name}[{name}]" for name in names]))
    return bases


def lancaster_components(table: CodedTable, bases: list[Basis]) -> list[Component]:
    """Split each of Lancaster's terms by the products of the contrasts."""
    shares = table.dense("components()", "Use partition_", 10**7) / table.total
    full = [np.vstack([np.ones(len(columns)), columns.T]) for columns, _ in bases]
    roots = table.total**0.5 * expand(shares, full)
    rows = []
    for term in TERMS:
        block = roots[tuple(slice(1, None) if m in term else 0 for m in TRIPLE)]
        names = product(*(bases[mode][1] for mode in term))
        for name, value in zip(names, block.ravel(), strict=True):
            rows.append((table.term_name(term), " x ".join(name), value, 1.0))
    return rows


def ordered_components(
    layout: Layout, bases: list[Basis], catanova: bool
) -> list[Component]:
    """Split each term with the response; every contrast is taken after the earlier."""
    table, order = layout.table, layout.order
    count, margin = len(layout.mass), layout.margin
    needed = count * max(layout.sizes[0] * layout.sizes[1], len(margin))
    table.check_size(needed, "components()", "Use partition_", 3 * 10**7)
    table.check_cost("components()", "Use partition_", 400 * count * len(margin))
    columns, response_names = bases[order.response]
    scale = float(statistic_scale(table.total, margin if catanova else None))
    size = table.total - 1 if catanova else table.total
    variances = scale / size * (margin @ columns**2 - (margin @ columns) ** 2)
    root = np.sqrt(layout.mass)
    basis, filled = np.empty((count, count)), 1
    basis[0] = root
    rows = []
    for term, rank, contrasts in zip(
        layout.names, layout.ranks, _row_contrasts(layout, bases), strict=False
    ):
        stop, contrasts = filled + rank, iter(contrasts)
        while filled < stop and (batch := list(islice(contrasts, _BATCH))):
            names, vectors = zip(*batch, strict=True)
            kept = _extend(basis[:stop], filled, np.array(vectors) * root)
            added = basis[filled : filled + len(kept)] / root
            filled += len(kept)
            for i, values in zip(
                kept, scale**0.5 * (added @ layout.matrix @ columns), strict=True
            ):
                tested = zip(response_names, values, variances, strict=True)
                rows += [
                    (term, f"{own} x {names[i]}", value, spread)
                    for own, value, spread in tested
                ]
    return rows


def _extend(basis: Array, filled: int, vectors: Array) -> list[int]:
    """Add to an orthonormal basis, in place, the vectors that are new. Returns which.

    This is Gram-Schmidt by blocks. A vector that loses most of its length is made
    orthogonal a second time.
    """
    sizes, earlier = np.linalg.norm(vectors, axis=1), basis[:filled]
    vectors = vectors - (vectors @ earlier.T) @ earlier
    again = np.linalg.norm(vectors, axis=1) < 0.1 * sizes
    vectors[again] -= (vectors[again] @ earlier.T) @ earlier
    kept: list[int] = []
    for i, vector in enumerate(vectors):
        end = filled + len(kept)
        if end == len(basis):
            break
        vector = vector - (basis[filled:end] @ vector) @ basis[filled:end]
        left = np.linalg.norm(vector)
        if 1e-9 * sizes[i] < left < 0.1 * sizes[i]:
            vector = vector - (basis[:end] @ vector) @ basis[:end]
        if left > 1e-9 * sizes[i]:  # or it repeats the earlier ones
            basis[end] = vector / np.linalg.norm(vector)
            kept.append(i)
    return kept


def _row_contrasts(layout: Layout, bases: list[Basis]) -> list[Any]:
    """List, per term, named contrasts over the non-empty combined categories."""
    order = layout.order
    single = {
        mode: list(zip(bases[mode][1], bases[mode][0][codes].T, strict=True))
        for mode, codes in zip(order.predictors, layout.pairs, strict=True)
    }
    crossed = ((f"{a} x {b}", x * y) for (a, x), (b, y) in product(*single.values()))
    if order.contrasts is None:
        return [single[order.first], single[order.second], crossed]
    own = [
        [(f"{name}[{i}]", column) for i, column in enumerate(columns[layout.flat].T)]
        for name, columns in order.contrasts.items()
    ]
    return [*own, [*single[order.first], *single[order.second], *crossed]]
