"""The ordered partitions of Pearson's statistic (eqs. 16 to 41) and of CATANOVA's."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Array, divide
from skthreeway.partition._layout import Layout
from skthreeway.partition._rows import Row
from skthreeway.partition._spaces import Space, independent
from skthreeway.stats import (
    Cells,
    additive_df,
    nearest_table,
    resampled_pvalue,
    response_spectrum,
    statistic_scale,
    term_inertia,
    weighted_chi2_sf,
)


def _terms(layout: Layout, statistics: Array) -> list[Row]:
    df = layout.ranks * (len(layout.margin) - 1)
    return [
        Row.tested(name, layout.names[:i], statistics[i], df[i])
        for i, name in enumerate(layout.names)
    ]


def pearson_rows(layout: Layout) -> list[Row]:
    """Partition Pearson's statistic for mutual independence."""
    table = layout.table
    rows = _terms(layout, table.total * layout.inertias(layout.margin))
    inertia = term_inertia(layout.cells, table.counts / table.total, TRIPLE)
    total, df = table.total * float(inertia), additive_df(table.shape)[-1]
    # Eq. 12: a difference between two statistics, and not a sum of squares.
    rest = total - sum(row.statistic for row in rows)
    if abs(rest) <= 1e-13 * (table.total + total):  # rounding error
        rest = 0.0
    name = table.term_name(layout.order.predictors)
    last = Row.tested(name, layout.names, rest, df - sum(row.df for row in rows))
    return [*rows, last, Row.tested("total", [], total, df)]


def catanova_rows(layout: Layout) -> list[Row]:
    """Partition Light and Margolin's C, which has no term for the predictors alone."""
    margin = layout.margin
    statistics = layout.inertias(np.ones(len(margin))) * statistic_scale(
        layout.table.total, margin
    )
    rows = _terms(layout, statistics)
    rows.append(Row("total", [], statistics.sum(), sum(row.df for row in rows), np.nan))
    values, copies = response_spectrum(margin, margin)
    values = values * (len(margin) - 1) / (margin @ (1 - margin))
    return [
        row._replace(
            pvalue=weighted_chi2_sf(
                row.statistic, values, copies * row.df / (len(margin) - 1)
            )
        )
        for row in rows
    ]


def _in_groups(tables: Array) -> Array:
    """Do ``Grouping.explained`` for sums of shape (tables, groups, response)."""
    return np.asarray(divide(tables**2, tables.sum(axis=2, keepdims=True)).sum(axis=1))


def _quadratic(gram: Array, sums: Array, largest: Array) -> Array:
    """Return ``sums' gram^- sums`` for each table and column."""
    values, vectors = np.linalg.eigh(gram)
    parts = vectors.swapaxes(1, 2) @ sums
    values = np.where(values > 1e-12 * largest[:, None], values, 0.0)
    return np.asarray(divide(parts**2, values[..., None]).sum(axis=1))


def _in_span(design: Array, tables: Array) -> Array:
    """Do ``Span.explained`` for tables of shape (tables, pairs, response)."""
    mass = tables.sum(axis=2)
    gram = (design.T * mass[:, None]) @ design
    return _quadratic(gram, design.T @ tables, mass.max(axis=1))


def _in_sum(sizes: list[int], tables: Array) -> Array:
    """Do ``Additive.explained``, with the longer predictor eliminated likewise."""
    cube = tables.reshape(len(tables), *sizes, -1)
    cube = cube if sizes[0] >= sizes[1] else cube.swapaxes(1, 2)
    mass, long = cube.sum(axis=3), cube.sum(axis=2)
    profiles = divide(mass, mass.sum(axis=2, keepdims=True)).swapaxes(1, 2)
    short = mass.sum(axis=1)
    gram = short[:, None] * np.eye(min(sizes)) - profiles @ mass
    left = cube.sum(axis=1) - profiles @ long
    return _in_groups(long) + _quadratic(gram, left, short.max(axis=1))


def _explainers(layout: Layout) -> tuple[list[Any], int]:
    """Return ``explained`` for each space, and the numbers that one table needs."""
    order, sizes = layout.order, layout.sizes
    if order.contrasts is not None:
        designs = [independent(design) for design in layout.designs()]
        spans = [partial(_in_span, design) for design in designs]
        return [*spans, _in_groups][: len(layout.spaces)], designs[-1].size
    summed = 1 + order.predictors.index(order.second)
    return [
        lambda tables: _in_groups(tables.sum(axis=1, keepdims=True)),
        lambda tables: _in_groups(tables.reshape(len(tables), *sizes, -1).sum(summed)),
        partial(_in_sum, sizes),
        _in_groups,
    ], sizes[0] * sizes[1] * (1 + min(sizes) // 50)


def _profiles(layout: Layout) -> Array:
    """Return p(a | b, c), shrunk so that its association is not overstated.

    Sampling noise adds its df to the joint statistic. Left in, it widens the last
    term's null distribution, and in a small table halves the test's level.
    """
    statistic = layout.table.total * layout.inertias(layout.margin).sum()
    df = layout.ranks.sum() * (len(layout.margin) - 1)
    kept = np.sqrt(1 - df / max(statistic, df))
    observed = layout.matrix.toarray() / layout.mass[:, None]
    return np.asarray(layout.margin + kept * (observed - layout.margin))


def ordered_resampled(
    layout: Layout,
    counts: Array,
    catanova: bool,
    n_resamples: int,
    rng: np.random.Generator,
) -> list[float]:
    """Resample each term from a table in which it is zero, the earlier as fitted."""
    order, total = layout.order, float(counts.sum())
    counts = counts.transpose(*order.predictors, order.response)
    cells, size = Cells.grid(counts.shape), len(layout.margin)
    spaces, cost = _explainers(layout)

    def between(before: Any, after: Any, flat: Array) -> Array:
        tables = flat.reshape(len(flat), -1, size)
        margin = tables.sum(axis=1)
        gain = after(tables) - before(tables)
        if catanova:
            return np.asarray(gain.sum(axis=1) * statistic_scale(total, margin) / total)
        return np.asarray(divide(gain, margin).sum(axis=1))

    def on_grid(rows: Array) -> Array:
        full = np.zeros((counts.size // size, size))
        full[layout.flat] = rows
        return full

    def as_fitted(space: Space) -> Array:
        def project(shares: Array) -> Array:
            return layout.mass[:, None] * space.project(shares)

        return on_grid(nearest_table(project, layout.matrix.toarray()))

    tests: list[tuple[Callable[[Array], Array], Array]] = [
        (partial(between, spaces[i], spaces[i + 1]), as_fitted(layout.spaces[i]))
        for i in range(len(layout.names))
    ]
    joint = partial(between, spaces[0], _in_groups)
    if catanova:
        tests.append((joint, tests[0][1]))
    else:
        whole = partial(term_inertia, cells, modes=TRIPLE)
        apart = np.outer(*(layout.table.margin(m) for m in order.predictors)).reshape(
            -1, 1
        )
        profiles = np.tile(layout.margin, (len(apart), 1))
        profiles[layout.flat] = _profiles(layout)
        tests.append((lambda flat: whole(flat) - joint(flat), apart * profiles))
        tests.append((whole, apart * layout.margin))
    return [
        resampled_pvalue(f, counts, null, n_resamples, rng, cost) for f, null in tests
    ]
