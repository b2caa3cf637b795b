"""Named arrays as one vector, which is how the engine differentiates results."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from skthreeway._common import Array

Key = TypeVar("Key")


def stack(arrays: Mapping[Key, Array]) -> Array:
    """Lay arrays end to end, in the order of the mapping."""
    return np.concatenate([[], *(array.ravel() for array in arrays.values())])


def unstack(vector: Array, like: Mapping[Key, Array]) -> dict[Key, Array]:
    """Cut a vector into arrays with the keys and the shapes of ``like``."""
    arrays, start = {}, 0
    for key, array in like.items():
        arrays[key] = vector[start : start + array.size].reshape(array.shape)
        start += array.size
    return arrays
