"""Pole placement by state feedback, and its dual."""

from typing import Any, Literal, TypeAlias

import numpy as np

from polycore._base.batch import check_controls
from polycore._base.errors import UncontrollableError
from polycore._base.findings import Findings
from polycore._base.inputs import as_array, as_operand, as_tolerance, require_choice
from polycore._base.messages import unobservable
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, OnError, Progress, Seed
from polycore._core import placement as kernels
from polycore.design._batches import (
    Controls,
    in_data_precision,
    place_exact,
    place_floating,
    place_partly,
)
from polycore.design._pair import KERNEL_METHODS, METHODS, Options
from polycore.design._poles import Poles, PolesLike
from polycore.linalg._shared import Sort
from polycore.poly import PolyMatrix

Method: TypeAlias = Literal[
    "auto",
    "hessenberg",
    "schur",
    "robust",
    "sylvester",
    "ackermann",
    "direct",
    "controller-form",
    "rank-one",
]
_PAIR = Signature(a="nn", b="nm")
_FLOATING_METHODS = ("hessenberg", "schur", "robust")


def _check_options(options: Options, controls: Controls, inputs: int) -> None:
    """Refuse here what would otherwise count as a failure of every slice."""
    require_choice(options.method, "method", METHODS)
    for option, method in (("direction", "rank-one"), ("target", "controller-form")):
        if getattr(options, option) is not None and options.method != method:
            raise ValueError(f'{option} belongs to method="{method}"')
    if options.direction is not None and as_array(options.direction, "direction").size != inputs:
        raise ValueError(f"direction must have an entry for each of the {inputs} inputs")
    as_tolerance(options.tol)
    check_controls(controls.workers, controls.on_error)


def _place(
    a: Any, b: Any, poles: Any, keep: Sort, options: Options, controls: Controls
) -> tuple[Array, Findings]:
    """Check the arguments, and choose among exact, partial and full placement."""
    exact = keep is None and _PAIR.exact(a, b, batched=True)
    a, b = exact or _PAIR.operands([a, b])
    _PAIR.layout([a.shape, b.shape])
    order, inputs = b.shape[-2:]
    _check_options(options, controls, inputs)

    is_polynomial = isinstance(poles, str | PolyMatrix)
    poles = poles if is_polynomial else np.atleast_1d(as_array(poles, "poles"))
    *batch, count = (Poles(poles, False, real=False).count,) if is_polynomial else poles.shape
    if count > order or (count < order and keep is None):
        raise ValueError(
            f"{order} poles are needed, one for each state; got {count} (keep= moves only some)"
        )
    signature = Signature(**{"a": "nn", options.name: "nm", "poles": "kr"})
    shape, _ = signature.layout([a.shape, b.shape, (*batch, count, 1)])

    findings = Findings(shape, signature.names)
    if exact and options.method not in _FLOATING_METHODS:
        return place_exact(a, b, poles, options, controls, findings), findings
    a, b = _PAIR.operands([a, b])
    poles = Poles(poles, False, real=False).values if is_polynomial else as_operand(poles, "poles")
    if keep is None:
        gain = place_floating(a, b, poles, options, controls, findings)
    else:
        gain = place_partly(a, b, poles, keep, options, controls, findings)
    return in_data_precision(gain, a, b, findings), findings


def place(
    a: MatrixLike,
    b: MatrixLike,
    poles: PolesLike,
    *,
    method: Method = "auto",
    keep: Sort = None,
    direction: MatrixLike | None = None,
    target: MatrixLike | None = None,
    tol: float | None = None,
    rng: Seed = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Return a gain K for which ``A - B K`` has the given eigenvalues.

    Poles may repeat any number of times, inputs may be dependent, and the pair may be
    uncontrollable if its fixed modes are among the poles.

    Parameters
    ----------
    a : (..., n, n) array_like
    b : (..., n, m) array_like
    poles : (..., n) array_like or PolyMatrix
        The poles or their polynomial. For real data they are closed under conjugation. Exact data
        gives an exact gain for rational poles, for complex ones with integer parts, and for an
        exact polynomial.
    method : str
        "auto" takes "hessenberg" for one independent input. For more it takes "robust", which makes
        the eigenvectors well conditioned, or "schur" where that fails, as it must if the loop
        cannot be diagonalized. These three are compiled, and work in floating point. The textbook
        "sylvester", "ackermann", "direct", "controller-form" and "rank-one" are for exact data.
    keep : {"lhp", "rhp", "iuc", "ouc"} or callable, optional
        The eigenvalues of A to leave where they are, as for `sort` in `linalg.schur`. The poles are
        then those for the others.
    direction : (m,) array_like, optional
        For "rank-one": the w in ``K = w k``.
    target : (n, n) array_like, optional
        For "controller-form": the closed loop in that form. By default it is a companion matrix.
    tol : float, optional
        The relative accuracy of the data, if controllability is to be judged by it.
    rng : optional
        Seeds the choices of "sylvester" and "rank-one".
    workers, on_error, progress
        As in `polycore.solve_sylvester`. Only the compiled methods use more than one worker.

    Returns
    -------
    k : (..., m, n) ndarray

    Raises
    ------
    UncontrollableError
        If a mode that no input moves is not among the poles.

    Warns
    -----
    AccuracyWarning
        If the computed closed loop misses a pole by more than four digits, or the k-th root of that
        at multiplicity k. The gain may still be accurate.

    Examples
    --------
    >>> pc.design.place([[0, 1], [49, 0]], [[0], [1]], [-3 + 4j, -3 - 4j]).round(10)
    array([[74.,  6.]])
    """
    controls = workers, on_error, progress
    is_plain = keep is None and direction is None and target is None and tol is None
    if is_plain and controls == (None, "raise", None):
        try:
            values = np.array(poles) if type(poles) is list else poles
            code = KERNEL_METHODS.get(method)
        except (TypeError, ValueError):  # The general path names the argument.
            code = None
        if code is not None and (gain := kernels.place_plain(a, b, values, code)) is not None:
            return gain
    options = Options(method, direction, target, tol, rng)
    gain, findings = _place(a, b, poles, keep, options, Controls(*controls))
    return findings.deliver(gain, on_error)


def observer_gain(
    a: MatrixLike,
    c: MatrixLike,
    poles: PolesLike,
    *,
    method: Method = "auto",
    keep: Sort = None,
    tol: float | None = None,
    rng: Seed = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Return a gain L, of shape (..., n, p), for which ``A - L C`` has the given eigenvalues.

    This is the dual of `place`, and has its arguments.

    Raises
    ------
    UnobservableError
        If a mode that no output shows is not among the poles.

    Examples
    --------
    >>> pc.design.observer_gain([[0, 1], [-5, -2]], [[1, 0]], [-4, -5]).round(10)
    array([[7.],
           [1.]])
    """
    signature = Signature(a="nn", c="pn")
    a, c = signature.exact(a, c, batched=True) or signature.operands([a, c])
    signature.layout([a.shape, c.shape])
    options = Options(method, None, None, tol, rng, "c")
    gain, findings = _place(a.mT, c.mT, poles, keep, options, Controls(workers, on_error, progress))
    for index, error in findings.failures.items():
        if isinstance(error, UncontrollableError):
            findings.failures[index] = unobservable(error.modes, "the poles cannot be placed")
    return findings.deliver(gain.mT, on_error)
