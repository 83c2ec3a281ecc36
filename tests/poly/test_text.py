"""Text as people type it, and text as the library prints it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import polycore as pc
from polycore import PolyMatrix

MATRIX = np.array([[[2, 0], [-0.25, 1]], [[3, -2], [0, 0]], [[1, 0], [0, 0.001]]])
SPELLINGS = [
    "[s^2+3s+2, -2s; -1/4, 1e-3s^2+1]",
    "[s**2 + 3*s + 2, -2*s; -0.25, 1E-3*s**2 + 1]",
    "[(s+1)(s+2), \N{MINUS SIGN}2\N{MIDDLE DOT}s; \N{MINUS SIGN}.25, s²/1000+1]",
    "[((s+1))*(s+2), 2*-s; -2^-2, 10⁻³ s^{2} + 1];",
    "\ufeff[s(s+3)+2, -2 s\r\n -1/4, 1+s^(2)/1e3]\r\n",
    "s^2+3s+2,\N{NO-BREAK SPACE}-2s\n\n-1/4, 1+1/1000s^2\n",
    "[[s^2+3s+2, -2s],\n [-1/4,\n 1+0.001s^2],]",
    "[s^2+3s+2, -2s]\n[-1/4, 1+0.001s^2]",
    "[s^2 + 3s +\n 2, -(s\n + s);\n -1/4, 1+0.001s^2;]",
    "[s^2+3s+2 0-2s; -1/4 1 + 0.001s^2]",
    "s^2+3s+2\t-2s\r-1/4\t1+0.001s^2",
]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("name", ["s", "z", "λ", "x1", "omega_n"])
@pytest.mark.parametrize("text", SPELLINGS)
def test_spellings(text, name, exact):
    p = PolyMatrix(text.replace("s", name), exact=exact)
    assert (p.var, p.is_exact) == (name, exact)
    assert np.array_equal(p.coeffs, pc.exact_array(MATRIX) if exact else MATRIX)


@pytest.mark.parametrize("text", ["2j*s + 1 - 3j", "2i s + (1-3i)", "1 + 1j(2s - 3)"])
def test_imaginary_numbers(text):
    assert PolyMatrix(text).coeffs.ravel().tolist() == [1 - 3j, 2j]
    with pytest.raises(TypeError, match="over the rationals"):
        PolyMatrix(text, exact=True)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("text", "message", "position"),
    [
        ("[s, z]", "only one", 4),
        ("s + j", "imaginary unit as 1j", 4),
        ("i^2 + 2i", "ambiguous 'i'", 7),
        ("[1 -s; 0 1]", "ambiguous sign", 3),
        ("[s +1]", "ambiguous sign", 3),
        ("[2 s + 1]", "ambiguous blank", 3),
        ("[(s+1) (s+2)]", "ambiguous blank", 7),
        ("2^3^2", "power of a power", 3),
        ("sqrt(2)", "functions and constants", 0),
        ("2pi", "functions and constants", 1),
        ("e^2+2e+1", "ambiguous exponent", 4),
        ("2js + 1", "ambiguous 'js'", 1),
        ("s^2/2s", "after a division", 5),
        ("1/2j", "ambiguous division", 1),
        ("[1, s; 2]", "this row has 1 entries", 7),
        ("[1, s 2]", "expected an operator", 6),
        ("[1,, s]", "expected a number", 3),
        ("[1, s,\n 0, 1]", "the end of the line", 6),
        ("[1, s", "expected ']'", 5),
        ("(s+1", r"expected '\)'", 4),
        ("s+1)", "expected an operator", 3),
        ("1.2.3", "expected an operator", 3),
        ("s^1.5", "whole number", 2),
        ("s^-1", "only by a constant", 1),
        ("1/(s+1)", "only by a constant", 3),
        ("s/(1-1)", "division by zero", 3),
        ("[nan, 1]", "finite", 1),
        ("__import__('os')", "unexpected character '_'", 0),
        ("s + ½", "unexpected character '½'", 4),
        (" ", "empty", 1),
        ("s^10001", "degree", 1),
        ("((s+1)^9999)^9999", "degree", 12),
        ("s^" + "9" * 5000, "degree", 2),
        ("(" * 101 + "s" + ")" * 101, "nested", 100),
        ("[" + "0," * 3000 + "s^9999]", "number of coefficients", 6002),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors_give_the_position(text, message, position, exact):
    with pytest.raises(ValueError, match=rf"{message}.*position {position} \(line"):
        PolyMatrix(text, exact=exact)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "9^999999999999",
        "1e999999999",
        "1e-999999999",
        "(1e300s+1e-300)^9999",
        "+".join(["(s+1)^9999"] * 500),
    ],
    ids=lambda text: text[:20],
)
def test_short_texts_cannot_ask_for_huge_numbers(text, exact):
    with pytest.raises(ValueError, match="position"):
        PolyMatrix(text, exact=exact)


def test_the_limits_leave_room():
    assert PolyMatrix("(" * 100 + "s" + ")" * 100 + "^10000").degree == 10000
    assert PolyMatrix("-" * 5000 + "s") == pc.s
    huge = PolyMatrix("7^9000 s/3", exact=True)
    assert PolyMatrix(str(huge), exact=True) == huge


@given(
    arrays(
        st.sampled_from([np.float64, np.complex128, np.float32, np.int64]),
        array_shapes(min_dims=3, max_dims=3, min_side=0, max_side=3),
        elements={"allow_nan": False, "allow_infinity": False},
    ),
    st.sampled_from(["s", "e", "i", "j", "E2", "x_1"]),
)
def test_printed_text_parses_back(coeffs, var):
    exact = coeffs.dtype.kind == "i"
    p = PolyMatrix(pc.exact_array(coeffs) / 6 if exact else coeffs, var=var)
    assert np.array_equal(PolyMatrix(str(p), exact=exact, var=var).coeffs, p.coeffs)


@settings(max_examples=1500)
@given(
    st.lists(st.sampled_from([*"s1 2+-*/^()[],;\n\t.ej²", "s", "0", "1e308", "99"]), max_size=14),
    st.booleans(),
)
def test_any_text_is_read_or_refused(pieces, exact):
    try:
        p = PolyMatrix("".join(pieces), exact=exact)
    except (ValueError, TypeError) as error:
        assert "position" in str(error) or "imaginary" in str(error)  # noqa: PT017
    else:
        assert PolyMatrix(str(p), exact=exact, var=p.var) == p


def test_alignment_and_latex():
    p = PolyMatrix("[x_1^2/3 - 1, 0; -x_1, 12]", exact=True)
    assert str(p) == "[x_1^2/3 - 1,  0;\n        -x_1, 12]"
    assert p._repr_latex_() == (
        r"$\displaystyle \begin{bmatrix}\frac{1}{3} \mathit{x\_1}^{2} - 1 & 0 \\ "
        r"-\mathit{x\_1} & 12\end{bmatrix}$"
    )
    assert repr(PolyMatrix("2.5e-20z - 1j")) == 'PolyMatrix("2.5e-20z - 1j")'
    with pytest.raises(ValueError, match="var must be a name"):
        PolyMatrix([1, 2], var=r"$\evil<b>")
