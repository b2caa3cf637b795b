"""The terms that stand alone, or multiply each other."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import check_choice, is_number, is_word
from skthreeway.terms._term import Term, check_variable
from skthreeway.terms._traits import Traits


def _builtin(value: Any) -> Any:
    if isinstance(value, tuple | list | np.ndarray):
        return tuple(map(_builtin, value))
    return value.item() if isinstance(value, np.number | np.str_ | np.bool_) else value


def _by_label(values: Any, parameter: str) -> Mapping[Any, Any]:
    """Copy a dict, Series or frame into a mapping that cannot change."""
    if isinstance(values, pd.DataFrame):
        values = pd.Series(list(values.to_numpy()), values.index)
    if not isinstance(values, Mapping | pd.Series) or not len(values):
        raise ValueError(
            f"{parameter} must be keyed by label, so that category order cannot change "
            f"it: give a dict or a Series; got {values!r}."
        )
    copied = {_builtin(label): _builtin(x) for label, x in values.items()}
    if len(copied) < len(values):
        raise ValueError(f"{parameter} has a label twice. Give each one value.")
    return MappingProxyType(copied)


def _numbers(values: Any, parameter: str, several: bool) -> Mapping[Any, Any]:
    mapping = _by_label(values, parameter)
    rows = [x if several and isinstance(x, tuple) else (x,) for x in mapping.values()]
    for label, row in zip(mapping, rows, strict=True):
        finite = all(
            (is_number(x) or isinstance(x, bool)) and math.isfinite(x) for x in row
        )
        if not (finite and 0 < len(row) == len(rows[0])):
            raise ValueError(
                f"{parameter} must hold finite numbers, as many for each label; got "
                f"{mapping[label]!r} for {label!r}."
            )
    return mapping


def _flags(**flags: Any) -> dict[str, bool]:
    for name, value in flags.items():
        check_choice(name, value, (True, False))
    return {name: bool(value) for name, value in flags.items()}


def _name(name: Any) -> str | None:
    if not (name is None or isinstance(name, str)):
        raise ValueError(f"name must be a string or None; got {name!r}.")
    return name


class Effect(Term):
    """A parameter for each category, or combination of categories.

    Parameters
    ----------
    *variables : str, int or tuple
        The variables, or columns of a combined variable. With none, one number.
    groups : dict, default=None
        Maps labels, or tuples of them, to groups that share a parameter. Those left
        out get 0.
    covariates : list of dict or "constant", default=None
        Known vectors, each from label to number, of which the effect is a free
        combination.
    log : bool, default=False
        Whether to take exp of the result, which keeps it positive.
    name : str, default=None
        Effects with one name share their parameters, matched by label.
    centered : bool, default=False
        Whether its weighted mean over each of its variables is held at 0. This
        constrains the model only if no other term absorbs the mean. Where one does,
        the effect is centred anyway.
    orthogonal : bool, default=False
        Whether its dimensions in a product are held orthogonal under the weights.
    skip_diagonal : bool, default=False
        Whether it is 0 where its two variables have the same label.

    Examples
    --------
    >>> from skthreeway.terms import Effect
    >>> Effect("country", groups={"US": "west", "UK": "west", "Japan": "east"})
    Effect('country', groups={'US': 'west', 'UK': 'west', 'Japan': 'east'})
    >>> Effect("origin", name="status") * Effect("destination", name="status")
    Effect('origin', name='status') * Effect('destination', name='status')
    """

    variables: tuple[Any, ...]
    groups: Mapping[Any, Any] | None
    covariates: tuple[Any, ...] | None
    log: bool
    name: str | None
    centered: bool
    orthogonal: bool
    skip_diagonal: bool

    def __init__(
        self,
        *variables: Any,
        groups: Any = None,
        covariates: Any = None,
        log: bool = False,
        name: str | None = None,
        centered: bool = False,
        orthogonal: bool = False,
        skip_diagonal: bool = False,
    ) -> None:
        if isinstance(covariates, pd.DataFrame):
            covariates = [column for _, column in covariates.items()]
        if covariates is not None:
            if not isinstance(covariates, list | tuple) or not covariates:
                raise ValueError(
                    "covariates must be a list, as in ['constant', {label: number, "
                    f"...}}]; got {covariates!r}."
                )
            covariates = tuple(
                x if is_word(x, "constant") else _numbers(x, "Each covariate", False)
                for x in covariates
            )
        self._freeze(
            variables=tuple(map(check_variable, variables)),
            groups=None if groups is None else _by_label(groups, "groups"),
            covariates=covariates,
            name=_name(name),
            **_flags(
                log=log,
                centered=centered,
                orthogonal=orthogonal,
                skip_diagonal=skip_diagonal,
            ),
        )
        if self.groups and self.covariates:
            raise ValueError(
                f"{self!r} has both groups and covariates. Give the labels of a group "
                "equal covariates instead."
            )
        if skip_diagonal and len(variables) != 2:
            raise ValueError(f"{self!r} needs two variables to have a diagonal.")

    def _traits(self) -> Traits:
        return Traits(
            name=self.name,
            groups=self.groups,
            covariates=self.covariates,
            log=self.log,
            centered=self.centered,
            orthogonal=self.orthogonal,
            skip_diagonal=self.skip_diagonal,
        )


class Known(Term):
    """Known numbers by label, such as the scores of a linear-by-linear term.

    Parameters
    ----------
    *variables : str, int or tuple
        The variables, or columns of a combined variable.
    values : dict, Series or DataFrame
        A number for every label, or tuple of labels. In a product of higher rank
        they serve in each dimension, unless a label has a number for each.
    name : str, default=None
        Known factors with one name are one set of scores in the results.

    Examples
    --------
    >>> from skthreeway.terms import Effect, Known
    >>> Effect("origin") * Known("wave", values={1990: 0, 2000: 1})
    Effect('origin') * Known('wave', values={1990: 0, 2000: 1})
    """

    variables: tuple[Any, ...]
    values: Mapping[Any, Any]
    name: str | None

    def __init__(self, *variables: Any, values: Any, name: str | None = None) -> None:
        self._freeze(
            variables=tuple(map(check_variable, variables)),
            values=_numbers(values, "values", True),
            name=_name(name),
        )
        if not variables:
            raise ValueError(f"{self!r} needs the variables that its labels belong to.")

    def _traits(self) -> Traits:
        return Traits(name=self.name, known=self.values)


class Diagonal(Term):
    """A parameter for each cell whose two labels are equal, as in a mobility table.

    Parameters
    ----------
    a, b : str or int
        Two variables with the same categories.
    by : str, int or tuple, default=None
        Gives each category of this variable its own parameters.
    equal : bool, default=False
        Whether the diagonal cells have one parameter for all.

    Examples
    --------
    >>> from skthreeway.terms import Diagonal
    >>> Diagonal("origin", "destination", by="country")
    Diagonal('origin', 'destination', by='country')
    """

    a: Any
    b: Any
    by: Any
    equal: bool

    def __init__(self, a: Any, b: Any, by: Any = None, equal: bool = False) -> None:
        by = None if by is None else check_variable(by)
        self._freeze(
            a=check_variable(a), b=check_variable(b), by=by, **_flags(equal=equal)
        )

    def _traits(self) -> Traits:
        return Traits(diagonal=True)


class Symmetric(Term):
    """A parameter for each unordered pair of labels, as in quasi-symmetry.

    Parameters
    ----------
    a, b : str or int
        Two variables with the same categories.
    by : str, int or tuple, default=None
        Gives each category of this variable its own parameters.
    skew : bool, default=False
        Whether a pair's two cells have opposite signs. The diagonal is then 0.
    name, centered, skip_diagonal
        As in :class:`Effect`.

    Examples
    --------
    >>> from skthreeway.terms import Effect, Symmetric
    >>> Effect("country") * Symmetric("origin", "destination", skew=True)
    Effect('country') * Symmetric('origin', 'destination', skew=True)
    """

    a: Any
    b: Any
    by: Any
    skew: bool
    name: str | None
    centered: bool
    skip_diagonal: bool

    def __init__(
        self,
        a: Any,
        b: Any,
        by: Any = None,
        skew: bool = False,
        *,
        name: str | None = None,
        centered: bool = False,
        skip_diagonal: bool = False,
    ) -> None:
        self._freeze(
            a=check_variable(a),
            b=check_variable(b),
            by=None if by is None else check_variable(by),
            name=_name(name),
            **_flags(skew=skew, centered=centered, skip_diagonal=skip_diagonal),
        )

    def _traits(self) -> Traits:
        return Traits(
            name=self.name,
            centered=self.centered,
            skew=self.skew,
            skip_diagonal=self.skip_diagonal,
        )
