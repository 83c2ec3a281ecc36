"""Batch axes for the exact solvers."""

from collections.abc import Callable, Sequence
from typing import Any

from polycore._base.batch import exact_call, solve_slices
from polycore._base.exact import from_fmpq_mat, to_fmpq_mat
from polycore._base.findings import Findings
from polycore._base.typing import Array, OnError, Progress


def solve_exactly(
    solver: Callable[..., Any],
    operands: Sequence[Array],
    workers: int | None,
    on_error: OnError,
    progress: Progress,
    results: int = 1,
) -> Any:
    """Apply a solver on FLINT's matrices to every slice of checked arrays of `Fraction`.

    Each result has the shape of the last operand.
    """
    shapes = [operands[-1].shape[-2:]] * results
    call = exact_call(operands, (2,) * len(operands), shapes, workers, on_error, progress)

    def solve(*matrices: Array) -> Any:
        found = solver(*map(to_fmpq_mat, matrices))
        return tuple(map(from_fmpq_mat, found)) if results > 1 else from_fmpq_mat(found)

    findings = Findings(call.batch_shape)
    solve_slices(solve, call, findings, None if call.outputs[0].size else ())
    return findings.deliver(tuple(call.outputs) if results > 1 else call.outputs[0], on_error)
