"""The Riccati equations of engineering plants, with X from 1024-bit arithmetic."""

from typing import Any, NamedTuple

import flint
import numpy as np

import polycore as pc
from engineering import long
from engineering.judging import WELL_DETERMINED, Array, Trial, distance
from engineering.plants import PLANTS, decades, hold, sampling_step

BITS = 1024
SIGN_STEPS = 200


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
        a, b = hold(a, b, sampling_step(rng, a))
        a, b = (a, b) if is_explicit else (e @ a, e @ b)
    outputs = [np.eye(n), np.diag(decades(rng, -3, 3, n)), rng.standard_normal((1, n))]
    c = outputs[rng.integers(len(outputs))]
    d = rng.standard_normal((len(c), m)) * (rng.random() < 0.2)
    r = np.diag(decades(rng, -6, 4, m)) + d.T @ d
    return Problem(discrete, a, b, c.T @ c, r, c.T @ d, None if is_explicit else e)


def _sign(z: Any) -> Any | None:
    """Newton's iteration, with the scaling by norms. It fails for eigenvalues on the axis."""
    one = flint.arb_mat(np.eye(z.nrows()).tolist())
    for _ in range(SIGN_STEPS):
        inverse = long.divide(z, one)
        if long.size(z - inverse) < long.size(z) * 2.0 ** (-BITS // 2):
            return z
        scale = (long.size(inverse) / long.size(z)).sqrt().mid()
        z = ((z * scale + inverse / scale) / 2).mid()
    return None


def reference(p: Problem) -> Array | None:
    """Return the stabilizing solution, if there is one, from the sign of the Hamiltonian matrix."""
    n = len(p.a)
    data = (*p[1:6], np.eye(n) if p.e is None else p.e, np.eye(n), np.zeros((n, n)))
    a, b, q, r, s, e, one, zero = (flint.arb_mat(x.tolist()) for x in data)
    with flint.ctx.workprec(BITS):
        try:
            if p.discrete:  # There R may be singular, and X is continuous in it.
                r += long.wide(np.eye(len(p.r))) * (long.size(r) + long.size(q)) * 2.0**-200
            cross = long.divide(r, s.transpose())
            a, b, q = long.divide(e, a - b * cross), long.divide(e, b), q - s * cross
            g = b * long.divide(r, b.transpose())
            if p.discrete:
                left = long.blocks([[a, zero], [-q, one]])
                right = long.blocks([[one, g], [zero, a.transpose()]])
                sign = _sign(long.divide(left + right, left - right))
            else:
                sign = _sign(long.blocks([[a, -g], [-q, -a.transpose()]]))
            if sign is None:
                return None
            # sign + I annuls the columns of [I; E^T X E].
            top, bottom = long.blocks([[one], [zero]]), long.blocks([[zero], [one]])
            known, factor = sign * top + top, sign * bottom + bottom
            inner = long.divide(factor.transpose() * factor, -factor.transpose() * known)
            x = long.divide(e.transpose(), long.divide(e.transpose(), inner).transpose())
        except ZeroDivisionError:
            return None
    return np.array(x.tolist(), float)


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


def trial(rng: np.random.Generator, p: Problem) -> Trial:
    """Solve it in a single call, in a batch, and with complex data."""
    solve = pc.solve_discrete_are if p.discrete else pc.solve_continuous_are
    # Powers of i change the units of the states without rounding.
    turn = np.diag(np.array([1, 1j, -1, -1j])[rng.integers(4, size=len(p.a))])

    def call() -> list[Array]:
        found = []
        for t, batch in ((np.eye(len(p.a)), ()), (np.eye(len(p.a)), (None,)), (turn, ())):
            a, q, e = (None if x is None else t @ x @ t.conj() for x in (p.a, p.q, p.e))
            x = solve(np.asarray(a)[batch], t @ p.b, q, p.r, e, t @ p.s)
            found.append(t.conj() @ x.reshape(t.shape) @ t)
        return found

    right = reference(p)
    return Trial(
        call,
        lambda found: max(distance(x, right) for x in found),
        lambda _: is_well_determined(rng, p, right),
    )


def pose(rng: np.random.Generator) -> tuple[str, Trial]:
    family = str(rng.choice(list(PLANTS)))
    return family, trial(rng, draw(rng, family, discrete=bool(rng.integers(2))))
