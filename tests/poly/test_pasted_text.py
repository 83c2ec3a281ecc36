"""Text that other programs print is read rightly, or refused with the cause."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from polycore import PolyMatrix, RationalMatrix

x = sympy.Symbol("s")
MATRIX = sympy.Matrix([[x**2 + 1, -x], [0, sympy.Rational(2, 3)]])


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("[1 -2; 3 4]", "[1, -2; 3, 4]"),
        ("[1 - 2, 3]", "[-1, 3]"),
        ("s^3 + 2s^2 +\n 3s + 4", "s^3 + 2s^2 + 3s + 4"),
        ("s^3 + 2s^2 ...\r\n + 3s", "s^3 + 2s^2 + 3s"),
        ("(s + 1)\n/ (s + 2)", "(s+1)/(s+2)"),
        ("s\n-s", "[s; -s]"),
        ("s.^2 + 3.*s./4 + s^2.*2", "3s^2 + 3s/4"),
        ("{{s^{2}, 1}, {0, 2 s}}", "[s^2, 1; 0, 2s]"),
        (str(MATRIX), "[s^2+1, -s; 0, 2/3]"),
        (sympy.latex(MATRIX), "[s^2+1, -s; 0, 2/3]"),
        (sympy.latex((x + 1) / (x**2 + 2) / 3), "(s+1)/(3s^2+6)"),
        ("array([[1, -2]], dtype=int8)", "[1, -2]"),
        (
            str(np.polynomial.Polynomial(np.arange(1, 15))),
            "+".join(f"{k + 1}x^{k}" for k in range(14)),
        ),
        ("1,2\n3,4", "[1, 2; 3, 4]"),
        ("s^2,5s", "[s^2, 5s]"),
        ("s2^2 + 1", "(s2)^2 + 1"),
    ],
)
def test_what_has_one_meaning_is_read(text, plain):
    assert RationalMatrix(text) == RationalMatrix(plain)


@pytest.mark.parametrize("kind", [PolyMatrix, RationalMatrix])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("s^3 + 2s^2\n + 3s + 4", "ambiguous line"),
        ("s^3 + 2s^2\n\n-3s + 4", "ambiguous line"),
        ("s^2\r\n+3s", "ambiguous line"),
        ("1,5\t2,5", "decimal comma"),
        ("s + 1\n-----\ns + 2", "fraction bar"),
        (sympy.pretty(1 / x, use_unicode=True), "fraction bar"),
        (sympy.pretty(1 / x, use_unicode=False), "fraction bar"),
        (sympy.pretty(x**2 + 3 * x + 1, use_unicode=True), "raised exponent"),
        (str(np.poly1d([1, 2, 3, 4])), "raised exponent"),
        ("s2 + 4", "lost its exponent"),
        ("s^2 + 0,5s + 1,25", "decimal comma"),
        ("[s + 0,5; 1]", "decimal comma"),
        ("1,5", "decimal comma"),
        (str(np.zeros((2000, 1))), "unexpected character '.'"),
        (r"\sqrt{2} s", r"command \\sqrt"),
        ("s² + 1".encode().decode("latin-1"), "UTF-8"),
        ("s + 1".encode("utf-16").decode("latin-1"), "UTF-16"),
        ("s² + 1".encode("latin-1").decode(errors="replace"), "lost in decoding"),
    ],
    ids=lambda value: value[:20],
)
def test_what_could_be_misread_names_the_cause(kind, text, cause):
    with pytest.raises(ValueError, match=f"{cause}.*position"):
        kind(text)


@given(
    arrays(
        int, array_shapes(min_dims=2, max_dims=2, max_side=16), elements=st.integers(-9999, 9999)
    ),
    st.sampled_from([1, 0.125, 1e-9, 0.5 - 0.25j]),
    st.sampled_from([str, repr]),
)
def test_numpy_printouts(integers, unit, show):
    np.testing.assert_allclose(PolyMatrix(show(integers * unit)).coeffs[0], integers * unit)


@given(
    arrays(
        st.sampled_from([np.float64, np.complex128, np.int64]),
        (2, 3, 2, 2),
        elements={"allow_nan": False, "allow_infinity": False},
    ),
    st.sampled_from(["s", "λ", "x_1"]),
)
def test_our_latex_parses_back(coeffs, var):
    coeffs[1, -1], exact = 1, coeffs.dtype.kind == "i"
    p = PolyMatrix(coeffs[0], exact=exact, var=var) / (3 if exact else 1)
    assert PolyMatrix(p._repr_latex_(), exact=exact, var=var) == p
    g = RationalMatrix(*coeffs, exact=exact, var=var)
    assert RationalMatrix(g._repr_latex_(), exact=exact, var=var) == RationalMatrix(
        str(g), exact=exact, var=var
    )
