"""The one-standard-error rule."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from skthreeway._common import Array, is_number

_RANKS = ("P", "Q", "R", "S", "n_components")


def one_standard_error(cv_results: Mapping[str, Any]) -> int:
    """Pick the smallest model that scores within one standard error of the best.

    Pass it as ``refit=`` to a search. The standard error is that of the paired
    differences between two models' folds, which is far smaller than that of
    either's scores, as all models find the same folds easy.

    Parameters
    ----------
    cv_results : dict
        A search's ``cv_results_``. A model's size is its ``n_parameters`` there,
        as :func:`select_ranks` records, or else the sum of its ranks. Of equal
        sizes, the larger ``alpha`` and then the better score wins.

    Returns
    -------
    int
        The index of the chosen candidate.

    Examples
    --------
    >>> from skthreeway.model_selection import one_standard_error
    >>> one_standard_error({
    ...     "params": [{"S": 1}, {"S": 2}, {"S": 3}],
    ...     "split0_test_score": [0.10, 0.20, 0.22],
    ...     "split1_test_score": [0.30, 0.40, 0.39],
    ... })
    1
    """
    means, errors = paired_errors(cv_results)
    best = np.nanmax(means)
    params = list(cv_results["params"])
    sizes = model_sizes(cv_results)
    close = np.flatnonzero(best - means <= errors + 1e-12 * abs(best))
    return int(
        min(
            close,
            key=lambda i: (sizes[i], -_named(params[i]).get("alpha", 0), -means[i]),
        )
    )


def plain_unless_beaten(cv_results: Mapping[str, Any]) -> int:
    """Apply the one-standard-error rule to the plain models, or to the others.

    The models with ``alpha`` in their parameters count only if the best of them
    beats the best plain one by more than a standard error.
    """
    means, errors = paired_errors(cv_results)
    plain = np.array(["alpha" not in params for params in cv_results["params"]])
    plain &= ~np.isnan(means)
    group = ~plain
    if plain.any():
        rival = np.flatnonzero(plain)[np.argmax(means[plain])]
        if np.nanmax(means) - means[rival] <= errors[rival]:
            group = plain
    members = np.flatnonzero(group)
    part = {key: [column[i] for i in members] for key, column in cv_results.items()}
    return int(members[one_standard_error(part)])


def standard_error(scores: Array) -> Array:
    """Return the standard error of the mean over the folds, on the first axis."""
    return np.asarray(scores.std(axis=0, ddof=1) / np.sqrt(len(scores)))


def paired_errors(cv_results: Mapping[str, Any]) -> tuple[Array, Array]:
    """Return each mean score, and the standard error of its gap to the best."""
    keys = [key for key in cv_results if re.fullmatch(r"split\d+_test_score", key)]
    if len(keys) < 2:
        raise ValueError("one_standard_error needs at least two folds, and one metric.")
    scores = np.array([cv_results[key] for key in keys], dtype=float)
    scores[:, ~np.isfinite(scores).all(axis=0)] = np.nan
    means = scores.mean(axis=0)
    if np.isnan(means).all():
        raise ValueError("No candidate has a finite score in every fold.")
    gaps = scores - scores[:, [np.nanargmax(means)]]
    return means, standard_error(gaps)


def model_sizes(cv_results: Mapping[str, Any]) -> Array:
    """Return each candidate's number of parameters, or else the sum of its ranks."""
    if "n_parameters" in cv_results:
        return np.asarray(cv_results["n_parameters"], dtype=float)
    ranks = [
        [
            rank
            for name in _RANKS
            for rank in np.ravel(np.array(_named(p).get(name, 0), object))
        ]
        for p in cv_results["params"]
    ]
    full = 1 + max(
        (rank for row in ranks for rank in row if is_number(rank)), default=0
    )
    return np.array(
        [sum(r if is_number(r) else full for r in row) for row in ranks], dtype=float
    )


def _named(params: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the prefixes that a ``Pipeline`` adds."""
    return {name.rpartition("__")[2]: value for name, value in params.items()}
