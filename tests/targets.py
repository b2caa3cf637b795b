"""Rows of labels whose target follows a known model."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

SIZES = {"a": 12, "b": 3, "c": 8, "d": 30}


def planted(kind, n_rows=6000, seed=0):
    """Return the rows, the target and its true mean. Only a and c interact."""
    rng = np.random.default_rng(seed)
    codes = {name: rng.integers(size, size=n_rows) for name, size in SIZES.items()}
    own = sum(rng.normal(0, 0.5, SIZES[name])[codes[name]] for name in "abd")
    first, second = (np.linspace(-1.5, 1.5, SIZES[x])[codes[x]] for x in "ac")
    rows = pd.DataFrame({x: [f"{x}{code}" for code in own] for x, own in codes.items()})
    if kind == "continuous":
        truth = 50 + 10 * (own + first * second)
        return rows, rng.normal(truth, 10), truth
    if kind == "binary":
        chances = expit(own + first * second)
        truth = np.column_stack([1 - chances, chances])
    else:
        logits = np.outer(own, [1, 0, -1]) + np.outer(first * second, [0, 1, 0])
        truth = softmax(logits, axis=1)
    classes = (rng.random((n_rows, 1)) > truth.cumsum(axis=1)).sum(axis=1)
    return rows, np.array(["no", "ok", "yes"])[classes], truth
