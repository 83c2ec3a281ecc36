"""The solvers on PyTorch's CPU tensors, for autograd and ``torch.func``."""

# Realization of PyTorch have no annotations, and it need not be installed where types are checked.
# mypy: allow-untyped-calls, allow-subclassing-any

from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeAlias, overload

import numpy as np

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "polycore.torch needs PyTorch: pip install torch", name="torch"
    ) from error
from torch.autograd import forward_ad

from polycore import equations
from polycore._base.inputs import as_operand
from polycore._base.typing import Array
from polycore._edges.derivatives import Equation, Linearization, common_dtype, differentiable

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
_Tensors: TypeAlias = tuple[torch.Tensor, ...]


def _convert_and_solve(equation: Equation, values: Sequence[Any]) -> _Tensors:
    tensors = list(map(_as_tensor, values, equation.names))
    weak = [not hasattr(value, "__array__") for value in values]
    dtype = getattr(torch, common_dtype(list(map(_numpy_dtype, tensors)), weak).name)
    shapes, _ = equation.shapes([tuple(x.shape) for x in tensors])
    return _solve(equation, [x.to(dtype).reshape(s) for x, s in zip(tensors, shapes, strict=True)])


def _as_tensor(value: Any, name: str) -> torch.Tensor:
    if not isinstance(value, torch.Tensor):
        # A copy, as PyTorch has neither read-only tensors nor negative strides.
        return torch.from_numpy(as_operand(value, name).copy())
    if value.device.type != "cpu":
        raise ValueError(f"{name} must be on the CPU, but is on {value.device}; pass {name}.cpu()")
    return value if value.layout == torch.strided else value.to_dense()


def _numpy_dtype(tensor: torch.Tensor) -> np.dtype[Any]:
    """Return a dtype with the tensor's standing in `common_dtype`."""
    if tensor.is_complex():
        return np.dtype("c16" if tensor.dtype == torch.complex128 else "c8")
    if tensor.is_floating_point():
        return np.dtype("f8" if tensor.dtype == torch.float64 else "f4")
    return np.dtype("i8")


def _solve(equation: Equation, operands: Sequence[torch.Tensor]) -> _Tensors:
    return _Solve.apply(equation, *operands)


def _divide(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    # A is singular only in a slice that has already failed, which must not stop the others.
    return torch.linalg.inv_ex(a).inverse @ b


class _Solve(torch.autograd.Function):
    """Takes operands of one rank and dtype. Its derivatives call it again, to any order."""

    @staticmethod
    def forward(equation: Equation, *operands: torch.Tensor) -> _Tensors:
        solution = equation.solve(*(x.numpy(force=True) for x in operands))
        return tuple(map(torch.from_numpy, solution))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: _Tensors) -> None:
        ctx.equation, *operands = inputs
        ctx.save_for_backward(*operands, *output)
        ctx.save_for_forward(*operands, *output)
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        operands, solution = _saved(ctx)
        local = Linearization(ctx.equation, operands, solution, _divide)
        sides = [local.restricted(side) for side in _filled(gradients, solution)]
        adjoint = local.equation.adjoint()
        multipliers = _solve(adjoint, adjoint.operands(local.coefficients, sides))
        pulled = local.pull(multipliers, ctx.needs_input_grad[1:])
        pairs = zip(pulled, operands, strict=True)
        return None, *(None if g is None else g.sum_to_size(x.shape) for g, x in pairs)

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: torch.Tensor | None) -> _Tensors:
        # PyTorch turns forward mode off in here, which makes jacfwd(jacfwd(f)) silently zero. Turn
        # it on for the outer levels, and drop this level's own tangents from the saved tensors.
        with forward_ad._set_fwd_grad_enabled(True):
            operands, solution = ([forward_ad.unpack_dual(x)[0] for x in xs] for xs in _saved(ctx))
            local = Linearization(ctx.equation, operands, solution, _divide)
            sides = _filled(local.push(tangents), solution)
            return _solve(local.equation, local.equation.operands(local.coefficients, sides))

    @staticmethod
    def vmap(
        info: Any, in_dims: tuple[int | None, ...], equation: Equation, *operands: torch.Tensor
    ) -> tuple[_Tensors, int]:
        pairs = zip(operands, in_dims[1:], strict=True)
        return _solve(equation, [x[None] if d is None else x.movedim(d, 0) for x, d in pairs]), 0


def _saved(ctx: Any) -> tuple[_Tensors, _Tensors]:
    """Return the operands and the solution."""
    tensors, count = ctx.saved_tensors, len(ctx.equation.names)
    return tensors[:count], tensors[count:]


def _filled(
    sides: Sequence[torch.Tensor | None], solution: Sequence[torch.Tensor]
) -> list[torch.Tensor]:
    return [torch.zeros_like(x) if s is None else s for s, x in zip(sides, solution, strict=True)]


@overload
def _wrap(solver: Callable[_P, Array]) -> Callable[_P, torch.Tensor]: ...
@overload
def _wrap(
    solver: Callable[_P, tuple[Array, Array]],
) -> Callable[_P, tuple[torch.Tensor, torch.Tensor]]: ...
def _wrap(solver: Callable[..., Any]) -> Callable[..., Any]:
    # torch.compile must call the solver as it is, not translate its NumPy code.
    return torch.compiler.disable(differentiable(solver, _convert_and_solve, __name__))


solve_continuous_are = _wrap(equations.solve_continuous_are)
solve_continuous_lyapunov = _wrap(equations.solve_continuous_lyapunov)
solve_coupled_sylvester = _wrap(equations.solve_coupled_sylvester)
solve_discrete_are = _wrap(equations.solve_discrete_are)
solve_discrete_lyapunov = _wrap(equations.solve_discrete_lyapunov)
solve_discrete_sylvester = _wrap(equations.solve_discrete_sylvester)
solve_generalized_sylvester = _wrap(equations.solve_generalized_sylvester)
solve_sylvester = _wrap(equations.solve_sylvester)
solve_triangular_sylvester = _wrap(equations.solve_triangular_sylvester)
