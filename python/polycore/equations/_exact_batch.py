"""Batch axes for the exact solvers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from polycore._batch import Meter, OnError, Progress, check_on_error
from polycore._errors import report_failures
from polycore._exact import from_fmpq_mat, to_fmpq_mat
from polycore._inputs import Array, as_count


def solve_exactly(
    solver: Callable[..., Any],
    operands: Sequence[Array],
    workers: int | None,
    on_error: OnError,
    progress: Progress,
    results: int = 1,
) -> Any:
    """Apply a solver on FLINT's matrices to every slice of checked arrays of `Fraction`.

    Each result has the shape of the last operand. FLINT holds the GIL, so one thread does it all.
    """
    check_on_error(on_error)
    if workers is not None:
        as_count(workers, "workers", minimum=1)
    batch_shape = np.broadcast_shapes(*(operand.shape[:-2] for operand in operands))
    stacks = [np.broadcast_to(x, batch_shape + x.shape[-2:]) for x in operands]
    outputs = [np.full(stacks[-1].shape, math.nan, dtype=object) for _ in range(results)]
    failures: dict[tuple[int, ...], ValueError] = {}
    meter = None if progress is None else Meter(progress)
    for done, index in enumerate(np.ndindex(batch_shape) if outputs[0].size else ()):
        if meter:
            meter(done)
        try:
            found = solver(*(to_fmpq_mat(stack[index]) for stack in stacks))
        except ValueError as error:  # a PolycoreError, or an operand of the wrong structure
            failures[index] = error
            continue
        for output, matrix in zip(outputs, found if results > 1 else [found], strict=True):
            output[index] = from_fmpq_mat(matrix)
    if meter:
        meter(math.prod(batch_shape))
    result = tuple(outputs) if results > 1 else outputs[0]
    report_failures(failures, batch_shape, result, on_error)
    return result
