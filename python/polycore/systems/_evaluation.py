"""The values of a transfer matrix."""

from fractions import Fraction
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.batch import Batching, Call, exact_call, has_entries, solve_slices
from polycore._base.dense import norm
from polycore._base.errors import SingularEquationError
from polycore._base.findings import Findings, Incidents
from polycore._base.inputs import as_operand, result_dtype
from polycore._base.model import Realization
from polycore._base.scaling import balanced
from polycore._base.signature import Signature
from polycore._base.stability import firm_resolvent
from polycore._base.tolerances import GENERIC_DIRECTION
from polycore._base.typing import Array, OnError, Progress
from polycore._core import response as kernels
from polycore.canonical import pencil_index
from polycore.systems._roots import without_noise

# Regularity is tried at these multiples of the size of A over that of E.
_TRIAL_POINTS = GENERIC_DIRECTION * np.array([1, 1e-4, 1e-8])
_POINTS = Signature(points="rc")


def is_plainly_regular(parts: Realization, algebra: Algebra) -> bool:
    """Say whether ``s E - A`` is firmly nonsingular at one point, which needs no staircase."""
    if not algebra.takes_entries:
        return False
    scaled = balanced(parts)
    e, a = without_noise(scaled.explicit_e), without_noise(scaled.a)
    points = _TRIAL_POINTS * ((norm(a) or 1) / (norm(e) or 1))
    return any(firm_resolvent(z, e, a, algebra.tol) is not None for z in points)


def require_regular_pencil(parts: Realization, algebra: Algebra) -> None:
    if parts.e is not None and not is_plainly_regular(parts, algebra):
        scaled = balanced(parts)
        pencil_index(scaled.explicit_e, scaled.a, tol=algebra.given_tol)  # raises if it is singular


class Response:
    """A floating-point model, reduced once. Each value is checked against the given entries."""

    def __init__(self, parts: Realization) -> None:
        self.shape = parts.d.shape
        # The cost of a point grows with the inputs, so a wide model goes through its dual.
        self._is_dual = self.shape[1] > self.shape[0]
        self._kernel = kernels.Response(parts.dual if self._is_dual else parts)

    def fill(self, call: Call) -> Incidents:
        if not has_entries(call):
            return []
        return self._kernel.evaluate(
            call._replace(outputs=[call.outputs[0].mT]) if self._is_dual else call
        )

    def values(self, points: Array) -> Array:
        """Return them for a vector of complex points, quietly, and with NaN at a pole."""
        values = np.empty((len(points), *self.shape), complex)
        self.fill(Call([points[:, None, None]], (2,), [values], points.shape))
        return values


class Evaluator:
    """The same for users: over a batch of points, in the type that the data calls for."""

    def __init__(self, parts: Realization, single: bool) -> None:
        require_regular_pencil(parts, Algebra(False))
        self._is_real, self._single = parts.a.dtype.kind != "c", single
        self._response = Response(parts)
        self._batching = Batching(_POINTS, lambda _: [parts.d.shape])

    def gives_single(self, points: Any) -> bool:
        return self._single and (
            type(points) in (int, float, complex)
            or result_dtype(as_operand(points, "points").dtype).char in "fF"
        )

    def __call__(
        self,
        points: Array,
        single: bool,
        workers: int | None,
        on_error: OnError,
        progress: Progress,
    ) -> Array:
        real = points.dtype.kind != "c" and self._is_real
        call = self._batching.prepare(
            [points.astype(complex)[..., None, None]], workers, on_error, progress
        )
        if single:
            call = call._replace(outputs=[np.empty(call.outputs[0].shape, np.complex64)])
        incidents, (values,) = self._response.fill(call), call.outputs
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
