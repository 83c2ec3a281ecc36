"""Solve the Riccati equations of engineering plants, and judge X against 1024-bit arithmetic.

Prints a Markdown table of counts, and fails if an answer is wrong without a word.
"""

import argparse
import enum
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import flint
import numpy as np
from plants import PLANTS, decades, sampled

import polycore as pc
from equations import Array

BITS = 1024
SIGN_STEPS = 200
ACCEPTABLE_ERROR = 1e-4
# A complaint is false if a change in the last bit of each entry moves X by less than this.
WELL_DETERMINED = 1e-8


class Verdict(enum.Enum):
    RIGHT = "Right"
    RIGHTLY_FLAGGED = "Rightly flagged"
    FALSELY_FLAGGED = "Falsely flagged"
    WRONG = "Silently wrong"


class Problem(NamedTuple):
    discrete: bool
    a: Array
    b: Array
    q: Array
    r: Array
    s: Array
    e: Array | None


def draw(rng: np.random.Generator, family: str, discrete: bool) -> Problem:
    """Return a regulator problem, whose weights span many decades."""
    a, b, e = PLANTS[family](rng)
    n, m = b.shape
    is_explicit = rng.random() < 0.6 or np.array_equal(e, np.eye(n))
    if is_explicit or discrete:
        a, b = np.linalg.solve(e, a), np.linalg.solve(e, b)
    if discrete:
        a, b = sampled(rng, a, b)
        a, b = (a, b) if is_explicit else (e @ a, e @ b)
    outputs = [np.eye(n), np.diag(decades(rng, -3, 3, n)), rng.standard_normal((1, n))]
    c = outputs[rng.integers(len(outputs))]
    d = rng.standard_normal((len(c), m)) * (rng.random() < 0.2)
    r = np.diag(decades(rng, -6, 4, m)) + d.T @ d
    return Problem(discrete, a, b, c.T @ c, r, c.T @ d, None if is_explicit else e)


def _blocks(rows: list[list[Any]]) -> Any:
    return flint.arb_mat(np.block([[np.array(x.tolist()) for x in row] for row in rows]).tolist())


def _divide(a: Any, b: Any) -> Any:
    return a.mid().solve(b.mid(), algorithm="approx")


def _size(a: Any) -> Any:
    return max(abs(x.mid()) for x in a.entries())


def _sign(z: Any) -> Any | None:
    """Newton's iteration, with the scaling by norms. It fails for eigenvalues on the axis."""
    one = flint.arb_mat(np.eye(z.nrows()).tolist())
    for _ in range(SIGN_STEPS):
        inverse = _divide(z, one)
        if _size(z - inverse) < _size(z) * 2.0 ** (-BITS // 2):
            return z
        scale = (_size(inverse) / _size(z)).sqrt().mid()
        z = ((z * scale + inverse / scale) / 2).mid()
    return None


def reference(p: Problem) -> Array | None:
    """Return the stabilizing solution, if there is one, from the sign of the Hamiltonian matrix."""
    n = len(p.a)
    data = (*p[1:6], np.eye(n) if p.e is None else p.e, np.eye(n), np.zeros((n, n)))
    a, b, q, r, s, e, one, zero = (flint.arb_mat(x.tolist()) for x in data)
    with flint.ctx.workprec(BITS):
        try:
            cross = _divide(r, s.transpose())
            a, b, q = _divide(e, a - b * cross), _divide(e, b), q - s * cross
            g = b * _divide(r, b.transpose())
            if p.discrete:
                left = _blocks([[a, zero], [-q, one]])
                right = _blocks([[one, g], [zero, a.transpose()]])
                sign = _sign(_divide(left + right, left - right))
            else:
                sign = _sign(_blocks([[a, -g], [-q, -a.transpose()]]))
            if sign is None:
                return None
            # sign + I annuls the columns of [I; E^T X E].
            top, bottom = _blocks([[one], [zero]]), _blocks([[zero], [one]])
            known, factor = sign * top + top, sign * bottom + bottom
            inner = _divide(factor.transpose() * factor, -factor.transpose() * known)
            x = _divide(e.transpose(), _divide(e.transpose(), inner).transpose())
        except ZeroDivisionError:
            return None
    return np.array(x.tolist(), float)


def distance(x: Array | None, right: Array | None) -> float:
    if x is None or right is None:
        return np.inf
    return float(np.abs(x - right).max() / np.abs(right).max())


def is_well_determined(rng: np.random.Generator, p: Problem, right: Array | None) -> bool:
    def jittered(x: Array | None, symmetric: bool = False) -> Any:
        if x is None:
            return None
        ulps = rng.integers(-2, 3, x.shape)
        return x * (
            1 + np.finfo(float).eps * (np.triu(ulps) + np.triu(ulps, 1).T if symmetric else ulps)
        )

    others = (
        Problem(p.discrete, *(jittered(x, k in (2, 3)) for k, x in enumerate(p[1:])))
        for _ in range(3)
    )
    return all(distance(reference(other), right) < WELL_DETERMINED for other in others)


def answers(rng: np.random.Generator, p: Problem) -> Iterator[Array | None]:
    """Yield X from a single call, a batch and complex data; None for a warning or a refusal."""
    solve = pc.solve_discrete_are if p.discrete else pc.solve_continuous_are
    # Powers of i change the units of the states without rounding.
    turn = np.diag(np.array([1, 1j, -1, -1j])[rng.integers(4, size=len(p.a))])
    for t, batch in ((np.eye(len(p.a)), ()), (np.eye(len(p.a)), (None,)), (turn, ())):
        a, q, e = (None if x is None else t @ x @ t.conj() for x in (p.a, p.q, p.e))
        try:
            with warnings.catch_warnings(action="error", category=pc.AccuracyWarning):
                x = solve(np.asarray(a)[batch], t @ p.b, q, p.r, e, t @ p.s)
        except (pc.PolycoreError, pc.AccuracyWarning):
            yield None
        else:
            yield t.conj() @ x.reshape(t.shape) @ t


def judge(seed: tuple[int, int, int]) -> Verdict:
    """Return the worst verdict on the calls for one problem, which the seed determines."""
    rng = np.random.default_rng(seed)
    p = draw(rng, list(PLANTS)[seed[1]], discrete=bool(seed[2] % 2))
    right, found = reference(p), list(answers(rng, p))
    if any(x is not None and not distance(x, right) <= ACCEPTABLE_ERROR for x in found):
        return Verdict.WRONG
    if all(x is not None for x in found):
        return Verdict.RIGHT
    is_false = is_well_determined(rng, p, right)
    return Verdict.FALSELY_FLAGGED if is_false else Verdict.RIGHTLY_FLAGGED


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of problems")
    parser.add_argument("--seed", type=int, default=0)
    arguments, _ = parser.parse_known_args()  # `make stress` also passes those of run.py
    table: defaultdict[str, Counter[Verdict]] = defaultdict(Counter)
    for number, family in enumerate(PLANTS):
        for case in range(max(2, round(1000 * arguments.scale))):
            seed = (arguments.seed, number, case)
            table[family][verdict := judge(seed)] += 1
            if verdict in (Verdict.WRONG, Verdict.FALSELY_FLAGGED):
                print(f"{verdict.value}: {family}, seed {seed}", file=sys.stderr)
    table["all"] = sum(table.values(), Counter())
    rows = [["Plants", *(v.value for v in Verdict)], ["---", *["--:"] * len(Verdict)]]
    rows += [[name, *(f"{counts[v]:,}" for v in Verdict)] for name, counts in table.items()]
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n")
    return int(table["all"][Verdict.WRONG] > 0)


if __name__ == "__main__":
    sys.exit(main())
