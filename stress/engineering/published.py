"""The benchmark collections CAREX, DAREX, CTLEX and DTLEX, from the generators of ctrlsys.

They are by Abels, Benner, Kressner, Laub, Mehrmann and Penzl. The references are our own, since the
published solutions belong to the data before it was rounded.
"""

import functools
import itertools
from collections.abc import Iterator

import ctrlsys
import flint
import numpy as np

import polycore as pc
from engineering import long, riccati
from engineering.judging import BITS, Array, Trial, Verdict, of_value

_LARGEST_ORDER = 40  # for long arithmetic
# How many examples each group has.
_CAREX = {1: 6, 2: 9, 3: 2, 4: 3}
_DAREX = {1: 13, 2: 5, 4: 1}
# For each Lyapunov example, the values of its parameters.
_CONTINUOUS = {
    1: [(1.1, 1.5, 3), (1.1, 1.5, 3)],
    2: [(-2, -0.5, -0.05), (1.1, 1.5, 3)],
    3: [(1, 10, 30, 45), (0,)],
    4: [(1.1, 1.5, 3), (0,)],
}
_DISCRETE = _CONTINUOUS | {2: [(-0.5, 0.5, 0.95), (1.1, 1.5, 3)]}


def _riccati_problems(discrete: bool) -> Iterator[tuple[str, riccati.Problem]]:
    """Yield every example that the generator has, with its default parameters."""
    counts = _DAREX if discrete else _CAREX
    for number in [(group, k + 1) for group, count in counts.items() for k in range(count)]:
        flags = [True, True, True, False, True, True, True] if discrete else [False, *[True] * 5]
        generator, reals, integers = (ctrlsys.bb02ad, 4, 3) if discrete else (ctrlsys.bb01ad, 7, 4)
        try:
            _, n, m, _, a, b, _, *rest, info = generator(
                "D",
                np.array(number, np.int32),
                np.zeros(reals),
                np.zeros(integers, np.int32),
                np.array(flags),
            )
        except (ValueError, RuntimeError):
            continue
        if info or not 0 < n <= _LARGEST_ORDER:
            continue
        q, r, s = rest[:3] if discrete else (rest[1], rest[0], 0 * b)
        matrices = a[:n, :n], b[:n, :m], q[:n, :n], r[:m, :m], s[:n, :m]
        yield (
            f"{'DAREX' if discrete else 'CAREX'} {number}",
            riccati.Problem(discrete, *matrices, None),
        )


def _lyapunov_trials(rng: np.random.Generator, discrete: bool) -> Iterator[tuple[str, Trial]]:
    solve = pc.solve_discrete_lyapunov if discrete else pc.solve_continuous_lyapunov
    generator, sign = (ctrlsys.bb04ad, -1) if discrete else (ctrlsys.bb03ad, 1)

    def reference(a: Array, q: Array, e: Array) -> Array | None:
        a, e = (np.array(long.wide(x).entries()).reshape(x.shape) for x in (a, e))
        system = np.kron(e, e) - np.kron(a, a) if discrete else np.kron(a, e) + np.kron(e, a)
        try:
            x = type(long.wide(q))(system.tolist()).solve(long.wide(q.reshape(-1, 1)))
        except ZeroDivisionError:
            return None
        return long.narrow(x).reshape(q.shape)

    def factored(a: Array, b: Array, e: Array | None) -> Array:
        u = pc.lyapunov_cholesky(a, b, e=e, discrete=discrete)
        return u.T @ u

    for example, values in (_DISCRETE if discrete else _CONTINUOUS).items():
        for size, *parameters in itertools.product((2, 3) if example == 4 else (5, 10), *values):
            has, n, m, e, a, y, b, *_ = generator(
                "N",
                np.array([4, example], np.int32),
                np.array(parameters, float),
                np.array([size], np.int32),
            )
            name = f"{'DTLEX' if discrete else 'CTLEX'} 4.{example} {size} {parameters}"
            a, q, e = a[:n, :n].T, sign * y[:n, :n], e[:n, :n].T if has[2] else np.eye(n)
            given = e if has[2] else None
            yield name, of_value(rng, (a, q, e), functools.partial(solve, a, q, e=given), reference)
            if has[5]:
                b = b[:m, :n].T
                yield (
                    f"{name} factor",
                    of_value(
                        rng,
                        (a, b, e),
                        functools.partial(factored, a, b, given),
                        functools.partial(long.rounded_gramian, discrete=discrete),
                    ),
                )


def judge_all() -> list[tuple[Verdict, str]]:
    rng, results = np.random.default_rng(0), []
    with flint.ctx.workprec(BITS):
        for discrete in (False, True):
            regulators = ((name, riccati.trial(rng, p)) for name, p in _riccati_problems(discrete))
            for name, trial in itertools.chain(regulators, _lyapunov_trials(rng, discrete)):
                verdict, detail = trial.run()
                results.append((verdict, f"{verdict.value}: {name}: {detail}"))
    return results
