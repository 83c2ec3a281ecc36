"""Factored equations: repeated solves, the adjoint, and the measures of accuracy."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from linear_equations import ALL, SYLVESTER, SYLVESTERS, adjoint, ill_conditioned_families
from reference import cases, floats, gaussian

each_equation = pytest.mark.parametrize("equation", ALL, ids=repr)
each_field = pytest.mark.parametrize("dtype", [float, complex])


@each_equation
@each_field
@pytest.mark.parametrize("side_dtype", [float, complex])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (7, 4), (45, 60)])
def test_solve_and_adjoint(rng, equation, dtype, side_dtype, m, n):
    *coefficients, q = equation.random(rng, m, n, dtype)
    q = gaussian(rng, (2, 3, *q.shape), side_dtype)
    factored = equation.factor(*coefficients)
    x, y = factored.solve(q), factored.solve_adjoint(q)
    assert x.dtype == y.dtype == np.result_type(dtype, side_dtype)
    assert equation.residual([*coefficients, q], x) < 2e-15
    assert equation.residual([*map(adjoint, coefficients), q], y) < 2e-15


@each_equation
@pytest.mark.parametrize(
    "shape",
    [np.triu, np.tril, lambda a: a * np.outer(8.0 ** np.arange(len(a)), 8.0 ** -np.arange(len(a)))],
)
def test_adjoint_of_triangular_and_balanced_coefficients(rng, equation, shape):
    *coefficients, q = equation.random(rng, 6, 5)
    coefficients = [shape(c + 3 * (k + 1) * np.eye(len(c))) for k, c in enumerate(coefficients)]
    y = equation.factor(*coefficients).solve_adjoint(q)
    assert equation.residual([*map(adjoint, coefficients), q], y) < 2e-15


def test_gradient_from_one_adjoint_solve():
    case = cases("pitfalls")["sylvester-gradient"]
    a, b, c = (floats(case["given"][name]) for name in "ABC")
    factored = pc.factor_sylvester(a, b)
    x, y = factored.solve(c), factored.solve_adjoint(np.ones((2, 2)))
    for name, value in {"X": x, "grad_C": y, "grad_A": -y @ x.T, "grad_B": -x.T @ y}.items():
        assert_allclose(value, floats(case["expect"][name]), atol=1e-12)


def test_lyapunov_solutions_are_exactly_hermitian(rng):
    a, b = gaussian(rng, (2, 9, 9), complex)
    factored = pc.factor_lyapunov(a)
    for x in (factored.solve(b @ adjoint(b)), factored.solve_adjoint(b @ adjoint(b))):
        assert_array_equal(x, adjoint(x))


@each_equation
@each_field
@pytest.mark.parametrize(("m", "n", "tolerance"), [(5, 4, 1e-9), (22, 21, 1e-3)])
def test_sep_is_the_least_singular_value(rng, equation, dtype, m, n, tolerance):
    *coefficients, q = equation.random(rng, m, n, dtype)
    sep = np.linalg.svd(equation.matrix(coefficients, q.shape), compute_uv=False)[-1]
    factored = equation.factor(*coefficients)
    assert factored.sep() == pytest.approx(sep, rel=tolerance)
    assert factored.condition() == pytest.approx(
        equation.norm(*map(norm, coefficients)) / sep, rel=tolerance
    )


def test_published_condition_numbers():
    case = cases("sylvester")["small-sep-well-conditioned-coefficients"]
    a, b, c, perturbed = (floats(case["given"][name]) for name in ("A", "B", "C", "B_perturbed"))
    expect = case["expect"]
    factored = pc.factor_sylvester(a, b)
    x = factored.solve(c)
    assert factored.sep() == pytest.approx(expect["sep"], rel=1e-5)
    assert factored.condition() == pytest.approx(expect["kappa"], rel=1e-5)
    assert factored.structured_condition(x, c) == pytest.approx(expect["psi"], rel=1e-5)
    assert_allclose(pc.solve_sylvester(a, perturbed, c), floats(expect["X_perturbed"]), rtol=1e-9)


def perturbation_matrix(equation, coefficients, x, q):
    """The derivative of the residual by the relative changes of all the data, entry by entry."""
    columns = [norm(q) * np.eye(q.size)]
    for k, c in enumerate(coefficients):
        changed = list(coefficients)
        changed[k] = c + norm(c) * np.eye(c.size).reshape(c.size, *c.shape)
        change = equation.operator(*changed, x) - equation.operator(*coefficients, x)
        columns.append(change.reshape(c.size, -1).T)
    return np.hstack(columns)


@pytest.mark.parametrize("equation", SYLVESTERS, ids=repr)
@each_field
@pytest.mark.parametrize(("m", "n"), [(5, 2), (2, 5)])
def test_measures_against_their_definitions(rng, equation, dtype, m, n):
    *coefficients, q = equation.random(rng, m, n, dtype)
    factored = equation.factor(*coefficients)
    x = factored.solve(q) + 1e-6 * gaussian(rng, q.shape)
    changes = perturbation_matrix(equation, coefficients, x, q)
    residual = (q - equation.operator(*coefficients, x)).ravel()
    psi = norm(np.linalg.solve(equation.matrix(coefficients, q.shape), changes), 2) / norm(x)
    assert factored.residual(x, q) == pytest.approx(
        equation.residual([*coefficients, q], x), rel=1e-6
    )
    assert factored.backward_error(x, q) == pytest.approx(
        norm(np.linalg.pinv(changes) @ residual), rel=1e-6
    )
    assert factored.structured_condition(x, q) == pytest.approx(psi, rel=1e-6)


def exact_solution(equation, coefficients, q):
    """Solve for the data exactly as it is stored."""
    rational = np.frompyfunc(Fraction, 1, 1)
    units = np.eye(q.size, dtype=int).astype(object).reshape(q.size, *q.shape)
    matrix = equation.operator(*map(rational, coefficients), units).reshape(q.size, q.size).T
    left, right = (
        flint.fmpq_mat([[flint.fmpq(v.numerator, v.denominator) for v in row] for row in m])
        for m in (matrix, rational(q.reshape(-1, 1)))
    )
    return np.array([int(v.p) / int(v.q) for v in left.solve(right).entries()]).reshape(q.shape)


@pytest.mark.parametrize("rotated", [False, True])
def test_the_error_bound_holds_on_the_ill_conditioned_families(rng, rotated):
    for name, equation, (*coefficients, q) in ill_conditioned_families(rng if rotated else None):
        with warnings.catch_warnings(action="ignore", category=pc.AccuracyWarning):
            factored = equation.factor(*coefficients)
            x = factored.solve(q)
        exact = exact_solution(equation, coefficients, q)
        for guess in (x, x * (1 + 1e-7 * gaussian(rng, x.shape))):
            assert norm(guess - exact) / norm(exact) <= factored.error_bound(guess, q), name
        if factored.condition() < 1e12:
            assert factored.error_bound(x, q) < 1e-13 * factored.condition(), name


def test_a_small_residual_can_hide_a_large_backward_error():
    _, _, (a, b, q) = list(ill_conditioned_families())[-1]
    with warnings.catch_warnings(action="ignore", category=pc.AccuracyWarning):
        factored = pc.factor_sylvester(a, b)
        x = factored.solve(q)
    x += 2e-16 * norm(x) * np.array([[1, 2], [-1, 3]])
    assert factored.backward_error(x, q) > 100 * factored.residual(x, q)


def test_the_error_bound_of_a_large_equation(rng):
    a, b = (rng.integers(-9, 9, (k, k)).astype(float) for k in (40, 30))
    exact = rng.integers(-9, 9, (40, 30))
    q = a @ exact + exact @ b
    factored = pc.factor_sylvester(a, b)
    x = factored.solve(q)
    assert norm(x - exact) / norm(exact) < factored.error_bound(x, q) < 1e-8


def test_extreme_scales(rng):
    a, b, q = SYLVESTER.random(rng, 4, 3)
    plain, scaled = pc.factor_sylvester(a, b), pc.factor_sylvester(1e200 * a, 1e200 * b)
    assert scaled.condition() == pytest.approx(plain.condition())
    x = scaled.solve(q)
    assert scaled.residual(x, q) < 1e-15
    assert scaled.backward_error(x, q) < 1e-14
    assert 0 < scaled.error_bound(x, q) < 1e-10


@each_equation
def test_pickles_hold_only_public_names(rng, equation):
    *coefficients, q = equation.random(rng, 4, 3)
    factored = equation.factor(*coefficients)
    stored = pickle.dumps(factored)
    assert b"polycore.equations._" not in stored
    assert_array_equal(pickle.loads(stored).solve(q), factored.solve(q))


def test_it_keeps_its_own_coefficients_and_serves_many_threads(rng):
    a, b, _ = SYLVESTER.random(rng, 40, 30)
    sides = gaussian(rng, (32, 40, 30))
    factored = pc.factor_sylvester(a, b)
    expected = pc.factor_sylvester(a, b).solve_adjoint(sides)
    a[:] = 0
    with ThreadPoolExecutor(8) as pool:
        assert_array_equal(list(pool.map(factored.solve_adjoint, sides)), expected)
    assert factored.residual(factored.solve(sides[0]), sides[0]) < 1e-15


def test_precision_follows_all_the_operands():
    single, double = np.float32([[1]]), np.float64([[1]])
    assert pc.factor_sylvester(single, single).solve(single).dtype == np.float32
    assert pc.factor_sylvester(single, single).solve(double).dtype == np.float64
    assert pc.factor_sylvester(double, single).solve(single).dtype == np.float64


def test_empty_equation():
    factored = pc.factor_sylvester(np.empty((0, 0)), np.eye(2))
    x = factored.solve_adjoint(np.empty((0, 2)))
    assert x.shape == factored.shape == (0, 2)
    assert factored.sep() == np.inf
    assert (
        factored.residual(x, x) == factored.backward_error(x, x) == factored.error_bound(x, x) == 0
    )


def test_errors():
    with pytest.raises(pc.SingularEquationError, match=r"share the eigenvalue 1$"):
        pc.factor_sylvester(np.eye(2), -np.eye(3))
    with pytest.warns(pc.AccuracyWarning):
        pc.factor_sylvester(np.eye(9, k=1), 0.01, check_condition=True)
    with pytest.raises(ValueError, match="a must be a matrix, got shape"):
        pc.factor_lyapunov(np.ones((2, 3, 3)))
    with pytest.raises(ValueError, match="e must be finite"):
        pc.factor_lyapunov(1, e=np.nan)
    factored = pc.factor_sylvester(np.eye(2), np.eye(3))
    with pytest.raises(ValueError, match=r"q must have shape \(2, 3\)"):
        factored.solve(np.ones((3, 2)))
    with pytest.raises(pc.PolycoreError, match="q must be finite") as caught:
        factored.solve([np.ones((2, 3)), np.full((2, 3), np.nan)])
    assert caught.value.indices == [(1,)]
