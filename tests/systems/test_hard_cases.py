"""Long staircases, wild units, stiff and unstable models: where a wrong answer could pass."""

from fractions import Fraction

import control
import numpy as np
import pytest

import polycore as pc
from models import random_model, rotated
from polycore import StateSpace, systems
from reference import assert_equal, gaussian

POINTS = np.array([0.1j, 1 + 3j, 20j])
TIMES = np.linspace(0, 1, 40)


def full(rng, order, dtype=float):
    shapes = [(order, order), (order, 1), (1, order)]
    return StateSpace(*(gaussian(rng, shape, dtype) for shape in shapes))


def single(sys):
    return StateSpace(*(x.astype(np.float32) for x in (sys.A, sys.B, sys.C, sys.D)))


@pytest.mark.parametrize("dtype", [float, complex])
def test_long_model_in_parallel_with_itself(rng, dtype):
    g = full(rng, 60, dtype)
    assert not systems.is_controllable(g + g)
    assert systems.kalman_decomposition(g + g).sizes == [0, 60, 60, 0]
    smallest = systems.minimal_realization(g + g)
    assert (smallest.order, systems.minimal_realization(g - g).order) == (60, 0)
    assert_equal(smallest(POINTS), 2 * g(POINTS))


def test_long_model_in_series_with_its_inverse(rng):
    g = full(rng, 60) + 1
    assert systems.minimal_realization(systems.inverse(g) @ g).order == 0


def test_long_hidden_part_in_disguise(rng):
    a, b = gaussian(rng, (120, 120)), gaussian(rng, (120, 1))
    a[60:, :60], b[60:] = 0, 0
    assert systems.controllability_indices(rotated(rng, StateSpace(a, b))) == [60]


def test_chain_of_lags_keeps_its_faint_modes():
    chain = StateSpace(np.eye(25, k=-1) - np.diag(np.arange(1, 26)), np.eye(25, 1), np.eye(25)[-1])
    assert systems.is_controllable(chain)
    assert systems.minimal_realization(chain).order == 25


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_units_of_inputs_and_outputs(unit):
    mixture = np.array([[1, unit], [1, 2 * unit]])
    sys = StateSpace(-np.eye(2), mixture, mixture.T, np.diag([1, unit**2]))
    assert systems.controllability_indices(sys) == systems.observability_indices(sys) == [1, 1]
    assert systems.kalman_decomposition(sys).sizes == [0, 2, 0, 0]
    assert systems.minimal_realization(sys).order == systems.inverse(sys).order == 2
    assert not systems.feedback(StateSpace(-1, [1, 1], [1, 1], [[0, unit], [0, 0]])).is_descriptor


def test_inverse_with_negligible_feedthrough():
    assert_equal(systems.inverse(StateSpace(-1, 1, 1, 1e-17))(1), [[2]])


def test_descriptor_transfer_matrix_has_no_spurious_zero():
    a, e = [[-1, 0, 2], [2, 0, 0], [3, -2, 2]], [[0, 0, 0], [1, 3, -1], [0, 3, 3]]
    assert systems.transfer_matrix(StateSpace(a, [0, 2, 2], [-3, 0, 0], e=e)).numerator.degree == 0


def test_similarity_sees_slow_modes_and_feedthrough(rng):
    first, second = (StateSpace(np.diag([x, -1e6]), [1, 1], [1, 1]) for x in (-1e-3, -2e-3))
    systems.realization_similarity(first, rotated(rng, first))
    for pair in [(first, second), (StateSpace(-1e-9, 1, 1, 1), StateSpace(-1e-9, 1, 1, 2))]:
        with pytest.raises(pc.NoSolutionError, match="differ"):
            systems.realization_similarity(*pair)


def test_unstable_motion_excuses_no_miss():
    with pytest.raises(pc.UncontrollableError):
        systems.steer(StateSpace(np.diag([30, -1]), [1, 0]), [0, 5], [1, 0], times=TIMES)
    with pytest.warns(pc.AccuracyWarning, match="miss the target"):
        systems.steer(StateSpace(30, 1), [1], [1], times=2 * TIMES)


def test_recovery_warns_when_the_samples_are_too_coarse():
    sys = StateSpace(-np.diag(np.arange(1, 8)), np.ones(7), np.ones(7))
    y = systems.simulate(sys, x0=np.ones(7), times=TIMES).outputs
    assert_equal(systems.recover_state(sys, y, times=TIMES), np.ones(7), 1e-8)
    with pytest.warns(pc.AccuracyWarning, match="four good digits"):
        systems.recover_state(sys, y.astype(np.float32), times=TIMES)


def test_large_state_hides_no_violated_constraint():
    sys = StateSpace(np.diag([-1, 1]), [1, 1], e=np.diag([1, 0]))
    systems.simulate(sys, 1, [1e9, -1], times=[0, 1])
    with pytest.raises(pc.NoSolutionError, match=r"x0\[1\] must be -1"):
        systems.simulate(sys, 1, [1e9, 5], times=[0, 1])


def test_consistent_state_rounded_to_single_precision(rng):
    sys, u = random_model(rng, 3, 1, 2, blocks=[1, 1]), np.array([0.3, 0.7])
    x0 = systems.consistent_state(sys, np.ones(5), u)
    systems.simulate(sys, [u, u], x0.astype(np.float32), times=[0, 1])


def test_single_precision():
    sys = single(StateSpace(np.diag([-1e-3, -1e4]), [1, 1]))
    with pytest.warns(pc.AccuracyWarning, match="counts as unstable"):
        assert not systems.is_stable(sys)
    assert systems.is_stable(sys, tol=1e-9)
    for dtype in (np.float32, np.float64):
        assert systems.simulate(sys, np.ones(2, dtype), times=[0, 1]).states.dtype == dtype


def test_gramian_of_huge_data():
    assert_equal(systems.gramian(StateSpace(-1e200, 1e200), "c") / 1e200, [[0.5]])


def test_constants_in_connections():
    g = StateSpace(pc.exact_array([[-1]]), 1, 1, dt=0.1)
    assert systems.feedback(1, g)(1).item() == Fraction(2, 3)
    assert systems.series(3, g)(1).item() == (g / Fraction(1, 3))(1).item() == Fraction(3, 2)
    assert systems.feedback(g, "2").dt == 0.1
    with pytest.raises(TypeError, match="as_state_space"):
        g + control.tf(1, [1, 1])


def test_exact_pole_fails_alone():
    with pytest.warns(pc.AccuracyWarning, match="-1 is a pole"):
        bad, good = StateSpace(-1, 1).to_exact()([-1, 1], on_error="nan").ravel()
    assert np.isnan(bad)
    assert good == Fraction(1, 2)


def test_short_ways_to_give_data():
    assert StateSpace(-np.eye(2), [1, 1], None, [1, 2]).D.shape == (2, 1)
    assert StateSpace(-1, [1, 1], 1, [1, 2]).D.shape == (1, 2)
    step = systems.simulate(StateSpace(-1, 1), 2, times=TIMES)
    assert_equal(step.outputs.ravel(), 2 - 2 * np.exp(-TIMES))
    with pytest.raises(TypeError, match="frequency response data"):
        systems.poles(control.frd([1, 2], [1, 2]))


def test_zero_state_is_consistent_when_the_inputs_cancel(rng):
    sys = StateSpace(np.eye(3), [[1, 2], [0.1, 0.3], [0, 0]], e=np.diag([1, 0, 0]), dt=1)
    systems.simulate(rotated(rng, sys), [[3, -1]], np.zeros(3))


def test_units_do_not_drop_a_polynomial_channel():
    sys = systems.realize("[s, 0; 0, 1e-15 s]")
    for model in (sys, systems.minimal_realization(sys)):
        assert_equal(model(2).diagonal() / [1, 1e-15], [2, 2])
