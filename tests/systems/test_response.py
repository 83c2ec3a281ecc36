"""Fundamental matrices, the shuffle algorithm, simulation, steering and state recovery."""

import numpy as np
import pytest
import scipy.signal

import polycore as pc
from models import from_case, random_model
from polycore import PolyMatrix, StateSpace, systems
from polynomials import assert_product
from reference import assert_equal, both_modes, case, constant, fractions, gaussian


@both_modes
@pytest.mark.parametrize("name", ["fundamental-index-two", "fundamental-terminating"])
def test_fundamental_matrices(name, exact):
    given, expect = case("descriptor", name)
    terms = systems.fundamental_matrices(from_case(given, exact), -3)
    assert next(iter(terms)) == -expect["first_k"] - 1
    for term, expected in zip(terms.values(), expect["Phi"], strict=True):
        assert_equal(term, expected)


@both_modes
def test_shuffle(exact):
    given, expect = case("descriptor", "shuffle-discrete-index-two")
    sys = from_case(given, exact, dt=1)
    found = systems.shuffle(sys)
    assert found.index == found.multiplier.degree == expect["index"]
    assert_product(
        found.multiplier,
        PolyMatrix([-sys.A, sys.E], var="z"),
        PolyMatrix([-found.a, np.eye(3, dtype=int)], var="z"),
    )
    assert_equal(np.array(found.inputs), found.multiplier.coeffs @ sys.B)
    ours = np.hstack([found.constraint_x, found.constraint_u])
    theirs = np.hstack([constant(expect[name], exact) for name in ("constraint_x", "constraint_u")])
    assert (
        pc.linalg.numerical_rank(ours) == pc.linalg.numerical_rank(np.vstack([ours, theirs])) == 2
    )


@both_modes
def test_discrete_response_and_its_hidden_constraint(exact):
    given, expect = case("descriptor", "response-discrete-index-two")
    sys, u = from_case(given, exact, dt=1), constant(given["u"], exact).T
    assert_equal(
        systems.simulate(sys, u, constant(given["x0"], exact)).states, fractions(expect["x"]).T
    )
    with pytest.raises(ValueError, match="7 samples, since the state looks 1 ahead"):
        systems.simulate(sys, u, steps=6)
    given, hidden = case("descriptor", "response-hidden-constraint-violated")
    x0 = constant(given["x0"], exact)
    with pytest.raises(
        pc.NoSolutionError, match=r"algebraic constraints.*x0\[2\] must be -1, not 0"
    ):
        systems.simulate(sys, u, x0)
    assert_equal(systems.consistent_state(sys, x0, u), fractions(hidden["projected_x0"]).ravel())
    assert_equal(systems.simulate(sys, u, x0, project=True).states, fractions(expect["x"]).T)


@pytest.mark.parametrize("hold", ["linear", "zero"])
def test_against_scipy(rng, hold):
    sys, times = random_model(rng, 4, 2, 3), np.linspace(0, 5, 40)
    u, x0 = gaussian(rng, (40, 3)), gaussian(rng, 4)
    peer = scipy.signal.lsim(sys.to_scipy(), u, times, x0, interp=hold == "linear")
    assert_equal(systems.simulate(sys, u, x0, times=times, hold=hold).outputs, peer[1])
    sys = random_model(rng, 4, 2, 3, dt=0.5)
    found, peer = systems.simulate(sys, u, x0), scipy.signal.dlsim(sys.to_scipy(), u, x0=x0)
    assert_equal(found.outputs, peer[1])
    assert_equal(found.times, peer[0])


def test_index_three_follows_a_sinusoid(rng):
    sys, times = random_model(rng, 3, 2, 1, blocks=[3]), np.cumsum(rng.uniform(0.02, 0.1, 50))
    steady = np.linalg.solve(2j * sys.E - sys.A, sys.B).T * np.exp(2j * times)[:, None]

    def u(time):
        return ((2j) ** np.arange(3) * np.exp(2j * time)).real[:, None]

    assert_equal(systems.simulate(sys, u, steady[0].real, times=times).states, steady.real, 1e-8)
    with pytest.raises(ValueError, match="2 derivatives"):
        systems.simulate(sys, np.ones(50), times=times)


def test_stiff_model_keeps_its_slow_mode():
    sys = StateSpace([[-1e9, 1], [0, -1e-3]], [0, 0])
    assert_equal(systems.simulate(sys, x0=[0, 1], times=[0, 1e3]).states[-1], [0, np.exp(-1)], 1e-9)


@pytest.mark.parametrize("blocks", [(), (1,), (3,)])
@pytest.mark.parametrize("dt", [0, 1])
def test_steering_and_recovery(rng, blocks, dt):
    sys = random_model(rng, 3, 2, 2, blocks=blocks, dt=dt)
    options = {} if dt else {"times": np.linspace(0, 2, 12)}
    target, x0 = gaussian(rng, (2, sys.order))
    u = systems.steer(sys, target, x0, **options)
    path = systems.simulate(sys, u, x0, **options)
    assert_equal(path.states[-1], target, 1e-8)
    assert_equal(systems.recover_state(sys, path.outputs, u, **options), x0, 1e-8)
    assert_equal(systems.recover_state(sys, path.outputs, u, final=True, **options), target, 1e-8)
    with pytest.warns(pc.AccuracyWarning, match="no state gives this output"):
        systems.recover_state(sys, path.outputs + gaussian(rng, path.outputs.shape), u, **options)


@both_modes
def test_what_hidden_modes_allow(exact):
    sys = from_case({"A": "[0, 3; 0, 0]", "B": "[1; 0]", "C": "[0, 1]"}, exact, dt=1)
    u = systems.steer(sys, [0, 0], [1, 2])
    assert_equal(systems.simulate(sys, u, [1, 2]).states[-1], [0, 0])
    with pytest.raises(pc.UncontrollableError, match="mode at 0"):
        systems.steer(sys, [0, 1])
    with pytest.raises(pc.UnobservableError, match="mode at 0"):
        systems.recover_state(sys, [2, 0])
    assert_equal(systems.recover_state(sys, [2, 0], final=True), [6, 0])
    chain = from_case({"A": "[1, 1; 0, 1]", "B": "[0; 1]", "C": "[1, 0]"}, exact, dt=1)
    with pytest.raises(pc.NoSolutionError, match="more steps"):
        systems.steer(chain, [1, 0], steps=1)
    with pytest.raises(pc.NoSolutionError, match="too few"):
        systems.recover_state(chain, [1])
