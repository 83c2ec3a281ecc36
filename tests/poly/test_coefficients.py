"""The batched functions on arrays of coefficients."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from polycore import poly
from reference import gaussian

sizes = st.integers(0, 9)
lengths = st.integers(1, 24)
fields = st.sampled_from([float, complex])


def plain_product(a, b):
    batch = np.broadcast_shapes(a.shape[:-3], b.shape[:-3])
    shape = (*batch, a.shape[-3] + b.shape[-3] - 1, a.shape[-2], b.shape[-1])
    c = np.zeros(shape, np.result_type(a, b))
    for i, j in np.ndindex(a.shape[-3], b.shape[-3]):
        c[..., i + j, :, :] += a[..., i, :, :] @ b[..., j, :, :]
    return c


def stacked(coeffs, order):
    coeffs = coeffs[..., :: 1 if order == "ascending" else -1, :, :]
    *batch, length, rows, columns = coeffs.shape
    return coeffs.reshape(*batch, length * rows, columns)


@given(lengths, lengths, sizes, sizes, sizes, fields, st.sampled_from(["auto", "direct", "fft"]))
def test_convolve(d, e, p, m, q, dtype, method):
    rng = np.random.default_rng(d)
    a, b = gaussian(rng, (2, 1, d, p, m), dtype), gaussian(rng, (3, e, m, q))
    assert_allclose(poly.convolve(a, b, method=method), plain_product(a, b), atol=1e-12)


def test_high_degrees_keep_small_leading_coefficients(rng):
    flat = gaussian(rng, 3000)
    assert_allclose(poly.convolve(flat, flat).ravel(), np.convolve(flat, flat), atol=1e-11)
    decaying = 0.9 ** np.arange(3000)
    assert_allclose(
        poly.convolve(decaying, decaying).ravel(), np.convolve(decaying, decaying), rtol=1e-12
    )


@pytest.mark.parametrize("interior", [0, 1e-20])
def test_high_degrees_keep_small_interior_coefficients(interior):
    a = np.r_[0.3, np.full(1999, interior), 0.7]
    assert_allclose(poly.convolve(a, a).ravel(), np.convolve(a, a), rtol=1e-12)


def test_high_degrees_keep_integers_exact(rng):
    a = rng.integers(-9, 10, 3000)
    assert_array_equal(poly.convolve(a, a).ravel(), np.convolve(a, a))


def test_a_cancelled_leading_coefficient_is_zero():
    a = np.array([[[1.0, 1.0]], [[0.1, 0.3]]])
    b = np.array([[[1.0], [2.0]], [[3.0], [-1.0]]])
    assert poly.convolve(a, b)[2] == 0


@given(
    st.integers(1, 5),
    st.integers(0, 5),
    sizes,
    sizes,
    st.sampled_from(["ascending", "descending"]),
    st.sampled_from("fdFD"),
)
def test_block_toeplitz_multiplies(d, k, p, m, order, dtype):
    rng = np.random.default_rng(d)
    a, x = gaussian(rng, (2, d, p, m), np.dtype(dtype)), gaussian(rng, (k + 1, m, 2))
    t = poly.block_toeplitz(a, k, order=order)
    assert t.dtype == dtype
    assert_allclose(t @ stacked(x, order), stacked(plain_product(a, x), order), atol=1e-12)


@pytest.mark.parametrize("order", ["ascending", "descending"])
@pytest.mark.parametrize(("k", "x_length", "y_length"), [(None, 1, 3), (2, 3, 3)])
def test_sylvester_resultant_adds_two_products(rng, order, k, x_length, y_length):
    a, b = gaussian(rng, (5, 4, 2, 2)), gaussian(rng, (2, 2, 3))
    x, y = gaussian(rng, (x_length, 2, 1)), gaussian(rng, (y_length, 3, 1))
    total = plain_product(a, x)
    total[:, : y_length + 1] += plain_product(b, y)
    unknowns = np.vstack([stacked(x, order), stacked(y, order)])
    assert_allclose(
        poly.sylvester_resultant(a, b, k, order=order) @ unknowns, stacked(total, order)
    )


def test_its_determinant_is_the_resultant():
    a, b = pc.PolyMatrix("2s^3 - s/3 + 1", exact=True), pc.PolyMatrix("s^3 + 5s - 7", exact=True)
    matrix = poly.sylvester_resultant(a, b, order="descending")
    assert all(type(entry) is Fraction for entry in matrix.flat)
    assert sympy.Matrix(matrix).det() == sympy.resultant(a.to_sympy()[0], b.to_sympy()[0])


def test_evaluate_broadcasts(rng):
    a, points = gaussian(rng, (4, 1, 3, 2, 5)), gaussian(rng, 6, complex)
    expected = sum(a[:, :, k] * points[:, None, None] ** k for k in range(3))
    assert_allclose(poly.evaluate(a, points), expected)


@pytest.mark.parametrize("length", [1, 2, 4])
def test_linearize(rng, length):
    coeffs, x = gaussian(rng, (3, length, 2, 3), complex), gaussian(rng, (3, 1))
    e, a = poly.linearize(coeffs)
    image = (0.7 * e - a) @ np.vstack([0.7**k * x for k in reversed(range(max(length - 1, 1)))])
    assert_allclose(image[:, :2], poly.evaluate(coeffs, 0.7) @ x)
    assert_allclose(image[:, 2:], 0, atol=1e-15)


def test_exact_arrays_stay_exact(rng):
    a, b = pc.exact_array(rng.integers(-5, 5, (2, 3, 2, 2))) / 3, rng.integers(-5, 5, (2, 2, 2))
    for exact, rounded in [
        (poly.convolve(a, b), poly.convolve(a.astype(float), b)),
        (poly.evaluate(a, [2, 3]), poly.evaluate(a, [2.0, 3.0])),
        (poly.block_toeplitz(a, 2), poly.block_toeplitz(a.astype(float), 2)),
        (poly.linearize(a)[1], poly.linearize(a.astype(float))[1]),
    ]:
        assert all(type(entry) is Fraction for entry in exact.flat)
        assert_allclose(exact.astype(float), rounded, atol=1e-14)


@pytest.mark.parametrize(
    "call",
    [
        lambda a, **options: poly.block_toeplitz(a, 2, **options),
        lambda a, **options: poly.sylvester_resultant(a[0], a, **options),
        lambda a, **options: poly.convolve(a, a, **options),
        lambda a, **options: poly.convolve(a, a, method="fft", **options),
        lambda a, **options: poly.evaluate(a, 2, **options),
        lambda a, **options: poly.linearize(a, **options)[0],
    ],
)
def test_a_bad_slice_spoils_no_other(rng, call):
    a = gaussian(rng, (4, 3, 2, 2))
    expected = call(a)
    a[2, 1, 0, 0] = np.nan
    with pytest.raises(ValueError, match="must be finite") as caught:
        call(a)
    assert caught.value.indices == [(2,)]
    with pytest.warns(pc.AccuracyWarning):
        result = call(a, on_error="nan")
    assert_array_equal(np.isnan(result).all(axis=tuple(range(1, result.ndim))), [0, 0, 1, 0])
    assert_allclose(result[[0, 1, 3]], expected[[0, 1, 3]], atol=1e-13)


def test_bad_arguments():
    with pytest.raises(ValueError, match="k must be at least 0"):
        poly.block_toeplitz([1, 2], -1)
    with pytest.raises(ValueError, match="order must be one of"):
        poly.block_toeplitz([1, 2], 1, order="up")
    with pytest.raises(ValueError, match="at least one coefficient"):
        poly.block_toeplitz(np.ones((0, 2, 2)), 1)
    with pytest.raises(ValueError, match=r"b must have shape \(2, 3, 2\) to match a"):
        poly.convolve(np.ones((2, 2, 3)), np.ones((2, 2, 2)))
