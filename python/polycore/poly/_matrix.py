"""The polynomial matrix."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from polycore._base.dense import zeros
from polycore._base.exact import exact_array
from polycore._base.inputs import as_count, as_operand, as_tolerance, result_dtype
from polycore._base.typing import Array, MatrixLike, NumPyPolynomial, Subscript
from polycore.poly._arithmetic import (
    checked,
    entrywise_product,
    matrix_product,
    require_broadcast,
    termwise,
)
from polycore.poly._coefficients import evaluate
from polycore.poly._conversion import as_sympy, holds_integers, is_table, padded, read
from polycore.poly._grid import from_grid, grid_of, growth_bits, to_grid
from polycore.poly._limits import excess
from polycore.poly._text._evaluation import read_text
from polycore.poly._text._printing import as_call, as_latex, as_text, cells, printed_digits
from polycore.poly._text._tokens import is_name
from polycore.poly._unrounded import divided


def _yielding(
    operation: Callable[["PolyMatrix", Any], "PolyMatrix"],
) -> Callable[["PolyMatrix", Any], "PolyMatrix"]:
    """Leave an operation to a right operand of a wider kind, such as a rational matrix."""

    @functools.wraps(operation)
    def method(self: "PolyMatrix", other: Any) -> Any:
        return NotImplemented if hasattr(other, "_absorbs_polynomials") else operation(self, other)

    return method


class PolyMatrix:
    """An immutable matrix of polynomials in one variable: real, complex or exact.

    ``@`` is the matrix product. ``+``, ``-``, ``*`` and ``**`` act entry by entry and broadcast as
    in NumPy, and ``==`` gives one bool. ``/`` gives a `RationalMatrix`, unless it divides by
    constants. ``divmod``, ``//`` and ``%`` divide each entry by a scalar. Indexing always gives a
    matrix, and a scalar polynomial is 1 x 1. Calling it evaluates it, or substitutes a scalar
    polynomial or rational function. ``f"{p:.3g}"`` prints it with three digits.

    Parameters
    ----------
    data
        Ascending coefficients of shape (degree + 1, rows, columns), or a vector of them for a
        scalar; text such as ``"[s^2+1, -s; 0, 2s-1/3]"``; a SymPy matrix or expression; a
        `numpy.polynomial.Polynomial`; a constant matrix; or rows of scalar polynomials, such as
        ``[[s, 1], [0, s]]``.
    exact : bool, optional
        Whether the coefficients are fractions. By default they are if the data holds
        `fractions.Fraction` objects or SymPy rationals, and no floats. Text and integers are read
        as floats unless this is true.
    var : str, optional
        The name of the variable: by default the one in the data, or "s".

    Examples
    --------
    >>> p = pc.PolyMatrix("[s^2+1, -s; 0, 2s-1/3]", exact=True)
    >>> print(p @ p.T)
    [s^4 + 3s^2 + 1,       -2s^2 + s/3;
        -2s^2 + s/3, 4s^2 - 4s/3 + 1/9]
    >>> p(2.0)[0]
    array([ 5., -2.])
    """

    __module__ = "polycore"
    __slots__ = ("_coeffs", "_var")
    __array_ufunc__ = None  # so that arrays leave their operators to ours
    __iter__ = None  # rows are matrices too, so iterating would never reach a number

    _coeffs: Array
    _var: str
    # The class of quotients, which is built on this one, enters itself here.
    _as_rational: ClassVar[Callable[[Any], Any]]

    def __init__(
        self, data: "PolyLike", *, exact: bool | None = None, var: str | None = None
    ) -> None:
        if var is not None and not (isinstance(var, str) and is_name(var)):
            raise ValueError(f"var must be a name, such as 's' or 'z'; got {var!r}")
        if is_table(data):
            data = _from_table(data, exact)
        if isinstance(data, PolyMatrix):
            var, data = var or data._var, data._coeffs
        coeffs, found = read(data, exact, var, "data")
        if found is not None and not is_name(found):
            raise ValueError(f"the variable {found!r} is not a plain name; give one with var=")
        self._assign(coeffs, found or "s")

    def _assign(self, coeffs: Array, var: str) -> None:
        length = len(coeffs)
        while length > 1 and not np.count_nonzero(coeffs[length - 1]):
            length -= 1
        coeffs.flags.writeable = False
        self._coeffs, self._var = coeffs[:length], var

    @staticmethod
    def _of(coeffs: Array, var: str) -> "PolyMatrix":
        """Wrap valid coefficients that nobody else will write to."""
        matrix = object.__new__(PolyMatrix)
        matrix._assign(coeffs, var)
        return matrix

    def _like(self, coeffs: Array) -> "PolyMatrix":
        return PolyMatrix._of(coeffs, self._var)

    @property
    def coeffs(self) -> Array:
        """The read-only array of ascending coefficients. The zero matrix has one, of zeros."""
        return self._coeffs

    @property
    def var(self) -> str:
        """The name of the variable."""
        return self._var

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._coeffs.shape[1:]

    @property
    def degree(self) -> int:
        """The highest power present, or -1 for the zero matrix."""
        return len(self._coeffs) - 1 if np.count_nonzero(self._coeffs[-1]) else -1

    @property
    def is_exact(self) -> bool:
        """Whether the coefficients are fractions."""
        return self._coeffs.dtype.kind == "O"

    @property
    def T(self) -> "PolyMatrix":
        """The transpose, without conjugation."""
        return self._like(self._coeffs.transpose(0, 2, 1))

    @property
    def column_degrees(self) -> list[int]:
        """The degree of each column, with -1 for a zero column."""
        present = np.asarray(self._coeffs.astype(bool).any(axis=1))
        return (present * np.arange(1, len(present) + 1)[:, None] - 1).max(axis=0).tolist()

    @property
    def row_degrees(self) -> list[int]:
        """The degree of each row, with -1 for a zero row."""
        return self.T.column_degrees

    @property
    def leading_matrix(self) -> Array:
        """The coefficient of the highest power."""
        return self._coeffs[-1]

    @property
    def leading_column_matrix(self) -> Array:
        """From each column, the coefficient of that column's highest power."""
        return self._coeffs[np.array(self.column_degrees, int), :, np.arange(self.shape[1])].T

    @property
    def leading_row_matrix(self) -> Array:
        """From each row, the coefficient of that row's highest power."""
        return self.T.leading_column_matrix.T

    def to_exact(self) -> "PolyMatrix":
        """Return it with fractions, reading each float as its shortest decimal: 0.1 is 1/10."""
        return self if self.is_exact else self._like(exact_array(self._coeffs))

    def to_float(self) -> "PolyMatrix":
        """Return it with floating-point coefficients."""
        return (
            self._like(np.array(as_operand(self._coeffs, "the matrix"))) if self.is_exact else self
        )

    def to_sympy(self) -> Any:
        """Return it as a `sympy.Matrix`."""
        return as_sympy(self._coeffs, self._var)

    def trace(self) -> "PolyMatrix":
        """Return the sum of the diagonal of a square matrix."""
        require_square(self, "the matrix")
        return np.ones((1, self.shape[0]), np.uint8) @ self.diagonal()

    def diagonal(self) -> "PolyMatrix":
        """Return the diagonal, as a column."""
        return self._like(np.diagonal(self._coeffs, axis1=1, axis2=2)[:, :, None])

    def derivative(self, order: int = 1) -> "PolyMatrix":
        """Return the derivative of the given order."""
        coeffs = self._coeffs
        for _ in range(min(as_count(order, "order"), len(coeffs))):
            powers = np.arange(1, len(coeffs)).astype(coeffs.dtype)[:, None, None]
            coeffs = padded(checked(operator.mul, coeffs[1:], powers), 1)
        return self._like(coeffs)

    def conj(self) -> "PolyMatrix":
        """Return it with each coefficient conjugated."""
        return self._like(self._coeffs.conj()) if self._coeffs.dtype.kind == "c" else self

    def reflect(self) -> "PolyMatrix":
        """Return ``A(-s)``."""
        coeffs = self._coeffs.copy()
        coeffs[1::2] = 0 - coeffs[1::2]
        return self._like(coeffs)

    def paraconj(self) -> "PolyMatrix":
        """Return the paraconjugate, which is ``A(s)^H`` on the imaginary axis."""
        return self.reflect().conj().T

    def trim(self, tol: float | None = None) -> "PolyMatrix":
        """Drop each entry's leading coefficients up to `tol` times the largest of the matrix.

        The default is 100 times the precision, and nothing for exact data. Small leading
        coefficients may be real, as in ``(s + 1000)^6``, so nothing calls this for you.
        """
        relative = as_tolerance(tol)
        if relative is None:
            relative = 0.0 if self.is_exact else 100 * float(np.finfo(self._coeffs.dtype).eps)
        sizes = np.abs(self._coeffs)
        kept = np.logical_or.accumulate((sizes > relative * sizes.max(initial=0))[::-1])[::-1]
        return self._like(np.where(kept, self._coeffs, zeros((), self._coeffs.dtype)))

    @overload
    def __call__(self, points: "PolyMatrix") -> "PolyMatrix": ...
    @overload
    def __call__(self, points: MatrixLike) -> Array: ...
    def __call__(self, points: "PolyMatrix | MatrixLike") -> Any:
        if hasattr(points, "_absorbs_polynomials"):
            return PolyMatrix._as_rational(self)(points)
        if not isinstance(points, PolyMatrix):
            return evaluate(self._coeffs, points)
        if points.shape != (1, 1):
            raise ValueError(f"only a scalar can be substituted, got shape {points.shape}")
        checked_exponent(points, max(self.degree, 0), 1)
        terms = [points._like(term[None]) for term in self._coeffs[::-1]]
        return functools.reduce(
            lambda value, term: value * points + term, terms[1:], terms[0] + 0 * points
        )

    def __getitem__(self, key: Subscript) -> "PolyMatrix":
        rows, columns, *rest = (*key, slice(None)) if isinstance(key, tuple) else (key, slice(None))
        if len(rest) > 1:
            raise IndexError("a PolyMatrix has two axes")
        picked = [
            np.atleast_1d(np.arange(n)[k]) for n, k in zip(self.shape, (rows, columns), strict=True)
        ]
        if picked[0].ndim > 1 or picked[1].ndim > 1:
            raise IndexError("an index must be an integer, a slice or a list")
        return self._like(self._coeffs[:, picked[0][:, None], picked[1]])

    def __neg__(self) -> "PolyMatrix":
        return self._like(0 - self._coeffs)

    def __pos__(self) -> "PolyMatrix":
        return self

    @_yielding
    def __add__(self, other: "PolyLike") -> "PolyMatrix":
        return _termwise(operator.add, *operator_operands(self, other))

    @_yielding
    def __sub__(self, other: "PolyLike") -> "PolyMatrix":
        return _termwise(operator.sub, *operator_operands(self, other))

    def __rsub__(self, other: "PolyLike") -> "PolyMatrix":
        return _termwise(operator.sub, *operator_operands(other, self))

    @_yielding
    def __mul__(self, other: "PolyLike") -> "PolyMatrix":
        a, b = operator_operands(self, other)
        return a._like(entrywise_product(a._coeffs, b._coeffs))

    __radd__ = __add__
    __rmul__ = __mul__

    @_yielding
    def __truediv__(self, other: "PolyLike") -> Any:
        a, b = operator_operands(self, other)
        require_broadcast(a._coeffs, b._coeffs)
        if b.degree > 0:
            return PolyMatrix._as_rational(a) / b
        if not b._coeffs.all():
            raise ZeroDivisionError("division of a PolyMatrix by zero")
        return a._like(checked(operator.truediv, a._coeffs, b._coeffs))

    def __rtruediv__(self, other: "PolyLike") -> Any:
        return operator.truediv(*operator_operands(other, self))

    def __divmod__(self, other: "PolyLike") -> tuple["PolyMatrix", "PolyMatrix"]:
        a, b = operator_operands(self, other)
        if b.shape != (1, 1):
            raise ValueError(
                f"the divisor must be a scalar, got shape {b.shape}; poly.divide takes a matrix"
            )
        if not b:
            raise ZeroDivisionError("division of a PolyMatrix by zero")
        quotient, remainder = divided(a._coeffs, b._coeffs)
        return a._like(quotient), a._like(remainder)

    def __rdivmod__(self, other: "PolyLike") -> tuple["PolyMatrix", "PolyMatrix"]:
        dividend, divisor = operator_operands(other, self)
        return divmod(dividend, divisor)

    def __floordiv__(self, other: "PolyLike") -> "PolyMatrix":
        return divmod(self, other)[0]

    def __mod__(self, other: "PolyLike") -> "PolyMatrix":
        return divmod(self, other)[1]

    @_yielding
    def __matmul__(self, other: "PolyLike") -> "PolyMatrix":
        return _product(*operator_operands(self, other, vector=(-1, 1)))

    def __rmatmul__(self, other: "PolyLike") -> "PolyMatrix":
        return _product(*operator_operands(other, self))

    def __pow__(self, exponent: ArrayLike) -> "PolyMatrix":
        if np.ndim(exponent) > 0:
            exponents = np.atleast_2d(exponent)
            terms = (self**k * (exponents == k) for k in np.unique(exponents))
            return functools.reduce(operator.add, terms, self * np.zeros(exponents.shape, bool))
        count = checked_exponent(self, exponent, 1)
        if self.is_exact:
            return self._like(
                from_grid(grid_of((p**count for p in to_grid(self._coeffs).flat), self.shape))
            )
        return repeated(operator.mul, self, count, self * 0 + 1)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str) or hasattr(other, "_absorbs_polynomials"):
            return NotImplemented
        try:
            a, b = operator_operands(self, other)
        except (TypeError, ValueError):
            return False
        return np.array_equal(a._coeffs, b._coeffs)

    def __hash__(self) -> int:
        # Exact and rounded coefficients can compare equal, so only the shape can be hashed.
        return hash(self._coeffs.shape)

    def __bool__(self) -> bool:
        return self.degree >= 0

    def __str__(self) -> str:
        return as_text(cells(self._coeffs, self._var, latex=False), self.shape)

    def __format__(self, spec: str) -> str:
        return as_text(cells(self._coeffs, self._var, False, printed_digits(spec)), self.shape)

    def __repr__(self) -> str:
        return as_call(self, "PolyMatrix", self.degree < 1)

    def _repr_latex_(self) -> str:
        return as_latex(cells(self._coeffs, self._var, latex=True), self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(PolyMatrix, exact=self.is_exact, var=self._var), (self._coeffs,)


# Text, ascending coefficients, a constant, or a polynomial of NumPy or SymPy.
PolyLike: TypeAlias = PolyMatrix | str | MatrixLike | np.poly1d | NumPyPolynomial


def coerce(values: Sequence[Any], names: Sequence[str]) -> list[PolyMatrix]:
    """Return the values as polynomial matrices with one variable and one dtype.

    They are exact if one is, and the others are integers or text, which adapt to their company.
    """
    values = [_from_table(value, None) if is_table(value) else value for value in values]
    matrices: list[Any] = list(values)
    adaptable = []
    for k, (value, name) in enumerate(zip(values, names, strict=True)):
        if isinstance(value, PolyMatrix):
            continue
        if isinstance(value, str) or holds_integers(value, name):
            adaptable.append(k)
        else:
            coeffs, found = read(value, None, None, name)
            matrices[k] = PolyMatrix._of(coeffs, found or "")
    given = [matrix for k, matrix in enumerate(matrices) if k not in adaptable]
    exact = bool(given) and all(matrix.is_exact for matrix in given)
    for k in adaptable:
        value = values[k]
        coeffs, found = (
            read_text(value, exact and None, None)
            if isinstance(value, str)
            else read(value, exact, None, names[k])
        )
        matrices[k] = PolyMatrix._of(coeffs, found or "")

    variables = {m._var for m in matrices if m._var and len(m._coeffs) > 1}
    if len(variables) > 1:
        raise ValueError(
            f"the operands have different variables: {' and '.join(sorted(variables))}"
        )
    var = next(iter(variables), next((m._var for m in matrices if m._var), "s"))
    if all(matrix.is_exact for matrix in matrices):
        return [PolyMatrix._of(matrix._coeffs, var) for matrix in matrices]
    arrays = [matrix.to_float()._coeffs for matrix in matrices]
    # As in NumPy, Python's own numbers do not widen single precision, and nor do integers here.
    firm = [
        x.dtype
        for k, x in enumerate(arrays)
        if k not in adaptable and type(values[k]) not in (float, complex)
    ]
    dtype = result_dtype(*firm) if firm else np.dtype(float)
    if any(x.dtype.kind == "c" for x in arrays):
        dtype = np.promote_types(dtype, np.complex64)
    return [PolyMatrix._of(x.astype(dtype, copy=False), var) for x in arrays]


def _from_table(rows: Any, exact: bool | None) -> PolyMatrix:
    rows = rows if all(isinstance(row, list | tuple) for row in rows) else [rows]
    if len(set(map(len, rows))) > 1:
        raise ValueError("data must be a rectangular array, but its rows differ in length")
    if any(hasattr(x, "_absorbs_polynomials") for row in rows for x in row):
        raise TypeError("an entry is a rational function: use RationalMatrix")
    given = [x if exact is None else PolyMatrix(x, exact=exact) for row in rows for x in row]
    entries = coerce(given, ["an entry"] * len(given))
    if any(entry.shape != (1, 1) for entry in entries):
        raise ValueError("each entry must be a scalar; poly.block assembles larger blocks")
    length = max(len(entry._coeffs) for entry in entries)
    coeffs = np.concatenate([padded(entry._coeffs, length) for entry in entries], axis=2)
    return entries[0]._like(coeffs.reshape(length, len(rows), -1))


def operator_operands(a: Any, b: Any, vector: tuple[int, int] = (1, -1)) -> list[PolyMatrix]:
    """Coerce the operands of an operator, for which a vector is a constant row or column."""
    if type(a) is type(b) is PolyMatrix and a._coeffs.dtype == b._coeffs.dtype and a._var == b._var:
        return [a, b]
    values = [
        np.reshape(x, vector) if isinstance(x, list | tuple | np.ndarray) and np.ndim(x) == 1 else x
        for x in (a, b)
    ]
    return coerce(values, ("the left operand", "the right operand"))


def _termwise(
    operation: Callable[[Array, Array], Array], a: PolyMatrix, b: PolyMatrix
) -> PolyMatrix:
    return a._like(termwise(operation, a._coeffs, b._coeffs))


def _product(a: PolyMatrix, b: PolyMatrix) -> PolyMatrix:
    return a._like(matrix_product(a._coeffs, b._coeffs))


def require_square(matrix: PolyMatrix, name: str) -> None:
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, got shape {matrix.shape}")


def checked_exponent(matrix: PolyMatrix, exponent: Any, terms: int) -> int:
    """Return the exponent, unless the power is too large. An entry of a product sums `terms`."""
    count = as_count(exponent, "the exponent")
    bits = 0.0
    if matrix.is_exact and matrix:
        bits = max(map(growth_bits, to_grid(matrix.coeffs).flat)) + math.log2(terms)
    if message := excess(
        count * max(matrix.degree, 0), math.prod(matrix.shape), min(count, 2**62) * bits
    ):
        raise ValueError(f"the power is refused: {message}")
    return count


def repeated(
    multiply: Callable[[PolyMatrix, PolyMatrix], PolyMatrix],
    base: PolyMatrix,
    count: int,
    one: PolyMatrix,
) -> PolyMatrix:
    """Return a power, by repeated squaring."""
    result = one
    for bit in f"{count:b}":
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, base)
    return result


s = PolyMatrix([0.0, 1.0])
z = PolyMatrix([0.0, 1.0], var="z")
