"""Static feedback that makes a model cyclic, or a cyclic realization of a normal matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polycore import canonical, systems
from polycore._errors import NoSolutionError
from polycore._inputs import Array, MatrixLike
from polycore._signature import Signature
from polycore.canonical._diagonal import jordan_structure
from polycore.design._eigenstructure import DRAWS
from polycore.design._pair import Options, place_pair
from polycore.design._poles import Poles
from polycore.linalg._algebra import Algebra, generator, norm
from polycore.systems import StateSpace
from polycore.systems._conversion import prepare
from polycore.systems._decomposition import uncontrollable, unobservable
from polycore.systems._parts import Parts, separate


def _prepared(sys: Any, poles: Any, tol: Any) -> tuple[StateSpace, Algebra, Parts]:
    model = systems.as_state_space(sys)
    return prepare(
        model
        if poles is None or not model.is_exact or Poles(poles, True).exact
        else model.to_float(),
        tol,
    )


def _gains(parts: Parts, measured: Array, algebra: Algebra, rng: Any) -> Iterator[Array]:
    """Yield zero, and then random gains that change A by about its own size."""
    shape, rng = (parts.b.shape[1], len(measured)), generator(rng)
    size = 1 if algebra.exact else (norm(parts.a) or 1) / (norm(parts.b) * norm(measured) or 1)
    yield algebra.zeros(*shape)
    for _ in range(2 * DRAWS):
        yield algebra.random(rng, *shape) * size


def _cyclic_gains(parts: Parts, poles: Any, algebra: Algebra, rng: Any) -> Iterator[Array]:
    """Yield gains that make the pencil regular and cyclic, with the poles if any are given."""
    a, b, _, _, e = parts
    request = None if poles is None else Poles(poles, algebra.exact, a.dtype.kind != "c")
    counts, rng = set(), generator(rng)
    for gain in _gains(parts, algebra.eye(len(a)), algebra, rng):
        if e is not None and not canonical.is_regular(e, a - b @ gain, tol=algebra.given_tol):
            continue
        split = separate(parts._replace(a=a - b @ gain), algebra)
        form = split.staircase(split.slow, algebra)
        fixed = jordan_structure(form.a[form.order :, form.order :], algebra, balance=False)
        if max(fixed.geometric, default=0) > 1:
            modes = fixed.eigenvalues[np.array(fixed.geometric) > 1]
            raise uncontrollable(
                modes, "no feedback makes it cyclic, since two Jordan blocks are fixed"
            )
        counts.add(finite := len(split.slow.a))
        if request is not None:
            if request.count != finite:
                continue
            # Through one input direction, each pole gets one Jordan block.
            distinct = len(np.unique(request.values)) == finite and not algebra.exact
            options = Options("auto" if distinct else "rank-one", tol=algebra.given_tol, rng=rng)
            gain = (
                gain
                + place_pair(*split.slow[:2], poles, options) @ split.p[:finite] @ parts.explicit_e
            )
        if canonical.is_cyclic(a - b @ gain, e=e, tol=algebra.given_tol):
            yield gain
    if not counts:
        raise NoSolutionError(
            "no feedback makes the pencil regular: [s e - a, b] has dependent rows at every s"
        )
    if request is not None and request.count not in counts:
        raise ValueError(
            f"{' or '.join(map(str, sorted(counts)))} poles are needed, one for each finite "
            f"eigenvalue; got {request.count}"
        )


def cyclic_feedback(
    sys: Any, poles: Any = None, *, tol: float | None = None, rng: Any = None
) -> Array:
    """Return a K for which ``s E - (A - B K)`` is regular and cyclic.

    It exists exactly when the uncontrollable part is cyclic. Without poles, K is zero if that will
    do and otherwise random, and need not stabilize.

    Parameters
    ----------
    sys : StateSpace
    poles : array_like or PolyMatrix, optional
        As many as the model has finite eigenvalues, or as many as feedback can give it: at most the
        rank of E.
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
    _, algebra, parts = _prepared(sys, poles, tol)
    for gain in _cyclic_gains(parts, poles, algebra, rng):
        return algebra.result(gain)
    raise NoSolutionError(
        "no gain that was tried makes the closed loop cyclic to working precision"
    )


def normalizing_state_feedback(
    sys: Any, poles: Any = None, *, tol: float | None = None, rng: Any = None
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
        closed = model._like(parts._replace(a=parts.a - parts.b @ gain, c=parts.c - parts.d @ gain))
        if not len(modes := systems.unobservable_modes(closed, tol=tol)):
            return algebra.result(gain)
    raise unobservable(modes, "the closed loop is not minimal for any gain that was tried")


def normalizing_output_feedback(sys: Any, *, tol: float | None = None, rng: Any = None) -> Array:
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
    raise NoSolutionError(
        "no gain that was tried makes the closed loop cyclic to working precision"
    )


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
