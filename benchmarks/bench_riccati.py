"""Batches of Riccati equations against SciPy, SLICOT and the best use of LAPACK."""

import numpy as np
import pytest
import scipy.linalg
import slycot

import polycore as pc
from lapack_peer import loop
from races import batch_size, gaussians, norm, one_by_one


@pytest.mark.parametrize("n", [2, 3, 5, 8, 12])
@pytest.mark.parametrize("kind", ["continuous", "discrete"])
def bench_batch(race, kind, n):
    count, m = batch_size(n) // 4, (n + 1) // 2
    a, b, c = gaussians((count, n, n), (count, n, m), (count, n, n))
    a /= np.sqrt(n)
    q, r, g = c @ c.mT + np.eye(n), np.tile(np.eye(m), (count, 1, 1)), b @ b.mT

    def check(x):
        x = np.asarray(x)
        f, h, w = a[: len(x)], g[: len(x)], q[: len(x)]
        if kind == "continuous":
            terms = [f.mT @ x, x @ f, -x @ h @ x, w]
        else:
            terms = [f.mT @ x @ np.linalg.solve(np.eye(n) + h @ x, f), -x, w]
        # The peers do not refine, so their residuals can be far above rounding level.
        assert np.median(norm(sum(terms)) / sum(map(norm, terms))) < 1e-8

    def slicot(a, g, q):
        return slycot.sb02md(n, a, g, q, kind[0].upper())[0]

    name = f"solve_{kind}_are"
    peers = {
        "SciPy": one_by_one(getattr(scipy.linalg, name), [a, b, q, r], most=50),
        "slycot SB02MD": one_by_one(slicot, [a, g, q], overwrites=True, most=200),
    }
    if kind == "continuous":
        peers["LAPACK"] = loop("lapack_riccati", "riccati", [a, g, q], n)
    solve = getattr(pc, name)
    race(
        f"Riccati, {kind}, batch of order {n}",
        lambda: solve(a, b, q, r, workers=1),
        peers,
        check,
        target=1.5,
        count=count,
        threaded=lambda: solve(a, b, q, r, workers=2),
    )
