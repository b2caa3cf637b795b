"""Folds over the observations in a table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import PredefinedSplit

from skthreeway._common import check_integer, make_generator
from skthreeway.table._build import Cleaning
from skthreeway.table._units import Units, is_whole, read_units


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
) -> tuple[pd.DataFrame, PredefinedSplit]:
    """Deal a table's observations into folds, for any scikit-learn search.

    Folds over a table's cells would hold out whole cells, and favour rank 0. Here
    each cell's count is shared among the folds, as shuffled folds over the
    observations would share it. Weighted observations are dealt by row.

    Parameters
    ----------
    X : frame, array, Series, dict or ContingencyTable
        Anything that :func:`~skthreeway.as_table` takes, but fractional cells.
    n_splits : int, default=5
        The number of folds.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the folds.
    variables, count, sample_weight, sample_size, min_frequency, max_categories, \
handle_missing
        As in :func:`~skthreeway.as_table`.

    Returns
    -------
    X : DataFrame
        A row per cell and fold: the three variables and the count.
    cv : PredefinedSplit
        The folds of those rows.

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
    cleaning = Cleaning(sample_size, min_frequency, max_categories, handle_missing)
    units = read_units(X, variables, count, sample_weight, cleaning)
    frame, cv = split_units(units, n_splits, random_state)
    if isinstance(count, str) and count not in ("auto", *frame.columns):
        frame = frame.rename(columns={frame.columns[-1]: count})
    return frame, cv


def split_units(
    units: Units, n_splits: int, random_state: Any
) -> tuple[pd.DataFrame, PredefinedSplit]:
    """Deal the units into folds of equal size."""
    check_integer("n_splits", n_splits, 2)
    scale = units.table._scale or 1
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
    cells, counts = [], []
    shown = units.table._shown_order()
    for folds in range(n_splits, 0, -1):
        if left.sum() < 10**9:  # numpy's limit; past it, thinning is as good
            drawn = rng.multivariate_hypergeometric(left, left.sum() // folds)
        else:
            drawn = rng.binomial(left, 1 / folds)
        left = left - drawn
        fold = units.counts(drawn)
        cells.append(shown[fold[shown] > 0])
        counts.append(fold[cells[-1]])
    frame = units.table._frame(
        units.table._codes[:, np.concatenate(cells)], np.concatenate(counts)
    )
    return frame, PredefinedSplit(
        np.repeat(np.arange(n_splits), [len(c) for c in cells])
    )
