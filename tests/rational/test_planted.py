"""Floating point on rounded data with planted structure, against exact mode and direct solves."""

import numpy as np
import pytest
import scipy.linalg

import polycore as pc
from polycore import RationalMatrix, poly, rational
from polynomials import integers
from rationals import POINTS, assert_same_function, over, rounded_transfer, transfer
from reference import assert_equal, assert_same_spectrum, both_modes, case, gaussian


def planted(rng, order, outputs, inputs, dtype=float):
    shapes = [(order, order), (order, inputs), (outputs, order)]
    return [gaussian(rng, shape, dtype) for shape in shapes]


@pytest.mark.parametrize("order", [12, 20])
@pytest.mark.parametrize("seed", range(10))
def test_degree_is_recovered_from_rounded_coefficients(order, seed):
    model = planted(np.random.default_rng(seed), order, 4, 4)
    g = rounded_transfer(*model)
    n, d = rational.right_fraction(g)
    assert sum(d.column_degrees) == rational.mcmillan_degree(g) == order
    assert_equal(over(n, d)(POINTS), transfer(*model)(POINTS), 1e-9)
    d, n = rational.left_fraction(g)
    assert_equal(over(n.T, d.T)(POINTS).mT, transfer(*model)(POINTS), 1e-9)
    assert_same_spectrum(rational.poles(g), np.linalg.eigvals(model[0]), 1e-7)


@pytest.mark.parametrize("dtype", [float, complex])
def test_functions_of_a_rounded_matrix(rng, dtype):
    a, b, c = planted(rng, 6, 3, 3, dtype)
    d = gaussian(rng, (3, 3))
    g = rounded_transfer(a, b, c) + d
    assert_same_spectrum(rational.zeros(g), np.linalg.eigvals(a - b @ np.linalg.solve(d, c)))
    assert_equal(rational.inv(g)(POINTS), np.linalg.inv(g(POINTS)))
    assert rational.inv(g).denominator.degree == 6
    assert (rational.is_normal(g), rational.rank(g), rational.is_biproper(g)) == (True, 3, True)
    markov = rational.markov_parameters(g, 8)
    assert_equal(markov[1:], [c @ np.linalg.matrix_power(a, k) @ b for k in range(7)])
    assert_same_function(rational.from_markov(markov), g, 1e-8)
    found = rational.partial_fractions(g)
    assert_equal(sum(term(POINTS) for term in found.terms) + d, g(POINTS))
    assert all(factor.coeffs.dtype == dtype for factor in found.factors)
    parts = rational.structural_decomposition(g)
    assert_same_function(
        RationalMatrix(parts.column @ parts.row, parts.denominator) + parts.polynomial, g, 1e-8
    )


@pytest.mark.parametrize("seed", range(10))
def test_improper_matrices_of_deficient_rank_against_exact_mode(seed):
    rng = np.random.default_rng(seed)
    left = rational.from_right_fraction(integers(rng, 3, 2, 2, 3), integers(rng, 2, 2, 1, 3))
    exact = left @ integers(rng, 2, 3, 1, 3)
    g = RationalMatrix(exact.numerator * np.pi, exact.denominator * np.e)
    for function in (
        rational.mcmillan_degree,
        rational.structure_at_infinity,
        rational.rank,
        rational.is_normal,
    ):
        assert function(g) == function(exact)
    assert_same_spectrum(rational.zeros(g), rational.zeros(exact), 1e-6)
    assert_equal(over(*rational.right_fraction(g))(POINTS), g(POINTS))
    terms = rational.laurent_expansion(exact, -6)
    assert rational.from_markov(list(terms.values()), first_power=max(terms)) == exact


def test_different_denominators_go_through_the_staircase(rng):
    rows = [rounded_transfer(*planted(rng, 6, 1, 1)) for _ in range(4)]
    parts = [
        poly.block([[getattr(x, name) for x in rows[k : k + 2]] for k in (0, 2)])
        for name in ("numerator", "denominator")
    ]
    g = RationalMatrix(*parts)[[0, 1, 0], :]
    n, d = rational.right_fraction(g)
    assert d.column_degrees == [12, 12]
    assert_equal(over(n, d)(POINTS), g(POINTS), 1e-9)


def test_poles_over_nine_decades():
    given, expect = case("pitfalls", "wide-range-realization")
    g = RationalMatrix(given["num"], given["den"])
    np.testing.assert_allclose(rational.poles(g), expect["poles"], rtol=1e-10)


def test_repeated_poles_in_rounded_data(rng):
    a = scipy.linalg.block_diag(
        np.eye(3, k=1) - np.pi * np.eye(3), np.kron(np.eye(2), [[-1, 2], [-2, -1]]) + np.eye(4, k=2)
    )
    _, b, c = planted(rng, 7, 2, 2)
    found = rational.residues(rounded_transfer(a, b, c))
    assert_equal(found.poles, [-np.pi, -1 - 2j, -1 + 2j])
    assert list(map(len, found.coefficients)) == [3, 2, 2]
    assert_equal(found.coefficients[0], [c[:, :3] @ np.eye(3, k=k) @ b[:3] for k in range(3)], 1e-8)


def test_measured_data_needs_its_tolerance(rng):
    g = rounded_transfer(*planted(rng, 6, 3, 3))
    noisy = RationalMatrix(
        g.numerator.coeffs * (1 + 1e-9 * gaussian(rng, g.numerator.coeffs.shape)), g.denominator
    )
    assert rational.mcmillan_degree(noisy, tol=1e-7) == 6
    assert rational.mcmillan_degree(noisy, tol=1e-14) > 6


@pytest.mark.parametrize("method", ["residue", "structural"])
def test_normal_approximation_at_a_repeated_pole(method):
    g = RationalMatrix("[1/(s+1)^2, 1/(s+1); 1/(s+1), 0.01/(s+1) + 1/(s+2)]", exact=True)
    assert not rational.is_normal(g)
    found = rational.normal_approximation(g, method=method)
    assert rational.mcmillan_degree(found.matrix) == 3
    sweep = 1j * np.linspace(0, 5, 200)
    assert found.error == pytest.approx(
        np.linalg.norm(g(sweep) - found.matrix(sweep), 2, axis=(1, 2)).max(), 1e-2
    )
    with pytest.warns(pc.AccuracyWarning, match="far from normal"):
        rational.normal_approximation("[1/(s+1), 0; 0, 1/(s+1)]", method=method)


@both_modes
@pytest.mark.parametrize(
    ("text", "stable"),
    [
        ("1/(s^3 + 2s^2 + 3s + 5)", True),
        ("1/(s^3 + 2s^2 + 3s + 6)", False),
        ("1/(s^3 + 2s^2 + 3s + 7)", False),
        ("[1/s, 1]", False),
        ("s + 1", False),
        ("3", True),
        ("1/(z^2 + 0.99)", True),
        ("1/(z^2 + 1)", False),
        ("1/(z^2 (z + 1))", False),
        ("1/z^3", True),
    ],
)
def test_stability(text, stable, exact):
    assert rational.is_stable(RationalMatrix(text, exact=exact)) == stable


@both_modes
def test_zero_constant_and_empty_matrices(exact):
    for data in (np.zeros((2, 3)), np.ones((2, 3)), np.zeros((0, 2)), np.zeros((2, 0))):
        g = RationalMatrix(data, exact=exact)
        n, d = rational.right_fraction(g)
        assert g @ d == n
        assert rational.mcmillan_degree(g) == len(rational.zeros(g)) == 0
        assert rational.rank(g) == data.any()
        assert rational.residues(g).polynomial == rational.partial_fractions(g).polynomial == g
        assert rational.from_markov(rational.markov_parameters(g, 3)) == g


@both_modes
def test_failures_are_named(exact):
    singular = pc.PolyMatrix("[s, s^2; 1, s]", exact=exact)
    for function in (rational.right_to_left, rational.left_to_right, rational.from_left_fraction):
        with pytest.raises(pc.SingularEquationError, match="denominator d is singular"):
            function(singular, singular)
    with pytest.raises(pc.SingularEquationError, match="g is singular"):
        rational.inv(RationalMatrix(singular, "s + 3"))
    with pytest.raises(pc.NoSolutionError, match="raises the rank"):
        rational.solve(singular, "[1; 1]")
    with pytest.raises(pc.NoSolutionError, match="improper"):
        rational.solve_proper(singular[0], "s^3")
    with pytest.raises(pc.NoSolutionError, match="improper"):
        rational.solve_proper(singular[0], "s^2", strict=True)
    assert rational.is_strictly_proper(rational.solve_proper(singular[0], "s + 1", strict=True))
    with pytest.raises(pc.NoSolutionError, match="do not determine"):
        rational.from_markov(
            rational.markov_parameters(RationalMatrix("s/(s^2+2)", exact=exact), 4)
        )
    with pytest.raises(pc.NoSolutionError, match="improper"):
        rational.markov_parameters(singular, 3)
    with pytest.raises(ValueError, match="not a multiple"):
        rational.partial_fractions(RationalMatrix("1/(s^2+s)", exact=exact), ["s", "s+2"])
    with pytest.raises(TypeError, match="to_exact"):
        rational.mcmillan_form(RationalMatrix("1/(s+0.5)"))
