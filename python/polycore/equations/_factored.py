"""Linear equations that are reduced once, to be solved many times and to be examined."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from polycore._base.batch import BatchedFunction, Call
from polycore._base.dense import norm
from polycore._base.exact import is_exact_call
from polycore._base.inputs import as_array, as_operand, result_dtype
from polycore._base.messages import Cause, failure
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, OnError, Progress
from polycore._base.workers import default_workers
from polycore._core import sylvester as kernels
from polycore.equations._conditioning import Term, apply, operator_norm, sensitivity
from polycore.equations._linear import ABSENT, LinearEquation, is_plain_call

_RIGHT_SIDE = Signature(q="mn")
_SOLUTION = Signature(x="mn", q="mn")


class _Direction:
    """The solver of an equation, or of its adjoint."""

    def __init__(self, factors: kernels.RealFactors, equation: LinearEquation) -> None:
        self.factors = factors
        self.checked = BatchedFunction(factors.solve, _RIGHT_SIDE, ["mn"], equation.subject)

    def quietly(self, q: Array) -> Array:
        """Solve for the estimators, to which a huge solution is the answer and not a fault."""
        complex_factors = isinstance(self.factors, kernels.ComplexFactors)
        x = np.empty(q.shape, np.complex128 if complex_factors else q.dtype)
        self.factors.solve(Call([q], _RIGHT_SIDE.ranks, [x], q.shape[:-2]))
        return x


class FactoredEquation:
    """A Sylvester or Lyapunov equation whose coefficients are in Schur form.

    Made by `factor_sylvester`, `factor_discrete_sylvester`, `factor_generalized_sylvester` and
    `factor_lyapunov`. It keeps its own copy of the coefficients, never changes, and may be shared
    between threads. Below, ``op`` is the map for which the equation reads ``op(X) = Q`` (so
    ``X - A X B`` in the discrete case), and norms of matrices are Frobenius norms.
    """

    __module__ = "polycore.equations"

    def __init__(
        self,
        equation: LinearEquation,
        coefficients: Sequence[MatrixLike],
        check_condition: bool,
        remake: Callable[..., "FactoredEquation"],
    ) -> None:
        names, axes = equation.signature.names[:-1], equation.signature.axes[:-1]
        signature = Signature(**dict(zip(names, axes, strict=True)))
        self._given = [as_array(*pair).copy() for pair in zip(coefficients, names, strict=True)]
        self._equation = equation
        self._remake = functools.partial(remake, check_condition=check_condition)
        self._dtype = result_dtype(*(x.dtype for x in signature.operands(self._given)))
        matrices = signature.floating(*self._given)

        task = equation.task
        a, c, b, d = (
            None if k == ABSENT else matrices[k] for k in (task.a, task.c, task.b, task.d)
        )
        if b is None:
            b, d = (None if m is None else m.conj().T for m in (a, c))
        discrete_terms = [Term(-1, a, b), Term(1, c, d)]
        self._terms = discrete_terms if task.discrete else [Term(1, a, d), Term(1, c, b)]
        self._shape = (len(matrices[0]), len(matrices[max(task.b, 0)]))

        kind = kernels.ComplexFactors if self._dtype.kind == "c" else kernels.RealFactors
        factors = kind(matrices, task, self._dtype.char in "fF", bool(check_condition))
        if not factors.reduce(default_workers()):
            raise failure(Cause.NO_CONVERGENCE)
        self._forward = _Direction(factors, equation)
        # The pivots do not depend on the right side, so a singular equation is refused here.
        self.solve(np.zeros(self._shape))

    @functools.cached_property
    def _backward(self) -> _Direction:
        return _Direction(self._forward.factors.adjoint(), self._equation)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of ``X`` and ``Q``."""
        return self._shape

    def solve(
        self,
        q: MatrixLike,
        *,
        workers: int | None = None,
        on_error: OnError = "raise",
        progress: Progress = None,
    ) -> Array:
        """Solve the equation for ``q`` of shape (..., m, n), as the ``solve_*`` function would."""
        return self._solve(self._forward, self._given, q, workers, on_error, progress)

    def solve_adjoint(
        self,
        q: MatrixLike,
        *,
        workers: int | None = None,
        on_error: OnError = "raise",
        progress: Progress = None,
    ) -> Array:
        """Solve the equation with each coefficient replaced by its conjugate transpose.

        For ``A X + X B = Q`` that is ``A^H X + X B^H = Q``, which gives the gradients.
        """
        return self._solve(
            self._backward, [m.T for m in self._given], q, workers, on_error, progress
        )

    def _solve(
        self,
        direction: _Direction,
        real_coefficients: list[Array],
        q: MatrixLike,
        workers: int | None,
        on_error: OnError,
        progress: Progress,
    ) -> Array:
        is_plain = is_plain_call(workers, on_error, progress)
        if is_plain and (x := direction.factors.solve_plain(q)) is not None:
            return x
        values = (*real_coefficients, q)
        if is_exact_call(values, self._equation.signature.names):
            return self._equation.solve(values, "auto", workers, on_error, progress)
        side = as_operand(q, "q")
        if side.size == 1 and side.ndim < 2:
            side = side.reshape(1, 1)
        self._require_fit(side, "q")
        side = side.astype(result_dtype(self._dtype, side.dtype), copy=False)
        return direction.checked((side,), workers, on_error, progress=progress)

    def sep(self) -> float:
        """Return the least singular value of ``op``: the least ``|op(X)|`` over ``|X| = 1``.

        It is exact up to 400 unknowns. Beyond that it is a Lanczos estimate, from above, and
        usually good to three digits.
        """
        return 1 / self._inverse_norm if self._inverse_norm else math.inf

    def condition(self) -> float:
        """Return ``(|A| + |B|) / sep``, or its like for the other equations.

        Relative changes of size ``eps`` in the data change ``X`` by at most a small multiple of
        ``eps`` times this, whatever ``Q`` is.
        """
        return self._norm * self._inverse_norm

    def structured_condition(self, x: MatrixLike, q: MatrixLike) -> float:
        """Return Higham's condition number of the solution ``x`` for the right side ``q``.

        It respects the Kronecker structure, so it is sharp, and can be far below `condition`.
        Relative changes of size ``eps`` in each of k operands change ``X`` by at most
        ``sqrt(k) eps`` times this, to first order. The two sides of a Lyapunov equation count as
        separate operands.
        """
        solution, side = self._pair(x, q)
        if not solution.any():
            return 0.0
        u, weights, vh = sensitivity(self._terms, solution, side)
        weights /= norm(solution)
        return self._inverse_norm_after(
            lambda z: u @ (weights * z) @ vh, lambda z: weights * (u.conj().T @ z @ vh.conj().T)
        )

    def residual(self, x: MatrixLike, q: MatrixLike) -> float:
        """Return ``|op(X) - Q| / ((|A| + |B|) |X| + |Q|)``, or its like for the other equations."""
        solution, side = self._pair(x, q)
        scale = self._norm * norm(solution) + norm(side)
        return norm(side - apply(self._terms, solution)) / scale if scale else 0.0

    def backward_error(self, x: MatrixLike, q: MatrixLike) -> float:
        """Return the least relative change of the data that makes ``x`` the exact solution.

        The changes of the operands are summed in squares. Where two coefficients multiply each
        other, the value holds to first order. It can far exceed `residual` when ``X`` is large and
        nearly rank deficient (Higham, 1993).
        """
        solution, side = self._pair(x, q)
        if side.size == 0:
            return 0.0
        u, weights, vh = sensitivity(self._terms, solution, side)
        rotated = np.abs(u.conj().T @ (side - apply(self._terms, solution)) @ vh.conj().T)
        return norm(np.divide(rotated, weights, out=np.zeros_like(weights), where=weights > 0))

    def error_bound(self, x: MatrixLike, q: MatrixLike) -> float:
        """Return a bound on ``|x - X| / |X|`` for the true solution ``X``, or infinity.

        The residual is widened, entry by entry, by the worst rounding error in computing it, and
        carried through the inverse of ``op``. That map's norm is found as in `sep`, and doubled.
        """
        solution, side = self._pair(x, q)
        if not solution.any():
            return 1.0 if side.any() else 0.0
        sizes = apply([term.absolute() for term in self._terms], np.abs(solution)) + np.abs(side)
        rounding = (sum(self._shape) + 4) * np.finfo(float).eps / 2
        slack = np.abs(side - apply(self._terms, solution)) + rounding * sizes
        slack /= norm(solution)
        bound = 2 * math.sqrt(slack.size) * self._inverse_norm_after(slack.__mul__, slack.__mul__)
        return bound / (1 - bound) if bound < 1 else math.inf

    @functools.cached_property
    def _norm(self) -> float:
        return sum(term.norm() for term in self._terms)

    @functools.cached_property
    def _inverse_norm(self) -> float:
        return operator_norm(self._forward.quietly, self._backward.quietly, self._shape)

    def _inverse_norm_after(
        self, first: Callable[[Array], Array], its_adjoint: Callable[[Array], Array]
    ) -> float:
        """Return the norm of the map `first` followed by the inverse of ``op``."""
        return operator_norm(
            lambda z: self._forward.quietly(first(z)),
            lambda z: its_adjoint(self._backward.quietly(z)),
            self._shape,
        )

    def _pair(self, x: MatrixLike, q: MatrixLike) -> list[Array]:
        pair = _SOLUTION.floating(x, q)
        self._require_fit(pair[0], "x")
        return pair

    def _require_fit(self, array: Array, name: str) -> None:
        if array.shape[-2:] != self._shape:
            raise ValueError(
                f"{name} must have shape {self._shape} to match the coefficients, got {array.shape}"
            )

    def __repr__(self) -> str:
        rows, columns = self._shape
        return f"<FactoredEquation for {rows} x {columns} unknowns, {self._dtype}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Only the public function and its arguments are stored; loading reduces again.
        names = self._equation.signature.names
        return functools.partial(self._remake, **dict(zip(names, self._given, strict=False))), ()
