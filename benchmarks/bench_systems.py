"""The responses, minimal realization and zeros of models, against python-control and SLICOT."""

import os
from pathlib import Path

import control
import ctrlsys
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import slycot

import polycore as pc
from races import gaussians, unchecked


def bench_frequency_response(race):
    path = Path(os.environ.get("POLYCORE_DATA", ""), "mor_iss.npz")
    if not path.exists():
        pytest.skip("set POLYCORE_DATA to a folder that holds mor_iss.npz")
    a, b, c, w, published = (np.load(path)[name] for name in ("A", "B", "C", "w", "mag"))

    def check(values):
        assert np.allclose(np.abs(values).mT.reshape(published.shape), published, rtol=1e-6)

    def ours(workers):  # A new model each time, so that the reduction counts.
        return lambda: pc.systems.frequency_response(
            pc.StateSpace(a, b, c), w.ravel(), workers=workers
        )

    peer = control.ss(a, b, c, 0)
    race(
        "frequency response, ISS model (order 270), 561 points",
        ours(1),
        {"python-control": lambda: peer(1j * w.ravel()).transpose(2, 0, 1)},
        check,
        target=3,
        threaded=ours(2),
    )


@pytest.mark.parametrize("n", [8, 40, 200])
@pytest.mark.parametrize("m", [1, 4])
@pytest.mark.parametrize("kind", ["minimal", "hidden by zeros", "hidden in a dense model"])
def bench_minimal_realization(race, n, m, kind):
    """The peer's staircase misses modes behind many stairs. The row then says so."""
    hidden = 0 if kind == "minimal" else n // 4
    a, b, c = gaussians((n, n), (n, m), (m, n))
    a[n - hidden :, : n - hidden], b[n - hidden :] = 0, 0
    if "dense" in kind:
        q = np.linalg.qr(*gaussians((n, n))).Q
        a, b, c = q @ a @ q.T, q @ b, c @ q.T
    sys = pc.StateSpace(a, b, c)

    def peer():
        return slycot.tb01pd(n, m, m, a.copy(), b.copy(), c.copy())[3]

    assert pc.systems.minimal_realization(sys).order == n - hidden
    race(
        f"minimal realization, order {n}, {m} x {m}, {kind}"
        + ", which the peer misses" * (peer() != n - hidden),
        lambda: pc.systems.minimal_realization(sys).order,
        {"slycot TB01PD": peer},
        unchecked,
        target=0.5,
    )


@pytest.mark.parametrize("n", [8, 40, 200])
@pytest.mark.parametrize(("p", "m"), [(3, 3), (4, 2), (2, 3)])
def bench_zeros(race, n, p, m):
    a, b, c = gaussians((n, n), (n, m), (p, n))
    sys = pc.StateSpace(a, b, c)

    def peer():
        count, *_, first, second = slycot.ab08nd(n, m, p, a, b, c, sys.D)
        return scipy.linalg.eigvals(first[:count, :count], second[:count, :count]) if count else []

    def check(zeros):
        assert len(zeros) == (n - m) * (p == m)

    race(
        f"zeros, order {n}, {p} x {m}",
        lambda: pc.systems.zeros(sys),
        {"slycot AB08ND and QZ": peer},
        check,
        target=0.5,
    )


@pytest.mark.parametrize(("n", "steps"), [(4, 1000), (4, 50_000), (20, 5000), (100, 2000)])
def bench_simulate(race, n, steps):
    a, b, c, u = gaussians((n, n), (n, 2), (2, n), (steps, 2))
    sys = pc.StateSpace(a / (2 * np.sqrt(n)), b, c, dt=1)
    operands = [np.array(x, order="F") for x in (sys.A, b, c, sys.D, u.T)]
    right = scipy.signal.dlsim(sys.to_scipy(), u)[1]

    def check(outputs):
        assert np.allclose(outputs, right)

    race(
        f"simulate, order {n}, {steps} steps",
        lambda: pc.systems.simulate(sys, u).outputs,
        {"ctrlsys TF01MD": lambda: ctrlsys.tf01md(*operands, np.zeros(n))[0].T},
        check,
        target=0.7,
    )


@pytest.mark.parametrize(("n", "m"), [(4, 1), (10, 3), (20, 2), (40, 4)])
def bench_transfer_matrix(race, n, m):
    a, b, c = gaussians((n, n), (n, m), (m, n))
    sys, peer = pc.StateSpace(a, b, c), control.ss(a, b, c, 0)

    def check(g):
        assert np.allclose(g(1j), c @ np.linalg.solve(1j * np.eye(n) - a, b))

    race(
        f"transfer matrix, order {n}, {m} x {m}",
        lambda: pc.systems.transfer_matrix(sys),
        {"python-control": lambda: control.ss2tf(peer)},
        check,
        target=1,
    )
