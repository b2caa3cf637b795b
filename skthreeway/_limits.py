"""The most memory and time that a job may be estimated to need."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

from skthreeway._common import TooLargeError, is_number, quietly

DEFAULTS = {"gigabytes": 8.0, "minutes": 30.0}
RAISING = "skthreeway.limits() raises the limit."

_GIVEN: ContextVar[tuple[tuple[str, float], ...]] = ContextVar("limits", default=())


@contextmanager
def limits(
    *, gigabytes: float | None = None, minutes: float | None = None
) -> Iterator[None]:
    """Change, inside a ``with`` block, how large a job may be before it is refused.

    The block's limits reach the workers of this package's ``n_jobs``. For a whole
    program and all its workers, set the environment variables
    ``SKTHREEWAY_GIGABYTES`` and ``SKTHREEWAY_MINUTES``.

    Parameters
    ----------
    gigabytes : float, default=None
        The most memory, in place of 8 or of half of what the machine has. The limits
        on single arrays change in proportion.
    minutes : float, default=None
        The most time, in place of 30. Both may be ``math.inf``.

    Examples
    --------
    >>> from skthreeway import ThreeWayCorrespondenceAnalysis, limits
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.inference import jackknife
    >>> with limits(minutes=120):
    ...     result = jackknife(ThreeWayCorrespondenceAnalysis(), load_education())
    """
    given = dict(_GIVEN.get())
    for name, value in (("gigabytes", gigabytes), ("minutes", minutes)):
        if value is not None:
            if not is_number(value) or not value > 0:
                raise ValueError(f"{name} must be a positive number; got {value!r}.")
            given[name] = value
    token = _GIVEN.set(tuple(given.items()))
    try:
        yield
    finally:
        _GIVEN.reset(token)


def _given(name: str) -> float | None:
    variable = f"SKTHREEWAY_{name.upper()}"
    text = os.environ.get(variable)
    try:
        return dict(_GIVEN.get()).get(name, float(text) if text else None)
    except ValueError:
        raise ValueError(f"{variable} must be a number; got {text!r}.") from None


def _machine_bytes() -> float:
    """Return the least of the machine's, the container's and the process's memory."""
    found = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        found.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        found.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(size for size in found if size > 0)


def scaled(size: int) -> float:
    """Return a limit on one array, in proportion to the user's limit on memory."""
    return size * (_given("gigabytes") or DEFAULTS["gigabytes"]) / DEFAULTS["gigabytes"]


def check_cost(what: str, remedy: str, memory: float = 0, seconds: float = 0) -> None:
    """Refuse a job whose estimated bytes or seconds pass a limit."""
    gigabytes = _given("gigabytes")
    if gigabytes is None and memory > 1e8:
        gigabytes = min(DEFAULTS["gigabytes"], _machine_bytes() / 2e9)
    minutes = _given("minutes") or DEFAULTS["minutes"]
    for need, most, unit in (
        (memory / 1e9, gigabytes or math.inf, "GB"),
        (seconds / 60, minutes, "minutes"),
    ):
        if need > most:
            raise TooLargeError(
                f"{what} would take about {float(f'{need:.2g}'):,.10g} {unit}, and the "
                f"limit is {most:.3g}. {remedy}. {RAISING}"
            )


def _call(
    given: dict[str, float], function: Callable[..., Any], *args: Any, **named: Any
) -> Any:
    with limits(**given), quietly():
        return function(*args, **named)


def quiet_task() -> Callable[..., Any]:
    """Return what calls a function in a worker: under today's limits, and quietly."""
    return partial(_call, dict(_GIVEN.get()))
