import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
import reference
from linear_equations import SYLVESTER

UNSTABLE = ["hessenberg", "annihilator", "companion"]
every_method = pytest.mark.parametrize("method", ["kronecker", *UNSTABLE])


@every_method
@pytest.mark.parametrize("dtype", [float, complex])
def test_small_equations_get_a_full_accuracy_residual(rng, method, dtype):
    for m, n in [(1, 1), (1, 4), (5, 1), (4, 7), (8, 8)]:
        operands = SYLVESTER.random(rng, m, n, dtype)
        assert SYLVESTER.residual(operands, pc.solve_sylvester(*operands, method=method)) < 1e-14


@every_method
def test_sparse_coefficients_in_both_modes(rng, method):
    for _ in range(40):
        a, b, x = (
            (m * (abs(m) > 1)).round().astype(int)
            for m in SYLVESTER.random(rng, *rng.integers(1, 6, 2))
        )
        a += 11 * np.eye(len(a), dtype=int)
        q = a @ x + x @ b
        assert_array_equal(pc.solve_sylvester(a, b, pc.exact_array(q), method=method), x)
        assert_allclose(pc.solve_sylvester(a, b, q, method=method), x, atol=1e-12)


@every_method
@pytest.mark.parametrize(
    ("subject", "name", "sign"),
    [
        ("sylvester", "hessenberg-only-reduced-superdiagonal", 1),
        ("polynomial-equations", "sylvester-defective-b", -1),
    ],
)
def test_worked_cases(method, subject, name, sign):
    case = reference.cases(subject)[name]
    a, b, q = (reference.fractions(case["given"][key]) for key in "ABC")
    x = reference.fractions(case["expect"]["X"])
    assert_array_equal(pc.solve_sylvester(a, sign * b, q, method=method), x)
    assert_allclose(
        pc.solve_sylvester(a, sign * b, q.astype(float), method=method), x.astype(float)
    )


@pytest.mark.parametrize("method", UNSTABLE)
def test_a_bad_answer_is_refused(rng, method):
    with pytest.raises(pc.ConvergenceError, match="did not reach a relative residual"):
        pc.solve_sylvester(*SYLVESTER.random(rng, 120, 120), method=method)


@every_method
def test_a_singular_equation_raises(method):
    a, b = [[1, 1], [0, 2]], [[-2, 0], [1, 5]]
    with pytest.raises(pc.SingularEquationError):
        pc.solve_sylvester(a, b, np.ones((2, 2)), method=method)
    with pytest.raises(pc.SingularEquationError):
        pc.solve_sylvester(a, b, np.zeros((2, 2)), method=method, check_condition=True)
    with pytest.raises(pc.InconsistentEquationError):
        pc.solve_sylvester(a, b, pc.exact_array(np.ones((2, 2))), method=method)


def test_growth_warns():
    with pytest.warns(pc.AccuracyWarning, match="four good digits"):
        pc.solve_sylvester(1, -1 + 1e-13, 1, method="kronecker")


def test_the_kronecker_method_states_its_limit():
    with pytest.raises(ValueError, match="order 90000, over the limit of 4096"):
        pc.solve_sylvester(*np.ones((3, 300, 300)), method="kronecker")
    with pytest.raises(ValueError, match="limit of 1024 in exact mode"):
        pc.solve_sylvester(*pc.exact_array(np.ones((3, 33, 33), int)), method="kronecker")


@every_method
def test_batches_precision_and_extreme_scales(rng, method):
    a, b, q = SYLVESTER.random(rng, 3, 2, batch=(4,))
    wanted = pc.solve_sylvester(a, b[0], q)
    assert_allclose(pc.solve_sylvester(1e200 * a, 1e200 * b[0], q, method=method), wanted / 1e200)
    assert pc.solve_sylvester(*(m.astype("f4") for m in (a, b, q)), method=method).dtype == "f4"
    assert pc.solve_sylvester(a, np.ones((0, 0)), q[..., :0], method=method).shape == (4, 3, 0)
    q[1, 0, 0] = np.nan
    with pytest.raises(pc.PolycoreError, match="q must be finite") as caught:
        pc.solve_sylvester(a, b[0], q, method=method)
    assert caught.value.indices == [(1,)]
    assert_allclose(caught.value.solution[2:], wanted[2:])


def test_an_unknown_method_lists_them_all():
    with pytest.raises(ValueError, match=r"'bartels-stewart', 'kronecker'"):
        pc.solve_sylvester(1, 1, 1, method="jameson")
