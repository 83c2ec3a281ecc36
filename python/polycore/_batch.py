"""The one route from a batched public function to its kernel, and back to errors and warnings."""

import cmath
import enum
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from polycore._errors import (
    ConvergenceError,
    NoSolutionError,
    PolycoreError,
    SingularEquationError,
    warn_accuracy,
)
from polycore._inputs import Array, as_count, non_finite_message, require_choice, result_dtype
from polycore._signature import Shape, Signature
from polycore._workers import default_workers

OnError: TypeAlias = Literal["raise", "nan"]

Progress: TypeAlias = Callable[[int], object] | None


class Meter:
    """Turns running totals of finished problems into the increments that `progress` is given."""

    def __init__(self, progress: Callable[[int], object]) -> None:
        if not callable(progress):
            raise TypeError(
                "progress must be a callable, such as the update method of a tqdm bar; "
                f"got {type(progress).__name__}"
            )
        self._progress = progress
        self._told = 0

    def __call__(self, done: int) -> None:
        if done > self._told:
            step, self._told = done - self._told, done
            self._progress(step)


# What a kernel takes (inputs, their core ranks, outputs, batch shape, workers, meter) and returns.
Call: TypeAlias = tuple[Sequence[Array], Shape, Sequence[Array], Shape, int, Meter | None]
Incidents: TypeAlias = list[tuple[int, int, int, float, complex]]


class Status(enum.IntEnum):
    """Mirrors `Status` in cpp/include/polycore/support/report.hpp."""

    OK = 0
    INACCURATE = enum.auto()
    NON_FINITE = enum.auto()
    WRONG_STRUCTURE = enum.auto()
    SINGULAR = enum.auto()
    SINGULAR_PENCIL = enum.auto()
    UNSTABLE = enum.auto()
    NO_SOLUTION = enum.auto()
    OVERFLOW = enum.auto()
    NO_CONVERGENCE = enum.auto()


class Incident(NamedTuple):
    """A kernel's report on one slice."""

    status: Status
    operand: str  # the name of the operand at fault, or ""
    condition: float
    eigenvalue: complex  # NaN if not known
    position: int = -1  # the kernel's own number for `operand`


# The exception and the message for each status, unless the function has better words.
_MEANINGS: Mapping[Status, tuple[type[PolycoreError], str]] = {
    Status.NON_FINITE: (PolycoreError, non_finite_message("{operand}")),
    Status.WRONG_STRUCTURE: (PolycoreError, "{operand} does not have the required structure"),
    Status.SINGULAR: (SingularEquationError, "the equation is singular to working precision"),
    Status.SINGULAR_PENCIL: (SingularEquationError, "the pencil is singular"),
    Status.UNSTABLE: (NoSolutionError, "{operand} is not stable"),
    Status.NO_SOLUTION: (NoSolutionError, "the equation has no solution"),
    Status.OVERFLOW: (NoSolutionError, "the result overflows: it is too large for its dtype"),
    Status.NO_CONVERGENCE: (ConvergenceError, "the eigenvalue iteration did not converge"),
}
_BAD_INPUT = (Status.NON_FINITE, Status.WRONG_STRUCTURE)

# Below this many entries in all, a call ends before a second thread could start.
_SERIAL_ENTRIES = 256
_MAX_WORKERS = 1024


class _Plan(NamedTuple):
    batch_shape: Shape
    outputs: tuple[tuple[Shape, np.dtype[Any]], ...]
    serial: bool


class BatchedFunction:
    """Checks operands, allocates results, runs a kernel, and raises or warns as it reports.

    Parameters
    ----------
    kernel
        Takes a `Call` and its options, and returns `Incidents`.
    signature
        The operands.
    results
        The axes of each result, in the letters of `signature`. For shapes that are not such
        letters, a function from the sizes to the shapes.
    explain
        Words an incident in the terms of this function, or returns None for the general wording.
    """

    def __init__(
        self,
        kernel: Callable[..., Incidents],
        signature: Signature,
        results: Sequence[str] | Callable[[Mapping[str, int]], Sequence[Shape]],
        explain: Callable[[Incident], str | None] = lambda _: None,
    ) -> None:
        self.signature = signature
        self._kernel = kernel
        self._results = results
        self._explain = explain
        # A time-stepping loop calls with the same shapes again and again.
        self._plan = functools.lru_cache(maxsize=64)(self._make_plan)

    def __call__(
        self,
        values: Sequence[Any],
        workers: int | None,
        on_error: OnError,
        *options: Any,
        progress: Progress = None,
    ) -> Any:
        """Return the result, or a tuple of them if there are several."""
        inputs = self.signature.operands(values)
        batch_shape, layouts, serial = self._plan(*[(x.shape, x.dtype) for x in inputs])
        if on_error != "raise":
            check_on_error(on_error)
        if workers is None:
            workers = 1 if serial else default_workers()
        elif type(workers) is not int or workers < 1:
            workers = as_count(workers, "workers", minimum=1)
        outputs = [np.empty(shape, dtype) for shape, dtype in layouts]
        meter = None if progress is None else Meter(progress)
        call = (
            inputs,
            self.signature.ranks,
            outputs,
            batch_shape,
            min(workers, _MAX_WORKERS),
            meter,
        )
        is_empty = not inputs[0].size and not any(x.size for x in (*inputs, *outputs))
        incidents = [] if is_empty else self._kernel(call, *options)
        if meter:
            meter(math.prod(batch_shape))
        result = outputs[0] if len(outputs) == 1 else tuple(outputs)
        if incidents:
            self.report(incidents, batch_shape, result, on_error)
        return result

    def _make_plan(self, *operands: tuple[Shape, np.dtype[Any]]) -> _Plan:
        shapes, dtypes = zip(*operands, strict=True)
        batch_shape, sizes = self.signature.layout(shapes)
        if callable(self._results):
            cores = self._results(sizes)
        else:
            cores = [tuple(sizes[axis] for axis in axes) for axes in self._results]
        outputs = tuple((batch_shape + core, result_dtype(*dtypes)) for core in cores)
        entries = sum(map(math.prod, [*shapes, *(shape for shape, _ in outputs)]))
        return _Plan(batch_shape, outputs, entries < _SERIAL_ENTRIES)

    def report(
        self, incidents: Incidents, batch_shape: Shape, result: Any, on_error: OnError
    ) -> None:
        """Raise for the failed slices, or warn, once, about them and the inaccurate ones."""
        failed = [row for row in incidents if row[1] != Status.INACCURATE]
        doubtful = [row for row in incidents if row[1] == Status.INACCURATE]
        notes = []
        if doubtful:
            worst = max(doubtful, key=lambda row: row[3])
            where = _locate(len(doubtful), "are inaccurate; the worst", worst[0], batch_shape)
            notes.append(where + self._describe(worst))
        if failed:
            first = failed[0]
            message = _locate(len(failed), "failed; the first", first[0], batch_shape)
            message += self._describe(first)
            error = _MEANINGS[Status(first[1])][0]
            if on_error == "nan":
                notes.insert(0, f"{message} (NaN is returned there)")
            elif batch_shape:
                indices = _unravel([row[0] for row in failed], batch_shape)
                raise error("; ".join([message, *notes]), indices, result)
            else:
                raise (ValueError if first[1] in _BAD_INPUT else error)(message)
        warn_accuracy("; ".join(notes))

    def _describe(self, row: tuple[int, int, int, float, complex]) -> str:
        _, status, operand, condition, eigenvalue = row
        name = self.signature.names[operand] if 0 <= operand < len(self.signature.names) else ""
        incident = Incident(Status(status), name, condition, eigenvalue, operand)
        if message := self._explain(incident):
            return message
        if incident.status is Status.INACCURATE:
            return (
                "the result may have fewer than four good digits: the problem is singular or "
                f"ill conditioned (condition number about {condition:.1e} or more)"
            )
        return _MEANINGS[incident.status][1].format(operand=name)


def check_on_error(on_error: object) -> None:
    require_choice(on_error, "on_error", ("raise", "nan"))


def format_number(value: complex) -> str:
    """Write an eigenvalue for a message."""
    if cmath.isinf(value):
        return "infinity"
    is_real = abs(value.imag) <= 1e-14 * abs(value.real)
    return f"{value.real + 0.0:.6g}" if is_real else f"{value:.6g}"


def _unravel(slices: list[int], batch_shape: Shape) -> list[tuple[int, ...]]:
    return list(
        zip(*(axis.tolist() for axis in np.unravel_index(slices, batch_shape)), strict=True)
    )


def _locate(count: int, what: str, example: int, batch_shape: Shape) -> str:
    if not batch_shape:
        return ""
    (index,) = _unravel([example], batch_shape)
    return f"{count} of {math.prod(batch_shape)} problems {what}, at index {index}: "
