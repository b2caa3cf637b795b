"""Grids of distinct models."""

from collections.abc import Hashable, Sequence
from typing import Any

from sklearn.model_selection import ParameterGrid

from skthreeway._common import as_list, check_integer, listing, quietly
from skthreeway.base.interface import (
    RankPath,
    ThreeWayEstimator,
    check_estimator_type,
    rank_path_of,
    table_for,
)


def rank_grid(
    estimator: ThreeWayEstimator,
    X: Any,
    max_rank: int | None = None,
    *,
    vary: str | Sequence[str] | None = None,
) -> list[dict[str, list[Any]]]:
    """List each distinct model up to a rank once, from the smallest.

    Parameters
    ----------
    estimator : estimator
        One of this package's; its other parameters decide which ranks exist.
    X : frame, array, Series, dict or ContingencyTable
        The data, for its shape.
    max_rank : int, default=None
        The highest rank. None is 4, or 3 for a log-trilinear model.
    vary : str or list of str, default=None
        The ranks to vary, such as ``"RS"`` or ``"n_components"``. None varies all
        that a correspondence model has, and S for a log-trilinear model.

    Returns
    -------
    list of dict
        A ``param_grid`` for scikit-learn's searches.

    Examples
    --------
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.model_selection import rank_grid
    >>> rank_grid(LogTrilinearAssociation(), load_education(), max_rank=2)
    [{'S': [0]}, {'S': [1]}, {'S': [2]}]
    """
    check_estimator_type(estimator)
    path = rank_path_of(estimator, table_for(estimator, X))
    return distinct_models(path, max_rank, vary)


def distinct_models(
    path: RankPath,
    max_rank: int | None,
    vary: str | Sequence[str] | None,
) -> list[dict[str, list[Any]]]:
    """Return the grid of ``rank_grid``, which describes the parameters."""
    if max_rank is not None:
        check_integer("max_rank", max_rank, 1)
    choices = path.choices(max_rank)
    names = _ranks_to_vary(path, choices, vary)

    # Several combinations of ranks may be one model. The first stands for them all.
    models: dict[Hashable, tuple[int, dict[str, Any]]] = {}
    errors = []
    for params in ParameterGrid({name: choices[name] for name in names}):
        try:
            with quietly():
                identity, size = path.identify(params)
        except ValueError as error:  # such as S above the rank of a shared term
            errors.append(error)
        else:
            models.setdefault(identity, (size, params))
    if not models:
        raise errors[0]
    by_size = sorted(models.values(), key=lambda model: model[0])
    return [{name: [params[name]] for name in names} for _, params in by_size]


def _ranks_to_vary(
    path: RankPath, choices: dict[str, list[Any]], vary: str | Sequence[str] | None
) -> list[str]:
    """Read ``vary`` as a list of the ranks that ``choices`` has."""
    if vary is None:
        names = list(path.default_vary())
    elif isinstance(vary, str) and vary not in choices:
        names = list(vary)  # a letter for each rank, as in "RS"
    else:
        names = as_list(vary)
    known = all(isinstance(name, str) and name in choices for name in names)
    if not names or not known:
        raise ValueError(
            f"vary must be made of the ranks {listing(choices)}; got {vary!r}."
        )
    return names
