"""Running on one tensorly backend without disturbing the caller's."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from typing import Any

import numpy as np
import tensorly as tl

from skthreeway._common import Array, check_choice

_PACKAGES = {"numpy": "numpy", "pytorch": "torch", "jax": "jax"}


@contextmanager
def use_backend(name: str) -> Iterator[None]:
    """Switch this thread, and no other, to a backend in 64 bits."""
    check_choice("backend", name, list(_PACKAGES))
    previous, package = tl.get_backend(), _PACKAGES[name]
    try:
        module = importlib.import_module(package)
        if name != "numpy":
            importlib.import_module("packaging")
    except ImportError as error:
        raise ImportError(
            f"backend={name!r} is not installed. Run: pip install {package} packaging"
        ) from error
    with ExitStack() as stack:
        if name != previous:
            tl.set_backend(name, local_threadsafe=True)
            stack.callback(tl.set_backend, previous, local_threadsafe=True)
        if name == "jax":
            # tensorly turns the whole process to 64 bits once, as it loads jax. That
            # stays, or the user's own tensorly code would lose them.
            scope = module if hasattr(module, "enable_x64") else module.experimental
            stack.enter_context(scope.enable_x64(True))
        yield


def check_device(device: str | None) -> None:
    """Raise unless pytorch can compute on this device in 64 bits. None passes."""
    if device is None:
        return
    with use_backend("pytorch"):
        try:
            from_backend(to_backend(np.zeros(1), device=device) + 1)
        # The kind of error depends on the device, and on how pytorch was built.
        except (AssertionError, ImportError, RuntimeError, TypeError) as error:
            reason = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
            raise ValueError(
                f"device={device!r} is not available. pytorch says: {reason}. Name a "
                'device that this machine has and that computes in 64 bits, or "cpu".'
            ) from error


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Under jax, compile a pure function whole. Keyword-only arguments are static.

    Left to itself jax compiles every operation apart, for every new shape, and a
    small fit spends nearly all its time on some hundred such compilations.
    """

    @cache
    def for_jax(static: tuple[str, ...]) -> Any:
        return importlib.import_module("jax").jit(function, static_argnames=static)

    @wraps(function)
    def dispatch(*tensors: Any, **static: Any) -> Any:
        if tl.get_backend() == "jax":
            return for_jax(tuple(static))(*tensors, **static)
        return function(*tensors, **static)

    return dispatch


def to_backend(array: Any, dtype: Any = np.float64, device: str | None = None) -> Any:
    """Hand a numpy array to the backend; under numpy, without a copy.

    Only pytorch takes a device.
    """
    if tl.get_backend() == "numpy":
        return np.asarray(array, dtype)
    if tl.get_backend() == "jax":  # tl.tensor would compile a copy for each shape
        return importlib.import_module("jax").device_put(np.asarray(array, dtype))
    kind = getattr(tl.backend, np.dtype(dtype).name)
    return tl.tensor(np.ascontiguousarray(array, dtype), dtype=kind, device=device)


def from_backend(tensor: Any) -> Array:
    """Fetch a backend's tensor; under numpy, without a copy."""
    if isinstance(tensor, np.ndarray | np.generic):
        return np.asarray(tensor)
    return np.array(tl.to_numpy(tensor))


def sum_in_64_bits(tensor: Any) -> Any:
    """Add up a tensor of any precision, where it lies."""
    return tensor.sum(dtype=tl.backend.float64)


def flip(stack: Any) -> Any:
    """Transpose each matrix of a stack."""
    return tl.transpose(stack, (0, 2, 1))


def nearest_orthonormal(stack: Any) -> Any:
    """Solve the orthogonal Procrustes problem for each matrix of a stack."""
    left, _, right = tl.svd(stack, full_matrices=False)
    return left @ right


def sum_of_squares(stack: Any) -> Any:
    """Sum the squares of each matrix of a stack."""
    return tl.sum(stack * stack, axis=(1, 2))
