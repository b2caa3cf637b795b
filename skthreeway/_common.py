"""Small tools that every layer uses."""

import contextlib
import copyreg
import functools
import importlib
import numbers
import os
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias

import joblib
import numpy as np
import sklearn
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Modes: TypeAlias = tuple[int, ...]

PAIRS: tuple[Modes, ...] = ((0, 1), (0, 2), (1, 2))
TRIPLE: Modes = (0, 1, 2)
TERMS: tuple[Modes, ...] = (*PAIRS, TRIPLE)

#: Version of what pickles hold. Raise it, with a migration, when that changes.
PICKLE_FORMAT = 3


class UnavailableError(ValueError, AttributeError):
    """A fit does not have this result. A notebook's display then leaves it out."""


class TooLargeError(UnavailableError):
    """A job would pass a limit of memory or time."""


def others(*modes: int) -> Modes:
    """Return the modes that are not among ``modes``."""
    return tuple(mode for mode in TRIPLE if mode not in modes)


def publish(namespace: dict[str, Any], *stored: Any) -> None:
    """Make a package's ``__all__``, and ``stored``, pickle by the package's path."""
    for item in (*map(namespace.__getitem__, namespace["__all__"]), *stored):
        if isinstance(item, type):  # its source is found through its own module
            copyreg.pickle(item, functools.partial(_reduce, namespace["__name__"]))
        else:
            item.__module__ = namespace["__name__"]


def _reduce(package: str, instance: Any) -> tuple[Any, ...]:
    state = object.__reduce_ex__(instance, 2)[2]
    return blank, (package, type(instance).__name__), state


def blank(package: str, name: str) -> Any:
    """Return an empty instance of a public class. Pickles call this by its name."""
    return object.__new__(getattr(importlib.import_module(package), name))


def check_pickle_format(version: int) -> None:
    """Refuse a pickle that a later release wrote."""
    if version > PICKLE_FORMAT:
        raise ValueError(
            f"This pickle has format {version}, and this skthreeway reads formats up "
            f"to {PICKLE_FORMAT}. Upgrade skthreeway to open it."
        )


_QUIET = ContextVar("quiet", default=False)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings, in this thread only."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


#: A warning points past the lines in these folders, at the user's own code.
_LIBRARY_PATHS = (
    *(
        os.path.dirname(x) + os.sep
        for x in (__file__, sklearn.__file__, joblib.__file__)
    ),
    contextlib.__file__,
    functools.__file__,
)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, unless this is called within ``quietly``.

    From Python 3.12 on, ``warnings.warn(skip_file_prefixes=)`` finds that line.
    """
    if _QUIET.get():
        return
    level = 1
    for caller in reversed(traceback.extract_stack()):
        if not caller.filename.startswith(_LIBRARY_PATHS):
            break
        level += 1
    warnings.warn(message, category, stacklevel=level)


def listing(values: Iterable[Any], limit: int = 8) -> str:
    """Quote the first few values for a message."""
    values = [v.item() if isinstance(v, np.generic) else v for v in values]
    shown = ", ".join(map(repr, values[:limit]))
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit} more"


def how_many(number: int) -> str:
    """Write a small number as a word, for a message."""
    words = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight")
    return words[number] if number < len(words) else str(number)


def is_integer(value: Any) -> bool:
    """Tell whether ``value`` is a Python or numpy integer, but not a boolean."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    """Tell whether ``value`` is a Python or numpy real number, but not a boolean."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_word(value: Any, word: str) -> bool:
    """Compare with a string, also where ``value`` may be an array."""
    return isinstance(value, str) and value == word


def as_list(value: Any) -> list[Any]:
    """Take none, one or several names or positions."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if several else [value]


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if not (value is None or np.isscalar(value)) or value not in choices:
        raise ValueError(f"{name} must be one of {listing(choices)}; got {value!r}.")


def check_integer(name: str, value: Any, minimum: int, *words: str) -> None:
    """Raise unless ``value`` is an integer from ``minimum`` up, or in ``words``."""
    if any(is_word(value, word) for word in words):
        return
    if not is_integer(value) or value < minimum:
        also = f", or {listing(words)}" if words else ""
        raise ValueError(
            f"{name} must be an integer of at least {minimum}{also}; got {value!r}."
        )


def check_n_jobs(n_jobs: Any) -> None:
    """Raise unless joblib can take this as its number of jobs."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Real) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer but 0; got {n_jobs!r}.")


def check_verbose(verbose: Any) -> None:
    """Raise unless ``verbose`` is a number or a boolean."""
    if not (verbose is None or isinstance(verbose, numbers.Real | np.bool_)):
        raise ValueError(f"verbose must be an integer or a boolean; got {verbose!r}.")


def check_non_negative(name: str, value: Any, *words: str) -> None:
    """Raise unless ``value`` is a finite number, zero or above, or in ``words``."""
    if any(is_word(value, word) for word in words):
        return
    if not is_number(value) or not 0 <= value < np.inf:
        also = f", or {listing(words)}" if words else ""
        raise ValueError(
            f"{name} must be a finite number, 0 or above{also}; got {value!r}."
        )


def make_generator(random_state: Any) -> np.random.Generator:
    """Turn any seed into a generator, leaving numpy's global state alone."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, a non-negative integer, a Generator or a "
            f"RandomState; got {random_state!r}."
        ) from error


def divide(numerator: Any, denominator: Any) -> Array:
    """Divide, giving 0 where the denominator is 0."""
    return np.asarray(numerator / np.where(denominator == 0, np.inf, denominator))


def group_rows(codes: Sequence[Array], shape: Sequence[int]) -> tuple[Array, Array]:
    """Find the distinct rows of some code columns.

    Returns their codes, one column each in lexical order, and each row's group.
    """
    size = int(np.prod(shape, dtype=object))
    if size >= 2**63 or len(shape) > 31:  # numpy 1 has no more dimensions
        return _group_long_rows(codes, shape)
    flat = flat_index(codes, shape)
    if size <= 8 * len(flat) + 4096:
        seen = np.zeros(size, dtype=bool)
        seen[flat] = True
        present, group = np.flatnonzero(seen), (np.cumsum(seen) - 1)[flat]
    else:
        present, group = _unique(flat, size)
    return np.stack(np.unravel_index(present, shape)), group


def _group_long_rows(
    codes: Sequence[Array], shape: Sequence[int]
) -> tuple[Array, Array]:
    """Do ``group_rows`` by numbering the rows, and renumbering before an overflow."""
    numbers, n_numbers = np.zeros(len(codes[0]), dtype=np.int64), 1
    for column, size in zip(codes, map(int, shape), strict=True):
        if n_numbers * size >= 2**63:
            distinct, numbers = np.unique(numbers, return_inverse=True)
            n_numbers = len(distinct)
        numbers, n_numbers = numbers * size + column, n_numbers * size
    _, first, group = np.unique(numbers, return_index=True, return_inverse=True)
    return np.stack([column[first] for column in codes]), group


def _unique(flat: Array, size: int) -> tuple[Array, Array]:
    """Do ``np.unique`` with its inverse by one plain sort, if the row fits in too."""
    bits = len(flat).bit_length()
    if size << bits >= 2**63 or not len(flat):
        return np.unique(flat, return_inverse=True)
    packed = np.sort(flat << bits | np.arange(len(flat)))
    ordered, new = packed >> bits, np.ones(len(flat), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    group = np.empty(len(flat), dtype=np.intp)
    group[packed & (2**bits - 1)] = np.cumsum(new) - 1
    return ordered[new], group


def flat_index(codes: Sequence[Array] | Array, shape: Sequence[int]) -> Array:
    """Number the cells that ``codes`` name, in C order, without bounds checks."""
    flat = codes[0].astype(np.int64)
    for column, size in zip(codes[1:], shape[1:], strict=True):
        flat *= size
        flat += column
    return flat


def is_whole(values: Array) -> bool:
    """Tell whether all values are integers, but for rounding."""
    return bool(np.allclose(values, np.round(values), rtol=1e-12, atol=1e-9))
