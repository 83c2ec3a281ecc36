"""The worked cases on rational matrices, in both modes."""

import numpy as np
import pytest

import polycore as pc
from polycore import PolyMatrix, RationalMatrix, poly, rational
from polynomials import assert_product, assert_same, monic
from rationals import assert_same_function
from reference import (
    assert_equal,
    assert_same_spectrum,
    both_modes,
    case,
    cases,
    constant,
    fractions,
    numbers,
    on_topic,
)


def assert_right_fraction(g, n, d, determinant):
    assert_product(g.numerator, d, n * g.denominator)
    assert poly.are_coprime(d, n, side="right")
    assert poly.is_column_reduced(d)
    assert_same(monic(poly.det(d)), determinant, 1e-9)


@both_modes
@on_topic("rational", "Standard form and properness")
def test_standard_form(given, expect, exact):
    g = RationalMatrix(given["W"], exact=exact)
    assert_same(g.numerator, expect["L"])
    assert_same(g.denominator, expect["m"])
    assert (g.relative_degree, rational.is_proper(g)) == (
        expect["relative_degree"],
        expect["proper"],
    )


@both_modes
@on_topic("rational", "Expansion at infinity")
def test_expansion(given, expect, exact):
    g = sum(RationalMatrix(given[name], exact=exact) for name in given if name != "op")
    g = rational.inv(g) if given.get("op") == "inverse" else g
    first = expect["first_power"]
    terms = rational.laurent_expansion(g, first + 1 - len(expect["coeffs"]))
    assert next(iter(terms)) == first
    for term, expected in zip(terms.values(), expect["coeffs"], strict=True):
        assert_equal(term, expected)


@both_modes
@on_topic("rational", "Rational function from its expansion")
def test_recovery(given, expect, exact):
    terms = constant(",".join(given["coeffs"]), exact)[0]
    g = rational.from_markov(terms, first_power=given["first_power"])
    assert_same_function(g, expect["w"])
    assert g.denominator.degree == expect["degree"]


@both_modes
@on_topic("rational", "Partial fractions over coprime factors")
def test_partial_fractions(given, expect, exact):
    g = RationalMatrix(given["W"], exact=exact)
    if "error" in expect:
        with pytest.raises(pc.NoSolutionError, match=r"not coprime.* share s \+ 1$"):
            rational.partial_fractions(g, given["factors"])
        return
    found = rational.partial_fractions(g, given["factors"])
    assert_same(found.polynomial, expect["Q"])
    for numerator, expected in zip(found.numerators, expect["numerators"], strict=True):
        assert_same(numerator, expected)
    assert all(map(rational.is_normal, found.terms))
    default = rational.partial_fractions(g)
    assert_same_function(sum(default.terms) + default.polynomial, given["W"])


@both_modes
@on_topic("rational", "Pole-residue expansion")
def test_residues(given, expect, exact):
    g, poles = RationalMatrix(given["W"], exact=exact), numbers(expect["poles"])
    if exact and np.iscomplexobj(poles):
        with pytest.raises(pc.NoSolutionError, match="not rational"):
            rational.residues(g)
        return
    found = rational.residues(g)
    assert_same_spectrum(found.poles, poles)
    for pole, texts in zip(poles, expect["residues"], strict=True):
        expected = [PolyMatrix(text).coeffs[0] for text in texts]
        assert_equal(found.coefficients[np.abs(found.poles - pole).argmin()], expected)


@both_modes
@on_topic("division", "Structure at infinity")
def test_structure_at_infinity(given, expect, exact):
    g = RationalMatrix(given["G"], exact=exact)
    assert rational.structure_at_infinity(g) == expect["orders"]
    assert rational.structure_at_infinity(rational.inv(g)) == [-q for q in expect["orders"][::-1]]


@both_modes
@on_topic("rational", "Structure at infinity")
def test_zeros_at_infinity(given, expect, exact):
    g = RationalMatrix(given["W"], exact=exact)
    assert rational.structure_at_infinity(g) == [-order for order in expect["orders"]]
    assert all(rational.is_biproper(RationalMatrix(expect[name], exact=exact)) for name in "UV")
    assert not rational.is_biproper(g)


@both_modes
@on_topic("rational", "Inverse of a polynomial matrix")
def test_inverse(given, expect, exact):
    inverse = rational.inv(PolyMatrix(given["A"], exact=exact))
    assert_same_function(inverse, RationalMatrix(expect["L"], expect["m"], exact=True))
    assert rational.is_normal(inverse) == expect["simple"]


@both_modes
@on_topic("division", "Determinant, adjugate and inverse")
def test_inverse_by_entries(given, expect, exact):
    inverse = rational.inv(PolyMatrix(given["A"], exact=exact))
    expected = RationalMatrix(expect["inverse"], exact=True)
    assert_same(inverse.entry_numerators, expected.entry_numerators)
    assert_same(inverse.entry_denominators, expected.entry_denominators)


@both_modes
@on_topic("rational", "Coprime matrix fractions")
def test_fractions(given, expect, exact):
    if "W" in given:
        g = RationalMatrix(given["W"], exact=exact)
        n, d = rational.right_fraction(g)
        d_left, n_left = rational.left_fraction(g)
    else:
        pair = [PolyMatrix(given[name], exact=exact) for name in "DN"]
        g = rational.from_left_fraction(*(x.to_exact() for x in pair))
        assert_same_function(rational.from_left_fraction(*pair), g)
        n, d = rational.left_to_right(*pair)
        d_left, n_left = rational.right_to_left(n, d)
    assert_right_fraction(g, n, d, expect["det_monic"])
    assert_right_fraction(g.T, n_left.T, d_left.T, expect["det_monic"])


@both_modes
@on_topic("division", "Matrix fraction descriptions")
def test_pole_and_zero_polynomials(given, expect, exact):
    g = RationalMatrix(given["G"], exact=exact)
    assert_right_fraction(g, *rational.right_fraction(g), expect["pole_polynomial"])
    assert_same_spectrum(rational.poles(g), poly.zeros(expect["pole_polynomial"]))
    assert_same_spectrum(rational.zeros(g), poly.zeros(expect["zero_polynomial"]))


@both_modes
def test_fractions_on_both_sides_and_their_bezout_identities(exact):
    given, expect = case("polynomial-numerics", "right-coprime-2x2")
    a, b = (PolyMatrix(given[name], exact=exact) for name in "AB")
    g = RationalMatrix(b, a[0, 0])
    n, d = rational.left_to_right(a, b)
    assert_right_fraction(g, n, d, expect["monic_det_M"])
    assert sorted(d.column_degrees) == expect["sorted_column_degrees"]
    assert rational.mcmillan_degree(g) == expect["mcmillan_degree"]
    given, expect = case("polynomial-numerics", "left-coprime-2x2")
    d, n = rational.right_to_left(*(PolyMatrix(given[name], exact=exact) for name in "NM"))
    assert_right_fraction(g.T, n.T, d.T, expect["monic_det_Ml"])
    assert sorted(d.row_degrees) == expect["sorted_row_degrees"]
    f = rational.doubly_coprime(g)
    first = poly.block([[f.x, f.y], [-f.n_left, f.d_left]])
    assert_product(first, poly.block([[f.d, -f.y_left], [f.n, f.x_left]]), np.eye(4, dtype=int))


@both_modes
@on_topic("rational", "Smith-McMillan form")
def test_mcmillan_form(given, expect, exact):
    g = RationalMatrix(given["W"], exact=exact)
    m, u, v = rational.mcmillan_form(g)
    assert u @ g.to_exact() @ v == m
    assert poly.is_unimodular(u)
    assert poly.is_unimodular(v)
    assert m.diagonal() == RationalMatrix(";".join(expect["diagonal"]), exact=True)
    assert rational.mcmillan_degree(g) == expect["degree"]


@on_topic("division", "Smith-McMillan form")
def test_mcmillan_form_and_its_zeros(given, expect):
    form = RationalMatrix(expect["form"], exact=True)
    assert rational.mcmillan_form(given["G"])[0] == form
    diagonal = form.diagonal()
    for found, entries in [
        (rational.zeros(given["G"]), diagonal.entry_numerators),
        (rational.poles(given["G"]), diagonal.entry_denominators),
    ]:
        assert_same_spectrum(found, poly.zeros(poly.diag(entries)), 1e-6)
    if "mcmillan_degree" in expect:
        assert rational.mcmillan_degree(given["G"]) == expect["mcmillan_degree"]


@both_modes
@pytest.mark.parametrize("name", ["normal-diagonal", "not-normal-rank-one-at-pole"])
def test_normality(name, exact):
    given, expect = case("rational", name)
    g = RationalMatrix(given["W"], exact=exact)
    assert (rational.is_normal(g), rational.mcmillan_degree(g)) == (
        expect["normal"],
        expect["degree"],
    )
    assert_same(g.denominator, expect["m"])


@both_modes
def test_operations_on_normal_matrices(exact):
    given, expect = case("rational", "sum-product-coprime-denominators")
    first, second = (RationalMatrix(text, exact=exact) for text in given.values())
    for name, result in [("sum", first + second), ("product", first @ second)]:
        assert result == RationalMatrix(expect[name], exact=exact)
        assert rational.is_normal(result)
    given, expect = case("rational", "normal-inverse-of-non-normal")
    inverse = rational.inv(RationalMatrix(given["W"], exact=exact))
    assert_same_function(inverse, expect["inverse"])
    assert rational.is_normal(inverse)
    assert rational.is_normal(
        RationalMatrix(case("descriptor", "normal-improper-2x3")[0]["T"], exact=exact)
    )


@both_modes
@pytest.mark.parametrize(
    "text",
    [
        x["given"]["W"]
        for x in cases("rational").values()
        if "P" in x["expect"] and "W" in x["given"]
    ]
    + [case("descriptor", "structural-from-descriptor")[1]["T"], "[s, 1]"],
)
def test_structural_decomposition(text, exact):
    parts = rational.structural_decomposition(RationalMatrix(text, exact=exact))
    whole = RationalMatrix(parts.column @ parts.row, parts.denominator) + parts.polynomial
    assert_same_function(whole, text)
    assert_same(parts.denominator, RationalMatrix(text, exact=True).denominator)
    assert parts.column.shape[1] == parts.row.shape[0] == 1
    assert max(parts.column.degree, parts.row.degree) < parts.denominator.degree


@both_modes
def test_structural_decomposition_needs_a_normal_matrix(exact):
    given, _ = case("rational", "structural-not-normal")
    with pytest.raises(pc.NoSolutionError, match="not normal"):
        rational.structural_decomposition(RationalMatrix(given["W"], exact=exact))


@on_topic("rational", "Normal approximation")
def test_normal_approximation(given, expect):
    directions = (fractions(given["U"])[0], fractions(given["V"])[:, 0]) if "U" in given else None
    found = rational.normal_approximation(given["T"], method=given["method"], directions=directions)
    assert_same_function(found.matrix, expect["Tn"])
    assert rational.is_normal(found.matrix)
    assert found.error == pytest.approx(numbers([expect["hinf_error"]])[0])


@both_modes
@pytest.mark.parametrize("name", ["proper-solution-wide", "proper-solution-needs-row-pivot"])
def test_proper_solution(name, exact):
    given, expect = case("polynomial-equations", name)
    a, b = (PolyMatrix(given[name], exact=exact) for name in "AB")
    side = "left" if given["equation"] == "A*X = B" else "right"
    for x in (rational.solve(a, b, side=side), rational.solve_proper(a, b, side=side)):
        assert_same_function(a @ x if side == "left" else x @ a, given["B"])
    assert rational.is_proper(x)
    assert rational.mcmillan_degree(x) <= rational.mcmillan_degree(expect["X"])
