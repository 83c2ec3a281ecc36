"""Trials of simulation, steering and recovery."""

from typing import Any

import numpy as np

from engineering import long
from engineering.judging import Array, Trial, distance, of_design, of_value
from engineering.models import Drawn
from polycore import systems

_DOUBLINGS = 11


def _step_map(m: Drawn, a: Array, b: Array, e: Array, length: float) -> Any:
    """Return the matrix that takes ``[x; u]`` over one step, with the input held."""
    n, inputs = b.shape
    top = long.divide(long.wide(e), long.wide(np.hstack([a, b])))
    joint = long.blocks([[top], [long.wide(m.origin * np.eye(inputs, n + inputs, n))]])
    return joint if m.discrete else (joint * length).mid().exp().mid()


def _grid(m: Drawn, count: int, length: float) -> dict[str, Any]:
    return {} if m.discrete else {"times": length * np.arange(count), "hold": "zero"}


def _step_length(m: Drawn) -> float:
    """Return one of the time constants as a power of two, but none above an unstable one."""
    rate = max(np.abs(m.rng.choice(m.rates)), m.rates.real.max())
    return 1.0 if m.discrete else 2.0 ** -round(np.log2(rate))


def simulate(m: Drawn) -> Trial | None:
    """A step response of up to 2,048 samples. Each output is measured against its own peak."""
    if not m.is_regular:
        return None
    length, model = _step_length(m) / (1 if m.discrete else 64), m.in_any_field()
    growth = max(m.rates.real.max() * length, 1e-9)
    doublings = int(np.clip(np.log2(20 / growth), 0, _DOUBLINGS))
    count, u = 2**doublings + 1, m.rng.standard_normal(model.shape[1])

    def reference(a: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
        step, start = _step_map(m, a, b, e, length), long.wide(np.append(0 * a[0], u)[:, None])
        outputs = []
        for _ in range(doublings + 1):
            outputs.append(long.narrow(long.wide(np.hstack([c, d])) * (step * start))[:, 0])
            step = (step * step).mid()
        return np.array(outputs)

    def call() -> Array:
        options = _grid(m, count, length) or {"steps": count}
        return systems.simulate(model, u, **options).outputs[2 ** np.arange(doublings + 1)]

    return of_value(
        m.rng, m.data, call, reference, lambda x, right: max(map(distance, x.T, right.T))
    )


def _run(m: Drawn, length: float, x0: Array, inputs: Array) -> tuple[Array, Array]:
    """Return the last state and all the outputs, with an input for each sample."""
    a, b, c, d, e = m.data
    step, state, outputs = _step_map(m, a, b, e, length), long.wide(x0[:, None]), []
    for u in inputs:
        last, joint = state, long.blocks([[state], [long.wide(u[:, None])]])
        outputs.append(long.narrow(long.wide(np.hstack([c, d])) * joint)[:, 0])
        state = long.wide(np.eye(len(a), joint.nrows())) * (step * joint)
    return long.narrow(last)[:, 0], np.array(outputs)


def _excursion(m: Drawn) -> tuple[float, Array, Array] | None:
    """Return a step length, random inputs, and the state that they lead to."""
    length, count = _step_length(m), 2 * m.model.order + 1
    if not m.is_regular or m.rates.real.max() * length * count > 20:
        return None
    inputs = m.rng.standard_normal((count, m.model.shape[1]))
    return length, inputs, _run(m, length, np.zeros(m.model.order), inputs)[0]


def steer(m: Drawn) -> Trial | None:
    if (found := _excursion(m)) is None:
        return None
    length, inputs, target = found
    options = _grid(m, len(inputs), length) or {"steps": len(inputs) - 1}
    return of_design(
        lambda: systems.steer(m.model, target, **options),
        lambda u: distance(_run(m, length, 0 * target, u)[0], target),
        exists=True,
    )


def recover_state(m: Drawn) -> Trial | None:
    if (found := _excursion(m)) is None or m.unseen:
        return None
    length, inputs, x0 = found
    y = _run(m, length, x0, inputs)[1]
    options = _grid(m, len(y), length)
    return of_design(
        lambda: systems.recover_state(m.model, y, inputs, **options), lambda x: distance(x, x0)
    )


TRIALS = [simulate, steer, recover_state]
