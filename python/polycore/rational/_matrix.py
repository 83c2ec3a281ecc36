"""The rational matrix."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, overload

import numpy as np

from polycore._base.exact import exact_array, is_exact_call
from polycore._base.inputs import as_array, as_count, as_operand, require_finite, result_dtype
from polycore._base.typing import Array, ForeignSystem, MatrixLike, Subscript
from polycore.poly import PolyMatrix
from polycore.poly._shared import (
    Gaussian,
    PolyLike,
    as_call,
    as_latex,
    as_text,
    coefficients,
    coerce,
    entry_degrees,
    excess,
    grid_of,
    identity_like,
    is_shift,
    operator_operands,
    printed_digits,
    quotient_cells,
    shifted,
)
from polycore.rational._evaluation import pole_error, values_at
from polycore.rational._ratio import (
    height_bits,
    joined,
    least_multiple,
    mapped,
    ratios_of,
    real_and_imaginary,
    separated,
)
from polycore.rational._reading import read, size_of

# The exact values are dropped when a coefficient grows past this, as in a long iteration.
_MOST_BITS = 20_000

# Inputs that take arithmetic on matrices to read. Each has a test, and a function of the data and
# of `exact` and `var`.
ASSEMBLERS: list[tuple[Callable[[Any], bool], Callable[..., "RationalMatrix"]]] = []


class RationalMatrix:
    """An immutable matrix of rational functions in one variable: real, complex or exact.

    The operators are those of `PolyMatrix`, and ``/`` and negative powers act entry by entry too.
    Each entry keeps its own denominator. Exact entries are in lowest terms. In floating point,
    arithmetic is exact too, and its result stays behind the rounded coefficients for the next step.
    It cancels only what divides exactly; `polycore.rational.lowest_terms` does the rest.

    Parameters
    ----------
    data
        Text such as ``"[1/(s+1), s; 0, 1]"``, a SymPy matrix, a transfer function of python-control
        or ``scipy.signal``, rows of scalar functions, or anything that makes a `PolyMatrix`.
    denominator : optional
        What divides `data`: a scalar polynomial, or a matrix of them, entry by entry.
    exact : bool, optional
    var : str, optional
        As in `PolyMatrix`. A discrete-time transfer function gets the variable "z".
    unrounded : RationalMatrix or pair of them, optional
        The exact values for which floating-point data stands, or their real and imaginary parts.
    factored : bool
        Whether the roots of a scalar function are its data, as for `polycore.rational.from_zpk`.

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
    _unrounded: Array | None = None  # of Ratio, if the floats came from exact values
    _is_factored = False
    _roots: tuple[Array, Array] | None = None  # the zeros and poles of a factored one, once known

    def __init__(
        self,
        data: "RationalLike",
        denominator: "RationalLike | None" = None,
        *,
        exact: bool | None = None,
        var: str | None = None,
        unrounded: "RationalMatrix | tuple[RationalMatrix, RationalMatrix] | None" = None,
        factored: bool = False,
    ) -> None:
        data = _whole(data, exact, var)
        if denominator is not None and exact is None:
            given = [x for x in (data, denominator) if isinstance(x, PolyMatrix | RationalMatrix)]
            if given and any(isinstance(x, str) for x in (data, denominator)):
                exact = given[0].is_exact
        parts = [
            (x._above, x._below, x._entries if x.is_exact else x._unrounded)
            if isinstance(x, RationalMatrix)
            else read(x, exact, var)
            for x in (data, 1 if denominator is None else denominator)
        ]
        values = [part for triple in parts for part in triple[:2]]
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
        if unrounded is not None:
            self._keep(_exact_entries(unrounded, self.shape), factored)
        elif denominator is None and isinstance(data, RationalMatrix) and data._is_factored:
            self._keep(parts[0][2], True)
            self._roots = data._roots
        else:
            self._keep(parts[0][2] if denominator is None else None, factored)

    def _keep(self, entries: Array | None, factored: bool = False) -> "RationalMatrix":
        """Note the exact values behind the floats of a new matrix, and return it."""
        if not self.is_exact:
            if entries is not None and entries.size and self._above.coeffs.dtype.kind == "c":
                is_real = not isinstance(entries.flat[0].below, Gaussian)
                entries = mapped(entries, Gaussian.of) if is_real else entries
            self._unrounded, self._is_factored = entries, bool(factored) and self.shape == (1, 1)
        return self

    def _assign(self, above: PolyMatrix, below: PolyMatrix) -> None:
        if above.shape != below.shape:
            above, below = above + 0 * below, below + 0 * above
        degrees = entry_degrees(below)
        if (degrees < 0).any():
            raise ZeroDivisionError("the denominator of a rational function is zero")
        if above.is_exact:
            self._above, self._below = separated(ratios_of(above, below), above)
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

    @staticmethod
    def _rounding(entries: Array, model: PolyMatrix, factored: bool = False) -> "RationalMatrix":
        """Return the matrix of exact ratios, with the dtype and the variable of `model`."""
        matrix = RationalMatrix._of(*separated(entries, model))
        if model.is_exact or not (factored or height_bits(entries) <= _MOST_BITS):
            return matrix
        return matrix._keep(entries, factored)

    @functools.cached_property
    def _decimals(self) -> Array:
        """The ratios that the coefficients spell."""
        return ratios_of(self._above, self._below)

    @property
    def _entries(self) -> Array:
        """Those with which arithmetic goes on."""
        return self._decimals if self._unrounded is None else self._unrounded

    @functools.cached_property
    def _shown(self) -> Array:
        """The same, unless the coefficients have lost a factor that cancels only within `tol`."""
        pairs = zip(self._entries.flat, entry_degrees(self._below).flat, strict=True)
        return self._decimals if any(x.below.degree() > d for x, d in pairs) else self._entries

    def _like(self, entries: Array, *others: "RationalMatrix") -> "RationalMatrix":
        factored = entries.size == 1 and any(x._is_factored for x in (self, *others))
        return RationalMatrix._rounding(entries, self._above, factored)

    def _retyped(self, above: PolyMatrix, below: PolyMatrix) -> "RationalMatrix":
        """Return the same function, with these coefficients of another dtype or variable."""
        known = self._entries if self.is_exact and not above.is_exact else self._unrounded
        matrix = RationalMatrix._of(above, below)._keep(known, self._is_factored)
        matrix._roots = self._roots
        return matrix

    def _rearranged(self, function: Callable[[PolyMatrix], PolyMatrix]) -> "RationalMatrix":
        """Apply a function that only picks entries."""
        matrix = RationalMatrix._of(function(self._above), function(self._below))
        if self._unrounded is None:
            return matrix._keep(None, self._is_factored)
        numbers = np.arange(self._unrounded.size, dtype=float).reshape(1, *self.shape)
        places = function(self._above._like(numbers)).coeffs[0].astype(int)
        matrix._roots = self._roots
        return matrix._keep(self._unrounded.ravel()[places], self._is_factored)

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
        denominators = [entry.below for entry in self._shown.flat]
        common = least_multiple(denominators, denominators[0])
        dtype = self._above.coeffs.dtype
        products = (x.above * (common // x.below) for x in self._shown.flat)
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
        return self._rearranged(lambda part: part.T)

    def to_exact(self) -> "RationalMatrix":
        """Return it with fractions, reading each float as its shortest decimal: 0.1 is 1/10."""
        return self if self.is_exact else RationalMatrix(self, exact=True)

    def to_float(self) -> "RationalMatrix":
        """Return it with floating-point coefficients."""
        return self._retyped(self._above.to_float(), self._below.to_float())

    def to_sympy(self) -> Any:
        """Return it as a `sympy.Matrix`."""
        return self._above.to_sympy().multiply_elementwise(
            (self._below.to_sympy()).applyfunc(lambda x: 1 / x)
        )

    def to_control(self, dt: float | None = None) -> Any:
        """Return a python-control transfer function: in discrete time for "z" and "q"."""
        import control

        above, below = (
            [list(row) for row in part.to_float().coeffs[::-1].transpose(1, 2, 0)]
            for part in (self._above, self._below)
        )
        return control.tf(above, below, (is_shift(self.var) or 0) if dt is None else dt)

    def diagonal(self) -> "RationalMatrix":
        """Return the diagonal, as a column."""
        return self._rearranged(PolyMatrix.diagonal)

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
        is_complex = self._above.coeffs.dtype.kind == "c"
        return self._like(mapped(self._entries, Gaussian.conjugate)) if is_complex else self

    def reflect(self) -> "RationalMatrix":
        """Return ``G(-s)``."""
        return self(-shifted(identity_like(self._above, 1), 1))

    def paraconj(self) -> "RationalMatrix":
        """Return the paraconjugate, which is ``G(s)^H`` on the imaginary axis."""
        return self.reflect().conj().T

    @overload
    def __call__(self, points: "RationalMatrix | PolyMatrix") -> "RationalMatrix": ...
    @overload
    def __call__(self, points: MatrixLike) -> Array: ...
    def __call__(self, points: "RationalMatrix | PolyMatrix | MatrixLike") -> Any:
        if isinstance(points, RationalMatrix | PolyMatrix):
            return _substituted(self, RationalMatrix(points))
        if not is_exact_call([self._above.coeffs, points], ["the matrix", "points"]):
            where = as_operand(points, "points")
            require_finite(where, "points")
            above, below = self._above.to_float(), self._below.to_float()
            return values_at(
                above, below, where.astype(result_dtype(where.dtype)), lambda: self._shown
            )
        where = exact_array(as_array(points, "points"))
        if not (divisors := self._below(where)).all():
            raise pole_error(where[tuple(np.argwhere(divisors == 0)[0][:-2])])
        return self._above(where) / divisors

    def __getitem__(self, key: Subscript) -> "RationalMatrix":
        return self._rearranged(lambda part: part[key])

    def __neg__(self) -> "RationalMatrix":
        known = None if self._unrounded is None else -self._unrounded
        return RationalMatrix._of(-self._above, self._below)._keep(known, self._is_factored)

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
        return a.shape == b.shape and bool((a._decimals == b._decimals).all())

    def __hash__(self) -> int:
        # That of an equal PolyMatrix, and the same whatever has been cancelled or rounded.
        return hash((max(1 - self.relative_degree, 1), *self.shape))

    def __bool__(self) -> bool:
        return bool(self._above)

    def _cells(self, latex: bool, digits: int | None = None) -> list[list[str]]:
        return quotient_cells(self._above.coeffs, self._below.coeffs, self.var, latex, digits)

    def __str__(self) -> str:
        return as_text(self._cells(latex=False), self.shape)

    def __format__(self, spec: str) -> str:
        return as_text(self._cells(False, printed_digits(spec)), self.shape)

    def __repr__(self) -> str:
        return as_call(self, "RationalMatrix", max(self._above.degree, self._below.degree) < 1)

    def _repr_latex_(self) -> str:
        return as_latex(self._cells(latex=True), self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        options: dict[str, Any] = {"factored": True} if self._is_factored else {}
        if self._unrounded is not None and not (self._unrounded == self._decimals).all():
            model = PolyMatrix(0, exact=True, var=self.var)
            parts = [
                RationalMatrix._rounding(x, model) for x in real_and_imaginary(self._unrounded)
            ]
            options["unrounded"] = parts[0] if len(parts) == 1 else tuple(parts)
        build = functools.partial(RationalMatrix, **options) if options else RationalMatrix
        return build, (self._above, self._below)


# Text, anything that makes a polynomial matrix, or a transfer function of another library.
RationalLike: TypeAlias = RationalMatrix | PolyLike | ForeignSystem


def together(values: Sequence[Any], vector: tuple[int, int] = (1, -1)) -> list[RationalMatrix]:
    """Return operands, of which one is rational, with one variable and one dtype."""
    model = next(x for x in values if isinstance(x, RationalMatrix))
    matrices = []
    for value in values:
        if isinstance(value, str):
            value = RationalMatrix(value, exact=model.is_exact)
        elif not isinstance(value, RationalMatrix):
            value = RationalMatrix(operator_operands(model._above, value, vector)[1])
        matrices.append(value)
    sides = [side for matrix in matrices for side in (matrix._above, matrix._below)]
    sides = coerce(sides, ["an operand"] * len(sides))
    return [matrix._retyped(*sides[2 * k : 2 * k + 2]) for k, matrix in enumerate(matrices)]


def _exact_entries(unrounded: Any, shape: tuple[int, int]) -> Array:
    """Return the ratios of an exact matrix, or of a real and an imaginary one."""
    parts = unrounded if isinstance(unrounded, tuple) else (unrounded,)
    if not all(isinstance(x, RationalMatrix) and x.is_exact and x.shape == shape for x in parts):
        raise ValueError(f"unrounded must be an exact RationalMatrix of shape {shape}, or a pair")
    if len(parts) == 1:
        return parts[0]._entries
    return joined(parts[0]._entries, parts[1]._entries)


def _substituted(g: RationalMatrix, x: RationalMatrix) -> RationalMatrix:
    if x.shape != (1, 1):
        raise ValueError(f"only a scalar can be substituted, got shape {x.shape}")
    g, x = together([RationalMatrix(g, var=x.var), x])
    point = x._entries[0, 0]
    ratios = (
        point.put_into(entry.above) / point.put_into(entry.below) for entry in g._entries.flat
    )
    return g._like(grid_of(ratios, g.shape))


def _whole(data: Any, exact: bool | None, var: str | None) -> Any:
    """Return as one matrix what other modules of this package assemble, and anything else as is."""
    for recognizes, assemble in ASSEMBLERS:
        if recognizes(data):
            return assemble(data, exact, var)
    return data


def _entrywise(
    operation: Callable[[Array, Array], Array], first: Any, second: Any
) -> RationalMatrix:
    a, b = together([first, second])
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise ValueError(f"shapes {a.shape} and {b.shape} do not broadcast")
    with np.errstate(all="ignore"):
        return a._like(operation(a._entries, b._entries), b)


def _product(a: RationalMatrix, b: RationalMatrix) -> RationalMatrix:
    if a.shape[1] != b.shape[0]:
        raise ValueError(f"shapes {a.shape} and {b.shape} do not fit for a matrix product")
    if a.shape[1] == 0:
        return RationalMatrix(a._above @ b._above)
    with np.errstate(all="ignore"):
        return a._like(a._entries @ b._entries, b)


PolyMatrix._as_rational = staticmethod(RationalMatrix)
