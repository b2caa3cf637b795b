"""Tables drawn from a known model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skthreeway._common import (
    PAIRS,
    TRIPLE,
    Array,
    check_choice,
    check_integer,
    check_non_negative,
    make_generator,
)
from skthreeway.tensor import expand, orthonormalise, superdiagonal, unfold


def make_table(
    shape: Sequence[int] = (10, 8, 6),
    ranks: Any = (3, 2, 2),
    n_samples: int = 20_000,
    *,
    model: str = "tucker",
    strength: float = 0.25,
    random_state: Any = None,
    return_truth: bool = False,
) -> Any:
    """Draw a table from a model with a planted structure.

    Parameters
    ----------
    shape : sequence of three int, default=(10, 8, 6)
        The numbers of categories.
    ranks : int or sequence of three int, default=(3, 2, 2)
        Three ranks for ``"tucker"``. One for the others, where 0 plants no
        three-way term.
    n_samples : int, default=20000
        The number of observations.
    model : {"tucker", "parafac", "log_trilinear"}, default="tucker"
        The first two plant the dependence of a correspondence analysis. The last
        plants a PARAFAC term in the logarithms, beside two-way terms of rank 1.
    strength : float, default=0.25
        The weighted norm of the planted term. A dependence is scaled down if it
        would make a probability negative.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the model and the sample.
    return_truth : bool, default=False
        Whether to return the model too.

    Returns
    -------
    cells : DataFrame
        A row per cell: ``x0``, ``x1``, ``x2`` and ``count``.
    truth : Bunch
        Only with ``return_truth``: the ``probabilities``, and the planted term's
        ``core`` and ``factors``, which are centred and orthonormal under
        ``weights``.

    Examples
    --------
    >>> from skthreeway.datasets import make_table
    >>> cells = make_table((10, 8, 6), ranks=(3, 2, 2), random_state=0)
    >>> cells.shape, int(cells["count"].sum())
    ((480, 4), 20000)
    """
    check_choice("model", model, ("tucker", "parafac", "log_trilinear"))
    check_integer("n_samples", n_samples, 1)
    check_non_negative("strength", strength)
    sizes = _check_ranks(shape, ranks, model)
    rng = make_generator(random_state)
    weights = [rng.dirichlet(np.full(size, 20.0)) for size in shape]
    factors = [_scores(w, rank, rng) for w, rank in zip(weights, sizes, strict=True)]
    if model == "tucker":
        core = _even_core(sizes, rng)
    else:
        core = superdiagonal(np.linspace(1, 0.7, sizes[0]))
    core *= strength / (np.linalg.norm(core) or 1)
    term, probabilities = expand(core, factors), np.einsum("i,j,k", *weights)
    if model == "log_trilinear":
        for pair in PAIRS:
            columns = [
                _scores(w, 1, rng)[:, 0] if mode in pair else np.ones(len(w))
                for mode, w in enumerate(weights)
            ]
            term += 0.2 * np.einsum("i,j,k", *columns)
        probabilities *= np.exp(term)
    else:
        shrink = 1 / max(1, -term.min() / 0.98)
        core *= shrink
        probabilities *= 1 + shrink * term
    probabilities /= probabilities.sum()
    cells = pd.DataFrame(
        np.indices(tuple(shape)).reshape(3, -1).T, columns=["x0", "x1", "x2"]
    )
    cells["count"] = rng.multinomial(n_samples, probabilities.ravel())
    truth = Bunch(
        probabilities=probabilities, core=core, factors=factors, weights=weights
    )
    return (cells, truth) if return_truth else cells


def _check_ranks(shape: Sequence[int], ranks: Any, model: str) -> list[int]:
    if np.shape(shape) != (3,):
        raise ValueError(f"shape must hold three sizes; got {shape!r}.")
    if np.shape(ranks) != ((3,) if model == "tucker" else ()):
        wanted = "three integers" if model == "tucker" else "one integer"
        raise ValueError(f"ranks must be {wanted} for model={model!r}; got {ranks!r}.")
    sizes = list(ranks) if model == "tucker" else [ranks] * 3
    for size, rank in zip(shape, sizes, strict=True):
        check_integer("Each size in shape", size, 2)
        check_integer("Each rank", rank, int(model == "tucker"))
        if rank >= size:
            raise ValueError(
                f"A rank must be below its size; got {ranks!r} for {shape!r}."
            )
    if model == "tucker" and max(sizes) ** 2 > math.prod(sizes):
        raise ValueError(
            f"No rank can exceed the product of the other two; got {ranks!r}."
        )
    return sizes


def _scores(weights: Array, rank: int, rng: np.random.Generator) -> Array:
    """Draw centred orthonormal scores, without outliers."""
    root = np.sqrt(weights)[:, None]
    drawn = np.column_stack(
        [np.ones(len(weights)), rng.uniform(-1, 1, (len(weights), rank))]
    )
    return np.asarray(orthonormalise(drawn * root)[:, 1:] / root)


def _even_core(ranks: Sequence[int], rng: np.random.Generator) -> Array:
    """Draw a core in which no dimension is faint, so that its ranks are clear."""
    core = rng.standard_normal(tuple(ranks))
    for mode in TRIPLE * 3:
        left, values, _ = np.linalg.svd(unfold(core, mode), full_matrices=False)
        turns = [np.eye(rank) for rank in ranks]
        turns[mode] = np.linspace(1, 0.7, len(values))[:, None] * (left / values).T
        core = expand(core, turns)
    return core
