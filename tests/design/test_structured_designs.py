"""Designs for sampled, cascaded and stiff plants, whose loops are judged in exact arithmetic."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from numpy.testing import assert_allclose

import polycore as pc
from engineering import long
from engineering.plants import hold
from polycore import StateSpace, design, systems
from structured import cart, lags, masses, motor, sampled, sections


def exact_poles(a, b, k):
    return np.sort(long.eigenvalues(long.exact(a) - long.exact(b) * long.exact(k), np.eye(len(a))))


@pytest.mark.parametrize("step", [1e-5, 1e-3, 0.1])
@pytest.mark.parametrize("batch", [(), (None,)])
def test_a_sampled_loop_has_the_digits_of_its_distance_from_one(step, batch):
    plant, poles = sampled(cart(), step), np.exp(-step * np.array([5.0, 4, 3, 2]))
    k = design.place(plant.A[batch], plant.B, poles).reshape(1, 4)
    assert_allclose(exact_poles(plant.A, plant.B, k) - 1, poles - 1, rtol=1e-7)
    assert design.assess_placement(plant.A, plant.B, k, poles).is_met
    assert not design.assess_placement(plant.A, plant.B, 0 * k, poles).is_met


@pytest.mark.parametrize("step", [1e-4, 1e-2])
def test_analysis_placement_and_observers_agree_on_twin_pendulums(step):
    one = np.array([[0, 1], [20, 0]])
    a, b = hold(scipy.linalg.block_diag(one, one), np.array([[0.0], [1], [0], [1]]), step)
    poles, seen = np.exp(-step * np.arange(2.0, 6)), StateSpace(a.T, b, b.T, dt=step)
    modes = systems.uncontrollable_modes(StateSpace(a, b, dt=step))
    assert_allclose(modes, np.exp(step * 20**0.5 * np.array([-1, 1])))
    for call in (
        lambda: design.place(a, b, poles),
        lambda: design.place(a, b, poles[:2], keep="iuc"),
        lambda: design.full_order_observer(seen, poles),
        lambda: design.reduced_order_observer(seen, poles[:3]),
    ):
        with pytest.raises((pc.UncontrollableError, pc.UnobservableError)) as refusal:
            call()
        assert_allclose(refusal.value.modes[-1], modes[-1])


def test_no_radius_crosses_the_boundary():
    a = scipy.linalg.block_diag([[0.01, 1000], [-1000, 0.01]], 0)
    with pytest.raises(pc.UncontrollableError):
        design.place(a, [[0], [0], [1]], [-0.01 + 1000j, -0.01 - 1000j, -1])


def test_keep_judges_the_whole_loop():
    with pytest.raises(pc.UncontrollableError):
        design.place([[4, 3], [-4.5, -3.5]], [[1], [-1.5]], [-2], keep="lhp")


def test_keep_sees_the_poles_of_a_cascade():
    stable = sections(scipy.signal.butter(8, 0.004, output="sos"))
    plant = stable @ StateSpace(1.01, 1, 1, dt=1)
    k = design.place(plant.A, plant.B, [0.9], keep="iuc")
    assert_allclose(
        exact_poles(plant.A, plant.B, k), np.append(0.9, systems.poles(stable)), rtol=1e-7
    )


def test_a_gain_that_misses_is_polished():
    a = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0, -2, -1e-4, 0], [0, 400, 2e-3, 0]])
    b, poles = np.array([[0], [0], [1e-2], [-0.2]]), np.array([-30, -25, -2e-5, -1e-5])
    assert_allclose(exact_poles(a, b, design.place(a, b, poles)), poles, rtol=1e-4)


@pytest.mark.parametrize("step", [1e-4, 1e-2])
def test_a_polynomial_controller_for_a_sampled_plant(step):
    plant, poles = sampled(cart(), step), np.exp(-step * np.arange(8.0, 1, -1))
    found = design.place_polynomial(plant, poles)
    assert_allclose(systems.poles(systems.feedback(plant, found.system)) - 1, poles - 1, rtol=1e-4)
    assert_allclose((found.x @ found.d + found.y @ found.n)(2), found.closed_loop(2), rtol=1e-6)


def test_the_coefficients_of_a_fast_controller_warn():
    found = design.place_polynomial(
        sampled(lags(1, 2, 3, 4, 5), 1e-4), np.exp(-1e-4 * np.arange(2.0, 11))
    )
    with pytest.warns(pc.AccuracyWarning) as caught:
        assert found.transfer_matrix.shape == (1, 1)
    assert any("the transfer matrix differs" in str(warning.message) for warning in caught)


def test_an_observer_that_rounding_has_spoilt_warns():
    with pytest.warns(pc.AccuracyWarning, match="the estimate has a relative error"):
        design.reduced_order_observer(motor(), [-500, -600])


@pytest.mark.parametrize("exact", [False, True])
def test_observers_take_a_matrix_of_masses(exact):
    chain, e = masses(2), np.diag([1, 1, 3, 5]) + np.diag([0, 0, 1], 1) + np.diag([0, 0, 1], -1)
    plant = StateSpace(chain.A, chain.B, chain.C, e=e)
    plant = plant.to_exact() if exact else plant
    full = design.full_order_observer(plant, [-1, -2, -3, -4])
    loop = StateSpace(plant.A - full.gain @ plant.C, plant.B, e=e)
    assert_allclose(systems.poles(loop), [-4, -3, -2, -1])
    state = np.linalg.solve(1j * e - chain.A, chain.B)[:, 0]
    for observer in (full, design.reduced_order_observer(plant, [-1, -2, -3])):
        assert_allclose(observer.system(1j) @ [1, state[0]], state, rtol=1e-8)


def test_a_singular_e_is_refused():
    with pytest.raises(ValueError, match="nonsingular E"):
        design.full_order_observer(
            StateSpace(np.eye(2), [1, 1], [1, 1], e=np.diag([1, 0])), [-1, -2]
        )
