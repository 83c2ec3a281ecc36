"""Inputs that stall iterations, leave the range of doubles, or only look solvable."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from linear_equations import ALL, DISCRETE, GENERALIZED, METHODS, SYLVESTER, SYLVESTERS
from reference import gaussian, orthogonal

each_method = pytest.mark.parametrize("method", METHODS)
each_field = pytest.mark.parametrize("dtype", [float, complex])
alone_and_stacked = pytest.mark.parametrize("batch", [(), (9,)], ids=["alone", "stacked"])


def hard_matrices(rng, n):
    """Matrices of norm about one on which QR iterations are known to stall or to underflow."""
    turn = orthogonal(rng, n)
    grades = np.logspace(0, -250, n)
    swaps = np.kron(np.eye(n // 2 + 1), [[0, 1], [1, 0]])[:n, :n]
    links = np.diag(np.arange(n - 1) % 2, 1)
    matrices = [
        np.zeros((n, n)),
        np.ones((n, n)) / n,
        np.roll(np.eye(n), 1, axis=0),
        np.roll(np.eye(n), -1, axis=0),
        np.eye(n, k=1),
        np.eye(n, k=-1),
        np.eye(n, k=1) - np.eye(n, k=-1),
        np.eye(n, k=1) + np.eye(n, k=-1),
        np.eye(n, k=-1) + 1e-150 * np.eye(n, k=n - 1),
        turn @ (np.eye(n) + np.eye(n, k=1)) @ turn.T,
        turn @ np.eye(n, k=1) @ turn.T,
        turn,
        np.eye(n) + 1e-15 * gaussian(rng, (n, n)),
        np.eye(n) + 1e-9 * np.roll(np.eye(n), 1, axis=0),
        grades[:, None] * gaussian(rng, (n, n)) / n,
        grades[::-1] * gaussian(rng, (n, n)) / n,
        np.sqrt(np.outer(grades, grades)) * gaussian(rng, (n, n)) / n,
        1e-200 * gaussian(rng, (n, n)),
    ]
    return np.array(matrices + [swaps + h * (links - links.T) for h in (1e-3, 1e-6, 1e-9, 1e-12)])


@each_field
@pytest.mark.filterwarnings("ignore::polycore.AccuracyWarning")
@pytest.mark.parametrize("n", [7, 50])
def test_no_equation_leaves_a_trace_in_the_storage_of_the_next(rng, n, dtype):
    problems = [(equation, equation.random(rng, n, n, dtype)) for equation in ALL]
    expected = [equation.solve(*operands).tobytes() for equation, operands in problems]
    for hard in hard_matrices(rng, n):
        spoiler, (*coefficients, q) = problems[rng.integers(len(problems))]
        scale = 10.0 ** rng.choice([-300, 0, 300])
        spoiler.solve(
            *(hard if rng.random() < 0.7 else m for m in coefficients), scale * q, on_error="nan"
        )
        k = rng.integers(len(problems))
        equation, operands = problems[k]
        assert equation.solve(*operands).tobytes() == expected[k]


@each_method
@each_field
@pytest.mark.parametrize("equation", SYLVESTERS, ids=repr)
@pytest.mark.parametrize("n", [2, 3, 4, 5, 8, 13, 33, 135])
def test_iterations_converge(rng, equation, method, dtype, n):
    hard = hard_matrices(rng, n).astype(dtype)
    easy = gaussian(rng, (len(hard), n, n)) / n
    q = gaussian(rng, hard.shape, dtype)
    if equation is GENERALIZED:
        operands = [easy + 5 * np.eye(n), np.eye(n) + easy[::-1] / 10, easy[::-1], hard, q]
    else:
        operands = [easy / 10 if equation is DISCRETE else easy + 5 * np.eye(n), hard, q]
    assert equation.residual(operands, equation.solve(*operands, method=method)) < 1e-14
    for one in zip(*operands, strict=True) if n < 20 else ():
        assert equation.residual(one, equation.solve(*one, method=method)) < 1e-14


@each_method
@each_field
@pytest.mark.parametrize("n", [3, 30])
def test_extreme_scales_mixed_in_one_batch(rng, method, dtype, n):
    a, b, q = SYLVESTER.random(rng, n, n, dtype)
    x = pc.solve_sylvester(a, b, q)
    of_operator = np.array([1, 1e200, 1e-200, 1e300, 1e-300, 1, 1, 1e-150, 1e30, 1e-31])[
        :, None, None
    ]
    of_side = np.array([1, 1e200, 1e-200, 1e20, 1e-20, 1e300, 1e-300, 1e150, 1e-30, 1e31])[
        :, None, None
    ]
    scaled = pc.solve_sylvester(a * of_operator, b * of_operator, q * of_side, method=method)
    assert np.abs(scaled * (of_operator / of_side) - x).max() < 1e-11 * np.abs(x).max()


@each_method
@alone_and_stacked
def test_factors_whose_product_leaves_the_range(rng, method, batch):
    a, b, c, d, e = GENERALIZED.random(rng, 5, 4, batch=batch)
    x = pc.solve_generalized_sylvester(a, b, c, d, e)
    y = pc.solve_generalized_sylvester(
        1e200 * a, 1e200 * b, 1e300 * c, 1e100 * d, 1e300 * e, method=method
    )
    assert_allclose(1e100 * y, x, rtol=1e-9)
    y = pc.solve_discrete_sylvester(1e200 * a, 1e-200 * b, e, method=method)
    assert_allclose(y, pc.solve_discrete_sylvester(a, b, e), rtol=1e-9)
    y = pc.solve_discrete_sylvester(1e200 * a, 1e200 * b, 1e300 * e, method=method)
    assert_allclose(1e100 * a @ y @ b, -e, rtol=1e-9)
    y = pc.solve_sylvester(1e-200 * a, 1e200 * b, e, method=method)
    assert_allclose(1e200 * y @ b, e, rtol=1e-9)


@pytest.mark.parametrize("n", [3, 4, 15, 50])
@pytest.mark.parametrize("spread", [1e-8, 1e-9, 1e-11, 1e-13])
def test_qz_converges_on_several_tight_clusters(rng, n, spread):
    cluster = spread * np.roll(np.eye(n), 1, axis=0)
    d = np.kron(np.diag([1, -0.5]), np.eye(n)) + np.kron(np.eye(2), cluster)
    d[:n, n:] = gaussian(rng, (n, n))
    operands = [5 * np.eye(2), np.eye(2 * n), np.eye(2), d, gaussian(rng, (2, 2 * n))]
    x = pc.solve_generalized_sylvester(*operands, method="bartels-stewart")
    assert GENERALIZED.residual(operands, x) < 1e-14


@alone_and_stacked
def test_subnormal_and_largest_entries(batch):
    tiny, huge = 5e-324, np.finfo(float).max
    ones = np.ones((*batch, 1, 1))
    assert_array_equal(pc.solve_sylvester(tiny, tiny, 4 * tiny * ones), 2 * ones)
    assert_array_equal(pc.solve_sylvester(huge, huge, huge * ones), ones / 2)


@alone_and_stacked
@pytest.mark.parametrize(("dtype", "scale"), [(np.float64, 1e200), (np.float32, 1e25)])
def test_a_solution_that_overflows_is_an_error(batch, dtype, scale):
    small = np.full((*batch, 1, 1), 1 / scale, dtype)
    with pytest.raises(pc.NoSolutionError, match="overflows"):
        pc.solve_sylvester(small, small, 1 / small)


def test_an_eigenvalue_whose_modulus_overflows_is_named():
    huge = 1.5e308 + 1.5e308j
    with pytest.raises(pc.SingularEquationError, match=r"1.5e\+308\+1.5e\+308j"):
        pc.solve_sylvester(huge, -huge, 1)


class TestBalancing:
    @each_field
    @alone_and_stacked
    @pytest.mark.parametrize("equation", ALL, ids=repr)
    @pytest.mark.parametrize("spread", [12, 25, 200])
    def test_units_do_not_matter(self, rng, equation, dtype, batch, spread):
        *coefficients, q = equation.random(rng, 6, 5, dtype, batch)
        x = equation.solve(*coefficients, q)
        rows = 2.0 ** rng.permutation(np.linspace(-spread, spread, 6).round())
        columns = rows if equation.is_lyapunov else 2.0 ** np.linspace(spread, -spread, 5).round()
        units = {"m": rows, "n": 1 / columns}
        scaled = [
            units[s][:, None] * c / units[s]
            for s, c in zip(equation.sides, coefficients, strict=True)
        ]
        y = equation.solve(*scaled, np.outer(rows, columns) * q)
        assert np.abs(y / np.outer(rows, columns) - x).max() < 1e-10 * np.abs(x).max()

    @each_method
    @pytest.mark.parametrize("equation", SYLVESTERS, ids=repr)
    def test_the_residual_stays_small_in_the_original_units(self, rng, equation, method):
        """Sparse and graded matrices, on some of which balancing does harm."""
        operands = equation.random(rng, 5, 4, batch=(1500,))
        for c in operands[:-1]:
            c *= 10.0 ** rng.integers(-12, 4, c.shape) * (rng.random(c.shape) < 0.7)
            c += np.eye(c.shape[-1]) * rng.uniform(0.1, 0.9, (len(c), 1, 1))
        with warnings.catch_warnings(action="ignore", category=pc.AccuracyWarning):
            x = equation.solve(*operands, method=method)
        assert equation.residual(operands, x) < 2e-15

    @alone_and_stacked
    def test_a_nearly_nilpotent_matrix_is_not_harmed(self, rng, batch):
        a = np.eye(6, k=1) + 1e-120 * np.eye(6, k=-5)
        operands = [a, 2 * np.eye(3) + gaussian(rng, (3, 3)) / 4, gaussian(rng, (*batch, 6, 3))]
        assert SYLVESTER.residual(operands, pc.solve_sylvester(*operands)) < 2e-15


def is_flagged(solve, *operands, **options):
    try:
        solve(*operands, **options)
    except (pc.SingularEquationError, pc.AccuracyWarning):  # warnings are errors in these tests
        return True
    return False


def similarity(rng, n, condition):
    return orthogonal(rng, n) * np.geomspace(1, condition, n) @ orthogonal(rng, n)


def singular_pair(rng, m, n, jordan):
    """Triangular A and B, where A and -B share the eigenvalue 1, in blocks of the given order."""
    a, b = np.diag(rng.uniform(2, 3, m)), np.diag(rng.uniform(2, 3, n))
    a[:jordan, :jordan] = np.eye(jordan) + np.eye(jordan, k=1)
    b[:jordan, :jordan] = -a[:jordan, :jordan]
    return a, b


class TestSingular:
    @each_method
    @alone_and_stacked
    @pytest.mark.parametrize("jordan", [1, 2, 3])
    @pytest.mark.parametrize("condition", [1, 1e2, 1e4])
    def test_no_solution_in_disguise(self, rng, method, batch, jordan, condition):
        for m, n in [(3, 3), (8, 5), (20, 40)] * 8:
            a, b = singular_pair(rng, m, n, jordan)
            s, t = similarity(rng, m, condition), similarity(rng, n, condition)
            a, b = s @ a @ np.linalg.inv(s), np.linalg.inv(t) @ b @ t
            q = gaussian(rng, (*batch, m, n))
            assert is_flagged(pc.solve_sylvester, a, b, q, method=method)
            assert is_flagged(pc.solve_sylvester, a, b, s @ q @ t, method=method)
            assert is_flagged(
                pc.solve_discrete_sylvester,
                a,
                -np.linalg.inv(t) @ np.linalg.inv(singular_pair(rng, m, n, jordan)[1]) @ t,
                q,
                method=method,
            )
            assert is_flagged(pc.solve_generalized_sylvester, s @ a, t, s, b @ t, q, method=method)

    @each_method
    @alone_and_stacked
    @pytest.mark.parametrize("jordan", [1, 2, 3, 6])
    def test_many_solutions_are_caught_on_request(self, rng, method, batch, jordan):
        for m, n in [(6, 6), (9, 7), (20, 40)] * 5:
            a, b = singular_pair(rng, m, n, jordan)
            s, t = similarity(rng, m, 10), similarity(rng, n, 10)
            a, b = s @ a @ np.linalg.inv(s), np.linalg.inv(t) @ b @ t
            x = gaussian(rng, (*batch, m, n))
            assert is_flagged(
                pc.solve_sylvester, a, b, a @ x + x @ b, method=method, check_condition=True
            )

    @alone_and_stacked
    def test_single_precision_rounding_does_not_hide_it(self, rng, batch):
        a, b = singular_pair(rng, 4, 4, 1)
        s, t = orthogonal(rng, 4), orthogonal(rng, 4)
        operands = [s @ a @ s.T, t @ b @ t.T, gaussian(rng, (*batch, 4, 4))]
        assert is_flagged(pc.solve_sylvester, *(m.astype(np.float32) for m in operands))

    @alone_and_stacked
    @pytest.mark.parametrize("equation", ALL, ids=repr)
    def test_the_estimate_changes_no_good_answer(self, rng, equation, batch):
        operands = equation.random(rng, 7, 6, batch=batch)
        assert_array_equal(
            equation.solve(*operands, check_condition=True), equation.solve(*operands)
        )

    @alone_and_stacked
    def test_zero_operator(self, batch):
        with pytest.raises(pc.SingularEquationError, match=r"eigenvalue 0$"):
            pc.solve_sylvester(np.zeros((3, 3)), np.zeros((2, 2)), np.zeros((*batch, 3, 2)))

    @pytest.mark.parametrize("larger", ["a", "b"])
    def test_the_message_names_the_eigenvalue_of_a(self, larger):
        a, b = ([4.0, 7, 9], [11.0]) if larger == "a" else ([4.0], [11.0, 7, 9])
        mix = {1: np.eye(1), 3: np.array([[1.0, 1, 0], [1, 2, 1], [1, 1, 1]])}

        def full(values):
            return mix[len(values)] @ np.diag(values) @ np.linalg.inv(mix[len(values)])

        q = np.ones((len(a), len(b)))
        with pytest.raises(pc.SingularEquationError, match=r"share the eigenvalue 4$"):
            pc.solve_sylvester(full(a), full([-4.0, *b[1:]]), q)
        with pytest.raises(pc.SingularEquationError, match="eigenvalue 4 of a is the reciprocal"):
            pc.solve_discrete_sylvester(full(a), full([0.25, *b[1:]]), q)

    def test_a_singular_pencil_is_named(self, rng):
        a, b, c, d, e = GENERALIZED.random(rng, 4, 3)
        b[:, 0] = d[:, 0] = 0
        with pytest.raises(pc.SingularEquationError, match=r"pencil \(d, b\)"):
            pc.solve_generalized_sylvester(a, b, c, d, e)
        with pytest.raises(pc.SingularEquationError, match=r"pencil \(a, c\)"):
            pc.solve_generalized_sylvester(b, a, d, c, e.T)
