"""Static feedback that makes a model cyclic, or a cyclic realization of a normal matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polycore import canonical, systems
from polycore._base.algebra import Algebra, generator
from polycore._base.dense import norm
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.messages import uncontrollable, unobservable
from polycore._base.model import Realization
from polycore._base.signature import Signature
from polycore._base.tolerances import POLYNOMIAL_MISFIT
from polycore._base.typing import Array, MatrixLike, Seed
from polycore.canonical._shared import jordan_structure
from polycore.design._eigenstructure import DRAWS
from polycore.design._loops import check_feedback
from polycore.design._pair import Options, place_pair
from polycore.design._poles import Poles, PolesLike
from polycore.systems import StateSpace
from polycore.systems._shared import Separated, SystemLike, assemble, prepare, separate

_NOT_CYCLIC = "no gain that was tried makes the closed loop cyclic to working precision"


def _prepared(
    sys: SystemLike, poles: Any, tol: float | None
) -> tuple[StateSpace, Algebra, Realization]:
    model = systems.as_state_space(sys)
    return prepare(
        model
        if poles is None or not model.is_exact or Poles(poles, True).exact
        else model.to_float(),
        tol,
    )


def _gains(parts: Realization, measured: Array, algebra: Algebra, rng: Seed) -> Iterator[Array]:
    """Yield zero, and then random gains that change A by about its own size."""
    shape, source = (parts.b.shape[1], len(measured)), generator(rng)
    size = 1 if algebra.exact else (norm(parts.a) or 1) / (norm(parts.b) * norm(measured) or 1)
    yield algebra.zeros(*shape)
    for _ in range(2 * DRAWS):
        yield algebra.random(source, *shape) * size


def _lowering_gain(
    split: Separated,
    controllable: int,
    poles: Any,
    count: int,
    algebra: Algebra,
    rng: np.random.Generator,
) -> Array | None:
    """Return a gain that leaves `count` poles and sends the others to infinity, if one is found.

    Through one mixture b of the inputs, feedback multiplies the determinant of the pencil by ``1 +
    k inv(s E - A) b``. The fast part of k cancels the 1, and the slow part puts the zeros of the
    rest at the poles. In Hessenberg form that is pole placement for a trailing pair.
    """
    (j, b1, _), (n, b2, _) = split.slow.abc, split.fast.abc
    mixture = algebra.random(rng, b1.shape[1], 1)
    form = split.staircase(split.slow._replace(b=b1 @ mixture), algebra)
    chain = np.hstack([algebra.product(*[n] * k, b2, mixture) for k in range(split.infinite_index)])
    fast = algebra.fit(chain.T, algebra.eye(chain.shape[1])[:, :1])
    if form.order < controllable or fast is None:
        return None
    if (lost := len(j) - count) > controllable:
        raise uncontrollable(form.uncontrollable_modes, "the poles cannot be placed")
    trailing = form.a[lost:, lost:], form.a[lost:, lost - 1 : lost]
    row = place_pair(*trailing, poles, Options(tol=algebra.given_tol))
    slow = form.t_inverse[lost - 1 : lost] + row @ form.t_inverse[lost:]
    if not algebra.exact:
        slow = slow * ((norm(j) or 1) / (norm(slow) * norm(b1 @ mixture)))
    return mixture @ algebra.divide(np.hstack([slow, fast.T]), split.q)


def _has_poles(e: Array, a: Array, request: Poles, radius: float, algebra: Algebra) -> bool:
    """Judge by the determinant, since rounding brings infinite eigenvalues back as large ones."""
    if algebra.exact:
        found = canonical.charpoly(a, e=e)
        return bool(found) and found / found.leading_matrix == request.polynomial
    angles = np.exp(2j * np.pi * (np.arange(len(a) + 1) + 0.3) / (len(a) + 1))
    points = 1.37 * (np.abs(request.values).max(initial=radius) or 1) * angles
    signs, logarithms = np.linalg.slogdet(points[:, None, None] * e - a)
    if not signs.all():
        return False
    ratios = np.log(signs) + logarithms - np.log(points[:, None] - request.values).sum(axis=1)
    return bool(np.abs(np.expm1(ratios - ratios[0])).max() <= POLYNOMIAL_MISFIT)


def _cyclic_gains(parts: Realization, poles: Any, algebra: Algebra, rng: Seed) -> Iterator[Array]:
    """Yield gains that make the pencil regular and cyclic, with the poles if any are given."""
    a, b, _, _, e = parts
    request = None if poles is None else Poles(poles, algebra.exact, a.dtype.kind != "c")
    counts, can_lower, rng = set(), False, generator(rng)
    for gain in _gains(parts, algebra.eye(len(a)), algebra, rng):
        if e is not None and not canonical.is_regular(e, a - b @ gain, tol=algebra.given_tol):
            continue
        split = separate(parts._replace(a=a - b @ gain), algebra)
        reach = split.reach(split.slow, algebra)
        fixed = jordan_structure(reach.fixed, algebra, balance=False)
        if max(fixed.geometric, default=0) > 1:
            modes = fixed.eigenvalues[np.array(fixed.geometric) > 1]
            raise uncontrollable(
                modes, "no feedback makes it cyclic, since two Jordan blocks are fixed"
            )
        counts.add(finite := len(split.slow.a))
        distinct = False
        can_lower |= (reaches_infinity := bool(np.count_nonzero(split.fast.b)))
        if request is not None and request.count < finite and reaches_infinity:
            step = _lowering_gain(split, sum(reach.block_sizes), poles, request.count, algebra, rng)
            radius = 0 if algebra.exact else np.abs(algebra.eigenvalues(split.slow.a)).min()
            if step is None or not _has_poles(
                parts.explicit_e, a - b @ (gain := gain + step), request, radius, algebra
            ):
                continue
        elif request is not None:
            if request.count != finite:
                continue
            # Through one input direction, each pole gets one Jordan block.
            distinct = len(np.unique(request.values)) == finite and not algebra.exact
            options = Options("auto" if distinct else "rank-one", tol=algebra.given_tol, rng=rng)
            gain = (
                gain
                + place_pair(*split.slow[:2], poles, options) @ split.p[:finite] @ parts.explicit_e
            )
        if (distinct and not split.infinite_index) or canonical.is_cyclic(
            a - b @ gain, e=e, tol=algebra.given_tol
        ):
            yield gain
    if not counts:
        raise NoSolutionError(
            "no feedback makes the pencil regular: [s e - a, b] has dependent rows at every s"
        )
    if request is None or request.count in counts:
        return
    if not can_lower:
        raise ValueError(
            f"{max(counts)} poles are needed, one for each finite eigenvalue, since no input "
            f"reaches an infinite one; got {request.count}"
        )
    if request.count > max(counts):
        raise ValueError(
            f"feedback gives this model at most {max(counts)} finite poles; got {request.count}"
        )
    raise ConvergenceError(
        f"no gain that was tried leaves only {request.count} finite poles to six digits: infinite "
        "poles are too fragile here for floating point; use exact mode"
    )


def _checked(model: StateSpace, gain: Array, poles: Any, algebra: Algebra) -> Array:
    """Judge the loop of the given pencil, since its poles were placed on a computed finite part."""
    if poles is None or algebra.exact or not model.is_descriptor:
        return gain
    wanted = Poles(poles, False, real=False).values
    if len(wanted) == model.order:
        states = StateSpace(model.A, model.B, e=model.E, dt=model.dt)
        check_feedback(
            states, StateSpace(gain[:0, :0], gain[:0], gain[:, :0], gain, dt=None), wanted
        )
    return gain


def cyclic_feedback(
    sys: SystemLike, poles: PolesLike | None = None, *, tol: float | None = None, rng: Seed = None
) -> Array:
    """Return a K for which ``s E - (A - B K)`` is regular and cyclic.

    It exists exactly when the uncontrollable part is cyclic. Without poles, K is zero if that will
    do and otherwise random, and need not stabilize.

    Parameters
    ----------
    sys : StateSpace
    poles : array_like or PolyMatrix, optional
        The finite eigenvalues of the loop: at most the rank of E. If an input reaches the infinite
        part of the pencil, they may be fewer than feedback can give, and the rest are infinite.
    tol, rng : optional

    Raises
    ------
    UncontrollableError
        If the uncontrollable part is not cyclic, or one of its modes is not among the poles.

    Examples
    --------
    >>> sys = pc.StateSpace(np.eye(2), [0, 1])
    >>> pc.canonical.is_cyclic(sys.A - sys.B @ pc.design.cyclic_feedback(sys))
    True
    """
    model, algebra, parts = _prepared(sys, poles, tol)
    for gain in _cyclic_gains(parts, poles, algebra, rng):
        return _checked(model, algebra.result(gain), poles, algebra)
    raise NoSolutionError(_NOT_CYCLIC)


def normalizing_state_feedback(
    sys: SystemLike, poles: PolesLike | None = None, *, tol: float | None = None, rng: Seed = None
) -> Array:
    """Return a K that makes the loop ``u = v - K x`` a cyclic realization.

    Its transfer matrix is then normal, with every eigenvalue as a pole. The model must be
    controllable, and need be neither cyclic nor observable. See `cyclic_feedback`.

    Raises
    ------
    UncontrollableError
        If a finite mode is not controllable.
    UnobservableError
        If a mode stays hidden for every gain: if the output is zero, or a pole is a zero.
    """
    model, algebra, parts = _prepared(sys, poles, tol)
    if len(modes := systems.uncontrollable_modes(model, tol=tol)):
        raise uncontrollable(modes, "no state feedback gives a cyclic realization")
    for gain in _cyclic_gains(parts, poles, algebra, rng):
        closed = assemble(
            parts._replace(a=parts.a - parts.b @ gain, c=parts.c - parts.d @ gain), model.dt
        )
        if not len(modes := systems.unobservable_modes(closed, tol=tol)):
            return _checked(model, algebra.result(gain), poles, algebra)
    if not len(modes):
        raise NoSolutionError(_NOT_CYCLIC)
    raise unobservable(modes, "the closed loop is not minimal for any gain that was tried")


def normalizing_output_feedback(
    sys: SystemLike, *, tol: float | None = None, rng: Seed = None
) -> Array:
    """Return an F that makes the loop ``u = v - F y`` a cyclic realization: zero, if that will do.

    Output feedback keeps controllability and observability, so the model must have both.

    Raises
    ------
    UncontrollableError, UnobservableError
        If it does not.
    """
    model, algebra, parts = prepare(sys, tol)
    consequence = "no output feedback gives a cyclic realization"
    if len(modes := systems.uncontrollable_modes(model, tol=tol)):
        raise uncontrollable(modes, consequence)
    if len(modes := systems.unobservable_modes(model, tol=tol)):
        raise unobservable(modes, consequence)
    for gain in _gains(parts, parts.c, algebra, rng):
        well_posed = algebra.is_nonsingular(algebra.eye(len(gain)) + gain @ parts.d)
        if well_posed and systems.is_cyclic_realization(systems.feedback(model, gain), tol=tol):
            return algebra.result(gain)
    raise NoSolutionError(_NOT_CYCLIC)


def output_feedback_gain(c: MatrixLike, k: MatrixLike, *, tol: float | None = None) -> Array:
    """Return the F of least norm with ``F C = K``, which implements a state gain from ``y = C x``.

    Raises
    ------
    NoSolutionError
        If K uses states that the output does not give.
    """
    algebra, (c, k) = Algebra.of(Signature(c="pn", k="mn"), [c, k], tol)
    gain = algebra.fit(c.T, k.T)
    if gain is None:
        raise NoSolutionError("k is not a multiple of c: rank [c; k] exceeds rank c")
    algebra.warn("the gain")
    return algebra.result(gain.T)
