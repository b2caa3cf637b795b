"""Exact derivatives, by dual numbers: forward-mode automatic differentiation.

A ``Dual`` is an array with its slopes along many directions. numpy's functions hand it
to the rules below (NEP 13 and NEP 18), each of which is the chain rule for one
function. So the code that normalises a fit also differentiates it, in one pass for all
directions. See Griewank and Walther (2008), *Evaluating derivatives*, chapter 3.

A function that has no rule raises a TypeError, and so does ``np.asarray``: slopes are
never dropped in silence. ``value_of`` drops them, to choose a sign or an order.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse

from skthreeway._common import Array, divide


class Dual(NDArrayOperatorsMixin):
    """An array and its derivatives.

    Parameters
    ----------
    value : ndarray
    slopes : ndarray
        It broadcasts to ``(*value.shape, n_directions)``.
    """

    def __init__(self, value: Any, slopes: Array) -> None:
        self.value: Array = np.asarray(value)
        if slopes.shape[:-1] != self.value.shape:
            slopes = np.broadcast_to(slopes, (*self.value.shape, slopes.shape[-1]))
        self.slopes = slopes

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the value."""
        return self.value.shape

    @property
    def ndim(self) -> int:
        """The number of the value's axes."""
        return self.value.ndim

    @property
    def size(self) -> int:
        """The number of the value's elements."""
        return self.value.size

    @property
    def T(self) -> "Dual":
        """The axes in reverse."""
        axes = (*reversed(range(self.ndim)), self.ndim)
        return Dual(self.value.T, self.slopes.transpose(axes))

    def __len__(self) -> int:
        return len(self.value)

    def copy(self) -> "Dual":
        """Return a copy. It can share the arrays, as none is ever written to."""
        return Dual(self.value, self.slopes)

    def reshape(self, *shape: Any) -> "Dual":
        """Return the same elements in another shape."""
        value = self.value.reshape(*shape)
        return Dual(value, self.slopes.reshape(*value.shape, self.slopes.shape[-1]))

    def ravel(self) -> "Dual":
        """Return the elements in a vector."""
        return self.reshape(self.size)

    def swapaxes(self, first: int, second: int) -> "Dual":
        """Exchange two axes."""
        axes = first % self.ndim, second % self.ndim
        return Dual(self.value.swapaxes(*axes), self.slopes.swapaxes(*axes))

    def __getitem__(self, key: Any) -> "Dual":
        return Dual(self.value[key], self.slopes[_with_directions(key)])

    def __setitem__(self, key: Any, new: "Dual") -> None:
        self.value, self.slopes = self.value.copy(), self.slopes.copy()
        self.value[key], self.slopes[_with_directions(key)] = new.value, new.slopes

    def __array__(self, *args: Any, **kwargs: Any) -> Array:
        raise TypeError("A plain array would lose the slopes. Use value_of.")

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any
    ) -> Any:
        if method != "__call__" or kwargs:
            return NotImplemented
        if ufunc is np.matmul:
            return _matmul(*inputs)
        values = [value_of(one) for one in inputs]
        if ufunc in (np.greater, np.less):
            return ufunc(*values)
        if ufunc not in _PARTIALS:
            return NotImplemented
        result = ufunc(*values)
        parts = [
            one.slopes * np.asarray(partial(result, *values))[..., None]
            for one, partial in zip(inputs, _PARTIALS[ufunc], strict=True)
            if isinstance(one, Dual)
        ]
        return Dual(result, sum(parts[1:], parts[0]))

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any
    ) -> Any:
        if function not in _RULES:
            return NotImplemented
        return _RULES[function](*args, **kwargs)


def value_of(array: Any) -> Any:
    """Return an array without its slopes, if it has any."""
    return array.value if isinstance(array, Dual) else array


def magnitude(array: Any) -> float:
    """Return the largest absolute number in an array, or in its slopes."""
    if isinstance(array, Dual):
        return max(magnitude(array.value), magnitude(array.slopes))
    return float(np.abs(array).max())


def _with_directions(key: Any) -> tuple[Any, ...]:
    """Turn an index of the value into that of the slopes."""
    return (*key, slice(None)) if isinstance(key, tuple) else (key, slice(None))


def _slopes_of(arrays: Sequence[Any]) -> list[Array]:
    """Return the slopes of some arrays, which are 0 for the plain ones."""
    zeros = next(np.zeros(a.slopes.shape[-1]) for a in arrays if isinstance(a, Dual))
    return [(a if isinstance(a, Dual) else Dual(a, zeros)).slopes for a in arrays]


# The derivatives of ``y = f(a)`` or ``y = f(a, b)``, by each argument.
_PARTIALS: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    np.subtract: (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    np.multiply: (lambda y, a, b: b, lambda y, a, b: a),
    np.divide: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    np.power: (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * np.log(a)),
    np.negative: (lambda y, a: -1.0,),
    np.exp: (lambda y, a: y,),
    np.log: (lambda y, a: 1 / a,),
    np.sqrt: (lambda y, a: divide(0.5, y),),  # a norm of 0 has no slope
}


def _matmul(left: Any, right: Any) -> Any:
    """Apply ``d(AB) = dA B + A dB``."""
    if left.ndim == 1:
        product = _matmul(left[None], right)
        return product[..., 0] if right.ndim == 1 else product[..., 0, :]
    if right.ndim == 1:
        return _matmul(left, right[:, None])[..., 0]
    a, b = value_of(left), value_of(right)
    result, parts = a @ b, []
    if isinstance(left, Dual):
        parts.append(b.swapaxes(-1, -2)[..., None, :, :] @ left.slopes)
    if isinstance(right, Dual):
        side_by_side = a @ right.slopes.reshape(*b.shape[:-1], -1)
        parts.append(side_by_side.reshape(*result.shape, right.slopes.shape[-1]))
    return Dual(result, sum(parts[1:], parts[0]))


def _einsum(rule: str, *operands: Any, optimize: bool) -> Dual:
    """Apply the product rule. The subscripts must state the result, and have no Z."""
    subscripts, result = rule.split("->")
    values, parts = [value_of(one) for one in operands], []
    for position, one in enumerate(operands):
        if isinstance(one, Dual):
            own, arrays = subscripts.split(","), list(values)
            own[position], arrays[position] = own[position] + "Z", one.slopes
            own_rule = f"{','.join(own)}->{result}Z"
            parts.append(np.einsum(own_rule, *arrays, optimize=optimize))
    return Dual(np.einsum(rule, *values, optimize=optimize), sum(parts[1:], parts[0]))


def _where(condition: Array, first: Any, second: Any) -> Dual:
    value = np.where(condition, value_of(first), value_of(second))
    return Dual(value, np.where(condition[..., None], *_slopes_of([first, second])))


def _concatenate(arrays: Sequence[Any], axis: int = 0) -> Dual:
    value = np.concatenate([value_of(array) for array in arrays], axis)
    return Dual(value, np.concatenate(_slopes_of(arrays), axis % value.ndim))


def _moveaxis(array: Dual, source: Any, destination: Any) -> Dual:
    axes = [np.mod(own, array.ndim).tolist() for own in (source, destination)]
    return Dual(np.moveaxis(array.value, *axes), np.moveaxis(array.slopes, *axes))


def _sum(array: Dual, axis: Any, keepdims: bool = False) -> Dual:
    axes = tuple(np.mod(np.ravel(axis), array.ndim))
    value = array.value.sum(axes, keepdims=keepdims)
    return Dual(value, array.slopes.sum(axes, keepdims=keepdims))


def _bincount(bins: Array, weights: Dual) -> Dual:
    value, size = np.bincount(bins, weights.value), len(bins)
    adding = sparse.csc_array((np.ones(size), bins, np.arange(size + 1)))
    return Dual(value, adding @ weights.slopes)


def _norm(array: Any) -> Any:
    return np.sqrt(array.ravel() @ array.ravel())


def _broadcast_to(array: Dual, shape: Any) -> Dual:
    return Dual(np.broadcast_to(array.value, shape), array.slopes)


_RULES: dict[Callable[..., Any], Callable[..., Any]] = {
    np.bincount: _bincount,
    np.broadcast_to: _broadcast_to,
    np.concatenate: _concatenate,
    np.einsum: _einsum,
    np.linalg.norm: _norm,
    np.moveaxis: _moveaxis,
    np.ravel: Dual.ravel,
    np.sum: _sum,
    np.where: _where,
}
