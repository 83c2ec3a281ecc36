"""Small inputs on which the stress run has found a crash or a silently wrong answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polycore as pc


def test_undoing_a_useless_balancing_does_not_overflow():
    a = np.zeros((5, 5))
    a[[0, 1, 2, 3, 4, 4], [0, 3, 4, 0, 1, 2]] = -1e292, 1e214, 1e220, -1e239, -1e283, -1e29
    x = pc.solve_sylvester(a, 3e292, np.ones((5, 1)), method="bartels-stewart")
    assert_allclose(a @ x + 3e292 * x, 1, rtol=1e-13)


def test_a_subnormal_right_side_is_not_taken_for_hermitian():
    q = np.array([[0, 5e-324], [0, 0]])
    assert_allclose(pc.solve_continuous_lyapunov(2.0**-1000 * np.eye(2), q), q * 2.0**999)


@pytest.mark.parametrize("corner", [1e-162, 1e-163, 1e-164, 1e-165])
def test_a_subnormal_subdiagonal_entry_leaves_the_schur_basis_unitary(corner):
    b = np.zeros((4, 4), complex)
    b[1, 1:3] = -1.9 + 0.7j, -0.034 - 0.005j
    b[2, 0], b[3, 2] = (1.7 - 1.2j) * corner, (1.2 - 1.8j) * 1e-104
    q = np.ones((4, 4))
    x = pc.solve_discrete_sylvester(np.zeros((4, 4)), b, q, method="bartels-stewart")
    assert_allclose(x, q, rtol=1e-14)
