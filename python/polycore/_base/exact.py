"""Exact numbers: arrays of `Fraction` for users, and FLINT's matrices for the work."""

import decimal
import functools
import numbers
from collections.abc import Sequence
from fractions import Fraction
from types import ModuleType
from typing import Any

import numpy as np

from polycore._base.inputs import as_array, unbroadcast
from polycore._base.messages import non_finite_message
from polycore._base.typing import Array, MatrixLike


@functools.cache
def flint() -> ModuleType:
    """Return python-flint, which is imported on first exact use."""
    import flint as module

    return module


def exact_array(data: MatrixLike | str) -> Array:
    """Make an object array of `fractions.Fraction`, which selects exact mode.

    Parameters
    ----------
    data : array_like
        Integers, fractions, decimals, SymPy rationals, floats, or strings such as ``"1/3"``.
        A float is read as its shortest decimal, so 0.1 is 1/10.

    Raises
    ------
    TypeError
        If an entry is not a real number.
    ValueError
        If an entry is not finite, or a string is not a rational number.

    Examples
    --------
    >>> exact_array([[1, "1/3"], [0.1, -2]]).tolist()
    [[Fraction(1, 1), Fraction(1, 3)], [Fraction(1, 10), Fraction(-2, 1)]]
    """
    if hasattr(data, "toarray") or isinstance(data, np.ma.MaskedArray):
        data = as_array(data, "data")
    # Lists stay objects: NumPy would round a large integer that has a float beside it.
    array = np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)
    entries = [to_fraction(entry) for entry in array.flat]
    return np.array(entries, dtype=object).reshape(array.shape)


exact_array.__module__ = "polycore"  # for pickles

# "1e999999999" is short, but its value would fill the memory.
_MAX_DECIMAL_EXPONENT = 10_000


def to_fraction(value: Any, name: str = "data") -> Fraction:
    """Return one number as a `Fraction`, by the rules of `exact_array`."""
    if type(value) is Fraction and type(value.numerator) is int:
        return value
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, np.bool_):
        return Fraction(int(value))
    if isinstance(value, complex | np.complexfloating):
        if value.imag != 0:
            raise TypeError(f"exact mode is over the rationals, but {name} holds {value}")
        value = value.real
    if isinstance(value, numbers.Real | decimal.Decimal | str):
        return _parse_rational(str(value), name)
    if isinstance(value, list | tuple | np.ndarray):
        raise ValueError(f"{name} must be a rectangular array, but its rows differ in length")
    if isinstance(value, flint().fmpz | flint().fmpq):
        return from_fmpq(flint().fmpq(value))
    raise TypeError(f"{name} must hold rational numbers, got {type(value).__name__}")


def _parse_rational(text: str, name: str) -> Fraction:
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    try:
        if "/" in text:
            return Fraction(text.replace(" /", "/").replace("/ ", "/"))
        number = decimal.Decimal(text)
    except (ValueError, ArithmeticError):
        raise ValueError(f"{name} holds {text!r}, which is not a rational number") from None
    if not number.is_finite():
        raise ValueError(non_finite_message(name))
    if abs(number.adjusted()) > _MAX_DECIMAL_EXPONENT:
        raise ValueError(f"{name} holds a decimal exponent beyond {_MAX_DECIMAL_EXPONENT}")
    return Fraction(number)


def is_exact_call(values: Sequence[Any], names: Sequence[str]) -> bool:
    """Say whether some operand holds fractions, and none holds anything but those and integers."""
    found = False
    for value, name in zip(values, names, strict=True):
        array = value if type(value) is np.ndarray else as_array(value, name)
        if array.dtype.kind == "O":
            array = unbroadcast(array)
            if not all(isinstance(entry, numbers.Rational) for entry in array.flat):
                return False
            found = (
                found
                or array.size == 0
                or not all(isinstance(x, int | np.integer) for x in array.flat)
            )
        elif array.dtype.kind not in "biu":
            return False
    return found


def are_integers(values: Array) -> bool:
    """Say whether floats are whole, and too small to have been rounded to that."""
    if values.dtype.kind in "biu":
        return True
    limit = 2.0 ** (np.finfo(values.dtype).nmant + 1)
    return bool(((values == values.real.round()) & (np.abs(values) < limit)).all())


def to_fmpq(value: numbers.Rational | int) -> Any:
    return flint().fmpq(int(value.numerator), int(value.denominator))


def from_fmpq(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_fmpq_mat(array: Array) -> Any:
    """Return a matrix of fractions or integers as a `flint.fmpq_mat`."""
    return flint().fmpq_mat(*array.shape, list(map(to_fmpq, array.ravel().tolist())))


def from_fmpq_mat(matrix: Any) -> Array:
    """Return a `flint.fmpq_mat` as an array of `Fraction`."""
    entries = np.fromiter(map(from_fmpq, matrix.entries()), object)
    return entries.reshape(matrix.nrows(), matrix.ncols())
