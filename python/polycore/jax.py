"""The solvers on JAX arrays, for ``jit``, ``vmap``, and derivatives of any order and mode."""

# Realization of JAX have no annotations, and it need not be installed where types are checked.
# mypy: allow-untyped-calls, allow-untyped-decorators

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeAlias, overload

import numpy as np

try:
    import jax
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("polycore.jax needs JAX: pip install jax", name="jax") from error
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from polycore import equations
from polycore._base.inputs import as_operand
from polycore._base.typing import Array
from polycore._edges.derivatives import Equation, Linearization, Named, common_dtype, differentiable

__all__ = [
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_coupled_sylvester",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_discrete_sylvester",
    "solve_generalized_sylvester",
    "solve_sylvester",
    "solve_triangular_sylvester",
]

_P = ParamSpec("_P")
_Arrays: TypeAlias = tuple[jax.Array, ...]


def _convert_and_solve(equation: Equation, values: Sequence[Any]) -> _Arrays:
    arrays = list(map(_as_array, values, equation.names))
    weak = [not hasattr(v, "__array__") or getattr(v, "weak_type", False) for v in values]
    dtype = jax.dtypes.canonicalize_dtype(common_dtype([x.dtype for x in arrays], weak))
    shapes, _ = equation.shapes([x.shape for x in arrays])
    operands = [jnp.asarray(x, dtype).reshape(s) for x, s in zip(arrays, shapes, strict=True)]
    return _solve(equation, *operands)


def _as_array(value: Any, name: str) -> jax.Array | Array:
    # A nested list may hold tracers, which NumPy cannot read.
    if not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        return as_operand(value, name)
    array = jnp.asarray(value)
    is_narrow = jnp.issubdtype(array.dtype, jnp.floating) and array.dtype.itemsize < 4
    return array.astype(jnp.float32) if is_narrow else array


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(equation: Equation, *operands: jax.Array) -> _Arrays:
    if any(isinstance(x, jax.core.Tracer) for x in operands):
        equation.check_options()
        return _call_back(equation, *operands)
    # Outside a callback, polycore's exceptions reach the caller as they are.
    return tuple(map(jnp.asarray, equation.solve(*map(np.asarray, operands))))


@functools.partial(jax.jit, static_argnums=0)
def _call_back(equation: Equation, *operands: jax.Array) -> _Arrays:
    _, shape = equation.shapes([x.shape for x in operands])
    dtype = operands[0].dtype

    # The callback may run on a thread that `with jax.enable_x64()` does not reach, where JAX would
    # round doubles to single precision. So the data travels as 32-bit words.
    def solve(*words: jax.Array) -> list[Array]:
        solution = equation.solve(*(np.ascontiguousarray(x).view(dtype) for x in words))
        return [np.ascontiguousarray(x).view(np.uint32) for x in solution]

    result = jax.eval_shape(lambda: jnp.empty(shape, dtype).view(np.uint32))
    # The operands have one rank, so a mapped axis is one more batch axis, of length one in those
    # that are not mapped: one call solves the whole batch, and reduces shared coefficients once.
    solution = jax.pure_callback(
        solve,
        [result] * len(equation.unknowns),
        *(x.view(np.uint32) for x in operands),
        vmap_method="expand_dims",
    )
    return tuple(x.view(dtype) for x in solution)


def _solve_with_tangent(
    equation: Equation, operands: _Arrays, tangents: Sequence[Any]
) -> tuple[_Arrays, _Arrays]:
    solution = _solve(equation, *operands)
    local = Linearization(equation, operands, solution, jnp.linalg.solve)
    pushed = local.push([None if isinstance(t, SymbolicZero) else t for t in tangents])
    sides = tuple(
        jnp.zeros_like(x) if side is None else jnp.broadcast_to(side, x.shape)
        for side, x in zip(pushed, solution, strict=True)
    )
    return solution, _solve_linear(local.equation, local.coefficients, sides)


_solve.defjvp(_solve_with_tangent, symbolic_zeros=True)


@functools.partial(jax.jit, static_argnums=0)
def _solve_linear(equation: Equation, coefficients: Named, sides: _Arrays) -> _Arrays:
    """Solve in a way that JAX can transpose, for reverse mode, and differentiate again."""

    def apply(unknowns: jax.Array) -> jax.Array:
        return jnp.stack(equation.apply(coefficients, list(unknowns)))

    def solve(_: Any, sides: jax.Array, equation: Equation = equation) -> jax.Array:
        return jnp.stack(_call_back(equation, *equation.operands(coefficients, list(sides))))

    def solve_transposed(_: Any, sides: jax.Array) -> jax.Array:
        return solve(None, sides.conj(), equation.adjoint()).conj()

    # Stacked, because JAX cannot transpose a solve in which one of several sides is a constant.
    return tuple(jax.lax.custom_linear_solve(apply, jnp.stack(sides), solve, solve_transposed))


@overload
def _wrap(solver: Callable[_P, Array]) -> Callable[_P, jax.Array]: ...
@overload
def _wrap(
    solver: Callable[_P, tuple[Array, Array]],
) -> Callable[_P, tuple[jax.Array, jax.Array]]: ...
def _wrap(solver: Callable[..., Any]) -> Callable[..., Any]:
    return differentiable(solver, _convert_and_solve, __name__)


solve_continuous_are = _wrap(equations.solve_continuous_are)
solve_continuous_lyapunov = _wrap(equations.solve_continuous_lyapunov)
solve_coupled_sylvester = _wrap(equations.solve_coupled_sylvester)
solve_discrete_are = _wrap(equations.solve_discrete_are)
solve_discrete_lyapunov = _wrap(equations.solve_discrete_lyapunov)
solve_discrete_sylvester = _wrap(equations.solve_discrete_sylvester)
solve_generalized_sylvester = _wrap(equations.solve_generalized_sylvester)
solve_sylvester = _wrap(equations.solve_sylvester)
solve_triangular_sylvester = _wrap(equations.solve_triangular_sylvester)
