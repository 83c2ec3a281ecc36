"""The Lyapunov solvers against SciPy, SLICOT, NumPy and the best use of LAPACK."""

import ctrlsys
import numpy as np
import pytest
import scipy.linalg
import slycot

import polycore as pc
from lapack_peer import loop
from races import (
    batch_size,
    gaussians,
    kronecker,
    one_by_one,
    product,
    residual_check,
    standard_target,
    unchecked,
)

BATCH_ORDERS = [2, 3, 4, 5, 7, 8, 11, 13, 16]
SINGLE_ORDERS = [20, 32, 47, 64, 97, 128, 181, 256, 360, 500, 1000, 2000]


def problem(n):
    """Return A, a symmetric Q, the number of problems, the name of the row and its target."""
    count = batch_size(n) if n <= 16 else 1
    a, q = gaussians(*[(count, n, n) if n <= 16 else (n, n)] * 2)
    return a, q + q.mT, count, "batch of " * (n <= 16) + f"order {n}", standard_target(n)


def slicot_peers(kind, a, q):
    n = a.shape[-1]

    def through_slycot(a, q):
        return slycot.sb03md57(a, C=q, dico=kind, trana="T")[2]

    def through_ctrlsys(a, q):  # its transposed discrete form is wrong in version 1.1.1
        return ctrlsys.sb03md(kind, "X", "N", "N", n, a, q)[0]

    return {
        "slycot SB03MD": one_by_one(through_slycot, [a, q], overwrites=True),
        "ctrlsys SB03MD": one_by_one(through_ctrlsys, [a.mT.copy(), q], overwrites=True),
    }


@pytest.mark.parametrize("n", BATCH_ORDERS + SINGLE_ORDERS)
def bench_continuous(race, n):
    a, q, count, label, target = problem(n)
    peers = slicot_peers("C", a, q) | {
        "SciPy": one_by_one(scipy.linalg.solve_continuous_lyapunov, [a, q], most=200),
        "LAPACK": loop("lapack_sylvester", "lyapunov", [a, q], n),
    }
    if n <= 8:
        peers["NumPy Kronecker"] = kronecker(a, a.mT, q)
    if n > 1000:  # They are far behind the others at order 1000, and take minutes here.
        del peers["SciPy"], peers["slycot SB03MD"]
    race(
        f"Lyapunov, {label}",
        lambda: pc.solve_continuous_lyapunov(a, q, workers=1),
        peers,
        residual_check(lambda a, x: a @ x + x @ a.mT, lambda a: 2 * a, [a, q]),
        target=target,
        count=count,
        curve="Lyapunov",
        order=n,
        threaded=lambda: pc.solve_continuous_lyapunov(a, q, workers=2),
        product=product(n) if n >= 256 else None,
    )


@pytest.mark.parametrize("n", [2, 4, 8, 16, 32, 97, 256, 1000])
def bench_discrete(race, n):
    """A is not stable, so no doubling converges. `bench_structured.py` has a stable one."""
    a, q, count, label, target = problem(n)
    peers = slicot_peers("D", a, -q)
    peers["SciPy"] = one_by_one(scipy.linalg.solve_discrete_lyapunov, [a, q], most=200)
    # SciPy's bilinear transformation inverts A + I, and its residual shows it.
    check = residual_check(lambda a, x: x - a @ x @ a.mT, lambda a: a * a + 1, [a, q], 1e-11)
    race(
        f"Discrete Lyapunov, {label}",
        lambda: pc.solve_discrete_lyapunov(a, q, workers=1),
        peers,
        check,
        target=0.8 * target,
        count=count,
    )


@pytest.mark.parametrize("n", [32, 64, 101, 256, 500])
def bench_generalized(race, n):
    a, e, q = gaussians(*[(n, n)] * 3)
    operands = [a, e, q + q.T]

    def through_slycot(a, e, q):
        return slycot.sg03ad(
            "C",
            "X",
            "N",
            "T",
            "U",
            n,
            a,
            e,
            np.empty_like(a),
            np.empty_like(a),
            q,
            ldwork=2 * n * n + 64 * n,
        )[4]

    def through_ctrlsys(*aeq):  # its transposed form is wrong in version 1.1.1
        return ctrlsys.sg03ad("C", "X", "N", "N", "U", n, *aeq)[0]

    peers = {
        "slycot SG03AD": one_by_one(through_slycot, operands, overwrites=True),
        "ctrlsys SG03AD": one_by_one(through_ctrlsys, [a.T, e.T, operands[-1]], overwrites=True),
        "LAPACK": loop("lapack_sylvester", "generalized_lyapunov", operands, n),
    }
    check = residual_check(
        lambda a, e, x: a @ x @ e.T + e @ x @ a.T, lambda a, e: 2 * a * e, operands
    )
    checks = dict.fromkeys([*peers, "polycore"], check) | {"LAPACK": unchecked}
    race(
        f"Generalized Lyapunov, order {n}",
        lambda: pc.solve_continuous_lyapunov(a, operands[-1], e=e, workers=1),
        peers,
        checks,
        target=1.8 if n >= 64 else 1.2,
        curve="Generalized Lyapunov",
        order=n,
    )
