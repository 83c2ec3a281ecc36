"""Luenberger observers, and feedback through them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore import canonical, systems
from polycore._base.algebra import Algebra
from polycore._base.dense import condition, norm
from polycore._base.errors import (
    HeldWarnings,
    NoSolutionError,
    UncontrollableError,
    UnobservableError,
    warn_accuracy,
)
from polycore._base.messages import listed, unobservable
from polycore._base.model import Realization
from polycore._base.scaling import Units, equilibrated, leveled, state_units
from polycore._base.stability import has_stable_spectrum
from polycore._base.tolerances import (
    GENERIC_DIRECTION,
    HALF_PRECISION,
    ILL_CONDITIONED,
    LOOP_MISFIT,
    LOOSEST_TOLERANCE,
)
from polycore._base.typing import Array, MatrixLike, Seed
from polycore.design._estimates import ObserverLike, check_estimate, estimator_of
from polycore.design._loops import check_loop
from polycore.design._placement import Method, observer_gain
from polycore.design._poles import Poles, PolesLike
from polycore.design._sylvester_observer import (
    SylvesterObserver,
    is_matrix,
    solve_sylvester_observer,
)
from polycore.linalg._shared import reach_of
from polycore.systems import StateSpace
from polycore.systems._shared import (
    SystemLike,
    assemble,
    denoised,
    explicit,
    prepare,
    separate,
    with_signals,
)


@dataclass(frozen=True, eq=False)
class Observer:
    """``z' = F z + G y + P u``, with the estimate ``S1 (y - D u) + S2 z``.

    Attributes
    ----------
    system : StateSpace
        From ``[u; y]`` to the estimate.
    f, g, p, s1, s2 : ndarray
    x : ndarray
        The error ``z - X x`` obeys ``e' = F e`` for every input.
    gain : ndarray or None
        For a full-order observer, the L of the equivalent form, whose pencil is ``s E - A + L C``.
    """

    __module__ = "polycore.design"

    system: StateSpace
    f: Array
    g: Array
    p: Array
    x: Array
    s1: Array
    s2: Array
    gain: Array | None = None


def _prepared(
    sys: SystemLike, poles: Any, g: Any, tol: float | None
) -> tuple[StateSpace, Algebra, Realization]:
    """Return the model, and its matrices divided by E."""
    matrices = {"poles": poles if is_matrix(poles) else None, "g": g}
    model = systems.as_state_space(sys)
    floating = (
        model.is_exact
        and not is_matrix(poles)
        and poles is not None
        and not Poles(poles, True).exact
    )
    model, algebra, parts, _ = with_signals(model, tol, floating=floating, **matrices)
    if parts.e is not None and separate(parts.alone, algebra).infinite_index:
        raise ValueError(
            "a Luenberger observer needs a standard model or a nonsingular E; see "
            "perfect_observer, or minimal_realization for a standard model"
        )
    return model, algebra, explicit(parts, algebra)


def _observer(
    model: StateSpace,
    algebra: Algebra,
    x: Array,
    f: Array,
    g: Array,
    allow_unstable: bool,
    full: bool = False,
) -> Observer:
    """Check a design, and complete it."""
    given = prepare(model)[2]
    a, b, c, d, _ = parts = explicit(given, algebra)
    algebra.verify("X A - F X = G C", [x, a], [-f, x], [-g, c])
    scales = 1 if algebra.exact else state_units(f)
    if not allow_unstable and not has_stable_spectrum(
        f * scales / np.c_[scales], model.is_discrete, algebra
    ):
        raise NoSolutionError(
            f"the observer is not stable, with the poles {listed(algebra.eigenvalues(f))}; "
            "allow_unstable=True accepts that"
        )
    scaled, units = leveled(parts)
    independent = algebra.split_rows(scaled.c)[0][: 0 if full else None] * units.outputs
    stack = np.vstack([independent @ c, x]) * units.states
    inverse = units.states[:, None] * algebra.inverse(stack)
    if not algebra.exact and (growth := condition(equilibrated(stack))) > ILL_CONDITIONED:
        warn_accuracy(f"recovering the state from the observer's has condition number {growth:.1e}")
    s1, s2, p = (
        inverse[:, : len(independent)] @ independent,
        inverse[:, len(independent) :],
        x @ b - g @ d,
    )
    algebra.warn("the observer")
    system = assemble(
        Realization(f, np.hstack([p, g]), s2, np.hstack([-s1 @ d, s1])), model.dt, algebra
    )
    if not algebra.exact and growth <= ILL_CONDITIONED:
        check_estimate(system, given, np.eye(len(a)), b.shape[1], algebra)
    gain = s2 @ g if given.e is None else given.e @ s2 @ g
    f, g, p, x, s1, s2, gain = map(algebra.result, (f, g, p, x, s1, s2, gain))
    return Observer(system, f, g, p, x, s1, s2, gain if full else None)


def _by_sylvester(
    a: Array, c: Array, poles: Any, g: Any, order: int, algebra: Algebra, rng: Seed
) -> SylvesterObserver:
    found = solve_sylvester_observer(a, c, poles, g, tol=algebra.given_tol, rng=rng)
    if len(found.f) != order:
        raise ValueError(f"this observer has order {order}, but F has order {len(found.f)}")
    return found


def full_order_observer(
    sys: SystemLike,
    poles: PolesLike,
    *,
    g: MatrixLike | None = None,
    method: Method = "auto",
    allow_unstable: bool = False,
    tol: float | None = None,
    rng: Seed = None,
) -> Observer:
    """Design an observer with as many states as the model.

    Parameters
    ----------
    sys : StateSpace
        If it has an E, that must be nonsingular.
    poles : array_like or PolyMatrix
        Those of the error, which `observer_gain` places by `method`. If this is a matrix F, or `g`
        is given, the design is by `solve_sylvester_observer` instead.
    g : (n, p) array_like, optional
    method : str
    allow_unstable : bool
        Whether to accept an error that does not decay.
    tol, rng : optional

    Examples
    --------
    >>> sys = pc.StateSpace([[1, 1], [1, 1]], [1, 0], [1, 0])
    >>> pc.design.full_order_observer(sys, [-1, -3]).gain.round(10).ravel()
    array([6., 9.])
    """
    model, algebra, (a, _, c, _, _) = _prepared(sys, poles, g, tol)
    if is_matrix(poles) or g is not None:
        found = _by_sylvester(a, c, poles, g, len(a), algebra, rng)
        return _observer(model, algebra, found.x, found.f, found.g, allow_unstable, full=True)
    gain = observer_gain(a, c, poles, method=method, tol=algebra.given_tol, rng=rng)
    if gain.dtype != a.dtype and algebra.exact:  # a method that works in floating point
        model, algebra, (a, _, c, _, _) = _prepared(model.to_float(), poles, g, tol)
    return _observer(
        model, algebra, algebra.eye(len(a)), a - gain @ c, gain, allow_unstable, full=True
    )


def _reduced(
    a: Array, c: Array, poles: Any, algebra: Algebra, rng: Seed
) -> tuple[Array, Array, Array]:
    """Observe the part of the state in the kernel of C, through its effect on the output."""
    rows = algebra.split_rows(c)[0]
    c, kernel = rows @ c, algebra.kernel(c)
    inverse = algebra.inverse(np.hstack([algebra.pseudo_inverse(c), kernel]))
    rest = inverse[len(c) :]
    request = Poles([] if poles is None else poles, algebra.exact, a.dtype.kind != "c")
    request.require_count(len(rest), "one for each state beyond the independent outputs")
    hidden, measured = rest @ a @ kernel, denoised(c @ a @ kernel, norm(c) * norm(a), algebra)
    gain = observer_gain(
        hidden,
        measured,
        request.polynomial if request.exact else request.values,
        tol=algebra.given_tol,
        rng=rng,
    )
    x = rest - gain @ c
    f = hidden - gain @ measured
    return x, f, (x @ a - f @ x) @ algebra.pseudo_inverse(c) @ rows


def _require_fixed_among(poles: Any, parts: Realization, algebra: Algebra) -> None:
    """Judge by the given pair, as the analysis does. The reduced one has rounding errors."""
    if algebra.exact or (seen := reach_of(parts.a.T, parts.c.T, algebra)).is_complete:
        return
    real = parts.a.dtype.kind != "c"
    try:
        Poles(poles, False, real).without(seen.fixed, parts.a, real)
    except UncontrollableError as error:
        raise unobservable(error.modes, "the poles cannot be placed") from None


def reduced_order_observer(
    sys: SystemLike,
    poles: PolesLike,
    *,
    g: MatrixLike | None = None,
    allow_unstable: bool = False,
    tol: float | None = None,
    rng: Seed = None,
) -> Observer:
    """Design an observer of order ``n - rank(C)``, which takes the rest of the state from y.

    The arguments are those of `full_order_observer`.

    Examples
    --------
    >>> sys = pc.StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0])
    >>> pc.design.reduced_order_observer(sys, [-5]).s1.round(10).ravel()
    array([1., 5.])
    """
    model, algebra, parts = _prepared(sys, poles, g, tol)
    (a, _, c, _, _), units = leveled(parts)
    if is_matrix(poles) or g is not None:
        found = _by_sylvester(parts.a, parts.c, poles, g, len(a) - algebra.rank(c), algebra, rng)
        return _observer(model, algebra, found.x, found.f, found.g, allow_unstable)
    _require_fixed_among(poles, parts, algebra)
    x, f, weights = _reduced(a, c, poles, algebra, rng)
    return _observer(model, algebra, x / units.states, f, weights * units.outputs, allow_unstable)


def constrained_observer(
    sys: SystemLike,
    poles: PolesLike | None = None,
    *,
    g: MatrixLike | None = None,
    allow_unstable: bool = False,
    tol: float | None = None,
    rng: Seed = None,
) -> Observer:
    """Design a reduced-order observer with ``X B = 0``, which therefore needs no input signal.

    Feedback through it has the loop transfer, and so the robustness, of state feedback. It needs
    ``rank(C B) = rank(B)``, and the invariant zeros of the model must be among the poles. With as
    many independent outputs as inputs they are all of them, and `poles` may be left out. `g` has a
    column for each output beyond the inputs. See `full_order_observer`.

    Raises
    ------
    NoSolutionError
        If a condition fails.
    """
    model, algebra, parts = _prepared(sys, poles, g, tol)
    # A given g refers to the outputs in their own units.
    (a, b, c, _, _), units = leveled(parts) if g is None else (parts, Units.of(parts))
    b = algebra.image(b)
    if (rank := algebra.rank(c @ b, norm(c))) < b.shape[1]:
        raise NoSolutionError(
            f"X B = 0 needs rank(C B) = rank(B), but they are {rank} and {b.shape[1]}"
        )
    # Project out the input, by the outputs that it drives directly (Barlow et al., 1992).
    basis, left_inverse = algebra.complement(b), algebra.pseudo_inverse(c @ b)
    rows, spare = algebra.pseudo_inverse(basis), algebra.complement(c @ b).conj().T
    projected = rows @ a @ (basis - b @ left_inverse @ c @ basis)
    visible = denoised(spare @ c @ basis, norm(c), algebra)
    seen = reach_of(projected.T, visible.T, algebra, balance=False)
    order, fixed = len(projected) - algebra.rank(visible), seen.fixed
    if (is_matrix(poles) or g is not None) and seen.is_complete:
        found = _by_sylvester(projected, visible, poles, g, order, algebra, rng)
        z, f = found.x, found.f
    else:
        matrix = fixed if poles is None else algebra.array(poles) if is_matrix(poles) else None
        wanted = (
            poles
            if matrix is None
            else canonical.charpoly(matrix)
            if algebra.exact
            else np.linalg.eigvals(matrix)
        )
        try:
            z, f, _ = _reduced(projected, visible, wanted, algebra, rng)
        except UnobservableError as error:
            raise NoSolutionError(
                "[C; X] is singular unless the poles include the invariant zero at "
                f"{listed(error.modes)}"
            ) from None
        if matrix is not None and poles is not None:
            z, f = canonical.similarity_transform(matrix, f, tol=HALF_PRECISION) @ z, matrix
    x = z @ rows
    algebra.verify("X B = 0", [x, b])
    weights = (x @ a - f @ x) @ algebra.pseudo_inverse(c)
    return _observer(model, algebra, x / units.states, f, weights * units.outputs, allow_unstable)


def observer_feedback(sys: SystemLike, k: MatrixLike, observer: ObserverLike) -> StateSpace:
    """Close the loop ``u = v - K estimate``, and return the model from v to y.

    Its state is that of the plant, and then that of the observer, which may be of any kind that has
    a ``system``. Its poles are those of ``A - B K`` and of the observer.

    Raises
    ------
    NoSolutionError
        If the observer does not belong to the model.

    Warns
    -----
    AccuracyWarning
        If rounding has moved the poles of the loop.
    """
    model = systems.as_state_space(sys)
    (outputs, inputs), estimator = model.shape, estimator_of(observer)
    model, algebra, parts, (given,) = with_signals(
        model, None, floating=not estimator.is_exact, k=k
    )
    k = np.atleast_2d(given)
    if k.shape != (inputs, model.order) or estimator.shape != (model.order, inputs + outputs):
        raise ValueError(
            f"k must have shape {(inputs, model.order)} and the observer "
            f"{(model.order, inputs + outputs)}; "
            f"got {k.shape} and {estimator.shape}"
        )
    both = np.eye(inputs + outputs, dtype=int)
    signals = both[:, inputs:] @ model + both[:, :inputs]  # u to [u; y]
    opened = (
        both[:, :inputs] @ k @ estimator + both * (np.arange(inputs + outputs) >= inputs)
    ) @ signals
    closed = systems.feedback(opened, both[:inputs])[inputs:, :]
    direct = assemble(parts._replace(a=parts.a - parts.b @ k, c=parts.c - parts.d @ k), model.dt)
    with HeldWarnings():
        poles = systems.poles(direct)
    point = GENERIC_DIRECTION * (1 + np.abs(poles).max(initial=0))
    if norm(closed(point) - direct(point)) > (
        LOOSEST_TOLERANCE if algebra.single else LOOP_MISFIT
    ) * norm(direct(point)):
        raise NoSolutionError(
            "the loop through the observer differs from that of state feedback: the observer does "
            "not belong to this model, or is too ill conditioned"
        )
    if not closed.is_exact and not estimator.is_descriptor:
        with HeldWarnings():
            poles = np.concatenate([poles, systems.poles(estimator)])
        check_loop(closed, poles, parts.a)
    return closed
