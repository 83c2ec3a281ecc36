"""Both sides of every crossover, the hand-overs to LAPACK, and iterations that do not converge."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polycore as pc
from polycore._core import tuning

CROSSOVERS = [name for name in tuning.values() if name.endswith(("_from", "_to"))]
NEVER = 2**40
LEAST = {"delayed_rows_from": 17, "streamed_sweep_from": 5}
STALLED = {"stalled_sweeps": 1}
FAILING = {**STALLED, "failing_lapack_iterations": 2, "doubling_steps": 0}


def gaussians(rng, dtype, *shape):
    real, imaginary = rng.standard_normal((2, *shape))
    return real + 1j * imaginary if dtype is complex else real


def planted_equations(rng, dtype, n, batch=()):
    """Yield each solution that is found, with the one that was planted."""
    a, b, c, d = gaussians(rng, dtype, 4, *batch, n, n) / (4 * n**0.5) + np.eye(n)
    x = gaussians(rng, dtype, *batch, n, n)
    h = x @ x.conj().mT / n + np.eye(n)
    yield pc.solve_sylvester(a, b, a @ x + x @ b), x
    yield pc.solve_generalized_sylvester(a, b, c, d, a @ x @ b + c @ x @ d), x
    yield pc.solve_continuous_lyapunov(a, a @ h + h @ a.conj().mT), h
    symmetric = a + a.conj().mT
    yield pc.solve_continuous_lyapunov(symmetric, symmetric @ h + h @ symmetric), h
    yield pc.solve_discrete_sylvester(a / 2, b, x - a @ x @ b / 2), x
    first = np.zeros(len(batch), int)
    one, other = a[*first], symmetric[*first]
    yield pc.factor_sylvester(one, other).solve(one @ x + x @ other), x
    yield pc.solve_sylvester(other, other / 2, other @ x + x @ other / 2), x
    yield pc.solve_coupled_sylvester(a, -b, a @ x + h @ b, c, d, c @ x - h @ d)[0], x
    q = a.conj().mT @ h + h @ a + h @ h
    yield pc.solve_continuous_are(-a, np.eye(n), (q + q.conj().mT) / 2, np.eye(n)), h


def assert_solves(rng, dtype):
    for n, batch in ((3, [40]), (5, [3]), (7, []), (41, [])):
        for found, planted in planted_equations(rng, dtype, n, batch):
            assert_allclose(found, planted, rtol=0, atol=1e-11)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", CROSSOVERS)
def test_both_sides_of_a_crossover(name, dtype, retune, rng):
    a, b = gaussians(rng, dtype, 2, 3, 7, 7)
    for value in (LEAST.get(name, 0), NEVER):
        # Elimination in lanes takes the sixth power of the order.
        retune({name: min(value, 5) if name == "lane_elimination_to" else value})
        assert_solves(rng, dtype)
        assert_allclose(pc.poly.convolve(a, b)[1], a[0] @ b[1] + a[1] @ b[0], rtol=0, atol=1e-13)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "settings",
    [
        STALLED,
        {**STALLED, "deflating_qr_from": 0, "deflating_qz_from": 0},
        {"deflating_qr_from": 0, "deflating_qz_from": 0, "fruitless_windows": 0},
        {"own_qz_to": 0, "blocked_lapack_qz_from": 0},
        {"own_qz_to": 0, "failing_lapack_iterations": 1},
        {"lane_newton_steps": 0},
        {"doubling_steps": 0},
        {"doubling_steps": 2},
    ],
    ids=str,
)
def test_another_method_takes_over(settings, dtype, retune, rng):
    retune(settings)
    assert_solves(rng, dtype)


def test_the_hand_overs_are_taken(retune, rng):
    """Other methods leave other rounding errors."""
    a, b = rng.standard_normal((2, 30, 30))
    ours = pc.linalg.schur(a)[0], pc.linalg.qz(a, b)[0]
    for settings in (STALLED, {"own_hessenberg_to": 0, "own_qz_to": 0, "stalled_sweeps": 60}):
        retune(settings)
        theirs = pc.linalg.schur(a)[0], pc.linalg.qz(a, b)[0]
        assert not any(map(np.array_equal, ours, theirs))


CALLS = {
    "schur": lambda a, b: pc.linalg.schur(a),
    "sorted qz": lambda a, b: pc.linalg.qz(a, b, sort="lhp"),
    "block diagonal": lambda a, b: pc.linalg.block_diagonalize(a),
    "sylvester": lambda a, b: pc.solve_sylvester(a, b, a),
    "lyapunov": lambda a, b: pc.solve_discrete_lyapunov(a, b, e=b),
    "factored": lambda a, b: pc.factor_sylvester(a, b),
    "coupled": lambda a, b: pc.solve_coupled_sylvester(a, b, a, b, a, b),
    "cholesky": lambda a, b: pc.lyapunov_cholesky(a - 9 * np.eye(9), b),
    "riccati": lambda a, b: pc.solve_continuous_are(a, b, np.eye(9), np.eye(9)),
    "staircase": lambda a, b: pc.linalg.kronecker_structure(a, b),
    "polyeig": lambda a, b: pc.poly.polyeig([a, b]),
    "rank": lambda a, b: pc.poly.rank([a[:, [0, 0]], b[:, [0, 0]]]),
    "adjugate": lambda a, b: pc.poly.adjugate([a, b]),
    "place": lambda a, b: pc.design.place(a, b, -1.0 - np.arange(9), method="schur"),
}


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", CALLS)
def test_no_convergence_is_reported(name, dtype, retune, rng):
    retune(FAILING)
    with pytest.raises(pc.ConvergenceError, match="iteration did not converge"):
        CALLS[name](*gaussians(rng, dtype, 2, 9, 9))


def test_no_convergence_fails_only_its_slices(retune, rng):
    a, x = rng.standard_normal((2, 20, 6, 6))
    a[::2] = np.triu(a[::2], 1) + np.eye(6)  # needs no iteration
    retune(FAILING)
    with pytest.raises(pc.ConvergenceError) as caught:
        pc.solve_continuous_lyapunov(a, a @ x + x @ a.mT)
    assert caught.value.indices == [(k,) for k in range(1, 20, 2)]
    assert_allclose(caught.value.solution[::2], x[::2], atol=1e-10)


def test_an_unknown_setting_is_refused():
    with pytest.raises(KeyError, match="no_such"):
        tuning.assign("no_such", 1)
