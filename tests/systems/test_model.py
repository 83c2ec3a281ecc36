"""StateSpace: construction, conversion, connection and frequency response."""

import pickle
from fractions import Fraction

import control
import numpy as np
import pytest
import scipy.signal

import polycore as pc
from models import direct, public, random_model, rescaled
from polycore import StateSpace, systems
from rationals import POINTS, assert_same_function
from reference import assert_equal, assert_same_spectrum, both_modes, case, gaussian, model


def test_defaults_and_immutability():
    a = np.array([[0.0, 1], [2, 3]])
    sys = StateSpace(a, [0, 1])
    a[0, 0] = 9
    assert (sys.order, sys.shape, sys.dt, sys.is_descriptor) == (2, (2, 1), 0, False)
    for matrix, expected in zip(
        (sys.C, sys.E, sys.D), (np.eye(2), np.eye(2), np.zeros((2, 1))), strict=True
    ):
        assert_equal(matrix, expected)
    assert sys.A[0, 0] == 0
    assert not sys.A.flags.writeable
    assert StateSpace(pc.exact_array(1), 2, e=3)(Fraction(1, 2)).item() == 4
    single = StateSpace(*np.ones((3, 1, 1), "f4"))
    assert (single(2j).dtype, (2.0 * single @ single).A.dtype) == (np.complex64, np.float32)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"c": np.ones((1, 3))}, "c must have shape"),
        ({"d": np.ones((1, 1))}, r"d must have shape \(2, 1\)"),
        ({"e": [[1, np.nan], [0, 0]]}, "e must be finite"),
        ({"dt": -1}, "dt must be"),
    ],
)
def test_bad_models(options, message):
    with pytest.raises(ValueError, match=message):
        StateSpace(np.eye(2), [1, 2], **options)


@both_modes
def test_round_trips(rng, exact):
    sys = random_model(rng, 2, 2, 1, blocks=[1], dt=0.5)
    sys = sys.to_exact() if exact else sys
    copy = pickle.loads(pickle.dumps(sys))
    assert (repr(copy), copy.dt, copy.is_exact) == (repr(sys), 0.5, exact)


@pytest.mark.parametrize("dt", [0, 0.1, True])
def test_other_libraries(rng, dt):
    sys = random_model(rng, 3, 2, 2, blocks=[1, 1], dt=dt)
    for foreign in (sys.to_control(), sys.to_scipy()):
        back = systems.as_state_space(foreign)
        assert (back.dt, back.order) == (dt, 3)
        assert_same_function(back, sys)
        assert systems.is_controllable(foreign)
    assert_equal(sys.to_control()(POINTS).transpose(2, 0, 1), sys(POINTS))
    assert systems.as_state_space(control.tf(1, [1, 2], dt)).dt == dt
    assert_equal(systems.poles(scipy.signal.TransferFunction(1, [1, 2])), [-2])
    with pytest.raises(ValueError, match="improper"):
        random_model(rng, 1, 1, 1, blocks=[2]).to_control()
    with pytest.raises(TypeError, match="expected a StateSpace"):
        systems.poles(np.eye(2))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("blocks", [(), (1, 2)])
@pytest.mark.parametrize("shape", [(0, 2, 2), (1, 1, 1), (7, 2, 3), (30, 3, 1)])
def test_values_against_direct_solves(rng, shape, blocks, dtype):
    sys = random_model(rng, *shape, dtype, blocks=blocks)
    points = gaussian(rng, (3, 7), complex)
    assert_equal(sys(points), direct(sys, points.ravel()).reshape(3, 7, *sys.shape), 1e-12)
    assert_equal(rescaled(rng, sys)(points), sys(points), 1e-12)
    assert np.array_equal(sys(points[1, 2]), sys(points, workers=2)[1, 2])
    assert sys(2).dtype == dtype


def test_a_pole_fails_alone():
    sys = StateSpace([[0, 1], [-1, 0]], [0, 1], [1, 0])
    with pytest.raises(pc.SingularEquationError, match="1j is a pole") as caught:
        systems.frequency_response(sys, [0, 1, 2])
    assert caught.value.indices == [(1,)]
    assert_equal(caught.value.solution[::2, 0, 0], [1, -1 / 3])
    with pytest.warns(pc.AccuracyWarning, match="near a pole"):
        sys(1j + 1e-14)
    assert_equal(StateSpace(-1, 1e200)(1e200), [[1]])


@both_modes
def test_singular_pencil_is_named(exact):
    given, _ = case("pitfalls", "singular-pencil")
    sys = StateSpace(given["A"], [1, 0, 0], e=given["E"], dt=1)
    sys = sys.to_exact() if exact else sys
    for function in (
        systems.poles,
        systems.zeros,
        systems.is_controllable,
        systems.shuffle,
        lambda x: x(5),
    ):
        with pytest.raises(pc.SingularEquationError, match="pencil s e - a is singular"):
            function(sys)


@pytest.mark.parametrize("name", ["mor_building", "mor_heat", "mor_iss"])
def test_published_magnitudes_and_hankel_singular_values(name):
    sys, data = public(name), model(name)
    magnitudes = np.abs(systems.frequency_response(sys, data["w"].ravel())).mT.reshape(
        data["mag"].shape
    )
    assert np.abs(magnitudes - data["mag"]).max() <= 1e-9 * data["mag"].max()
    assert (
        np.abs(systems.hankel_singular_values(sys) - data["hsv"].ravel()).max()
        <= 1e-9 * data["hsv"][0, 0]
    )


def test_circuit_with_singular_e_against_direct_solves():
    data = public("mor_mna1")
    sys = StateSpace(data.A, data.B, data.B.T, e=data.E)
    points = 1j * np.geomspace(1e3, 1e12, 7)
    for value, expected in zip(sys(points), direct(sys, points), strict=True):
        assert np.linalg.norm(value - expected) <= 1e-6 * np.linalg.norm(expected)


@both_modes
@pytest.mark.parametrize("blocks", [(), (2,)])
def test_connections(rng, blocks, exact):
    g, h = random_model(rng, 2, 2, 3, blocks=blocks), random_model(rng, 1, 3, 2)
    g, h = (g.to_exact(), h.to_exact()) if exact else (g, h)
    z, m = POINTS, np.arange(6).reshape(3, 2)
    for result, values in [
        (systems.series(g, h), h(z) @ g(z)),
        (systems.parallel(g, systems.dual(h @ np.eye(2, dtype=int))), g(z) + h(z).mT),
        (m @ g @ m - 1, m @ g(z) @ m - 1),
        (2 - 3 * g[0, 1:], 2 - 3 * g(z)[:, :1, 1:]),
        (systems.append(g, h)[2:, 3:], h(z)),
        (systems.feedback(g, h), g(z) @ np.linalg.inv(np.eye(3) + h(z) @ g(z))),
        (systems.feedback(g, m, sign=1), g(z) @ np.linalg.inv(np.eye(3) - m @ g(z))),
        (systems.inverse(g @ h), np.linalg.inv(g(z) @ h(z))),
    ]:
        assert result.is_exact == exact
        assert_equal(result(z), values)


@both_modes
def test_singular_algebraic_loops_give_descriptor_models(exact):
    given, expect = case("pitfalls", "improper-inverse")
    sys = StateSpace(*(pc.exact_array(x) if exact else x for x in given.values()))
    inverse = systems.transfer_matrix(systems.inverse(sys))
    assert_equal(inverse.numerator.coeffs.ravel(), expect["inverse_num"])
    assert inverse.denominator == 1
    assert_same_function(systems.feedback(sys + 1, sign=1), "-(s + 3)")
    with pytest.raises(pc.SingularEquationError, match="not well posed"):
        systems.feedback(0 * sys + 1, sign=1)
    with pytest.raises(pc.SingularEquationError, match="no inverse"):
        systems.inverse(0 * sys)


def test_time_bases():
    sampled = [StateSpace(0.5, 1, dt=dt) for dt in (0.1, True, None, 0)]
    assert [(sampled[0] @ other).dt for other in sampled[:3]] == [0.1] * 3
    with pytest.raises(ValueError, match="time bases"):
        sampled[1] + sampled[3]
    assert_equal(systems.frequency_response(sampled[0], 10 * np.pi), [[-2 / 3]])
    assert_same_spectrum(systems.poles(systems.feedback(sampled[0], 0.5)), [0])


def test_a_triangular_pencil_is_not_balanced_without_bound():
    e = np.zeros((4, 4))
    e[2, 0] = e[3, :2] = 2
    a = np.tril(np.full((4, 4), 100.0), -1) + np.eye(4)
    a[3, 2] = 1
    assert_equal(StateSpace(a, np.ones(4), np.ones(4), e=e)(1.0), [[-9507]])
