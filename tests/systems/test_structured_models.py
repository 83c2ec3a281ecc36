"""Sampled, cascaded and stiff models, whose zeros and small entries decide the answer."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from models import public, rotated
from polycore import StateSpace, systems
from reference import dense, gaussian, model, orthogonal
from structured import ladder, lags, masses, motor, rod, sampled, sections


def in_field(sys, dtype):
    return StateSpace(*(x.astype(dtype) for x in (sys.A, sys.B, sys.C, sys.D)), e=sys.E, dt=sys.dt)


def assert_same_points(found, wanted, rtol):
    assert len(found) == len(wanted)
    assert max(np.abs(found - x).min() / abs(x) for x in wanted) <= rtol


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("step", [1e-5, 1e-3, 0.3])
def test_a_hold_keeps_the_static_gain(step, dtype):
    plant = in_field(sampled(lags(*[1] * 6), step), dtype)
    assert_allclose(systems.frequency_response(plant, [0.0]).item(), 1, rtol=1e-9)
    assert_allclose(systems.kalman_decomposition(plant).part(1)(1).item(), 1, rtol=1e-9)
    assert systems.is_stable(plant)


def test_single_precision_frequencies_keep_their_distance_from_one():
    plant, omega = sampled(lags(1, 2), 1e-5), np.array([0.5, 2], np.float32)
    assert_allclose(
        systems.frequency_response(plant, omega),
        systems.frequency_response(plant, [0.5, 2]),
        rtol=1e-12,
    )


@pytest.mark.parametrize("cutoff", [0.002, 0.02])
def test_sections_in_series(cutoff):
    sos = scipy.signal.butter(14, cutoff, output="sos")
    cascade, omega = sections(sos), np.pi * cutoff * np.array([0, 0.5, 1, 4])
    assert_allclose(
        systems.frequency_response(cascade, omega).ravel(),
        scipy.signal.sosfreqz(sos, omega)[1],
        rtol=1e-8,
    )
    poles = scipy.signal.butter(14, cutoff, output="zpk")[1]
    assert_same_points(systems.poles(cascade), poles, 1e-11)
    assert_same_points(np.linalg.eigvals(pc.linalg.schur(cascade.A)[0]), poles, 1e-11)
    assert_allclose(systems.zeros(cascade), -np.ones(14), rtol=1e-6)
    assert systems.is_stable(cascade)
    assert_array_equal(systems.minimal_realization(cascade).A, cascade.A)


def test_the_far_end_of_a_rod_keeps_its_digits():
    """With equal cells the response is the reciprocal of a three-term recurrence."""
    n, s = 60, 30j
    before, now = 1, s + 2
    for k in range(1, n):
        before, now = now, (s + 2 - (k == n - 1)) * now - before
    assert_allclose(rod(np.ones(n))(s).item(), 1 / now, rtol=1e-12)


def test_a_multiple_pole_in_companion_form():
    a = pc.canonical.companion(pc.PolyMatrix("(s + 1)^7"))
    assert_array_equal(systems.poles(StateSpace(a, np.eye(7)[0])), -np.ones(7))


def test_a_large_defective_block_warns(rng):
    with pytest.warns(pc.AccuracyWarning, match="multiple or ill conditioned"):
        systems.poles(rotated(rng, lags(*[1] * 60)))


def test_a_free_chain_is_quiet_and_not_stable():
    chain = masses(30, free=True)
    assert np.sort(np.abs(systems.poles(chain)))[1] < 1e-6
    assert not systems.is_stable(chain)


def test_stability_goes_by_the_entries(rng):
    assert systems.is_stable(StateSpace(np.diag([-1e9, -1e-8]), [1, 1]))
    undamped, e = masses(3, damping=0), orthogonal(rng, 6) * np.geomspace(1, 1e-5, 6)
    assert not systems.is_stable(StateSpace(e @ undamped.A, undamped.B, e=e))
    assert systems.is_stable(StateSpace(e @ masses(3).A, undamped.B, e=e))


def test_a_passive_circuit_is_stable():
    data = model("mor_mna1")
    assert systems.is_stable(StateSpace(dense(data["A"]), dense(data["B"]), e=dense(data["E"])))


@pytest.mark.parametrize("count", [3, 6, 25])
def test_a_ladder_has_no_zeros(count):
    circuit = ladder(count)
    assert len(systems.zeros(circuit)) == 0
    assert len(systems.poles(circuit)) == 2 * count
    assert_allclose(systems.minimal_realization(circuit)(0).item(), 1, rtol=1e-10)


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_zeros_that_sampling_adds(dtype):
    """As the step shrinks, those of four lags tend to the roots of an Eulerian polynomial."""
    found = systems.zeros(in_field(sampled(lags(1, 2, 3, 4), 1e-6), dtype))
    assert_same_points(found, np.roots([1, 11, 11, 1]), 1e-5)


@pytest.mark.parametrize("dtype", [float, complex])
def test_distant_zeros(dtype):
    zeros, whole = np.array([-2e5, -3e5, -5e5]), lags(1)
    for pole, zero in zip([-1.5, -2, -3], zeros, strict=True):
        whole = StateSpace(pole, 1, (pole - zero) * pole / zero, pole / zero) @ whole
    whole = in_field(whole, dtype)
    assert_same_points(systems.zeros(whole), zeros, 1e-9)
    assert_same_points(
        np.roots(systems.transfer_matrix(whole).entry_numerators.coeffs.ravel()[::-1]), zeros, 1e-9
    )


def test_noise_in_place_of_zeros_makes_no_zeros(rng):
    assert len(systems.zeros(rotated(rng, lags(1, 2, 3, 4, 5)))) == 0
    a = pc.canonical.companion(pc.PolyMatrix("(s + 1)(s + 2)(s + 3)"))
    assert len(systems.zeros(StateSpace(a, [0, 0, 1], [1, 2e-17, -1e-17]))) == 0


def test_a_zero_that_two_outputs_share():
    lead = StateSpace(-1, 1, 1e4 - 1, 1)
    both = systems.append(lags(2, 3), lags(4)) @ np.ones((2, 1)) @ lead
    assert_allclose(systems.zeros(both), [-1e4])


def test_zeros_at_the_origin_of_a_large_model_are_quiet():
    found = systems.zeros(public("mor_iss"))
    assert (len(found), np.count_nonzero(np.abs(found) < 1e-9)) == (267, 3)


@pytest.mark.parametrize("hidden", [0, 5, 10, 13])
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_hidden_mode_among_six_decades(rng, hidden, dtype):
    poles = -np.geomspace(1, 1e6, 14)
    plant = in_field(
        rotated(rng, StateSpace(np.diag(poles), np.arange(14) != hidden, np.ones(14))), dtype
    )
    assert_allclose(systems.uncontrollable_modes(plant), poles[[hidden]], rtol=1e-8)
    assert pc.linalg.controllability_staircase(plant.A, plant.B).order == 13
    assert systems.minimal_realization(plant).order == 13
    with pytest.raises(pc.UncontrollableError):
        pc.design.place(plant.A, plant.B, 1.5 * poles)


def test_a_long_dense_model_loses_its_hidden_part(rng):
    a, b = gaussian(rng, (100, 100)), gaussian(rng, (100, 1))
    a[70:, :70], b[70:] = 0, 0
    assert systems.minimal_realization(rotated(rng, StateSpace(a, b, np.ones(100)))).order == 70


@pytest.mark.parametrize("seed", range(6))
def test_faint_modes_are_not_hidden(seed):
    """A tridiagonal model that is driven at one end is controllable, whatever its entries are."""
    cells = rod(10 ** np.random.default_rng(seed).uniform(-2, 2, 40))
    assert systems.is_controllable(cells)
    assert systems.minimal_realization(cells).order == 40


def test_coefficients_that_cannot_hold_the_model_warn():
    fast = sampled(lags(1, 2, 3, 4, 5), 1e-4)
    for function in (systems.transfer_matrix, systems.right_fraction, systems.controller_form):
        with pytest.warns(pc.AccuracyWarning):
            function(fast)
    with pytest.warns(pc.AccuracyWarning, match="the transfer matrix differs"):
        systems.transfer_matrix(masses(25))
    assert_allclose(systems.transfer_matrix(motor())(3j), motor()(3j), rtol=1e-12)


def test_hankel_values_of_a_sampled_cascade():
    plant = lags(1, 2, 3, 4)
    assert_allclose(
        systems.hankel_singular_values(sampled(plant, 1e-5)),
        systems.hankel_singular_values(plant),
        rtol=1e-3,
    )


def test_an_exact_minimal_part_of_order_48(rng):
    half = StateSpace(*(gaussian(rng, x) for x in [(24, 24), (24, 1), (1, 24)])).to_exact()
    smallest = systems.minimal_realization(half + half)
    assert (smallest.order, smallest(2)) == (24, 2 * half(2))


def test_a_companion_filter_is_simulated_in_doubled_precision():
    b, a = scipy.signal.butter(7, 0.01)
    plant = StateSpace(*scipy.signal.tf2ss(b, a), dt=1)
    gain = float(
        StateSpace(
            *(np.vectorize(Fraction, otypes="O")(x) for x in (plant.A, plant.B, plant.C, plant.D))
        )(1).item()
    )
    assert_allclose(systems.simulate(plant, 1, steps=8000).outputs[-1], gain, rtol=1e-12)


@pytest.mark.parametrize("options", [{"steps": 5}, {"times": [0, 0.1, 0.3, 0.4, 1]}])
@pytest.mark.parametrize("row", [[2, -1j], [[2, -1]]])
def test_one_row_of_input_is_held(rng, options, row):
    plant = StateSpace(gaussian(rng, (3, 3)), gaussian(rng, (3, 2)), dt="steps" in options)
    held = systems.simulate(plant, np.tile(row, (5, 1)), **options)
    assert_array_equal(systems.simulate(plant, row, **options).states, held.states)


@pytest.mark.parametrize("fast", [1e12, 1e14, 1e15])
def test_slow_modes_are_told_apart_beside_a_fast_one(fast):
    model = StateSpace(np.diag([-1, -2, -fast]), np.ones(3), [1, 1, fast])
    assert systems.is_controllable(model)
    assert systems.is_observable(model)
    assert systems.minimal_realization(model).order == 3
    assert not systems.is_controllable(StateSpace(np.diag([-2, -2, -fast]), np.ones(3)))


def test_a_reduction_that_blurs_the_slow_modes_warns():
    model = StateSpace(np.diag([-1e18, -3, -2, -2]), [1, 2, 3, 4], [1e18, 1, 1, 1])
    with pytest.warns(pc.AccuracyWarning):
        systems.minimal_realization(model)
