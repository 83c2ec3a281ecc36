"""The Sylvester solvers against SciPy, SLICOT, NumPy and the best use of LAPACK."""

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


def check_continuous(operands):
    return residual_check(lambda a, b, x: a @ x + x @ b, lambda a, b: a + b, operands)


def check_generalized(operands):
    return residual_check(
        lambda a, b, c, d, x: a @ x @ b + c @ x @ d, lambda a, b, c, d: a * b + c * d, operands
    )


def continuous_peers(operands):
    m, n = operands[-1].shape[-2:]
    return {
        "SciPy": one_by_one(scipy.linalg.solve_sylvester, operands, most=200),
        "slycot SB04MD": one_by_one(
            lambda *abq: slycot.sb04md(m, n, *abq), operands, overwrites=True
        ),
        "ctrlsys SB04MD": one_by_one(
            lambda *abq: ctrlsys.sb04md(*abq)[0], operands, overwrites=True
        ),
        "LAPACK": loop("lapack_sylvester", "sylvester", operands, m, n),
    }


def contestants(solve, operands):
    return lambda: solve(*operands, workers=1), lambda: solve(*operands, workers=2)


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 7, 8, 9, 11, 13, 16, 20, 27])
def bench_batch(race, n):
    count = batch_size(n)
    operands = gaussians(*[(count, n, n)] * 3)
    peers = continuous_peers(operands)
    if n <= 8:
        peers["NumPy Kronecker"] = kronecker(*operands)
    ours, threaded = contestants(pc.solve_sylvester, operands)

    race(
        f"Sylvester, batch of order {n}",
        ours,
        peers,
        check_continuous(operands),
        target=standard_target(n),
        count=count,
        threaded=threaded,
        curve="Sylvester",
        order=n,
    )


@pytest.mark.parametrize(
    ("m", "n", "target"),
    [(4, 4, 1.0), (5, 5, 1.2), (10, 10, 1.2), (20, 20, 1.2), (1000, 50, 1.6)]
    + [(n, n, standard_target(n)) for n in (32, 47, 64, 97, 128, 181, 256, 360, 500, 1000, 2000)],
)
def bench_single(race, m, n, target):
    operands = gaussians((m, m), (n, n), (m, n))
    ours, threaded = contestants(pc.solve_sylvester, operands)
    peers = continuous_peers(operands)
    facts = {"curve": "Sylvester", "order": n} if m == n >= 32 else {}
    if m < 32:
        # A plain call from Python; the C++ loop is no way to make one.
        a, b, q = operands
        ours, threaded = lambda: pc.solve_sylvester(a, b, q), None
        del peers["LAPACK"]
    if n > 1000:  # The others are twice as slow as LAPACK at order 1000, and take minutes here.
        peers = {"LAPACK": peers["LAPACK"]}
    race(
        f"Sylvester, one {m} x {n}",
        ours,
        peers,
        check_continuous(operands),
        target=target,
        threaded=threaded,
        product=product(n) if m == n >= 256 else None,
        **facts,
    )


@pytest.mark.parametrize("n", [2, 3, 5, 8, 12, 16, 20, 32, 64, 101, 181, 256, 400, 600])
def bench_generalized(race, n):
    shapes, count, label = shapes_and_label(n)
    operands = a, b, c, d, e = gaussians(*shapes[:1] * 5)

    def coupled(*matrices):
        assert ctrlsys.sb04od("R", "N", "N", *matrices)[-1] == 0

    peers = {
        "ctrlsys SB04OD": one_by_one(coupled, [a, d, e, c, b, e], overwrites=True),
        "LAPACK, two QZ forms": loop("lapack_sylvester", "two_qz_forms", operands, n, n),
    }
    checks = dict.fromkeys(peers, unchecked)
    checks["polycore"] = check_generalized(operands)
    ours, threaded = contestants(pc.solve_generalized_sylvester, operands)
    race(
        f"Generalized Sylvester, {label}",
        ours,
        peers,
        checks,
        target=3 if n <= 12 else 1.8 if n >= 64 else 1.2,
        count=count,
        threaded=threaded,
        curve="Generalized Sylvester",
        order=n,
    )


def shapes_and_label(n):
    count = batch_size(n) if n <= 16 else 1
    shape = (count, n, n) if n <= 16 else (n, n)
    return [shape] * 3, count, f"batch of order {n}" if n <= 16 else f"order {n}"


@pytest.mark.parametrize("n", [4, 8, 16, 64, 256, 500, 1000])
def bench_discrete(race, n):
    shapes, count, label = shapes_and_label(n)
    operands = a, b, q = gaussians(*shapes)
    peers = {
        "slycot SB04QD": one_by_one(
            lambda *abq: slycot.sb04qd(n, n, *abq), [-a, b, q], overwrites=True
        ),
        "ctrlsys SB04QD": one_by_one(
            lambda *abq: ctrlsys.sb04qd(*abq)[0], [-a, b, q], overwrites=True
        ),
    }
    check = residual_check(lambda a, b, x: x - a @ x @ b, lambda a, b: a * b + 1, operands)
    ours, threaded = contestants(pc.solve_discrete_sylvester, operands)
    race(
        f"Discrete Sylvester, {label}",
        ours,
        peers,
        check,
        target=0.8 * standard_target(n),
        count=count,
        threaded=threaded,
    )


@pytest.mark.parametrize("n", [2, 4, 8, 16, 32, 64, 128, 256, 500, 1000])
def bench_complex(race, n):
    shapes, count, label = shapes_and_label(n)
    operands = gaussians(*shapes, dtype=complex)
    peers = {"SciPy": one_by_one(scipy.linalg.solve_sylvester, operands, most=200)}
    peers["LAPACK"] = loop("lapack_sylvester", "complex_sylvester", operands, n)
    if n <= 8:
        peers["NumPy Kronecker"] = kronecker(*operands)
    ours, threaded = contestants(pc.solve_sylvester, operands)
    race(
        f"Complex Sylvester, {label}",
        ours,
        peers,
        check_continuous(operands),
        target=1.3,
        count=count,
        threaded=threaded,
        curve="Complex Sylvester",
        order=n,
    )


@pytest.mark.parametrize("n", [2, 5, 12, 32, 64, 128, 256, 600])
def bench_complex_generalized(race, n):
    shapes, count, label = shapes_and_label(n)
    operands = gaussians(*shapes[:1] * 5, dtype=complex)
    peer = "LAPACK, two QZ forms"
    race(
        f"Complex generalized Sylvester, {label}",
        contestants(pc.solve_generalized_sylvester, operands)[0],
        {peer: loop("lapack_sylvester", "two_complex_qz_forms", operands, n)},
        {peer: unchecked, "polycore": check_generalized(operands)},
        target=1.3,
        count=count,
        curve="Complex generalized Sylvester",
        order=n,
    )


def bench_complex_narrow(race):
    operands = gaussians((1000, 1000), (50, 50), (1000, 50), dtype=complex)
    race(
        "Complex Sylvester, one 1000 x 50",
        contestants(pc.solve_sylvester, operands)[0],
        {"SciPy": one_by_one(scipy.linalg.solve_sylvester, operands)},
        check_continuous(operands),
        target=1.3,
    )


@pytest.mark.parametrize("n", [8, 64, 256, 700])
def bench_methods(race, n):
    """The measurement behind method="auto"."""
    shapes, count, label = shapes_and_label(n)
    operands = gaussians(*shapes)
    peers = {"our Bartels-Stewart": lambda: pc.solve_sylvester(*operands, method="bartels-stewart")}
    race(
        f"Hessenberg-Schur, {label}",
        lambda: pc.solve_sylvester(*operands, method="hessenberg-schur"),
        peers,
        check_continuous(operands),
        count=count,
    )


def bench_factored(race):
    operands = a, b, q = gaussians(*[(200, 200)] * 3)
    factored = pc.factor_sylvester(a, b)
    out = np.empty_like(q)
    peers = {"10 matrix products": lambda: [np.matmul(a, b, out=out) for _ in range(10)]}
    checks = {"polycore": check_continuous(operands), "10 matrix products": unchecked}
    race("Factored solve, order 200", lambda: factored.solve(q), peers, checks, target=1.0)
