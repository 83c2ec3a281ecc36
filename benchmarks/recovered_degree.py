"""How often the McMillan degree of a 4 x 4 matrix is recovered from its rounded coefficients."""

import os
import time
import warnings

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import control
import numpy as np

import polycore as pc

TRIALS = 30
POINTS = 1j * np.geomspace(1e-2, 1e2, 30)


def gaussian(rng, order):
    return rng.standard_normal((order, order))


def stable(rng, order):
    a = gaussian(rng, order)
    return a - (np.linalg.eigvals(a).real.max() + 0.5) * np.eye(order)


def real(rng, order):
    return np.diag(-rng.uniform(0.1, 10, order))


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def trial(a, rng):
    b, c = rng.standard_normal((len(a), 4)), rng.standard_normal((4, len(a)))
    function = control.ss2tf(a, b, c, 0)
    theirs, their_time = timed(lambda: control.minreal(control.tf2ss(function), verbose=False))
    (n, d), our_time = timed(pc.rational.right_fraction, function)
    values = c @ np.linalg.solve(POINTS[:, None, None] * np.eye(len(a)) - a, b)
    errors = np.linalg.norm(n(POINTS) @ np.linalg.inv(d(POINTS)) - values, axis=(1, 2))
    error = (errors / np.linalg.norm(values, axis=(1, 2))).max()
    return sum(d.column_degrees) == len(a), theirs.nstates == len(a), error, our_time, their_time


def main():
    warnings.simplefilter("ignore", pc.AccuracyWarning)
    print("| A | Degree | polycore | python-control | Worst error | Time | Its time |")
    print("|---|---|---|---|---|---|---|")
    for name, draw in [
        ("Gaussian", gaussian),
        ("shifted to be stable", stable),
        ("real poles", real),
    ]:
        for order in (12, 20):
            rng = np.random.default_rng(order)
            ours, theirs, errors, *times = np.transpose(
                [trial(draw(rng, order), rng) for _ in range(TRIALS)]
            )
            shares = f"{ours.mean():.0%} | {theirs.mean():.0%} | {errors.max():.0e}"
            print(
                f"| {name} | {order} | {shares} |",
                *(f"{1e3 * np.median(t):.0f} ms |" for t in times),
            )


if __name__ == "__main__":
    main()
