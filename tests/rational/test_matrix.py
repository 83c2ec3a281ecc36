"""RationalMatrix: reading, printing, arithmetic and evaluation."""

import pickle
from fractions import Fraction

import control
import numpy as np
import pytest
import scipy.signal
import sympy

import polycore as pc
from polycore import PolyMatrix, RationalMatrix
from rationals import POINTS
from reference import assert_equal, gaussian


def random_matrix(rng, kind, shape=(2, 2)):
    if kind == "exact":
        parts = [pc.exact_array(rng.integers(1, 9, (3, *shape))) for _ in range(2)]
    else:
        parts = gaussian(rng, (2, 3, *shape), kind)
    return RationalMatrix(*parts)


KINDS = pytest.mark.parametrize("kind", ["exact", float, complex])


@KINDS
def test_operators_agree_with_values(rng, kind):
    g, h, row = random_matrix(rng, kind), random_matrix(rng, kind), random_matrix(rng, kind, (1, 2))
    p, m, z = PolyMatrix("[s, 1; 2, s^2]", exact=True), np.array([[1, 2], [3, 5]]), POINTS
    for result, values in [
        (g + h, g(z) + h(z)),
        (g - row, g(z) - row(z)),
        (g * h / row, g(z) * h(z) / row(z)),
        (g @ h, g(z) @ h(z)),
        (p @ g - p, p(z) @ g(z) - p(z)),
        (p / g + p * g, p(z) / g(z) + p(z) * g(z)),
        (m @ g @ m, m @ g(z) @ m),
        (1 - 2 / g**-2, 1 - 2 * g(z) ** 2),
        (g + "1/s", g(z) + 1 / z[:, None, None]),
        (-g.T[0], -g(z).mT[:, :1]),
        (g.paraconj(), g(-z.conj()).conj().mT),
        (g.trace(), np.trace(g(z), axis1=1, axis2=2)[:, None, None]),
    ]:
        assert isinstance(result, RationalMatrix)
        assert result.is_exact == (kind == "exact")
        assert_equal(result(z), values)
    assert_equal(g.numerator(z) / g.denominator(z), g(z))
    assert_equal(g.derivative(2)(z), (g(z + 1e-4) - 2 * g(z) + g(z - 1e-4)) / 1e-8, 1e-5)


@KINDS
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (0, 2)])
def test_round_trips(rng, kind, shape):
    g = random_matrix(rng, kind, shape)
    for copy in (RationalMatrix(str(g), exact=g.is_exact), pickle.loads(pickle.dumps(g))):
        assert copy == g
        assert (copy.is_exact, hash(copy)) == (g.is_exact, hash(g))


def test_printing():
    g = RationalMatrix("[1/(2x_1), -x_1/(x_1^2+1); 0, x_1/3 + 1]", exact=True)
    assert str(g) == "[(1/2)/x_1, -x_1/(x_1^2 + 1);\n         0,        x_1/3 + 1]"
    assert r"\frac{\frac{1}{2}}{\mathit{x\_1}}" in g._repr_latex_()
    assert repr(RationalMatrix("z^-1")) == 'RationalMatrix("1/z")'


def test_other_libraries():
    z = sympy.Symbol("z")
    g = RationalMatrix(sympy.Matrix([[1 / (z + 1) + 1 / z, sympy.Rational(1, 3)]]))
    assert g.is_exact
    assert g == RationalMatrix("[(2z+1)/(z^2+z), 1/3]", exact=True) == RationalMatrix(g.to_sympy())
    function = g.to_control()
    assert function.dt is True
    assert RationalMatrix(function) == g.to_float()
    assert RationalMatrix(control.tf([1, 2], [2, 0, 4])) == RationalMatrix("(s+2)/(2s^2+4)")
    assert RationalMatrix(scipy.signal.ZerosPolesGain([1], [2, 3], 4)) == RationalMatrix(
        "4(s-1)/((s-2)(s-3))"
    )
    with pytest.raises(TypeError, match="transfer_matrix"):
        RationalMatrix(control.rss(2))


def test_exactness_and_precision():
    assert RationalMatrix(PolyMatrix("s", exact=True), "s + 1").is_exact
    assert RationalMatrix("1/(s+1)", exact=True)(Fraction(1, 2)).item() == Fraction(2, 3)
    assert not (RationalMatrix("1/s", exact=True) + 0.5).is_exact
    assert RationalMatrix("1/(s+0.1)").to_exact() == RationalMatrix("10/(10s+1)", exact=True)
    single = RationalMatrix(np.float32([1, 2]), np.float32([3, 1, 1]))
    assert (2.0 * single + single).numerator.coeffs.dtype == np.float32
    assert pc.rational.right_fraction(single)[1].coeffs.dtype == np.float32


def test_typed_factors_cancel():
    assert str(RationalMatrix("1/((s+0.1)(s+0.2))") * RationalMatrix("s+0.1")) == "1/(s + 0.2)"


def test_values_far_out_do_not_overflow():
    assert_equal(RationalMatrix("[(2s^40+1)/(s^40+s), 1/s]")(1e30), [[2, 1e-30]], 1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/2s", "ambiguous"),
        ("1/(s+1)(s+2)", "ambiguous"),
        ("1/(s-s)", "division by zero"),
        ("1/(s+1)^100000", "limit"),
        ("((1/(s+7) + 1/3)^900)^900", "limit"),
        ("(1/(s+1j))^99999999", "limit"),
        ("__import__('os')", None),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(ValueError, match=message):
        RationalMatrix(text)


def test_errors():
    g = RationalMatrix("[1/(s+1), 0]")
    with pytest.raises(pc.SingularEquationError, match="zero at -1"):
        g([0, -1])
    with pytest.raises(ZeroDivisionError, match="denominator"):
        1 / g
    with pytest.raises(ZeroDivisionError, match="denominator"):
        RationalMatrix("s", 0)
    with pytest.raises(ValueError, match="different variables"):
        g + RationalMatrix("1/z")
    with pytest.raises(ValueError, match="do not fit"):
        g @ g
    with pytest.raises(ValueError, match="refused"):
        g**100_000
    with pytest.raises(pc.NoSolutionError, match="range"):
        RationalMatrix("1/(s+1e200)^2")


def test_a_polynomial_hashes_as_the_equal_poly_matrix():
    for text in ("0", "3", "[s^2, 1]"):
        assert hash(pc.RationalMatrix(text)) == hash(pc.PolyMatrix(text))


def test_a_vector_on_the_right_side_fits_the_side():
    g = pc.RationalMatrix("[1/(s+1), s; 2, 1]", exact=True)
    assert g @ pc.rational.solve(g, [1, 2]) == [[1], [2]]
    assert pc.rational.solve(g, [1, 2], side="right") @ g == [[1, 2]]
