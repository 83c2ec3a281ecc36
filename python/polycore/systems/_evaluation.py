"""The values of a transfer matrix, from one Hessenberg or Hessenberg-triangular reduction."""

from fractions import Fraction
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.batch import Batching, exact_call, has_entries, solve_slices
from polycore._base.dense import condition, norm
from polycore._base.errors import SingularEquationError
from polycore._base.findings import Findings
from polycore._base.inputs import as_operand, result_dtype
from polycore._base.model import Realization
from polycore._base.scaling import balanced
from polycore._base.signature import Signature
from polycore._base.tolerances import GENERIC_DIRECTION
from polycore._base.typing import Array, OnError, Progress
from polycore._core import response as kernels
from polycore.canonical import pencil_index
from polycore.linalg import hessenberg, hessenberg_triangular

# A value of a pencil with a smaller condition number has full rank at the default tolerance.
_PLAINLY_REGULAR = 1e11


class Evaluator:
    """A floating-point model, reduced once."""

    def __init__(self, parts: Realization, single: bool) -> None:
        self._is_real, self._single = parts.a.dtype.kind != "c", single
        # The cost of a point grows with the inputs, so a wide model goes through its dual.
        self._is_dual = parts.d.shape[1] > parts.d.shape[0]
        a, b, c, d, e = balanced(parts.dual if self._is_dual else parts)
        if e is None:
            (h, q), t = hessenberg(a), a[:0, :0]
            z = q
        else:
            # One regular point proves the pencil regular, for far less than a staircase costs.
            if (
                condition(GENERIC_DIRECTION * e / (norm(e) or 1) - a / (norm(a) or 1))
                > _PLAINLY_REGULAR
            ):
                pencil_index(e, a)  # raises if the pencil is singular
            h, t, q, z = hessenberg_triangular(a, e)
        matrices = np.vstack([c @ z, h]), np.vstack([d, q.conj().T @ b]), t
        self._matrices = [np.asfortranarray(matrix) for matrix in matrices]
        self._batching = Batching(Signature(points="rc"), lambda _: [parts.d.shape])

    def __call__(
        self, points: Any, workers: int | None, on_error: OnError, progress: Progress
    ) -> Array:
        where = as_operand(points, "points")
        single = self._single and (
            type(points) in (int, float, complex) or result_dtype(where.dtype).char in "fF"
        )
        real = where.dtype.kind != "c" and self._is_real
        where = where.astype(np.complex64 if single else complex)[..., None, None]
        call = self._batching.prepare([where], workers, on_error, progress)
        (values,) = call.outputs
        oriented = call._replace(outputs=[values.mT]) if self._is_dual else call
        incidents = kernels.evaluate(oriented, *self._matrices) if has_entries(call) else []
        return self._batching.finish(
            call, incidents, values.real.copy() if real else values, on_error
        )


def exact_values(
    parts: Realization, points: Array, workers: int | None, on_error: OnError, progress: Progress
) -> Array:
    algebra, e = Algebra(True), parts.explicit_e

    def value(point: Fraction) -> Array:
        if not algebra.is_nonsingular(shifted := point * e - parts.a):
            raise SingularEquationError(f"{point} is a pole of the model")
        return parts.d + algebra.product(parts.c, algebra.solve(shifted, parts.b))

    call = exact_call([points], (0,), [parts.d.shape], workers, on_error, progress)
    findings = Findings(call.batch_shape)
    solve_slices(value, call, findings)
    if findings.failures:
        pencil_index(e, parts.a)  # raises if the pencil is singular
    return findings.deliver(call.outputs[0], on_error)
