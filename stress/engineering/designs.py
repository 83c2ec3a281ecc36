"""Trials of pole placement, observers and controllers. A loop is judged in exact arithmetic."""

from collections.abc import Callable
from typing import Any

import numpy as np

import polycore as pc
from engineering import long
from engineering.analysis import polynomial_values, ratio_values
from engineering.judging import (
    WELL_DETERMINED,
    Array,
    Trial,
    distance,
    jittered,
    matched_distance,
    of_design,
)
from engineering.models import Drawn, matrices_of
from engineering.plants import decades
from polycore import design

# Poles that agree to this are one multiple pole, which may scatter by a root of the error.
_CLUSTER = 1e-3
_METHODS = ["auto"] * 6 + [
    "schur",
    "robust",
    "sylvester",
    "ackermann",
    "direct",
    "controller-form",
    "rank-one",
]


def _requested(m: Drawn, count: int | None = None) -> Array:
    """Return stable poles on the time scales of the plant, of which two are a conjugate pair."""
    sizes = np.resize(m.rng.permutation(np.abs(m.rates)), m.model.order if count is None else count)
    poles = -sizes * decades(m.rng, -0.3, 0.6, len(sizes)) + 0j
    if len(poles) > 1:
        poles[:2] = poles[0] * (1 + np.array([1j, -1j]) * m.rng.uniform(0.2, 2))
    return np.exp(poles / np.maximum(1, np.abs(poles) / 3)) if m.discrete else poles


def _miss(m: Drawn, achieved: Array, wanted: Array, slack: Array | float = 1) -> float:
    depths = 1 - np.abs(achieved) if m.discrete else -achieved.real
    sizes = np.abs(wanted - m.origin)
    counts = (np.abs(wanted[:, None] - wanted) <= _CLUSTER * sizes[:, None]).sum(axis=1)
    if len(achieved) != len(wanted) or (depths <= 0).any():
        return np.inf
    return float((matched_distance(achieved, wanted, sizes * slack) ** counts).max(initial=0))


def _of_gain(
    m: Drawn,
    call: Callable[[], Array],
    wanted: Array,
    dual: bool = False,
    slack: Array | float = 1,
    is_stable_method: bool = True,
) -> Trial | None:
    """A complaint is false if a gain keeps eight digits when the terms of its loop are rounded.

    A textbook method answers only for its own gain, and not for the best that there is.
    """
    a, b, c, _, e = m.data
    a, b = (a.T, c.T) if dual else (a, b)

    def error(k: Array) -> float:
        loop = long.exact(a) - long.exact(b) * long.exact(k.real)
        return _miss(m, long.eigenvalues(loop, e), wanted, slack)

    def is_easy(k: Array | None) -> bool:
        is_movable = not (m.unseen if dual else m.unreached) and m.is_plainly_minimal
        if is_movable and is_stable_method and _has_sound_gain(m, a, b, wanted):
            return True
        if k is None:
            return False
        loop = jittered(m.rng, a) - jittered(m.rng, b @ k.real)
        return max(error(k), _miss(m, long.eigenvalues(loop, e), wanted, slack)) < WELL_DETERMINED

    return Trial(call, error, is_easy) if m.is_regular else None


def _has_sound_gain(m: Drawn, a: Array, b: Array, wanted: Array) -> bool:
    """Say whether the gain for the first input, by Ackermann's formula and rounded, would do."""
    e = m.model.E + 0j
    step, last = (
        long.divide(long.wide(e), long.wide(a + 0j)),
        long.wide(np.eye(len(a))[:, -1:] + 0j),
    )
    row = long.divide(long.krylov(a + 0j, b + 0j, e).transpose(), last).transpose()
    for pole in wanted.tolist():
        row = row * step - row * pole
    loop = jittered(m.rng, a) - jittered(m.rng, b[:, :1] @ long.narrow(row).real)
    return (
        bool(np.isfinite(loop).all())
        and _miss(m, long.eigenvalues(loop, m.model.E), wanted) < WELL_DETERMINED
    )


def place(m: Drawn) -> Trial | None:
    """By any method, singly or in a batch, and for real or complex data."""
    a, b, _, _, _ = m.data
    method, wanted = m.rng.choice(_METHODS), _requested(m)
    if m.model.is_descriptor or (method in ("ackermann", "direct") and b.shape[1] > 1):
        return None
    field = complex if method == "auto" and b.shape[1] == 1 and m.rng.random() < 0.3 else float
    batch = (None,) * int(m.rng.integers(2))
    return _of_gain(
        m,
        lambda: design.place(a.astype(field)[batch], b, wanted, method=method).reshape(b.T.shape),
        wanted,
        is_stable_method=method == "auto",
    )


def observer_gain(m: Drawn) -> Trial | None:
    wanted = _requested(m)
    if m.model.is_descriptor:
        return None
    return _of_gain(
        m, lambda: design.observer_gain(m.model.A, m.model.C, wanted).T, wanted, dual=True
    )


def place_and_keep(m: Drawn) -> Trial | None:
    """Move the slow and the unstable poles. Those that are kept may drift by a tenth."""
    depths = 1 - np.abs(m.poles) if m.discrete else -m.poles.real
    limit = np.abs(depths).max() * decades(m.rng, -2, 0)
    is_kept = depths > limit
    if (
        m.model.is_descriptor
        or is_kept.all()
        or not is_kept.any()
        or np.abs(depths / limit - 1).min() < 0.1
    ):
        return None
    poles = _requested(m, np.count_nonzero(~is_kept))

    def keep(z: Array) -> Array:
        return (1 - np.abs(z) if m.discrete else -z.real) > limit

    wanted, slack = (
        np.append(poles, m.poles[is_kept]),
        np.append(0 * poles.real + 1, 0 * depths[is_kept] + 1e3),
    )
    return _of_gain(
        m, lambda: design.place(m.model.A, m.model.B, poles, keep=keep), wanted, slack=slack
    )


def assess_placement(m: Drawn) -> Trial | None:
    """Without feedback, the plant meets its own poles and no others."""
    a, b, _, _, _ = m.data
    wanted = _requested(m)
    if m.model.is_descriptor or _miss(m, m.poles, wanted) < 1e-3:
        return None
    return of_design(lambda: design.assess_placement(a, b, 0 * b.T, wanted).is_met, float, True)


def eigenstructure(m: Drawn) -> Trial | None:
    a, b, _, _, _ = m.data
    wanted = (
        _requested(m).real
        * np.linspace(1, 0.9 ** (np.abs(m.rates).min() if m.discrete else 1), len(a))
        + 0j
    )
    vectors = np.where(np.arange(len(a))[:, None] == 0, 1, np.nan + 0 * a)
    calls = [
        lambda: design.place_parametric(a, b, np.diag(wanted.real)).gain,
        lambda: design.assign_eigenstructure(a, b, wanted.real, vectors).gain,
    ]
    return (
        None
        if m.model.is_descriptor
        else _of_gain(m, calls[m.rng.integers(2)], wanted, is_stable_method=False)
    )


def cyclic_feedback(m: Drawn) -> Trial | None:
    wanted = _requested(m)
    function = m.rng.choice([design.cyclic_feedback] * 3 + [design.normalizing_state_feedback])
    return _of_gain(m, lambda: function(m.model, wanted), wanted)


def _estimate_error(m: Drawn, observer: pc.StateSpace, known: int) -> float:
    """Drive it by the plant. Each state counts as a hundredth of its peak, and 1e-6 of them all."""
    a, b, c, d, e = m.data
    states, estimates = [], []
    for z in m.points.tolist():
        x = long.long_value((a, b, np.eye(len(a)), 0 * b, e), z)
        y = long.wide(c + 0j) * x + long.wide(d + 0j)
        signals = long.blocks([[long.wide(np.eye(known, b.shape[1]) + 0j)], [y]]) if known else y
        states.append(long.narrow(x))
        estimates.append(long.narrow(long.long_value(matrices_of(observer), z) * signals))
    sizes = np.abs(states) + 1e-2 * np.abs(states).max(axis=0) + 1e-6 * np.abs(states).max()
    return float((np.abs(np.subtract(estimates, states)) / sizes).max())


def _of_observer(m: Drawn, call: Callable[[], Any], wanted: Array | None) -> Trial:
    def error(observer: Any) -> float:
        stray = _estimate_error(m, observer.system, m.model.shape[1])
        if wanted is None:
            return stray
        return max(stray, _miss(m, long.eigenvalues(observer.f, np.eye(len(wanted))), wanted))

    return of_design(call, error)


def luenberger_observer(m: Drawn) -> Trial | None:
    """Of full or reduced order, by placement or by the Sylvester equation."""
    kind = int(m.rng.integers(4))
    wanted = _requested(m, m.model.order - m.model.shape[0] * (kind % 2))
    function = design.reduced_order_observer if kind % 2 else design.full_order_observer
    g = (
        m.rng.standard_normal((len(wanted), m.model.shape[0]))
        if kind > 1 and m.rng.random() < 0.4
        else None
    )
    return (
        _of_observer(m, lambda: function(m.model, wanted, g=g), wanted)
        if m.is_regular and len(wanted)
        else None
    )


def constrained_observer(m: Drawn) -> Trial | None:
    """With a sensor on the actuator, and one more."""
    a, b, c, _, e = m.data
    if not m.is_regular or b.shape[1] > 1 or len(a) < 3:
        return None
    sensors = np.vstack([np.eye(len(a))[np.abs(b).argmax()], c[:1]])
    sensed = Drawn(m.rng, pc.StateSpace(a, b, sensors, e=e, dt=m.model.dt))
    wanted = _requested(m, len(a) - np.linalg.matrix_rank(sensors))
    return _of_observer(sensed, lambda: design.constrained_observer(sensed.model, wanted), wanted)


def perfect_observer(m: Drawn) -> Trial:
    """With or without a disturbance, which is silent here."""
    if m.model.shape[0] > 1 and m.rng.random() < 0.7:
        return _of_observer(
            m, lambda: design.unknown_input_observer(m.model, m.model.B[:, :1]), None
        )
    return _of_observer(m, lambda: design.perfect_observer(m.model), None)


def observer_feedback(m: Drawn) -> Trial | None:
    wanted = _requested(m), _requested(m)

    def call() -> pc.StateSpace:
        gain = design.place(m.model.A, m.model.B, wanted[0])
        return design.observer_feedback(
            m.model, gain, design.full_order_observer(m.model, wanted[1])
        )

    if m.model.is_descriptor or m.model.order > 6:
        return None
    return of_design(
        call, lambda loop: _miss(m, long.eigenvalues(loop.A, loop.E), np.append(*wanted))
    )


def _channel(m: Drawn) -> Drawn | None:
    """Return the first input and output of a small, strictly proper model."""
    is_fit = m.is_regular and m.model.order <= 5 and not m.model.D.any()
    return Drawn(m.rng, m.model[0, 0]) if is_fit else None


def place_polynomial(whole: Drawn) -> Trial | None:
    if (m := _channel(whole)) is None:
        return None
    wanted = _requested(m, 2 * m.model.order - 1)

    def error(controller: pc.StateSpace) -> float:
        (a, b, c, _, _), (f, g, h, k, _) = (
            map(long.exact, matrices_of(x)) for x in (m.model, controller)
        )
        loop = long.blocks([[a - b * k * c, -b * h], [g * c, f]])
        e = np.eye(loop.nrows())
        e[: m.model.order, : m.model.order] = m.model.E
        return _miss(m, long.eigenvalues(loop, e), wanted)

    return of_design(lambda: design.place_polynomial(m.model, wanted).system, error)


def _loop_error(
    m: Drawn, above: Callable[[complex], Any], below: Callable[[complex], Any], wanted: Array
) -> float:
    """``det(z E - A) (below + above G)`` must be a constant times the product of ``z - pole``."""
    a, _, _, _, e = m.data
    ratios = []
    for z in m.points.tolist():
        value = (below(z) + above(z) * long.long_value(m.data, z))[0, 0]
        ratios.append(
            complex(value * (long.wide(e + 0j) * z - long.wide(a + 0j)).det()) / np.prod(z - wanted)
        )
    return distance(np.array(ratios), np.full(len(ratios), ratios[0]))


def controller_family(whole: Drawn) -> Trial | None:
    if (m := _channel(whole)) is None or not m.is_plainly_minimal:
        return None
    wanted = _requested(m)

    def error(pair: tuple[pc.PolyMatrix, pc.PolyMatrix]) -> float:
        x, y = pair
        return _loop_error(
            m, lambda z: polynomial_values(y, z), lambda z: polynomial_values(x, z), wanted
        )

    return of_design(lambda: design.controller_family(m.model, wanted)(), error)


def assign_denominator(whole: Drawn) -> Trial | None:
    if (m := _channel(whole)) is None:
        return None
    wanted = np.poly(_requested(m, 2 * m.model.order - 1)).real[::-1]
    denominator = pc.PolyMatrix(wanted, var="z" if m.discrete else "s")

    def error(found: Any) -> float:
        g, k = long.response(m.data, m.points), ratio_values(found.controller, m.points)
        return m.misfit(ratio_values(found.closed_loop, m.points), g / (1 + g * k))

    return of_design(
        lambda: design.assign_denominator(m.model, denominator, allow_unstable=True), error
    )


TRIALS = [
    place,
    observer_gain,
    place_and_keep,
    assess_placement,
    eigenstructure,
    cyclic_feedback,
    luenberger_observer,
    constrained_observer,
    perfect_observer,
    observer_feedback,
    place_polynomial,
    controller_family,
    assign_denominator,
]
