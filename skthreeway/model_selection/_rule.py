"""The one-standard-error rule (Breiman, Friedman, Olshen and Stone 1984)."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from skthreeway._common import Array, is_number, is_word

_RANK_NAMES = ("P", "Q", "R", "S", "n_components")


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
        ``alpha="auto"`` counts as larger than any number.

    Returns
    -------
    int
        The index of the chosen candidate.

    Notes
    -----
    Under ``alpha="auto"`` a model's ``n_parameters`` is the most that it may keep. In
    a sum of ranks, a tuple counts as its sum. ``"full"``, ``"auto"`` and None count
    as one more than the highest rank in the grid, for each place of the longest
    tuple that the parameter takes.

    References
    ----------
    Breiman, Friedman, Olshen and Stone (1984), *Classification and Regression Trees*,
    Wadsworth, section 3.4.3.

    Hastie, Tibshirani and Friedman (2009), *The Elements of Statistical Learning*,
    2nd edition, Springer, section 7.10.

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
    rounding = 1e-12 * abs(best)
    close = np.flatnonzero(best - means <= errors + rounding)

    sizes = model_sizes(cv_results)
    shrinkages = [_shrinkage(params) for params in cv_results["params"]]
    return int(min(close, key=lambda i: (sizes[i], -shrinkages[i], -means[i])))


def plain_unless_beaten(cv_results: Mapping[str, Any]) -> int:
    """Apply the one-standard-error rule to the plain models, or to the others.

    The models with ``alpha`` in their parameters count only if the best of them
    beats the best plain one by more than a standard error. Returns the index of the
    chosen candidate.
    """
    means, errors = paired_errors(cv_results)
    is_plain = np.array(["alpha" not in params for params in cv_results["params"]])
    is_plain &= ~np.isnan(means)
    plain, others = np.flatnonzero(is_plain), np.flatnonzero(~is_plain)

    members = others
    if len(plain) > 0:
        best_plain = plain[np.argmax(means[plain])]
        if np.nanmax(means) - means[best_plain] <= errors[best_plain]:
            members = plain
    part = {key: [column[i] for i in members] for key, column in cv_results.items()}
    return int(members[one_standard_error(part)])


def standard_error(scores: Array) -> Array:
    """Return the standard error of the mean of scores, of shape (n_folds, ...)."""
    return np.asarray(scores.std(axis=0, ddof=1) / np.sqrt(len(scores)))


def paired_errors(cv_results: Mapping[str, Any]) -> tuple[Array, Array]:
    """Compare each candidate of a search with the best, fold by fold.

    Returns
    -------
    means : ndarray of shape (n_candidates,)
        The mean scores; NaN for a candidate that failed in some fold.
    errors : ndarray of shape (n_candidates,)
        The standard error of each one's gap to the best.
    """
    keys = [key for key in cv_results if re.fullmatch(r"split\d+_test_score", key)]
    if len(keys) < 2:
        raise ValueError("one_standard_error needs at least two folds, and one metric.")
    scores = np.array([cv_results[key] for key in keys], dtype=float)
    failed = ~np.isfinite(scores).all(axis=0)
    if failed.all():
        raise ValueError("No candidate has a finite score in every fold.")
    scores[:, failed] = np.nan
    means = scores.mean(axis=0)
    gaps = scores - scores[:, [np.nanargmax(means)]]
    return means, standard_error(gaps)


def model_sizes(cv_results: Mapping[str, Any]) -> Array:
    """Return each candidate's number of parameters, or else the sum of its ranks."""
    if "n_parameters" in cv_results:
        return np.asarray(cv_results["n_parameters"], dtype=float)
    candidates = [_ranks(params) for params in cv_results["params"]]

    highest = 0
    n_places = dict.fromkeys(_RANK_NAMES, 1)
    for candidate in candidates:
        for name, ranks in candidate.items():
            highest = max([highest, *filter(is_number, ranks)])
            n_places[name] = max(n_places[name], len(ranks))

    # A rank that is no number, such as "full", is above all those that are.
    sizes = np.zeros(len(candidates))
    for index, candidate in enumerate(candidates):
        for name, ranks in candidate.items():
            for rank in ranks:
                if is_number(rank):
                    sizes[index] += rank
                elif len(ranks) == 1:
                    sizes[index] += (highest + 1) * n_places[name]
                else:
                    sizes[index] += highest + 1
    return sizes


def _ranks(params: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return a candidate's ranks by name, each as a list: Tucker's S has several."""
    return {
        name: np.array(value, dtype=object).ravel().tolist()
        for name, value in _without_prefixes(params).items()
        if name in _RANK_NAMES
    }


def _shrinkage(params: Mapping[str, Any]) -> float:
    """Return a candidate's ``alpha`` as a number, to order models of one size."""
    alpha = _without_prefixes(params).get("alpha", 0)
    if is_number(alpha):
        return float(alpha)
    if is_word(alpha, "auto"):  # it may drop dimensions, which no number does
        return np.inf
    return 0.0


def _without_prefixes(params: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the prefixes that a ``Pipeline`` adds to the parameters' names."""
    return {name.rpartition("__")[2]: value for name, value in params.items()}
