"""Perfect observers, whose estimate is exact for every t > 0, with or without unknown inputs."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from polycore import poly, systems
from polycore._base.algebra import Algebra, generator
from polycore._base.dense import block_diagonal, norm
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.messages import listed, unobservable
from polycore._base.model import Realization
from polycore._base.scaling import balanced, leveled, unit_of
from polycore._base.signature import Signature
from polycore._base.tolerances import EPSILON, STEP_LOSS
from polycore._base.typing import Array, MatrixLike, Number, Seed
from polycore.design._eigenstructure import DRAWS
from polycore.design._estimates import check_estimate
from polycore.design._unimodular_gain import IMPOSSIBLE, nilpotency_index, unimodular_gain
from polycore.linalg import controllability_staircase, kronecker_structure
from polycore.poly import PolyMatrix
from polycore.systems import StateSpace
from polycore.systems._shared import SystemLike, assemble, denoised, prepare, with_signals


@dataclass(frozen=True, eq=False)
class PerfectObserver:
    """``E z' = F z + G u + H w + H' w'``, with the estimate ``P z + Q w``, where ``w = y - D u``.

    Attributes
    ----------
    system : StateSpace
        From ``[u; y]`` to the estimate. It has w as further states if it needs w'.
    e, f, g, h, h_derivative, p, q : ndarray
        The determinant of ``s E - F`` is a nonzero constant.
    gain : ndarray
        The output injection that made it so. For a singular E and the full order, F is ``A - L C``.
    index : int
        That of ``s E - F``. The observer differentiates its inputs up to this many times less one,
        or looks that many samples ahead.
    """

    __module__ = "polycore.design"

    system: StateSpace
    e: Array
    f: Array
    g: Array
    h: Array
    h_derivative: Array
    p: Array
    q: Array
    gain: Array
    index: int


class _Design(NamedTuple):
    """The fields of `PerfectObserver` other than its system."""

    e: Array
    f: Array
    g: Array
    h: Array
    h_derivative: Array
    p: Array
    q: Array
    gain: Array
    pencil_index: int


def _by_injection(
    parts: Realization, alpha: Any, algebra: Algebra, rng: np.random.Generator
) -> _Design:
    """Copy a model with a singular E, and inject the error of its output."""
    a, b, c, _, _ = parts
    e = parts.explicit_e
    gain = unimodular_gain(e, a, c, alpha, algebra, rng)
    f = a - gain @ c
    scaled = balanced(Realization(f, b, c, c @ b, e))
    index = nilpotency_index(scaled.explicit_e, scaled.a, algebra)
    return _Design(e, f, b, gain, 0 * c.T, algebra.eye(len(a)), 0 * c.T, gain, index)


def _left_inverse(block: Array, algebra: Algebra) -> Array:
    """Invert a block whose rank the staircase has decided, and keep the zeros of a triangle."""
    if algebra.exact:
        return algebra.pseudo_inverse(block)
    inverse = np.linalg.pinv(block, rtol=0)
    return np.where(np.abs(inverse) > 4 * EPSILON * norm(inverse), inverse, 0)


def _by_staircase(parts: Realization, alpha: Any, algebra: Algebra) -> _Design:
    """Solve a model with a nonsingular E for its state, with the fewest derivatives.

    In the observability staircase, y gives the first block of states, and the equation for the
    derivative of each block gives the next. The pencil of these equations is triangular.
    """
    (a, b, c, _, e), units = leveled(parts)
    if e is not None:
        a, b = algebra.solve(e, a), algebra.solve(e, b)
    form = controllability_staircase(a.T, c.T, tol=algebra.given_tol, balance=False)
    if not form.is_controllable:
        raise unobservable(form.uncontrollable_modes, IMPOSSIBLE)
    a, b, c = form.a.T, form.t.T @ b / units.inputs, form.b.T
    index = max(form.indices, default=0)
    ends = np.cumsum([0, *(sum(length > k for length in form.indices) for k in range(index))])
    blocks = list(itertools.starmap(slice, itertools.pairwise(ends)))

    e, gain, f = 0 * a, 0 * c.T, algebra.eye(len(a)).astype(a.dtype)
    if blocks:
        gain[blocks[0]] = -_left_inverse(c[:, blocks[0]], algebra)
    for known, following in itertools.pairwise(blocks):
        e[following, known] = _left_inverse(a[known, following], algebra)
        f[following, : known.stop] = e[following, known] @ a[known, : known.stop]
    if alpha is not None and len(a):
        first = np.array([[alpha * (-1) ** len(a)], *[[1]] * (len(a) - 1)])
        e, f, gain = first * e, first * f, first * gain
    gain, p = gain * units.outputs, units.states[:, None] * form.t_inverse.T
    return _Design(e, f, e @ b, gain, 0 * gain, p, 0 * gain, gain, index)


def _reduced(parts: Realization, alpha: Any, algebra: Algebra, rng: np.random.Generator) -> _Design:
    """With x = Q1 y + Q2 z, the equations in which z' does not appear measure z."""
    parts, units = leveled(parts)
    a, b, c, _, _ = parts
    e, q1, q2 = parts.explicit_e, algebra.pseudo_inverse(c), algebra.kernel(c)
    order = q2.shape[1]
    dynamic, static = algebra.split_rows(e @ q2, norm(e))
    if order and len(dynamic) == order:
        raise NoSolutionError(
            "there is no reduced-order perfect observer: it needs rank [e; c] < n; use the full "
            "order"
        )
    # All the static equations measure z. Some of them also fill the observer's pencil to a square.
    failure: Exception = NoSolutionError()
    for attempt in range(DRAWS):
        spare = order - len(dynamic)
        mixture = (
            algebra.random(rng, spare, len(static)) if attempt else algebra.eye(len(static))[:spare]
        )
        rows = np.vstack([dynamic, mixture @ static])
        small_e = np.vstack([dynamic @ e @ q2, algebra.zeros(spare, order)])
        measured, pencil = (denoised(x @ a @ q2, norm(a), algebra) for x in (static, rows))
        try:
            gain = (
                unimodular_gain(small_e, pencil, measured, alpha, algebra, rng)
                if order
                else measured.T
            )
        except NoSolutionError as error:
            failure = error
            continue
        rows = rows - gain @ static
        f = pencil - gain @ measured
        return _Design(
            small_e,
            f,
            rows @ b / units.inputs,
            rows @ a @ q1 * units.outputs,
            -rows @ e @ q1 * units.outputs,
            units.states[:, None] * q2,
            units.states[:, None] * q1 * units.outputs,
            gain,
            nilpotency_index(small_e, f, algebra),
        )
    raise failure


def _verify_estimate(
    system: StateSpace, given: Realization, functional: Array, known: int, algebra: Algebra
) -> None:
    """Check that the observer of a plant gives `functional` times its state.

    Differentiation amplifies rounding, so floating point is checked beside every pole as well.
    """
    plant, units = leveled(given)
    a, b, c, d, _ = plant
    e, observer, wanted = plant.explicit_e, prepare(system)[2], functional * units.states

    def errors(point: Any) -> list[tuple[Array, float]]:
        """Return the error of each estimate, and the size to compare it with."""
        state = algebra.solve(point * e - a, b)
        y = (c @ state + d) / units.outputs[:, None]
        signals = np.vstack([np.diag(units.inputs)[:known], y])
        inner = algebra.solve(point * observer.explicit_e - observer.a, observer.b @ signals)
        error = observer.c @ inner + observer.d @ signals - wanted @ state
        return [(row, norm(x) * norm(state)) for row, x in zip(error, wanted, strict=True)]

    unit = 1 if algebra.exact else (norm(a) or 1) / (norm(e) or 1) * 0.37
    point = next(unit * k for k in range(2, len(a) + 3) if algebra.is_nonsingular(unit * k * e - a))
    if not all(algebra.vanishes(row, STEP_LOSS * size) for row, size in errors(point)):
        raise ConvergenceError(
            "the observer does not reproduce the state in floating point; use exact mode"
        )
    if not algebra.exact:
        check_estimate(system, given, functional, known, algebra)


def perfect_observer(
    sys: SystemLike,
    *,
    reduced: bool = False,
    functional: MatrixLike | None = None,
    alpha: Number | None = None,
    tol: float | None = None,
    rng: Seed = None,
) -> PerfectObserver:
    """Design an observer whose error vanishes for every t > 0, whatever the initial states.

    It differentiates the measurements, and is sensitive to any change of the model: prefer exact
    data. A standard model needs only to be observable, and its observer takes the fewest
    derivatives of y that any can: one less than the observability index.

    Parameters
    ----------
    sys : StateSpace
    reduced : bool
        Whether to estimate only the ``n - rank(C)`` states that y does not give. That needs
        ``rank [E; C] < n``.
    functional : (k, n) array_like, optional
        Estimate this matrix times the state.
    alpha : number, optional
        The constant determinant of the observer's pencil. By default it suits the data.
    tol, rng : optional

    Raises
    ------
    UnobservableError
        If a finite mode is not observable.
    NoSolutionError
        If another condition fails.

    Examples
    --------
    >>> sys = pc.StateSpace(pc.exact_array([[0, 1], [0, 0]]), [0, 1], [1, 0])
    >>> observer = pc.design.perfect_observer(sys)
    >>> print(pc.canonical.charpoly(observer.f, e=observer.e))
    1
    """
    model, algebra, parts, (wanted, given) = with_signals(
        sys, tol, functional=functional, alpha=alpha
    )
    wanted = algebra.eye(model.order) if wanted is None else np.atleast_2d(wanted)
    Signature(a="nn", functional="kn").layout([parts.a.shape, wanted.shape], batched=False)
    systems.poles(model, tol=tol)  # raises if the pencil is singular
    if given is not None and (given.size != 1 or given.item() == 0):
        raise ValueError("alpha must be one number, and must not be zero")
    alpha = None if given is None else given.item()
    if reduced:
        design = _reduced(parts, alpha, algebra, generator(rng))
    elif algebra.is_nonsingular(parts.explicit_e):
        design = _by_staircase(parts, alpha, algebra)
    else:
        design = _by_injection(parts, alpha, algebra, generator(rng))
    e, f, g, h, derivative, p, q, gain, index = design
    p, q, d = wanted @ p, wanted @ q, parts.d
    measure = np.hstack([-d, algebra.eye(len(d))])  # from [u; y] to w
    drive = np.hstack([g, 0 * h]) + h @ measure
    system = Realization(f, drive, p, q @ measure, e)
    if np.count_nonzero(derivative):
        a = block_diagonal(f, algebra.eye(len(d)))
        lifted = np.vstack([np.hstack([e, -derivative]), algebra.zeros(len(d), len(a))])
        system = Realization(
            a, np.vstack([drive, -measure]), np.hstack([p, 0 * q]), system.d, lifted
        )
    observer = assemble(system, model.dt, algebra)
    _verify_estimate(observer, parts, wanted, d.shape[1], algebra)
    algebra.warn("the observer")
    e, f, g, h, derivative, p, q, gain = map(algebra.result, (e, f, g, h, derivative, p, q, gain))
    return PerfectObserver(observer, e, f, g, h, derivative, p, q, gain, index)


@dataclass(frozen=True, eq=False)
class UnknownInputObserver:
    """The state as ``from_input u + from_output y``, for polynomial matrices of least degree.

    Their variable differentiates, or looks one sample ahead. `system` realizes them with no finite
    eigenvalue, from ``[u; y]`` to the state.
    """

    __module__ = "polycore.design"

    system: StateSpace
    from_input: PolyMatrix
    from_output: PolyMatrix


def unknown_input_observer(
    sys: SystemLike, disturbance: MatrixLike, *, tol: float | None = None
) -> UnknownInputObserver:
    """Design a perfect observer for ``E x' = A x + B u + W v``, where v is not measured.

    It exists exactly when the channel from v to y is left invertible and has no invariant zeros.

    Parameters
    ----------
    sys : StateSpace
    disturbance : (n, q) array_like
        W.
    tol : float, optional

    Raises
    ------
    NoSolutionError
        If there is none.

    Examples
    --------
    >>> sys = pc.StateSpace(pc.exact_array([[0, 1], [0, 0]]), [1, 0], [1, 0])
    >>> found = pc.design.unknown_input_observer(sys, [0, 1])
    >>> print(pc.poly.hstack([found.from_input, found.from_output]))
    [ 0, 1;
     -1, s]
    """
    model, algebra, parts, (w,) = with_signals(sys, tol, disturbance=disturbance)
    w = w.reshape(-1, 1) if w.ndim < 2 else w
    Signature(a="nn", disturbance="nq").layout([parts.a.shape, w.shape], batched=False)
    inputs = parts.b.shape[1]
    plant = parts._replace(
        b=np.hstack([parts.b, w]), d=np.hstack([parts.d, algebra.zeros(len(parts.c), w.shape[1])])
    )
    scaled, units = leveled(plant)
    size = unit_of(scaled.a)
    frequency = size / unit_of(scaled.explicit_e)
    a, b, c, d = (x / size for x in scaled[:4])
    b, w, d = b[:, :inputs], algebra.image(b[:, inputs:]), d[:, :inputs]
    order, corner = len(a), algebra.zeros(len(c), w.shape[1])
    e = block_diagonal(scaled.explicit_e * (frequency / size), corner)
    matrix = np.block([[a, w], [-c, corner]])
    structure = kronecker_structure(e, matrix, tol=algebra.given_tol)
    if structure.right_indices:
        raise NoSolutionError(
            "the output cannot tell the disturbance from the state: [s e - a, w; c, 0] has normal "
            f"rank {structure.normal_rank}, where {matrix.shape[1]} is needed"
        )
    if len(structure.finite_eigenvalues):
        raise NoSolutionError(
            "the disturbance channel has an invariant zero at "
            f"{listed(float(frequency) * structure.finite_eigenvalues)}, "
            "which hides a motion of the state from the output"
        )
    pencil = PolyMatrix([-matrix, e], var="z" if model.is_discrete else "s")
    rows = poly.solve(pencil.T, algebra.eye(matrix.shape[1])[:, :order], tol=algebra.given_tol).T
    estimate = poly.hstack([rows @ np.vstack([b, -d]), rows[:, order:]])
    found = prepare(systems.realize(estimate, dt=model.dt, tol=algebra.given_tol))[2]

    # Back to the units of the model, and to its time.
    states = units.states[:, None]
    signals = np.concatenate([1 / units.inputs[:inputs], units.outputs / size])
    restored = Realization(
        found.a,
        found.b * signals,
        states * found.c,
        states * found.d * signals,
        None if found.e is None else found.e / frequency,
    )
    system = assemble(restored, model.dt, algebra)
    powers = np.array([frequency**k for k in range(len(estimate.coeffs))])[:, None, None]
    estimate = PolyMatrix(
        states * estimate.coeffs * signals / powers, exact=algebra.exact, var=estimate.var
    )
    _verify_estimate(system, plant, algebra.eye(order), inputs, algebra)
    return UnknownInputObserver(system, estimate[:, :inputs], estimate[:, inputs:])
