"""The values of a transfer matrix, from one Hessenberg or Hessenberg-triangular reduction."""

import math
from typing import Any

import numpy as np

from polycore._batch import (
    BatchedFunction,
    Call,
    Incident,
    Incidents,
    OnError,
    Progress,
    Status,
    format_number,
)
from polycore._core import response as kernels
from polycore._errors import SingularEquationError, warn_accuracy
from polycore._inputs import Array, as_operand, require_choice, result_dtype
from polycore._signature import Signature
from polycore.canonical import pencil_index
from polycore.linalg import hessenberg, hessenberg_triangular
from polycore.linalg._algebra import Algebra, condition, norm
from polycore.systems._parts import Parts


def _explain(incident: Incident) -> str | None:
    if incident.status is Status.SINGULAR:
        return f"{format_number(incident.eigenvalue)} is a pole of the model, to working precision"
    if incident.status is Status.INACCURATE:
        return "the value may have fewer than four good digits: the point is very near a pole"
    return None


class Evaluator:
    """A floating-point model, reduced once."""

    def __init__(self, parts: Parts, single: bool) -> None:
        self._is_real, self._single = parts.a.dtype.kind != "c", single
        # The cost of a point grows with the inputs, so a wide model goes through its dual.
        self._is_dual = parts.d.shape[1] > parts.d.shape[0]
        a, b, c, d, e = (parts.dual if self._is_dual else parts).balanced()
        if e is None:
            (h, q), t = hessenberg(a), a[:0, :0]
            z = q
        else:
            # One regular point proves the pencil regular, for far less than a staircase costs.
            if condition((0.6 + 0.8j) * e / (norm(e) or 1) - a / (norm(a) or 1)) > 1e11:
                pencil_index(e, a)  # raises if the pencil is singular
            h, t, q, z = hessenberg_triangular(a, e)
        matrices = np.vstack([c @ z, h]), np.vstack([d, q.conj().T @ b]), t
        self._matrices = [np.asfortranarray(matrix) for matrix in matrices]
        self._function = BatchedFunction(
            self._kernel, Signature(points="rc"), lambda _: [parts.d.shape], _explain
        )

    def _kernel(self, call: Call) -> Incidents:
        inputs, ranks, (output,), batch_shape, workers, meter = call
        outputs = [output.mT if self._is_dual else output]
        return kernels.evaluate(
            (inputs, ranks, outputs, batch_shape, workers, meter), *self._matrices
        )

    def __call__(
        self, points: Any, workers: int | None, on_error: OnError, progress: Progress
    ) -> Array:
        where = as_operand(points, "points")
        single = self._single and (
            type(points) in (int, float, complex) or result_dtype(where.dtype).char in "fF"
        )
        real = where.dtype.kind != "c" and self._is_real
        where = where.astype(np.complex64 if single else complex)[..., None, None]
        values = self._function([where], workers, on_error, progress=progress)
        return values.real.copy() if real else values


def exact_values(parts: Parts, points: Array, on_error: OnError) -> Array:
    require_choice(on_error, "on_error", ("raise", "nan"))
    algebra, e = Algebra(True), parts.explicit_e
    values, poles = algebra.zeros(points.size, *parts.d.shape), []
    for k, point in enumerate(points.flat):
        if algebra.is_nonsingular(shifted := point * e - parts.a):
            values[k] = parts.d + algebra.product(parts.c, algebra.solve(shifted, parts.b))
        else:
            values[k] = math.nan
            poles.append(point)
    if poles:
        pencil_index(e, parts.a)  # raises if the pencil is singular
        if on_error == "raise":
            raise SingularEquationError(f"{poles[0]} is a pole of the model")
        warn_accuracy(f"{len(poles)} of {points.size} values are NaN: {poles[0]} is a pole")
    return values.reshape(points.shape + parts.d.shape)
