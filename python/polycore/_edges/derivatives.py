"""The solvers as implicit functions, written once for JAX and PyTorch.

A solution X makes a residual F(operands, X) vanish. With J the derivative of F in X and P that in
the operands, a tangent is ``-J^-1 P d`` and a gradient is ``-P^H J^-H g``. F is a sum of matrix
products, so P is the product rule, and J is again an equation that polycore solves. The rules use
only ``@``, ``.mT`` and ``.conj()``, so a framework can differentiate them in turn.
"""

import dataclasses
import functools
import inspect
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from polycore import equations
from polycore._base.inputs import result_dtype
from polycore._base.signature import Signature
from polycore._base.typing import Array, Shape
from polycore.equations._shared import (
    COUPLED_AXES,
    GENERALIZED_AXES,
    LYAPUNOV_AXES,
    RICCATI_AXES,
    SYLVESTER_AXES,
    riccati_shape,
)

Tensor: TypeAlias = Any  # an array of NumPy, JAX or PyTorch
Named: TypeAlias = Mapping[str, Tensor]
Factor: TypeAlias = tuple[str, bool]  # a matrix's name, and whether its adjoint is meant


def adjoint(matrix: Tensor) -> Tensor:
    return matrix.mT.conj()


def _hermitian_part(matrix: Tensor) -> Tensor:
    return (matrix + adjoint(matrix)) / 2


class _Term(NamedTuple):
    """A signed product of matrices in one row of a system of equations."""

    row: int
    sign: int
    factors: tuple[Factor, ...]

    def replaced(self, position: int, name: str) -> "_Term":
        factors = list(self.factors)
        factors[position] = (name, factors[position][1])
        return self._replace(factors=tuple(factors))

    def transposed(self, position: int, name: str, row: int) -> "_Term":
        """Return the adjoint of the map from one factor to the product, applied to `name`."""
        before, after = self.factors[:position], self.factors[position + 1 :]
        factors = (*_adjoint_factors(before), (name, False), *_adjoint_factors(after))
        return _Term(
            row, self.sign, _adjoint_factors(factors) if self.factors[position][1] else factors
        )


def _adjoint_factors(factors: Sequence[Factor]) -> tuple[Factor, ...]:
    return tuple((name, not primed) for name, primed in reversed(factors))


def _parse(formula: str, identity: str = "", zero: str = "") -> tuple[_Term, ...]:
    """Read rows such as ``a x + x a'; ...``, where a prime marks the conjugate transpose."""
    terms = []
    for row, text in enumerate(formula.split(";")):
        for sign, product in re.findall(r"([+-]?) *(\w[^+-]*)", text):
            factors = [(word[0], word.endswith("'")) for word in product.split()]
            if all(name != zero for name, _ in factors):
                kept = tuple(factor for factor in factors if factor[0] != identity)
                terms.append(_Term(row, -1 if sign == "-" else 1, kept))
    return tuple(terms)


def _evaluate(terms: Iterable[_Term], values: Named) -> dict[int, Tensor]:
    """Return the sum of each row that has a term."""
    sums: dict[int, Tensor] = {}
    for row, sign, factors in terms:
        matrices = (adjoint(values[name]) if primed else values[name] for name, primed in factors)
        product = functools.reduce(operator.matmul, matrices)
        product = product if sign > 0 else -product
        sums[row] = sums[row] + product if row in sums else product
    return sums


@dataclasses.dataclass(frozen=True)
class Equation:
    """An equation, with the options for its solver. It is hashable, and holds no data.

    A linear one is ``terms = sides``. A Riccati equation is ``terms = 0``, and has no sides.
    """

    solver: Callable[..., Any]
    axes: tuple[tuple[str, str], ...]  # the operands, as in `Signature`
    terms: tuple[_Term, ...]
    sides: tuple[str, ...] = ()
    unknowns: tuple[str, ...] = ("x",)
    options: tuple[tuple[str, Any], ...] = ()
    is_adjoint: bool = False  # the terms are those of the adjoint of what `solver` solves
    is_derivative: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.axes)

    def shapes(self, given: Sequence[Shape]) -> tuple[list[Shape], Shape]:
        """Check the operands' shapes; return them padded to one rank, and a solution's shape."""
        promoted = [(1, 1) if shape in ((), (1,)) else shape for shape in given]
        if not self.sides:
            pairs = zip(self.names, promoted, strict=True)
            promoted = [riccati_shape(name, shape, given[0]) for name, shape in pairs]
        batch_shape, _ = Signature(**dict(self.axes)).layout(promoted)
        padded = [(1,) * (len(batch_shape) + 2 - len(shape)) + shape for shape in promoted]
        return padded, batch_shape + padded[self.names.index((*self.sides, "q")[0])][-2:]

    def check_options(self) -> None:
        """Raise now for a bad option, which a compiled program would meet only when it runs."""
        self.solver(**dict.fromkeys(self.names, np.empty((0, 0))), **dict(self.options))

    def solve(self, *operands: Array) -> tuple[Array, ...]:
        """Solve on NumPy arrays."""
        values = dict(zip(self.names, operands, strict=True))
        if not self.is_derivative:
            return self._call_solver(values)
        # A tangent or gradient that is not finite is no fault of the equation: it passes through.
        finite = functools.reduce(
            operator.and_, (np.isfinite(values[s]).all((-2, -1), keepdims=True) for s in self.sides)
        )
        values |= {side: np.where(finite, values[side], 0) for side in self.sides}
        try:
            return tuple(np.where(finite, x, np.nan) for x in self._call_solver(values))
        except ValueError as error:
            error.add_note(f"This arose in a derivative, which calls {self.solver.__name__}.")
            raise

    def _call_solver(self, values: Named) -> tuple[Array, ...]:
        solver = self.solver
        if self.is_adjoint and solver in _ADJOINT_SOLVERS:
            solver = _ADJOINT_SOLVERS[solver]
        elif self.is_adjoint:
            values = {n: v if n in self.sides else adjoint(v) for n, v in values.items()}
        solution = solver(**values, **dict(self.options))
        return solution if isinstance(solution, tuple) else (solution,)

    def adjoint(self) -> "Equation":
        """Return the linear equation with the same coefficients and the adjoint operator."""
        terms = tuple(
            term.transposed(position, self.unknowns[term.row], self.unknowns.index(name))
            for term in self.terms
            for position, (name, _) in enumerate(term.factors)
            if name in self.unknowns
        )
        return dataclasses.replace(self, terms=terms, is_adjoint=not self.is_adjoint)

    def apply(self, coefficients: Named, unknowns: Sequence[Tensor]) -> tuple[Tensor, ...]:
        """Return the left sides of a linear equation."""
        values = {**coefficients, **dict(zip(self.unknowns, unknowns, strict=True))}
        sums = _evaluate(self.terms, values)
        return tuple(sums[row] for row in range(len(self.sides)))

    def operands(self, coefficients: Named, sides: Sequence[Tensor]) -> list[Tensor]:
        """Return the operands of a linear equation in the order of `names`."""
        values = {**coefficients, **dict(zip(self.sides, sides, strict=True))}
        return [values[name] for name in self.names]


class Linearization:
    """An equation near its solution: J is `equation` with `coefficients`, and P is the rest.

    `divide` is the framework's solver of ``A X = B``.
    """

    def __init__(
        self,
        equation: Equation,
        operands: Sequence[Tensor],
        solution: Sequence[Tensor],
        divide: Callable[[Tensor, Tensor], Tensor],
    ) -> None:
        self._names = equation.names
        self._is_riccati = not equation.sides
        self._values = dict(
            zip(equation.names + equation.unknowns, (*operands, *solution), strict=True)
        )
        self._minus_residual = [term._replace(sign=-term.sign) for term in equation.terms] + [
            _Term(row, 1, ((side, False),)) for row, side in enumerate(equation.sides)
        ]
        if self._is_riccati:
            linear, self.coefficients = self._close_loop(equation, divide)
        else:
            linear = equation
            self.coefficients = {n: self._values[n] for n in linear.names if n not in linear.sides}
        options = tuple(item for item in equation.options if item[0] in _DERIVATIVE_OPTIONS)
        self.equation = dataclasses.replace(linear, options=options, is_derivative=True)

    def _close_loop(
        self, riccati: Equation, divide: Callable[[Tensor, Tensor], Tensor]
    ) -> tuple[Equation, dict[str, Tensor]]:
        """Find the gain K, and return the Lyapunov equation of the closed loop."""
        values = self._values
        discrete = riccati.solver is equations.solve_discrete_are
        formula = "r + b' x b; b' x a + s'" if discrete else "r; b' x e + s'"
        sums = _evaluate(_parse(formula, *_absent(riccati.names)), values)
        values["k"] = divide(_hermitian_part(sums[0]), sums[1])
        coefficients = {"a": adjoint(values["a"] - values["b"] @ values["k"])}
        if "e" in values:
            coefficients["e"] = adjoint(values["e"])
        solver = (
            equations.solve_discrete_lyapunov if discrete else equations.solve_continuous_lyapunov
        )
        return _equation(solver, (*coefficients, "q")), coefficients

    def restricted(self, matrix: Tensor) -> Tensor:
        """Project on the space of solutions. For Riccati, this also keeps Q and R Hermitian."""
        return _hermitian_part(matrix) if self._is_riccati else matrix

    def push(self, tangents: Sequence[Tensor | None]) -> list[Tensor | None]:
        """Return ``-P tangents``, the sides for the solution's tangent. None stands for zero."""
        moved = {"d" + n: t for n, t in zip(self._names, tangents, strict=True) if t is not None}
        terms = (
            term.replaced(position, "d" + name)
            for term in self._minus_residual
            for position, (name, _) in enumerate(term.factors)
            if "d" + name in moved
        )
        sums = _evaluate(terms, self._values | moved)
        rows = range(len(self.equation.sides))
        return [self.restricted(sums[row]) if row in sums else None for row in rows]

    def pull(self, multipliers: Sequence[Tensor], wanted: Sequence[bool]) -> list[Tensor | None]:
        """Return ``-P^H multipliers`` for the wanted operands, not yet summed over batch axes."""
        rows = {name: row for row, name in enumerate(self._names) if wanted[row]}
        terms = (
            term.transposed(position, str(term.row), rows[name])
            for term in self._minus_residual
            for position, (name, _) in enumerate(term.factors)
            if name in rows
        )
        sums = _evaluate(terms, self._values | {str(k): m for k, m in enumerate(multipliers)})
        return [sums.get(row) for row in range(len(self._names))]


def _solve_adjoint_triangular(a: Array, b: Array, q: Array, **options: Any) -> Array:
    # A^H X + X B^H = Q is B X^H + X^H A = Q^H, whose coefficients are upper triangular again.
    return adjoint(equations.solve_triangular_sylvester(b, a, adjoint(q), **options))


def _solve_adjoint_coupled(
    a: Array, b: Array, c: Array, d: Array, e: Array, f: Array, **options: Any
) -> tuple[Array, Array]:
    """Solve ``A^H U + D^H V = C`` and ``-U B^H - V E^H = F``.

    With ``[A; D] = [Y N] [T; 0]`` by QR, the first equation says ``[U; V] = Y T^-H C + N Z``, and
    the second is then a generalized Sylvester equation for Z. Nothing but T is inverted, which is
    nonsingular for a regular pencil.
    """
    dtype = c.dtype
    a, b, c, d, e, f = (x.astype(np.promote_types(dtype, "f8")) for x in (a, b, c, d, e, f))
    # QR mixes rows, so give the two equations one scale first, and then the rows of each.
    first, second = _inverse_scale(a, (-2, -1)), _inverse_scale(d, (-2, -1))
    a, d = np.broadcast_arrays(a * first, d * second)
    rows = _inverse_scale(np.concatenate([a, d], axis=-1), (-1,))
    b, e, f = adjoint(b * first), adjoint(e * second), f / rows

    m, n = c.shape[-2:]
    basis, t = np.linalg.qr(np.concatenate([a * rows, d * rows], axis=-2), mode="complete")
    top, bottom = basis[..., :m, :], basis[..., m:, :]
    zero = np.zeros((n, n))
    w = adjoint(equations.solve_triangular_sylvester(zero, t[..., :m, :], adjoint(c), **options))
    u, v = top[..., :m] @ w, bottom[..., :m] @ w
    z = equations.solve_generalized_sylvester(
        top[..., m:], b, bottom[..., m:], e, -f - u @ b - v @ e, **options
    )
    u, v = (u + top[..., m:] @ z) * rows * first, (v + bottom[..., m:] @ z) * rows * second
    return u.astype(dtype), v.astype(dtype)


def _inverse_scale(array: Array, axes: Shape) -> Array:
    """Return the power of two that brings the largest entry along `axes` near one."""
    return np.ldexp(1.0, -np.frexp(np.abs(array).max(axes, keepdims=True, initial=0))[1])


# For the other equations, the adjoint is the same equation with adjoint coefficients.
_ADJOINT_SOLVERS: Mapping[Callable[..., Any], Callable[..., Any]] = {
    equations.solve_triangular_sylvester: _solve_adjoint_triangular,
    equations.solve_coupled_sylvester: _solve_adjoint_coupled,
}
_DERIVATIVE_OPTIONS = ("method", "workers", "on_error", "check_condition")


# The operands, left sides, right sides and unknowns of each solver. The Riccati residuals are
# written with the gain K, in which they are stationary, so that P may hold K fixed. Their signs
# make J the left side of the Lyapunov equation above them.
_FORMS: Mapping[Callable[..., Any], tuple[Mapping[str, str], str, str, str]] = {
    equations.solve_sylvester: (SYLVESTER_AXES, "a x + x b", "q", "x"),
    equations.solve_triangular_sylvester: (SYLVESTER_AXES, "a x + x b", "q", "x"),
    equations.solve_discrete_sylvester: (SYLVESTER_AXES, "x - a x b", "q", "x"),
    equations.solve_generalized_sylvester: (GENERALIZED_AXES, "a x b + c x d", "e", "x"),
    equations.solve_coupled_sylvester: (COUPLED_AXES, "a r - l b; d r - l e", "cf", "rl"),
    equations.solve_continuous_lyapunov: (LYAPUNOV_AXES, "a x e' + e x a'", "q", "x"),
    equations.solve_continuous_are: (
        RICCATI_AXES,
        "a' x e + e' x a - e' x b k - k' b' x e + q + k' r k - s k - k' s'",
        "",
        "x",
    ),
    equations.solve_discrete_lyapunov: (LYAPUNOV_AXES, "e x e' - a x a'", "q", "x"),
    equations.solve_discrete_are: (
        RICCATI_AXES,
        "e' x e - a' x a + a' x b k + k' b' x a - k' b' x b k - q - k' r k + s k + k' s'",
        "",
        "x",
    ),
}


def _absent(names: Sequence[str]) -> tuple[str, str]:
    """Return the names of the omitted identity and the omitted zero, or "" for each given."""
    return "" if "e" in names else "e", "" if "s" in names else "s"


@functools.cache
def _equation(solver: Callable[..., Any], names: tuple[str, ...]) -> Equation:
    axes, formula, sides, unknowns = _FORMS[solver]
    operands = tuple((name, axes[name]) for name in names)
    terms = _parse(formula, *_absent(names))
    return Equation(solver, operands, terms, tuple(sides), tuple(unknowns))


def common_dtype(dtypes: Sequence[np.dtype[Any]], weak: Sequence[bool]) -> np.dtype[Any]:
    """Return the solution's dtype. Weak operands and integers have no say in its precision."""
    pairs = zip(dtypes, weak, strict=True)
    deciding = [dtype for dtype, is_weak in pairs if dtype.kind in "fc" and not is_weak]
    dtype = result_dtype(*deciding) if deciding else np.dtype(np.float64)
    return np.promote_types(dtype, "c8") if any(d.kind == "c" for d in dtypes) else dtype


def differentiable(
    solver: Callable[..., Any],
    solve: Callable[[Equation, Sequence[Any]], Sequence[Tensor]],
    module: str,
) -> Callable[..., Any]:
    """Return a function of `module` that takes the arguments of `solver` and goes to `solve`."""
    signature = inspect.signature(solver)
    axes = _FORMS[solver][0]

    def function(*args: Any, **kwargs: Any) -> Any:
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{solver.__name__}(): {error}") from None
        names = tuple(
            name
            for name in axes
            if given.get(name) is not None or signature.parameters[name].default is not None
        )
        options = tuple(item for item in given.items() if item[0] not in axes)
        equation = dataclasses.replace(_equation(solver, names), options=options)
        solution = solve(equation, [given[name] for name in names])
        return solution[0] if len(solution) == 1 else tuple(solution)

    summary = (solver.__doc__ or "").partition("\n")[0]
    function.__doc__ = f"{summary}\n\nDifferentiable. Arguments as in `polycore.{solver.__name__}`."
    function.__name__ = function.__qualname__ = solver.__name__
    function.__module__ = module
    function.__dict__["__signature__"] = signature.replace(return_annotation=signature.empty)
    return function
