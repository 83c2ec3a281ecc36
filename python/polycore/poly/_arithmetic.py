"""The operators of polynomial matrices, on arrays of coefficients that have one dtype."""

from collections.abc import Callable

import numpy as np

from polycore._base.errors import NoSolutionError
from polycore._base.typing import Array
from polycore.poly._coefficients import convolve
from polycore.poly._conversion import padded
from polycore.poly._grid import from_grid, grid_product, to_grid

_OVERFLOW = "a coefficient overflows: it is too large for its dtype"


def checked(operation: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
    try:
        with np.errstate(over="raise", under="ignore"):
            return operation(a, b)
    except FloatingPointError:
        raise NoSolutionError(_OVERFLOW) from None


def require_broadcast(a: Array, b: Array) -> None:
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape[1:], b.shape[1:], strict=True)):
        raise ValueError(f"shapes {a.shape[1:]} and {b.shape[1:]} do not broadcast")


def termwise(operation: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
    require_broadcast(a, b)
    length = max(len(a), len(b))
    return checked(operation, padded(a, length), padded(b, length))


def entrywise_product(a: Array, b: Array) -> Array:
    require_broadcast(a, b)
    if min(len(a), len(b)) == 1:
        return checked(np.multiply, a, b)
    if a.dtype == object:
        return from_grid(to_grid(a) * to_grid(b))
    left, right = (np.moveaxis(x, 0, -1)[..., None, None] for x in (a, b))
    try:
        return np.moveaxis(convolve(left, right)[..., 0, 0], -1, 0)
    except NoSolutionError:
        raise NoSolutionError(_OVERFLOW) from None


def matrix_product(a: Array, b: Array) -> Array:
    if a.shape[2] != b.shape[1]:
        raise ValueError(f"shapes {a.shape[1:]} and {b.shape[1:]} do not fit for a matrix product")
    return from_grid(grid_product(to_grid(a), to_grid(b))) if a.dtype == object else convolve(a, b)
