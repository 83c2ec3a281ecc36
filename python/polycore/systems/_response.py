"""Simulation, steering, and the recovery of a state from the output."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import NoSolutionError, warn_accuracy
from polycore._base.inputs import as_array, as_count
from polycore._base.messages import uncontrollable, unobservable
from polycore._base.scaling import model_scales
from polycore._base.tolerances import (
    ACCEPTABLE_ERROR,
    EPSILON,
    FEW_ROUNDINGS,
    HALF_PRECISION,
    LOOSEST_TOLERANCE,
    NOISE_SHARE,
    ROUNDING_LEVEL,
    STEP_LOSS,
)
from polycore._base.typing import Array, MatrixLike
from polycore.systems._conversion import as_state_space
from polycore.systems._descriptor import as_samples, as_state, rounding_unit, with_signals
from polycore.systems._model import SystemLike
from polycore.systems._propagation import Propagator
from polycore.systems._structure import (
    is_controllable,
    is_reconstructible,
    uncontrollable_modes,
    unobservable_modes,
)

Hold: TypeAlias = Literal["linear", "zero"]
# Steering holds the response to every sample of every input at once.
MAX_STEERING_ENTRIES = 200_000_000

# The share of its accuracy by which the whole state may disturb each constraint: rounding errors.
_SPILL = 1e-4
# Samples that were printed or stored with six digits still count as an output of the model.
_OUTPUT_MISFIT = 1e-6
# A misfit up to this may come from the simulation of a stiff model.
_OWN_MISFIT = 1e-11
# The estimate of the error in a state may be short by this.
_ESTIMATE_MARGIN = 4


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The `states` and `outputs` of a model, with a row for each of the `times`."""

    __module__ = "polycore.systems"

    times: Array
    states: Array
    outputs: Array


def _input(u: Array | None, count: int | None, run: Propagator) -> Array:
    """Return an input as a Propagator takes it. `count` is the number of states wanted."""
    inputs = run.parts.b.shape[1]
    is_row = u is not None and u.shape in ((inputs,), (1, inputs))
    if u is None or not u.ndim or (is_row and count is not None and count + run.lookahead > 1):
        if count is None:
            raise ValueError("give the samples of the input u, or the number of steps")
        constant = run.algebra.zeros(count + run.lookahead, run.derivatives, inputs, 1)
        held = 0 if u is None else u.reshape(-1, 1) * np.eye(run.derivatives, 1, 0, int)[:, None]
        return constant + held
    if run.is_discrete or u.ndim != 3:
        u = as_samples(u, "u", inputs)[:, None]
    if u.shape[1] < run.derivatives or u.shape[2] != inputs:
        raise ValueError(
            f"the state depends on {run.derivatives - 1} derivatives of the input, so u must have "
            f"shape (samples, {run.derivatives}, {inputs}), with them along its second axis"
        )
    needed = (count or 1) + run.lookahead
    if len(u) < needed or (len(u) > needed and not run.is_discrete):
        reason = f", since the state looks {run.lookahead} ahead" * bool(run.lookahead)
        raise ValueError(f"u must have {needed} samples{reason}; got {len(u)}")
    return u[: needed if count else None, ..., None]


def simulate(
    sys: SystemLike,
    u: MatrixLike | Callable[[float], MatrixLike] | None = None,
    x0: MatrixLike | None = None,
    *,
    times: MatrixLike | None = None,
    steps: int | None = None,
    hold: Hold = "linear",
    project: bool = False,
    tol: float | None = None,
) -> Trajectory:
    """Return the response of a standard or descriptor model. It is exact for exact discrete data.

    Parameters
    ----------
    sys : StateSpace
    u : (samples, m) array_like or callable, optional
        The input, zero by default. A number is a step on every input, and one row is held
        throughout. In continuous time it may be a function of time, which is sampled, and it may
        have shape (samples, r, m), with its value and r - 1 derivatives. A model of index k may
        need k - 1 of them; in discrete time it looks k - 1 samples ahead instead, and so gives
        that many fewer states.
    x0 : (n,) array_like, optional
        By default the consistent state whose finite part is zero.
    times : array_like
        For continuous time: the increasing instants of the samples.
    steps : int, optional
        For discrete time: the number of states wanted, if not all that `u` determines.
    hold : {"linear", "zero"}
        Whether the input is interpolated between samples, by Hermite polynomials if it has
        derivatives, or is constant. The response to that input is exact up to rounding.
    project : bool
        Whether to replace an inconsistent `x0` as `consistent_state` does.
    tol : float, optional

    Raises
    ------
    NoSolutionError
        If `x0` is inconsistent with the input.

    Examples
    --------
    >>> pc.systems.simulate(pc.StateSpace(0.5, 1, dt=1), [1, 1, 1]).outputs.ravel()
    array([0. , 1. , 1.5])
    """
    if callable(u):
        if times is None:
            raise ValueError("an input that is a function of time needs times")
        u = [u(time) for time in as_array(times, "times").ravel()]
    sys = as_state_space(sys)
    epsilon = rounding_unit(sys.A, u, x0)
    model, algebra, parts, (signal, initial) = with_signals(
        sys, tol, floating=times is not None, u=u, x0=x0
    )
    run = Propagator(model, parts, algebra, times, hold)
    if steps is not None and not model.is_discrete:
        raise ValueError("steps belongs to discrete time; give times alone")
    drive = _input(
        signal, len(run.times) or (None if steps is None else as_count(steps, "steps", 1)), run
    )
    start = (
        algebra.zeros(model.order, 1) if initial is None else as_state(initial, "x0", model.order)
    )
    states, outputs = run.run(run.slow_part(start), drive)
    if x0 is not None and not project and model.is_descriptor:
        _require_consistent(start, states[0], drive, run, epsilon)
    instants = np.arange(len(states)) * float(model.dt) if model.dt else run.times
    return Trajectory(instants, algebra.result(states[..., 0]), algebra.result(outputs[..., 0]))


def _violations(given: Array, allowed: Array, u: Array, run: Propagator, epsilon: float) -> Array:
    """Return by how much each state misses its constraint, beyond what errors in the data explain.

    Each is measured by the terms of its own constraint, so that a large state elsewhere hides none.
    """
    if run.algebra.exact:
        return np.abs(given - allowed)
    units, basis = model_scales(run.parts)[1][:, None], run.split.q[:, : run.finite]
    projector = basis @ run.slow_part(np.eye(len(given)))
    slow = projector @ given
    terms = np.abs(np.eye(len(given)) - projector) @ np.abs(given)
    size, (n, b, _), fast = norm(given / units), run.split.fast.abc, run.split.q[:, run.finite :]
    drives = np.abs(u[:, 0] if run.is_discrete else u[0])
    for j, (gain, drive) in enumerate(zip(run.gains, drives, strict=False)):
        terms = terms + np.abs(fast @ gain) @ drive
        size += norm(fast / units) * norm(n) ** j * norm(np.abs(b) @ drive)
    accuracy = min(
        max(HALF_PRECISION, STEP_LOSS * max(run.algebra.tol, epsilon)), LOOSEST_TOLERANCE
    )
    noise = STEP_LOSS * norm((projector @ slow - slow) / units)
    noise += _SPILL * accuracy * (size + norm(allowed / units))
    return np.maximum((np.abs(given - allowed) - accuracy * terms) / units - noise, 0)


def _require_consistent(
    given: Array, allowed: Array, u: Array, run: Propagator, epsilon: float
) -> None:
    if np.count_nonzero(gap := _violations(given, allowed, u, run, epsilon)):
        k = int(gap.argmax())
        needed, found = (
            x[k, 0] if run.algebra.exact else f"{x[k, 0]:.10g}" for x in (allowed, given)
        )
        raise NoSolutionError(
            "x0 violates the algebraic constraints of the model, which has index "
            f"{len(run.gains)}: for this input x0[{k}] must be {needed}, not {found}; "
            "see consistent_state, or pass project=True"
        )


def _least_norm(matrix: Array, side: Array, algebra: Algebra) -> tuple[Array, float]:
    """Return the least-squares solution of least norm, and its relative residual."""
    if algebra.exact:
        x = algebra.product(algebra.pseudo_inverse(matrix), side)
        return x, float(np.count_nonzero(algebra.product(matrix, x) - side) > 0)
    x = np.linalg.lstsq(algebra.result(matrix).astype(matrix.dtype), side, rcond=ROUNDING_LEVEL)[0]
    return x, norm(matrix @ x - side)


def steer(
    sys: SystemLike,
    target: MatrixLike,
    x0: MatrixLike | None = None,
    *,
    times: MatrixLike | None = None,
    steps: int | None = None,
    hold: Hold = "linear",
    tol: float | None = None,
) -> Array:
    """Return the input samples of least norm that take the state from `x0` to `target`.

    `simulate`, given them and the same `x0`, `times` and `hold`, ends at the target. In discrete
    time that takes `steps` transitions, by default the order of the model.

    Raises
    ------
    UncontrollableError
        If the target is out of reach because of a mode that no input moves.
    NoSolutionError
        If it is out of reach in so few steps.

    Examples
    --------
    >>> sys = pc.StateSpace([[1, 1], [0, 1]], [0, 1], dt=1)
    >>> pc.systems.steer(sys, [1, 0]).round(12).ravel()
    array([ 1., -1.,  0.])
    """
    model, algebra, parts, (goal, initial) = with_signals(
        sys, tol, floating=times is not None, target=target, x0=x0
    )
    run = Propagator(model, parts, algebra, times, hold)
    count = len(run.times) or (model.order if steps is None else as_count(steps, "steps")) + 1
    shape = (count + run.lookahead, run.derivatives, model.shape[1])
    unknowns = shape[0] * shape[1] * shape[2]
    if unknowns * (unknowns + count * model.order) > MAX_STEERING_ENTRIES:
        raise ValueError(f"{unknowns} input samples are too many to steer with; use fewer")
    start = (
        algebra.zeros(model.order, 1) if initial is None else as_state(initial, "x0", model.order)
    )
    free = run.run(run.slow_part(start), algebra.zeros(*shape, 1))[0]
    forced = run.run(
        algebra.zeros(run.finite, unknowns), algebra.eye(unknowns).reshape(*shape, unknowns)
    )[0]
    ends = (
        [-1] if x0 is None or not model.is_descriptor else [-1, 0]
    )  # x0 restricts the first input
    wanted = np.array([as_state(goal, "target", model.order), start][: len(ends)])
    units = 1 if algebra.exact else model_scales(parts._replace(c=parts.c[:0]))[1][:, None]
    side = np.concatenate((wanted - free[ends]) / units)
    matrix = np.concatenate(forced[ends] / units)
    u, misfit = _least_norm(matrix, side, algebra)
    allowed = noise = size = 0.0
    if not algebra.exact:
        # An unstable free motion can dwarf both ends, and must not excuse missing the target.
        size, drift = norm(wanted / units) + norm(start / units), norm(free[ends] / units)
        terms = drift + norm(np.abs(matrix) @ np.abs(u))
        noise = rounding_unit(algebra.result(u)) * terms
        accuracy = max(HALF_PRECISION, algebra.tol)
        allowed = min(
            accuracy * (size + drift),
            max(accuracy, ACCEPTABLE_ERROR) * size + STEP_LOSS * EPSILON * terms,
        )
    if misfit > allowed:
        if len(modes := uncontrollable_modes(model, tol=tol)):
            raise uncontrollable(modes, "the target is out of reach")
        if not is_controllable(model, tol=tol):
            raise uncontrollable(np.array([np.inf]), "the target is out of reach")
        raise NoSolutionError(
            f"the target is out of reach with {count} samples, or needs an input too large for "
            "floating point; allow more steps or more time"
        )
    miss = max(misfit, noise) / size if size else 0.0
    if size:  # What is small in balanced units may be the largest state in the user's.
        errors = np.abs(matrix @ u - side) + EPSILON * np.abs(matrix) @ np.abs(u)
        peak = max(np.abs(wanted).max(), np.abs(start).max())
        miss = max(miss, (errors.reshape(wanted.shape) * units).max() / peak)
    if miss > ACCEPTABLE_ERROR:
        warn_accuracy(
            f"this input may miss the target by {miss:.1e} of its size: "
            "the model is too unstable over this time, or barely controllable"
        )
    return algebra.result(u.reshape(shape if shape[1] > 1 else shape[::2]))


def recover_state(
    sys: SystemLike,
    y: MatrixLike,
    u: MatrixLike | None = None,
    *,
    times: MatrixLike | None = None,
    hold: Hold = "linear",
    final: bool = False,
    tol: float | None = None,
) -> Array:
    """Return the state at the first sample of the output y or, if `final`, at the last.

    The other arguments are those of `simulate`. In floating point the result is the least-squares
    fit, and `tol` is also the relative misfit that passes without a warning.

    Raises
    ------
    UnobservableError
        If a hidden mode leaves the state open.
    NoSolutionError
        If the samples are too few or, for exact data, fit no state.

    Examples
    --------
    >>> sys = pc.StateSpace([[1, 1], [0, 1]], [0, 1], [1, 0], dt=1)
    >>> pc.systems.recover_state(sys, [3, 5]).round(12)
    array([3., 2.])
    """
    sys = as_state_space(sys)
    epsilon = rounding_unit(sys.A, y, u)
    model, algebra, parts, (measured, signal) = with_signals(
        sys, None, floating=times is not None, y=y, u=u
    )
    run = Propagator(model, parts, algebra, times, hold)
    y = as_samples(measured, "y", model.shape[0])
    if not len(y) or len(run.times) not in (0, len(y)):
        raise ValueError(f"y must have one row for each instant, got {len(y)}")
    modes = unobservable_modes(model)
    if len(modes) and not (final and is_reconstructible(model)):
        raise unobservable(modes, "the state is not determined")
    u = _input(signal, len(y), run)
    silence = algebra.zeros(*u.shape[:3], run.finite)
    forced, driven = run.run(algebra.zeros(run.finite, 1), u)
    free, seen = run.run(algebra.eye(run.finite), silence)
    matrix, side = np.concatenate(seen), np.concatenate(y[..., None] - driven)
    state = free[-1 if final else 0]
    if not algebra.exact:
        sizes = np.linalg.norm(algebra.result(matrix), axis=0)
        matrix, state = (x / np.where(sizes > 0, sizes, 1) for x in (matrix, state))
    unseen = algebra.split(matrix, slack=NOISE_SHARE)[1]
    if not algebra.vanishes(algebra.product(state, unseen), norm(state)):
        raise NoSolutionError(f"{len(y)} samples are too few, or too close, to determine the state")
    slow, misfit = _least_norm(matrix, side, algebra)
    if algebra.exact and misfit:
        raise NoSolutionError("no state of the model gives this output")
    if misfit > max(_OUTPUT_MISFIT, Algebra(False, tol, epsilon > EPSILON).tol) * (
        norm(y) + norm(side)
    ):
        warn_accuracy(
            f"no state gives this output: the best leaves {misfit / norm(side):.1e} of it"
        )
    algebra.warn("the state")
    found = state @ slow + forced[-1 if final else 0]
    if not algebra.exact:
        errors = epsilon / 2 * (np.abs(y).ravel() + np.abs(y.ravel() - side[:, 0]))
        # The simulated responses have errors too, which the misfit shows unless it is the user's.
        errors += FEW_ROUNDINGS * (np.abs(matrix) @ np.abs(slow))[:, 0] + min(
            misfit, _OWN_MISFIT * norm(y)
        )
        spread = state @ np.linalg.pinv(matrix, rcond=ROUNDING_LEVEL) * errors
        for units in (1, model_scales(parts)[1][:, None]):  # the user's, and the natural ones
            # A state near zero is judged beside those that the input first leads to.
            early = [size for size in map(norm, forced / units) if size][: model.order + 1]
            if _ESTIMATE_MARGIN * norm(spread / units) > ACCEPTABLE_ERROR * (
                norm(found / units) + max(early, default=0)
            ):
                warn_accuracy(
                    "the state may have fewer than four good digits: these samples barely show it"
                )
                break
    return algebra.result(found[:, 0])
