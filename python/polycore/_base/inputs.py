"""Turning what users hold into arrays, with errors that name the argument."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from polycore._base.messages import non_finite_message
from polycore._base.typing import Array

# The element types of cpp/include/polycore/support/batch_array.hpp.
_KERNEL_DTYPES = frozenset(map(np.dtype, ["f8", "f4", "c16", "c8", "i8", "i4", "u1"]))


def as_array(value: Any, name: str) -> Array:
    """Return `value` as a plain ndarray of numbers, without a copy where none is needed.

    The dtype is numeric, boolean or object; an object array holds only `numbers.Number`.
    """
    if isinstance(value, np.ndarray):
        if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries; fill them first")
    elif hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype == object:
        return _as_numbers(array, name)
    if array.dtype.kind not in "biufc":
        found = "text" if array.dtype.kind in "SUT" else f"dtype {array.dtype}"
        raise TypeError(f"{name} must hold real or complex numbers, got {found}")
    return array


def unbroadcast(array: Array) -> Array:
    """Return a view in which each axis that repeats one entry has length one."""
    return array[(*(slice(None if stride else 1) for stride in array.strides), ...)]


def _as_numbers(array: Array, name: str) -> Array:
    distinct = unbroadcast(array)
    if all(isinstance(entry, numbers.Number) for entry in distinct.flat):
        return array
    converted = np.empty(distinct.shape, object)
    for index, entry in np.ndenumerate(distinct):
        if isinstance(entry, numbers.Number):
            converted[index] = entry
        elif isinstance(entry, np.bool_):
            converted[index] = int(entry)
        elif getattr(entry, "is_number", False) is True:  # a SymPy constant, such as sqrt(2)
            converted[index] = float(entry) if entry.is_real else complex(entry)
        else:
            raise TypeError(f"{name} must hold real or complex numbers, got {type(entry).__name__}")
    return converted if distinct.shape == array.shape else np.broadcast_to(converted, array.shape)


def as_operand(value: Any, name: str) -> Array:
    """Return `value` as an array that the batched kernels read in place.

    The dtype keeps its standing in `result_dtype`, and broadcast axes are not expanded.
    """
    if type(value) is np.ndarray and value.dtype in _KERNEL_DTYPES:
        return value
    array = as_array(value, name)
    if array.dtype in _KERNEL_DTYPES:
        return array
    return np.broadcast_to(_to_floating(unbroadcast(array), name), array.shape)


def _to_floating(array: Array, name: str) -> Array:
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind == "O":
        real = all(
            isinstance(x, numbers.Real) or not isinstance(x, numbers.Complex) for x in array.flat
        )
        dtype = "f8" if real else "c16"
    elif kind == "b":
        dtype = "u1"
    elif kind == "c":
        dtype = "c8" if size == 8 else "c16"
    else:
        dtype = "f4" if kind == "f" and size <= 4 else "f8"
    try:
        with np.errstate(over="raise"):
            return array.astype(dtype)
    except (OverflowError, FloatingPointError):
        raise ValueError(f"{name} has an entry too large for double precision") from None


def result_dtype(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    """Return the dtype of a result: single precision only if every operand is single."""
    single = all(dtype.char in "efF" for dtype in dtypes)
    if any(dtype.kind == "c" for dtype in dtypes):
        return np.dtype(np.complex64 if single else np.complex128)
    return np.dtype(np.float32 if single else np.float64)


def in_precision_of(result: Array, *operands: Array) -> Array:
    """Round a double-precision result to single precision if every operand is single."""
    if result_dtype(*(operand.dtype for operand in operands)).char not in "fF":
        return result
    return result.astype(np.complex64 if result.dtype.kind == "c" else np.float32)


def as_double(array: Array) -> Array:
    """Return a numeric array as float64 or complex128."""
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def require_finite(array: Array, name: str) -> None:
    """Raise ValueError if a floating-point array holds NaN or infinity."""
    if not np.isfinite(array).all():
        raise ValueError(non_finite_message(name))


def require_choice(value: object, name: str, choices: Collection[str]) -> None:
    """Raise ValueError unless `value` is one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def as_count(value: Any, name: str, minimum: int = 0) -> int:
    """Return `value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {type(value).__name__}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def as_tolerance(tol: Any) -> float | None:
    """Return a relative rank tolerance as a float in [0, 1), or None for the default."""
    if tol is None:
        return None
    if isinstance(tol, bool) or not isinstance(tol, numbers.Real):
        raise TypeError(f"tol must be a real number or None, got {type(tol).__name__}")
    if not 0 <= float(tol) < 1:
        raise ValueError(f"tol is relative to the data, and must lie in [0, 1); got {tol}")
    return float(tol)
