"""A fitted encoder: the features of any rows, and cross-fitted ones in training."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax
from sklearn.model_selection import KFold, StratifiedKFold, check_cv

from skthreeway._common import Array, check_integer, is_number
from skthreeway._portable import Record
from skthreeway.supervised._model import TargetModel
from skthreeway.supervised._observations import DistinctRows
from skthreeway.supervised._solver import Learned, refit
from skthreeway.supervised._target import Target
from skthreeway.table.interface import Vocabulary

# A category is frequent if a fold trains on this many of its rows.
_FREQUENT = 250

#: One fold: a mask of its training rows, and the numbers of its held-out rows.
Split = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Features:
    """Gives rows their features, from a model in the target's own units."""

    model: TargetModel
    #: The classes' shares, if there are several outputs.
    class_shares: Array | None

    @classmethod
    def of(cls, model: TargetModel, target: Target, weights: Array) -> "Features":
        """Take a solver's model of a target."""
        shares = None
        if target.kind == "multiclass":
            shares = (
                np.bincount(target.values, weights, len(model.intercept))
                / weights.sum()
            )
        return cls(model.rescaled(target.centre, target.spread), shares)

    def effects(self, column: int) -> Array:
        """Return a column's own effects, of shape (n_categories, n_outputs)."""
        effects = self.model.own_effects(column)
        if self.class_shares is None:
            return effects
        return np.asarray(effects - (effects @ self.class_shares)[:, None])

    @cached_property
    def _lookups(self) -> tuple[list[Array], TargetModel]:
        """The effects and the model, with a last category for the code -1."""
        columns = range(len(self.model.shares))
        effects = [np.pad(self.effects(j), ((0, 1), (0, 0))) for j in columns]
        return effects, self.model.with_unseen()

    def of_rows(self, codes: Sequence[Array]) -> Array:
        """Return the features, of shape (n_rows, n_columns + 1, n_outputs)."""
        effects, model = self._lookups
        features = np.empty((len(codes[0]), len(codes) + 1, len(model.intercept)))
        for column, own in enumerate(codes):
            features[:, column] = effects[column][own]
        predictors = model.predictors(codes)
        if self.class_shares is not None:
            predictors = log_softmax(predictors, axis=1)
        features[:, -1] = predictors
        return features


@dataclass(frozen=True, eq=False)
class EncoderFit:
    """All that an ``InteractionEncoder`` keeps. It holds no row."""

    vocabulary: Vocabulary
    features: Features
    target_type: str
    classes: Array | None
    #: The size of each pair's interaction, in the target's units.
    interactions: Array
    n_iter: int
    converged: bool

    def to_record(self) -> Record:
        """Return what is stored. Its keys are part of the format."""
        return {
            "vocabulary": self.vocabulary.to_record(),
            "model": self.features.model.to_record(),
            "class_shares": self.features.class_shares,
            "target_type": self.target_type,
            "classes": self.classes,
            "interactions": self.interactions,
            "n_iter": self.n_iter,
            "converged": self.converged,
        }

    @classmethod
    def from_record(cls, record: Record) -> "EncoderFit":
        """Return the fit that was stored."""
        return cls(
            Vocabulary.from_record(record["vocabulary"]),
            Features(TargetModel.from_record(record["model"]), record["class_shares"]),
            record["target_type"],
            record["classes"],
            record["interactions"],
            record["n_iter"],
            record["converged"],
        )


def read_splits(
    cv: Any, target: Target, weights: Array, rng: np.random.Generator
) -> list[Split]:
    """Return the folds, and check that they hold each row out exactly once."""
    if is_number(cv) or cv is None or isinstance(cv, str | bool):
        check_integer("cv", cv, 2)
        splitter = KFold if target.classes is None else StratifiedKFold
        cv = splitter(cv, shuffle=True, random_state=int(rng.integers(2**31)))
    rows = np.arange(len(weights))
    given: Iterable[Split] = check_cv(cv).split(rows[:, None], target.values)
    splits, times = [], np.zeros(len(rows), dtype=int)
    for train, test in given:
        is_training = np.zeros(len(rows), dtype=bool)
        is_training[train] = True
        if is_training[test].any() or not weights[is_training].any():
            raise ValueError(
                "Each fold of cv must train on some rows with a weight, and on none of "
                "the rows that it holds out."
            )
        times += np.bincount(rows[test], minlength=len(rows))
        splits.append((is_training, rows[test]))
    if (times != 1).any():
        raise ValueError(
            "The folds of cv must hold each row out exactly once, as KFold's or "
            f"GroupKFold's do. They do not for {np.sum(times != 1):,} rows."
        )
    return splits


class Training(NamedTuple):
    """The training data, in codes."""

    codes: Sequence[Array]
    rows: DistinctRows
    target: Target
    weights: Array


def cross_fitted(
    training: Training,
    whole: Features,
    learned: Learned,
    splits: Iterable[Split],
    rng: np.random.Generator,
) -> Array:
    """Return each training row's features from a fit that did not see it.

    The folds share the priors of the fit to all rows, and none of its scores.

    A frequent category keeps its own effect from ``whole``, the fit to all rows. One
    row hardly moves that. The folds' estimates would differ just enough for a tree to
    tell the folds apart, and each is high where its held-out rows are low.
    """
    codes, rows, target, weights = training
    features = np.empty((len(weights), len(codes) + 1, len(whole.model.intercept)))
    whole_effects = [whole.effects(column) for column in range(len(codes))]
    for is_training, test in splits:
        own_weights = weights * is_training
        model = refit(learned, target.observations(rows, own_weights), rng)
        n_rows, held_out = [], []
        for own, shares in zip(codes, model.shares, strict=True):
            # The last count is for the code -1. A category that the fold lacks gets it.
            counts = np.bincount(own[own_weights > 0], minlength=len(shares) + 1)
            n_rows.append(counts[own[test]])
            held_out.append(np.where(n_rows[-1] > 0, own[test], -1))
        features[test] = Features.of(model, target, own_weights).of_rows(held_out)
        for column, own in enumerate(codes):
            frequent = test[n_rows[column] >= _FREQUENT]
            features[frequent, column] = whole_effects[column][own[frequent]]
    return features.reshape(len(features), -1)
