"""The rational matrix."""

import functools
import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from polycore._base.errors import NoSolutionError, SingularEquationError
from polycore._base.exact import exact_array, is_exact_call
from polycore._base.inputs import as_array, as_count, as_operand, require_finite, result_dtype
from polycore._base.messages import format_number
from polycore._base.typing import Array, ForeignSystem, MatrixLike, Subscript
from polycore.poly import PolyMatrix, evaluate
from polycore.poly._shared import (
    PolyLike,
    as_call,
    as_latex,
    as_text,
    cells,
    coerce,
    excess,
    grid_of,
    identity_like,
    operator_operands,
    padded,
)
from polycore.rational._ratio import Ratio, coefficients, least_multiple, polynomials
from polycore.rational._reading import read, size_of


class RationalMatrix:
    """An immutable matrix of rational functions in one variable: real, complex or exact.

    The operators are those of `PolyMatrix`, and ``/`` and negative powers act entry by entry too.
    Each entry keeps its own denominator. Exact entries are in lowest terms. In floating point,
    arithmetic cancels only what divides exactly; `polycore.rational.lowest_terms` does the rest.

    Parameters
    ----------
    data
        Text such as ``"[1/(s+1), s; 0, 1]"``, a SymPy matrix, a transfer function of python-control
        or ``scipy.signal``, or anything that makes a `PolyMatrix`.
    denominator : optional
        What divides `data`: a scalar polynomial, or a matrix of them, entry by entry.
    exact : bool, optional
    var : str, optional
        As in `PolyMatrix`. A discrete-time transfer function gets the variable "z".

    Examples
    --------
    >>> g = pc.RationalMatrix("[1/(s+1), s; 0, 1/(2s+4)]", exact=True)
    >>> print(g @ g)
    [1/(s^2 + 2s + 1), (3s^2/2 + 5s/2)/(s^2 + 3s + 2);
                    0,           (1/4)/(s^2 + 4s + 4)]
    >>> print(g.denominator)
    s^2 + 3s + 2
    """

    __module__ = "polycore"
    __array_ufunc__ = None  # so that arrays leave their operators to ours
    __iter__ = None
    _absorbs_polynomials = True

    _above: PolyMatrix
    _below: PolyMatrix

    def __init__(
        self,
        data: "RationalLike",
        denominator: "RationalLike | None" = None,
        *,
        exact: bool | None = None,
        var: str | None = None,
    ) -> None:
        if denominator is not None and exact is None:
            given = [x for x in (data, denominator) if isinstance(x, PolyMatrix | RationalMatrix)]
            if given and any(isinstance(x, str) for x in (data, denominator)):
                exact = given[0].is_exact
        parts = [
            (x._above, x._below) if isinstance(x, RationalMatrix) else read(x, exact, var)
            for x in (data, 1 if denominator is None else denominator)
        ]
        values = [part for pair in parts for part in pair]
        if exact is not None or var is not None:
            values = [
                x if type(x) is int and exact is None else PolyMatrix(x, exact=exact, var=var)
                for x in values
            ]
            values[0] = PolyMatrix(values[0], var=var) if type(values[0]) is int else values[0]
        above, below, divisor, multiplier = coerce(values, ["data"] * 2 + ["denominator"] * 2)
        if denominator is not None:
            above, below = above * multiplier, below * divisor
        self._assign(above, below)

    def _assign(self, above: PolyMatrix, below: PolyMatrix) -> None:
        if above.shape != below.shape:
            above, below = above + 0 * below, below + 0 * above
        degrees = entry_degrees(below)
        if (degrees < 0).any():
            raise ZeroDivisionError("the denominator of a rational function is zero")
        if above.is_exact:
            self._above, self._below = _separate(_ratios(above, below), above)
            return
        leading = np.take_along_axis(below.coeffs, degrees[None], axis=0)[0]
        self._above, monic = above / leading, (below / leading).coeffs.copy()
        np.put_along_axis(monic, degrees[None], 1, axis=0)
        monic[:, ~above.coeffs.any(axis=0)] = np.eye(len(monic), 1)
        self._below = below._like(monic)

    @staticmethod
    def _of(above: PolyMatrix, below: PolyMatrix) -> "RationalMatrix":
        """Wrap numerators and denominators that are in the stored form already."""
        matrix = object.__new__(RationalMatrix)
        matrix._above, matrix._below = above, below
        return matrix

    @functools.cached_property
    def _entries(self) -> Array:
        return _ratios(self._above, self._below)

    def _like(self, entries: Array) -> "RationalMatrix":
        return RationalMatrix._of(*_separate(entries, self._above))

    def _map(self, function: Callable[[PolyMatrix], PolyMatrix]) -> "RationalMatrix":
        return RationalMatrix._of(function(self._above), function(self._below))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._above.shape

    @property
    def var(self) -> str:
        """The name of the variable."""
        return self._above.var

    @property
    def is_exact(self) -> bool:
        """Whether the coefficients are fractions."""
        return self._above.is_exact

    @property
    def entry_numerators(self) -> PolyMatrix:
        """The numerator of each entry."""
        return self._above

    @property
    def entry_denominators(self) -> PolyMatrix:
        """The monic denominator of each entry."""
        return self._below

    @functools.cached_property
    def _standard_form(self) -> tuple[PolyMatrix, PolyMatrix]:
        below = self._below.coeffs[:, entry_degrees(self._above) >= 0]
        if not below.size:
            return self._above, identity_like(self._above, 1)
        if (below == below[:, :1]).all():
            return self._above, self._above._like(below[:, :1, None])
        denominators = [entry.below for entry in self._entries.flat]
        common = least_multiple(denominators, denominators[0])
        dtype = self._above.coeffs.dtype
        products = (x.above * (common // x.below) for x in self._entries.flat)
        above, common = (
            coefficients(products, self.shape, dtype),
            coefficients([common], (1, 1), dtype),
        )
        return self._above._like(above), self._above._like(common)

    @property
    def numerator(self) -> PolyMatrix:
        """The polynomial matrix that `denominator` divides."""
        return self._standard_form[0]

    @property
    def denominator(self) -> PolyMatrix:
        """A monic common denominator of the entries: the least one, if they are exact."""
        return self._standard_form[1]

    @property
    def relative_degree(self) -> float:
        """The least excess of a denominator's degree over its numerator's, or infinity for zero."""
        above = entry_degrees(self._above)
        return min((entry_degrees(self._below) - above)[above >= 0].tolist(), default=math.inf)

    @property
    def T(self) -> "RationalMatrix":
        """The transpose, without conjugation."""
        return self._map(lambda part: part.T)

    def to_exact(self) -> "RationalMatrix":
        """Return it with fractions, reading each float as its shortest decimal: 0.1 is 1/10."""
        return self if self.is_exact else RationalMatrix(self, exact=True)

    def to_float(self) -> "RationalMatrix":
        """Return it with floating-point coefficients."""
        return self._map(PolyMatrix.to_float)

    def to_sympy(self) -> Any:
        """Return it as a `sympy.Matrix`."""
        return self._above.to_sympy().multiply_elementwise(
            (self._below.to_sympy()).applyfunc(lambda x: 1 / x)
        )

    def to_control(self, dt: float | None = None) -> Any:
        """Return a python-control transfer function: in discrete time if the variable is "z"."""
        import control

        above, below = (
            [list(row) for row in part.to_float().coeffs[::-1].transpose(1, 2, 0)]
            for part in (self._above, self._below)
        )
        return control.tf(above, below, (self.var == "z" or 0) if dt is None else dt)

    def diagonal(self) -> "RationalMatrix":
        """Return the diagonal, as a column."""
        return self._map(PolyMatrix.diagonal)

    def trace(self) -> "RationalMatrix":
        """Return the sum of the diagonal of a square matrix."""
        if self.shape[0] != self.shape[1]:
            raise ValueError(f"the matrix must be square, got shape {self.shape}")
        return np.ones((1, self.shape[0]), np.uint8) @ self.diagonal()

    def derivative(self, order: int = 1) -> "RationalMatrix":
        """Return the derivative of the given order."""
        above, below = self._above, self._below
        for k in range(1, as_count(order, "order") + 1):
            above = above.derivative() * below - k * above * below.derivative()
        return RationalMatrix(above, below ** (order + 1))

    def conj(self) -> "RationalMatrix":
        """Return it with each coefficient conjugated."""
        return self._map(PolyMatrix.conj)

    def reflect(self) -> "RationalMatrix":
        """Return ``G(-s)``."""
        return RationalMatrix(self._above.reflect(), self._below.reflect())

    def paraconj(self) -> "RationalMatrix":
        """Return the paraconjugate, which is ``G(s)^H`` on the imaginary axis."""
        return self.reflect().conj().T

    def __call__(self, points: MatrixLike) -> Array:
        if is_exact_call([self._above.coeffs, points], ["the matrix", "points"]):
            where = exact_array(as_array(points, "points"))
            above, below = self._above(where), self._below(where)
        else:
            where = as_operand(points, "points")
            require_finite(where, "points")
            above, below = self._scaled_values(where.astype(result_dtype(where.dtype)))
        if not below.all():
            pole = where[tuple(np.argwhere(below == 0)[0][:-2])]
            raise SingularEquationError(f"a denominator is zero at {format_number(complex(pole))}")
        with np.errstate(over="ignore"):
            values = above / below
        if values.dtype != object and not np.isfinite(values).all():
            raise NoSolutionError("a value overflows: it is too large for its dtype")
        return values

    def _scaled_values(self, points: Array) -> list[Array]:
        """Outside the unit disc, divide both sides of each entry by the highest power in it."""
        outside = np.abs(points) > 1
        inside = np.divide(1, points, out=points.copy(), where=outside)
        degrees = np.maximum(entry_degrees(self._above), entry_degrees(self._below))
        powers = degrees - np.arange(degrees.max(initial=0) + 1)[:, None, None]
        values = []
        for part in (self._above, self._below):
            coeffs = padded(part.to_float().coeffs, len(powers))
            reverse = np.take_along_axis(coeffs, powers, axis=0) * (powers >= 0)
            near, far = evaluate(coeffs, inside), evaluate(reverse, inside)
            values.append(np.where(outside[..., None, None], far, near))
        return values

    def __getitem__(self, key: Subscript) -> "RationalMatrix":
        return self._map(lambda part: part[key])

    def __neg__(self) -> "RationalMatrix":
        return RationalMatrix._of(-self._above, self._below)

    def __pos__(self) -> "RationalMatrix":
        return self

    def __add__(self, other: "RationalLike") -> "RationalMatrix":
        return _entrywise(operator.add, self, other)

    def __sub__(self, other: "RationalLike") -> "RationalMatrix":
        return _entrywise(operator.sub, self, other)

    def __rsub__(self, other: "RationalLike") -> "RationalMatrix":
        return _entrywise(operator.sub, other, self)

    def __mul__(self, other: "RationalLike") -> "RationalMatrix":
        return _entrywise(operator.mul, self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: "RationalLike") -> "RationalMatrix":
        return _entrywise(operator.truediv, self, other)

    def __rtruediv__(self, other: "RationalLike") -> "RationalMatrix":
        return _entrywise(operator.truediv, other, self)

    def __matmul__(self, other: "RationalLike") -> "RationalMatrix":
        return _product(*together([self, other], vector=(-1, 1)))

    def __rmatmul__(self, other: "RationalLike") -> "RationalMatrix":
        return _product(*together([other, self]))

    def __pow__(self, exponent: int) -> "RationalMatrix":
        power = as_count(exponent, "the exponent", minimum=-(2**62))
        for entry in self._entries.flat:
            degree, bits = size_of([entry], min(abs(power), 2**62))
            if message := excess(degree, self._entries.size, bits):
                raise ValueError(f"the power is refused: {message}")
        return self._like(grid_of((entry**power for entry in self._entries.flat), self.shape))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return NotImplemented
        try:
            a, b = together([self, other])
        except (TypeError, ValueError):
            return False
        return a.shape == b.shape and bool((a._entries == b._entries).all())

    def __hash__(self) -> int:
        # That of an equal PolyMatrix, and the same whatever has been cancelled or rounded.
        return hash((max(1 - self.relative_degree, 1), *self.shape))

    def __bool__(self) -> bool:
        return bool(self._above)

    def _cells(self, latex: bool) -> list[list[str]]:
        def enclosed(text: str, bare: str) -> str:
            return text if re.fullmatch(bare, text) else f"({text})"

        def quotient(above: str, below: str) -> str:
            if below == "1":
                return above
            if latex:
                return rf"\frac{{{above}}}{{{below}}}"
            return enclosed(above, r"[^ /]*") + "/" + enclosed(below, r"[^ ]*")

        parts = (cells(part.coeffs, self.var, latex) for part in (self._above, self._below))
        return [list(map(quotient, *rows)) for rows in zip(*parts, strict=True)]

    def __str__(self) -> str:
        return as_text(self._cells(latex=False), self.shape)

    def __repr__(self) -> str:
        return as_call(self, "RationalMatrix", max(self._above.degree, self._below.degree) < 1)

    def _repr_latex_(self) -> str:
        return as_latex(self._cells(latex=True), self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return RationalMatrix, (self._above, self._below)


# Text, anything that makes a polynomial matrix, or a transfer function of another library.
RationalLike: TypeAlias = RationalMatrix | PolyLike | ForeignSystem


def entry_degrees(matrix: PolyMatrix) -> Array:
    """Return the degree of each entry, with -1 for zero."""
    lengths = np.arange(1, len(matrix.coeffs) + 1)[:, None, None]
    return (matrix.coeffs.astype(bool) * lengths).max(axis=0) - 1


def _ratios(above: PolyMatrix, below: PolyMatrix) -> Array:
    return grid_of(map(Ratio, polynomials(above).flat, polynomials(below).flat), above.shape)


def _separate(entries: Array, model: PolyMatrix) -> tuple[PolyMatrix, PolyMatrix]:
    dtype = model.coeffs.dtype
    above = coefficients((entry.above for entry in entries.flat), entries.shape, dtype)
    below = coefficients((entry.below for entry in entries.flat), entries.shape, dtype)
    return model._like(above), model._like(below)


def together(values: Sequence[Any], vector: tuple[int, int] = (1, -1)) -> list[RationalMatrix]:
    """Return operands, of which one is rational, with one variable and one dtype."""
    model = next(x for x in values if isinstance(x, RationalMatrix))
    parts = []
    for value in values:
        if isinstance(value, str):
            value = RationalMatrix(value, exact=model.is_exact)
        elif not isinstance(value, RationalMatrix):
            value = RationalMatrix(operator_operands(model._above, value, vector)[1])
        parts += [value._above, value._below]
    parts = coerce(parts, ["an operand"] * len(parts))
    return [RationalMatrix._of(*parts[k : k + 2]) for k in range(0, len(parts), 2)]


def _entrywise(
    operation: Callable[[Array, Array], Array], first: Any, second: Any
) -> RationalMatrix:
    a, b = together([first, second])
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise ValueError(f"shapes {a.shape} and {b.shape} do not broadcast")
    with np.errstate(all="ignore"):
        return a._like(operation(a._entries, b._entries))


def _product(a: RationalMatrix, b: RationalMatrix) -> RationalMatrix:
    if a.shape[1] != b.shape[0]:
        raise ValueError(f"shapes {a.shape} and {b.shape} do not fit for a matrix product")
    if a.shape[1] == 0:
        return RationalMatrix(a._above @ b._above)
    with np.errstate(all="ignore"):
        return a._like(a._entries @ b._entries)
