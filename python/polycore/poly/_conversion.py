"""Between the things that describe a polynomial matrix and its array of coefficients."""

import math
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from polycore._base.dense import zeros
from polycore._base.exact import exact_array, is_exact_call
from polycore._base.inputs import as_array, as_operand, require_finite, result_dtype
from polycore._base.typing import Array
from polycore.poly._limits import excess
from polycore.poly._text._evaluation import read_text


def read(
    data: Any, exact: bool | None, variable: str | None, name: str
) -> tuple[Array, str | None]:
    """Return a new array of finite coefficients, and the variable if the data names one."""
    if isinstance(data, str):
        return read_text(data, bool(exact), variable)
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(data, sympy.Basic | sympy.MatrixBase):
        data, variable = _from_sympy(sympy, data, variable)
    elif hasattr(data, "coef") and hasattr(data, "convert"):  # one of numpy.polynomial's classes
        if not isinstance(data, np.polynomial.Polynomial) or data.mapparms() != (0, 1):
            data = data.convert(kind=np.polynomial.Polynomial)
        data = data.coef
    elif isinstance(data, np.poly1d):
        data = data.coeffs[::-1]

    if exact:
        array = exact_array(data)
    elif exact is None and is_exact_call([data], [name]):
        array = exact_array(as_array(data, name))
    else:
        array = as_operand(data, name)
        array = np.array(array, result_dtype(array.dtype), order="C")
        require_finite(array, name)
    if array.ndim > 3:
        raise ValueError(
            f"{name} must have shape (degree + 1, rows, columns) or (rows, columns), "
            f"got {array.shape}"
        )
    if array.ndim < 2:
        array = array.reshape(array.size, 1, 1)
    array = array[None] if array.ndim == 2 else array
    return (array if len(array) else zeros((1, *array.shape[1:]), array.dtype)), variable


def is_table(data: Any) -> bool:
    """Say whether nested lists hold a polynomial or rational function."""
    if not isinstance(data, list | tuple):
        return False
    rows = (row if isinstance(row, list | tuple) else (row,) for row in data)
    return any(hasattr(entry, "is_exact") for row in rows for entry in row)


def holds_integers(value: Any, name: str) -> bool:
    if isinstance(value, list | tuple):
        if is_table(value):
            return False
        return not is_exact_call([value], [name]) and is_exact_call(
            [value, exact_array(0)], [name, ""]
        )
    return isinstance(value, int) or (
        isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biu"
    )


def padded(coeffs: Array, length: int) -> Array:
    """Return the coefficients with zeros for the powers up to `length` - 1."""
    if len(coeffs) >= length:
        return coeffs
    return np.concatenate([coeffs, zeros((length - len(coeffs), *coeffs.shape[1:]), coeffs.dtype)])


def _from_sympy(sympy: Any, data: Any, variable: str | None) -> tuple[Array, str | None]:
    if isinstance(data, sympy.Poly):
        data = data.as_expr()
    matrix = data if isinstance(data, sympy.MatrixBase) else sympy.Matrix([[data]])
    symbols = sorted(matrix.free_symbols, key=str)
    if len(symbols) > 1:
        raise ValueError(
            f"there can be only one variable, but found {', '.join(map(str, symbols))}"
        )
    if symbols and variable not in (None, str(symbols[0])):
        raise ValueError(
            f"found the symbol {symbols[0]}, but the variable is {variable!r}, and there can be "
            "only one: substitute a value for a parameter"
        )
    symbol = symbols[0] if symbols else sympy.Dummy()
    entries = []
    for entry in matrix:
        if entry.is_polynomial(symbol) is not True:
            raise ValueError(f"{entry} is not a polynomial")
        powers = [power.exp for power in entry.atoms(sympy.Pow) if power.base.has(symbol)]
        if message := excess(int(max(powers, default=0)), len(matrix)):
            raise ValueError(message)
        entries.append(sympy.Poly(entry, symbol).all_coeffs()[::-1])
    coeffs = np.full((max(map(len, entries), default=1), len(entries)), Fraction(0))
    for k, entry in enumerate(entries):
        coeffs[: len(entry), k] = [
            Fraction(c.p, c.q) if c.is_Rational else float(c) if c.is_real else complex(c)
            for c in entry
        ]
    return coeffs.reshape(len(coeffs), *matrix.shape), variable or (
        str(symbol) if symbols else None
    )


def as_sympy(coeffs: Array, variable: str) -> Any:
    import sympy

    def number(c: Any) -> Any:
        if coeffs.dtype == object:
            return sympy.Rational(c.numerator, c.denominator)
        return sympy.Float(c.real) + (sympy.Float(c.imag) * sympy.I if c.imag else 0)

    symbol = sympy.Symbol(variable)
    entries = coeffs.reshape(len(coeffs), math.prod(coeffs.shape[1:])).T.tolist()
    sums = [sympy.Add(*(number(c) * symbol**k for k, c in enumerate(e) if c)) for e in entries]
    return sympy.Matrix(*coeffs.shape[1:], sums)
