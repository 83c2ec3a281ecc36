"""Whether a closed loop has its poles, and the mending of a gain whose loop does not."""

import contextlib

import numpy as np

from polycore import systems
from polycore._base.dense import block_diagonal
from polycore._base.errors import (
    HeldWarnings,
    warn_accuracy,
)
from polycore._base.messages import format_number
from polycore._base.model import Realization
from polycore._base.scaling import origin_of
from polycore._base.tolerances import ACCEPTABLE_ERROR
from polycore._base.typing import Array
from polycore._core import placement as kernels
from polycore.systems import StateSpace
from polycore.systems._shared import Response, assemble, prepare

_TIME_BASES = {
    None: kernels.TimeBase.UNKNOWN,
    False: kernels.TimeBase.CONTINUOUS,
    True: kernels.TimeBase.DISCRETE,
}
_POLISHING_STEPS = 2


def radii_of(
    poles: Array, a: Array, discrete: bool | None = None, digits: float = ACCEPTABLE_ERROR
) -> Array:
    """Return how far each may be missed in a loop around the plant A, whose time may be unknown.

    That is `digits` of its size, or the k-th root of that at multiplicity k, but at most half of
    the way to the boundary of stability. The kernels screen by the same rule.
    """
    return kernels.radii(poles[:, None], a, _TIME_BASES[discrete], digits)


def partners_of(achieved: Array, requested: Array, radii: Array) -> Array:
    """Return for each achieved pole a request of its own within whose radius it lies, or -1."""
    return kernels.match_poles(achieved[:, None], requested[:, None], radii[:, None])


def meets(achieved: Array, requested: Array, radii: Array) -> bool:
    return len(achieved) == len(requested) and bool(
        (partners_of(achieved, requested, radii) >= 0).all()
    )


def assignment(costs: Array) -> Array:
    """Return a column for each row with the least total cost, by shortest augmenting paths."""
    rows, columns = costs.shape
    owners, prices = np.full(columns, -1), np.zeros(columns)
    for row in range(rows):
        distances, via, done = costs[row] - prices, np.full(columns, -1), np.zeros(columns, bool)
        while owners[last := int(np.where(done, np.inf, distances).argmin())] >= 0:
            done[last] = True
            reduced = costs[owners[last]] - prices
            onward = distances[last] + reduced - reduced[last]
            better = ~done & (onward < distances)
            distances, via = np.where(better, onward, distances), np.where(better, last, via)
        prices[done] += distances[done] - distances[last]
        while via[last] >= 0:
            owners[last], last = owners[via[last]], via[last]
        owners[last] = row
    return np.argsort(owners)[columns - rows :]


def loop_poles(a: Array, b: Array, gain: Array) -> Array:
    """Return the eigenvalues of ``A - B K``. If A is sampled, they keep their distance from one."""
    origin = origin_of(a)
    return np.linalg.eigvals(a - origin * np.eye(len(a)) - b @ gain) + origin


def miss_message(achieved: Array, requested: Array) -> str:
    if len(achieved) != len(requested):
        return f"the closed loop has {len(achieved)} finite poles, not {len(requested)}"
    distances = np.abs(requested[:, None] - achieved)
    errors = distances[range(len(requested)), assignment((distances / distances.max()) ** 2)]
    worst = (errors / np.maximum(np.abs(requested), errors + np.finfo(float).tiny)).argmax()
    return (
        f"the closed loop misses the pole {format_number(requested[worst])} by "
        f"{errors[worst]:.1e}: even the best gain can be that sensitive with few inputs and "
        "distant poles; see assess_placement"
    )


def has_poles(a: Array, b: Array, gain: Array, poles: Array, radii: Array | None = None) -> bool:
    """Judge ``A - B K`` both as it is, and as a user who forms it in floating point finds it."""
    radii = radii_of(poles, a) if radii is None else radii
    if not meets(loop_poles(a, b, gain), poles, radii):
        return False
    return kernels.loop_has_poles((a, b, gain), poles[:, None], radii[:, None])


def polished(a: Array, b: Array, gain: Array, poles: Array) -> Array | None:
    """Return a gain nearby whose loop has these distinct poles, if Newton's method finds one.

    A unitary reduction loses the small entries of the eigenvectors, which decide the gain of a
    cascade. They are ``X w`` for the response X of the state at the pole, which keeps them, and the
    w that ``I + K X`` annuls.
    """
    if len(np.unique(poles)) < len(poles):
        return None
    responses = Response(Realization.of(a, b, np.eye(len(a)))).values(poles.astype(complex))
    better = gain
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        for _ in range(_POLISHING_STEPS):
            inputs = np.linalg.svd(np.eye(len(gain)) + better @ responses).Vh[:, -1].conj()
            vectors = (responses @ inputs[..., None])[..., 0]
            step = np.linalg.solve(vectors, inputs + vectors @ better.T).T
            better = better - (step if gain.dtype.kind == "c" else step.real)
            if np.isfinite(better).all() and has_poles(a, b, better, poles):
                return better
    return None


def warn_unless_placed(a: Array, b: Array, gain: Array, poles: Array) -> None:
    if not has_poles(a, b, gain, poles):
        warn_accuracy(miss_message(loop_poles(a, b, gain), poles))


def check_loop(loop: StateSpace, requested: Array, plant: Array) -> None:
    """Warn if a floating-point model, exactly as it stands, misses the poles."""
    with HeldWarnings():
        achieved = systems.poles(assemble(prepare(loop)[2], loop.dt))
    if not meets(achieved, requested, radii_of(requested, plant, loop.is_discrete)):
        warn_accuracy(miss_message(achieved, requested))


def unrounded_loop(plant: StateSpace, controller: StateSpace) -> StateSpace:
    """Return the loop ``u = -controller(y)`` with u and y as states, which rounds nothing."""
    first, second = prepare(plant)[2], prepare(controller)[2]
    a, b, c, d = map(block_diagonal, first[:4], second[:4])
    outputs, inputs = plant.shape
    wiring = np.roll(np.diag([1.0] * outputs + [-1.0] * inputs), inputs, axis=0).T
    e = block_diagonal(first.explicit_e, second.explicit_e, 0 * wiring)
    pencil = np.block([[a, b], [c, d - wiring]])
    return StateSpace(pencil, pencil[:, :0], pencil[:0], e=e, dt=plant.dt)


def check_feedback(plant: StateSpace, controller: StateSpace, requested: Array) -> None:
    """Judge the loop both as `systems.feedback` forms it, and as it is."""
    with HeldWarnings() as held:
        check_loop(systems.feedback(plant, controller), requested, plant.A)
        if not held:
            check_loop(unrounded_loop(plant, controller), requested, plant.A)
    for warning in held[-1:]:
        warn_accuracy(str(warning))
