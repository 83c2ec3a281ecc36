import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from reference import gaussian, orthogonal


def planted(rng, m, n, dtype=float):
    """Return A, B, D, E, R and L."""
    return [gaussian(rng, shape, dtype) for shape in [(m, m), (n, n)] * 2 + [(m, n)] * 2]


def solve_planted(a, b, d, e, r, left, **options):
    return pc.solve_coupled_sylvester(a, b, a @ r - left @ b, d, e, d @ r - left @ e, **options)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 4), (5, 2), (7, 7), (40, 23)])
def test_planted_solution(dtype, m, n):
    data = planted(np.random.default_rng(m), m, n, dtype)
    assert_allclose(solve_planted(*data, check_condition=True), data[4:], atol=1e-10)


@pytest.mark.parametrize("zeros", [(0,), (1,), (2,), (3,), (0, 3), (1, 2)])
def test_zero_coefficients(zeros):
    data = planted(np.random.default_rng(0), 3, 4)
    for k in range(4):
        data[k] *= 0 if k in zeros else 1e30
    assert_allclose(solve_planted(*data), data[4:], atol=1e-11)


@pytest.mark.parametrize("sizes", list(itertools.product([1e-70, 1e60], repeat=3)))
def test_sizes_of_equations_and_unknowns_do_not_matter(sizes):
    first, second, unit = sizes
    a, b, d, e, r, left = planted(np.random.default_rng(1), 4, 3)
    found = solve_planted(
        first * a, first * unit * b, second * d, second * unit * e, r, left / unit
    )
    assert_allclose([found[0], found[1] * unit], [r, left], atol=1e-11)


def test_badly_scaled_pencils():
    rng = np.random.default_rng(2)
    a, b, d, e, r, left = planted(rng, 4, 4)
    p, q, u, v = 2.0 ** rng.integers(-40, 40, (4, 4))
    p, u = p[:, None], u[:, None]
    of_r, of_l = v / q[:, None], p / u.T
    found = solve_planted(p * a * q, u * b * v, p * d * q, u * e * v, r * of_r, left * of_l)
    assert_allclose([found[0] / of_r, found[1] / of_l], [r, left], atol=1e-10)


@pytest.mark.parametrize(
    ("a", "d", "b", "e", "message"),
    [
        ([1, 6], [1, 2], [3, 5], [1, 1], "share the eigenvalue 3"),
        ([1, 6], [1, 0], [3, 5], [0, 1], "share the eigenvalue infinity"),
        ([1, 0], [1, 0], [3, 5], [1, 1], r"pencil \(a, d\)"),
        ([1, 2], [1, 1], [0, 5], [0, 1], r"pencil \(b, e\)"),
    ],
)
def test_singular_equations(a, d, b, e, message):
    a, b, d, e = map(np.diag, (a, b, d, e))
    with pytest.raises(pc.SingularEquationError, match=message):
        pc.solve_coupled_sylvester(a, b, np.ones((2, 2)), d, e, np.eye(2))


def test_hidden_ill_conditioning_is_found():
    rng = np.random.default_rng(3)
    z = orthogonal(rng, 3)
    jordan = z @ np.eye(3, k=1) @ z.T
    data = [jordan, jordan + 2e-3 * np.eye(3), np.eye(3), np.eye(3), *gaussian(rng, (2, 3, 3))]
    with pytest.warns(pc.AccuracyWarning):
        solve_planted(*data, check_condition=True)


def test_exact_empty_and_single_precision():
    data = [
        pc.exact_array(np.rint(5 * x).astype(int)) for x in planted(np.random.default_rng(4), 3, 2)
    ]
    found = solve_planted(*data)
    assert found[0].dtype == object
    assert_array_equal(found, data[4:])
    assert solve_planted(*planted(np.random.default_rng(4), 0, 2))[1].shape == (0, 2)
    assert solve_planted(*planted(np.random.default_rng(4), 2, 2, np.float32))[1].dtype == "f4"


def test_batch_keeps_its_good_slices():
    rng = np.random.default_rng(5)
    a, b, d, e, c, f = planted(rng, 3, 2)
    stack = gaussian(rng, (4, 2, 2))
    stack[2, 0, 0] = np.inf
    with pytest.warns(pc.AccuracyWarning, match="b must be finite"):
        r, left = pc.solve_coupled_sylvester(a, stack, c, d, e, f, on_error="nan")
    for k, b in enumerate(stack):
        expected = np.nan if k == 2 else pc.solve_coupled_sylvester(a, b, c, d, e, f)
        assert_array_equal([r[k], left[k]], expected)
