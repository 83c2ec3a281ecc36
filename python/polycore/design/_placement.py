"""Pole placement by state feedback, and its dual."""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from polycore._batch import BatchedFunction, Call, Incidents, OnError, Progress, Status
from polycore._core import placement as kernels
from polycore._errors import (
    UncontrollableError,
    held_warnings,
    report_failures,
    warn_accuracy,
)
from polycore._inputs import (
    Array,
    MatrixLike,
    as_array,
    as_double,
    as_operand,
    in_precision_of,
    require_choice,
)
from polycore._signature import Signature
from polycore.design._pair import KERNEL_METHODS, METHODS, Options, place_pair
from polycore.design._poles import Poles, miss_message, misses
from polycore.linalg import schur
from polycore.linalg._condensed import Sort, selector
from polycore.poly import PolyMatrix
from polycore.systems._decomposition import unobservable

Method: TypeAlias = Literal[
    "auto",
    "hessenberg",
    "schur",
    "robust",
    "sylvester",
    "ackermann",
    "direct",
    "controller-form",
    "rank-one",
]
_PAIR = Signature(a="nn", b="nm")
# A gain this many times the natural size suggests a mode that is not controllable.
_SUSPICIOUS_GAIN = 1e6


class _Outcome(NamedTuple):
    failures: dict[tuple[int, ...], ValueError]
    doubts: dict[tuple[int, ...], Callable[[], str]]


def _slices(call: Call, options: Options, outcome: _Outcome) -> Incidents:
    """Run the kernel, and give the slices that it leaves in doubt to the staircase form."""
    inputs, _, (gain,), batch_shape, _, meter = call
    quick = options.method in KERNEL_METHODS and options.tol is None
    if quick:
        incidents = kernels.place(call, KERNEL_METHODS[options.method])
        if not incidents:
            return []
    else:
        incidents = [(k, Status.NO_SOLUTION, -1, 0.0, 0j) for k in range(math.prod(batch_shape))]
    a, b, poles = (np.broadcast_to(x, batch_shape + x.shape[-2:]) for x in inputs)
    indices = [tuple(map(int, np.unravel_index(row[0], batch_shape))) for row in incidents]

    def values(where: Any) -> Array:
        return as_double(poles[where]) @ np.array([1, 1j])[: poles.shape[-1]]

    settled = np.array(
        [row[1] == Status.INACCURATE and row[3] < _SUSPICIOUS_GAIN for row in incidents], bool
    )
    if settled.any():
        where = tuple(np.array(indices)[settled].T) or None
        state, wanted = as_double(a[where]), values(where)
        achieved = np.linalg.eigvals(state - as_double(b[where]) @ gain[where])
        sizes = np.abs(state).max(axis=(1, 2))[:, None]
        missed = misses(achieved, wanted, np.where(sizes > 0, sizes, 1)).any(axis=1)
        for position, *pair in zip(
            np.flatnonzero(settled)[missed], achieved[missed], wanted[missed], strict=True
        ):
            outcome.doubts[indices[position]] = functools.partial(miss_message, *pair)
    for position in np.flatnonzero(~settled):
        index = indices[position]
        if meter and not quick:
            meter(int(position))
        gain[index] = _guarded(a[index], b[index], values(index), options, index, outcome)
    return []


def _guarded(
    a: Array, b: Array, poles: Any, options: Options, index: tuple[int, ...], outcome: _Outcome
) -> Any:
    """Keep the error or the warnings of one slice for the report on the whole batch."""
    notes: list[str] = []
    token = held_warnings.set(notes)
    try:
        gain = place_pair(a, b, poles, options)
    except ValueError as error:
        outcome.failures[index] = error
        return math.nan
    finally:
        held_warnings.reset(token)
    if notes:
        outcome.doubts[index] = lambda: "; ".join(dict.fromkeys(notes))
    return gain


_BATCHED = BatchedFunction(_slices, Signature(a="nn", b="nm", poles="nr"), ["mn"])


def _floating(
    a: Array, b: Array, poles: Array, options: Options, controls: tuple[Any, ...], outcome: _Outcome
) -> Array:
    # The real and imaginary parts go side by side, so that real data gives a real gain.
    workers, on_error, progress = controls
    parts = np.stack([poles.real, poles.imag], axis=-1).astype(float)
    return _BATCHED((a, b, parts), workers, on_error, options, outcome, progress=progress)


def _keeping(
    a: Array, b: Array, keep: Sort, count: int, workers: int | None
) -> tuple[Array, Array, Array]:
    """Return the trailing pair of an ordered Schur form, and the rows that give its states."""
    kept = selector(keep, "keep")
    t, z = schur(as_double(a), sort=keep, workers=workers)
    moved = np.count_nonzero(~kept(np.linalg.eigvals(t).astype(complex)), axis=-1)
    if (moved != count).any():
        raise ValueError(
            f"keep leaves {np.extract(moved != count, moved)[0]} eigenvalues of a to move, but "
            f"there are {count} poles"
        )
    start = a.shape[-1] - count
    rows = z[..., start:].conj().mT
    return t[..., start:, start:], rows @ b, rows


def _place(
    a: Any, b: Any, poles: Any, options: Options, keep: Sort, controls: tuple[Any, ...]
) -> tuple[Array, _Outcome]:
    require_choice(options.method, "method", METHODS)
    for option, method in (("direction", "rank-one"), ("target", "controller-form")):
        if getattr(options, option) is not None and options.method != method:
            raise ValueError(f'{option} belongs to method="{method}"')
    outcome = _Outcome({}, {})
    is_polynomial = isinstance(poles, str | PolyMatrix)
    poles = poles if is_polynomial else np.atleast_1d(as_array(poles, "poles"))
    exact = keep is None and _PAIR.exact(a, b, batched=True)
    a, b = exact or _PAIR.operands([a, b])
    _PAIR.layout([a.shape, b.shape])
    order = a.shape[-1]
    count = PolyMatrix(poles).degree if is_polynomial else poles.shape[-1]
    if count != order and keep is None:
        raise ValueError(
            f"{order} poles are needed, one for each state; got {count} (keep= moves only some)"
        )
    if exact and options.method not in ("hessenberg", "schur", "robust"):
        shape = np.broadcast_shapes(
            a.shape[:-2], b.shape[:-2], () if is_polynomial else poles.shape[:-1]
        )
        a, b = (np.broadcast_to(x, shape + x.shape[-2:]) for x in (a, b))
        gain = np.empty((*shape, b.shape[-1], order), object)
        for index in np.ndindex(shape):
            own = poles if is_polynomial else np.broadcast_to(poles, (*shape, order))[index]
            gain[index] = _guarded(a[index], b[index], own, options, index, outcome)
        is_rounded = any(isinstance(x, float) and not math.isnan(x) for x in gain.flat)
        return gain.astype(float) if is_rounded else gain, outcome
    a, b = _PAIR.operands([a, b])
    poles = Poles(poles, False, real=False).values if is_polynomial else as_operand(poles, "poles")
    if keep is None:
        return in_precision_of(_floating(a, b, poles, options, controls, outcome), a, b), outcome
    *pair, rows = _keeping(a, b, keep, count, controls[0])
    gain = _floating(pair[0], pair[1], poles, options, controls, outcome) @ rows
    return in_precision_of(gain, a, b), outcome


def _reported(gain: Array, outcome: _Outcome, on_error: OnError) -> Array:
    require_choice(on_error, "on_error", ("raise", "nan"))
    shape = gain.shape[:-2]
    if outcome.doubts:
        index = min(outcome.doubts)
        where = (
            f"{len(outcome.doubts)} of {math.prod(shape)} problems are inaccurate; the first, at "
            f"index {index}: "
        )
        warn_accuracy(where * bool(shape) + outcome.doubts[index]())
    report_failures(dict(sorted(outcome.failures.items())), shape, gain, on_error)
    return gain


def place(
    a: MatrixLike,
    b: MatrixLike,
    poles: Any,
    *,
    method: Method = "auto",
    keep: Sort = None,
    direction: MatrixLike | None = None,
    target: MatrixLike | None = None,
    tol: float | None = None,
    rng: Any = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Return a gain K for which ``A - B K`` has the given eigenvalues.

    Poles may repeat any number of times, inputs may be dependent, and the pair may be
    uncontrollable if its fixed modes are among the poles.

    Parameters
    ----------
    a : (..., n, n) array_like
    b : (..., n, m) array_like
    poles : (..., n) array_like or PolyMatrix
        The poles or their polynomial. For real data they are closed under conjugation. Exact data
        gives an exact gain for rational poles, for complex ones with integer parts, and for an
        exact polynomial.
    method : str
        "auto" takes "hessenberg" for one independent input. For more it takes "robust", which makes
        the eigenvectors well conditioned, or "schur" where that fails, as it must if the loop
        cannot be diagonalized. These three are compiled, and work in floating point. The textbook
        "sylvester", "ackermann", "direct", "controller-form" and "rank-one" are for exact data.
    keep : {"lhp", "rhp", "iuc", "ouc"} or callable, optional
        The eigenvalues of A to leave where they are, as for `sort` in `linalg.schur`. The poles are
        then those for the others.
    direction : (m,) array_like, optional
        For "rank-one": the w in ``K = w k``.
    target : (n, n) array_like, optional
        For "controller-form": the closed loop in that form. By default it is a companion matrix.
    tol : float, optional
        The relative accuracy of the data, if controllability is to be judged by it.
    rng : optional
        Seeds the choices of "sylvester" and "rank-one".
    workers, on_error, progress
        As in `polycore.solve_sylvester`.

    Returns
    -------
    k : (..., m, n) ndarray

    Raises
    ------
    UncontrollableError
        If a mode that no input moves is not among the poles.

    Warns
    -----
    AccuracyWarning
        If the computed closed loop misses a pole by more than four digits, or the k-th root of that
        at multiplicity k. The gain may still be accurate.

    Examples
    --------
    >>> pc.design.place([[0, 1], [49, 0]], [[0], [1]], [-3 + 4j, -3 - 4j]).round(10)
    array([[74.,  6.]])
    """
    controls = workers, on_error, progress
    if keep is direction is target is tol is None and controls == (None, "raise", None):
        values = np.array(poles) if type(poles) is list else poles
        code = KERNEL_METHODS.get(method)
        if code is not None and (gain := kernels.place_plain(a, b, values, code)) is not None:
            return gain
    options = Options(method, direction, target, tol, rng)
    return _reported(*_place(a, b, poles, options, keep, controls), on_error)


def observer_gain(
    a: MatrixLike,
    c: MatrixLike,
    poles: Any,
    *,
    method: Method = "auto",
    keep: Sort = None,
    tol: float | None = None,
    rng: Any = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Return a gain L, of shape (..., n, p), for which ``A - L C`` has the given eigenvalues.

    This is the dual of `place`, and has its arguments.

    Raises
    ------
    UnobservableError
        If a mode that no output shows is not among the poles.

    Examples
    --------
    >>> pc.design.observer_gain([[0, 1], [-5, -2]], [[1, 0]], [-4, -5]).round(10)
    array([[7.],
           [1.]])
    """
    signature = Signature(a="nn", c="pn")
    a, c = signature.exact(a, c, batched=True) or signature.operands([a, c])
    signature.layout([a.shape, c.shape])
    options = Options(method, None, None, tol, rng, "c")
    gain, outcome = _place(a.mT, c.mT, poles, options, keep, (workers, on_error, progress))
    for index, error in outcome.failures.items():
        if isinstance(error, UncontrollableError):
            outcome.failures[index] = unobservable(error.modes, "the poles cannot be placed")
    return _reported(gain.mT, outcome, on_error)
