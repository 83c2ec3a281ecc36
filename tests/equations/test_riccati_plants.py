"""Riccati equations of sampled, stiff and weakly driven plants, and the other solutions."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from engineering import riccati
from engineering.judging import distance
from reference import gaussian, orthogonal

OURS = {False: pc.solve_continuous_are, True: pc.solve_discrete_are}
both_times = pytest.mark.parametrize("discrete", [False, True])
eye = np.eye


def held(a, b, step):
    n, m = np.shape(b)
    both = scipy.linalg.expm(step * np.block([[np.array(a), np.array(b)], [np.zeros((m, n + m))]]))
    return both[:n, :n], both[:n, n:]


def poles_of_loop(discrete, a, b, r, x, e=None, s=0):
    e = eye(len(a)) if e is None else e
    back = b.conj().T @ x
    cost, side = (r + back @ b, back @ a) if discrete else (r, back @ e)
    return scipy.linalg.eigvals(a - b @ np.linalg.solve(cost, side + np.conj(s).T), e)


WAVE = np.sin(np.outer(range(1, 7), range(1, 7)) + np.arange(1, 7)[:, None] ** 2)
# Whether it is discrete, then A, B, Q and E; and the error that is allowed.
HARD = {
    "slow sampling": (True, *held([[0, 1], [9.81, 0]], [[0], [1]], 6), eye(2), None, 1e-8),
    "fast pendulum": (True, *held([[0, 1], [4e4, 0]], [[0], [1]], 0.1), eye(2), None, 1e-8),
    "fast sampling": (True, *held([[0, 1], [0, -1]], [[0], [1]], 1e-9), eye(2), None, 1e-8),
    "cancelling residual": (True, [[3e4, 1], [0, 0.5]], [[0], [1]], eye(2), None, 1e-8),
    "small e": (True, [[0.5, 1], [-1, 0.75]], eye(2), eye(2), np.diag([1, 1e-8]), 1e-8),
    "least energy": (True, 3 * WAVE, 1 + WAVE[:, :2], 0 * WAVE, None, 1e-12),
    "weak input": (False, [[2, 0], [1, -0.5]], [[1e-8], [1]], eye(2), None, 1e-9),
    "weak link": (False, [[2, 1e-9], [0, -1]], [[0], [1]], eye(2), None, 1e-9),
    "very weak link": (False, [[2, 1e-20], [0, -1]], [[0], [1]], eye(2), None, 1e-9),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("batch", [(), (None,)])
def test_hard_plants_are_solved_quietly(name, batch):
    discrete, a, b, q, e, allowed = HARD[name]
    a, b, r = np.array(a, float), np.array(b, float), eye(len(b[0]))
    right = riccati.reference(riccati.Problem(discrete, a, b, q, r, 0 * b, e))
    assert distance(OURS[discrete](a[batch], b, q, r, e).reshape(a.shape), right) <= allowed


@pytest.mark.parametrize("gap", [1e-9, 1e-12, 1e-14])
@pytest.mark.parametrize("batch", [(), (1, 1, 1)])
def test_a_pole_near_the_unit_circle_is_right_or_flagged(gap, batch):
    a, r = 1 - gap, 0.25
    c = r * (a - 1) * (a + 1) + gap * gap
    right = 2 * r / (np.sqrt(c * c + 4 * gap * gap * r) - c)
    try:
        x = pc.solve_discrete_are(np.reshape(a, batch), gap, 1, r)
    except pc.AccuracyWarning:
        assert gap < 1e-12
    else:
        assert_allclose(x, right, rtol=1e-8)


@pytest.mark.parametrize("k", [[[0.6], [0.1]], [[0.5], [0.125]]])
def test_the_filter_of_an_innovations_model_is_zero(k):
    a, k = np.array([[0.8, 1], [-0.2, 0]]), np.array(k)
    x = pc.solve_discrete_are(a.T, eye(2, 1), 2.5 * k @ k.T, 2.5, s=2.5 * k)
    assert np.abs(x).max() < 1e-15


@both_times
@pytest.mark.parametrize("descriptor", [False, True])
def test_a_refusal_names_the_stuck_mode(discrete, descriptor, rng):
    z, e = orthogonal(rng, 4), gaussian(rng, (4, 4)) if descriptor else eye(4)
    a, b = z @ np.diag([0.5, 1.25, 40, 1.25]) @ z.T, z @ [[1], [1], [1], [1]]
    with pytest.raises(pc.NoSolutionError, match=r"no input moves the mode at 1\.25$"):
        OURS[discrete](e @ a, e @ b, eye(4), 1, e if descriptor else None)


@both_times
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("descriptor", [False, True])
def test_the_anti_stabilizing_solution(discrete, dtype, descriptor, rng):
    a, b, s = (gaussian(rng, (5, k), dtype) for k in (5, 2, 2))
    q, e = eye(5) + s @ s.conj().T, 2 * orthogonal(rng, 5, dtype) if descriptor else None
    x, again = OURS[discrete]([a, a], b, q, eye(2), e, s, stabilizing=False)
    assert_array_equal(x, again)
    poles = poles_of_loop(discrete, a, b, eye(2), x, e, s)
    stable = poles_of_loop(discrete, a, b, eye(2), OURS[discrete](a, b, q, eye(2), e, s), e, s)
    mirrored = 1 / stable.conj() if discrete else -stable.conj()
    assert np.abs(poles[:, None] - mirrored).min(axis=0).max() < 1e-7 * np.abs(mirrored).max()


def test_both_roots_of_a_scalar_equation():
    assert_allclose(pc.solve_continuous_are(3, 1, 16, 1, stabilizing=False), [[-2]])
    assert_allclose(pc.solve_discrete_are(1, 1, 1, 2, stabilizing=False), [[-1]])


GOLDEN = (1 + 5**0.5) / 2
# Whether it is discrete, then A, B, Q and the greatest solution.
MARGINAL = {
    "free position": (False, eye(2, k=1), [[0], [1]], np.diag([0, 1]), np.diag([0, 1])),
    "no weight": (False, eye(3, k=1), [[0], [0], [1]], 0 * eye(3), 0 * eye(3)),
    "oscillator": (False, [[0, 1], [-1, 0]], [[0], [1]], 0 * eye(2), 0 * eye(2)),
    "unstable too": (False, np.diag([0, 1]), [[1], [1]], 0 * eye(2), np.diag([0, 2])),
    "double root": (False, [[-1]], [[1]], [[-1]], [[-1]]),
    "accumulator": (True, eye(2), eye(2), np.diag([0, 1]), np.diag([0, GOLDEN])),
}


@pytest.mark.parametrize("name", MARGINAL)
@pytest.mark.parametrize("turned", [False, True])
def test_a_loop_with_poles_on_the_boundary(name, turned, rng):
    discrete, *matrices = MARGINAL[name]
    a, b, q, right = (np.array(x, float) for x in matrices)
    z = orthogonal(rng, len(a)) if turned and right.any() else eye(len(a))
    data = z @ a @ z.T, z @ b, z @ q @ z.T, eye(b.shape[1])
    with pytest.raises((pc.NoSolutionError, pc.AccuracyWarning), match="allow_marginal=True"):
        OURS[discrete](*data)
    x = OURS[discrete](*data, allow_marginal=True)
    assert_allclose(x, z @ right @ z.T, atol=1e-6 if turned else 1e-12)


@both_times
def test_allow_marginal_changes_nothing_else(discrete, rng):
    data = gaussian(rng, (4, 4)), gaussian(rng, (4, 2)), eye(4), eye(2)
    assert_array_equal(OURS[discrete](*data, allow_marginal=True), OURS[discrete](*data))
    with pytest.raises(pc.NoSolutionError):
        OURS[discrete]([[0, 1], [-1, 0]], [[0], [1]], -0.25 * eye(2), 1, allow_marginal=True)
    with pytest.raises(pc.NoSolutionError, match="no input moves the mode at 2"):
        OURS[discrete](np.diag([2, 3]), [[0], [1]], eye(2), 1, allow_marginal=True)
