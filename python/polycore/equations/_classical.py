"""The classical methods for ``A X + X B = Q``, each written once for floats and for rationals.

All but the Kronecker method are unstable in floating point. An answer is therefore refined, and
accepted only if its residual is as small as that of a Schur method.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from polycore import linalg
from polycore._base.batch import Batching, solve_slices
from polycore._base.errors import ConvergenceError, warn_accuracy
from polycore._base.exact import flint
from polycore._base.exact_matrix import Rational
from polycore._base.findings import Findings
from polycore._base.messages import Cause, describe, failure
from polycore._base.scaling import normalized, times_power_of_two
from polycore._base.signature import Signature
from polycore._base.tolerances import ACCEPTABLE_ERROR, EPSILON
from polycore._base.typing import Array, OnError, Progress
from polycore.equations import _exact_solvers
from polycore.equations._exact_batch import solve_exactly
from polycore.equations._operands import SYLVESTER_AXES

# The most unknowns in a floating-point Kronecker system, whose real matrix then takes 128 MiB.
MAX_UNKNOWNS = 4096

_ACCEPTABLE_RESIDUAL = 1e-14
_REFINEMENT_STEPS = 8
_OPERANDS = Signature(**SYLVESTER_AXES)
_FLOATING = Batching(_OPERANDS, ["mn"])

_Method = Callable[[Array, Array, Array], Array]


# In exact mode the arrays below hold `flint.fmpq`, and these helpers pass the cubic work to FLINT.
def _to_flint(matrix: Array) -> Rational:
    return flint().fmpq_mat(*matrix.shape, list(matrix.flat))


def _from_flint(matrix: Rational) -> Array:
    return np.array(matrix.tolist(), dtype=object)


def _solve(matrix: Array, side: Array) -> Array:
    if matrix.dtype == object:
        return _from_flint(_to_flint(matrix).solve(_to_flint(side)))
    return np.linalg.solve(matrix, side)


def _charpoly(matrix: Array) -> Any:
    if matrix.dtype == object:
        return np.array(_to_flint(matrix).charpoly().coeffs(), dtype=object)
    return linalg.characteristic_polynomial(matrix)


def _hessenberg_form(matrix: Array) -> tuple[Array, Array, Array]:
    """Return H, T and the inverse of T, with ``matrix T = T H``."""
    if matrix.dtype != object:
        h, t = linalg.hessenberg(matrix)
        h[abs(h) < EPSILON * abs(h).max()] = 0
        return h, t, t.conj().T
    h, t = matrix.copy(), _identity(matrix)
    for k in range(1, len(h) - 1):
        if not (rows := k + np.flatnonzero(h[k:, k - 1])).size:
            continue
        for array in (h, h.T, t.T):
            array[[k, rows[0]]] = array[[rows[0], k]]
        factors = h[k + 1 :, k - 1] / h[k, k - 1]
        h[k + 1 :] -= np.outer(factors, h[k])
        for array in (h, t):
            array[:, k] += array[:, k + 1 :] @ factors
    return h, t, _solve(t, _identity(t))


def _identity(matrix: Array) -> Array:
    return np.eye(len(matrix), dtype=matrix.dtype)


def _kronecker(a: Array, b: Array, q: Array) -> Array:
    """Solve the linear system of order m n."""
    m, n = q.shape
    matrix = np.zeros((m, n, m, n), q.dtype)
    np.einsum("ijkj->jik", matrix)[...] = a
    np.einsum("ijil->ijl", matrix)[...] += b.T
    return _solve(matrix.reshape(m * n, m * n), q.reshape(-1, 1)).reshape(m, n)


def _annihilator(a: Array, b: Array, q: Array) -> Array:
    """Eliminate B through its characteristic polynomial (Jameson)."""
    coefficients = _charpoly(-b)
    value = one = _identity(a)
    for coefficient in coefficients[-2::-1]:
        value = value @ a + one * coefficient
    return _solve(value, _exact_solvers.jameson_sum(coefficients, a, -b, q, operator.matmul))


def _companion(a: Array, b: Array, q: Array) -> Array:
    """Write X as the sum of g_ij A^i Q B^j, where G solves the equation of the companion forms."""
    left, right = (np.eye(len(matrix), k=1, dtype=q.dtype) for matrix in (a, b))
    left[-1], right[-1] = -_charpoly(a)[:-1], -_charpoly(b)[:-1]
    corner = np.zeros_like(q)
    corner[0, 0] = 1
    powers = [q]
    for _ in range(len(b) - 1):
        powers.append(powers[-1] @ b)
    stack, x = np.stack(powers, axis=-1), np.zeros_like(q)
    for weights in _annihilator(left.T, right, corner)[::-1]:
        x = a @ x + stack @ weights
    return x


def _hessenberg(a: Array, b: Array, q: Array) -> Array:
    """Get each column from those before, between Hessenberg forms (Datta and Datta)."""
    (g, u, u_inverse), (h, v, v_inverse) = _hessenberg_form(a), _hessenberg_form(b)
    y = u_inverse @ q @ v
    for block in _unreduced_blocks(h):
        side = y[:, block] - y[:, : block.start] @ h[: block.start, block]
        y[:, block] = _solve_unreduced(g, h[block, block], side)
    return u @ y @ v_inverse


def _unreduced_blocks(h: Array) -> list[slice]:
    starts = [0, *(k for k in range(1, len(h)) if h[k, k - 1] == 0)]
    return list(map(slice, starts, [*starts[1:], len(h)]))


def _recur(g: Array, h: Array, f: Array, first: Array) -> tuple[Array, Array]:
    """Return the Y with this first column that fits all of ``G Y + Y H = F`` but the last column.

    Also return the residual of that column. H is Hessenberg and unreduced.
    """
    y = np.zeros_like(f)
    rest = first
    for k in range(len(h)):
        y[:, k] = rest / h[k, k - 1] if k else first
        rest = f[:, k] - g @ y[:, k] - y[:, : k + 1] @ h[: k + 1, k]
    return y, rest


def _solve_unreduced(g: Array, h: Array, f: Array) -> Array:
    # The residual is d + W y for a first column y. As W commutes with G, one of its columns for
    # each unreduced block of G gives the others.
    w, one = np.zeros_like(g), _identity(g)
    for block in _unreduced_blocks(g):
        first = _recur(g, h, np.zeros_like(f), one[block.start])[1]
        known = w[:, : block.start] @ g[: block.start, block]
        w[:, block] = _recur(g, -g[block, block], known, first)[0]
    d = _recur(g, h, f, 0 * one[0])[1]
    return _recur(g, h, f, _solve(w, -d[:, None])[:, 0])[0]


METHODS: dict[str, _Method] = {
    "kronecker": _kronecker,
    "hessenberg": _hessenberg,
    "annihilator": _annihilator,
    "companion": _companion,
}


def solve_classically(
    values: Sequence[Any],
    name: str,
    workers: int | None,
    on_error: OnError,
    progress: Progress,
    check_condition: bool,
) -> Array:
    exact = _OPERANDS.exact(*values, batched=True)
    operands = exact or _OPERANDS.operands(values)
    sizes = _OPERANDS.layout([operand.shape for operand in operands]).sizes
    if name == "kronecker":
        require_few_unknowns(sizes["m"] * sizes["n"], bool(exact), 'use method="auto"')
    if not exact:
        call = _FLOATING.prepare(operands, workers, on_error, progress)
        (x,), findings = call.outputs, Findings(call.batch_shape, _OPERANDS.names)
        with np.errstate(all="ignore"):
            solve = functools.partial(_solve_slice, METHODS[name], check_condition, x.dtype)
            solve_slices(solve, call, findings)
        return findings.deliver(x, on_error)

    def solver(a: Rational, b: Rational, q: Rational) -> Rational:
        if a.charpoly().gcd((-b).charpoly()).degree() > 0:
            return _exact_solvers.sylvester(a, b, q)  # Raises, and tells no solution from many.
        return _to_flint(METHODS[name](*map(_from_flint, (a, b, q))))

    return solve_exactly(solver, exact, workers, on_error, progress)


def require_few_unknowns(count: int, exact: bool, advice: str) -> None:
    limit = _exact_solvers.MAX_EXACT_UNKNOWNS if exact else MAX_UNKNOWNS
    if count > limit:
        mode = "exact mode" if exact else "floating point"
        raise ValueError(
            f"the Kronecker system would have order {count}, over the limit of {limit} in {mode}: "
            f"{advice}"
        )


def _solve_slice(
    method: _Method, check_condition: bool, dtype: np.dtype[Any], *operands: Array
) -> Array:
    a, b, q = (matrix.astype(np.promote_types(dtype, float)) for matrix in operands)
    if not q.size:
        return q
    exponent = normalized(np.concatenate([a.ravel(), b.ravel()]))[1]
    a, b = (times_power_of_two(matrix, -exponent) for matrix in (a, b))
    q, q_exponent = normalized(q)
    size = float(np.linalg.norm(a) + np.linalg.norm(b))
    probe = np.random.default_rng(0).standard_normal(q.shape).astype(q.dtype)
    condition = 0.0
    for side in [probe, q] if check_condition else [q]:
        if (x := _refined(method, a, b, side, size)) is None:
            gap = abs(np.add.outer(np.linalg.eigvals(a), np.linalg.eigvals(b))).min()
            if gap <= 10 * EPSILON * size:
                raise failure(Cause.SINGULAR_OPERATOR)
            raise ConvergenceError(
                f"the method did not reach a relative residual of {_ACCEPTABLE_RESIDUAL:.0e}: it "
                'is unstable in floating point, or the equation is singular; use method="auto" or '
                "exact mode"
            )
        if side.any():
            condition = max(condition, float(size * np.linalg.norm(x) / np.linalg.norm(side)))
        solution = times_power_of_two(x, q_exponent - exponent).astype(dtype)
    if condition * EPSILON >= 1:
        raise failure(Cause.SINGULAR_OPERATOR)
    if not np.isfinite(solution).all():
        raise failure(Cause.OVERFLOW)
    if condition * EPSILON > ACCEPTABLE_ERROR:
        warn_accuracy(describe(Cause.ILL_CONDITIONED, condition=condition))
    return solution


def _refined(method: _Method, a: Array, b: Array, q: Array, size: float) -> Array | None:
    """Return a solution with an acceptable residual, or None."""
    x, residual = np.zeros_like(q), q
    for _ in range(_REFINEMENT_STEPS):
        try:
            x = x + method(a, b, residual)
        except np.linalg.LinAlgError:
            return None
        residual = q - a @ x - x @ b
        scale = size * np.linalg.norm(x) + np.linalg.norm(q)
        if not np.isfinite(scale):
            return None
        if np.linalg.norm(residual) <= _ACCEPTABLE_RESIDUAL / 4 * scale:
            # A singular equation can be fitted by a huge X, but so can any by an unstable method.
            stable = method is _kronecker or np.linalg.norm(residual) <= np.linalg.norm(q) / 2
            return x if stable else None
    return None
