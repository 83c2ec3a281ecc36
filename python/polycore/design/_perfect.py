"""Perfect observers, whose estimate is exact for every t > 0, with or without unknown inputs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore import poly, systems
from polycore._errors import ConvergenceError, NoSolutionError
from polycore._inputs import Array, MatrixLike
from polycore._signature import Signature
from polycore.design._eigenstructure import DRAWS
from polycore.design._unimodular_gain import nilpotency_index, unimodular_gain
from polycore.linalg import kronecker_structure
from polycore.linalg._algebra import Algebra, block_diagonal, generator, norm
from polycore.poly import PolyMatrix
from polycore.systems import StateSpace
from polycore.systems._decomposition import listed
from polycore.systems._descriptor import with_signals
from polycore.systems._parts import Parts, denoised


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
        The L that made it so, as in ``A - L C``.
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


def _full(parts: Parts, alpha: Any, algebra: Algebra, rng: np.random.Generator) -> list[Array]:
    a, b, c, _, _ = parts
    e, derivative = parts.explicit_e, 0 * c.T
    if algebra.is_nonsingular(e):  # Subtracting what y' tells of x' makes E singular.
        derivative = -e @ algebra.pseudo_inverse(c)
        e = denoised(e + derivative @ c, 100 * norm(e), algebra)
    gain = unimodular_gain(e, a, c, alpha, algebra, rng)
    return [e, a - gain @ c, b, gain, derivative, algebra.eye(len(a)), 0 * c.T, gain]


def _reduced(parts: Parts, alpha: Any, algebra: Algebra, rng: np.random.Generator) -> list[Array]:
    """With x = Q1 y + Q2 z, the equations in which z' does not appear measure z."""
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
        return [
            small_e,
            pencil - gain @ measured,
            rows @ b,
            rows @ a @ q1,
            -rows @ e @ q1,
            q2,
            q1,
            gain,
        ]
    raise failure


def _verify_estimate(
    system: StateSpace, plant: Parts, wanted: Array, known: int, algebra: Algebra
) -> None:
    """Check at one point that the observer of the plant gives `wanted` times its state."""
    a, b, c, d, _ = plant
    e, observer = plant.explicit_e, system._prepared()[1]
    unit = 1 if algebra.exact else (norm(a) or 1) / (norm(e) or 1) * 0.37
    point = next(unit * k for k in range(2, len(a) + 3) if algebra.is_nonsingular(unit * k * e - a))
    state = algebra.solve(point * e - a, b)
    signals = np.vstack([algebra.eye(b.shape[1])[:known], c @ state + d])
    inner = algebra.solve(point * observer.explicit_e - observer.a, observer.b @ signals)
    error = observer.c @ inner + observer.d @ signals - wanted @ state
    if not algebra.vanishes(error, 1e2 * norm(wanted) * norm(state)):
        raise ConvergenceError(
            "the observer does not reproduce the state in floating point; use exact mode"
        )


def perfect_observer(
    sys: Any,
    *,
    reduced: bool = False,
    functional: MatrixLike | None = None,
    alpha: Any = None,
    tol: float | None = None,
    rng: Any = None,
) -> PerfectObserver:
    """Design an observer whose error vanishes for every t > 0, whatever the initial states.

    It differentiates the measurements, and is sensitive to any change of the model: prefer exact
    data. A standard model needs only to be observable.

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
    model, algebra, parts, (wanted, alpha) = with_signals(
        sys, tol, functional=functional, alpha=alpha
    )
    wanted = algebra.eye(model.order) if wanted is None else np.atleast_2d(wanted)
    Signature(a="nn", functional="kn").layout([parts.a.shape, wanted.shape], batched=False)
    systems.poles(model, tol=tol)  # raises if the pencil is singular
    design = _reduced if reduced else _full
    e, f, g, h, derivative, p, q, gain = design(
        parts, None if alpha is None else alpha.item(), algebra, generator(rng)
    )
    p, q, d = wanted @ p, wanted @ q, parts.d
    measure = np.hstack([-d, algebra.eye(len(d))])  # from [u; y] to w
    drive = np.hstack([g, 0 * h]) + h @ measure
    system = Parts(f, drive, p, q @ measure, e)
    if np.count_nonzero(derivative):
        a = block_diagonal(f, algebra.eye(len(d)))
        lifted = np.vstack([np.hstack([e, -derivative]), algebra.zeros(len(d), len(a))])
        system = Parts(a, np.vstack([drive, -measure]), np.hstack([p, 0 * q]), system.d, lifted)
    observer = model._like(system, algebra)
    _verify_estimate(observer, parts, wanted, d.shape[1], algebra)
    algebra.warn("the observer")
    e, f, g, h, derivative, p, q, gain = map(algebra.result, (e, f, g, h, derivative, p, q, gain))
    return PerfectObserver(
        observer, e, f, g, h, derivative, p, q, gain, nilpotency_index(e, f, algebra)
    )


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
    sys: Any, disturbance: MatrixLike, *, tol: float | None = None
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
    (a, b, c, d, _), w = parts, algebra.image(w)
    order, corner = len(a), algebra.zeros(len(c), w.shape[1])
    e, matrix = block_diagonal(parts.explicit_e, corner), np.block([[a, w], [-c, corner]])
    structure = kronecker_structure(e, matrix, tol=algebra.given_tol)
    if structure.right_indices:
        raise NoSolutionError(
            "the output cannot tell the disturbance from the state: [s e - a, w; c, 0] has normal "
            f"rank {structure.normal_rank}, where {matrix.shape[1]} is needed"
        )
    if len(structure.finite_eigenvalues):
        raise NoSolutionError(
            "the disturbance channel has an invariant zero at "
            f"{listed(structure.finite_eigenvalues)}, "
            "which hides a motion of the state from the output"
        )
    pencil = PolyMatrix([-matrix, e], var="z" if model.is_discrete else "s")
    rows = poly.solve(pencil.T, algebra.eye(matrix.shape[1])[:, :order], tol=algebra.given_tol).T
    from_output = rows[:, order:]
    from_input = rows @ np.vstack([b, -d])
    system = systems.realize(
        poly.hstack([from_input, from_output]), dt=model.dt, tol=algebra.given_tol
    )
    plant = Parts(a, np.hstack([b, w]), c, np.hstack([d, corner]), parts.e)
    _verify_estimate(system, plant, algebra.eye(order), b.shape[1], algebra)
    return UnknownInputObserver(system, from_input, from_output)
