"""Trials of the Gramians, their factors, and the coupled pair."""

import functools
from typing import Any

import flint
import numpy as np

import polycore as pc
from engineering import long
from engineering.judging import Array, Trial, distance, of_value
from engineering.models import MODELS, Drawn
from polycore import systems

# The order of a Kronecker matrix that long arithmetic solves in some milliseconds.
_MOST_UNKNOWNS = 50


def _is_stable(m: Drawn) -> bool:
    depths = 1 - np.abs(m.poles) if m.discrete else -m.poles.real
    return m.is_regular and bool((depths > 0).all())


def _of_gramian(m: Drawn, call: Any, dual: bool = False) -> Trial | None:
    reference = functools.partial(long.rounded_gramian, discrete=m.discrete)
    a, b, c, _, e = m.data
    data = (a.T, c.T, e.T) if dual else (a, b, e)
    return of_value(m.rng, data, lambda: call(*data), reference) if _is_stable(m) else None


def gramian(m: Drawn) -> Trial | None:
    dual = bool(m.rng.integers(2))
    return _of_gramian(m, lambda *_: systems.gramian(m.model, "o" if dual else "c"), dual)


def lyapunov(m: Drawn) -> Trial | None:
    """Singly, or in a batch that is long enough for the lanes."""
    batch = (8,) * int(m.rng.integers(2))

    def call(a: Array, b: Array, e: Array) -> Array:
        solve = pc.solve_discrete_lyapunov if m.discrete else pc.solve_continuous_lyapunov
        q = b @ b.T * (1 if m.discrete else -1)
        x = solve(np.tile(a, (*batch, 1, 1)), q, e=e if m.model.is_descriptor else None)
        return x[-1] if batch else x

    return _of_gramian(m, call, bool(m.rng.integers(2)))


def lyapunov_cholesky(m: Drawn) -> Trial | None:
    turn = m.rng.choice([1, 1j]) if m.rng.random() < 0.3 else 1

    def call(a: Array, b: Array, e: Array) -> Array:
        u = pc.lyapunov_cholesky(
            a, turn * b, e=e if m.model.is_descriptor else None, discrete=m.discrete
        )
        return u.conj().T @ u

    return _of_gramian(m, call, bool(m.rng.integers(2)))


def hankel_singular_values(m: Drawn) -> Trial | None:
    def reference(a: Array, b: Array, c: Array, _: Array, e: Array) -> Array | None:
        reach, sight = long.gramian(a, b, e, m.discrete), long.gramian(a.T, c.T, e.T, m.discrete)
        if reach is None or sight is None:
            return None
        product = (reach * long.wide(e.T) * sight * long.wide(e)).mid()
        terms = [x.mid().fmpq() for x in product.charpoly().coeffs()]
        return np.sort(np.abs(long.roots(flint.fmpq_poly(terms))))[::-1] ** 0.5

    model = m.in_any_field()
    return (
        of_value(m.rng, m.data, lambda: systems.hankel_singular_values(model), reference)
        if _is_stable(m)
        else None
    )


def coupled_pair(m: Drawn) -> Trial | None:
    """Decouple the plant from another."""
    other = MODELS[m.rng.choice(["lags", "motor", "ladder", "pendulum"])](m.rng).model
    rows, cols = m.model.order, other.order
    if 2 * rows * cols > _MOST_UNKNOWNS:
        return None
    c, f = m.rng.standard_normal((2, rows, cols))
    data = (m.model.A, other.A, c, m.model.E, other.E, f)

    def reference(a: Array, b: Array, c: Array, d: Array, e: Array, f: Array) -> Array | None:
        system = np.block(
            [[np.kron(x, np.eye(cols)), -np.kron(np.eye(rows), y.T)] for x, y in ((a, b), (d, e))]
        )
        try:
            unknowns = long.wide(system).solve(long.wide(np.append(c, f)[:, None]))
        except ZeroDivisionError:
            return None
        return long.narrow(unknowns).reshape(2, rows, cols)

    return of_value(
        m.rng,
        data,
        lambda: np.array(pc.solve_coupled_sylvester(*data)),
        reference,
        lambda x, right: max(map(distance, x, right)),
    )


TRIALS = [gramian, lyapunov, lyapunov_cholesky, hankel_singular_values, coupled_pair]
