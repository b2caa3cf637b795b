"""What all terms share, and the terms that are made of others."""

import inspect
import math
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

from skthreeway._common import (
    PICKLE_FORMAT,
    check_choice,
    check_integer,
    check_pickle_format,
    is_integer,
    is_number,
)
from skthreeway._portable import Record, decode, encode

_signature: Any = cache(inspect.signature)


def _thaw(value: Any) -> Any:
    """Undo the freezing of mappings, and of the list of covariates."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple) and any(isinstance(item, Mapping) for item in value):
        return [_thaw(item) for item in value]
    return value


def check_variable(variable: Any) -> Any:
    """Check a name, a position, or the tuple of a combined variable's columns."""
    if isinstance(variable, tuple | list) and variable:
        return tuple(map(check_variable, variable))
    if not (isinstance(variable, str) or is_integer(variable)):
        raise ValueError(
            f"A term's variables are names or positions; got {variable!r}. Give "
            "groups=, covariates= and values= by keyword."
        )
    return str(variable) if isinstance(variable, str) else int(variable)


class Term:
    """A term is its constructor's arguments: it prints, compares and pickles by them.

    A subclass stores each argument under the argument's own name.
    """

    def _freeze(self, **arguments: Any) -> None:
        vars(self).update(arguments)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{self!r} is frozen. Build another term.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """Return the positional arguments, and the others that are not the default."""
        positional, named = [], {}
        for name, parameter in _signature(type(self)).parameters.items():
            value = getattr(self, name)
            if parameter.kind is parameter.VAR_POSITIONAL:
                positional += value
            elif parameter.default is not parameter.empty:
                if value != parameter.default:
                    named[name] = _thaw(value)
            elif parameter.kind is parameter.KEYWORD_ONLY:
                named[name] = _thaw(value)
            else:
                positional.append(value)
        return tuple(positional), named

    def __getstate__(self) -> Record:
        positional, named = self._arguments()
        return {
            "format": PICKLE_FORMAT,
            "positional": encode(positional),
            "named": encode(named),
        }

    def __setstate__(self, state: Record | tuple[Any, Any]) -> None:
        if isinstance(state, tuple):  # format 2
            positional, named = state
        else:
            check_pickle_format(state["format"])
            positional, named = decode(state["positional"]), decode(state["named"])
        vars(self).update(vars(type(self)(*positional, **named)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Term):
            return NotImplemented
        return type(self) is type(other) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash((type(self).__name__, self._arguments()[0]))

    def __format__(self, style: str) -> str:
        """Write the call; with the style ``"short"``, without its mappings."""
        if style not in ("", "short"):
            return format(repr(self), style)
        positional, named = self._arguments()
        parts = [
            format(x, style) if isinstance(x, Term) else repr(x) for x in positional
        ]
        if type(self) is Product and not named and len(parts) > 1:
            return " * ".join(parts)
        parts += [
            f"{name}={'...' if style and isinstance(x, dict | list) else repr(x)}"
            for name, x in named.items()
        ]
        return f"{type(self).__name__}({', '.join(parts)})"

    def __repr__(self) -> str:
        return format(self, "")

    # numpy's numbers then leave their product with a term to the term.
    __array_ufunc__ = None

    def __mul__(self, other: Any) -> "Product":
        return Product(self, other)

    def __rmul__(self, other: Any) -> "Product":
        return Product(other, self)

    def __neg__(self) -> "Product":
        return Product(-1, self)

    def __add__(self, other: Any) -> Any:
        raise TypeError(f"Terms are added by listing them: [{self!r}, {other!r}].")


class NoMainEffect(Term):
    """Leave out a variable's main effect, which a model otherwise has.

    Parameters
    ----------
    variable : str, int or tuple
        The variable. Other terms may still depend on it, as a trend does.

    Examples
    --------
    >>> from skthreeway.terms import Known, NoMainEffect
    >>> [NoMainEffect("dose"), Known("dose", values={"low": 1, "mid": 2, "high": 4})]
    [NoMainEffect('dose'), Known('dose', values={'low': 1, 'mid': 2, 'high': 4})]
    """

    variable: Any

    def __init__(self, variable: Any) -> None:
        self._freeze(variable=check_variable(variable))


class Product(Term):
    """A product of terms, summed over ``rank`` dimensions.

    ``a * b`` is ``Product(a, b)``, and ``-1 * a`` is a known multiple. In
    ``Product(a, b, rank=2) * c`` one ``c`` multiplies both dimensions.

    Parameters
    ----------
    *factors : terms or numbers
        What is multiplied. A product of known factors alone gets one free
        coefficient.
    rank : int, default=1
        The number of dimensions. Each has its own parameters for every factor.

    Examples
    --------
    >>> from skthreeway.terms import Effect, Product
    >>> Product(Effect("origin"), Effect("destination"), rank=2)
    Product(Effect('origin'), Effect('destination'), rank=2)
    >>> Effect("country", log=True) * Effect("origin", "destination")
    Effect('country', log=True) * Effect('origin', 'destination')
    """

    #: A known multiple, unless it is 1, and then the terms.
    factors: tuple[Any, ...]
    rank: int

    def __init__(self, *factors: Any, rank: int = 1) -> None:
        check_integer("rank", rank, 1)
        flat: list[Any] = []
        for factor in factors:
            plain = isinstance(factor, Product) and factor.rank == 1
            flat += factor.factors if plain else [factor]
        terms = [factor for factor in flat if not is_number(factor)]
        multiple = math.prod(factor for factor in flat if is_number(factor))
        if len(terms) == 1 and isinstance(terms[0], Product) and rank == 1:
            multiple, rank = multiple * terms[0].multiple, terms[0].rank
            terms = list(terms[0].terms)
        usable = all(
            isinstance(x, Term) and not isinstance(x, Tucker | NoMainEffect)
            for x in terms
        )
        if not (terms and usable and multiple and math.isfinite(multiple)):
            raise ValueError(
                "A product is of Effect, Known, Diagonal and Symmetric terms, and of "
                f"finite numbers other than 0; got {factors!r}."
            )
        ranks = [rank] + [term.rank for term in terms if isinstance(term, Product)]
        if len([one for one in ranks if one > 1]) > 1:
            raise ValueError(
                f"Only one rank in a product can be above 1; got {factors!r}. List the "
                "factors in one Product, or use Tucker."
            )
        number = int(multiple) if multiple == int(multiple) else float(multiple)
        if number != 1:
            terms = [number, *terms]
        self._freeze(factors=tuple(terms), rank=int(rank))

    @property
    def multiple(self) -> float:
        """The known multiple."""
        return self.factors[0] if is_number(self.factors[0]) else 1

    @property
    def terms(self) -> tuple[Any, ...]:
        """The factors that are terms."""
        return self.factors[1:] if is_number(self.factors[0]) else self.factors


class Tucker(Term):
    """A Tucker3 term: a free core weighs each combination of three factors' dimensions.

    Parameters
    ----------
    *factors : three Effect or Known
        Their dimensions are rotated to principal axes, so they cannot share
        parameters with another term.
    rank : sequence of three int
        The number of dimensions of each factor.
    symmetric : bool, default=False
        Whether the core is symmetric in the two factors that share a ``name``, so that
        swapping their variables leaves the term the same.

    Examples
    --------
    >>> from skthreeway.terms import Effect, Tucker
    >>> Tucker(Effect("a"), Effect("b"), Effect("c"), rank=(1, 2, 2)).rank
    (1, 2, 2)
    """

    factors: tuple[Any, ...]
    rank: tuple[int, ...]
    symmetric: bool

    def __init__(self, *factors: Any, rank: Any, symmetric: bool = False) -> None:
        single = all(
            isinstance(x, Term) and not isinstance(x, Product | Tucker | NoMainEffect)
            for x in factors
        )
        if not (
            single and isinstance(rank, Collection) and len(factors) == len(rank) == 3
        ):
            raise ValueError(
                "Tucker takes three factors and a rank for each; got "
                f"{factors!r} and rank={rank!r}."
            )
        for one in rank:
            check_integer("Each rank", one, 1)
        check_choice("symmetric", symmetric, (True, False))
        self._freeze(
            factors=factors, rank=tuple(map(int, rank)), symmetric=bool(symmetric)
        )
        if symmetric and not self._twins():
            raise ValueError(
                "symmetric=True needs two factors of one rank with the same name=; got "
                f"{factors!r} and rank={rank!r}."
            )

    def _twins(self) -> list[tuple[int, int]]:
        names = [
            (x._traits().name, n) for x, n in zip(self.factors, self.rank, strict=True)
        ]
        return [
            (a, b)
            for a, b in ((0, 1), (0, 2), (1, 2))
            if names[a][0] and names[a] == names[b]
        ]
