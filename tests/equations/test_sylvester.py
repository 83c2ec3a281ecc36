"""Right answers from the Sylvester solvers."""

import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polycore as pc
from linear_equations import (
    DISCRETE,
    GENERALIZED,
    METHODS,
    SYLVESTER,
    SYLVESTERS,
    adjoint,
    ill_conditioned_families,
)
from reference import cases, dense, floats, gaussian, model

CASES = cases("sylvester")
PITFALLS = cases("pitfalls")
each_method = pytest.mark.parametrize("method", METHODS)
each_equation = pytest.mark.parametrize("equation", SYLVESTERS, ids=repr)
each_field = pytest.mark.parametrize("dtype", [float, complex])
alone_and_stacked = pytest.mark.parametrize("batch", [(), (3,)], ids=["alone", "stacked"])


def stacked(operands, batch):
    return [np.tile(m, (*batch, 1, 1)) for m in operands]


def case_operands(case):
    data = {name: floats(value) for name, value in case["given"].items()}
    if "D" in data:
        return GENERALIZED, [data["A"], data["B"].T, data["C"], data["D"].T, data["E"]]
    return DISCRETE if "Discrete" in case["topic"] else SYLVESTER, [data[name] for name in "ABC"]


def is_sylvester_case(case):
    return set(case["given"]) - {"B_perturbed", "D", "E"} == set("ABC")


@each_method
@alone_and_stacked
@pytest.mark.parametrize("name", [name for name, case in CASES.items() if is_sylvester_case(case)])
def test_worked_case(name, method, batch):
    equation, operands = case_operands(CASES[name])
    expect = CASES[name]["expect"]
    if "error" in expect:
        with pytest.raises(pc.SingularEquationError, match="eigenvalue"):
            equation.solve(*stacked(operands, batch), method=method)
    else:
        x = equation.solve(*stacked(operands, batch), method=method)
        assert equation.residual(operands, x) < 1e-15
        assert_allclose(x, *stacked([floats(expect["X"])], batch), rtol=1e-10, atol=1e-12)


@each_method
@alone_and_stacked
def test_inputs_on_which_scipy_is_silently_wrong(method, batch):
    def solve(name):
        return pc.solve_sylvester(*stacked(case_operands(PITFALLS[name])[1], batch), method=method)

    expected = floats(PITFALLS["mixed-real-complex-sylvester"]["expect"]["X"])
    assert np.abs(solve("mixed-real-complex-sylvester") - expected).max() < 1e-13
    assert_allclose(solve("overflow-scale-sylvester"), 2e300, rtol=1e-15)
    with pytest.raises(pc.SingularEquationError, match=r"a and -b share the eigenvalue 2$"):
        solve("singular-sylvester")


def test_cases_written_with_other_signs():
    others = cases("polynomial-equations")
    case = others["sylvester-defective-b"]
    a, b, c = (floats(case["given"][name]) for name in "ABC")
    assert_allclose(pc.solve_sylvester(a, -b, c), floats(case["expect"]["X"]), atol=1e-14)

    case = others["generalized-sylvester-singular-e"]
    a, e, f, h, c = (floats(case["given"][name]) for name in "AEFHC")
    x = pc.solve_generalized_sylvester(np.eye(2), a, -f, e, h @ c)
    assert_allclose(x, floats(case["expect"]["X"]), atol=1e-14)


@each_equation
@given(
    m=st.integers(1, 40),
    n=st.integers(1, 40),
    method=st.sampled_from(METHODS),
    dtype=st.sampled_from([float, complex]),
    batch=st.sampled_from([(), (1,), (9,)]),
    seed=st.integers(0, 2**32),
)
def test_random_shapes(equation, m, n, method, dtype, batch, seed):
    operands = equation.random(np.random.default_rng(seed), m, n, dtype, batch)
    x = equation.solve(*operands, method=method)
    assert x.dtype == dtype
    assert equation.residual(operands, x) < 2e-15


@each_equation
@each_method
@each_field
@pytest.mark.parametrize(("m", "n"), [(101, 97), (150, 7), (3, 133)])
def test_blocked_sizes(rng, equation, method, dtype, m, n):
    operands = equation.random(rng, m, n, dtype)
    assert equation.residual(operands, equation.solve(*operands, method=method)) < 2e-15


@pytest.mark.parametrize(("m", "n"), [(430, 20), (450, 420), (600, 600)])
def test_large_orders(rng, m, n):
    operands = SYLVESTER.random(rng, m, n)
    assert SYLVESTER.residual(operands, pc.solve_sylvester(*operands)) < 2e-15


@each_equation
@each_field
def test_agrees_with_the_kronecker_system(rng, equation, dtype):
    *coefficients, q = equation.random(rng, 5, 4, dtype)
    expected = np.linalg.solve(equation.matrix(coefficients, q.shape), q.ravel())
    assert_allclose(equation.solve(*coefficients, q).ravel(), expected, rtol=1e-10)


@each_method
@alone_and_stacked
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.filterwarnings("ignore::polycore.AccuracyWarning")
def test_ill_conditioned_families(rng, method, batch, rotated):
    for name, equation, operands in ill_conditioned_families(rng if rotated else None):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            x = equation.solve(*stacked(operands, batch), method=method)
        assert equation.residual(operands, x) < 1e-15, name
        if name == "higham" or np.abs(x - 1).max() > 1e-3:
            assert [w.category for w in caught] == [pc.AccuracyWarning], name


STRUCTURES = {
    "hermitian": lambda a: a + adjoint(a),
    "skew": lambda a: a - adjoint(a) + np.eye(len(a)),
    "upper": lambda a: np.triu(a) / 8 + 2 * np.eye(len(a)),
    "lower": lambda a: np.tril(a) / 8 + 2 * np.eye(len(a)),
    "hessenberg": lambda a: np.triu(a, -1) / 8 + 2 * np.eye(len(a)),
    "lower-hessenberg": lambda a: np.tril(a, 1) / 8 + 2 * np.eye(len(a)),
    "diagonal": lambda a: np.diag(np.diag(a)),
    "full": lambda a: a,
}


@each_equation
@each_field
@pytest.mark.parametrize("left", STRUCTURES)
def test_structured_coefficients(rng, equation, dtype, left):
    for right in STRUCTURES:
        *coefficients, q = equation.random(rng, 50, 53, dtype)
        shape = {"m": STRUCTURES[left], "n": STRUCTURES[right]}
        operands = [shape[s](c) for s, c in zip(equation.sides, coefficients, strict=True)] + [q]
        if equation is GENERALIZED:
            operands[2] = operands[2] + np.eye(50)
        with warnings.catch_warnings(action="ignore", category=pc.AccuracyWarning):
            assert equation.residual(operands, equation.solve(*operands)) < 2e-15, right


@each_equation
@each_field
@pytest.mark.parametrize("relate", [adjoint, np.copy, np.transpose])
def test_right_coefficients_that_follow_from_the_left(rng, equation, dtype, relate):
    a, c, q = gaussian(rng, (3, 30, 30), dtype)
    operands = [a, relate(c), c, relate(a), q] if equation is GENERALIZED else [a, relate(a), q]
    assert equation.residual(operands, equation.solve(*operands)) < 2e-15


@each_equation
@each_method
@alone_and_stacked
@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-12, 1e-16, 1e-300])
def test_nearly_defective_complex_pairs(rng, equation, method, batch, gap):
    """One complex solve cannot stand for two real ones when the eigenvector is almost real."""
    *coefficients, q = equation.random(rng, 6, 2)
    coefficients[1] = np.array([[0.7, 1.0], [-gap, 0.7]])
    if equation is GENERALIZED:
        coefficients[3], coefficients[1] = coefficients[1], np.eye(2)
    x = equation.solve(*stacked([*coefficients, q], batch), method=method)
    assert equation.residual([*coefficients, q], x) < 1e-15


@each_method
@pytest.mark.parametrize("singular", ["ac", "bd", "ab", "cd"])
def test_generalized_with_singular_coefficients(rng, method, singular):
    operands = GENERALIZED.random(rng, 7, 5)
    for name in singular:
        k = "abcd".index(name)
        operands[k] = operands[k][:, 2:] @ gaussian(rng, operands[k].shape)[2:]
    x = pc.solve_generalized_sylvester(*operands, method=method)
    assert GENERALIZED.residual(operands, x) < 1e-15


class TestTriangular:
    def test_worked_case(self):
        _, operands = case_operands(CASES["triangular-3x3"])
        expected = floats(CASES["triangular-3x3"]["expect"]["X"])
        assert_allclose(pc.solve_triangular_sylvester(*operands), expected, rtol=1e-14)

    @each_field
    @pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 5), (37, 64), (130, 9)])
    def test_real_schur_forms(self, rng, dtype, m, n):
        a, b = (scipy.linalg.schur(gaussian(rng, (k, k)))[0] for k in (m, n))
        q = gaussian(rng, (2, m, n), dtype)
        assert SYLVESTER.residual([a, b, q], pc.solve_triangular_sylvester(a, b, q)) < 1e-15

    def test_blocks_with_real_eigenvalues(self, rng):
        a = np.array([[1.0, 2, 5], [3, 4, 6], [0, 0, 7]])
        q = gaussian(rng, (3, 3))
        assert SYLVESTER.residual([a, a, q], pc.solve_triangular_sylvester(a, a, q)) < 1e-15

    @pytest.mark.parametrize("b", [np.eye(3) + np.eye(3, k=-2), np.eye(3) + np.eye(3, k=-1)])
    def test_the_lower_triangle_is_checked(self, b):
        with pytest.raises(ValueError, match="b must be upper quasi-triangular"):
            pc.solve_triangular_sylvester(np.eye(3), b, np.ones((3, 3)))


class TestPublicModels:
    @each_method
    @pytest.mark.parametrize("name", ["mor_building", "mor_heat"])
    def test_cross_gramian_gives_the_hankel_singular_values(self, name, method):
        data = model(name)
        q = -dense(data["B"]) @ dense(data["C"])
        x = pc.solve_sylvester(data["A"], data["A"], q, method=method)
        values = np.sort(np.abs(np.linalg.eigvals(x)))[::-1]
        assert np.abs(values - data["hsv"].ravel()).max() < 1e-9 * values[0]

    @each_method
    @pytest.mark.parametrize(
        "name",
        [
            "mor_building",
            "mor_heat",
            "mor_iss",
            "carex_18",
            "ct_ammonia_reactor",
            "ct_distillation_11",
            "ct_j100_jet_engine",
            "ct_l1011_aircraft",
            "dt_chemical_plant",
            "dt_satellite",
        ],
    )
    def test_residual(self, name, method):
        data = model(name)
        equation = DISCRETE if name.startswith("dt") else SYLVESTER
        a, q = data["A"], dense(data["B"]) @ dense(data["B"]).T
        x = equation.solve(a, a.T, q, method=method)
        assert equation.residual([dense(a), dense(a).T, q], x) < 1e-14

    @each_method
    def test_circuit_with_singular_e(self, rng, method):
        data = model("mor_mna1")
        f = gaussian(rng, (9, 9)) - 5 * np.eye(9)
        operands = [data["A"], np.eye(9), data["E"], f, data["B"]]
        x = pc.solve_generalized_sylvester(*operands, method=method)
        assert GENERALIZED.residual(list(map(dense, operands)), x) < 1e-14
