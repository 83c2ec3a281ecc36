"""Riccati equations against SciPy, SLICOT, doubling in NumPy and the best use of LAPACK."""

import numpy as np
import pytest
import scipy.linalg
import slycot

import numpy_peers
import polycore as pc
from lapack_peer import loop
from races import batch_size, gaussians, norm, one_by_one

KINDS = ["continuous", "discrete"]


@pytest.mark.parametrize("n", [2, 3, 6, 8, 12])
@pytest.mark.parametrize("kind", KINDS)
def bench_batch(race, kind, n):
    run(race, kind, n, (batch_size(n) // 4,))


@pytest.mark.parametrize("n", [9, 20, 60, 200, 400])
@pytest.mark.parametrize("kind", KINDS)
def bench_single(race, kind, n):
    run(race, kind, n, ())


def run(race, kind, n, batch):
    m = (n + 1) // 2
    a, b, c = gaussians((*batch, n, n), (*batch, n, m), (*batch, n, n))
    a /= np.sqrt(n)
    q, r, g = c @ c.mT + np.eye(n), np.tile(np.eye(m), (*batch, 1, 1)), b @ b.mT

    def check(x, tolerance=1e-8):
        x = np.asarray(x)
        f, h, w = (data[: len(x)] for data in (a, g, q))
        if kind == "continuous":
            terms = [f.mT @ x, x @ f, -x @ h @ x, w]
        else:
            terms = [f.mT @ x @ np.linalg.solve(np.eye(n) + h @ x, f), -x, w]
        # The peers do not refine, so their residuals can be far above rounding level.
        assert np.median(norm(sum(terms)) / sum(map(norm, terms))) < tolerance

    def slicot(a, g, q):
        return slycot.sb02md(n, a, g, q, kind[0].upper())[0]

    name = f"solve_{kind}_are"
    peers = {"NumPy doubling": lambda: getattr(numpy_peers, name)(a, b, q, r)}
    if n <= 60:  # Beyond that they are far behind, and take seconds.
        peers["SciPy"] = one_by_one(getattr(scipy.linalg, name), [a, b, q, r], most=50)
        peers["slycot SB02MD"] = one_by_one(slicot, [a, g, q], overwrites=True, most=200)
    if kind == "continuous" and batch:
        peers["LAPACK"] = loop("lapack_riccati", "riccati", [a, g, q], n)
    checks = dict.fromkeys([*peers, "polycore"], check)
    if kind == "discrete" and not batch:  # It inverts A, and its residual shows it.
        checks["slycot SB02MD"] = lambda x: check(x, 1e-4)
    solve = getattr(pc, name)
    race(
        f"Riccati, {kind}, {'batch of ' * len(batch)}order {n}",
        lambda: solve(a, b, q, r, workers=1),
        peers,
        checks,
        count=batch[0] if batch else 1,
        threaded=(lambda: solve(a, b, q, r, workers=2)) if batch else None,
    )
