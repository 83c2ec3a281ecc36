"""Pole placement against SLICOT's SB01BD and SciPy's robust method."""

import warnings

import ctrlsys
import numpy as np
import pytest
import scipy.signal
import slycot

import polycore as pc
from races import batch_size, gaussians, one_by_one

pytestmark = pytest.mark.filterwarnings("error::polycore.AccuracyWarning")


def problems(count, n, m):
    """Return pairs with poles that can be met in floating point: those of a random closed loop."""
    a, b, k = gaussians((count, n, n), (count, n, m), (count, m, n))
    return a, b, np.linalg.eigvals(a - b @ k / np.sqrt(n)).astype(complex)


def placed(a, b, poles):
    def check(gains):
        gains = np.reshape(gains, (-1, *b.shape[:0:-1]))[:200]
        achieved = np.linalg.eigvals(a[: len(gains)] - b[: len(gains)] @ gains)
        errors = np.abs(achieved[:, None] - poles[: len(gains), :, None]).min(axis=2).max(axis=1)
        assert np.median(errors) < 1e-6

    return check


def sb01bd(n, m):
    """Return both wrappers as functions of A, B and the real and imaginary parts of the poles."""
    return {
        "slycot SB01BD": lambda a, b, w: (
            -slycot.sb01bd(n, m, n, -1e9, a, b, w[:, 0] + 1j * w[:, 1], "C")[5]
        ),
        "ctrlsys SB01BD": lambda a, b, w: (
            -ctrlsys.sb01bd("C", n, m, n, -1e9, a, b, w[:, 0], w[:, 1], 0.0)[6]
        ),
    }


def parts(poles):
    return np.stack([poles.real, poles.imag], axis=-1)


KINDS = pytest.mark.parametrize(("method", "m"), [("hessenberg", 1), ("schur", 2)])


@KINDS
@pytest.mark.parametrize("n", [3, 10, 31, 100])
def bench_call(race, method, m, n):
    a, b, poles = problems(1, n, m)
    first, w = (a[0], b[0], poles[0]), parts(poles[0])
    peers = {
        name: lambda solve=solve: solve(*(x.copy(order="F") for x in (*first[:2], w)))
        for name, solve in sb01bd(n, m).items()
    }
    race(
        f"place, {method}, one call of order {n}",
        lambda: pc.design.place(*first, method=method),
        peers,
        placed(a, b, poles),
        target=1,
    )


@KINDS
@pytest.mark.parametrize("n", [2, 4, 7, 12])
def bench_batch(race, method, m, n):
    count = batch_size(n) // 4
    a, b, poles = problems(count, n, m)
    race(
        f"place, {method}, batch of order {n}",
        lambda: pc.design.place(a, b, poles, method=method, workers=1),
        {k: one_by_one(f, [a, b, parts(poles)], overwrites=True) for k, f in sb01bd(n, m).items()},
        placed(a, b, poles),
        target=3,
        count=count,
        threaded=lambda: pc.design.place(a, b, poles, method=method, workers=2),
    )


@pytest.mark.parametrize(("n", "m"), [(14, 3), (27, 5), (50, 10)])
def bench_robust(race, n, m):
    a, b, poles = problems(1, n, m)
    conditions = {}

    def peer():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return scipy.signal.place_poles(a[0], b[0], poles[0]).gain_matrix

    def check_of(name):
        def check(gain):
            report = pc.design.assess_placement(a[0], b[0], gain, poles[0])
            assert report.is_met
            conditions[name] = report.condition

        return check

    race(
        f"place, robust, order {n} with {m} inputs",
        lambda: pc.design.place(a[0], b[0], poles[0], method="robust"),
        {"SciPy": peer},
        {name: check_of(name) for name in ("polycore", "SciPy")},
        target=100,
        conditions=conditions,
    )
    print(f"\neigenvector condition numbers at order {n}: {conditions}")
    assert conditions["polycore"] <= 1.5 * conditions["SciPy"]
