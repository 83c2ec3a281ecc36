"""Doubling solves what suits it to full accuracy, and leaves the rest to the Schur method."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from reference import gaussian, orthogonal

NO_SCHUR_FORM = {"stalled_sweeps": 0, "failing_lapack_iterations": 2}
RICCATI = ["solve_continuous_are", "solve_discrete_are"]
FIELDS = [float, complex]


def with_radius(a, radius):
    return a * (radius / np.abs(np.linalg.eigvals(a)).max(axis=-1))[..., None, None]


def norm(a):
    return np.linalg.norm(a, axis=(-2, -1))


def regulator(rng, n, dtype, batch=()):
    m = (n + 1) // 2
    a, b, c, s = (gaussian(rng, (*batch, n, k), dtype) for k in (n, m, n, m))
    return a / n**0.5, b, c @ c.conj().mT + np.eye(n), np.eye(m), None, s / (4 * n)


@pytest.mark.parametrize("dtype", FIELDS)
@pytest.mark.parametrize(("n", "batch"), [(3, (11,)), (7, (9,)), (9, ()), (45, ())])
@pytest.mark.parametrize("name", RICCATI)
def test_a_regulator_needs_no_schur_form(name, n, batch, dtype, retune, rng):
    a, b, q, r, _, s = regulator(rng, n, dtype, batch)
    retune(NO_SCHUR_FORM)
    x = getattr(pc, name)(a, b, q, r, s=s)
    assert_array_equal(x, x.conj().mT)
    for k in np.ndindex(batch):
        right = getattr(scipy.linalg, name)(a[k], b[k], q[k], r, s=s[k])
        assert norm(x[k] - right) < 1e-10 * norm(right)


@pytest.mark.parametrize("batch", [(), (9,)])
@pytest.mark.parametrize("name", RICCATI)
def test_the_units_of_the_states_do_not_matter(name, batch, rng):
    a, b, q, r, *_ = regulator(rng, 6, float, batch)
    d = 2.0 ** rng.integers(-20, 21, 6)
    x = getattr(pc, name)(a * d / d[:, None], b / d[:, None], q * np.outer(d, d), r)
    right = getattr(pc, name)(a, b, q, r)
    assert (norm(x / np.outer(d, d) - right) < 1e-12 * norm(right)).all()


@pytest.mark.parametrize("batch", [(), (9,)])
def test_a_solution_that_does_not_stabilize_is_passed_over(batch):
    """With no weight on the unstable state, doubling stays at a fixed point that ignores it."""
    a = np.broadcast_to(np.diag([2.0, 0.5]), (*batch, 2, 2))
    for weight in (0, 1):
        x = pc.solve_discrete_are(a, [[1.0], [0.0]], np.diag([0.0, weight]), 1)
        assert_allclose(x, np.broadcast_to(np.diag([3, weight / 0.75]), a.shape), atol=1e-14)


@pytest.mark.parametrize("batch", [(), (9,)])
@pytest.mark.parametrize("cost", [1e-6, 1e-10, 1e-14])
def test_cheap_control_keeps_its_digits(cost, batch, retune, rng):
    a, b, q, r, *_ = regulator(rng, 6, float, batch)
    x = pc.solve_discrete_are(a, b, q, cost * r)
    retune({"doubling_steps": 0})
    assert (norm(x - pc.solve_discrete_are(a, b, q, cost * r)) < 1e-13 * norm(x)).all()


@pytest.mark.parametrize("dtype", FIELDS)
@pytest.mark.parametrize(("n", "batch"), [(7, (11,)), (13, ()), (70, ())])
def test_a_stable_stein_equation_needs_no_schur_form(n, batch, dtype, retune, rng):
    a, b, x = (gaussian(rng, (*batch, n, n), dtype) for _ in range(3))
    a, b, h = with_radius(a, 0.7), with_radius(b, 0.7), x + x.conj().mT
    retune(NO_SCHUR_FORM)
    assert_allclose(pc.solve_discrete_sylvester(1e9 * a, b / 1e9, x - a @ x @ b), x, atol=1e-12)
    assert_allclose(pc.solve_discrete_lyapunov(a, x - a @ x @ a.conj().mT), x, atol=1e-12)
    found = pc.solve_discrete_lyapunov(a, h - a @ h @ a.conj().mT)
    assert_allclose(found, h, atol=1e-12)
    assert_array_equal(found, found.conj().mT)


def test_a_named_method_is_the_one_that_runs(retune, rng):
    a = with_radius(rng.standard_normal((9, 9)), 0.5)
    retune(NO_SCHUR_FORM)
    with pytest.raises(pc.ConvergenceError):
        pc.solve_discrete_sylvester(a, a.T / 2, a, method="bartels-stewart")


@pytest.mark.parametrize("batch", [(), (9,)])
@pytest.mark.parametrize("chain", [2, 3, 4, 6])
def test_squaring_a_jordan_block_spoils_no_residual(chain, batch, rng):
    u = orthogonal(rng, 12)
    jordan = 0.9 * np.eye(12) + 0.5 * np.diag(np.arange(1, 12) % chain > 0, 1)
    a = np.broadcast_to(u @ jordan @ u.T, (*batch, 12, 12)).copy()
    x = pc.solve_discrete_lyapunov(a, np.eye(12))
    assert (norm(a @ x @ a.mT - x + np.eye(12)) < 1e-15 * norm(a) ** 2 * norm(x)).all()


def test_a_singular_stein_equation_is_refused_though_its_series_stays_finite(rng):
    u = orthogonal(rng, 8)
    a = u @ np.diag([1.0, *[0.3] * 7]) @ u.T
    a += 0.1 * np.outer(u[:, 1], u[:, 2])
    with pytest.raises((pc.SingularEquationError, pc.AccuracyWarning)):
        pc.solve_discrete_lyapunov(a, np.outer(u[:, 0], u[:, 0]))


@pytest.mark.parametrize("dtype", FIELDS)
def test_a_slice_does_not_depend_on_its_neighbours(dtype, rng):
    """They converge sooner, later or never, and only some right sides are Hermitian."""
    a, b, q, r, *_ = regulator(rng, 7, dtype, (64,))
    a = with_radius(a, rng.choice([0.01, 0.9, 0.999, 3], 64))
    q[::5] *= 1e-9
    q[::7] = 0
    sides = np.where(rng.random((64, 1, 1)) < 0.8, q, a)
    order = rng.permutation(64)
    for solve, operands in [
        (pc.solve_discrete_lyapunov, (a, sides)),
        (pc.solve_discrete_sylvester, (a, a[::-1] / 2, sides)),
        (lambda *x: pc.solve_discrete_are(*x, r), (a, b, q)),
        (lambda *x: pc.solve_continuous_are(*x, r), (a, b, q)),
    ]:
        assert_array_equal(solve(*(x[order] for x in operands)), solve(*operands)[order])


def test_two_threads_give_the_same_bits(rng):
    a, q = with_radius(rng.standard_normal((270, 270)), 0.3), np.eye(270)
    assert_array_equal(*(pc.solve_discrete_lyapunov(a, q, workers=k) for k in (1, 2)))
