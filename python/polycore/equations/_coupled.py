"""The coupled pair of Sylvester equations."""

import cmath

from polycore._batch import BatchedFunction, Incident, OnError, Progress, Status, format_number
from polycore._core import pencil_equations as kernels
from polycore._inputs import Array, MatrixLike
from polycore._signature import Signature
from polycore.equations import _exact_solvers
from polycore.equations._exact_batch import solve_exactly


def _explain(incident: Incident) -> str | None:
    if incident.status is Status.SINGULAR and not cmath.isnan(incident.eigenvalue):
        return (
            "the equations are singular to working precision: the pencils (a, d) and (b, e) share "
            f"the eigenvalue {format_number(incident.eigenvalue)}"
        )
    if incident.status is Status.SINGULAR_PENCIL:
        first, second = (("a", "d"), ("b", "e"))[incident.position]
        return (
            f"the equations are singular because the pencil ({first}, {second}) is: "
            f"det({first} - s {second}) vanishes for every s"
        )
    return None


_OPERANDS = Signature(a="mm", b="nn", c="mn", d="mm", e="nn", f="mn")
_COUPLED = BatchedFunction(kernels.solve_coupled, _OPERANDS, ["mn", "mn"], _explain)


def solve_coupled_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    c: MatrixLike,
    d: MatrixLike,
    e: MatrixLike,
    f: MatrixLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
    check_condition: bool = False,
) -> tuple[Array, Array]:
    """Solve the pair of equations ``A R - L B = C`` and ``D R - L E = F``.

    The solution is unique exactly when the pencils ``(A, D)`` and ``(B, E)`` are regular and share
    no eigenvalue, finite or infinite. Any of the four matrices may be singular. Exact input gives
    an exact result.

    Parameters
    ----------
    a, d : (..., m, m) array_like
    b, e : (..., n, n) array_like
    c, f : (..., m, n) array_like
    workers, on_error, progress, check_condition
        As in `solve_sylvester`, whose errors and warnings also apply.

    Returns
    -------
    r, l : (..., m, n) ndarray

    Examples
    --------
    >>> pc.solve_coupled_sylvester(2, 1, 4, 1, 2, -1)
    (array([[3.]]), array([[2.]]))
    """
    values = (a, b, c, d, e, f)
    solution: tuple[Array, Array]
    if exact := _OPERANDS.exact(*values, batched=True):
        solution = solve_exactly(
            _exact_solvers.coupled_sylvester, exact, workers, on_error, progress, 2
        )
    else:
        solution = _COUPLED(values, workers, on_error, bool(check_condition), progress=progress)
    return solution
