"""Luenberger observers, and feedback through them."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from polycore import canonical, systems
from polycore._base.algebra import Algebra, generator
from polycore._base.dense import condition, norm
from polycore._base.errors import NoSolutionError, UnobservableError, warn_accuracy
from polycore._base.messages import listed, unobservable
from polycore._base.model import Realization
from polycore._base.scaling import Units, equilibrated, leveled, state_units
from polycore._base.signature import Signature
from polycore._base.stability import has_stable_spectrum
from polycore._base.tolerances import (
    GENERIC_DIRECTION,
    HALF_PRECISION,
    ILL_CONDITIONED,
    LOOP_MISFIT,
    LOOSEST_TOLERANCE,
)
from polycore._base.typing import Array, MatrixLike, Seed
from polycore.design._eigenstructure import DRAWS, is_independent, target_matrix
from polycore.design._placement import Method, observer_gain
from polycore.design._poles import Poles, PolesLike
from polycore.equations import solve_sylvester
from polycore.linalg import controllability_staircase
from polycore.poly import PolyMatrix
from polycore.systems import StateSpace
from polycore.systems._shared import (
    SystemLike,
    assemble,
    denoised,
    prepare,
    require_standard,
    with_signals,
)


@dataclass(frozen=True, eq=False)
class SylvesterObserver:
    """A solution of ``X A - F X = G C``, and the `condition` of X, or ``[C; X]`` if X is wide."""

    __module__ = "polycore.design"

    x: Array
    f: Array
    g: Array
    condition: float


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
        For a full-order observer, the L of the equivalent form ``A - L C``.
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


@runtime_checkable
class _HasSystem(Protocol):
    @property
    def system(self) -> StateSpace: ...


# An observer of any kind, or its model from [u; y] to the estimate.
ObserverLike: TypeAlias = _HasSystem | SystemLike


def estimator_of(observer: ObserverLike) -> StateSpace:
    return systems.as_state_space(observer.system if isinstance(observer, _HasSystem) else observer)


def _is_matrix(poles: Any) -> bool:
    return not isinstance(poles, str | PolyMatrix) and np.ndim(poles) == 2


def _require_observable(a: Array, c: Array, algebra: Algebra) -> list[int]:
    form = controllability_staircase(a.T, c.T, tol=algebra.given_tol)
    if not form.is_controllable:
        raise unobservable(
            form.uncontrollable_modes, "the Sylvester design has no solution of full rank"
        )
    return form.indices


def solve_sylvester_observer(
    a: MatrixLike,
    c: MatrixLike,
    poles: PolesLike,
    g: MatrixLike | None = None,
    *,
    tol: float | None = None,
    rng: Seed = None,
) -> SylvesterObserver:
    """Solve ``X A - F X = G C`` for an X of full rank.

    Parameters
    ----------
    a : (n, n) array_like
    c : (r, n) array_like
    poles : array_like or PolyMatrix
        The eigenvalues of F, or F itself. They must differ from those of A. With at most n - r of
        them, ``[C; X]`` has full rank too.
    g : (q, r) array_like, optional
        By default the best of a few drawn from `rng`.
    tol : float, optional
    rng : optional

    Raises
    ------
    UnobservableError
        If the pair is not observable.
    SingularEquationError
        If F shares an eigenvalue with A.
    NoSolutionError
        If X has too low a rank. Its ``solution`` is that X.

    Examples
    --------
    >>> pc.design.solve_sylvester_observer([[1.0]], [[1.0]], [-3], [[2]]).x
    array([[0.5]])
    """
    axes = {"a": "nn", "c": "rn"}
    values: list[object] = [a, c]
    if _is_matrix(poles):
        axes["f"], values = "qq", [*values, poles]
    if g is not None:
        axes["g"], values = "qr", [*values, g]
    algebra, (a, c, *rest) = Algebra.of(Signature(**axes), values, tol)
    if _is_matrix(poles):
        f = rest[0]
    elif (request := Poles(poles, algebra.exact, a.dtype.kind != "c")).exact:
        f = canonical.companion(request.polynomial)
    elif algebra.exact:
        return solve_sylvester_observer(a.astype(float), c, poles, g, tol=tol, rng=rng)
    else:
        f = target_matrix(request.values, [], a.dtype.kind != "c")
    if len(f) > len(a) or (g is not None and len(rest[-1]) != len(f)):
        raise ValueError(
            f"F has order {len(f)}, which must be at most {len(a)}, and the height of g"
        )
    outputs = len(_require_observable(a, c, algebra))
    scaled, units = leveled(Realization(a, a[:, :0], c, c[:, :0]))
    above = (algebra.image(scaled.c.T).T / units.states)[: outputs * (len(f) + outputs <= len(a))]
    sizes = units.outputs / (units.outputs.max(initial=0) or 1)  # so that every output counts
    rng, found = generator(rng), []
    draws = (algebra.random(rng, len(f), len(c)) * sizes for _ in range(DRAWS))
    for weights in rest[-1:] if g is not None else draws:
        x = solve_sylvester(-f, a, weights @ c)
        stack = np.vstack([above, x])
        growth = condition(stack if algebra.exact else equilibrated(stack))
        found.append((not is_independent(stack, algebra), growth, x, weights))
    dependent, growth, x, weights = min(found, key=lambda entry: entry[:2])
    if dependent:
        name = "[C; X]" if len(above) else "X"
        cause = (
            "for this g, though almost any other will do" if g is not None else "for every g tried"
        )
        raise NoSolutionError(
            f"{name} does not have full rank {cause} if (f, g) is controllable",
            solution=algebra.result(x),
        )
    algebra.verify("X A - F X = G C", [x, a], [-f, x], [-weights, c])
    return SylvesterObserver(algebra.result(x), algebra.result(f), algebra.result(weights), growth)


def _prepared(
    sys: SystemLike, poles: Any, g: Any, tol: float | None
) -> tuple[StateSpace, Algebra, Realization]:
    matrices = {"poles": poles if _is_matrix(poles) else None, "g": g}
    model = systems.as_state_space(sys)
    require_standard(model, "a Luenberger observer")
    floating = (
        model.is_exact
        and not _is_matrix(poles)
        and poles is not None
        and not Poles(poles, True).exact
    )
    return with_signals(model, tol, floating=floating, **matrices)[:3]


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
    a, b, c, d, _ = parts = prepare(model)[2]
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
    f, g, p, x, s1, s2, gain = map(algebra.result, (f, g, p, x, s1, s2, s2 @ g))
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
    if _is_matrix(poles) or g is not None:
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
    if _is_matrix(poles) or g is not None:
        found = _by_sylvester(parts.a, parts.c, poles, g, len(a) - algebra.rank(c), algebra, rng)
        return _observer(model, algebra, found.x, found.f, found.g, allow_unstable)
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
    form = controllability_staircase(projected.T, visible.T, tol=algebra.given_tol, balance=False)
    order, fixed = len(projected) - algebra.rank(visible), form.a[form.order :, form.order :]
    if (_is_matrix(poles) or g is not None) and form.is_controllable:
        found = _by_sylvester(projected, visible, poles, g, order, algebra, rng)
        z, f = found.x, found.f
    else:
        matrix = fixed if poles is None else algebra.array(poles) if _is_matrix(poles) else None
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
    point = GENERIC_DIRECTION * (1 + np.abs(systems.poles(direct)).max(initial=0))
    if norm(closed(point) - direct(point)) > (
        LOOSEST_TOLERANCE if algebra.single else LOOP_MISFIT
    ) * norm(direct(point)):
        raise NoSolutionError(
            "the loop through the observer differs from that of state feedback: the observer does "
            "not belong to this model, or is too ill conditioned"
        )
    return closed
