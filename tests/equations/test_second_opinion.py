"""Linear equations that norms misjudge, for better or for worse."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import polycore as pc
from engineering import long
from engineering.judging import BITS, distance
from reference import gaussian, orthogonal
from structured import sections


def gramian(a, b, e=None, discrete=False):
    with long.flint.ctx.workprec(BITS):
        return long.rounded_gramian(a, b, np.eye(len(a)) if e is None else e, discrete)


@pytest.mark.parametrize("turn", [1, 1 + 1j])
@pytest.mark.parametrize("batch", [(), (9,)])
def test_a_stiff_diagonal_matrix(turn, batch):
    poles = turn * np.array([-1e9, -3, -5e-9])
    a, right = np.tile(np.diag(poles), (*batch, 1, 1)), -1 / np.add.outer(poles, poles.conj())
    assert_allclose(pc.solve_continuous_lyapunov(a, -np.ones((3, 3))) / right, 1, rtol=1e-14)
    u = pc.lyapunov_cholesky(a, np.ones((3, 1)))
    assert_allclose(u.conj().mT @ u / right, 1, rtol=1e-12)


def test_the_condition_number_still_speaks_when_it_is_asked():
    with pytest.warns(pc.AccuracyWarning):
        pc.solve_continuous_lyapunov(np.diag([-1e7, -1e-6]), np.ones((2, 2)), check_condition=True)


def test_a_cancelling_pair_is_still_singular():
    with pytest.raises(pc.SingularEquationError):
        pc.solve_continuous_lyapunov(np.diag([1, np.nextafter(-1, 0)]), np.eye(2))


def test_an_ill_conditioned_e(rng):
    e = orthogonal(rng, 4) * np.geomspace(1, 1e-8, 4) @ orthogonal(rng, 4)
    a, b = e @ (gaussian(rng, (4, 4)) / 4 - np.eye(4)), np.eye(4)
    assert distance(pc.solve_continuous_lyapunov(a, -b, e=e), gramian(a, b, e)) < 1e-7
    u = pc.lyapunov_cholesky(a, b, e=e)
    assert distance(u.T @ u, gramian(a, b, e)) < 1e-7


def test_a_factor_of_a_hidden_ill_conditioned_equation_is_flagged():
    k = 5000
    t, back = np.array([[k, k + 1], [k - 1, k]]), np.array([[k, -k - 1], [1 - k, k]])
    with pytest.raises((pc.AccuracyWarning, pc.PolycoreError)):
        pc.lyapunov_cholesky(t @ np.diag([-1.0, -3.0]) @ back, t[:, :1])


def test_the_gramian_of_sections_in_series():
    cascade = sections(scipy.signal.butter(10, 0.01, output="sos"))
    a, b = cascade.A, cascade.B
    assert distance(pc.solve_discrete_lyapunov(a, b @ b.T), gramian(a, b, discrete=True)) < 1e-8


@pytest.mark.parametrize("batch", [(), (9,)])
def test_errors_that_the_way_back_from_balancing_amplifies(rng, batch):
    units = 1e3 ** -np.arange(6.0)
    a, b = (
        gaussian(rng, (6, 6)) * 1e-4 * units[:, None] / units,
        np.c_[units * np.geomspace(1e-14, 1, 6)],
    )
    x = pc.solve_discrete_lyapunov(np.tile(a, (*batch, 1, 1)), b @ b.T)
    assert distance(x.reshape(-1, 6, 6)[0], gramian(a, b, discrete=True)) < 1e-6


def test_a_stiff_coupled_pair():
    a, b = np.diag([-1e7, -1e-6]), np.diag([2e7, 3e-6])
    ones, eye = np.ones((2, 2)), np.eye(2)
    r, _ = pc.solve_coupled_sylvester(a, b, ones, eye, eye, 0 * ones)
    assert_allclose(r, 1 / np.subtract.outer(a.diagonal(), b.diagonal()), rtol=1e-12)


def test_single_precision_warns_of_the_answer_and_not_of_the_norms(rng):
    a, e, q = gaussian(rng, (3, 128, 128), np.float32)
    for solve in (pc.solve_discrete_lyapunov, pc.solve_continuous_lyapunov):
        wide = solve(a.astype(float), q.astype(float), e=e.astype(float))
        assert distance(solve(a, q, e=e), wide) < 1e-6
    t = orthogonal(rng, 4)
    singular = (t * [1, -1, 2, 3] @ t.T).astype(np.float32)
    with pytest.warns(pc.AccuracyWarning):
        pc.solve_continuous_lyapunov(singular, q[:4, :4])


def test_a_vector_is_the_column_of_a_riccati_equation():
    a = np.eye(3, k=1)
    assert_allclose(
        pc.solve_discrete_are(a, [0, 0, 1], np.eye(3), 1), np.diag([1, 2, 3]), atol=1e-12
    )
