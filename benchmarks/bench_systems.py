"""The frequency response, minimal realization and zeros against python-control and SLICOT."""

import os
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.linalg
import slycot

import polycore as pc
from races import gaussians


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


@pytest.mark.parametrize(("hidden", "m", "dense"), [(0, 4, True), (50, 10, True), (60, 4, False)])
def bench_minimal_realization(race, hidden, m, dense):
    """An A with zero entries gets the test by eigenvectors too, which the peer does not make."""
    n = 200
    a, b, c = gaussians((n, n), (n, m), (m, n))
    a[n - hidden :, : n - hidden], b[n - hidden :] = 0, 0
    if dense:
        q = np.linalg.qr(*gaussians((n, n))).Q
        a, b, c = q @ a @ q.T, q @ b, c @ q.T
    sys = pc.StateSpace(a, b, c)

    def check(order):
        assert order == n - hidden

    race(
        f"minimal realization, order 200 with {hidden} hidden" + ", A with zeros" * (not dense),
        lambda: pc.systems.minimal_realization(sys).order,
        {"slycot TB01PD": lambda: slycot.tb01pd(n, m, m, a.copy(), b.copy(), c.copy())[3]},
        check,
        target=1 / 1.5,
    )


@pytest.mark.parametrize(("p", "m"), [(3, 3), (4, 2), (2, 3)])
def bench_zeros(race, p, m):
    n = 200
    a, b, c = gaussians((n, n), (n, m), (p, n))
    sys = pc.StateSpace(a, b, c)

    def peer():
        count, *_, first, second = slycot.ab08nd(n, m, p, a, b, c, sys.D)
        return scipy.linalg.eigvals(first[:count, :count], second[:count, :count]) if count else []

    def check(zeros):
        assert len(zeros) == (n - m) * (p == m)

    race(
        f"zeros, order 200, {p} x {m}",
        lambda: pc.systems.zeros(sys),
        {"slycot AB08ND and QZ": peer},
        check,
        target=1 / 1.5,
    )
