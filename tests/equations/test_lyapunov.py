"""Right answers from the Lyapunov solvers."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from linear_equations import LYAPUNOV, LYAPUNOVS, adjoint
from reference import cases, dense, floats, gaussian, model

PITFALLS = cases("pitfalls")
each_equation = pytest.mark.parametrize("equation", LYAPUNOVS, ids=repr)
alone_and_stacked = pytest.mark.parametrize("batch", [(), (3,)], ids=["alone", "stacked"])


def pitfall(name, batch):
    case = PITFALLS[name]
    return {
        key: np.tile(floats(m), (*batch, 1, 1))
        for key, m in (case["given"] | case["expect"]).items()
    }


@each_equation
@given(
    n=st.integers(1, 70),
    dtype=st.sampled_from([float, complex]),
    batch=st.sampled_from([(), (9,)]),
    hermitian=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_random_orders(equation, n, dtype, batch, hermitian, seed):
    *coefficients, q = equation.random(np.random.default_rng(seed), n, n, dtype, batch)
    if hermitian:
        q = q @ coefficients[0] @ adjoint(coefficients[0]) @ adjoint(q)  # Hermitian up to rounding
    x = equation.solve(*coefficients, q)
    assert equation.residual([*coefficients, q], x) < 2e-15
    if hermitian:
        assert_array_equal(x, adjoint(x))


@each_equation
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [np.asarray, np.triu, np.tril, "scaled"])
@pytest.mark.parametrize("n", [28, 53, 133])
def test_a_mirrored_solution_is_the_planted_one(rng, equation, dtype, shape, n):
    *coefficients, planted = equation.random(rng, n, n, dtype)
    planted += adjoint(planted)
    units = 2.0 ** rng.integers(-20, 20, n) if shape == "scaled" else np.ones(n)
    coefficients = [
        (m if shape == "scaled" else shape(m)) / (4 * n**0.5) + (2 - k) * np.eye(n)
        for k, m in enumerate(coefficients)
    ]
    q = equation.operator(*coefficients, planted)
    operands = [units[:, None] * m / units for m in coefficients]
    x = equation.solve(*operands, np.outer(units, units) * (q + adjoint(q)) / 2)
    assert_allclose(x / np.outer(units, units), planted, rtol=0, atol=1e-12)


@each_equation
def test_hermitian_and_other_sides_in_one_batch(rng, equation):
    *coefficients, q = equation.random(rng, 5, 5, complex, (16,))
    q[::2] += adjoint(q[::2])
    q[2, 0, 1] += 1e-11
    x = equation.solve(*coefficients, q)
    assert equation.residual([*coefficients, q], x) < 1e-15
    assert list(np.flatnonzero((x == adjoint(x)).all(axis=(1, 2)))) == [0, 4, 6, 8, 10, 12, 14]


@alone_and_stacked
def test_conventions_and_symmetry(batch):
    case = pitfall("stein-transpose-convention", batch)
    assert_allclose(pc.solve_discrete_lyapunov(case["A"], case["Q"]), case["X"], atol=1e-13)
    x = pc.solve_discrete_lyapunov(adjoint(case["A"]), case["Q"])
    assert_allclose(x, case["X_transposed_form"], atol=1e-13)
    for name, solve, sign in [
        ("roundoff-asymmetric-q", pc.solve_continuous_lyapunov, -1),
        ("exactly-symmetric-output", pc.solve_discrete_lyapunov, 1),
    ]:
        case = pitfall(name, batch)
        x = solve(case["A"], sign * case["Q"])
        assert_allclose(x, case["X"], rtol=0, atol=1e-13)
        assert_array_equal(x, adjoint(x))


@alone_and_stacked
def test_badly_scaled_gramian(batch):
    case = pitfall("badly-scaled-gramian", batch)
    x = pc.solve_continuous_lyapunov(case["A"], -case["B"] @ adjoint(case["B"]))
    sizes = np.sqrt(np.diagonal(case["X"], axis1=-2, axis2=-1))
    assert (np.abs(x - case["X"]) < 1e-10 * sizes[..., None] * sizes[..., None, :]).all()


def test_semidefinite_gramian():
    case = cases("polynomial-equations")["lyapunov-unobservable"]
    a, c = floats(case["given"]["A"]), floats(case["given"]["C"])
    assert_allclose(
        pc.solve_continuous_lyapunov(a.T, -c.T @ c), floats(case["expect"]["X"]), atol=1e-15
    )


@pytest.mark.parametrize("method", [None, "direct", "bilinear", "Direct"])
def test_signs_are_those_of_scipy(rng, method):
    a, q = LYAPUNOV.random(rng, 6, 6, complex)
    assert_allclose(
        pc.solve_continuous_lyapunov(a, q), scipy.linalg.solve_continuous_lyapunov(a, q)
    )
    assert_allclose(
        pc.solve_discrete_lyapunov(a, q, method), scipy.linalg.solve_discrete_lyapunov(a, q, method)
    )


def test_unknown_method():
    with pytest.raises(ValueError, match="method must be one of 'direct', 'bilinear'"):
        pc.solve_discrete_lyapunov(0.5, 1, "schur")


@alone_and_stacked
def test_singular_equations(batch):
    q = np.ones((*batch, 2, 2))
    with pytest.raises(
        pc.SingularEquationError, match="2j and its mirror image in the imaginary axis"
    ):
        pc.solve_continuous_lyapunov([[0, 1], [-4, 0]], q)
    with pytest.raises(pc.SingularEquationError, match="mirror image in the unit circle"):
        pc.solve_discrete_lyapunov([[2, 1], [0, 0.5]], q)
    with pytest.raises(
        pc.SingularEquationError, match=r"\(a, e\) has both the eigenvalue infinity"
    ):
        pc.solve_continuous_lyapunov(-np.eye(2), q, e=[[1, 0], [0, 0]])


def test_the_discrete_equation_allows_a_singular_e(rng):
    a, e, q = gaussian(rng, (3, 4, 4))
    e[0] = 0
    x = pc.solve_discrete_lyapunov(a, q, e=e)
    assert_allclose(e @ x @ e.T - a @ x @ a.T, q, atol=1e-11)


@pytest.mark.parametrize("name", ["mor_building", "mor_heat", "mor_iss"])
def test_gramians_give_the_published_hankel_singular_values(name):
    data = model(name)
    a, b, c, published = data["A"], dense(data["B"]), dense(data["C"]), data["hsv"].ravel()
    reach = pc.solve_continuous_lyapunov(a, -b @ b.T)
    observe = pc.solve_continuous_lyapunov(a.T, -c.T @ c)
    assert LYAPUNOV.residual([dense(a), -b @ b.T], reach) < 1e-14
    # Through the Gramians, values below sqrt(eps) of the largest are lost; their factors keep them.
    values = np.sqrt(np.sort(np.abs(np.linalg.eigvals(reach @ observe)))[::-1])
    leading = published > 1e-5 * published[0]
    assert np.abs(values - published)[leading].max() < 1e-9 * published[0]


def test_a_badly_scaled_model_still_gets_a_symmetric_gramian(rng):
    data = model("ct_j100_jet_engine")
    q = data["B"] @ gaussian(rng, (3, 3)) @ np.linalg.pinv(data["B"])
    q = q @ np.diag(rng.random(30)) @ q.T
    x = pc.solve_continuous_lyapunov(data["A"], q)
    assert_array_equal(x, x.T)
