"""From transfer matrices and fractions to models, and back."""

import numpy as np
import pytest

import polycore as pc
from models import from_case, random_model, transformed
from polycore import PolyMatrix, RationalMatrix, StateSpace, rational, systems
from polynomials import assert_same, integers
from rationals import POINTS, assert_same_function
from reference import (
    assert_equal,
    assert_same_spectrum,
    both_modes,
    case,
    fractions,
    gaussian,
    on_topic,
)


@both_modes
@on_topic("rational", "Transfer matrix of a state-space model")
def test_rlc_circuits(given, expect, exact):
    sys = from_case(given, exact)
    g = systems.transfer_matrix(sys)
    assert_same(g.numerator, expect["L"])
    assert_same(g.denominator, expect["m"])
    assert systems.is_cyclic_realization(sys)
    assert rational.is_normal(g)


@both_modes
@on_topic("polynomial-numerics", "State space to transfer matrix")
def test_transfer_matrix_of_order_six(given, expect, exact):
    g = systems.transfer_matrix(from_case(given, exact))
    assert_same(g.numerator, expect["N"])
    assert_same(g.denominator, expect["d"])


@both_modes
@pytest.mark.parametrize("name", ["rl-mesh-circuit", "structural-from-descriptor"])
def test_transfer_matrices_of_descriptor_models(name, exact):
    given, expect = case("descriptor", name)
    sys = from_case(given, exact, dt="z" in expect["T"])
    g, expected = systems.transfer_matrix(sys), RationalMatrix(expect["T"], exact=True)
    assert_same(g.entry_numerators, expected.entry_numerators)
    assert_same(g.entry_denominators, expected.entry_denominators)
    assert systems.is_cyclic_realization(sys)


@both_modes
@on_topic("polynomial-numerics", "Realization of a matrix fraction")
def test_fractions(given, expect, exact):
    n, d = (PolyMatrix(given[name], exact=exact) for name in "NM")
    sys, left = systems.realize_fraction(n, d), systems.realize_fraction(n.T, d.T, side="left")
    for name in "ABCD":
        assert_equal(getattr(sys, name), expect[name])
    assert_equal(left.C, sys.B.T)


@both_modes
@on_topic("rational", "Minimal realization")
def test_minimal_order(given, expect, exact):
    sys = systems.realize(RationalMatrix(given["T"], exact=exact))
    assert_same_function(sys, given["T"])
    assert_same(pc.canonical.charpoly(sys.A), expect["char_poly"])
    assert not systems.is_cyclic_realization(sys)


@both_modes
@on_topic("rational", "Cyclic realization in Frobenius form", "Cyclic realization in Jordan form")
def test_cyclic_realizations(given, expect, exact):
    g = RationalMatrix(given["T"], exact=exact)
    if "error" in expect:
        for form in ("frobenius", "jordan"):
            with pytest.raises(pc.NoSolutionError, match="not normal"):
                systems.realize(g, form=form)
        return
    sys = systems.realize(g, form="frobenius" if "D" in expect else "jordan")
    assert_same_function(sys, given["T"])
    expected = fractions(expect["A"])
    if len(expected) == 4:  # The blocks ascend by pole.
        expected = np.roll(expected, 2, axis=(0, 1))
    elif "D" not in expect and sys.A[0, 1]:  # The real parts tie.
        expected = np.roll(expected, -1, axis=(0, 1))
    assert_equal(sys.A, expected)


@both_modes
def test_repeated_complex_poles_in_real_jordan_form(exact):
    sys = systems.realize(
        RationalMatrix("[s/(s^2+2s+5)^2; 1/(s^2+2s+5)]", exact=exact), form="jordan"
    )
    assert_equal(sys.A, "[-1, -2, 1, 0; 2, -1, 0, 1; 0, 0, -1, -2; 0, 0, 2, -1]")
    assert_same_function(sys, "[s/(s^2+2s+5)^2; 1/(s^2+2s+5)]")
    with pytest.raises(pc.NoSolutionError, match="frobenius"):
        systems.realize(RationalMatrix("1/(s^2+2)", exact=True), form="jordan")


@both_modes
@on_topic("descriptor", "Realization of improper transfer matrices")
def test_improper_cases(given, expect, exact):
    g = RationalMatrix(given["T"], exact=exact)
    shifted = systems.realize_by_shift(g, given.get("shift"))
    assert len(shifted.a) == rational.mcmillan_degree(g)
    assert_equal(shifted.d, g(shifted.shift))
    e, a, b0, b1, c, d = (
        np.asarray(getattr(shifted, x), float) for x in ("e", "a", "b0", "b1", "c", "d")
    )
    assert_equal(c @ np.linalg.solve(1j * e - a, b0 + 1j * b1) + d, g(1j))
    assert_same_function(shifted.system, given["T"])
    for sys in (systems.realize(g), systems.minimal_realization(shifted.system)):
        assert sys.order == expect["minimal_descriptor_order"]
        assert_same_function(sys, given["T"])
    with pytest.raises(pc.NoSolutionError, match="is a pole"):
        systems.realize_by_shift(g, -1)


def test_pitfalls():
    given, expect = case("pitfalls", "mimo-realization")
    g = RationalMatrix(*(np.transpose(given[name], (2, 0, 1)) for name in ("num", "den")))
    assert_same_spectrum(systems.poles(systems.realize(g)), expect["poles"])
    given, expect = case("pitfalls", "wide-range-realization")
    sys = systems.realize(RationalMatrix(given["num"], given["den"]))
    np.testing.assert_allclose(systems.poles(sys), expect["poles"], rtol=1e-10)


@pytest.mark.parametrize("form", [None, "controller", "observer", "frobenius", "jordan"])
@pytest.mark.parametrize("blocks", [(), (1, 3)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_there_and_back(rng, form, blocks, dtype):
    sys = random_model(rng, 5, 2, 3, dtype, blocks=blocks, dt=True)
    back = systems.realize(systems.transfer_matrix(sys), form=form)
    assert (back.order, back.dt, back.A.dtype) == (8 if blocks else 5, True, dtype)
    assert_same_function(back, sys, 1e-8)
    n, d = systems.right_fraction(sys)
    assert_equal(sys(POINTS) @ d(POINTS), n(POINTS))


@pytest.mark.parametrize("seed", range(8))
def test_improper_fractions_are_minimal_in_both_modes(seed):
    rng = np.random.default_rng(seed)
    n, d = (
        integers(rng, 2, 1, 2, 2) @ integers(rng, 1, 2, 1, 2) + integers(rng, 2, 2, 1, 2),
        integers(rng, 2, 2, 1, 3),
    )
    g = rational.from_right_fraction(n, d)
    exact, rounded = systems.realize(g), systems.realize(g.to_float())
    assert exact.order == rounded.order
    for sys in (
        exact,
        rounded,
        systems.realize_fraction(n, d),
        systems.realize_fraction(n.to_float(), d),
    ):
        assert_same_function(sys, g)
    for sys in (exact, rounded):
        assert systems.is_controllable(sys)
        assert systems.is_observable(sys)
    assert systems.transfer_matrix(exact) == g


@both_modes
@on_topic("rational", "Similarity between minimal realizations")
def test_similarity_case(given, expect, exact):
    first, second = (from_case({x: given[x + k] for x in "ABC"}, exact) for k in "12")
    assert_equal(systems.realization_similarity(first, second), expect["P"])
    with pytest.raises(pc.NoSolutionError, match="differ"):
        systems.realization_similarity(first, 2 * second)
    with pytest.raises(pc.UncontrollableError, match="second model is not minimal"):
        systems.realization_similarity(first, second[:, 1])


def test_similarity_beyond_the_reach_of_krylov_matrices(rng):
    for sys in (
        StateSpace(np.diag(np.arange(1, 31)), np.ones(30), np.ones(30)),
        systems.realize("1/(s+1)^3"),
    ):
        p = gaussian(rng, sys.A.shape)
        assert_equal(
            systems.realization_similarity(sys, transformed(sys, p, np.linalg.inv(p))), p, 1e-8
        )
