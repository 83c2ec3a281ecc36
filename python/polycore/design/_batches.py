"""Pole placement over batch axes.

The kernel places every slice of a floating-point batch. Only those that it gives up on, and those
of a method that is not compiled, go one by one through `place_pair`.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from polycore._base.batch import Batching, Call, exact_call, has_entries, solve_slices
from polycore._base.errors import NoSolutionError, UnfitDataError
from polycore._base.findings import Findings, Incident
from polycore._base.inputs import as_double, in_precision_of
from polycore._base.messages import Cause, failure, non_finite_message
from polycore._base.signature import Signature
from polycore._base.typing import Array, Index, OnError, Progress
from polycore._core import placement as kernels
from polycore.design._pair import KERNEL_METHODS, Options, place_pair
from polycore.design._poles import miss_message, misses
from polycore.linalg import schur
from polycore.linalg._shared import Sort, selector

# A gain this many times the natural size suggests a mode that is not controllable.
_SUSPICIOUS_GAIN = 1e6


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
    """Judge by their eigenvalues, all at once, the loops that failed the kernel's quick screen."""
    a, b, wanted = as_double(a[suspects]), as_double(b[suspects]), _joined(poles[suspects])
    achieved = np.linalg.eigvals(a - b @ gain[suspects])
    sizes = np.abs(a).max(axis=(1, 2))[:, None]
    missed = misses(achieved, wanted, np.where(sizes > 0, sizes, 1)).any(axis=1)
    indices = _indices(suspects)
    for k in np.flatnonzero(missed):
        findings.doubts[indices[k]] = functools.partial(miss_message, achieved[k], wanted[k])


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
    moved = np.count_nonzero(~kept(np.linalg.eigvals(t).astype(complex)), axis=-1)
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
