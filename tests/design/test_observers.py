"""Observers of every kind, by their identities, their transfer matrices and simulation."""

import numpy as np
import pytest
import scipy.linalg

import polycore as pc
from models import from_case, random_model
from polycore import StateSpace, design, systems
from polynomials import assert_same
from rationals import assert_same_function
from reference import (
    assert_equal,
    assert_same_spectrum,
    both_modes,
    case,
    constant,
    floats,
    fractions,
    gaussian,
    orthogonal,
)


def joint(sys, observer, known=None):
    """Return the model from all inputs to the estimate."""
    outputs, inputs = sys.shape
    known = inputs if known is None else known
    both = np.eye(known + outputs, dtype=int)
    return observer.system @ (
        both[:, known:] @ sys + both[:, :known] @ np.eye(known, inputs, dtype=int)
    )


def assert_estimates(sys, observer, functional=None, known=None):
    states = StateSpace(sys.A, sys.B, functional, e=sys.E, dt=sys.dt)
    assert observer.system.is_exact == sys.is_exact
    assert_same_function(joint(sys, observer, known), states, 1e-7)


@both_modes
def test_full_order_case(exact):
    given, expect = case("sylvester", "full-order-observer-2-states")
    sys = from_case(given, exact)
    found = design.full_order_observer(
        sys, constant(given["F"], exact), g=constant(given["G"], exact)
    )
    for matrix, name in [
        (found.x, "X"),
        (found.p, "P"),
        (found.s2, "X_inverse"),
        (found.gain, "K"),
    ]:
        assert_equal(matrix, expect[name])
    assert_equal(design.full_order_observer(sys, [-1, -3]).gain, expect["K"])
    _, expect = case("sylvester", "full-order-observer-step-response")
    path = systems.simulate(joint(sys, found), [1, 1], [6, 0, 0, 0], times=[0, 1])
    assert_equal(path.states[1, :2], floats(expect["x"]).ravel())
    assert_equal(path.outputs[1], floats(expect["xhat"]).ravel())


@both_modes
def test_reduced_order_case(exact):
    given, expect = case("sylvester", "reduced-order-observer-helicopter")
    sys = from_case(given, exact)
    found = design.reduced_order_observer(
        sys, constant(given["F"], exact), g=constant(given["G"], exact)
    )
    for name, expected in expect.items():
        assert_equal(getattr(found, name.lower()).astype(float), expected)
    assert_estimates(sys, found)


@both_modes
def test_constrained_cases(exact):
    given, expect = case("sylvester", "constrained-observer-4-states")
    sys = from_case(given, exact)
    found = design.constrained_observer(
        sys, constant(given["F"], exact), g=constant(given["G2"], exact)
    )
    ratio = floats(expect["X"])[0, 0] / float(found.x[0, 0])
    assert exact or abs(ratio) == pytest.approx(1)
    assert_equal(found.x.astype(float) * ratio, expect["X"])
    assert_equal(found.g.astype(float) * ratio, expect["G"])
    sys = from_case(case("sylvester", "constrained-observer-invariant-zero")[0], exact)
    with pytest.raises(pc.NoSolutionError, match="invariant zero at -4"):
        design.constrained_observer(sys, [[-5]])
    for poles in ([[-4]], [-4], None):
        found = design.constrained_observer(sys, poles)
        assert_equal(found.p, [[0]])
        assert_estimates(sys, found)
    with pytest.raises(pc.NoSolutionError, match=r"rank\(C B\)"):
        design.constrained_observer(sys[1, :], [-1, -2])


@both_modes
def test_observer_equation_of_low_rank(exact):
    given, expect = case("sylvester", "observer-equation-singular-despite-rank-conditions")
    a, c, f, g = (constant(text, exact) for text in given.values())
    with pytest.raises(pc.NoSolutionError, match="full rank") as caught:
        design.solve_sylvester_observer(a, c, f, g)
    assert_equal(caught.value.solution, expect["X"])
    found = design.solve_sylvester_observer(a, c, [-1, -1])
    assert_equal(found.x @ a - found.f @ found.x, found.g @ c)
    assert found.condition < 1e3


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("kind", ["full_order", "reduced_order", "constrained"])
def test_convergence_and_separation(rng, kind, dtype, dt):
    b, c, d = (gaussian(rng, shape, dtype) for shape in [(5, 1), (2, 5), (2, 1)])
    a = orthogonal(rng, 5, dtype) * 0.9 - (not dt) * np.eye(5)
    sys = StateSpace(a, b, c, d, dt=dt)[[0, 1, 0], :]
    poles = np.array([0.1 + 0.2j, 0.1 - 0.2j, 0.3, 0.3, 0.2])[
        : 5 if kind == "full_order" else 3
    ] - 2 * (not dt)
    observer = getattr(design, f"{kind}_observer")(sys, poles)
    assert_estimates(sys, observer)
    options = {} if dt else {"times": np.linspace(0, 20, 40)}
    path = systems.simulate(
        joint(sys, observer), gaussian(rng, 40), gaussian(rng, 5 + len(poles)), **options
    )
    errors = np.linalg.norm(path.outputs - path.states[:, :5], axis=1)
    assert errors[-1] < 1e-9 * errors[0]
    k = gaussian(rng, (1, 5))
    closed = design.observer_feedback(sys, k, observer)
    assert_same_spectrum(
        systems.poles(closed), [*np.linalg.eigvals(sys.A - sys.B @ k), *poles], 1e-4
    )
    with pytest.raises(pc.NoSolutionError, match="does not belong"):
        design.observer_feedback(2 * sys, k, observer)
    with pytest.raises(pc.NoSolutionError, match="not stable"):
        getattr(design, f"{kind}_observer")(sys, poles + (1 if dt else 2))


def test_an_observer_without_states(rng):
    sys = random_model(rng, 2, 2, 1)
    assert_estimates(sys, design.reduced_order_observer(sys, []))


@both_modes
@pytest.mark.parametrize("name", ["functional", "reduced", "standard"])
def test_perfect_cases(name, exact):
    given, expect = case("descriptor", f"perfect-observer-{name}")
    sys, functional = from_case(given, exact), constant(given["L"], exact) if "L" in given else None
    found = design.perfect_observer(
        sys, reduced=name == "reduced", functional=functional, alpha=int(given["alpha"])
    )
    determinant = pc.poly.det([-found.f, found.e])
    assert_same(determinant, given["alpha"], scale=1)
    assert len(found.e) == expect.get("order", sys.order)
    assert_estimates(sys, found, functional)
    if exact:
        assert found.index == pc.canonical.pencil_index(found.e, found.f)


@pytest.mark.parametrize("blocks", [(), (1,), (2, 1)])
@pytest.mark.parametrize("outputs", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_perfect_observers_of_random_models(seed, outputs, blocks):
    sys = random_model(np.random.default_rng(seed), 3, outputs, 2, blocks=blocks)
    assert_estimates(sys, design.perfect_observer(sys))
    if len(blocks) > outputs:
        assert_estimates(sys, design.perfect_observer(sys, reduced=True))


def test_perfect_observer_is_exact_at_once_in_simulation(rng):
    a = pc.exact_array(scipy.linalg.block_diag([[2]], [[2]], [[0, 1], [3, 0]]))  # not cyclic
    sys = StateSpace(a, rng.integers(-3, 4, (4, 1)), [[1, 0, 1, 0], [0, 1, 0, 1]], dt=1)
    u = rng.integers(-5, 6, (12, 1))
    path = systems.simulate(sys, u, [1, 2, 3, 4])
    estimates = systems.simulate(
        design.perfect_observer(sys).system, np.hstack([u, path.outputs])
    ).outputs
    assert len(estimates) > 6
    assert_equal(estimates, path.states[: len(estimates)])


@both_modes
def test_impossible_perfect_observers(exact):
    sys = from_case(case("descriptor", "perfect-observer-impossible")[0], exact)
    with pytest.raises(pc.NoSolutionError, match="infinite part"):
        design.perfect_observer(sys)
    with pytest.raises(pc.UnobservableError, match="mode at 0"):
        design.perfect_observer(
            from_case({"E": "[1, 0; 0, 0]", "A": "[0, 0; 0, 1]", "C": "[0, 1]"}, exact)
        )
    with pytest.raises(pc.NoSolutionError, match=r"rank \[e; c\] < n"):
        design.perfect_observer(
            from_case(case("descriptor", "descriptor-completely-observable")[0], exact),
            reduced=True,
        )


@both_modes
def test_unknown_inputs(exact):
    def designed(given):
        w = constant(given["D"], exact)
        sys = from_case({name: given[name] for name in "ABC"}, exact)
        found = design.unknown_input_observer(sys, w)
        assert_estimates(StateSpace(sys.A, np.hstack([sys.B, w]), sys.C), found, known=sys.shape[1])
        assert len(systems.poles(found.system)) == 0
        return found

    assert designed(case("descriptor", "unknown-input-five-states")[0]).from_output.degree == 1
    chain = {
        "A": "[0, 1, 0; 0, 0, 1; 0, 0, 0]",
        "B": "[1; 1; 0]",
        "C": "[1, 0, 0]",
        "D": "[0; 0; 1]",
    }
    assert designed(chain).from_output.degree == 2
    with pytest.raises(pc.NoSolutionError, match="normal rank 5, where 7"):
        designed(case("descriptor", "unknown-input-impossible")[0])
    with pytest.raises(pc.NoSolutionError, match="invariant zero at -2"):
        designed(chain | {"C": "[2, 1, 0]"})


@both_modes
def test_two_dimensional_observer(exact):
    given, expect = case("descriptor", "perfect-observer-2d")
    e, a1, a2, c = (constant(given[name], exact) for name in ("E", "A1", "A2", "C"))
    found, exchanged = (
        design.perfect_observer_2d(e, *pair, c, alpha=1) for pair in ((a1, a2), (a2, a1))
    )
    for l1, l2 in ((found.l1, found.l2), (exchanged.l2, exchanged.l1)):
        assert_equal(l1, -fractions(expect["K1"]))
        assert_equal(l2, -fractions(expect["K2"]))
    z1, z2 = 2, 3
    pencil = np.asarray(z1 * z2 * e - z1 * a1 - z2 * a2, float)
    injection = np.asarray((z1 * found.l1 + z2 * found.l2) @ c, float)
    assert np.linalg.det(pencil + injection) == pytest.approx(z1**4)
    with pytest.raises(pc.NoSolutionError, match="exceeds rank c"):
        design.perfect_observer_2d(e, a1, a1, c)


@both_modes
def test_two_dimensional_observer_with_an_unknown_input(exact):
    given, _ = case("descriptor", "unknown-input-2d")
    e, a0, a1, b, w, c = (constant(text, exact) for text in given.values())
    found = design.unknown_input_observer_2d(e, a0, a1, b, c, w)
    for z1, z2 in ((2, 3), (-1, 5)):
        state = np.linalg.solve(
            (z1 * e - a0 - z2 * a1).astype(float), np.hstack([b, w]).astype(float)
        )
        pencil = (z1 * found.e - found.f0 - z2 * found.f1).astype(float)
        drive = found.g * [1, 0] + (found.h0 + z2 * found.h1) @ c @ state
        estimate = found.p @ np.linalg.solve(pencil, drive.astype(float)) + found.q @ c @ state
        assert_equal(estimate.astype(float), state)
        assert abs(np.linalg.det(pencil)) == pytest.approx(1)
    with pytest.raises(pc.NoSolutionError, match="does not apply"):
        design.unknown_input_observer_2d(e, a0, a1, b, c, np.eye(3, dtype=int))


@both_modes
@pytest.mark.parametrize(("order", "outputs"), [(2, 1), (5, 2), (8, 3), (3, 4)])
def test_perfect_observers_take_the_fewest_derivatives(rng, order, outputs, exact):
    a, b, c = (rng.integers(-9, 10, x) for x in [(order, order), (order, 1), (outputs, order)])
    sys = StateSpace(pc.exact_array(a) if exact else a, b, c)
    found, index = design.perfect_observer(sys, alpha=3), -(-order // outputs)
    assert_estimates(sys, found)
    assert found.index == index == pc.canonical.pencil_index(found.e, found.f)
    assert not np.count_nonzero(found.h_derivative)
    assert np.linalg.det((2 * found.e - found.f).astype(float)) == pytest.approx(3)


def test_many_derivatives_warn():
    rng = np.random.default_rng(0)
    a, b, c, d, e = (gaussian(rng, x) for x in [(20, 20), (20, 2), (1, 20), (1, 2), (20, 20)])
    with pytest.warns(pc.AccuracyWarning, match="fastest pole"):
        design.perfect_observer(StateSpace(a / 20**0.5, b, c, d, e=e))
