"""Hermitian, diagonal and shared coefficients take shortcuts, and lose nothing by them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from reference import gaussian, orthogonal


def coefficient(rng, kind, n, dtype=float):
    a = gaussian(rng, (n, n), dtype) / (8 * n**0.5) + np.eye(n)
    if kind == "tridiagonal":
        return np.triu(np.tril(a, 1), -1)
    return {"general": a, "hermitian": a + a.conj().T, "diagonal": np.diag(a.diagonal())}[kind]


def residual(a, b, x, q):
    a_norm, b_norm, x_norm, q_norm, r_norm = (
        np.linalg.norm(m, axis=(-2, -1)) for m in (a, b, x, q, a @ x + x @ b - q)
    )
    return np.max(r_norm / ((a_norm + b_norm) * x_norm + q_norm))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("m", "n"), [(3, 5), (13, 10), (50, 61), (70, 1)])
@pytest.mark.parametrize("right", ["hermitian", "diagonal"])
@pytest.mark.parametrize("left", ["hermitian", "diagonal", "tridiagonal", "general"])
def test_a_planted_solution_is_found_on_every_route(left, right, m, n, dtype, rng):
    a, b = coefficient(rng, left, m, dtype), coefficient(rng, right, n, dtype)
    x = gaussian(rng, (70, m, n), dtype)
    for solve, factor, p, q in [
        (pc.solve_sylvester, pc.factor_sylvester, a, a @ x + x @ b),
        (pc.solve_discrete_sylvester, pc.factor_discrete_sylvester, a / 16, x - a @ x @ b / 16),
    ]:
        assert_allclose(solve(p, b, q[0]), x[0], atol=1e-12)
        assert_allclose(solve(p, b, q), x, atol=1e-12)
        assert_allclose(factor(p, b).solve(q[0]), x[0], atol=1e-12)
        assert_allclose(factor(p, b).solve(np.asfortranarray(q[:3])), x[:3], atol=1e-12)
    dual = a.conj().T @ x[0] + x[0] @ b.conj().T
    assert_allclose(pc.factor_sylvester(a, b).solve_adjoint(dual), x[0], atol=1e-12)


@pytest.mark.parametrize("n", [4, 20, 60])
@pytest.mark.parametrize("kind", ["hermitian", "diagonal"])
def test_a_symmetric_right_side_gives_an_exactly_symmetric_solution(kind, n, rng):
    a, h = coefficient(rng, kind, n), coefficient(rng, "hermitian", n)
    q = a @ h + h @ a
    solve = pc.solve_continuous_lyapunov
    for x in (solve(a, q), solve(a, [q] * 70)[5], pc.factor_lyapunov(a).solve(q)):
        assert_allclose(x, h, atol=1e-13)
        assert_array_equal(x, x.T)


def test_an_inverse_is_backward_stable_where_its_columns_cancel(rng):
    a = rng.standard_normal((4, 4))
    b = -a.T + 1e-3 * np.eye(4)
    x = rng.standard_normal((200, 4, 4))
    q = a @ x + x @ b
    assert residual(a, b, pc.solve_sylvester(a, b, q), q) < 1e-15
    assert residual(a, b, pc.factor_sylvester(a, b).solve(q), q) < 1e-15


@pytest.mark.parametrize(("kind", "n"), [("general", 3), ("hermitian", 12), ("diagonal", 5)])
def test_extreme_and_broken_right_sides_get_the_careful_solver(kind, n, rng):
    a, x = coefficient(rng, kind, n), rng.standard_normal((70, n, n))
    scales = np.resize([1, 1e300, 1e-300, 0], (70, 1, 1))
    q = (a @ x + x @ a) * scales
    q[4, 1, 1] = np.nan
    for solve in (lambda q: pc.solve_sylvester(a, a, q), pc.factor_sylvester(a, a).solve):
        with pytest.raises(ValueError, match="q ") as caught:
            solve(q)
        assert caught.value.indices == [(4,)]
        assert (np.abs(solve(q[5:]) - x[5:] * scales[5:]) <= 1e-13 * scales[5:]).all()
    with pytest.raises(ValueError, match="q "):
        pc.factor_sylvester(a, a).solve(q[4])


@pytest.mark.parametrize("n", [4, 12, 60])
def test_symmetric_coefficients_that_share_an_eigenvalue_are_flagged(n, rng):
    u, v = orthogonal(rng, n), orthogonal(rng, n)
    a, b = (u * np.linspace(1, 2, n)) @ u.T, (v * np.linspace(-1, 5, n) ** 3) @ v.T
    a, b, q = (a + a.T) / 2, (b + b.T) / 2, rng.standard_normal((70, n, n))
    for call in (
        lambda: pc.solve_sylvester(a, b, q[0]),
        lambda: pc.solve_sylvester(a, b, q),
        lambda: pc.factor_sylvester(a, b).solve(q[0]),
    ):
        with pytest.raises((pc.SingularEquationError, pc.AccuracyWarning)):
            call()
    with pytest.raises(pc.SingularEquationError, match="share the eigenvalue 3"):
        pc.solve_sylvester(np.diag(np.arange(1.0, n + 1)), -3 * np.eye(n), q[0])
