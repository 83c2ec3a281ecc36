"""The two ways through a batch: to a compiled kernel, or slice by slice in Python."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from polycore._base.errors import HeldWarnings, UnfitDataError
from polycore._base.findings import Findings, Incidents
from polycore._base.inputs import as_count, require_choice, result_dtype
from polycore._base.messages import NO_EQUATION, Subject, non_finite_message
from polycore._base.signature import Signature
from polycore._base.typing import Array, Index, OnError, Progress, Shape
from polycore._base.workers import default_workers

# Below this many entries in all, a call ends before a second thread could start.
_SERIAL_ENTRIES = 256
_MAX_WORKERS = 1024

_shape_and_dtype = operator.attrgetter("shape", "dtype")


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


class Call(NamedTuple):
    """What a batched kernel takes. `ranks` counts the axes of a slice of each input."""

    inputs: Sequence[Array]
    ranks: Shape
    outputs: Sequence[Array]
    batch_shape: Shape = ()
    workers: int = 1
    meter: Meter | None = None

    @property
    def stacks(self) -> list[Array]:
        """The inputs, broadcast to the whole batch."""
        return [
            np.broadcast_to(x, self.batch_shape + x.shape[x.ndim - rank :])
            for x, rank in zip(self.inputs, self.ranks, strict=True)
        ]

    def mark_done(self) -> None:
        if self.meter:
            self.meter(math.prod(self.batch_shape))


class _Plan(NamedTuple):
    batch_shape: Shape
    outputs: tuple[tuple[Shape, np.dtype[Any]], ...]
    serial: bool


class Batching:
    """Checks the operands and the options of a batched function, and allocates its results.

    Parameters
    ----------
    signature
        The operands.
    results
        The axes of each result, in the letters of `signature`. For shapes that are not such
        letters, a function from the sizes to the shapes.
    subject
        What the reports of its kernel are about.
    """

    def __init__(
        self,
        signature: Signature,
        results: Sequence[str] | Callable[[Mapping[str, int]], Sequence[Shape]],
        subject: Subject = NO_EQUATION,
    ) -> None:
        self.signature = signature
        self._subject = subject
        self._results = results
        # A time-stepping loop calls with the same shapes again and again.
        self._plan = functools.lru_cache(maxsize=64)(self._make_plan)

    def prepare(
        self, values: Sequence[Any], workers: int | None, on_error: OnError, progress: Progress
    ) -> Call:
        inputs = self.signature.operands(values)
        kinds = [*map(_shape_and_dtype, inputs)]
        batch_shape, layouts, serial = self._plan(*kinds)
        if on_error != "raise":
            check_on_error(on_error)
        if workers is None:
            workers = 1 if serial else default_workers()
        elif type(workers) is not int or workers < 1:
            workers = as_count(workers, "workers", minimum=1)
        workers = workers if workers < _MAX_WORKERS else _MAX_WORKERS
        outputs = [*itertools.starmap(np.empty, layouts)]
        meter = None if progress is None else Meter(progress)
        # The constructor of a named tuple would add a tenth to the smallest calls.
        return tuple.__new__(
            Call, (inputs, self.signature.ranks, outputs, batch_shape, workers, meter)
        )

    def finish(self, call: Call, incidents: Incidents, result: Any, on_error: OnError) -> Any:
        """Return the result of a kernel, or raise or warn as it reports."""
        call.mark_done()
        if not incidents:
            return result
        findings = Findings(call.batch_shape, self.signature.names, self._subject)
        findings.add(incidents)
        return findings.deliver(result, on_error)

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


class BatchedFunction(Batching):
    """Runs a kernel, which takes a `Call` and its options, and raises or warns as it reports."""

    def __init__(
        self,
        kernel: Callable[..., Incidents],
        signature: Signature,
        results: Sequence[str] | Callable[[Mapping[str, int]], Sequence[Shape]],
        subject: Subject = NO_EQUATION,
    ) -> None:
        super().__init__(signature, results, subject)
        self._kernel = kernel

    def __call__(
        self,
        values: Sequence[Any],
        workers: int | None,
        on_error: OnError,
        *options: Any,
        progress: Progress = None,
    ) -> Any:
        """Return the result, or a tuple of them if there are several."""
        call = self.prepare(values, workers, on_error, progress)
        outputs = call.outputs
        incidents = self._kernel(call, *options) if outputs[0].size or has_entries(call) else []
        result = outputs[0] if len(outputs) == 1 else tuple(outputs)
        return self.finish(call, incidents, result, on_error) if incidents or call.meter else result


def has_entries(call: Call) -> bool:
    """Say whether there is anything to check or compute. An empty batch can have huge axes."""
    return any(x.size for x in (*call.inputs, *call.outputs))


def solve_slices(
    solve: Callable[..., Any],
    call: Call,
    findings: Findings,
    indices: Iterable[Index] | None = None,
) -> None:
    """Fill the outputs with ``solve(*inputs)``, for all slices or for those at `indices`.

    A slice fails, and gets NaN, if it is not finite, or `solve` raises a `LinAlgError` (as every
    `PolycoreError` is) or an `UnfitDataError`. Any other exception is no fault of that slice, and
    ends the call. Failures and accuracy warnings go to `findings`.
    """
    if indices is None:
        indices = np.ndindex(call.batch_shape) if has_entries(call) else ()
    stacks = call.stacks
    floating = [k for k, stack in enumerate(stacks) if stack.dtype.kind in "fc"]
    for done, index in enumerate(indices):
        if call.meter:
            call.meter(done)
        try:
            slices = [stack[index] for stack in stacks]
            for k in floating:
                if not np.isfinite(slices[k]).all():
                    raise UnfitDataError(non_finite_message(findings.names[k]))
            with HeldWarnings() as held:
                found = solve(*slices)
        except (np.linalg.LinAlgError, UnfitDataError) as error:
            findings.failures[index] = error
            results = [math.nan] * len(call.outputs)
        else:
            results = found if len(call.outputs) > 1 else [found]
            if held:
                findings.doubts[index] = functools.partial("; ".join, dict.fromkeys(map(str, held)))
        for output, result in zip(call.outputs, results, strict=True):
            output[index] = result
    call.mark_done()


def exact_call(
    inputs: Sequence[Array],
    ranks: Shape,
    results: Sequence[Shape],
    workers: int | None,
    on_error: OnError,
    progress: Progress,
) -> Call:
    """Prepare a call on checked arrays of fractions, with these shapes for a slice of each result.

    FLINT holds the GIL, so one thread does it all.
    """
    check_controls(workers, on_error)
    leading = (x.shape[: x.ndim - rank] for x, rank in zip(inputs, ranks, strict=True))
    batch_shape = np.broadcast_shapes(*leading)
    outputs = [np.empty(batch_shape + shape, object) for shape in results]
    return Call(
        inputs, ranks, outputs, batch_shape, 1, None if progress is None else Meter(progress)
    )


def check_on_error(on_error: object) -> None:
    require_choice(on_error, "on_error", ("raise", "nan"))


def check_controls(workers: object, on_error: object) -> None:
    check_on_error(on_error)
    if workers is not None:
        as_count(workers, "workers", minimum=1)
