"""Measures the crossovers of cpp/include/polycore/support/tuning.hpp.

    python benchmarks/crossovers.py [NAME ...]

For orders from half to twice the value of each, it prints the time without the method over the time
with it. The method pays where that is above one.
"""

import functools
import sys
import timeit

import numpy as np

import polycore as pc
from polycore._core import tuning

NEVER = 2**40
SHARES = (0.5, 0.7, 1, 1.4, 2)


def gaussian(*shape):
    return np.random.default_rng(sum(shape)).standard_normal(shape)


def reduction(function, matrices=1):
    return lambda n: functools.partial(function, *gaussian(matrices, n, n), workers=1)


def sylvester(rows, columns=None, *, count=(), workers=1, unit=1):
    """Return a call on `count` problems. With the unit 1j they are complex."""
    columns = columns or rows
    shapes = (rows, rows), (columns, columns), (rows, columns)
    a, b, q = (gaussian(*count, *shape) for shape in shapes)
    return functools.partial(pc.solve_sylvester, unit * a, b.mT + 1, q, workers=workers)


def lyapunov(n, symmetric=False):
    a = gaussian(n, n)
    a = a + a.T if symmetric else a
    return functools.partial(pc.solve_continuous_lyapunov, a, np.eye(n), workers=1)


def shared_coefficients(n):
    a, b = gaussian(2, n, n)
    return functools.partial(pc.solve_sylvester, a, b, gaussian(16, n, n), workers=1)


def stein(n, count=()):
    a = 0.8 * gaussian(*count, n, n) / n**0.5
    return functools.partial(pc.solve_discrete_lyapunov, a, np.eye(n), workers=1)


def shared_operator(unknowns):
    n = int(unknowns**0.5)
    return functools.partial(
        pc.solve_sylvester, *gaussian(2, n, n), gaussian(2000, n, n), workers=1
    )


def factored(n):
    a, b, q = gaussian(3, n, n)
    return functools.partial(pc.factor_sylvester(a + a.T, b + b.T).solve, q, workers=2)


def pencils(n):
    return functools.partial(pc.solve_generalized_sylvester, *gaussian(5, 64, n, n), workers=1)


def riccati(n):
    a, b = gaussian(64, n, n), gaussian(64, n, n)
    return functools.partial(pc.solve_continuous_are, a, b, np.eye(n), np.eye(n), workers=1)


def placement(n):
    return functools.partial(
        pc.design.place, *gaussian(2, n, n), -1.0 - np.arange(n), method="schur"
    )


def convolution(rows, inner):
    a, b = gaussian(200, 6, rows, inner), gaussian(200, 6, inner, inner)
    return functools.partial(pc.poly.convolve, a, b, workers=1)


# For each crossover, a call that it decides at the order n.
PROBLEMS = {
    "own_hessenberg_to": reduction(pc.linalg.hessenberg),
    "hessenberg_panels_from": reduction(pc.linalg.hessenberg),
    "hessenberg_halves_from": lambda n: sylvester(2 * n, 8, workers=2),
    "unblocked_basis_to": reduction(pc.linalg.hessenberg),
    "deflating_qr_from": reduction(pc.linalg.schur),
    "reordered_windows_from": reduction(pc.linalg.schur),
    "hermitian_solver_from": lambda n: lyapunov(n, symmetric=True),
    "own_qz_to": reduction(pc.linalg.qz, 2),
    "qz_panels_from": reduction(pc.linalg.hessenberg_triangular, 2),
    "deflating_qz_from": reduction(pc.linalg.qz, 2),
    "blocked_lapack_qz_from": reduction(pc.linalg.qz, 2),
    "reused_schur_form_from": shared_coefficients,
    "narrow_factored_basis_from": lambda n: sylvester(n, n // 3),
    "factored_basis_from": lambda n: sylvester(n, n // 2),
    "delayed_rows_from": lambda n: sylvester(3 * n // 2),
    "mirrored_solution_from": lyapunov,
    "parallel_reductions_from": lambda n: sylvester(n, workers=2),
    "streamed_sweep_from": lambda n: sylvester(n, workers=2),
    "smith_doubling_from": lambda n: stein(n, [2000]),
    "smith_doubling_to": stein,
    "inverse_unknowns_to": shared_operator,
    "halved_product_from": lambda work: sylvester(int(work ** (1 / 3)) + 1, workers=2),
    "real_lanes_to": lambda n: sylvester(n, count=[64]),
    "complex_lanes_to": lambda n: sylvester(n, count=[64], unit=1j),
    "pencil_lanes_to": pencils,
    "riccati_lanes_to": riccati,
    "short_batch_lanes_to": lambda n: sylvester(n, count=[3]),
    "lane_elimination_to": lambda n: sylvester(n, count=[2000]),
    "plain_sylvester_to": sylvester,
    "plain_factored_to": factored,
    "plain_placement_to": placement,
    "kept_storage_to": sylvester,
    "gemm_convolution_from": lambda n: convolution(32, n),
    "gemm_convolution_work_from": lambda work: convolution(max(work // 36, 1) + 1, 6),
}
# Other settings without which the call would not reach the crossover.
EXPOSING = {"blocked_lapack_qz_from": {"own_qz_to": 0}}


def seconds(call, settings):
    kept = tuning.values()
    for name, value in settings.items():
        tuning.assign(name, value)
    once = timeit.timeit(call, number=1)
    calls = max(int(0.02 / once), 1)
    best = once if once > 2 else min(timeit.repeat(call, number=calls, repeat=5)) / calls
    for name in settings:
        tuning.assign(name, kept[name])
    return best


def gain(name, n):
    """Return the time without the method over the time with it, at this order."""
    call, others = PROBLEMS[name](n), EXPOSING.get(name, {})
    without = seconds(call, {name: NEVER if name.endswith("_from") else 0, **others})
    return without / seconds(call, {name: n, **others})


def main(names):
    values = tuning.values()
    if unknown := set(names) - set(PROBLEMS):
        sys.exit(
            f"no such crossover: {', '.join(sorted(unknown))}; there are {', '.join(PROBLEMS)}"
        )
    for name in names or PROBLEMS:
        orders = sorted({round(share * values[name]) for share in SHARES})
        cells = (f"{n:>8}: {gain(name, n):4.2f}" for n in orders)
        print(f"{name:<27}= {values[name]:<8}", *cells, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
