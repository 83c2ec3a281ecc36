import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from reference import gaussian, model, orthogonal

OURS = {False: pc.solve_continuous_are, True: pc.solve_discrete_are}
SCIPY = {False: scipy.linalg.solve_continuous_are, True: scipy.linalg.solve_discrete_are}
both_times = pytest.mark.parametrize("discrete", [False, True])
norm = np.linalg.norm


def adjoint(a):
    return a.conj().swapaxes(-1, -2)


def problem(rng, n, m, dtype=float, batch=()):
    """Return A, B, Q, R, E and S, with a positive definite cost."""
    a, b = gaussian(rng, (*batch, n, n), dtype) / np.sqrt(n), gaussian(rng, (*batch, n, m), dtype)
    c = gaussian(rng, (*batch, n + m, 2 * (n + m)), dtype)
    cost = c @ adjoint(c) / (n + m)
    e = orthogonal(rng, n, dtype) * rng.uniform(0.7, 2, n)
    return a, b, cost[..., :n, :n], cost[..., n:, n:], e, cost[..., :n, n:]


def residual(discrete, a, b, q, r, x):
    if discrete:
        w = a.T @ x @ b
        return norm(a.T @ x @ a - x - w @ np.linalg.solve(r + b.T @ x @ b, w.T) + q)
    return norm(a.T @ x + x @ a - x @ b @ np.linalg.solve(r, b.T @ x) + q)


@both_times
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("extras", ["", "e", "s", "es"])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 1), (3, 5), (6, 2), (12, 6), (30, 10)])
def test_agrees_with_scipy(discrete, dtype, extras, n, m):
    a, b, q, r, e, s = problem(np.random.default_rng(n), n, m, dtype)
    options = {name: value for name, value in (("e", e), ("s", s)) if name in extras}
    expected = SCIPY[discrete](a, b, q, r, **options)
    for variant in ({"a": a}, {"a": a[None]}, {"a": a, "balanced": False}):
        x = OURS[discrete](b=b, q=q, r=r, **options, **variant)
        assert x.dtype == dtype
        assert_array_equal(x, adjoint(x))
        assert norm(x - expected) <= 1e-10 * norm(expected)


@pytest.mark.parametrize(
    "name",
    [
        "carex_15",
        "carex_18",
        "ct_ammonia_reactor",
        "ct_distillation_11",
        "ct_j100_jet_engine",
        "ct_l1011_aircraft",
        "dt_chemical_plant",
        "dt_satellite",
    ],
)
def test_public_models_have_residuals_no_worse_than_scipy(name):
    data, discrete = model(name), name.startswith("dt")
    a, b = data["A"], data["B"]
    q, r = (data["Q"], data["R"]) if "Q" in data else (data["C"].T @ data["C"], np.eye(b.shape[1]))
    ours, theirs = (residual(discrete, a, b, q, r, f[discrete](a, b, q, r)) for f in (OURS, SCIPY))
    assert ours <= theirs


@both_times
@pytest.mark.parametrize("descriptor", [False, True])
@pytest.mark.parametrize("batch", [(), (1,)])
@pytest.mark.parametrize("seed", range(8))
def test_units_do_not_matter(discrete, descriptor, batch, seed):
    rng = np.random.default_rng(seed)
    a, b, q, r, e, s = problem(rng, 5, 2, batch=batch)
    expected = OURS[discrete](a, b, q, r, e if descriptor else None, s)
    states, rows, inputs = (10.0 ** rng.uniform(-9, 9, k) for k in (5, 5, 2))
    rows = (rows if descriptor else 1 / states)[:, None]
    cost = 10.0 ** rng.uniform(-30, 30)
    x = OURS[discrete](
        rows * a * states,
        rows * b * inputs,
        cost * np.outer(states, states) * q,
        cost * np.outer(inputs, inputs) * r,
        rows * e * states if descriptor else None,
        cost * np.outer(states, inputs) * s,
    )
    assert norm(rows * x * rows.T / cost - expected) <= 1e-11 * norm(expected)


@pytest.mark.parametrize("a", [-1e8, -1, 0, 1e-8, 1, 1e100])
@pytest.mark.parametrize("b", [1e-20, 1, 1e20])
@pytest.mark.parametrize("q", [1e-40, 1, 1e40])
def test_scalar_equation(a, b, q):
    root = np.hypot(a, b * np.sqrt(q))
    expected = (a + root) / b**2 if a >= 0 else q / (root - a)
    assert_allclose(pc.solve_continuous_are(a, b, q, 1), [[expected]], rtol=1e-14)
    assert_allclose(pc.solve_continuous_are([[[a]]], b, q, 1), [[[expected]]], rtol=1e-14)


@pytest.mark.parametrize("weight", [1e-24, 1e-12, 1e12, 1e24])
def test_double_integrator_with_extreme_weights(weight):
    x = pc.solve_continuous_are([[0, 1], [0, 0]], [[0], [1]], np.diag([weight, 0]), 1)
    w = weight**0.25
    assert_allclose(x, [[2**0.5 * w**3, w**2], [w**2, 2**0.5 * w]], rtol=1e-13)


def test_singular_r_and_singular_a_in_discrete_time():
    shift, b = np.eye(3, k=1), np.eye(3)[:, 2:]
    for a in (shift, shift[None]):
        for r in (0, 1):
            assert norm(pc.solve_discrete_are(a, b, np.eye(3), r) - np.diag([1, 2, 3])) < 1e-14


def test_zero_and_indefinite_weights():
    assert_array_equal(pc.solve_continuous_are([[-1, 2], [-3, -1]], [[1], [1]], [[0, 0]] * 2, 1), 0)
    assert_allclose(pc.solve_continuous_are(1, 1, 0, 1), [[2]])
    assert_allclose(pc.solve_discrete_are(2, 1, 0, 1), [[3]])
    assert_allclose(pc.solve_continuous_are(-5, 1, 9, -1), [[1]])


ROTATION = [[0, 1], [-1, 0]]


@both_times
@pytest.mark.parametrize(
    ("a", "b", "q", "cause"),
    [
        ([[2, 0], [0, 3]], [[1], [0]], np.eye(2), "not stabilizable"),
        ([[2, 0], [0, 2]], [[1], [1]], np.eye(2), "not stabilizable"),
        (ROTATION, [[0], [0]], np.eye(2), ""),
        (ROTATION, [[0], [1]], np.zeros((2, 2)), "on or too near"),
        (ROTATION, [[0], [1]], -0.25 * np.eye(2), "on or too near"),
    ],
)
def test_no_stabilizing_solution(discrete, a, b, q, cause):
    for stack in (a, [a]):
        with pytest.raises(pc.NoSolutionError, match=f"no stabilizing solution.*{cause}"):
            OURS[discrete](stack, b, q, 1)


@both_times
@pytest.mark.parametrize("defect", ["unstabilizable", "uncontrollable", "unobservable"])
def test_hidden_defects_never_pass_in_silence(discrete, defect):
    rng = np.random.default_rng(0)
    for _ in range(60):
        n = rng.integers(2, 7)
        a, b, c = gaussian(rng, (n, n)), gaussian(rng, (n, 2)), gaussian(rng, (n, n))
        if defect == "unobservable":
            a[:, 0] = c[:, 0] = 0
        else:
            a[0] = b[0] = 0
        a[0, 0] = discrete + (defect == "unstabilizable")
        z = orthogonal(rng, n)
        for batch in ((), (1,)):
            turned = (z @ a @ z.T).reshape(*batch, n, n)
            with pytest.raises((pc.NoSolutionError, pc.AccuracyWarning)):
                OURS[discrete](turned, z @ b, z @ c.T @ c @ z.T, np.eye(2))


@both_times
def test_bad_operands_are_named(discrete):
    good = dict.fromkeys("abqres", np.eye(2))
    for name, value, message in [
        ("q", [[1, 1], [0, 1]], "q must be symmetric"),
        ("r", [[1j, 0], [0, 1]], "r must be symmetric"),
        ("e", np.ones((2, 2)), "e must be nonsingular"),
        ("s", np.full((2, 2), np.nan), "s must be finite"),
        ("s", np.eye(3), "s must have shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            OURS[discrete](**good | {name: value})


@both_times
def test_degenerate_shapes_and_types(discrete):
    solve, empty = OURS[discrete], np.zeros((0, 0))
    assert solve(empty, np.zeros((0, 1)), empty, 1).shape == (0, 0)
    assert_allclose(solve(-0.5, np.zeros((1, 0)), 3, empty), [[4 if discrete else 3]])
    assert_allclose(solve(1, [3, 4], 1, np.eye(2)), solve(1, 5, 1, 1))
    assert_array_equal(solve(pc.exact_array([[1]]), 1, 1, 2), solve(1.0, 1, 1, 2))
    assert solve(*np.ones((4, 3, 1, 1), np.float32)).dtype == np.float32


@both_times
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [2, 5, 9])
def test_slices_are_independent_of_neighbours_and_workers(discrete, dtype, n):
    rng = np.random.default_rng(n)
    a, b, q, r, _, s = problem(rng, n, 1, dtype, (150,))
    a[3, 0, 0] = np.nan
    a[11], b[11] = 2 * np.eye(n), 0
    b[20] *= 1e3

    def solve(order, workers):
        with pytest.raises(pc.PolycoreError) as caught:
            OURS[discrete](*(x[order] for x in (a, b, q, r)), s=s[order], workers=workers)
        assert sorted(order[k] for (k,) in caught.value.indices) == [3, 11]
        return caught.value.solution

    x, order = solve(np.arange(150), 1), rng.permutation(150)
    assert solve(order, 2).tobytes() == x[order].tobytes()
    for k in range(12, 40):
        single = OURS[discrete](a[k], b[k], q[k], r[k], s=s[k])
        assert norm(x[k] - single) <= 1e-7 * norm(single)
