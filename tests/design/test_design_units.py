"""A design must not depend on the units of the states, the signals or time."""

import numpy as np
import pytest

from polycore import StateSpace, design, systems
from reference import assert_same_spectrum

UNITS = {
    "states": {"states": np.array([1e-5, 1, 1e5, 1e2])},
    "signals": {"inputs": np.array([1e-6, 1e6]), "outputs": np.array([[1e6], [1e-6]])},
    "small states": {"inputs": 1e-12, "outputs": 1e12},
    "fast": {"rate": 1e6},
    "slow": {"rate": 1e-6},
}


def model(rng, states=(1, 1, 1, 1), inputs=1, outputs=1, rate=1):
    a, b, c = (rng.standard_normal(shape) for shape in [(4, 4), (4, 2), (2, 4)])
    rows = rate / np.c_[np.array(states)]
    return StateSpace(rows * a * states, rows * b * inputs, outputs * c * states), rate


@pytest.mark.parametrize("units", UNITS)
def test_observers(rng, units):
    sys, rate = model(rng, **UNITS[units])
    single, poles, point = sys[:, :1], rate * np.array([-1, -2]), rate * (0.3 + 1j)
    for plant, observer in [
        (sys, design.reduced_order_observer(sys, poles)),
        (sys, design.reduced_order_observer(sys, np.diag(poles))),
        (single, design.constrained_observer(single, poles)),
        (sys, design.perfect_observer(sys)),
        (sys, design.unknown_input_observer(sys, sys.B[:, 0])),
    ]:
        state = np.linalg.solve(point * plant.E - plant.A, plant.B)
        signals = np.vstack([np.eye(plant.shape[1]), plant.C @ state])
        np.testing.assert_allclose(observer.system(point) @ signals, state, rtol=1e-7)
    polynomials = np.hstack([observer.from_input(point), observer.from_output(point)])
    np.testing.assert_allclose(polynomials @ signals, state, rtol=1e-7)


@pytest.mark.parametrize("rate", [1e-6, 1e6])
def test_polynomial_controllers(rng, rate):
    sys, _ = model(rng, rate=rate)
    poles = np.array([-k + sign * 1j for k in (1, 2, 3) for sign in (1, -1)])  # no cubic factor
    loop = systems.feedback(sys, design.place_polynomial(sys, rate * poles).system)
    assert_same_spectrum(systems.poles(loop) / rate, poles, 1e-6)
    assert design.controller_family(sys, rate * poles).polynomial.degree == 6
