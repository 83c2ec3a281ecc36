"""Pole placement for one pair, with every case that the kernels leave to a rank decision."""

import collections
import contextlib
from typing import Any, NamedTuple

import numpy as np

from polycore._base.algebra import Algebra, generator
from polycore._base.batch import Call
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.findings import Incident
from polycore._base.inputs import as_array
from polycore._base.messages import Cause, failure
from polycore._base.signature import Signature
from polycore._base.typing import Array
from polycore._core import placement as kernels
from polycore.design import _classical
from polycore.design._classical import Request
from polycore.design._eigenstructure import rosenbrock_violation
from polycore.design._loops import has_poles, polished, warn_unless_placed
from polycore.design._poles import Poles, require_polynomial
from polycore.linalg import controllability_staircase

KERNEL_METHODS = {method.name.lower(): int(method) for method in kernels.Method}


class Options(NamedTuple):
    method: str = "auto"
    direction: Any = None
    target: Any = None
    tol: float | None = None
    rng: Any = None
    name: str = "b"  # of the second matrix, for messages


def _by_kernel(a: Array, b: Array, poles: Poles, method: str) -> Array:
    gain = np.empty(b.shape[::-1], np.result_type(a, b))
    parts = np.stack([poles.values.real, poles.values.imag], axis=-1)
    rows = kernels.place(Call([a, b, parts], (2, 2, 2), [gain]), KERNEL_METHODS[method])
    for incident in map(Incident._make, rows):
        if incident.cause == Cause.NO_CONVERGENCE:
            raise failure(incident.cause)
        if not incident.is_solved:
            raise ConvergenceError(
                f'method="{method}" found no finite gain: the pair is too nearly uncontrollable '
                "for these poles in floating point"
            )
    return gain


def _rank_one(a: Array, b: Array, request: Request) -> Array:
    first, w = _classical.single_input_pair(a, b, request)
    a, b = a - b @ first, b @ w
    if request.algebra.exact:
        return first + w @ _classical.ackermann(a, b, request)
    return first + w @ _by_kernel(a, b, request.poles, "hessenberg")


_CLASSICAL = {
    "sylvester": _classical.by_sylvester_equation,
    "ackermann": _classical.ackermann,
    "direct": _classical.direct,
    "controller-form": _classical.by_controller_form,
    "rank-one": _rank_one,
}
METHODS = (*KERNEL_METHODS, *_CLASSICAL)


def place_pair(a: Any, b: Any, poles: Any, options: Options) -> Array:
    """Split off the fixed modes and the dependent inputs, place the rest, and check the result."""
    axes, values = {"a": "nn", options.name: "nm"}, [a, b]
    if options.direction is not None:
        axes["direction"], values = "m", [*values, as_array(options.direction, "direction").ravel()]
    if options.target is not None:
        axes["target"], values = "nn", [*values, options.target]
    algebra, matrices = Algebra.of(Signature(**axes), values, options.tol)
    real = matrices[0].dtype.kind != "c"
    wanted = Poles(poles, algebra.exact, real)
    if algebra.exact and not wanted.exact:
        algebra, matrices = Algebra(False, options.tol), Signature(**axes).floating(*matrices)
    a, b, *extra = matrices
    form = controllability_staircase(a, b, tol=algebra.given_tol)
    order, gain = form.order, algebra.zeros(*b.shape[::-1])
    free = wanted if form.is_controllable else wanted.without(form.a[order:, order:], a, real)
    if order:
        inputs = algebra.eye(b.shape[1])
        if len(form.indices) < len(inputs) and options.direction is None:
            rows = form.b[: len(form.indices)]
            inputs = algebra.split(rows)[0] if algebra.exact else np.linalg.qr(rows.conj().T).Q
        request = Request(free, algebra, generator(options.rng))
        if extra:
            request = (
                request._replace(target=extra[0])
                if options.direction is None
                else request._replace(direction=extra[0][:, None])
            )
        pair = form.a[:order, :order], form.b[:order] @ inputs
        gain = algebra.product(
            inputs,
            _controllable(*pair, form.indices, options.method, request),
            form.t_inverse[:order],
        )
    gain = Algebra(algebra.exact).result(gain)
    may_polish = options.method in KERNEL_METHODS and not algebra.single and form.is_controllable
    if may_polish and not algebra.exact and not has_poles(a, b, gain, wanted.values):
        better = polished(a, b, gain, wanted.values)
        gain = gain if better is None else better
    check_poles(a, b, gain, wanted, algebra)
    return gain


def check_poles(a: Array, b: Array, gain: Array, poles: Poles, algebra: Algebra) -> None:
    """Judge the gain in the precision in which the user gets it."""
    if algebra.exact:
        return require_polynomial(a - algebra.product(b, gain), poles)
    with contextlib.suppress(NoSolutionError):  # The caller reports an overflow.
        warn_unless_placed(a, b, algebra.result(gain), poles.values)


def _controllable(a: Array, b: Array, indices: list[int], method: str, request: Request) -> Array:
    if method in _CLASSICAL or request.algebra.exact:
        with np.errstate(all="ignore"):
            return _CLASSICAL.get(method, _classical.by_controller_form)(a, b, request)
    if method == "hessenberg":
        _classical.require_one_input(b, method)
    if method == "robust":
        counts = collections.Counter(request.poles.values.tolist()).values()
        if reason := rosenbrock_violation([[1] * count for count in counts], indices):
            raise NoSolutionError(
                f'method="robust" needs a diagonalizable closed loop, but {reason}; '
                'use method="schur"'
            )
    return _by_kernel(a, b, request.poles, method)
