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
    Units,
    read_units,
)


def split_counts(
    X: Any,
    n_splits: int = 5,
    random_state: Any = None,
    *,
    variables: Any = None,
    count: Any = "auto",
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

    Returns
    -------
    X : DataFrame
        A row per cell and fold: the three variables and the count. With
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
    units = read_units(X, variables, count, sample_weight, cleaning)
    dealt = deal(units, n_splits, random_state)
    name = count if isinstance(count, str) and count != "auto" else None
    # An estimator with count=None takes every row for one observation.
    singly = (
        count is None
        and units.table.sample is None
        and bool((units.weight == 1).all())
        and units.whole
    )
    return fold_frame(units.table, dealt, name, singly)


def fold_frame(
    table: CodedTable, dealt: Array, name: str | None = None, singly: bool = False
) -> tuple[pd.DataFrame, CountFolds]:
    """Stack the folds' cells; ``singly`` gives each observation a row of its own."""
    shown = table.shown_order()
    fold, place = np.nonzero(dealt[:, shown])
    cell = shown[place]
    counts = dealt[fold, cell]
    if singly:
        table.check_size(
            4 * int(counts.sum()), "A row per observation", "Leave count=None out"
        )
        fold, cell = (np.repeat(x, counts.astype(np.int64)) for x in (fold, cell))
        counts = np.ones(len(cell))
    frame = table.frame(table.codes[:, cell], counts)
    if name is not None and name not in frame.columns:
        frame = frame.rename(columns={frame.columns[-1]: name})
    if not singly:
        frame.attrs[COUNT_COLUMN] = frame.columns[-1]
    return frame, CountFolds(fold, counts)


def make_folds(table: CodedTable, dealt: Array) -> list[Fold]:
    """Pair each fold with the table of the others, as ``fit`` and ``score`` would."""
    folds = []
    for number, held_out in enumerate(dealt):
        train = table.part(np.delete(dealt, number, axis=0).sum(axis=0))
        axes = list(zip(table.axes, train.axes, strict=True))
        for axis in train.axes:
            if len(axis) < 2:
                raise ValueError(
                    f"All observations of {axis.name!r} outside {axis.labels[0]!r} "
                    "fall in one fold, which leaves that fold nothing to fit. Add "
                    "data, or choose another variable."
                )
        filled = held_out > 0
        codes = np.stack(
            [
                axis.encode(whole.keys)[column[filled]]
                for (whole, axis), column in zip(axes, table.codes, strict=True)
            ]
        )
        known = (codes >= 0).all(axis=0)
        if not known.any():
            raise ValueError(
                "Every observation of one fold has a category that no other fold has. "
                "Leave identifiers out, or pool rare categories with min_frequency=."
            )
        cells, group = group_rows(list(codes[:, known]), train.shape)
        counts = np.bincount(group, held_out[filled][known])
        categories = [whole.encode(axis.keys) for whole, axis in axes]
        folds.append(Fold(train, cells, counts / counts.sum(), categories))
    return folds


def deal(units: Units, n_splits: int, random_state: Any) -> Array:
    """Deal the units into folds of equal size: the counts, of shape (folds, cells)."""
    check_integer("n_splits", n_splits, 2)
    if units.table.sample is not None:
        return _deal_clusters(units.table, n_splits, make_generator(random_state))
    scale = units.table.scale or 1
    if not units.whole and scale < 1 and is_whole(units.number / scale):
        # sample_size has only discounted observations that are there to split.
        units = replace(units, number=units.number / scale, weight=units.weight * scale)
    if not units.whole:
        raise ValueError(
            "The cells hold fractional counts, as given or after sample_size, so their "
            "observations cannot be split. Give the counts unweighted, or a row per "
            "respondent with sample_weight= and sample_size='rows'."
        )
    if not n_splits <= units.number.sum() < 2**62:
        raise ValueError(
            f"{units.number.sum():g} observations cannot be dealt into "
            f"n_splits={n_splits} folds. Use fewer folds, or the true counts."
        )
    rng, left = make_generator(random_state), np.round(units.number).astype(np.int64)
    dealt = []
    for folds in range(n_splits, 0, -1):
        if left.sum() < 10**9:  # numpy's limit; past it, thinning is as good
            drawn = rng.multivariate_hypergeometric(left, left.sum() // folds)
        else:
            drawn = rng.binomial(left, 1 / folds)
        left = left - drawn
        dealt.append(units.counts(drawn))
    return np.array(dealt)


def _deal_clusters(table: CodedTable, n_splits: int, rng: np.random.Generator) -> Array:
    """Deal whole clusters in turn, so that each stratum is spread over the folds."""
    sample = table.sample
    if sample is None or sample.clusters is None:
        raise ValueError(
            "Replicate weights do not say which rows share a cluster, so the folds "
            "cannot keep clusters whole. Name them with SurveyDesign(clusters=), or "
            "split under a design of weights alone."
        )
    filled = np.flatnonzero(np.diff(sample.clusters.indptr))
    if len(filled) < n_splits:
        raise ValueError(
            f"{len(filled)} clusters cannot be dealt into n_splits={n_splits} folds. "
            "Use fewer folds."
        )
    filled = rng.permutation(filled)
    filled = filled[np.argsort(sample.stratum[filled], kind="stable")]
    folds = (sample.clusters[filled[i::n_splits]].sum(axis=0) for i in range(n_splits))
    return table.total * np.array(list(folds))
