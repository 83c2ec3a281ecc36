"""Stable, symmetric and shared coefficients, against the specialists in NumPy."""

import numpy as np
import pytest

import numpy_peers
import polycore as pc
from polycore._core import tuning
from races import batch_size, gaussians, residual_check


def sylvester_check(a, b, q, tolerance=1e-13):
    operands = [np.broadcast_to(m, (*q.shape[:-2], *m.shape)) for m in (a, b)]
    return residual_check(lambda a, b, x: a @ x + x @ b, np.add, [*operands, q], tolerance)


def definite(n):
    """Return two positive definite matrices, and a right side."""
    a, b, q = gaussians(*[(n, n)] * 3)
    return a @ a.T / n + np.eye(n), b @ b.T / n + np.eye(n), q


def with_radius(a, radius):
    return a * (radius / np.abs(np.linalg.eigvals(a)).max(axis=-1))[..., None, None]


@pytest.mark.parametrize("n", [7, 14, 24, 60, 200, 1000])
def bench_stein(race, n):
    batch = (batch_size(n) // 4,) if n <= 16 else ()
    a, c = gaussians(*[(*batch, n, n)] * 2)
    a, q = with_radius(a, 0.9), c @ c.mT
    race(
        f"Stein, radius 0.9, {'batch of ' * len(batch)}order {n}",
        lambda: pc.solve_discrete_lyapunov(a, q, workers=1),
        {"Smith's doubling": lambda: numpy_peers.smith(a, q)},
        residual_check(lambda a, x: x - a @ x @ a.mT, lambda a: a * a + 1, [a, q]),
        count=batch[0] if batch else 1,
    )


@pytest.mark.parametrize("n", [100, 300, 1000])
@pytest.mark.parametrize("kind", ["Sylvester", "Lyapunov"])
def bench_symmetric(race, kind, n):
    a, b, q = definite(n)
    if kind == "Lyapunov":
        b, q = a, q + q.T
    solve = pc.solve_continuous_lyapunov if b is a else pc.solve_sylvester
    operands = (a, q) if b is a else (a, b, q)
    race(
        f"Symmetric {kind}, order {n}",
        lambda: solve(*operands, workers=1),
        {"eigh": lambda: numpy_peers.diagonalized(a, b)(q)},
        sylvester_check(a, b, q),
    )


@pytest.mark.parametrize("n", [16, 40, 400])
@pytest.mark.parametrize("kind", ["symmetric", "diagonal"])
def bench_factored_step(race, kind, n):
    a, b, q = definite(n)
    peer = numpy_peers.diagonalized(a, b)
    if kind == "diagonal":
        a, b = np.diag(a.diagonal()), np.diag(b.diagonal())
        peer = np.add.outer(a.diagonal(), b.diagonal()).__rtruediv__
    equation = pc.factor_sylvester(a, b)
    race(
        f"Factored step, {kind}, order {n}",
        lambda: equation.solve(q, workers=1),
        {"NumPy": lambda: peer(q)},
        sylvester_check(a, b, q),
    )


@pytest.mark.parametrize("n", [2, 4, 10, 24])
def bench_factored_against_plain(race, n):
    a, b, q = gaussians(*[(n, n)] * 3)
    equation = pc.factor_sylvester(a, b)
    race(
        f"Factored step, order {n}",
        lambda: equation.solve(q),
        {"our plain call": lambda: pc.solve_sylvester(a, b, q)},
        sylvester_check(a, b, q),
    )


@pytest.mark.parametrize("n", [4, 8, 14])
def bench_shared_coefficients(race, n):
    a, b, q = gaussians((n, n), (n, n), (batch_size(n), n, n))
    race(
        f"One A and B, batch of order {n}",
        lambda: pc.solve_sylvester(a, b, q, workers=1),
        {"inverse Kronecker matrix": lambda: numpy_peers.inverse_kronecker(a, b, q)},
        sylvester_check(a, b, q, 1e-11),  # An inverse is not backward stable.
        count=len(q),
    )


@pytest.mark.parametrize("n", [8, 60, 200])
@pytest.mark.parametrize("kind", ["radius 0.999", "nearly defective", "stiff Riccati"])
def bench_unsuited_to_doubling(race, kind, n):
    batch = (256,) if n <= 16 else ()
    (a,) = gaussians((*batch, n, n))
    u, eye = np.linalg.qr(a)[0], np.eye(n)
    solve, operands = {
        "radius 0.999": (pc.solve_discrete_lyapunov, [with_radius(a, 0.999), eye]),
        "nearly defective": (
            pc.solve_discrete_lyapunov,
            [u @ (0.9 * eye + np.diag(np.arange(1, n) % 4 > 0, 1)) @ u.mT, eye],
        ),
        "stiff Riccati": (
            pc.solve_continuous_are,
            [-(u * np.geomspace(1, 1e8, n)) @ u.mT, a[..., :2], eye, np.eye(2)],
        ),
    }[kind]

    def without_doubling():
        steps = tuning.values()["doubling_steps"]
        tuning.assign("doubling_steps", 0)
        x = solve(*operands, workers=1)
        tuning.assign("doubling_steps", steps)
        return x

    right = without_doubling()
    race(
        f"Doubling tried first, {kind}, {'batch of ' * len(batch)}order {n}",
        lambda: solve(*operands, workers=1),
        {"our Schur method": without_doubling},
        lambda x: np.testing.assert_allclose(x, right, atol=1e-6 * np.abs(right).max()),
        count=batch[0] if batch else 1,
    )
