"""Folds over the observations in a table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import PredefinedSplit

from skthreeway._common import (
    Array,
    check_integer,
    group_rows,
    is_whole,
    make_generator,
)
from skthreeway.base.interface import Fold
from skthreeway.model_selection._splitter import CountFolds
from skthreeway.table.interface import (
    COUNT_COLUMN,
    Cleaning,
    CodedTable,
    Reading,
    Units,
    read_units,
)

# numpy's hypergeometric sampler takes fewer observations than this.
_HYPERGEOMETRIC_LIMIT = 10**9


def split_counts(
    X: Any,
    n_splits: int = 5,
    random_state: Any = None,
    *,
    variables: Any = None,
    count: Any = "auto",
    exposure: Any = None,
    sample_weight: Any = None,
    sample_size: Any = None,
    min_frequency: Any = None,
    max_categories: int | None = None,
    handle_missing: str = "drop",
    as_given: Any = None,
    design: Any = None,
) -> tuple[pd.DataFrame, PredefinedSplit]:
    """Deal a table's observations into folds, for any scikit-learn search.

    Folds over a table's cells would hold out whole cells, and favour rank 0. Here
    each cell's count is shared among the folds, as shuffled folds over the
    observations would share it. Weighted observations are dealt by row, and those of
    a survey by cluster. The folds hold weighted counts: search them without
    ``design=``.

    Parameters
    ----------
    X : frame, array, Series, dict or ContingencyTable
        Anything that :func:`~skthreeway.as_table` takes, but fractional cells.
    n_splits : int, default=5
        The number of folds.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the folds.
    variables, count, sample_weight, sample_size, min_frequency, max_categories, \
handle_missing, as_given, design
        As in :func:`~skthreeway.as_table`.
    exposure : str, default=None
        The column of exposures, for a model of rates. Each fold has an equal share of
        each cell's exposure, and a row for it even where it has no event.

    Returns
    -------
    X : DataFrame
        A row per cell and fold: the variables and the count. With
        ``count=None`` and no weights each observation has a row of its own, so that
        an estimator with ``count=None`` reads it right.
    cv : PredefinedSplit
        The folds of those rows. It refuses other rows.

    Notes
    -----
    ``HalvingGridSearchCV``, ``HalvingRandomSearchCV`` and ``learning_curve`` draw
    some of the rows, and so empty whole cells. Their scores then favour too small a
    model, and nothing warns of it. Give them a row per observation.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.model_selection import split_counts
    >>> X, cv = split_counts(load_education(), random_state=0)
    >>> search = GridSearchCV(LogTrilinearAssociation(S=0), {"R": [0, 2]}, cv=cv)
    >>> search.fit(X).best_params_
    {'R': 2}
    """
    cleaning = Cleaning(
        sample_size, min_frequency, max_categories, handle_missing, as_given, design
    )
    units = read_units(X, Reading(variables, count, exposure), sample_weight, cleaning)
    fold_counts = deal(units, n_splits, random_state)
    count_name = None
    if isinstance(count, str) and count != "auto":
        count_name = count
    if units.table.exposure is not None:
        if count is None:
            raise ValueError(
                "With an exposure the folds have rows with no event, which count=None "
                "would read as one each. Give X a column of events, and name it with "
                "count=."
            )
        return _exposed_fold_frame(units.table, fold_counts, count_name)
    # An estimator with count=None takes every row for one observation.
    unweighted = units.table.sample is None and bool((units.weight == 1).all())
    row_per_observation = count is None and unweighted and units.whole
    return fold_frame(units.table, fold_counts, count_name, row_per_observation)


def fold_cells(table: CodedTable, fold_counts: Array) -> tuple[Array, CountFolds]:
    """List the folds' non-empty cells, by fold and then as the table is shown.

    Returns each row's position among the table's cells, and the rows' folds and counts.
    """
    shown = table.shown_order()
    fold, place = np.nonzero(fold_counts[:, shown])
    cell = shown[place]
    return cell, CountFolds(fold, fold_counts[fold, cell])


def fold_frame(
    table: CodedTable,
    fold_counts: Array,
    count_name: str | None = None,
    row_per_observation: bool = False,
) -> tuple[pd.DataFrame, CountFolds]:
    """Stack the folds' non-empty cells, for scikit-learn's searches.

    Parameters
    ----------
    table : CodedTable
        The whole table.
    fold_counts : ndarray of shape (n_folds, n_cells)
        Each fold's part of its counts.
    count_name : str, default=None
        The name of the last column, which holds the counts.
    row_per_observation : bool, default=False
        Whether each observation has a row of its own, with a count of 1.

    Returns
    -------
    frame : DataFrame
        The rows, by fold and then in the order in which the table is shown.
    cv : CountFolds
        Their folds.
    """
    cell, cv = fold_cells(table, fold_counts)
    fold, counts = cv.test_fold, cv.counts
    if row_per_observation:
        size = (len(table.axes) + 1) * int(counts.sum())
        table.check_size(size, "A row per observation", "Leave count=None out")
        repeats = counts.astype(np.int64)
        fold, cell = np.repeat(fold, repeats), np.repeat(cell, repeats)
        counts = np.ones(len(cell))

    frame = table.frame(table.codes[:, cell], counts)
    if count_name is not None and count_name not in frame.columns:
        frame = frame.rename(columns={frame.columns[-1]: count_name})
    if not row_per_observation:
        frame.attrs[COUNT_COLUMN] = frame.columns[-1]
    return frame, CountFolds(fold, counts)


def _exposed_fold_frame(
    table: CodedTable, fold_counts: Array, count_name: str | None
) -> tuple[pd.DataFrame, CountFolds]:
    """Stack all exposed cells once for each fold, with its events and its exposure.

    Events dealt at random into k folds are Poisson counts with a k-th of the exposure.
    """
    assert table.exposure is not None
    n_folds = len(fold_counts)
    codes = np.stack(table.grid())
    codes = codes[:, table.exposure[tuple(codes)] > 0]
    cell = table.find(codes)
    counts = np.where(cell >= 0, fold_counts[:, cell], 0.0).ravel()
    fold = np.repeat(np.arange(n_folds), len(cell))
    codes = np.tile(codes, n_folds)

    frame = table.frame(codes, counts)
    count_name = count_name or table.reading.get("count")
    if isinstance(count_name, str) and count_name not in frame.columns:
        frame = frame.rename(columns={frame.columns[-1]: count_name})
    shares = table.exposure[tuple(codes)] / n_folds
    frame.insert(frame.shape[1] - 1, table.reading["exposure"], shares)
    frame.attrs[COUNT_COLUMN] = frame.columns[-1]
    return frame, CountFolds(fold, counts)


def make_folds(table: CodedTable, fold_counts: Array) -> list[Fold]:
    """Pair each fold with the table of the others, as ``fit`` and ``score`` would.

    ``fold_counts``, of shape (n_folds, n_cells), is each fold's part of the counts.
    """
    folds = []
    for number, held_out in enumerate(fold_counts):
        training_counts = np.delete(fold_counts, number, axis=0).sum(axis=0)
        folds.append(_make_fold(table, training_counts, held_out))
    return folds


def check_training_table(train: CodedTable) -> None:
    """Refuse the table of some folds if a variable is left with one category."""
    for axis in train.axes:
        if len(axis) < 2:
            raise ValueError(
                f"All observations of {axis.name!r} outside {axis.labels[0]!r} "
                "fall in one fold, which leaves that fold nothing to fit. Add "
                "data, or choose another variable."
            )


def _make_fold(table: CodedTable, training_counts: Array, held_out: Array) -> Fold:
    """Make a fold from two parts of a table's counts, each of shape (n_cells,)."""
    train = table.part(training_counts)
    check_training_table(train)

    # The training table may lack categories, and so has codes of its own.
    filled = held_out > 0
    columns, categories = [], []
    for mode, (whole, axis) in enumerate(zip(table.axes, train.axes, strict=True)):
        training_code = axis.encode(whole.keys)
        columns.append(training_code[table.codes[mode, filled]])
        categories.append(whole.encode(axis.keys))
    codes = np.stack(columns)
    known = (codes >= 0).all(axis=0)
    if not known.any():
        raise ValueError(
            "Every observation of one fold has a category that no other fold has. "
            "Leave identifiers out, or pool rare categories with min_frequency=."
        )

    # Categories that training lacks may have joined its pool, and their cells merge.
    cells, group = group_rows(list(codes[:, known]), train.shape)
    counts = np.bincount(group, held_out[filled][known])
    return Fold(train, cells, counts / counts.sum(), categories)


def deal(units: Units, n_splits: int, random_state: Any) -> Array:
    """Deal the sampling units at random into folds of equal size.

    Returns
    -------
    ndarray of shape (n_splits, n_cells)
        Each fold's part of the table's counts.
    """
    check_integer("n_splits", n_splits, 2)
    if units.table.sample is not None:
        return _deal_clusters(units.table, n_splits, make_generator(random_state))
    units = _whole_observations(units)
    if not n_splits <= units.number.sum() < 2**62:
        raise ValueError(
            f"{units.number.sum():g} observations cannot be dealt into "
            f"n_splits={n_splits} folds. Use fewer folds, or the true counts."
        )
    return _deal_observations(units, n_splits, make_generator(random_state))


def _whole_observations(units: Units) -> Units:
    """Return the units in whole numbers of observations, or raise."""
    if units.whole:
        return units
    scale = units.table.scale or 1
    if scale < 1 and is_whole(units.number / scale):
        # sample_size has only discounted observations that are there to split.
        return replace(units, number=units.number / scale, weight=units.weight * scale)
    raise ValueError(
        "The cells hold fractional counts, as given or after sample_size, so their "
        "observations cannot be split. Give the counts unweighted, or a row per "
        "respondent with sample_weight= and sample_size='rows'."
    )


def _deal_observations(units: Units, n_splits: int, rng: np.random.Generator) -> Array:
    """Draw each fold in turn, without replacement, from the observations left."""
    left = np.round(units.number).astype(np.int64)
    fold_counts = []
    for folds_left in range(n_splits, 0, -1):
        if left.sum() < _HYPERGEOMETRIC_LIMIT:
            drawn = rng.multivariate_hypergeometric(left, left.sum() // folds_left)
        else:  # with so many, binomial thinning is as good
            drawn = rng.binomial(left, 1 / folds_left)
        left = left - drawn
        fold_counts.append(units.counts(drawn))
    return np.array(fold_counts)


def _deal_clusters(table: CodedTable, n_splits: int, rng: np.random.Generator) -> Array:
    """Deal whole clusters in turn, so that each stratum is spread over the folds."""
    sample = table.sample
    if sample is None or sample.clusters is None:
        raise ValueError(
            "Replicate weights do not say which rows share a cluster, so the folds "
            "cannot keep clusters whole. Name them with SurveyDesign(clusters=), or "
            "split under a design of weights alone."
        )
    cells_per_cluster = np.diff(sample.clusters.indptr)
    clusters = np.flatnonzero(cells_per_cluster)
    if len(clusters) < n_splits:
        raise ValueError(
            f"{len(clusters)} clusters cannot be dealt into n_splits={n_splits} folds. "
            "Use fewer folds."
        )
    shuffled = rng.permutation(clusters)
    by_stratum = shuffled[np.argsort(sample.stratum[shuffled], kind="stable")]
    fold_shares = [
        sample.clusters[by_stratum[fold::n_splits]].sum(axis=0)
        for fold in range(n_splits)
    ]
    return table.total * np.array(fold_shares)
