"""Any text gives the right value or a prompt refusal, and what is printed parses back."""

import os
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from polycore import PolyMatrix, RationalMatrix

# For a longer hunt, raise this.
EFFORT = int(os.environ.get("POLYCORE_FUZZ_EFFORT", "1"))

each_kind = pytest.mark.parametrize("kind", [PolyMatrix, RationalMatrix])
each_mode = pytest.mark.parametrize("exact", [False, True])


def short(value):
    return str(value)[:24]


def parts(matrix):
    pair = (matrix,) if isinstance(matrix, PolyMatrix) else (matrix._above, matrix._below)
    return [part.coeffs.tolist() for part in pair]


def assert_parses_back(matrix):
    again = type(matrix)(str(matrix), exact=matrix.is_exact, var=matrix.var)
    assert parts(again) == parts(matrix) or again == matrix, str(matrix)


@each_kind
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(-1)^9007199254740993", -1),
        ("(1j)^101", 1j),
        ("(1j)^999999999999999999", -1j),
        ("0^999999999999999999", 0),
        ("0e99999999999999999999999", 0),
        ("1e" + "0" * 5000 + "1", 10),
        ("5e-324", 5e-324),
        ("(1+1/" * 100 + "2" + ")^1" * 100, (1 + 5**0.5) / 2),
    ],
    ids=short,
)
def test_constants_at_the_edges(kind, text, value):
    assert kind(text)(0.0) == value


@each_kind
@pytest.mark.parametrize(
    "text",
    [
        "1/(1e200*1e200)",
        "9^-999",
        "(2/3)^9999",
        "(s/3 + 1/7)^500",
        "1e-200j*1e-200*1e300*1e300",
        "1e-160j*1e-160*1e300",
        "1e-200j/1e200*1e300",
        "1/(1e-200j*1e-200 s + 1)",
        "1e-200j/(s+1)*1e-200",
        "1/(s + 1e-200j) + 1/(s + 1e-200)",
        "1e-200j/(1e200s + 1)",
        "(1/(s + 1e-200j))^2",
    ],
)
def test_no_coefficient_is_lost_to_overflow_or_underflow(kind, text):
    with pytest.raises(ValueError, match=r"flows double|out of the range|only by a constant"):
        kind(text)


def test_a_negligible_term_may_underflow():
    assert PolyMatrix("(1 + 1e-200s + s^2)^2").coeffs.ravel().tolist() == [1, 2e-200, 2, 2e-200, 1]


@each_kind
@pytest.mark.parametrize(
    "text",
    [
        "9^99999999",
        "(2/3)^999999",
        "1" + "/1e9999" * 2000,
        "(s+1)^3000" + "/1e9999" * 30,
        "+".join(f"1/(1e9999+{k})" for k in range(500)),
        "[" + "9^999999," * 2000 + "1]",
    ],
    ids=short,
)
def test_every_kind_of_step_counts_towards_the_limit_on_work(kind, text):
    with pytest.raises(ValueError, match=r"limit on work.*position"):
        kind(text, exact=True)


@each_kind
@each_mode
def test_high_powers_of_the_variable_are_cheap(kind, exact):
    assert kind("+".join(["s^10000*1"] * 500), exact=exact) == kind("500s^10000", exact=exact)


@each_kind
@pytest.mark.parametrize("text", ["\N{THAI CHARACTER SARA AM}a", "\u037a", "s\ud800", "s\0"])
def test_characters_that_make_no_name(kind, text):
    with pytest.raises(ValueError, match="unexpected character"):
        kind(text)


@each_kind
def test_an_empty_matrix_after_a_byte_order_mark(kind):
    assert kind("\ufeff[](0x3)\r\n").shape == (0, 3)


@each_kind
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1;s\n3;4\n", "ambiguous semicolon.*position 1 "),
        ("1,5;2,5\r\n3,5;4,5", "ambiguous semicolon"),
        ("s, NaN", "must be finite"),
    ],
)
def test_what_spreadsheets_export(kind, text, message):
    with pytest.raises(ValueError, match=message):
        kind(text)


@pytest.mark.parametrize("text", ["[1;s\n3;4]", "1;s;3;4\n", "1;\ns;\n3\n4", "1;s+\n0;3;4"])
def test_semicolons_that_plainly_end_rows(text):
    assert PolyMatrix(text).shape == (4, 1)


POINT = Fraction(5, 7)
NUMBERS = ["0", "1", "2", "17", "0.25", ".5", "3.", "1e2", "25E-2", "007"]


def expression(rng, depth, rational):
    """Return a text, its value at POINT, and a bound on the sizes that went into that value."""
    operator = rng.choice("++-**/^" if depth else "ns")
    if operator in "ns":
        text = rng.choice(NUMBERS) if operator == "n" else "s"
        value = Fraction(text) if operator == "n" else POINT
        return text, value, value
    first, a, size = expression(rng, depth - 1, rational)
    if operator == "^":
        k = rng.randint(-2 if rational and a else 0, 3)
        spelled = rng.choice(
            [f"^{k}", f"**({k})", f"^{{{k}}}", ["⁰", "¹", "²", "³", "⁻²", "⁻¹"][k]]
        )
        return f"({first}){spelled}", a**k, size**k
    second, b, other = expression(rng, rng.randrange(depth), rational)
    if operator in "+-":
        return f"{first} {operator} ({second})", a + b if operator == "+" else a - b, size + other
    if operator == "*":
        return f"({first}){rng.choice(['', '*', ' ', '·'])}({second})", a * b, size * other
    if not b or not rational:
        second, b = "3", 3
    return f"({first})/({second})", a / b, size / abs(b)


def at_point(coefficients):
    return sum(Fraction(c[0][0]) * POINT**k for k, c in enumerate(coefficients))


def test_random_expressions_have_the_value_that_fractions_give():
    rng = random.Random(0)
    for _ in range(100 * EFFORT):
        text, value, size = expression(rng, 4, rational=False)
        assert at_point(PolyMatrix(text, exact=True).coeffs) == value, text
        assert abs(at_point(PolyMatrix(text).coeffs) - value) <= 1e-13 * size, text
        rotated = PolyMatrix(f"1j*({text})").coeffs
        assert abs(at_point(rotated.imag) - value) <= 1e-13 * size, text

        text, value, _ = expression(rng, 4, rational=True)
        matrix = RationalMatrix(text, exact=True)
        above, below = map(at_point, parts(matrix))
        assert above / below == value, text
        assert_parses_back(matrix)


def test_complex_ratios():
    matrix = RationalMatrix("2 + (1j/(s-1j))^3/(s^2/(s+2)) - s*(s+1)^-2 + (0/(s+1))^2")
    s = 0.3 + 0.2j
    expected = 2 + (1j / (s - 1j)) ** 3 / (s**2 / (s + 2)) - s / (s + 1) ** 2
    assert matrix(s)[0, 0] == pytest.approx(expected, rel=1e-13)


SEEDS = [
    "[s^2+3s+2, -2s; -1/4, 1e-3s^2+1]",
    "[[1/(s+1), s],\n [0, (s-1)/(2s+4)^2]]",
    "(1+2j)s^2 - 3i\t1/(s+1j)\r\n2\ts²",
    "1/(s+1) + 2/(s+1j)^2",
    "(s+1)(s-2)^3/7",
    "[](0x3)",
    "[[ 1.  -2.5]\n [ 3.   4. ]]",
    "Matrix([[s.^2, 1], [0, s ...\n + 1]])",
    "{{s, 1}, {0, s}}",
    r"$\begin{bmatrix}\frac{1}{3} s^{2} & 2 \cdot 10^{-5} \\ 0 & \frac{s}{s + 1}\end{bmatrix}$",
]
PIECES = [
    *"s10+-*/^()[]{},; \n\t.eEijx&$\\_²⁻\0\ufeff\N{MINUS SIGN}",
    *["1e308", "1e-308", "5e-324", "1j", "^99", "^-1", "^0", "9" * 18, "(s-s)", "/(s+1)", "*1e200"],
]


def mutant(rng):
    text = rng.choice(SEEDS)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        anything = chr(rng.randrange(rng.choice([0x100, 0x3000, 0x110000])))
        piece = rng.choice([*rng.choices(PIECES, k=4), "", anything, text[start : start + 5] * 2])
        text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 3]) :]
    return text


@each_kind
@each_mode
def test_damaged_text_is_read_or_refused(kind, exact):
    rng = random.Random(1)
    read = 0
    for _ in range(500 * EFFORT):
        text = mutant(rng)
        try:
            matrix = kind(text, exact=exact)
        except (ValueError, TypeError) as error:
            assert any(word in str(error) for word in ("position", "imaginary", "range")), text  # noqa: PT017
        else:
            read += 1
            assert_parses_back(matrix)
    assert read > 20


@settings(max_examples=60 * EFFORT)
@given(
    arrays(
        st.sampled_from([np.float64, np.complex128, np.int64]),
        (2, 3, 1, 2),
        elements={"allow_nan": False, "allow_infinity": False},
    ),
    st.sampled_from(["s", "e", "i", "j", "E2", "x_1"]),
)
def test_a_printed_rational_matrix_parses_back(coeffs, var):
    coeffs[1, -1] = 1
    assert_parses_back(RationalMatrix(*coeffs, exact=coeffs.dtype.kind == "i", var=var))
