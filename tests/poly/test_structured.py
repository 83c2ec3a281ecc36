"""Rounded polynomials whose roots cluster, or span many decades, against exact mode."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polycore as pc
from polycore import PolyMatrix, canonical, poly
from polynomials import integers, monic

each_turn = pytest.mark.parametrize("turn", [1, np.pi, 0.6 + 0.8j])


def chain(masses, damping):
    """M s^2 + C s + K for unit masses between two walls, beside a force on the first."""
    t = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
    return poly.hstack([np.array([t, damping * t, np.eye(masses)]), np.eye(masses, 1)])


def disguised(*zeros):
    middle = poly.diag([pc.s - zero for zero in zeros])
    return PolyMatrix("[1,0,0;s+2,1,s-1;0,0,1]") @ middle @ PolyMatrix("[1,s-1,0;0,1,0;0,0,1]")


@each_turn
@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("(s+1)^6(s+1000)", "1"),
        ("(s+1)(s+10)(s+100)(s+1000)(s+10000)(s+100000)", "s+2"),
        ("1-0.45d", "d^14(1+0.1d)"),
        ("(z-1)^4", "(z-1.01)(z-0.95)(z-0.9)(z-0.85)"),
    ],
)
def test_a_small_residual_is_no_common_factor(a, b, turn):
    a, b = PolyMatrix(a) * turn, PolyMatrix(b)
    assert poly.gcld(a, b).degree == 0
    assert poly.are_coprime(a, b, side="left")


@each_turn
@pytest.mark.parametrize("factor", ["s + 3e-4", "(s + 0.7)^3", "s^2 + 0.002s + 1e4"])
def test_a_rounded_common_factor_is_found(factor, turn):
    factor = PolyMatrix(factor)
    a, b = factor * "(s+0.01)(s+30)(s+2000)" * turn, factor * "(s+0.3)(s+400)"
    assert poly.allclose(poly.gcld(a, b), factor, rtol=1e-8)
    assert poly.lcrm(a, b).degree == factor.degree + 5


def test_the_tolerance_is_a_relative_change_of_each_coefficient():
    a, b = PolyMatrix("(s + 1e-3)(s + 1e3)"), PolyMatrix("(s + 1.0001e-3)(s + 5)")
    assert [poly.gcld(a, b, tol=tol).degree for tol in (None, 1e-6, 1e-3)] == [0, 0, 1]
    with pytest.warns(pc.AccuracyWarning, match="a relative change of"):
        assert poly.gcld(a, "(s + 1.00000000002e-3)(s + 5)").degree == 0


def test_a_tolerance_of_zero_takes_the_floats_as_they_are():
    x, y = poly.bezout("s^2 + 0.3", "s + 0.1", tol=0)
    assert poly.allclose(x * "s^2 + 0.3" + y * "s + 0.1", 1)


def test_single_precision_keeps_its_own_tolerance():
    a, b = (PolyMatrix(x).coeffs.astype("f") for x in ("(s+0.3)(s+70)(s+9)", "(s+0.3)(s+0.01)"))
    found = poly.gcld(a, b)
    assert found.coeffs.dtype == np.float32
    assert poly.allclose(found, "s + 0.3", rtol=1e-4)


@pytest.mark.parametrize("masses", [3, 5, 15])
def test_the_null_vector_of_a_lightly_damped_chain(masses):
    a = chain(masses, 0.01)
    basis = poly.null_space(a)
    assert basis.column_degrees == [2 * masses]
    response = np.linalg.solve(a(1.3j)[:, :-1], a(1.3j)[:, -1])
    assert_allclose(-basis(1.3j)[:-1, 0] / basis(1.3j)[-1], response, rtol=1e-5)


@each_turn
@pytest.mark.parametrize(
    "zeros", [(-90000, -500, -300), (-1600000, -75000, -30000), (-7e3, -2.1, -0.3)]
)
def test_zeros_behind_unimodular_factors(zeros, turn):
    a = disguised(*zeros) * (turn if zeros[0] > -1e4 else 1)
    assert poly.rank(a) == poly.det(a).degree == poly.inverse_fraction(a)[1].degree == 3
    assert_allclose(poly.zeros(a), zeros, rtol=1e-6)
    assert_allclose(poly.polyeig(a).eigenvalues[:3], zeros, rtol=1e-6)
    assert sorted(poly.column_reduce(a)[0].column_degrees) == [1, 1, 1]


@pytest.mark.parametrize(
    ("a", "b", "c"),
    [
        ("1-0.9d", "d^12(1+0.5d)", "1"),
        ("(s+1)(s+2)(s+3)(s+4)(s+5)(s+6)(s+7)(s+8)", "s+0.5", "1"),
        (
            "(s+0.2)(s+4)(s+13)(s+17)",
            "(s+1.4)(s+8)(s+1100)",
            "(s+7)(s+60)(s+500)(s+600)(s+3000)(s+20000)(s+100000)",
        ),
    ],
)
def test_equations_with_graded_solutions(a, b, c):
    right = poly.solve_diophantine(PolyMatrix(a, exact=True), b, c, minimize="y")
    for found, exact in zip(poly.solve_diophantine(a, b, c, minimize="y"), right, strict=True):
        assert_allclose(found.coeffs, exact.to_float().coeffs, rtol=1e-8)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("text", "stable"),
    [
        ("(s + 1e-4)(s + 1e4)", True),
        ("s^3 + 2s^2 + 3s + 6", False),
        ("s^2 + s", False),
        ("(s + 0.1)^5", True),
        ("z^2 - 1.3z + 0.3", False),
        ("q^2 + 0.99", True),
        ("[s + 1, s^3; 0, s + 2]", True),
        ("[s^2 - 1, s^2 + s - 2]", False),
        ("[s, s; s, s]", False),
        ("5", True),
        ("0", False),
    ],
)
def test_stability(text, stable, exact):
    assert poly.is_stable(PolyMatrix(text, exact=exact)) is stable


def test_a_verdict_that_rounding_could_change_warns():
    with pytest.warns(pc.AccuracyWarning, match="last digits"):
        poly.is_stable("(z - 0.99)^9")
    with pytest.warns(pc.AccuracyWarning, match="pass discrete="):
        poly.is_stable("1 - 0.5d")


def test_no_integer_passes_through_a_float():
    a = [[10**17 + 1, 10**17], [1, 1]]
    assert poly.smith_form(a)[0] == poly.smith_form(np.array(a))[0] == np.eye(2, dtype=int)
    assert canonical.minimal_polynomial(a).coeffs[0].item() == 1
    for call in (poly.smith_form, canonical.frobenius_form, pc.rational.mcmillan_form):
        for rounded in (np.array(a, float), np.array([[2**24 + 2]], "f")):
            with pytest.raises(TypeError, match="to_exact"):
                call(rounded)


def test_the_hermite_form_of_a_large_multiple(rng):
    a, b = integers(rng, 4, 4, 3), integers(rng, 4, 4, 3)
    multiple = poly.lcrm(a, b)
    assert poly.det(multiple) == monic(poly.det(a) * poly.det(b))
    assert a @ poly.divide_exact(multiple, a, side="left") == multiple
    assert b @ poly.divide_exact(multiple, b, side="left") == multiple
    assert poly.gcld(a, 0 * a) == poly.hermite_form(a, side="right")[0]


@pytest.mark.parametrize("layout", ["bottom", "right", "top", "left"])
def test_companion_matrices(layout):
    p = PolyMatrix("(s+0.001)^6(s+1)")
    assert_allclose(canonical.charpoly(canonical.companion(p, layout=layout)).coeffs, p.coeffs)
    roots = [0.003, 0.005, 0.014, 0.02, 0.03, 0.14, 0.3, 0.6, 0.8, 1.6, 3]
    a = canonical.companion(np.poly(np.negative(roots))[::-1], layout=layout)
    assert canonical.multiplicities(a).algebraic == [1] * 11


@pytest.mark.parametrize(
    ("polynomials", "sizes"),
    [
        (["(s^2 - 2s + 10)^2"], [2, 2]),
        (["s^2 - 2", "(s^2 - 2)^2 (s - 5)"], [1, 2, 1, 2, 1]),
        ([], []),
    ],
)
def test_a_rounded_jordan_form(polynomials, sizes):
    blocks = [canonical.companion(PolyMatrix(x, exact=True)) for x in polynomials]
    a = poly.diag(blocks).coeffs[0] if blocks else np.zeros((0, 0), int)
    j, t = canonical.jordan_form(a, exact=False)
    assert_allclose(t @ j @ np.linalg.inv(t), a.astype(float), atol=1e-11)
    assert np.diff(np.flatnonzero([1, *(j.diagonal(1) == 0), 1][: len(j) + 1])).tolist() == sizes


@pytest.mark.parametrize("shape", [(20, 21), (14, 11)])
def test_the_kronecker_form_of_a_large_pencil(rng, shape):
    e, a = rng.integers(-3, 4, (2, *shape))
    form = canonical.kronecker_form(e, a)
    assert sum(form.right_indices + form.left_indices) == min(shape)
    assert (form.p @ e @ form.q == form.e).all()
    assert (form.p @ a @ form.q == form.a).all()
