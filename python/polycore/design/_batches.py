"""Pole placement over batch axes.

The kernel places every slice of a floating-point batch. Only those that it gives up on, and those
of a method that is not compiled, go one by one through `place_pair`.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from polycore._batch import BatchedFunction, Call, Incidents, Meter, OnError, Progress, Status
from polycore._core import placement as kernels
from polycore._errors import NoSolutionError, held_warnings, report_failures, warn_accuracy
from polycore._inputs import Array, as_double, in_precision_of, non_finite_message
from polycore._signature import Shape, Signature
from polycore.design._pair import KERNEL_METHODS, Options, place_pair
from polycore.design._poles import miss_message, misses
from polycore.linalg import schur
from polycore.linalg._condensed import Sort, selector

Index: TypeAlias = tuple[int, ...]

# A gain this many times the natural size suggests a mode that is not controllable.
_SUSPICIOUS_GAIN = 1e6


class Controls(NamedTuple):
    workers: int | None
    on_error: OnError
    progress: Progress


class Outcome:
    """The errors and the warnings of the slices, kept for one report on the whole batch."""

    def __init__(self) -> None:
        self.failures: dict[Index, ValueError] = {}
        self.doubts: dict[Index, Callable[[], str]] = {}  # only the first is ever worded

    def attempt(self, index: Index, a: Array, b: Array, poles: Any, options: Options) -> Any:
        """Return the gain of one slice, or NaN."""
        notes: list[str] = []
        token = held_warnings.set(notes)
        try:
            gain = place_pair(a, b, poles, options)
        except ValueError as error:
            self.failures[index] = error
            return math.nan
        finally:
            held_warnings.reset(token)
        if notes:
            self.doubts[index] = lambda: "; ".join(dict.fromkeys(notes))
        return gain

    def report(self, gain: Array, on_error: OnError) -> Array:
        """Warn and raise as the slices call for, or else return the gain."""
        shape = gain.shape[:-2]
        if self.doubts:
            index = min(self.doubts)
            where = (
                f"{len(self.doubts)} of {math.prod(shape)} problems are inaccurate; the first, at "
                f"index {index}: "
            )
            warn_accuracy((where if shape else "") + self.doubts[index]())
        report_failures(dict(sorted(self.failures.items())), shape, gain, on_error)
        return gain


def _indices(mask: Array) -> list[Index]:
    return list(map(tuple, np.argwhere(mask).tolist()))


def place_exact(
    a: Array,
    b: Array,
    poles: Any,
    shape: Shape,
    options: Options,
    controls: Controls,
    outcome: Outcome,
) -> Array:
    """Place exact pairs. The poles are an array, or one polynomial for all of them."""
    meter = None if controls.progress is None else Meter(controls.progress)
    a, b = (np.broadcast_to(x, shape + x.shape[-2:]) for x in (a, b))
    is_shared = not isinstance(poles, np.ndarray)
    poles = poles if is_shared else np.broadcast_to(poles, a.shape[:-1])
    gain = np.empty(b.mT.shape, object)
    for done, index in enumerate(np.ndindex(shape), 1):
        own = poles if is_shared else poles[index]
        gain[index] = outcome.attempt(index, a[index], b[index], own, options)
        if meter:
            meter(done)
    is_rounded = any(isinstance(x, float) and not math.isnan(x) for x in gain.flat)
    return gain.astype(float) if is_rounded else gain


def _joined(parts: Array) -> Array:
    return parts[..., 0] + 1j * parts[..., 1]


def _note_misses(
    a: Array, b: Array, poles: Array, gain: Array, suspects: Array, outcome: Outcome
) -> None:
    """Judge by their eigenvalues, all at once, the loops that failed the kernel's quick screen."""
    a, b, wanted = as_double(a[suspects]), as_double(b[suspects]), _joined(poles[suspects])
    achieved = np.linalg.eigvals(a - b @ gain[suspects])
    sizes = np.abs(a).max(axis=(1, 2))[:, None]
    missed = misses(achieved, wanted, np.where(sizes > 0, sizes, 1)).any(axis=1)
    indices = _indices(suspects)
    for k in np.flatnonzero(missed):
        outcome.doubts[indices[k]] = functools.partial(miss_message, achieved[k], wanted[k])


def _place_slices(call: Call, options: Options, outcome: Outcome) -> Incidents:
    """Stand in for a kernel: fill in the gains, and leave every incident in `outcome`."""
    inputs, _, (gain,), shape, _, meter = call
    is_compiled = options.method in KERNEL_METHODS and options.tol is None
    incidents = kernels.place(call, KERNEL_METHODS[options.method]) if is_compiled else []
    if is_compiled and not incidents:
        return []
    a, b, poles = (np.broadcast_to(x, shape + x.shape[-2:]) for x in inputs)
    suspects, unsolved = np.zeros(shape, bool), np.full(shape, not is_compiled)
    for position, status, _, growth, _ in incidents:
        has_gain = status == Status.INACCURATE and growth < _SUSPICIOUS_GAIN
        (suspects if has_gain else unsolved).flat[position] = True
    if suspects.any():
        _note_misses(a, b, poles, gain, suspects, outcome)
    for done, index in enumerate(_indices(unsolved), 1):
        gain[index] = outcome.attempt(index, a[index], b[index], _joined(poles[index]), options)
        if meter and not is_compiled:
            meter(done)
    return []


_BATCHED = BatchedFunction(_place_slices, Signature(a="nn", b="nm", poles="nr"), ["mn"])


def place_floating(
    a: Array, b: Array, poles: Array, options: Options, controls: Controls, outcome: Outcome
) -> Array:
    """Place all the poles, in double precision."""
    # The real and imaginary parts go side by side, so that real data gives a real gain.
    parts = np.stack([poles.real, poles.imag], axis=-1).astype(float)
    workers, on_error, progress = controls
    gain: Array = _BATCHED((a, b, parts), workers, on_error, options, outcome, progress=progress)
    return gain


def place_partly(
    a: Array,
    b: Array,
    poles: Array,
    keep: Sort,
    options: Options,
    controls: Controls,
    outcome: Outcome,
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
    gain = place_floating(trailing, rows @ b, poles, options, controls, outcome) @ rows

    shape = gain.shape[:-2]
    for index in _indices(np.broadcast_to(~is_sound[..., 0, 0], shape)):
        gain[index] = math.nan
        outcome.failures[index] = ValueError(
            f"keep leaves {np.broadcast_to(moved, shape)[index]} eigenvalues of a to move, but "
            f"there are {count} poles"
            if np.broadcast_to(is_miscounted, shape)[index]
            else non_finite_message("a")
        )
    return gain


def rounded(gain: Array, a: Array, b: Array, outcome: Outcome) -> Array:
    """Return the gain in the precision of the data. A slice that overflows there has failed."""
    with np.errstate(over="ignore"):
        result = in_precision_of(gain, a, b)
    if result is not gain:
        for index in _indices(np.asarray(np.isinf(result).any(axis=(-2, -1)))):
            result[index] = math.nan
            outcome.failures[index] = NoSolutionError("the gain is too large for single precision")
    return result
