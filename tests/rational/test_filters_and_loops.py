"""Transfer functions whose coefficients barely hold them, and arithmetic that must keep them."""

import pickle

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import polycore as pc
from polycore import RationalMatrix, rational, s, systems
from rationals import rounded_transfer
from reference import assert_same_spectrum, gaussian

PLANT = "[1/(s+1), 2/(s+3); 1/(s+2), 1/(s+4)]"


def closed(plant):
    loop = plant @ "[1/s, 0; 0, -1/s]"
    return loop @ rational.inv(loop + np.eye(2, dtype=int))


def restored(g):
    return pickle.loads(pickle.dumps(g))


def in_dtype(g, dtype):
    return RationalMatrix(
        *(x.coeffs.astype(dtype) for x in (g.entry_numerators, g.entry_denominators))
    )


@pytest.mark.parametrize("turn", [1, 1j])
def test_poles_near_a_multiple_zero_stay(turn):
    g = RationalMatrix("(z-1)^4/((z-0.99)(z-0.98)(z-0.97)(z-0.96))") * turn
    assert_allclose(rational.poles(g), [0.96, 0.97, 0.98, 0.99], rtol=1e-9)
    assert rational.lowest_terms(g) == g
    assert not rational.is_stable("(z-1)^4/((z-1.01)(z-0.95)(z-0.9)(z-0.85))")


def test_a_high_pass_filter_stops_what_it_should():
    b, a = scipy.signal.butter(4, 0.01, "high")
    model, omega = systems.realize(scipy.signal.dlti(b, a, dt=1)), np.pi * 0.002
    assert model.order == 4
    assert_allclose(abs(systems.frequency_response(model, [omega]).item()), 5.0**-4, rtol=1e-3)


def test_a_cancellation_that_would_show_is_not_made():
    g = scipy.signal.dlti(*scipy.signal.butter(5, 0.002, "high"), dt=1)
    with pytest.warns(pc.AccuracyWarning, match="they are kept"):
        assert len(rational.poles(g)) == 5


def test_slow_zeros_survive_a_realization():
    g = "(s+0.001)(s+0.002)(s+0.003)(s+0.004)/((s+10)(s+20)(s+30)(s+40))"
    assert_allclose(systems.zeros(g), [-0.004, -0.003, -0.002, -0.001], rtol=1e-8)


@pytest.mark.parametrize("design", ["butter", "cheby2", "ellip"])
@pytest.mark.parametrize(
    ("band", "edges"), [("low", 0.001), ("high", 0.002), ("stop", [0.01, 0.011])]
)
def test_factors_stay_factors(design, band, edges):
    zeros, poles, gain = scipy.signal.iirfilter(7, edges, 1, 50, band, ftype=design, output="zpk")
    omega = np.pi * np.geomspace(1e-4, 0.1, 13)
    right = scipy.signal.freqz_zpk(zeros, poles, gain, omega)[1]
    g = rational.from_zpk(zeros, poles, gain, var="z")
    for same in (g, restored(g), 2 * g / 2, RationalMatrix(scipy.signal.dlti(zeros, poles, gain))):
        assert rational.is_stable(same)
        assert_same_spectrum(rational.poles(same), poles, 1e-13)
        assert_same_spectrum(rational.zeros(same), zeros, 1e-13)
        assert_allclose(same(np.exp(1j * omega)).ravel(), right, rtol=1e-8)
        model = systems.realize(same)
        assert model.A.dtype == float
        assert_allclose(model(np.exp(1j * omega)).ravel(), right, rtol=1e-7)


def test_factors_cancel_one_by_one():
    g = rational.from_zpk([-0.1 - 0.2, 2j], [-0.3, -1, -1], 3)
    assert rational.poles(g).tolist() == [-1, -1]
    assert rational.mcmillan_degree(g) == systems.realize(g).order == 2
    assert_allclose(systems.realize(g)(1.0), 3 * (1 - 2j) / 4)
    assert rational.poles(rational.from_zpk([-1.001], [-1], 1), tol=1e-2).size == 0
    with pytest.raises(ValueError, match="poles must be a vector"):
        rational.from_zpk([], [[1]], 1)


@pytest.mark.parametrize("gain", [1, np.pi, 0.6 + 0.1j])
def test_a_closed_loop_has_only_its_own_poles(gain):
    plant = RationalMatrix(PLANT) * gain
    loop = systems.realize(plant) @ systems.realize("[1/s, 0; 0, -1/s]")
    for found in (closed(plant), restored(closed(restored(plant)))):
        assert_same_spectrum(rational.poles(found), systems.poles(systems.feedback(loop)))


@pytest.mark.parametrize("dtype", [float, complex, np.float32])
def test_an_inverse_undoes_its_matrix_also_after_pickling(rng, dtype):
    field = complex if dtype is complex else float
    model = [gaussian(rng, shape, field) for shape in [(3, 3), (3, 2), (2, 3)]]
    for g in (RationalMatrix(PLANT) * np.pi, rounded_transfer(*model) + np.eye(2)):
        g = in_dtype(g, dtype)
        inverse = rational.inv(g)
        assert restored(inverse) == inverse
        assert restored(inverse).entry_numerators.coeffs.dtype == dtype
        assert inverse @ g == restored(inverse) @ restored(g) == np.eye(2)


def test_a_looser_tolerance_cancels_what_is_that_close():
    g = (s + 1.00001) * (s + 5) / ((s + 1) * (s + 2) * (s + 3))
    assert rational.mcmillan_degree(g) == 3
    assert rational.mcmillan_degree(g, tol=1e-4) == 2
    assert rational.lowest_terms(g, tol=1e-4).entry_denominators.degree == 2
    assert rational.inv(g, tol=1e-4).entry_denominators.degree == 1


def test_a_long_iteration_does_not_keep_every_digit():
    g = 1 / (s + 1)
    for k in range(1000):
        g = g * np.cos(1 / (k + 9))
    assert len(pickle.dumps(g)) < 10_000
    assert_allclose(g(0), np.prod(np.cos(1 / np.arange(9, 1009))))


def test_the_shift_operator_is_in_discrete_time():
    assert not rational.is_stable("1/(1 + 2q^-1)")
    assert rational.is_stable("1/(z - 0.99)^9")


def test_right_answers_come_quietly():
    assert rational.solve("[s, 1; 0, s]", "[s/(s+1); 0]") == RationalMatrix("[1/(s+1); 0]")
    found = rational.residues("1/((s+1)(s+2)(s+3)(s+4)(s+300))")
    assert_allclose(found.coefficients[0], 1 / (299 * 298 * 297 * 296))
    assert (
        len(rational.poles("s^8/((s^2+0.04s+1)(s^2+0.1s+0.7)(s^2+0.17s+0.3)(s^2+0.2s+0.05))")) == 8
    )


def test_a_rounding_error_in_place_of_an_entry_adds_no_pole():
    g = RationalMatrix("[(s+2)/(s^2+3s+2.1), 1e-16s/(s^2+3s+2.1); 3e-17/(s^2+3s+2.1), 1]")
    assert rational.mcmillan_degree(g) == 2
