"""The PolyMatrix type, and building one from others."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from polycore import PolyMatrix, poly, s
from reference import gaussian

TEXT = "[s^2+1, -s; 0, 2s-1/3]"


def test_kinds_of_data():
    z = sympy.Symbol("z")
    from_sympy = PolyMatrix(sympy.Matrix([[z**2 + 1, -z], [0, 2 * z - sympy.Rational(1, 3)]]))
    assert (from_sympy.is_exact, from_sympy.var) == (True, "z")
    assert PolyMatrix(from_sympy, var="s") == PolyMatrix(TEXT, exact=True) == PolyMatrix(TEXT)
    assert PolyMatrix(from_sympy.to_sympy()) == from_sympy
    assert PolyMatrix(sympy.I * z + 0.5) == PolyMatrix("1j*z + 0.5")
    assert PolyMatrix(np.polynomial.Polynomial([1, 2], domain=[0, 2])) == 2 * s - 1
    assert PolyMatrix(np.poly1d([2, -1])) == 2 * s - 1
    assert poly.block([[s**2 + 1, -s], [0, 2 * s - 1 / 3]]) == PolyMatrix(TEXT)
    assert [
        PolyMatrix(d).is_exact for d in ([[1]], [[Fraction(1)]], [[Fraction(1), 0.5]], "1/3")
    ] == [False, True, False, False]
    assert PolyMatrix([[0.1]]).to_exact().coeffs.item() == Fraction(1, 10)


def test_degrees_and_leading_matrices():
    p = PolyMatrix("[s^2+1, -s, 0; 3, 2s-1, 0]")
    assert (p.shape, p.degree, p.column_degrees, p.row_degrees) == ((2, 3), 2, [2, 1, -1], [2, 1])
    assert_array_equal(p.leading_column_matrix, [[1, -1, 0], [0, 2, 0]])
    assert_array_equal(p.leading_row_matrix, [[1, 0, 0], [0, 2, 0]])
    assert ((p - p).degree, (p - p).coeffs.shape) == (-1, (1, 2, 3))
    assert ((s + 1000) ** 6).degree == 6


@pytest.mark.parametrize("dtype", [float, complex, object])
def test_operations_commute_with_evaluation(rng, dtype):
    def random(*shape):
        return PolyMatrix(
            pc.exact_array(rng.integers(-9, 9, shape)) / 4
            if dtype is object
            else gaussian(rng, shape, dtype)
        )

    a, b, row, m = random(3, 2, 3), random(2, 3, 3), random(4, 1, 3), rng.integers(-3, 3, (2, 3))
    x = 0.3 + 0.8j
    for result, expected in [
        (a @ b, a(x) @ b(x)),
        (m @ b, m @ b(x)),
        (a @ [1, 2, 3], a(x) @ [[1], [2], [3]]),
        (a + row, a(x) + row(x)),
        (m - a, m - a(x)),
        (a * row, a(x) * row(x)),
        (m * a / 4, m * a(x) / 4),
        (a**3, a(x) ** 3),
        (a ** [0, 1, 2], a(x) ** [0, 1, 2]),
        (-a.T, -a(x).T),
        (a.reflect(), a(-x)),
        (a.conj(), a(np.conj(x)).conj()),
        (a.paraconj(), a(-np.conj(x)).conj().T),
        (b.trace(), [[np.trace(b(x))]]),
        (poly.diag(b.diagonal()), np.diag(np.diag(b(x)))),
        (a[1], a(x)[1:]),
        (a[::-1, [2, 0]], a(x)[::-1, [2, 0]]),
        (a[-1, 1], a(x)[1:, 1:2]),
        (poly.kron(a, b), np.kron(a(x), b(x))),
        (poly.matrix_power(b, 3), b(x) @ b(x) @ b(x)),
        (poly.vstack([a, row]), np.vstack([a(x), row(x)])),
        (poly.hstack([a, m]), np.hstack([a(x), m])),
        (poly.unvec(poly.kron(b.T, m) @ poly.vec(b), (2, 3)), m @ b(x) @ b(x)),
        (a.derivative(), a.coeffs[1] + 2 * x * a.coeffs[2]),
        (a.derivative(5), 0 * m),
        (a[:, :0] @ b[:0], 0 * m),
    ]:
        assert result.coeffs.dtype == dtype
        assert dtype is not object or all(type(c) is Fraction for c in result.coeffs.flat)
        assert_allclose(result(x), np.asarray(expected, complex), atol=1e-11)


def test_exactness_and_precision_follow_the_operands():
    exact = PolyMatrix(TEXT, exact=True)
    assert exact(3)[1, 1] == Fraction(17, 3)
    assert [(exact * k).is_exact for k in (2, Fraction(1, 2), 0.5, s)] == [True, True, False, False]
    single = PolyMatrix(np.ones((2, 2, 2), np.float32))
    assert (2.0 * single @ single + 1).coeffs.dtype == single(0.5).dtype == np.float32
    assert (single + exact).coeffs.dtype == (single + np.eye(2)).coeffs.dtype == np.float64
    assert exact(np.zeros((4, 5))).shape == (4, 5, 2, 2)


def test_it_is_immutable():
    data = np.ones((2, 1, 1))
    p = PolyMatrix(data)
    data[:] = 5
    assert p == s + 1
    assert len({p, s + 1, s}) == 2
    with pytest.raises(ValueError, match="read-only"):
        p.coeffs[0] = 2
    with pytest.raises(AttributeError):
        p.coeffs = data


@pytest.mark.parametrize("exact", [False, True])
def test_pickles_hold_only_public_names(exact):
    p = PolyMatrix(TEXT.replace("s", "z"), exact=exact)
    stored = pickle.dumps(p)
    assert b"polycore." not in stored
    assert repr(pickle.loads(stored)) == repr(p)


def test_trim_and_block_rows():
    p = PolyMatrix("[1e-17s^2 + s + 1e-17, 1e-9s^3 + 1]")
    assert p.trim() == PolyMatrix("[s + 1e-17, 1e-9s^3 + 1]")
    assert p.trim(1e-6).degree == 1
    assert_array_equal(
        poly.to_block_row("[s, 1; 2, 3s]", order="descending"), [[1, 0, 0, 1], [0, 3, 2, 0]]
    )
    assert poly.from_block_row(poly.to_block_row(p), 2) == p
    assert poly.diag([s, np.ones((1, 2))]) == PolyMatrix("[s, 0, 0; 0, 1, 1]")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: PolyMatrix([[np.nan]]), ValueError, "data must be finite"),
        (lambda: PolyMatrix(np.ones((1, 1, 1, 1))), ValueError, "data must have shape"),
        (lambda: PolyMatrix(1 / sympy.Symbol("s")), ValueError, "not a polynomial"),
        (
            lambda: PolyMatrix(sympy.Symbol("s") * sympy.Symbol("t")),
            ValueError,
            "only one variable",
        ),
        (lambda: s + PolyMatrix("z"), ValueError, "different variables: s and z"),
        (
            lambda: PolyMatrix(TEXT) + np.eye(3),
            ValueError,
            r"\(2, 2\) and \(3, 3\) do not broadcast",
        ),
        (lambda: PolyMatrix(TEXT) @ s, ValueError, "do not fit"),
        (lambda: divmod(s, PolyMatrix(TEXT)), ValueError, "must be a scalar"),
        (lambda: s / 0, ZeroDivisionError, "zero"),
        (lambda: s**-1, ValueError, "at least 0"),
        (lambda: s**0.5, TypeError, "integer"),
        (lambda: (s + 1) ** 10**9, ValueError, "degree"),
        (lambda: PolyMatrix(3, exact=True) ** 10**12, ValueError, "bits"),
        (
            lambda: poly.matrix_power(PolyMatrix(np.ones((2, 2)), exact=True), 10**12),
            ValueError,
            "bits",
        ),
        (lambda: (1e200 * s) ** 2, pc.NoSolutionError, "overflows"),
        (lambda: poly.block([[s, np.eye(2)]]), ValueError, "do not fit"),
        (lambda: poly.from_block_row(np.ones((2, 5)), 2), ValueError, "multiple of 2"),
        (lambda: poly.scale_row(TEXT, 0, s), ValueError, "nonzero constant"),
        (lambda: poly.add_row(TEXT, 1, -1, s), ValueError, "must differ"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()
