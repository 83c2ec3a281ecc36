"""The pictures hold the right data."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import polycore as pc
from models import random_model
from reference import assert_equal
from structured import lags, sampled

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_pole_zero_map():
    ax = plt.subplots()[1]
    assert pc.plot.pole_zero_map("(z - 0.5)/(z^2 + 0.25)", requested=[0.4j, -0.4j], ax=ax) is ax
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert_equal(lines["achieved"], [[0, -0.5], [0, 0.5]])
    assert_equal(lines["requested"], [[0, 0.4], [0, -0.4]])
    assert_equal(lines["zeros"], [[0.5, 0]])


def test_the_poles_of_a_fast_sampled_plant_lie_apart():
    ax = pc.plot.pole_zero_map(sampled(lags(1, 2, 3), 1e-4))
    low, high = ax.get_xlim()
    assert 1 - 5e-4 < low < 1 - 3e-4
    assert 1 < high < 1 + 2e-4


def test_singular_values_find_a_notch():
    (line,) = pc.plot.singular_values("(s^2 + 0.02s + 1e4)/((s + 1)(s + 2)(s + 3))").lines
    omega, gains = line.get_data()
    assert omega[-1] > 500
    assert gains[np.abs(omega - 100) < 1].min() == pytest.approx(2e-6, rel=0.05)


def test_a_fast_sampled_observer_is_drawn_until_it_has_converged():
    plant = sampled(lags(1, 2), 1e-3)
    observer = pc.design.full_order_observer(plant, np.exp([-5e-3, -6e-3]))
    states, estimates = pc.plot.observer_convergence(plant, observer, [1, 1]).lines[:2]
    errors = np.abs(states.get_ydata() - estimates.get_ydata())
    assert errors[-1] < 1e-2 * errors.max()


def test_singular_values_find_a_sharp_peak():
    largest, least = pc.plot.singular_values("[1/(s^2 + 0.0002s + 1), 0; 0, 1e-9/(s + 1)]").lines
    assert largest.get_ydata().max() == pytest.approx(5000, rel=0.01)
    assert_equal(least.get_ydata() * 1e9, np.abs(1 / (1j * least.get_xdata() + 1)))
    assert np.isfinite(pc.plot.singular_values("1/(z^3 + z)").lines[0].get_ydata()).all()


@pytest.mark.parametrize("dt", [0, 0.1])
def test_observer_convergence(rng, dt):
    sys = random_model(rng, 2, 1, 1, dt=dt)
    observer = pc.design.full_order_observer(sys, [0.1, 0.2] if dt else [-3, -4])
    state, estimate = (
        x.get_ydata() for x in pc.plot.observer_convergence(sys, observer, [1, 2]).lines[:2]
    )
    assert (state[0], estimate[0]) == (1, 0)
    assert abs(state[-1] - estimate[-1]) < 1e-2 * np.abs(state - estimate).max()
