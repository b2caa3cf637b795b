"""Reading a target: its kind, its classes, and the weights of its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import assert_all_finite, check_array, column_or_1d

from skthreeway._common import Array, listing, warn
from skthreeway.supervised._observations import DistinctRows, Observations

TARGET_TYPES = ("binary", "multiclass", "continuous")
# With more whole numbers than this, a target is more likely an amount than classes.
_MANY_CLASSES = 50


def as_vector(y: Any, owner: str) -> Array:
    """Check that there is one value of the target for each row, and none is missing."""
    if y is None:
        raise ValueError(f"{owner} requires y to be passed, but the target y is None.")
    y = column_or_1d(y, warn=True)
    if pd.isna(y).any():
        raise ValueError("Input y contains NaN. Drop those rows, or name their class.")
    assert_all_finite(y, input_name="y")
    return np.asarray(y)


def class_codes(y: Array) -> tuple[Array, Array]:
    """Return the sorted classes, and each row's code."""
    codes, classes = pd.factorize(y, sort=True)
    return np.asarray(classes, dtype=y.dtype), codes


def read_weights(sample_weight: Any, n_samples: int) -> Array:
    """Return how many observations each row stands for."""
    if sample_weight is None:
        return np.ones(n_samples)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_samples, sample_weight)
    weights = check_array(
        sample_weight,
        ensure_2d=False,
        dtype=float,
        ensure_non_negative=True,
        input_name="sample_weight",
    )
    if weights.shape != (n_samples,):
        raise ValueError(
            f"sample_weight has the shape {weights.shape}, and X has {n_samples} rows. "
            "Give one weight for each row."
        )
    if not weights.any():
        raise ValueError("Every sample weight is zero. At least one must be above it.")
    if not 1e-3 < weights.sum() < 1e15:
        raise ValueError(
            f"sample_weight counts observations, and sums to {weights.sum():g}. Scale "
            "it to a mean of 1."
        )
    return np.asarray(weights)


@dataclass(frozen=True, eq=False)
class Target:
    """The target of the training rows."""

    #: One of ``TARGET_TYPES``.
    kind: str
    #: The classes' codes; or a continuous target less ``centre``, over ``spread``.
    values: Array
    classes: Array | None = None
    centre: float = 0.0
    spread: float = 1.0

    def observations(self, rows: DistinctRows, weights: Array) -> Observations:
        """Add the target up over the distinct rows."""
        if self.classes is None:
            return rows.of_values(self.values, weights)
        return rows.of_classes(self.values, max(len(self.classes), 2), weights)


def read_target(y: Array, target_type: str, weights: Array) -> Target:
    """Read a target as ``TargetEncoder`` does."""
    kind = target_type
    if kind == "auto":
        kind = type_of_target(y, input_name="y")
        if kind not in TARGET_TYPES:
            raise ValueError(
                f"Unknown label type: the target's type was inferred to be {kind!r}. "
                f"Only {listing(TARGET_TYPES)} are supported. Give y a numeric or a "
                "text dtype, or set target_type."
            )
    if kind == "continuous":
        values = check_array(y, ensure_2d=False, dtype=float, input_name="y")
        centre = np.average(values, weights=weights)
        largest = np.abs(values - centre)[weights > 0].max()
        if largest <= 1e-14 * abs(centre):  # a constant, but for rounding
            return Target(kind, np.zeros(len(values)), centre=float(centre))
        scaled = (values - centre) / largest  # whose squares cannot overflow
        spread = np.sqrt(np.average(scaled**2, weights=weights))
        return Target(
            kind, scaled / spread, None, float(centre), float(spread * largest)
        )

    classes, codes = class_codes(y)
    if kind == "binary" and len(classes) > 2:
        raise ValueError(
            f'target_type="binary" needs two classes, and y has {len(classes):,}. Use '
            '"multiclass" or "continuous".'
        )
    if target_type == "auto" and len(classes) > _MANY_CLASSES and y.dtype.kind in "iuf":
        warn(
            f"y holds whole numbers, and is taken as {len(classes):,} classes. If it "
            'is an amount, set target_type="continuous"; if not, "multiclass".'
        )
    return Target(kind if len(classes) > 2 else "binary", codes, classes)
