"""Pole placement over batch axes.

The kernel places every slice of a floating-point batch. Only those that it gives up on, and those
of a method that is not compiled, go one by one through `place_pair`.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from polycore._base.batch import Batching, Call, exact_call, has_entries, solve_slices
from polycore._base.errors import HeldWarnings, NoSolutionError, UnfitDataError, warn_accuracy
from polycore._base.findings import Findings, Incident
from polycore._base.inputs import as_double, in_precision_of
from polycore._base.messages import Cause, failure, non_finite_message
from polycore._base.signature import Signature
from polycore._base.typing import Array, Index, OnError, Progress
from polycore._core import placement as kernels
from polycore.design._loops import has_poles, loop_poles, miss_message, polished, radii_of
from polycore.design._pair import KERNEL_METHODS, Options, place_pair
from polycore.linalg import schur
from polycore.linalg._shared import Sort, selector

# A gain this many times the natural size suggests a mode that is not controllable.
_SUSPICIOUS_GAIN = 1e6
# A pole that is to stay where it is may move by this share of its size. It may be a multiple one
# that rounding has scattered, and so cannot be held to four digits.
_KEPT_DRIFT = 0.1

_FLOATING = Batching(Signature(a="nn", b="nm", poles="nr"), ["mn"])


class Controls(NamedTuple):
    workers: int | None
    on_error: OnError
    progress: Progress


def _indices(mask: Array) -> list[Index]:
    return list(map(tuple, np.argwhere(mask).tolist()))


def place_exact(
    a: Array, b: Array, poles: Any, options: Options, controls: Controls, findings: Findings
) -> Array:
    """Place exact pairs. The poles are an array, or one polynomial for all of them."""
    shapes = [b.mT.shape[-2:]]
    if isinstance(poles, np.ndarray):
        call = exact_call([a, b, poles], (2, 2, 1), shapes, *controls)
        solve_slices(functools.partial(place_pair, options=options), call, findings)
    else:
        call = exact_call([a, b], (2, 2), shapes, *controls)
        solve_slices(functools.partial(place_pair, poles=poles, options=options), call, findings)
    (gain,) = call.outputs
    if not any(isinstance(x, float) and not math.isnan(x) for x in gain.flat):
        return gain
    # Irrational poles in one slice have rounded its gain, and so the whole batch is rounded.
    rounding = Call([gain], (2,), [np.empty(gain.shape)], call.batch_shape)
    solve_slices(_as_floats, rounding, findings)
    return rounding.outputs[0]


def _as_floats(gain: Array) -> Array:
    try:
        return gain.astype(float)
    except OverflowError:
        raise failure(Cause.OVERFLOW) from None


def _joined(parts: Array) -> Array:
    return parts[..., 0] + 1j * parts[..., 1]


def _note_misses(
    a: Array, b: Array, poles: Array, gain: Array, suspects: Array, findings: Findings
) -> None:
    """Judge the loops that failed the kernel's screen, and try to mend them."""
    is_single = a.dtype.char in "fF" and b.dtype.char in "fF"
    for index in _indices(suspects):
        pair, wanted = (as_double(a[index]), as_double(b[index])), _joined(poles[index])
        if has_poles(*pair, gain[index], wanted):
            continue
        if not is_single and (better := polished(*pair, gain[index], wanted)) is not None:
            gain[index] = better
        else:
            achieved = loop_poles(*pair, gain[index])
            findings.doubts[index] = functools.partial(miss_message, achieved, wanted)


def _by_kernel(call: Call, method: str, findings: Findings) -> list[Index]:
    """Fill in the gains that the kernel finds, and return the slices that it leaves."""
    rows = kernels.place(call, KERNEL_METHODS[method]) if has_entries(call) else []
    call.mark_done()
    if not rows:
        return []
    suspects, unsolved = np.zeros(call.batch_shape, bool), np.zeros(call.batch_shape, bool)
    for incident in map(Incident._make, rows):
        has_gain = incident.cause == Cause.POLES_MISSED and incident.gain_size < _SUSPICIOUS_GAIN
        (suspects if has_gain else unsolved).flat[incident.position] = True
    if suspects.any():
        a, b, poles = call.stacks
        _note_misses(a, b, poles, call.outputs[0], suspects, findings)
    return _indices(unsolved)


def place_floating(
    a: Array, b: Array, poles: Array, options: Options, controls: Controls, findings: Findings
) -> Array:
    """Place all the poles, in double precision."""
    # The real and imaginary parts go side by side, so that real data gives a real gain.
    parts = np.stack([poles.real, poles.imag], axis=-1).astype(float)
    call = _FLOATING.prepare((a, b, parts), *controls)
    is_compiled = options.method in KERNEL_METHODS and options.tol is None
    unsolved = _by_kernel(call, options.method, findings) if is_compiled else None

    def place_slice(a: Array, b: Array, parts: Array) -> Array:
        return place_pair(a, b, _joined(parts), options)

    if unsolved != []:
        solve_slices(place_slice, call, findings, unsolved)
    return call.outputs[0]


def place_partly(
    a: Array,
    b: Array,
    poles: Array,
    keep: Sort,
    options: Options,
    controls: Controls,
    findings: Findings,
) -> Array:
    """Place the poles of the trailing pair of a Schur form that has the kept eigenvalues first."""
    kept, count = selector(keep, "keep"), poles.shape[-1]
    is_finite = np.asarray(np.isfinite(a).all(axis=(-2, -1), keepdims=True))
    t, z = schur(as_double(np.where(is_finite, a, 0)), sort=keep, workers=controls.workers)
    values = np.linalg.eigvals(t).astype(complex)
    is_kept = kept(values)
    moved = np.count_nonzero(~is_kept, axis=-1)
    is_miscounted = is_finite[..., 0, 0] & (moved != count)
    start = a.shape[-1] - count
    rows = z[..., start:].conj().mT
    is_sound = is_finite & ~is_miscounted[..., None, None]
    trailing = np.where(is_sound, t[..., start:, start:], np.nan)
    gain = place_floating(trailing, rows @ b, poles, options, controls, findings) @ rows

    shape = gain.shape[:-2]
    for index in _indices(np.broadcast_to(~is_sound[..., 0, 0], shape)):
        gain[index] = math.nan
        findings.failures[index] = UnfitDataError(
            f"keep leaves {np.broadcast_to(moved, shape)[index]} eigenvalues of a to move, but "
            f"there are {count} poles"
            if np.broadcast_to(is_miscounted, shape)[index]
            else non_finite_message("a")
        )

    def whole_loop(
        a: Array, b: Array, poles: Array, values: Array, is_kept: Array, k: Array
    ) -> Array:
        return _checked_whole(as_double(a), as_double(b), poles, values[is_kept], k, options)

    # The trailing pair may owe its inputs to rounding, so only the whole loop can be judged.
    findings.doubts.clear()
    call = Call([a, b, poles, values, is_kept, gain], (2, 2, 1, 1, 1, 2), [gain], shape)
    solved = [index for index in np.ndindex(shape) if index not in findings.failures]
    solve_slices(whole_loop, call, findings, solved)
    return gain


def _checked_whole(
    a: Array, b: Array, poles: Array, kept: Array, gain: Array, options: Options
) -> Array:
    """Return the gain if the loop has the poles and the kept ones. Else place them all."""
    wanted = np.concatenate([poles, kept])
    radii = np.concatenate(
        [radii_of(poles, a), radii_of(wanted, a, digits=_KEPT_DRIFT)[len(poles) :]]
    )
    if has_poles(a, b, gain, wanted, radii):
        return gain
    with HeldWarnings():
        other = place_pair(a, b, wanted, options)  # raises if a fixed mode is not among them
    if has_poles(a, b, other, wanted, radii):
        return other
    warn_accuracy(miss_message(loop_poles(a, b, gain), wanted))
    return gain


def in_data_precision(gain: Array, a: Array, b: Array, findings: Findings) -> Array:
    """Return the gain in the precision of the data. A slice that overflows there has failed."""
    with np.errstate(over="ignore"):
        result = in_precision_of(gain, a, b)
    if result is not gain:
        for index in _indices(np.asarray(np.isinf(result).any(axis=(-2, -1)))):
            result[index] = math.nan
            findings.failures[index] = NoSolutionError("the gain is too large for single precision")
    return result
