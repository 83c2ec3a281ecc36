import pickle
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import polycore as pc
import reference
from linear_equations import ALL, GENERALIZED, SYLVESTER
from polycore.equations._exact_batch import solve_exactly
from polycore.equations._exact_solvers import coupled_sylvester


def sparse_integers(rng, shape):
    return rng.integers(-2, 3, shape) * (rng.random(shape) < 0.6)


def assert_verdict(solve, matrix, side, check):
    """The Kronecker matrix of small integers says which of the three outcomes is right."""
    rank = np.linalg.matrix_rank(matrix)
    if rank == len(matrix):
        check(solve())
        return "one"
    solvable = np.linalg.matrix_rank(np.column_stack([matrix, side])) == rank
    words = f"dimension {len(matrix) - rank}$" if solvable else "no solution"
    with pytest.raises(pc.SingularEquationError, match=words) as caught:
        solve()
    assert isinstance(caught.value, pc.NoSolutionError) != solvable
    return "many" if solvable else "none"


@pytest.mark.parametrize("equation", ALL, ids=repr)
def test_one_solution_none_or_many(rng, equation):
    seen = set()
    for trial in range(150):
        shapes = [operand.shape for operand in equation.random(rng, *rng.integers(1, 4, 2))]
        *coefficients, q = (sparse_integers(rng, shape) for shape in shapes)
        if trial % 2:
            q = equation.operator(*coefficients, q)

        def solve(coefficients=coefficients, q=q):
            return equation.solve(*coefficients, pc.exact_array(q))

        def check(x, coefficients=coefficients, q=q):
            assert all(type(entry) is Fraction for entry in x.flat)
            assert_array_equal(equation.operator(*coefficients, x), q)

        seen.add(assert_verdict(solve, equation.matrix(coefficients, q.shape), q.ravel(), check))
    assert seen == {"one", "none", "many"}


def test_the_coupled_pair(rng):
    seen = set()
    for _ in range(150):
        m, n = rng.integers(1, 3, 2)
        operands = [sparse_integers(rng, shape) for shape in [(m, m), (n, n), (m, n)] * 2]
        a, b, c, d, e, f = operands
        matrix = np.block(
            [[np.kron(x, np.eye(n)), -np.kron(np.eye(m), y.T)] for x, y in ((a, b), (d, e))]
        )

        def solve(operands=operands):
            return solve_exactly(
                coupled_sylvester, [*map(pc.exact_array, operands)], 1, "raise", None, 2
            )

        def check(solution, operands=operands):
            for left, right, side in (operands[:3], operands[3:]):
                assert_array_equal(left @ solution[0] - solution[1] @ right, side)

        seen.add(assert_verdict(solve, matrix, np.ravel([c, f]), check))
    assert seen == {"one", "none", "many"}


@pytest.mark.parametrize("equation", [SYLVESTER, GENERALIZED], ids=repr)
def test_a_planted_solution_with_fractions(rng, equation):
    *coefficients, x = (pc.exact_array(m.round(1)) / 3 for m in equation.random(rng, 9, 14))
    q = equation.operator(*coefficients, x)
    assert_array_equal(equation.solve(*coefficients, q), x)
    assert_array_equal(equation.factor(*coefficients).solve(q), x)


@pytest.mark.parametrize(
    ("name", "solve"),
    [
        ("triangular-3x3", pc.solve_triangular_sylvester),
        ("discrete-3x2", pc.solve_discrete_sylvester),
    ],
)
def test_worked_cases(name, solve):
    case = reference.cases("sylvester")[name]
    x = solve(*(reference.fractions(case["given"][key]) for key in "ABC"))
    assert_array_equal(x, reference.fractions(case["expect"]["X"]))


def test_a_large_singular_equation_is_judged_on_its_singular_part():
    a, b = np.diag(np.arange(60)), np.diag(np.arange(60))
    with pytest.raises(pc.InconsistentEquationError):
        pc.solve_sylvester(a, b, pc.exact_array(np.ones((60, 60))))


def test_a_batch_keeps_its_good_slices():
    a = pc.exact_array([[[1]], [[-2]], [[4]]])
    with pytest.raises(pc.InconsistentEquationError, match="1 of 3") as caught:
        pc.solve_sylvester(a, 2, 1, workers=2)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.indices == [(1,)]
    assert error.solution[2, 0, 0] == Fraction(1, 6)
    with pytest.warns(pc.AccuracyWarning, match="NaN is returned"):
        x = pc.solve_sylvester(a, 2, 1, on_error="nan")
    assert x[0, 0, 0] == Fraction(1, 3)
    assert np.isnan(x[1, 0, 0])


def test_the_kind_of_the_result_follows_the_operands():
    third = pc.exact_array("1/3")
    assert pc.solve_sylvester(third, 1, 1.0).dtype == float
    assert pc.solve_sylvester(1, 1, 1).dtype == float
    assert pc.solve_sylvester(np.ones((0, 0), int), third, np.ones((0, 1), int)).shape == (0, 1)


def test_bad_input_is_named():
    one = pc.exact_array(1)
    with pytest.raises(ValueError, match="a must be upper quasi-triangular"):
        pc.solve_triangular_sylvester(np.eye(3, k=-1, dtype=int), one, [[1], [1], [1]])
    with pytest.raises(ValueError, match="workers must be at least 1"):
        pc.solve_sylvester(one, 1, 1, workers=0)
    with pytest.raises(ValueError, match="on_error must be one of"):
        pc.solve_sylvester(one, 1, 1, on_error="ignore")
