"""Polynomial controllers, and static feedback that makes a model cyclic."""

import numpy as np
import pytest

import polycore as pc
from models import from_case, random_model
from polycore import (
    PolyMatrix,
    RationalMatrix,
    StateSpace,
    canonical,
    design,
    poly,
    rational,
    systems,
)
from polynomials import assert_same, integers, monic, unimodular
from rationals import assert_same_function
from reference import assert_equal, assert_same_spectrum, both_modes, case, constant, on_topic


@both_modes
@on_topic("rational", "Controllers with a prescribed characteristic polynomial")
def test_controller_cases(given, expect, exact, rng):
    d, n = (PolyMatrix(given[name], exact=exact) for name in "DN")
    if "error" in expect:
        for function in (design.place_polynomial, design.controller_family):
            with pytest.raises(pc.UncontrollableError, match="mode at 2"):
                function((d, n), given["w"], side="left")
        found = design.place_polynomial((d, n), "z (z - 2)", side="left")
        assert_same_function(found.transfer_matrix, "1")
        return
    found = design.place_polynomial((d, n), given["w"], side="left")
    assert rational.is_proper(found.transfer_matrix)
    assert found.system.is_discrete
    family = design.controller_family((d, n), given["w"], side="left")
    q = PolyMatrix(integers(rng, *n.T.shape, 1), var="z")
    p = PolyMatrix(unimodular(rng, n.shape[1], 1), var="z") @ found.closed_loop
    for x, y in [(found.x, found.y), family(), family(q, p)]:
        determinant = poly.det(poly.block([[d, -n], [y, x]])).trim(1e-9 * (not exact))
        assert_same(monic(determinant), given["w"], 1e-8)
    with pytest.raises(ValueError, match="determinant of p"):
        family(q, p @ p)
    with pytest.raises(pc.NoSolutionError, match=f"{PolyMatrix(given['w']).degree} are enough"):
        design.place_polynomial((d, n), "z^2 - 7", side="left")


@both_modes
def test_a_matrix_of_closed_loop_polynomials(exact):
    given, expect = case("division", "diophantine-nonminimum-phase")
    n, d, f = (PolyMatrix(given[name], exact=exact) for name in "NDF")
    found = design.place_polynomial((n, d), f)
    assert_same(found.x, expect["X"])
    assert_same(found.y, expect["Y"])


@pytest.mark.parametrize(
    ("order", "outputs", "inputs", "count"),
    [(3, 1, 1, 5), (4, 2, 2, 6), (4, 2, 3, 8), (3, 3, 1, 3), (2, 1, 2, 6)],
)
def test_random_plants_with_feedthrough(rng, order, outputs, inputs, count):
    sys = random_model(rng, order, outputs, inputs)
    poles = [*(-1 - k / 4 + sign * 0.5j for k in range(count // 2) for sign in (1, -1)), -1][:count]
    for plant in (sys, systems.transfer_matrix(sys), sys.to_control()):
        loop = systems.feedback(sys, design.place_polynomial(plant, poles).system)
        assert_same_spectrum(systems.poles(loop), poles, 1e-5)


@both_modes
@pytest.mark.parametrize("name", ["minimum-phase", "nonminimum-phase"])
def test_denominator_assignment(name, exact):
    given, expect = case("division", f"denominator-assignment-{name}")
    plant, stable = RationalMatrix(given["P"], exact=exact), expect["internally_stable"]
    if not stable:
        with pytest.raises(pc.NoSolutionError, match="zero of the plant at 3"):
            design.assign_denominator(plant, given["Dbar"])
    found = design.assign_denominator(plant, given["Dbar"], allow_unstable=not stable)
    assert_same_function(found.controller, expect["C"])
    assert_same_function(found.closed_loop, expect["Pc"])
    assert_same(found.numerator, expect["Nc"])
    assert_same_spectrum(
        found.poles, poly.zeros(PolyMatrix(expect["loop_polynomial"], exact=True)), 1e-5
    )


@pytest.mark.parametrize(
    ("plant", "denominator", "message"),
    [
        ("[1/s, 1/s]", "s + 1", "square"),
        ("(s + 1)/s", "s + 1", "strictly proper"),
        ("1/s^2", "(s + 1)^2", r"at least \[3\]"),
        ("1/s", "s - 1", "denominator at 1"),
        ("(z + 1)/z^2", "z", "plant at -1"),
    ],
)
def test_denominator_refusals(plant, denominator, message):
    with pytest.raises(pc.NoSolutionError, match=message):
        design.assign_denominator(plant, denominator)


@both_modes
@on_topic("descriptor", "Feedback that makes a pencil cyclic")
def test_cyclic_cases(given, expect, exact):
    sys = from_case(given, exact)
    k = design.cyclic_feedback(sys, [int(x) for x in given["poles"]] if "poles" in given else None)
    assert not canonical.is_cyclic(sys.A, e=sys.E)
    assert canonical.is_cyclic(sys.A - sys.B @ k, e=sys.E)
    if "poles" in given:
        assert_same(monic(canonical.charpoly(sys.A - sys.B @ k, e=sys.E, var="z")), expect["det"])
        with pytest.raises(ValueError, match="at most 2 finite poles"):
            design.cyclic_feedback(sys, [-1, -2, -3])


@both_modes
def test_normalizing_feedback(exact):
    given, _ = case("rational", "state-feedback-normalize")
    sys = from_case(given, exact)
    for poles in (None, given["char_poly"], "(s + 1)^4"):
        k = design.normalizing_state_feedback(sys, poles)
        closed = StateSpace(sys.A - sys.B @ k, sys.B, sys.C)
        assert systems.is_cyclic_realization(closed)
        assert rational.is_normal(systems.transfer_matrix(closed))
        if poles:
            assert_same(canonical.charpoly(closed.A), poles, 1e-9)
    assert not np.count_nonzero(design.normalizing_state_feedback(closed))
    with pytest.raises(pc.UnobservableError, match="mode at 0"):
        design.normalizing_state_feedback(sys, "s (s + 1)^3")
    with pytest.raises(pc.UnobservableError, match="mode at 0"):
        design.normalizing_output_feedback(sys)
    with pytest.raises(pc.UncontrollableError, match="two Jordan blocks"):
        design.cyclic_feedback(StateSpace(sys.E, sys.B))

    sys = from_case(case("rational", "output-feedback-normalize")[0], exact)
    f = design.normalizing_output_feedback(sys)
    assert systems.is_cyclic_realization(StateSpace(sys.A - sys.B @ f @ sys.C, sys.B, sys.C))
    given, expect = case("rational", "output-gain-from-state-gain")
    assert_equal(design.output_feedback_gain(sys.C, constant(given["K"], exact)), expect["F"])
    given, _ = case("rational", "output-feedback-rank-test-not-necessary")
    with pytest.raises(pc.NoSolutionError, match="exceeds rank c"):
        design.output_feedback_gain(sys.C, constant(given["K"], exact))


@both_modes
@pytest.mark.parametrize("count", range(1, 5))
def test_poles_that_go_to_infinity(rng, count, exact):
    e, a = np.diag([1, 1, 1, 0, 0]) + np.diag([0, 0, 0, 1], 1), np.diag([-1, 2, 2, 1, 1])
    b, mixing = np.vstack([[0, 0], rng.integers(1, 99, (4, 2))]), np.tri(5, dtype=int)
    sys = StateSpace(pc.exact_array(mixing @ a @ mixing.T), mixing @ b, e=mixing @ e @ mixing.T)
    sys, poles = sys if exact else sys.to_float(), -np.arange(1, count + 1)
    closed = sys.A - sys.B @ design.cyclic_feedback(sys, poles)
    assert (closed.dtype == object) == exact
    ratios = [
        np.linalg.det((z * sys.E - closed).astype(float)) / np.prod(z - poles) for z in range(6)
    ]
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-8)
    with pytest.raises(pc.UncontrollableError, match="mode at -1"):
        design.cyclic_feedback(sys, poles[1:])
    with pytest.raises(ValueError, match="no input reaches an infinite one"):
        design.cyclic_feedback(StateSpace(a[:2, :2], [1, 1]), [-1])


def test_zeros_near_the_boundary():
    with pytest.raises(pc.NoSolutionError, match="within rounding"):
        design.assign_denominator("(s + 1e-12)/(s^2 + 3s + 2)", "s + 3")
    plant = RationalMatrix("(s + 1/1000000)(s + 1000000)/(s^3 - 1)", exact=True)
    assert (design.assign_denominator(plant, "s + 3").poles.real < 0).all()


def test_a_single_precision_plant():
    plant = StateSpace(*(np.array(x, "f4") for x in ([[0, 1], [0, 0]], [0, 1], [1, 0])))
    found, family = (
        f(plant, [-1, -2, -3]) for f in (design.place_polynomial, design.controller_family)
    )
    assert found.x.coeffs.dtype == found.system.A.dtype == family()[1].coeffs.dtype == np.float32
    np.testing.assert_allclose(found.y.coeffs.ravel(), [6, 11], rtol=1e-6)
