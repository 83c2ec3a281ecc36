"""What the races of the linear equations have in common."""

import numpy as np

from lapack_peer import column_major


def gaussians(*shapes, dtype=float):
    rng = np.random.default_rng(0)
    values = [rng.standard_normal(shape) for shape in shapes]
    return [v + 1j * rng.standard_normal(v.shape) for v in values] if dtype is complex else values


def batch_size(n):
    """Enough problems to hide the cost of a call, at about the same work for every order."""
    return min(20_000, 500_000 // n**2)


def standard_target(n):
    """The ratio that a real continuous equation of this order is to reach."""
    return 5 if n <= 8 else 3.5 if n <= 16 else 2.2 if 32 <= n <= 256 else 1.5 if n >= 500 else 1.2


def product(n):
    """Return a call of one matrix product of this order."""
    a, b, c = gaussians(*[(n, n)] * 3)
    return lambda: np.matmul(a, b, out=c)


def norm(a):
    return np.linalg.norm(a, axis=(-2, -1))


def residual_check(operator, operator_norm, operands, tolerance=1e-13):
    """Return a check of the solutions of the leading problems, or of the only one."""

    def check(x):
        x = np.asarray(x)
        *coefficients, q = [m[: len(x)] for m in operands] if operands[0].ndim == 3 else operands
        scale = operator_norm(*map(norm, coefficients)) * norm(x) + norm(q)
        assert np.max(norm(operator(*coefficients, x) - q) / scale) < tolerance

    return check


def unchecked(_):
    """For the peers that stand in for a solver, and solve another problem or a part of this one."""


def one_by_one(solve, operands, *, overwrites=False, most=500):
    """Return a peer that calls `solve` on each problem from Python.

    A routine that overwrites its arguments gets column-major copies, made for a whole batch at
    once.
    """
    if operands[0].ndim == 2 and overwrites:
        matrices = list(map(column_major, operands))
        return lambda: solve(*(m.copy(order="F") for m in matrices))
    if operands[0].ndim == 2:
        return lambda: solve(*operands)
    stacks = [column_major(m[:most]) for m in operands]

    def call():
        return list(map(solve, *([m.copy(order="K") for m in stacks] if overwrites else stacks)))

    return call, len(stacks[0])


def kronecker(a, b, q, most=2000):
    """Return NumPy's batched solve of the Kronecker system of A X + X B = Q as a peer."""
    a, b, q = a[:most], b[:most], q[:most]
    count, m, n = q.shape

    def call():
        system = np.zeros((count, m, n, m, n), q.dtype)
        np.einsum("kijlj->kjil", system)[...] = a[:, None]
        np.einsum("kijil->kijl", system)[...] += b.mT[:, None]
        return np.linalg.solve(
            system.reshape(count, m * n, m * n), q.reshape(count, m * n, 1)
        ).reshape(q.shape)

    return call, count
