import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from reference import cases, dense, floats, gaussian, model, orthogonal

PITFALLS = cases("pitfalls")
norm = np.linalg.norm


def stable(rng, n, dtype, discrete):
    a = gaussian(rng, (n, n), dtype)
    poles = np.linalg.eigvals(a)
    return a / (1.2 * abs(poles).max()) if discrete else a - (poles.real.max() + 0.3) * np.eye(n)


def hankel_values(a, b, c):
    return scipy.linalg.svdvals(pc.lyapunov_cholesky(a, b) @ pc.lyapunov_cholesky(a.T, c.T).T)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("descriptor", [False, True])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 1), (3, 7), (8, 2), (9, 9), (60, 3)])
def test_factor_solves_the_equation(dtype, discrete, descriptor, n, m):
    rng = np.random.default_rng(n)
    e = 5 * gaussian(rng, (n, n), dtype) if descriptor else np.eye(n)
    a, b = e @ stable(rng, n, dtype, discrete), gaussian(rng, (n, m), dtype)
    u = pc.lyapunov_cholesky(a, b, e=e if descriptor else None, discrete=discrete)
    assert u.dtype == dtype
    assert_array_equal(u, np.triu(u))
    assert_array_equal(u.diagonal(), abs(u.diagonal()))
    x, ah, eh = u.conj().T @ u, a.conj().T, e.conj().T
    left = a @ x @ ah - e @ x @ eh if discrete else a @ x @ eh + e @ x @ ah
    assert norm(left + b @ b.conj().T) <= 1e-14 * (norm(a) + norm(e)) ** 2 * norm(x)


@pytest.mark.parametrize("name", ["mor_building", "mor_heat", "mor_iss"])
def test_published_hankel_singular_values(name):
    data = model(name)
    expected = np.sort(data["hsv"].ravel())[::-1]
    found = hankel_values(*(dense(data[key]) for key in "ABC"))
    assert_allclose(found, expected, rtol=0, atol=1e-9 * expected[0])


def test_gramian_that_rounding_makes_indefinite():
    case = PITFALLS["gramian-factor-semidefinite"]
    a, b, c = (floats(case["given"][key]) for key in "ABC")
    assert_allclose(pc.lyapunov_cholesky(a, b), case["expect"]["U"], rtol=0, atol=1e-13)
    assert_allclose(hankel_values(a, b, c), case["expect"]["hsv"], rtol=0, atol=1e-13)


def test_badly_scaled_gramian():
    case = PITFALLS["badly-scaled-gramian"]
    u = pc.lyapunov_cholesky(case["given"]["A"], case["given"]["B"])
    x = floats(case["expect"]["X"])
    assert (abs(u.T @ u - x) <= 1e-10 * np.sqrt(np.outer(x.diagonal(), x.diagonal()))).all()


@pytest.mark.parametrize("discrete", [False, True])
def test_units_of_a_descriptor_model_do_not_matter(discrete):
    rng = np.random.default_rng(1)
    e, b = orthogonal(rng, 5), gaussian(rng, (5, 2))
    a = e @ stable(rng, 5, float, discrete)
    rows, cols = 2.0 ** rng.integers(-40, 40, (5, 1)), 2.0 ** rng.integers(-40, 40, 5)
    u = pc.lyapunov_cholesky(rows * a * cols, rows * b, e=rows * e * cols, discrete=discrete)
    assert_allclose(u * cols, pc.lyapunov_cholesky(a, b, e=e, discrete=discrete), atol=1e-11)


@pytest.mark.parametrize(("of_a", "of_b"), [(1e-300, 1), (1e300, 1e300), (2, 1e-300), (1, 1e300)])
def test_extreme_magnitudes(of_a, of_b):
    a, b = np.array([[-1, 2], [-3, -1.0]]), np.array([[1], [2.0]])
    expected = pc.lyapunov_cholesky(a, b) * (of_b / np.sqrt(of_a))
    assert_allclose(pc.lyapunov_cholesky(a * of_a, b * of_b), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("a", "options", "eigenvalue"),
    [
        ([[-1, 5], [0, 0.25]], {}, "0.25"),
        ([[0, 2], [-2, 0]], {}, ".*2j"),
        ([[0, 0], [0, 0]], {}, "0"),
        ([[0.5, 1], [0, -1]], {"discrete": True}, "-1"),
        ([[-1, 0], [0, -3]], {"e": [[1, 0], [0, -2]]}, "1.5"),
        ([[-1, 0], [0, -3]], {"e": [[1, 0], [0, 0]]}, "infinity"),
    ],
)
def test_unstable_eigenvalue_is_named(a, options, eigenvalue):
    with pytest.raises(pc.NoSolutionError, match=f"unstable.*eigenvalue {eigenvalue} is"):
        pc.lyapunov_cholesky(a, [[1], [1]], **options)


def test_singular_pencil():
    with pytest.raises(pc.SingularEquationError, match="pencil"):
        pc.lyapunov_cholesky(np.diag([-1, 0]), np.eye(2), e=np.diag([1, 0]))


def test_barely_stable_matrix_warns():
    with pytest.warns(pc.AccuracyWarning):
        pc.lyapunov_cholesky([[-1e-14, 1], [-1, -1e-14]], [[1], [1]])


def test_degenerate_shapes_and_ranks():
    assert pc.lyapunov_cholesky(np.zeros((0, 0)), np.zeros((0, 2))).shape == (0, 0)
    assert_array_equal(pc.lyapunov_cholesky(-np.eye(2), np.zeros((2, 0))), np.zeros((2, 2)))
    assert_allclose(pc.lyapunov_cholesky(-np.eye(2) / 2, [[3], [0]]), [[3, 0], [0, 0]])
    assert_allclose(pc.lyapunov_cholesky(np.zeros((2, 2)), np.eye(2), discrete=True), np.eye(2))
    assert pc.lyapunov_cholesky(np.float32(-2), np.float32(1)).dtype == np.float32


def test_batch_keeps_its_good_slices():
    rng = np.random.default_rng(2)
    a = np.array([stable(rng, 4, float, False) for _ in range(3)])[:, None]
    b = gaussian(rng, (5, 4, 2))
    a[1] *= -1
    b[3, 0, 0] = np.nan
    with pytest.raises(pc.PolycoreError) as caught:
        pc.lyapunov_cholesky(a, b, workers=2)
    for i, j in np.ndindex(3, 5):
        assert ((i, j) in caught.value.indices) == (i == 1 or j == 3)
        expected = np.nan if i == 1 or j == 3 else pc.lyapunov_cholesky(a[i, 0], b[j])
        assert_array_equal(caught.value.solution[i, j], expected)
